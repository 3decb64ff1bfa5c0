//! Partially known values, and how they are compared, generalised and built at run time.

pub mod generalise;
pub mod heap;
pub mod instantiate;
pub mod merge;
pub mod reify;
pub mod skeleton;
pub mod sum;
pub mod template;
pub mod value;
