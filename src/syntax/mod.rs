//! The lexer, the parser and the surface tree.

pub mod tree;
