//! The stack that a guest's calls run on, and the way on to it and off it.
//!
//! A guest installs no signal handler, so its code compares the stack pointer with a limit.

use core::ptr::null_mut;

use crate::runtime::sys;

pub const STACK_BYTES: usize = 64 << 20;
/// Below the limit, for the runtime, for C functions and for procedures that call nothing.
const RESERVE_BYTES: usize = 2 << 20;
const GUARD_BYTES: usize = 1 << 20;
/// Valgrind takes a smaller change of the stack pointer for a frame, so no other stack may be nearer.
const GAP_BYTES: usize = 4 << 20;
const MADV_DONTNEED: core::ffi::c_int = 4;

#[cfg_attr(runtime_archive, unsafe(export_name = "rsd_stack_limit"))]
static mut LIMIT: *mut u8 = null_mut();
/// Where the host's stack was left.
static mut HOST_STACK: usize = 0;
static mut HAS_OVERFLOWED: bool = false;

/// Maps the stack, unless that has been done, and says whether there is one.
pub fn prepare() -> bool {
    const USABLE_BYTES: usize = RESERVE_BYTES + STACK_BYTES;
    let flags = sys::MAP_PRIVATE_ANONYMOUS | sys::MAP_NORESERVE | sys::MAP_STACK;
    // SAFETY: a guest has one thread, and the addresses lie in a new mapping.
    unsafe {
        if LIMIT.is_null() {
            let length = GUARD_BYTES + USABLE_BYTES + GAP_BYTES;
            let start = sys::mmap(null_mut(), length, sys::PROT_READ_WRITE, flags, -1, 0);
            if start == sys::MAP_FAILED {
                return false;
            }
            sys::madvise(start, length, sys::MADV_NOHUGEPAGE);
            sys::mprotect(start, GUARD_BYTES, sys::PROT_NONE);
            LIMIT = start.cast::<u8>().add(GUARD_BYTES + RESERVE_BYTES);
        }
    }
    true
}

/// The first of [`STACK_BYTES`] addresses that no other guest in the process has.
pub fn own_addresses() -> u64 {
    // SAFETY: a guest has one thread.
    unsafe { LIMIT as u64 }
}

pub fn note_overflow() {
    // SAFETY: a guest has one thread.
    unsafe { HAS_OVERFLOWED = true }
}

/// Runs `work` on the guest's stack, and gives `false` if it ends in [`escape`].
///
/// # Safety
///
/// The stack is prepared, and is not in use.
#[inline]
pub unsafe fn attempt<F: FnMut()>(work: &mut F) -> bool {
    extern "C" fn run<F: FnMut()>(work: *mut u8) {
        // SAFETY: `attempt` passes its closure.
        unsafe { (*work.cast::<F>())() }
    }
    // SAFETY: the caller's promises. Nothing on the stack is needed once the work has left it.
    unsafe {
        let top = LIMIT.add(STACK_BYTES);
        let has_returned = enter((&raw mut *work).cast(), run::<F>, top, &raw mut HOST_STACK);
        if !has_returned && HAS_OVERFLOWED {
            HAS_OVERFLOWED = false;
            sys::madvise(LIMIT.cast(), STACK_BYTES, MADV_DONTNEED);
        }
        has_returned
    }
}

/// Goes back to [`attempt`]. What the frames in between own is not dropped.
///
/// # Safety
///
/// An attempt is under way.
pub unsafe fn escape() -> ! {
    // SAFETY: the caller's promise.
    unsafe { leave(HOST_STACK) }
}

#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C" fn enter(
    work: *mut u8,
    run: extern "C" fn(*mut u8),
    top: *mut u8,
    host_stack: *mut usize,
) -> bool {
    core::arch::naked_asm!(
        "push rbp; push rbx; push r12; push r13; push r14; push r15",
        "mov [rcx], rsp",
        "mov rbx, rsp",
        "mov rsp, rdx",
        "call rsi",
        "mov rsp, rbx",
        "pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp",
        "mov eax, 1",
        "ret",
    )
}

#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C" fn leave(host_stack: usize) -> ! {
    core::arch::naked_asm!(
        "mov rsp, rdi",
        "pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp",
        "xor eax, eax",
        "ret",
    )
}

// The compiler refuses to build a library for any other processor.
#[cfg(not(target_arch = "x86_64"))]
unsafe fn enter(_: *mut u8, _: extern "C" fn(*mut u8), _: *mut u8, _: *mut usize) -> bool {
    unreachable!()
}

#[cfg(not(target_arch = "x86_64"))]
unsafe fn leave(_: usize) -> ! {
    unreachable!()
}
