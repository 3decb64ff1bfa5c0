//! Definitional equality. Given a [`Solver`] for the unknowns, this is also unification.

use rustc_hash::FxHashMap;

use super::term::LARGE;
use super::{Arg, Closure, Env, Head, Machine, Match, Pattern, Value, ValueKind, Var};
use crate::stack::grow;

/// What comparing two nodes costs besides its one step, for it unfolds both and keeps them.
const COMPARING_STEPS: u64 = 4;

/// What a comparison does about unknowns.
pub trait Solver {
    /// Tries to make two values equal, when the head of at least one is an unsolved unknown.
    fn solve(&mut self, left: &Value, right: &Value) -> Solved;

    /// Takes on an equation that an unknown keeps from being decided, or refuses to.
    fn postpone(&mut self, left: &Value, right: &Value) -> bool;

    /// Is told that the arms of two stuck matches are about to be compared.
    fn enter_arms(&mut self) {}
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Solved {
    Yes,
    NotYet,
    Never,
}

/// Treats unknowns as constants.
struct Rigid;

impl Solver for Rigid {
    fn solve(&mut self, _: &Value, _: &Value) -> Solved {
        Solved::NotYet
    }

    fn postpone(&mut self, _: &Value, _: &Value) -> bool {
        false
    }
}

/// The two values that differ, then each pair that encloses them.
pub struct Difference(pub Vec<(Value, Value)>);

type Outcome = Result<(), Difference>;

struct Comparison<'a, 'c> {
    machine: &'a Machine<'c>,
    solver: &'a mut dyn Solver,
    /// Whether definitions may be unfolded.
    unfolds: bool,
    /// How many pairs of nodes have been compared.
    compared: usize,
    /// The pairs that took long to show equal, by their addresses, for shared ones come up again.
    equal: FxHashMap<(usize, usize), (Value, Value)>,
}

impl Machine<'_> {
    pub fn convertible(&self, left: &Value, right: &Value) -> bool {
        self.compare(left, right, &mut Rigid).is_ok()
    }

    /// Whether two values are equal without unfolding anything.
    pub fn identical(&self, left: &Value, right: &Value) -> bool {
        Comparison { unfolds: false, ..Comparison::new(self, &mut Rigid) }
            .values(left, right)
            .is_ok()
    }

    pub fn compare(&self, left: &Value, right: &Value, solver: &mut dyn Solver) -> Outcome {
        Comparison::new(self, solver).values(left, right)
    }

    /// Compares two applications by their heads and arguments, without reducing them.
    pub fn compare_parts(&self, left: &Value, right: &Value, solver: &mut dyn Solver) -> Outcome {
        Comparison::new(self, solver).structures(left, right)
    }

    pub(super) fn same_parts(&self, left: &Value, right: &Value) -> bool {
        self.compare_parts(left, right, &mut Rigid).is_ok()
    }
}

fn require(holds: bool) -> Outcome {
    if holds { Ok(()) } else { Err(Difference(Vec::new())) }
}

impl<'a, 'c> Comparison<'a, 'c> {
    fn new(machine: &'a Machine<'c>, solver: &'a mut dyn Solver) -> Self {
        Comparison { machine, solver, unfolds: true, compared: 0, equal: FxHashMap::default() }
    }

    fn values(&mut self, left: &Value, right: &Value) -> Outcome {
        if left.is(right) {
            return Ok(());
        }
        let machine = self.machine;
        machine.spend(COMPARING_STEPS);
        machine.descend(|| self.folded(left, right)).unwrap_or(Ok(())).map_err(|mut difference| {
            if self.unfolds {
                difference.0.push((left.clone(), right.clone()));
            }
            difference
        })
    }

    fn folded(&mut self, left: &Value, right: &Value) -> Outcome {
        let machine = self.machine;
        let (left, left_name) = machine.resolve_with_name(left);
        let (right, right_name) = machine.resolve_with_name(right);
        let pair = (left.address(), right.address());
        if left.is(&right) || self.equal.contains_key(&pair) {
            return Ok(());
        }
        self.compared += 1;
        let before = self.compared;
        match self.unfolds && !(machine.is_canonical(&left) && machine.is_canonical(&right)) {
            true => self.unfolding((&left, &left_name), (&right, &right_name))?,
            false => self.structures(&left, &right)?,
        }
        if self.compared - before >= LARGE.into() {
            self.equal.insert(pair, (left, right));
            self.compared = before;
        }
        Ok(())
    }

    /// Compares two resolved values, each with the briefest way to write it.
    fn unfolding(
        &mut self,
        (left, left_name): (&Value, &Value),
        (right, right_name): (&Value, &Value),
    ) -> Outcome {
        let machine = self.machine;
        if left.as_meta().is_some() || right.as_meta().is_some() {
            match self.solver.solve(left_name, right_name) {
                Solved::NotYet => {}
                solved => return require(solved == Solved::Yes),
            }
        }
        if let Some((left, right)) = machine.cancel_constants(left, right) {
            return self.values(&left, &right);
        }
        // Equal arguments show two calls equal, but unequal ones do not show them different, so
        // no unknown may be solved on the strength of it.
        if !machine.is_canonical(left) && machine.identical(left, right) {
            return Ok(());
        }
        let (reduced_left, reduced_right) = (machine.whnf(left), machine.whnf(right));
        let became_unknown = |old: &Value, new: &Value| !old.is(new) && new.as_meta().is_some();
        if became_unknown(left, &reduced_left) || became_unknown(right, &reduced_right) {
            let left = if reduced_left.as_meta().is_some() { &reduced_left } else { left_name };
            let right = if reduced_right.as_meta().is_some() { &reduced_right } else { right_name };
            return self.folded(left, right);
        }
        let is_blocked = |value| machine.blocker(value).is_some();
        if (is_blocked(&reduced_left) || is_blocked(&reduced_right))
            && !(reduced_left.is_error() || reduced_right.is_error())
        {
            return require(
                machine.same_parts(&reduced_left, &reduced_right)
                    || self.solver.postpone(left_name, right_name),
            );
        }
        if let Some(parts) = machine.record_parts(&reduced_left, &reduced_right) {
            return parts.iter().try_for_each(|(left, right)| self.values(left, right));
        }
        if let Some(parts) = machine.record_parts(&reduced_right, &reduced_left) {
            return parts.iter().try_for_each(|(right, left)| self.values(left, right));
        }
        self.structures(&reduced_left, &reduced_right)
    }

    fn structures(&mut self, left: &Value, right: &Value) -> Outcome {
        use ValueKind::{App, Error, Fin, Lam, Literal, Nat, Pi, Set};
        match (left.kind(), right.kind()) {
            (Error, _) | (_, Error) | (Set, Set) => Ok(()),
            (Literal(a), Literal(b)) => require(a == b),
            (Nat(a), Nat(b)) | (Fin(a, _), Fin(b, _)) => require(a == b),
            (Pi(a), Pi(b)) => {
                require(a.binder.mode() == b.binder.mode())?;
                self.values(&a.domain, &b.domain)?;
                let named = if a.binder.var.is_anonymous() { b } else { a };
                let var = Value::var(&named.binder.var.fresh());
                let result = |closure| self.machine.instantiate(closure, var.clone());
                let (a, b) = (result(a), result(b));
                self.values(&a, &b)
            }
            (Lam(closure), Lam(_) | App(..)) | (App(..), Lam(closure)) => {
                self.functions(closure, left, right)
            }
            (App(a, first), App(b, second)) => {
                require(first.len() == second.len())?;
                self.heads(a, b)?;
                first.iter().zip(second).try_for_each(|(a, b)| self.values(&a.value, &b.value))
            }
            (Nat(_) | Fin(..), App(..)) | (App(..), Nat(_) | Fin(..)) => {
                match (self.machine.view(left), self.machine.view(right)) {
                    (Some((a, first)), Some((b, second))) if a == b => {
                        // Two numbers differ as wholes, not at their last `S`.
                        let fields = first.iter().zip(&second);
                        require(fields.into_iter().all(|(a, b)| self.values(a, b).is_ok()))
                    }
                    _ => require(false),
                }
            }
            _ => require(false),
        }
    }

    fn functions(&mut self, either: &Closure, left: &Value, right: &Value) -> Outcome {
        let args =
            [Arg { value: Value::var(&either.binder.var.fresh()), mode: either.binder.mode() }];
        self.values(&self.machine.apply(left, &args), &self.machine.apply(right, &args))
    }

    fn heads(&mut self, left: &Head, right: &Head) -> Outcome {
        match (left, right) {
            (Head::Var(a), Head::Var(b)) => require(a == b),
            (Head::Global(a), Head::Global(b)) => require(a == b),
            (Head::Hole(_, a), Head::Hole(_, b)) => require(a == b),
            (Head::Meta(a, first), Head::Meta(b, second)) if a == b => {
                let given =
                    |env: &Env, x: &Var| env.get(x).cloned().unwrap_or_else(|| Value::var(x));
                let mut bindings = self.machine.bindings(*a, first);
                bindings.extend(self.machine.bindings(*a, second));
                bindings
                    .iter()
                    .try_for_each(|(x, _)| self.values(&given(first, x), &given(second, x)))
            }
            (Head::Match(a, first, x), Head::Match(b, second, y)) => {
                self.values(x, y)?;
                self.arms((a, first), (b, second))
            }
            _ => require(false),
        }
    }

    fn arms(&mut self, (a, first): (&Match, &Env), (b, second): (&Match, &Env)) -> Outcome {
        require(a.cases.arms.len() == b.cases.arms.len())?;
        self.solver.enter_arms();
        a.cases.arms.iter().zip(&b.cases.arms).try_for_each(|(a, b)| {
            require(same_shapes(&a.patterns, &b.patterns))?;
            let (mut first, mut second) = (first.clone(), second.clone());
            for (x, y) in a.vars().into_iter().zip(b.vars()) {
                let var = Value::var(&x.fresh());
                (first, second) = (first.bind(x, var.clone()), second.bind(y, var));
            }
            self.values(&self.machine.delay(&first, &a.body), &self.machine.delay(&second, &b.body))
        })
    }
}

fn same_shapes(left: &[Pattern], right: &[Pattern]) -> bool {
    let same = |(a, b): (&Pattern, &Pattern)| a.test == b.test && same_shapes(&a.fields, &b.fields);
    left.len() == right.len() && grow(|| left.iter().zip(right).all(same))
}
