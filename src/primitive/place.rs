//! The place in the user's source that a built-in failure names.
//!
//! A primitive that can fail holds its place, so a stage that moves or copies the operation takes
//! the place along without knowing of it.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use indexmap::IndexSet;

use super::Prim;

const LINE_START: &str = "\n  at ";

/// An interned text such as `mean.rsd:5:18`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Place(u32);

fn texts() -> MutexGuard<'static, IndexSet<Box<str>>> {
    static TEXTS: LazyLock<Mutex<IndexSet<Box<str>>>> =
        LazyLock::new(|| Mutex::new(IndexSet::from(["".into()])));
    TEXTS.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Place {
    pub const UNKNOWN: Place = Place(0);

    pub fn new(text: &str) -> Place {
        Place(texts().insert_full(text.into()).0 as u32)
    }

    pub fn text(self) -> String {
        texts()[self.0 as usize].to_string()
    }

    /// What follows the cause in a failure's message: a second line, or nothing.
    pub fn line(self) -> String {
        if self == Place::UNKNOWN { String::new() } else { LINE_START.to_owned() + &self.text() }
    }

    /// A failure's message without its [`Place::line`].
    pub fn strip(message: &[u8]) -> &[u8] {
        let start = message.windows(LINE_START.len()).rposition(|it| it == LINE_START.as_bytes());
        let is_place = |at: &usize| {
            str::from_utf8(&message[at + LINE_START.len()..]).is_ok_and(|it| texts().contains(it))
        };
        &message[..start.filter(is_place).unwrap_or(message.len())]
    }
}

impl Prim {
    pub fn place_mut(&mut self) -> Option<&mut Place> {
        use Prim::*;
        match self {
            IntDiv(place) | IntMod(place) | UnsignedDiv(place) | UnsignedMod(place)
            | NatAdd(place) | NatMul(place) | Locate(place) => Some(place),
            _ => None,
        }
    }

    /// `None` for a primitive that holds no place.
    pub fn place(mut self) -> Option<Place> {
        self.place_mut().copied()
    }

    /// The operation alone, for comparing it with one that is written elsewhere.
    pub fn unplaced(mut self) -> Prim {
        if let Some(place) = self.place_mut() {
            *place = Place::UNKNOWN;
        }
        self
    }

    /// The message with which a division or an operation on `Nat` stops the program.
    pub fn failure(self) -> String {
        let cause = if self.is_division() { "division by zero" } else { "a Nat overflowed" };
        cause.to_owned() + &self.place().unwrap_or_default().line()
    }
}
