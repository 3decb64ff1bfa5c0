//! Turns a procedure's call of itself into a jump, if the result only goes into the constructor that
//! is returned (Leijen and Lorenzen, "Tail Recursion Modulo Context"). The constructor is built
//! first, with a hole for the next trip to fill. Plain tail recursion is the optimiser's job.
//!
//! ```text
//! rest = call map(f, tail)            cell = construct Cons(y, _)
//! cell = construct Cons(y, rest)  =>  fill(hole, cell)
//! return cell                         jump top(f, tail, the address of cell's second field)
//! ```

use super::calls::{Cycles, known};
use super::low::*;
use crate::primitive::Effect;

pub fn make_loops(program: &mut Program) {
    let cycles = Cycles::of_tail_calls(program);
    for (id, procedure) in &mut program.procedures {
        let tail_callees: Vec<Option<ProcedureId>> = (procedure.blocks.values())
            .filter_map(|block| match block.exit {
                Exit::TailCall(callee, _) => Some(known(callee)),
                _ => None,
            })
            .collect();
        // With a hole to fill, a tail call of another procedure has to come back.
        let may_come_back = tail_callees.iter().all(|&to| to == Some(id) || !cycles.joins(id, to));
        if may_come_back && procedure.blocks.values().any(|b| Wrapped::find(b, id).is_some()) {
            make_loop(procedure, id);
        }
    }
}

fn make_loop(procedure: &mut Procedure, own: ProcedureId) {
    let top = Procedure::START;
    let reps: Vec<Rep> = procedure.params().iter().map(|&param| procedure.vars[param]).collect();
    let params: Vec<Var> = reps.into_iter().map(|rep| procedure.vars.push(rep)).collect();
    let [first_hole, hole] = [(); 2].map(|()| procedure.vars.push(Rep::Int));
    procedure.blocks[top].params.push(hole);

    let mut order: Vec<BlockId> = procedure.blocks.keys().collect();
    for &id in &order {
        match &procedure.blocks[id].exit {
            Exit::TailCall(callee, args) if *callee == Callee::Known(own) => {
                let args = args.iter().copied().chain([hole.into()]).collect();
                procedure.blocks[id].exit = Exit::Jump(top, args);
            }
            _ => match Wrapped::find(&procedure.blocks[id], own) {
                Some(wrapped) => wrapped.make_jump(procedure, id, hole),
                None => fill_last_hole(procedure, id, hole),
            },
        }
    }

    let exit =
        Exit::Jump(top, params.iter().copied().chain([first_hole]).map(Operand::Var).collect());
    let steps = vec![Step::new([first_hole], Op::ResultHole, &[])];
    order.insert(0, procedure.blocks.push(Block { params, steps, exit }));
    procedure.arrange(&order);
}

fn fill_last_hole(procedure: &mut Procedure, id: BlockId, hole: Var) {
    procedure.demote_tail_call(id);
    let block = &mut procedure.blocks[id];
    if let Exit::Return(values) = &mut block.exit {
        let whole = procedure.vars.push(procedure.results[0]);
        block.steps.push(Step::new([], Op::Fill, &[hole.into(), values[0]]));
        block.steps.push(Step::new([whole], Op::Filled, &[]));
        values[0] = whole.into();
    }
}

/// A recursive call whose result is wrapped in constructors and returned. These are positions in
/// the block's steps, and in the fields of the innermost constructor.
struct Wrapped {
    call: usize,
    innermost: usize,
    field: usize,
}

impl Wrapped {
    fn find(block: &Block, own: ProcedureId) -> Option<Wrapped> {
        let call = block.steps.iter().rposition(|step| !may_run_early(&step.op))?;
        let (Step { op: Op::Call(callee), results, .. }, Exit::Return(returned)) =
            (&block.steps[call], &block.exit)
        else {
            return None;
        };
        if *callee != Callee::Known(own) || results.len() != 1 {
            return None;
        }
        let mut unfinished = vec![results[0]];
        let mut found = None;
        for (position, step) in block.steps.iter().enumerate().skip(call + 1) {
            let uses: Vec<Var> = step.vars().filter(|var| unfinished.contains(var)).collect();
            match (&step.op, &uses[..]) {
                (_, []) => {}
                (Op::Construct(layout), &[inner]) if unfinished.last() == Some(&inner) => {
                    let field = step.args.iter().position(|&arg| arg == inner.into())?;
                    layout.fields[field].0.is_counted().then_some(())?;
                    found.get_or_insert(Wrapped { call, innermost: position, field });
                    unfinished.push(step.results[0]);
                }
                _ => return None,
            }
        }
        found.filter(|_| returned[0].as_var() == unfinished.last().copied())
    }

    fn make_jump(self, procedure: &mut Procedure, id: BlockId, hole: Var) {
        let next_hole = procedure.vars.push(Rep::Int);
        let block = &mut procedure.blocks[id];
        let Step { op: Op::Construct(layout), results, args } = &mut block.steps[self.innermost]
        else {
            unreachable!("`find` saw a constructor here");
        };
        args[self.field] = Operand::Unset;
        let address = Op::HoleAt(layout.fields[self.field].1);
        let address = Step::new([next_hole], address, &[results[0].into()]);
        block.steps.insert(self.innermost + 1, address);
        block.steps.push(Step::new([], Op::Fill, &[hole.into(), block.exit.args()[0]]));
        let mut args = block.steps.remove(self.call).args;
        args.push(next_hole.into());
        block.exit = Exit::Jump(Procedure::START, args);
    }
}

/// Whether a step means the same before a call as after it.
fn may_run_early(op: &Op) -> bool {
    match op {
        Op::Prim(prim) => prim.effect() == Effect::Pure,
        // The cycle collector must never meet a hole.
        Op::Construct(layout) => !layout.is_tracked,
        Op::Box(_) | Op::Unpack(_) | Op::Unbox | Op::Assume(_) | Op::Field(..) => true,
        _ => false,
    }
}
