//! Joins a chain of comparisons with constants into one case, which can become a jump table.
//!
//! ```text
//! if x == 0 { A } else if x == 1 { B } else if x == 2 { C } else D
//!   =>
//! case x { 0 => A  1 => B  2 => C  _ => D }
//! ```

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use crate::ir::{Atom, ConId, Expr, Var};
use crate::opt::graph::{End, Graph, Head, NodeId};
use crate::primitive::{Literal, Prim};

const SHORTEST_CHAIN: usize = 3;

/// A node that ends by comparing a value with a constant.
struct Comparison {
    value: Atom,
    constant: Literal,
    equal: NodeId,
    different: NodeId,
}

pub fn run(graph: &mut Graph) {
    let counts = graph.use_counts();
    let mut is_merged = SecondaryMap::<NodeId, bool>::new();
    for &id in graph.dominators().order() {
        let Some(first) = comparison(graph, &counts, id).filter(|_| !is_merged[id]) else {
            continue;
        };
        let value = first.value.clone();
        let mut seen = FxHashSet::default();
        let links = std::iter::successors(Some(first), |link| {
            comparison(graph, &counts, link.different)
                .filter(|next| next.value == value && graph.nodes[link.different].lets.len() == 1)
        });
        let chain: Vec<_> = links.take_while(|link| seen.insert(link.constant.clone())).collect();
        if let [merged @ .., last] = &chain[..]
            && chain.len() >= SHORTEST_CHAIN
        {
            merged.iter().for_each(|link| is_merged[link.different] = true);
            let arms = chain.iter().map(|link| (Head::Literal(link.constant.clone()), link.equal));
            let arms = arms.chain([(Head::Default, last.different)]).collect();
            graph.nodes[id].end = End::Case(value, arms);
            graph.is_dirty = true;
        }
    }
}

fn comparison(graph: &Graph, counts: &SecondaryMap<Var, u32>, id: NodeId) -> Option<Comparison> {
    let node = &graph.nodes[id];
    let End::Case(Atom::Var(test), arms) = &node.end else { return None };
    let binding = node.lets.last().filter(|it| it.vars[0] == *test && counts[*test] == 1)?;
    let Expr::Prim(Prim::IntEq | Prim::CharEq, args) = &binding.expr else { return None };
    let [value, Atom::Literal(constant)] = &args[..] else { return None };
    let arm = |truth| Head::Con(truth).select(arms).map(|&(_, arm)| arm);
    let (equal, different) = (arm(ConId::TRUE)?, arm(ConId::FALSE)?);
    Some(Comparison { value: value.clone(), constant: constant.clone(), equal, different })
}
