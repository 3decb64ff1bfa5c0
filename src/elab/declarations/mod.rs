//! Checking a module's declarations, in order.

pub mod data;
pub mod enclosure;
pub mod foreign;
pub mod function;
pub mod locals;
pub mod module;
pub mod record;
pub mod scope;
pub mod signature;
