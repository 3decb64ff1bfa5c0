//! Values: terms evaluated only as far as has been needed.
//!
//! An application of a definition stays folded, and remembers what it unfolds to. So it can be
//! compared, stored and printed as it was written, and is still computed only once.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Arg, Binder, GlobalId, Match, MetaId, Name, Term, Var};
use crate::diagnostic::Span;
use crate::primitive::Literal;
use crate::stack::grow;

/// A value. Cloning one is cheap.
#[derive(Clone)]
pub struct Value(Rc<Node>);

struct Node {
    kind: ValueKind,
    memo: RefCell<Memo>,
}

pub enum ValueKind {
    /// A term that has not been looked at. The machine never hands one out as a result.
    Thunk,
    Set,
    Pi(Closure),
    Lam(Closure),
    Literal(Literal),
    Nat(u64),
    Fin(u64, Value),
    /// There may be no arguments.
    App(Head, Vec<Arg<Value>>),
    /// Comes of a refused term or a spent budget, and is equal to everything.
    Error,
}

#[derive(Clone)]
pub enum Head {
    Var(Var),
    Global(GlobalId),
    /// An unknown, with values for some of the variables that it may mention.
    Meta(MetaId, Env),
    /// A match and its scrutinee.
    Match(Rc<Match>, Env, Value),
    Hole(Name, Span),
}

/// A term under a binder.
pub struct Closure {
    pub binder: Binder,
    pub domain: Value,
    pub env: Env,
    pub body: Term,
}

/// What has been learnt about a value.
#[derive(Clone, Default)]
pub(super) enum Memo {
    #[default]
    Nothing,
    /// What a thunk stands for, before and after it is evaluated.
    Suspended(Env, Term),
    Evaluated(Value),
    /// What an application reduces to: in one epoch, if that took an assumption.
    Reduces(Value, Option<u64>),
    /// It does not reduce in this epoch, unless this unknown is solved.
    Stuck(Option<MetaId>, u64),
}

impl Value {
    pub fn new(kind: ValueKind) -> Value {
        Value(Rc::new(Node { kind, memo: RefCell::default() }))
    }

    pub(super) fn thunk(env: &Env, term: &Term) -> Value {
        let memo = RefCell::new(Memo::Suspended(env.clone(), term.clone()));
        Value(Rc::new(Node { kind: ValueKind::Thunk, memo }))
    }

    pub fn var(var: &Var) -> Value {
        Value::new(ValueKind::App(Head::Var(var.clone()), Vec::new()))
    }

    pub fn global(id: GlobalId, args: Vec<Arg<Value>>) -> Value {
        Value::new(ValueKind::App(Head::Global(id), args))
    }

    pub fn set() -> Value {
        Value::new(ValueKind::Set)
    }

    pub fn error() -> Value {
        Value::new(ValueKind::Error)
    }

    pub fn kind(&self) -> &ValueKind {
        &self.0.kind
    }

    pub fn is_error(&self) -> bool {
        matches!(self.kind(), ValueKind::Error)
    }

    /// The variable that this is, if it is applied to nothing.
    pub fn as_var(&self) -> Option<&Var> {
        match self.kind() {
            ValueKind::App(Head::Var(var), args) if args.is_empty() => Some(var),
            _ => None,
        }
    }

    /// The global at the head, and its arguments.
    pub fn as_global(&self) -> Option<(GlobalId, &[Arg<Value>])> {
        match self.kind() {
            ValueKind::App(Head::Global(id), args) => Some((*id, args)),
            _ => None,
        }
    }

    /// The unknown at the head.
    pub fn as_meta(&self) -> Option<MetaId> {
        match self.kind() {
            ValueKind::App(Head::Meta(meta, _), _) => Some(*meta),
            _ => None,
        }
    }

    pub fn as_pi(&self) -> Option<&Closure> {
        match self.kind() {
            ValueKind::Pi(closure) => Some(closure),
            _ => None,
        }
    }

    /// Whether these are one node, and so certainly equal.
    pub fn is(&self, other: &Value) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    /// Identifies this very node, for as long as it lives.
    pub(super) fn address(&self) -> usize {
        Rc::as_ptr(&self.0) as usize
    }

    pub(super) fn is_shared(&self) -> bool {
        Rc::strong_count(&self.0) > 1
    }

    pub(super) fn memo(&self) -> Memo {
        self.0.memo.borrow().clone()
    }

    pub(super) fn remember(&self, memo: Memo) {
        self.0.memo.replace(memo);
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        if let Some(node) = Rc::get_mut(&mut self.0) {
            grow(|| {
                node.kind = ValueKind::Set;
                *node.memo.get_mut() = Memo::Nothing;
            });
        }
    }
}

/// Values for variables. A variable that has none stands for itself.
#[derive(Clone, Default)]
pub struct Env(Option<Rc<Entry>>);

struct Entry {
    var: Var,
    value: Value,
    rest: Env,
}

impl Env {
    pub fn bind(&self, var: &Var, value: Value) -> Env {
        Env(Some(Rc::new(Entry { var: var.clone(), value, rest: self.clone() })))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(super) fn address(&self) -> usize {
        self.0.as_ref().map_or(0, |entry| Rc::as_ptr(entry) as usize)
    }

    pub fn get(&self, var: &Var) -> Option<&Value> {
        self.iter().find(|(bound, _)| *bound == var).map(|(_, value)| value)
    }

    /// The entries, latest first.
    pub fn iter(&self) -> impl Iterator<Item = (&Var, &Value)> {
        std::iter::successors(self.0.as_deref(), |entry| entry.rest.0.as_deref())
            .map(|entry| (&entry.var, &entry.value))
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        let mut rest = self.rest.0.take();
        while let Some(mut entry) = rest.and_then(Rc::into_inner) {
            rest = entry.rest.0.take();
        }
    }
}
