//! The few functions that every program has, and that are not procedures.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value, types};
use cranelift_codegen::isa::CallConv;
use cranelift_module::{DataId, FuncId, Linkage, Module};

use super::function::Emitter;
use super::memory::{COUNT, SCANNED};
use super::{Emitted, FREE_LISTS, Scratch, Unit, signature};
use crate::codegen::low::{Program, Rep, byte_offset};
use crate::runtime::heap::Mode;
use crate::runtime::object::{LONG, tag};

pub struct Support {
    /// What the runtime calls, in the C convention.
    pub program: FuncId,
    /// These three change no register, so code that only allocates and counts need save none.
    pub refill: FuncId,
    pub free_unpooled: FuncId,
    pub destroy: FuncId,
    pub free_lists: DataId,
}

impl Support {
    pub fn declare(module: &mut dyn Module) -> Emitted<Support> {
        let program = signature(module.isa().default_call_conv(), [], &[]);
        let quiet = signature(CallConv::PreserveAll, [Rep::Int], &[]);
        Ok(Support {
            program: module.declare_function("rsd_program", Linkage::Export, &program)?,
            refill: module.declare_function("pool.refill", Linkage::Local, &quiet)?,
            free_unpooled: module.declare_function("object.free", Linkage::Local, &quiet)?,
            destroy: module.declare_function("object.destroy", Linkage::Local, &quiet)?,
            free_lists: module.declare_data(FREE_LISTS, Linkage::Import, true, false)?,
        })
    }
}

pub fn define(unit: &mut Unit, scratch: &mut Scratch, program: &Program) -> Emitted<()> {
    let Support { refill, free_unpooled, destroy, .. } = unit.support;
    for (id, name) in [(refill, "refill"), (free_unpooled, "object_free")] {
        unit.define(id, scratch, |emitter| {
            let args = emitter.start();
            emitter.call_runtime(name, &args);
            emitter.ins().return_(&[]);
        })?;
    }
    unit.define(destroy, scratch, write_destroy)?;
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
        match emitter.unit.settings.is_library {
            true => _ = emitter.ins().return_(&[]),
            false => emitter.stop_with("program_end", &[is_counted]),
        }
    })
}

/// Frees an object and whatever only it refers to, in constant stack.
///
/// An object's last value is followed after the object is gone, so a list takes one pass. For an
/// earlier one the object waits, on a list that is threaded through the word just emptied, and
/// keeps in its count how many values it has left.
fn write_destroy(e: &mut Emitter) {
    let root = e.start()[0];
    let (enter, [object, waiting]) = block_with_params(e);
    let (scan, [current, parent, place, left]) = block_with_params(e);
    let [look, is_object, shared, dying, last, wait, finished, resume, done] =
        [(); 9].map(|()| e.builder.create_block());
    let none = e.int(0);
    e.jump(enter, &[root, none]);

    e.builder.switch_to_block(enter);
    let (first, count) = values_of(e, object);
    e.jump(scan, &[object, waiting, first, count]);

    e.builder.switch_to_block(scan);
    e.branch_expecting(left, look, finished);
    e.builder.switch_to_block(look);
    let child = e.load(types::I64, place, 0);
    let (next, fewer) = (e.ins().iadd_imm_s(place, 8), e.ins().iadd_imm_s(left, -1));
    let is_pointer = e.is_pointer(child);
    let go_on = [current, parent, next, fewer];
    e.ins().brif(is_pointer, is_object, &[], scan, &go_on.map(Into::into));
    e.builder.switch_to_block(is_object);
    let (count, is_unique) = e.count(child);
    e.branch_expecting(is_unique, dying, shared);
    e.builder.switch_to_block(shared);
    e.add_to_count(child, count, -1);
    e.jump(scan, &go_on);

    e.builder.switch_to_block(dying);
    e.branch(fewer, wait, last);
    e.builder.switch_to_block(last);
    e.free_cell(current, None);
    e.jump(enter, &[child, parent]);
    e.builder.switch_to_block(wait);
    let count = e.ins().ireduce(types::I32, fewer);
    e.store(count, current, COUNT);
    e.store(parent, place, 0);
    e.jump(enter, &[child, current]);

    e.builder.switch_to_block(finished);
    e.free_cell(current, None);
    e.branch(parent, resume, done);
    e.builder.switch_to_block(done);
    e.ins().return_(&[]);
    e.builder.switch_to_block(resume);
    let (first, count) = values_of(e, parent);
    let left = e.load(types::I32, parent, COUNT);
    let left = e.ins().uextend(types::I64, left);
    let seen = e.ins().isub(count, left);
    let place = e.element(first, seen);
    let grandparent = e.load(types::I64, place, -8);
    e.jump(scan, &[parent, grandparent, place, left]);
}

fn block_with_params<const N: usize>(e: &mut Emitter) -> (Block, [Value; N]) {
    let block = e.builder.create_block();
    (block, [(); N].map(|()| e.builder.append_block_param(block, types::I64)))
}

/// The address of an object's first value, and how many it has.
fn values_of(e: &mut Emitter, object: Value) -> (Value, Value) {
    let found = e.tag(object);
    let code_words = e.ins().ushr_imm_u(found, i64::from(tag::RAW_FIRST.ilog2()));
    let start = e.element(object, code_words);
    let start = e.ins().iadd_imm_s(start, i64::from(byte_offset(0)));
    let scanned = e.header_byte(object, SCANNED);
    let is_long = e.ins().icmp_imm_u(IntCC::Equal, scanned, i64::from(LONG));

    let (after, [first, count]) = block_with_params(e);
    let long = e.builder.create_block();
    e.ins().brif(is_long, long, &[], after, &[start.into(), scanned.into()]);
    e.builder.switch_to_block(long);
    e.mark_rare();
    let (rest, length) = (e.ins().iadd_imm_s(start, 8), e.load(types::I64, start, 0));
    e.jump(after, &[rest, length]);
    e.builder.switch_to_block(after);
    (first, count)
}
