//! The making of arrays of slots. Slots that only ever hold numbers of one sort hold them raw.

use std::iter;

use super::body::Body;
use crate::codegen::low::*;
use crate::codegen::representation::Selector;
use crate::ir::{self, Atom};
use crate::primitive::Prim;
use crate::runtime::object::{LONG, tag};

/// An array of a constant length up to this is made like a constructor.
const MOST_INLINE_SLOTS: i64 = 16;
/// One that a constant makes, up to this length, is part of the executable.
const MOST_STATIC_SLOTS: i64 = 1 << 14;

impl Body<'_, '_> {
    pub fn slot_rep(&self, array: &Atom) -> Rep {
        match self.place_rep(array, Selector::Element) {
            raw @ (Rep::Int | Rep::Float) => raw,
            _ => Rep::Value,
        }
    }

    pub fn new_slots(&mut self, length: &Atom, fill: &Atom, var: ir::Var) -> Operand {
        let rep = self.slot_rep(&Atom::Var(var));
        let (length, fill) = (self.atom_as(length, Rep::Int), self.atom_as(fill, rep));
        match length {
            Operand::Int(count @ 0..=MOST_STATIC_SLOTS) if self.is_made_once(&[fill]) => {
                let (tag, reps, fields) = as_record(count, rep, fill);
                self.lowering.global(Layout::new(tag, reps), fields)
            }
            Operand::Int(count @ 0..=MOST_INLINE_SLOTS) => {
                let (tag, reps, fields) = as_record(count, rep, fill);
                let layout = Layout::mutable(tag, reps, self.is_tracked(var));
                let array = self.builder.step(Rep::Object, Op::Construct(layout), &fields);
                self.lengths.insert(array, length);
                array
            }
            _ if rep == Rep::Value => self.allocate(Prim::SlotsNew, [length, fill], var),
            _ => {
                let bits = match rep {
                    Rep::Float => self.builder.step(Rep::Int, Op::Prim(Prim::FloatToBits), &[fill]),
                    _ => fill,
                };
                self.allocate(Prim::SlotsNewRaw, [length, bits], var)
            }
        }
    }

    pub fn extend_slots(&mut self, old: &Atom, length: &Atom, var: ir::Var) -> Operand {
        let args = [self.atom_as(old, Rep::Value), self.atom_as(length, Rep::Int)];
        self.allocate(Prim::SlotsExtend, args, var)
    }

    fn allocate(&mut self, prim: Prim, args: [Operand; 2], var: ir::Var) -> Operand {
        let array = self.builder.step(Rep::Object, Op::Prim(prim), &args);
        match self.is_tracked(var) {
            true => self.builder.step(Rep::Object, Op::Track, &[array]),
            false => array,
        }
    }
}

/// The tag and the fields of a record that is laid out as the runtime lays out this array.
fn as_record(count: i64, rep: Rep, fill: Operand) -> (u16, Vec<Rep>, Vec<Operand>) {
    let is_short = count < LONG.into();
    let tag = if rep.is_counted() && is_short { tag::RAW_FIRST } else { tag::PLAIN };
    // A long array's count of values serves as its length.
    let length = (is_short || !rep.is_counted()).then_some((Rep::Int, Operand::Int(count)));
    let (reps, fields) =
        length.into_iter().chain(iter::repeat_n((rep, fill), count as usize)).unzip();
    (tag, reps, fields)
}
