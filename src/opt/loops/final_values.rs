//! Goes straight to the last trip of a loop that only steps narrow counters.
//!
//! ```text
//! loop j(a, b) {
//!   let c = (a - 1) & 255                let skipped = (a0 - 1) & 255
//!   let d = (b + 3) & 255          =>    let d = (b0 + 3 * skipped + 3) & 255
//!   if c == 0 DONE else jump j(c, d)     DONE
//! }
//! ```
//!
//! This is final value replacement, as in GCC, for the case where a mask shows that the loop ends.

use cranelift_entity::SecondaryMap;

use crate::ir::{Atom, ConId, Expr, Var};
use crate::opt::analysis::InnerLoop;
use crate::opt::clean::arithmetic::int;
use crate::opt::graph::{Builder, End, Graph, Head, NodeId};
use crate::primitive::{Effect, Prim};

const LARGEST_LOOP: usize = 60;

/// A parameter that becomes `(param + step) & mask`, where the mask is some low bits.
#[derive(Clone, Copy)]
struct Narrow {
    step: i64,
    mask: i64,
}

struct Plan {
    counters: Vec<Narrow>,
    /// Which counter ends the loop, on becoming what.
    tested: usize,
    last: i64,
    exit: NodeId,
}

pub fn run(graph: &mut Graph) {
    let tree = graph.dominators();
    let loops = graph.inner_loops(&tree, LARGEST_LOOP);
    let counts = if loops.is_empty() { return } else { graph.use_counts() };
    for inner in loops {
        let Some(Plan { counters, tested, last, exit }) = plan(graph, &inner, &counts) else {
            continue;
        };
        let header = inner.header();
        let preheader = graph.preheader(&tree, header);
        graph.nodes[header].end = End::Jump(exit, Vec::new());

        let (_, starts) = graph.jump_of(preheader);
        let mut code = Builder::new(graph, preheader);
        let Narrow { step, mask } = counters[tested];
        let gap = code.binary(Prim::IntAdd, &starts[tested], &Atom::int(step.wrapping_sub(last)));
        let steps = code.binary(Prim::IntMul, &gap, &Atom::int(-step));
        let skipped = code.binary(Prim::IntAnd, &steps, &Atom::int(mask));
        let args = starts.iter().zip(counters).map(|(start, Narrow { step, .. })| {
            let change = code.binary(Prim::IntMul, &skipped, &Atom::int(step));
            code.binary(Prim::IntAdd, start, &change)
        });
        let args = args.collect();
        code.finish(End::Jump(header, args));
    }
}

fn plan(graph: &Graph, inner: &InnerLoop, counts: &SecondaryMap<Var, u32>) -> Option<Plan> {
    let [header, latch] = inner.nodes[..] else { return None };
    let (node, latch) = (&graph.nodes[header], &graph.nodes[latch]);
    let is_pure =
        |expr: &Expr| matches!(expr, Expr::Prim(prim, _) if prim.effect() == Effect::Pure);
    let (End::Jump(_, next), End::Case(test, arms)) = (&latch.end, &node.end) else { return None };
    if !latch.lets.is_empty() || !node.lets.iter().all(|binding| is_pure(&binding.expr)) {
        return None;
    }
    let counters =
        node.params.iter().zip(next).map(|(&param, next)| narrow(inner, counts, param, next));
    let counters = counters.collect::<Option<Vec<_>>>()?;
    let (relation @ (Prim::IntEq | Prim::IntNe), value, last) = inner.operation(test)? else {
        return None;
    };
    let &(_, exit) = Head::Con(ConId::of_bool(relation == Prim::IntEq)).select(arms)?;
    let (tested, last) = (next.iter().position(|next| next == value)?, int(last)?);
    let Narrow { step, mask } = counters[tested];
    let ends = matches!(step, 1 | -1) && last & mask == last && !inner.nodes.contains(&exit);
    ends.then_some(Plan { counters, tested, last, exit })
}

/// The parameter and the sum have no other use, so their high bits do not matter.
fn narrow(
    inner: &InnerLoop,
    counts: &SecondaryMap<Var, u32>,
    param: Var,
    next: &Atom,
) -> Option<Narrow> {
    let (Prim::IntAnd, sum, mask) = inner.operation(next)? else { return None };
    let (Prim::IntAdd, old, step) = inner.operation(sum)? else { return None };
    let (step, mask) = (int(step)?, int(mask)?);
    let is_private = *old == Atom::Var(param) && counts[param] == 1 && counts[sum.as_var()?] == 1;
    let is_narrow = u16::try_from(mask).is_ok() && mask & (mask + 1) == 0;
    (is_private && is_narrow).then_some(Narrow { step, mask })
}
