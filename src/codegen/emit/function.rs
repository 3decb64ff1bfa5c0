//! The translation of one procedure: its blocks, operands and exits.

use cranelift_codegen::ir::{
    self as clif, FuncRef, GlobalValueData, InstBuilder, MemFlagsData, StackSlot, StackSlotData,
    StackSlotKind, TrapCode, Type, Value, types,
};
use cranelift_entity::SecondaryMap;
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder};
use cranelift_module::{DataId, FuncId};
use rustc_hash::FxHashMap;

use super::{Unit, machine_type};
use crate::codegen::low::*;

pub const UNREACHABLE: TrapCode = TrapCode::unwrap_user(1);

pub struct Emitter<'f, 'u, 'm> {
    pub builder: FunctionBuilder<'f>,
    pub unit: &'u mut Unit<'m>,
    values: SecondaryMap<Var, Option<Value>>,
    /// For a `Bool` that a test gave, a value that is not zero when it is true.
    pub conditions: FxHashMap<Var, Value>,
    blocks: SecondaryMap<BlockId, Option<clif::Block>>,
    functions: FxHashMap<FuncId, FuncRef>,
    /// How many loops each of the procedure's blocks is in.
    pub depths: SecondaryMap<clif::Block, usize>,
    /// The blocks that do nothing but repeat a loop, with its header and their arguments.
    pub latches: FxHashMap<clif::Block, (clif::Block, Vec<Operand>)>,
    result_slot: Option<StackSlot>,
}

impl<'f, 'u, 'm> Emitter<'f, 'u, 'm> {
    pub fn new(builder: FunctionBuilder<'f>, unit: &'u mut Unit<'m>) -> Self {
        let (values, conditions, blocks, functions, depths, latches, result_slot) =
            Default::default();
        Emitter {
            builder,
            unit,
            values,
            conditions,
            blocks,
            functions,
            depths,
            latches,
            result_slot,
        }
    }

    pub fn finish(mut self) {
        self.builder.seal_all_blocks();
        self.builder.finalize(self.unit.module.target_config());
    }

    /// Begins the first block, and gives the function's arguments.
    pub fn start(&mut self) -> Vec<Value> {
        let block = self.builder.create_block();
        self.builder.append_block_params_for_function_params(block);
        self.builder.switch_to_block(block);
        self.builder.block_params(block).to_vec()
    }

    pub fn procedure(&mut self, procedure: &Procedure) {
        let depths = procedure.loop_depths();
        let is_doomed = procedure.doomed_blocks(|_| true);
        for (id, block) in &procedure.blocks {
            let made = self.builder.create_block();
            self.blocks[id] = Some(made);
            self.depths[made] = depths[id];
            for &param in &block.params {
                let machine = machine_type(procedure.vars[param]);
                self.values[param] = Some(self.builder.append_block_param(made, machine));
            }
            if is_doomed[id] && !is_doomed[Procedure::START] {
                self.builder.set_cold_block(made);
            }
            if let (Exit::Jump(header, args), [], []) =
                (&block.exit, &block.params[..], &block.steps[..])
                && *header <= id
            {
                self.latches.insert(made, (self.block(*header), args.clone()));
            }
        }
        for (id, block) in &procedure.blocks {
            self.builder.switch_to_block(self.block(id));
            self.builder.ensure_inserted_block();
            if id == Procedure::START && self.unit.settings.is_library {
                self.test_stack_limit();
            }
            block.steps.iter().for_each(|step| self.step(procedure, step));
            self.exit(procedure, &block.exit);
        }
    }

    fn step(&mut self, procedure: &Procedure, step: &Step) {
        let args = self.operands(&step.args);
        let reps: Vec<Rep> = step.results.iter().map(|&result| procedure.vars[result]).collect();
        let first_rep = || procedure.rep(step.args[0]);
        let result = match &step.op {
            Op::Call(callee) => {
                let results = self.call(*callee, &args, &reps);
                return step
                    .results
                    .iter()
                    .zip(results)
                    .for_each(|(&v, r)| self.values[v] = Some(r));
            }
            Op::Prim(prim) if reps == [Rep::Tag] => {
                let condition = self.test(*prim, &args);
                self.conditions.insert(step.results[0], condition);
                let (yes, no) = (self.int(3), self.int(1));
                Some(self.ins().select(condition, yes, no))
            }
            Op::Prim(prim) => Some(self.prim(*prim, &args, &step.args)),
            Op::Foreign(foreign) => self.foreign(foreign, &args),
            Op::Box(packing) => Some(self.box_scalar(args[0], *packing)),
            Op::Unpack(packing) => Some(self.unpack(args[0], *packing)),
            Op::Track => Some(self.call_runtime("track", &args)),
            Op::Unbox => Some(self.unbox(args[0], reps[0])),
            Op::Force => Some(self.force(args[0], first_rep())),
            Op::Demand => Some(self.demand(args[0], reps.first().copied().unwrap_or(Rep::Tag))),
            Op::Field(layout, position) => Some(self.field(args[0], layout, *position)),
            Op::Read(word) => {
                let address = self.element(args[0], args[1]);
                Some(self.load(machine_type(reps[0]), address, byte_offset(*word)))
            }
            Op::Write(word) => {
                let (address, offset) = (self.element(args[0], args[1]), byte_offset(*word));
                let old = reps.first().map(|&rep| self.load(machine_type(rep), address, offset));
                self.store(args[2], address, offset);
                old
            }
            Op::Construct(layout) => {
                let cell = self.allocate(layout);
                Some(self.fill_fields(cell, layout, &args, &step.args))
            }
            Op::Rebuild { old, new } => {
                self.change_header(args[0], old, new);
                Some(self.fill_fields(args[0], new, &args[1..], &step.args[1..]))
            }
            Op::Release(layout, kept) => self.release(args[0], layout, kept, !reps.is_empty()),
            Op::ResultHole => Some(self.result_hole()),
            Op::HoleAt(word) => Some(self.ins().iadd_imm_s(args[0], byte_offset(*word) as i64)),
            Op::Filled => {
                let hole = self.result_hole();
                Some(self.load(types::I64, hole, 0))
            }
            Op::Fill => return self.store(args[1], args[0], 0),
            Op::Dup => return self.dup(args[0], first_rep()),
            Op::Drop => return self.drop(args[0], first_rep()),
            Op::Select(key) => {
                let (condition, [yes, no]) =
                    self.has_key(step.args[0], first_rep(), *key, [args[1], args[2]]);
                Some(self.ins().select(condition, yes, no))
            }
            Op::Splat => Some(self.ins().splat(types::F64X2, args[0])),
            Op::Least => Some(self.ins().umin(args[0], args[1])),
            Op::Rare => return self.mark_rare(),
            Op::Assume(_) => None,
        };
        if let Some(&var) = step.results.first() {
            self.values[var] = result;
        }
    }

    fn exit(&mut self, procedure: &Procedure, exit: &Exit) {
        let args = self.operands(exit.args());
        match exit {
            Exit::Return(_) => self.return_values(&args),
            Exit::TailCall(callee, _) => self.tail_call(*callee, &args),
            Exit::Jump(target, _) => self.jump(self.block(*target), &args),
            Exit::Switch(switch) => self.switch(switch, args[0], procedure.rep(switch.on)),
            Exit::Fail(_) => self.stop_with("stop", &args),
            Exit::Unreachable => _ = self.ins().trap(UNREACHABLE),
        }
    }

    fn result_hole(&mut self) -> Value {
        let word = StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3);
        let slot =
            *self.result_slot.get_or_insert_with(|| self.builder.create_sized_stack_slot(word));
        self.ins().stack_addr(types::I64, slot, 0)
    }

    pub fn block(&self, id: BlockId) -> clif::Block {
        self.blocks[id].expect("all blocks are made first")
    }

    pub fn operands(&mut self, operands: &[Operand]) -> Vec<Value> {
        operands.iter().map(|&operand| self.operand(operand)).collect()
    }

    pub fn operand(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Var(var) => self.values[var].expect("a variable is bound before it is used"),
            Operand::Int(bits) | Operand::Immediate(bits) => self.int(bits),
            Operand::Float(bits) => self.ins().f64const(f64::from_bits(bits)),
            Operand::Static(id) => {
                self.address(self.unit.statics.block, self.unit.statics.offset(id))
            }
            Operand::Code(id) => {
                let function = self.function(self.unit.procedures[&id]);
                self.ins().func_addr(types::I64, function)
            }
            Operand::Unset => self.int(0),
        }
    }

    /// In an executable the runtime is linked statically, and so is as near as the program's own
    /// code. Under the JIT it may be anywhere.
    pub fn runtime_is_near(&self) -> bool {
        self.unit.module.isa().flags().is_pic()
    }

    /// Each use declares the address anew, so that Cranelift does not keep it in a register.
    pub fn address(&mut self, data: DataId, at: usize) -> Value {
        let is_near = self.runtime_is_near();
        let global = self.unit.module.declare_data_in_func(data, self.builder.func);
        let declaration = &mut self.builder.func.global_values[global];
        if let GlobalValueData::Symbol { offset, colocated, .. } = declaration {
            *offset = (at as i64).into();
            *colocated |= is_near;
        }
        self.ins().symbol_value(types::I64, global)
    }

    pub fn function(&mut self, id: FuncId) -> FuncRef {
        let declare = || self.unit.module.declare_func_in_func(id, self.builder.func);
        *self.functions.entry(id).or_insert_with(declare)
    }

    pub fn ins(&mut self) -> FuncInstBuilder<'_, 'f> {
        self.builder.ins()
    }

    pub fn int(&mut self, value: i64) -> Value {
        self.ins().iconst(types::I64, value)
    }

    pub fn load(&mut self, machine: Type, address: Value, offset: i32) -> Value {
        self.ins().load(machine, access_flags(machine), address, offset)
    }

    pub fn store(&mut self, value: Value, address: Value, offset: i32) {
        let flags = access_flags(self.builder.func.dfg.value_type(value));
        self.ins().store(flags, value, address, offset);
    }

    /// The same bits, as an integer or as a double.
    pub fn reinterpret(&mut self, machine: Type, value: Value) -> Value {
        self.ins().bitcast(machine, MemFlagsData::new(), value)
    }
}

/// No access faults, but a pair of elements is aligned only as one element is.
fn access_flags(machine: Type) -> MemFlagsData {
    if machine.is_vector() { MemFlagsData::new().with_notrap() } else { MemFlagsData::trusted() }
}
