//! Moves a pure allocation down into the branches that use it.
//!
//! ```text
//! let p = Pair(a, b)
//! case c {                            case c {
//!   True => return p            =>      True => { let p = Pair(a, b)  return p }
//!   False => tail call f(a, b)          False => tail call f(a, b)
//! }                                   }
//! ```
//!
//! It never moves one into a loop, and copies one only into arms of which at most one runs.

use std::mem;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::ir::{Atom, Expr, Var};
use crate::opt::analysis::{Dominators, Loops};
use crate::opt::graph::{End, Graph, Let, NodeId};
use crate::primitive::{Effect, Sort};

/// The most copies of one allocation.
const MOST_COPIES: usize = 4;

fn allocates(expr: &Expr) -> bool {
    match expr {
        Expr::Construct(..) | Expr::Closure(..) | Expr::Delay(..) => true,
        Expr::Prim(prim, _) => prim.result() == Sort::Text && prim.effect() == Effect::Pure,
        _ => false,
    }
}

pub fn run(graph: &mut Graph) {
    if graph.nodes.len() == 1 || !graph.lets().any(|binding| allocates(&binding.expr)) {
        return;
    }
    let tree = graph.dominators();
    let loops = Loops::new(&tree);
    let (users, arrivals, names) = Default::default();
    let mut sinker = Sinker { graph, tree: &tree, loops, users, arrivals, names };
    // Backwards, so that all the users of an allocation have found their places before it does.
    tree.order().iter().rev().for_each(|&id| sinker.node(id));
    sinker.finish();
}

struct Sinker<'a> {
    graph: &'a mut Graph,
    tree: &'a Dominators<NodeId>,
    loops: Loops,
    users: SecondaryMap<Var, Vec<NodeId>>,
    /// The `let`s that move to the start of each node, last first.
    arrivals: SecondaryMap<NodeId, Vec<Let>>,
    /// The copies of each allocation that was copied, and where they are.
    names: FxHashMap<Var, Vec<(NodeId, Var)>>,
}

impl Sinker<'_> {
    fn node(&mut self, id: NodeId) {
        let note = |users: &mut SecondaryMap<Var, Vec<NodeId>>, atom: &Atom, user| {
            atom.as_var().into_iter().for_each(|var| users[var].push(user));
        };
        self.graph.nodes[id].end.for_each_atom(|atom| note(&mut self.users, atom, id));
        let mut kept = Vec::new();
        for binding in mem::take(&mut self.graph.nodes[id].lets).into_iter().rev() {
            let homes = match allocates(&binding.expr) {
                true => self.homes(id, binding.vars[0]),
                false => vec![id],
            };
            for &home in &homes {
                binding.expr.for_each_atom(|atom| note(&mut self.users, atom, home));
            }
            match homes[..] {
                [home] if home == id => kept.push(binding),
                [home] => self.arrivals[home].push(binding),
                _ => self.copy(binding, homes),
            }
        }
        kept.reverse();
        self.graph.nodes[id].lets = kept;
    }

    /// Where an allocation of the node `id` should be.
    fn homes(&mut self, id: NodeId, var: Var) -> Vec<NodeId> {
        let outside_loops = |user| {
            let entered = self.loops.around(user).take_while(|&it| !self.tree.dominates(it, id));
            entered.last().map_or(user, |header| self.tree.parent(header))
        };
        let users: Vec<_> =
            mem::take(&mut self.users[var]).into_iter().map(outside_loops).collect();
        let mut homes = Vec::new();
        let mut groups = vec![users];
        while let Some(users) = groups.pop() {
            let common = users.iter().copied().reduce(|a, b| self.tree.common(a, b)).unwrap_or(id);
            let mut home = common;
            while outside_loops(home) != home {
                home = outside_loops(home);
            }
            let room = MOST_COPIES - homes.len() - groups.len();
            match self.by_arm(home, &users).filter(|arms| home == common && arms.len() <= room) {
                Some(arms) => groups.extend(arms),
                None => homes.push(home),
            }
        }
        homes
    }

    /// Groups the users by the arm that they are in, if each is in an arm of this node.
    fn by_arm(&self, id: NodeId, users: &[NodeId]) -> Option<Vec<Vec<NodeId>>> {
        let End::Case(..) = self.graph.nodes[id].end else { return None };
        let mut groups: Vec<(NodeId, Vec<NodeId>)> = Vec::new();
        for &user in users {
            let arm = self.tree.climb(user, |above| !self.tree.dominates(above, id));
            if user == id || self.tree.predecessors(arm) != [id] || groups.len() > MOST_COPIES {
                return None;
            }
            match groups.iter_mut().find(|(other, _)| *other == arm) {
                Some((_, group)) => group.push(user),
                None => groups.push((arm, vec![user])),
            }
        }
        (groups.len() > 1).then(|| groups.into_iter().map(|(_, group)| group).collect())
    }

    fn copy(&mut self, binding: Let, homes: Vec<NodeId>) {
        for home in homes {
            let var = self.graph.fresh_like(binding.vars[0]);
            self.names.entry(binding.vars[0]).or_default().push((home, var));
            self.arrivals[home].push(Let::new(var, binding.expr.clone()));
        }
    }

    fn finish(mut self) {
        for &id in self.tree.order() {
            let node = &mut self.graph.nodes[id];
            self.graph.is_dirty |= !self.arrivals[id].is_empty();
            node.lets.splice(0..0, self.arrivals[id].drain(..).rev());
            node.for_each_atom_mut(|atom| {
                let copies = atom.as_var().and_then(|var| self.names.get(&var));
                let mut copies = copies.into_iter().flatten();
                if let Some(&(_, copy)) = copies.find(|(home, _)| self.tree.dominates(*home, id)) {
                    *atom = Atom::Var(copy);
                }
            });
        }
    }
}
