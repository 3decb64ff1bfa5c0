//! Overwriting a file in a way that can be undone until the file is closed.
//!
//! A program that opens its output first may find only much later that the same file is one of its
//! inputs. So the file is not emptied until the first bytes are due. If it is not being closed at
//! that moment, its old contents are first copied to a file with no name.

use core::ffi::CStr;
use core::mem;
use core::ops::Range;

use super::signals::Held;
use super::{path, sys, temporary};
use crate::runtime::alloc::ffi::CString;
use crate::runtime::primitives::descriptor::Descriptor;
use crate::runtime::primitives::libc::{self, Errno, retried};

/// One [`Backups`] grows past this only while it leaves as much of the disk free as it takes.
const MODEST_BYTES: i64 = 1 << 30;

/// [`Backups::copy`]. It is called through a pointer, so that the linker leaves it out of a program
/// that opens no file.
type Copier = fn(&mut Backups, &CStr, &Descriptor) -> Option<Range<i64>>;

/// Where the contents are that a file had when it was opened.
pub enum OldContents {
    /// It had none, or they are not to be overwritten.
    None,
    /// Still in the file, which has this path.
    InPlace(CString, Copier),
    /// In this part of the backups.
    Copied(Range<i64>),
    Lost,
}

impl OldContents {
    pub fn in_place(path: &CStr) -> OldContents {
        OldContents::InPlace(path.into(), Backups::copy)
    }

    pub fn is_in_place(&self) -> bool {
        matches!(self, OldContents::InPlace(..))
    }
}

/// What became of an attempt to put old contents back, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Restored {
    Needless,
    Whole,
    Lost,
}

/// The old contents of some files, one after another.
#[derive(Default)]
pub enum Backups {
    #[default]
    Empty,
    Kept {
        store: Descriptor,
        length: i64,
    },
    /// Dropped, and no more are made.
    GivenUp,
}

impl Backups {
    /// Writes to a file, and first makes way if its old contents are still there.
    pub fn write(
        &mut self,
        target: &Descriptor,
        old: &mut OldContents,
        mut bytes: &[u8],
    ) -> Result<(), Errno> {
        if let OldContents::InPlace(path, copy) = old {
            let copied = copy(self, path, target);
            *old = copied.map_or(OldContents::Lost, OldContents::Copied);
            target.truncate()?;
        }
        match target.write_all(&mut bytes) {
            // A precaution must not be what fills the disk.
            Err(Errno::NO_SPACE | Errno::NO_QUOTA) if matches!(self, Backups::Kept { .. }) => {
                *self = Backups::GivenUp;
                target.write_all(&mut bytes)
            }
            written => written,
        }
    }

    /// `target` must not be in append mode.
    pub fn restore(&self, target: &Descriptor, old: &OldContents) -> Restored {
        match (old, self) {
            (OldContents::None, _) => Restored::Needless,
            (OldContents::InPlace(..), _) => Restored::Whole,
            (OldContents::Copied(part), Backups::Kept { store, .. }) => {
                let _held = Held::new();
                let copied =
                    target.truncate().and_then(|()| store.copy_to(target, 0, part.clone()));
                copied.map_or(Restored::Lost, |()| Restored::Whole)
            }
            _ => Restored::Lost,
        }
    }

    fn copy(&mut self, path: &CStr, target: &Descriptor) -> Option<Range<i64>> {
        if let Backups::GivenUp = self {
            return None;
        }
        let status = target.status().ok()?;
        let source = Descriptor::open(path, libc::O_RDONLY).ok()?;
        if source.status().ok()?.identity() != status.identity() {
            return None;
        }
        if let Backups::Empty = self {
            let path::Destination::Path(file) = path::follow_links(path).ok()? else { return None };
            // A file may be writable in a folder that is not.
            let store =
                [&file, c"/tmp/"].into_iter().find_map(|it| temporary::unnamed_beside(it).ok());
            *self = Backups::Kept { store: store?, length: 0 };
        }
        let Backups::Kept { store, length } = self else { return None };
        let end = length.checked_add(status.size)?;
        if end > MODEST_BYTES && end > free_bytes(store)? - status.size {
            return None;
        }
        source.copy_to(store, *length, 0..status.size).ok()?;
        Some(mem::replace(length, end)..end)
    }
}

/// The room that is left on the disk that holds a file.
fn free_bytes(file: &Descriptor) -> Option<i64> {
    let mut disk = sys::Disk::default();
    retried(|| sys::fstatvfs(file.number(), &mut disk)).ok()?;
    disk.available_blocks.checked_mul(disk.block_bytes)?.try_into().ok()
}
