//! The stack that a program runs on: large, committed as it is used, and guarded.
//!
//! A call pays nothing for the check. Running into the guard is a fault, which a handler on a
//! second, small stack reports as an ordinary failure.

mod limit;

use core::arch::asm;
use core::ffi::c_int;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::{failure, heap, sys};

const MOST_BYTES: usize = 1 << 30;
const LEAST_BYTES: usize = 8 << 20;
/// Compiled code probes each page of a large frame, but C functions may not.
const GUARD_BYTES: usize = 1 << 20;
const HANDLER_BYTES: usize = 256 << 10;

static GUARD_START: AtomicUsize = AtomicUsize::new(0);

/// # Safety
///
/// `program` is safe to call, and never returns.
pub unsafe fn run_on_large_stack(program: unsafe extern "C" fn()) -> ! {
    // From the lowest address: the handler's stack, the guard, and the program's stack.
    let (start, length) = map_stack();
    let handler_stack = sys::SignalStack { start: start.cast(), flags: 0, length: HANDLER_BYTES };
    let action = sys::SignalAction {
        handler: on_fault as *const () as usize,
        flags: sys::SA_SIGINFO | sys::SA_ONSTACK | sys::SA_RESETHAND,
        ..Default::default()
    };
    // SAFETY: all the addresses lie in the new mapping, which is never unmapped.
    unsafe {
        let guard = start.add(HANDLER_BYTES);
        GUARD_START.store(guard.addr(), Relaxed);
        // With huge pages, even the smallest program would take megabytes of stack.
        sys::madvise(start.cast(), length, sys::MADV_NOHUGEPAGE);
        if sys::mprotect(guard.cast(), GUARD_BYTES, sys::PROT_NONE) != 0
            || sys::sigaltstack(&handler_stack, null_mut()) != 0
            || sys::sigaction(sys::SIGSEGV, &action, null_mut()) != 0
        {
            failure::fail_with(&[b"the system refused to guard the stack"]);
        }
        switch_to(start.add(length), program)
    }
}

/// Maps a quarter of the memory that the process can count on, so that the heap has the rest and
/// endless recursion fails before the system has to kill something. It maps less if that is refused.
fn map_stack() -> (*mut u8, usize) {
    let mut length =
        (limit::memory() / 4).clamp(LEAST_BYTES, MOST_BYTES) / GUARD_BYTES * GUARD_BYTES;
    let flags = sys::MAP_PRIVATE_ANONYMOUS | sys::MAP_NORESERVE | sys::MAP_STACK;
    while length >= LEAST_BYTES {
        // SAFETY: a new anonymous mapping disturbs nothing.
        let start = unsafe { sys::mmap(null_mut(), length, sys::PROT_READ_WRITE, flags, -1, 0) };
        if start != sys::MAP_FAILED {
            return (start.cast(), length);
        }
        length = if length > LEAST_BYTES { (length / 8).max(LEAST_BYTES) } else { 0 };
    }
    heap::out_of_memory()
}

/// Flushing is not async-signal-safe, as it calls `fflush`. But the fault is this thread's own, and
/// nothing is resumed, so the risk is only to a C stream that was in use when the stack ran out.
extern "C" fn on_fault(signal: c_int, fault: &sys::Fault, _context: usize) {
    if fault.address.wrapping_sub(GUARD_START.load(Relaxed)) < GUARD_BYTES {
        failure::announce(&[b"stack overflow"]);
        sys::_exit(1);
    }
    failure::announce(&[b"invalid memory access"]);
    // The default action is back in place, and ends the process once this handler returns.
    sys::raise(signal);
}

/// `top` must be the aligned end of a stack that nothing else uses.
unsafe fn switch_to(top: *mut u8, program: unsafe extern "C" fn()) -> ! {
    // SAFETY: the program never returns, so the old stack is not needed again.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        asm!("mov rsp, {}", "call {}", "ud2", in(reg) top, in(reg) program, options(noreturn));
        #[cfg(target_arch = "aarch64")]
        asm!("mov sp, {}", "blr {}", "udf 0", in(reg) top, in(reg) program, options(noreturn));
    }
}
