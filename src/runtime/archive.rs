//! The root of the runtime on its own, which `build.rs` compiles for executables.

#![no_std]
#![allow(dead_code, unused_imports, reason = "some of the runtime serves only the compiler")]

mod imports;
#[path = "mod.rs"]
mod runtime;

use core::alloc::{GlobalAlloc, Layout};
use core::ffi::{CStr, c_char, c_int};

use runtime::{guest, sys};

unsafe extern "C" {
    /// The code generator defines these.
    fn rsd_program();
    static rsd_static_objects: *mut runtime::object::Header;
}

#[unsafe(no_mangle)]
unsafe extern "C" fn main(count: c_int, arguments: *const *const c_char) -> c_int {
    // SAFETY: C passes that many strings, which last as long as the process. This is its one thread.
    unsafe {
        imports::load();
        let argument = |index| CStr::from_ptr(*arguments.add(index)).to_bytes();
        runtime::process::run(rsd_program, (1..count as usize).map(argument).collect())
    }
}

/// The one way into a library's image. An executable leaves it out.
#[unsafe(no_mangle)]
unsafe extern "C" fn rsd_guest(words: *mut u64) -> *const c_char {
    let statics = &raw const rsd_static_objects;
    let program = guest::Program { dispatch: rsd_program, load_imports: imports::load, statics };
    // SAFETY: the library's C code lays out the words, and gives each thread its own image.
    unsafe { guest::serve(&program, words) }
}

struct Malloc;

// SAFETY: `malloc` aligns to 16 bytes, and more than that is refused.
unsafe impl GlobalAlloc for Malloc {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.align() > 16 {
            return core::ptr::null_mut();
        }
        // SAFETY: any size may be asked for.
        or_stop(unsafe { sys::malloc(layout.size()) }.cast())
    }

    unsafe fn realloc(&self, block: *mut u8, _: Layout, size: usize) -> *mut u8 {
        // SAFETY: the block came from `alloc`.
        or_stop(unsafe { sys::realloc(block.cast(), size) }.cast())
    }

    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        // SAFETY: the block came from `alloc`.
        unsafe { sys::free(block.cast()) }
    }
}

fn or_stop(block: *mut u8) -> *mut u8 {
    if block.is_null() { runtime::heap::out_of_memory() } else { block }
}

#[global_allocator]
static ALLOCATOR: Malloc = Malloc;

#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    runtime::fail_with(&[b"a bug in Residua's runtime stopped the program"])
}

// The precompiled `core` and `alloc` mention these two, though nothing unwinds. They are local to
// this object, so that C++ and the C library get the real `_Unwind_Resume`.
core::arch::global_asm!("rust_eh_personality:", "_Unwind_Resume:", ".zero 4");
