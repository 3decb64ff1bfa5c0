//! Primitives: the simple ones inline, and any other as a call to the runtime.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{
    InstBuilder, InstructionData, MemFlagsData, Opcode, Type, Value, types,
};
use cranelift_module::DataDescription;

use super::function::Emitter;
use crate::codegen::low::{Operand, byte_offset};
use crate::primitive::{Prim, Sort};
use crate::runtime::object::{FIRST_ELEMENT, LENGTH_WORD};

/// How many operations under a mask of 32 bits are narrowed.
const DEEPEST_NARROWING: usize = 2;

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
        if let Some(width) = prim.byte_width() {
            return self.access_bytes(width, args);
        }
        // Older processors have no instruction that rounds to a whole number.
        let has_round = self.unit.module.isa().has_round();
        match (prim, args) {
            (Prim::IntAdd, &[a, b]) => self.ins().iadd(a, b),
            (Prim::IntSub, &[a, b]) => self.ins().isub(a, b),
            (Prim::IntMul, &[a, b]) => self.ins().imul(a, b),
            (Prim::IntDiv(_) | Prim::IntMod(_), &[a, b]) => self.divide(prim, a, b, operands[1]),
            (Prim::UnsignedDiv(_) | Prim::UnsignedMod(_), &[a, b]) => {
                if !matches!(operands[1], Operand::Int(..=-1 | 1..)) {
                    let is_zero = self.ins().icmp_imm_u(IntCC::Equal, b, 0);
                    self.fail_if(is_zero, prim);
                }
                if let Prim::UnsignedDiv(_) = prim {
                    self.ins().udiv(a, b)
                } else {
                    self.ins().urem(a, b)
                }
            }
            (Prim::UnsignedMulHigh, &[a, b]) => self.ins().umulhi(a, b),
            (Prim::IntAnd, &[a, _]) if operands[1] == Operand::Int(u32::MAX.into()) => {
                let low = self.low_half(a, DEEPEST_NARROWING);
                self.ins().uextend(types::I64, low)
            }
            (Prim::IntAnd, &[a, b]) => self.ins().band(a, b),
            (Prim::IntOr, &[a, b]) => self.ins().bor(a, b),
            (Prim::IntXor, &[a, b]) => self.ins().bxor(a, b),
            (Prim::IntShiftLeft, &[a, b]) => self.ins().ishl(a, b),
            (Prim::IntShiftRight, &[a, b]) => self.ins().sshr(a, b),
            (Prim::IntShiftRightLogical, &[a, b]) => self.ins().ushr(a, b),
            (Prim::IntRotateRight, &[a, b]) => self.ins().rotr(a, b),
            (Prim::IntRotateRight32, &[a, b]) => {
                let low = self.ins().ireduce(types::I32, a);
                let rotated = self.ins().rotr(low, b);
                self.ins().uextend(types::I64, rotated)
            }
            (Prim::IntCountOnes, &[a]) => self.ins().popcnt(a),
            (Prim::IntLeadingZeros, &[a]) => self.ins().clz(a),
            (Prim::IntTrailingZeros, &[a]) => self.ins().ctz(a),
            (Prim::IntToFloat, &[a]) => self.ins().fcvt_from_sint(types::F64, a),
            (Prim::UnsignedToFloat, &[a]) => self.ins().fcvt_from_uint(types::F64, a),
            (
                Prim::IntToSingle
                | Prim::UnsignedToSingle
                | Prim::FloatToSingle
                | Prim::BitsToSingle,
                &[a],
            ) => {
                let single = self.single(prim, a);
                self.ins().fpromote(types::F64, single)
            }
            (Prim::IntToNat, &[a]) => {
                let zero = self.int(0);
                self.ins().smax(a, zero)
            }
            (Prim::IntToChar, &[a]) => self.scalar_value(a),
            (Prim::NatAdd(_), &[a, b]) => {
                // Neither is negative, so the sum is exactly when it overflows.
                let sum = self.ins().iadd(a, b);
                let overflows = self.ins().icmp_imm_s(IntCC::SignedLessThan, sum, 0);
                self.fail_if(overflows, prim);
                sum
            }
            (Prim::NatMul(_), &[a, b]) => {
                let (product, overflows) = self.ins().smul_overflow(a, b);
                self.fail_if(overflows, prim);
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
            (Prim::FloatToUnsigned, &[a]) => self.ins().fcvt_to_uint_sat(types::I64, a),
            (Prim::FloatCopySign, &[a, b]) => self.ins().fcopysign(a, b),
            (Prim::FloatFloor, &[a]) if has_round => self.ins().floor(a),
            (Prim::FloatCeil, &[a]) if has_round => self.ins().ceil(a),
            (Prim::FloatRoundEven, &[a]) if has_round => self.ins().nearest(a),
            (Prim::FloatTruncate, &[a]) if has_round => self.ins().trunc(a),
            (Prim::FloatToBits, &[a]) => self.reinterpret(types::I64, a),
            (Prim::BitsToFloat, &[a]) => self.reinterpret(types::F64, a),
            (Prim::SingleToBits, &[a]) => {
                let single = self.ins().fdemote(types::F32, a);
                let bits = self.reinterpret(types::I32, single);
                self.ins().uextend(types::I64, bits)
            }
            (Prim::TextLength | Prim::WordsLength, &[object]) => self.length(object),
            (Prim::TextByte, &[text, at]) => self.text_byte(text, at),
            (Prim::Locate(place), &[cause]) => {
                let line = self.c_string(place.line());
                self.call_runtime("locate", &[cause, line])
            }
            (Prim::TextAppend, _) => self.call_runtime("text_extend", args),
            _ => self.runtime_prim(prim, args),
        }
    }

    /// The low 32 bits of a word. Where they depend only on those of its operands, the operation is
    /// done again in 32 bits, which clears the high half for nothing. The wide one is then often dead.
    fn low_half(&mut self, word: Value, depth: usize) -> Value {
        use Opcode::{Band, Bor, Bxor, Iadd, Imul, Isub, Uextend};
        let graph = &self.builder.func.dfg;
        match graph.value_def(word).inst().map(|inst| graph.insts[inst]) {
            Some(InstructionData::Unary { opcode: Uextend, arg })
                if graph.value_type(arg) == types::I32 =>
            {
                arg
            }
            Some(InstructionData::Binary {
                opcode: opcode @ (Iadd | Isub | Imul | Band | Bor | Bxor),
                args,
            }) if depth > 0 => {
                let [a, b] = args.map(|arg| self.low_half(arg, depth - 1));
                let (inst, graph) = self.ins().Binary(opcode, types::I32, a, b);
                graph.first_result(inst)
            }
            _ => self.ins().ireduce(types::I32, word),
        }
    }

    /// A conversion to single precision, before its result is widened.
    fn single(&mut self, prim: Prim, from: Value) -> Value {
        match prim {
            Prim::IntToSingle => self.ins().fcvt_from_sint(types::F32, from),
            Prim::UnsignedToSingle => self.ins().fcvt_from_uint(types::F32, from),
            Prim::FloatToSingle => self.ins().fdemote(types::F32, from),
            _ => {
                let bits = self.ins().ireduce(types::I32, from);
                self.reinterpret(types::F32, bits)
            }
        }
    }

    /// Reads a number from a block of bytes, or writes the third operand. Gives that number.
    fn access_bytes(&mut self, width: usize, args: &[Value]) -> Value {
        let machine = Type::int_with_byte_size(width as u16).expect("a width is a power of two");
        let is_narrow = machine != types::I64;
        let (unaligned, offset) = (MemFlagsData::new().with_notrap(), byte_offset(FIRST_ELEMENT));
        let address = self.ins().iadd(args[0], args[1]);
        if let Some(&number) = args.get(2) {
            let low = if is_narrow { self.ins().ireduce(machine, number) } else { number };
            self.ins().store(unaligned, low, address, offset);
            return number;
        }
        let low = self.ins().load(machine, unaligned, address, offset);
        if is_narrow { self.ins().uextend(types::I64, low) } else { low }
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

    fn fail_if(&mut self, condition: Value, prim: Prim) {
        self.stop_if(condition, |this| {
            let message = this.c_string(prim.failure());
            this.stop_with("stop_with_message", &[message]);
        });
    }

    /// The address of a constant.
    fn c_string(&mut self, text: String) -> Value {
        let mut data = DataDescription::new();
        data.define((text + "\0").into_bytes().into());
        let module = &mut self.unit.module;
        let id = module.declare_anonymous_data(false, false).expect("it has no name to clash");
        module.define_data(id, &data).expect("it is defined once");
        self.address(id, 0)
    }

    /// The machine traps on a divisor of zero, and may on one of -1.
    fn divide(&mut self, prim: Prim, dividend: Value, divisor: Value, known: Operand) -> Value {
        let divide = |emitter: &mut Self| match prim {
            Prim::IntDiv(_) => emitter.ins().sdiv(dividend, divisor),
            _ => emitter.ins().srem(dividend, divisor),
        };
        if matches!(known, Operand::Int(..-1 | 1..)) {
            return divide(self);
        }
        let shifted = self.ins().iadd_imm_s(divisor, 1);
        let is_ordinary = self.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, shifted, 1);
        self.usually(is_ordinary, divide, |emitter| {
            emitter.fail_if(shifted, prim);
            emitter.mark_rare();
            if let Prim::IntDiv(_) = prim { emitter.ins().ineg(dividend) } else { emitter.int(0) }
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
