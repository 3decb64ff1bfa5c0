//! The little that erasure asks of a type.

use super::Translator;
use crate::core::{
    Context, GlobalId, Head as ValueHead, Known, Machine, Term, Value, ValueKind, Var,
};

/// A type that takes longer to unfold counts as [`Head::Computed`], which is always safe.
const STEPS: u64 = 100_000;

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

impl Translator<'_> {
    pub(super) fn shape(&self, ty: &Term) -> Shape {
        self.shape_of(&self.machine.value(ty))
    }

    pub(super) fn shape_of(&self, ty: &Value) -> Shape {
        let (machine, mut arity) = (&self.machine, 0);
        let result = machine.within(STEPS, || {
            let mut ty = machine.whnf(ty);
            while let Some(pi) = ty.as_pi() {
                arity += 1;
                ty = machine.whnf(&machine.instantiate(pi, Value::var(&pi.binder.var.fresh())));
            }
            match ty.kind() {
                ValueKind::Set => Head::Set,
                ValueKind::App(ValueHead::Global(id), _) if machine.is_canonical(&ty) => {
                    Head::Named(*id)
                }
                _ => Head::Computed,
            }
        });
        Shape { arity, result: result.unwrap_or(Head::Computed) }
    }

    pub(super) fn field_types(&self, constructor: GlobalId, fields: &[Var]) -> Vec<Value> {
        let types = self.machine.within(STEPS, || self.machine.field_types(constructor, fields).0);
        types.unwrap_or_else(|| vec![Value::error(); fields.len()])
    }

    /// The `n` of a type that is `Fin n` under some assumptions.
    pub(super) fn fin_bound(&self, ty: &Value, assume: &dyn Fn(&Machine)) -> Option<Term> {
        let (machine, outer) = (&self.machine, self.machine.assumptions());
        let bound = machine.within(STEPS, || {
            assume(machine);
            match machine.whnf(ty).as_global()? {
                (id, [bound]) if self.context.is(id, Known::Fin) => {
                    Some(machine.quote(&bound.value))
                }
                _ => None,
            }
        });
        machine.restore(outer);
        bound?
    }
}

impl Shape {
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
