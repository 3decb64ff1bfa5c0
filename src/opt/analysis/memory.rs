//! Reads and writes of cells and arrays, and which of them may touch the same element.

use cranelift_entity::SecondaryMap;

use crate::ir::{Atom, Expr, Var};
use crate::opt::clean::arithmetic::int;
use crate::opt::graph::Graph;
use crate::primitive::{Prim, Sort};

/// A read or a write of one element. A cell is an array with the one index zero.
pub struct Access<'a> {
    pub array: Var,
    pub index: Atom,
    /// The primitive that reads such an element.
    pub reader: Prim,
    pub written: Option<&'a Atom>,
}

impl Access<'_> {
    pub fn of(expr: &Expr) -> Option<Access<'_>> {
        use Prim::*;
        let Expr::Prim(prim, args) = expr else { return None };
        let reader = match prim {
            RefRead | RefWrite => RefRead,
            SlotsRead | SlotsWrite => SlotsRead,
            WordsReadInt | WordsWriteInt => WordsReadInt,
            WordsReadFloat | WordsWriteFloat => WordsReadFloat,
            FlagsRead | FlagsWrite => FlagsRead,
            _ => return None,
        };
        let index = if reader == RefRead { Atom::int(0) } else { args[1].clone() };
        Some(Access {
            array: args[0].as_var()?,
            index,
            reader,
            written: args.get(reader.params().len()),
        })
    }
}

/// Where an access goes: to `array[base + offset]`.
#[derive(Clone, Copy, PartialEq)]
pub struct Location {
    array: Var,
    base: Option<Var>,
    offset: i64,
    reader: Prim,
    /// The variable is bound by the array's allocation.
    is_new: bool,
}

impl Location {
    pub fn may_overlap(self, other: Location) -> bool {
        let is_words = |location: Location| location.reader.result() != Sort::Any;
        let is_same_kind = self.reader == other.reader || is_words(self) && is_words(other);
        let is_other_array = self.is_new && other.is_new && self.array != other.array;
        let is_other_index = self.base == other.base && self.offset != other.offset;
        is_same_kind && !is_other_array && !is_other_index
    }
}

/// What a function's `let`s say about its arrays and indices.
pub struct Locations {
    sums: SecondaryMap<Var, Option<(Var, i64)>>,
    is_new: SecondaryMap<Var, bool>,
}

impl Locations {
    /// Gives nothing if the function has no accesses.
    pub fn new(graph: &Graph) -> Option<Locations> {
        graph.lets().find_map(|binding| Access::of(&binding.expr))?;
        let mut locations = Locations { sums: SecondaryMap::new(), is_new: SecondaryMap::new() };
        for binding in graph.lets() {
            let var = binding.vars[0];
            match &binding.expr {
                Expr::Prim(Prim::IntAdd | Prim::NatAdd(_), args) => {
                    locations.sums[var] = args[0].as_var().zip(int(&args[1]));
                }
                Expr::Prim(Prim::RefNew | Prim::WordsNew | Prim::BytesNew | Prim::SlotsNew, _) => {
                    locations.is_new[var] = true;
                }
                _ => {}
            }
        }
        Some(locations)
    }

    pub fn of(&self, &Access { array, ref index, reader, .. }: &Access) -> Location {
        let (base, offset) = match *index {
            Atom::Var(var) => self.sums[var].map_or((Some(var), 0), |(base, by)| (Some(base), by)),
            _ => (None, int(index).unwrap_or(0)),
        };
        Location { array, base, offset, reader, is_new: self.is_new[array] }
    }
}

/// Whether an expression that is no [`Access`] may read or write an element that exists already.
pub fn may_touch_memory(expr: &Expr) -> bool {
    match expr {
        Expr::Prim(Prim::RefNew | Prim::WordsNew | Prim::BytesNew | Prim::SlotsNew, _) => false,
        // Bytes are no elements: nothing is remembered about them.
        Expr::Prim(prim, _) if prim.byte_width().is_some() => false,
        Expr::Prim(prim, _) => prim.is_command() && prim.params().contains(&Sort::Any),
        Expr::Call(_) | Expr::Foreign(..) => true,
        _ => false,
    }
}
