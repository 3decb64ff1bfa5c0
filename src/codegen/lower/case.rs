//! Constructors, and the lowering of a match to a switch.
//!
//! A constructor whose one field is a scalar is *packed* into an immediate word, unless the scalar
//! is a number that does not fit. These are the words of `Nil | Flag Bool | Count Int | Real Float`,
//! with the lowest bit on the right:
//!
//! ```text
//! Nil                00 01
//! Flag b        b    01 01
//! Count n       n    10 01
//! Real x        x       11
//! ```
//!
//! The second bit is spent only in a data type that has such a float. Only one of its constructors
//! can use it.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::body::{Body, Pending};
use crate::codegen::low::*;
use crate::codegen::representation::{Representations, Selector};
use crate::ir::{self, Atom, ConId, Expr, FunctionId, Pattern, Statement};
use crate::primitive::{Literal, Prim};

/// What a match has to know about a data type.
pub struct Family {
    /// How many constructors have fields.
    records: usize,
    /// Those that have exactly one.
    unary: Vec<ConId>,
}

/// A data type is known by the number of its first constructor.
fn family_of(source: &ir::Program, id: ConId) -> u32 {
    source.constructors[id].family(id).as_u32()
}

/// The data types of which some constructor is built from one raw float.
pub fn families_with_floats(
    source: &ir::Program,
    reachable: &[FunctionId],
    representations: &Representations,
) -> FxHashSet<u32> {
    let mut families = FxHashSet::default();
    for &function in reachable {
        source.functions[function].body.for_each_block(|block| {
            for statement in &block.statements {
                if let Statement::Let(vars, Expr::Construct(id, fields)) = statement
                    && fields.len() == 1
                    && let holder = representations.var(function, vars[0])
                    && representations.place_rep(holder, Selector::Field(*id, 0)) == Rep::Float
                {
                    families.insert(family_of(source, *id));
                }
            }
        });
    }
    families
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
    Packed(Packing, ir::Var, Option<BlockId>),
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
        match (fields[0], packing.rep) {
            (Operand::Var(_), Rep::Tag) => self.builder.step(Rep::Tag, Op::Box(packing), &fields),
            (Operand::Var(_), _) => self.builder.step(Rep::Value, Op::Box(packing), &fields),
            (constant, _) => (packing.pack(constant))
                .unwrap_or_else(|| self.lowering.record(&mut self.builder, layout, fields)),
        }
    }

    /// If only one arm is possible, enters it and gives its code.
    pub fn case(&mut self, case: &'a ir::Case) -> Option<&'a ir::Block> {
        let (mut arms, mask) = self.possible_arms(case);
        if arms.len() == 1 && !matches!(arms[0].found, Found::Packed(.., Some(_))) {
            return arms.pop().map(|arm| self.enter_arm(arm));
        }
        let on = arms.first()?.value;
        let (mut words, mut objects) = (Vec::new(), Vec::new());
        let (mut other_word, mut other_object) = (None, None);
        let blocks: Vec<BlockId> = arms.iter().map(|_| self.builder.block()).collect();
        for (arm, &block) in arms.iter().zip(&blocks) {
            match arm.found {
                Found::Word(key) => {
                    if self.builder.outcome_for_nan(on) == Some(key != 0) {
                        self.builder.mark_rare(block);
                    }
                    words.push((key, block));
                }
                Found::Record(id, _) => objects.push((self.constructor(id).tag.into(), block)),
                Found::Packed(packing, _, boxed) => {
                    match packing.rep {
                        Rep::Float => self.branch_on_float(on, block),
                        _ => words.push((immediate::to_position(packing.low_bits), block)),
                    }
                    objects.splice(0..0, boxed.map(|boxed| (packing.tag.into(), boxed)));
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

    /// Goes to `arm` if the value is a packed float, and otherwise on to a new block.
    fn branch_on_float(&mut self, value: Operand, arm: BlockId) {
        let bit = [value, Operand::Int(Packing::FLOAT_BIT)];
        let bit = self.builder.step(Rep::Int, Op::Prim(Prim::IntAnd), &bit);
        let others = self.builder.block();
        let choice = Choice::new(vec![(0, others)], Some(arm));
        self.builder.exit(Exit::switch(bit, choice, Choice::default()));
        self.builder.begin(others);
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
            Pattern::Con(id, fields) if fields.is_empty() => Found::Word(self.position(*id)),
            Pattern::Con(id, fields) => match self.packing(scrutinee, *id) {
                Some(packing) => {
                    let boxed = (packing.rep != Rep::Tag).then(|| self.builder.block());
                    Found::Packed(packing, fields[0], boxed)
                }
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
        let is_record =
            |found: &&Found| matches!(found, Found::Record(..) | Found::Packed(.., Some(_)));
        let never_boxed = packings.iter().filter(|packing| packing.rep == Rep::Tag).count();
        let record = found.iter().filter(is_record).count() < family.records - never_boxed;
        let shifted = packings.iter().find(|packing| packing.rep != Rep::Float);
        (Found::Other { word, record }, shifted.map(|packing| packing.mask()))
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
    fn unpack(&mut self, value: Operand, packing: Packing, boxed: Option<BlockId>) -> Operand {
        let builder = &mut self.builder;
        builder.step(Rep::Nothing, Op::Assume(None), &[value]);
        let number = builder.step(packing.rep, Op::Unpack(packing), &[value]);
        let Some(boxed) = boxed else { return number };
        let after = builder.block();
        builder.exit(Exit::Jump(after, vec![number]));

        builder.begin(boxed);
        builder.step(Rep::Nothing, Op::Rare, &[]);
        let number = builder.step(packing.rep, Op::Field(packing.layout(), 0), &[value]);
        builder.exit(Exit::Jump(after, vec![number]));
        builder.begin(after);
        builder.param(packing.rep)
    }

    fn constructor(&self, id: ConId) -> &'a ir::Constructor {
        &self.lowering.source.constructors[id]
    }

    fn has_floats(&self, id: ConId) -> bool {
        self.lowering.with_floats.contains(&family_of(self.lowering.source, id))
    }

    /// What tells a constructor among the immediates of its type, above the lowest bit.
    pub fn position(&self, id: ConId) -> i64 {
        i64::from(self.constructor(id).tag) << u32::from(self.has_floats(id))
    }

    fn family(&mut self, id: ConId) -> Rc<Family> {
        let (first, constructors) =
            (family_of(self.lowering.source, id), &self.lowering.source.constructors);
        let family_size = constructors[id].family_size;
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
    fn packing(&mut self, holder: &Atom, id: ConId) -> Option<Packing> {
        let ir::Constructor { tag, arity: 1, family_size, .. } = *self.constructor(id) else {
            return None;
        };
        let family = self.family(id);
        let field = |id| self.place_rep(holder, Selector::Field(id, 0));
        match field(id) {
            rep @ (Rep::Int | Rep::Tag) => {
                let tag_bits = family_size.next_power_of_two().ilog2();
                let shift = 1 + u32::from(self.has_floats(id)) + tag_bits;
                let low_bits = immediate::of_position(self.position(id));
                Some(Packing { tag: tag as u16, rep, shift, low_bits })
            }
            Rep::Float => {
                let first = family.unary.iter().find(|&&other| field(other) == Rep::Float);
                (first == Some(&id)).then(|| Packing::float(tag as u16))
            }
            _ => None,
        }
    }

    /// Likewise its layout, and the representation of each of its fields.
    fn constructor_layout(&self, holder: &Atom, id: ConId) -> (Rc<Layout>, Vec<Rep>) {
        let ir::Constructor { tag, arity, .. } = *self.constructor(id);
        let field = |index| self.place_rep(holder, Selector::Field(id, index));
        let reps: Vec<Rep> = (0..arity as usize).map(field).collect();
        (Layout::new(tag as u16, reps.iter().copied()), reps)
    }
}
