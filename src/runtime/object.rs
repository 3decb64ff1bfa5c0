//! The layout of values, which the code generator shares.
//!
//! A value of unknown type is one word. If its lowest bit is set it is *immediate*: a number, a
//! character or a constructor without fields. Otherwise it points to an object, which is a
//! [`Header`] and at least one more word.

use super::Word;

/// The first word of every object.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Header {
    /// How many references there are.
    pub count: u32,
    /// A constructor's position in its data type, or one of [`tag`].
    pub tag: u16,
    /// How many words hold values. They come before any raw words. See also [`LONG`].
    pub scanned: u8,
    /// Its pool, or [`UNPOOLED`]. Unless it is tracked, this is the size of its cell in words.
    pub pool: u8,
}

impl Header {
    /// The header as it is stored, on a little-endian machine.
    pub const fn to_bits(self) -> u64 {
        let shape = self.tag as u64 | (self.scanned as u64) << 16 | (self.pool as u64) << 24;
        self.count as u64 | shape << 32
    }
}

/// As [`Header::scanned`]: a word holds the number of values, and they follow it.
pub const LONG: u8 = u8::MAX;

/// As [`Header::pool`]: the object came from `malloc`, or is static.
pub const UNPOOLED: u8 = 0;

/// The count that a static object starts with. Counting is balanced, so it never falls to one.
pub const IMMORTAL: u32 = 1 << 30;

/// The tags of objects that are not constructors.
pub mod tag {
    /// Text, a boxed number, an array or a reference.
    pub const PLAIN: u16 = 0;
    /// This bit is set if the first word is raw and the values come after it: the code of a closure,
    /// or the length of a short array. The rest of a closure's tag is how many arguments it takes.
    pub const RAW_FIRST: u16 = 1 << 15;
    /// A delayed value: its code, or null once that has run, then its value, then its arguments.
    pub const THUNK: u16 = u16::MAX;

    pub const fn closure(arity: usize) -> u16 {
        RAW_FIRST | arity as u16
    }
}

/// The words of a closure or thunk, counted from after the header.
pub const CODE_WORD: usize = 0;
pub const VALUE_WORD: usize = 1;

/// The words of a text or an array.
pub const LENGTH_WORD: usize = 0;
pub const FIRST_ELEMENT: usize = 1;

/// A value in the uniform representation. Copying it does not count a reference.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub struct Value(u64);

impl Value {
    pub fn of(object: *mut Header) -> Value {
        Value(object as u64)
    }

    /// The object that it points to, unless it is immediate.
    pub fn object(self) -> Option<*mut Header> {
        (self.0 & 1 == 0).then_some(self.0 as *mut Header)
    }
}

impl Word for Value {
    unsafe fn from_word(word: u64) -> Self {
        Value(word)
    }

    fn into_word(self) -> u64 {
        self.0
    }
}

/// The address of the word at `index` after the header.
pub fn word<T>(object: *mut Header, index: usize) -> *mut T {
    object.wrapping_add(1 + index).cast()
}

/// The values that an object holds.
///
/// # Safety
///
/// The object is filled in, and is neither changed nor freed while the result is in use.
pub unsafe fn values<'a>(object: *mut Header) -> &'a [Value] {
    // SAFETY: the header says where the values are, and how many.
    unsafe {
        let first = usize::from((*object).tag & tag::RAW_FIRST != 0);
        match (*object).scanned {
            LONG => core::slice::from_raw_parts(word(object, first + 1), *word(object, first)),
            count => core::slice::from_raw_parts(word(object, first), count.into()),
        }
    }
}
