//! Moves invariant work from the start of a loop to just before it.
//!
//! ```text
//! loop j(k) {                          let row = nat_mul(i, n)
//!   let row = nat_mul(i, n)      =>    loop j(k) {
//!   ... jump j(next)                     ... jump j(next)
//! }                                    }
//! ```
//!
//! Only the header's own `let`s move, since only they are sure to run. What can fail moves only if
//! nothing that stays before it can fail or act. `peel` deals with the rest of a loop.

use std::mem;

use rustc_hash::FxHashSet;

use crate::ir::Expr;
use crate::opt::graph::{Graph, Let};
use crate::primitive::Effect;

pub fn run(graph: &mut Graph) {
    let tree = graph.dominators();
    for &header in tree.order().iter().filter(|&&id| tree.is_header(id)) {
        let node = &mut graph.nodes[header];
        let mut varying: FxHashSet<_> = node.params.iter().copied().collect();
        // The greatest effect of the `let`s that stay. A call is the end of the search: it may be a
        // proof, on which the types of later operands depend.
        let mut passed = Some(Effect::Pure);
        let mut moves = |Let { vars, expr }: &Let| {
            let effect = if let Expr::Prim(prim, _) = expr { Some(prim.effect()) } else { None };
            let mut is_invariant = true;
            expr.for_each_atom(|it| {
                is_invariant &= it.as_var().is_none_or(|it| !varying.contains(&it))
            });
            let may_pass = match effect.zip(passed) {
                Some((Effect::Pure, _)) => true,
                Some((Effect::Fallible, passed)) => passed <= Effect::Observes,
                _ => false,
            };
            if !(is_invariant && may_pass) {
                varying.extend(vars);
                passed = passed.zip(effect).map(|(a, b)| a.max(b));
            }
            is_invariant && may_pass
        };
        let hoisted: Vec<_>;
        (hoisted, node.lets) = mem::take(&mut node.lets).into_iter().partition(&mut moves);
        if !hoisted.is_empty() {
            let preheader = graph.preheader(&tree, header);
            graph.nodes[preheader].lets = hoisted;
        }
    }
}
