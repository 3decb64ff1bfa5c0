//! Residua: write a typed interpreter, mark its program argument `[static]`, and get a compiler.
//!
//! A [`Compiler`] does what the `residua` command does, and gives its diagnostics as data.
//!
//! ```
//! let mut compiler = residua::Compiler::new();
//! let module = compiler.load("examples/factorial.rsd")?;
//! assert_eq!(compiler.evaluate(&module, "interp Empty fact 5")?.to_string(), "120 : Int");
//!
//! assert!(compiler.evaluate(&module, "interp Empty fcat").is_err());
//! assert_eq!(compiler.take_messages()[0].places[0].start.column, 14);
//! # Ok::<(), residua::Refused>(())
//! ```

#![warn(missing_docs)]

mod bench;
mod cli;
mod codegen;
mod console;
mod core;
mod diagnostic;
mod driver;
mod elab;
mod erase;
mod format;
mod interrupt;
mod ir;
mod lsp;
mod opt;
mod primitive;
mod repl;
mod runtime;
mod save;
mod specialise;
mod stack;
mod syntax;
mod unparse;
mod verify;

pub use cli::main;
pub use diagnostic::Severity;
pub use driver::{Compiler, Evaluated, Message, Module, Place, Position, Refused};
