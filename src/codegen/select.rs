//! Replaces a branch between two cheap integers by a conditional move, which cannot be mispredicted.
//!
//! ```text
//! switch c { 1 => b1, _ => b2 }        m = int_add(n, 1)
//! b1: m = int_add(n, 1); jump b3(m)    k = select(c, m, n)
//! b2: jump b3(n)                   =>  jump b3(k)
//! ```

use std::mem;

use cranelift_entity::SecondaryMap;

use super::low::*;
use crate::primitive::Prim;

/// The most steps and moves that may take the place of one branch.
const MOST_STEPS: usize = 5;

pub fn select_integers(procedure: &mut Procedure) {
    let mut is_gone = SecondaryMap::<BlockId, bool>::new();
    // Inner branches come later, and may leave an outer one simple enough.
    for id in procedure.blocks.keys().rev() {
        if let Some(diamond) = Diamond::at(procedure, id) {
            diamond.arms.iter().for_each(|&arm| is_gone[arm] = true);
            diamond.flatten(procedure, id);
        }
    }
    let order: Vec<BlockId> = procedure.blocks.keys().filter(|&id| !is_gone[id]).collect();
    procedure.arrange(&order);
}

struct Diamond {
    on: Operand,
    key: i64,
    /// For the key, and for anything else.
    arms: [BlockId; 2],
    target: BlockId,
}

impl Diamond {
    fn at(procedure: &Procedure, id: BlockId) -> Option<Diamond> {
        let Exit::Switch(Switch { on, mask: None, words, objects }) = &procedure.blocks[id].exit
        else {
            return None;
        };
        let (&[(key, first)], Some(second), None) =
            (&words.arms[..], words.otherwise, objects.otherwise)
        else {
            return None;
        };
        let (one, other) = (&procedure.blocks[first], &procedure.blocks[second]);
        let (Exit::Jump(target, these), Exit::Jump(same, those)) = (&one.exit, &other.exit) else {
            return None;
        };
        let mut differing = these.iter().zip(those).filter(|(this, that)| this != that);
        let size = one.steps.len() + other.steps.len() + differing.clone().count();
        // The machine has no conditional move for floats.
        let is_word = |operand: &Operand| matches!(procedure.rep(*operand), Rep::Int | Rep::Tag);
        let is_simple = target == same
            && size <= MOST_STEPS
            && differing.all(|(this, that)| is_word(this) && is_word(that))
            && one.steps.iter().chain(&other.steps).all(|step| is_cheap(&step.op));
        is_simple.then_some(Diamond { on: *on, key, arms: [first, second], target: *target })
    }

    fn flatten(self, procedure: &mut Procedure, id: BlockId) {
        let [one, other] = self.arms.map(|arm| mem::take(&mut procedure.blocks[arm]));
        let mut steps = [one.steps, other.steps].concat();
        let choose = |(&this, &that): (&Operand, &Operand)| {
            if this == that {
                return this;
            }
            let chosen = procedure.vars.push(procedure.rep(this));
            steps.push(Step::new([chosen], Op::Select(self.key), &[self.on, this, that]));
            chosen.into()
        };
        let args = one.exit.args().iter().zip(other.exit.args()).map(choose).collect();
        procedure.blocks[id].steps.extend(steps);
        procedure.blocks[id].exit = Exit::Jump(self.target, args);
    }
}

fn is_cheap(op: &Op) -> bool {
    use Prim::*;
    let Op::Prim(prim) = op else { return matches!(op, Op::Select(_)) };
    matches!(prim, IntAdd | IntSub | IntMul | IntAnd | IntOr | IntXor)
        || matches!(prim, IntShiftLeft | IntShiftRight | IntShiftRightLogical)
        || matches!(prim, IntEq | IntNe | IntLt | IntLe | IntGt | IntGe | CharEq)
}
