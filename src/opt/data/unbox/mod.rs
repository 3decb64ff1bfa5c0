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
//! Each sender takes the value apart and each receiver builds it again. `simplify` cancels both
//! against what is there, and `sink` moves what is left to the paths that need the value whole.
//!
//! Where there may be several constructors, as in `Done | Returned(v)`, a number that tells which
//! goes with the fields of them all. Such a value is never built again: a case on it tests the number.
//!
//! One round removes one layer. [`plan`] sees to it that no path allocates more than it did.

mod plan;

use std::mem;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use self::plan::Plan;
use crate::ir::{Atom, Call, ConId, Expr, FunctionId, Param, Role, Var};
use crate::opt::analysis::reachable;
use crate::opt::clean;
use crate::opt::graph::{Builder, End, Graph, Head, Let, Module, Node, NodeId, atoms};
use crate::primitive::Literal;

/// Enough for a list of four arguments that are tagged numbers.
const MOST_ROUNDS: usize = 5;

/// The constructors, with their arities, whose fields replace a value.
#[derive(Clone, Default)]
struct Unboxed {
    constructors: Vec<(ConId, usize)>,
}

impl Unboxed {
    fn add(&mut self, con: ConId, arity: usize) {
        if !self.constructors.contains(&(con, arity)) {
            self.constructors.push((con, arity));
        }
    }

    fn is_tagged(&self) -> bool {
        self.constructors.len() > 1
    }

    /// How many values replace the one.
    fn width(&self) -> usize {
        usize::from(self.is_tagged()) + self.constructors.iter().map(|it| it.1).sum::<usize>()
    }

    /// The fields of a constructor, among the `parts` of a tagged value.
    fn fields<'a>(&self, parts: &'a [Var], con: ConId) -> Option<&'a [Var]> {
        let index = self.constructors.iter().position(|it| it.0 == con)?;
        let start = 1 + self.constructors[..index].iter().map(|it| it.1).sum::<usize>();
        Some(&parts[start..][..self.constructors[index].1])
    }

    /// The values that replace one. A constructor that it cannot have may lack fields.
    fn spread<'a>(&self, tag: Atom, fields: impl Fn(ConId) -> Option<&'a [Var]>) -> Vec<Atom> {
        let fields = |&(con, arity): &_| fields(con).map_or(vec![Atom::Erased; arity], atoms);
        let tag = self.is_tagged().then_some(tag);
        tag.into_iter().chain(self.constructors.iter().flat_map(fields)).collect()
    }
}

fn tag_of(con: ConId) -> Literal {
    Literal::Int(con.as_u32().into())
}

/// How each of some parameters or results is unboxed, if it is.
type Unboxing<'a> = Vec<Option<&'a Unboxed>>;

#[derive(Clone, Default)]
struct Signature<'a> {
    params: Unboxing<'a>,
    results: Unboxing<'a>,
}

pub fn run(module: &mut Module) {
    for _ in 0..MOST_ROUNDS {
        let functions = reachable(module);
        let Some(plan) = Plan::new(module, &functions) else { return };
        rewrite(module, &functions, &plan);
        functions.into_iter().for_each(|id| clean::run(module, id));
    }
}

fn rewrite(module: &mut Module, functions: &[FunctionId], plan: &Plan) {
    let mut signatures = SecondaryMap::<FunctionId, Signature>::new();
    for &id in functions {
        let graph = &module.graphs[id];
        signatures[id] = Signature {
            params: graph.params.iter().map(|param| plan.of_var(id, param.var)).collect(),
            results: (0..graph.results).map(|index| plan.of_result(id, index)).collect(),
        };
    }
    for &id in functions {
        let graph = &mut module.graphs[id];
        let mut joins = SecondaryMap::<NodeId, Unboxing>::new();
        for (node_id, node) in &graph.nodes {
            joins[node_id] = node.params.iter().map(|&var| plan.of_var(id, var)).collect();
        }
        let callees = graph.calls().filter_map(Call::function).chain([&id]);
        let unboxings = callees.flat_map(|&it| [&signatures[it].params, &signatures[it].results]);
        if unboxings.chain(joins.values()).flatten().any(Option::is_some) {
            let tagged = graph.vars.keys().filter_map(|var| {
                let unboxed = plan.of_var(id, var).filter(|it| it.is_tagged())?;
                Some((var, (unboxed, graph.fresh_vars(unboxed.width()))))
            });
            let tagged = tagged.collect();
            Rewriter { signatures: &signatures, own: &signatures[id], joins, tagged }
                .function(graph);
        }
    }
}

struct Rewriter<'a> {
    signatures: &'a SecondaryMap<FunctionId, Signature<'a>>,
    own: &'a Signature<'a>,
    joins: SecondaryMap<NodeId, Unboxing<'a>>,
    /// The variables that may have several constructors, and the parts that replace each.
    tagged: FxHashMap<Var, (&'a Unboxed, Vec<Var>)>,
}

impl Rewriter<'_> {
    fn function(&self, graph: &mut Graph) {
        graph.nodes.keys().for_each(|id| self.node(graph, id));
        graph.nodes.keys().for_each(|id| self.test_tag(graph, id));
        let mut rebuilt = Vec::new();
        for (param, &unboxing) in mem::take(&mut graph.params).into_iter().zip(&self.own.params) {
            let role = if unboxing.is_some() { Role::Plain } else { param.role };
            let vars = self.receive(graph, vec![param.var], &[unboxing], &mut rebuilt);
            graph.params.extend(vars.into_iter().map(|var| Param { var, role }));
        }
        graph.nodes[graph.entry].lets.splice(0..0, rebuilt);
        graph.results = self.own.results.iter().map(|it| it.map_or(1, Unboxed::width)).sum();
    }

    fn node(&self, graph: &mut Graph, id: NodeId) {
        let old = mem::take(&mut graph.nodes[id]);
        let mut rebuilt = Vec::new();
        graph.nodes[id].params = self.receive(graph, old.params, &self.joins[id], &mut rebuilt);
        let mut code = Builder::new(graph, id);
        for Let { mut vars, mut expr } in old.lets {
            rebuilt.drain(..).for_each(|Let { vars, expr }| code.push(vars, expr));
            if let Expr::Call(call) = &mut expr
                && let Some(signature) = self.call(&mut code, call)
            {
                vars = self.receive(code.graph, vars, &signature.results, &mut rebuilt);
            }
            code.push(vars, expr);
        }
        rebuilt.drain(..).for_each(|Let { vars, expr }| code.push(vars, expr));
        let mut end = old.end;
        match &mut end {
            End::Return(values) => self.send(&mut code, values, &self.own.results),
            End::Jump(target, args) => self.send(&mut code, args, &self.joins[*target]),
            End::TailCall(call) => _ = self.call(&mut code, call),
            _ => {}
        }
        code.finish(end);
    }

    /// Turns a case on a tagged variable into one on its tag.
    fn test_tag(&self, graph: &mut Graph, id: NodeId) {
        let End::Case(Atom::Var(scrutinee), arms) = &graph.nodes[id].end else { return };
        let Some((unboxed, parts)) = self.tagged.get(scrutinee) else { return };
        let arms = arms.clone().into_iter().filter_map(|(head, arm)| {
            let Head::Con(con) = head else {
                return (head == Head::Default).then_some((head, arm));
            };
            let (fields, node) = (atoms(unboxed.fields(parts, con)?), &mut graph.nodes[arm]);
            let copies = mem::take(&mut node.params).into_iter().zip(fields);
            node.lets.splice(0..0, copies.map(|(var, field)| Let::new(var, Expr::Atom(field))));
            Some((Head::Literal(tag_of(con)), arm))
        });
        let arms = arms.collect();
        graph.nodes[id].end = End::Case(Atom::Var(parts[0]), arms);
    }

    fn call(&self, code: &mut Builder, call: &mut Call) -> Option<&Signature<'_>> {
        let signature = &self.signatures[*call.function()?];
        self.send(code, &mut call.args, &signature.params);
        Some(signature)
    }

    /// Replaces each unboxed value by its parts.
    fn send(&self, code: &mut Builder, values: &mut Vec<Atom>, unboxing: &[Option<&Unboxed>]) {
        for (value, unboxing) in mem::take(values).into_iter().zip(unboxing) {
            let tagged = value.as_var().and_then(|var| self.tagged.get(&var));
            match (unboxing, tagged) {
                (None, _) => values.push(value),
                (Some(to), Some((from, parts))) => {
                    values.extend(to.spread(Atom::Var(parts[0]), |con| from.fields(parts, con)));
                }
                (Some(to), None) => values.extend(take_apart(code, value, to)),
            }
        }
    }

    /// Gives the variables to bind in place of these, and adds the `let`s that bind the old ones again.
    fn receive(
        &self,
        graph: &mut Graph,
        vars: Vec<Var>,
        unboxing: &[Option<&Unboxed>],
        rebuilt: &mut Vec<Let>,
    ) -> Vec<Var> {
        let expand = |(var, unboxing): (Var, &Option<&Unboxed>)| match unboxing
            .map(|unboxed| &unboxed.constructors[..])
        {
            None => vec![var],
            Some(&[(con, arity)]) => {
                let fields = graph.fresh_vars(arity);
                rebuilt.push(Let::new(var, Expr::Construct(con, atoms(&fields))));
                fields
            }
            Some(_) => self.tagged[&var].1.clone(),
        };
        vars.into_iter().zip(unboxing).flat_map(expand).collect()
    }
}

/// The parts of a value that is sure to have one of the constructors.
fn take_apart(code: &mut Builder, value: Atom, unboxed: &Unboxed) -> Vec<Atom> {
    let params = code.graph.fresh_vars(unboxed.width());
    let parts = atoms(&params);
    let join = code.graph.nodes.push(Node { params, ..Node::default() });
    let arms = unboxed.constructors.iter().map(|&(con, arity)| {
        let params = code.graph.fresh_vars(arity);
        let args = unboxed.spread(Atom::Literal(tag_of(con)), |it| (it == con).then_some(&params));
        let arm = Node { params, lets: Vec::new(), end: End::Jump(join, args) };
        (Head::Con(con), code.graph.nodes.push(arm))
    });
    let arms = arms.collect();
    code.branch(End::Case(value, arms), join);
    parts
}
