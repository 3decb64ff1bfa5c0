//! Wording the errors that show types.

pub mod explain;
pub mod habits;
pub mod report;
pub mod slips;
pub mod upcoming;
