//! Where a function's variables are in its frame.
//!
//! A frame holds just the variables in scope, in the order of their binding. So binding pushes,
//! and a jump cuts the frame back to where the join point was declared.

use cranelift_entity::SecondaryMap;

use crate::ir::*;

pub struct FrameMap<'p> {
    pub slots: SecondaryMap<Var, u32>,
    /// Each join point's body, and the size of the frame below its parameters.
    pub joins: SecondaryMap<Label, Option<(&'p Block, u32)>>,
}

impl<'p> FrameMap<'p> {
    pub fn new(function: &'p Function) -> Self {
        let mut map = FrameMap { slots: SecondaryMap::new(), joins: SecondaryMap::new() };
        let params: Vec<_> = function.params.iter().map(|param| param.var).collect();
        let mut pending = vec![(&function.body, map.place(&params, 0))];
        while let Some((block, mut size)) = pending.pop() {
            for statement in &block.statements {
                match statement {
                    Statement::Let(vars, _) => size = map.place(vars, size),
                    Statement::Join(join) => {
                        map.joins[join.label] = Some((&join.body, size));
                        pending.push((&join.body, map.place(&join.params, size)));
                    }
                }
            }
            if let Exit::Case(case) = &block.exit {
                pending.extend(case.arms.iter().map(|arm| match &arm.pattern {
                    Pattern::Con(_, fields) => (&arm.body, map.place(fields, size)),
                    Pattern::Literal(_) => (&arm.body, size),
                }));
                pending.extend(case.default.as_deref().map(|default| (default, size)));
            }
        }
        map
    }

    /// Puts variables on a frame of `size` slots, and gives its new size.
    fn place(&mut self, vars: &[Var], size: u32) -> u32 {
        for (slot, &var) in (size..).zip(vars) {
            self.slots[var] = slot;
        }
        size + vars.len() as u32
    }
}
