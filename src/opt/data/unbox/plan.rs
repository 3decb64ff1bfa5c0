//! Chooses what to unbox.
//!
//! A *position* is a parameter of a function or a join point, or a result together with the
//! variables that receive it and the results that tail calls tie it to. A position is unboxed if it
//! always holds one constructor, and something takes that apart. If its value is also needed whole,
//! it has to be built again, so then every sender must have built it only to send it.

use cranelift_entity::{EntityRef, SecondaryMap};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::Unboxed;
use crate::ir::{Atom, Call, Callee, ConId, Expr, FunctionId, Var};
use crate::opt::analysis::{Binding, Bindings, Flow, Reach, Shape, uses};
use crate::opt::graph::{End, Graph, Head, Module, Node};

/// The most parameters, and the most results, that one unboxing may leave a function with.
const MOST_PARAMS: usize = 12;
const MOST_RESULTS: usize = 6;

pub struct Plan {
    bindings: Bindings,
    positions: UnionFind<usize>,
    /// By the representative of each position.
    facts: SecondaryMap<Binding, Facts>,
}

#[derive(Clone, Default)]
struct Facts {
    unboxed: Option<Unboxed>,
    is_refused: bool,
    /// Other constructors are unboxed only within a function, and only if never needed whole, so
    /// that the back end can still reuse their cells.
    is_product: bool,
    is_needed_whole: bool,
    has_other_sender: bool,
    senders: Vec<Binding>,
}

impl Plan {
    /// Gives nothing if nothing is to be unboxed.
    pub fn new(module: &Module, functions: &[FunctionId]) -> Option<Plan> {
        let Flow { bindings, shapes } = Flow::new(module, functions);
        let positions = tie_results(module, functions, &bindings);
        let plan = Plan { bindings, positions, facts: SecondaryMap::new() };
        let mut survey = Survey { module, shapes, plan, is_taken_apart: Reach::default() };
        let uses = uses(module, functions);
        for &id in functions {
            survey.offer_positions(id, uses[id].held_with.is_none());
            survey.note_uses(id);
        }
        let Survey { mut plan, is_taken_apart, .. } = survey;
        plan.refuse_losses(&is_taken_apart.solve());
        plan.facts.values().any(|facts| facts.unboxed.is_some()).then_some(plan)
    }

    pub fn of_var(&self, function: FunctionId, var: Var) -> Option<Unboxed> {
        self.facts[self.position(self.bindings.of(function).var(var))].unboxed
    }

    pub fn of_result(&self, function: FunctionId, index: usize) -> Option<Unboxed> {
        self.facts[self.position(self.bindings.of(function).result(index))].unboxed
    }

    fn position(&self, binding: Binding) -> Binding {
        Binding::new(self.positions.find(binding.index()))
    }

    fn facts(&mut self, binding: Binding) -> &mut Facts {
        let position = self.position(binding);
        &mut self.facts[position]
    }

    /// What is sent to a position that stays boxed is needed whole, which may rule out another.
    fn refuse_losses(&mut self, is_taken_apart: &SecondaryMap<Binding, bool>) {
        let mut pending: Vec<_> = self.facts.keys().collect();
        while let Some(position) = pending.pop() {
            let facts = &mut self.facts[position];
            let allocates = facts.is_needed_whole && (facts.has_other_sender || !facts.is_product);
            if facts.unboxed.is_none() || facts.is_refused || allocates || !is_taken_apart[position]
            {
                facts.unboxed = None;
                for sender in std::mem::take(&mut facts.senders) {
                    self.facts[sender].is_needed_whole = true;
                    pending.push(sender);
                }
            }
        }
    }
}

fn tie_results(module: &Module, functions: &[FunctionId], bindings: &Bindings) -> UnionFind<usize> {
    let mut positions = UnionFind::new(bindings.count());
    for &id in functions {
        let (graph, own) = (&module.graphs[id], bindings.of(id));
        let mut tie = |call: &Call, index, binding: Binding| {
            let result =
                call.function().map_or(Binding::OUTSIDE, |&it| bindings.of(it).result(index));
            positions.union(result.index(), binding.index());
        };
        for node in graph.nodes.values() {
            for binding in &node.lets {
                if let Expr::Call(call) = &binding.expr {
                    binding
                        .vars
                        .iter()
                        .enumerate()
                        .for_each(|(i, &var)| tie(call, i, own.var(var)));
                }
            }
            if let End::TailCall(call) = &node.end {
                (0..graph.results).for_each(|index| tie(call, index, own.result(index)));
            }
        }
    }
    positions
}

struct Survey<'a> {
    module: &'a Module,
    shapes: SecondaryMap<Binding, Shape>,
    plan: Plan,
    is_taken_apart: Reach,
}

impl Survey<'_> {
    fn offer_positions(&mut self, id: FunctionId, owns_signature: bool) {
        let (graph, own) = (&self.module.graphs[id], self.plan.bindings.of(id));
        self.plan.facts(Binding::OUTSIDE).is_refused = true;
        let room =
            |most: usize, used| if owns_signature { (most + 1).saturating_sub(used) } else { 0 };
        for index in 0..graph.results {
            self.offer(own.result(index), None, Some(room(MOST_RESULTS, graph.results)));
        }
        for param in &graph.params {
            let matched = self.matched_at_once(&graph.nodes[graph.entry], param.var);
            self.offer(own.var(param.var), matched, Some(room(MOST_PARAMS, graph.params.len())));
        }
        let jumps = graph.nodes.values().filter(|node| matches!(node.end, End::Jump(..)));
        let joins: FxHashSet<_> = jumps.flat_map(|node| node.end.successors()).collect();
        for node in joins.into_iter().map(|join| &graph.nodes[join]) {
            for &param in &node.params {
                self.offer(own.var(param), self.matched_at_once(node, param), None);
            }
        }
    }

    /// The constructor that a parameter must have, since nothing stops the node from matching it.
    /// A value's type says less than this: it may depend on another argument.
    fn matched_at_once(&self, node: &Node, param: Var) -> Option<ConId> {
        let End::Case(Atom::Var(scrutinee), arms) = &node.end else { return None };
        let [(Head::Con(con), _)] = arms[..] else { return None };
        let is_sure = || node.lets.iter().all(|binding| self.module.may_move(&binding.expr));
        (*scrutinee == param && is_sure()).then_some(con)
    }

    /// `room` is how many fields a signature can take. A join point has no signature.
    fn offer(&mut self, binding: Binding, matched: Option<ConId>, room: Option<usize>) {
        let con = match self.shapes[binding] {
            Shape::Nothing if room != Some(0) => return,
            Shape::Built(con) => Some(con),
            _ => matched,
        };
        let facts = self.plan.facts(binding);
        let Some(con) = con else { return facts.is_refused = true };
        let constructor = &self.module.constructors[con];
        let unboxed = Unboxed { con, arity: constructor.arity as usize };
        facts.is_product = constructor.family_size == 1;
        facts.is_refused |= facts.unboxed.replace(unboxed).is_some_and(|other| other != unboxed)
            || !(1..=room.unwrap_or(MOST_PARAMS)).contains(&unboxed.arity)
            || room.is_some() && !facts.is_product;
    }

    fn note_uses(&mut self, id: FunctionId) {
        let (graph, own) = (&self.module.graphs[id], self.plan.bindings.of(id));
        let counts = graph.use_counts();
        for node in graph.nodes.values() {
            let built = node.lets.iter().filter(|it| matches!(it.expr, Expr::Construct(..)));
            let fresh = built.map(|binding| binding.vars[0]).filter(|&var| counts[var] == 1);
            let fresh: FxHashSet<_> = fresh.collect();
            for (value, to) in self.transfers(id, graph, node) {
                let is_fresh = value.as_var().is_some_and(|var| fresh.contains(&var));
                let from = own.atom(&value).map(|from| self.plan.position(from));
                self.is_taken_apart.imply(self.plan.position(to), from);
                let facts = self.plan.facts(to);
                facts.senders.extend(from);
                facts.has_other_sender |= !is_fresh;
            }
            let mut need = |atom: &Atom| {
                own.atom(atom)
                    .into_iter()
                    .for_each(|it| self.plan.facts(it).is_needed_whole = true);
            };
            let others = node.lets.iter().filter(|it| !matches!(it.expr, Expr::Call(_)));
            others.for_each(|binding| binding.expr.for_each_atom(&mut need));
            let unknown = node.calls().filter(|call| matches!(call.callee, Callee::Unknown(_)));
            unknown.for_each(|call| call.for_each_atom(&mut need));
            if let End::Case(Atom::Var(scrutinee), _) = node.end {
                self.is_taken_apart.imply(Binding::OUTSIDE, self.plan.position(own.var(scrutinee)));
            }
        }
    }

    /// The values that a node sends to positions.
    fn transfers(&self, id: FunctionId, graph: &Graph, node: &Node) -> Vec<(Atom, Binding)> {
        let own = self.plan.bindings.of(id);
        let mut transfers = Vec::new();
        for call in node.calls() {
            let Some(&callee) = call.function() else { continue };
            let theirs = self.plan.bindings.of(callee);
            let params = self.module.graphs[callee].params.iter().map(|it| theirs.var(it.var));
            transfers.extend(call.args.iter().cloned().zip(params));
        }
        match &node.end {
            End::Return(values) => {
                transfers.extend(values.iter().cloned().zip((0..).map(|index| own.result(index))));
            }
            End::Jump(target, args) => {
                let params = graph.nodes[*target].params.iter().map(|&var| own.var(var));
                transfers.extend(args.iter().cloned().zip(params));
            }
            _ => {}
        }
        transfers
    }
}
