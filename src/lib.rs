//! Residua: write a typed interpreter, mark its program argument `[static]`, and get a compiler.

#![allow(dead_code)]

mod cli;
mod codegen;
mod console;
mod core;
mod diagnostic;
mod driver;
mod elab;
mod erase;
mod interrupt;
mod ir;
mod opt;
mod primitive;
mod repl;
mod runtime;
mod specialise;
mod stack;
mod syntax;
mod verify;

pub use cli::main;
pub use diagnostic::Severity;
pub use driver::{Compiler, Evaluated, Message, Module, Place, Position, Refused};
