//! The typing rules, for finished definitions and for the terms that the elaborator is unsure of.

pub mod patterns;
mod terms;
mod trees;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::core::{
    Env, Function, GlobalId, GlobalKind, Machine, MetaId, Printer, Solved, Solver, Term, TermKind,
    Value, Var,
};
use crate::diagnostic::Span;
use patterns::Subject;

/// Why a term is ill typed.
#[derive(Debug, PartialEq)]
pub struct Fault {
    pub reason: String,
    pub span: Option<Span>,
}

/// What the elaborator knows about the free variables and the unknowns of an unfinished term.
pub trait Surroundings {
    fn type_of(&self, var: &Var) -> Value;

    /// Whether an unknown was made under the equations that are now in force. Its solution then has
    /// its type here, and need not be looked at.
    fn is_native(&self, meta: MetaId) -> bool;
}

/// Whether an unfinished term has a type.
pub enum Fit {
    Yes,
    /// Nothing is wrong yet, but the answer depends on an unknown.
    SoFar,
    No(Fault),
}

/// Checks an unfinished term under the equations in force. It solves nothing.
pub fn fit(machine: &Machine, surroundings: &dyn Surroundings, term: &Term, ty: &Value) -> Fit {
    let check = |checker: &mut Checker| checker.check(term, ty).map(|_| checker.has_met_unknown);
    match run(machine, Some(surroundings), check) {
        Ok(false) => Fit::Yes,
        Ok(true) => Fit::SoFar,
        Err(fault) => Fit::No(fault),
    }
}

/// Checks that the type of a global is a type.
pub fn signature(machine: &Machine, id: GlobalId) -> Result<(), Fault> {
    run(machine, None, |checker| checker.check_type(&machine.context[id].ty).map(drop))
}

/// Checks a function or a data type against its signature.
pub fn definition(machine: &Machine, id: GlobalId) -> Result<(), Fault> {
    run(machine, None, |checker| match &machine.context[id].kind {
        GlobalKind::Function(function) => checker.function(function, &machine.type_of(id)),
        GlobalKind::Data(data) => checker.data(id, &data.constructors),
        _ => Ok(()),
    })
}

/// Tries first with what the elaborator lets a match assume, which is quick and nearly always
/// enough. It may not be when inference has copied a match and replaced its scrutinee.
fn run<T>(
    machine: &Machine,
    surroundings: Option<&dyn Surroundings>,
    work: impl Fn(&mut Checker) -> Checked<T>,
) -> Result<T, Fault> {
    let attempt = || {
        let (env, types, shared) = Default::default();
        let mut checker = Checker {
            machine,
            surroundings,
            env,
            types,
            shared,
            has_met_unknown: false,
            span: None,
        };
        let outcome = work(&mut checker);
        let is_finished = require(!machine.is_exhausted(), TOO_LONG);
        is_finished.and(outcome).map_err(|reason| Fault { reason, span: checker.span })
    };
    attempt().or_else(|_| machine.thoroughly(attempt))
}

const TOO_LONG: &str = "checking it takes too many steps";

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

struct Checker<'a, 'c> {
    machine: &'a Machine<'c>,
    /// `None` for a finished term, which is closed and has no unknowns.
    surroundings: Option<&'a dyn Surroundings>,
    /// The values of the variables of those `let`s whose types are inferred, and so outlive them.
    env: Env,
    /// The variables in scope, oldest first.
    types: IndexMap<Var, Value, FxBuildHasher>,
    /// The shared terms that have been checked in this scope or one around it, by address. The
    /// term keeps the address in use.
    shared: IndexMap<usize, (Term, Typed), FxBuildHasher>,
    has_met_unknown: bool,
    /// The latest place that was passed.
    span: Option<Span>,
}

/// Lets pass each equation that waits for an unknown, and notes that it did.
struct Lenient<'a>(&'a mut bool);

impl Solver for Lenient<'_> {
    fn solve(&mut self, _: &Value, _: &Value) -> Solved {
        *self.0 = true;
        Solved::Yes
    }

    fn postpone(&mut self, _: &Value, _: &Value) -> bool {
        *self.0 = true;
        true
    }
}

impl Checker<'_, '_> {
    fn data(&self, family: GlobalId, constructors: &[GlobalId]) -> Checked {
        let context = self.machine.context;
        let (indices, sort) = context[family].ty.telescope();
        require(matches!(sort.kind(), TermKind::Set), "its type does not end in `Set`")?;
        constructors.iter().enumerate().try_for_each(|(tag, &id)| {
            let (fields, result) = context[id].ty.telescope();
            let listed = context.constructor(id).map(|it| (it.data, it.tag, it.arity));
            require(listed == Some((family, tag, fields.len())), "a constructor is mislabelled")?;
            let built = (result.head_global(), result.spine().1.len());
            require(built == (Some(family), indices.len()), "a constructor builds another type")
        })
    }

    fn function(&mut self, function: &Function, declared: &Value) -> Checked {
        let machine = self.machine;
        let whole = Term::pis(function.params.iter().cloned(), function.result.clone());
        self.expect(&machine.value(&whole), declared)?;
        let slots =
            function.params.iter().map(|param| (param.var.clone(), machine.value(&param.ty)));
        for arm in self.reached_arms(&function.cases, slots.collect())? {
            let (subjects, result) = Subject::of_clause(machine, function, arm);
            self.scoped(|this| this.arm(arm, subjects, &result))?;
        }
        Ok(())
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

    fn declare(&mut self, var: &Var, ty: Value) -> Checked {
        require(self.types.insert(var.clone(), ty).is_none(), "a variable is bound twice")
    }

    /// Brings into scope a variable that may have any value of its type.
    fn declare_unknown(&mut self, var: &Var, ty: Value) -> Checked {
        require(!self.machine.is_defined(var), "a variable is bound twice")?;
        self.declare(var, ty)
    }

    fn expect(&mut self, found: &Value, expected: &Value) -> Checked {
        let solver = &mut Lenient(&mut self.has_met_unknown);
        if self.machine.compare(found, expected, solver).is_ok() {
            return Ok(());
        }
        Err(format!("expected {}\nfound    {}", self.show(expected), self.show(found)))
    }

    /// Whether nothing can be said of a reduced value, for it is refused or waits for an unknown.
    fn is_undecided(&mut self, value: &Value) -> bool {
        let is_blocked = self.machine.blocker(value).is_some();
        self.has_met_unknown |= is_blocked;
        is_blocked || value.is_error()
    }

    fn show(&self, value: &Value) -> String {
        Printer::new(self.machine.context).term(&self.machine.summarise(value, true))
    }
}
