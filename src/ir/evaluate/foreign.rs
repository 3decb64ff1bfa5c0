//! Calls to C, without generating code.
//!
//! On x86-64 and AArch64 Linux, integers and floats fill their own registers in order, what is left
//! over goes on the stack a word at a time, and the caller clears it. So one call that fills every
//! register and some stack serves for any signature.

use std::ffi::{CStr, c_char};

use super::value::Value;
use super::{Ending, Host, Step};
use crate::primitive::{CType, Foreign, Literal};

const INTEGER_REGISTERS: usize = if cfg!(target_arch = "x86_64") { 6 } else { 8 };
const FLOAT_REGISTERS: usize = 8;

#[derive(Default)]
struct Arguments {
    integers: Vec<i64>,
    floats: Vec<f64>,
    stack: Vec<i64>,
    /// The terminated copies of text that are lent for the call.
    texts: Vec<Vec<u8>>,
}

pub fn call(foreign: &Foreign, values: &[Value], host: &Host) -> Step<Value> {
    let symbol = &foreign.symbol;
    let missing = || Ending::failed(format!("cannot find the C function `{symbol}`"));
    let address = (host.resolve)(foreign).ok_or_else(missing)?;
    let mut args = Arguments::default();
    for (&ty, value) in foreign.params.iter().zip(values) {
        args.push(ty, value)?;
    }
    // SAFETY: a `foreign` declaration is the program's promise that this is the function's
    // signature, and that a text result is null or ends in a NUL.
    Ok(Value::Literal(unsafe {
        match foreign.result {
            CType::Float => Literal::float(args.call::<f32>(address)?.into()),
            CType::Double => Literal::float(args.call(address)?),
            CType::Text => match args.call::<*const c_char>(address)? {
                text if text.is_null() => Literal::text(""),
                text => Literal::text(CStr::from_ptr(text).to_bytes()),
            },
            CType::Unit => return args.call(address).map(|()| Value::UNIT),
            integer => Literal::Int(narrow(integer, args.call(address)?)),
        }
    }))
}

/// The value that a C integer type keeps of a word.
fn narrow(ty: CType, word: i64) -> i64 {
    match ty {
        CType::Signed { bits } => word << (64 - bits) >> (64 - bits),
        CType::Unsigned { bits } => ((word as u64) << (64 - bits) >> (64 - bits)) as i64,
        _ => word,
    }
}

impl Arguments {
    fn push(&mut self, ty: CType, value: &Value) -> Step {
        match (ty, value) {
            (CType::Unit, _) => {}
            (CType::Float, Value::Literal(Literal::Float(value))) => {
                self.push_float((value.get() as f32).to_bits().into());
            }
            (_, Value::Literal(Literal::Float(value))) => self.push_float(value.get().to_bits()),
            (_, Value::Literal(Literal::Int(value))) => self.push_integer(narrow(ty, *value)),
            (_, Value::Literal(Literal::Text(text))) => {
                let text = [text, &b"\0"[..]].concat();
                self.push_integer(text.as_ptr() as i64);
                self.texts.push(text);
            }
            _ => return Err(Ending::stuck("a C function was given a value that it cannot take")),
        }
        Ok(())
    }

    fn push_integer(&mut self, word: i64) {
        let is_full = self.integers.len() == INTEGER_REGISTERS;
        if is_full { &mut self.stack } else { &mut self.integers }.push(word);
    }

    fn push_float(&mut self, bits: u64) {
        if self.floats.len() == FLOAT_REGISTERS {
            self.stack.push(bits as i64);
        } else {
            self.floats.push(f64::from_bits(bits));
        }
    }

    /// # Safety
    ///
    /// `address` must be a C function of these arguments that returns an `R`.
    unsafe fn call<R>(&mut self, address: *const u8) -> Step<R> {
        self.integers.resize(INTEGER_REGISTERS, 0);
        self.integers.append(&mut self.stack);
        let mut words = [0; 32];
        let too_many = || Ending::failed("a C function has too many arguments to be interpreted");
        words.get_mut(..self.integers.len()).ok_or_else(too_many)?.copy_from_slice(&self.integers);
        self.floats.resize(FLOAT_REGISTERS, 0.0);
        macro_rules! spread {
            ($($float:literal)*; $($word:literal)*) => {
                // SAFETY: the callee finds its arguments where this call puts them, and ignores
                // the rest. The call is variadic in case the callee is.
                unsafe {
                    let function: unsafe extern "C" fn(f64, ...) -> R = std::mem::transmute(address);
                    function($(self.floats[$float],)* $(words[$word]),*)
                }
            };
        }
        Ok(spread!(0 1 2 3 4 5 6 7;
            0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31))
    }
}
