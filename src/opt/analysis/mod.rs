//! What the passes need to know about a module. Nothing here changes what it means.

mod calls;
mod dominators;
mod loops;
mod places;

pub use calls::{reachable, uses};
pub use dominators::Dominators;
pub use loops::Loops;
pub use places::{FunctionPlaces, Place, Places, Reach};
