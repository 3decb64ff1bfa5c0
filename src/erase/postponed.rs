//! Lets a postponed reference pass through a `[lazy]` parameter, and still wait.
//!
//! ```text
//! link n next = Link n next            link n next = Link n (next ())
//! ring = Link 1 (link 2 ring)    =>    ring = Link 1 (link 2 (\_ => ring))
//! ```
//!
//! Reading `next` forces it, and forcing goes on until the result is not delayed. That would run
//! `ring` inside itself, where a strict parameter would pass the reference on. So the argument is
//! wrapped in a function, at which forcing stops. Only the parameters that a postponed reference can
//! reach are changed.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::graph::*;
use crate::ir::Atom;

pub fn protect(graph: &mut Graph) {
    if graph.postponed.is_empty() {
        return;
    }
    let wrapped = wrapped_params(graph);
    let nodes: Vec<_> = graph.nodes.keys().collect();
    for &id in &nodes {
        let Node::Operation(operation) = &graph.nodes[id] else { continue };
        let mut args = operation.args.clone();
        for arg in args.iter_mut().filter(|arg| wrapped.contains(arg.param)) {
            arg.value = wrapped_argument(graph, &wrapped, arg.value);
        }
        if let Node::Operation(operation) = &mut graph.nodes[id] {
            operation.args = args;
        }
    }
    for id in nodes {
        graph.nodes[id] = match graph.nodes[id] {
            Node::Force(local) if wrapped.contains(local) => unwrap(graph, local),
            // It is passed on to a parameter or a field that expects no wrapper.
            Node::Local(local) if wrapped.contains(local) => {
                let value = unwrap(graph, local);
                Node::Delay(graph.nodes.push(value))
            }
            _ => continue,
        };
    }
}

fn wrapped_argument(graph: &mut Graph, wrapped: &EntitySet<Local>, value: NodeId) -> NodeId {
    let delayed = match graph.nodes[value] {
        Node::Local(local) if wrapped.contains(local) => {
            return graph.nodes.push(Node::Local(local));
        }
        Node::Local(local) if graph.locals[local].is_lazy => graph.nodes.push(Node::Force(local)),
        Node::Delay(body) => body,
        _ => return wrap(graph, value),
    };
    let body = wrap(graph, delayed);
    graph.nodes.push(Node::Delay(body))
}

/// `let x = value in \_ => x`
fn wrap(graph: &mut Graph, value: NodeId) -> NodeId {
    let [param, ignored] =
        [(); 2].map(|()| graph.locals.push(LocalInfo { is_explicit: true, ..Default::default() }));
    let body = graph.nodes.push(Node::Local(param));
    let function = graph.nodes.push(Node::Lambda { params: vec![ignored], body, is_action: false });
    graph.nodes.push(Node::Let(Argument { param, value }, function))
}

fn unwrap(graph: &mut Graph, local: Local) -> Node {
    let args = [Node::Force(local), Node::Atom(Atom::Erased)]
        .map(|node| Argument { param: Local::OPERAND, value: graph.nodes.push(node) });
    Node::Operation(Operation { operator: Operator::Apply, args: args.into(), span: None })
}

/// Something that holds or gives a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Node(NodeId),
    Local(Local),
    UnknownArgument,
    UnknownResult,
}

/// The lazy parameters that may be given a postponed reference, and whose value is read.
fn wrapped_params(graph: &Graph) -> EntitySet<Local> {
    let reached = reached_by_references(graph);
    // Every call that passes an argument to one of these is known, and so can wrap it.
    let mut known = EntitySet::new();
    for (_, definition) in graph.definitions.iter().filter(|&(id, _)| id != Graph::ENTRY) {
        known.extend(definition.params.iter().map(|&(param, _)| param));
    }
    let mut sources = SecondaryMap::<Local, Vec<Local>>::new();
    let mut pending = Vec::new();
    for node in graph.nodes.values() {
        match node {
            Node::Force(local) => pending.push(*local),
            Node::Join { params, .. } => known.extend(params.iter().copied()),
            Node::Operation(operation) => {
                awaited(graph, operation).for_each(|param| _ = known.remove(param));
                for arg in &operation.args {
                    if let Node::Local(source) = graph.nodes[arg.value] {
                        sources[arg.param].push(source);
                    }
                }
            }
            _ => {}
        }
    }
    let mut wrapped = EntitySet::new();
    while let Some(local) = pending.pop() {
        let may_wrap = graph.locals[local].is_lazy && known.contains(local);
        if may_wrap && reached.contains(&Holder::Local(local)) && wrapped.insert(local) {
            pending.extend(&sources[local]);
        }
    }
    wrapped
}

/// The parameters that a call leaves to a later, unknown one.
fn awaited(graph: &Graph, operation: &Operation) -> impl Iterator<Item = Local> {
    let params = match operation.operator {
        Operator::Call(id) => &graph.definitions[id].params[operation.args.len()..],
        _ => &[],
    };
    params.iter().map(|&(param, _)| param)
}

/// Follows references through calls and results, but not into constructors. That is where they
/// are meant to end, and following them would reach every function that reads the finished value.
fn reached_by_references(graph: &Graph) -> FxHashSet<Holder> {
    let mut flows = FxHashMap::<Holder, Vec<Holder>>::default();
    let mut flow = |from, to| flows.entry(from).or_default().push(to);
    let mut pending = Vec::new();
    for (id, node) in &graph.nodes {
        let here = Holder::Node(id);
        match node {
            Node::Local(local) => flow(Holder::Local(*local), here),
            Node::Force(local) if graph.locals[*local].is_lazy => flow(Holder::Local(*local), here),
            Node::Delay(body) => flow(Holder::Node(*body), here),
            Node::Let(Argument { param, value }, body) => {
                flow(Holder::Node(*value), Holder::Local(*param));
                flow(Holder::Node(*body), here);
            }
            Node::Split(split) => split.bodies().for_each(|body| flow(Holder::Node(body), here)),
            Node::Join { body, tree, .. } => {
                [*body, *tree].into_iter().for_each(|part| flow(Holder::Node(part), here));
            }
            Node::Lambda { params, body, .. } => {
                params.iter().for_each(|&it| flow(Holder::UnknownArgument, Holder::Local(it)));
                flow(Holder::Node(*body), Holder::UnknownResult);
            }
            Node::Operation(operation @ Operation { operator, args, .. }) => {
                for &Argument { param, value } in args {
                    let is_unknown = matches!(operator, Operator::Apply);
                    let to =
                        if is_unknown { Holder::UnknownArgument } else { Holder::Local(param) };
                    flow(Holder::Node(value), to);
                }
                let mut result = here;
                for param in awaited(graph, operation) {
                    flow(Holder::UnknownArgument, Holder::Local(param));
                    result = Holder::UnknownResult;
                }
                match operator {
                    Operator::Call(id) => flow(Holder::Node(graph.definitions[*id].body), result),
                    Operator::Apply => flow(Holder::UnknownResult, here),
                    Operator::Postpone(_) => pending.push(here),
                    _ => {}
                }
            }
            _ => {}
        }
    }
    let mut reached = FxHashSet::default();
    while let Some(holder) = pending.pop() {
        if reached.insert(holder) {
            pending.extend(flows.remove(&holder).unwrap_or_default());
        }
    }
    reached
}
