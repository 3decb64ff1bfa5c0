//! A second opinion on what the elaborator produced.
//!
//! This checker solves no unknown, inserts nothing and searches for nothing: it only follows the
//! typing rules over finished terms. It checks the decision trees that are run, rather than the
//! clauses that were written, and so it checks coverage too. It trusts the normaliser, with its
//! account of what a branch may assume, and the verdicts on termination and positivity.

mod terms;
#[cfg(test)]
mod tests;
mod trees;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::core::{
    Context, Env, Function, GlobalId, GlobalKind, Machine, Partiality, Printer, Term, Totality,
    Value, Var,
};
use crate::diagnostic::{Diagnostic, Span};

const STEPS: u64 = 500_000_000;

/// A diagnostic for each accepted global that is not well typed.
pub fn verify(context: &Context) -> Vec<Diagnostic> {
    context.ids().filter_map(|id| verify_global(context, id).err()).collect()
}

fn verify_global(context: &Context, id: GlobalId) -> Result<(), Diagnostic> {
    let global = &context[id];
    if global.totality == Totality::Partial(Partiality::Refused) {
        return Ok(());
    }
    let machine = Machine::new(context);
    machine.grant(STEPS);
    let mut checker = Checker {
        machine,
        env: Env::default(),
        types: IndexMap::default(),
        shared: IndexMap::default(),
        is_total: global.totality == Totality::Total,
        span: global.span,
    };
    let fault = match checker.global(id) {
        _ if checker.machine.is_exhausted() => "checking it takes too many steps".to_owned(),
        Ok(()) => return Ok(()),
        Err(fault) => fault,
    };
    let refusal = Diagnostic::error(format!("the core checker refuses `{}`", global.name));
    let refusal =
        checker.span.into_iter().fold(refusal, |refusal, span| refusal.label(span, "here"));
    Err(refusal.note(fault).hint("this is a fault in the compiler, which had accepted the program"))
}

type Checked<T = ()> = Result<T, String>;

fn require(holds: bool, fault: &str) -> Checked {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}

/// A term that has been checked.
#[derive(Clone)]
struct Typed {
    value: Value,
    ty: Value,
}

struct Checker<'c> {
    machine: Machine<'c>,
    /// The values of the variables of `let`s and patterns. The others stand for themselves.
    env: Env,
    /// The variables in scope, oldest first.
    types: IndexMap<Var, Value, FxBuildHasher>,
    /// The shared terms that have been checked in this scope or one around it, by address.
    shared: IndexMap<usize, Typed, FxBuildHasher>,
    /// Whether the definition claims to cover its cases.
    is_total: bool,
    /// The latest place that was passed.
    span: Option<Span>,
}

impl Checker<'_> {
    fn global(&mut self, id: GlobalId) -> Checked {
        let context = self.machine.context;
        let ty = self.check_type(&context[id].ty)?;
        let (params, result) = context[id].ty.telescope();
        match &context[id].kind {
            GlobalKind::Function(function) => self.function(function, &ty),
            GlobalKind::Constructor(constructor) => {
                let siblings = context.data(constructor.data).map(|data| &data.constructors);
                let is_listed = siblings.and_then(|all| all.get(constructor.tag)) == Some(&id);
                require(is_listed, "its data type does not list it")?;
                require(params.len() == constructor.arity, "its arity is not that of its type")?;
                require(result.head_global() == Some(constructor.data), "it builds another type")
            }
            _ => Ok(()),
        }
    }

    fn function(&mut self, function: &Function, declared: &Value) -> Checked {
        let whole = Term::pis(function.params.iter().cloned(), function.result.clone());
        self.expect(&self.machine.value(&whole), declared)?;
        let mut subjects = Vec::new();
        for param in &function.params {
            let ty = self.machine.value(&param.ty);
            self.types.insert(param.var.clone(), ty.clone());
            subjects.push((param.var.clone(), ty));
        }
        let result = self.machine.value(&function.result);
        self.tree(&function.cases.tree, &function.cases, &mut subjects, &result)
    }

    /// Runs `work`, and then forgets the variables and assumptions that it added.
    fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> Checked<T>) -> Checked<T> {
        let (env, assumptions) = (self.env.clone(), self.machine.assumptions());
        let (types, shared) = (self.types.len(), self.shared.len());
        let result = crate::stack::grow(|| work(self));
        self.env = env;
        self.machine.restore(assumptions);
        self.types.truncate(types);
        self.shared.truncate(shared);
        result
    }

    fn define(&mut self, var: &Var, Typed { value, ty }: Typed) {
        self.env = self.env.bind(var, value);
        self.types.insert(var.clone(), ty);
    }

    fn expect(&self, found: &Value, expected: &Value) -> Checked {
        if self.machine.convertible(found, expected) {
            return Ok(());
        }
        Err(format!("expected {}\nfound    {}", self.show(expected), self.show(found)))
    }

    fn show(&self, value: &Value) -> String {
        Printer::new(self.machine.context).term(&self.machine.summarise(value, true))
    }
}
