//! The caching partial evaluator.
