//! What the system's loader knows of the shared objects in this process. See dlinfo(3) and elf(5).

use std::ffi::{CStr, c_char, c_void};
use std::ptr::null;
use std::{iter, mem, slice};

const DT_NULL: usize = 0;
const DT_STRTAB: usize = 5;
const DT_SONAME: usize = 14;
const DT_FINI_ARRAY: usize = 26;
const DT_FINI_ARRAYSZ: usize = 28;

/// The public start of `struct link_map`.
#[repr(C)]
pub struct LinkMap {
    base: usize,
    path: *const c_char,
    /// Pairs of a tag and a value, up to `DT_NULL`.
    dynamic: *const [usize; 2],
    next: *const LinkMap,
}

impl LinkMap {
    /// # Safety
    ///
    /// `handle` came from `dlopen`, and is never closed.
    pub unsafe fn of(handle: *mut c_void) -> &'static LinkMap {
        let mut map = null::<LinkMap>();
        // SAFETY: this request writes one pointer, and cannot fail for an open handle.
        unsafe {
            libc::dlinfo(handle, libc::RTLD_DI_LINKMAP, (&raw mut map).cast());
            &*map
        }
    }

    /// Every object, in the order of loading.
    ///
    /// # Safety
    ///
    /// Nothing is loaded or unloaded while the result is in use.
    pub unsafe fn all() -> impl Iterator<Item = &'static LinkMap> {
        // SAFETY: a null name gives the main program, which heads the list.
        unsafe {
            let first = LinkMap::of(libc::dlopen(null(), libc::RTLD_LAZY));
            iter::successors(Some(first), |map| map.next.as_ref())
        }
    }

    pub fn path(&self) -> &CStr {
        // SAFETY: the loader keeps a C string here.
        unsafe { CStr::from_ptr(self.path) }
    }

    pub fn soname(&self) -> Option<&CStr> {
        // The loader has added the base to this entry, unless the section is read-only.
        let strings = self.entry(DT_STRTAB)?;
        let strings = if strings < self.base { self.base + strings } else { strings };
        // SAFETY: the entry is the offset of a C string in that table.
        Some(unsafe { CStr::from_ptr((strings + self.entry(DT_SONAME)?) as *const c_char) })
    }

    /// Runs the object's destructors, last first, as the loader does at the end of a process.
    ///
    /// # Safety
    ///
    /// The process is ending, and the loader will not run them too.
    pub unsafe fn finalise(&self) {
        let (Some(start), Some(bytes)) = (self.entry(DT_FINI_ARRAY), self.entry(DT_FINI_ARRAYSZ))
        else {
            return;
        };
        let start = (self.base + start) as *const unsafe extern "C" fn();
        // SAFETY: the two entries describe an array of functions that take nothing.
        unsafe {
            let destructors = slice::from_raw_parts(start, bytes / mem::size_of::<usize>());
            destructors.iter().rev().for_each(|destructor| destructor());
        }
    }

    fn entry(&self, wanted: usize) -> Option<usize> {
        // SAFETY: no entry after `DT_NULL` is read.
        let entries = (0..).map(|index| unsafe { *self.dynamic.add(index) });
        let mut entries = entries.take_while(|&[tag, _]| tag != DT_NULL);
        entries.find(|&[tag, _]| tag == wanted).map(|[_, value]| value)
    }
}
