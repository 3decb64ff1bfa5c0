//! The loops of a function, and how they nest. A loop is known by its header.

use cranelift_entity::SecondaryMap;

use super::Dominators;
use crate::opt::graph::NodeId;

#[derive(Default)]
pub struct Loops {
    /// Inner loops come before the loops that hold them.
    headers: Vec<NodeId>,
    innermost: SecondaryMap<NodeId, Option<NodeId>>,
    enclosing: SecondaryMap<NodeId, Option<NodeId>>,
}

impl Loops {
    /// Walks back from the latches of each loop, stepping over the loops that are already known.
    pub fn new(tree: &Dominators<NodeId>) -> Loops {
        let headers = tree.order().iter().rev().copied().filter(|&id| tree.is_header(id));
        let mut loops = Loops { headers: headers.collect(), ..Loops::default() };
        for &header in &loops.headers {
            loops.innermost[header] = Some(header);
            let mut pending: Vec<_> = tree.latches(header).collect();
            while let Some(id) = pending.pop() {
                let Some(mut inner) = loops.innermost[id] else {
                    loops.innermost[id] = Some(header);
                    pending.extend(tree.predecessors(id));
                    continue;
                };
                while let Some(outer) = loops.enclosing[inner] {
                    inner = outer;
                }
                if inner != header {
                    loops.enclosing[inner] = Some(header);
                    pending.extend(tree.entries(inner));
                }
            }
        }
        loops
    }

    pub fn headers(&self) -> &[NodeId] {
        &self.headers
    }

    /// The loops that hold a node, from the inside out.
    pub fn around(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self.innermost[id], |&header| self.enclosing[header])
    }

    pub fn contains(&self, header: NodeId, id: NodeId) -> bool {
        self.around(id).any(|other| other == header)
    }

    /// The nodes of each loop that holds no other, in the tree's order, so with the header first.
    pub fn innermost(&self, tree: &Dominators<NodeId>) -> Vec<Vec<NodeId>> {
        let mut bodies = SecondaryMap::<NodeId, Vec<NodeId>>::new();
        for &id in tree.order() {
            self.innermost[id].into_iter().for_each(|header| bodies[header].push(id));
        }
        let outer = self.headers.iter().filter_map(|&header| self.enclosing[header]);
        outer.for_each(|header| bodies[header].clear());
        let bodies = self.headers.iter().map(|&header| std::mem::take(&mut bodies[header]));
        bodies.filter(|body| !body.is_empty()).collect()
    }
}
