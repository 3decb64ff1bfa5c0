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
pub enum Owner {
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
pub struct Owners {
    owners: SecondaryMap<Var, Owner>,
    pub origins: SecondaryMap<Var, Option<Origin>>,
}

impl Owners {
    /// Supposes that each loop only moves about within what it started with, until proved wrong.
    pub fn of(procedure: &Procedure, liveness: &Liveness, borrows: &[bool]) -> Owners {
        let params = procedure.params().iter().zip(borrows);
        let mut owning: FxHashSet<Var> = params.filter(|param| !param.1).map(|p| *p.0).collect();
        loop {
            let mut owners = Owners::default();
            let known = owning.len();
            for (id, block) in &procedure.blocks {
                let counted = |var: &&Var| procedure.vars[**var].is_counted();
                for &param in block.params.iter().filter(counted).filter(|p| owning.contains(p)) {
                    owners.owners[param] = Owner::Itself;
                }
                block.steps.iter().for_each(|step| owners.step(procedure, step));
                let Exit::Jump(target, args) = &block.exit else { continue };
                for (param, &arg) in procedure.blocks[*target].params.iter().zip(args) {
                    if counted(&param) && *target > id {
                        owners.meet(*param, arg, |var| liveness.is_live_at(*target, var));
                    } else if counted(&param) && !owners.admits(*param, arg) {
                        owning.insert(*param);
                    }
                }
            }
            if owning.len() == known {
                return owners;
            }
        }
    }

    pub fn owner(&self, operand: Operand) -> Owner {
        operand.as_var().map_or(Owner::Outside, |var| self.owners[var])
    }

    /// The variable and then its ancestors, nearest first.
    pub fn lineage(&self, var: Var) -> impl Iterator<Item = Var> {
        iter::successors(Some(var), |&var| match self.owners[var] {
            Owner::Parent(parent) => Some(parent),
            Owner::Outside | Owner::Itself => None,
        })
    }

    pub fn children(&self) -> SecondaryMap<Var, Vec<Var>> {
        let mut children = SecondaryMap::<Var, Vec<Var>>::new();
        for (var, owner) in self.owners.iter() {
            if let Owner::Parent(parent) = owner {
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
            self.owners[result] = match step.op {
                Op::Field(..) | Op::Force | Op::Demand => self.child_of(step.args[0]),
                _ => Owner::Itself,
            };
        }
    }

    fn child_of(&self, parent: Operand) -> Owner {
        match parent.as_var() {
            Some(var) if self.lineage(var).count() > MOST_ANCESTORS => Owner::Itself,
            Some(var) if self.owners[var] != Owner::Outside => Owner::Parent(var),
            _ => Owner::Outside,
        }
    }

    /// Takes one more argument into account for a block's parameter, which needs no reference if
    /// all its arguments lie within the same live variable.
    fn meet(&mut self, param: Var, arg: Operand, is_live: impl Fn(Var) -> bool) {
        let Some(arg) = arg.as_var().filter(|&arg| self.owners[arg] != Owner::Outside) else {
            return;
        };
        let anchor = self.lineage(arg).filter(|&var| is_live(var)).last();
        let offered = anchor.map_or(Owner::Itself, |anchor| self.child_of(anchor.into()));
        let agrees = self.owners[param] == Owner::Outside || self.owners[param] == offered;
        self.owners[param] = if agrees { offered } else { Owner::Itself };
    }

    /// Whether what keeps a loop's parameter alive keeps this argument for it alive too.
    fn admits(&self, param: Var, arg: Operand) -> bool {
        match (self.owners[param], arg.as_var()) {
            _ if self.owner(arg) == Owner::Outside => true,
            (Owner::Parent(anchor), Some(arg)) => self.lineage(arg).any(|var| var == anchor),
            (owner, _) => owner == Owner::Itself,
        }
    }
}
