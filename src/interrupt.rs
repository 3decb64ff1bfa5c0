//! The process-wide request to stop what is being computed, which Ctrl-C makes in the REPL.
//!
//! Whatever may run for long polls [`requested`] where it counts its steps, and gives up as if its
//! budget were spent. The REPL then throws the result away.

use std::sync::atomic::{AtomicBool, Ordering};

static REQUESTED: AtomicBool = AtomicBool::new(false);

/// Whether the work in hand should be abandoned.
#[inline]
pub fn requested() -> bool {
    REQUESTED.load(Ordering::Relaxed)
}

/// Asks for the work in hand to be abandoned. This is safe in a signal handler.
pub fn request() {
    REQUESTED.store(true, Ordering::Relaxed);
}

/// Withdraws the request, and says whether there was one.
pub fn take() -> bool {
    REQUESTED.swap(false, Ordering::Relaxed)
}

/// From now on, Ctrl-C makes the request instead of ending the process.
pub fn on_ctrl_c() {
    extern "C" fn handle(_: libc::c_int) {
        request();
    }
    // SAFETY: the handler only stores to an atomic, which is safe at any moment.
    unsafe { libc::signal(libc::SIGINT, handle as *const () as libc::sighandler_t) };
}
