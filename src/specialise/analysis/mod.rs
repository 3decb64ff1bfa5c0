//! What is worked out about the source program before any of it is specialised.

pub mod dependence;
pub mod facts;
