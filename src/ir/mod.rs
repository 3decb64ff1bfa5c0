//! The intermediate representation: strict, untyped A-normal form with join points.
//!
//! - Lambdas are lifted, so a closure is a top-level function and its first arguments.
//! - An action is a function whose last parameter is a token. The token carries nothing: effects
//!   happen in the order of the statements.
//! - Each variable and label is bound once in its function.

mod components;
mod effects;
mod evaluate;
pub mod names;
#[cfg(test)]
mod parse;
mod print;
mod program;
#[cfg(test)]
mod tests;
mod validate;
mod visit;

pub use components::Components;
pub use effects::{Effects, effects};
pub use evaluate::{Ending, Host, evaluate};
#[cfg(test)]
pub use parse::parse;
pub use program::*;
pub use validate::validate;
