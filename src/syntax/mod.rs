//! From bytes to the surface tree.
//!
//! [`decode`] makes text and [`lex`] makes tokens. Operators cannot be grouped until the imports'
//! fixities are known, so [`imports`] is asked first, and then [`parse`]. That finds where each
//! declaration ends by its brackets alone and gives it to the grammar, so a mistake in one
//! declaration costs no other.

mod braces;
mod chain;
mod complaint;
mod completeness;
mod encoding;
mod extent;
mod fixity;
mod form;
mod free;
mod grammar;
mod habits;
mod lexer;
mod literal;
mod pattern;
mod reader;
mod spacing;
#[cfg(test)]
mod tests;
mod token;
pub mod tree;

pub use chain::{apply, flatten, split_marks};
pub use completeness::terminated;
pub use encoding::{decode, unify_line_ends};
pub use fixity::{Associativity, Fixities, Fixity};
pub use free::FreeNames;
pub use habits::Suspicion;
pub use lexer::{Lexed, lex};
pub use pattern::spine;
pub use reader::{Surroundings, imports, parse, parse_expression};
pub use spacing::add_guesses;
pub use token::{Kind, Token};

/// How deep an expression may be. Each bracket, binder, operator and arrow is a level.
const MAX_DEPTH: usize = 50_000;

/// How deep `using` blocks may be.
const MAX_BLOCKS: usize = 100;

/// How many items a list literal, a block or an argument list may have.
const MAX_ITEMS: usize = 100_000;

/// How many fields a record may have.
const MAX_FIELDS: usize = 1_000;

/// After this many syntax errors, the rest of a file is not read.
const MAX_ERRORS: usize = 50;
