//! Replaces closures by constructors, where every call of them has only a few possible callees.
//!
//! ```text
//! let f = closure add(n)                 let f = Add(n)
//! let g = closure negate()          =>   let g = Negate
//! ... let y = apply h(x)                 ... case h { Add(n) => call add(n, x)  Negate => call negate(x) }
//! ```
//!
//! The calls are then direct, so they can be inlined and can pass raw numbers. Closures that meet at
//! a call are all replaced, by the constructors of one new type, or none is (Cejtin, Jagannathan and
//! Weeks, "Flow-Directed Closure Conversion for Typed Languages").

use std::mem;

use indexmap::{IndexMap, IndexSet};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::ir::{Atom, Call, Callee, ConId, Constructor, Expr, FunctionId};
use crate::opt::analysis::{Closure, Flow, Value, reachable};
use crate::opt::graph::{Builder, End, Graph, Head, Module, Node, NodeId, atoms};

/// A call with more possible callees than this stays indirect.
const MOST_CALLEES: usize = 6;
/// The most constructors of one new type.
const LARGEST_FAMILY: usize = 1000;

pub fn run(module: &mut Module) {
    let functions = reachable(module);
    let is_indirect = |call: &Call| call.function().is_none();
    if !functions.iter().any(|&id| module.graphs[id].calls().any(is_indirect)) {
        return;
    }
    let flow = Flow::new(module, &functions);
    let mut constructors = FxHashMap::default();
    for family in families(module, &functions, &flow) {
        for (tag, &closure @ (function, given)) in (0..).zip(&family) {
            let graph = &module.graphs[function];
            let constructor = Constructor {
                name: format!("Closure_{}", module.constructors.len()).into(),
                module: graph.module.clone(),
                tag,
                family_size: family.len() as u32,
                arity: given as u32,
                blanks: Vec::new(),
            };
            constructors.insert(closure, module.constructors.push(constructor));
        }
    }
    let arities = functions.iter().map(|&id| (id, module.graphs[id].params.len())).collect();
    let rewriter = Rewriter { flow: &flow, constructors, arities };
    functions.into_iter().for_each(|id| rewriter.function(id, &mut module.graphs[id]));
}

/// The closures that a call may be given. None are known if it may be given an unknown one.
fn callees(flow: &Flow, function: FunctionId, call: &Call) -> Vec<Closure> {
    let Callee::Unknown(Atom::Var(var)) = call.callee else { return Vec::new() };
    let closure = |value: &Value| if let Value::Closure(it) = value { Some(*it) } else { None };
    flow.values_of(function, var).iter().filter_map(closure).collect()
}

/// The groups of closures that can be replaced.
fn families(module: &Module, functions: &[FunctionId], flow: &Flow) -> Vec<Vec<Closure>> {
    let mut closures = IndexSet::<Closure, FxBuildHasher>::default();
    let (mut pairs, mut refused) = (Vec::new(), Vec::new());
    for &id in functions {
        for binding in module.graphs[id].lets() {
            if let Expr::Closure(function, args) = &binding.expr {
                closures.insert((*function, args.len()));
            }
        }
        for call in module.graphs[id].calls() {
            let callees = callees(flow, id, call);
            let mut number = |closure| closures.insert_full(closure).0;
            for &callee @ (function, given) in &callees {
                pairs.push((number(callees[0]), number(callee)));
                // What a closure becomes, if it is given too few arguments, has to be of its kind.
                if given + call.args.len() < module.graphs[function].params.len() {
                    pairs.push((number(callee), number((function, given + call.args.len()))));
                }
            }
            refused.extend((callees.len() > MOST_CALLEES).then(|| number(callees[0])));
        }
    }
    let mut groups = UnionFind::new(closures.len());
    pairs.into_iter().for_each(|(one, other)| _ = groups.union(one, other));
    let mut families = IndexMap::<usize, Vec<Closure>, FxBuildHasher>::default();
    for (number, &closure) in closures.iter().enumerate() {
        families.entry(groups.find_mut(number)).or_default().push(closure);
        refused.extend(flow.is_hidden(closure).then_some(number));
    }
    refused.into_iter().for_each(|number| families[&groups.find_mut(number)].clear());
    families.into_values().filter(|family| family.len() <= LARGEST_FAMILY).collect()
}

struct Rewriter<'a> {
    flow: &'a Flow,
    constructors: FxHashMap<Closure, ConId>,
    arities: FxHashMap<FunctionId, usize>,
}

impl Rewriter<'_> {
    fn function(&self, id: FunctionId, graph: &mut Graph) {
        let replaced = |call: &Call| {
            let callees = callees(self.flow, id, call);
            self.constructors.contains_key(callees.first()?).then(|| (call.clone(), callees))
        };
        for node in graph.nodes.keys() {
            if let End::TailCall(call) = &graph.nodes[node].end
                && let Some((call, callees)) = replaced(call)
            {
                self.dispatch(graph, node, &call, &callees, None);
            }
            // From the last to the first, so that each split moves only what follows that call.
            for index in (0..graph.nodes[node].lets.len()).rev() {
                match &mut graph.nodes[node].lets[index].expr {
                    Expr::Closure(function, args)
                        if self.constructors.contains_key(&(*function, args.len())) =>
                    {
                        graph.nodes[node].lets[index].expr = self.build(*function, mem::take(args));
                        graph.is_dirty = true;
                    }
                    Expr::Call(call) => {
                        let Some((call, callees)) = replaced(call) else { continue };
                        let rest = graph.split(node, index + 1);
                        graph.nodes[rest].params = graph.nodes[node].lets.remove(index).vars;
                        self.dispatch(graph, node, &call, &callees, Some(rest));
                    }
                    _ => {}
                }
            }
        }
    }

    fn build(&self, function: FunctionId, args: Vec<Atom>) -> Expr {
        let con = self.constructors[&(function, args.len())];
        if args.is_empty() { Expr::Atom(Atom::Con(con)) } else { Expr::Construct(con, args) }
    }

    /// Ends a node with a case on the callee. Each arm jumps to `rest`, or else returns.
    fn dispatch(
        &self,
        graph: &mut Graph,
        node: NodeId,
        call: &Call,
        callees: &[Closure],
        rest: Option<NodeId>,
    ) {
        let Callee::Unknown(closure) = &call.callee else { return };
        let arms = callees.iter().map(|&callee @ (function, given)| {
            let params = graph.fresh_vars(given);
            let mut args = [atoms(&params), call.args.clone()].concat();
            let arm = graph.nodes.push(Node { params, ..Node::default() });
            let mut code = Builder::new(graph, arm);
            let call = |callee, args| Expr::Call(Call { callee, args, span: call.span });
            let result = if args.len() < self.arities[&function] {
                code.bind(self.build(function, args))
            } else {
                let later = args.split_off(self.arities[&function]);
                let result = code.bind(call(Callee::Known(function), args));
                if later.is_empty() {
                    result
                } else {
                    code.bind(call(Callee::Unknown(result), later))
                }
            };
            // Cleaning makes a call that is followed by a return a tail call again.
            code.finish(match rest {
                Some(rest) => End::Jump(rest, vec![result]),
                None => End::Return(vec![result]),
            });
            (Head::Con(self.constructors[&callee]), arm)
        });
        let arms = arms.collect();
        graph.nodes[node].end = End::Case(closure.clone(), arms);
    }
}
