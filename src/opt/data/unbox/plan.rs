//! Chooses what to unbox.
//!
//! A *position* is a parameter of a function or a join point, or a result together with the
//! variables that receive it and the results that tail calls tie it to. A position is unboxed if its
//! constructors are known and something takes them apart, unless that could cost an allocation:
//!
//! | It holds | It stays boxed if |
//! |---|---|
//! | One constructor around a scalar | Never: building that again allocates nothing. |
//! | The only constructor of a type | It is needed whole, and some sender had it built already. |
//! | One other constructor | It is needed whole, or is a list or tree that crosses a call. |
//! | Several constructors | It is needed whole, is a list or tree, or no allocation would be saved. |
//!
//! Lists and trees are left so that the back end can reuse their cells.

use cranelift_entity::{EntityRef, SecondaryMap};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::Unboxed;
use crate::ir::{Atom, Call, Callee, ConId, Expr, FunctionId, Var};
use crate::opt::analysis::{Binding, Bindings, Flow, Reach, Value, uses};
use crate::opt::graph::{End, Graph, Head, Module, Node};

/// The most parameters, and the most results, that one unboxing may leave a function with.
const MOST_PARAMS: usize = 12;
const MOST_RESULTS: usize = 6;
/// The most values that replace a parameter of a join point. Those that are dead go afterwards.
const WIDEST_JOIN: usize = 32;
const MOST_CONSTRUCTORS: usize = 6;

pub struct Plan {
    flow: Flow,
    positions: UnionFind<usize>,
    /// By the representative of each position.
    facts: SecondaryMap<Binding, Facts>,
}

#[derive(Clone, Default)]
struct Facts {
    /// It has no constructors if the position stays as it is.
    unboxed: Unboxed,
    /// The most values that may take its place, if it is in a signature.
    room: Option<usize>,
    is_refused: bool,
    is_product: bool,
    is_allocated: bool,
    is_recursive: bool,
    is_needed_whole: bool,
    /// Some sender did not build the value just to send it.
    has_other_sender: bool,
    senders: Vec<Binding>,
}

impl Facts {
    fn is_worth_unboxing(&self, saves_allocation: bool) -> bool {
        let fits = (1..=self.room.unwrap_or(WIDEST_JOIN)).contains(&self.unboxed.width());
        let is_free = match self.unboxed.constructors.len() {
            1 if !self.is_allocated => true,
            1 if self.is_product => !(self.is_needed_whole && self.has_other_sender),
            1 => !(self.is_needed_whole || self.is_recursive && self.room.is_some()),
            2..=MOST_CONSTRUCTORS => {
                saves_allocation && !self.is_needed_whole && !self.is_recursive
            }
            _ => false,
        };
        fits && is_free && !self.is_refused
    }
}

impl Plan {
    /// Gives nothing if nothing is to be unboxed.
    pub fn new(module: &Module, functions: &[FunctionId]) -> Option<Plan> {
        let flow = Flow::new(module, functions);
        let positions = tie_results(module, functions, &flow.bindings);
        let plan = Plan { flow, positions, facts: SecondaryMap::new() };
        let (is_taken_apart, saves_allocation) = Default::default();
        let mut survey = Survey { module, plan, is_taken_apart, saves_allocation };
        let uses = uses(module, functions);
        for &id in functions {
            survey.offer_positions(id, uses[id].held_with.is_none());
            survey.note_uses(id);
        }
        let Survey { mut plan, is_taken_apart, saves_allocation, .. } = survey;
        plan.refuse_losses(&is_taken_apart.solve(), &saves_allocation.solve());
        plan.facts.values().any(|facts| facts.unboxed.width() > 0).then_some(plan)
    }

    pub fn of_var(&self, function: FunctionId, var: Var) -> Option<&Unboxed> {
        self.of(self.flow.bindings.of(function).var(var))
    }

    pub fn of_result(&self, function: FunctionId, index: usize) -> Option<&Unboxed> {
        self.of(self.flow.bindings.of(function).result(index))
    }

    fn of(&self, binding: Binding) -> Option<&Unboxed> {
        Some(&self.facts[self.position(binding)].unboxed).filter(|unboxed| unboxed.width() > 0)
    }

    fn position(&self, binding: Binding) -> Binding {
        Binding::new(self.positions.find(binding.index()))
    }

    fn facts(&mut self, binding: Binding) -> &mut Facts {
        let position = self.position(binding);
        &mut self.facts[position]
    }

    /// What is sent to a position that stays boxed is needed whole, which may rule out another.
    fn refuse_losses(
        &mut self,
        is_taken_apart: &SecondaryMap<Binding, bool>,
        saves_allocation: &SecondaryMap<Binding, bool>,
    ) {
        let mut pending: Vec<_> = self.facts.keys().collect();
        while let Some(position) = pending.pop() {
            let facts = &mut self.facts[position];
            if !is_taken_apart[position] || !facts.is_worth_unboxing(saves_allocation[position]) {
                facts.unboxed = Unboxed::default();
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
    plan: Plan,
    is_taken_apart: Reach,
    /// Whether a record that is allocated just to be sent gets to a position.
    saves_allocation: Reach,
}

impl Survey<'_> {
    fn offer_positions(&mut self, id: FunctionId, owns_signature: bool) {
        let (graph, own) = (&self.module.graphs[id], self.plan.flow.bindings.of(id));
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

    /// `room` is how many values a signature can take. A join point has no signature.
    fn offer(&mut self, binding: Binding, matched: Option<ConId>, room: Option<usize>) {
        let position = self.plan.position(binding);
        let (flow, facts) = (&self.plan.flow, &mut self.plan.facts[position]);
        facts.room = facts.room.into_iter().chain(room).min();
        let add = |facts: &mut Facts, con: ConId| {
            let constructor = &self.module.constructors[con];
            facts.is_product = constructor.family_size == 1;
            // A polymorphic function may be given values of several types, which no case can match.
            let first_of = |con: ConId| self.module.constructors[con].family(con);
            let others = &facts.unboxed.constructors;
            facts.is_refused |= others.iter().any(|other| first_of(other.0) != first_of(con));
            facts.unboxed.add(con, constructor.arity as usize);
        };
        for value in flow.values(binding) {
            match (value, matched) {
                (&Value::Record(con, record), _) if matched.is_none_or(|it| it == con) => {
                    add(facts, con);
                    facts.is_allocated |= !flow.is_scalar(record);
                    facts.is_recursive |= flow.is_recursive(record);
                }
                (&Value::Constant(Atom::Con(con)), None) => add(facts, con),
                (Value::Unknown, Some(con)) => {
                    add(facts, con);
                    (facts.is_allocated, facts.is_recursive) = (true, true);
                }
                (Value::Record(..) | Value::Constant(Atom::Con(_)), Some(_)) => {}
                _ => facts.is_refused = true,
            }
        }
    }

    fn note_uses(&mut self, id: FunctionId) {
        let (graph, own) = (&self.module.graphs[id], self.plan.flow.bindings.of(id));
        let counts = graph.use_counts();
        for node in graph.nodes.values() {
            let built = node.lets.iter().filter(|it| matches!(it.expr, Expr::Construct(..)));
            let fresh = built.map(|binding| binding.vars[0]).filter(|&var| counts[var] == 1);
            let fresh: FxHashSet<_> = fresh.collect();
            for (value, to) in self.transfers(id, graph, node) {
                let fresh = value.as_var().filter(|var| fresh.contains(var));
                let (from, to) = (own.atom(&value), self.plan.position(to));
                let from = from.map(|from| self.plan.position(from));
                self.is_taken_apart.imply(to, from);
                let flow = &self.plan.flow;
                let allocates = |var| matches!(*flow.values_of(id, var), [Value::Record(_, it)] if !flow.is_scalar(it));
                match (fresh, from) {
                    (Some(var), _) if allocates(var) => {
                        self.saves_allocation.imply(Binding::OUTSIDE, to)
                    }
                    (None, Some(from)) => self.saves_allocation.imply(from, to),
                    _ => {}
                }
                let facts = &mut self.plan.facts[to];
                facts.senders.extend(from);
                facts.has_other_sender |= fresh.is_none();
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
        let own = self.plan.flow.bindings.of(id);
        let mut transfers = Vec::new();
        for call in node.calls() {
            let Some(&callee) = call.function() else { continue };
            let theirs = self.plan.flow.bindings.of(callee);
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
