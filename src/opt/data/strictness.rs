//! Removes the delays that save nothing, and the forces that never meet a delay.
//!
//! ```text
//! let d = delay f(x)
//! let v = force d       =>   let v = call f(x)
//! ```
//!
//! A delay goes if its first use forces it, which `sink` brings about, or if evaluating it costs
//! less than allocating it.

use std::mem;

use rustc_hash::FxHashMap;

use crate::ir::{Atom, Call, Callee, Expr, FunctionId, Kind, Var};
use crate::opt::analysis::{Flow, reachable};
use crate::opt::graph::{End, Graph, Let, Module, NodeId};
use crate::primitive::Sort;

/// The most `let`s in a function that is run at once rather than delayed.
const MOST_CHEAP_LETS: usize = 3;

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let is_lazy = |binding: &Let| matches!(binding.expr, Expr::Delay(..) | Expr::Force(_));
    if !functions.iter().any(|&id| module.graphs[id].lets().any(is_lazy)) {
        return;
    }
    for &id in &functions {
        let mut graph = module.graphs[id].take();
        for node in graph.nodes.keys() {
            remove_delays(module, &mut graph, node);
        }
        module.graphs[id] = graph;
    }
    let flow = Flow::new(module, &functions);
    for id in functions {
        let graph = &mut module.graphs[id];
        for binding in graph.nodes.values_mut().flat_map(|node| &mut node.lets) {
            if let Expr::Force(Atom::Var(var)) = binding.expr
                && !flow.may_be_delayed(id, var)
            {
                binding.expr = Expr::Atom(Atom::Var(var));
                graph.is_dirty = true;
            }
        }
    }
}

fn remove_delays(module: &Module, graph: &mut Graph, id: NodeId) {
    let mut lets: Vec<Option<Let>> = Vec::new();
    // The delays that nothing has used yet, and where they are in `lets`.
    let mut unused = FxHashMap::<Var, usize>::default();
    for mut binding in mem::take(&mut graph.nodes[id].lets) {
        if let Expr::Force(Atom::Var(var)) = binding.expr
            && let Some(Let { expr: Expr::Delay(function, args), .. }) =
                unused.remove(&var).and_then(|index| lets[index].take())
        {
            lets.push(Some(Let::new(var, evaluate(module, function, args))));
            graph.is_dirty = true;
        }
        binding.expr.for_each_atom(|atom| _ = atom.as_var().map(|var| unused.remove(&var)));
        if let Expr::Delay(function, args) = &mut binding.expr {
            if is_cheap(module, &module.graphs[*function]) {
                binding.expr = evaluate(module, *function, mem::take(args));
                graph.is_dirty = true;
            } else {
                unused.insert(binding.vars[0], lets.len());
            }
        }
        lets.push(Some(binding));
    }
    graph.nodes[id].lets = lets.into_iter().flatten().collect();
}

fn evaluate(module: &Module, function: FunctionId, args: Vec<Atom>) -> Expr {
    match module.graphs[function].kind {
        Kind::Constant => Expr::Constant(function),
        _ => Expr::Call(Call { callee: Callee::Known(function), args, span: None }),
    }
}

fn is_cheap(module: &Module, function: &Graph) -> bool {
    let node = &function.nodes[function.entry];
    let is_cheap = |Let { expr, .. }: &Let| match expr {
        Expr::Prim(prim, _) => module.may_move(expr) && !prim.params().contains(&Sort::Text),
        _ => matches!(expr, Expr::Construct(..) | Expr::Closure(..)),
    };
    matches!(node.end, End::Return(_))
        && node.lets.len() <= MOST_CHEAP_LETS
        && node.lets.iter().all(is_cheap)
}
