//! Copies small functions into their callers.
//!
//! ```text
//! fn not(b) { case b { True => return False  False => return True } }
//!
//! let c = call not(end)
//! case c { True => A  False => B }    =>   case end { True => B  False => A }
//! ```
//!
//! How small depends on what the call may gain. Callees go first, so they are measured as they will
//! be copied. A function that calls itself is left to `self_inline`.

use cranelift_entity::SecondaryMap;

use super::analysis::{Loops, reachable};
use super::graph::{End, Graph, Module};
use super::{cells, clean};
use crate::ir::{Atom, Call, Callee, Expr, FunctionId, Kind, Var};

/// The largest callee anywhere: hardly more code than the call.
const SIZE_ANYWHERE: usize = 12;
/// The largest that is given a value which it may take apart or call.
const SIZE_FOR_KNOWN_VALUE: usize = 60;
/// The largest in a loop or a recursive function.
const SIZE_WHEN_REPEATED: usize = 100;
/// The largest that is given a cell, which could become a variable if nothing else saw it.
const SIZE_FOR_CELL: usize = 400;
/// A caller may double, or grow by this much.
const LEAST_ALLOWANCE: usize = 600;
/// Inlining uncovers more direct calls, as closures meet their arguments.
const MOST_ROUNDS: usize = 4;

pub fn run(module: &mut Module) {
    let mut is_done = SecondaryMap::<FunctionId, bool>::new();
    for id in reachable(module) {
        run_within(module, id, |callee| is_done[callee]);
        is_done[id] = true;
    }
}

/// Inlines into one function, from those that are ready, and cleans it.
pub fn run_within(module: &mut Module, id: FunctionId, is_ready: impl Fn(FunctionId) -> bool) {
    clean::run(module, id);
    let mut allowance = module.graphs[id].size().max(LEAST_ALLOWANCE);
    for _ in 0..MOST_ROUNDS {
        let mut graph = module.graphs[id].take();
        let is_ready = |callee| callee != id && is_ready(callee);
        if graph.mentions().any(is_ready) {
            inline_round(module, id, &mut graph, is_ready, &mut allowance);
        }
        module.graphs[id] = graph;
        if !module.graphs[id].is_dirty {
            break;
        }
        clean::run(module, id);
    }
}

fn inline_round(
    module: &Module,
    id: FunctionId,
    graph: &mut Graph,
    is_ready: impl Fn(FunctionId) -> bool,
    allowance: &mut usize,
) {
    for binding in graph.nodes.values_mut().flat_map(|node| &mut node.lets) {
        if let Expr::Constant(constant) = binding.expr
            && is_ready(constant)
            && is_alias(&module.graphs[constant])
        {
            let callee = Callee::Known(constant);
            binding.expr = Expr::Call(Call { callee, args: Vec::new(), span: None });
        }
    }
    let limits = argument_limits(graph);
    let loops = if graph.has_loops { Loops::new(&graph.dominators()) } else { Loops::default() };
    let is_recursive = graph.calls_function(id);
    for node in graph.nodes.keys() {
        let is_repeated = is_recursive || loops.around(node).next().is_some();
        let least = if is_repeated { SIZE_WHEN_REPEATED } else { SIZE_ANYWHERE };
        graph.inline_calls(node, |callee, args| {
            let body = &module.graphs[callee];
            if body.kind == Kind::Constant {
                return Some(body.clone());
            }
            let limits = args.iter().filter_map(Atom::as_var).map(|var| limits[var]);
            let limit = limits.fold(least, usize::max).min(*allowance);
            let size =
                (body.nodes.len() <= limit).then(|| body.size()).filter(|&it| it <= limit)?;
            if !is_ready(callee) || body.is_cold || body.calls_function(callee) {
                return None;
            }
            *allowance -= size.saturating_sub(args.len() + 1);
            Some(body.clone())
        });
    }
}

/// Whether a constant is just another name for a value, or for a partial application.
fn is_alias(constant: &Graph) -> bool {
    let node = &constant.nodes[constant.entry];
    matches!(node.end, End::Return(_))
        && node.size() <= SIZE_ANYWHERE
        && node.lets.iter().all(|binding| matches!(binding.expr, Expr::Closure(..)))
}

/// The size of callee that each variable is worth as an argument.
fn argument_limits(graph: &Graph) -> SecondaryMap<Var, usize> {
    let mut limits = SecondaryMap::new();
    for binding in graph.lets() {
        limits[binding.vars[0]] = match &binding.expr {
            Expr::Construct(..) | Expr::Closure(..) | Expr::Delay(..) => SIZE_FOR_KNOWN_VALUE,
            expr if cells::length(expr).is_some() => SIZE_FOR_CELL,
            _ => 0,
        };
    }
    limits
}
