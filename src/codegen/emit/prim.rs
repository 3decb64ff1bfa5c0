//! Primitives: the simple ones inline, and any other as a call to the runtime.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value, types};

use super::function::Emitter;
use crate::codegen::low::{Operand, byte_offset};
use crate::primitive::{Prim, Sort};
use crate::runtime::object::{FIRST_ELEMENT, LENGTH_WORD};

impl Emitter<'_, '_, '_> {
    /// A primitive that gives a `Bool`, as a value that is not zero when that is true.
    pub fn test(&mut self, prim: Prim, args: &[Value]) -> Value {
        let integers = match prim {
            Prim::IntEq | Prim::CharEq => Ok(IntCC::Equal),
            Prim::IntNe => Ok(IntCC::NotEqual),
            Prim::IntLt => Ok(IntCC::SignedLessThan),
            Prim::IntLe => Ok(IntCC::SignedLessThanOrEqual),
            Prim::IntGt => Ok(IntCC::SignedGreaterThan),
            Prim::IntGe => Ok(IntCC::SignedGreaterThanOrEqual),
            Prim::IntBelow => Ok(IntCC::UnsignedLessThan),
            Prim::FloatEq => Err(FloatCC::Equal),
            Prim::FloatNe => Err(FloatCC::NotEqual),
            Prim::FloatLt => Err(FloatCC::LessThan),
            Prim::FloatLe => Err(FloatCC::LessThanOrEqual),
            Prim::FloatGt => Err(FloatCC::GreaterThan),
            Prim::FloatGe => Err(FloatCC::GreaterThanOrEqual),
            _ => return self.runtime_prim(prim, args),
        };
        match integers {
            Ok(comparison) => self.ins().icmp(comparison, args[0], args[1]),
            Err(comparison) => self.ins().fcmp(comparison, args[0], args[1]),
        }
    }

    pub fn prim(&mut self, prim: Prim, args: &[Value], operands: &[Operand]) -> Value {
        match (prim, args) {
            (Prim::IntAdd, &[a, b]) => self.ins().iadd(a, b),
            (Prim::IntSub, &[a, b]) => self.ins().isub(a, b),
            (Prim::IntMul, &[a, b]) => self.ins().imul(a, b),
            (Prim::IntDiv | Prim::IntMod, &[a, b]) => self.divide(prim, a, b, operands[1]),
            (Prim::IntAnd, &[a, b]) => self.ins().band(a, b),
            (Prim::IntOr, &[a, b]) => self.ins().bor(a, b),
            (Prim::IntXor, &[a, b]) => self.ins().bxor(a, b),
            (Prim::IntShiftLeft, &[a, b]) => self.ins().ishl(a, b),
            (Prim::IntShiftRight, &[a, b]) => self.ins().sshr(a, b),
            (Prim::IntShiftRightLogical, &[a, b]) => self.ins().ushr(a, b),
            (Prim::IntCountOnes, &[a]) => self.ins().popcnt(a),
            (Prim::IntLeadingZeros, &[a]) => self.ins().clz(a),
            (Prim::IntTrailingZeros, &[a]) => self.ins().ctz(a),
            (Prim::IntToFloat, &[a]) => self.ins().fcvt_from_sint(types::F64, a),
            (Prim::IntToNat, &[a]) => {
                let zero = self.int(0);
                self.ins().smax(a, zero)
            }
            (Prim::IntToChar, &[a]) => self.scalar_value(a),
            (Prim::NatAdd, &[a, b]) => {
                // Neither is negative, so the sum is exactly when it overflows.
                let sum = self.ins().iadd(a, b);
                let overflows = self.ins().icmp_imm_s(IntCC::SignedLessThan, sum, 0);
                self.fail_if(overflows, "nat_overflowed");
                sum
            }
            (Prim::NatMul, &[a, b]) => {
                let (product, overflows) = self.ins().smul_overflow(a, b);
                self.fail_if(overflows, "nat_overflowed");
                product
            }
            (Prim::FloatAdd, &[a, b]) => self.ins().fadd(a, b),
            (Prim::FloatSub, &[a, b]) => self.ins().fsub(a, b),
            (Prim::FloatMul, &[a, b]) => self.ins().fmul(a, b),
            (Prim::FloatDiv, &[a, b]) => self.ins().fdiv(a, b),
            (Prim::FloatSqrt, &[a]) => self.ins().sqrt(a),
            (Prim::FloatNegate, &[a]) => self.ins().fneg(a),
            (Prim::FloatAbs, &[a]) => self.ins().fabs(a),
            (Prim::FloatToInt, &[a]) => self.ins().fcvt_to_sint_sat(types::I64, a),
            (Prim::TextLength | Prim::WordsLength, &[object]) => self.length(object),
            (Prim::TextByte, &[text, at]) => self.text_byte(text, at),
            (Prim::TextAppend, _) => self.call_runtime("text_extend", args),
            _ => self.runtime_prim(prim, args),
        }
    }

    fn runtime_prim(&mut self, prim: Prim, args: &[Value]) -> Value {
        self.unit.libraries.extend(prim.library());
        let mut args = args.iter().copied();
        let mut words = Vec::new();
        for &sort in prim.params() {
            words.push(match (sort, (sort != Sort::Unit).then(|| args.next()).flatten()) {
                (Sort::Float, Some(number)) => self.reinterpret(types::I64, number),
                (Sort::Bool, Some(immediate)) => self.ins().ushr_imm_u(immediate, 1),
                (_, Some(word)) => word,
                (_, None) => self.int(0),
            });
        }
        let result = self.call_runtime(prim.name(), &words);
        if prim.result() == Sort::Float { self.reinterpret(types::F64, result) } else { result }
    }

    fn fail_if(&mut self, condition: Value, failure: &str) {
        let [failing, after] = [(); 2].map(|()| self.builder.create_block());
        self.branch(condition, failing, after);
        self.builder.switch_to_block(failing);
        self.mark_rare();
        self.stop_with(failure, &[]);
        self.builder.switch_to_block(after);
    }

    /// The machine traps on a divisor of zero, and may on one of -1.
    fn divide(&mut self, prim: Prim, dividend: Value, divisor: Value, known: Operand) -> Value {
        let divide = |emitter: &mut Self| match prim {
            Prim::IntDiv => emitter.ins().sdiv(dividend, divisor),
            _ => emitter.ins().srem(dividend, divisor),
        };
        if matches!(known, Operand::Int(..-1 | 1..)) {
            return divide(self);
        }
        let shifted = self.ins().iadd_imm_s(divisor, 1);
        let is_ordinary = self.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, shifted, 1);
        self.usually(is_ordinary, divide, |emitter| {
            emitter.fail_if(shifted, "divided_by_zero");
            emitter.mark_rare();
            if prim == Prim::IntDiv { emitter.ins().ineg(dividend) } else { emitter.int(0) }
        })
    }

    /// The number if it is a Unicode scalar value, and otherwise the replacement character.
    fn scalar_value(&mut self, number: Value) -> Value {
        const SURROGATES: std::ops::Range<i64> = 0xD800..0xE000;
        // This moves the surrogates to the very top, and keeps all else that is valid together.
        let flipped = self.ins().bxor_imm_u(number, SURROGATES.start);
        let gap = SURROGATES.end - SURROGATES.start;
        let rank = self.ins().iadd_imm_s(flipped, -gap);
        let count = i64::from(u32::from(char::MAX)) + 1 - gap;
        let is_valid = self.ins().icmp_imm_u(IntCC::UnsignedLessThan, rank, count);
        let replacement = self.int(u32::from(char::REPLACEMENT_CHARACTER).into());
        self.ins().select(is_valid, number, replacement)
    }

    fn length(&mut self, object: Value) -> Value {
        self.load(types::I64, object, byte_offset(LENGTH_WORD))
    }

    fn text_byte(&mut self, text: Value, at: Value) -> Value {
        let length = self.length(text);
        let is_inside = self.ins().icmp(IntCC::UnsignedLessThan, at, length);
        let load = |emitter: &mut Self| {
            let address = emitter.ins().iadd(text, at);
            emitter.ins().uload8(
                types::I64,
                MemFlagsData::trusted(),
                address,
                byte_offset(FIRST_ELEMENT),
            )
        };
        self.usually(is_inside, load, |emitter| emitter.int(-1))
    }
}
