//! The strongly connected components of a graph, such as the groups of mutually recursive functions.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// The components of a graph whose vertices are numbered from zero.
pub struct Components {
    groups: Vec<Vec<usize>>,
    /// For each vertex, its position in `groups`.
    group_of: Vec<usize>,
    is_on_cycle: Vec<bool>,
}

impl Components {
    /// Takes linear time and constant stack.
    pub fn new(vertices: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Components {
        let mut graph = DiGraph::<(), ()>::new();
        (0..vertices).for_each(|_| _ = graph.add_node(()));
        let mut is_on_cycle = vec![false; vertices];
        for (from, to) in edges {
            graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
            is_on_cycle[from] |= from == to;
        }
        let numbered = |group: Vec<NodeIndex>| group.into_iter().map(NodeIndex::index).collect();
        let groups: Vec<Vec<usize>> = kosaraju_scc(&graph).into_iter().map(numbered).collect();
        let mut group_of = vec![0; vertices];
        for (position, group) in groups.iter().enumerate() {
            for &vertex in group {
                group_of[vertex] = position;
                is_on_cycle[vertex] |= group.len() > 1;
            }
        }
        Components { groups, group_of, is_on_cycle }
    }

    /// Each component comes after those that it has edges to, so callees come before callers.
    pub fn groups(&self) -> &[Vec<usize>] {
        &self.groups
    }

    /// Whether each of the two can reach the other, or they are the same.
    pub fn are_together(&self, one: usize, other: usize) -> bool {
        self.group_of[one] == self.group_of[other]
    }

    /// Whether a path of one or more edges leads from the vertex back to it.
    pub fn is_on_cycle(&self, vertex: usize) -> bool {
        self.is_on_cycle[vertex]
    }
}

#[test]
fn components_come_after_those_that_they_reach() {
    let components = Components::new(5, [(0, 1), (1, 2), (2, 1), (2, 3), (3, 3), (3, 4)]);
    let least: Vec<_> = components.groups().iter().filter_map(|it| it.iter().min()).collect();
    assert_eq!(least, [&4, &3, &1, &0]);
    assert!(components.are_together(1, 2) && !components.are_together(2, 3));
    assert_eq!(
        [0, 1, 2, 3, 4].map(|it| components.is_on_cycle(it)),
        [false, true, true, true, false]
    );
}
