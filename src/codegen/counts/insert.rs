//! Inserts the steps that count references, walking each procedure forwards.

use std::mem;
use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::owners::{Owner, Owners};
use super::reuse::{Prospect, Reuse, Site};
use super::{Borrows, consumes, may_free};
use crate::codegen::low::*;

pub fn insert_counts(procedure: &mut Procedure, liveness: &Liveness, borrows: &Borrows) {
    let owners = Owners::of(procedure, liveness, &procedure.borrows);
    let lends_its_own = |block: &Block| match &block.exit {
        Exit::TailCall(Callee::Known(callee), args) => (args.iter().zip(&borrows[*callee]))
            .any(|(&arg, &is_borrowed)| is_borrowed && owners.owner(arg) != Owner::Outside),
        _ => false,
    };
    let ids = procedure.blocks.keys();
    let must_return: Vec<BlockId> =
        ids.filter(|&id| lends_its_own(&procedure.blocks[id])).collect();
    must_return.into_iter().for_each(|id| procedure.demote_tail_call(id));

    let owners = Owners::of(procedure, liveness, &procedure.borrows);
    let mut inserter = Inserter {
        procedure,
        liveness,
        borrows,
        owners: &owners,
        children: owners.children(),
        reuse: Reuse::new(procedure, &owners),
        is_doomed: procedure
            .doomed_blocks(|block| is_failure(block) || block.calls().next().is_none()),
        vars: procedure.vars.clone(),
        arriving: SecondaryMap::new(),
        state: State::default(),
        next: (Procedure::START, 0),
        steps: Vec::new(),
    };
    let steps: Vec<Vec<Step>> = procedure.blocks.keys().map(|id| inserter.block(id)).collect();
    procedure.vars = inserter.vars;
    procedure.blocks.values_mut().zip(steps).for_each(|(block, steps)| block.steps = steps);
}

/// A program that ends by `exit` may do all its work on the way there, but a failure only words
/// its message.
fn is_failure(block: &Block) -> bool {
    matches!(block.exit, Exit::Fail(_))
}

/// What is true at one point of a procedure.
#[derive(Clone, Default)]
struct State {
    /// The variables that must stay valid, other than those kept from outside. Those that have no
    /// ancestor here or in `glimpsed` own a reference.
    held: FxHashSet<Var>,
    /// Loaded from somewhere that may change, and not counted yet. Until something can be freed
    /// they need not be, and many are dead by then.
    glimpsed: Vec<Var>,
    /// For those of `glimpsed` that are still where they were read, that word, object and index.
    sources: Vec<(Var, (usize, Operand, Operand))>,
    /// What matches have found: a layout, or an immediate.
    found: FxHashMap<Var, Option<Rc<Layout>>>,
}

struct Inserter<'a> {
    procedure: &'a Procedure,
    liveness: &'a Liveness,
    borrows: &'a Borrows,
    owners: &'a Owners,
    children: SecondaryMap<Var, Vec<Var>>,
    reuse: Reuse<'a>,
    is_doomed: SecondaryMap<BlockId, bool>,
    vars: PrimaryMap<Var, Rep>,
    /// The state in which each block to come begins.
    arriving: SecondaryMap<BlockId, Option<State>>,
    state: State,
    /// The first of the original steps that has not been written.
    next: Site,
    steps: Vec<Step>,
}

impl Inserter<'_> {
    fn block(&mut self, id: BlockId) -> Vec<Step> {
        let block = &self.procedure.blocks[id];
        let mut live = self.liveness.after(block);
        let dying_at_exit: Vec<Var> = block.exit.vars().filter(|&var| live.insert(var)).collect();
        let mut dying: Vec<Vec<Var>> = (block.steps.iter().rev())
            .map(|step| {
                step.results
                    .iter()
                    .copied()
                    .chain(step.vars())
                    .filter(|&var| live.insert(var))
                    .collect()
            })
            .collect();

        self.state = self.arriving[id].take().unwrap_or_default();
        self.next = (id, 0);
        self.hold(&block.params);
        let mut dead: Vec<Var> = self.state.held.difference(&live).copied().collect();
        dead.sort_unstable();
        self.let_go(&dead);
        for step in &block.steps {
            self.step(step, &dying.pop().expect("there is a list for each step"));
        }
        self.exit(&block.exit, &dying_at_exit);
        mem::take(&mut self.steps)
    }

    fn step(&mut self, step: &Step, dying: &[Var]) {
        if may_free(&step.op) {
            self.count_glimpsed();
        }
        let borrows = self.borrows;
        self.hand_over(&step.args, |position| consumes(&step.op, position, borrows), dying);
        match &step.op {
            Op::Assume(layout) => {
                let matched = step.vars().filter(|var| self.state.held.contains(var));
                self.state.found.extend(matched.map(|var| (var, layout.clone())));
            }
            &Op::Write(word) if !step.results.is_empty() => {
                if let Some(old) = self.displaced(word, step, dying) {
                    return self.overwrite(step, old, dying);
                }
                self.steps.push(step.clone());
            }
            _ => self.steps.push(self.reuse.step_at(self.next)),
        }
        self.next.1 += 1;
        self.hold(&step.results);
        if let (Op::Read(_) | Op::Field(..) | Op::Force, &[result]) = (&step.op, &step.results[..])
            && self.owners.owner(result.into()) == Owner::Itself
        {
            self.state.glimpsed.push(result);
            if let Op::Read(word) = step.op {
                self.state.sources.push((result, (word, step.args[0], step.args[1])));
            }
        }
        self.let_go(dying);
    }

    /// The glimpsed variable that a write is known to take out of its place.
    fn displaced(&mut self, word: usize, write: &Step, dying: &[Var]) -> Option<Var> {
        let place = (word, write.args[0], write.args[1]);
        let source =
            mem::take(&mut self.state.sources).into_iter().find(|source| source.1 == place);
        source.map(|source| source.0).filter(|_| dying.contains(&write.results[0]))
    }

    /// The variable takes over the place's reference, which saves a count and keeps what is known.
    fn overwrite(&mut self, write: &Step, old: Var, dying: &[Var]) {
        self.steps.push(Step::new([], write.op.clone(), &write.args));
        self.next.1 += 1;
        self.state.glimpsed.retain(|&var| var != old);
        let mut dead = dying.to_vec();
        if self.state.held.insert(old) && !dead.contains(&old) {
            dead.push(old);
        }
        self.let_go(&dead);
    }

    fn exit(&mut self, exit: &Exit, dying: &[Var]) {
        let (procedure, owners, borrows) = (self.procedure, self.owners, self.borrows);
        match exit {
            Exit::Return(values) => self.leave(values, |_| true, dying),
            Exit::TailCall(callee, args) => {
                self.leave(args, |position| consumes(&Op::Call(*callee), position, borrows), dying);
            }
            Exit::Jump(target, args) => {
                let params = &procedure.blocks[*target].params;
                self.leave(args, |i| owners.owner(params[i].into()) == Owner::Itself, dying);
                self.let_go(dying);
                self.jump_to(*target);
            }
            Exit::Switch(_) => {
                for target in exit.targets() {
                    self.arriving[target] = Some(self.state.clone());
                }
            }
            Exit::Fail(_) | Exit::Unreachable => {}
        }
    }

    fn leave(&mut self, args: &[Operand], is_taken: impl Fn(usize) -> bool, dying: &[Var]) {
        self.count_glimpsed();
        self.hand_over(args, is_taken, dying);
    }

    /// Every way into a block holds the same variables, but they may have found different things.
    fn jump_to(&mut self, target: BlockId) {
        if target <= self.next.0 {
            return;
        }
        let mut state = mem::take(&mut self.state);
        let earlier = self.arriving[target].take();
        state.found.retain(|var, found| {
            state.held.contains(var)
                && earlier.as_ref().is_none_or(|earlier| earlier.found.get(var) == Some(found))
        });
        self.arriving[target] = Some(state);
    }

    fn hold(&mut self, vars: &[Var]) {
        let is_tracked = |var: &&Var| self.owners.owner((**var).into()) != Owner::Outside;
        self.state.held.extend(vars.iter().filter(is_tracked));
    }

    fn is_owner(&self, var: Var) -> bool {
        let State { held, glimpsed, .. } = &self.state;
        held.contains(&var)
            && !self.owners.lineage(var).skip(1).any(|ancestor| held.contains(&ancestor))
            && !self.owners.lineage(var).any(|holder| glimpsed.contains(&holder))
    }

    fn dup(&mut self, value: Operand) {
        if !value.as_var().is_some_and(|var| self.is_immediate(var)) {
            self.steps.push(Step::new([], Op::Dup, &[value]));
        }
    }

    fn is_immediate(&self, var: Var) -> bool {
        self.state.found.get(&var) == Some(&None)
    }

    /// Provides a reference for each operand that is taken: its own, if this is its last use.
    fn hand_over(&mut self, args: &[Operand], is_taken: impl Fn(usize) -> bool, dying: &[Var]) {
        let counted =
            args.iter().enumerate().filter(|(_, arg)| self.procedure.rep(**arg).is_counted());
        let (taken, lent): (Vec<_>, Vec<_>) =
            counted.partition(|(position, _)| is_taken(*position));
        if taken.is_empty() {
            return;
        }
        let mut finished: FxHashSet<Var> = dying.iter().copied().collect();
        lent.iter().filter_map(|arg| arg.1.as_var()).for_each(|var| _ = finished.remove(&var));
        let (mut moved, mut gone) = (Vec::new(), Vec::new());
        for (_, &arg) in taken {
            let last_use = arg.as_var().filter(|var| finished.remove(var));
            gone.extend(last_use);
            match last_use.filter(|&var| self.is_owner(var)) {
                Some(var) => moved.push(var),
                None => self.dup(arg),
            }
        }
        gone.iter().for_each(|var| _ = self.state.held.remove(var));
        for var in moved {
            self.state.found.remove(&var);
            self.count_dependants(var);
        }
    }

    /// Gives references of their own to the variables that only this one has kept alive.
    fn count_dependants(&mut self, var: Var) {
        for child in self.children[var].clone() {
            self.count_if_held(child);
        }
    }

    fn count_if_held(&mut self, var: Var) {
        match self.state.held.contains(&var) {
            true => self.dup(var.into()),
            false => self.count_dependants(var),
        }
    }

    fn count_glimpsed(&mut self) {
        self.state.sources.clear();
        for var in mem::take(&mut self.state.glimpsed) {
            self.count_if_held(var);
        }
    }

    fn let_go(&mut self, dead: &[Var]) {
        let owners: Vec<Var> = dead.iter().copied().filter(|&var| self.is_owner(var)).collect();
        dead.iter().for_each(|var| _ = self.state.held.remove(var));
        if owners.iter().any(|var| !self.is_immediate(*var)) {
            self.count_glimpsed();
        }
        owners.into_iter().for_each(|var| self.release(var));
    }

    /// Whether a variable must come out of its dying parent alive: for its own sake, for a
    /// descendant's, or because its cell may be reused.
    fn is_needed(&self, var: Var) -> bool {
        self.state.held.contains(&var)
            || matches!(self.state.found.get(&var), Some(Some(_)))
            || self.children[var].iter().any(|&child| self.is_needed(child))
    }

    /// Gives up the reference of a variable that is no longer held.
    fn release(&mut self, var: Var) {
        // When the process is about to end, it may as well take its memory with it.
        if self.is_immediate(var) || self.is_doomed[self.next.0] {
            return self.count_dependants(var);
        }
        let needed: Vec<Var> =
            self.children[var].iter().copied().filter(|&c| self.is_needed(c)).collect();
        let origins = &self.owners.origins;
        let layout = (self.state.found.get(&var).cloned().flatten())
            .or_else(|| needed.iter().find_map(|&child| Some(origins[child].clone()?.layout)));

        let mut cell = None;
        if let Some(layout) = &layout {
            match self.reuse.prospect(var, layout, self.next) {
                Prospect::Certain(sites) => {
                    let kept = *cell.insert(self.vars.push(Rep::Int));
                    self.reuse.claim(sites, kept, var, layout);
                }
                Prospect::Possible if self.may_wait_for_branch() => {
                    self.state.held.insert(var);
                    return;
                }
                Prospect::Possible | Prospect::None => {}
            }
        }

        let mut kept = Vec::new();
        for &child in &needed {
            match &origins[child] {
                Some(origin)
                    if Some(&origin.layout) == layout.as_ref()
                        && !kept.contains(&origin.position) =>
                {
                    kept.push(origin.position);
                }
                _ => self.dup(child.into()),
            }
        }
        let op = layout.map_or(Op::Drop, |layout| Op::Release(layout, kept));
        self.steps.push(Step::new(cell, op, &[var.into()]));
        self.state.found.remove(&var);
        for child in needed {
            if !self.state.held.contains(&child) {
                self.release(child);
            }
        }
    }

    /// Whether a dead record can be held at no cost until the block has branched, so that each
    /// branch can decide about reusing it.
    fn may_wait_for_branch(&self) -> bool {
        let block = &self.procedure.blocks[self.next.0];
        let takes_nothing = |step: &Step| {
            !may_free(&step.op) && !matches!(step.op, Op::Construct(_) | Op::Write(_) | Op::Fill)
        };
        matches!(block.exit, Exit::Switch(_))
            && block.steps[self.next.1..].iter().all(takes_nothing)
    }
}
