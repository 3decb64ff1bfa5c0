//! When to stop specialising, and what to tell the user.

pub mod growth;
pub mod warn;
