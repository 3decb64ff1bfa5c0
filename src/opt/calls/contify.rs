//! Turns tail calls into jumps, and so tail recursion into loops.
//!
//! ```text
//! fn even(n) { ... tail call odd(m) }          fn even(n0) {
//! fn odd(m) { ... tail call even(k) }    =>      loop even(n) { ... ... jump even(k) }
//!                                                jump even(n0)
//!                                              }
//! ```
//!
//! A function joins another if every use of it is a tail call on a chain from that other (Fluet and
//! Weeks, "Contification Using Dominators"). A cycle with two ways in is left as tail calls.

use std::mem;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::ir::{Call, Callee, FunctionId};
use crate::opt::analysis::{Dominators, reachable, uses};
use crate::opt::graph::{End, Graph, Module};

/// Opening one cycle with two ways in can give a second way into another.
const MOST_ATTEMPTS: usize = 8;

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let uses = uses(module, &functions);
    // The graph of tail calls, with a root that leads to each function that has some other use.
    let root = module.graphs.next_key();
    let mut edges = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
    let mut tail_calls = SecondaryMap::<FunctionId, usize>::new();
    for &id in &functions {
        edges[id] = tail_callees(&module.graphs[id]).collect();
        edges[id].iter().for_each(|&callee| tail_calls[callee] += 1);
    }
    let stays = |&id: &FunctionId| {
        let has_other_use = uses[id].held_with.is_some() || uses[id].calls > tail_calls[id];
        has_other_use || module.graphs[id].is_noinline
    };
    edges[root] = functions.iter().copied().filter(stays).collect();
    for _ in 0..MOST_ATTEMPTS {
        let tree = Dominators::new(root, |id| edges[id].iter().copied());
        let is_host = |id| tree.parent(id) == root;
        let is_irreducible = |&id: &FunctionId| {
            !is_host(id) && tree.latches(id).any(|source| !tree.dominates(id, source))
        };
        let irreducible: Vec<_> = functions.iter().copied().filter(is_irreducible).collect();
        if irreducible.is_empty() {
            let hosts = functions.iter().filter(|&&id| is_host(id));
            return hosts.for_each(|&host| merge(module, tree.subtree(host)));
        }
        edges[root].extend(irreducible);
    }
    functions.into_iter().for_each(|id| merge(module, &[id]));
}

fn tail_callees(graph: &Graph) -> impl Iterator<Item = FunctionId> {
    graph.nodes.values().filter_map(|node| match &node.end {
        End::TailCall(call) => call.function().copied(),
        _ => None,
    })
}

/// Moves the rest of the group into its first function.
fn merge(module: &mut Module, group: &[FunctionId]) {
    let host = group[0];
    let mut graph = module.graphs[host].take();
    let guests = group[1..].iter().map(|&id| (id, graph.splice(module.graphs[id].take())));
    let mut entries: FxHashMap<_, _> = guests.collect();
    if tail_callees(&graph).any(|callee| callee == host) {
        entries.insert(host, graph.make_reentrant());
    }
    for node in graph.nodes.values_mut() {
        if let End::TailCall(Call { callee: Callee::Known(callee), args, .. }) = &mut node.end
            && let Some(&entry) = entries.get(callee)
        {
            node.end = End::Jump(entry, mem::take(args));
            graph.is_dirty = true;
        }
    }
    module.graphs[host] = graph;
}
