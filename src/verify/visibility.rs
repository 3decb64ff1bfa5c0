//! What a module may name.
//!
//! The source cannot spell another module's private names, but inference can come upon them when
//! it unfolds a public function. They may stand in types and in irrelevant arguments, so that
//! proofs about public functions go through. Nothing that is computed may use them, except that:
//!
//! - their own module's functions may be given them in implicit arguments that are data;
//! - notation that their module exports may stand for them;
//! - one that the type of an exported name mentions may be applied in full, as it is there;
//! - so may a function inside a proof of an equation, from which no value can be taken.

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::relevance::{Finding, Relevance, all_arms, is_kind};
use crate::core::{
    Arm, Context, Function, GlobalId, GlobalKind, Known, Name, Term, TermKind, Test, Visibility,
};
use crate::diagnostic::{Diagnostic, Span};

/// The functions that mention a hidden name where that does no harm. A later module may read a field
/// in which one of them keeps the name, so they are judged again with each module.
type Suspects = im::OrdSet<GlobalId>;

/// A diagnostic for each function that uses a name that it may not, among new ones and suspects.
pub fn check(
    context: &Context,
    functions: &IndexSet<GlobalId>,
    suspects: &mut Suspects,
    is_lent: &dyn Fn(GlobalId) -> bool,
) -> Vec<(GlobalId, Diagnostic)> {
    let (relevances, exposed, clean) = Default::default();
    let judge = Judge { context, relevances, is_lent, exposed, clean };
    let earlier = suspects.clone().into_iter().filter(|id| !functions.contains(id));
    let refusal = |id: GlobalId| {
        let (hidden, span) = judge.function(id, context.function(id)?, suspects)?;
        let (name, module) = (&context[hidden].name, &context[hidden].module);
        let diagnostic = Diagnostic::error(format!("`{name}` is private to `{module}`"))
            .note("An inferred value may hold a private name only if nothing is computed from it.");
        let label = format!("an argument that is inferred here would use `{name}`");
        let places = span.or(context[id].span).into_iter();
        Some((id, places.fold(diagnostic, |diagnostic, span| diagnostic.label(span, &label))))
    };
    let all = earlier.filter(|_| !functions.is_empty()).chain(functions.iter().copied());
    all.filter_map(refusal).collect()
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
    /// By the module whose names are sought.
    relevances: RefCell<FxHashMap<Name, Rc<Relevance<'a>>>>,
    is_lent: &'a dyn Fn(GlobalId) -> bool,
    /// For each module, the globals that the types of its exported names mention.
    exposed: RefCell<FxHashMap<Name, IndexSet<GlobalId>>>,
    /// The definitions that are known to lead to no hidden name.
    clean: RefCell<FxHashSet<GlobalId>>,
}

/// A search of one module's terms for the names that another hides.
#[derive(Clone, Copy)]
struct Search<'s> {
    module: &'s Name,
    owner: &'s Name,
}

impl<'a> Judge<'a> {
    fn function(
        &self,
        id: GlobalId,
        function: &Function,
        suspects: &mut Suspects,
    ) -> Option<(GlobalId, Option<Span>)> {
        let (context, arms) = (self.context, all_arms(function));
        let module = &context[id].module;
        // Nearly every function mentions no hidden name, and then relevance does not matter.
        let mut hidden: Vec<_> =
            arms.iter().filter_map(|arm| self.in_patterns(module, arm)).collect();
        for body in function.bodies() {
            body.for_each_global(|id| hidden.extend(self.is_hidden(module, id).then_some(id)));
        }
        let owners: IndexSet<&Name> = hidden.iter().map(|&id| &context[id].module).collect();
        suspects.extend(owners.first().map(|_| id));
        let computed = |search: Search, arm: &Arm| {
            let found = self.in_patterns(module, arm);
            let hidden = found.or_else(|| self.search(search, &arm.body, Position::Value))?;
            Some((hidden, self.place(search, &arm.body, hidden)))
        };
        let found = owners.iter().find_map(|owner| {
            function.cases.arms.iter().find_map(|arm| computed(Search { module, owner }, arm))
        });
        found.or_else(|| {
            arms.iter().flat_map(|arm| &arm.patterns).find(|pattern| !pattern.fields.is_empty())?;
            let hidden = self.in_matched_types(id, function)?;
            let relevance = self.relevance(&context[hidden].module);
            relevance.reads_forced_field(id, function).then_some((hidden, None))
        })
    }

    fn relevance(&self, owner: &Name) -> Rc<Relevance<'a>> {
        let new = || Rc::new(Relevance::at_run_time(self.context, owner));
        self.relevances.borrow_mut().entry(owner.clone()).or_insert_with(new).clone()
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
    fn place(&self, search: Search, term: &Term, hidden: GlobalId) -> Option<Span> {
        let holds = |part: &&Term| self.search(search, part, Position::Value) == Some(hidden);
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

    fn search(&self, search: Search, root: &Term, position: Position) -> Option<GlobalId> {
        let Search { module, owner } = search;
        let is_sought = |id| self.is_hidden(module, id) && self.context[id].module == *owner;
        let settle = |found: Option<GlobalId>| found.map_or(Finding::Nothing, Finding::Found);
        self.relevance(owner).find(root, &|term: &Term| match (term.kind(), term.head_global()) {
            (_, Some(id)) if position == Position::Value && self.proves_equation(id) => {
                settle(self.search(search, term, Position::Proof))
            }
            (_, Some(id)) if is_sought(id) && !self.permits(term, id, position) => {
                Finding::Found(id)
            }
            (TermKind::Lam(binder, body), _)
                if binder.is_explicit()
                    && binder.var.span().is_none()
                    && position != Position::Abstracted =>
            {
                settle(self.search(search, body, Position::Abstracted))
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
