//! Empties a cell or a slot whose value is about to be replaced, so that an update of that value
//! finds it unshared and happens in place.
//!
//! ```text
//! let old = ref_read(r)                 let old = ref_read(r)
//!                                       let _ = ref_write(r, erased)
//! let new = text_append(old, s)   =>    let new = text_append(old, s)
//! let _ = ref_write(r, new)             let _ = ref_write(r, new)
//! ```
//!
//! This is liveness for the contents of one element. They are dead where every path either writes
//! the element or stops the program, before anything might read it under any name. The element is
//! emptied where they first become dead, if something from there on could reuse them.

use cranelift_entity::{EntitySet, SecondaryMap};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::ir::{Atom, Call, Callee, Expr, FunctionId, Var};
use crate::opt::analysis::{Access, Dominators, Locations, may_touch_memory, reachable};
use crate::opt::graph::{End, Graph, Let, Module, NodeId};
use crate::primitive::{Prim, Sort};

/// How many operations after a read are searched for the write.
const LONGEST_SEARCH: usize = 400;

/// Just before a `let` of a node, or before its end.
type Point = (NodeId, usize);

pub fn run(module: &mut Module) {
    // A failure does not stop a library, so a later call would find the element empty.
    if module.is_library() {
        return;
    }
    let functions = reachable(module);
    let readers = [Prim::RefRead, Prim::SlotsRead].map(|it| Readers::new(module, &functions, it));
    for id in functions {
        let graph = &mut module.graphs[id];
        let mut clearings = clearings(graph, &readers);
        clearings.sort_by_key(|&(point, _)| point);
        for ((node, at), write) in clearings.into_iter().rev() {
            let unit = graph.fresh();
            graph.nodes[node].lets.insert(at, Let::new(unit, write));
        }
    }
}

/// The writes to add to a function, and where.
fn clearings(graph: &Graph, readers: &[Readers]) -> Vec<(Point, Expr)> {
    let writes =
        graph.lets().filter_map(|it| Access::of(&it.expr)).filter(|it| it.written.is_some());
    let written: FxHashSet<_> = writes.map(|it| (it.array, it.index)).collect();
    if written.is_empty() {
        return Vec::new();
    }
    let Some(locations) = Locations::new(graph) else { return Vec::new() };
    let (tree, reusable) = (graph.dominators(), reusable(graph));
    let mut clearings = Vec::new();
    for &id in tree.order() {
        for (at, Let { vars, expr }) in graph.nodes[id].lets.iter().enumerate() {
            if let Some(read) = Access::of(expr).filter(|it| it.written.is_none())
                && let Some(readers) = readers.iter().find(|it| it.reader == read.reader)
                && reusable.contains(vars[0])
                && written.contains(&(read.array, read.index.clone()))
            {
                let search = Search { graph, tree: &tree, locations: &locations, readers, read };
                let points = search.where_to_empty((id, at + 1));
                clearings.extend(points.into_iter().map(|point| (point, search.emptying())));
            }
        }
    }
    clearings
}

/// The variables that may hold a text or a structure whose memory something could take over.
fn reusable(graph: &Graph) -> EntitySet<Var> {
    let mut reusable = EntitySet::new();
    let mut note = |atom: &Atom| reusable.extend(atom.as_var());
    for node in graph.nodes.values() {
        node.lets
            .iter()
            .filter(|it| may_reuse(&it.expr))
            .for_each(|it| it.expr.for_each_atom(&mut note));
        let has_fields = |id: NodeId| !graph.nodes[id].params.is_empty();
        if node.end.successors().any(has_fields) {
            node.end.for_each_atom(&mut note);
        }
    }
    reusable
}

fn may_reuse(expr: &Expr) -> bool {
    match expr {
        Expr::Prim(prim, _) => prim.extends(),
        _ => matches!(expr, Expr::Call(_) | Expr::Construct(..)),
    }
}

/// The functions whose calls may read some cell, or else some slot.
struct Readers {
    reader: Prim,
    functions: EntitySet<FunctionId>,
}

impl Readers {
    fn new(module: &Module, functions: &[FunctionId], reader: Prim) -> Readers {
        let mut readers = Readers { reader, functions: EntitySet::new() };
        let mut callers = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
        let mut pending = Vec::new();
        for &id in functions {
            let graph = &module.graphs[id];
            graph.calls().filter_map(Call::function).for_each(|&callee| callers[callee].push(id));
            if graph.lets().any(|it| readers.may_read(&it.expr))
                || graph.calls().any(|call| readers.may_read_in(call))
            {
                pending.push(id);
            }
        }
        while let Some(id) = pending.pop() {
            if readers.functions.insert(id) {
                pending.append(&mut callers[id]);
            }
        }
        readers
    }

    fn may_read(&self, expr: &Expr) -> bool {
        match (expr, Access::of(expr)) {
            (_, Some(access)) => access.written.is_none() && access.reader == self.reader,
            (Expr::Call(call), _) => self.may_read_in(call),
            (Expr::Prim(Prim::SlotsExtend, _), _) => self.reader == Prim::SlotsRead,
            (Expr::Prim(Prim::BytesExtend, _), _) => false,
            // These give no value that a cell or a slot held.
            (Expr::Prim(prim, _), _) if prim.result() != Sort::Any => false,
            _ => may_touch_memory(expr),
        }
    }

    fn may_read_in(&self, call: &Call) -> bool {
        match call.callee {
            Callee::Known(function) => self.functions.contains(function),
            Callee::Unknown(_) => call.args.contains(&Atom::Token),
        }
    }
}

/// What the operation at a point means for the element.
#[derive(Clone, Copy, PartialEq)]
enum Event {
    Writes,
    /// It may read the element, or it leads beyond the search.
    Needs,
    Reuses,
    Nothing,
}

/// A search of what follows one read.
struct Search<'a> {
    graph: &'a Graph,
    tree: &'a Dominators<NodeId>,
    locations: &'a Locations,
    readers: &'a Readers,
    read: Access<'a>,
}

impl Search<'_> {
    fn emptying(&self) -> Expr {
        let (array, index) = (Atom::Var(self.read.array), self.read.index.clone());
        match self.read.reader {
            Prim::RefRead => Expr::Prim(Prim::RefWrite, vec![array, Atom::Erased]),
            _ => Expr::Prim(Prim::SlotsWrite, vec![array, index, Atom::Erased]),
        }
    }

    fn where_to_empty(&self, start: Point) -> Vec<Point> {
        let mut points = IndexSet::<Point, FxBuildHasher>::from_iter([start]);
        let (mut events, mut edges) = (Vec::new(), Vec::new());
        while let Some(&point) = points.get_index(events.len()) {
            let from = events.len();
            let (event, next) = match from < LONGEST_SEARCH {
                true => self.step(start.0, point),
                false => (Event::Needs, Vec::new()),
            };
            events.push(event);
            edges.extend(next.into_iter().map(|next| (from, points.insert_full(next).0)));
        }
        if !events.contains(&Event::Writes) {
            return Vec::new();
        }
        let mut before = vec![Vec::new(); events.len()];
        edges.iter().for_each(|&(from, to)| before[to].push(from));
        let is_live = leading_to(&before, |at| events[at] == Event::Needs);
        let is_replaced = leading_to(&before, |at| events[at] == Event::Writes);
        let may_gain = leading_to(&before, |at| {
            events[at] == Event::Reuses && is_replaced[at] && !is_live[at]
        });
        let dies =
            |at: usize| !is_live[at] && (at == 0 || before[at].iter().any(|&it| is_live[it]));
        (0..events.len()).filter(|&at| dies(at) && may_gain[at]).map(|at| points[at]).collect()
    }

    /// The event at a point, and the points to search next. `home` is the node of the read.
    fn step(&self, home: NodeId, (id, at): Point) -> (Event, Vec<Point>) {
        let node = &self.graph.nodes[id];
        let Some(Let { expr, .. }) = node.lets.get(at) else {
            // Elsewhere the array and the index are out of scope, or are bound anew.
            let is_within = |&next: &NodeId| next != home && self.tree.dominates(home, next);
            let leaves = matches!(node.end, End::Return(_) | End::TailCall(_))
                || !node.end.successors().all(|next| is_within(&next));
            let next = node.end.successors().filter(is_within).map(|next| (next, 0)).collect();
            return (if leaves { Event::Needs } else { Event::Nothing }, next);
        };
        let element = self.locations.of(&self.read);
        let access = Access::of(expr).map(|it| (self.locations.of(&it), it.written.is_some()));
        let event = match access {
            Some((other, true)) if other == element => return (Event::Writes, Vec::new()),
            // That read has a search of its own.
            Some((other, false)) if other == element => return (Event::Needs, Vec::new()),
            Some((other, _)) if !other.may_overlap(element) => Event::Nothing,
            _ if self.readers.may_read(expr) => Event::Needs,
            _ if may_reuse(expr) => Event::Reuses,
            _ => Event::Nothing,
        };
        (event, vec![(id, at + 1)])
    }
}

/// Which points are goals or lead to one, given the points that come just before each.
fn leading_to(before: &[Vec<usize>], is_goal: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut leads = vec![false; before.len()];
    let mut pending: Vec<usize> = (0..before.len()).filter(|&at| is_goal(at)).collect();
    while let Some(at) = pending.pop() {
        if !std::mem::replace(&mut leads[at], true) {
            pending.extend(&before[at]);
        }
    }
    leads
}
