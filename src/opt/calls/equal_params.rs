//! Uses one parameter in place of another that is always given the same argument.
//!
//! ```text
//! fn copy(a, b) { ... at_end(a) ... read(b) ... tail call copy(a, b) }
//! call copy(file, file)
//!   =>
//! fn copy(a, b) { ... at_end(a) ... read(a) ... tail call copy(a, a) }
//! ```
//!
//! A residual has a parameter for each dynamic leaf of its arguments, and two closures often hold
//! the same variable. `dead_code` then removes the second parameter.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::ir::{Atom, FunctionId, Role, Var};
use crate::opt::analysis::{reachable, uses};
use crate::opt::graph::{Graph, Module};

/// Parameters start out equal, and each round tells more of them apart.
const MOST_ROUNDS: usize = 6;

/// For each function, the earlier parameter that stands for a later one.
type Replacements = SecondaryMap<FunctionId, FxHashMap<Var, Var>>;

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let uses = uses(module, &functions);
    let mut sites = SecondaryMap::<FunctionId, Vec<(FunctionId, &[Atom])>>::new();
    for &id in &functions {
        for call in module.graphs[id].calls() {
            call.function().into_iter().for_each(|&callee| sites[callee].push((id, &call.args)));
        }
    }
    let mut replacements = Replacements::new();
    // Callers go first, since what is equal in them makes their arguments equal.
    for &id in functions.iter().rev() {
        if module.may_reshape(id) && uses[id].held_with.is_none() {
            solve(id, &module.graphs[id], &sites[id], &mut replacements);
        }
    }
    for id in functions.into_iter().filter(|&id| !replacements[id].is_empty()) {
        module.graphs[id].substitute(|var| replacements[id].get(&var).map(|&it| Atom::Var(it)));
    }
}

fn solve(
    id: FunctionId,
    graph: &Graph,
    sites: &[(FunctionId, &[Atom])],
    replacements: &mut Replacements,
) {
    let params = || graph.params.iter().map(|param| param.var);
    let Some(first) = params().next() else { return };
    replacements[id] = params().skip(1).map(|var| (var, first)).collect();
    for _ in 0..MOST_ROUNDS {
        let resolve = |caller: FunctionId, arg: &Atom| {
            let earlier = arg.as_var().and_then(|var| replacements[caller].get(&var));
            earlier.map_or_else(|| arg.clone(), |&var| Atom::Var(var))
        };
        let mut leaders = FxHashMap::default();
        let refined = params().enumerate().filter_map(|(index, var)| {
            let args: Vec<_> =
                sites.iter().map(|(caller, args)| resolve(*caller, &args[index])).collect();
            let leader =
                *leaders.entry((args, graph.params[index].role == Role::Token)).or_insert(var);
            (leader != var).then_some((var, leader))
        });
        let refined: FxHashMap<_, _> = refined.collect();
        if refined == std::mem::replace(&mut replacements[id], refined.clone()) {
            return;
        }
    }
    replacements[id].clear();
}
