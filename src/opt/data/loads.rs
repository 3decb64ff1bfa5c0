//! Replaces a read of an element that has just been read or written.
//!
//! ```text
//! let u = words_write_int(a, i, x)          let u = words_write_int(a, i, x)
//! let w = words_write_int(a, i + 1, y)  =>  let w = words_write_int(a, i + 1, y)
//! let z = words_read_int(a, i)              let z = x
//! ```
//!
//! What is known passes into arms, but not through join points.

use cranelift_entity::SecondaryMap;

use crate::ir::{Atom, Expr};
use crate::opt::analysis::{Access, Location, Locations, may_touch_memory};
use crate::opt::graph::{End, Graph, NodeId};

/// Older values are forgotten, as they would only crowd the registers.
const MOST_REMEMBERED: usize = 12;

pub fn run(graph: &mut Graph) {
    let Some(locations) = Locations::new(graph) else { return };
    let mut inherited = SecondaryMap::<NodeId, Vec<(Location, Atom)>>::new();
    for &id in graph.dominators().order() {
        let mut known = std::mem::take(&mut inherited[id]);
        let node = &mut graph.nodes[id];
        for binding in &mut node.lets {
            let Some(access) = Access::of(&binding.expr) else {
                known.retain(|_| !may_touch_memory(&binding.expr));
                continue;
            };
            let location = locations.of(&access);
            if let Some(value) = access.written {
                known.retain(|(other, _)| !other.may_overlap(location));
                known.push((location, value.clone()));
            } else if let Some((_, value)) = known.iter().find(|(other, _)| *other == location) {
                binding.expr = Expr::Atom(value.clone());
                graph.is_dirty = true;
            } else {
                known.push((location, Atom::Var(binding.vars[0])));
            }
            known.drain(..known.len().saturating_sub(MOST_REMEMBERED));
        }
        if let End::Case(_, arms) = &node.end {
            arms.iter().for_each(|&(_, arm)| inherited[arm] = known.clone());
        }
    }
}
