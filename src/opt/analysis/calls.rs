//! Which functions are reached, and how each is used.

use cranelift_entity::SecondaryMap;

use crate::ir::{Expr, FunctionId};
use crate::opt::graph::Module;

/// The functions that the entry reaches. Each comes after those that it mentions, but for cycles.
pub fn reachable(module: &Module) -> Vec<FunctionId> {
    let mut seen = SecondaryMap::<FunctionId, bool>::new();
    seen[module.entry] = true;
    let mut order = Vec::new();
    let mut path = vec![(module.entry, module.graphs[module.entry].mentions())];
    while let Some((id, rest)) = path.last_mut() {
        match rest.find(|&next| !seen[next]) {
            Some(next) => {
                seen[next] = true;
                path.push((next, module.graphs[next].mentions()));
            }
            None => {
                order.push(*id);
                path.pop();
            }
        }
    }
    order
}

/// How one function is used.
#[derive(Clone, Copy, Default)]
pub struct Uses {
    /// Direct calls, its own included.
    pub calls: usize,
    /// Something other than a direct call runs it: it is the entry, a constant, delayed, or in a
    /// closure. This is the fewest arguments that are written out where that happens.
    pub held_with: Option<usize>,
}

impl Uses {
    /// Whether every argument for this parameter is written out beside the function's name.
    pub fn sees_every_argument(self, index: usize) -> bool {
        self.held_with.is_none_or(|count| index < count)
    }
}

pub fn uses(module: &Module, functions: &[FunctionId]) -> SecondaryMap<FunctionId, Uses> {
    let mut uses = SecondaryMap::<FunctionId, Uses>::new();
    uses[module.entry].held_with = Some(0);
    for &id in functions {
        let graph = &module.graphs[id];
        for &callee in graph.calls().filter_map(|call| call.function()) {
            uses[callee].calls += 1;
        }
        for binding in graph.lets() {
            let (held, count) = match &binding.expr {
                Expr::Closure(held, args) | Expr::Delay(held, args) => (*held, args.len()),
                Expr::Constant(held) => (*held, 0),
                _ => continue,
            };
            uses[held].held_with = Some(uses[held].held_with.map_or(count, |old| old.min(count)));
        }
    }
    uses
}
