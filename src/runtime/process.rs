//! The start of a program, its arguments and its end.

use core::ptr::null_mut;

use super::alloc::vec::Vec;
use super::heap::{self, Mode};
use super::{Text, cycles, failure, stack, sys};

static mut ARGUMENTS: &[&[u8]] = &[];

/// Runs compiled code, which ends the process. The arguments do not include the program's name.
///
/// # Safety
///
/// `program` came from the code generator, and no other thread uses the runtime from now on.
pub unsafe fn run(program: unsafe extern "C" fn(), arguments: Vec<&'static [u8]>) -> ! {
    prepare_signals();
    // SAFETY: the caller's promises.
    unsafe {
        ARGUMENTS = arguments.leak();
        stack::run_on_large_stack(program)
    }
}

/// Makes a write to a closed pipe, or past the limit on a file's size, fail like any other. And
/// makes children wait to give their status, which they do not if `SIGCHLD` was inherited ignored.
pub fn prepare_signals() {
    // A signal that is ignored stays so in the programs that this one starts. One that is caught
    // goes back to its default there.
    extern "C" fn do_nothing(_: core::ffi::c_int) {}
    let default = sys::SignalAction::default();
    let handler = do_nothing as *const () as usize;
    let catch = sys::SignalAction { handler, flags: sys::SA_RESTART, ..default };
    for (signal, action) in
        [(sys::SIGPIPE, &catch), (sys::SIGXFSZ, &catch), (sys::SIGCHLD, &default)]
    {
        // SAFETY: the action is valid, and its handler is safe at any moment.
        unsafe { sys::sigaction(signal, action, null_mut()) };
    }
}

fn arguments() -> &'static [&'static [u8]] {
    // SAFETY: only `run` writes this, before the program starts.
    unsafe { ARGUMENTS }
}

fn mode(is_counted: bool) -> Mode {
    if is_counted { Mode::Counted } else { Mode::Pooled }
}

exports! {
    /// The first thing that a program calls.
    fn program_begin(is_counted: bool) {
        // SAFETY: only `run` starts a program, and its caller has left this thread alone.
        unsafe { heap::start(mode(is_counted)) }
    }

    /// What a program calls when `main` has returned.
    fn program_end(is_counted: bool) {
        let is_flushed = failure::flush_once();
        if is_counted {
            // SAFETY: the program has ended, so it uses nothing again.
            unsafe { cycles::collect() };
            heap::report_totals();
        }
        sys::exit((!is_flushed).into())
    }

    fn exit(status: i64) {
        failure::exit(status as i32)
    }

    fn arg_count() -> usize {
        arguments().len()
    }

    fn arg_at(index: usize) -> Text {
        Text::new(arguments().get(index).copied().unwrap_or_default())
    }
}
