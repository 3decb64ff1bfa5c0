//! Which values reach each variable, result and field of a whole program, and so how each is held.
//!
//! A place into which only integers flow holds a raw `Int`, and likewise for `Float`. Fields belong
//! to a class of objects that flow together, so a `List Int` has raw elements even in a program
//! that also has a `List String`.
//!
//! How a place is used settles two more cases. One that nothing ever reads is left out. One that is
//! only ever read as a number is raw too: unboxing accepts any value, and if dependent types send a
//! list that way, nobody looks at the result.

mod constraints;
mod cycles;
mod graph;

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashSet;

use super::low::Rep;
use crate::ir::{self, FunctionId};
use graph::{Class, Graph, kind};
pub use graph::{Node, Selector};

pub struct Representations {
    graph: Graph,
    functions: SecondaryMap<FunctionId, Nodes>,
    /// Whether the entry takes arguments from nowhere, as it may when code is only listed.
    is_open: bool,
    tracked: FxHashSet<Class>,
}

/// The nodes of one function.
#[derive(Clone, Default)]
struct Nodes {
    vars: Vec<Node>,
    results: Vec<Node>,
}

impl Representations {
    pub fn of(program: &ir::Program, reachable: &[FunctionId]) -> Representations {
        let mut graph = Graph::default();
        let mut functions = SecondaryMap::new();
        for &id in reachable {
            let function = &program.functions[id];
            let mut nodes = |count| (0..count).map(|_| graph.node()).collect();
            functions[id] = Nodes {
                vars: nodes(function.vars.len()),
                results: nodes(function.results as usize),
            };
        }
        let is_open = !super::is_runnable(program);
        let tracked = FxHashSet::default();
        let mut representations = Representations { graph, functions, is_open, tracked };
        let holdings = constraints::gather(&mut representations, program, reachable);
        representations.graph.solve();
        representations.tracked = cycles::tracked_classes(&representations.graph, &holdings);
        representations
    }

    pub fn var(&self, function: FunctionId, var: ir::Var) -> Node {
        self.functions[function].vars[var.index()]
    }

    pub fn results(&self, function: FunctionId) -> &[Node] {
        &self.functions[function].results
    }

    pub fn may_be_delayed(&self, node: Node) -> bool {
        self.graph.holds(node) & kind::THUNK != 0
    }

    /// Whether the cells or arrays of slots that a node holds may be part of a cycle.
    pub fn is_tracked(&self, node: Node) -> bool {
        self.graph.class(node).is_some_and(|class| self.tracked.contains(&class))
    }

    /// The best representation for a node.
    pub fn rep(&self, node: Node) -> Rep {
        let holds = self.graph.holds(node) & !kind::BLANK;
        let used_as = self.graph.used_as(node);
        let is_only = |number| holds == number || (holds & number != 0 && used_as == number);
        if holds == 0 || used_as == 0 {
            Rep::Nothing
        } else if is_only(kind::INT) {
            Rep::Int
        } else if is_only(kind::FLOAT) {
            Rep::Float
        } else {
            self.uniform_rep(node)
        }
    }

    /// What is known of a node's value when it comes in the uniform representation.
    pub fn uniform_rep(&self, node: Node) -> Rep {
        let holds = self.graph.holds(node);
        if holds & !(kind::TAG | kind::BLANK) == 0 {
            Rep::Tag
        } else if self.graph.used_as(node) == 0 {
            // Whoever left the value out has sent a blank in its place.
            Rep::Value
        } else if holds == kind::LEAF {
            Rep::Leaf
        } else if holds & !(kind::LEAF | kind::OBJECT | kind::THUNK) == 0 {
            Rep::Object
        } else {
            Rep::Value
        }
    }

    /// The representation of a place inside the objects that a node holds.
    pub fn place_rep(&self, container: Node, place: Selector) -> Rep {
        match self.graph.place(container, place) {
            Some(node) => self.rep(node),
            None if self.is_open => Rep::Value,
            None => Rep::Nothing,
        }
    }
}
