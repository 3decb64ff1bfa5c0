//! Replacing a file all at once.
//!
//! The new contents go to a *draft*, a file with no name in the same folder. Whatever ends the
//! program, the system frees it. Only to commit it is the draft given a name, which is then renamed
//! over the file, and signals are held back between those two steps.

use core::ffi::CStr;

use super::open::{Access, Mode, Opened};
use super::path::{self, Destination, Quoted};
use super::signals::Held;
use super::temporary::{self, Name};
use super::{Reason, attributes, guard, sys};
use crate::runtime::alloc::ffi::CString;
use crate::runtime::alloc::string::{String, ToString};
use crate::runtime::primitives::descriptor::Descriptor;
use crate::runtime::primitives::libc::{self, Errno, Status, retried};
use crate::runtime::primitives::world::World;

const ENDED: Reason = Reason::Rule("its replacement has ended");

pub struct Replacement {
    /// As the program gave it.
    path: CString,
    /// A stream or a device has no contents to replace, and is written directly.
    draft: Option<Draft>,
}

struct Draft {
    contents: Descriptor,
    /// The path of the file to replace, with no symbolic link at its end.
    file: CString,
    was_opened: bool,
}

/// The replacement whose draft a path names: a NUL, which no real path holds, and its handle.
pub fn drafted_by(path: &[u8]) -> Option<i64> {
    str::from_utf8(path.strip_prefix(b"\0")?).ok()?.parse().ok()
}

impl Replacement {
    pub(super) fn name(&self) -> String {
        Quoted(self.path.to_bytes()).to_string()
    }
}

impl World {
    pub fn begin_replacement(&mut self, path: &[u8]) -> i64 {
        let begun = path::for_c(path).and_then(|path| {
            let draft = self.new_draft(&path)?;
            Ok(self.replacements.insert(Replacement { path, draft }))
        });
        self.attempted(format_args!("replace {}", Quoted(path)), begun)
    }

    pub fn commit_replacement(&mut self, handle: i64) {
        let Some(replacement) = self.replacements.remove(handle) else {
            return self.attempted(format_args!("replace a file"), Err(ENDED));
        };
        let committed = replacement.draft.as_ref().map_or(Ok(()), |draft| self.commit(draft));
        self.attempted(format_args!("replace {}", replacement.name()), committed)
    }

    pub fn abandon_replacement(&mut self, handle: i64) {
        self.replacements.remove(handle);
        self.refusal.clear();
    }

    pub(super) fn open_draft(&mut self, handle: i64, mode: Mode) -> Result<Opened, Reason> {
        let replacement = self.replacements.get(handle).ok_or(ENDED)?;
        if let Access::Read(_) = mode.access {
            return Err(Reason::Rule("its draft can only be written"));
        }
        let Some(draft) = &mut replacement.draft else {
            let path = replacement.path.clone();
            return self.open_stream(&path, mode);
        };
        // Duplicates share their position, which is always at the end.
        let target = draft.contents.duplicate()?;
        if mode.access == Access::Write {
            target.truncate()?;
            target.seek(0)?;
        }
        draft.was_opened = true;
        self.adopt(target)
    }

    fn new_draft(&mut self, path: &CStr) -> Result<Option<Draft>, Reason> {
        let Destination::Path(file) = path::follow_links(path)? else { return Ok(None) };
        // The system follows the links here, and so applies its own rules about them.
        match self.replaceable(path)? {
            Some(old) if old.identity().is_none() => return Ok(None),
            None if matches!(file.to_bytes(), [] | [.., b'/']) => return Err(Errno::MISSING.into()),
            _ => {}
        }
        Ok(Some(Draft { contents: temporary::unnamed_beside(&file)?, file, was_opened: false }))
    }

    /// What is at a path now, unless that must not be replaced.
    fn replaceable(&mut self, path: &CStr) -> Result<Option<Status>, Reason> {
        let old = match path::status(path) {
            Err(Errno::MISSING) => return Ok(None),
            old => old?,
        };
        if old.is_folder() {
            return Err(Errno::IS_FOLDER.into());
        }
        if self.is_being_written(old.identity()) {
            return Err(guard::BEING_WRITTEN);
        }
        // Renaming asks only the folder's permission, but a read-only file is meant to stay.
        // SAFETY: the path is a C string.
        retried(|| unsafe {
            sys::faccessat(sys::AT_FDCWD, path.as_ptr(), sys::W_OK, sys::AT_EACCESS)
        })?;
        Ok(Some(old))
    }

    fn commit(&mut self, Draft { contents, file, was_opened }: &Draft) -> Result<(), Reason> {
        let written = contents.status()?;
        // The size tells if a child process has written it.
        if !was_opened && written.size == 0 {
            return Ok(());
        }
        if self.is_being_written(written.identity()) {
            return Err(Reason::Rule("its draft is still open"));
        }
        let old = self.replaceable(file)?;
        if old.as_ref().is_some_and(|old| old.identity().is_none()) {
            return Err(Reason::Rule("it is no longer a regular file"));
        }
        let seal = |new: &Descriptor| {
            old.as_ref().map_or(Ok(()), |old| attributes::copy(file, old, new))?;
            new.sync()
        };
        seal(contents)?;

        let held = Held::new();
        let name = Name::link_beside(file, contents).or_else(|_| {
            let (name, copy) =
                Name::create_beside(file, if old.is_some() { 0o600 } else { 0o666 })?;
            contents.copy_to(&copy, 0, 0..written.size)?;
            seal(&copy).map(|()| name)
        })?;
        if held.has_caught_one() {
            return Err(Errno::INTERRUPTED.into());
        }
        name.rename_over(file)?;
        drop(held);

        match Descriptor::open(&path::beside(file, b"."), libc::O_RDONLY).map(|it| it.sync()) {
            Ok(Err(_)) => {
                Err(Reason::Rule("the new contents are in place, but may not be on disk"))
            }
            // A folder that cannot be read cannot be synced.
            _ => Ok(()),
        }
    }
}
