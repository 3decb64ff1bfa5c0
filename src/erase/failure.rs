//! Which terms may fail or loop when they are evaluated.
//!
//! The checker's word that a function terminates is not enough. It may still divide by zero, call
//! a function that it is given, or recur over a value that refers to itself.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::graph::*;
use crate::ir::Atom;
use crate::primitive::{Effect, Literal, Prim};

/// Whether a `Nat` that passes the largest word counts as a failure.
#[derive(Clone, Copy, PartialEq)]
pub enum Overflow {
    Fails,
    /// A proof is true however large its numbers are, so it need not be run to find out.
    Ignored,
}

/// The least set of nodes that holds each hazard, and each node that evaluates one of the set.
pub fn fallible(
    graph: &Graph,
    relevant: &EntitySet<Local>,
    overflow: Overflow,
) -> EntitySet<NodeId> {
    let mut parents = SecondaryMap::<NodeId, Vec<NodeId>>::new();
    let mut pending = Vec::new();
    for (id, node) in &graph.nodes {
        if is_hazard(graph, node) || (overflow == Overflow::Fails && may_overflow(node)) {
            pending.push(id);
        } else {
            for_each_evaluated(graph, relevant, node, |child| parents[child].push(id));
        }
    }
    let mut fallible = EntitySet::new();
    while let Some(id) = pending.pop() {
        if fallible.insert(id) {
            pending.append(&mut parents[id]);
        }
    }
    fallible
}

pub fn may_overflow(node: &Node) -> bool {
    let Node::Operation(Operation { operator, .. }) = node else { return false };
    matches!(operator, Operator::Prim(Prim::NatAdd(_) | Prim::NatMul(_)))
}

fn is_hazard(graph: &Graph, node: &Node) -> bool {
    let operation = match node {
        Node::Force(_) => return true,
        Node::Split(split) => return graph.must_force(split),
        Node::Operation(operation) => operation,
        _ => return false,
    };
    match &operation.operator {
        Operator::Apply => true,
        Operator::Prim(prim) if prim.is_division() => !matches!(
            graph.nodes[operation.args[1].value],
            Node::Atom(Atom::Literal(Literal::Int(..=-1 | 1..)))
        ),
        Operator::Prim(prim) => prim.effect() == Effect::Fallible && !may_overflow(node),
        Operator::Foreign(foreign) => !foreign.is_action,
        _ => entered(graph, operation).is_some_and(|definition| !definition.terminates),
    }
}

/// The definition whose body the operation evaluates.
fn entered<'g>(graph: &'g Graph, operation: &Operation) -> Option<&'g Definition> {
    let Operator::Call(id) = operation.operator else { return None };
    let definition = &graph.definitions[id];
    (operation.args.len() == definition.params.len() && !definition.is_action).then_some(definition)
}

fn for_each_evaluated(
    graph: &Graph,
    relevant: &EntitySet<Local>,
    node: &Node,
    visit: impl FnMut(NodeId),
) {
    let evaluated = |arg: &Argument| relevant.contains(arg.param).then_some(arg.value);
    match node {
        Node::Operation(operation) => {
            let body = entered(graph, operation).map(|definition| definition.body);
            operation.args.iter().filter_map(evaluated).chain(body).for_each(visit);
        }
        Node::Let(binding, body) => evaluated(binding).into_iter().chain([*body]).for_each(visit),
        Node::Split(split) => split.bodies().for_each(visit),
        Node::Join { body, tree, .. } => [*body, *tree].into_iter().for_each(visit),
        _ => {}
    }
}
