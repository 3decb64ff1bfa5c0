//! Moves a function that is called from one place to that place.
//!
//! ```text
//! fn step(x) { let y = int_add(x, 1)  return y }
//! fn main(a) { let b = call step(a)  ... b ... }    =>   fn main(a) { let b = int_add(a, 1) ... }
//! ```
//!
//! It works from the entry down, so each body moves once, however long the chain of calls.

use crate::opt::analysis::{reachable, uses};
use crate::opt::graph::Module;

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let uses = uses(module, &functions);
    let moves = |module: &Module, id| {
        let is_called_once = uses[id].calls == 1 && uses[id].held_with.is_none();
        is_called_once && module.may_reshape(id) && !module.graphs[id].is_noinline
    };
    for id in functions {
        if moves(module, id) {
            continue;
        }
        let mut graph = module.graphs[id].take();
        let mut pending: Vec<_> = graph.nodes.keys().collect();
        while let Some(node) = pending.pop() {
            pending.extend(graph.inline_calls(node, |callee, _| {
                moves(module, callee).then(|| module.graphs[callee].take())
            }));
        }
        module.graphs[id] = graph;
    }
}
