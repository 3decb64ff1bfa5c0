//! The core language: typed terms, the context of definitions, the normaliser and the printer.
//!
//! The normaliser is a lazy [`Machine`] that works by evaluation and reading back. Variables are
//! unique names rather than indices, so a term or a value can be used under any binder as it is.

mod assume;
mod cases;
mod compare;
mod context;
mod eval;
mod machine;
mod meta;
mod normal;
mod numbers;
mod print;
mod quote;
mod record;
mod reduce;
mod substitute;
mod term;
mod value;
mod vars;

pub use assume::{Assumptions, Possibility};
pub use cases::{Arm, Branch, Cases, Pattern, Slot, Test, Tree};
pub use compare::{Difference, Solved, Solver};
pub use context::{
    Constructor, Context, Data, Function, Global, GlobalId, GlobalKind, Known, PRELUDE, Partiality,
    Totality, Visibility,
};
pub use machine::{DEFAULT_STEPS, MAX_DEPTH, Machine, Unfolding};
pub use print::{Printer, is_operator, prefix_form};
pub use quote::{Reader, Sharing};
#[cfg(test)]
pub use term::Mode;
pub use term::{Arg, Binder, Match, MetaId, Name, Plicity, Staging, Term, TermKind, Var};
pub use value::{Closure, Env, Head, Value, ValueKind};
pub use vars::Vars;
