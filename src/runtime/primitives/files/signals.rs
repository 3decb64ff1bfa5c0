//! Holding back the signals that end a process, for the moments in which that would leave a mess.

use core::ffi::c_int;
use core::ptr::{null, null_mut};
use core::sync::atomic::{AtomicI32, Ordering::Relaxed};

use super::sys::{getpid, kill};
use crate::runtime::guest;
use crate::runtime::sys::{SignalAction, sigaction};

/// `SIGHUP`, `SIGINT`, `SIGQUIT`, `SIGUSR1`, `SIGUSR2`, `SIGALRM`, `SIGTERM` and `SIGXCPU`.
const SIGNALS: [c_int; 8] = [1, 2, 3, 10, 12, 14, 15, 24];
const SIG_DFL: usize = 0;

static ARRIVED: AtomicI32 = AtomicI32::new(0);

/// While this lives, those signals are only noted. One that came takes effect when it is dropped.
///
/// Blocking them would not do, since another thread could still receive one. A signal that the
/// process ignores or handles does not end it, and is left alone. In a library, all are the host's.
pub struct Held([bool; SIGNALS.len()]);

impl Held {
    pub fn new() -> Held {
        extern "C" fn note(signal: c_int) {
            ARRIVED.store(signal, Relaxed);
        }
        Held(SIGNALS.map(|signal| {
            let mut current = SignalAction::default();
            // SAFETY: with no new action, this only fills in the current one.
            unsafe { sigaction(signal, null(), &mut current) };
            let is_fatal = current.handler == SIG_DFL && !guest::is_serving();
            if is_fatal {
                handle(signal, note as *const () as usize);
            }
            is_fatal
        }))
    }

    pub fn has_caught_one(&self) -> bool {
        ARRIVED.load(Relaxed) != 0
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        for (signal, _) in SIGNALS.into_iter().zip(self.0).filter(|(_, is_held)| *is_held) {
            handle(signal, SIG_DFL);
            if ARRIVED.compare_exchange(signal, 0, Relaxed, Relaxed).is_ok() {
                kill(getpid(), signal);
            }
        }
    }
}

fn handle(signal: c_int, handler: usize) {
    // SAFETY: the handler is the default, or one that only stores to an atomic.
    unsafe { sigaction(signal, &SignalAction { handler, ..Default::default() }, null_mut()) };
}
