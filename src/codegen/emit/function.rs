//! The translation of one procedure: its blocks, operands and exits.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    self as clif, BlockArg, FuncRef, GlobalValueData, InstBuilder, MemFlagsData, StackSlot,
    StackSlotData, StackSlotKind, TrapCode, Type, Value, types,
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
    conditions: FxHashMap<Var, Value>,
    blocks: SecondaryMap<BlockId, Option<clif::Block>>,
    functions: FxHashMap<FuncId, FuncRef>,
    /// How many loops each of the procedure's blocks is in.
    depths: SecondaryMap<clif::Block, usize>,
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
        let is_doomed = procedure.doomed_blocks();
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
            Op::Box(packing) => Some(self.box_number(args[0], first_rep(), *packing)),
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
                let (condition, is_inverted) = self.has_key(step.args[0], first_rep(), *key);
                let (yes, no) = if is_inverted { (args[2], args[1]) } else { (args[1], args[2]) };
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

    fn switch(&mut self, Switch { on, mask, words, objects }: &Switch, value: Value, rep: Rep) {
        if let (&[(key, arm)], Some(other), None, None) =
            (&words.arms[..], words.otherwise, objects.otherwise, mask)
        {
            let (condition, is_inverted) = self.has_key(*on, rep, key);
            let (yes, no) = if is_inverted { (other, arm) } else { (arm, other) };
            return self.branch(condition, self.block(yes), self.block(no));
        }
        // An immediate's low bits tell it from any pointer too, so a packed constructor takes one test.
        let mut words = words.clone();
        while let (Some(mask), [(key, arm), ..], ..=2) = (mask, &words.arms[..], words.arms.len()) {
            let low_bits = self.ins().band_imm_u(value, *mask);
            let matches =
                self.ins().icmp_imm_s(IntCC::Equal, low_bits, immediate::of_position(*key));
            let next = self.builder.create_block();
            self.branch_expecting(matches, self.block(*arm), next);
            self.builder.switch_to_block(next);
            words.arms.remove(0);
        }
        let words = &words;
        if words.otherwise.is_none() {
            return self.choose_object(objects, value);
        }
        if objects.otherwise.is_none() {
            return self.choose_word(words, value, rep, *mask);
        }
        let [(for_words, words_go_on), (for_objects, objects_go_on)] =
            [words, objects].map(|choice| match (&choice.arms[..], choice.otherwise) {
                ([], Some(only)) => (self.block(only), false),
                _ => (self.block_before(&choice.arms, choice.otherwise), true),
            });
        let is_pointer = self.is_pointer(value);
        self.branch(is_pointer, for_objects, for_words);
        if objects_go_on {
            self.builder.switch_to_block(for_objects);
            self.choose_object(objects, value);
        }
        if words_go_on {
            self.builder.switch_to_block(for_words);
            self.choose_word(words, value, rep, *mask);
        }
    }

    /// A condition for a number or an immediate to have this key, and whether it says the opposite.
    fn has_key(&mut self, on: Operand, rep: Rep, key: i64) -> (Value, bool) {
        if let Some(&condition) = on.as_var().and_then(|var| self.conditions.get(&var)) {
            return (condition, key == 0);
        }
        let expected = if rep == Rep::Int { key } else { immediate::of_position(key) };
        let word = self.operand(on);
        (self.ins().icmp_imm_s(IntCC::Equal, word, expected), false)
    }

    /// A block in which to go on choosing among these targets.
    fn block_before(&mut self, arms: &[(i64, BlockId)], default: Option<BlockId>) -> clif::Block {
        let targets = arms.iter().map(|arm| arm.1).chain(default);
        let depth = targets.map(|target| self.depths[self.block(target)]).max().unwrap_or(0);
        let block = self.builder.create_block();
        self.depths[block] = depth;
        block
    }

    fn choose_object(&mut self, choice: &Choice, object: Value) {
        let tag = self.tag(object);
        self.choose(&choice.arms, choice.otherwise, tag);
    }

    /// A few immediates are compared as they are. For a table they must be dense.
    fn choose_word(&mut self, choice: &Choice, word: Value, rep: Rep, mask: Option<i64>) {
        let word = mask.map_or(word, |mask| self.ins().band_imm_u(word, mask));
        if rep == Rep::Int {
            self.choose(&choice.arms, choice.otherwise, word);
        } else if choice.arms.len() <= 2 {
            let arms: Vec<_> =
                choice.arms.iter().map(|&(key, arm)| (immediate::of_position(key), arm)).collect();
            self.choose(&arms, choice.otherwise, word);
        } else {
            let position = self.ins().ushr_imm_u(word, 1);
            self.choose(&choice.arms, choice.otherwise, position);
        }
    }

    fn choose(&mut self, arms: &[(i64, BlockId)], default: Option<BlockId>, key: Value) {
        let otherwise = self.block(default.expect("a choice that is made has a target"));
        if arms.len() > 2 {
            let mut table = cranelift_frontend::Switch::new();
            arms.iter()
                .for_each(|&(key, arm)| table.set_entry((key as u64).into(), self.block(arm)));
            return table.emit(&mut self.builder, key, otherwise);
        }
        let Some((&(last, last_arm), earlier)) = arms.split_last() else {
            return self.jump(otherwise, &[]);
        };
        for &(expected, arm) in earlier {
            let next = self.block_before(&[(last, last_arm)], default);
            let matches = self.ins().icmp_imm_s(IntCC::Equal, key, expected);
            self.branch(matches, self.block(arm), next);
            self.builder.switch_to_block(next);
        }
        let matches = self.ins().icmp_imm_s(IntCC::Equal, key, last);
        self.branch(matches, self.block(last_arm), otherwise);
    }

    fn result_hole(&mut self) -> Value {
        let word = StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3);
        let slot =
            *self.result_slot.get_or_insert_with(|| self.builder.create_sized_stack_slot(word));
        self.ins().stack_addr(types::I64, slot, 0)
    }

    fn block(&self, id: BlockId) -> clif::Block {
        self.blocks[id].expect("all blocks are made first")
    }

    fn operands(&mut self, operands: &[Operand]) -> Vec<Value> {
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

    pub fn jump(&mut self, target: clif::Block, args: &[Value]) {
        let args: Vec<BlockArg> = args.iter().map(|&arg| arg.into()).collect();
        self.ins().jump(target, &args);
    }

    /// Cranelift places the second target of a branch first. A block that stays in a loop should
    /// follow at once, so that the loop is in one piece for the processor and the register allocator.
    pub fn branch(&mut self, condition: Value, yes: clif::Block, no: clif::Block) {
        if self.depths[yes] > self.depths[no] {
            self.branch_expecting(condition, yes, no);
        } else {
            self.branch_over(condition, yes, no);
        }
    }

    /// A branch that falls through to `yes`.
    pub fn branch_expecting(&mut self, condition: Value, yes: clif::Block, no: clif::Block) {
        let fails = self.ins().icmp_imm_u(IntCC::Equal, condition, 0);
        self.branch_over(fails, no, yes);
    }

    /// Goes straight to a loop's header where it can. Cranelift computes a value where it is first
    /// used, so a latch of its own would fill with work, and cost a second jump on every trip.
    fn branch_over(&mut self, condition: Value, taken: clif::Block, next: clif::Block) {
        let [(taken, taken_args), (next, next_args)] = [taken, next].map(|target| {
            let (target, args) = self.latches.get(&target).cloned().unwrap_or((target, Vec::new()));
            (target, self.operands(&args).into_iter().map(BlockArg::Value).collect::<Vec<_>>())
        });
        self.ins().brif(condition, taken, &taken_args, next, &next_args);
    }

    /// Emits a two-way choice whose branches meet again, each giving a value or each giving none.
    pub fn either(
        &mut self,
        condition: Value,
        yes: impl FnOnce(&mut Self) -> Option<Value>,
        no: impl FnOnce(&mut Self) -> Option<Value>,
    ) -> Option<Value> {
        let [yes_block, no_block, after] = [(); 3].map(|()| self.builder.create_block());
        self.branch_expecting(condition, yes_block, no_block);
        self.builder.switch_to_block(yes_block);
        let result = yes(self);
        self.jump(after, result.as_slice());
        self.builder.switch_to_block(no_block);
        let other = no(self);
        self.jump(after, other.as_slice());
        let machine = result.map(|result| self.builder.func.dfg.value_type(result));
        let result = machine.map(|machine| self.builder.append_block_param(after, machine));
        self.builder.switch_to_block(after);
        result
    }

    /// [`Emitter::either`] for two values, of which the second is rarely wanted.
    pub fn usually(
        &mut self,
        condition: Value,
        usual: impl FnOnce(&mut Self) -> Value,
        rare: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let rare = |emitter: &mut Self| {
            emitter.mark_rare();
            Some(rare(emitter))
        };
        self.either(condition, |emitter| Some(usual(emitter)), rare).expect("both give a value")
    }

    pub fn when(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        let [inside, after] = [(); 2].map(|()| self.builder.create_block());
        self.branch_expecting(condition, inside, after);
        self.builder.switch_to_block(inside);
        body(self);
        self.jump(after, &[]);
        self.builder.switch_to_block(after);
    }

    /// Moves the current block out of the way of the rest.
    pub fn mark_rare(&mut self) {
        let current = self.builder.current_block().expect("a block has been begun");
        self.builder.set_cold_block(current);
    }
}

/// No access faults, but a pair of elements is aligned only as one element is.
fn access_flags(machine: Type) -> MemFlagsData {
    if machine.is_vector() { MemFlagsData::new().with_notrap() } else { MemFlagsData::trusted() }
}
