//! Checking expressions, and solving the unknowns in them.

pub mod apply;
pub mod coerce;
pub mod contextual;
pub mod dots;
pub mod dsl;
pub mod expr;
pub mod literal;
pub mod notation;
pub mod recheck;
pub mod records;
pub mod rewrite;
pub mod search;
pub mod tasks;
pub mod unify;
