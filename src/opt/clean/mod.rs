//! What follows every pass, on each function that it changed. So a pass may leave copies, dead
//! code, empty nodes and cases that can be decided.

pub mod arithmetic;
mod compact;
mod invariant_params;
mod simplify;
mod thread;

use crate::ir::FunctionId;
use crate::opt::calls::thread_calls;
use crate::opt::data::dead_code;
use crate::opt::graph::{Goal, Graph, Module};

/// Each round is linear, and seldom leaves anything for a third.
const MOST_ROUNDS: usize = 6;
/// A huge function is not gone over again for a change of one part in this many.
const NEGLIGIBLE_SHARE: usize = 100;

pub fn run(module: &mut Module, id: FunctionId) {
    if !module.graphs[id].is_dirty {
        return;
    }
    for round in 1..=MOST_ROUNDS {
        let mut graph = module.graphs[id].take();
        let before = weight(&graph);
        simplify::run(module, &mut graph);
        invariant_params::run(&mut graph);
        module.graphs[id] = graph;
        dead_code::run_within(module, id);
        let graph = &mut module.graphs[id];
        compact::run(graph);
        graph.is_dirty = false;
        if round < MOST_ROUNDS {
            thread::run(graph, module.goal);
            if module.goal == Goal::Fast && !graph.is_dirty {
                thread_calls::run(graph);
            }
        }
        let negligible = if module.goal == Goal::Fast { before / NEGLIGIBLE_SHARE } else { 0 };
        if !graph.is_dirty && weight(graph).abs_diff(before) <= negligible {
            break;
        }
    }
    if module.goal == Goal::Fast {
        compact::renumber_vars(&mut module.graphs[id]);
    }
}

/// Changes whenever a round alters the control flow. Only that can leave work for another round.
fn weight(graph: &Graph) -> usize {
    graph.nodes.values().map(|node| 1 + node.params.len()).sum()
}
