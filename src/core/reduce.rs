//! Reduction to weak head normal form: unfolding definitions, matching, and primitives.

use std::rc::Rc;

use super::value::Memo;
use super::{
    Arg, Arm, Binder, Cases, Env, Function, GlobalId, GlobalKind, Head, Known, Machine, MetaId,
    Test, Totality, Tree, Unfolding, Value, ValueKind, Var,
};
use crate::primitive::{Folded, Literal, Prim};

/// The result of one step, or else the unknown that blocks it, if one does.
pub(super) type Step<T = Value> = Result<T, Option<MetaId>>;

/// Gives the type of a subject of a match, by its slot.
type SubjectTypes<'f> = &'f dyn Fn(usize) -> Option<Value>;

/// Some of an arm's variables, with their positions among them all.
pub(super) type Needs = Rc<[(usize, Var)]>;

impl Machine<'_> {
    /// Reduces a value until its head is canonical or stuck.
    pub fn whnf(&self, value: &Value) -> Value {
        let start = self.force(value);
        if self.is_canonical(&start) {
            return start;
        }
        let result = self.descend(|| self.reduce(&start)).unwrap_or_else(Value::error);
        // Nothing will print the folded form, which would keep the whole history of a loop alive.
        if matches!(value.kind(), ValueKind::Thunk)
            && matches!(result.kind(), ValueKind::Literal(_) | ValueKind::Nat(_))
            && self.unfolding.get() == Unfolding::All
        {
            value.remember(Memo::Evaluated(result.clone()));
        }
        result
    }

    /// Whether no assumption, solution or unfolding could change this value's head.
    pub fn is_canonical(&self, value: &Value) -> bool {
        match value.kind() {
            ValueKind::App(Head::Global(id), _) => matches!(
                self.context[*id].kind,
                GlobalKind::Constructor(_)
                    | GlobalKind::Data(_)
                    | GlobalKind::DeclaredData
                    | GlobalKind::Opaque
            ),
            ValueKind::App(..) | ValueKind::Thunk => false,
            _ => true,
        }
    }

    /// The unknown that keeps a result of [`Machine::whnf`] from reducing further.
    pub fn blocker(&self, value: &Value) -> Option<MetaId> {
        match value.memo() {
            Memo::Stuck(blocker, _) => blocker,
            _ => None,
        }
    }

    fn reduce(&self, start: &Value) -> Value {
        let assumed_outside = self.assumed.replace(false);
        let mut current = start.clone();
        while let Some(next) = self.step(&current) {
            if !self.spend(1) {
                current = Value::error();
            } else if next.is_shared() {
                // Others hold this one, so it should remember its own result.
                current = self.whnf(&next);
            } else {
                current = next;
                if !self.is_canonical(&current) {
                    continue;
                }
            }
            break;
        }
        if !current.is(start) && !self.is_exhausted() {
            let epoch = self.assumed.get().then(|| self.epoch.get());
            start.remember(Memo::Reduces(current.clone(), epoch));
        }
        self.assumed.set(self.assumed.get() | assumed_outside);
        current
    }

    fn step(&self, value: &Value) -> Option<Value> {
        let now = self.epoch.get();
        match value.memo() {
            Memo::Reduces(result, epoch) if epoch.is_none_or(|epoch| epoch == now) => {
                self.assumed.set(self.assumed.get() | epoch.is_some());
                return Some(result);
            }
            Memo::Stuck(blocker, epoch)
                if epoch == now && !blocker.is_some_and(|meta| self.is_solved(meta)) =>
            {
                return None;
            }
            _ => {}
        }
        let ValueKind::App(head, args) = value.kind() else { return None };
        match self.contract(head, args) {
            _ if self.is_exhausted() => Some(Value::error()),
            Ok(next) => Some(next),
            Err(blocker) => {
                value.remember(Memo::Stuck(blocker, now));
                let fact = blocker.is_none().then(|| self.fact_about(value)).flatten()?;
                value.remember(Memo::Nothing);
                Some(fact)
            }
        }
    }

    fn contract(&self, head: &Head, args: &[Arg<Value>]) -> Step {
        let function = match head {
            Head::Var(var) => self.meaning(var).ok_or(None)?,
            Head::Meta(meta, env) => self.solution(*meta, env).ok_or(Some(*meta))?,
            Head::Match(node, env, scrutinee) => {
                let ty = |_| Some(self.delay(env, &node.scrutinee_ty));
                self.select(&node.cases, vec![scrutinee.clone()], env, Some(&ty))?
            }
            Head::Global(id) => return self.call(*id, args),
            Head::Hole(..) => return Err(None),
        };
        Ok(self.apply(&function, args))
    }

    fn call(&self, id: GlobalId, args: &[Arg<Value>]) -> Step {
        let global = &self.context[id];
        match &global.kind {
            _ if global.totality == Totality::REFUSED => {
                self.has_met_refused.set(true);
                Ok(Value::error())
            }
            GlobalKind::Primitive(prim) => self.primitive(id, *prim, args),
            GlobalKind::Function(function) if self.unfolds(id, function) => {
                let (given, extra) = args.split_at_checked(function.params.len()).ok_or(None)?;
                if let Some(result) = self.arithmetic(id, given) {
                    return result;
                }
                let subjects = given.iter().map(|arg| arg.value.clone()).collect();
                let ty = |at: usize| {
                    let values = given.iter().map(|arg| &arg.value);
                    let params = &function.params;
                    self.context
                        .projected(id)
                        .is_none()
                        .then(|| self.parameter_type(params.iter(), values, at))?
                };
                // A recursive function could take a record apart for ever.
                let types = function.cycle.is_none().then_some::<SubjectTypes>(&ty);
                let body = self.select(&function.cases, subjects, &Env::default(), types)?;
                let body = self.apply(&body, extra);
                // A recursive function that only starts a stuck `case` has made no progress, and
                // to look under the case would be to unfold it for ever.
                if function.cycle.is_some()
                    && matches!(*function.cases.tree, Tree::Leaf { .. })
                    && let ValueKind::App(Head::Match(node, env, scrutinee), rest) = body.kind()
                {
                    let chosen = self.select(&node.cases, vec![scrutinee.clone()], env, None)?;
                    return Ok(self.apply(&chosen, rest));
                }
                Ok(body)
            }
            _ => Err(None),
        }
    }

    fn unfolds(&self, id: GlobalId, function: &Function) -> bool {
        // The types of a record's fields need its projections, even if it is not strictly positive.
        let is_total =
            self.context[id].totality == Totality::Total || self.context.projected(id).is_some();
        match self.unfolding.get() {
            Unfolding::Total => is_total,
            Unfolding::Cautious => {
                is_total || function.cycle.is_none() || function.is_self_referential()
            }
            Unfolding::All => true,
        }
    }

    /// The variables of an arm that its body may use. Most implicit ones are not used, and to
    /// bind them would take time and keep their values alive.
    fn needs(&self, arm: &Arm) -> Needs {
        let Some(first) = arm.patterns.first() else { return Rc::default() };
        let mut known = self.needs.borrow_mut();
        let needs = known.entry(first.var.clone()).or_insert_with(|| {
            let used = arm.body.variables();
            let is_used =
                |(_, var): &(usize, Var)| used.as_ref().is_none_or(|used| used.contains(&var));
            arm.vars().into_iter().cloned().enumerate().filter(is_used).collect()
        });
        needs.clone()
    }

    /// The type of one of some parameters, given the values of those before it.
    fn parameter_type<'t>(
        &self,
        params: impl Iterator<Item = &'t Binder>,
        values: impl Iterator<Item = &'t Value>,
        at: usize,
    ) -> Option<Value> {
        let mut all = params.zip(values);
        let env = all
            .by_ref()
            .take(at)
            .fold(Env::default(), |env, (x, value)| env.bind(&x.var, value.clone()));
        Some(self.delay(&env, &all.next()?.0.ty))
    }

    /// Runs a decision tree. Given `types`, it takes a stuck record apart by its projections.
    fn select(
        &self,
        cases: &Cases,
        mut slots: Vec<Value>,
        env: &Env,
        types: Option<SubjectTypes>,
    ) -> Step {
        let mut tree = &*cases.tree;
        // The constructors that have been passed, each with the slot of its first field.
        let mut passed: Vec<(GlobalId, usize)> = Vec::new();
        loop {
            match tree {
                Tree::Leaf { arm, slots: given } => {
                    let arm = &cases.arms[*arm];
                    let bind = |env: Env, (at, var): &(usize, Var)| {
                        env.bind(var, slots[given[*at]].clone())
                    };
                    return Ok(
                        self.eval(&self.needs(arm).iter().fold(env.clone(), bind), &arm.body)
                    );
                }
                Tree::Split { slot, branches, default } => {
                    let subject = self.whnf(&slots[*slot]);
                    if subject.is_error() {
                        return Ok(subject);
                    }
                    let test = match (&branches.first().ok_or(None)?.test, subject.kind()) {
                        (Test::Nat(_), _) => Test::Nat(self.numeral(&subject)?),
                        (_, ValueKind::Literal(literal)) => Test::Literal(literal.clone()),
                        _ => {
                            let stuck = || self.blocker(&subject);
                            let projected = || {
                                let Test::Constructor(id) = branches[0].test else { return None };
                                self.context.projections(id).filter(|_| stuck().is_none())?;
                                let ty = match passed.iter().rfind(|(_, first)| first <= slot) {
                                    Some(&(owner, first)) => {
                                        let fields = self.context[owner].ty.telescope().0;
                                        self.parameter_type(
                                            fields.into_iter(),
                                            slots[first..].iter(),
                                            slot - first,
                                        )
                                    }
                                    None => types?(*slot),
                                };
                                Some((
                                    id,
                                    self.record_fields(&subject, &ty.filter(|_| types.is_some())?)?,
                                ))
                            };
                            let (constructor, fields) =
                                self.view(&subject).or_else(projected).ok_or_else(stuck)?;
                            passed.extend(types.map(|_| (constructor, slots.len())));
                            slots.extend(fields);
                            Test::Constructor(constructor)
                        }
                    };
                    tree = match branches.iter().find(|branch| branch.test == test) {
                        Some(branch) => &branch.tree,
                        None => {
                            if let Test::Constructor(constructor) = test {
                                let arity =
                                    self.context.constructor(constructor).ok_or(None)?.arity;
                                slots.truncate(slots.len() - arity);
                            }
                            default.as_deref().ok_or(None)?
                        }
                    };
                }
                Tree::Missing => return Err(None),
            }
        }
    }

    /// A reduced value as a constructor and all its fields. This is where words pass for `Nat`s
    /// and `Fin`s.
    pub fn view(&self, value: &Value) -> Option<(GlobalId, Vec<Value>)> {
        let known = |known| self.context.known(known);
        match value.kind() {
            ValueKind::App(Head::Global(id), args) => {
                let is_whole = self.context.constructor(*id)?.arity == args.len();
                is_whole.then(|| (*id, args.iter().map(|arg| arg.value.clone()).collect()))
            }
            ValueKind::Nat(0) => Some((known(Known::Zero)?, Vec::new())),
            ValueKind::Nat(n) => {
                Some((known(Known::Succ)?, vec![Value::new(ValueKind::Nat(n - 1))]))
            }
            ValueKind::Fin(n, bound) => {
                let smaller = self.view(&self.whnf(bound))?.1.pop()?;
                Some(match n.checked_sub(1) {
                    None => (known(Known::FinZero)?, vec![smaller]),
                    Some(n) => {
                        let previous = Value::new(ValueKind::Fin(n, smaller.clone()));
                        (known(Known::FinSucc)?, vec![smaller, previous])
                    }
                })
            }
            _ => None,
        }
    }

    fn primitive(&self, id: GlobalId, prim: Prim, args: &[Arg<Value>]) -> Step {
        let (params, result) = self.context[id].ty.telescope();
        if prim.is_command() || args.len() != params.len() {
            return Err(None);
        }
        let operands = args.iter().filter(|arg| arg.mode.is_explicit()).map(|arg| {
            let operand = self.whnf(&arg.value);
            match operand.kind() {
                ValueKind::Literal(literal) => Ok(literal.clone()),
                _ => Ok(Literal::Int(self.numeral(&operand)?.try_into().map_err(|_| None)?)),
            }
        });
        let sort = result.head_global().and_then(|ty| self.context.as_known(ty));
        Ok(match prim.fold(&operands.collect::<Step<Vec<_>>>()?).map_err(|_| None)? {
            Folded::Bool(truth) => self.known(if truth { Known::True } else { Known::False }),
            Folded::Literal(Literal::Int(n)) if matches!(sort, Some(Known::Nat | Known::Fin)) => {
                let number = n.try_into().map_err(|_| None)?;
                let given = params.iter().zip(args);
                let env =
                    given.fold(Env::default(), |env, (x, arg)| env.bind(&x.var, arg.value.clone()));
                Value::new(match result.spine().1 {
                    [bound] => ValueKind::Fin(number, self.delay(&env, &bound.value)),
                    _ => ValueKind::Nat(number),
                })
            }
            Folded::Literal(literal) => {
                if let Literal::Text(text) = &literal {
                    self.spend(text.len() as u64 / 64);
                }
                Value::new(ValueKind::Literal(literal))
            }
        })
    }
}
