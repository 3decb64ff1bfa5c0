//! Room for recursion over deep programs.

/// Runs `step`, on a new stack segment if this one is nearly full.
///
/// Wrap each recursion whose depth follows the input in this.
#[inline]
pub fn grow<T>(step: impl FnOnce() -> T) -> T {
    const RED_ZONE: usize = 256 << 10;
    const SEGMENT: usize = 32 << 20;
    stacker::maybe_grow(RED_ZONE, SEGMENT, step)
}
