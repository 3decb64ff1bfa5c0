//! Lets an innermost loop work on a private copy of an element that it uses on every trip.
//!
//! ```text
//!                                       let copy = ref_new(a[k])
//! loop j() {                            loop j() {
//!   a[k] := a[k] + 1              =>      copy := copy + 1
//!   ... jump j() ... DONE                 ... jump j() ... a[k] := copy  DONE
//! }                                     }
//! ```
//!
//! `cells` then turns the copy into a variable. Nothing else in the loop may touch the element.

use crate::ir::{Atom, Expr, Var};
use crate::opt::analysis::{Access, InnerLoop, Location, Locations, may_touch_memory};
use crate::opt::graph::{Graph, Let, NodeId};
use crate::primitive::Prim;

const LARGEST_LOOP: usize = 120;

struct Element {
    location: Location,
    reader: Prim,
    /// The array and the index.
    address: Vec<Atom>,
    is_written: bool,
}

pub fn run(graph: &mut Graph) {
    let Some(locations) = Locations::new(graph) else { return };
    let tree = graph.dominators();
    let plans = graph.inner_loops(&tree, LARGEST_LOOP).into_iter().filter_map(|inner| {
        let elements = elements(graph, &locations, &inner);
        (!elements.is_empty()).then_some((inner.nodes, elements))
    });
    let (mut regions, plans): (Vec<_>, Vec<_>) = plans.unzip();
    let sizes: Vec<_> = regions.iter().map(Vec::len).collect();
    let preheaders = graph.seal_loops(&tree, &mut regions);
    for (((region, size), preheader), elements) in
        regions.iter().zip(sizes).zip(preheaders).zip(plans)
    {
        let (body, exits) = region.split_at(size);
        for element in elements {
            let copy = element.load(graph, preheader);
            element.redirect(graph, &locations, body, copy);
            exits
                .iter()
                .filter(|_| element.is_written)
                .for_each(|&exit| element.store(graph, exit, copy));
        }
    }
}

/// Those that the header uses, so that it is safe to read them before the loop.
fn elements(graph: &Graph, locations: &Locations, inner: &InnerLoop) -> Vec<Element> {
    let exprs = || inner.nodes.iter().flat_map(|&id| &graph.nodes[id].lets).map(|it| &it.expr);
    if exprs().any(|expr| Access::of(expr).is_none() && may_touch_memory(expr)) {
        return Vec::new();
    }
    let accesses =
        exprs().filter_map(Access::of).map(|it| (locations.of(&it), it.written.is_some()));
    let accesses: Vec<_> = accesses.collect();
    let mut elements: Vec<Element> = Vec::new();
    for access in graph.nodes[inner.header()].lets.iter().filter_map(|it| Access::of(&it.expr)) {
        let (location, address) =
            (locations.of(&access), vec![Atom::Var(access.array), access.index]);
        let is_written = accesses.contains(&(location, true));
        let conflicts = |&(other, writes): &(Location, bool)| {
            other != location && other.may_overlap(location) && (writes || is_written)
        };
        if matches!(access.reader, Prim::WordsReadInt | Prim::WordsReadFloat | Prim::FlagsRead)
            && address.iter().all(|part| inner.is_invariant(part))
            && !accesses.iter().any(conflicts)
            && elements.iter().all(|element| element.location != location)
        {
            elements.push(Element { location, reader: access.reader, address, is_written });
        }
    }
    elements
}

fn append(graph: &mut Graph, id: NodeId, prim: Prim, args: Vec<Atom>) -> Var {
    let var = graph.fresh();
    graph.nodes[id].lets.push(Let::new(var, Expr::Prim(prim, args)));
    var
}

impl Element {
    fn load(&self, graph: &mut Graph, preheader: NodeId) -> Var {
        let value = append(graph, preheader, self.reader, self.address.clone());
        append(graph, preheader, Prim::RefNew, vec![Atom::Var(value)])
    }

    fn redirect(&self, graph: &mut Graph, locations: &Locations, body: &[NodeId], copy: Var) {
        for &id in body {
            for Let { expr, .. } in &mut graph.nodes[id].lets {
                let access = Access::of(expr).filter(|it| locations.of(it) == self.location);
                *expr = match access.map(|access| access.written.cloned()) {
                    Some(Some(value)) => Expr::Prim(Prim::RefWrite, vec![Atom::Var(copy), value]),
                    Some(None) => Expr::Prim(Prim::RefRead, vec![Atom::Var(copy)]),
                    None => continue,
                };
            }
        }
    }

    fn store(&self, graph: &mut Graph, exit: NodeId, copy: Var) {
        let value = append(graph, exit, Prim::RefRead, vec![Atom::Var(copy)]);
        let writer = match self.reader {
            Prim::WordsReadInt => Prim::WordsWriteInt,
            Prim::WordsReadFloat => Prim::WordsWriteFloat,
            _ => Prim::FlagsWrite,
        };
        append(graph, exit, writer, [&self.address[..], &[Atom::Var(value)]].concat());
    }
}
