//! Jump threading for closures: a jump that brings a known closure makes the call itself.
//!
//! ```text
//! join j(f) { let y = apply f(x)  REST }        join k(y) { REST }
//! ... let g = closure step(n)  jump j(g)   =>   ... let y = call step(n, x)  jump k(y)
//! ```

use crate::ir::{Atom, Callee, Expr};
use crate::opt::graph::{End, Graph, Node, NodeId, seal};

/// The most `let`s, the call included, that are copied for each jump.
const MOST_LETS: usize = 4;

pub fn run(graph: &mut Graph) {
    let candidates: Vec<_> = graph.nodes.keys().collect();
    let mut regions = Vec::new();
    for (join, _) in known_jumps(graph, candidates) {
        let node = &graph.nodes[join];
        let call = node.lets.iter().position(|binding| matches!(binding.expr, Expr::Call(_)));
        call.into_iter().for_each(|call| _ = graph.split(join, call + 1));
        regions.push(vec![join]);
    }
    seal(graph, &mut regions);
    // Sealing moves jumps, so they have to be found again.
    for (join, sources) in known_jumps(graph, regions.concat()) {
        for source in sources {
            let copy = graph.duplicate(&[join])[&join];
            graph.redirect(source, copy);
        }
    }
}

/// Which parameter a node calls first, if it soon calls one.
fn called_param(node: &Node) -> Option<usize> {
    let Callee::Unknown(callee) = &node.calls().next()?.callee else { return None };
    let call = node.lets.iter().position(|binding| matches!(binding.expr, Expr::Call(_)));
    let is_soon = call.unwrap_or(node.lets.len()) < MOST_LETS;
    node.params.iter().position(|&param| Atom::Var(param) == *callee).filter(|_| is_soon)
}

/// The join points that call a parameter, each with the jumps that pass a known closure for it.
fn known_jumps(graph: &Graph, mut candidates: Vec<NodeId>) -> Vec<(NodeId, Vec<NodeId>)> {
    candidates.retain(|&id| called_param(&graph.nodes[id]).is_some());
    if candidates.is_empty() {
        return Vec::new();
    }
    let (tree, definitions) = (graph.dominators(), graph.definitions());
    let joins = candidates.into_iter().filter(|&id| !tree.is_header(id)).filter_map(|join| {
        let param = called_param(&graph.nodes[join])?;
        let passes_closure = |&source: &NodeId| {
            let End::Jump(_, args) = &graph.nodes[source].end else { return false };
            args[param]
                .as_var()
                .is_some_and(|var| matches!(definitions[var], Some(Expr::Closure(..))))
        };
        let sources: Vec<_> = tree.entries(join).filter(passes_closure).collect();
        (!sources.is_empty()).then_some((join, sources))
    });
    joins.collect()
}
