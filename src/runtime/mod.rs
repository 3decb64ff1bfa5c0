//! What compiled programs call at run time.
