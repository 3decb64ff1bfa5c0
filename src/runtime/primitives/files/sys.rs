//! The parts of the C library that paths and their attributes need, as 64-bit Linux defines them.

use core::ffi::{c_char, c_int, c_uint, c_void};

use crate::runtime::primitives::libc::Status;

pub const AT_FDCWD: c_int = -100;
pub const AT_SYMLINK_NOFOLLOW: c_int = 0x100;
pub const AT_EACCESS: c_int = 0x200;
pub const AT_SYMLINK_FOLLOW: c_int = 0x400;
pub const RENAME_NOREPLACE: c_uint = 1;
pub const W_OK: c_int = 2;

/// The start of a `struct dirent`. The name goes on up to its NUL.
#[repr(C)]
pub struct Entry {
    inode_and_offset: [u64; 2],
    length: u16,
    kind: u8,
    pub name: [c_char; 0],
}

/// A `struct statvfs`.
#[derive(Default)]
#[repr(C)]
pub struct Disk {
    transfer_bytes: u64,
    pub block_bytes: u64,
    all_and_free_blocks: [u64; 2],
    pub available_blocks: u64,
    rest: [u64; 9],
}

type Path = *const c_char;
type Name = *const c_char;

unsafe extern "C" {
    pub fn fstatat(folder: c_int, path: Path, status: &mut Status, flags: c_int) -> c_int;
    pub fn faccessat(folder: c_int, path: Path, access: c_int, flags: c_int) -> c_int;
    pub fn readlink(path: Path, target: *mut u8, room: usize) -> isize;
    pub fn linkat(folder: c_int, from: Path, other: c_int, to: Path, flags: c_int) -> c_int;
    pub fn renameat2(folder: c_int, from: Path, other: c_int, to: Path, flags: c_uint) -> c_int;
    pub fn remove(path: Path) -> c_int;
    pub fn mkdir(path: Path, permissions: u32) -> c_int;
    pub fn opendir(path: Path) -> *mut c_void;
    pub fn readdir(folder: *mut c_void) -> *const Entry;
    pub fn closedir(folder: *mut c_void) -> c_int;

    pub safe fn fstatvfs(descriptor: c_int, disk: &mut Disk) -> c_int;
    pub safe fn fchown(descriptor: c_int, owner: u32, group: u32) -> c_int;
    pub safe fn fchmod(descriptor: c_int, permissions: u32) -> c_int;
    pub fn listxattr(path: Path, names: *mut u8, room: usize) -> isize;
    pub fn getxattr(path: Path, name: Name, value: *mut u8, room: usize) -> isize;
    pub fn fsetxattr(file: c_int, name: Name, value: *const u8, size: usize, flags: c_int)
    -> c_int;
    pub fn fremovexattr(file: c_int, name: Name) -> c_int;

    pub safe fn getpid() -> c_int;
    pub safe fn kill(process: c_int, signal: c_int) -> c_int;
}
