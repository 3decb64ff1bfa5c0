//! The typing rules for decision trees and their arms.
//!
//! The tree must examine each value at its type, leave out only what the types rule out, and reach
//! an arm only when the arm's patterns have matched. Each body is then checked just once, under its
//! own patterns, however many leaves lead to it.

use super::patterns::{self, Subject};
use super::{Checked, Checker, require};
use crate::core::{Arm, Branch, Cases, Possibility, Slot, Test, Tree, Value, ValueKind, Var};

/// What is known at some place in a tree.
struct Path<'t> {
    cases: &'t Cases,
    subjects: usize,
    /// The values in hand, with their types.
    slots: Vec<(Var, Value)>,
    /// The tests that slots have passed, each with the slot of its first field.
    passed: rustc_hash::FxHashMap<(Slot, &'t Test), Slot>,
    is_reached: Vec<bool>,
}

impl Path<'_> {
    fn leaf(&mut self, arm: usize, given: &[Slot]) -> Checked {
        let patterns = &self.cases.arms.get(arm).ok_or("an arm does not exist")?.patterns;
        require(patterns.len() == self.subjects, "an arm has the wrong number of patterns")?;
        let mut stack: Vec<_> = patterns.iter().enumerate().rev().collect();
        let mut slots = Vec::new();
        while let Some((slot, pattern)) = stack.pop() {
            slots.push(slot);
            let first = match &pattern.test {
                Some(test) => *self.passed.get(&(slot, test)).ok_or("a pattern is not tested")?,
                None => 0,
            };
            stack.extend(pattern.fields.iter().enumerate().rev().map(|(at, it)| (first + at, it)));
        }
        self.is_reached[arm] = true;
        require(slots == given, "an arm is given the wrong slots")
    }
}

impl Checker<'_, '_> {
    /// Checks a tree over some subjects, and gives the arms that it can reach.
    pub(super) fn reached_arms<'t>(
        &mut self,
        cases: &'t Cases,
        slots: Vec<(Var, Value)>,
    ) -> Checked<impl Iterator<Item = &'t Arm> + use<'t>> {
        let (subjects, is_reached) = (slots.len(), vec![false; cases.arms.len()]);
        let mut path = Path { cases, subjects, slots, passed: Default::default(), is_reached };
        self.tree(&cases.tree, &mut path)?;
        Ok(cases.arms.iter().zip(path.is_reached).filter_map(|(arm, is)| is.then_some(arm)))
    }

    pub(super) fn arm(&mut self, arm: &Arm, mut subjects: Vec<Subject>, result: &Value) -> Checked {
        self.span = arm.span.or(self.span);
        if !patterns::assume(self.machine, &mut subjects)? {
            return Ok(());
        }
        for Subject { pattern, ty, .. } in subjects {
            let arity = pattern.test.as_ref().map_or(0, |test| self.arity(test));
            require(pattern.fields.len() == arity, "a pattern has the wrong number of fields")?;
            self.declare_unknown(&pattern.var, ty)?;
        }
        self.check(&arm.body, result).map(drop)
    }

    fn tree<'t>(&mut self, tree: &'t Tree, path: &mut Path<'t>) -> Checked {
        let (slot, branches, default) = match tree {
            Tree::Missing => return Ok(()),
            Tree::Leaf { arm, slots } => return path.leaf(*arm, slots),
            Tree::Split { slot, branches, default } => (*slot, branches, default),
        };
        let subject = path.slots.get(slot).cloned().ok_or("a slot does not exist")?;
        for Branch { test, fields, tree } in branches {
            require(fields.len() == self.arity(test), "a branch has the wrong number of fields")?;
            if !self.machine.suits(test, &subject.1) {
                return Err(format!("{} is matched as another type", self.show(&subject.1)));
            }
            self.if_possible(&subject, test, |this, fields| {
                let first = path.slots.len();
                path.slots.extend(fields);
                let earlier = path.passed.insert((slot, test), first);
                this.tree(tree, path)?;
                match earlier {
                    Some(earlier) => path.passed.insert((slot, test), earlier),
                    None => path.passed.remove(&(slot, test)),
                };
                path.slots.truncate(first);
                Ok(())
            })?;
        }
        match default {
            Some(tree) => self.scoped(|this| this.tree(tree, path)),
            None => self.check_covered(&subject, branches),
        }
    }

    /// Each constructor without a branch must be ruled out by the types, and a lone literal must be
    /// what the subject is already known to be.
    fn check_covered(&mut self, subject: &(Var, Value), branches: &[Branch]) -> Checked {
        let machine = self.machine;
        if let [Branch { test: test @ (Test::Literal(_) | Test::Nat(_)), .. }] = branches {
            let value = Value::var(&subject.0);
            let is_known = match (test, machine.whnf(&value).kind()) {
                (Test::Literal(literal), ValueKind::Literal(known)) => literal == known,
                (Test::Nat(number), _) => machine.numeral(&value) == Ok(*number),
                _ => false,
            };
            return require(is_known, "a match on literals has no default");
        }
        let family = machine.whnf(&subject.1).as_global().map(|(id, _)| id);
        let data = family.and_then(|id| machine.context.data(id));
        let data = data.ok_or_else(|| format!("{} is matched as data", self.show(&subject.1)))?;
        let present: rustc_hash::FxHashSet<_> = branches.iter().map(|it| &it.test).collect();
        for &id in &data.constructors {
            let test = Test::Constructor(id);
            if !present.contains(&test) {
                self.if_possible(subject, &test, |_, _| {
                    Err(format!("it has no branch for `{}`", machine.context[id].name))
                })?;
            }
        }
        Ok(())
    }

    /// Assumes that a subject passes a test, and unless that is absurd goes on with the fields.
    fn if_possible(
        &mut self,
        (subject, ty): &(Var, Value),
        test: &Test,
        then: impl FnOnce(&mut Self, Vec<(Var, Value)>) -> Checked,
    ) -> Checked {
        let fields: Vec<_> = (0..self.arity(test)).map(|_| Var::named("_")).collect();
        let types = match test {
            Test::Constructor(id) => self.machine.field_types(*id, &fields).0,
            _ => Vec::new(),
        };
        self.scoped(|this| match this.machine.assume(subject, ty, test, &fields) {
            Possibility::Possible => then(this, fields.into_iter().zip(types).collect()),
            Possibility::Excluded | Possibility::Impossible => Ok(()),
        })
    }

    fn arity(&self, test: &Test) -> usize {
        let Test::Constructor(id) = test else { return 0 };
        self.machine.context.constructor(*id).map_or(0, |constructor| constructor.arity)
    }
}
