//! One numbering for the variables and results of many functions, for whole-program analyses.

use cranelift_entity::{EntityRef, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::ir::{Atom, FunctionId, Var};
use crate::opt::graph::Module;

/// Somewhere that a value can be.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Binding(u32);
entity_impl!(Binding, "p");

impl Binding {
    /// Stands for everything that an analysis does not follow.
    pub const OUTSIDE: Binding = Binding(0);
}

pub struct Bindings {
    functions: FxHashMap<FunctionId, FunctionBindings>,
    count: usize,
}

/// The bindings of one function.
#[derive(Clone, Copy)]
pub struct FunctionBindings {
    results: usize,
    vars: usize,
}

impl Bindings {
    pub fn new(module: &Module, functions: &[FunctionId]) -> Bindings {
        let mut bindings = Bindings { functions: FxHashMap::default(), count: 1 };
        for &id in functions {
            let graph = &module.graphs[id];
            let (results, vars) = (bindings.count, bindings.count + graph.results);
            bindings.functions.insert(id, FunctionBindings { results, vars });
            bindings.count = vars + graph.vars.len();
        }
        bindings
    }

    pub fn of(&self, function: FunctionId) -> FunctionBindings {
        self.functions[&function]
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// A binding that is neither a variable nor a result.
    pub fn add(&mut self) -> Binding {
        self.count += 1;
        Binding::new(self.count - 1)
    }
}

impl FunctionBindings {
    pub fn var(self, var: Var) -> Binding {
        Binding::new(self.vars + var.index())
    }

    pub fn atom(self, atom: &Atom) -> Option<Binding> {
        atom.as_var().map(|var| self.var(var))
    }

    pub fn result(self, index: usize) -> Binding {
        Binding::new(self.results + index)
    }
}

/// Implications between bindings, for a property that [`Binding::OUTSIDE`] has.
#[derive(Default)]
pub struct Reach {
    edges: Vec<(Binding, Binding)>,
}

impl Reach {
    /// If `from` has the property, then so has `to`.
    pub fn imply(&mut self, from: Binding, to: impl Into<Option<Binding>>) {
        self.edges.extend(to.into().map(|to| (from, to)));
    }

    /// The bindings that have the property.
    pub fn solve(self) -> SecondaryMap<Binding, bool> {
        // Each binding has a linked list of its edges.
        let mut first = SecondaryMap::<Binding, Option<usize>>::new();
        let edges = self.edges.iter().enumerate();
        let next: Vec<_> = edges.map(|(index, &(from, _))| first[from].replace(index)).collect();
        let mut reached = SecondaryMap::new();
        reached[Binding::OUTSIDE] = true;
        let mut pending = vec![Binding::OUTSIDE];
        while let Some(binding) = pending.pop() {
            for index in std::iter::successors(first[binding], |&index| next[index]) {
                let (_, to) = self.edges[index];
                if !std::mem::replace(&mut reached[to], true) {
                    pending.push(to);
                }
            }
        }
        reached
    }
}
