//! Where the fields of a record go, and how numbers become immediate words.

use std::rc::Rc;

use super::Rep;
use crate::runtime::heap::Mode;
use crate::runtime::object::{Header, LONG, UNPOOLED, tag};
use crate::runtime::pool::LARGEST_CELL;

/// The shape of a constructor, closure, thunk, reference or short array.
#[derive(Debug, PartialEq, Eq)]
pub struct Layout {
    pub tag: u16,
    /// For each field, its representation and its word after the header.
    pub fields: Vec<(Rep, usize)>,
    /// How many fields are counted. They are adjacent.
    pub counted: usize,
    /// The size of the whole object.
    pub words: usize,
}

impl Layout {
    /// If the tag says so, the first field is raw, and stays first. Fields of [`Rep::Nothing`] are left out.
    pub fn new(tag: u16, reps: impl IntoIterator<Item = Rep>) -> Rc<Layout> {
        let reps: Vec<Rep> = reps.into_iter().filter(|&rep| rep != Rep::Nothing).collect();
        let counted = reps.iter().filter(|rep| rep.is_counted()).count();
        let mut layout = Layout { tag, fields: Vec::new(), counted, words: 0 };
        let mut next_counted = layout.length_word().map_or(layout.raw_words(), |word| word + 1);
        let mut next_raw = next_counted + counted;
        for (index, rep) in reps.into_iter().enumerate() {
            let next = if rep.is_counted() { &mut next_counted } else { &mut next_raw };
            if index < layout.raw_words() {
                layout.fields.push((rep, 0));
            } else {
                layout.fields.push((rep, *next));
                *next += 1;
            }
        }
        layout.words = 1 + next_raw.max(1);
        Rc::new(layout)
    }

    fn raw_words(&self) -> usize {
        usize::from(self.tag & tag::RAW_FIRST != 0)
    }

    /// The word that holds the number of counted fields, if the header cannot.
    pub fn length_word(&self) -> Option<usize> {
        (self.counted >= LONG.into()).then(|| self.raw_words())
    }

    pub fn is_pooled(&self, heap: Mode) -> bool {
        heap == Mode::Pooled && self.words <= LARGEST_CELL
    }

    /// The header of a new object.
    pub fn header(&self, heap: Mode) -> Header {
        let pool = if self.is_pooled(heap) { self.words as u8 } else { UNPOOLED };
        Header { count: 1, tag: self.tag, scanned: self.counted.min(LONG.into()) as u8, pool }
    }
}

/// The distance from the start of an object to a word after its header.
pub fn byte_offset(word: usize) -> i32 {
    (8 + 8 * word) as i32
}

/// How an integer shares an immediate word with a constructor's position, which is just above the
/// lowest bit. One that does not fit goes in an object with the same tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packing {
    pub tag: u16,
    /// How far up the integer is.
    pub shift: u32,
}

impl Packing {
    /// For a number on its own.
    pub const BARE: Packing = Packing { tag: tag::PLAIN, shift: 1 };

    pub fn low_bits(self) -> i64 {
        immediate::of_position(self.tag.into())
    }

    pub fn mask(self) -> i64 {
        (1 << self.shift) - 1
    }

    pub fn pack(self, number: i64) -> Option<i64> {
        let shifted = number << self.shift;
        (shifted >> self.shift == number).then_some(shifted | self.low_bits())
    }

    pub fn layout(self, number: Rep) -> Rc<Layout> {
        Layout::new(self.tag, [number])
    }
}

/// The words of the uniform representation that are not pointers.
pub mod immediate {
    /// A double is immediate if the second bit of its exponent is set after this is added. That
    /// covers magnitudes from 2^-255 to 2^257, and those near zero and near infinity.
    pub const FLOAT_BIAS: i64 = 3 << 60;
    /// The rotation to the left that makes that bit the lowest.
    pub const FLOAT_ROTATION: u32 = 3;

    /// A constructor without fields.
    pub fn of_position(position: i64) -> i64 {
        2 * position + 1
    }

    pub fn to_int(word: i64) -> i64 {
        word >> 1
    }

    pub fn of_float(bits: u64) -> Option<i64> {
        let word = bits.cast_signed().wrapping_add(FLOAT_BIAS).rotate_left(FLOAT_ROTATION);
        (word & 1 == 1).then_some(word)
    }

    pub fn to_float(word: i64) -> u64 {
        word.rotate_right(FLOAT_ROTATION).wrapping_sub(FLOAT_BIAS).cast_unsigned()
    }
}
