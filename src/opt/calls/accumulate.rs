//! Turns recursion under an associative, commutative operation on integers into a loop.
//!
//! ```text
//! fn fact(n) {                       fn fact(n) {
//!   ... return 1                       loop again(n, product) {
//!   ... let r = call fact(m)     =>      ... return int_mul(1, product)
//!       return int_mul(n, r)             ... jump again(m, int_mul(product, n))
//! }                                    }
//!                                      ... return 1
//!                                      ... jump again(m, n)
//!                                    }
//! ```
//!
//! The outermost call keeps a copy of the body, because only the inner ones are known to give
//! integers. The loop counts the frames that it saves, so that endless recursion still fails.

use rustc_hash::FxHashSet;

use crate::ir::{Atom, Expr, FunctionId, Var};
use crate::opt::analysis::reachable;
use crate::opt::clean::arithmetic::int;
use crate::opt::graph::{Builder, End, Graph, Let, Module, Node, NodeId};
use crate::opt::loops::version::MOST_TRIPS;
use crate::primitive::{Literal, Prim, Sort};

const LARGEST_FUNCTION: usize = 200;
/// The depth at which a loop that allocates or calls gives up. No stack holds as many frames.
const MOST_COSTLY_FRAMES: i64 = 1 << 28;
/// Steps of a `Nat` below this cannot overflow before the frames run out.
const LARGEST_NAT_STEP: i64 = 1 << 20;

/// A node that returns the result of a recursive call, combined with other values.
struct Site {
    node: NodeId,
    prim: Prim,
    /// Where the call is among the node's `let`s, and then the `let`s that combine its result.
    chain: Vec<usize>,
}

pub fn run(module: &mut Module) {
    for id in reachable(module) {
        let graph = &module.graphs[id];
        if graph.results != 1 || !graph.calls_function(id) || graph.size() > LARGEST_FUNCTION {
            continue;
        }
        let sites = graph.nodes.iter().filter_map(|(node, code)| site(module, id, node, code));
        let mut sites: Vec<_> = sites.collect();
        let Some(prim) = sites.first().map(|site| site.prim) else { continue };
        // The total is tested for overflow once, so that failure names the first site's place.
        sites.retain(|site| site.prim.unplaced() == prim.unplaced());
        transform(&mut module.graphs[id], id, prim, &sites);
    }
}

fn site(module: &Module, id: FunctionId, node: NodeId, code: &Node) -> Option<Site> {
    let End::Return(values) = &code.end else { return None };
    let is_own_call =
        |it: &Let| matches!(&it.expr, Expr::Call(call) if call.function() == Some(&id));
    let call = code.lets.iter().rposition(is_own_call)?;
    let mut chain = vec![call];
    let mut partial = code.lets[call].vars[0];
    let mut partials = FxHashSet::from_iter([partial]);
    let mut prims = Vec::new();
    for (index, Let { vars, expr }) in code.lets.iter().enumerate().skip(call + 1) {
        let mut uses = 0;
        expr.for_each_atom(|it| {
            uses += usize::from(it.as_var().is_some_and(|it| partials.contains(&it)))
        });
        if uses == 0 && module.may_move(expr) {
            continue;
        }
        prims.push(combination(expr, partial).filter(|_| uses == 1)?);
        partial = vars[0];
        partials.insert(partial);
        chain.push(index);
    }
    prims.dedup_by_key(|prim| prim.unplaced());
    let [prim] = prims[..] else { return None };
    (values[0] == Atom::Var(partial)).then_some(Site { node, prim, chain })
}

/// The operation by which an expression adds to a partial result.
fn combination(expr: &Expr, partial: Var) -> Option<Prim> {
    use Prim::*;
    let Expr::Prim(prim, args) = expr else { return None };
    let position = args.iter().position(|arg| *arg == Atom::Var(partial))?;
    match prim {
        IntAdd | IntMul | IntAnd | IntOr | IntXor => Some(*prim),
        IntSub if position == 0 => Some(IntAdd),
        NatAdd(_) => int(&args[1]).filter(|&step| step < LARGEST_NAT_STEP).map(|_| *prim),
        _ => None,
    }
}

fn identity(prim: Prim) -> Atom {
    Atom::int(match prim {
        Prim::IntMul => 1,
        Prim::IntAnd => -1,
        _ => 0,
    })
}

fn transform(graph: &mut Graph, id: FunctionId, prim: Prim, sites: &[Site]) {
    let is_linear = graph.calls().filter(|it| it.function() == Some(&id)).count() == sites.len();
    let is_plain = |it: &Let| match &it.expr {
        Expr::Prim(prim, _) => !prim.is_command() && prim.result() != Sort::Text,
        expr => expr.function() == Some(&id),
    };
    let most_frames = if graph.lets().all(is_plain) { MOST_TRIPS } else { MOST_COSTLY_FRAMES };
    let body: Vec<_> = graph.nodes.keys().collect();
    let outermost = graph.make_reentrant();
    let copies = graph.duplicate(&body);
    let header = copies[&outermost];
    let (total, depth) = (graph.fresh(), graph.fresh());
    graph.nodes[header].params.extend([total, depth]);
    let (total, depth) = (Atom::Var(total), Atom::Var(depth));
    for site in sites {
        let mut args = detach(graph, site.node, site, identity(prim));
        args.push(Atom::int(0));
        graph.nodes[site.node].end = End::Jump(header, args);

        let mut args = detach(graph, copies[&site.node], site, total.clone());
        let mut code = Builder::new(graph, copies[&site.node]);
        // A function that still calls itself still uses the stack.
        if is_linear {
            let fits = code.binary(Prim::IntBelow, &depth, &Atom::int(most_frames));
            code.require(fits, End::Fail(Atom::Literal(Literal::text("stack overflow"))));
        }
        args.push(code.binary(Prim::IntAdd, &depth, &Atom::int(1)));
        code.finish(End::Jump(header, args));
    }
    for node in body.iter().map(|node| copies[node]) {
        let end = graph.nodes[node].end.clone();
        let mut code = Builder::new(graph, node);
        let last = match end {
            End::Return(values) => values[0].clone(),
            End::TailCall(call) => code.bind(Expr::Call(call)),
            _ => continue,
        };
        let result = code.binary(prim, &last, &total);
        code.finish(End::Return(vec![result]));
    }
}

/// Makes a site combine its values with `total` in place of the call's result. Gives the call's
/// arguments, and then the new total.
fn detach(graph: &mut Graph, node: NodeId, site: &Site, total: Atom) -> Vec<Atom> {
    let lets = &mut graph.nodes[node].lets;
    let call = std::mem::replace(&mut lets[site.chain[0]].expr, Expr::Atom(total));
    let mut args = Vec::new();
    call.for_each_atom(|arg| args.push(arg.clone()));
    for &index in &site.chain[1..] {
        if let Expr::Prim(prim @ Prim::NatAdd(_), _) = &mut lets[index].expr {
            *prim = Prim::IntAdd;
        }
    }
    args.extend(site.chain.last().map(|&last| Atom::Var(lets[last].vars[0])));
    args
}
