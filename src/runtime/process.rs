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
    // A closed pipe is then an error that the writer sees, as it is for the reference evaluator.
    let ignore = sys::SignalAction { handler: sys::SIG_IGN, ..Default::default() };
    // SAFETY: the caller's promises, and a valid action.
    unsafe {
        ARGUMENTS = arguments.leak();
        sys::sigaction(sys::SIGPIPE, &ignore, null_mut());
        stack::run_on_large_stack(program)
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
