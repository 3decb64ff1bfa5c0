//! The parts of the C library that files, sockets and processes need, as 64-bit Linux defines them.

use core::ffi::{CStr, c_char, c_int, c_void};
use core::fmt;

use crate::runtime::sys;

pub const O_RDONLY: c_int = 0;
pub const O_WRONLY: c_int = 1;
pub const O_RDWR: c_int = 2;
pub const O_ACCMODE: c_int = 3;
pub const O_CREAT: c_int = 0o100;
pub const O_EXCL: c_int = 0o200;
pub const O_APPEND: c_int = 0o2000;
pub const O_CLOEXEC: c_int = 0o2000000;
pub const O_TMPFILE: c_int = if cfg!(target_arch = "x86_64") { 0o20200000 } else { 0o20040000 };
pub const F_GETFD: c_int = 1;
pub const F_GETFL: c_int = 3;
pub const F_DUPFD_CLOEXEC: c_int = 1030;
pub const SEEK_SET: c_int = 0;

const S_IFMT: u32 = 0o170000;
const S_IFDIR: u32 = 0o040000;
const S_IFREG: u32 = 0o100000;

pub const POLLIN: i16 = 1;
pub const POLLOUT: i16 = 4;

pub const AF_INET: u16 = 2;
pub const SOCK_DGRAM: c_int = 2;
pub const SOL_SOCKET: c_int = 1;
pub const SO_RCVTIMEO: c_int = 20;
pub const MSG_DONTWAIT: c_int = 0x40;

pub const CLOCK_REALTIME: c_int = 0;
pub const CLOCK_MONOTONIC: c_int = 1;

/// `struct stat`, with room to spare after the fields that are read.
#[derive(Default)]
#[repr(C)]
pub struct Status {
    device: u64,
    inode: u64,
    #[cfg(target_arch = "x86_64")]
    links: u64,
    pub mode: u32,
    #[cfg(not(target_arch = "x86_64"))]
    links: u32,
    pub owner: u32,
    pub group: u32,
    special_device: [u32; 3],
    pub size: i64,
    rest: [u64; 16],
}

/// The device and inode of a regular file, which are the same by every path to it.
pub type Identity = (u64, u64);

impl Status {
    pub fn kind(&self) -> u32 {
        self.mode & S_IFMT
    }

    pub fn is_folder(&self) -> bool {
        self.kind() == S_IFDIR
    }

    pub fn identity(&self) -> Option<Identity> {
        (self.kind() == S_IFREG).then_some((self.device, self.inode))
    }
}

/// `struct pollfd`.
#[repr(C)]
pub struct Poll {
    pub descriptor: c_int,
    pub wanted: i16,
    pub found: i16,
}

/// `struct timespec`, whose fraction is in nanoseconds, or `struct timeval`, in microseconds.
#[derive(Default)]
#[repr(C)]
pub struct Time {
    pub seconds: i64,
    pub fraction: i64,
}

/// `struct sockaddr_in`. The port and the host are big-endian.
#[derive(Default)]
#[repr(C)]
pub struct SocketAddress {
    pub family: u16,
    pub port: u16,
    pub host: u32,
    pub padding: [u8; 8],
}

// A function is `safe` here if its parameter types alone keep it within memory that it may use.
unsafe extern "C" {
    pub fn open(path: *const c_char, flags: c_int, ...) -> c_int;
    pub fn fcntl(descriptor: c_int, command: c_int, ...) -> c_int;
    pub fn read(descriptor: c_int, bytes: *mut c_void, count: usize) -> isize;
    pub safe fn close(descriptor: c_int) -> c_int;
    pub safe fn fstat(descriptor: c_int, status: &mut Status) -> c_int;
    pub safe fn ftruncate(descriptor: c_int, length: i64) -> c_int;
    pub safe fn lseek(descriptor: c_int, offset: i64, whence: c_int) -> i64;
    pub safe fn sendfile(to: c_int, from: c_int, offset: &mut i64, count: usize) -> isize;
    pub safe fn fsync(descriptor: c_int) -> c_int;
    pub safe fn isatty(descriptor: c_int) -> c_int;
    pub fn poll(descriptors: *mut Poll, count: u64, milliseconds: c_int) -> c_int;
    pub fn fflush(stream: *mut c_void) -> c_int;

    pub safe fn socket(family: c_int, kind: c_int, protocol: c_int) -> c_int;
    pub fn bind(socket: c_int, address: &SocketAddress, size: u32) -> c_int;
    pub fn getsockname(socket: c_int, address: &mut SocketAddress, size: &mut u32) -> c_int;
    pub fn setsockopt(socket: c_int, level: c_int, name: c_int, value: &Time, size: u32) -> c_int;
    pub fn sendto(
        socket: c_int,
        bytes: *const c_void,
        count: usize,
        flags: c_int,
        address: &SocketAddress,
        size: u32,
    ) -> isize;
    pub fn recvfrom(
        socket: c_int,
        bytes: *mut c_void,
        count: usize,
        flags: c_int,
        address: &mut SocketAddress,
        size: &mut u32,
    ) -> isize;

    pub fn getenv(name: *const c_char) -> *const c_char;
    pub safe fn clock_gettime(clock: c_int, time: &mut Time) -> c_int;
    pub safe fn nanosleep(time: &Time, left: &mut Time) -> c_int;
    pub fn fork() -> c_int;
    pub safe fn waitpid(process: c_int, status: &mut c_int, options: c_int) -> c_int;

    pub fn memchr(bytes: *const c_void, byte: c_int, count: usize) -> *const u8;
    pub fn memmem(bytes: *const u8, count: usize, part: *const u8, length: usize) -> *const u8;
    safe fn strerror(code: c_int) -> *const c_char;
}

/// Why a call failed. It prints as the system's own description.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(c_int);

impl Errno {
    pub const NONE: Errno = Errno(0);
    pub const MISSING: Errno = Errno(2);
    pub const INTERRUPTED: Errno = Errno(sys::EINTR);
    pub const INPUT_OUTPUT: Errno = Errno(5);
    pub const BAD_DESCRIPTOR: Errno = Errno(9);
    pub const WOULD_BLOCK: Errno = Errno(11);
    pub const EXISTS: Errno = Errno(17);
    pub const NOT_FOLDER: Errno = Errno(20);
    pub const IS_FOLDER: Errno = Errno(21);
    pub const INVALID: Errno = Errno(22);
    pub const NO_SPACE: Errno = Errno(28);
    pub const BROKEN_PIPE: Errno = Errno(32);
    pub const LINK_LOOP: Errno = Errno(40);
    pub const UNSUPPORTED: Errno = Errno(95);
    pub const NO_BUFFERS: Errno = Errno(105);
    pub const REFUSED: Errno = Errno(111);
    pub const NO_QUOTA: Errno = Errno(122);

    pub fn last() -> Errno {
        // SAFETY: the C library gives the address of this thread's `errno`.
        Errno(unsafe { *sys::__errno_location() })
    }

    pub fn clear() {
        // SAFETY: as above.
        unsafe { *sys::__errno_location() = 0 };
    }
}

impl fmt::Display for Errno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // SAFETY: `strerror` gives a C string for any code, which lasts until its next call.
        let description = unsafe { CStr::from_ptr(strerror(self.0)) };
        f.write_str(&description.to_string_lossy())
    }
}

/// The result of a call that signals failure by a negative number.
pub fn checked(result: impl TryInto<usize>) -> Result<usize, Errno> {
    result.try_into().map_err(|_| Errno::last())
}

/// Makes a call again for as long as signals interrupt it.
pub fn retried<T: TryInto<usize>>(mut call: impl FnMut() -> T) -> Result<usize, Errno> {
    loop {
        match checked(call()) {
            Err(Errno::INTERRUPTED) => {}
            result => return result,
        }
    }
}
