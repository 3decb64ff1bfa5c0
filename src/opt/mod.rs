//! The optimiser: one file per pass, and the lists that order them.
