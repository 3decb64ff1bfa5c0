//! Loads an executable's C libraries when it starts, and fills the slots that it calls through.

use core::ffi::{CStr, c_char, c_int, c_void};
use core::ptr::null_mut;

use crate::runtime::fail_with;

const RTLD_NOW: c_int = 2;

unsafe extern "C" {
    /// Four C strings for each slot: its library's name, two files to try, and its symbol. The
    /// strings of a slot that is not used are empty.
    static rsd_import_names: c_char;
    static rsd_import_count: usize;
    static mut rsd_import_slots: *mut c_void;

    fn dlopen(file: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(library: *mut c_void, symbol: *const c_char) -> *mut c_void;
    fn dlerror() -> *const c_char;
}

/// # Safety
///
/// The program has not started. It trusts its libraries, whose initialisers this runs.
pub unsafe fn load() {
    // SAFETY: the code generator defines the three tables, with that many entries. After `dlopen`
    // has failed, `dlerror` gives a C string.
    unsafe {
        let mut next = &raw const rsd_import_names;
        let (mut latest, mut library) = (c"", null_mut());
        for slot in 0..rsd_import_count {
            let [name, first, second, symbol] = [(); 4].map(|()| {
                let text = CStr::from_ptr(next);
                next = next.add(text.count_bytes() + 1);
                text
            });
            if symbol.is_empty() {
                continue;
            }
            let fail = |problem: &[u8], detail: &CStr, end: &[u8]| -> ! {
                fail_with(&[b"the C library `", name.to_bytes(), problem, detail.to_bytes(), end])
            };
            if name != latest {
                let mut tries = [first, second].into_iter().map(|it| dlopen(it.as_ptr(), RTLD_NOW));
                library = tries.find(|library| !library.is_null()).unwrap_or_else(|| {
                    fail(b"` could not be loaded: ", CStr::from_ptr(dlerror()), b"")
                });
                latest = name;
            }
            let address = dlsym(library, symbol.as_ptr());
            if address.is_null() {
                fail(b"` has no symbol `", symbol, b"`");
            }
            *(&raw mut rsd_import_slots).add(slot) = address;
        }
    }
}
