//! Runs a short counted loop several trips at a time, with one test for them all.
//!
//! ```text
//! loop j(i) {                           loop wide(i) {
//!   BODY(i)                               BODY(i) ... BODY(i + 3)
//!   if i + 1 < n { jump j(i + 1) }  =>    if over 4 trips are left { jump wide(i + 4) }
//! }                                       else { jump j(i + 4) }
//!                                       }
//! ```
//!
//! The original loop runs the last trips. A loop that stores floats is left for the back end to
//! vectorise.

use crate::ir::{Atom, Expr};
use crate::opt::analysis::{Counter, InnerLoop, Integers};
use crate::opt::graph::{Builder, End, Graph, NodeId};
use crate::primitive::{Effect, Prim, Sort};

const TRIPS: i64 = 4;
const LARGEST_LOOP: usize = 16;

pub fn run(graph: &mut Graph) {
    let tree = graph.dominators();
    let mut loops = graph.inner_loops(&tree, LARGEST_LOOP);
    loops.retain(|inner| is_straight_arithmetic(graph, inner));
    if loops.is_empty() {
        return;
    }
    let integers = Integers::new(graph, &tree);
    let counted =
        loops.into_iter().filter_map(|it| Some((integers.counter(graph, &it)?, it.nodes)));
    let (counters, mut regions): (Vec<_>, Vec<_>) = counted.unzip();
    let preheaders = graph.seal_loops(&tree, &mut regions);
    for ((region, preheader), counter) in regions.iter().zip(preheaders).zip(counters) {
        unroll(graph, region, preheader, &counter);
    }
}

/// Whether the loop has one way out, and so little to do that its test matters.
fn is_straight_arithmetic(graph: &Graph, inner: &InnerLoop) -> bool {
    let nodes = || inner.nodes.iter().map(|&id| &graph.nodes[id]);
    let is_light = |expr: &Expr| match expr {
        Expr::Prim(Prim::WordsWriteInt | Prim::NatAdd(_) | Prim::TextByte, _) => true,
        Expr::Prim(prim, _) if prim.byte_width().is_some() => true,
        Expr::Prim(prim, _) => {
            prim.effect() <= Effect::Observes
                && matches!(prim.result(), Sort::Int | Sort::Float | Sort::Bool)
                && !prim.params().contains(&Sort::Text)
        }
        _ => false,
    };
    nodes().filter(|node| matches!(node.end, End::Case(..))).count() == 1
        && nodes().flat_map(|node| &node.lets).all(|binding| is_light(&binding.expr))
}

fn unroll(graph: &mut Graph, region: &[NodeId], preheader: NodeId, counter: &Counter) {
    let header = region[0];
    let position = graph.nodes[header].position_of(counter.param);
    let latch = graph.forwarder(header);
    let mut wide = latch;
    for _ in 0..TRIPS {
        let copies = graph.duplicate_trip(region, wide);
        graph.nodes[copies[&counter.test]].end = End::Jump(copies[&counter.stay], Vec::new());
        wide = copies[&header];
    }
    for id in [preheader, latch] {
        let (_, args) = graph.jump_of(id);
        let mut code = Builder::new(graph, id);
        // A counter that starts beyond its bound has no way to go, whatever its distance says.
        if id == preheader && counter.relation != Prim::IntNe {
            let tested = counter.tested(&mut code, &args[position]);
            let is_within = code.binary(counter.relation, &tested, &counter.bound);
            code.require(is_within, End::Jump(header, args.clone()));
        }
        let distance = counter.distance(&mut code, &args[position]);
        let is_far = code.binary(Prim::IntGe, &distance, &Atom::int(TRIPS));
        code.require(is_far, End::Jump(header, args.clone()));
        code.finish(End::Jump(wide, args));
    }
}
