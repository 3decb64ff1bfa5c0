//! The primitives for text, numbers, files, sockets and the system.
//!
//! The reference evaluator calls the same functions as compiled code, so the two cannot disagree.

pub mod character;
mod commands;
mod descriptor;
mod files;
pub mod hash;
mod libc;
pub mod maths;
mod net;
mod stdio;
pub mod system;
pub mod text;
mod world;

pub use commands::{flush_all, flush_files};
pub use descriptor::Descriptor;
pub use world::{Halt, World};

use crate::runtime::Symbol;

pub const TABLES: &[&[Symbol]] =
    &[character::SYMBOLS, commands::SYMBOLS, hash::SYMBOLS, maths::SYMBOLS, text::SYMBOLS];
