//! The few functions that every program has, and that are not procedures.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::isa::CallConv;
use cranelift_module::{DataId, FuncId, Linkage, Module};

use super::{Emitted, FREE_LISTS, Scratch, Unit, signature};
use crate::codegen::low::{Program, Rep};
use crate::runtime::heap::Mode;

pub struct Support {
    /// What the runtime calls, in the C convention.
    pub program: FuncId,
    /// Refills a pool and changes no register, so that code which only allocates saves none.
    pub refill: FuncId,
    pub free_lists: DataId,
}

impl Support {
    pub fn declare(module: &mut dyn Module) -> Emitted<Support> {
        let program = signature(module.isa().default_call_conv(), [], &[]);
        let refill = signature(CallConv::PreserveAll, [Rep::Int], &[]);
        Ok(Support {
            program: module.declare_function("rsd_program", Linkage::Export, &program)?,
            refill: module.declare_function("pool.refill", Linkage::Local, &refill)?,
            free_lists: module.declare_data(FREE_LISTS, Linkage::Import, true, false)?,
        })
    }
}

pub fn define(unit: &mut Unit, scratch: &mut Scratch, program: &Program) -> Emitted<()> {
    unit.define(unit.support.refill, scratch, |emitter| {
        let words = emitter.start();
        emitter.call_runtime("refill", &words);
        emitter.ins().return_(&[]);
    })?;
    let is_counted = unit.settings.heap == Mode::Counted;
    let entry = unit.procedures[&program.entry];
    unit.define(unit.support.program, scratch, |emitter| {
        emitter.start();
        let is_counted = emitter.int(is_counted.into());
        emitter.call_runtime("program_begin", &[is_counted]);
        // A program that is only listed may have an entry with parameters.
        if program.procedures[program.entry].params().is_empty() {
            let entry = emitter.function(entry);
            emitter.ins().call(entry, &[]);
        }
        emitter.stop_with("program_end", &[is_counted]);
    })
}
