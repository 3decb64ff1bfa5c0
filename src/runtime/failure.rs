//! The ways in which a program stops. In a library, each ends only the call in hand.

use core::ffi::CStr;
use core::fmt::{self, Write};
use core::sync::atomic::{AtomicBool, Ordering};

use super::{Text, TextRef, guest, primitives, sys};

/// Writes out what is buffered and ends the process. Output that was lost makes the status 1.
pub fn exit(status: i32) -> ! {
    if guest::is_serving() {
        fail(format_args!("the program exited with status {status}"));
    }
    sys::exit(if flush_once() { status } else { 1 })
}

/// Stops the program with `error: CAUSE` and status 1.
#[cold]
pub fn fail(cause: fmt::Arguments) -> ! {
    if guest::is_serving() {
        guest::abandon(|text| _ = text.write_fmt(cause));
    }
    flush_once();
    report(format_args!("error: {cause}\n"));
    sys::exit(1)
}

/// [`fail`], for a cause that need not be UTF-8.
#[cold]
pub fn fail_with(cause: &[&[u8]]) -> ! {
    if guest::is_serving() {
        guest::abandon(|text| cause.iter().for_each(|part| text.push(part)));
    }
    announce(cause);
    sys::exit(1)
}

/// Writes out what is buffered, and then `error: CAUSE`.
pub fn announce(cause: &[&[u8]]) {
    flush_once();
    write_error(b"error: ");
    cause.iter().for_each(|part| write_error(part));
    write_error(b"\n");
}

/// Writes to standard error, unbuffered.
pub fn report(message: fmt::Arguments) {
    struct StandardError;
    impl Write for StandardError {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            write_error(text.as_bytes());
            Ok(())
        }
    }
    let _ = StandardError.write_fmt(message);
}

/// Flushing can itself fail, and must not start again when it does.
pub fn flush_once() -> bool {
    static STARTED: AtomicBool = AtomicBool::new(false);
    STARTED.swap(true, Ordering::Relaxed) || primitives::flush_all()
}

/// Gives up quietly on an error, since there is nowhere left to report it.
fn write_error(mut bytes: &[u8]) {
    let _ = primitives::Descriptor::standard(sys::STDERR).write_all(&mut bytes);
}

exports! {
    fn stop(cause: TextRef) {
        fail_with(&[&cause])
    }

    fn stop_with_message(message: &CStr) {
        fail_with(&[message.to_bytes()])
    }

    fn locate(cause: TextRef, place: &CStr) -> Text {
        Text::concat(&[&cause, place.to_bytes()])
    }
}
