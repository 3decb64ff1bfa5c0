//! Jump threading: a jump that decides the case it leads to goes straight to the arm.
//!
//! ```text
//! join j(tag) { case tag { 0 => A  1 => B } }
//! case c { True => jump j(0)  False => jump j(1) }    =>   case c { True => A  False => B }
//! ```
//!
//! Each such jump gets its own copy of the join point, which `simplify` then decides. The arms are
//! shared, never copied.

use cranelift_entity::SecondaryMap;

use super::arithmetic;
use crate::ir::{Atom, ConId, Expr, Var};
use crate::opt::graph::{End, Goal, Graph, Head, Node, NodeId, seal};

/// The most `let`s that are copied for each jump.
const MOST_LETS: usize = 4;

pub fn run(graph: &mut Graph, goal: Goal) {
    let is_candidate = |&id: &NodeId| {
        let Node { params, lets, end } = &graph.nodes[id];
        !params.is_empty() && lets.len() <= MOST_LETS && matches!(end, End::Case(..))
    };
    let candidates: Vec<_> = graph.nodes.keys().filter(is_candidate).collect();
    let mut joins = decided_joins(graph, candidates);
    joins.retain(|join| goal == Goal::Fast || reads_better(&graph.nodes[join.id], join));
    seal(graph, &mut joins.iter().map(|join| vec![join.id]).collect::<Vec<_>>());
    // Sealing moves jumps, so they have to be found again.
    for Join { id, decided, .. } in decided_joins(graph, joins.iter().map(|it| it.id).collect()) {
        let whole = graph.nodes[id].end.clone();
        for (source, arm) in decided {
            if let End::Case(_, arms) = &mut graph.nodes[id].end {
                *arms = vec![arm.clone()];
            }
            let copies = graph.duplicate(&[id, arm.1]);
            graph.redirect(source, copies[&id]);
        }
        graph.nodes[id].end = whole;
    }
}

/// A join point that ends in a case.
struct Join {
    id: NodeId,
    /// The jumps that decide the case, and their arms.
    decided: Vec<(NodeId, (Head, NodeId))>,
    is_always_decided: bool,
}

fn decided_joins(graph: &Graph, candidates: Vec<NodeId>) -> Vec<Join> {
    if candidates.is_empty() {
        return Vec::new();
    }
    let tree = graph.dominators();
    let definitions = graph.definitions();
    let joins = candidates.into_iter().filter(|&id| !tree.is_header(id)).map(|id| {
        let sources = tree.predecessors(id);
        let decide = |&source: &NodeId| Some((source, decide(graph, &definitions, source)?));
        let decided: Vec<_> = sources.iter().filter_map(decide).collect();
        Join { id, is_always_decided: decided.len() == sources.len(), decided }
    });
    joins.filter(|join| !join.decided.is_empty()).collect()
}

/// `if a && b then x else y` reads better than a local function for `y`. A tag never does.
fn reads_better(node: &Node, join: &Join) -> bool {
    let (_, (head, _)) = &join.decided[0];
    let is_condition =
        node.lets.is_empty() && matches!(head, Head::Con(ConId::TRUE | ConId::FALSE));
    node.lets.len() <= 1 && (join.is_always_decided || !is_condition)
}

/// The arm that is taken after the jump at the end of `source`.
fn decide(
    graph: &Graph,
    definitions: &SecondaryMap<Var, Option<&Expr>>,
    source: NodeId,
) -> Option<(Head, NodeId)> {
    let End::Jump(join, args) = &graph.nodes[source].end else { return None };
    let Node { params, lets, end: End::Case(scrutinee, arms) } = &graph.nodes[*join] else {
        return None;
    };
    let passed = |atom: &Atom| match params.iter().position(|&param| Atom::Var(param) == *atom) {
        Some(index) => args[index].clone(),
        None => atom.clone(),
    };
    let test = lets.iter().find(|binding| binding.vars.first().copied() == scrutinee.as_var());
    let value = match test.map(|binding| &binding.expr) {
        Some(Expr::Prim(prim, operands)) => {
            arithmetic::fold(*prim, &operands.iter().map(passed).collect::<Vec<_>>())?
        }
        _ => passed(scrutinee),
    };
    let head = match value.as_var().and_then(|var| definitions[var]) {
        Some(Expr::Construct(con, _)) => Head::Con(*con),
        _ => Head::of(&value)?,
    };
    head.select(arms).cloned()
}
