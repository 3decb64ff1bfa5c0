//! File descriptors, with short, interrupted and would-block transfers retried.

use core::ffi::{CStr, c_int};
use core::mem;
use core::ops::Range;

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
        Descriptor::create(path, flags, 0o666)
    }

    /// As [`Descriptor::open`], with the permissions of a new file.
    pub fn create(path: &CStr, flags: c_int, permissions: u32) -> Result<Descriptor, Errno> {
        // SAFETY: the path is a C string, and the permissions that `O_CREAT` reads are passed.
        let number =
            retried(|| unsafe { libc::open(path.as_ptr(), flags | libc::O_CLOEXEC, permissions) })?;
        Descriptor::own(number as c_int)
    }

    /// A duplicate of a descriptor that the process was started with, if it was started with it.
    pub fn inherited_output(number: c_int) -> Result<Option<Descriptor>, Errno> {
        // SAFETY: these two commands take no argument.
        let ask = |command| checked(unsafe { libc::fcntl(number, command) });
        // One that is closed on `exec` cannot have come through one.
        if ask(libc::F_GETFD) != Ok(0) {
            return Ok(None);
        }
        if ask(libc::F_GETFL)? as c_int & libc::O_ACCMODE == libc::O_RDONLY {
            return Err(Errno::BAD_DESCRIPTOR);
        }
        Descriptor::standard(number).duplicate().map(Some)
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
        if descriptor.is_standard() { descriptor.duplicate() } else { Ok(descriptor) }
    }

    /// Another descriptor for the same open file, above the standard ones.
    pub fn duplicate(&self) -> Result<Descriptor, Errno> {
        // SAFETY: this command takes one number, the least that it may give.
        let higher = checked(unsafe { libc::fcntl(self.number, libc::F_DUPFD_CLOEXEC, 3) })?;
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
        retried(|| libc::fstat(self.number, &mut status)).map(|_| status)
    }

    pub fn truncate(&self) -> Result<(), Errno> {
        retried(|| libc::ftruncate(self.number, 0)).map(drop)
    }

    pub fn seek(&self, offset: i64) -> Result<(), Errno> {
        checked(libc::lseek(self.number, offset, libc::SEEK_SET)).map(drop)
    }

    /// Waits until the file is on its disk, if its file system has such a notion.
    pub fn sync(&self) -> Result<(), Errno> {
        match retried(|| libc::fsync(self.number)) {
            Ok(_) | Err(Errno::INVALID) => Ok(()),
            Err(cause) => Err(cause),
        }
    }

    /// Copies a part of this regular file to an offset in another, which is not in append mode.
    pub fn copy_to(&self, target: &Descriptor, at: i64, mut part: Range<i64>) -> Result<(), Errno> {
        target.seek(at)?;
        while !part.is_empty() {
            let count = (part.end - part.start) as usize;
            if retried(|| libc::sendfile(target.number, self.number, &mut part.start, count))? == 0
            {
                return Err(Errno::INPUT_OUTPUT);
            }
        }
        Ok(())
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

    /// After a failure, `bytes` is what has not been written.
    pub fn write_all(&self, bytes: &mut &[u8]) -> Result<(), Errno> {
        while !bytes.is_empty() {
            // SAFETY: the pointer and the length are those of a slice.
            let write = || unsafe { sys::write(self.number, bytes.as_ptr().cast(), bytes.len()) };
            match self.patiently(libc::POLLOUT, write)? {
                0 => return Err(Errno::NO_SPACE),
                count => *bytes = &bytes[count..],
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
