//! Checking patterns, and compiling them to decision trees.

pub mod alternatives;
pub mod clause;
pub mod coverage;
pub mod forced;
pub mod matching;
pub mod resolve;
