//! Passes and returns the fields of a constructor in place of the constructor.
//!
//! ```text
//! fn step(p) {                             fn step(a, b) -> 2 {
//!   case p { Pair(a, b) => {
//!     let c = int_add(a, b)          =>      let c = int_add(a, b)
//!     let q = Pair(b, c)
//!     return q                               return (b, c)
//!   } }
//! }                                        }
//! ```
//!
//! Each sender takes the value apart and each receiver builds it again, and `simplify` cancels both
//! against what is there. One run removes one layer. [`plan`] sees to it that no path allocates
//! more than it did.

mod plan;

use std::mem;

use cranelift_entity::SecondaryMap;

use self::plan::Plan;
use crate::ir::{Atom, Call, ConId, Expr, FunctionId, Param, Role, Var};
use crate::opt::analysis::reachable;
use crate::opt::graph::{Builder, End, Graph, Let, Module, NodeId, atoms};

/// For each of some parameters or results, the constructor whose fields replace it.
type Unboxing = Vec<Option<Unboxed>>;

#[derive(Clone, Copy, PartialEq)]
struct Unboxed {
    con: ConId,
    arity: usize,
}

#[derive(Clone, Default)]
struct Signature {
    params: Unboxing,
    results: Unboxing,
}

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let Some(plan) = Plan::new(module, &functions) else { return };
    let mut signatures = SecondaryMap::<FunctionId, Signature>::new();
    for &id in &functions {
        let graph = &module.graphs[id];
        signatures[id] = Signature {
            params: graph.params.iter().map(|param| plan.of_var(id, param.var)).collect(),
            results: (0..graph.results).map(|index| plan.of_result(id, index)).collect(),
        };
    }
    for id in functions {
        let graph = &mut module.graphs[id];
        let mut joins = SecondaryMap::<NodeId, Unboxing>::new();
        for (node_id, node) in &graph.nodes {
            joins[node_id] = node.params.iter().map(|&var| plan.of_var(id, var)).collect();
        }
        let callees = graph.calls().filter_map(Call::function).chain([&id]);
        let unboxings = callees.flat_map(|&it| [&signatures[it].params, &signatures[it].results]);
        if unboxings.chain(joins.values()).flatten().any(Option::is_some) {
            Rewriter { signatures: &signatures, own: &signatures[id], joins }.function(graph);
        }
    }
}

struct Rewriter<'a> {
    signatures: &'a SecondaryMap<FunctionId, Signature>,
    own: &'a Signature,
    joins: SecondaryMap<NodeId, Unboxing>,
}

impl Rewriter<'_> {
    fn function(&self, graph: &mut Graph) {
        graph.nodes.keys().for_each(|id| self.node(graph, id));
        let mut rebuilt = Vec::new();
        for (param, &unboxing) in mem::take(&mut graph.params).into_iter().zip(&self.own.params) {
            let role = if unboxing.is_some() { Role::Plain } else { param.role };
            let vars = receive(graph, vec![param.var], &[unboxing], &mut rebuilt);
            graph.params.extend(vars.into_iter().map(|var| Param { var, role }));
        }
        graph.nodes[graph.entry].lets.splice(0..0, rebuilt);
        graph.results = self.own.results.iter().map(|it| it.map_or(1, |it| it.arity)).sum();
    }

    fn node(&self, graph: &mut Graph, id: NodeId) {
        let old = mem::take(&mut graph.nodes[id]);
        let mut rebuilt = Vec::new();
        graph.nodes[id].params = receive(graph, old.params, &self.joins[id], &mut rebuilt);
        let mut code = Builder::new(graph, id);
        for Let { mut vars, mut expr } in old.lets {
            rebuilt.drain(..).for_each(|Let { vars, expr }| code.push(vars, expr));
            if let Expr::Call(call) = &mut expr
                && let Some(signature) = self.call(&mut code, call)
            {
                vars = receive(code.graph, vars, &signature.results, &mut rebuilt);
            }
            code.push(vars, expr);
        }
        rebuilt.drain(..).for_each(|Let { vars, expr }| code.push(vars, expr));
        let mut end = old.end;
        match &mut end {
            End::Return(values) => send(&mut code, values, &self.own.results),
            End::Jump(target, args) => send(&mut code, args, &self.joins[*target]),
            End::TailCall(call) => _ = self.call(&mut code, call),
            _ => {}
        }
        code.finish(end);
    }

    fn call(&self, code: &mut Builder, call: &mut Call) -> Option<&Signature> {
        let signature = &self.signatures[*call.function()?];
        send(code, &mut call.args, &signature.params);
        Some(signature)
    }
}

/// Replaces each unboxed value by its fields.
fn send(code: &mut Builder, values: &mut Vec<Atom>, unboxing: &[Option<Unboxed>]) {
    for (value, unboxing) in mem::take(values).into_iter().zip(unboxing) {
        match *unboxing {
            Some(Unboxed { con, arity }) => values.extend(code.unpack(value, con, arity)),
            None => values.push(value),
        }
    }
}

/// Gives the variables to bind in place of these, and adds the `let`s that bind the old ones again.
fn receive(
    graph: &mut Graph,
    vars: Vec<Var>,
    unboxing: &[Option<Unboxed>],
    rebuilt: &mut Vec<Let>,
) -> Vec<Var> {
    let expand = |(var, unboxing): (Var, &Option<Unboxed>)| match *unboxing {
        Some(Unboxed { con, arity }) => {
            let fields = graph.fresh_vars(arity);
            rebuilt.push(Let::new(var, Expr::Construct(con, atoms(&fields))));
            fields
        }
        None => vec![var],
    };
    vars.into_iter().zip(unboxing).flat_map(expand).collect()
}
