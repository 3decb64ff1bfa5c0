//! Removes the nodes that do nothing, and those that are not reached.
//!
//! ```text
//! join done(r) { return r }
//! join next() { let y = call f(x)  jump done(y) }    =>   tail call f(x)
//! case c { True => jump next()  False => jump next() }
//! ```

use std::mem;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::ir::Expr;
use crate::opt::analysis::Dominators;
use crate::opt::graph::{End, Graph, Let, Node, NodeId, atoms};

pub fn run(graph: &mut Graph) {
    let tree = graph.dominators();
    let mut is_header = SecondaryMap::new();
    tree.order().iter().for_each(|&id| is_header[id] = tree.is_header(id));
    graph.has_loops = is_header.values().any(|&it| it);
    for &id in tree.order().iter().rev() {
        merge_arms(graph, id);
        if let Some(end) = shortcut(graph, &tree, &is_header, id) {
            graph.nodes[id].end = end;
        }
    }
    rebuild(graph);
    graph.nodes.values_mut().for_each(make_tail_call);
}

/// Drops the arms that cannot be taken, and a case whose arms all do the same.
fn merge_arms(graph: &mut Graph, id: NodeId) {
    let mut end = mem::take(&mut graph.nodes[id].end);
    if let End::Case(_, arms) = &mut end {
        let bare_end =
            |arm| Some(&graph.nodes[arm]).filter(|it| it.lets.is_empty()).map(|it| &it.end);
        arms.retain(|&(_, arm)| bare_end(arm) != Some(&End::Unreachable));
        match &arms[..] {
            [] => end = End::Unreachable,
            [(_, first), rest @ ..] if !rest.is_empty() => {
                let shared = |end: &&End| rest.iter().all(|&(_, arm)| bare_end(arm) == Some(end));
                end = bare_end(*first).filter(shared).cloned().unwrap_or(end);
            }
            _ => {}
        }
    }
    graph.nodes[id].end = end;
}

/// Where a jump to a node without `let`s really goes.
fn shortcut(
    graph: &Graph,
    tree: &Dominators<NodeId>,
    is_header: &SecondaryMap<NodeId, bool>,
    id: NodeId,
) -> Option<End> {
    let End::Jump(target, args) = &graph.nodes[id].end else { return None };
    let Node { params, lets, end } = &graph.nodes[*target];
    let may_skip = match end {
        End::Return(_) | End::Unreachable => true,
        // The nodes that the target dominates may use its parameters.
        End::Jump(next, _) => {
            !is_header[*next] && (params.is_empty() || !tree.dominates(*target, *next))
        }
        _ => false,
    };
    if !may_skip || !lets.is_empty() || is_header[*target] {
        return None;
    }
    let values: FxHashMap<_, _> = params.iter().copied().zip(args).collect();
    let mut end = end.clone();
    end.for_each_atom_mut(|atom| {
        if let Some(&value) = atom.as_var().and_then(|var| values.get(&var)) {
            *atom = value.clone();
        }
    });
    Some(end)
}

/// Renumbers the reachable nodes, and appends to each the nodes that only it jumps to.
fn rebuild(graph: &mut Graph) {
    let mut arrivals = SecondaryMap::<NodeId, u32>::new();
    let mut pending = vec![graph.entry];
    while let Some(id) = pending.pop() {
        for next in graph.nodes[id].end.successors() {
            arrivals[next] += 1;
            pending.extend((arrivals[next] == 1).then_some(next));
        }
    }
    let mut old = mem::replace(&mut graph.nodes, PrimaryMap::new());
    let mut renamed = SecondaryMap::<NodeId, Option<NodeId>>::new();
    let entry = graph.nodes.push(Node::default());
    let mut pending = vec![(mem::replace(&mut graph.entry, entry), entry)];
    while let Some((from, to)) = pending.pop() {
        let mut node = mem::take(&mut old[from]);
        while let End::Jump(target, args) = &mut node.end
            && arrivals[*target] == 1
        {
            let Node { params, lets, end } = mem::take(&mut old[*target]);
            let copies = params.into_iter().zip(mem::take(args));
            node.lets.extend(copies.map(|(var, arg)| Let::new(var, Expr::Atom(arg))).chain(lets));
            node.end = end;
        }
        node.end.for_each_successor_mut(|next| {
            *next = *renamed[*next].get_or_insert_with(|| {
                pending.push((*next, graph.nodes.next_key()));
                graph.nodes.push(Node::default())
            });
        });
        graph.nodes[to] = node;
    }
}

/// Numbers the variables afresh if most have gone, since many tables have a place for each.
pub fn renumber_vars(graph: &mut Graph) {
    let bound = graph.nodes.values().flat_map(Node::binders);
    let bound: Vec<_> = graph.params.iter().map(|param| param.var).chain(bound).collect();
    if 2 * bound.len() > graph.vars.len() {
        return;
    }
    let mut old = mem::take(&mut graph.vars);
    let mut numbers = SecondaryMap::<_, Option<_>>::with_capacity(old.len());
    for var in bound {
        numbers[var] = Some(graph.vars.push(mem::take(&mut old[var])));
    }
    let number = |var| numbers[var].expect("each variable that is used is bound");
    graph.params.iter_mut().for_each(|param| param.var = number(param.var));
    graph.nodes.values_mut().for_each(|node| node.rename(number));
}

fn make_tail_call(node: &mut Node) {
    if let (Some(Let { vars, expr: Expr::Call(call) }), End::Return(values)) =
        (node.lets.last(), &node.end)
        && atoms(vars) == *values
    {
        node.end = End::TailCall(call.clone());
        node.lets.pop();
    }
}
