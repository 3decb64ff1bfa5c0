//! The meaning of the primitives that are not commands, shared by every compile-time evaluator.

use super::{Literal, Prim};

/// The result of a primitive on constants.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Folded {
    Literal(Literal),
    Bool(bool),
}

/// Why a primitive gave no result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unfolded {
    /// Running it stops the program with this message.
    Fails(String),
    /// It is a command, or the operands are not of its sorts, as happens in unreachable code.
    Stuck,
}

impl Prim {
    /// Applies the primitive to constants.
    pub fn fold(self, operands: &[Literal]) -> Result<Folded, Unfolded> {
        use Literal::{Char, Float, Int, Text};
        match (self, operands) {
            (_, [Int(a), Int(b)]) => self.fold_ints(*a, *b),
            (_, [Float(a), Float(b)]) => self.fold_floats(a.get(), b.get()),
            (Prim::IntToFloat, [Int(a)]) => float(*a as f64),
            (Prim::IntToNat, [Int(a)]) => int((*a).max(0)),
            (Prim::IntIdentity, [Int(a)]) => int(*a),
            (Prim::FloatSqrt, [Float(a)]) => float(a.get().sqrt()),
            (Prim::FloatToInt, [Float(a)]) => int(a.get() as i64),
            (Prim::CharEq, [Char(a), Char(b)]) => Ok(Folded::Bool(a == b)),
            (Prim::CharToInt, [Char(a)]) => int(i64::from(u32::from(*a))),
            (Prim::IntToChar, [Int(a)]) => {
                let scalar = u32::try_from(*a).ok().and_then(char::from_u32);
                Ok(Folded::Literal(Char(scalar.unwrap_or(char::REPLACEMENT_CHARACTER))))
            }
            (Prim::TextAppend, [Text(a), Text(b)]) => text([&a[..], &b[..]].concat()),
            (Prim::TextEq, [Text(a), Text(b)]) => Ok(Folded::Bool(a == b)),
            (Prim::TextLt, [Text(a), Text(b)]) => Ok(Folded::Bool(a < b)),
            (Prim::TextLength, [Text(a)]) => int(a.len() as i64),
            (Prim::TextByte, [Text(a), Int(at)]) => {
                int(usize::try_from(*at).ok().and_then(|at| a.get(at)).map_or(-1, |&b| b.into()))
            }
            (Prim::ShowInt, [Int(a)]) => text(a.to_string()),
            (Prim::Fail, [Text(message)]) => fails(&String::from_utf8_lossy(message)),
            _ => Err(Unfolded::Stuck),
        }
    }

    fn fold_ints(self, a: i64, b: i64) -> Result<Folded, Unfolded> {
        match self {
            Prim::IntAdd => int(a.wrapping_add(b)),
            Prim::IntSub => int(a.wrapping_sub(b)),
            Prim::IntMul => int(a.wrapping_mul(b)),
            Prim::IntDiv | Prim::IntMod if b == 0 => fails("division by zero"),
            Prim::IntDiv => int(a.wrapping_div(b)),
            Prim::IntMod => int(a.wrapping_rem(b)),
            Prim::IntEq => Ok(Folded::Bool(a == b)),
            Prim::IntNe => Ok(Folded::Bool(a != b)),
            Prim::IntLt => Ok(Folded::Bool(a < b)),
            Prim::IntLe => Ok(Folded::Bool(a <= b)),
            Prim::IntGt => Ok(Folded::Bool(a > b)),
            Prim::IntGe => Ok(Folded::Bool(a >= b)),
            Prim::IntBelow => Ok(Folded::Bool((a as u64) < b as u64)),
            Prim::IntAnd => int(a & b),
            Prim::IntOr => int(a | b),
            Prim::IntXor => int(a ^ b),
            Prim::IntShiftLeft => int(a.wrapping_shl(b as u32)),
            Prim::IntShiftRight => int(a.wrapping_shr(b as u32)),
            Prim::IntShiftRightLogical => int((a as u64).wrapping_shr(b as u32) as i64),
            Prim::NatAdd => nat(a.checked_add(b)),
            Prim::NatMul => nat(a.checked_mul(b)),
            _ => Err(Unfolded::Stuck),
        }
    }

    fn fold_floats(self, a: f64, b: f64) -> Result<Folded, Unfolded> {
        match self {
            Prim::FloatAdd => float(a + b),
            Prim::FloatSub => float(a - b),
            Prim::FloatMul => float(a * b),
            Prim::FloatDiv => float(a / b),
            Prim::FloatEq => Ok(Folded::Bool(a == b)),
            Prim::FloatNe => Ok(Folded::Bool(a != b)),
            Prim::FloatLt => Ok(Folded::Bool(a < b)),
            Prim::FloatLe => Ok(Folded::Bool(a <= b)),
            Prim::FloatGt => Ok(Folded::Bool(a > b)),
            Prim::FloatGe => Ok(Folded::Bool(a >= b)),
            _ => Err(Unfolded::Stuck),
        }
    }
}

fn int(value: i64) -> Result<Folded, Unfolded> {
    Ok(Folded::Literal(Literal::Int(value)))
}

fn nat(value: Option<i64>) -> Result<Folded, Unfolded> {
    value.map_or_else(|| fails("a Nat overflowed"), int)
}

fn float(value: f64) -> Result<Folded, Unfolded> {
    Ok(Folded::Literal(Literal::float(value)))
}

fn text(bytes: impl AsRef<[u8]>) -> Result<Folded, Unfolded> {
    Ok(Folded::Literal(Literal::text(bytes)))
}

fn fails(message: &str) -> Result<Folded, Unfolded> {
    Err(Unfolded::Fails(message.to_owned()))
}
