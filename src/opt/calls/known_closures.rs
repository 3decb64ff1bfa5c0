//! Copies a higher-order function for the closures that it is given.
//!
//! ```text
//! fn map(f, xs) { ... apply f(x) ... call map(f, rest) ... }
//! let f = closure add(n)
//! let ys = call map(f, xs)
//!   =>
//! fn map_add(n, xs) { ... call add(n, x) ... call map_add(n, rest) ... }
//! let ys = call map_add(n, xs)
//! ```
//!
//! Only a parameter that ends up being called counts, and only if the function's own recursion
//! passes it on unchanged: a continuation that grows would need endless copies.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::inline;
use crate::ir::{Atom, Callee, Expr, FunctionId, Kind, Param, Role, Var};
use crate::opt::analysis::{Binding, Bindings, Reach, reachable};
use crate::opt::graph::{Graph, Let, Module, atoms};

const MOST_GENERATIONS: u32 = 4;
const MOST_PARAMS: usize = 16;
const LARGEST_FUNCTION: usize = 500;
/// The program may double, or grow by this much.
const LEAST_ALLOWANCE: usize = 5000;

/// For each argument that is a known closure, its function and how many values it has captured.
type Pattern = Vec<Option<(FunctionId, usize)>>;

pub fn run(module: &mut Module) {
    let pending = reachable(module);
    let size: usize = pending.iter().map(|&id| module.graphs[id].size()).sum();
    let mut copier = Copier {
        called: called_params(module, &pending),
        copies: FxHashMap::default(),
        allowance: size.max(LEAST_ALLOWANCE),
        pending,
    };
    while let Some(id) = copier.pending.pop() {
        copier.redirect_calls(module, id);
    }
}

/// For each function, the parameters that it pays to know.
fn called_params(module: &Module, functions: &[FunctionId]) -> SecondaryMap<FunctionId, Vec<bool>> {
    let bindings = Bindings::new(module, functions);
    let mut is_called = Reach::default();
    for &id in functions {
        let (graph, own) = (&module.graphs[id], bindings.of(id));
        let mut pass = |callee: FunctionId, args: &[Atom]| {
            for (param, arg) in module.graphs[callee].params.iter().zip(args) {
                is_called.imply(bindings.of(callee).var(param.var), own.atom(arg));
            }
        };
        for binding in graph.lets() {
            if let Expr::Closure(callee, args) = &binding.expr {
                pass(*callee, args);
            }
        }
        graph
            .calls()
            .for_each(|call| call.function().into_iter().for_each(|&f| pass(f, &call.args)));
        for call in graph.calls() {
            if let Callee::Unknown(closure) = &call.callee {
                is_called.imply(Binding::OUTSIDE, own.atom(closure));
            }
        }
    }
    let is_called = is_called.solve();
    let mut called = SecondaryMap::new();
    for &id in functions.iter().filter(|&&id| module.graphs[id].size() <= LARGEST_FUNCTION) {
        let graph = &module.graphs[id];
        let params = graph.params.iter().enumerate().map(|(index, param)| {
            let mut own_calls = graph.calls().filter(|call| call.function() == Some(&id));
            is_called[bindings.of(id).var(param.var)]
                && own_calls.all(|call| call.args[index] == Atom::Var(param.var))
        });
        called[id] = params.collect();
    }
    called
}

struct Copier {
    called: SecondaryMap<FunctionId, Vec<bool>>,
    copies: FxHashMap<(FunctionId, Pattern), FunctionId>,
    allowance: usize,
    pending: Vec<FunctionId>,
}

type Closures = FxHashMap<Var, (FunctionId, Vec<Atom>)>;

impl Copier {
    fn redirect_calls(&mut self, module: &mut Module, id: FunctionId) {
        let graph = &module.graphs[id];
        if !graph.lets().any(|binding| matches!(binding.expr, Expr::Closure(..))) {
            return;
        }
        let mut closures = Closures::default();
        for &node in graph.dominators().order() {
            // The function stays whole meanwhile, since it may be the one that is copied.
            let mut code = module.graphs[id].nodes[node].clone();
            let mut changed = false;
            for Let { vars, expr } in &mut code.lets {
                if let Expr::Closure(function, args) = expr {
                    changed |= self.redirect(module, &closures, function, args);
                    closures.insert(vars[0], (*function, args.clone()));
                }
            }
            for call in code.calls_mut() {
                if let Callee::Known(function) = &mut call.callee {
                    changed |= self.redirect(module, &closures, function, &mut call.args);
                }
            }
            module.graphs[id].nodes[node] = code;
            module.graphs[id].is_dirty |= changed;
        }
    }

    /// Says whether it replaced the function and its arguments.
    fn redirect(
        &mut self,
        module: &mut Module,
        closures: &Closures,
        function: &mut FunctionId,
        args: &mut Vec<Atom>,
    ) -> bool {
        let original = *function;
        // What a closure captured may be a known closure too.
        while let Some(copy) = self.copy_for(module, closures, *function, args) {
            (*function, *args) = copy;
        }
        *function != original
    }

    fn copy_for(
        &mut self,
        module: &mut Module,
        closures: &Closures,
        callee: FunctionId,
        given: &[Atom],
    ) -> Option<(FunctionId, Vec<Atom>)> {
        let mut args = Vec::new();
        let mut pattern = vec![None; self.called[callee].len()];
        for ((arg, &is_called), known) in given.iter().zip(&self.called[callee]).zip(&mut pattern) {
            let closure = arg.as_var().and_then(|var| closures.get(&var)).filter(|_| is_called);
            args.extend_from_slice(closure.map_or(std::slice::from_ref(arg), |(_, args)| args));
            *known = closure.map(|(function, captured)| (*function, captured.len()));
        }
        if pattern.iter().all(Option::is_none) || args.len() > MOST_PARAMS {
            return None;
        }
        let known = self.copies.get(&(callee, pattern.clone())).copied();
        Some((known.or_else(|| self.copy(module, callee, pattern))?, args))
    }

    fn copy(
        &mut self,
        module: &mut Module,
        id: FunctionId,
        pattern: Pattern,
    ) -> Option<FunctionId> {
        let original = &module.graphs[id];
        if original.generation == MOST_GENERATIONS {
            return None;
        }
        self.allowance = self.allowance.checked_sub(original.size())?;
        let mut graph = Graph { kind: Kind::Function, is_dirty: true, ..original.clone() };
        graph.generation += 1;
        let mut called = Vec::new();
        for (index, param) in std::mem::take(&mut graph.params).into_iter().enumerate() {
            let Some((function, count)) = pattern[index] else {
                graph.params.push(param);
                called.push(self.called[id][index]);
                continue;
            };
            let captured = graph.fresh_vars(count);
            let closure = Let::new(param.var, Expr::Closure(function, atoms(&captured)));
            graph.nodes[graph.entry].lets.insert(0, closure);
            graph.params.extend(captured.into_iter().map(|var| Param { var, role: Role::Plain }));
            called.extend((0..count).map(|at| self.called[function].get(at) == Some(&true)));
        }
        let copy = module.graphs.push(graph);
        inline::run_within(module, copy, id);
        self.called[copy] = called;
        self.copies.insert((id, pattern), copy);
        self.pending.push(copy);
        Some(copy)
    }
}
