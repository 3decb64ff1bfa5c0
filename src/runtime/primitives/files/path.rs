//! Paths, which are any bytes but NUL, and the system calls that take one.

use core::ffi::{CStr, c_int, c_uint};
use core::fmt;

use super::{Reason, sys};
use crate::runtime::alloc::ffi::CString;
use crate::runtime::alloc::string::String;
use crate::runtime::alloc::vec::Vec;
use crate::runtime::primitives::libc::{Errno, Status, retried};

/// Linux's limits on the links in one path, and on the length of one.
const MOST_LINKS: usize = 40;
const PATH_MAX: usize = 4096;

/// A path as messages show it.
pub struct Quoted<'a>(pub &'a [u8]);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`", String::from_utf8_lossy(self.0))
    }
}

pub(super) fn for_c(path: &[u8]) -> Result<CString, Reason> {
    CString::new(path).map_err(|_| Reason::Rule("a path cannot hold a NUL"))
}

/// What a path means when it is read in the folder that holds `file`. It must have no NUL.
pub fn beside(file: &CStr, path: &[u8]) -> CString {
    let file = file.to_bytes();
    let last_slash = file.iter().rposition(|byte| *byte == b'/');
    let folder = last_slash.filter(|_| !path.starts_with(b"/")).map_or(0, |at| at + 1);
    CString::new([&file[..folder], path].concat()).unwrap_or_default()
}

/// Where the symbolic links at the end of a path lead.
pub enum Destination {
    /// To something else, or to nothing.
    Path(CString),
    /// To a name for a descriptor of this process, such as `/dev/stdout`.
    Descriptor(c_int),
}

pub fn follow_links(path: &CStr) -> Result<Destination, Errno> {
    let mut path = CString::from(path);
    let mut link = [0; PATH_MAX];
    for _ in 0..=MOST_LINKS {
        if let Some(number) = descriptor_named(path.to_bytes()) {
            return Ok(Destination::Descriptor(number));
        }
        // SAFETY: the path is a C string, and the length is that of the buffer.
        match retried(|| unsafe { sys::readlink(path.as_ptr(), link.as_mut_ptr(), PATH_MAX) }) {
            Ok(length) => path = beside(&path, &link[..length]),
            Err(Errno::INVALID | Errno::MISSING) => return Ok(Destination::Path(path)),
            Err(cause) => return Err(cause),
        }
    }
    Err(Errno::LINK_LOOP)
}

fn descriptor_named(path: &[u8]) -> Option<c_int> {
    let parts = path.strip_prefix(b"/")?.split(|byte| *byte == b'/');
    match parts.filter(|part| !matches!(*part, b"" | b".")).collect::<Vec<_>>()[..] {
        [b"dev", b"stdin"] => Some(0),
        [b"dev", b"stdout"] => Some(1),
        [b"dev", b"stderr"] => Some(2),
        [b"dev", b"fd", number] | [b"proc", b"self", b"fd", number] => {
            str::from_utf8(number).ok()?.parse().ok().filter(|number| *number >= 0)
        }
        _ => None,
    }
}

/// The status of what a path leads to.
pub fn status(path: &CStr) -> Result<Status, Errno> {
    status_at(path, 0)
}

/// As [`status`], but of a symbolic link itself.
pub fn entry_status(path: &CStr) -> Result<Status, Errno> {
    status_at(path, sys::AT_SYMLINK_NOFOLLOW)
}

fn status_at(path: &CStr, flags: c_int) -> Result<Status, Errno> {
    let mut status = Status::default();
    // SAFETY: the path is a C string.
    retried(|| unsafe { sys::fstatat(sys::AT_FDCWD, path.as_ptr(), &mut status, flags) })?;
    Ok(status)
}

pub fn rename(from: &CStr, to: &CStr, flags: c_uint) -> Result<(), Errno> {
    let here = sys::AT_FDCWD;
    // SAFETY: the paths are C strings.
    retried(|| unsafe { sys::renameat2(here, from.as_ptr(), here, to.as_ptr(), flags) }).map(drop)
}

/// Removes a file, a link or an empty folder.
pub fn remove(path: &CStr) -> Result<(), Errno> {
    // SAFETY: the path is a C string.
    retried(|| unsafe { sys::remove(path.as_ptr()) }).map(drop)
}
