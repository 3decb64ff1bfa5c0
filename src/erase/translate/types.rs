//! The little that erasure asks of a type.

use crate::core::{Context, GlobalId, GlobalKind, Known, Term, TermKind, Tree};

/// What a type ends in, once its synonyms are unfolded.
#[derive(Clone, Copy)]
pub struct Shape {
    /// How many parameters come first.
    pub arity: usize,
    pub result: Head,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Head {
    Set,
    /// A data type or a primitive type.
    Named(GlobalId),
    /// It depends on a value.
    Computed,
}

impl Shape {
    pub fn of<'a>(context: &'a Context, mut ty: &'a Term) -> Shape {
        let mut arity = 0;
        let result = loop {
            ty = match ty.spine().0.kind() {
                TermKind::Set => break Head::Set,
                TermKind::Pi(_, rest) => {
                    arity += 1;
                    rest
                }
                TermKind::Lam(_, body) | TermKind::Let(_, _, body) => body,
                TermKind::Global(id) => match &context[*id].kind {
                    GlobalKind::Data(_) | GlobalKind::Opaque => break Head::Named(*id),
                    GlobalKind::Function(synonym) if synonym.cycle.is_none() => {
                        match *synonym.cases.tree {
                            Tree::Leaf { arm, .. } => &synonym.cases.arms[arm].body,
                            _ => break Head::Computed,
                        }
                    }
                    _ => break Head::Computed,
                },
                _ => break Head::Computed,
            };
        };
        Shape { arity, result }
    }

    /// The type that it names after `count` parameters, if it has just so many.
    pub fn named_after(self, count: usize) -> Option<GlobalId> {
        match self.result {
            Head::Named(id) if self.arity == count => Some(id),
            _ => None,
        }
    }

    pub fn is_action_after(self, context: &Context, count: usize) -> bool {
        let known = self.named_after(count).and_then(|id| context.as_known(id));
        matches!(known, Some(Known::Io | Known::Command))
    }
}
