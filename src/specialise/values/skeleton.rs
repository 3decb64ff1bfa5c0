//! Interned skeletons of values, so that comparing two programs costs O(1).

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use super::value::{Form, Head, Value};
use crate::ir::{Atom, ConId};
use crate::primitive::Literal;
use crate::specialise::analysis::facts::Facts;
use crate::stack;

/// The known part of a value, with a hole for each of the rest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Skeleton(u32);
entity_impl!(Skeleton);

impl Skeleton {
    pub const HOLE: Skeleton = Skeleton(0);
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Tree {
    Hole,
    Constant(Atom),
    Node(Head, Box<[Skeleton]>),
}

struct Entry {
    tree: Tree,
    /// The same, with a hole for each literal.
    shape: Skeleton,
    height: u32,
}

pub struct Skeletons {
    entries: PrimaryMap<Skeleton, Entry>,
    index: FxHashMap<Tree, Skeleton>,
}

impl Default for Skeletons {
    fn default() -> Self {
        let hole = Entry { tree: Tree::Hole, shape: Skeleton::HOLE, height: 0 };
        Skeletons { entries: [hole].into_iter().collect(), index: FxHashMap::default() }
    }
}

impl Skeletons {
    fn intern(&mut self, tree: Tree) -> Skeleton {
        if let Some(&known) = self.index.get(&tree) {
            return known;
        }
        let (shape, height) = match &tree {
            Tree::Hole | Tree::Constant(Atom::Literal(_)) => (Some(Skeleton::HOLE), 0),
            Tree::Constant(_) => (None, 0),
            Tree::Node(head, parts) => {
                let height = parts.iter().map(|&part| self.height(part)).max().unwrap_or(0) + 1;
                let shapes: Box<[_]> = parts.iter().map(|&part| self.shape(part)).collect();
                ((shapes != *parts).then(|| self.node(*head, shapes)), height)
            }
        };
        let shape = shape.unwrap_or(self.entries.next_key());
        let skeleton = self.entries.push(Entry { tree: tree.clone(), shape, height });
        self.index.insert(tree, skeleton);
        skeleton
    }

    pub fn node(&mut self, head: Head, parts: impl Into<Box<[Skeleton]>>) -> Skeleton {
        self.intern(Tree::Node(head, parts.into()))
    }

    pub fn tuple(&mut self, parts: Vec<Skeleton>) -> Skeleton {
        self.node(Head::Con(ConId::PAIR), parts)
    }

    /// All that is known of a value.
    pub fn exact(&mut self, value: &Value) -> Skeleton {
        match &value.form {
            Form::Atom(Atom::Var(_)) => Skeleton::HOLE,
            Form::Atom(constant) => self.intern(Tree::Constant(constant.clone())),
            Form::Node(node) if matches!(node.head, Head::Cell(_) | Head::Hole(_)) => {
                Skeleton::HOLE
            }
            // Copying a delayed call into another function could run it twice.
            Form::Node(node) if matches!(node.head, Head::Delay(_)) && !node.is_closed => {
                Skeleton::HOLE
            }
            Form::Node(node) => node.exact.get().unwrap_or_else(|| {
                let parts = node.parts.iter().map(|part| stack::grow(|| self.exact(part)));
                let parts: Box<[_]> = parts.collect();
                let skeleton = self.node(node.head, parts);
                node.exact.set(Some(skeleton));
                skeleton
            }),
        }
    }

    /// What is marked in a value, and the closures and constructors that lead to it. Data is a hole.
    pub fn skeleton(&mut self, value: &Value) -> Skeleton {
        match value.as_node() {
            _ if value.is_marked() => self.exact(value),
            Some(node) if node.has_pieces || matches!(node.head, Head::Closure(_)) => {
                node.skeleton.get().unwrap_or_else(|| {
                    let parts = node.parts.iter().map(|part| stack::grow(|| self.skeleton(part)));
                    let parts: Box<[_]> = parts.collect();
                    let skeleton = self.node(node.head, parts);
                    node.skeleton.set(Some(skeleton));
                    skeleton
                })
            }
            _ => Skeleton::HOLE,
        }
    }

    /// Whether two values of one constructor carry different pieces of the program, as two of the
    /// object program's closures do. Taken apart together, the pieces would lose their other fields.
    pub fn carry_different_pieces(&mut self, facts: &Facts, a: &Value, b: &Value) -> bool {
        let is_piece = |part: &Value| part.is_marked() && part.has_own_syntax(facts);
        a.con().is_some_and(|con| facts.can_carry(con))
            && (a.parts().zip(b.parts()))
                .any(|(a, b)| (is_piece(&a) || is_piece(&b)) && self.exact(&a) != self.exact(&b))
    }

    pub fn shape(&self, skeleton: Skeleton) -> Skeleton {
        self.entries[skeleton].shape
    }

    pub fn height(&self, skeleton: Skeleton) -> u32 {
        self.entries[skeleton].height
    }

    pub fn head(&self, skeleton: Skeleton) -> Option<Head> {
        match self.entries[skeleton].tree {
            Tree::Node(head, _) => Some(head),
            _ => None,
        }
    }

    pub fn parts(&self, skeleton: Skeleton) -> &[Skeleton] {
        match &self.entries[skeleton].tree {
            Tree::Node(_, parts) => parts,
            _ => &[],
        }
    }

    /// The most specific skeleton of which both are instances.
    pub fn common(&mut self, a: Skeleton, b: Skeleton) -> Skeleton {
        self.common_within(a, b, &mut FxHashMap::default())
    }

    fn common_within(
        &mut self,
        a: Skeleton,
        b: Skeleton,
        done: &mut FxHashMap<(Skeleton, Skeleton), Skeleton>,
    ) -> Skeleton {
        if a == b {
            return a;
        }
        let alike = self.head(a) == self.head(b) && self.parts(a).len() == self.parts(b).len();
        let Some(head) = self.head(a).filter(|_| alike) else { return Skeleton::HOLE };
        if let Some(&known) = done.get(&(a, b)) {
            return known;
        }
        let parts: Box<[_]> = (0..self.parts(a).len())
            .map(|at| {
                stack::grow(|| self.common_within(self.parts(a)[at], self.parts(b)[at], done))
            })
            .collect();
        let common = self.node(head, parts);
        done.insert((a, b), common);
        common
    }

    /// Whether `inner` is a proper part of `outer`.
    pub fn contains(&self, outer: Skeleton, inner: Skeleton) -> bool {
        // Growth that is not found this near the top is left to the budgets.
        const LOOKS: usize = 256;
        let mut pending = self.parts(outer).to_vec();
        for _ in 0..LOOKS {
            match pending.pop() {
                None => break,
                Some(part) if part == inner => return true,
                Some(part) if self.height(part) > self.height(inner) => {
                    pending.extend(self.parts(part));
                }
                Some(_) => {}
            }
        }
        false
    }

    /// The literals in which two skeletons of one shape differ, if they differ in nothing else and
    /// those are host data: arguments or captured variables, not fields of the object program.
    pub fn differences(&self, a: Skeleton, b: Skeleton) -> Option<Vec<&Literal>> {
        let (mut literals, mut pending, mut seen) =
            (Vec::new(), vec![(a, b)], FxHashSet::default());
        while let Some((a, b)) = pending.pop() {
            if a == b || !seen.insert((a, b)) {
                continue;
            }
            match (&self.entries[a].tree, &self.entries[b].tree) {
                (Tree::Constant(Atom::Literal(a)), Tree::Constant(Atom::Literal(b))) => {
                    literals.extend([a, b]);
                }
                (Tree::Node(head, a), Tree::Node(_, b)) => {
                    let mut pairs = a.iter().copied().zip(b.iter().copied());
                    pending.extend(pairs.clone());
                    if matches!(head, Head::Con(_))
                        && pairs.any(|(a, b)| a != b && self.height(a) == 0)
                    {
                        return None;
                    }
                }
                _ => return None,
            }
        }
        Some(literals)
    }
}
