//! The lowering of a match to a switch.

use std::rc::Rc;

use super::body::{Body, Pending};
use crate::codegen::flow::Place;
use crate::codegen::low::*;
use crate::ir::{self, Atom, ConId, Pattern};
use crate::primitive::Literal;

/// One way out of a case.
pub struct Arm<'a> {
    scrutinee: &'a Atom,
    value: Operand,
    found: Found<'a>,
    body: &'a ir::Block,
}

#[derive(Clone, Copy)]
enum Found<'a> {
    /// A raw number, or a constructor without fields.
    Word(i64),
    Record(ConId, &'a [ir::Var]),
    /// None of the others. These tell whether it may be a word, and whether it may be a record.
    Other {
        word: bool,
        record: bool,
    },
}

impl<'a> Body<'_, 'a> {
    /// If only one arm is possible, enters it and gives its code.
    pub fn case(&mut self, case: &'a ir::Case) -> Option<&'a ir::Block> {
        let mut arms = self.possible_arms(case);
        if arms.len() == 1 {
            return arms.pop().map(|arm| self.enter_arm(arm));
        }
        let value = arms.first()?.value;
        let (mut words, mut objects) = (Vec::new(), Vec::new());
        let (mut other_word, mut other_object) = (None, None);
        let blocks: Vec<BlockId> = arms.iter().map(|_| self.builder.block()).collect();
        for (arm, &block) in arms.iter().zip(&blocks) {
            match arm.found {
                Found::Word(key) => words.push((key, block)),
                Found::Record(id, _) => objects.push((self.constructor(id).tag.into(), block)),
                Found::Other { word, record } => {
                    (other_word, other_object) = (word.then_some(block), record.then_some(block));
                }
            }
        }
        let (words, objects) = (Choice::new(words, other_word), Choice::new(objects, other_object));
        self.builder.exit(Exit::switch(value, words, objects));
        let pending = blocks.into_iter().zip(arms).map(|(block, arm)| Pending::Arm(block, arm));
        self.pending.extend(pending.rev());
        None
    }

    fn constructor(&self, id: ConId) -> &'a ir::Constructor {
        &self.lowering.source.constructors[id]
    }

    /// Leaves out the arms that the representation of the scrutinee rules out.
    fn possible_arms(&mut self, case: &'a ir::Case) -> Vec<Arm<'a>> {
        let ir::Case { scrutinee, arms, default } = case;
        let mut found: Vec<Found> = arms.iter().map(|arm| self.found(&arm.pattern)).collect();
        let (value, other) = match arms.first().map(|arm| &arm.pattern) {
            None => (Operand::BLANK, Found::Other { word: true, record: true }),
            Some(Pattern::Literal(_)) => {
                (self.atom_as(scrutinee, Rep::Int), Found::Other { word: true, record: false })
            }
            Some(Pattern::Con(id, _)) => {
                let boxed = self.boxed_count(*id);
                let records = found.iter().filter(|f| matches!(f, Found::Record(..))).count();
                let word =
                    found.len() - records < self.constructor(*id).family_size as usize - boxed;
                (
                    self.atom_as(scrutinee, Rep::Value),
                    Found::Other { word, record: records < boxed },
                )
            }
        };
        found.push(other);

        let rep = self.builder.rep(value);
        let (may_be_word, may_be_record) =
            (!matches!(rep, Rep::Object | Rep::Leaf), rep.is_counted());
        let bodies = arms.iter().map(|arm| &arm.body).chain(default.as_deref());
        let possible = found.into_iter().zip(bodies).filter_map(|(found, body)| {
            let found = match found {
                Found::Word(_) => may_be_word.then_some(found)?,
                Found::Record(..) => may_be_record.then_some(found)?,
                Found::Other { word, record } => {
                    let (word, record) = (word && may_be_word, record && may_be_record);
                    (word || record).then_some(Found::Other { word, record })?
                }
            };
            Some(Arm { scrutinee, value, found, body })
        });
        possible.collect()
    }

    fn found(&self, pattern: &'a Pattern) -> Found<'a> {
        match pattern {
            Pattern::Con(id, fields) if fields.is_empty() => {
                Found::Word(self.constructor(*id).tag.into())
            }
            Pattern::Con(id, fields) => Found::Record(*id, fields),
            Pattern::Literal(Literal::Int(number)) => Found::Word(*number),
            Pattern::Literal(Literal::Char(character)) => Found::Word(u32::from(*character).into()),
            Pattern::Literal(_) => unreachable!("only whole numbers and characters are patterns"),
        }
    }

    /// How many constructors of this one's data type have fields.
    fn boxed_count(&mut self, id: ConId) -> usize {
        let ir::Constructor { tag, family_size, .. } = *self.constructor(id);
        let (first, constructors) = (id.as_u32() - tag, &self.lowering.source.constructors);
        *self.lowering.boxed_counts.entry(first).or_insert_with(|| {
            let family = (first..first + family_size).map(|id| &constructors[ConId::from_u32(id)]);
            family.filter(|constructor| constructor.arity > 0).count()
        })
    }

    /// Records what the match found, binds the fields, and gives the code of the arm.
    pub fn enter_arm(&mut self, arm: Arm<'a>) -> &'a ir::Block {
        match arm.found {
            Found::Record(id, vars) => {
                let (layout, reps) = self.constructor_layout(arm.scrutinee, id);
                let fields = self.builder.open(arm.value, &layout, &reps);
                vars.iter().zip(fields).for_each(|(&var, field)| self.bind(var, field));
            }
            Found::Word(_) | Found::Other { record: false, .. }
                if self.builder.rep(arm.value) == Rep::Value =>
            {
                self.builder.step(Rep::Nothing, Op::Assume(None), &[arm.value]);
            }
            _ => {}
        }
        arm.body
    }

    /// The layout of a constructor among the objects that `holder` can hold, and the representation
    /// of each of its fields.
    pub fn constructor_layout(&self, holder: &Atom, id: ConId) -> (Rc<Layout>, Vec<Rep>) {
        let ir::Constructor { tag, arity, .. } = *self.constructor(id);
        let field = |index| self.place_rep(holder, Place::Field(id, index));
        let reps: Vec<Rep> = (0..arity as usize).map(field).collect();
        (Layout::new(tag as u16, reps.iter().copied()), reps)
    }
}
