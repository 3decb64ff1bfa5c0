//! Buffered output.

use super::overwrite::{Backups, OldContents, Restored};
use crate::runtime::alloc::vec::Vec;
use crate::runtime::primitives::descriptor::Descriptor;
use crate::runtime::primitives::libc::Errno;
use crate::runtime::primitives::stdio;
use core::mem;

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
    old: OldContents,
    backups: Backups,
}

impl Writer {
    pub fn new(target: Descriptor, flushing: Flushing, old: OldContents) -> Writer {
        Writer { target, buffer: Vec::new(), flushing, old, backups: Backups::Empty }
    }

    pub fn has_buffered(&self) -> bool {
        !self.buffer.is_empty()
    }

    pub fn has_been_used(&self) -> bool {
        self.buffer.capacity() > 0
    }

    pub fn take_old_contents(&mut self) -> OldContents {
        mem::replace(&mut self.old, OldContents::None)
    }

    /// Puts back what the file held when it was opened.
    pub fn restore(&self) -> Restored {
        self.backups.restore(&self.target, &self.old)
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
            self.backups.write(&self.target, &mut self.old, buffers)?;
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
        if self.buffer.is_empty() && !self.old.is_in_place() {
            return Ok(());
        }
        if self.target.is_standard() {
            stdio::flush_earlier_output();
        }
        let written = self.backups.write(&self.target, &mut self.old, &self.buffer);
        self.buffer.clear();
        written
    }

    pub fn close(&mut self) -> Result<(), Errno> {
        self.backups = Backups::GivenUp;
        self.flush().and(self.target.close())
    }

    #[inline]
    fn room(&self) -> usize {
        self.buffer.capacity() - self.buffer.len()
    }
}
