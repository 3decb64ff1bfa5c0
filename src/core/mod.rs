//! Typed terms, their values, and the normaliser.
