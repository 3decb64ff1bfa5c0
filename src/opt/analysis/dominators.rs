//! The dominator tree of a reducible graph.
//!
//! In reverse postorder, a node's parent is the common ancestor of the predecessors that come
//! before it. Each node also has a skew-binary link further up (Myers, "An applicative
//! random-access stack"), so that a climb takes logarithmic time in a tree of any depth.

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::opt::graph::{Graph, NodeId};

pub struct Dominators<K: EntityRef> {
    /// The reachable nodes, in reverse postorder.
    links: Vec<Link<K>>,
    ranks: SecondaryMap<K, usize>,
    /// The sources of all edges, by the rank of the target, and where each target's start.
    sources: Vec<K>,
    first_source: Vec<usize>,
    order: Vec<K>,
}

struct Link<K> {
    node: K,
    parent: usize,
    ancestor: usize,
    depth: usize,
    /// Its subtree is `order[start..start + size]`.
    start: usize,
    size: usize,
}

impl Graph {
    pub fn dominators(&self) -> Dominators<NodeId> {
        Dominators::new(self.entry, |id| self.nodes[id].end.successors())
    }
}

impl<K: EntityRef> Dominators<K> {
    pub fn new<I: DoubleEndedIterator<Item = K>>(root: K, successors: impl Fn(K) -> I) -> Self {
        let mut is_seen = SecondaryMap::<K, bool>::new();
        is_seen[root] = true;
        let mut edges = Vec::new();
        let mut order = Vec::new();
        let mut path = vec![(root, successors(root))];
        while let Some((node, rest)) = path.last_mut() {
            let Some(next) = rest.next_back() else {
                order.push(*node);
                path.pop();
                continue;
            };
            edges.push((*node, next));
            if !std::mem::replace(&mut is_seen[next], true) {
                path.push((next, successors(next)));
            }
        }
        order.reverse();
        let mut ranks = SecondaryMap::with_default(usize::MAX);
        order.iter().enumerate().for_each(|(rank, &node)| ranks[node] = rank);
        let links = vec![Link { node: root, parent: 0, ancestor: 0, depth: 0, start: 0, size: 1 }];
        let mut first_source = vec![0; order.len() + 1];
        edges.iter().for_each(|&(_, target)| first_source[ranks[target]] += 1);
        (0..order.len()).for_each(|rank| first_source[rank + 1] += first_source[rank]);
        let mut sources = vec![root; edges.len()];
        for (source, target) in edges {
            first_source[ranks[target]] -= 1;
            sources[first_source[ranks[target]]] = source;
        }
        let mut tree = Dominators { links, ranks, sources, first_source, order };
        (1..tree.order.len()).for_each(|rank| tree.attach(tree.order[rank]));
        tree.sort_by_subtree();
        tree
    }

    fn attach(&mut self, node: K) {
        let earlier = self.entries(node).map(|source| self.ranks[source]);
        let parent = earlier.reduce(|a, b| self.meet(a, b)).expect("it was reached from somewhere");
        let Link { ancestor: up, depth, .. } = self.links[parent];
        let Link { ancestor: further, depth: up_depth, .. } = self.links[up];
        let is_even = depth - up_depth == up_depth - self.links[further].depth;
        let ancestor = if is_even { further } else { parent };
        self.links.push(Link { node, parent, ancestor, depth: depth + 1, start: 0, size: 1 });
    }

    fn sort_by_subtree(&mut self) {
        for rank in (1..self.links.len()).rev() {
            let Link { parent, size, .. } = self.links[rank];
            self.links[parent].size += size;
        }
        let mut free = vec![1; self.links.len()];
        for rank in 1..self.links.len() {
            let link = &mut self.links[rank];
            link.start = free[link.parent];
            free[link.parent] += link.size;
            free[rank] = link.start + 1;
            self.order[link.start] = link.node;
        }
    }

    fn meet(&self, mut a: usize, mut b: usize) -> usize {
        while a != b {
            let (here, there) = (&self.links[a], &self.links[b]);
            if here.depth < there.depth {
                (a, b) = (b, a);
            } else if here.depth > there.depth {
                let overshoots = self.links[here.ancestor].depth < there.depth;
                a = if overshoots { here.parent } else { here.ancestor };
            } else if here.ancestor == there.ancestor {
                (a, b) = (here.parent, there.parent);
            } else {
                (a, b) = (here.ancestor, there.ancestor);
            }
        }
        a
    }

    fn link(&self, node: K) -> &Link<K> {
        &self.links[self.ranks[node]]
    }

    /// The reachable nodes. Each comes after its entries, and just before the rest of its subtree.
    pub fn order(&self) -> &[K] {
        &self.order
    }

    /// Where a node is in [`Self::order`].
    pub fn position(&self, node: K) -> usize {
        self.link(node).start
    }

    /// The nodes that it dominates, itself first.
    pub fn subtree(&self, node: K) -> &[K] {
        let link = self.link(node);
        &self.order[link.start..][..link.size]
    }

    /// The root is its own parent.
    pub fn parent(&self, node: K) -> K {
        self.links[self.link(node).parent].node
    }

    /// A node dominates itself.
    pub fn dominates(&self, upper: K, lower: K) -> bool {
        let (upper, lower) = (self.link(upper), self.link(lower));
        upper.start <= lower.start && lower.start < upper.start + upper.size
    }

    pub fn common(&self, a: K, b: K) -> K {
        self.links[self.meet(self.ranks[a], self.ranks[b])].node
    }

    /// The highest ancestor that passes a test, which holds from `node` up to there and no further.
    pub fn climb(&self, node: K, test: impl Fn(K) -> bool) -> K {
        let mut link = self.link(node);
        while link.depth > 0 {
            let mut above = [link.ancestor, link.parent].into_iter().map(|rank| &self.links[rank]);
            match above.find(|above| test(above.node)) {
                Some(above) => link = above,
                None => break,
            }
        }
        link.node
    }

    /// For each node, the join points where its dominance ends.
    pub fn frontiers(&self) -> SecondaryMap<K, Vec<K>> {
        let mut frontiers = SecondaryMap::<K, Vec<K>>::new();
        for &join in &self.order {
            for mut node in self.predecessors(join).iter().copied() {
                while node != self.parent(join) && frontiers[node].last() != Some(&join) {
                    frontiers[node].push(join);
                    node = self.parent(node);
                }
            }
        }
        frontiers
    }

    pub fn predecessors(&self, node: K) -> &[K] {
        let rank = self.ranks[node];
        &self.sources[self.first_source[rank]..self.first_source[rank + 1]]
    }

    /// The predecessors that come to it for the first time.
    pub fn entries(&self, node: K) -> impl Iterator<Item = K> {
        let is_earlier = move |&source: &K| self.ranks[source] < self.ranks[node];
        self.predecessors(node).iter().copied().filter(is_earlier)
    }

    /// The predecessors that come back to it. In a reducible graph it dominates them all.
    pub fn latches(&self, node: K) -> impl Iterator<Item = K> {
        let is_later = move |&source: &K| self.ranks[source] >= self.ranks[node];
        self.predecessors(node).iter().copied().filter(is_later)
    }

    pub fn is_header(&self, node: K) -> bool {
        self.latches(node).next().is_some()
    }
}
