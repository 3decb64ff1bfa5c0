//! Native code, through Cranelift.
