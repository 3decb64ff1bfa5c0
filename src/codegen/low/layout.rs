//! Where the fields of a record go, and how numbers become immediate words.

use std::rc::Rc;

use super::{Operand, Rep};
use crate::runtime::heap::Mode;
use crate::runtime::object::{Header, LONG, UNPOOLED, tag};
use crate::runtime::pool::{self, LARGEST_CELL};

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
    /// Whether it may be part of a cycle. Allocating it may then collect garbage.
    pub is_tracked: bool,
}

impl Layout {
    /// If the tag says so, the first field is raw, and stays first. Fields of [`Rep::Nothing`] are left out.
    pub fn new(tag: u16, reps: impl IntoIterator<Item = Rep>) -> Rc<Layout> {
        Layout::mutable(tag, reps, false)
    }

    /// For a reference or an array of slots, which may have to be tracked.
    pub fn mutable(tag: u16, reps: impl IntoIterator<Item = Rep>, may_cycle: bool) -> Rc<Layout> {
        let reps: Vec<Rep> = reps.into_iter().filter(|&rep| rep != Rep::Nothing).collect();
        let counted = reps.iter().filter(|rep| rep.is_counted()).count();
        let is_tracked = may_cycle && counted > 0;
        let mut layout = Layout { tag, fields: Vec::new(), counted, words: 0, is_tracked };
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

    /// Its pool, if it has one.
    pub fn pool(&self) -> usize {
        if self.is_tracked { pool::tracked(self.words) } else { self.words }
    }

    /// The header of a new object.
    pub fn header(&self, heap: Mode) -> Header {
        let pool = if self.is_pooled(heap) { self.pool() as u8 } else { UNPOOLED };
        Header { count: 1, tag: self.tag, scanned: self.counted.min(LONG.into()) as u8, pool }
    }
}

/// The distance from the start of an object to a word after its header.
pub fn byte_offset(word: usize) -> i32 {
    (8 + 8 * word) as i32
}

/// How a scalar shares an immediate word with the bits that tell its constructor. A number that
/// does not fit goes in an object with the constructor's tag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packing {
    pub tag: u16,
    /// What is packed: [`Rep::Int`], [`Rep::Float`] or [`Rep::Tag`].
    pub rep: Rep,
    /// How many bits tell the constructor, and what they are. The lowest is always set.
    pub shift: u32,
    pub low_bits: i64,
}

impl Packing {
    /// Of the values of a data type with a packed float, only those floats have this bit set.
    pub const FLOAT_BIT: i64 = 2;

    /// For a number on its own.
    pub fn bare(rep: Rep) -> Packing {
        Packing { tag: tag::PLAIN, rep, shift: 1, low_bits: 1 }
    }

    /// For a float that is the one field of a constructor.
    pub fn float(tag: u16) -> Packing {
        Packing { tag, rep: Rep::Float, shift: 2, low_bits: Packing::FLOAT_BIT | 1 }
    }

    pub fn mask(self) -> i64 {
        (1 << self.shift) - 1
    }

    /// A float has no bits to spare, so it is *self-tagged*: this bias is added, and the word is
    /// rotated left by [`Packing::rotation`], which brings high bits of the exponent to the bottom.
    /// The float is immediate if those are all set. The bias makes that so for zero, the infinities
    /// and magnitudes from 2^-255 to 2^257, or from 2^-127 to 2^129 where two bits are needed.
    pub fn bias(self) -> i64 {
        ((2 << self.shift) - 1) << (61 - self.shift)
    }

    pub fn rotation(self) -> u32 {
        2 + self.shift
    }

    /// The word for a constant, if it fits.
    pub fn pack(self, constant: Operand) -> Option<Operand> {
        let (word, fits) = match constant {
            Operand::Int(bits) | Operand::Immediate(bits) => {
                let shifted = bits << self.shift;
                (shifted | self.low_bits, shifted >> self.shift == bits)
            }
            Operand::Float(bits) => {
                let word =
                    bits.cast_signed().wrapping_add(self.bias()).rotate_left(self.rotation());
                (word, word & self.mask() == self.low_bits)
            }
            _ => return None,
        };
        fits.then_some(Operand::Immediate(word))
    }

    /// The constant in an immediate word.
    pub fn unpack(self, word: i64) -> Operand {
        match self.rep {
            Rep::Float => {
                let bits = word.rotate_right(self.rotation()).wrapping_sub(self.bias());
                Operand::Float(bits.cast_unsigned())
            }
            Rep::Int => Operand::Int(word >> self.shift),
            _ => Operand::Immediate(word >> self.shift),
        }
    }

    /// Of the object for a number that does not fit.
    pub fn layout(self) -> Rc<Layout> {
        Layout::new(self.tag, [self.rep])
    }
}

/// The words of constructors without fields.
pub mod immediate {
    pub fn of_position(position: i64) -> i64 {
        2 * position + 1
    }

    pub fn to_position(word: i64) -> i64 {
        word >> 1
    }
}
