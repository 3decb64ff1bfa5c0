//! The state that checking one declaration needs.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::declarations::enclosure::Enclosure;
use super::declarations::signature::Implicits;
use super::inference::dsl::Dsl;
use super::inference::tasks::Tasks;
use super::messages::habits::Clues;
use super::names::{Names, direct_path};
use crate::core::{
    Arg, Assumptions, Context, GlobalId, Known, Machine, MetaId, Name, Term, TermKind, Unfolding,
    Value, Var, Vars,
};
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::syntax::tree::{self, Expr, ExprKind, Path};

/// What the `using`, `do using` and `where` blocks round a declaration say.
#[derive(Clone, Default)]
pub struct Block {
    /// The types of implicit variables, innermost block last.
    pub using: Vec<(tree::Name, Expr)>,
    /// What `do` blocks are bound with, and what `return` means.
    pub monad: Option<(Path, Path)>,
    /// What a local definition sees of the clause that it belongs to.
    pub enclosure: Option<Rc<Enclosure>>,
}

/// The local names at a point in an expression. Cloning is cheap.
#[derive(Clone, Default)]
pub struct Scope {
    pub vars: Vars,
    pub names: im::HashMap<Name, Local>,
    /// The notation in force, and how many variables of its language are bound.
    pub dsl: Option<(Rc<Dsl>, usize)>,
    /// How many of the lambdas round this point had no type given to them.
    pub inferred: usize,
    /// How many copies of this point the alternatives in patterns make, or 0 if there are none.
    pub copies: usize,
    /// The `\{n} =>` at the start of a clause's right side, by the places of their patterns, each
    /// with the implicit parameter that the clause has already taken for it.
    pub taken: Option<Rc<[(Span, Var)]>>,
}

#[derive(Clone)]
pub enum Local {
    Host(Var),
    /// A variable of an embedded language, with how many were bound before it.
    Object(usize),
    /// A definition after `where`: its global, applied to the variables that it sees.
    Lifted(Value),
}

impl Scope {
    pub fn with_name(&self, name: &Name, local: Local) -> Scope {
        Scope { names: self.names.update(name.clone(), local), ..self.clone() }
    }
}

/// A variable's type, and the equations in force where it was bound.
pub struct Binding {
    pub ty: Value,
    pub assumptions: Assumptions,
}

/// Why an unknown was made.
#[derive(Clone)]
pub enum Purpose {
    /// An implicit argument, with the function's name if it has one.
    Argument(Name, Option<GlobalId>),
    /// The type of something.
    Type,
    /// The source says `_`.
    Blank,
    /// It stands for an expression that is checked later. Unification may not solve it.
    Placeholder,
}

pub struct Origin {
    pub purpose: Purpose,
    pub span: Span,
    pub assumptions: Assumptions,
}

pub struct Hole {
    pub name: Name,
    pub span: Span,
    pub scope: Scope,
    pub goal: Value,
    pub assumptions: Assumptions,
}

pub struct Elaborator<'a> {
    pub context: &'a Context,
    pub machine: Machine<'a>,
    pub names: Names<'a>,
    pub block: &'a Block,
    /// Whether a match may leave cases out.
    pub may_be_partial: bool,
    /// The names being defined that cannot refer to themselves, each with what to do instead.
    pub undeclared: Vec<(Name, &'static str)>,
    pub bindings: FxHashMap<Var, Binding>,
    /// The parameters of the signature in hand. Any unknown may mention them, as they are put in
    /// order only at the end.
    pub ambient: FxHashSet<Var>,
    pub implicits: Option<Implicits>,
    /// One for each unknown.
    pub origins: Vec<Origin>,
    pub tasks: Tasks,
    pub holes: Vec<Hole>,
    /// Where a search for a hypothesis about a family goes on from a variable.
    pub hypotheses: FxHashMap<(Var, Option<GlobalId>), Vars>,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether there is an error, reported here or inherited from a refused declaration.
    pub has_failed: bool,
    pub clues: Clues,
    /// The last expression that was begun within the budget.
    pub latest: Span,
}

impl<'a> Elaborator<'a> {
    pub fn new(names: Names<'a>, block: &'a Block, span: Span) -> Self {
        let context = &names.modules.context;
        let mut machine = Machine::with(context, Unfolding::Total, names.options.steps());
        machine.reader = Some(names.namespace.name.clone());
        Elaborator {
            context,
            machine,
            names,
            block,
            may_be_partial: false,
            undeclared: Vec::new(),
            bindings: FxHashMap::default(),
            ambient: FxHashSet::default(),
            implicits: None,
            origins: Vec::new(),
            tasks: Tasks::default(),
            holes: Vec::new(),
            hypotheses: FxHashMap::default(),
            diagnostics: Vec::new(),
            has_failed: false,
            clues: Clues::default(),
            latest: span,
        }
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.has_failed |= diagnostic.severity == Severity::Error;
        if !self.machine.is_exhausted() {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Reports something, unless this declaration already has a message with its title.
    pub fn report_once(&mut self, diagnostic: Diagnostic) {
        if self.diagnostics.iter().all(|earlier| earlier.title != diagnostic.title) {
            self.report(diagnostic);
        }
    }

    /// Reports an error, and gives a term to go on with.
    pub fn refuse(&mut self, diagnostic: Diagnostic) -> Term {
        self.report(diagnostic);
        Term::error()
    }

    pub fn declare(&mut self, var: &Var, ty: Value) {
        self.bindings.insert(var.clone(), Binding { ty, assumptions: self.machine.assumptions() });
    }

    pub fn type_of(&self, var: &Var) -> Value {
        self.bindings.get(var).map_or_else(Value::error, |binding| binding.ty.clone())
    }

    /// A scope with one more variable, which the source cannot name.
    pub fn bind_hidden(&mut self, scope: &Scope, var: &Var, ty: Value) -> Scope {
        self.declare(var, ty);
        Scope { vars: scope.vars.push(var), ..scope.clone() }
    }

    pub fn bind(&mut self, scope: &Scope, var: &Var, ty: Value) -> Scope {
        let mut scope = self.bind_hidden(scope, var, ty);
        if !var.is_anonymous() {
            scope.names.insert(var.name().clone(), Local::Host(var.clone()));
        }
        scope
    }

    pub fn new_meta(&mut self, vars: &Vars, ty: Value, purpose: Purpose, span: Span) -> MetaId {
        self.origins.push(Origin { purpose, span, assumptions: self.machine.assumptions() });
        self.machine.new_meta(vars, ty)
    }

    pub fn unknown(&mut self, vars: &Vars, ty: Value, purpose: Purpose, span: Span) -> Term {
        meta_term(self.new_meta(vars, ty, purpose, span))
    }

    pub fn unknown_type(&mut self, vars: &Vars, span: Span) -> Value {
        let term = self.unknown(vars, Value::set(), Purpose::Type, span);
        self.machine.value(&term)
    }

    pub fn origin(&self, meta: MetaId) -> &Origin {
        &self.origins[meta.0 as usize]
    }

    pub fn is_placeholder(&self, meta: MetaId) -> bool {
        matches!(self.origin(meta).purpose, Purpose::Placeholder)
    }

    /// The unsolved unknowns in a value.
    pub fn unknowns_in(&self, value: &Value) -> Vec<MetaId> {
        self.machine.mentions(&self.machine.quote(value)).unsolved
    }

    /// A global applied to a new unknown for each parameter, with the type of that and the
    /// unknowns for the explicit parameters.
    pub fn saturate(&mut self, vars: &Vars, head: Term, ty: &Value, span: Span) -> Saturated {
        let (mut args, mut explicit) = (Vec::new(), Vec::new());
        let mut ty = self.machine.whnf(ty);
        while let Some(pi) = ty.as_pi() {
            let purpose = Purpose::Argument(pi.binder.var.name().clone(), head.head_global());
            let meta = self.new_meta(vars, pi.domain.clone(), purpose, span);
            if pi.binder.is_explicit() {
                explicit.push((meta, pi.body.may_mention(&pi.binder.var)));
            }
            args.push(Arg { value: meta_term(meta), mode: pi.binder.mode() });
            let rest = self.machine.instantiate(pi, self.machine.value(&meta_term(meta)));
            ty = self.machine.whnf(&rest);
        }
        Saturated { term: head.apply(args, None), ty, explicit }
    }

    /// A data type at unknown arguments.
    pub fn some_instance(&mut self, vars: &Vars, family: GlobalId, span: Span) -> Value {
        let instance =
            self.saturate(vars, Term::global(family), &self.machine.type_of(family), span);
        self.machine.force(&self.machine.value(&instance.term))
    }

    /// Which known type a reduced type is an instance of.
    pub fn known_family(&self, ty: &Value) -> Option<Known> {
        self.context.as_known(ty.as_global()?.0)
    }

    /// An expression for one of the prelude's names, whatever is in scope.
    pub fn known_expr(&self, known: Known, span: Span) -> Expr {
        Expr::new(ExprKind::Name(self.known_path(known, span)), span)
    }

    pub fn known_path(&self, known: Known, span: Span) -> Path {
        let missing = || Path { qualifier: None, name: known.name().into(), span };
        self.context.known(known).map_or_else(missing, |id| direct_path(id, span))
    }

    /// Runs `work` with other equations in force.
    pub fn assuming<T>(
        &mut self,
        assumptions: Assumptions,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = self.machine.restore(assumptions);
        let result = work(self);
        self.machine.restore(outer);
        result
    }

    /// Runs `work`, and then forgets the equations that it assumed.
    pub fn locally<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.assuming(self.machine.assumptions(), work)
    }
}

/// See [`Elaborator::saturate`].
pub struct Saturated {
    pub term: Term,
    pub ty: Value,
    /// Each with whether later types depend on it.
    pub explicit: Vec<(MetaId, bool)>,
}

pub fn meta_term(meta: MetaId) -> Term {
    Term::new(TermKind::Meta(meta, Vec::new()))
}
