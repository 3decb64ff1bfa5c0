//! The core language: typed terms, the context of definitions, the normaliser and the printer.

mod cases;
mod context;
mod term;

pub use cases::{Arm, Branch, Cases, Pattern, Slot, Test, Tree};
pub use context::{
    Constructor, Context, Data, Function, Global, GlobalId, GlobalKind, Known, PRELUDE, Partiality,
    Totality, Visibility,
};
pub use term::{Arg, Binder, Match, MetaId, Mode, Name, Plicity, Term, TermKind, Var};
