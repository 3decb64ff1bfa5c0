//! Appending code to a node.

use super::{End, Graph, Head, Let, Node, NodeId};
use crate::ir::{Atom, ConId, Expr, Var};
use crate::primitive::Prim;

/// Writes after the `let`s of a node, and moves on to an arm whenever it has to branch.
pub struct Builder<'a> {
    pub graph: &'a mut Graph,
    node: NodeId,
}

impl<'a> Builder<'a> {
    /// The node's end will be replaced.
    pub fn new(graph: &'a mut Graph, node: NodeId) -> Self {
        graph.is_dirty = true;
        Builder { graph, node }
    }

    pub fn push(&mut self, vars: Vec<Var>, expr: Expr) {
        self.graph.nodes[self.node].lets.push(Let { vars, expr });
    }

    pub fn bind(&mut self, expr: Expr) -> Atom {
        let var = self.graph.fresh();
        self.push(vec![var], expr);
        Atom::Var(var)
    }

    pub fn binary(&mut self, prim: Prim, left: &Atom, right: &Atom) -> Atom {
        self.bind(Expr::Prim(prim, vec![left.clone(), right.clone()]))
    }

    /// Ends with a case whose arms all jump to `join`, and goes on there.
    pub fn branch(&mut self, case: End, join: NodeId) {
        self.graph.nodes[self.node].end = case;
        self.node = join;
    }

    /// Goes on if the condition holds, and ends with `otherwise` if not.
    pub fn require(&mut self, condition: Atom, otherwise: End) {
        let yes = self.graph.nodes.push(Node::default());
        let no = self.graph.nodes.push(Node { end: otherwise, ..Node::default() });
        let arms = vec![(Head::Con(ConId::TRUE), yes), (Head::Con(ConId::FALSE), no)];
        self.graph.nodes[self.node].end = End::Case(condition, arms);
        self.node = yes;
    }

    pub fn finish(self, end: End) {
        self.graph.nodes[self.node].end = end;
    }
}
