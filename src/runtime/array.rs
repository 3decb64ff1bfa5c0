//! Arrays: a header, the length, and that many bytes, raw words or values.

use core::slice;

use super::object::{Header, LONG, Value, tag, word};
use super::{Text, TextRef, fail, heap, pool, sys};

/// Freeing keeps its place in an array of values in 32 bits, and a fill must not overflow a count.
const MOST_SLOTS: i64 = 1 << 30;
const MOST_WORDS: i64 = 1 << 56;

fn checked_length(length: i64, most: i64) -> usize {
    if !(0..=most).contains(&length) {
        fail(format_args!("cannot make an array of length {length}"));
    }
    length as usize
}

/// An array of `length` raw elements, which take this many words, all zero.
fn zeroed(length: usize, words: usize) -> Value {
    // SAFETY: either way the object has room for the length and that many words.
    unsafe {
        let array = if 2 + words <= pool::LARGEST_CELL {
            let array = heap::allocate(2 + words, tag::PLAIN, 0);
            word::<u64>(array, 1).write_bytes(0, words);
            array
        } else {
            heap::adopt(sys::calloc(2 + words, 8).cast(), tag::PLAIN, 0)
        };
        *word(array, 0) = length;
        Value::of(array)
    }
}

fn byte(array: u64, at: usize) -> *mut u8 {
    word::<u8>(array as *mut Header, 1).wrapping_add(at)
}

exports! {
    fn bytes_new(length: i64) -> Value {
        let length = checked_length(length, MOST_WORDS);
        zeroed(length, length.div_ceil(8))
    }

    fn bytes_fill(target: u64, at: usize, count: usize, value: i64) {
        // SAFETY: the standard library has checked that the range lies in the array.
        unsafe { byte(target, at).write_bytes(value as u8, count) }
    }

    fn bytes_copy(target: u64, at: usize, source: u64, from: usize, count: usize) {
        // SAFETY: the standard library has checked that both ranges lie in their arrays.
        unsafe { byte(target, at).copy_from(byte(source, from), count) }
    }

    fn bytes_read_text(source: u64, from: usize, count: usize) -> Text {
        // SAFETY: the standard library has checked that the range lies in the array.
        Text::new(unsafe { slice::from_raw_parts(byte(source, from), count) })
    }

    fn bytes_write_text(target: u64, at: usize, text: TextRef) {
        // SAFETY: the standard library has checked that the array has room for the text.
        unsafe { byte(target, at).copy_from_nonoverlapping(text.as_ptr(), text.len()) }
    }

    fn words_new(length: i64) -> Value {
        let length = checked_length(length, MOST_WORDS);
        zeroed(length, length)
    }

    fn words_copy(target: u64, at: usize, source: u64, from: usize, count: usize) {
        let (target, source) = (target as *mut Header, source as *mut Header);
        // SAFETY: the standard library has checked that both ranges lie in their arrays.
        unsafe { word::<u64>(target, 1 + at).copy_from(word(source, 1 + from), count) }
    }

    fn slots_new(length: i64, fill: Value) -> Value {
        let length = checked_length(length, MOST_SLOTS);
        let array = match u8::try_from(length) {
            Ok(short) if short != LONG => heap::allocate(2 + length, tag::RAW_FIRST, short),
            _ => heap::allocate(2 + length, tag::PLAIN, LONG),
        };
        // SAFETY: the array has room for the length and that many values, and the caller lends
        // `fill`.
        unsafe {
            *word(array, 0) = length;
            (1..=length).for_each(|index| *word(array, index) = fill);
            if let Some(object) = fill.object() {
                let count = (*object).count.checked_add(length as u32);
                (*object).count = count.unwrap_or_else(|| heap::out_of_memory());
            }
        }
        Value::of(array)
    }
}
