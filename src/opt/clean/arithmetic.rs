//! The laws of the primitives, for `simplify`.
//!
//! ```text
//! let a = int_sub(x, 1)
//! let b = int_add(3, a)     =>   let c = int_add(x, 2)
//! let c = int_mul(b, 1)
//! ```
//!
//! Floating-point operations are only ever folded, since they are not associative. Cranelift turns
//! a division by any other constant than 1 or -1 into a multiplication.

use crate::ir::{Atom, ConId, Expr};
use crate::primitive::{Folded, Literal, Prim};

/// Longer texts are joined at run time, or repeated doubling would exhaust the compiler's memory.
const LONGEST_FOLDED_TEXT: usize = 1024;

/// What the laws need from the code around an operation.
pub trait Context {
    /// The operation that gave a value.
    fn operation(&self, value: &Atom) -> Option<(Prim, &[Atom])>;
    /// Puts another operation before this one.
    fn compute(&mut self, prim: Prim, args: Vec<Atom>) -> Atom;
}

pub fn int(atom: &Atom) -> Option<i64> {
    if let Atom::Literal(Literal::Int(value)) = atom { Some(*value) } else { None }
}

/// The result, if the operands alone give it away. An operation that fails is left to do so.
pub fn fold(prim: Prim, args: &[Atom]) -> Option<Atom> {
    let literal = |atom: &Atom| if let Atom::Literal(it) = atom { Some(it.clone()) } else { None };
    let Some(literals) = args.iter().map(literal).collect::<Option<Vec<_>>>() else {
        return identity(prim, args);
    };
    if let (Prim::TextAppend, [Literal::Text(a), Literal::Text(b)]) = (prim, &literals[..])
        && a.len() + b.len() > LONGEST_FOLDED_TEXT
    {
        return None;
    }
    match prim.fold(&literals).ok()? {
        Folded::Literal(literal) => Some(Atom::Literal(literal)),
        Folded::Bool(value) => Some(Atom::Con(ConId::of_bool(value))),
    }
}

fn identity(prim: Prim, args: &[Atom]) -> Option<Atom> {
    use Prim::*;
    let [left, right] = args else { return None };
    let is_empty = |atom: &Atom| matches!(atom, Atom::Literal(Literal::Text(it)) if it.is_empty());
    Some(match (prim, int(left), int(right)) {
        (
            IntAdd | IntSub | NatAdd(_) | IntOr | IntXor | IntShiftLeft | IntShiftRight,
            _,
            Some(0),
        )
        | (IntMul | NatMul(_) | IntDiv(_), _, Some(1)) => left.clone(),
        (IntAdd | NatAdd(_) | IntOr | IntXor, Some(0), _) | (IntMul | NatMul(_), Some(1), _) => {
            right.clone()
        }
        (IntMul | NatMul(_) | IntAnd, Some(0), _)
        | (IntMul | NatMul(_) | IntAnd, _, Some(0))
        | (IntMod(_), _, Some(1 | -1)) => Atom::int(0),
        (IntSub | IntXor, ..) if left == right => Atom::int(0),
        (IntEq | IntLe | IntGe, ..) if left == right => Atom::Con(ConId::TRUE),
        (IntNe | IntLt | IntGt | IntBelow, ..) if left == right => Atom::Con(ConId::FALSE),
        (TextAppend, ..) if is_empty(right) => left.clone(),
        (TextAppend, ..) if is_empty(left) => right.clone(),
        _ => return None,
    })
}

/// The operation that gives the same result with its operands exchanged.
pub fn mirror(prim: Prim) -> Option<Prim> {
    use Prim::*;
    match prim {
        IntAdd | IntMul | IntAnd | IntOr | IntXor | IntEq | IntNe | NatAdd(_) | NatMul(_) => {
            Some(prim)
        }
        IntLt => Some(IntGt),
        IntLe => Some(IntGe),
        IntGt => Some(IntLt),
        IntGe => Some(IntLe),
        _ => None,
    }
}

/// Puts a constant operand on the right, and combines it with that of the operation before.
pub fn normalise(context: &mut impl Context, prim: Prim, mut args: Vec<Atom>) -> Expr {
    use Prim::*;
    let (left, right) = match &args[..] {
        [value] if prim == IntIdentity => return Expr::Atom(value.clone()),
        [array] if prim == WordsLength => {
            return match context.operation(array) {
                Some((WordsNew | BytesNew | SlotsNew, [length, ..])) => Expr::Atom(length.clone()),
                _ => Expr::Prim(prim, args),
            };
        }
        [left, right] => (left.clone(), right),
        _ => return Expr::Prim(prim, args),
    };
    let Some(constant) = int(right) else {
        let mirrored = int(&left).and(mirror(prim));
        return match mirrored {
            Some(mirrored) => {
                args.reverse();
                normalise(context, mirrored, args)
            }
            None => Expr::Prim(prim, args),
        };
    };
    let before = context.operation(&left).and_then(|(prim, args)| match args {
        [operand, constant] => Some((prim, operand.clone(), int(constant)?)),
        _ => None,
    });
    let (prim, left, constant) = match (prim, before) {
        (IntSub, _) => (IntAdd, left, constant.wrapping_neg()),
        (IntDiv(_), _) if constant == -1 => (IntMul, left, -1),
        (IntAdd, Some((IntAdd, operand, first))) => (prim, operand, first.wrapping_add(constant)),
        (IntMul, Some((IntMul, operand, first))) => (prim, operand, first.wrapping_mul(constant)),
        // Whether a remainder is zero does not depend on the sign.
        (IntEq | IntNe, Some((IntMod(_), operand, divisor @ 2..)))
            if constant == 0 && divisor.count_ones() == 1 =>
        {
            (prim, context.compute(IntAnd, vec![operand, Atom::int(divisor - 1)]), 0)
        }
        _ => return Expr::Prim(prim, args),
    };
    Expr::Atom(context.compute(prim, vec![left, Atom::int(constant)]))
}
