//! Checks the bounds of a counted loop once, before it, and then runs a copy without the checks.
//!
//! ```text
//! loop j(i) {                              if first and last i + base are below length {
//!   if i + base below length { BODY }        loop fast(i) { BODY ... }
//!   else fail                        =>    } else {
//!   if i + 1 < n { jump j(i + 1) }           loop j(i) { as before }
//! }                                        }
//! ```
//!
//! The original stays for the runs that might fail, so they fail at the same point. An index has to
//! change by the same amount on every trip.

use crate::ir::{Atom, ConId, Var};
use crate::opt::analysis::{Counter, InnerLoop, Integers};
use crate::opt::graph::{Builder, End, Graph, Head, NodeId};
use crate::primitive::Prim;

const LARGEST_LOOP: usize = 200;
/// With fewer trips than this and a shorter stride, an index cannot wrap round and come back.
pub const MOST_TRIPS: i64 = 1 << 30;
const LONGEST_STRIDE: i64 = 1 << 30;
/// How many operations deep an index may be.
const DEEPEST_INDEX: usize = 6;

/// A value that changes by the same amount on every trip.
enum Linear {
    Invariant(Atom),
    /// A parameter of the header, and its step.
    Param(Var, Atom),
    /// A sum, a difference, or a product with an invariant on the right.
    Binary(Prim, Box<Linear>, Box<Linear>),
}

/// A node that leaves the loop unless an index is below a length.
struct Check {
    node: NodeId,
    stay: NodeId,
    index: Linear,
    length: Atom,
}

pub fn run(graph: &mut Graph) {
    let tree = graph.dominators();
    let loops = graph.inner_loops(&tree, LARGEST_LOOP);
    if loops.is_empty() {
        return;
    }
    let integers = Integers::new(graph, &tree);
    let plans = loops.into_iter().filter_map(|inner| {
        let counter = integers.counter(graph, &inner)?;
        let finder = Finder { graph, inner: &inner, integers: &integers };
        let others = inner.spine.iter().filter(|&&id| id != counter.test);
        let checks: Vec<_> = others.filter_map(|&id| finder.check(id)).collect();
        (!checks.is_empty()).then_some((inner.nodes, (counter, checks)))
    });
    let (mut regions, plans): (Vec<_>, Vec<_>) = plans.unzip();
    let preheaders = graph.seal_loops(&tree, &mut regions);
    for ((region, preheader), (counter, checks)) in regions.iter().zip(preheaders).zip(plans) {
        let copies = graph.duplicate(region);
        for check in &checks {
            graph.nodes[copies[&check.node]].end = End::Jump(copies[&check.stay], Vec::new());
        }
        let mut guard = Guard::new(graph, preheader);
        let trips = guard.later_trips(&counter);
        checks.iter().for_each(|check| guard.check(check, &trips));
        guard.code.finish(End::Jump(copies[&region[0]], guard.args));
    }
}

struct Finder<'a> {
    graph: &'a Graph,
    inner: &'a InnerLoop,
    integers: &'a Integers<'a>,
}

impl Finder<'_> {
    fn check(&self, node: NodeId) -> Option<Check> {
        let (test, &(Head::Con(ConId::TRUE), stay), _) = self.inner.exit_test(self.graph, node)?
        else {
            return None;
        };
        let (Prim::IntBelow, index, length) = self.inner.operation(test)? else { return None };
        let Linear::Invariant(length) = self.linear(length, 0)? else { return None };
        Some(Check { node, stay, index: self.linear(index, DEEPEST_INDEX)?, length })
    }

    fn linear(&self, value: &Atom, depth: usize) -> Option<Linear> {
        use Prim::*;
        let is_integer = |value| self.integers.on_entry(self.graph, self.inner, value);
        if self.inner.is_invariant(value) {
            return is_integer(value).then(|| Linear::Invariant(value.clone()));
        }
        let var = value.as_var()?;
        if let Some(step) = self.inner.step(var) {
            return (is_integer(value) && is_integer(step))
                .then(|| Linear::Param(var, step.clone()));
        }
        let (prim, left, right) = self.inner.operation(value)?;
        let (prim, left, right) = match prim {
            IntAdd | NatAdd(_) => (IntAdd, left, right),
            IntSub => (IntSub, left, right),
            IntMul | NatMul(_) if self.inner.is_invariant(right) => (IntMul, left, right),
            IntMul | NatMul(_) if self.inner.is_invariant(left) => (IntMul, right, left),
            _ => return None,
        };
        let operand = |value| self.linear(value, depth.checked_sub(1)?).map(Box::new);
        Some(Linear::Binary(prim, operand(left)?, operand(right)?))
    }
}

/// Writes the tests before a loop. If one fails, the original loop runs.
struct Guard<'a> {
    code: Builder<'a>,
    header: NodeId,
    args: Vec<Atom>,
}

impl<'a> Guard<'a> {
    fn new(graph: &'a mut Graph, preheader: NodeId) -> Self {
        let (header, args) = graph.jump_of(preheader);
        Guard { code: Builder::new(graph, preheader), header, args }
    }

    fn require(&mut self, prim: Prim, left: &Atom, right: &Atom) {
        let holds = self.code.binary(prim, left, right);
        self.code.require(holds, End::Jump(self.header, self.args.clone()));
    }

    fn initial(&self, param: Var) -> Atom {
        self.args[self.code.graph.nodes[self.header].position_of(param)].clone()
    }

    /// At least as many trips as follow the first.
    fn later_trips(&mut self, counter: &Counter) -> Atom {
        let start = self.initial(counter.param);
        let mut trips = counter.distance(&mut self.code, &start);
        if let Prim::IntLe | Prim::IntGe = counter.relation {
            let extreme = if counter.relation == Prim::IntLe { i64::MAX } else { i64::MIN };
            self.require(Prim::IntNe, &counter.bound, &Atom::int(extreme));
            trips = self.code.binary(Prim::IntAdd, &trips, &Atom::int(1));
        }
        self.require(Prim::IntBelow, &trips, &Atom::int(MOST_TRIPS));
        trips
    }

    fn check(&mut self, Check { index, length, .. }: &Check, trips: &Atom) {
        let (first, stride) = self.first_and_stride(index);
        let shifted = self.code.binary(Prim::IntAdd, &stride, &Atom::int(LONGEST_STRIDE));
        self.require(Prim::IntBelow, &shifted, &Atom::int(2 * LONGEST_STRIDE));
        let span = self.code.binary(Prim::IntMul, &stride, trips);
        let last = self.code.binary(Prim::IntAdd, &first, &span);
        self.require(Prim::IntGe, length, &Atom::int(0));
        self.require(Prim::IntBelow, &first, length);
        self.require(Prim::IntBelow, &last, length);
    }

    fn first_and_stride(&mut self, value: &Linear) -> (Atom, Atom) {
        match value {
            Linear::Invariant(value) => (value.clone(), Atom::int(0)),
            Linear::Param(param, step) => (self.initial(*param), step.clone()),
            Linear::Binary(prim, left, right) => {
                let (left, right) = (self.first_and_stride(left), self.first_and_stride(right));
                let factor = if *prim == Prim::IntMul { &right.0 } else { &right.1 };
                (
                    self.code.binary(*prim, &left.0, &right.0),
                    self.code.binary(*prim, &left.1, factor),
                )
            }
        }
    }
}
