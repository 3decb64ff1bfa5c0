//! Evaluating what is known, and writing out the rest.

pub mod call;
mod cells;
pub mod closed;
pub mod code;
mod dispatch;
pub mod eliminate;
mod frame;
mod matching;
pub mod members;
pub mod producer;
pub mod stack;
pub mod walk;
