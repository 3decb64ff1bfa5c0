//! Deciding which definitions are total, as soon as all that they depend on is defined.

use indexmap::IndexSet;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::{positivity, termination};
use crate::core::{
    Cases, Context, Function, GlobalId, GlobalKind, Partiality, Term, TermKind, Test, Totality,
    Tree,
};

/// The definitions whose totality is not settled.
#[derive(Default)]
pub struct Waiting {
    /// Functions, by something undefined or unsettled that they depend on.
    functions: FxHashMap<GlobalId, Vec<GlobalId>>,
    /// What each function was last found to wait for.
    blockers: FxHashMap<GlobalId, GlobalId>,
    data: Vec<GlobalId>,
}

/// Says whether a function is marked `partial`.
type Marked<'a> = &'a dyn Fn(GlobalId) -> bool;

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
        let mut stack: Vec<&Term> = function.bodies().collect();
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

impl Waiting {
    /// Settles whatever a new definition, or the refusal of one, lets be settled. Gives the
    /// functions among that.
    pub fn defined(
        &mut self,
        context: &mut Context,
        id: GlobalId,
        is_marked: Marked,
    ) -> Vec<GlobalId> {
        if context.data(id).is_some() && context[id].totality == Totality::Unsettled {
            self.data.push(id);
        }
        let (mut ready, mut settled) = (vec![id], Vec::new());
        for data in std::mem::take(&mut self.data) {
            match positivity::judge(context, data) {
                None => self.data.push(data),
                Some((totality, positive)) => {
                    let global = context.get_mut(data);
                    if let GlobalKind::Data(data) = &mut global.kind {
                        (global.totality, data.positive) = (totality, positive);
                    }
                    ready.push(data);
                }
            }
        }
        while let Some(id) = ready.pop() {
            let is_open = context[id].totality == Totality::Unsettled;
            if is_open && context.function(id).is_none() {
                continue;
            }
            let mut waiters = self.functions.remove(&id).unwrap_or_default();
            match if is_open { self.settle(context, id, is_marked) } else { Ok(Vec::new()) } {
                Ok(functions) => {
                    settled.extend(functions);
                    ready.extend(waiters);
                }
                Err(blocker) => {
                    self.blockers.insert(id, blocker);
                    let others = self.functions.entry(blocker).or_default();
                    if others.len() < waiters.len() {
                        std::mem::swap(others, &mut waiters);
                    }
                    others.extend(waiters.into_iter().chain([id]));
                }
            }
        }
        settled
    }

    /// Settles a function and all that it calls, and gives them, or says what it has to wait for.
    fn settle(
        &self,
        context: &mut Context,
        root: GlobalId,
        is_marked: Marked,
    ) -> Result<Vec<GlobalId>, GlobalId> {
        let is_open = |id: &&GlobalId| context[**id].totality == Totality::Unsettled;
        let is_blocker = |id: &&GlobalId| is_open(id) && context.function(**id).is_none();
        let (mut members, mut all_uses) = (IndexSet::from([root]), Vec::new());
        let mut graph = DiGraph::<(), ()>::new();
        graph.add_node(());
        while let Some(&id) = members.get_index(all_uses.len()) {
            if let Some(&blocker) = self.blockers.get(&id).filter(is_blocker) {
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
            settle_group(context, &group, is_marked);
        }
        Ok(members.into_iter().collect())
    }
}

/// Settles some functions that all call each other, and whose other callees are settled.
fn settle_group(context: &mut Context, group: &[(GlobalId, &Uses)], is_marked: Marked) {
    let is_partial = |id: &&GlobalId| {
        let totality = &context[**id].totality;
        matches!(totality, Totality::Partial(_)) && *totality != Totality::REFUSED
    };
    let own_fault = |(id, uses): &(GlobalId, &Uses)| {
        (uses.has_gap.then_some(Partiality::MissingCases))
            .or(is_marked(*id).then_some(Partiality::Marked))
            .or_else(|| uses.matches.iter().find(is_partial).map(|&data| Partiality::Matches(data)))
            .or_else(|| uses.calls.iter().find(is_partial).map(|&callee| Partiality::Calls(callee)))
    };
    let faults: Vec<Option<Partiality>> = group.iter().map(own_fault).collect();
    let ids: Vec<GlobalId> = group.iter().map(|(id, _)| *id).collect();
    let cycle = (group.len() > 1 || group[0].1.calls.contains(&ids[0])).then_some(ids[0]);
    let shared = match faults.iter().position(Option::is_some) {
        Some(at) => Some(Partiality::Calls(ids[at])),
        None => {
            cycle.and_then(|_| termination::check(context, &ids).err()).map(Partiality::Recursion)
        }
    };
    for (&id, fault) in ids.iter().zip(faults) {
        let global = context.get_mut(id);
        global.totality = fault.or(shared.clone()).map_or(Totality::Total, Totality::Partial);
        if let GlobalKind::Function(function) = &mut global.kind {
            function.cycle = cycle;
        }
    }
}
