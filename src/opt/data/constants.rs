//! Writes in the value of any parameter, result or field that only ever has one.
//!
//! ```text
//! fn digits(n, base) { let d = int_mod(n, base) ... call digits(rest, base) }
//! call digits(a, 10) ... call digits(b, 10)
//!   =>
//! fn digits(n, base) { let d = int_mod(n, 10) ... call digits(rest, 10) }
//! ```
//!
//! A value that is always the same function is called directly. `dead_code` removes the parameter.

use crate::ir::{Atom, Callee, Expr};
use crate::opt::analysis::{Flow, Shape, reachable};
use crate::opt::graph::{Let, Module};

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let Flow { bindings, shapes } = Flow::new(module, &functions);
    for id in functions {
        let (graph, own) = (&mut module.graphs[id], bindings.of(id));
        graph.substitute(|var| match &shapes[own.var(var)] {
            Shape::Constant(value) => Some(value.clone()),
            _ => None,
        });
        let mut closures = Vec::new();
        for call in graph.nodes.values_mut().flat_map(|node| node.calls_mut()) {
            if let Callee::Unknown(Atom::Var(var)) = &mut call.callee
                && let Shape::Function(function) = shapes[own.var(*var)]
            {
                *var = graph.vars.push(Default::default());
                closures.push(Let::new(*var, Expr::Closure(function, Vec::new())));
                graph.is_dirty = true;
            }
        }
        graph.nodes[graph.entry].lets.splice(0..0, closures);
    }
}
