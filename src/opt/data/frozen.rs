//! Implements immutable arrays as slots that are written only while they are made.
//!
//! ```text
//!                                         loop count(rest, n) { ... }
//! let a = frozen_from_list(xs)      =>    let a = slots_new(n, erased)
//! let x = frozen_at(a, i)                 loop fill(rest, i) { ... slots_write(a, i, head) ... }
//!                                         let x = slots_read(a, i)
//! ```
//!
//! This comes late, so that other passes see pure operations, which they may merge and move. Each
//! array gets its own loops, so that its elements keep their own representation.

use crate::ir::{Atom, ConId, Expr, Var};
use crate::opt::analysis::{cons, reachable};
use crate::opt::graph::{Builder, End, Graph, Head, Let, Module, Node, NodeId};
use crate::primitive::Prim;

/// The constructor and its arity.
type Cons = (ConId, usize);

pub fn run(module: &mut Module) {
    let cons = cons(module);
    for function in reachable(module) {
        let graph = &mut module.graphs[function];
        for id in graph.nodes.keys() {
            // Backwards, since a split moves the later `let`s to another node.
            for at in (0..graph.nodes[id].lets.len()).rev() {
                match &mut graph.nodes[id].lets[at].expr {
                    Expr::Prim(prim @ Prim::FrozenAt, _) => *prim = Prim::SlotsRead,
                    Expr::Prim(Prim::FrozenFromList, args) => {
                        let list = args[0].clone();
                        build(graph, id, at, &list, cons);
                    }
                    _ => {}
                }
            }
        }
    }
}

/// Replaces one `let` by the loops that make its array.
fn build(graph: &mut Graph, id: NodeId, at: usize, list: &Atom, cons: Option<Cons>) {
    let array = graph.nodes[id].lets.remove(at).vars[0];
    let rest = graph.split(id, at);
    let (counted, length) = walk(graph, id, list, cons, None);
    let allocation = Expr::Prim(Prim::SlotsNew, vec![length, Atom::Erased]);
    graph.nodes[counted].lets.push(Let::new(array, allocation));
    let (filled, _) = walk(graph, counted, list, cons, Some(array));
    Builder::new(graph, filled).finish(End::Jump(rest, Vec::new()));
}

/// Ends a node with a loop down a list, which stores the elements if it is given an array. Gives the
/// node that follows the loop, and the list's length.
fn walk(
    graph: &mut Graph,
    from: NodeId,
    list: &Atom,
    cons: Option<Cons>,
    array: Option<Var>,
) -> (NodeId, Atom) {
    // A program without that constructor has only empty lists.
    let Some((cons, arity)) = cons else { return (from, Atom::int(0)) };
    let (left, index, params) = (graph.fresh(), graph.fresh(), graph.fresh_vars(arity));
    let (head, tail) = (params[arity - 2], params[arity - 1]);
    let step = graph.nodes.push(Node { params, ..Node::default() });
    let done = graph.nodes.push(Node::default());
    let end = End::Case(Atom::Var(left), vec![(Head::Con(cons), step), (Head::Default, done)]);
    let header = graph.nodes.push(Node { params: vec![left, index], lets: Vec::new(), end });
    graph.nodes[from].end = End::Jump(header, vec![list.clone(), Atom::int(0)]);

    let mut code = Builder::new(graph, step);
    if let Some(array) = array {
        code.bind(Expr::Prim(Prim::SlotsWrite, [array, index, head].map(Atom::Var).into()));
    }
    let next = code.binary(Prim::IntAdd, &Atom::Var(index), &Atom::int(1));
    code.finish(End::Jump(header, vec![Atom::Var(tail), next]));
    (done, Atom::Var(index))
}
