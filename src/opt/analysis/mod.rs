//! What the passes need to know about a module. Nothing here changes what it means.

mod bindings;
mod calls;
mod dominators;
mod flow;
mod induction;
mod integers;
mod lists;
mod loops;
mod memory;

pub use bindings::{Binding, Bindings, FunctionBindings, Reach};
pub use calls::{reachable, uses};
pub use dominators::Dominators;
pub use flow::{Closure, Flow, Value};
pub use induction::{Counter, InnerLoop};
pub use integers::Integers;
pub use lists::cons;
pub use loops::Loops;
pub use memory::{Access, Location, Locations, may_touch_memory};
