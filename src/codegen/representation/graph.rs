//! The solver behind the flow analysis.
//!
//! Kinds of value travel forward along edges. The places *inside* values (fields, the arguments and
//! results of closures, the contents of references) are shared by a whole class of objects, and two
//! classes merge as soon as one node may hold both. That is Steensgaard's analysis for the objects,
//! and so takes almost linear time, while numbers keep the precision of directed flow.

use std::collections::hash_map::Entry;
use std::mem;

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::ir::ConId;

/// Somewhere that holds a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Node(u32);
entity_impl!(Node);

/// Objects that flow together.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Class(u32);
entity_impl!(Class);

/// A set of the kinds in [`kind`].
pub type Kinds = u8;

pub mod kind {
    /// An integer or a character.
    pub const INT: u8 = 1;
    pub const FLOAT: u8 = 2;
    /// A constructor without fields.
    pub const TAG: u8 = 4;
    /// An object that holds no values.
    pub const LEAF: u8 = 8;
    pub const OBJECT: u8 = 16;
    pub const THUNK: u8 = 32;
    /// A value that tells nothing: the token, an erased value, or a type's only value.
    pub const BLANK: u8 = 64;
    /// A constructor with one field, which is immediate if that turns out to be a scalar.
    pub const UNARY: u8 = 128;
    pub const ANY: u8 = u8::MAX;
}

/// A place inside a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Selector {
    Field(ConId, usize),
    /// What a reference holds.
    Content,
    /// What an array of slots holds.
    Element,
    /// The next argument of a closure.
    Argument,
    /// What a closure gives for one more argument.
    Result,
}

#[derive(Clone, Copy)]
pub enum Access {
    ReadInto(Node),
    WriteFrom(Node),
}

#[derive(Default)]
struct NodeData {
    holds: Kinds,
    used_as: Kinds,
    class: Option<Class>,
    /// With the kinds that may pass.
    successors: Vec<(Node, Kinds)>,
    /// Those that wait for the node to get a class.
    accesses: Vec<(Selector, Access)>,
}

struct ClassData {
    merged_into: Option<Class>,
    members: usize,
    places: FxHashMap<Selector, Node>,
}

#[derive(Default)]
pub struct Graph {
    nodes: PrimaryMap<Node, NodeData>,
    classes: PrimaryMap<Class, ClassData>,
    /// The edges that may have something new to carry.
    pending: Vec<(Node, Node, Kinds)>,
}

impl Graph {
    pub fn node(&mut self) -> Node {
        self.nodes.push(NodeData::default())
    }

    /// A node that holds a new class of objects.
    pub fn object(&mut self) -> Node {
        let class = self.classes.push(ClassData {
            merged_into: None,
            members: 1,
            places: Default::default(),
        });
        self.nodes.push(NodeData { holds: kind::OBJECT, class: Some(class), ..Default::default() })
    }

    pub fn holds(&self, node: Node) -> Kinds {
        self.nodes[node].holds
    }

    /// What the node's value is ever treated as, here or wherever it flows.
    pub fn used_as(&self, node: Node) -> Kinds {
        self.nodes[node].used_as
    }

    /// The place inside the objects that a node holds, if anything touches it.
    pub fn place(&self, node: Node, place: Selector) -> Option<Node> {
        self.classes[self.class(node)?].places.get(&place).copied()
    }

    /// The class of the objects that a node holds.
    pub fn class(&self, node: Node) -> Option<Class> {
        self.nodes[node].class.map(|class| self.root(class))
    }

    pub fn class_count(&self) -> usize {
        self.classes.len()
    }

    /// Each place that is a word of an object, with the class of that object.
    pub fn stored_places(&self) -> impl Iterator<Item = (Class, Node)> {
        self.classes.iter().flat_map(|(class, data)| {
            let places = data.places.iter();
            let stored = places.filter(|it| !matches!(it.0, Selector::Argument | Selector::Result));
            stored.map(move |(_, &node)| (class, node))
        })
    }

    pub fn put(&mut self, node: Node, kinds: Kinds) {
        self.nodes[node].holds |= kinds;
    }

    pub fn use_as(&mut self, node: Node, kinds: Kinds) {
        self.nodes[node].used_as |= kinds;
    }

    pub fn edge(&mut self, from: Node, to: Node) {
        self.filtered_edge(from, to, kind::ANY);
    }

    pub fn filtered_edge(&mut self, from: Node, to: Node, passing: Kinds) {
        self.nodes[from].successors.push((to, passing));
        self.pending.push((from, to, passing));
    }

    pub fn access(&mut self, container: Node, place: Selector, access: Access) {
        self.use_as(container, kind::OBJECT);
        let Some(class) = self.nodes[container].class else {
            return self.nodes[container].accesses.push((place, access));
        };
        let class = self.root(class);
        let inside = *(self.classes[class].places.entry(place))
            .or_insert_with(|| self.nodes.push(NodeData::default()));
        match access {
            Access::ReadInto(target) => self.edge(inside, target),
            Access::WriteFrom(source) => self.edge(source, inside),
        }
    }

    pub fn solve(&mut self) {
        while let Some((from, to, passing)) = self.pending.pop() {
            self.carry(from, to, passing);
        }
        self.spread_uses();
    }

    fn carry(&mut self, from: Node, to: Node, passing: Kinds) {
        let news = self.nodes[from].holds & passing & !self.nodes[to].holds;
        self.nodes[to].holds |= news;
        let mut has_changed = news != 0;
        match (self.nodes[from].class, self.nodes[to].class) {
            (Some(one), Some(other)) => self.merge(one, other),
            (Some(class), None) => {
                has_changed = true;
                self.nodes[to].class = Some(class);
                for (place, access) in mem::take(&mut self.nodes[to].accesses) {
                    self.access(to, place, access);
                }
            }
            (None, _) => {}
        }
        if has_changed {
            let onward = self.nodes[to].successors.iter();
            self.pending.extend(onward.map(|&(next, passing)| (to, next, passing)));
        }
    }

    fn root(&self, mut class: Class) -> Class {
        while let Some(next) = self.classes[class].merged_into {
            class = next;
        }
        class
    }

    /// The class with fewer members joins the other, so paths to a root stay short.
    fn merge(&mut self, one: Class, other: Class) {
        let (mut kept, mut gone) = (self.root(one), self.root(other));
        if kept == gone {
            return;
        }
        if self.classes[kept].members < self.classes[gone].members {
            mem::swap(&mut kept, &mut gone);
        }
        self.classes[gone].merged_into = Some(kept);
        self.classes[kept].members += self.classes[gone].members;
        for (place, node) in mem::take(&mut self.classes[gone].places) {
            match self.classes[kept].places.entry(place) {
                Entry::Vacant(vacant) => _ = vacant.insert(node),
                Entry::Occupied(twin) => {
                    let twin = *twin.get();
                    self.edge(node, twin);
                    self.edge(twin, node);
                }
            }
        }
    }

    /// Uses travel against the edges.
    fn spread_uses(&mut self) {
        let mut sources = vec![Vec::new(); self.nodes.len()];
        for (node, data) in &self.nodes {
            data.successors.iter().for_each(|(next, _)| sources[next.0 as usize].push(node));
        }
        let mut pending: Vec<Node> = self.nodes.keys().collect();
        while let Some(node) = pending.pop() {
            let uses = self.nodes[node].used_as;
            for &source in &sources[node.0 as usize] {
                if uses & !self.nodes[source].used_as != 0 {
                    self.nodes[source].used_as |= uses;
                    pending.push(source);
                }
            }
        }
    }
}
