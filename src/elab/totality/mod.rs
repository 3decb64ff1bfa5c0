//! Deciding which definitions are total, as soon as all that they depend on is defined.

pub mod positivity;
pub mod termination;

use indexmap::IndexSet;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use crate::core::{
    Cases, Context, Function, GlobalId, GlobalKind, Partiality, Term, TermKind, Test, Totality,
    Tree,
};
use crate::diagnostic::Diagnostic;
use crate::elab::declarations::module::Checker;

/// The definitions whose totality is not settled.
#[derive(Default)]
pub struct Waiting {
    /// Functions, by something undefined or unsettled that they depend on.
    functions: FxHashMap<GlobalId, Vec<GlobalId>>,
    /// What each function was last found to wait for.
    blockers: FxHashMap<GlobalId, GlobalId>,
    data: Vec<GlobalId>,
}

/// What running a function may involve.
#[derive(Default)]
struct Uses {
    calls: IndexSet<GlobalId>,
    matches: IndexSet<GlobalId>,
    has_gap: bool,
}

/// Calls `visit` on each subterm that may be evaluated, which the types on binders are not.
pub fn for_each_operand<'t>(term: &'t Term, mut visit: impl FnMut(&'t Term)) {
    match term.kind() {
        TermKind::Lam(_, body) => visit(body),
        TermKind::Let(_, value, body) => [value, body].into_iter().for_each(visit),
        TermKind::Match(node) => {
            visit(&node.scrutinee);
            node.cases.arms.iter().for_each(|arm| visit(&arm.body));
        }
        _ => term.for_each_child(visit),
    }
}

impl Uses {
    fn of(context: &Context, function: &Function) -> Uses {
        let (mut uses, mut seen) = (Uses::default(), rustc_hash::FxHashSet::default());
        uses.add_tree(context, &function.cases);
        let mut stack: Vec<&Term> = function.cases.arms.iter().map(|arm| &arm.body).collect();
        while let Some(term) = stack.pop() {
            match term.kind() {
                _ if term.is_shared() && !seen.insert(term.address()) => continue,
                TermKind::Global(id) => match context[*id].kind {
                    GlobalKind::Declared | GlobalKind::Function(_) | GlobalKind::Primitive(_) => {
                        uses.calls.extend([*id])
                    }
                    _ => {}
                },
                TermKind::Match(node) => uses.add_tree(context, &node.cases),
                _ => {}
            }
            for_each_operand(term, |operand| stack.push(operand));
        }
        uses
    }

    fn add_tree(&mut self, context: &Context, cases: &Cases) {
        cases.tree.for_each_node(|node| match node {
            Tree::Missing => self.has_gap = true,
            Tree::Split { branches, .. } => {
                if let Some(Test::Constructor(id)) = branches.first().map(|branch| &branch.test) {
                    self.matches
                        .extend(context.constructor(*id).map(|constructor| constructor.data));
                }
            }
            Tree::Leaf { .. } => {}
        });
    }
}

impl Checker<'_> {
    /// Takes up what earlier input to the REPL left unsettled.
    pub fn resume_waiting(&mut self) {
        for id in self.modules.context.ids() {
            let context = &self.modules.context;
            if context[id].totality == Totality::Unsettled
                && (context.function(id).is_some() || context.data(id).is_some())
            {
                self.defined(id);
            }
        }
    }

    /// Settles whatever a new definition, or the refusal of one, lets be settled.
    pub fn defined(&mut self, id: GlobalId) {
        let context = &self.modules.context;
        if context.data(id).is_some() && context[id].totality == Totality::Unsettled {
            self.waiting.data.push(id);
        }
        let mut ready = vec![id];
        for data in std::mem::take(&mut self.waiting.data) {
            match positivity::judge(&self.modules.context, data) {
                None => self.waiting.data.push(data),
                Some((totality, positive)) => {
                    let global = self.modules.context.get_mut(data);
                    if let GlobalKind::Data(data) = &mut global.kind {
                        (global.totality, data.positive) = (totality, positive);
                    }
                    ready.push(data);
                }
            }
        }
        while let Some(id) = ready.pop() {
            let is_open = self.modules.context[id].totality == Totality::Unsettled;
            if is_open && self.modules.context.function(id).is_none() {
                continue;
            }
            let mut waiters = self.waiting.functions.remove(&id).unwrap_or_default();
            match is_open.then(|| self.settle(id).err()).flatten() {
                None => ready.extend(waiters),
                Some(blocker) => {
                    self.waiting.blockers.insert(id, blocker);
                    let others = self.waiting.functions.entry(blocker).or_default();
                    if others.len() < waiters.len() {
                        std::mem::swap(others, &mut waiters);
                    }
                    others.extend(waiters.into_iter().chain([id]));
                }
            }
        }
    }

    /// Settles a function and all that it calls, or says what it has to wait for.
    fn settle(&mut self, root: GlobalId) -> Result<(), GlobalId> {
        let context = &self.modules.context;
        let is_open = |id: &&GlobalId| context[**id].totality == Totality::Unsettled;
        let is_blocker = |id: &&GlobalId| is_open(id) && context.function(**id).is_none();
        let (mut members, mut all_uses) = (IndexSet::from([root]), Vec::new());
        let mut graph = DiGraph::<(), ()>::new();
        graph.add_node(());
        while let Some(&id) = members.get_index(all_uses.len()) {
            if let Some(&blocker) = self.waiting.blockers.get(&id).filter(is_blocker) {
                return Err(blocker);
            }
            let uses = Uses::of(context, context.function(id).ok_or(id)?);
            if let Some(&blocker) = uses.calls.iter().chain(&uses.matches).find(is_blocker) {
                return Err(blocker);
            }
            let callees = uses
                .calls
                .iter()
                .filter(is_open)
                .map(|&callee| members.insert_full(callee).0 as u32);
            graph.extend_with_edges(callees.map(|callee| (all_uses.len() as u32, callee)));
            all_uses.push(uses);
        }
        for component in kosaraju_scc(&graph) {
            let member = |node: &NodeIndex| (members[node.index()], &all_uses[node.index()]);
            let mut group: Vec<_> = component.iter().map(member).collect();
            group.sort_by_key(|(id, _)| *id);
            self.settle_group(&group);
        }
        Ok(())
    }

    /// Settles some functions that all call each other, and whose other callees are settled.
    fn settle_group(&mut self, group: &[(GlobalId, &Uses)]) {
        let context = &self.modules.context;
        let is_partial = |id: &&GlobalId| {
            let totality = &context[**id].totality;
            matches!(totality, Totality::Partial(_)) && *totality != Totality::REFUSED
        };
        let own_fault = |(id, uses): &(GlobalId, &Uses)| {
            let is_marked = self.modules.marks.get(id).is_some_and(|marks| marks.is_partial);
            (uses.has_gap.then_some(Partiality::MissingCases))
                .or(is_marked.then_some(Partiality::Marked))
                .or_else(|| {
                    uses.matches.iter().find(is_partial).map(|&data| Partiality::Matches(data))
                })
                .or_else(|| {
                    uses.calls.iter().find(is_partial).map(|&callee| Partiality::Calls(callee))
                })
        };
        let faults: Vec<Option<Partiality>> = group.iter().map(own_fault).collect();
        let ids: Vec<GlobalId> = group.iter().map(|(id, _)| *id).collect();
        let cycle = (group.len() > 1 || group[0].1.calls.contains(&ids[0])).then_some(ids[0]);
        let shared = match faults.iter().position(Option::is_some) {
            Some(at) => Some(Partiality::Calls(ids[at])),
            None => cycle
                .and_then(|_| termination::check(self.modules, &ids).err())
                .map(Partiality::Recursion),
        };
        for (&id, fault) in ids.iter().zip(faults) {
            let global = self.modules.context.get_mut(id);
            global.totality = fault.or(shared.clone()).map_or(Totality::Total, Totality::Partial);
            if let GlobalKind::Function(function) = &mut global.kind {
                function.cycle = cycle;
            }
        }
        self.diagnostics.extend(ids.iter().filter_map(|&id| broken_promise(self.modules, id)));
    }
}

/// The error for a function that is marked `total` and is not.
fn broken_promise(modules: &crate::elab::Modules, id: GlobalId) -> Option<Diagnostic> {
    let (context, mark) = (&modules.context, modules.marks.get(&id)?.total?);
    let title = format!("`{}` is marked `total`, but {}", context[id].name, describe(context, id)?);
    let diagnostic = Diagnostic::error(title).label(mark.to(context[id].span?), "promised here");
    let mut cause = id;
    while let Totality::Partial(Partiality::Calls(next) | Partiality::Matches(next)) =
        context[cause].totality
    {
        cause = next;
    }
    Some(match (&context[id].totality, describe(context, cause)) {
        (Totality::Partial(Partiality::Recursion(Some(call))), _) => diagnostic
            .label(*call, "no argument is sure to get smaller through this call")
            .hint("recur on a part of an argument that a pattern has taken apart"),
        (_, Some(reason)) if cause != id => {
            diagnostic.note(format!("The cause is `{}`: {reason}.", context[cause].name))
        }
        _ => diagnostic,
    })
}

/// Why a function is not total, or a type not strictly positive, as a clause that starts "it".
pub fn describe(context: &Context, id: GlobalId) -> Option<String> {
    let name = |id: &GlobalId| &context[*id].name;
    Some(match &context[id].totality {
        Totality::Total => return None,
        Totality::Unsettled => "it depends on something that is not defined yet".into(),
        Totality::Partial(Partiality::Marked) => "it is marked `partial`".into(),
        Totality::Partial(Partiality::MissingCases) => "it leaves cases out".into(),
        Totality::Partial(Partiality::Recursion(_)) => "it may not terminate".into(),
        Totality::Partial(Partiality::Calls(callee)) => {
            format!("it uses `{}`, which is not total", name(callee))
        }
        Totality::Partial(Partiality::Matches(data)) => {
            format!("it matches on `{}`, which is not strictly positive", name(data))
        }
        Totality::Partial(Partiality::Negative(constructor)) => {
            format!(
                "it occurs in a field of `{}` where it may be to the left of an arrow",
                name(constructor)
            )
        }
        Totality::Partial(Partiality::Refused) => "it has an error".into(),
    })
}
