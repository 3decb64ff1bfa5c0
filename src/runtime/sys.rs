//! The parts of the C library that the core of the runtime uses, as Linux defines them.

use core::ffi::{c_char, c_int, c_long, c_void};

pub const STDERR: c_int = 2;
pub const EINTR: c_int = 4;

pub const PROT_NONE: c_int = 0;
pub const PROT_READ_WRITE: c_int = 3;
pub const MAP_PRIVATE_ANONYMOUS: c_int = 0x22;
pub const MAP_FAILED: *mut c_void = usize::MAX as *mut c_void;
pub const MADV_HUGEPAGE: c_int = 14;
pub const MADV_NOHUGEPAGE: c_int = 15;
pub const MAP_NORESERVE: c_int = 0x4000;
pub const MAP_STACK: c_int = 0x2_0000;

pub const SC_PAGESIZE: c_int = 30;
pub const SC_PHYS_PAGES: c_int = 85;

pub const SIGSEGV: c_int = 11;
pub const SIGPIPE: c_int = 13;
pub const SIGCHLD: c_int = 17;
pub const SIGXFSZ: c_int = 25;
pub const SA_RESTART: c_int = 0x1000_0000;
pub const SA_SIGINFO: c_int = 4;
pub const SA_ONSTACK: c_int = 0x0800_0000;
pub const SA_RESETHAND: c_int = c_int::MIN;

/// `struct sigaction`.
#[repr(C)]
#[derive(Default)]
pub struct SignalAction {
    pub handler: usize,
    pub mask: [u64; 16],
    pub flags: c_int,
    pub restorer: usize,
}

/// The start of a `siginfo_t` that describes a fault.
#[repr(C)]
pub struct Fault {
    number_error_and_code: [c_int; 3],
    pub address: usize,
}

/// `stack_t`.
#[repr(C)]
pub struct SignalStack {
    pub start: *mut c_void,
    pub flags: c_int,
    pub length: usize,
}

unsafe extern "C" {
    pub fn malloc(size: usize) -> *mut c_void;
    pub fn calloc(count: usize, size: usize) -> *mut c_void;
    pub fn realloc(block: *mut c_void, size: usize) -> *mut c_void;
    pub fn free(block: *mut c_void);
    pub fn mmap(
        address: *mut c_void,
        length: usize,
        protection: c_int,
        flags: c_int,
        descriptor: c_int,
        offset: i64,
    ) -> *mut c_void;
    pub fn madvise(address: *mut c_void, length: usize, advice: c_int) -> c_int;
    pub fn open(path: *const c_char, flags: c_int, ...) -> c_int;
    pub fn read(descriptor: c_int, bytes: *mut c_void, count: usize) -> isize;
    pub safe fn close(descriptor: c_int) -> c_int;
    pub safe fn getrlimit(resource: c_int, soft_and_hard: &mut [usize; 2]) -> c_int;
    pub fn write(descriptor: c_int, bytes: *const c_void, count: usize) -> isize;
    pub fn malloc_usable_size(block: *mut c_void) -> usize;
    pub fn mprotect(address: *mut c_void, length: usize, protection: c_int) -> c_int;
    pub fn sigaction(signal: c_int, action: *const SignalAction, old: *mut SignalAction) -> c_int;
    pub fn sigaltstack(stack: *const SignalStack, old: *mut SignalStack) -> c_int;
    pub safe fn raise(signal: c_int) -> c_int;
    pub safe fn sysconf(name: c_int) -> c_long;
    pub safe fn _exit(status: c_int) -> !;
    pub safe fn exit(status: c_int) -> !;
    pub safe fn __errno_location() -> *mut c_int;
}
