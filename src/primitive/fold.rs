//! The meaning of the primitives that are not commands, shared by every compile-time evaluator.

use super::{Literal, Prim};
use crate::runtime::primitives::{character, hash, maths, text};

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
            (_, [Int(a)]) => self.fold_int(*a),
            (_, [Int(a), Int(b)]) => self.fold_ints(*a, *b),
            (_, [Float(a)]) => self.fold_float(a.get()),
            (_, [Float(a), Float(b)]) => self.fold_floats(a.get(), b.get()),
            (_, [Char(a)]) => self.fold_char(*a),
            (_, [Text(a), rest @ ..]) => self.fold_text(a, rest),
            (Prim::CharEq, [Char(a), Char(b)]) => Ok(Folded::Bool(a == b)),
            (Prim::HashText, [Int(point), Int(so_far), Text(bytes)]) => {
                int(hash::absorb_text(*point as u64, *so_far as u64, bytes) as i64)
            }
            (Prim::ShowFixed, [Int(decimals), Float(a)]) => {
                string(&text::show_fixed(*decimals, a.get()))
            }
            _ => Err(Unfolded::Stuck),
        }
    }

    fn fold_int(self, a: i64) -> Result<Folded, Unfolded> {
        match self {
            Prim::IntToFloat => float(a as f64),
            Prim::UnsignedToFloat => float(a as u64 as f64),
            Prim::IntToSingle => float((a as f32).into()),
            Prim::UnsignedToSingle => float((a as u64 as f32).into()),
            Prim::BitsToFloat => float(f64::from_bits(a as u64)),
            Prim::BitsToSingle => float(f32::from_bits(a as u32).into()),
            Prim::IntToNat => int(a.max(0)),
            Prim::IntIdentity => int(a),
            Prim::IntCountOnes => int(maths::int_count_ones(a)),
            Prim::IntLeadingZeros => int(maths::int_leading_zeros(a)),
            Prim::IntTrailingZeros => int(maths::int_trailing_zeros(a)),
            Prim::IntToChar => {
                let scalar = u32::try_from(a).ok().and_then(char::from_u32);
                char(scalar.unwrap_or(char::REPLACEMENT_CHARACTER))
            }
            Prim::ByteToText => string(&text::byte_to_text(a)),
            Prim::ShowInt => string(&text::show_int(a)),
            _ => Err(Unfolded::Stuck),
        }
    }

    fn fold_float(self, a: f64) -> Result<Folded, Unfolded> {
        match self {
            Prim::FloatSqrt => float(a.sqrt()),
            Prim::FloatToInt => int(a as i64),
            Prim::FloatToUnsigned => int(a as u64 as i64),
            Prim::FloatToSingle => float((a as f32).into()),
            Prim::FloatToBits => int(a.to_bits() as i64),
            Prim::SingleToBits => int((a as f32).to_bits().into()),
            Prim::FloatNegate => float(maths::float_negate(a)),
            Prim::FloatAbs => float(maths::float_abs(a)),
            Prim::FloatFloor => float(maths::float_floor(a)),
            Prim::FloatCeil => float(maths::float_ceil(a)),
            Prim::FloatRound => float(maths::float_round(a)),
            Prim::FloatRoundEven => float(maths::float_round_even(a)),
            Prim::FloatTruncate => float(maths::float_truncate(a)),
            Prim::FloatExp => float(maths::float_exp(a)),
            Prim::FloatLog => float(maths::float_log(a)),
            Prim::FloatSin => float(maths::float_sin(a)),
            Prim::FloatCos => float(maths::float_cos(a)),
            Prim::FloatTan => float(maths::float_tan(a)),
            Prim::FloatAsin => float(maths::float_asin(a)),
            Prim::FloatAcos => float(maths::float_acos(a)),
            Prim::FloatAtan => float(maths::float_atan(a)),
            Prim::ShowFloat => string(&text::show_float(a)),
            _ => Err(Unfolded::Stuck),
        }
    }

    fn fold_char(self, a: char) -> Result<Folded, Unfolded> {
        match self {
            Prim::CharToInt => int(u32::from(a).into()),
            Prim::CharIsLetter => Ok(Folded::Bool(character::char_is_letter(a))),
            Prim::CharIsSpace => Ok(Folded::Bool(character::char_is_space(a))),
            Prim::CharIsUpper => Ok(Folded::Bool(character::char_is_upper(a))),
            Prim::CharIsLower => Ok(Folded::Bool(character::char_is_lower(a))),
            Prim::CharToUpper => char(character::char_to_upper(a)),
            Prim::CharToLower => char(character::char_to_lower(a)),
            Prim::CharToText => string(&text::char_to_text(a)),
            _ => Err(Unfolded::Stuck),
        }
    }

    fn fold_text(self, a: &[u8], rest: &[Literal]) -> Result<Folded, Unfolded> {
        use Literal::{Int, Text};
        match (self, rest) {
            (Prim::TextAppend, [Text(b)]) => string(&[a, b].concat()),
            (Prim::TextEq, [Text(b)]) => Ok(Folded::Bool(*a == **b)),
            (Prim::TextLt, [Text(b)]) => Ok(Folded::Bool(*a < **b)),
            (Prim::TextCompare, [Text(b)]) => int(a.cmp(b) as i64),
            (Prim::TextLength, []) => int(a.len() as i64),
            (Prim::TextByte, [Int(at)]) => int(a.get(*at as usize).map_or(-1, |&byte| byte.into())),
            (Prim::TextSlice, [Int(start), Int(end)]) => string(text::slice(a, *start, *end)),
            (Prim::TextFind, [Text(part), Int(start)]) => int(text::find(a, part, *start)),
            (Prim::TextDecode, [Int(at)]) => int(text::decode(a, *at)),
            (Prim::TextIsInt, []) => Ok(Folded::Bool(text::parse::<i64>(a).is_some())),
            (Prim::TextToInt, []) => int(text::parse(a).unwrap_or(0)),
            (Prim::TextIsFloat, []) => Ok(Folded::Bool(text::parse::<f64>(a).is_some())),
            (Prim::TextToFloat, []) => float(text::parse(a).unwrap_or(0.0)),
            (Prim::Locate(place), []) => string(&[a, place.line().as_bytes()].concat()),
            (Prim::Fail, []) => fails(&String::from_utf8_lossy(a)),
            _ => Err(Unfolded::Stuck),
        }
    }

    fn fold_ints(self, a: i64, b: i64) -> Result<Folded, Unfolded> {
        match self {
            Prim::IntAdd => int(a.wrapping_add(b)),
            Prim::IntSub => int(a.wrapping_sub(b)),
            Prim::IntMul => int(a.wrapping_mul(b)),
            _ if self.is_division() && b == 0 => fails(&self.failure()),
            Prim::IntDiv(_) => int(a.wrapping_div(b)),
            Prim::IntMod(_) => int(a.wrapping_rem(b)),
            Prim::UnsignedDiv(_) => int((a as u64 / b as u64) as i64),
            Prim::UnsignedMod(_) => int((a as u64 % b as u64) as i64),
            Prim::UnsignedMulHigh => int(((a as u64 as u128 * b as u64 as u128) >> 64) as i64),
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
            Prim::IntRotateRight => int(a.rotate_right(b as u32)),
            Prim::IntRotateRight32 => int((a as u32).rotate_right(b as u32).into()),
            Prim::NatAdd(_) => a.checked_add(b).map_or_else(|| fails(&self.failure()), int),
            Prim::NatMul(_) => a.checked_mul(b).map_or_else(|| fails(&self.failure()), int),
            _ => Err(Unfolded::Stuck),
        }
    }

    fn fold_floats(self, a: f64, b: f64) -> Result<Folded, Unfolded> {
        match self {
            Prim::FloatAdd => float(a + b),
            Prim::FloatSub => float(a - b),
            Prim::FloatMul => float(a * b),
            Prim::FloatDiv => float(a / b),
            Prim::FloatCopySign => float(a.copysign(b)),
            Prim::FloatPow => float(maths::float_pow(a, b)),
            Prim::FloatAtan2 => float(maths::float_atan2(a, b)),
            Prim::FloatFmod => float(maths::float_fmod(a, b)),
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

fn float(value: f64) -> Result<Folded, Unfolded> {
    Ok(Folded::Literal(Literal::float(value)))
}

fn char(value: char) -> Result<Folded, Unfolded> {
    Ok(Folded::Literal(Literal::Char(value)))
}

fn string(bytes: &[u8]) -> Result<Folded, Unfolded> {
    Ok(Folded::Literal(Literal::text(bytes)))
}

fn fails(message: &str) -> Result<Folded, Unfolded> {
    Err(Unfolded::Fails(message.to_owned()))
}
