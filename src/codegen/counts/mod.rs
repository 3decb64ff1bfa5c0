//! Precise reference counting, after Reinking et al., "Perceus", and Ullrich and de Moura,
//! "Counting Immutable Beans".
//!
//! An object is freed as soon as the last variable that can reach it is dead. Counts are touched as
//! late as that allows: a field has no reference of its own while its record is still in use.

mod borrow;
mod insert;
mod owners;
mod reuse;

use cranelift_entity::SecondaryMap;

use super::low::*;

/// For each parameter of each procedure, whether the caller keeps its reference.
type Borrows = SecondaryMap<ProcedureId, Vec<bool>>;

pub fn count_references(program: &mut Program) {
    let liveness: Vec<Liveness> = program
        .procedures
        .values()
        .map(|procedure| Liveness::of(procedure, Rep::is_counted))
        .collect();
    let borrows = borrow::infer(program, &liveness);
    for ((id, procedure), liveness) in program.procedures.iter_mut().zip(&liveness) {
        procedure.borrows = borrows[id].clone();
        insert::insert_counts(procedure, liveness, &borrows);
    }
}

/// Whether a step takes over a reference to its operand at this position.
fn consumes(op: &Op, position: usize, borrows: &Borrows) -> bool {
    match op {
        Op::Call(Callee::Known(id)) => !borrows[*id][position],
        Op::Call(_) | Op::Construct(_) | Op::Track => true,
        Op::Prim(prim) => prim.extends() && position == 0,
        Op::Fill => position == 1,
        Op::Write(_) => position == 2,
        _ => false,
    }
}

/// Whether a step may free objects that it was not given, or change one that it was.
fn may_free(op: &Op) -> bool {
    match op {
        Op::Call(_) | Op::Force | Op::Demand | Op::Track => true,
        Op::Prim(prim) => prim.extends(),
        Op::Construct(layout) => layout.is_tracked,
        _ => false,
    }
}
