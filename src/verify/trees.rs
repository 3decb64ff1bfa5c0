//! The typing rules for decision trees.

use super::{Checked, Checker, Typed, require};
use crate::core::{Branch, Cases, GlobalId, Known, Possibility, Test, Tree, Value, ValueKind, Var};

/// The values that a tree has in hand, with their types.
type Slots = Vec<(Var, Value)>;

impl Checker<'_> {
    /// Every leaf that can be reached has the type `result`, under what its path has shown.
    pub(super) fn tree(
        &mut self,
        tree: &Tree,
        cases: &Cases,
        slots: &mut Slots,
        result: &Value,
    ) -> Checked {
        let slot_at =
            |slots: &Slots, at: usize| slots.get(at).cloned().ok_or("a slot does not exist");
        match tree {
            Tree::Missing => {
                require(!self.is_total, "it is said to be total, but leaves out a case")
            }
            Tree::Leaf { arm, slots: given } => self.scoped(|this| {
                let arm = cases.arms.get(*arm).ok_or("an arm does not exist")?;
                require(
                    arm.vars().len() == given.len(),
                    "an arm is given the wrong number of slots",
                )?;
                this.span = arm.span.or(this.span);
                for (var, &at) in arm.vars().into_iter().zip(given) {
                    let (slot, ty) = slot_at(slots, at)?;
                    this.define(var, Typed { value: Value::var(&slot), ty });
                }
                this.check(&arm.body, result).map(drop)
            }),
            Tree::Split { slot, branches, default } => {
                let subject = slot_at(slots, *slot)?;
                for Branch { test, fields, tree } in branches {
                    self.check_test(test, fields.len(), &subject.1)?;
                    self.if_possible(&subject, test, |this, fields| {
                        let outer = slots.len();
                        slots.extend(fields);
                        this.tree(tree, cases, slots, result).map(|()| slots.truncate(outer))
                    })?;
                }
                match default {
                    Some(tree) => self.scoped(|this| this.tree(tree, cases, slots, result)),
                    None => self.check_covered(&subject, branches),
                }
            }
        }
    }

    /// A test must suit the type of what it examines.
    fn check_test(&self, test: &Test, fields: usize, ty: &Value) -> Checked {
        require(fields == self.arity(test), "a branch has the wrong number of fields")?;
        match test {
            Test::Literal(literal) => self.expect(ty, &self.literal_type(literal)),
            Test::Nat(_) => self.expect(ty, &self.machine.known(Known::Nat)),
            Test::Constructor(id) => {
                require(self.constructors(ty)?.contains(id), "a constructor is of another type")
            }
        }
    }

    /// Each constructor without a branch must be ruled out by the types, and a lone literal must be
    /// what the subject is already known to be.
    fn check_covered(&mut self, subject: &(Var, Value), branches: &[Branch]) -> Checked {
        if let [Branch { test: test @ (Test::Literal(_) | Test::Nat(_)), .. }] = branches {
            let value = Value::var(&subject.0);
            let is_known = match (test, self.machine.whnf(&value).kind()) {
                (Test::Literal(literal), ValueKind::Literal(known)) => literal == known,
                (Test::Nat(number), _) => self.machine.numeral(&value) == Ok(*number),
                _ => false,
            };
            return require(is_known, "a match on literals has no default");
        }
        for id in self.constructors(&subject.1)? {
            let test = Test::Constructor(id);
            if branches.iter().all(|branch| branch.test != test) {
                let name = &self.machine.context[id].name;
                self.if_possible(subject, &test, |_, _| {
                    Err(format!("it has no branch for `{name}`"))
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
        then: impl FnOnce(&mut Self, Slots) -> Checked,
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

    fn constructors(&self, ty: &Value) -> Checked<Vec<GlobalId>> {
        let family = self.machine.whnf(ty).as_global().map(|(id, _)| id);
        let data = family.and_then(|id| self.machine.context.data(id));
        let data = data.ok_or_else(|| format!("{} is matched as a data type", self.show(ty)))?;
        Ok(data.constructors.clone())
    }
}
