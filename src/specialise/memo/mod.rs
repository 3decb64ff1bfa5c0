//! The memo table: one residual function for each call that recurs or is shared.

pub mod cache;
pub mod carriers;
pub mod escaped;
mod lookup;
mod naming;
pub mod residual;
pub mod results;
mod settle;
pub mod table;
