//! Passes a function the arguments that its result is applied to at once.
//!
//! ```text
//! fn pick(n) { case n { 0 => return closure id()  _ => return closure add(n) } }
//! let f = call pick(n)
//! let y = apply f(x)
//!   =>
//! fn pick_applied(n, x) { case n { 0 => tail call id(x)  _ => tail call add(n, x) } }
//! let y = call pick_applied(n, x)
//! ```
//!
//! A closure that is used twice stays, since the work of making it would be repeated.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::inline;
use crate::ir::{Atom, Call, Callee, Expr, FunctionId, Kind, Param, Role, Var};
use crate::opt::analysis::reachable;
use crate::opt::graph::{End, Graph, Let, Module, NodeId};

const MOST_GENERATIONS: u32 = 6;
const LARGEST_FUNCTION: usize = 1000;

pub fn run(module: &mut Module) {
    let pending = reachable(module);
    let mut raiser =
        Raiser { gives_closures: SecondaryMap::new(), copies: FxHashMap::default(), pending };
    for id in raiser.pending.clone() {
        raiser.classify(module, id);
    }
    while let Some(id) = raiser.pending.pop() {
        if module.graphs[id].calls().any(|call| call.function().is_none()) {
            let counts = module.graphs[id].use_counts();
            for node in module.graphs[id].nodes.keys() {
                raiser.fuse_calls(module, id, node, &counts);
            }
        }
    }
}

struct Raiser {
    /// Whether the function is worth a copy that takes more arguments.
    gives_closures: SecondaryMap<FunctionId, bool>,
    /// By the roles of the new parameters.
    copies: FxHashMap<(FunctionId, usize, bool), FunctionId>,
    pending: Vec<FunctionId>,
}

impl Raiser {
    fn classify(&mut self, module: &Module, id: FunctionId) {
        let graph = &module.graphs[id];
        if graph.is_action()
            || graph.results != 1
            || graph.generation >= MOST_GENERATIONS
            || graph.size() > LARGEST_FUNCTION
        {
            return;
        }
        let definitions = graph.definitions();
        self.gives_closures[id] = graph.nodes.values().any(|node| match &node.end {
            End::Return(values) => values[0]
                .as_var()
                .is_some_and(|it| matches!(definitions[it], Some(Expr::Closure(..)))),
            End::TailCall(call) => call.function().is_some_and(|&it| self.gives_closures[it]),
            _ => false,
        });
    }

    /// Moves each suitable call down to where its result is applied, past pure `let`s only.
    fn fuse_calls(
        &mut self,
        module: &mut Module,
        id: FunctionId,
        node: NodeId,
        counts: &SecondaryMap<Var, u32>,
    ) {
        let mut code = module.graphs[id].nodes[node].clone();
        let mut lets: Vec<Let> = Vec::new();
        // The position in `lets` of the last one that nothing may be moved past.
        let mut last_effect = None;
        let mut fuse =
            |module: &mut Module, lets: &mut Vec<Let>, at: Option<usize>, call: &mut Call| {
                let Let { vars, expr: Expr::Call(first) } = &lets[at?] else { return None };
                let callee = *first.function().filter(|&&it| self.gives_closures[it])?;
                if call.callee != Callee::Unknown(Atom::Var(vars[0])) || counts[vars[0]] != 1 {
                    return None;
                }
                call.callee = Callee::Known(self.copy(module, callee, &call.args)?);
                call.args.splice(0..0, first.args.iter().cloned());
                lets.remove(at?);
                Some(())
            };
        let mut changed = false;
        for mut binding in std::mem::take(&mut code.lets) {
            if let Expr::Call(call) = &mut binding.expr {
                changed |= fuse(module, &mut lets, last_effect, call).is_some();
            }
            if matches!(binding.expr, Expr::Call(_)) || !module.may_move(&binding.expr) {
                last_effect = Some(lets.len());
            }
            lets.push(binding);
        }
        if let End::TailCall(call) = &mut code.end {
            changed |= fuse(module, &mut lets, last_effect, call).is_some();
        }
        code.lets = lets;
        module.graphs[id].nodes[node] = code;
        module.graphs[id].is_dirty |= changed;
    }

    fn copy(&mut self, module: &mut Module, id: FunctionId, args: &[Atom]) -> Option<FunctionId> {
        let (last, earlier) = args.split_last()?;
        if earlier.contains(&Atom::Token) {
            return None;
        }
        let key @ (_, count, is_action) = (id, args.len(), *last == Atom::Token);
        if let Some(&copy) = self.copies.get(&key) {
            return Some(copy);
        }
        let copy = module.graphs.push(applied(&module.graphs[id], count, is_action));
        inline::run_within(module, copy, id);
        self.classify(module, copy);
        self.copies.insert(key, copy);
        self.pending.push(copy);
        Some(copy)
    }
}

/// A copy of a function that applies its result to more parameters.
fn applied(original: &Graph, count: usize, is_action: bool) -> Graph {
    let mut graph =
        Graph { kind: Kind::Function, is_total: false, is_dirty: true, ..original.clone() };
    graph.generation += 1;
    let mut args = Vec::new();
    for position in 1..=count {
        let var = graph.fresh();
        let is_token = is_action && position == count;
        graph.params.push(Param { var, role: if is_token { Role::Token } else { Role::Plain } });
        args.push(if is_token { Atom::Token } else { Atom::Var(var) });
    }
    for id in graph.nodes.keys() {
        let closure = match graph.nodes[id].end.clone() {
            End::Return(values) => values[0].clone(),
            End::TailCall(call) => {
                let var = graph.fresh();
                graph.nodes[id].lets.push(Let::new(var, Expr::Call(call)));
                Atom::Var(var)
            }
            _ => continue,
        };
        let callee = Callee::Unknown(closure);
        graph.nodes[id].end = End::TailCall(Call { callee, args: args.clone(), span: None });
    }
    graph
}
