//! The C library's own buffered streams, which `foreign` code may write to.

use core::ffi::{c_int, c_void};
use core::ptr::null_mut;

use super::libc::{self, Errno, checked};
use crate::runtime::alloc::format;
use crate::runtime::alloc::string::String;
use crate::runtime::guest;

const POLLERR: i16 = 8;

unsafe extern "C" {
    static mut stdout: *mut c_void;
    fn ferror(stream: *mut c_void) -> c_int;
}

/// Writes what C has printed, before something that was printed later. A guest leaves its host's
/// other streams alone, since it could wait for ever for one that another thread is reading.
pub fn flush_earlier_output() {
    // SAFETY: a null stream means all of them, and `stdout` is never freed.
    unsafe { libc::fflush(if guest::is_serving() { stdout } else { null_mut() }) };
}

/// Writes out every stream. It fails if that does, or if standard output has lost anything before.
/// As for the program's own output, a reader that has left is no failure.
pub fn flush() -> Result<(), String> {
    let mut output = libc::Poll { descriptor: 1, wanted: 0, found: 0 };
    // SAFETY: a null stream means all of them, `stdout` is never freed, and one entry is polled.
    unsafe {
        match checked(libc::fflush(null_mut())) {
            Err(Errno::BROKEN_PIPE) => Ok(()),
            Err(cause) => Err(format!("cannot write what C code had buffered: {cause}")),
            Ok(_) if ferror(stdout) == 0 => Ok(()),
            // The stream does not remember the cause, but a pipe still shows that it has no reader.
            Ok(_) if libc::poll(&mut output, 1, 0) == 1 && output.found & POLLERR != 0 => Ok(()),
            Ok(_) => Err("cannot write standard output: some of what C code wrote was lost".into()),
        }
    }
}
