//! Passes that reshape loops.

pub mod final_values;
pub mod hoist;
pub mod isolate;
pub mod peel;
pub mod promote;
pub mod rotate;
pub mod unroll;
pub mod version;
