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

/// Runs `work` on a very large stack, which costs memory only as it is used.
///
/// Dropping a deep tree recurses with no chance to call [`grow`], so the compiler runs inside this.
pub fn roomy<T>(work: impl FnOnce() -> T) -> T {
    const WANTED: u64 = 1 << 30;
    // Under `ulimit -v` or `-d`, leave most of what there is to the heap.
    let size = [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().fold(WANTED, |size, resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: `limit` is valid for writing, and is left as it is if the call fails.
        unsafe { libc::getrlimit(resource, &mut limit) };
        size.min(limit.rlim_cur / 8)
    }) as usize;
    stacker::maybe_grow(size / 2, size, work)
}
