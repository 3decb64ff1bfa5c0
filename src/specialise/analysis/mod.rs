//! What is worked out about the source program before any of it is specialised.

pub mod cuts;
pub mod dependence;
pub mod facts;
pub mod function;
pub mod reaching;
mod uses;
