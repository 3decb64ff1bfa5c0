//! The `residua` command.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::LazyLock;

use mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    residua::main()
}

/// The compiler makes and drops small nodes all the time, which mimalloc does faster than libc. But
/// it reserves a gigabyte at once, so under `ulimit -v` it would leave no room for the stacks.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

static IS_CAPPED: LazyLock<bool> = LazyLock::new(|| {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().any(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: `limit` is valid for writing, and is left as it is if the call fails.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur != libc::RLIM_INFINITY
    })
});

macro_rules! forward {
    ($($method:ident($($arg:ident: $ty:ty),*) $(-> $result:ty)?;)*) => {$(
        unsafe fn $method(&self, $($arg: $ty),*) $(-> $result)? {
            // SAFETY: the caller's promises are passed on, and always to the same allocator.
            unsafe { if *IS_CAPPED { System.$method($($arg),*) } else { MiMalloc.$method($($arg),*) } }
        }
    )*};
}

// SAFETY: each call goes to one sound allocator, chosen once by code that does not allocate.
unsafe impl GlobalAlloc for Allocator {
    forward! {
        alloc(layout: Layout) -> *mut u8;
        alloc_zeroed(layout: Layout) -> *mut u8;
        realloc(block: *mut u8, layout: Layout, size: usize) -> *mut u8;
        dealloc(block: *mut u8, layout: Layout);
    }
}
