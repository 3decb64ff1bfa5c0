//! Removes the values that nothing needs: `let`s, parameters, captured variables and results.
//!
//! ```text
//! fn count(n, env) -> 2 {                    fn count(n) {
//!   let unused = Pair(n, env)
//!   ... tail call count(m, env)        =>      ... tail call count(m)
//!   ... return (n, env)                        ... return n
//! }                                          }
//! let (total, _) = call count(9, e)          let total = call count(9)
//! ```
//!
//! A value is dead until something shows that it is needed, so one that is only passed round a
//! loop or a recursion goes too. Functions that call each other in tail position keep the same
//! results, and so their tail calls. A function keeps its token, and at least one result.

use std::mem;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::ir::{Atom, Call, Callee, ConId, Expr, FunctionId, Kind, Role, Var};
use crate::opt::analysis::{Binding, Bindings, FunctionBindings, Reach, reachable, uses};
use crate::opt::graph::{End, Graph, Let, Module, NodeId};

/// For each parameter or result of a function whose signature may change, what decides if it stays.
type Signatures<T> = FxHashMap<FunctionId, Signature<T>>;

struct Signature<T> {
    params: Vec<T>,
    results: Vec<T>,
}

/// Works on the whole program.
pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let uses = uses(module, &functions);
    let bindings = Bindings::new(module, &functions);
    let mut signatures = Signatures::default();
    for &id in functions.iter().filter(|&&id| module.may_reshape(id)) {
        let (graph, own) = (&module.graphs[id], bindings.of(id));
        let params = graph.params.iter().enumerate().map(|(index, param)| {
            let may_go = uses[id].sees_every_argument(index) && param.role != Role::Token;
            may_go.then(|| own.var(param.var))
        });
        let results =
            (0..graph.results).map(|index| uses[id].held_with.is_none().then(|| own.result(index)));
        signatures.insert(id, Signature { params: params.collect(), results: results.collect() });
    }
    remove(module, &functions, &bindings, &signatures);
}

/// Works on the body of one function.
pub fn run_within(module: &mut Module, id: FunctionId) {
    remove(module, &[id], &Bindings::new(module, &[id]), &Signatures::default());
}

fn remove(
    module: &mut Module,
    functions: &[FunctionId],
    bindings: &Bindings,
    signatures: &Signatures<Option<Binding>>,
) {
    let mut needs = Reach::default();
    for &id in functions {
        Marker { module, signatures, id, own: bindings.of(id), needs: &mut needs }.function();
    }
    let live = needs.solve();
    let mask = |bindings: &[Option<Binding>]| {
        bindings.iter().map(|binding| binding.is_none_or(|binding| live[binding])).collect()
    };
    let masks = signatures.iter().map(|(&id, Signature { params, results })| {
        (id, Signature { params: mask(params), results: mask(results) })
    });
    let masks: Signatures<bool> = masks.collect();
    for &id in functions {
        let mut graph = module.graphs[id].take();
        let own = bindings.of(id);
        Sweeper { module, masks: &masks, id, own, live: &live }.function(&mut graph);
        module.graphs[id] = graph;
    }
}

/// Notes which values need which.
struct Marker<'a> {
    module: &'a Module,
    signatures: &'a Signatures<Option<Binding>>,
    id: FunctionId,
    own: FunctionBindings,
    needs: &'a mut Reach,
}

impl Marker<'_> {
    fn function(&mut self) {
        let graph = &self.module.graphs[self.id];
        for node in graph.nodes.values() {
            node.lets.iter().for_each(|binding| self.binding(binding));
            self.end(graph, &node.end);
        }
    }

    fn result(&self, function: FunctionId, index: usize) -> Binding {
        let signature = self.signatures.get(&function);
        signature.and_then(|it| it.results[index]).unwrap_or(Binding::OUTSIDE)
    }

    fn need(&mut self, reason: Binding, atom: &Atom) {
        self.needs.imply(reason, self.own.atom(atom));
    }

    fn arguments(&mut self, reason: Binding, function: FunctionId, args: &[Atom]) {
        let signature = self.signatures.get(&function);
        for (index, arg) in args.iter().enumerate() {
            self.need(signature.and_then(|it| it.params[index]).unwrap_or(reason), arg);
        }
    }

    fn binding(&mut self, Let { vars, expr }: &Let) {
        let reason = match vars[..] {
            [var] if self.module.may_drop(expr) => self.own.var(var),
            _ => Binding::OUTSIDE,
        };
        match expr {
            Expr::Call(Call { callee: Callee::Known(function), args, .. }) => {
                self.arguments(reason, *function, args);
                for (index, &var) in vars.iter().enumerate() {
                    self.needs.imply(self.own.var(var), self.result(*function, index));
                }
            }
            Expr::Closure(function, args) | Expr::Delay(function, args) => {
                self.arguments(reason, *function, args);
            }
            _ => expr.for_each_atom(|atom| self.need(reason, atom)),
        }
    }

    fn end(&mut self, graph: &Graph, end: &End) {
        match end {
            End::Return(values) => {
                for (index, value) in values.iter().enumerate() {
                    self.need(self.result(self.id, index), value);
                }
            }
            End::TailCall(Call { callee: Callee::Known(callee), args, .. }) => {
                self.arguments(Binding::OUTSIDE, *callee, args);
                for index in 0..graph.results {
                    let (ours, theirs) = (self.result(self.id, index), self.result(*callee, index));
                    self.needs.imply(ours, theirs);
                    self.needs.imply(theirs, ours);
                }
            }
            End::TailCall(call) => {
                call.for_each_atom(|atom| self.need(Binding::OUTSIDE, atom));
                self.needs.imply(Binding::OUTSIDE, self.result(self.id, 0));
            }
            End::Jump(target, args) => {
                for (&param, arg) in graph.nodes[*target].params.iter().zip(args) {
                    self.need(self.own.var(param), arg);
                }
            }
            End::Case(scrutinee, arms) if arms.len() == 1 => {
                for &field in &graph.nodes[arms[0].1].params {
                    self.need(self.own.var(field), scrutinee);
                }
            }
            _ => end.for_each_atom(|atom| self.need(Binding::OUTSIDE, atom)),
        }
    }
}

/// Removes what was not marked.
struct Sweeper<'a> {
    module: &'a Module,
    masks: &'a Signatures<bool>,
    id: FunctionId,
    own: FunctionBindings,
    live: &'a SecondaryMap<Binding, bool>,
}

impl Sweeper<'_> {
    fn is_live(&self, var: Var) -> bool {
        self.live[self.own.var(var)]
    }

    fn function(&self, graph: &mut Graph) {
        let mut joins = Vec::new();
        for id in graph.nodes.keys() {
            let mut lets = mem::take(&mut graph.nodes[id].lets);
            let before = lets.len();
            lets.retain(|Let { vars, expr }| {
                vars.iter().any(|&var| self.is_live(var)) || !self.module.may_drop(expr)
            });
            graph.is_dirty |= lets.len() < before;
            lets.iter_mut().for_each(|binding| graph.is_dirty |= self.binding(binding));
            graph.nodes[id].lets = lets;
            let mut end = mem::take(&mut graph.nodes[id].end);
            graph.is_dirty |= self.end(graph, &mut end, &mut joins);
            graph.nodes[id].end = end;
        }
        joins.sort_unstable();
        joins.dedup();
        for id in joins {
            graph.nodes[id].params.retain(|&param| self.is_live(param));
        }
        if let Some(Signature { params, results }) = self.masks.get(&self.id) {
            if let Kind::Lambda { captured } = &mut graph.kind {
                *captured = count(&params[..*captured as usize]) as u32;
            }
            keep(&mut graph.params, params);
            graph.results = count(results).max(1);
        }
    }

    /// Each of these says whether it changed anything.
    fn binding(&self, Let { vars, expr }: &mut Let) -> bool {
        match expr {
            Expr::Call(Call { callee: Callee::Known(function), args, .. }) => {
                let Some(Signature { params, results }) = self.masks.get(function) else {
                    return false;
                };
                let first = vars[0];
                let changed = keep(args, params) | keep(vars, results);
                vars.extend(vars.is_empty().then_some(first));
                changed
            }
            Expr::Closure(function, args) | Expr::Delay(function, args) => {
                self.masks.get(function).is_some_and(|mask| keep(args, &mask.params))
            }
            _ => false,
        }
    }

    fn end(&self, graph: &Graph, end: &mut End, joins: &mut Vec<NodeId>) -> bool {
        let live_params = |id: NodeId| graph.nodes[id].params.iter().map(|&var| self.is_live(var));
        match end {
            End::Return(values) => {
                let changed = self.masks.get(&self.id).is_some_and(|it| keep(values, &it.results));
                values.extend(values.is_empty().then_some(Atom::Con(ConId::UNIT)));
                changed
            }
            End::TailCall(Call { callee: Callee::Known(function), args, .. }) => {
                self.masks.get(function).is_some_and(|mask| keep(args, &mask.params))
            }
            End::Jump(target, args) => {
                joins.push(*target);
                keep(args, &live_params(*target).collect::<Vec<_>>())
            }
            End::Case(_, arms) if arms.len() == 1 && !live_params(arms[0].1).any(|it| it) => {
                joins.push(arms[0].1);
                *end = End::Jump(arms[0].1, Vec::new());
                true
            }
            _ => false,
        }
    }
}

fn count(mask: &[bool]) -> usize {
    mask.iter().filter(|&&kept| kept).count()
}

/// Keeps the items that the mask keeps, and says whether any went.
fn keep<T>(items: &mut Vec<T>, mask: &[bool]) -> bool {
    let (before, mut mask) = (items.len(), mask.iter());
    items.retain(|_| mask.next() == Some(&true));
    items.len() < before
}
