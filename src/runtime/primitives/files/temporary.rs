//! Temporary files, in the folder of the file that they serve, so as to be on its file system.

use core::ffi::CStr;

use super::signals::Held;
use super::{path, sys};
use crate::runtime::alloc::ffi::CString;
use crate::runtime::alloc::format;
use crate::runtime::primitives::descriptor::Descriptor;
use crate::runtime::primitives::libc::{self, Errno, retried};

/// A file with no name, which the system frees however the process ends.
pub fn unnamed_beside(file: &CStr) -> Result<Descriptor, Errno> {
    Descriptor::open(&path::beside(file, b"."), libc::O_RDWR | libc::O_TMPFILE).or_else(|_| {
        // Not every file system can make one directly.
        let _held = Held::new();
        Name::create_beside(file, 0o600).map(|(_, descriptor)| descriptor)
    })
}

/// The name of a temporary file, which is removed when this is dropped.
pub struct Name(Option<CString>);

impl Name {
    pub fn create_beside(file: &CStr, permissions: u32) -> Result<(Name, Descriptor), Errno> {
        let flags = libc::O_RDWR | libc::O_CREAT | libc::O_EXCL;
        Name::fresh(file, |name| Descriptor::create(name, flags, permissions))
    }

    /// Names a file that was made with `O_TMPFILE`. That takes `/proc`, and hard links.
    pub fn link_beside(file: &CStr, unnamed: &Descriptor) -> Result<Name, Errno> {
        let source = format!("/proc/self/fd/{}\0", unnamed.number());
        let (here, follow) = (sys::AT_FDCWD, sys::AT_SYMLINK_FOLLOW);
        let link = |name: &CStr| {
            // SAFETY: both paths end in a NUL.
            retried(|| unsafe {
                sys::linkat(here, source.as_ptr().cast(), here, name.as_ptr(), follow)
            })
        };
        Name::fresh(file, link).map(|(name, _)| name)
    }

    pub fn rename_over(mut self, file: &CStr) -> Result<(), Errno> {
        self.0.as_deref().map_or(Ok(()), |name| path::rename(name, file, 0))?;
        self.0 = None;
        Ok(())
    }

    /// Tries names until `make` finds one that is free.
    fn fresh<T>(file: &CStr, make: impl Fn(&CStr) -> Result<T, Errno>) -> Result<(Name, T), Errno> {
        for attempt in 0..1000 {
            let name = format!(".residua-{}-{attempt}", sys::getpid());
            let name = path::beside(file, name.as_bytes());
            match make(&name) {
                Err(Errno::EXISTS) => {}
                made => return made.map(|made| (Name(Some(name)), made)),
            }
        }
        Err(Errno::EXISTS)
    }
}

impl Drop for Name {
    fn drop(&mut self) {
        if let Some(name) = &self.0 {
            let _ = path::remove(name);
        }
    }
}
