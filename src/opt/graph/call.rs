//! Replacing a call by the body of its function.

use std::mem;

use cranelift_entity::EntityRef;

use super::{End, Graph, Let, NodeId, atoms};
use crate::ir::{Atom, Call, Callee, Expr, FunctionId};

impl Graph {
    /// Inlines each direct call of a node for which `body` gives a function, given the arguments.
    /// Gives the nodes that came from those functions.
    pub fn inline_calls(
        &mut self,
        id: NodeId,
        mut body: impl FnMut(FunctionId, &[Atom]) -> Option<Graph>,
    ) -> Vec<NodeId> {
        let mut choose = |call: &Call| match call.callee {
            Callee::Known(callee) => Some((body(callee, &call.args)?, call.args.clone())),
            Callee::Unknown(_) => None,
        };
        let mut added = Vec::new();
        if let End::TailCall(call) = &self.nodes[id].end
            && let Some((callee, args)) = choose(call)
        {
            added.extend(self.enter(id, callee, args));
        }
        // From the last to the first, so that each split moves only what follows that call.
        for index in (0..self.nodes[id].lets.len()).rev() {
            let Expr::Call(call) = &self.nodes[id].lets[index].expr else { continue };
            let Some((callee, args)) = choose(call) else { continue };
            let rest = self.split(id, index + 1);
            self.nodes[rest].params = self.nodes[id].lets.remove(index).vars;
            for inlined in self.enter(id, callee, args) {
                self.return_to(inlined, rest);
                added.push(inlined);
            }
        }
        added
    }

    /// Ends a node with a jump into a copy of a function, and gives the nodes of the copy.
    fn enter(&mut self, id: NodeId, callee: Graph, args: Vec<Atom>) -> Vec<NodeId> {
        let first = self.nodes.len();
        self.nodes[id].end = End::Jump(self.splice(callee), args);
        (first..self.nodes.len()).map(NodeId::new).collect()
    }

    /// If the node leaves its function, makes it jump to `rest` with the results instead.
    fn return_to(&mut self, id: NodeId, rest: NodeId) {
        self.nodes[id].end = match mem::take(&mut self.nodes[id].end) {
            End::Return(values) => End::Jump(rest, values),
            End::TailCall(call) => {
                let vars = self.fresh_vars(self.nodes[rest].params.len());
                let values = atoms(&vars);
                self.nodes[id].lets.push(Let { vars, expr: Expr::Call(call) });
                End::Jump(rest, values)
            }
            other => other,
        };
    }
}
