//! Sets of outputs that a program names as it goes.
//!
//! A regular file of a set has a buffer but no descriptor. It is opened again for each buffer that
//! is written out, so a set may hold any number of them.

use core::ffi::c_int;
use core::mem;

use super::open::{Access, Mode};
use super::overwrite::{Backups, OldContents, Restored};
use super::path::{self, Destination, Quoted};
use super::{Reason, Stream, cannot, guard};
use crate::runtime::alloc::boxed::Box;
use crate::runtime::alloc::collections::BTreeMap;
use crate::runtime::alloc::ffi::CString;
use crate::runtime::alloc::vec::Vec;
use crate::runtime::primitives::descriptor::Descriptor;
use crate::runtime::primitives::libc::{self, Identity};
use crate::runtime::primitives::world::{Halt, World};

/// How much may wait for one file, and for all the files of a set.
const FILE_BYTES: usize = 64 << 10;
const SET_BYTES: usize = 16 << 20;

pub struct OutputSet {
    mode: Mode,
    by_path: BTreeMap<Box<[u8]>, Member>,
    /// Positions in `files`. Two paths to one file share a buffer, which keeps its lines in order.
    by_identity: BTreeMap<Identity, usize>,
    files: Vec<Output>,
    buffered: usize,
    backups: Backups,
}

#[derive(Clone, Copy)]
enum Member {
    /// A position in `files`.
    Regular(usize),
    /// The handle of a stream, a device or a draft, none of which can be closed and opened again.
    Open(i64),
}

struct Output {
    path: CString,
    identity: Identity,
    buffer: Vec<u8>,
    old: OldContents,
    /// It turned out to be an input too, and so keeps its old contents.
    is_spared: bool,
}

impl Output {
    fn reopen(&self, flags: c_int) -> Result<Descriptor, Reason> {
        let target = Descriptor::open(&self.path, libc::O_WRONLY | flags)?;
        match target.status()?.identity() == Some(self.identity) {
            true => Ok(target),
            false => Err(Reason::Rule("another file has taken its place")),
        }
    }

    /// Empties the buffer even if that fails, so that one loss is reported once.
    fn flush(&mut self, backups: &mut Backups) -> Result<(), Halt> {
        let bytes = mem::take(&mut self.buffer);
        if self.is_spared || bytes.is_empty() && !self.old.is_in_place() {
            return Ok(());
        }
        let written = self.reopen(libc::O_APPEND).and_then(|mut target| {
            backups.write(&target, &mut self.old, &bytes)?;
            Ok(target.close()?)
        });
        written.map_err(|reason| {
            self.old = OldContents::Lost;
            self.failure(reason)
        })
    }

    fn failure(&self, reason: Reason) -> Halt {
        cannot("write", &Quoted(self.path.to_bytes()), &reason)
    }
}

impl OutputSet {
    /// A file that fails does not keep the others from being written.
    pub(super) fn flush(&mut self) -> Result<(), Halt> {
        self.buffered = 0;
        let mut outcome = Ok(());
        for file in &mut self.files {
            outcome = outcome.and(file.flush(&mut self.backups));
        }
        outcome
    }

    pub(super) fn close(&mut self) -> Result<(), Halt> {
        self.backups = Backups::GivenUp;
        self.flush()
    }

    pub(super) fn holds(&self, identity: Identity) -> bool {
        self.by_identity.contains_key(&identity)
    }

    /// Stops overwriting a file, if it is one of these, and puts its old contents back.
    pub(super) fn spare(&mut self, identity: Identity) -> Option<Restored> {
        let file = &mut self.files[*self.by_identity.get(&identity)?];
        let restored = match &file.old {
            OldContents::None => Restored::Needless,
            old => file.reopen(0).map_or(Restored::Lost, |it| self.backups.restore(&it, old)),
        };
        if restored == Restored::Whole {
            (file.old, file.is_spared) = (OldContents::None, true);
        }
        Some(restored)
    }

    fn write(&mut self, position: usize, bytes: &[u8]) -> Result<(), Halt> {
        let file = &mut self.files[position];
        if file.is_spared {
            return Err(file.failure(guard::SPARED));
        }
        file.buffer.extend_from_slice(bytes);
        self.buffered += bytes.len();
        if file.buffer.len() >= FILE_BYTES {
            self.buffered -= file.buffer.len();
            file.flush(&mut self.backups)?;
        }
        if self.buffered >= SET_BYTES { self.flush() } else { Ok(()) }
    }
}

impl World {
    pub fn open_set(&mut self, mode: &[u8]) -> Result<i64, Halt> {
        let mode = Mode::parse(mode)?;
        if let Access::Read(_) = mode.access {
            return Err(Halt::because(format_args!("a set of outputs cannot be read")));
        }
        let (by_path, by_identity, files, backups) = Default::default();
        let set = OutputSet { mode, by_path, by_identity, files, buffered: 0, backups };
        Ok(self.output_sets.insert(set))
    }

    pub fn write_to(&mut self, handle: i64, path: &[u8], bytes: &[u8]) -> Result<(), Halt> {
        let member = match self.set(handle)?.by_path.get(path) {
            Some(member) => *member,
            None => self.enrol(handle, path)?,
        };
        match member {
            Member::Regular(position) => self.set(handle)?.write(position, bytes),
            Member::Open(file) => self.write(file, bytes),
        }
    }

    pub fn close_set(&mut self, handle: i64) -> Result<(), Halt> {
        let mut set = self.output_sets.remove(handle).ok_or_else(closed)?;
        let mut outcome = set.close();
        for member in set.by_path.into_values() {
            outcome = outcome.and(match member {
                Member::Open(file) => self.close(file),
                Member::Regular(at) if set.files[at].is_spared => {
                    Err(set.files[at].failure(guard::SPARED))
                }
                Member::Regular(_) => Ok(()),
            });
        }
        outcome
    }

    fn set(&mut self, handle: i64) -> Result<&mut OutputSet, Halt> {
        self.output_sets.get(handle).ok_or_else(closed)
    }

    /// Opens a path that a set has not met before.
    #[cold]
    fn enrol(&mut self, handle: i64, path: &[u8]) -> Result<Member, Halt> {
        let set = self.set(handle)?;
        let mode = set.mode;
        let real = path::for_c(path).ok();
        let real = real.filter(|it| matches!(path::follow_links(it), Ok(Destination::Path(_))));
        let existing = real.as_deref().and_then(|real| path::status(real).ok()?.identity());
        let member = match existing.and_then(|identity| set.by_identity.get(&identity)) {
            Some(position) => Member::Regular(*position),
            None => {
                let opened = match self.is_being_written(existing) {
                    true => Err(guard::BEING_WRITTEN),
                    false => self.open_file(path, mode),
                };
                let mut file =
                    opened.map_err(|why| Halt::Fails(mode.refusal(&self.name_of(path), why)))?;
                match (real, file.identity, &mut file.stream) {
                    (Some(path), Some(identity), Stream::Output(writer)) => {
                        let (old, set) = (writer.take_old_contents(), self.set(handle)?);
                        let (position, buffer) = (set.files.len(), Vec::new());
                        set.files.push(Output { path, identity, buffer, old, is_spared: false });
                        set.by_identity.insert(identity, position);
                        Member::Regular(position)
                    }
                    _ => Member::Open(self.files.insert(file)),
                }
            }
        };
        self.set(handle)?.by_path.insert(path.into(), member);
        Ok(member)
    }
}

fn closed() -> Halt {
    Halt::because(format_args!("cannot use a set of outputs that has been closed"))
}
