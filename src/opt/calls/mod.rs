//! Passes that make calls direct, cheaper or unnecessary.

pub mod accumulate;
pub mod contify;
pub mod defunctionalise;
pub mod equal_params;
pub mod inline;
pub mod inline_once;
pub mod known_closures;
pub mod outline;
pub mod raise_arity;
pub mod returned_params;
pub mod self_inline;
pub mod thread_calls;
