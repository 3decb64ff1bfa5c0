//! Decides which parameters are borrowed.
//!
//! Borrowing costs nothing when the caller needs the argument afterwards anyway. So a parameter is
//! owned only if some caller passes its last reference, and holding that across the call would
//!
//! - turn a tail call on a cycle into an ordinary call,
//! - cost a count or a reuse, because the callee stores, returns or rebuilds the value, or
//! - keep a structure alive while the callee allocates without bound.

use cranelift_entity::EntityRef;
use rustc_hash::{FxHashMap, FxHashSet};

use super::owners::{Owner, Owners};
use super::reuse::{built_size, fitting_sizes};
use super::{Borrows, consumes};
use crate::codegen::calls::{Cycles, known};
use crate::codegen::low::*;

pub fn infer(program: &Program, liveness: &[Liveness]) -> Borrows {
    let mut borrows = Borrows::new();
    for (id, procedure) in &program.procedures {
        let may_borrow = |&param| !procedure.is_indirect && procedure.vars[param].is_counted();
        borrows[id] = procedure.params().iter().map(may_borrow).collect();
    }
    let cycles = Cycles::of_tail_calls(program);
    let (wanted, hungry) = (wanted_vars(program, &borrows), hungry_procedures(program));

    let mut pending: indexmap::IndexSet<ProcedureId> = program.procedures.keys().rev().collect();
    while let Some(id) = pending.pop() {
        let (procedure, liveness) = (&program.procedures[id], &liveness[id.index()]);
        let owners = Owners::of(procedure, liveness, &borrows[id]);
        for_each_last_reference(procedure, liveness, &owners, |callee, position, is_tail_call| {
            let target = &program.procedures[callee];
            let param = target.params()[position];
            let must_own = (is_tail_call && cycles.joins(id, Some(callee)))
                || wanted.contains(&(callee, param))
                || (hungry.contains(&callee) && target.vars[param] != Rep::Leaf);
            if must_own && std::mem::take(&mut borrows[callee][position]) {
                pending.insert(callee);
            }
        });
    }
    borrows
}

/// Visits each argument of a known call that nothing keeps alive once the call has begun.
fn for_each_last_reference(
    procedure: &Procedure,
    liveness: &Liveness,
    owners: &Owners,
    mut visit: impl FnMut(ProcedureId, usize, bool),
) {
    let mut call = |callee, args: &[Operand], live: &FxHashSet<Var>, is_tail_call| {
        for (position, &arg) in args.iter().enumerate() {
            if let (Callee::Known(callee), Operand::Var(var)) = (callee, arg)
                && owners.owner(arg) != Owner::Outside
                && !owners.lineage(var).any(|holder| live.contains(&holder))
            {
                visit(callee, position, is_tail_call);
            }
        }
    };
    for block in procedure.blocks.values().filter(|block| block.calls().next().is_some()) {
        let mut live = liveness.after(block);
        if let Exit::TailCall(callee, args) = &block.exit {
            call(*callee, args, &live, true);
        }
        live.extend(block.exit.vars());
        for step in block.steps.iter().rev() {
            if let Op::Call(callee) = step.op {
                call(callee, &step.args, &live, false);
            }
            live.extend(step.vars());
        }
    }
}

/// The variables that are stored, returned or may be rebuilt, here or wherever they are passed.
fn wanted_vars(program: &Program, borrows: &Borrows) -> FxHashSet<(ProcedureId, Var)> {
    let mut wanted = Vec::new();
    let mut sources = FxHashMap::<_, Vec<_>>::default();
    for (id, procedure) in &program.procedures {
        let steps = || procedure.blocks.values().flat_map(|block| &block.steps);
        let built_sizes: FxHashSet<usize> = steps().filter_map(built_size).collect();
        for step in steps() {
            let is_wanted = |position| match &step.op {
                Op::Assume(Some(layout)) => fitting_sizes(layout).any(|n| built_sizes.contains(&n)),
                Op::Call(Callee::Known(_)) => false,
                op => consumes(op, position, borrows),
            };
            let args = step.args.iter().enumerate().filter(|arg| is_wanted(arg.0));
            wanted.extend(args.filter_map(|arg| Some((id, arg.1.as_var()?))));
        }
        let mut pass = |args: &[Operand], to, params: &[Var]| {
            for (arg, &param) in args.iter().zip(params) {
                sources.entry((to, param)).or_default().extend(arg.as_var().map(|var| (id, var)));
            }
        };
        for block in procedure.blocks.values() {
            for (callee, args) in block.calls() {
                known(callee).inspect(|&to| pass(args, to, program.procedures[to].params()));
            }
            match &block.exit {
                Exit::Jump(target, args) => pass(args, id, &procedure.blocks[*target].params),
                Exit::Return(_) | Exit::TailCall(Callee::Exact | Callee::Closure(_), _) => {
                    wanted.extend(block.exit.vars().map(|var| (id, var)));
                }
                _ => {}
            }
        }
    }
    closure(wanted, &sources)
}

/// The procedures that may allocate more than a fixed amount.
fn hungry_procedures(program: &Program) -> FxHashSet<ProcedureId> {
    let mut callers = FxHashMap::<ProcedureId, Vec<ProcedureId>>::default();
    let (mut allocating, mut hungry) = (Vec::new(), Vec::new());
    for (id, procedure) in &program.procedures {
        for block in procedure.blocks.values() {
            let callees = block.calls().filter_map(|call| known(call.0));
            callees.for_each(|callee| callers.entry(callee).or_default().push(id));
            if runs_unknown_code(block) {
                hungry.push(id);
            }
            if allocates(procedure, block) {
                allocating.push(id);
            }
        }
    }
    let allocating = closure(allocating, &callers);
    let cycles = Cycles::of_all_calls(program);
    for (id, procedure) in program.procedures.iter().filter(|(id, _)| allocating.contains(id)) {
        let depths = procedure.loop_depths();
        let allocates_repeatedly = procedure.blocks.iter().any(|(at, block)| {
            let mut callees = block.calls().filter_map(|call| known(call.0));
            (depths[at] > 0 && allocates(procedure, block))
                || callees.any(|callee| {
                    cycles.joins(id, Some(callee))
                        || (depths[at] > 0 && allocating.contains(&callee))
                })
        });
        hungry.extend(allocates_repeatedly.then_some(id));
    }
    closure(hungry, &callers)
}

fn runs_unknown_code(block: &Block) -> bool {
    block.calls().any(|call| known(call.0).is_none())
        || block.steps.iter().any(|step| matches!(step.op, Op::Force))
}

/// What is allocated for a failure's message does not count.
fn allocates(procedure: &Procedure, block: &Block) -> bool {
    let makes_object = |step: &Step| {
        matches!(step.op, Op::Construct(_) | Op::Prim(_) | Op::Foreign(_))
            && step.results.iter().any(|&result| procedure.vars[result].is_counted())
    };
    !matches!(block.exit, Exit::Fail(_)) && block.steps.iter().any(makes_object)
}

/// Everything that can be reached from `pending`.
fn closure<T: Copy + Eq + std::hash::Hash>(
    mut pending: Vec<T>,
    next: &FxHashMap<T, Vec<T>>,
) -> FxHashSet<T> {
    let mut reached = FxHashSet::default();
    while let Some(item) = pending.pop() {
        if reached.insert(item) {
            pending.extend(next.get(&item).into_iter().flatten());
        }
    }
    reached
}
