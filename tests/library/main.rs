//! The libraries against the outside world: real files, pipes and sockets, in every mode.

mod failures;
mod files;
mod modes;
mod protocol;
mod reference;
#[path = "../support/mod.rs"]
mod support;
mod text;
mod tools;
