//! Inlines a small recursive function into itself, once.
//!
//! ```text
//! fn size(t) { case t {              fn size(t) { case t {
//!   Leaf => return 0                   Leaf => return 0
//!   Node(l, r) => {            =>      Node(l, r) => {
//!     let a = call size(l) ...           case l { ...  Node(ll, lr) => ... call size(ll) ...
//! ```
//!
//! Half the calls go, and most of those that only reach a base case. A function that builds data is
//! left alone, since the back end turns its recursion under a constructor into a loop.

use crate::ir::Expr;
use crate::opt::analysis::reachable;
use crate::opt::graph::Module;

const LARGEST_FUNCTION: usize = 40;
/// The most code that one function gains.
const MOST_GROWTH: usize = 160;

pub fn run(module: &mut Module) {
    for id in reachable(module) {
        let graph = &mut module.graphs[id];
        let calls = graph.calls().filter(|call| call.function() == Some(&id)).count();
        let builds = graph.lets().any(|binding| matches!(binding.expr, Expr::Construct(..)));
        let size = graph.size();
        if graph.is_noinline
            || calls == 0
            || builds
            || size > LARGEST_FUNCTION
            || calls * size > MOST_GROWTH
        {
            continue;
        }
        let original = graph.clone();
        for node in original.nodes.keys() {
            graph.inline_calls(node, |callee, _| (callee == id).then(|| original.clone()));
        }
    }
}
