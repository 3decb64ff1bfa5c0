//! Evaluating what is known, and writing out the rest.

pub mod call;
pub mod closed;
pub mod code;
pub mod eliminate;
pub mod producer;
pub mod stack;
pub mod walk;
