//! Lets a short loop down a list run ahead of its loads, by guessing where the next cell is.
//!
//! ```text
//! loop(cell, sum):                       loop(cell, sum, stride, wait):
//!   if cell is empty: leave                if cell is empty: leave
//!   next = cell.tail                =>     next = cell.tail
//!   jump loop(next, sum + cell.head)       if wait > 0: jump loop(next, .., wait - 1)
//!                                          if next == cell + stride: jump loop(cell + stride, ..)
//!                                          jump loop(next, ..), with a new stride or a new wait
//! ```
//!
//! Such a loop waits for each load before it can start the next. Cells that were allocated one
//! after another are evenly spaced, and then the processor predicts the branch and need not wait.
//! A guess is used only once it has been found equal, so it is never wrong.

use super::low::*;
use crate::primitive::{Effect, Prim, Sort};

/// A longer trip takes as long as its load anyway.
const MOST_STEPS: usize = 8;
/// The cells that pass with no guess at the start, and after a wrong one. So a short list or a
/// scattered one seldom costs a wrong prediction.
const FIRST_WAIT: i64 = 64;
const LATER_WAIT: i64 = 16;

pub fn guess_next_cells(procedure: &mut Procedure) {
    let predecessors = procedure.predecessors();
    let mut order = Vec::new();
    for body in procedure.blocks.keys() {
        order.push(body);
        let [header] = predecessors[body][..] else { continue };
        let mut latches = predecessors[header].iter().filter(|&&source| source >= header);
        if let Some(position) = chased(procedure, header, body)
            && latches.all(|&latch| latch == body)
        {
            for &entry in predecessors[header].iter().filter(|&&entry| entry != body) {
                if let Exit::Jump(_, args) = &mut procedure.blocks[entry].exit {
                    args.extend([Operand::Int(0), Operand::Int(FIRST_WAIT)]);
                }
            }
            order.extend(guess(procedure, header, body, position));
        }
    }
    procedure.arrange(&order);
}

/// Which parameter is the list, if the two blocks are a loop that goes to its end.
fn chased(procedure: &Procedure, header: BlockId, body: BlockId) -> Option<usize> {
    let (top, Block { steps, exit, .. }) = (&procedure.blocks[header], &procedure.blocks[body]);
    let (Exit::Switch(Switch { on, .. }), Exit::Jump(target, args)) = (&top.exit, exit) else {
        return None;
    };
    let is_quick = |step: &Step| match step.op {
        Op::Prim(prim) => prim.effect() <= Effect::Fallible && !prim.params().contains(&Sort::Text),
        Op::Field(..) | Op::Assume(_) | Op::Unbox | Op::Select(_) => true,
        _ => false,
    };
    if *target != header
        || !top.steps.is_empty()
        || steps.len() > MOST_STEPS
        || !steps.iter().all(is_quick)
    {
        return None;
    }
    let position = top.params.iter().position(|&param| Operand::Var(param) == *on)?;
    let next = args[position].as_var()?;
    let loads_next = |step: &Step| {
        matches!(step.op, Op::Field(..)) && step.results == [next] && step.args == [*on]
    };
    steps.iter().any(loads_next).then_some(position)
}

/// Gives the new blocks, in order.
fn guess(
    procedure: &mut Procedure,
    header: BlockId,
    body: BlockId,
    position: usize,
) -> [BlockId; 4] {
    let [stride, wait, less, guess, gap, new_stride, new_wait] =
        [Rep::Int; 7].map(|rep| procedure.vars.push(rep));
    let is_right = procedure.vars.push(Rep::Tag);
    let cell = Operand::Var(procedure.blocks[header].params[position]);
    procedure.blocks[header].params.extend([stride, wait]);
    let args = procedure.blocks[body].exit.args().to_vec();
    let (next, zero) = (args[position], Operand::Int(0));

    let prim = |result, prim, left, right| Step::new([result], Op::Prim(prim), &[left, right]);
    let unless_stride = |result, a, b| Step::new([result], Op::Select(0), &[stride.into(), a, b]);
    let again = |cell, stride: Var, wait: Var| {
        let mut args = args.clone();
        args[position] = cell;
        args.extend([stride, wait].map(Operand::Var));
        Exit::Jump(header, args)
    };
    let choose = |on: Var, if_zero, otherwise| {
        Exit::switch(on.into(), Choice::new(vec![(0, if_zero)], Some(otherwise)), Choice::default())
    };
    let mut add = |steps, exit| procedure.blocks.push(Block { params: Vec::new(), steps, exit });

    let waiting = add(
        vec![prim(less, Prim::IntSub, wait.into(), Operand::Int(1))],
        again(next, stride, less),
    );
    let right = add(Vec::new(), again(guess.into(), stride, wait));
    // Without a stride it learns one. With one, it forgets that and waits.
    let steps = vec![
        prim(gap, Prim::IntSub, next, cell),
        unless_stride(new_stride, gap.into(), zero),
        unless_stride(new_wait, zero, Operand::Int(LATER_WAIT)),
    ];
    let wrong = add(steps, again(next, new_stride, new_wait));
    let steps = vec![
        prim(guess, Prim::IntAdd, cell, stride.into()),
        prim(is_right, Prim::IntEq, next, guess.into()),
    ];
    let guessing = add(steps, choose(is_right, wrong, right));
    procedure.blocks[body].exit = choose(wait, guessing, waiting);
    [waiting, guessing, right, wrong]
}
