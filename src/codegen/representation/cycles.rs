//! Which cells and arrays of slots may be part of a cycle, and so must be tracked.
//!
//! An object is newer than all that it holds when it is made, so only a write can close a cycle.
//! A class of objects is tracked if it is written to, and can reach itself through what it holds.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashSet;

use super::graph::{Class, Graph, Node, kind};
use crate::ir::Components;

/// What the places of the flow graph do not say about who holds what.
#[derive(Default)]
pub struct Holdings {
    /// Closures, and a value that they have captured.
    pub captured: Vec<(Node, Node)>,
    /// The arguments of delayed calls.
    pub delayed: Vec<Node>,
    /// The cells and arrays that are written to.
    pub written: Vec<Node>,
}

pub fn tracked_classes(graph: &Graph, holdings: &Holdings) -> FxHashSet<Class> {
    // Thunks have no classes, so one more vertex stands for them all. The value of a thunk needs
    // no edge: it flows wherever the thunk does.
    let thunks = graph.class_count();
    let captured = holdings.captured.iter();
    let captured = captured.filter_map(|&(closure, value)| Some((graph.class(closure)?, value)));
    let held = graph.stored_places().chain(captured).map(|(class, value)| (class.index(), value));
    let held = held.chain(holdings.delayed.iter().map(|&argument| (thunks, argument)));
    let edges = held.flat_map(|(holder, value)| {
        let delayed = (graph.holds(value) & kind::THUNK != 0).then_some(thunks);
        let targets = graph.class(value).map(Class::index).into_iter().chain(delayed);
        targets.map(move |target| (holder, target))
    });
    let components = Components::new(thunks + 1, edges);
    let written = holdings.written.iter().filter_map(|&container| graph.class(container));
    written.filter(|class| components.is_on_cycle(class.index())).collect()
}
