//! Pattern matching: the arms as they were checked, and the tree that chooses among them.

use std::rc::Rc;

use super::{Context, GlobalId, Known, Term, Var};
use crate::diagnostic::Span;
use crate::primitive::Literal;
use crate::stack::grow;

/// The clauses of a function, or the arms of a `case`.
#[derive(Clone, Debug)]
pub struct Cases {
    pub tree: Rc<Tree>,
    /// Several leaves may share an arm, and an unreachable arm has none.
    pub arms: Vec<Arm>,
}

/// One clause, with a pattern for every subject, the implicit ones too.
#[derive(Clone, Debug)]
pub struct Arm {
    pub patterns: Vec<Pattern>,
    pub body: Term,
    pub span: Option<Span>,
}

impl Arm {
    /// The variables that the patterns bind, each before those of its fields.
    pub fn vars(&self) -> Vec<&Var> {
        Arm::vars_of(&self.patterns)
    }

    pub fn vars_of(patterns: &[Pattern]) -> Vec<&Var> {
        let mut vars = Vec::new();
        let mut stack: Vec<&Pattern> = patterns.iter().rev().collect();
        while let Some(pattern) = stack.pop() {
            vars.push(&pattern.var);
            stack.extend(pattern.fields.iter().rev());
        }
        vars
    }
}

/// A pattern. Every one names the value that it matches, if only as `_`.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub var: Var,
    /// `None` matches anything.
    pub test: Option<Test>,
    /// One for each field of the constructor, the implicit ones too.
    pub fields: Vec<Pattern>,
}

impl Drop for Pattern {
    fn drop(&mut self) {
        if !self.fields.is_empty() {
            grow(|| self.fields.clear());
        }
    }
}

/// What a value is compared with.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    Constructor(GlobalId),
    /// An `Int`, `Char` or `String`.
    Literal(Literal),
    /// A large `Nat`. Small ones are spelled with constructors, as every `Fin` is.
    Nat(u64),
}

impl Test {
    /// The type, or the family of types, whose values it examines.
    pub fn family(&self, context: &Context) -> Option<GlobalId> {
        match self {
            Test::Constructor(id) => Some(context.constructor(*id)?.data),
            Test::Literal(literal) => context.known(Known::of_literal(literal)),
            Test::Nat(_) => context.known(Known::Nat),
        }
    }
}

/// A position among the values that a tree has in hand: first the subjects, then the fields of
/// each branch on the way from the root.
pub type Slot = usize;

/// A decision tree. It mentions no variable and no term.
#[derive(Debug)]
pub enum Tree {
    /// Goes on with an arm, giving it one slot for each of [`Arm::vars`].
    Leaf { arm: usize, slots: Vec<Slot> },
    /// Examines a slot. The tests are all of one kind, and a slot may be examined again lower down.
    ///
    /// With no default, the types rule out whatever has no branch: a single branch needs no test,
    /// and with none at all this place cannot be reached.
    Split { slot: Slot, branches: Vec<Branch>, default: Option<Box<Tree>> },
    /// A case that a `partial` definition leaves out.
    Missing,
}

#[derive(Debug)]
pub struct Branch {
    pub test: Test,
    /// One for each new slot, to say what it is called and whether it is lazy.
    pub fields: Vec<Var>,
    pub tree: Tree,
}

impl Tree {
    /// Calls `visit` on this tree and on every subtree.
    pub fn for_each_node(&self, mut visit: impl FnMut(&Tree)) {
        let mut stack = vec![self];
        while let Some(tree) = stack.pop() {
            visit(tree);
            if let Tree::Split { branches, default, .. } = tree {
                stack.extend(branches.iter().map(|branch| &branch.tree).chain(default.as_deref()));
            }
        }
    }
}

impl Drop for Tree {
    fn drop(&mut self) {
        if let Tree::Split { branches, default, .. } = self {
            grow(|| {
                branches.clear();
                *default = None;
            });
        }
    }
}
