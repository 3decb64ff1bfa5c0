//! What keeps each variable's value alive.
//!
//! A variable holds a reference of its own exactly when none of its ancestors is live. That does
//! not depend on the path taken, so the branches of a procedure agree wherever they meet.

use std::iter;
use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use crate::codegen::low::*;

/// A longer chain of ancestors is cut, so that following one takes constant time.
const MOST_ANCESTORS: usize = 12;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Keeper {
    /// It outlives the procedure's frame, or is not counted at all.
    #[default]
    Outside,
    Itself,
    /// It can be reached from this variable through immutable fields.
    Parent(Var),
}

/// The field that a variable was loaded from.
#[derive(Clone)]
pub struct Origin {
    pub record: Var,
    pub layout: Rc<Layout>,
    pub position: usize,
}

#[derive(Default)]
pub struct Keepers {
    keepers: SecondaryMap<Var, Keeper>,
    pub origins: SecondaryMap<Var, Option<Origin>>,
}

impl Keepers {
    /// Supposes that each loop only moves about within what it started with, until proved wrong.
    pub fn of(procedure: &Procedure, liveness: &Liveness, borrows: &[bool]) -> Keepers {
        let params = procedure.params().iter().zip(borrows);
        let mut owners: FxHashSet<Var> = params.filter(|param| !param.1).map(|p| *p.0).collect();
        loop {
            let mut keepers = Keepers::default();
            let known = owners.len();
            for (id, block) in &procedure.blocks {
                let counted = |var: &&Var| procedure.vars[**var].is_counted();
                for &param in block.params.iter().filter(counted).filter(|p| owners.contains(p)) {
                    keepers.keepers[param] = Keeper::Itself;
                }
                block.steps.iter().for_each(|step| keepers.step(procedure, step));
                let Exit::Jump(target, args) = &block.exit else { continue };
                for (param, &arg) in procedure.blocks[*target].params.iter().zip(args) {
                    if counted(&param) && *target > id {
                        keepers.meet(*param, arg, |var| liveness.is_live_at(*target, var));
                    } else if counted(&param) && !keepers.admits(*param, arg) {
                        owners.insert(*param);
                    }
                }
            }
            if owners.len() == known {
                return keepers;
            }
        }
    }

    pub fn keeper(&self, operand: Operand) -> Keeper {
        operand.as_var().map_or(Keeper::Outside, |var| self.keepers[var])
    }

    /// The variable and then its ancestors, nearest first.
    pub fn lineage(&self, var: Var) -> impl Iterator<Item = Var> {
        iter::successors(Some(var), |&var| match self.keepers[var] {
            Keeper::Parent(parent) => Some(parent),
            Keeper::Outside | Keeper::Itself => None,
        })
    }

    pub fn children(&self) -> SecondaryMap<Var, Vec<Var>> {
        let mut children = SecondaryMap::<Var, Vec<Var>>::new();
        for (var, keeper) in self.keepers.iter() {
            if let Keeper::Parent(parent) = keeper {
                children[*parent].push(var);
            }
        }
        children
    }

    fn step(&mut self, procedure: &Procedure, step: &Step) {
        if let (Op::Field(layout, position), &[Operand::Var(record)]) = (&step.op, &step.args[..]) {
            let origin = Origin { record, layout: layout.clone(), position: *position };
            self.origins[step.results[0]] = Some(origin);
        }
        for &result in step.results.iter().filter(|&&result| procedure.vars[result].is_counted()) {
            self.keepers[result] = match step.op {
                Op::Field(..) | Op::Force | Op::Demand => self.child_of(step.args[0]),
                _ => Keeper::Itself,
            };
        }
    }

    fn child_of(&self, parent: Operand) -> Keeper {
        match parent.as_var() {
            Some(var) if self.lineage(var).count() > MOST_ANCESTORS => Keeper::Itself,
            Some(var) if self.keepers[var] != Keeper::Outside => Keeper::Parent(var),
            _ => Keeper::Outside,
        }
    }

    /// Takes one more argument into account for a block's parameter, which needs no reference if
    /// all its arguments lie within the same live variable.
    fn meet(&mut self, param: Var, arg: Operand, is_live: impl Fn(Var) -> bool) {
        let Some(arg) = arg.as_var().filter(|&arg| self.keepers[arg] != Keeper::Outside) else {
            return;
        };
        let anchor = self.lineage(arg).filter(|&var| is_live(var)).last();
        let offered = anchor.map_or(Keeper::Itself, |anchor| self.child_of(anchor.into()));
        let agrees = self.keepers[param] == Keeper::Outside || self.keepers[param] == offered;
        self.keepers[param] = if agrees { offered } else { Keeper::Itself };
    }

    /// Whether what keeps a loop's parameter alive keeps this argument for it alive too.
    fn admits(&self, param: Var, arg: Operand) -> bool {
        match (self.keepers[param], arg.as_var()) {
            _ if self.keeper(arg) == Keeper::Outside => true,
            (Keeper::Parent(anchor), Some(arg)) => self.lineage(arg).any(|var| var == anchor),
            (keeper, _) => keeper == Keeper::Itself,
        }
    }
}
