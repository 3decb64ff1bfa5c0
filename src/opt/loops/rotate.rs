//! Moves a loop's test from its top to its bottom, so that a trip takes one branch and not two.
//!
//! ```text
//! loop j(i) {                           loop j(i) {
//!   if i < n { BODY  jump j(i + 1) }      BODY
//!   else DONE                      =>     if i + 1 < n { jump j(i + 1) } else DONE
//! }                                     }
//! jump j(0)                             if 0 < n { jump j(0) } else DONE
//! ```
//!
//! A loop that starts by taking a value apart is left alone: it gains nothing, and the back end
//! reuses a cell only within the trip that matched it.

use crate::opt::analysis::{Dominators, Loops};
use crate::opt::graph::{End, Graph, NodeId};

/// The most `let`s that are copied with a test.
const MOST_LETS: usize = 8;

pub fn run(graph: &mut Graph) {
    let tree = graph.dominators();
    let loops = Loops::new(&tree);
    let headers = loops.headers().iter().filter(|&&id| is_top_tested(graph, &tree, &loops, id));
    let mut regions: Vec<_> = headers.map(|&header| vec![header]).collect();
    let preheaders = graph.seal_loops(&tree, &mut regions);
    for (region, preheader) in regions.iter().zip(preheaders) {
        let copies = graph.duplicate(region);
        graph.redirect(preheader, copies[&region[0]]);
    }
}

fn is_top_tested(graph: &Graph, tree: &Dominators<NodeId>, loops: &Loops, header: NodeId) -> bool {
    let only_way_on = |id: NodeId| {
        let End::Case(_, arms) = &graph.nodes[id].end else { return None };
        let mut inside =
            arms.iter().map(|&(_, arm)| arm).filter(|&arm| loops.contains(header, arm));
        inside.next().filter(|_| inside.next().is_none() && arms.len() > 1)
    };
    let follows_test = |latch| {
        graph.nodes[latch].lets.is_empty() && only_way_on(tree.parent(latch)) == Some(latch)
    };
    graph.nodes[header].lets.len() <= MOST_LETS
        && only_way_on(header).is_some_and(|body| graph.nodes[body].params.is_empty())
        && !tree.latches(header).all(follows_test)
}
