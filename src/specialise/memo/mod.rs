//! The memo table: one residual function for each call that recurs or is shared.

pub mod cache;
pub mod recurrence;
pub mod residual;
pub mod results;
pub mod table;
