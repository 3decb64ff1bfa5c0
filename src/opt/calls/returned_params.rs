//! Uses the argument itself where a function only hands it back.
//!
//! ```text
//! fn spin(i, n) -> 2 { ... tail call spin(j, n) ... return (i, n) }
//!
//! let (a, b) = call spin(0, limit)    =>   let (a, _) = call spin(0, limit)
//!                                          let b = limit
//! ```
//!
//! A residual loop returns its whole store, though it assigns only part of it. `dead_code` then
//! removes the result, and the parameter too if that was its only use.

use std::collections::BTreeSet;
use std::mem;

use cranelift_entity::SecondaryMap;

use crate::ir::{Atom, Call, Callee, Expr, FunctionId, Var};
use crate::opt::analysis::reachable;
use crate::opt::graph::{End, Graph, Let, Module};

/// What a value is, in terms of the parameters of its function.
#[derive(Clone, Copy, Default, PartialEq)]
enum Source {
    /// No execution has been found to produce it.
    #[default]
    Never,
    Param(usize),
    Other,
}

impl Source {
    fn add(&mut self, other: Source) {
        *self = match (*self, other) {
            (Source::Never, it) | (it, Source::Never) => it,
            (a, b) if a == b => a,
            _ => Source::Other,
        };
    }
}

/// The source of each result. There are none for a function that has not been looked at yet.
type Summaries = SecondaryMap<FunctionId, Vec<Source>>;

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let summaries = solve(module, &functions);
    for id in functions {
        forward(&mut module.graphs[id], &summaries);
    }
}

/// Always takes the function nearest the leaves, so a caller of many is seldom read twice.
fn solve(module: &Module, functions: &[FunctionId]) -> Summaries {
    let mut callers = SecondaryMap::<FunctionId, Vec<usize>>::new();
    for (rank, &id) in functions.iter().enumerate() {
        let callees = module.graphs[id].calls().filter_map(Call::function);
        callees.for_each(|&callee| callers[callee].push(rank));
    }
    let mut summaries = Summaries::new();
    let mut pending: BTreeSet<_> = (0..functions.len()).collect();
    while let Some(rank) = pending.pop_first() {
        let (id, graph) = (functions[rank], &module.graphs[functions[rank]]);
        let summary = match module.may_reshape(id) {
            true => summarise(graph, &summaries),
            false => vec![Source::Other; graph.results],
        };
        if summary != summaries[id] {
            summaries[id] = summary;
            pending.extend(&callers[id]);
        }
    }
    summaries
}

fn summarise(graph: &Graph, summaries: &Summaries) -> Vec<Source> {
    let mut sources = SecondaryMap::<Var, Source>::new();
    for (index, param) in graph.params.iter().enumerate() {
        sources[param.var] = Source::Param(index);
    }
    let of_atom = |sources: &SecondaryMap<Var, Source>, atom: &Atom| {
        atom.as_var().map_or(Source::Other, |var| sources[var])
    };
    let of_call = |sources: &SecondaryMap<Var, Source>, call: &Call, index: usize| {
        let Callee::Known(callee) = call.callee else { return Source::Other };
        match summaries[callee].get(index).copied().unwrap_or_default() {
            Source::Param(param) => of_atom(sources, &call.args[param]),
            other => other,
        }
    };
    let mut results = vec![Source::Never; graph.results];
    let tree = graph.dominators();
    for &id in tree.order() {
        let node = &graph.nodes[id];
        if tree.is_header(id) || matches!(tree.predecessors(id), [_]) {
            node.params.iter().for_each(|&param| sources[param] = Source::Other);
        }
        for Let { vars, expr } in &node.lets {
            for (index, &var) in vars.iter().enumerate() {
                let call = if let Expr::Call(call) = expr { Some(call) } else { None };
                sources[var] = call.map_or(Source::Other, |call| of_call(&sources, call, index));
            }
        }
        let results = results.iter_mut().enumerate();
        match &node.end {
            End::Return(values) => {
                results.for_each(|(i, it)| it.add(of_atom(&sources, &values[i])))
            }
            End::TailCall(call) => results.for_each(|(i, it)| it.add(of_call(&sources, call, i))),
            End::Jump(target, args) => {
                for (&param, arg) in graph.nodes[*target].params.iter().zip(args) {
                    let source = of_atom(&sources, arg);
                    sources[param].add(source);
                }
            }
            _ => {}
        }
    }
    results
}

fn forward(graph: &mut Graph, summaries: &Summaries) {
    for id in graph.nodes.keys() {
        for mut binding in mem::take(&mut graph.nodes[id].lets) {
            let mut copies = Vec::new();
            if let Expr::Call(Call { callee: Callee::Known(callee), args, .. }) = &binding.expr {
                for (var, source) in binding.vars.iter_mut().zip(&summaries[*callee]) {
                    if let Source::Param(index) = *source {
                        let var = mem::replace(var, graph.fresh());
                        copies.push(Let::new(var, Expr::Atom(args[index].clone())));
                        graph.is_dirty = true;
                    }
                }
            }
            graph.nodes[id].lets.push(binding);
            graph.nodes[id].lets.append(&mut copies);
        }
    }
}
