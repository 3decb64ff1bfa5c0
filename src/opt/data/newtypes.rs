//! Removes a constructor that is the only one of its type, and has only one field.
//!
//! ```text
//! let m = MkState(f)                          let m = f
//! case m { MkState(g) => apply g(s) }    =>   apply m(s)
//! ```
//!
//! One whose field may be delayed stays, or forcing the whole would force the field.

use rustc_hash::FxHashSet;

use crate::ir::{Constructor, Expr};
use crate::opt::analysis::{Flow, reachable};
use crate::opt::graph::{End, Head, Module};

pub fn run(module: &mut Module) {
    let is_newtype = |(_, it): &(_, &Constructor)| it.family_size == 1 && it.arity == 1;
    let mut newtypes: FxHashSet<_> =
        module.constructors.iter().filter(is_newtype).map(|(id, _)| id).collect();
    if newtypes.is_empty() {
        return;
    }
    let functions = reachable(module);
    let flow = Flow::new(module, &functions);
    for &id in &functions {
        for binding in module.graphs[id].lets() {
            if let Expr::Construct(con, fields) = &binding.expr
                && fields[0].as_var().is_some_and(|var| flow.may_be_delayed(id, var))
            {
                newtypes.remove(con);
            }
        }
    }
    for id in functions {
        let graph = &mut module.graphs[id];
        for node in graph.nodes.values_mut() {
            for binding in &mut node.lets {
                if let Expr::Construct(con, fields) = &binding.expr
                    && newtypes.contains(con)
                {
                    binding.expr = Expr::Atom(fields[0].clone());
                    graph.is_dirty = true;
                }
            }
            if let End::Case(value, arms) = &node.end
                && let [(Head::Con(con), arm), ..] = arms[..]
                && newtypes.contains(&con)
            {
                node.end = End::Jump(arm, vec![value.clone()]);
                graph.is_dirty = true;
            }
        }
    }
}
