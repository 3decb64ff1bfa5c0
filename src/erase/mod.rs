//! Usage analysis, and lowering of core terms to the IR.
