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

use crate::ir::{Atom, Call, Callee, Expr, FunctionId, Kind, Var};
use crate::opt::analysis::{Loops, reachable, uses};
use crate::opt::graph::{End, Graph, Module};
use crate::opt::{cells, clean};

/// The largest callee anywhere: hardly more code than the call.
const SIZE_ANYWHERE: usize = 12;
/// The largest that is given a value which it may take apart or call.
const SIZE_FOR_KNOWN_VALUE: usize = 60;
/// The largest in a loop or a recursive function.
const SIZE_WHEN_REPEATED: usize = 100;
/// The largest that is given a cell, which could become a variable if nothing else saw it.
const SIZE_FOR_CELL: usize = 400;
/// A callee above this size is inlined only if it is called from few enough places...
const SIZE_WITH_MANY_CALLERS: usize = 24;
/// ...that all its copies would come to this many times the limit for one.
const MOST_COPIES_AT_LIMIT: usize = 2;
/// A caller may double, or grow by this much.
const LEAST_ALLOWANCE: usize = 400;
/// Inlining uncovers more direct calls, as closures meet their arguments.
const MOST_ROUNDS: usize = 4;

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let uses = uses(module, &functions);
    let mut callers = SecondaryMap::<FunctionId, Option<usize>>::new();
    for id in functions {
        inline_into(module, id, &|callee| callers[callee]);
        callers[id] = Some(uses[id].calls);
    }
}

/// Inlines into a new copy of a function, from any function but its original, and cleans it.
pub fn run_within(module: &mut Module, copy: FunctionId, original: FunctionId) {
    inline_into(module, copy, &|callee| (callee != original).then_some(1));
}

/// `callers` says from how many places a function is called, if it is ready to be inlined.
fn inline_into(module: &mut Module, id: FunctionId, callers: &dyn Fn(FunctionId) -> Option<usize>) {
    clean::run(module, id);
    let mut allowance = module.graphs[id].size().max(LEAST_ALLOWANCE);
    let callers = |callee| callers(callee).filter(|_| callee != id);
    for _ in 0..MOST_ROUNDS {
        let mut graph = module.graphs[id].take();
        if graph.mentions().any(|callee| callers(callee).is_some()) {
            Inliner { module, callers: &callers, allowance: &mut allowance }
                .function(id, &mut graph);
        }
        module.graphs[id] = graph;
        if !module.graphs[id].is_dirty {
            break;
        }
        clean::run(module, id);
    }
}

struct Inliner<'a> {
    module: &'a Module,
    callers: &'a dyn Fn(FunctionId) -> Option<usize>,
    /// How much more the caller may grow.
    allowance: &'a mut usize,
}

impl Inliner<'_> {
    fn function(&mut self, id: FunctionId, graph: &mut Graph) {
        for binding in graph.nodes.values_mut().flat_map(|node| &mut node.lets) {
            if let Expr::Constant(constant) = binding.expr
                && (self.callers)(constant).is_some()
                && is_alias(&self.module.graphs[constant])
            {
                let callee = Callee::Known(constant);
                binding.expr = Expr::Call(Call { callee, args: Vec::new(), span: None });
            }
        }
        let limits = argument_limits(graph);
        let loops =
            if graph.has_loops { Loops::new(&graph.dominators()) } else { Loops::default() };
        let is_recursive = graph.calls_function(id);
        for node in graph.nodes.keys() {
            let is_doomed = matches!(graph.nodes[node].end, End::Fail(_));
            let least = match is_recursive || loops.around(node).next().is_some() {
                _ if is_doomed => 0,
                true => SIZE_WHEN_REPEATED,
                false => SIZE_ANYWHERE,
            };
            graph.inline_calls(node, |callee, args| {
                let limits = args.iter().filter_map(Atom::as_var).map(|var| limits[var]);
                self.choose(callee, args.len(), limits.fold(least, usize::max))
            });
        }
    }

    fn choose(&mut self, callee: FunctionId, args: usize, limit: usize) -> Option<Graph> {
        let body = &self.module.graphs[callee];
        if body.kind == Kind::Constant {
            return Some(body.clone());
        }
        let share = limit * MOST_COPIES_AT_LIMIT / (self.callers)(callee)?.max(1);
        let limit = limit.min(share.max(SIZE_WITH_MANY_CALLERS)).min(*self.allowance);
        let size =
            (body.nodes.len() <= limit).then(|| body.size()).filter(|&size| size <= limit)?;
        if body.is_noinline || body.calls_function(callee) {
            return None;
        }
        *self.allowance -= size.saturating_sub(args + 1);
        Some(body.clone())
    }
}

/// Whether a constant is just another name for a value, or for a partial application.
fn is_alias(constant: &Graph) -> bool {
    let node = &constant.nodes[constant.entry];
    matches!(node.end, End::Return(_))
        && !constant.is_noinline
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
