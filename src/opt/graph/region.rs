//! Copying nodes, within a function or from another.

use std::mem;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{End, Graph, Node, NodeId};
use crate::ir::{Atom, Kind, Param, Role, Var, VarInfo};
use crate::opt::analysis::Dominators;

/// The copy of each node.
pub type Copies = FxHashMap<NodeId, NodeId>;

impl Graph {
    /// Copies nodes whose variables no other node uses, as [`seal`] arranges. Edges between them
    /// are copied, and edges that leave them still go to the same place.
    pub fn duplicate(&mut self, region: &[NodeId]) -> Copies {
        let nodes = region.iter().map(|&id| (id, self.nodes[id].clone())).collect();
        self.adopt(nodes, |graph, var| graph.vars[var].clone())
    }

    /// Copies a sealed loop as a single trip, which goes on to `next` where the loop went round.
    pub fn duplicate_trip(&mut self, region: &[NodeId], next: NodeId) -> Copies {
        let copies = self.duplicate(region);
        for &copy in copies.values() {
            if matches!(self.nodes[copy].end, End::Jump(target, _) if target == copies[&region[0]])
            {
                self.redirect(copy, next);
            }
        }
        copies
    }

    /// A new node through which a loop is always entered.
    pub fn preheader(&mut self, tree: &Dominators<NodeId>, header: NodeId) -> NodeId {
        let preheader = self.forwarder(header);
        tree.entries(header).for_each(|entry| self.redirect(entry, preheader));
        self.is_dirty = true;
        preheader
    }

    /// Seals regions that start with loop headers, and gives a preheader for each.
    pub fn seal_loops(
        &mut self,
        tree: &Dominators<NodeId>,
        regions: &mut [Vec<NodeId>],
    ) -> Vec<NodeId> {
        let preheaders = regions.iter().map(|region| self.preheader(tree, region[0])).collect();
        seal(self, regions);
        preheaders
    }

    /// Adds the body of another function, and gives a join point that takes its parameters.
    /// The new nodes are the last of the graph.
    pub fn splice(&mut self, mut other: Graph) -> NodeId {
        other.nodes[other.entry].params = other.params.iter().map(|param| param.var).collect();
        let nodes = other.nodes.into_iter().collect();
        self.adopt(nodes, |_, var| other.vars[var].clone())[&other.entry]
    }

    /// Takes out nodes that no edge leaves, as a function that starts at the first of them. Gives
    /// the arguments to call it with too.
    pub fn extract(&mut self, region: &[NodeId], results: usize) -> (Graph, Vec<Atom>) {
        let mut nodes: Vec<_> =
            region.iter().map(|&id| (id, mem::take(&mut self.nodes[id]))).collect();
        let bound: FxHashSet<_> = nodes.iter().flat_map(|(_, node)| node.binders()).collect();
        let mut free = IndexSet::<_, FxBuildHasher>::default();
        for (_, node) in &nodes {
            node.for_each_atom(|atom| free.extend(atom.as_var().filter(|it| !bound.contains(it))));
        }
        nodes[0].1.params = free.iter().copied().collect();
        let mut function = Graph {
            name: self.name.clone(),
            module: self.module.clone(),
            kind: Kind::Function,
            is_total: false,
            params: Vec::new(),
            results,
            vars: PrimaryMap::new(),
            nodes: PrimaryMap::new(),
            ..*self
        };
        function.entry = function.adopt(nodes, |_, var| self.vars[var].clone())[&region[0]];
        let params = mem::take(&mut function.nodes[function.entry].params);
        function.params = params.into_iter().map(|var| Param { var, role: Role::Plain }).collect();
        (function, free.into_iter().map(Atom::Var).collect())
    }

    fn adopt(
        &mut self,
        nodes: Vec<(NodeId, Node)>,
        info: impl Fn(&Graph, Var) -> VarInfo,
    ) -> Copies {
        let mut renamed = FxHashMap::default();
        let mut copies = Copies::default();
        for (id, node) in &nodes {
            copies.insert(*id, self.nodes.push(Node::default()));
            for var in node.binders() {
                renamed.insert(var, self.vars.push(info(self, var)));
            }
        }
        for (id, mut node) in nodes {
            node.rename(|var| renamed.get(&var).copied().unwrap_or(var));
            node.end.for_each_successor_mut(|next| *next = *copies.get(next).unwrap_or(next));
            self.nodes[copies[&id]] = node;
        }
        self.is_dirty = true;
        copies
    }
}

/// Prepares regions for copying: afterwards only jumps leave them, and their variables reach other
/// nodes only as the arguments of those jumps.
///
/// The regions are disjoint, and each is entered only through its first node, which is no arm.
/// Each gains the arms that led out of it, emptied.
pub fn seal(graph: &mut Graph, regions: &mut [Vec<NodeId>]) {
    if regions.is_empty() {
        return;
    }
    let mut owners = SecondaryMap::<NodeId, Option<NodeId>>::new();
    let mut homes = SecondaryMap::<Var, Option<NodeId>>::new();
    for region in regions {
        let owner = Some(region[0]);
        region.iter().for_each(|&id| owners[id] = owner);
        for id in region.clone() {
            let End::Case(_, arms) = graph.nodes[id].end.clone() else { continue };
            for (_, arm) in arms {
                if owners[arm].replace(region[0]).is_none() {
                    graph.split(arm, 0);
                    region.push(arm);
                }
            }
        }
        region.iter().flat_map(|&id| graph.nodes[id].binders()).for_each(|var| homes[var] = owner);
    }
    let tree = graph.dominators();
    let mut sealer = Sealer { graph, tree: &tree, owners, homes, imports: IndexMap::default() };
    sealer.rename_uses();
    sealer.pass_imports();
}

/// Below a region, the dominator tree goes on in several subtrees. The root of each is a gate, and
/// is given a parameter for each variable of the region that the subtree uses.
struct Sealer<'a> {
    graph: &'a mut Graph,
    tree: &'a Dominators<NodeId>,
    /// The first node of the region that a node is in.
    owners: SecondaryMap<NodeId, Option<NodeId>>,
    /// The first node of the region that binds a variable.
    homes: SecondaryMap<Var, Option<NodeId>>,
    /// The parameter that stands for a variable below a gate.
    imports: IndexMap<(NodeId, Var), Var, FxBuildHasher>,
}

impl Sealer<'_> {
    /// The name by which a node may use a variable.
    fn name_at(&mut self, id: NodeId, var: Var) -> Var {
        let Some(home) = self.homes[var].filter(|&home| self.owners[id] != Some(home)) else {
            return var;
        };
        let is_below = |node| self.owners[node] != Some(home) && self.tree.dominates(home, node);
        let gate = self.tree.climb(id, is_below);
        *self.imports.entry((gate, var)).or_insert_with(|| self.graph.fresh_like(var))
    }

    fn rename_uses(&mut self) {
        for &id in self.tree.order() {
            let mut node = mem::take(&mut self.graph.nodes[id]);
            node.for_each_atom_mut(|atom| {
                if let Atom::Var(var) = atom {
                    *var = self.name_at(id, *var);
                }
            });
            self.graph.nodes[id] = node;
        }
    }

    /// The parameters go on a new node in front of the gate, which may be in a region itself.
    fn pass_imports(&mut self) {
        let mut landings = Copies::default();
        let mut next = 0;
        while let Some((&(gate, var), &param)) = self.imports.get_index(next) {
            next += 1;
            let landing = *landings.entry(gate).or_insert_with(|| self.graph.forwarder(gate));
            self.graph.nodes[landing].params.push(param);
            for source in self.tree.entries(gate) {
                let arg = Atom::Var(self.name_at(source, var));
                if let End::Jump(target, args) = &mut self.graph.nodes[source].end {
                    *target = landing;
                    args.push(arg);
                }
            }
        }
        self.graph.is_dirty = true;
    }
}
