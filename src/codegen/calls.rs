//! Cycles of calls.
//!
//! A tail call must be a jump if it is on a cycle of tail calls. Any other can be followed by only
//! a bounded number of frames, so it may be an ordinary call where that is better.

use cranelift_entity::EntityRef;

use super::low::{self, Callee, Exit, ProcedureId};
use crate::ir::Components;

/// The strongly connected components of a graph of calls. `None` stands for every closure.
pub struct Cycles(Components);

impl Cycles {
    pub fn new<F: EntityRef>(count: usize, calls: Vec<(Option<F>, Option<F>)>) -> Cycles {
        let edges = calls.into_iter().map(|(caller, callee)| (node(caller), node(callee)));
        Cycles(Components::new(count + 1, edges))
    }

    pub fn of_tail_calls(program: &low::Program) -> Cycles {
        Cycles::of(program, |block| match block.exit {
            Exit::TailCall(callee, _) => vec![callee],
            _ => Vec::new(),
        })
    }

    pub fn of_all_calls(program: &low::Program) -> Cycles {
        Cycles::of(program, |block| block.calls().map(|call| call.0).collect())
    }

    fn of(program: &low::Program, callees: fn(&low::Block) -> Vec<Callee>) -> Cycles {
        let mut calls = Vec::new();
        for (id, procedure) in &program.procedures {
            calls.extend(procedure.is_indirect.then_some((None, Some(id))));
            let callees = procedure.blocks.values().flat_map(callees);
            calls.extend(callees.map(|callee| (Some(id), known(callee))));
        }
        Cycles::new(program.procedures.len(), calls)
    }

    /// Whether a call from the one to the other is on a cycle.
    pub fn joins<F: EntityRef>(&self, caller: F, callee: Option<F>) -> bool {
        self.0.are_together(node(Some(caller)), node(callee))
    }
}

pub fn known(callee: Callee) -> Option<ProcedureId> {
    match callee {
        Callee::Known(id) => Some(id),
        Callee::Exact | Callee::Closure(_) => None,
    }
}

fn node(function: Option<impl EntityRef>) -> usize {
    function.map_or(0, |function| function.index() + 1)
}
