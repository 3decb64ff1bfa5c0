//! Constructors, and the lowering of a match to a switch.
//!
//! A constructor whose one field is a raw integer is *packed*: unless the integer is huge, it is an
//! immediate word with the integer above the constructor's position.

use std::rc::Rc;

use super::body::{Body, Pending};
use crate::codegen::low::*;
use crate::codegen::representation::Selector;
use crate::ir::{self, Atom, ConId, Pattern};
use crate::primitive::{Literal, Prim};

/// What a match has to know about a data type.
pub struct Family {
    /// How many constructors have fields.
    records: usize,
    /// Those that have exactly one.
    unary: Vec<ConId>,
}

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
    /// With its field, and the block that is entered if that is in an object after all.
    Packed(Packing, ir::Var, BlockId),
    /// None of the others. These tell whether it may be a word, and whether it may be a record.
    Other {
        word: bool,
        record: bool,
    },
}

impl<'a> Body<'_, 'a> {
    pub fn construct(&mut self, id: ConId, fields: &[Atom], result: ir::Var) -> Operand {
        let holder = Atom::Var(result);
        let (layout, reps) = self.constructor_layout(&holder, id);
        let fields = self.atoms_as(fields, &reps);
        let Some(packing) = self.packing(&holder, id) else {
            return self.lowering.record(&mut self.builder, layout, fields);
        };
        match fields[0] {
            Operand::Int(number) => match packing.pack(number) {
                Some(word) => Operand::Immediate(word),
                None => self.lowering.record(&mut self.builder, layout, fields),
            },
            _ => self.builder.step(Rep::Value, Op::Box(packing), &fields),
        }
    }

    /// If only one arm is possible, enters it and gives its code.
    pub fn case(&mut self, case: &'a ir::Case) -> Option<&'a ir::Block> {
        let (mut arms, mask) = self.possible_arms(case);
        if arms.len() == 1 && !matches!(arms[0].found, Found::Packed(..)) {
            return arms.pop().map(|arm| self.enter_arm(arm));
        }
        let on = arms.first()?.value;
        let (mut words, mut objects) = (Vec::new(), Vec::new());
        let (mut other_word, mut other_object) = (None, None);
        let blocks: Vec<BlockId> = arms.iter().map(|_| self.builder.block()).collect();
        for (arm, &block) in arms.iter().zip(&blocks) {
            match arm.found {
                Found::Word(key) => words.push((key, block)),
                Found::Record(id, _) => objects.push((self.constructor(id).tag.into(), block)),
                Found::Packed(packing, _, boxed) => {
                    words.push((packing.tag.into(), block));
                    objects.insert(0, (packing.tag.into(), boxed));
                }
                Found::Other { word, record } => {
                    (other_word, other_object) = (word.then_some(block), record.then_some(block));
                }
            }
        }
        let (words, objects) = (Choice::new(words, other_word), Choice::new(objects, other_object));
        self.builder.exit(Exit::Switch(Switch { on, mask, words, objects }));
        let pending = blocks.into_iter().zip(arms).map(|(block, arm)| Pending::Arm(block, arm));
        self.pending.extend(pending.rev());
        None
    }

    /// Leaves out the arms that the representation of the scrutinee rules out. Also gives the mask
    /// for the switch.
    fn possible_arms(&mut self, case: &'a ir::Case) -> (Vec<Arm<'a>>, Option<i64>) {
        let ir::Case { scrutinee, arms, default } = case;
        let mut found: Vec<Found> =
            arms.iter().map(|arm| self.found(scrutinee, &arm.pattern)).collect();
        let (value, (other, mask)) = match arms.first().map(|arm| &arm.pattern) {
            None => (Operand::BLANK, (Found::Other { word: true, record: true }, None)),
            Some(Pattern::Literal(_)) => (
                self.atom_as(scrutinee, Rep::Int),
                (Found::Other { word: true, record: false }, None),
            ),
            Some(Pattern::Con(id, _)) => {
                (self.atom_as(scrutinee, Rep::Value), self.unmatched(scrutinee, *id, &found))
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
                Found::Packed(..) => found,
                Found::Other { word, record } => {
                    let (word, record) = (word && may_be_word, record && may_be_record);
                    (word || record).then_some(Found::Other { word, record })?
                }
            };
            Some(Arm { scrutinee, value, found, body })
        });
        (possible.collect(), mask)
    }

    fn found(&mut self, scrutinee: &Atom, pattern: &'a Pattern) -> Found<'a> {
        match pattern {
            Pattern::Con(id, fields) if fields.is_empty() => {
                Found::Word(self.constructor(*id).tag.into())
            }
            Pattern::Con(id, fields) => match self.packing(scrutinee, *id) {
                Some(packing) => Found::Packed(packing, fields[0], self.builder.block()),
                None => Found::Record(*id, fields),
            },
            Pattern::Literal(Literal::Int(number)) => Found::Word(*number),
            Pattern::Literal(Literal::Char(character)) => Found::Word(u32::from(*character).into()),
            Pattern::Literal(_) => unreachable!("only whole numbers and characters are patterns"),
        }
    }

    /// What is left of the data type of `id` after these arms, and the mask for its immediates.
    fn unmatched(
        &mut self,
        scrutinee: &Atom,
        id: ConId,
        found: &[Found],
    ) -> (Found<'a>, Option<i64>) {
        let family = self.family(id);
        let packings: Vec<Packing> =
            family.unary.iter().filter_map(|&id| self.packing(scrutinee, id)).collect();
        let words = self.constructor(id).family_size as usize - family.records + packings.len();
        let word = found.iter().filter(|found| !matches!(found, Found::Record(..))).count() < words;
        let record =
            found.iter().filter(|found| !matches!(found, Found::Word(_))).count() < family.records;
        (Found::Other { word, record }, packings.first().map(|packing| packing.mask()))
    }

    /// Records what the match found, binds the fields, and gives the code of the arm.
    pub fn enter_arm(&mut self, arm: Arm<'a>) -> &'a ir::Block {
        match arm.found {
            Found::Record(id, vars) => {
                let (layout, reps) = self.constructor_layout(arm.scrutinee, id);
                let fields = self.builder.open(arm.value, &layout, &reps);
                vars.iter().zip(fields).for_each(|(&var, field)| self.bind(var, field));
            }
            Found::Packed(packing, var, boxed) => {
                let number = self.unpack(arm.value, packing, boxed);
                self.bind(var, number);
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

    /// Goes on from the current block, where `value` is immediate, and from `boxed`, where it is not.
    fn unpack(&mut self, value: Operand, packing: Packing, boxed: BlockId) -> Operand {
        let builder = &mut self.builder;
        let after = builder.block();
        builder.step(Rep::Nothing, Op::Assume(None), &[value]);
        let shift = Operand::Int(packing.shift.into());
        let number = builder.step(Rep::Int, Op::Prim(Prim::IntShiftRight), &[value, shift]);
        builder.exit(Exit::Jump(after, vec![number]));

        builder.begin(boxed);
        builder.step(Rep::Nothing, Op::Rare, &[]);
        let number = builder.step(Rep::Int, Op::Field(packing.layout(Rep::Int), 0), &[value]);
        builder.exit(Exit::Jump(after, vec![number]));
        builder.begin(after);
        builder.param(Rep::Int)
    }

    fn constructor(&self, id: ConId) -> &'a ir::Constructor {
        &self.lowering.source.constructors[id]
    }

    fn family(&mut self, id: ConId) -> Rc<Family> {
        let ir::Constructor { tag, family_size, .. } = *self.constructor(id);
        let (first, constructors) = (id.as_u32() - tag, &self.lowering.source.constructors);
        let family = self.lowering.families.entry(first).or_insert_with(|| {
            let ids = (first..first + family_size).map(ConId::from_u32);
            let records = ids.clone().filter(|&id| constructors[id].arity > 0).count();
            Rc::new(Family {
                records,
                unary: ids.filter(|&id| constructors[id].arity == 1).collect(),
            })
        });
        family.clone()
    }

    /// How a constructor is packed among the values that `holder` can hold, if it is.
    fn packing(&self, holder: &Atom, id: ConId) -> Option<Packing> {
        let ir::Constructor { tag, arity, family_size, .. } = *self.constructor(id);
        let shift = 1 + family_size.next_power_of_two().ilog2();
        let is_packed = arity == 1 && self.place_rep(holder, Selector::Field(id, 0)) == Rep::Int;
        is_packed.then_some(Packing { tag: tag as u16, shift })
    }

    /// Likewise its layout, and the representation of each of its fields.
    fn constructor_layout(&self, holder: &Atom, id: ConId) -> (Rc<Layout>, Vec<Rep>) {
        let ir::Constructor { tag, arity, .. } = *self.constructor(id);
        let field = |index| self.place_rep(holder, Selector::Field(id, index));
        let reps: Vec<Rep> = (0..arity as usize).map(field).collect();
        (Layout::new(tag as u16, reps.iter().copied()), reps)
    }
}
