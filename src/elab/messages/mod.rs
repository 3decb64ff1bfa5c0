//! Wording the errors that show types.

pub mod explain;
pub mod report;
