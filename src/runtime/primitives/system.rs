//! The environment, clocks and child processes.

use core::ffi::{CStr, c_int};

use super::libc::{self, Errno, Time, checked, retried};
use super::world::{Halt, World};
use crate::runtime::Text;
use crate::runtime::alloc::ffi::CString;

/// The value of an environment variable.
pub fn variable(name: &[u8]) -> Option<Text> {
    let name = CString::new(name).ok()?;
    // SAFETY: the name is a C string, and so is a value, which is copied at once.
    unsafe {
        let value = libc::getenv(name.as_ptr());
        (!value.is_null()).then(|| Text::new(CStr::from_ptr(value).to_bytes()))
    }
}

/// Nanoseconds since some moment in the past. It never goes back.
pub fn monotonic_time() -> i64 {
    nanoseconds(libc::CLOCK_MONOTONIC)
}

/// Nanoseconds since the start of 1970.
pub fn wall_time() -> i64 {
    nanoseconds(libc::CLOCK_REALTIME)
}

fn nanoseconds(clock: c_int) -> i64 {
    let mut time = Time::default();
    // This fails only for a clock that does not exist.
    libc::clock_gettime(clock, &mut time);
    time.seconds.wrapping_mul(1_000_000_000).wrapping_add(time.fraction)
}

impl World {
    pub fn sleep(&mut self, milliseconds: i64) -> Result<(), Halt> {
        self.flush_output()?;
        let milliseconds = milliseconds.max(0);
        let mut time =
            Time { seconds: milliseconds / 1000, fraction: milliseconds % 1000 * 1_000_000 };
        let mut left = Time::default();
        while checked(libc::nanosleep(&time, &mut left)) == Err(Errno::INTERRUPTED) {
            time = Time { ..left };
        }
        Ok(())
    }

    /// Gives the child's number to the parent, and zero to the child.
    pub fn fork(&mut self) -> Result<i64, Halt> {
        // Otherwise both would write what is buffered.
        self.flush_files()?;
        super::stdio::flush().map_err(Halt::Fails)?;
        // SAFETY: a program has one thread, and the C library keeps `malloc` usable in a child.
        let child = checked(unsafe { libc::fork() });
        child
            .map(|child| child as i64)
            .map_err(|cause| Halt::because(format_args!("cannot start a process: {cause}")))
    }

    /// The status with which a child ends. Signal `n` gives `128 + n`, as in a shell.
    pub fn wait(&mut self, child: i64) -> Result<i64, Halt> {
        self.flush_output()?;
        let mut status = 0;
        retried(|| libc::waitpid(child as c_int, &mut status, 0))
            .map_err(|cause| Halt::because(format_args!("cannot wait for a process: {cause}")))?;
        Ok(match status & 0x7f {
            0 => (status >> 8 & 0xff).into(),
            signal => (128 + signal).into(),
        })
    }
}
