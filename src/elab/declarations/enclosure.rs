//! What the local definitions of a clause see, as parameters that each of them takes.
//!
//! ```text
//! f : Vect a n -> T;
//! f (x :: xs) = go 0 where { go : Int -> T; .. };
//!
//! go : {a : Set} -> {k : Nat} -> {x : a} -> {xs : Vect a k} -> {n : Nat} -> {n = S k} -> Int -> T
//! ```
//!
//! A variable that the patterns have decided, as `n` here, is replaced by its value in every type.
//! If the source can name it, it is passed too, with an equation that each local clause matches
//! against `refl`. Erasure drops whatever a local definition does not use.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::core::{
    Arg, Binder, Env, GlobalId, Known, Machine, Name, Plicity, Term, TermKind, Value, Var,
};
use crate::elab::elaborator::{Elaborator, Local, Scope};
use crate::elab::inference::expr::{Patience, Source};
use crate::elab::patterns::clause::Occurrence;
use crate::elab::patterns::resolve::Shape;
use crate::stack::grow;

#[derive(Clone, Default)]
pub struct Enclosure {
    /// The clause's variables, and then the local constants. Each type mentions only earlier ones.
    params: Vec<Captured>,
    /// How many of them come from the clause.
    variables: usize,
    /// A parameter, a local definition applied to those that it takes, or an error.
    pub names: im::HashMap<Name, Term>,
    /// As in [`Scope`].
    copies: usize,
    pub may_be_partial: bool,
}

#[derive(Clone)]
struct Captured {
    binder: Binder,
    /// What it is known to be, in terms of earlier parameters.
    value: Option<Term>,
    /// Whether it proves that the one before it has its value.
    is_equation: bool,
    /// Whether the definitions in hand take it.
    is_taken: bool,
}

impl Enclosure {
    fn push(&mut self, var: &Var, ty: Term, value: Option<Term>, is_equation: bool) {
        let binder = Binder::new(var.clone(), ty, Plicity::Implicit);
        self.params.push(Captured { binder, value, is_equation, is_taken: true });
    }

    /// Adds a variable whose value is known, and the equation that says so.
    pub fn push_known(&mut self, machine: &Machine, var: &Var, ty: Term, value: Term) {
        let known = |known, args| machine.quote(&machine.known(known)).apply(args, None);
        let sides = [Term::var(var), value.clone()].map(Arg::explicit);
        let equation =
            known(Known::Equal, [Arg::implicit(ty.clone())].into_iter().chain(sides).collect());
        let proof = known(Known::Refl, [ty.clone(), Term::var(var)].map(Arg::implicit).into());
        self.push(var, ty, Some(value), false);
        self.push(&Var::named("equation"), equation, Some(proof), true);
    }

    fn taken(&self) -> impl DoubleEndedIterator<Item = &Captured> {
        self.params.iter().filter(|param| param.is_taken)
    }

    /// The parameters that the definitions in hand take.
    pub fn vars(&self) -> impl Iterator<Item = &Var> {
        self.taken().map(|param| &param.binder.var)
    }

    /// The enclosure of definitions that use these names: it has only the constants that they need.
    pub fn for_uses<'n>(
        &self,
        machine: &Machine,
        names: impl Iterator<Item = &'n Name>,
    ) -> Enclosure {
        let terms = names.filter_map(|name| self.names.get(name));
        let mut needed: FxHashSet<Var> =
            terms.flat_map(|term| machine.mentions(term).vars).collect();
        let mut narrowed = self.clone();
        for pair in narrowed.params[self.variables..].rchunks_mut(2) {
            let is_taken = needed.contains(&pair[0].binder.var);
            pair.iter_mut().for_each(|param| param.is_taken = is_taken);
            if is_taken {
                needed.extend(machine.mentions(&pair[1].binder.ty).vars);
            }
        }
        narrowed
    }

    /// A local definition applied to the parameters that it takes.
    pub fn call(&self, id: GlobalId) -> Term {
        let arg = |param: &Captured| Arg {
            value: Term::var(&param.binder.var),
            mode: param.binder.mode(),
        };
        Term::global(id).apply(self.taken().map(arg).collect(), None)
    }
}

impl Elaborator<'_> {
    /// The enclosure of a clause's right side, and an argument for each of its parameters.
    pub fn capture(&mut self, scope: &Scope) -> (Enclosure, Vec<Value>) {
        let mut vars: Vec<Var> = scope.vars.iter().cloned().collect();
        vars.reverse();
        let decided: FxHashMap<Var, Value> =
            vars.iter().filter_map(|var| Some((var.clone(), self.decided(var)?))).collect();
        let machine = &self.machine;
        let type_of =
            |var: &Var| machine.substitute(&self.type_of(var), &|var| decided.get(var).cloned());
        let mut order = Vec::new();
        let mut seen: FxHashSet<Var> = decided.keys().cloned().collect();
        for var in &vars {
            after_dependencies(
                var,
                &|var| machine.mentions(&type_of(var)).vars,
                &mut seen,
                &mut order,
            );
        }
        let is_named = |var: &Var| {
            scope.names.values().any(|it| matches!(it, Local::Host(named) if named == var))
        };
        order.extend(vars.iter().filter(|var| decided.contains_key(var) && is_named(var)).cloned());

        let mut enclosure = Enclosure {
            copies: scope.copies,
            may_be_partial: self.may_be_partial,
            ..Default::default()
        };
        let (mut args, mut env, mut renamed) = (Vec::new(), Env::default(), FxHashMap::default());
        for old in &order {
            // No type may mention a parameter that has no name.
            let name = if old.is_anonymous() { "x".into() } else { old.name().clone() };
            let translate = |value: &Value| {
                machine.substitute(value, &|var| decided.get(var).or(renamed.get(var)).cloned())
            };
            let (var, ty) = (Var::new(name, None, old.is_lazy()), translate(&self.type_of(old)));
            match decided.get(old) {
                Some(value) => enclosure.push_known(machine, &var, ty, translate(value)),
                None => enclosure.push(&var, ty, None, false),
            }
            env = env.bind(&var, Value::var(old));
            args.push(Value::var(old));
            args.extend(
                enclosure
                    .params
                    .get(args.len())
                    .and_then(|it| it.value.as_ref())
                    .map(|proof| machine.delay(&env, proof)),
            );
            renamed.insert(old.clone(), Value::var(&var));
        }
        enclosure.variables = args.len();
        for (name, local) in &scope.names {
            let value = match local {
                Local::Host(var) => Value::var(var),
                Local::Lifted(call) => call.clone(),
                Local::Object(_) => continue,
            };
            let term =
                machine.substitute(&value, &|var| renamed.get(var).or(decided.get(var)).cloned());
            enclosure.names.insert(name.clone(), term);
        }
        (enclosure, args)
    }

    /// The value that the patterns give a variable. There is none if it has the variable's type only
    /// by an equation about a call, as `Oh` has `So (d /= 0)`, for an enclosure keeps no such equation.
    fn decided(&mut self, var: &Var) -> Option<Value> {
        let value = self.machine.meaning(var)?;
        let Some(found) = self.type_of_value(&value) else { return Some(value) };
        let machine = &self.machine;
        let [found, expected] = [found, self.type_of(var)]
            .map(|ty| machine.value(&machine.substitute(&ty, &|var| machine.meaning(var))));
        self.assuming(Default::default(), |elab| elab.machine.convertible(&found, &expected))
            .then_some(value)
    }

    /// A scope with an enclosure's names, given values for the parameters that are taken.
    fn with_names(
        &self,
        mut scope: Scope,
        enclosure: &Enclosure,
        values: impl IntoIterator<Item = Value>,
    ) -> Scope {
        let (machine, mut values) = (&self.machine, values.into_iter());
        let env = enclosure.params.iter().fold(Env::default(), |env, param| {
            let value = match &param.value {
                Some(value) if !param.is_taken => machine.delay(&env, value),
                _ => values.next().unwrap_or_else(Value::error),
            };
            env.bind(&param.binder.var, value)
        });
        for (name, term) in &enclosure.names {
            let value = machine.delay(&env, term);
            scope.names.insert(
                name.clone(),
                value.as_var().cloned().map_or(Local::Lifted(value), Local::Host),
            );
        }
        Scope { copies: enclosure.copies, ..scope }
    }

    /// The term that the name of a local definition stands for, and its type.
    pub fn lifted(&self, call: &Value) -> (Term, Value) {
        match self.machine.force(call).as_global() {
            Some((id, args)) => {
                (self.machine.quote(call), self.result_at(id, args.iter().map(|arg| &arg.value)))
            }
            None => (Term::error(), Value::error()),
        }
    }

    /// The scope in which the type of a definition is checked or inferred. Only a local one's has
    /// any variables.
    pub fn outer_scope(&mut self) -> Scope {
        let mut scope = Scope::default();
        let Some(enclosure) = &self.block.enclosure else { return scope };
        for Captured { binder, value, .. } in enclosure.taken() {
            value
                .iter()
                .for_each(|value| self.machine.define(&binder.var, self.machine.value(value)));
            self.ambient.insert(binder.var.clone());
            scope = self.bind_hidden(&scope, &binder.var, self.machine.value(&binder.ty));
        }
        self.with_names(scope, enclosure, enclosure.vars().map(Value::var))
    }

    /// Closes a type that was found in the [`Elaborator::outer_scope`].
    pub fn enclose(&self, ty: Term) -> Term {
        let (Some(enclosure), machine) = (&self.block.enclosure, &self.machine) else { return ty };
        let ty = machine.substitute(&machine.value(&ty), &|var| machine.meaning(var));
        Term::pis(enclosure.taken().map(|param| param.binder.clone()), ty)
    }

    /// The scope round a clause, whose subjects start with those of its enclosure if it has one.
    pub fn enter_enclosure(&self, subjects: &mut [Occurrence]) -> Scope {
        let Some(enclosure) = &self.block.enclosure else { return Scope::default() };
        for (param, subject) in enclosure.taken().zip(&mut *subjects) {
            if let Some(refl) = self.context.known(Known::Refl).filter(|_| param.is_equation) {
                subject.shape = Shape::constructor(refl, [], subject.shape.span);
            }
        }
        self.with_names(Scope::default(), enclosure, subjects.iter().map(|it| Value::var(&it.var)))
    }

    /// Checks the right side of a clause whose local definitions have been lifted. Each constant is
    /// bound by a lazy `let`.
    pub fn check_enclosed(
        &mut self,
        scope: &Scope,
        enclosure: &Enclosure,
        body: &Source,
        expected: &Value,
        patience: Patience,
    ) -> Term {
        let (mut args, mut inner, mut lets) = (self.capture(scope).1, scope.clone(), Vec::new());
        let bind =
            |env: Env, (param, arg): (&Captured, &Value)| env.bind(&param.binder.var, arg.clone());
        let mut env = enclosure.params.iter().zip(&args).fold(Env::default(), bind);
        for Captured { binder, value, is_equation, .. } in &enclosure.params[enclosure.variables..]
        {
            let mut value =
                value.as_ref().map_or_else(Value::error, |value| self.machine.delay(&env, value));
            if !is_equation {
                let (var, ty) = (binder.var.fresh(), self.machine.delay(&env, &binder.ty));
                self.machine.define(&var, value.clone());
                inner = self.bind_hidden(&inner, &var, ty.clone());
                lets.push((
                    Binder::new(var.clone(), self.machine.quote(&ty), Plicity::Explicit),
                    self.machine.quote(&value),
                ));
                value = Value::var(&var);
            }
            env = env.bind(&binder.var, value.clone());
            args.push(value);
        }
        let inner = self.with_names(inner, enclosure, args);
        let body = self.check_with(&inner, body, expected, patience);
        lets.into_iter()
            .rfold(body, |body, (binder, value)| Term::new(TermKind::Let(binder, value, body)))
    }
}

/// Adds a variable to `order`, after those that its type mentions.
fn after_dependencies(
    var: &Var,
    mentioned: &dyn Fn(&Var) -> Vec<Var>,
    seen: &mut FxHashSet<Var>,
    order: &mut Vec<Var>,
) {
    if seen.insert(var.clone()) {
        for other in mentioned(var) {
            grow(|| after_dependencies(&other, mentioned, seen, order));
        }
        order.push(var.clone());
    }
}
