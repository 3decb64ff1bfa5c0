//! The parts of the C library that the core of the runtime uses, as Linux defines them.

use core::ffi::{c_int, c_void};

pub const STDERR: c_int = 2;
pub const EINTR: c_int = 4;

pub const PROT_NONE: c_int = 0;
pub const PROT_READ_WRITE: c_int = 3;
pub const MAP_PRIVATE_ANONYMOUS: c_int = 0x22;
pub const MAP_FAILED: *mut c_void = usize::MAX as *mut c_void;
pub const MADV_HUGEPAGE: c_int = 14;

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
    pub fn write(descriptor: c_int, bytes: *const c_void, count: usize) -> isize;
    pub fn malloc_usable_size(block: *mut c_void) -> usize;
    pub safe fn exit(status: c_int) -> !;
    pub safe fn __errno_location() -> *mut c_int;
}
