//! Where a variable is known to hold an integer.
//!
//! A type may depend on a value, so a variable that one branch adds to may be a list in another.
//! Arithmetic may be moved above a branch only if its operands are integers there too.

use cranelift_entity::SecondaryMap;

use super::{Counter, Dominators, InnerLoop};
use crate::ir::{Atom, Expr, Var};
use crate::opt::clean::arithmetic::int;
use crate::opt::graph::{End, Graph, Head, Let, NodeId};
use crate::primitive::{Literal, Sort};

pub struct Integers<'a> {
    tree: &'a Dominators<NodeId>,
    /// The nodes that make or use each variable as an integer, in the tree's order. None dominates
    /// another.
    evidence: SecondaryMap<Var, Vec<NodeId>>,
}

impl<'a> Integers<'a> {
    pub fn new(graph: &Graph, tree: &'a Dominators<NodeId>) -> Self {
        let mut evidence = SecondaryMap::<Var, Vec<NodeId>>::new();
        for &id in tree.order() {
            let mut note = |value: &Atom| {
                if let Atom::Var(var) = *value
                    && evidence[var].last().is_none_or(|&last| !tree.dominates(last, id))
                {
                    evidence[var].push(id);
                }
            };
            for Let { vars, expr } in &graph.nodes[id].lets {
                let Expr::Prim(prim, args) = expr else { continue };
                let result = (&Atom::Var(vars[0]), &prim.result());
                let values = args.iter().zip(prim.params()).chain([result]);
                values.filter(|(_, sort)| **sort == Sort::Int).for_each(|(value, _)| note(value));
            }
            if let End::Case(scrutinee, arms) = &graph.nodes[id].end
                && let [(Head::Literal(Literal::Int(_)), _), ..] = arms[..]
            {
                note(scrutinee);
            }
        }
        Integers { tree, evidence }
    }

    fn holds_at(&self, value: &Atom, id: NodeId) -> bool {
        let Atom::Var(var) = *value else { return int(value).is_some() };
        let (nodes, position) = (&self.evidence[var], self.tree.position(id));
        let earlier = nodes.partition_point(|&node| self.tree.position(node) <= position);
        nodes[..earlier].last().is_some_and(|&node| self.tree.dominates(node, id))
    }

    /// Whether an invariant, or a parameter of the header, is an integer when a loop is entered.
    pub fn on_entry(&self, graph: &Graph, inner: &InnerLoop, value: &Atom) -> bool {
        let params = &graph.nodes[inner.header()].params;
        let index = params.iter().position(|&param| Atom::Var(param) == *value);
        let is_passed_one = |&entry: &NodeId| match (&graph.nodes[entry].end, index) {
            (End::Jump(_, args), Some(index)) => self.holds_at(&args[index], entry),
            _ => self.holds_at(value, entry),
        };
        self.holds_at(value, inner.header()) || inner.entries.iter().all(is_passed_one)
    }

    /// The loop's counter, if its trips can be counted before it starts.
    pub fn counter(&self, graph: &Graph, inner: &InnerLoop) -> Option<Counter> {
        let counter = inner.counter(graph)?;
        let operands = [Atom::Var(counter.param), counter.bound.clone()];
        operands.iter().all(|value| self.on_entry(graph, inner, value)).then_some(counter)
    }
}
