//! Allocation, counting and boxing, inline.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value, types};
use cranelift_module::FuncId;

use super::function::Emitter;
use super::machine_type;
use crate::codegen::low::*;
use crate::runtime::heap::Mode;
use crate::runtime::object::Header;

pub const COUNT: i32 = offset_of!(Header, count) as i32;
const TAG: i32 = offset_of!(Header, tag) as i32;
pub const SCANNED: i32 = offset_of!(Header, scanned) as i32;
const POOL: i32 = offset_of!(Header, pool) as i32;

/// A record with more fields than this to drop is freed out of line.
const MOST_INLINE_DROPS: usize = 4;

impl Emitter<'_, '_, '_> {
    pub fn heap(&self) -> Mode {
        self.unit.settings.heap
    }

    pub fn is_pointer(&mut self, value: Value) -> Value {
        let lowest = self.ins().band_imm_u(value, 1);
        self.ins().icmp_imm_u(IntCC::Equal, lowest, 0)
    }

    pub fn tag(&mut self, object: Value) -> Value {
        self.ins().uload16(types::I64, MemFlagsData::trusted(), object, TAG)
    }

    pub fn field(&mut self, record: Value, layout: &Layout, position: usize) -> Value {
        let (rep, word) = layout.fields[position];
        self.load(machine_type(rep), record, byte_offset(word))
    }

    /// The address `index` words further on.
    pub fn element(&mut self, object: Value, index: Value) -> Value {
        let distance = self.ins().ishl_imm_u(index, 3);
        self.ins().iadd(object, distance)
    }

    pub fn header_byte(&mut self, object: Value, offset: i32) -> Value {
        self.ins().uload8(types::I64, MemFlagsData::trusted(), object, offset)
    }

    fn free_lists(&mut self) -> Value {
        self.address(self.unit.support.free_lists, 0)
    }

    /// Calls one of the support functions, which change no register.
    pub fn call_support(&mut self, id: FuncId, argument: Value) {
        let function = self.function(id);
        self.ins().call(function, &[argument]);
    }

    /// A new object, with everything but its fields.
    pub fn allocate(&mut self, layout: &Layout) -> Value {
        let cell = if layout.is_pooled(self.heap()) {
            let (lists, list) = (self.free_lists(), 8 * layout.pool() as i32);
            let first = self.load(types::I64, lists, list);
            let refill = |emitter: &mut Self| {
                let pool = emitter.int(layout.pool() as i64);
                emitter.call_support(emitter.unit.support.refill, pool);
                emitter.load(types::I64, lists, list)
            };
            let cell = self.usually(first, |_| first, refill);
            let next = self.load(types::I64, cell, 0);
            self.store(next, lists, list);
            cell
        } else {
            let words = self.int(layout.words as i64);
            self.call_runtime(
                if layout.is_tracked { "tracked_new" } else { "object_new" },
                &[words],
            )
        };
        self.write_header(cell, layout);
        cell
    }

    /// The cell may be larger than either layout needs, so it keeps its pool.
    pub fn change_header(&mut self, cell: Value, old: &Layout, new: &Layout) {
        if old.tag != new.tag {
            let tag = self.ins().iconst(types::I16, i64::from(new.tag));
            self.store(tag, cell, TAG);
        }
        if old.counted != new.counted {
            let scanned = self.ins().iconst(types::I8, new.counted as i64);
            self.store(scanned, cell, SCANNED);
        }
    }

    fn write_header(&mut self, cell: Value, layout: &Layout) {
        let header = self.int(layout.header(self.heap()).to_bits().cast_signed());
        self.store(header, cell, 0);
        if let Some(word) = layout.length_word() {
            let length = self.int(layout.counted as i64);
            self.store(length, cell, byte_offset(word));
        }
    }

    pub fn fill_fields(
        &mut self,
        cell: Value,
        layout: &Layout,
        values: &[Value],
        operands: &[Operand],
    ) -> Value {
        for ((&value, &operand), &(_, word)) in values.iter().zip(operands).zip(&layout.fields) {
            if operand != Operand::Unset {
                self.store(value, cell, byte_offset(word));
            }
        }
        cell
    }

    /// Frees an object's own memory. Its layout, if known, may rule out `malloc`.
    pub fn free_cell(&mut self, cell: Value, layout: Option<&Layout>) {
        let pool = self.header_byte(cell, POOL);
        let push = |emitter: &mut Self| {
            let lists = emitter.free_lists();
            let list = emitter.element(lists, pool);
            let next = emitter.load(types::I64, list, 0);
            emitter.store(next, cell, 0);
            emitter.store(cell, list, 0);
            None
        };
        if layout.is_some_and(|layout| layout.is_pooled(self.heap())) {
            push(self);
        } else {
            self.either(pool, push, |emitter| {
                emitter.mark_rare();
                emitter.call_support(emitter.unit.support.free_unpooled, cell);
                None
            });
        }
    }

    fn if_object(&mut self, value: Value, rep: Rep, body: impl FnOnce(&mut Self)) {
        if rep == Rep::Value {
            let is_pointer = self.is_pointer(value);
            self.when(is_pointer, body);
        } else if rep.is_counted() {
            body(self);
        }
    }

    pub fn add_to_count(&mut self, object: Value, count: Value, change: i64) {
        let count = self.ins().iadd_imm_s(count, change);
        self.store(count, object, COUNT);
    }

    /// The count, and whether it is one.
    pub fn count(&mut self, object: Value) -> (Value, Value) {
        let count = self.load(types::I32, object, COUNT);
        (count, self.ins().icmp_imm_u(IntCC::Equal, count, 1))
    }

    pub fn dup(&mut self, value: Value, rep: Rep) {
        self.if_object(value, rep, |emitter| {
            let count = emitter.load(types::I32, value, COUNT);
            emitter.add_to_count(value, count, 1);
        });
    }

    pub fn drop(&mut self, value: Value, rep: Rep) {
        self.if_object(value, rep, |emitter| {
            let (count, is_unique) = emitter.count(value);
            let destroy = |emitter: &mut Self| {
                if rep == Rep::Leaf {
                    emitter.free_cell(value, None);
                } else {
                    emitter.mark_rare();
                    emitter.call_support(emitter.unit.support.destroy, value);
                }
                None
            };
            emitter.either(is_unique, destroy, |emitter| {
                emitter.add_to_count(value, count, -1);
                None
            });
        });
    }

    fn dup_fields(&mut self, record: Value, layout: &Layout, positions: &[usize]) {
        for &position in positions {
            let field = self.field(record, layout, position);
            self.dup(field, layout.fields[position].0);
        }
    }

    /// See [`Op::Release`]. A record that is not shared passes its references on without counting.
    pub fn release(
        &mut self,
        record: Value,
        layout: &Layout,
        kept: &[usize],
        keeps_cell: bool,
    ) -> Option<Value> {
        if !keeps_cell && layout.counted - kept.len() > MOST_INLINE_DROPS {
            self.dup_fields(record, layout, kept);
            self.drop(record, Rep::Object);
            return None;
        }
        let (count, is_unique) = self.count(record);
        let take_apart = |emitter: &mut Self| {
            for (position, &(rep, _)) in layout.fields.iter().enumerate() {
                if rep.is_counted() && !kept.contains(&position) {
                    let field = emitter.field(record, layout, position);
                    emitter.drop(field, rep);
                }
            }
            if !keeps_cell {
                emitter.free_cell(record, Some(layout));
            }
            keeps_cell.then_some(record)
        };
        let share = |emitter: &mut Self| {
            emitter.add_to_count(record, count, -1);
            emitter.dup_fields(record, layout, kept);
            keeps_cell.then(|| emitter.copy(record, layout))
        };
        self.either(is_unique, take_apart, share)
    }

    fn copy(&mut self, record: Value, layout: &Layout) -> Value {
        let copy = self.allocate(layout);
        for position in 0..layout.fields.len() {
            let field = self.field(record, layout, position);
            self.store(field, copy, byte_offset(layout.fields[position].1));
        }
        copy
    }

    pub fn box_scalar(&mut self, scalar: Value, packing: Packing) -> Value {
        let (word, fits) = if packing.rep == Rep::Float {
            let bits = self.reinterpret(types::I64, scalar);
            let biased = self.ins().iadd_imm_s(bits, packing.bias());
            let word = self.ins().rotl_imm_u(biased, i64::from(packing.rotation()));
            // The low bits are all set if adding one clears them.
            let next = self.ins().iadd_imm_s(word, 1);
            let low_bits = self.ins().band_imm_u(next, packing.mask());
            (word, self.ins().icmp_imm_u(IntCC::Equal, low_bits, 0))
        } else {
            let shifted = self.ins().ishl_imm_u(scalar, i64::from(packing.shift));
            let word = self.ins().iadd_imm_s(shifted, packing.low_bits);
            if packing.rep == Rep::Tag {
                return word;
            }
            let back = self.ins().sshr_imm_u(shifted, i64::from(packing.shift));
            (word, self.ins().icmp(IntCC::Equal, back, scalar))
        };
        let allocate = |emitter: &mut Self| {
            let cell = emitter.allocate(&packing.layout());
            emitter.store(scalar, cell, byte_offset(0));
            cell
        };
        self.usually(fits, |_| word, allocate)
    }

    pub fn unpack(&mut self, word: Value, packing: Packing) -> Value {
        if packing.rep != Rep::Float {
            return self.ins().sshr_imm_u(word, i64::from(packing.shift));
        }
        let biased = self.ins().rotr_imm_u(word, i64::from(packing.rotation()));
        let bits = self.ins().iadd_imm_s(biased, -packing.bias());
        self.reinterpret(types::F64, bits)
    }

    /// Every object has a first word, so this is safe whatever the value is.
    pub fn unbox(&mut self, value: Value, rep: Rep) -> Value {
        let is_immediate = self.ins().band_imm_u(value, 1);
        self.usually(
            is_immediate,
            |emitter| emitter.unpack(value, Packing::bare(rep)),
            |emitter| emitter.load(machine_type(rep), value, byte_offset(0)),
        )
    }
}
