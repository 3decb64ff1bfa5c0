//! Buffered output.

use core::ptr::null_mut;

use super::descriptor::Descriptor;
use super::libc::{self, Errno};
use crate::runtime::alloc::vec::Vec;

const BUFFER_BYTES: usize = 64 << 10;

/// When what has been written is handed to the system, besides when the buffer is full.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flushing {
    WhenAsked,
    AtNewlines,
    AtOnce,
}

pub struct Writer {
    target: Descriptor,
    buffer: Vec<u8>,
    flushing: Flushing,
}

impl Writer {
    pub fn new(target: Descriptor, flushing: Flushing) -> Writer {
        Writer { target, buffer: Vec::new(), flushing }
    }

    /// Adds to the buffer, if writing takes no more than that.
    #[inline]
    pub fn try_buffer(&mut self, bytes: &[u8]) -> bool {
        if self.flushing != Flushing::WhenAsked || bytes.len() > self.room() {
            return false;
        }
        match bytes {
            // A newline is worth no call to `memcpy`.
            [byte] => self.buffer.push(*byte),
            _ => self.buffer.extend_from_slice(bytes),
        }
        true
    }

    /// Hands over only whole buffers, which are whole pages, and those of a long text uncopied.
    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Errno> {
        self.buffer.reserve_exact(BUFFER_BYTES - self.buffer.len());
        let (fitting, excess) = bytes.split_at(bytes.len().min(self.room()));
        self.buffer.extend_from_slice(fitting);
        if !excess.is_empty() {
            self.flush()?;
            let (buffers, rest) = excess.split_at(excess.len() - excess.len() % BUFFER_BYTES);
            self.target.write_all(buffers)?;
            self.buffer.extend_from_slice(rest);
        }
        match self.flushing {
            Flushing::AtOnce => self.flush(),
            Flushing::AtNewlines if bytes.contains(&b'\n') => self.flush(),
            _ => Ok(()),
        }
    }

    /// Empties the buffer even if that fails, so that one loss is reported once.
    pub fn flush(&mut self) -> Result<(), Errno> {
        if self.buffer.is_empty() {
            return Ok(());
        }
        if self.target.is_standard() {
            // What `foreign` code has left in C's own buffers was written first.
            // SAFETY: a null stream means all of them.
            unsafe { libc::fflush(null_mut()) };
        }
        let written = self.target.write_all(&self.buffer);
        self.buffer.clear();
        written
    }

    pub fn close(&mut self) -> Result<(), Errno> {
        self.flush().and(self.target.close())
    }

    #[inline]
    fn room(&self) -> usize {
        self.buffer.capacity() - self.buffer.len()
    }
}
