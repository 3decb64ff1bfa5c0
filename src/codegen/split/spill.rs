//! Moves long-lived variables into arrays, if a huge procedure has very many.
//!
//! Each would otherwise be followed through every block and passed to every piece on its way, which
//! takes quadratic time. A spilled object is freed with its array, which may be later than usual.

use cranelift_entity::SecondaryMap;
use indexmap::IndexMap;

use super::{PIECE_SIZE, size};
use crate::codegen::low::*;
use crate::primitive::Prim;
use crate::runtime::object::FIRST_ELEMENT;

/// Up to this many variables may be used far from where they are bound.
const MOST_UNSPILLED: usize = 200;

pub fn spill_long_lived_vars(procedure: &mut Procedure) {
    let mut position = 0;
    let mut starts = SecondaryMap::<BlockId, usize>::new();
    let mut bound_before = SecondaryMap::<Var, usize>::new();
    for (id, block) in &procedure.blocks {
        starts[id] = position;
        position += size(block);
        block.binders().for_each(|var| bound_before[var] = position);
    }
    let is_far = |var: Var, id: BlockId| starts[id] > bound_before[var] + PIECE_SIZE / 2;

    let (mut slots, mut words) = (Lot::new(procedure, Rep::Object), Lot::new(procedure, Rep::Leaf));
    let mut spaces = IndexMap::<Var, [Operand; 2]>::new();
    for (id, block) in &procedure.blocks {
        for var in block.operands().filter_map(Operand::as_var).filter(|&var| is_far(var, id)) {
            let lot = if procedure.vars[var].is_counted() { &mut slots } else { &mut words };
            spaces.entry(var).or_insert_with(|| lot.take_space());
        }
    }
    if spaces.len() <= MOST_UNSPILLED {
        return;
    }

    let Procedure { blocks, vars, .. } = procedure;
    for (id, block) in blocks.iter_mut() {
        let bound: Vec<Var> = block.binders().filter(|var| spaces.contains_key(var)).collect();
        let mut copies = IndexMap::<Var, Var>::new();
        for operand in block.operands_mut() {
            if let Some(var) = operand.as_var().filter(|&var| is_far(var, id)) {
                *operand = (*copies.entry(var).or_insert_with(|| vars.push(vars[var]))).into();
            }
        }
        let fetch =
            |(var, &copy): (&Var, &Var)| Step::new([copy], Op::Read(FIRST_ELEMENT), &spaces[var]);
        block.steps.splice(0..0, copies.iter().map(fetch));
        for var in bound {
            let old = vars[var].is_counted().then(|| vars.push(Rep::Value));
            let [array, index] = spaces[&var];
            block.steps.push(Step::new(old, Op::Write(FIRST_ELEMENT), &[array, index, var.into()]));
        }
    }
    let arrays = [
        Step::new(
            [slots.array],
            Op::Prim(Prim::SlotsNew),
            &[Operand::Int(slots.length), Operand::BLANK],
        ),
        Step::new([words.array], Op::Prim(Prim::WordsNew), &[Operand::Int(words.length)]),
    ];
    blocks[Procedure::START].steps.splice(0..0, arrays);
}

/// An array to spill variables to.
struct Lot {
    array: Var,
    length: i64,
}

impl Lot {
    fn new(procedure: &mut Procedure, rep: Rep) -> Lot {
        Lot { array: procedure.vars.push(rep), length: 0 }
    }

    /// The array and an unused index.
    fn take_space(&mut self) -> [Operand; 2] {
        self.length += 1;
        [self.array.into(), Operand::Int(self.length - 1)]
    }
}
