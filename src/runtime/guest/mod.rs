//! The runtime as a guest in another program, which calls it through a library.
//!
//! Each of the host's threads has a private copy of the compiled code and of this runtime, so the
//! statics here and in the heap belong to one thread, as they do in an executable. A call runs on a
//! stack of its own, and a failure leaves that stack and returns to the host.

#![cfg_attr(not(runtime_archive), allow(dead_code, reason = "only a library serves calls"))]

mod handles;
pub mod reclaim;
mod switch;

use core::ffi::c_char;
use core::fmt::{self, Write};
use core::ptr::null_mut;
use core::slice;

use self::handles::Handles;
use super::object::{Header, Value, word};
use super::{Text, TextRef, heap, primitives, sys};

/// What a call may ask for, besides an export by its number. The library's C code agrees.
const RELEASE: u64 = u64::MAX;
const RELEASE_ALL: u64 = u64::MAX - 1;

/// What the code generator and the archive provide.
pub struct Program {
    /// Runs the export that the call's first word names.
    pub dispatch: unsafe extern "C" fn(),
    pub load_imports: unsafe fn(),
    /// The address of every static object, and then null.
    pub statics: *const *mut Header,
}

/// The request, then the arguments, then room for the result. Null between calls.
static mut WORDS: *mut u64 = null_mut();
static mut HANDLES: Handles = Handles::new();
static mut HAS_IMPORTS: bool = false;
static mut CAUSE: Cause = Cause { text: null_mut(), length: 0 };

/// Carries out a call, and gives null or the cause of its failure.
///
/// # Safety
///
/// `words` is laid out as the program expects for its request, and one thread makes every call.
pub unsafe fn serve(program: &Program, words: *mut u64) -> *const c_char {
    // SAFETY: the caller's promises. After a failure nothing is left running, so every reference
    // that still matters is in a handle or a static object.
    unsafe {
        if is_serving() {
            return c"the library was called from inside one of its own calls".as_ptr();
        }
        if !switch::prepare() {
            return c"out of memory".as_ptr();
        }
        WORDS = words;
        let has_succeeded = switch::attempt(&mut || match *words {
            RELEASE => handles().release(*words.add(1)),
            RELEASE_ALL => handles().release_all(),
            _ => {
                if !HAS_IMPORTS {
                    reclaim::start();
                    (program.load_imports)();
                    HAS_IMPORTS = true;
                }
                (program.dispatch)()
            }
        });
        if !has_succeeded {
            switch::attempt(&mut || reclaim::if_due(handles().values(), program.statics));
            switch::attempt(&mut primitives::flush_files);
        }
        WORDS = null_mut();
        match has_succeeded {
            true => core::ptr::null(),
            false if CAUSE.length == 0 => c"the call failed, and gave no cause".as_ptr(),
            false => CAUSE.text.cast(),
        }
    }
}

/// Whether a failure must return to a host, and not end the process.
pub fn is_serving() -> bool {
    // SAFETY: only a guest writes this, and it has one thread.
    unsafe { !WORDS.is_null() }
}

/// Ends the call in hand, once `describe` has written the cause.
pub fn abandon(describe: impl FnOnce(&mut Cause)) -> ! {
    let cause = &raw mut CAUSE;
    // SAFETY: a call is being served, by the one thread.
    unsafe {
        (*cause).length = 0;
        describe(&mut *cause);
        switch::escape()
    }
}

/// A C string that grows while there is memory, since running out must not fail again.
pub struct Cause {
    text: *mut u8,
    length: usize,
}

impl Cause {
    pub fn push(&mut self, bytes: &[u8]) {
        // SAFETY: the text is null or from `realloc`, and now has room for the bytes and a NUL.
        unsafe {
            let text = sys::realloc(self.text.cast(), self.length + bytes.len() + 1).cast::<u8>();
            if !text.is_null() {
                text.add(self.length).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
                (self.text, self.length) = (text, self.length + bytes.len());
                *text.add(self.length) = 0;
            }
        }
    }
}

impl Write for Cause {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.push(text.as_bytes());
        Ok(())
    }
}

/// The caller is serving a call, and lets go of the result before it calls this again.
unsafe fn handles() -> &'static mut Handles {
    let handles = &raw mut HANDLES;
    // SAFETY: the caller's promise.
    unsafe { &mut *handles }
}

fn read(at: usize) -> u64 {
    // SAFETY: the program reads only the words that its exports have.
    unsafe { *WORDS.add(at) }
}

fn write(at: usize, word: u64) {
    // SAFETY: as for `read`.
    unsafe { *WORDS.add(at) = word }
}

/// The slot, of an array that the program has made, through which the value for a word passes.
fn slot(slots: Value, at: usize) -> *mut Value {
    word(slots.object().unwrap_or_default(), 1 + at)
}

// Giving a result is the last thing that a call does. It flushes first, since that may fail.
exports! {
    fn host_int(at: usize) -> u64 {
        read(at)
    }

    fn host_float(at: usize) -> u64 {
        read(at)
    }

    fn host_text(at: usize) -> Text {
        match (read(at) as *const u8, read(at + 1) as usize) {
            (_, 0) => Text::new(b""),
            (start, _) if start.is_null() => super::fail_with(&[b"a text is a null pointer"]),
            (_, length) if length > isize::MAX as usize / 2 => heap::out_of_memory(),
            // SAFETY: the host lends that many bytes.
            (start, length) => Text::new(unsafe { slice::from_raw_parts(start, length) }),
        }
    }

    fn host_value(at: usize, ty: u64, slots: Value) {
        // SAFETY: a call is being served, and the slot holds nothing yet.
        unsafe { *slot(slots, at) = handles().share(read(at), ty) }
    }

    fn host_give_int(at: usize, word: u64) {
        primitives::flush_files();
        write(at, word)
    }

    fn host_give_float(at: usize, word: u64) {
        host_give_int(at, word)
    }

    fn host_give_text(at: usize, text: TextRef) {
        primitives::flush_files();
        // SAFETY: the copy has room for the bytes and the NUL that follows those of every text.
        unsafe {
            let copy = sys::malloc(text.len() + 1).cast::<u8>();
            if copy.is_null() {
                heap::out_of_memory();
            }
            copy.copy_from_nonoverlapping(text.as_ptr(), text.len() + 1);
            write(at, copy as u64);
        }
        write(at + 1, text.len() as u64)
    }

    fn host_give_value(at: usize, ty: u64, slots: Value) {
        primitives::flush_files();
        // SAFETY: a call is being served, and the program has filled the slot.
        write(at, unsafe { handles().keep(*slot(slots, at), ty) })
    }

    /// What compiled code calls when it finds itself below the stack's limit.
    fn stack_overflowed() {
        switch::note_overflow();
        super::fail_with(&[b"stack overflow"])
    }
}
