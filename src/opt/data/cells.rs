//! Keeps a mutable cell in variables, if nothing outside its function can see it.
//!
//! ```text
//! let r = ref_new(0)                         loop j(n) {
//! loop j() {                                   let m = int_add(n, 1)
//!   let n = ref_read(r)                =>      ... jump j(m)
//!   let m = int_add(n, 1)                    }
//!   let _ = ref_write(r, m)  ... jump j()    jump j(0)
//! }
//! ```
//!
//! The same goes for each element of a short array that is only used at constant indices. The join
//! points that need a parameter are the iterated dominance frontier of the writes (Cytron et al.).

use std::mem;

use cranelift_entity::SecondaryMap;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::ir::{Atom, ConId, Expr, Var};
use crate::opt::analysis::{Access, Dominators};
use crate::opt::clean::arithmetic::int;
use crate::opt::graph::{End, Graph, Let, NodeId};
use crate::primitive::{Literal, Prim, Sort};

const LONGEST_ARRAY: i64 = 16;

/// How many elements the expression allocates, if it is a cell or a short array.
pub fn length(expr: &Expr) -> Option<i64> {
    match expr {
        Expr::Prim(Prim::RefNew, _) => Some(1),
        Expr::Prim(Prim::WordsNew | Prim::BytesNew | Prim::SlotsNew, args) => {
            int(&args[0]).filter(|length| (0..=LONGEST_ARRAY).contains(length))
        }
        _ => None,
    }
}

/// A cell or array, and an index.
type Element = (Var, i64);

/// The element, if its index is constant.
fn element(access: &Access) -> Option<Element> {
    Some((access.array, int(&access.index)?))
}

struct Cell {
    home: NodeId,
    length: i64,
    /// What its elements start as. Words start as the zero of the sort that they are used at.
    fill: Option<Atom>,
}

struct Variable {
    sort: Sort,
    writers: Vec<NodeId>,
    /// Its values on the way down the dominator tree, and where each was set.
    values: Vec<(NodeId, Atom)>,
}

pub fn run(graph: &mut Graph) {
    let mut cells = FxHashMap::default();
    for (home, node) in &graph.nodes {
        for Let { vars, expr } in &node.lets {
            if let (Some(length), Expr::Prim(prim, args)) = (length(expr), expr) {
                let fill = args.last().filter(|_| prim.params().contains(&Sort::Any)).cloned();
                cells.insert(vars[0], Cell { home, length, fill });
            }
        }
    }
    if cells.is_empty() {
        return;
    }
    let variables = local_elements(graph, &mut cells);
    if !cells.is_empty() {
        let tree = graph.dominators();
        let merges = merges(&tree, &cells, &variables);
        let mut renamer = Renamer { tree: &tree, cells, variables, merges };
        tree.order().iter().for_each(|&id| renamer.node(graph, id));
        graph.is_dirty = true;
    }
}

type Variables = IndexMap<Element, Variable, FxBuildHasher>;

/// Forgets the cells that have any other use than an access, and gives the elements of the rest.
fn local_elements(graph: &Graph, cells: &mut FxHashMap<Var, Cell>) -> Variables {
    let mut variables = Variables::default();
    let mut escaped = Vec::new();
    for (id, node) in &graph.nodes {
        node.end.for_each_atom(|atom| escaped.extend(atom.as_var()));
        for Let { expr, .. } in &node.lets {
            let access = Access::of(expr);
            let is_within = |(cell, index): &Element| {
                cells.get(cell).is_some_and(|cell| (0..cell.length).contains(index))
            };
            let element = access.as_ref().and_then(element).filter(is_within);
            let (Some(element), Some(Access { reader, written, .. })) = (element, access) else {
                expr.for_each_atom(|atom| escaped.extend(atom.as_var()));
                continue;
            };
            let sort = reader.result();
            let new = || Variable { sort, writers: Vec::new(), values: Vec::new() };
            let variable = variables.entry(element).or_insert_with(new);
            variable.writers.extend(written.map(|_| id));
            escaped.extend(written.and_then(Atom::as_var));
            escaped.extend((variable.sort != sort).then_some(element.0));
        }
    }
    escaped.into_iter().for_each(|var| _ = cells.remove(&var));
    variables.retain(|(cell, _), _| cells.contains_key(cell));
    variables
}

/// The elements that each join point must take as parameters.
fn merges(
    tree: &Dominators<NodeId>,
    cells: &FxHashMap<Var, Cell>,
    variables: &Variables,
) -> SecondaryMap<NodeId, Vec<Element>> {
    let frontiers = tree.frontiers();
    let mut merges = SecondaryMap::<NodeId, Vec<Element>>::new();
    for (&element, variable) in variables {
        let home = cells[&element.0].home;
        let mut seen = FxHashSet::default();
        let mut pending = variable.writers.clone();
        while let Some(writer) = pending.pop() {
            for &join in &frontiers[writer] {
                if join != home && tree.dominates(home, join) && seen.insert(join) {
                    merges[join].push(element);
                    pending.push(join);
                }
            }
        }
    }
    merges
}

struct Renamer<'a> {
    tree: &'a Dominators<NodeId>,
    cells: FxHashMap<Var, Cell>,
    variables: Variables,
    merges: SecondaryMap<NodeId, Vec<Element>>,
}

impl Renamer<'_> {
    fn node(&mut self, graph: &mut Graph, id: NodeId) {
        for &element in &self.merges[id] {
            let param = graph.fresh_like(element.0);
            graph.nodes[id].params.push(param);
            self.variables[&element].values.push((id, Atom::Var(param)));
        }
        let mut lets = mem::take(&mut graph.nodes[id].lets);
        lets.retain(|binding| !self.cells.contains_key(&binding.vars[0]));
        for binding in &mut lets {
            let Some(access) = Access::of(&binding.expr) else { continue };
            let Some(element) = element(&access) else { continue };
            let Some(variable) = self.variables.get_mut(&element) else { continue };
            binding.expr = Expr::Atom(match access.written {
                Some(value) => {
                    variable.values.push((id, value.clone()));
                    Atom::Con(ConId::UNIT)
                }
                None => self.value_at(id, element),
            });
        }
        graph.nodes[id].lets = lets;
        if let End::Jump(target, args) = &mut graph.nodes[id].end {
            for element in self.merges[*target].clone() {
                args.push(self.value_at(id, element));
            }
        }
    }

    fn value_at(&mut self, id: NodeId, element: Element) -> Atom {
        let Variable { sort, values, .. } = &mut self.variables[&element];
        while values.pop_if(|(from, _)| !self.tree.dominates(*from, id)).is_some() {}
        match (values.last(), &self.cells[&element.0].fill) {
            (Some((_, value)), _) | (None, Some(value)) => value.clone(),
            (None, None) if *sort == Sort::Float => Atom::Literal(Literal::float(0.0)),
            (None, None) => Atom::int(0),
        }
    }
}
