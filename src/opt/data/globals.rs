//! Makes a constant of a cell that `main` creates once and other functions use.
//!
//! ```text
//!                                               const count() { ref_new(0) }
//! fn tick(r) { ... ref_read(r) ... }       =>   fn tick(_) { let r = constant count ... }
//! fn main() { let r = ref_new(0)                fn main() {
//!   let f = closure tick(r) ...                   let f = closure tick(_) ...
//! ```
//!
//! The back end gives it a fixed address, so it need not be passed, captured or counted. The same
//! goes for an array of slots whose length is constant. What it holds last is never freed.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::ir::{Atom, Expr, FunctionId, Kind, Var};
use crate::opt::analysis::{Flow, Loops, Value, reachable, uses};
use crate::opt::clean::arithmetic::int;
use crate::opt::graph::{End, Graph, Let, Module, Node};
use crate::primitive::{Effect, Prim};

/// A longer array would make the executable large.
const LONGEST_ARRAY: i64 = 1 << 14;

pub fn run(module: &mut Module) {
    let (functions, main) = (reachable(module), module.entry);
    if !module.is_whole_program() || module.is_library() || uses(module, &functions)[main].calls > 0
    {
        return;
    }
    let mut recipes = made_once(&module.graphs[main]);
    if recipes.is_empty() {
        return;
    }
    let flow = Flow::new(module, &functions);
    let site = |id, var| match *flow.values_of(id, var) {
        [Value::Mutable(object)] => flow.only_site(object).filter(|it| it.0 == main).map(|it| it.1),
        _ => None,
    };
    let mut shared = IndexMap::<Var, Vec<Let>, FxBuildHasher>::default();
    for &id in functions.iter().filter(|&&id| id != main) {
        let cells = module.graphs[id].vars.keys().filter_map(|var| site(id, var));
        shared.extend(cells.filter_map(|cell| recipes.remove_entry(&cell)));
    }
    let constants: FxHashMap<Var, FunctionId> =
        shared.into_iter().map(|(cell, lets)| (cell, define(module, cell, lets))).collect();
    for id in functions {
        let constant = |var| constants.get(&site(id, var)?).copied();
        write_first_values(&mut module.graphs[id], |var| {
            id == main && constants.contains_key(&var)
        });
        read_constants(&mut module.graphs[id], constant);
    }
}

/// The cells and arrays that are made outside loops, each with `let`s that make it from constants.
fn made_once(main: &Graph) -> FxHashMap<Var, Vec<Let>> {
    let (loops, definitions) = (Loops::new(&main.dominators()), main.definitions());
    let nodes = main.nodes.iter().filter(|(id, _)| loops.around(*id).next().is_none());
    let recipes = nodes.flat_map(|(_, node)| &node.lets).filter_map(|binding| {
        let Expr::Prim(prim @ (Prim::RefNew | Prim::SlotsNew), args) = &binding.expr else {
            return None;
        };
        let (fill, length) = args.split_last()?;
        if !length.iter().all(|it| int(it).is_some_and(|it| (0..=LONGEST_ARRAY).contains(&it))) {
            return None;
        }
        let (cell, Atom::Var(fill)) = (binding.vars[0], fill) else {
            return Some((binding.vars[0], vec![binding.clone()]));
        };
        match definitions[*fill] {
            Some(record @ Expr::Construct(_, fields))
                if fields.iter().all(|it| it.as_var().is_none()) =>
            {
                Some((cell, vec![Let::new(*fill, record.clone()), binding.clone()]))
            }
            _ => (*prim == Prim::RefNew)
                .then(|| (cell, vec![Let::new(cell, Expr::Prim(*prim, vec![Atom::Erased]))])),
        }
    });
    recipes.collect()
}

fn define(module: &mut Module, cell: Var, lets: Vec<Let>) -> FunctionId {
    let main = &mut module.graphs[module.entry];
    let end = End::Return(vec![Atom::Var(cell)]);
    let node = main.nodes.push(Node { params: Vec::new(), lets, end });
    let (graph, _) = main.extract(&[node], 1);
    let name = main.vars[cell].name.clone().unwrap_or(graph.name.clone());
    let constant = module.graphs.push(Graph { name, kind: Kind::Constant, ..graph });
    // It gives the same cell whenever it is read.
    module.effects.declare(constant, Effect::Pure);
    constant
}

/// A cell's first value may not be known before `main` runs, so it is written where the cell was made.
fn write_first_values(graph: &mut Graph, is_global: impl Fn(Var) -> bool) {
    for binding in graph.nodes.values_mut().flat_map(|node| &mut node.lets) {
        let cell = binding.vars[0];
        if let Expr::Prim(Prim::RefNew, args) = &binding.expr
            && is_global(cell)
        {
            let write = Expr::Prim(Prim::RefWrite, vec![Atom::Var(cell), args[0].clone()]);
            *binding = Let::new(graph.vars.push(Default::default()), write);
        } else if is_global(cell) {
            binding.expr = Expr::Atom(Atom::Erased);
        }
    }
}

/// Replaces each use of a variable that always holds one of the constants.
fn read_constants(graph: &mut Graph, constant: impl Fn(Var) -> Option<FunctionId>) {
    let mut names = IndexMap::<FunctionId, Var, FxBuildHasher>::default();
    let mut vars = std::mem::take(&mut graph.vars);
    graph.substitute(|var| {
        let name = names.entry(constant(var)?).or_insert_with(|| vars.push(vars[var].clone()));
        Some(Atom::Var(*name))
    });
    graph.vars = vars;
    let lets = names.into_iter().map(|(constant, var)| Let::new(var, Expr::Constant(constant)));
    graph.nodes[graph.entry].lets.splice(0..0, lets);
}
