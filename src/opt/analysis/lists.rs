//! The prelude's lists, which the primitive that makes an immutable array takes apart.

use crate::ir::ConId;
use crate::opt::graph::Module;

/// `Cons` and its arity, unless the program has only empty lists. The head and the tail are its last
/// two fields: without erasure, a type comes before them.
pub fn cons(module: &Module) -> Option<(ConId, usize)> {
    let mut constructors = module.constructors.iter();
    let found = constructors.find(|(_, it)| (&*it.module, &*it.name) == ("prelude", "Cons"));
    found.map(|(id, it)| (id, it.arity as usize))
}
