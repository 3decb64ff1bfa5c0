//! One numbering for the variables and results of many functions, for whole-program analyses.

use cranelift_entity::{EntityRef, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::ir::{Atom, FunctionId, Var};
use crate::opt::graph::Module;

/// Somewhere that a value can be.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place(u32);
entity_impl!(Place, "p");

impl Place {
    /// Stands for everything that an analysis does not follow.
    pub const OUTSIDE: Place = Place(0);
}

pub struct Places {
    functions: FxHashMap<FunctionId, FunctionPlaces>,
    count: usize,
}

/// The places of one function.
#[derive(Clone, Copy)]
pub struct FunctionPlaces {
    results: usize,
    vars: usize,
}

impl Places {
    pub fn new(module: &Module, functions: &[FunctionId]) -> Places {
        let mut places = Places { functions: FxHashMap::default(), count: 1 };
        for &id in functions {
            let graph = &module.graphs[id];
            let (results, vars) = (places.count, places.count + graph.results);
            places.functions.insert(id, FunctionPlaces { results, vars });
            places.count = vars + graph.vars.len();
        }
        places
    }

    pub fn of(&self, function: FunctionId) -> FunctionPlaces {
        self.functions[&function]
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// A place that is neither a variable nor a result.
    pub fn add(&mut self) -> Place {
        self.count += 1;
        Place::new(self.count - 1)
    }
}

impl FunctionPlaces {
    pub fn var(self, var: Var) -> Place {
        Place::new(self.vars + var.index())
    }

    pub fn atom(self, atom: &Atom) -> Option<Place> {
        atom.as_var().map(|var| self.var(var))
    }

    pub fn result(self, index: usize) -> Place {
        Place::new(self.results + index)
    }
}

/// Implications between places, for a property that [`Place::OUTSIDE`] has.
#[derive(Default)]
pub struct Reach {
    edges: Vec<(Place, Place)>,
}

impl Reach {
    /// If `from` has the property, then so has `to`.
    pub fn imply(&mut self, from: Place, to: impl Into<Option<Place>>) {
        self.edges.extend(to.into().map(|to| (from, to)));
    }

    /// The places that have the property.
    pub fn solve(self) -> SecondaryMap<Place, bool> {
        // Each place has a linked list of its edges.
        let mut first = SecondaryMap::<Place, Option<usize>>::new();
        let edges = self.edges.iter().enumerate();
        let next: Vec<_> = edges.map(|(index, &(from, _))| first[from].replace(index)).collect();
        let mut reached = SecondaryMap::new();
        reached[Place::OUTSIDE] = true;
        let mut pending = vec![Place::OUTSIDE];
        while let Some(place) = pending.pop() {
            for index in std::iter::successors(first[place], |&index| next[index]) {
                let (_, to) = self.edges[index];
                if !std::mem::replace(&mut reached[to], true) {
                    pending.push(to);
                }
            }
        }
        reached
    }
}
