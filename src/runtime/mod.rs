//! What compiled programs call at run time.
//!
//! This module is compiled twice: as part of the compiler, for the JIT and the reference
//! evaluator, and on its own through `archive.rs`, for executables. So it uses only `core`,
//! `alloc` and the C library.

pub extern crate alloc;

#[macro_use]
mod symbol;

mod array;
mod cycles;
mod failure;
pub mod guest;
pub mod heap;
pub mod object;
pub mod pool;
pub mod primitives;
pub mod process;
mod stack;
mod string;
pub mod sys;

pub use failure::{exit, fail, fail_with, report};
pub use string::{Text, TextRef};
pub use symbol::{Symbol, Word};

/// Every function that compiled code may call.
pub fn symbols() -> impl Iterator<Item = &'static Symbol> {
    let core = [
        array::SYMBOLS,
        cycles::SYMBOLS,
        failure::SYMBOLS,
        guest::SYMBOLS,
        heap::SYMBOLS,
        process::SYMBOLS,
        string::SYMBOLS,
    ];
    core.into_iter().chain(primitives::TABLES.iter().copied()).flatten()
}
