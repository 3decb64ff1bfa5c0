//! Calls: of procedures, closures and thunks, of the runtime, and of C.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{AbiParam, InstBuilder, SigRef, Signature, Type, Value, types};
use cranelift_codegen::isa::CallConv;
use cranelift_module::{FuncId, FuncOrDataId, Linkage};

use super::function::{Emitter, UNREACHABLE};
use super::{IMPORT_SLOTS, RESULTS_IN_REGISTERS, RUNTIME_PREFIX, machine_type, signature};
use crate::codegen::low::*;
use crate::primitive::{CType, Foreign};
use crate::runtime::object::{CODE_WORD, FIRST_ELEMENT, VALUE_WORD, tag};

impl Emitter<'_, '_, '_> {
    pub fn call(&mut self, callee: Callee, args: &[Value], results: &[Rep]) -> Vec<Value> {
        let call = match callee {
            Callee::Known(id) => {
                let function = self.function(self.unit.procedures[&id]);
                self.ins().call(function, args)
            }
            _ => {
                let (signature, code) = self.closure_code(callee, args);
                self.ins().call_indirect(signature, code, args)
            }
        };
        let mut values = self.builder.inst_results(call).to_vec();
        for (index, &rep) in results.iter().enumerate().skip(RESULTS_IN_REGISTERS) {
            let address = self.spare_result(index);
            values.push(self.load(machine_type(rep), address, 0));
        }
        values
    }

    pub fn tail_call(&mut self, callee: Callee, args: &[Value]) {
        if let Callee::Known(id) = callee {
            let function = self.function(self.unit.procedures[&id]);
            self.ins().return_call(function, args);
        } else {
            let (signature, code) = self.closure_code(callee, args);
            self.ins().return_call_indirect(signature, code, args);
        }
    }

    pub fn return_values(&mut self, values: &[Value]) {
        for (index, &value) in values.iter().enumerate().skip(RESULTS_IN_REGISTERS) {
            let address = self.spare_result(index);
            self.store(value, address, 0);
        }
        self.ins().return_(&values[..values.len().min(RESULTS_IN_REGISTERS)]);
    }

    fn spare_result(&mut self, index: usize) -> Value {
        self.address(self.unit.statics.block, self.unit.statics.spare_results + 8 * index)
    }

    /// What to call in order to apply `args[0]` to the others.
    fn closure_code(&mut self, callee: Callee, args: &[Value]) -> (SigRef, Value) {
        let mut code = self.load(types::I64, args[0], byte_offset(CODE_WORD));
        if let Callee::Closure(general) = callee {
            let found = self.tag(args[0]);
            let fits =
                self.ins().icmp_imm_u(IntCC::Equal, found, i64::from(tag::closure(args.len() - 1)));
            let general = self.operand(Operand::Code(general));
            code = self.ins().select(fits, code, general);
        }
        let signature = signature(CallConv::Tail, args.iter().map(|_| Rep::Value), &[Rep::Value]);
        (self.builder.import_signature(signature), code)
    }

    pub fn force(&mut self, value: Value, rep: Rep) -> Value {
        let force_object = |emitter: &mut Self| {
            let found = emitter.tag(value);
            let is_thunk = emitter.ins().icmp_imm_u(IntCC::Equal, found, i64::from(tag::THUNK));
            emitter.either(is_thunk, |e| Some(e.demand(value, Rep::Value)), |_| Some(value))
        };
        let forced = match rep {
            Rep::Object => force_object(self),
            _ => {
                let is_pointer = self.is_pointer(value);
                self.either(is_pointer, force_object, |_| Some(value))
            }
        };
        forced.expect("every branch gives a value")
    }

    pub fn demand(&mut self, thunk: Value, rep: Rep) -> Value {
        let code = self.load(types::I64, thunk, byte_offset(CODE_WORD));
        self.when(code, |emitter| {
            emitter.mark_rare();
            let signature =
                emitter.builder.import_signature(signature(CallConv::Tail, [Rep::Int], &[]));
            emitter.ins().call_indirect(signature, code, &[thunk]);
        });
        self.load(machine_type(rep), thunk, byte_offset(VALUE_WORD))
    }

    /// Calls the function that the runtime exports under this name. All take and give words.
    pub fn call_runtime(&mut self, name: &str, args: &[Value]) -> Value {
        let convention = self.unit.module.isa().default_call_conv();
        let signature = signature(convention, args.iter().map(|_| Rep::Int), &[Rep::Int]);
        let id = self.import(&format!("{RUNTIME_PREFIX}{name}"), &signature);
        let function = self.function(id);
        self.builder.func.dfg.ext_funcs[function].colocated = self.runtime_is_near();
        let call = self.ins().call(function, args);
        self.builder.inst_results(call)[0]
    }

    /// A library has no signal handler to report a fault below its stack.
    pub fn test_stack_limit(&mut self) {
        let limit = self.unit.module.declare_data("rsd_stack_limit", Linkage::Import, true, false);
        let limit = self.address(limit.expect("the name has no other use"), 0);
        let limit = self.load(types::I64, limit, 0);
        let pointer = self.ins().get_stack_pointer(types::I64);
        let is_below = self.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
        self.stop_if(is_below, |this| this.stop_with("stack_overflowed", &[]));
    }

    /// Branches to a rare block that `stop` fills and ends, and otherwise goes on.
    pub fn stop_if(&mut self, condition: Value, stop: impl FnOnce(&mut Self)) {
        let [failing, after] = [(); 2].map(|()| self.builder.create_block());
        self.branch(condition, failing, after);
        self.builder.switch_to_block(failing);
        self.mark_rare();
        stop(self);
        self.builder.switch_to_block(after);
    }

    /// Calls a function of the runtime that does not return.
    pub fn stop_with(&mut self, name: &str, args: &[Value]) {
        self.call_runtime(name, args);
        self.ins().trap(UNREACHABLE);
    }

    /// The first signature that a name is given is the one that it keeps.
    fn import(&mut self, name: &str, signature: &Signature) -> FuncId {
        match self.unit.module.get_name(name) {
            Some(FuncOrDataId::Func(id)) => id,
            _ => (self.unit.module.declare_function(name, Linkage::Import, signature))
                .expect("the name is new, and is not one of the program's own"),
        }
    }

    /// The call is indirect, since two declarations may give one symbol different types.
    pub fn foreign(&mut self, foreign: &Foreign, args: &[Value]) -> Option<Value> {
        if foreign.is_action {
            self.call_runtime("flush_output", &[]);
        }
        let params: Vec<CType> =
            foreign.params.iter().copied().filter(|&c| c != CType::Unit).collect();
        let args: Vec<Value> =
            params.iter().zip(args).map(|(&c, &arg)| self.pass_to_c(arg, c)).collect();
        let signature = Signature {
            params: params.into_iter().filter_map(c_param).collect(),
            returns: c_param(foreign.result).into_iter().collect(),
            call_conv: self.unit.module.isa().default_call_conv(),
        };
        let code = match (self.unit.settings.slot_of)(foreign) {
            Some(slot) => {
                let slots =
                    self.unit.module.declare_data(IMPORT_SLOTS, Linkage::Import, true, false);
                let slot = self.address(slots.expect("the name has no other use"), slot * 8);
                self.load(types::I64, slot, 0)
            }
            None => {
                let id = self.import(&foreign.symbol, &signature);
                let function = self.function(id);
                self.ins().func_addr(types::I64, function)
            }
        };
        let signature = self.builder.import_signature(signature);
        let call = self.ins().call_indirect(signature, code, &args);
        let result = self.builder.inst_results(call).first().copied()?;
        Some(match foreign.result {
            CType::Signed { bits: ..64 } => self.ins().sextend(types::I64, result),
            CType::Unsigned { bits: ..64 } => self.ins().uextend(types::I64, result),
            CType::Float => self.ins().fpromote(types::F64, result),
            CType::Text => self.call_runtime("text_from_c", &[result]),
            _ => result,
        })
    }

    fn pass_to_c(&mut self, value: Value, c_type: CType) -> Value {
        match c_type {
            CType::Signed { bits: bits @ ..64 } | CType::Unsigned { bits: bits @ ..64 } => {
                self.ins().ireduce(integer(bits), value)
            }
            CType::Float => self.ins().fdemote(types::F32, value),
            CType::Text => self.ins().iadd_imm_s(value, i64::from(byte_offset(FIRST_ELEMENT))),
            _ => value,
        }
    }
}

fn integer(bits: u8) -> Type {
    Type::int(bits.into()).expect("C's integers have 8, 16, 32 or 64 bits")
}

fn c_param(c_type: CType) -> Option<AbiParam> {
    Some(match c_type {
        CType::Signed { bits } => AbiParam::new(integer(bits)).sext(),
        CType::Unsigned { bits } => AbiParam::new(integer(bits)).uext(),
        CType::Float => AbiParam::new(types::F32),
        CType::Double => AbiParam::new(types::F64),
        CType::Text | CType::Pointer => AbiParam::new(types::I64),
        CType::Unit => return None,
    })
}
