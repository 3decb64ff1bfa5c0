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
    const WANTED: usize = 1 << 30;
    // Leave most of what there is to the heap.
    let size = WANTED.min(address_space() / 8);
    stacker::maybe_grow(size / 2, size, work)
}

/// How many bytes `ulimit -v` and `-d` let this process map.
pub fn address_space() -> usize {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().fold(usize::MAX, |least, resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: `limit` is valid for writing, and is left as it is if the call fails.
        unsafe { libc::getrlimit(resource, &mut limit) };
        least.min(limit.rlim_cur as usize)
    })
}
