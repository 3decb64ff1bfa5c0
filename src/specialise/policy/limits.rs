//! The thresholds of the policy.
//!
//! Those for layout choose between copying code and calling it. Either way the interpreter and
//! its store are gone. Those for termination give up something, and `spec --explain` says so.

// # Units

/// The work of unfolding a call that carries code. A plain helper counts as 1.
pub const CODE_WORK: u64 = 16;
/// Work counts as size too, or code that leaves nothing could take exponential time.
pub const WORK_PER_STATEMENT: u64 = 64 * CODE_WORK;

// # Layout

/// A loop whose trips are known is unrolled while that leaves no more statements than this.
pub const UNROLLED: u64 = 32;
/// How many trips of an interpreter, or of a helper, are unrolled if they leave nothing.
pub const INTERPRETER_TRIPS: u64 = 64;
pub const HELPER_TRIPS: u64 = 1024;
/// How much work such trips, or one helper, may take.
pub const IDLE_WORK: u64 = 200_000;

/// A piece of the program that is reached twice is shared if it leaves this many statements. The
/// first figure is for one that is jumped to, or that the user has named.
pub const BLOCK: u64 = 2;
pub const PROCEDURE: u64 = 32;
/// The same for two pieces that merely happen to be equal.
pub const COINCIDENCE: u64 = 128;

/// A helper that leaves more statements than this is called rather than copied. The larger figure
/// is for one that takes or gives a structure, which a call would have to build.
pub const SMALL_HELPER: u64 = 24;
pub const LARGE_HELPER: u64 = 512;
/// Once the copies of one helper have this many statements between them, the smaller figure holds.
pub const COPIED_STATEMENTS: u64 = 1024;

/// An action of up to this many statements, with all that it calls, is one that the optimiser inlines.
pub const SMALL_ACTION: usize = 64;

/// With continuations, a piece of program below this many nodes is copied for each of them. A
/// larger one is copied until its copies have the second number of nodes between them.
pub const SMALL_PIECE: u32 = 16;
pub const COPIED_NODES: u64 = 512;

// # Termination

/// A recursive call whose store has a new shape gets a version of its own, but only this many
/// inside each other. After that the store is taken to change shape for ever.
pub const NESTED_VERSIONS: usize = 3;
/// How many versions of one call there may be among functions that call each other.
pub const RECURSIVE_VERSIONS: usize = 8;
/// The limit for both, where the user has marked the store `[shaped]`.
pub const SHAPED_VERSIONS: usize = 32;

/// How many shapes of the data beside one piece of the program a constructor is split for.
pub const MEMBER_VERSIONS: usize = 4;

/// A static structure may grow for this fraction of the variants budget: each step costs more.
pub const GROWTH_SHARE: u64 = 20;
