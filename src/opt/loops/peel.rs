//! Runs the first trip of an innermost loop before it, so that invariant work leaves the loop.
//!
//! ```text
//!                                         let n = words_length(a)
//! loop j(i) {                             FIRST TRIP
//!   let n = words_length(a)         =>    loop j(i) {
//!   ... jump j(next)                        ... jump j(next)
//! }                                       }
//! ```
//!
//! `simplify` then finds each invariant result and match above the loop. Nothing runs earlier than
//! it did, so this is right for work that can fail too, and for values whose type a test decides.

use crate::ir::Expr;
use crate::opt::analysis::InnerLoop;
use crate::opt::graph::{End, Graph, Let, NodeId};
use crate::primitive::Prim;

const LARGEST_LOOP: usize = 120;

pub fn run(graph: &mut Graph) {
    let tree = graph.dominators();
    let mut loops = graph.inner_loops(&tree, LARGEST_LOOP);
    loops.retain(|inner| inner.spine.iter().any(|&id| gains(graph, inner, id)));
    let mut regions: Vec<_> = loops.into_iter().map(|inner| inner.nodes).collect();
    let preheaders = graph.seal_loops(&tree, &mut regions);
    for (region, preheader) in regions.iter().zip(preheaders) {
        let first = graph.duplicate_trip(region, region[0]);
        graph.redirect(preheader, first[&region[0]]);
    }
}

fn gains(graph: &Graph, inner: &InnerLoop, id: NodeId) -> bool {
    let gains = |Let { expr, .. }: &Let| match expr {
        // The first trip shows `version` that a check's operands are integers.
        Expr::Prim(Prim::IntBelow, args) if args[1].as_var().is_some() => {
            inner.is_invariant(&args[1])
        }
        Expr::Prim(prim, args) => {
            !prim.is_command() && args.iter().all(|it| inner.is_invariant(it))
        }
        Expr::Force(value) => inner.is_invariant(value),
        _ => matches!(expr, Expr::Constant(_)),
    };
    let node = &graph.nodes[id];
    let stays_decided = matches!(&node.end, End::Case(value, arms)
        if inner.is_invariant(value) && (arms.len() == 1 || inner.exit_test(graph, id).is_some()));
    stays_decided || node.lets.iter().any(gains)
}
