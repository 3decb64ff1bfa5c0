//! What a module may name.
//!
//! The source cannot spell another module's private names, but inference can come upon them when
//! it unfolds a public function. They may stand in types and in irrelevant arguments, so that
//! proofs about public functions go through. Nothing that is computed may use them, except that:
//!
//! - notation that their module exports may stand for them;
//! - one that the type of an exported name mentions may be applied in full, as it is there;
//! - so may a function inside a proof of an equation, from which no value can be taken.

use std::cell::RefCell;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::relevance::{Finding, Relevance, is_kind};
use crate::core::{
    Arm, Context, Function, GlobalId, GlobalKind, Known, Name, Term, TermKind, Test, Visibility,
};
use crate::diagnostic::{Diagnostic, Span};

/// A diagnostic for each of these functions that uses a name that it may not.
pub fn check(
    context: &Context,
    functions: &IndexSet<GlobalId>,
    is_lent: &dyn Fn(GlobalId) -> bool,
) -> Vec<(GlobalId, Diagnostic)> {
    let (relevance, exposed, clean) =
        (Relevance::at_run_time(context), RefCell::default(), RefCell::default());
    let judge = Judge { context, relevance, is_lent, exposed, clean };
    let refusal = |&id: &GlobalId| {
        let (hidden, span) = judge.function(id, context.function(id)?)?;
        let (name, module) = (&context[hidden].name, &context[hidden].module);
        let diagnostic = Diagnostic::error(format!("`{name}` is private to `{module}`"))
            .note("An inferred value may hold a private name only if nothing is computed from it.");
        let label = format!("an argument that is inferred here would use `{name}`");
        let places = span.or(context[id].span).into_iter();
        Some((id, places.fold(diagnostic, |diagnostic, span| diagnostic.label(span, &label))))
    };
    functions.iter().filter_map(refusal).collect()
}

/// Where a term stands.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    Value,
    Proof,
    /// In a lambda that inference has made, which would let the user choose a name's arguments.
    Abstracted,
}

struct Judge<'a> {
    context: &'a Context,
    relevance: Relevance<'a>,
    is_lent: &'a dyn Fn(GlobalId) -> bool,
    /// For each module, the globals that the types of its exported names mention.
    exposed: RefCell<FxHashMap<Name, IndexSet<GlobalId>>>,
    /// The definitions that are known to lead to no hidden name.
    clean: RefCell<FxHashSet<GlobalId>>,
}

impl Judge<'_> {
    fn function(&self, id: GlobalId, function: &Function) -> Option<(GlobalId, Option<Span>)> {
        let module = &self.context[id].module;
        // Nearly every function passes this first look, which need not know what is relevant.
        let mut matches = false;
        let mut note_arms = |arms: &[Arm]| {
            matches |= arms.iter().flat_map(|arm| &arm.patterns).any(|it| !it.fields.is_empty());
            arms.iter().any(|arm| self.in_patterns(module, arm).is_some())
        };
        let mut names_hidden = note_arms(&function.cases.arms);
        for body in function.bodies() {
            body.for_each_node(|node| match node.kind() {
                TermKind::Global(id) => names_hidden |= self.is_hidden(module, *id),
                TermKind::Match(node) => names_hidden |= note_arms(&node.cases.arms),
                _ => {}
            });
        }
        let computed = |arm: &Arm| {
            let found = self.in_patterns(module, arm);
            let hidden = found.or_else(|| self.search(module, &arm.body, Position::Value))?;
            Some((hidden, self.place(module, &arm.body, hidden)))
        };
        function.cases.arms.iter().filter(|_| names_hidden).find_map(computed).or_else(|| {
            let hidden = matches.then(|| self.in_matched_types(id, function))??;
            self.relevance.reads_forced_field(id, function).then_some((hidden, None))
        })
    }

    /// A type's name is never hidden, for the type of a public function may give it.
    fn is_hidden(&self, module: &Name, id: GlobalId) -> bool {
        let global = &self.context[id];
        global.visibility == Visibility::Private && global.module != *module && !is_kind(&global.ty)
    }

    fn in_patterns(&self, module: &Name, arm: &Arm) -> Option<GlobalId> {
        // An arm that has no place only shows that its case cannot arise.
        let mut stack = Vec::from_iter(arm.span.map(|_| &arm.patterns).into_iter().flatten());
        while let Some(pattern) = stack.pop() {
            match pattern.test {
                Some(Test::Constructor(id))
                    if self.is_hidden(module, id) && !(self.is_lent)(id) =>
                {
                    return Some(id);
                }
                _ => stack.extend(&pattern.fields),
            }
        }
        None
    }

    /// The innermost call that the source writes, and that uses a hidden name.
    fn place(&self, module: &Name, term: &Term, hidden: GlobalId) -> Option<Span> {
        let holds = |part: &&Term| self.search(module, part, Position::Value) == Some(hidden);
        let (mut place, mut next) = (None, Some(term));
        while let Some(term) = next {
            if let TermKind::App(_, _, span) = term.kind() {
                place = span.or(place);
            }
            let mut parts = Vec::new();
            super::totality::for_each_operand(term, |part| parts.push(part));
            next = parts.into_iter().find(holds);
        }
        place
    }

    fn search(&self, module: &Name, root: &Term, position: Position) -> Option<GlobalId> {
        let settle = |found: Option<GlobalId>| found.map_or(Finding::Nothing, Finding::Found);
        self.relevance.find(root, &|term: &Term| match (term.kind(), term.head_global()) {
            (_, Some(id)) if position == Position::Value && self.proves_equation(id) => {
                settle(self.search(module, term, Position::Proof))
            }
            (_, Some(id)) if self.is_hidden(module, id) && !self.permits(term, id, position) => {
                Finding::Found(id)
            }
            (TermKind::Lam(binder, body), _)
                if binder.is_explicit()
                    && binder.var.span().is_none()
                    && position != Position::Abstracted =>
            {
                settle(self.search(module, body, Position::Abstracted))
            }
            (TermKind::Match(node), _) if position != Position::Proof => {
                let found = node.cases.arms.iter().find_map(|arm| self.in_patterns(module, arm));
                found.map_or(Finding::Inside, Finding::Found)
            }
            _ => Finding::Inside,
        })
    }

    fn proves_equation(&self, id: GlobalId) -> bool {
        self.context[id].ty.telescope().1.head_global() == self.context.known(Known::Equal)
    }

    /// Whether a call of a hidden name is one of the exceptions.
    fn permits(&self, call: &Term, id: GlobalId, position: Position) -> bool {
        let global = &self.context[id];
        let is_written = matches!(call.kind(), TermKind::Global(_) | TermKind::App(_, _, Some(_)));
        let is_whole = call.spine().1.len() >= global.ty.telescope().0.len();
        let is_bare = matches!(call.kind(), TermKind::Global(_)) && !is_whole;
        let is_fixed = is_whole && position != Position::Abstracted;
        let is_primitive = matches!(global.kind, GlobalKind::Primitive(_) | GlobalKind::Foreign(_));
        is_fixed && (position == Position::Proof && !is_primitive || self.is_exposed(id))
            || (is_fixed || is_written && !is_bare) && (self.is_lent)(id)
    }

    fn is_exposed(&self, id: GlobalId) -> bool {
        let (context, module) = (self.context, &self.context[id].module);
        let mut exposed = self.exposed.borrow_mut();
        let exposed = exposed.entry(module.clone()).or_insert_with(|| {
            let is_exported = |&id: &GlobalId| {
                context[id].module == *module && context[id].visibility != Visibility::Private
            };
            let mut all: IndexSet<GlobalId> = context.ids().filter(is_exported).collect();
            let mut done = 0;
            while let Some(&id) = all.get_index(done) {
                done += 1;
                let synonym = context.function(id).filter(|_| is_kind(&context[id].ty));
                for term in synonym.into_iter().flat_map(Function::bodies).chain([&context[id].ty])
                {
                    term.for_each_global(|id| {
                        all.extend((context[id].module == *module).then_some(id))
                    });
                }
            }
            all
        });
        exposed.contains(&id)
    }

    /// A hidden name in the type of something that a function matches on, or in a definition that
    /// such a type mentions. To read a forced field could be to take that name out of the type.
    fn in_matched_types(&self, id: GlobalId, function: &Function) -> Option<GlobalId> {
        let context = self.context;
        let mut types = vec![(id, &context[id].ty)];
        for body in function.bodies() {
            body.for_each_node(|node| {
                if let TermKind::Match(node) = node.kind() {
                    types.push((id, &node.scrutinee_ty));
                }
            });
        }
        let (mut seen, mut clean) = (FxHashSet::default(), self.clean.borrow_mut());
        while let Some((owner, term)) = types.pop() {
            let mut mentioned = Vec::new();
            term.for_each_global(|id| mentioned.push(id));
            for id in mentioned {
                if self.is_hidden(&context[owner].module, id)
                    && !self.is_exposed(id)
                    && !(self.is_lent)(id)
                {
                    return Some(id);
                }
                if !clean.contains(&id) && seen.insert(id) {
                    types.extend(context.definition_terms(id).into_iter().map(|term| (id, term)));
                    types.push((id, &context[id].ty));
                }
            }
        }
        clean.extend(seen);
        None
    }
}
