//! Gives a loop of plain arithmetic a function of its own, away from the calls around it.
//!
//! ```text
//! let a = words_new(n)                       let a = words_new(n)
//! loop j(i, sum) {                     =>    let sum = call inner(a, n)
//!   ... jump j(..) ... PRINT sum             PRINT sum
//! }
//! ```
//!
//! Cranelift tends to keep a value on the stack everywhere if it is live across a call anywhere,
//! and no floating-point register survives a call.

use std::mem;

use cranelift_entity::SecondaryMap;

use crate::ir::{Atom, Call, Callee, Expr};
use crate::opt::analysis::{Dominators, Loops, reachable};
use crate::opt::graph::{Builder, End, Graph, Head, Module, Node, NodeId, atoms};
use crate::primitive::{Literal, Prim, Sort};

/// As many as come back in registers.
const MOST_RESULTS: usize = 6;
/// The most `let`s of a failure that is copied into the new function.
const MOST_FAILING_LETS: usize = 4;

pub fn run(module: &mut Module) {
    for id in reachable(module) {
        let mut graph = module.graphs[id].take();
        let has_calls = |node: &Node| !is_plain(node) && !stops(node);
        if graph.has_loops && graph.nodes.values().any(has_calls) {
            let tree = graph.dominators();
            let mut regions = plain_nests(&graph, &tree);
            regions.iter_mut().for_each(|region| add_failures(&mut graph, region));
            let preheaders = graph.seal_loops(&tree, &mut regions);
            for (region, preheader) in regions.into_iter().zip(preheaders) {
                isolate(module, &mut graph, preheader, region);
            }
        }
        module.graphs[id] = graph;
    }
}

/// Whether the program ends in the node, by a failure or by `exit`.
fn stops(node: &Node) -> bool {
    matches!(node.end, End::Fail(_) | End::Unreachable)
}

/// Whether the node neither calls nor counts references.
fn is_plain(node: &Node) -> bool {
    use Prim::*;
    let is_number = |sort: &Sort| !matches!(sort, Sort::Text | Sort::Any);
    let is_plain = |expr: &Expr| match expr {
        Expr::Prim(WordsReadInt | WordsReadFloat | WordsWriteInt | WordsWriteFloat, _) => true,
        Expr::Prim(WordsLength | TextLength | TextByte, _) => true,
        Expr::Prim(prim, _) if prim.byte_width().is_some() => true,
        Expr::Prim(prim, _) => {
            !prim.is_command() && prim.params().iter().all(is_number) && is_number(&prim.result())
        }
        _ => false,
    };
    node.lets.iter().all(|binding| is_plain(&binding.expr))
}

/// Whether a loop with this node probably runs long enough to repay a call.
fn is_heavy(node: &Node) -> bool {
    let is_heavy = |sort: &Sort| matches!(sort, Sort::Any | Sort::Float);
    node.lets
        .iter()
        .any(|it| matches!(&it.expr, Expr::Prim(prim, _) if prim.params().iter().any(is_heavy)))
}

/// The nodes of each outermost loop that is plain throughout, and worth isolating.
fn plain_nests(graph: &Graph, tree: &Dominators<NodeId>) -> Vec<Vec<NodeId>> {
    let loops = Loops::new(tree);
    let mut has_calls = SecondaryMap::<NodeId, bool>::new();
    for &id in tree.order() {
        let is_arm = matches!(tree.predecessors(id), [_]);
        if !is_plain(&graph.nodes[id]) || is_arm && !graph.nodes[id].params.is_empty() {
            loops
                .around(id)
                .take_while(|&header| !mem::replace(&mut has_calls[header], true))
                .count();
        }
    }
    let mut nests = SecondaryMap::<NodeId, Vec<NodeId>>::new();
    for &id in tree.order() {
        let outermost = loops.around(id).take_while(|&header| !has_calls[header]).last();
        outermost.into_iter().for_each(|header| nests[header].push(id));
    }
    let nests = loops.headers().iter().map(|&header| mem::take(&mut nests[header]));
    nests.filter(|nest| nest.iter().any(|&id| is_heavy(&graph.nodes[id]))).collect()
}

/// Adds the arms that leave a loop only to fail, so that they need no way back.
fn add_failures(graph: &mut Graph, region: &mut Vec<NodeId>) {
    let fails = |node: &Node| stops(node) && node.lets.len() <= MOST_FAILING_LETS;
    let cases =
        region.iter().map(|&id| &graph.nodes[id].end).filter(|end| matches!(end, End::Case(..)));
    for arm in cases.flat_map(End::successors).collect::<Vec<_>>() {
        match graph.nodes[arm].end {
            End::Jump(shared, _) if fails(&graph.nodes[shared]) => {
                let copy = graph.duplicate(&[shared])[&shared];
                graph.redirect(arm, copy);
                region.extend([arm, copy]);
            }
            _ => region.extend(fails(&graph.nodes[arm]).then_some(arm)),
        }
    }
}

/// The new function returns which way it left, and then a place for each value of each way.
fn isolate(module: &mut Module, graph: &mut Graph, preheader: NodeId, mut region: Vec<NodeId>) {
    region.sort_unstable();
    let exits = region.iter().filter_map(|&id| match &graph.nodes[id].end {
        End::Jump(target, args) if region.binary_search(target).is_err() => {
            Some((id, *target, args.clone()))
        }
        _ => None,
    });
    let exits: Vec<_> = exits.collect();
    let results = 1 + exits.iter().map(|(_, _, args)| args.len()).sum::<usize>();
    if results > MOST_RESULTS {
        return;
    }
    let vars = graph.fresh_vars(results);
    let mut arms = Vec::new();
    let mut first = 1;
    for (way, (id, target, args)) in (0..).zip(exits) {
        let places = first..first + args.len();
        first = places.end;
        let end = End::Jump(target, atoms(&vars[places.clone()]));
        let arm = graph.nodes.push(Node { end, ..Node::default() });
        arms.push((Head::Literal(Literal::Int(way)), arm));
        let mut values = vec![Atom::Erased; results];
        values[0] = Atom::int(way);
        values.splice(places, args);
        graph.nodes[id].end = End::Return(values);
    }
    region.insert(0, graph.split(preheader, 0));
    let (function, args) = graph.extract(&region, results);
    let callee = Callee::Known(module.graphs.push(function));
    let mut code = Builder::new(graph, preheader);
    code.push(vars.clone(), Expr::Call(Call { callee, args, span: None }));
    code.finish(End::Case(Atom::Var(vars[0]), arms));
}
