//! What a branch of a match may assume: that its subject is the pattern, and so that the indices
//! of their types are equal.
//!
//! An equation with a variable on one side refines the variable. One with a stuck computation on
//! one side is kept as a fact, by which that computation reduces. Nothing is substituted, so terms
//! keep the names that they were written with.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::{Arg, Binder, GlobalId, Head, Known, Machine, Test, Value, ValueKind, Var};

/// The steps spent on finding out whether a scrutinee is stuck.
const SCRUTINY_STEPS: u64 = 250;

/// Only the latest facts are kept, or a long chain of `if`s would take quadratic time.
const MAX_FACTS: u64 = 8;

/// How many times as many steps and facts a thorough machine allows.
const THOROUGHNESS: u64 = 100;

/// The name of a variable that stands in for a part of a scrutinee until a pattern names it.
const STAND_IN: &str = "";

/// The equations in force. Cloning is cheap.
#[derive(Clone, Default)]
pub struct Assumptions {
    refined: im::HashMap<Var, Value>,
    facts: Rc<[Fact]>,
    /// The serial number of the oldest variable refined since the facts were last reviewed.
    unreviewed: Option<u64>,
}

/// A stuck computation and its result.
#[derive(Clone)]
struct Fact {
    stuck: Value,
    result: Value,
    /// Greater than the serial number of each variable that it is stuck on.
    horizon: u64,
}

impl Assumptions {
    /// Whether these are the very same equations.
    pub fn is(&self, other: &Assumptions) -> bool {
        self.refined.ptr_eq(&other.refined)
            && (Rc::ptr_eq(&self.facts, &other.facts)
                || self.facts.is_empty() && other.facts.is_empty())
    }

    pub fn refines(&self, var: &Var) -> bool {
        self.refined.contains_key(var)
    }
}

/// Whether a branch can be taken.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Possibility {
    Possible,
    /// The pattern has the right type, but the value is known to be something else. Only the
    /// equations between the types have been assumed.
    Excluded,
    /// The pattern cannot have the type. The assumptions are left in no useful state.
    Impossible,
}

/// Two different constructors would have to be equal.
struct Conflict;

impl Machine<'_> {
    pub fn assumptions(&self) -> Assumptions {
        self.assumptions.borrow().clone()
    }

    /// Puts other equations in force, and returns those that were.
    pub fn restore(&self, assumptions: Assumptions) -> Assumptions {
        if !self.assumptions.borrow().is(&assumptions) {
            self.new_epoch();
        }
        self.assumptions.replace(assumptions)
    }

    /// Runs `work` with matches that assume more, at a greater cost: they try harder to reduce a
    /// scrutinee, keep more facts, and know which arm a constructor takes.
    pub fn thoroughly<T>(&self, work: impl FnOnce() -> T) -> T {
        let before = self.is_thorough.replace(true);
        let result = work();
        self.is_thorough.set(before);
        result
    }

    fn limit(&self, usual: u64) -> u64 {
        if self.is_thorough.get() { usual * THOROUGHNESS } else { usual }
    }

    /// Whether a test may be made of a value of this type.
    pub fn suits(&self, test: &Test, ty: &Value) -> bool {
        self.whnf(ty)
            .as_global()
            .is_some_and(|(family, _)| Some(family) == test.family(self.context))
    }

    /// What a variable has been refined to.
    pub fn refinement(&self, var: &Var) -> Option<Value> {
        let value = self.assumptions.borrow().refined.get(var).cloned()?;
        self.assumed.set(true);
        Some(value)
    }

    /// What a stuck computation is assumed to give.
    pub(super) fn fact_about(&self, stuck: &Value) -> Option<Value> {
        if stuck.as_var().is_some() {
            return None;
        }
        let facts = self.assumptions.borrow().facts.clone();
        let fact = facts.iter().rev().find(|fact| self.same_parts(&fact.stuck, stuck))?;
        self.assumed.set(true);
        Some(self.force(&fact.result))
    }

    fn refine(&self, var: &Var, value: Value) {
        let mut assumptions = self.assumptions.borrow_mut();
        assumptions.refined.insert(var.clone(), value);
        assumptions.unreviewed = Some(var.serial().min(assumptions.unreviewed.unwrap_or(u64::MAX)));
        self.new_epoch();
    }

    fn add_fact(&self, stuck: Value, result: Value) {
        self.keep_fact(Fact { stuck, result, horizon: Var::named("_").serial() });
    }

    fn keep_fact(&self, fact: Fact) {
        let facts = &mut self.assumptions.borrow_mut().facts;
        let forgotten = (facts.len() + 1).saturating_sub(self.limit(MAX_FACTS) as usize);
        let kept = facts.iter().skip(forgotten).cloned();
        *facts = kept.chain([fact]).collect();
        self.new_epoch();
    }

    /// Begins a match: ties a new variable to the scrutinee, so that what the branches learn
    /// about the one holds of the other.
    pub fn assume_scrutinee(&self, subject: &Var, scrutinee: &Value) {
        let Some(value) = self.within(self.limit(SCRUTINY_STEPS), || self.whnf(scrutinee)) else {
            return;
        };
        let is_variable = self.force(scrutinee).as_var().is_some_and(|var| !self.is_defined(var));
        match value.kind() {
            _ if value.as_var().is_some() => self.refine(subject, value),
            ValueKind::App(Head::Global(id), args) if self.context.is(*id, Known::MkPair) => {
                let part = |arg: &Arg<Value>| {
                    if !arg.mode.is_explicit() {
                        return arg.clone();
                    }
                    let part = Var::named(STAND_IN);
                    self.descend(|| self.assume_scrutinee(&part, &arg.value));
                    arg.with(Value::var(&part))
                };
                self.refine(subject, Value::global(*id, args.iter().map(part).collect()));
            }
            // A variable that an outer match has refined.
            _ if self.is_canonical(&value) && is_variable => self.refine(subject, value),
            _ if self.is_canonical(&value) && self.is_thorough.get() => self.refine(subject, value),
            _ if self.is_canonical(&value) => {}
            _ if self.blocker(&value).is_none() => {
                self.keep_fact(Fact {
                    stuck: value,
                    result: Value::var(subject),
                    horizon: subject.serial(),
                });
            }
            _ => {}
        }
    }

    /// The types of a constructor's fields, given variables for them, and the type that it builds.
    pub fn field_types(&self, constructor: GlobalId, fields: &[Var]) -> (Vec<Value>, Value) {
        let mut ty = self.force(&self.type_of(constructor));
        let mut types = Vec::new();
        for field in fields {
            let Some(pi) = ty.as_pi() else { break };
            types.push(pi.domain.clone());
            ty = self.instantiate(pi, Value::var(field));
        }
        (types, ty)
    }

    /// Enters the branch in which `subject`, of type `ty`, passes a test. The variables for the
    /// fields must be new.
    pub fn assume(&self, subject: &Var, ty: &Value, test: &Test, fields: &[Var]) -> Possibility {
        let pattern = match test {
            Test::Literal(literal) => Value::new(ValueKind::Literal(literal.clone())),
            Test::Nat(number) => Value::new(ValueKind::Nat(*number)),
            Test::Constructor(constructor) => {
                let (built, ty) = (self.field_types(*constructor, fields).1, self.whnf(ty));
                let family = |ty: &Value| ty.as_global().map(|(family, _)| family);
                if family(&built) == family(&ty) && self.equate(&built, &ty).is_err() {
                    return Possibility::Impossible;
                }
                let params = self.context[*constructor].ty.telescope().0;
                let arg = |(param, field): (&&Binder, _)| Arg {
                    value: Value::var(field),
                    mode: param.mode(),
                };
                Value::global(*constructor, params.iter().zip(fields).map(arg).collect())
            }
        };
        let typed = self.assumptions();
        if self.equate(&Value::var(subject), &pattern).and_then(|()| self.review_facts()).is_ok() {
            return Possibility::Possible;
        }
        self.restore(typed);
        Possibility::Excluded
    }

    /// Solves again the facts whose computations are no longer stuck.
    fn review_facts(&self) -> Result<(), Conflict> {
        let Some(oldest) = self.assumptions.borrow_mut().unreviewed.take() else { return Ok(()) };
        let is_affected = |fact: &Fact| oldest < fact.horizon;
        if !self.assumptions.borrow().facts.iter().any(is_affected) {
            return Ok(());
        }
        let facts = std::mem::take(&mut self.assumptions.borrow_mut().facts);
        for fact @ Fact { stuck, result: value, .. } in facts.iter() {
            if !is_affected(fact) {
                self.keep_fact(fact.clone());
                continue;
            }
            self.new_epoch();
            match self.within(self.limit(SCRUTINY_STEPS), || self.whnf(stuck)) {
                Some(now) if self.is_canonical(&now) || now.as_var().is_some() => {
                    self.within(self.limit(SCRUTINY_STEPS), || self.equate(&now, value))
                        .unwrap_or(Ok(()))?;
                }
                Some(now) if self.blocker(&now).is_none() => self.add_fact(now, value.clone()),
                _ => {}
            }
        }
        Ok(())
    }

    fn equate(&self, left: &Value, right: &Value) -> Result<(), Conflict> {
        self.descend(|| {
            let (left, right) = (self.follow(left), self.follow(right));
            if left.is(&right) || self.refine_either(&left, &right) {
                return Ok(());
            }
            let (left, right) = (self.whnf(&left), self.whnf(&right));
            if self.refine_either(&left, &right) {
                return Ok(());
            }
            if self.is_canonical(&left) && self.is_canonical(&right) {
                return self.equate_canonical(&left, &right);
            }
            if self.builds_on(&left, &right) || self.builds_on(&right, &left) {
                return Err(Conflict);
            }
            let is_stuck = |side: &Value| !self.is_canonical(side) && side.as_var().is_none();
            let (stuck, value) = if is_stuck(&left) { (left, right) } else { (right, left) };
            let is_settled = self.blocker(&stuck).is_none() && self.blocker(&value).is_none();
            if is_stuck(&stuck) && is_settled && !self.convertible(&stuck, &value) {
                self.add_fact(stuck, value);
            }
            Ok(())
        })
        .unwrap_or(Ok(()))
    }

    /// Looks through solutions and refinements.
    fn follow(&self, value: &Value) -> Value {
        let mut value = self.resolve(value);
        while let Some(next) = value.as_var().and_then(|var| self.refinement(var)) {
            value = if self.spend(1) { self.resolve(&next) } else { Value::error() };
        }
        value
    }

    /// Solves an equation that has a variable on one side. Of two, the later gives way.
    fn refine_either(&self, left: &Value, right: &Value) -> bool {
        let free = |side: &Value| side.as_var().filter(|var| !self.is_defined(var)).cloned();
        let rank = |var: &Var| (&**var.name() == STAND_IN, var.serial());
        let (var, value) = match (free(left), free(right)) {
            (Some(a), Some(b)) if a == b => return true,
            (Some(a), Some(b)) if rank(&a) < rank(&b) => (b, left),
            (Some(a), _) => (a, right),
            (None, Some(b)) => (b, left),
            (None, None) => return false,
        };
        let is_solution = !self.occurs(&var, value) && !self.is_exhausted();
        if is_solution {
            self.refine(&var, value.clone());
        }
        is_solution
    }

    fn equate_canonical(&self, left: &Value, right: &Value) -> Result<(), Conflict> {
        use ValueKind::{App, Error, Fin, Lam, Literal, Nat, Pi, Set};
        let agree = |holds: bool| if holds { Ok(()) } else { Err(Conflict) };
        match (left.kind(), right.kind()) {
            (Error | Lam(_), _) | (_, Error | Lam(_)) | (Set, Set) => Ok(()),
            (Literal(a), Literal(b)) => agree(a == b),
            (Nat(a), Nat(b)) | (Fin(a, _), Fin(b, _)) => agree(a == b),
            (Pi(a), Pi(b)) => {
                self.equate(&a.domain, &b.domain)?;
                let var = Var::named("_");
                let (a, b) =
                    (self.instantiate(a, Value::var(&var)), self.instantiate(b, Value::var(&var)));
                if self.occurs(&var, &a) || self.occurs(&var, &b) {
                    Ok(())
                } else {
                    self.equate(&a, &b)
                }
            }
            (App(Head::Global(a), first), App(Head::Global(b), second)) => {
                agree(a == b)?;
                first.iter().zip(second).try_for_each(|(a, b)| self.equate(&a.value, &b.value))
            }
            (Nat(_) | Fin(..), App(..)) | (App(..), Nat(_) | Fin(..)) => {
                let (Some((a, first)), Some((b, second))) = (self.view(left), self.view(right))
                else {
                    return Ok(());
                };
                agree(a == b)?;
                first.iter().zip(&second).try_for_each(|(a, b)| self.equate(a, b))
            }
            _ => Err(Conflict),
        }
    }

    /// Whether `whole` is constructors around the variable `part`, as in `n = S n`.
    fn builds_on(&self, whole: &Value, part: &Value) -> bool {
        let Some(var) = part.as_var() else { return false };
        let mut stack = vec![whole.clone()];
        while let Some(value) = stack.pop().filter(|_| self.spend(1)) {
            let value = self.whnf(&value);
            if value.as_var() == Some(var) {
                return true;
            }
            if let Some((_, args)) = value.as_global().filter(|_| self.is_canonical(&value)) {
                stack.extend(args.iter().filter(|arg| !arg.mode.is_lazy).map(|a| a.value.clone()));
            }
        }
        false
    }

    /// Whether a value may depend on a variable.
    pub fn occurs(&self, var: &Var, value: &Value) -> bool {
        /// How many nodes are looked at directly. The rest are read back, which heeds sharing.
        const DIRECTLY: usize = 64;
        let (mut seen, mut stack, mut visited) = (FxHashSet::default(), vec![value.clone()], 0);
        while let Some(value) = stack.pop() {
            let value = self.force(&value);
            visited += 1;
            let vars = match value.kind() {
                ValueKind::App(Head::Global(_), args) if visited <= DIRECTLY => {
                    stack.extend(args.iter().map(|arg| arg.value.clone()));
                    continue;
                }
                _ if let Some(var) = value.as_var() => vec![var.clone()],
                _ => self.mentions(&self.quote(&value)).vars,
            };
            for mentioned in vars {
                if mentioned == *var {
                    return true;
                }
                stack.extend(self.meaning(&mentioned).filter(|_| seen.insert(mentioned)));
            }
        }
        false
    }
}
