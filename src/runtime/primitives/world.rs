//! What a running program has open, and how a command can end the program.

use core::fmt;

use super::files::{File, OutputSet, Replacement};
use super::net::Socket;
use crate::runtime::alloc::fmt::format;
use crate::runtime::alloc::string::String;
use crate::runtime::alloc::vec::Vec;

/// Why a program cannot go on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// A run-time failure, with its cause.
    Fails(String),
    /// Nobody reads standard output any more, so the program ends quietly, with status 0.
    OutputClosed,
}

impl Halt {
    #[cold]
    pub fn because(cause: fmt::Arguments) -> Halt {
        Halt::Fails(format(cause))
    }
}

/// The files and sockets of one run of a program.
pub struct World {
    pub(super) files: Table<File>,
    pub(super) output_sets: Table<OutputSet>,
    pub(super) replacements: Table<Replacement>,
    pub(super) sockets: Table<Socket>,
    pub(super) refusal: String,
    /// How many bytes ended the line that was read last.
    pub(super) ending_length: usize,
}

impl World {
    pub const fn new() -> World {
        World {
            files: Table::new(),
            output_sets: Table::new(),
            replacements: Table::new(),
            sockets: Table::new(),
            refusal: String::new(),
            ending_length: 0,
        }
    }
}

/// Things that a program names by handles. A handle is a place and the number of times that the
/// place has been used, so a stale one never names what has moved in since.
pub(super) struct Table<T> {
    places: Vec<(i64, Option<T>)>,
}

const PLACES: i64 = 1 << 30;

impl<T> Table<T> {
    const fn new() -> Self {
        Table { places: Vec::new() }
    }

    pub fn was_never_used(&self) -> bool {
        self.places.is_empty()
    }

    /// The first handles are 0, 1, 2 and so on.
    pub fn insert(&mut self, thing: T) -> i64 {
        if let Some((handle, place)) = self.places.iter_mut().find(|(_, place)| place.is_none()) {
            (*handle, *place) = (handle.wrapping_add(PLACES) & i64::MAX, Some(thing));
            return *handle;
        }
        let handle = self.places.len() as i64;
        self.places.push((handle, Some(thing)));
        handle
    }

    #[inline]
    pub fn get(&mut self, handle: i64) -> Option<&mut T> {
        self.place(handle)?.as_mut()
    }

    pub fn remove(&mut self, handle: i64) -> Option<T> {
        self.place(handle)?.take()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.places.iter_mut().filter_map(|(_, place)| place.as_mut())
    }

    #[inline]
    fn place(&mut self, handle: i64) -> Option<&mut Option<T>> {
        let (current, place) = self.places.get_mut((handle & (PLACES - 1)) as usize)?;
        (*current == handle).then_some(place)
    }
}
