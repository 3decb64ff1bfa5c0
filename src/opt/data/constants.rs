//! Writes in each value that is always the same, and drops the arms that no value selects.
//!
//! ```text
//! fn twice(v, k) { case v { Number(x) => ... float_mul(x, k) ...  Text(s) => ... } }
//! let a = Number(y) ... call twice(a, 2.0)
//!   =>
//! fn twice(v, k) { case v { Number(x) => ... float_mul(x, 2.0) ... } }
//! ```
//!
//! A value that is always the same function is called directly. `dead_code` removes the parameter.

use crate::ir::{Atom, Callee, Expr};
use crate::opt::analysis::{Flow, Value, reachable};
use crate::opt::graph::{End, Let, Module};

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let flow = Flow::new(module, &functions);
    for id in functions {
        let graph = &mut module.graphs[id];
        for (node, code) in &mut graph.nodes {
            if !flow.is_reached(id, node) {
                graph.is_dirty |= !code.lets.is_empty() || code.end != End::Unreachable;
                (code.lets, code.end) = Default::default();
            }
        }
        graph.substitute(|var| match flow.values_of(id, var) {
            [Value::Constant(value)] => Some(value.clone()),
            _ => None,
        });

        let mut closures = Vec::new();
        for call in graph.nodes.values_mut().flat_map(|node| node.calls_mut()) {
            if let Callee::Unknown(Atom::Var(var)) = &mut call.callee
                && let [Value::Closure((function, 0))] = *flow.values_of(id, *var)
            {
                *var = graph.vars.push(Default::default());
                closures.push(Let::new(*var, Expr::Closure(function, Vec::new())));
                graph.is_dirty = true;
            }
        }
        graph.nodes[graph.entry].lets.splice(0..0, closures);
    }
}
