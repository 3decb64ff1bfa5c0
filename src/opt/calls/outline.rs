//! Moves the code that words a failure into a function of its own, which is never inlined.
//!
//! ```text
//! let n = show_int(i)
//! let text = text_append("no element ", n)    =>   let text = call message(i)
//! fail text                                        fail text
//! ```
//!
//! A function that checks its argument is then as small as it looks, and its copies share the rest.

use crate::ir::{Call, Callee, Expr};
use crate::opt::analysis::reachable;
use crate::opt::graph::{Builder, End, Graph, Let, Module, Node};
use crate::primitive::Prim;

const FEWEST_LETS: usize = 2;

pub fn run(module: &mut Module) {
    for id in reachable(module) {
        let mut graph = module.graphs[id].take();
        for node in graph.nodes.keys() {
            let Node { lets, end: End::Fail(message), .. } = &graph.nodes[node] else { continue };
            // What comes before the last effect may be the real work of a program that then fails.
            let start =
                lets.iter().rposition(|it| !module.may_move(&it.expr)).map_or(0, |at| at + 1);
            let is_wording = |it: &&Let| !matches!(it.expr, Expr::Prim(Prim::Locate(_), _));
            if lets[start..].iter().filter(is_wording).count() < FEWEST_LETS {
                continue;
            }
            graph.nodes[node].end = End::Return(vec![message.clone()]);
            let wording = graph.split(node, start);
            let (function, args) = graph.extract(&[wording], 1);
            let callee = Callee::Known(module.graphs.push(Graph { is_noinline: true, ..function }));
            let mut code = Builder::new(&mut graph, node);
            let message = code.bind(Expr::Call(Call { callee, args, span: None }));
            code.finish(End::Fail(message));
        }
        module.graphs[id] = graph;
    }
}
