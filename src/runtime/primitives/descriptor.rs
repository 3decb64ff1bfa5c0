//! File descriptors, with short, interrupted and would-block transfers retried.

use core::ffi::{CStr, c_int};
use core::mem;

use super::libc::{self, Errno, Status, checked, retried};
use crate::runtime::alloc::vec::Vec;
use crate::runtime::sys;

/// A descriptor. It is closed when it is dropped, unless it is a standard stream.
pub struct Descriptor {
    number: c_int,
    is_owned: bool,
}

impl Descriptor {
    pub fn standard(number: c_int) -> Descriptor {
        Descriptor { number, is_owned: false }
    }

    pub fn open(path: &CStr, flags: c_int) -> Result<Descriptor, Errno> {
        // SAFETY: the path is a C string, and the permissions that `O_CREAT` reads are passed.
        let number =
            retried(|| unsafe { libc::open(path.as_ptr(), flags | libc::O_CLOEXEC, 0o666) })?;
        Descriptor::own(number as c_int)
    }

    pub fn datagram_socket() -> Result<Descriptor, Errno> {
        let kind = libc::SOCK_DGRAM | libc::O_CLOEXEC;
        let number = checked(libc::socket(libc::AF_INET.into(), kind, 0))?;
        Descriptor::own(number as c_int)
    }

    /// If the program was started with a standard stream closed, the system hands out its number
    /// again. What is printed must not end up there.
    fn own(number: c_int) -> Result<Descriptor, Errno> {
        let descriptor = Descriptor { number, is_owned: true };
        if !descriptor.is_standard() {
            return Ok(descriptor);
        }
        // SAFETY: this command takes one number, the least that it may give.
        let higher = checked(unsafe { libc::fcntl(number, libc::F_DUPFD_CLOEXEC, 3) })?;
        Ok(Descriptor { number: higher as c_int, is_owned: true })
    }

    pub fn is_standard(&self) -> bool {
        self.number <= sys::STDERR
    }

    pub fn number(&self) -> c_int {
        self.number
    }

    pub fn status(&self) -> Result<Status, Errno> {
        let mut status = Status::default();
        checked(libc::fstat(self.number, &mut status)).map(|_| status)
    }

    pub fn truncate(&self) -> Result<(), Errno> {
        retried(|| libc::ftruncate(self.number, 0)).map(drop)
    }

    pub fn is_terminal(&self) -> bool {
        libc::isatty(self.number) == 1
    }

    /// Reads once into the spare capacity of `buffer`. Gives the count, which is zero at the end.
    pub fn read(&self, buffer: &mut Vec<u8>) -> Result<usize, Errno> {
        let room = buffer.spare_capacity_mut();
        // SAFETY: the pointer and the length are those of a slice.
        let count = self.patiently(libc::POLLIN, || unsafe {
            libc::read(self.number, room.as_mut_ptr().cast(), room.len())
        })?;
        // SAFETY: the system has filled in that many bytes of the spare capacity.
        unsafe { buffer.set_len(buffer.len() + count) };
        Ok(count)
    }

    pub fn write_all(&self, mut bytes: &[u8]) -> Result<(), Errno> {
        while !bytes.is_empty() {
            // SAFETY: the pointer and the length are those of a slice.
            let write = || unsafe { sys::write(self.number, bytes.as_ptr().cast(), bytes.len()) };
            match self.patiently(libc::POLLOUT, write)? {
                0 => return Err(Errno::NO_SPACE),
                count => bytes = &bytes[count..],
            }
        }
        Ok(())
    }

    /// Some file systems report a full disk only here.
    pub fn close(&mut self) -> Result<(), Errno> {
        if !mem::take(&mut self.is_owned) {
            return Ok(());
        }
        match checked(libc::close(self.number)) {
            // Linux has released the descriptor even then, so closing again would be a mistake.
            Ok(_) | Err(Errno::INTERRUPTED) => Ok(()),
            Err(cause) => Err(cause),
        }
    }

    /// Makes a transfer, and waits for `event` first if whoever opened the stream made it
    /// non-blocking.
    fn patiently(&self, event: i16, mut transfer: impl FnMut() -> isize) -> Result<usize, Errno> {
        loop {
            match retried(&mut transfer) {
                Err(Errno::WOULD_BLOCK) => {
                    let mut poll = libc::Poll { descriptor: self.number, wanted: event, found: 0 };
                    // SAFETY: the count is that of the one entry.
                    retried(|| unsafe { libc::poll(&mut poll, 1, -1) })?;
                }
                result => return result,
            }
        }
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        let _ = self.close();
    }
}
