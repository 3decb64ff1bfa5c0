//! What the passes need to know about a module. Nothing here changes what it means.

mod calls;
mod dominators;
mod flow;
mod induction;
mod integers;
mod loops;
mod memory;
mod places;

pub use calls::{reachable, uses};
pub use dominators::Dominators;
pub use flow::{Flow, Shape};
pub use induction::{Counter, InnerLoop};
pub use integers::Integers;
pub use loops::Loops;
pub use memory::{Access, Location, Locations, may_touch_memory};
pub use places::{FunctionPlaces, Place, Places, Reach};
