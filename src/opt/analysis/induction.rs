//! How the values in an innermost loop change from one trip to the next.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Dominators, Loops};
use crate::ir::{Atom, ConId, Expr, Var};
use crate::opt::clean::arithmetic::{int, mirror};
use crate::opt::graph::{Builder, End, Graph, Head, NodeId};
use crate::primitive::{Literal, Prim};

/// A loop that holds no other.
pub struct InnerLoop {
    /// The header comes first.
    pub nodes: Vec<NodeId>,
    /// The nodes that every full trip passes through, in order.
    pub spine: Vec<NodeId>,
    /// The nodes that jump into it.
    pub entries: Vec<NodeId>,
    members: FxHashSet<NodeId>,
    /// Every variable that the loop binds, with its expression if a `let` binds it.
    definitions: FxHashMap<Var, Option<Expr>>,
    /// The parameters of the header that every trip adds the same to.
    steps: FxHashMap<Var, Atom>,
}

/// A test that ends a loop, whose counter goes up or down by one: the loop goes on while
/// `relation(param + offset, bound)`.
pub struct Counter {
    /// The node that ends in the test, and its arm that stays in the loop.
    pub test: NodeId,
    pub stay: NodeId,
    pub param: Var,
    pub relation: Prim,
    pub bound: Atom,
    offset: i64,
    is_rising: bool,
}

impl Graph {
    /// The innermost loops of at most some size.
    pub fn inner_loops(&self, tree: &Dominators<NodeId>, largest: usize) -> Vec<InnerLoop> {
        let size = |nodes: &[NodeId]| nodes.iter().map(|&id| self.nodes[id].size()).sum::<usize>();
        let bodies = Loops::new(tree).innermost(tree).into_iter();
        bodies.filter(|it| size(it) <= largest).map(|it| InnerLoop::new(self, tree, it)).collect()
    }
}

impl InnerLoop {
    fn new(graph: &Graph, tree: &Dominators<NodeId>, nodes: Vec<NodeId>) -> InnerLoop {
        let header = nodes[0];
        let latches: Vec<_> = tree.latches(header).collect();
        let is_on_spine = |&id: &NodeId| latches.iter().all(|&latch| tree.dominates(id, latch));
        let mut definitions = FxHashMap::default();
        for node in nodes.iter().map(|&id| &graph.nodes[id]) {
            definitions.extend(node.binders().map(|var| (var, None)));
            definitions.extend(node.lets.iter().map(|it| (it.vars[0], Some(it.expr.clone()))));
        }
        let mut inner = InnerLoop {
            spine: nodes.iter().copied().filter(is_on_spine).collect(),
            entries: tree.entries(header).collect(),
            members: nodes.iter().copied().collect(),
            nodes,
            definitions,
            steps: FxHashMap::default(),
        };
        for (index, &param) in graph.nodes[header].params.iter().enumerate() {
            let mut steps = latches.iter().map(|&latch| match &graph.nodes[latch].end {
                End::Jump(_, args) => inner.increment(&args[index], param),
                _ => None,
            });
            let first = steps.next().flatten();
            if let Some(step) = first.filter(|first| steps.all(|it| it.as_ref() == Some(first))) {
                inner.steps.insert(param, step);
            }
        }
        inner
    }

    pub fn header(&self) -> NodeId {
        self.nodes[0]
    }

    pub fn is_invariant(&self, value: &Atom) -> bool {
        value.as_var().is_none_or(|var| !self.definitions.contains_key(&var))
    }

    pub fn step(&self, param: Var) -> Option<&Atom> {
        self.steps.get(&param)
    }

    /// The operation in the loop that gives a value, if it has two operands.
    pub fn operation(&self, value: &Atom) -> Option<(Prim, &Atom, &Atom)> {
        match self.definitions.get(&value.as_var()?)? {
            Some(Expr::Prim(prim, args)) if args.len() == 2 => Some((*prim, &args[0], &args[1])),
            _ => None,
        }
    }

    /// The invariant that was added to a parameter to give a value.
    fn increment(&self, value: &Atom, param: Var) -> Option<Atom> {
        let (Prim::IntAdd | Prim::NatAdd(_), left, right) = self.operation(value)? else {
            return None;
        };
        let other = if *left == Atom::Var(param) { right } else { left };
        let adds_to_param = [left, right].contains(&&Atom::Var(param));
        (adds_to_param && self.is_invariant(other)).then(|| other.clone())
    }

    /// If a node chooses between the loop and a way out: its scrutinee, the head on which it stays
    /// and that arm, and the other head.
    pub fn exit_test<'a>(
        &self,
        graph: &'a Graph,
        id: NodeId,
    ) -> Option<(&'a Atom, &'a (Head, NodeId), &'a Head)> {
        let End::Case(scrutinee, arms) = &graph.nodes[id].end else { return None };
        let [first, second] = &arms[..] else { return None };
        match (self.members.contains(&first.1), self.members.contains(&second.1)) {
            (true, false) => Some((scrutinee, first, &second.0)),
            (false, true) => Some((scrutinee, second, &first.0)),
            _ => None,
        }
    }

    /// The last such test on the spine. One that leads to a failure is not how the loop should end.
    pub fn counter(&self, graph: &Graph) -> Option<Counter> {
        let may_fail = |id: NodeId| graph.nodes[id].end.successors().any(|arm| fails(graph, arm));
        self.spine
            .iter()
            .rev()
            .filter(|&&id| !may_fail(id))
            .find_map(|&id| self.counter_at(graph, id))
    }

    fn counter_at(&self, graph: &Graph, test: NodeId) -> Option<Counter> {
        let (scrutinee, (stay_on, stay), leave_on) = self.exit_test(graph, test)?;
        let (relation, value, bound) = match (stay_on, leave_on) {
            (Head::Default, Head::Literal(last @ Literal::Int(_))) => {
                (Prim::IntNe, scrutinee, Atom::Literal(last.clone()))
            }
            (&Head::Con(truth), _) => {
                let (prim, left, right) = self.operation(scrutinee)?;
                let prim = if truth == ConId::TRUE { prim } else { negation(prim)? };
                match self.is_invariant(right) {
                    true => (prim, left, right.clone()),
                    false => (mirror(prim)?, right, left.clone()),
                }
            }
            _ => return None,
        };
        let (param, offset) = match self.operation(value) {
            Some((Prim::IntAdd | Prim::NatAdd(_), param, offset)) => {
                (param.as_var()?, int(offset)?)
            }
            _ => (value.as_var()?, 0),
        };
        let is_rising = match (relation, int(self.step(param)?)?) {
            (Prim::IntNe | Prim::IntLt | Prim::IntLe | Prim::IntBelow, 1) => true,
            (Prim::IntNe | Prim::IntGt | Prim::IntGe, -1) => false,
            _ => return None,
        };
        let is_fixed = self.is_invariant(&bound);
        is_fixed.then_some(Counter { test, stay: *stay, param, relation, bound, offset, is_rising })
    }
}

/// Whether a node stops the program at once, or jumps to one that does.
fn fails(graph: &Graph, id: NodeId) -> bool {
    let last = if let End::Jump(target, _) = graph.nodes[id].end { target } else { id };
    matches!(graph.nodes[last].end, End::Fail(_) | End::Unreachable)
}

fn negation(prim: Prim) -> Option<Prim> {
    use Prim::*;
    let pairs = [(IntEq, IntNe), (IntLt, IntGe), (IntLe, IntGt)];
    pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]).find(|it| it.0 == prim).map(|it| it.1)
}

impl Counter {
    /// The value that is tested, on the trip that starts with `param`.
    pub fn tested(&self, code: &mut Builder, param: &Atom) -> Atom {
        code.binary(Prim::IntAdd, param, &Atom::int(self.offset))
    }

    /// How many steps take the tested value to the bound, as an unsigned number.
    pub fn distance(&self, code: &mut Builder, param: &Atom) -> Atom {
        let tested = self.tested(code, param);
        match self.is_rising {
            true => code.binary(Prim::IntSub, &self.bound, &tested),
            false => code.binary(Prim::IntSub, &tested, &self.bound),
        }
    }
}
