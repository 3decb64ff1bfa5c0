//! Passes that take values out of the heap, or drop the work of computing and testing them.

pub mod cells;
pub mod constants;
pub mod dead_code;
pub mod frozen;
pub mod globals;
pub mod in_place;
pub mod loads;
pub mod newtypes;
pub mod ranges;
pub mod sink;
pub mod strictness;
pub mod switch;
pub mod unbox;
