//! Which parts of a term its value can depend on.
//!
//! Most implicit arguments only say what types the explicit ones have: nothing about `a` can be
//! learnt from `length {a} xs` or from `Cons {a} x xs`. Such an argument is irrelevant. But the
//! result of `boxed {a} = (a, ())` holds its argument, so that one is relevant.
//!
//! A field is *forced* if the type of the value spells it out, as `Cons`'s `a` and `refl`'s `x` are.
//! A forced field is irrelevant where it is stored. A match that reads one takes it from the
//! scrutinee's type in effect, so there that type is relevant. At run time, any other implicit field
//! is relevant only if some function reads it.

use std::cell::RefCell;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::core::{
    Arm, Context, Function, GlobalId, GlobalKind, Known, Name, Term, TermKind, Test, Var,
};
use crate::stack::grow;

/// What a search makes of one node.
pub enum Finding<T> {
    Found(T),
    Nothing,
    /// It depends on the node's relevant parts.
    Inside,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Question {
    UsesParameter(GlobalId, usize),
    ReadsForcedField(GlobalId),
    IsFieldRead(GlobalId, usize),
}

pub struct Relevance<'c> {
    context: &'c Context,
    /// Whether a type is a value like any other, as it is in the checker and is not at run time.
    counts_types: bool,
    /// A module whose own functions may do as they like with implicit arguments that are data.
    owner: Option<Name>,
    affirmed: RefCell<FxHashSet<Question>>,
    /// These include the questions in hand, to which a recursive function is supposed to add nothing.
    denied: RefCell<IndexSet<Question>>,
}

/// A function's clauses, and the arms of each match in them.
pub fn all_arms(function: &Function) -> Vec<&Arm> {
    let mut arms = Vec::from_iter(&function.cases.arms);
    for body in function.bodies() {
        body.for_each_node(|node| {
            if let TermKind::Match(node) = node.kind() {
                arms.extend(&node.cases.arms);
            }
        });
    }
    arms
}

/// Whether a type is that of a type, or of a family of types.
pub fn is_kind(ty: &Term) -> bool {
    matches!(ty.telescope().1.kind(), TermKind::Set)
}

/// Whether a type is that of numbers or truth values, which can hold no type and no function.
pub fn is_scalar(context: &Context, ty: &Term) -> bool {
    let family = ty.head_global().and_then(|family| context.as_known(family));
    matches!(family, Some(Known::Nat | Known::Fin | Known::Bool | Known::Unit))
}

/// Whether a constructor's result type holds a field as it is, or under other constructors.
pub fn is_forced(context: &Context, constructor: GlobalId, at: usize) -> bool {
    let (fields, result) = context[constructor].ty.telescope();
    let mut stack: Vec<&Term> = result.spine().1.iter().map(|arg| &arg.value).collect();
    while let Some(term) = stack.pop() {
        match term.kind() {
            TermKind::Var(var) if *var == fields[at].var => return true,
            _ if term.head_global().is_some_and(|id| context.constructor(id).is_some()) => {
                stack.extend(term.spine().1.iter().map(|arg| &arg.value));
            }
            _ => {}
        }
    }
    false
}

impl<'c> Relevance<'c> {
    pub fn in_types(context: &'c Context) -> Self {
        let (affirmed, denied) = Default::default();
        Relevance { context, counts_types: true, owner: None, affirmed, denied }
    }

    /// Relevance to what modules other than `owner` can compute.
    pub fn at_run_time(context: &'c Context, owner: &Name) -> Self {
        Relevance {
            counts_types: false,
            owner: Some(owner.clone()),
            ..Relevance::in_types(context)
        }
    }

    /// The first thing that `look` finds in a relevant part of a term. It is shown a call of a
    /// global as a whole, and is not shown its head again.
    pub fn find<T: Clone>(&self, term: &Term, look: &dyn Fn(&Term) -> Finding<T>) -> Option<T> {
        self.search(term, look, &mut FxHashMap::default())
    }

    fn search<T: Clone>(
        &self,
        term: &Term,
        look: &dyn Fn(&Term) -> Finding<T>,
        seen: &mut FxHashMap<usize, Option<T>>,
    ) -> Option<T> {
        if let Some(known) = seen.get(&term.address()) {
            return known.clone();
        }
        let found = match look(term) {
            Finding::Found(found) => Some(found),
            Finding::Nothing => None,
            Finding::Inside => grow(|| self.in_parts(term, |part| self.search(part, look, seen))),
        };
        if term.is_shared() {
            seen.insert(term.address(), found.clone());
        }
        found
    }

    fn in_parts<T>(&self, term: &Term, mut search: impl FnMut(&Term) -> Option<T>) -> Option<T> {
        match (term.kind(), term.head_global()) {
            (_, Some(id)) if !self.counts_types && is_kind(&self.context[id].ty) => None,
            (TermKind::App(_, args, _), Some(id)) => args
                .iter()
                .enumerate()
                .find_map(|(at, arg)| search(&arg.value).filter(|_| self.is_relevant(id, at))),
            (TermKind::App(head, args, _), None) => {
                search(head).or_else(|| args.iter().find_map(|arg| search(&arg.value)))
            }
            (TermKind::Pi(binder, result), _) if self.counts_types => {
                search(&binder.ty).or_else(|| search(result))
            }
            (TermKind::Lam(_, body), _) => search(body),
            (TermKind::Let(_, value, body), _) => search(value).or_else(|| search(body)),
            (TermKind::Match(node), _) => search(&node.scrutinee)
                .or_else(|| node.cases.arms.iter().find_map(|arm| search(&arm.body)))
                .or_else(|| {
                    search(&node.scrutinee_ty).filter(|_| self.arms_read(&node.cases.arms))
                }),
            _ => None,
        }
    }

    fn is_relevant(&self, id: GlobalId, at: usize) -> bool {
        let global = &self.context[id];
        let (params, result) = global.ty.telescope();
        let Some(param) = params.get(at) else { return true };
        match &global.kind {
            _ if !self.counts_types && is_kind(&param.ty) => false,
            _ if param.is_explicit() => true,
            _ if self.counts_types && is_scalar(self.context, result) => false,
            GlobalKind::Constructor(_) => {
                !is_forced(self.context, id, at)
                    && (self.counts_types || self.is_field_read(id, at, &param.ty))
            }
            _ if self.is_left_to_owner(id, &param.ty) => false,
            GlobalKind::Primitive(_) => false,
            GlobalKind::Function(function) if at < function.params.len() => {
                self.ask(Question::UsesParameter(id, at), || {
                    let uses = |arm: &Arm| {
                        let pattern = &arm.patterns[at];
                        pattern.test.is_some() || self.uses(&arm.body, &[&pattern.var])
                    };
                    function.cases.arms.iter().any(uses) || self.reads_forced_field(id, function)
                })
            }
            _ => true,
        }
    }

    fn is_left_to_owner(&self, function: GlobalId, ty: &Term) -> bool {
        self.owner.as_ref() == Some(&self.context[function].module)
            && ty.head_global().is_some_and(|id| self.context.data(id).is_some())
    }

    /// Whether any function that has been defined so far reads a field, of type `ty`.
    fn is_field_read(&self, constructor: GlobalId, at: usize, ty: &Term) -> bool {
        let reads = |arm: &Arm| {
            let mut stack = Vec::from_iter(&arm.patterns);
            std::iter::from_fn(|| stack.pop().inspect(|pattern| stack.extend(&pattern.fields)))
                .filter(|pattern| pattern.test == Some(Test::Constructor(constructor)))
                .filter_map(|pattern| pattern.fields.get(at))
                .any(|field| field.test.is_some() || self.uses(&arm.body, &[&field.var]))
        };
        self.ask(Question::IsFieldRead(constructor, at), || {
            let readers = self.context.ids().filter(|&id| !self.is_left_to_owner(id, ty));
            readers.filter_map(|id| self.context.function(id)).flat_map(all_arms).any(reads)
        })
    }

    /// Whether any match in a function reads a forced field that is not a scalar.
    pub fn reads_forced_field(&self, id: GlobalId, function: &Function) -> bool {
        self.ask(Question::ReadsForcedField(id), || {
            let look = |term: &Term| match term.kind() {
                TermKind::Match(node) if self.arms_read(&node.cases.arms) => Finding::Found(()),
                _ => Finding::Inside,
            };
            self.arms_read(&function.cases.arms)
                || function.bodies().any(|body| self.find(body, &look).is_some())
        })
    }

    fn arms_read(&self, arms: &[Arm]) -> bool {
        let context = self.context;
        arms.iter().any(|arm| {
            let (mut stack, mut forced) = (Vec::from_iter(&arm.patterns), Vec::new());
            while let Some(pattern) = stack.pop() {
                let Some(Test::Constructor(id)) = pattern.test else { continue };
                let fields = context[id].ty.telescope().0.into_iter().zip(&pattern.fields);
                for (at, (param, field)) in fields.enumerate() {
                    if !param.is_explicit() || self.counts_types {
                        let counts = !is_scalar(context, &param.ty) && is_forced(context, id, at);
                        let parts = || Arm::vars_of(std::slice::from_ref(field));
                        forced.extend(counts.then(parts).into_iter().flatten());
                    }
                    stack.push(field);
                }
            }
            !forced.is_empty() && self.uses(&arm.body, &forced)
        })
    }

    fn uses(&self, body: &Term, vars: &[&Var]) -> bool {
        let look = |term: &Term| match term.kind() {
            TermKind::Var(var) if vars.contains(&var) => Finding::Found(()),
            _ => Finding::Inside,
        };
        self.find(body, &look).is_some()
    }

    /// Answers a question that may come up again while it is being answered.
    fn ask(&self, question: Question, answer: impl FnOnce() -> bool) -> bool {
        if self.affirmed.borrow().contains(&question) {
            return true;
        }
        let (position, is_new) = self.denied.borrow_mut().insert_full(question);
        let holds = is_new && grow(answer);
        if holds {
            // The later denials may have rested on this one.
            self.denied.borrow_mut().truncate(position);
            self.affirmed.borrow_mut().insert(question);
        }
        holds
    }
}
