//! Arrays: a header, the length, and that many bytes, raw words or values.

use core::slice;

use super::object::{Header, LONG, UNPOOLED, Value, tag, values, word};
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

/// The tag and the [`Header::scanned`] of an array of values.
fn shape_of_slots(length: usize) -> (u16, u8) {
    match u8::try_from(length) {
        Ok(short) if short != LONG => (tag::RAW_FIRST, short),
        _ => (tag::PLAIN, LONG),
    }
}

/// Gives an array's first `old_words` of elements a home with room for `words` of them. A large
/// array that is not shared grows by `realloc`, which moves its pages and copies nothing.
///
/// # Safety
///
/// The caller gives up a reference to the array, and fills in the rest of the result.
unsafe fn relocate(array: *mut Header, old_words: usize, words: usize) -> *mut Header {
    // SAFETY: the array has a length and `old_words` after it. The copy takes over its references to
    // its values if it dies, and otherwise gets new ones.
    unsafe {
        let Header { count, tag, scanned, pool } = *array;
        if count == 1 && pool == UNPOOLED {
            return heap::enlarge(array, 8 * (2 + words));
        }
        let copy = heap::allocate(2 + words, tag, scanned);
        word::<u64>(copy, 0).copy_from_nonoverlapping(word(array, 0), 1 + old_words);
        if count == 1 {
            heap::free_cell(array);
        } else {
            (*array).count -= 1;
            values(copy).iter().filter_map(|value| value.object()).for_each(|it| (*it).count += 1);
        }
        copy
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

    fn bytes_extend(array: u64, length: i64) -> Value {
        let (array, length) = (array as *mut Header, checked_length(length, MOST_WORDS));
        // SAFETY: compiled code hands over its reference, and the standard library asks for more
        // bytes than there were.
        unsafe {
            let array = relocate(array, (*word::<usize>(array, 0)).div_ceil(8), length.div_ceil(8));
            *word(array, 0) = length;
            Value::of(array)
        }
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

    fn slots_new_raw(length: i64, fill: u64) -> Value {
        let length = checked_length(length, MOST_SLOTS);
        let array = zeroed(length, length);
        if let Some(array) = array.object().filter(|_| fill != 0) {
            // SAFETY: the array has that many words after its length.
            unsafe { slice::from_raw_parts_mut(word(array, 1), length).fill(fill) }
        }
        array
    }

    fn slots_extend(array: u64, length: i64) -> Value {
        const BLANK: u64 = 1;
        let (array, length) = (array as *mut Header, checked_length(length, MOST_SLOTS));
        // SAFETY: compiled code hands over its reference, and the standard library asks for more
        // slots than there were. Whatever frees an array of values looks at all its slots.
        unsafe {
            let old = *word::<usize>(array, 0);
            let is_raw = ((*array).tag, (*array).scanned) == (tag::PLAIN, 0);
            let array = relocate(array, old, length);
            if !is_raw {
                ((*array).tag, (*array).scanned) = shape_of_slots(length);
                slice::from_raw_parts_mut(word(array, 1 + old), length - old).fill(BLANK);
            }
            *word(array, 0) = length;
            Value::of(array)
        }
    }

    fn slots_new(length: i64, fill: Value) -> Value {
        let length = checked_length(length, MOST_SLOTS);
        let (tag, scanned) = shape_of_slots(length);
        let array = heap::allocate(2 + length, tag, scanned);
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
