//! What to do with each call, when to stop, and what to tell the user.

pub mod decide;
pub mod growth;
pub mod limits;
mod lost_shapes;
pub mod sharing;
mod unrolling;
pub mod warn;
