//! Replaces a join point's parameter that only ever has one value.
//!
//! ```text
//! loop j(i, n) { ... jump j(next, n) }        loop j(i, _) { ... jump j(next, limit) }
//! jump j(0, limit)                       =>   jump j(0, limit)
//! ```
//!
//! This is the removal of trivial phis from Braun et al., "Simple and Efficient Construction of
//! Static Single Assignment Form", which finds them all in a reducible graph.

use std::mem;

use cranelift_entity::SecondaryMap;

use crate::ir::{Atom, Var};
use crate::opt::graph::{End, Graph};

pub fn run(graph: &mut Graph) {
    let mut arguments = SecondaryMap::<Var, Vec<Atom>>::new();
    let mut receivers = SecondaryMap::<Var, Vec<Var>>::new();
    let mut pending = Vec::new();
    for node in graph.nodes.values() {
        let End::Jump(target, args) = &node.end else { continue };
        for (&param, arg) in graph.nodes[*target].params.iter().zip(args) {
            if arguments[param].is_empty() {
                pending.push(param);
            }
            arguments[param].push(arg.clone());
            arg.as_var().into_iter().for_each(|var| receivers[var].push(param));
        }
    }
    let mut values = Values::default();
    while let Some(param) = pending.pop() {
        let others = arguments[param].iter().map(|arg| values.resolve(arg));
        let mut others = others.filter(|arg| *arg != Atom::Var(param));
        let Some(value) = others.next().filter(|first| others.all(|other| other == *first)) else {
            continue;
        };
        arguments[param].clear();
        let mut affected = mem::take(&mut receivers[param]);
        affected.retain(|&receiver| !arguments[receiver].is_empty());
        pending.extend(&affected);
        if let Atom::Var(var) = value {
            receivers[var].append(&mut affected);
            graph.pass_name(param, var);
        }
        values.0[param] = Some(value);
    }
    graph.substitute(|var| values.0[var].is_some().then(|| values.resolve(&Atom::Var(var))));
}

/// A substitution whose replacements may be replaced in turn.
#[derive(Default)]
struct Values(SecondaryMap<Var, Option<Atom>>);

impl Values {
    /// Follows a chain of replacements, and shortens it for the next time.
    fn resolve(&mut self, atom: &Atom) -> Atom {
        let mut chain = Vec::new();
        let mut value = atom;
        while let Atom::Var(var) = value
            && let Some(next) = &self.0[*var]
        {
            chain.push(*var);
            value = next;
        }
        let value = value.clone();
        chain.into_iter().for_each(|var| self.0[var] = Some(value.clone()));
        value
    }
}
