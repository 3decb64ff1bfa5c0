//! Typed terms, with every implicit argument written out.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Cases, GlobalId};
use crate::diagnostic::Span;
use crate::primitive::Literal;
use crate::stack::grow;

/// The text of a name.
pub type Name = Rc<str>;

/// A variable, distinct from every other whatever its name.
///
/// A term therefore means the same in any larger scope, and can be shared without shifting.
#[derive(Clone)]
pub struct Var(Rc<VarInfo>);

struct VarInfo {
    serial: u64,
    name: Name,
    span: Option<Span>,
    is_lazy: bool,
}

impl Var {
    pub fn new(name: Name, span: Option<Span>, is_lazy: bool) -> Var {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        let serial = NEXT.fetch_add(1, Ordering::Relaxed);
        Var(Rc::new(VarInfo { serial, name, span, is_lazy }))
    }

    /// A strict variable that the source does not mention.
    pub fn named(name: &str) -> Var {
        Var::new(name.into(), None, false)
    }

    /// A new variable that looks like this one.
    pub fn fresh(&self) -> Var {
        Var::new(self.0.name.clone(), self.0.span, self.0.is_lazy)
    }

    /// What the source calls it, or `_`.
    pub fn name(&self) -> &Name {
        &self.0.name
    }

    pub fn is_anonymous(&self) -> bool {
        &*self.0.name == "_"
    }

    /// Where the source binds it.
    pub fn span(&self) -> Option<Span> {
        self.0.span
    }

    /// Whether it stands for a `[lazy]` argument or field, which each use forces.
    pub fn is_lazy(&self) -> bool {
        self.0.is_lazy
    }

    /// Greater for a variable that was made later.
    pub fn serial(&self) -> u64 {
        self.0.serial
    }
}

impl PartialEq for Var {
    fn eq(&self, other: &Var) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Var {}

impl Hash for Var {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.serial.hash(state);
    }
}

impl fmt::Debug for Var {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}#{}", self.0.name, self.0.serial)
    }
}

/// Whether the source writes an argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Plicity {
    Explicit,
    Implicit,
}

/// A variable with its type, where it is bound. The variable says whether it is `[lazy]`.
#[derive(Clone, Debug)]
pub struct Binder {
    pub var: Var,
    pub ty: Term,
    pub plicity: Plicity,
    pub staging: Staging,
}

/// How much of an argument is known at compile time, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Staging {
    Dynamic,
    /// `[shaped]`: its constructors, but perhaps not its numbers and texts.
    Shaped,
    /// `[static]`
    Static,
}

impl Binder {
    pub fn new(var: Var, ty: Term, plicity: Plicity) -> Binder {
        Binder { var, ty, plicity, staging: Staging::Dynamic }
    }

    pub fn is_explicit(&self) -> bool {
        self.plicity == Plicity::Explicit
    }

    /// How an argument for this parameter is passed.
    pub fn mode(&self) -> Mode {
        Mode { plicity: self.plicity, is_lazy: self.var.is_lazy() }
    }
}

/// How an argument is passed. It always agrees with the function's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mode {
    pub plicity: Plicity,
    pub is_lazy: bool,
}

impl Mode {
    pub const EXPLICIT: Mode = Mode { plicity: Plicity::Explicit, is_lazy: false };
    pub const IMPLICIT: Mode = Mode { plicity: Plicity::Implicit, is_lazy: false };

    pub fn is_explicit(self) -> bool {
        self.plicity == Plicity::Explicit
    }
}

/// An argument: a term, or in the normaliser a value.
#[derive(Clone, Debug)]
pub struct Arg<T = Term> {
    pub value: T,
    pub mode: Mode,
}

impl<T> Arg<T> {
    pub fn explicit(value: T) -> Self {
        Arg { value, mode: Mode::EXPLICIT }
    }

    pub fn implicit(value: T) -> Self {
        Arg { value, mode: Mode::IMPLICIT }
    }

    /// Another argument, passed in the same way.
    pub fn with<U>(&self, value: U) -> Arg<U> {
        Arg { value, mode: self.mode }
    }
}

/// An unknown that elaboration has to find.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MetaId(pub u32);

/// A term. Cloning one is cheap, and inferred subterms are shared, so as a tree it may be huge.
#[derive(Clone, Debug)]
pub struct Term(Rc<Node>);

#[derive(Debug)]
struct Node {
    kind: TermKind,
    /// Its nodes, counted as a tree's, up to [`LARGE`].
    size: u16,
    /// Whether a variable occurs in it, or an unknown, which may come to mention one.
    has_variables: bool,
    /// Whether an unknown or an error occurs in it.
    has_gaps: bool,
}

/// A term with this many nodes is worth a table entry that keeps it from being copied. A type that
/// doubles at each of twenty `let`s then takes twenty entries, and not a million nodes.
pub(super) const LARGE: u16 = 256;

#[derive(Debug)]
pub enum TermKind {
    Var(Var),
    Global(GlobalId),
    Set,
    Pi(Binder, Term),
    Lam(Binder, Term),
    /// A head, which is no application, with at least one argument, and where the call is written.
    App(Term, Vec<Arg>, Option<Span>),
    /// `let binder = value in body`. The body may rely on the variable's value.
    Let(Binder, Term, Term),
    Match(Rc<Match>),
    /// An `Int`, `Float`, `Char` or `String`.
    Literal(Literal),
    Nat(u64),
    /// A number, and the `n` of its type `Fin n`.
    Fin(u64, Term),
    /// `?name`, which has any type and cannot be compiled.
    Hole(Name, Span),
    /// An unknown, with terms for some of the variables that it may mention. None is left in a
    /// finished definition.
    Meta(MetaId, Vec<(Var, Term)>),
    /// Stands in for something that was refused, and has any type.
    Error,
}

/// `case`, `if`, or a pattern after `let` or `\`.
#[derive(Debug)]
pub struct Match {
    pub scrutinee: Term,
    pub scrutinee_ty: Term,
    /// The type of the whole match. It does not mention the arms' variables.
    pub ty: Term,
    /// Has one subject, in slot 0.
    pub cases: Cases,
    pub span: Option<Span>,
}

impl TermKind {
    fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Term)) {
        match self {
            TermKind::Pi(binder, body) | TermKind::Lam(binder, body) => {
                visit(&binder.ty);
                visit(body);
            }
            TermKind::App(head, args, _) => {
                visit(head);
                args.iter().for_each(|arg| visit(&arg.value));
            }
            TermKind::Let(binder, value, body) => {
                [&binder.ty, value, body].into_iter().for_each(visit);
            }
            TermKind::Match(node) => {
                [&node.scrutinee, &node.scrutinee_ty, &node.ty].into_iter().for_each(&mut visit);
                node.cases.arms.iter().for_each(|arm| visit(&arm.body));
            }
            TermKind::Fin(_, bound) => visit(bound),
            TermKind::Meta(_, bindings) => bindings.iter().for_each(|(_, term)| visit(term)),
            TermKind::Var(_)
            | TermKind::Global(_)
            | TermKind::Set
            | TermKind::Literal(_)
            | TermKind::Nat(_)
            | TermKind::Hole(..)
            | TermKind::Error => {}
        }
    }
}

impl Term {
    pub fn new(kind: TermKind) -> Term {
        let mut has_variables = matches!(kind, TermKind::Var(_) | TermKind::Meta(..));
        let mut has_gaps = matches!(kind, TermKind::Meta(..) | TermKind::Error);
        let mut size = 1;
        kind.for_each_child(|child| {
            let child = &*child.0;
            size = LARGE.min(size + child.size);
            has_variables |= child.has_variables;
            has_gaps |= child.has_gaps;
        });
        Term(Rc::new(Node { kind, size, has_variables, has_gaps }))
    }

    pub fn kind(&self) -> &TermKind {
        &self.0.kind
    }

    pub(super) fn is_large(&self) -> bool {
        self.0.size == LARGE
    }

    pub(super) fn has_variables(&self) -> bool {
        self.0.has_variables
    }

    pub(super) fn has_gaps(&self) -> bool {
        self.0.has_gaps
    }

    pub fn var(var: &Var) -> Term {
        Term::new(TermKind::Var(var.clone()))
    }

    pub fn global(id: GlobalId) -> Term {
        Term::new(TermKind::Global(id))
    }

    pub fn set() -> Term {
        Term::new(TermKind::Set)
    }

    pub fn error() -> Term {
        Term::new(TermKind::Error)
    }

    /// This term applied to more arguments.
    pub fn apply(self, args: Vec<Arg>, span: Option<Span>) -> Term {
        match self.kind() {
            _ if args.is_empty() => self,
            TermKind::App(head, first, inner) => {
                let args = first.iter().cloned().chain(args).collect();
                Term::new(TermKind::App(head.clone(), args, span.or(*inner)))
            }
            _ => Term::new(TermKind::App(self, args, span)),
        }
    }

    /// The function type with these parameters and this result.
    pub fn pis(params: impl DoubleEndedIterator<Item = Binder>, result: Term) -> Term {
        params.rfold(result, |result, param| Term::new(TermKind::Pi(param, result)))
    }

    /// The head and the arguments, of which there may be none.
    pub fn spine(&self) -> (&Term, &[Arg]) {
        match self.kind() {
            TermKind::App(head, args, _) => (head, args),
            _ => (self, &[]),
        }
    }

    /// The global at the head, if there is one.
    pub fn head_global(&self) -> Option<GlobalId> {
        match self.spine().0.kind() {
            TermKind::Global(id) => Some(*id),
            _ => None,
        }
    }

    /// The parameters that a type is written with, and its result.
    pub fn telescope(&self) -> (Vec<&Binder>, &Term) {
        let (mut params, mut result) = (Vec::new(), self);
        while let TermKind::Pi(param, rest) = result.kind() {
            params.push(param);
            result = rest;
        }
        (params, result)
    }

    /// Identifies this very node, for as long as it lives.
    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.0) as usize
    }

    /// Whether a traversal may come to this node again.
    pub fn is_shared(&self) -> bool {
        Rc::strong_count(&self.0) > 1
    }

    /// Calls `visit` on each immediate subterm, binders' types included.
    pub fn for_each_child<'a>(&'a self, visit: impl FnMut(&'a Term)) {
        self.kind().for_each_child(visit);
    }

    /// The variables that occur here. `None` if the term is too large to look through quickly, or
    /// has an unknown, which may come to mention any.
    pub fn variables(&self) -> Option<Vec<&Var>> {
        const NODES: usize = 400;
        let (mut stack, mut found) = (vec![self], Vec::new());
        for _ in 0..NODES {
            let Some(term) = stack.pop() else { return Some(found) };
            match term.kind() {
                TermKind::Var(var) => found.push(var),
                TermKind::Meta(..) => return None,
                _ => term.for_each_child(|child| stack.push(child)),
            }
        }
        None
    }

    /// Whether the variable of a function type may occur in this, its result. One with no name
    /// never does.
    pub fn may_mention(&self, var: &Var) -> bool {
        !var.is_anonymous() && self.variables().is_none_or(|found| found.contains(&var))
    }

    /// Calls `visit` on each global that occurs here, perhaps more than once.
    pub fn for_each_global(&self, mut visit: impl FnMut(GlobalId)) {
        self.for_each_node(|node| {
            if let TermKind::Global(id) = node.kind() {
                visit(*id);
            }
        });
    }

    /// Calls `visit` on this term and everything in it. It goes into a shared node only once.
    pub fn for_each_node<'a>(&'a self, mut visit: impl FnMut(&'a Term)) {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut stack = vec![self];
        while let Some(term) = stack.pop() {
            if term.0.size == 1 {
                visit(term);
            } else if !term.is_shared() || seen.insert(term.address()) {
                visit(term);
                let first = stack.len();
                term.for_each_child(|child| stack.push(child));
                stack[first..].reverse();
            }
        }
    }
}

impl Drop for Term {
    fn drop(&mut self) {
        if let Some(node) = Rc::get_mut(&mut self.0) {
            grow(|| node.kind = TermKind::Set);
        }
    }
}
