//! Commands on names: asking about them, and listing, making, renaming and removing them.
//!
//! None of them stops the program. Each leaves its outcome for [`World::refusal`].

use core::ffi::CStr;

use super::path::{self, Quoted, for_c};
use super::{Reason, guard, sys};
use crate::runtime::alloc::vec::Vec;
use crate::runtime::primitives::libc::{Errno, Status, retried};
use crate::runtime::primitives::world::World;

impl World {
    pub fn path_exists(&mut self, path: &[u8]) -> bool {
        let exists = for_c(path).and_then(|path| match path::status(&path) {
            Err(Errno::MISSING | Errno::NOT_FOLDER) => Ok(false),
            status => Ok(status.map(|_| true)?),
        });
        self.attempted(format_args!("examine {}", Quoted(path)), exists)
    }

    /// The `S_IFMT` bits of what a path leads to.
    pub fn path_kind(&mut self, path: &[u8]) -> i64 {
        self.examine(path, path::status).kind().into()
    }

    /// As [`World::path_kind`], but of a symbolic link itself.
    pub fn entry_kind(&mut self, path: &[u8]) -> i64 {
        self.examine(path, path::entry_status).kind().into()
    }

    pub fn path_size(&mut self, path: &[u8]) -> i64 {
        self.examine(path, path::status).size
    }

    /// The names in a folder, in order, with a `/` between each two.
    pub fn list_folder(&mut self, path: &[u8]) -> Vec<u8> {
        let names = for_c(path).and_then(|path| Ok(names_in(&path)?));
        let mut names = self.attempted(format_args!("list {}", Quoted(path)), names);
        names.sort_unstable();
        names.join(&b'/')
    }

    pub fn make_folders(&mut self, path: &[u8]) {
        let parents = (1..path.len()).filter(|end| path[*end] == b'/');
        let made = parents.chain([path.len()]).try_for_each(|end| make_folder(&path[..end]));
        self.attempted(format_args!("make the folder {}", Quoted(path)), made)
    }

    /// Refuses if something has the new name already.
    pub fn rename(&mut self, from: &[u8], to: &[u8]) {
        self.rename_by(from, to, |_, from, to| {
            match path::rename(from, to, sys::RENAME_NOREPLACE) {
                // Not every file system can do that in one step.
                Err(Errno::INVALID) => match path::entry_status(to) {
                    Ok(_) => Err(Errno::EXISTS.into()),
                    Err(Errno::MISSING) => Ok(path::rename(from, to, 0)?),
                    Err(cause) => Err(cause.into()),
                },
                renamed => Ok(renamed?),
            }
        })
    }

    pub fn rename_over(&mut self, from: &[u8], to: &[u8]) {
        self.rename_by(from, to, |world, from, to| {
            world.refuse_output(to)?;
            Ok(path::rename(from, to, 0)?)
        })
    }

    pub fn remove(&mut self, path: &[u8]) {
        let removed = for_c(path).and_then(|path| {
            self.refuse_output(&path)?;
            Ok(path::remove(&path)?)
        });
        self.attempted(format_args!("remove {}", Quoted(path)), removed)
    }

    fn examine(&mut self, path: &[u8], ask: fn(&CStr) -> Result<Status, Errno>) -> Status {
        let status = for_c(path).and_then(|path| Ok(ask(&path)?));
        self.attempted(format_args!("examine {}", Quoted(path)), status)
    }

    fn rename_by(
        &mut self,
        from: &[u8],
        to: &[u8],
        rename: impl FnOnce(&mut World, &CStr, &CStr) -> Result<(), Reason>,
    ) {
        let renamed = for_c(from).and_then(|from| {
            self.refuse_output(&from)?;
            rename(self, &from, &for_c(to)?)
        });
        self.attempted(format_args!("rename {} to {}", Quoted(from), Quoted(to)), renamed)
    }

    /// A file that the program is writing must keep its name, or what is yet to come may be lost.
    fn refuse_output(&mut self, path: &CStr) -> Result<(), Reason> {
        let identity = path::entry_status(path).ok().and_then(|status| status.identity());
        if self.is_being_written(identity) { Err(guard::BEING_WRITTEN) } else { Ok(()) }
    }
}

fn make_folder(path: &[u8]) -> Result<(), Reason> {
    let path = for_c(path)?;
    // SAFETY: the path is a C string.
    let Err(cause) = retried(|| unsafe { sys::mkdir(path.as_ptr(), 0o777) }) else { return Ok(()) };
    match path::status(&path) {
        Ok(status) if status.is_folder() => Ok(()),
        Ok(_) => Err(Errno::NOT_FOLDER.into()),
        Err(_) => Err(cause.into()),
    }
}

fn names_in(path: &CStr) -> Result<Vec<Vec<u8>>, Errno> {
    loop {
        match read_folder(path) {
            Err(Errno::INTERRUPTED) => {}
            names => return names,
        }
    }
}

fn read_folder(path: &CStr) -> Result<Vec<Vec<u8>>, Errno> {
    // SAFETY: the path is a C string. The stream is used only while it is open, and each name is
    // copied before the next is read.
    unsafe {
        let folder = sys::opendir(path.as_ptr());
        if folder.is_null() {
            return Err(Errno::last());
        }
        let mut names = Vec::new();
        let outcome = loop {
            // Only `errno` tells a failure from the end.
            Errno::clear();
            let entry = sys::readdir(folder);
            if entry.is_null() {
                break Errno::last();
            }
            match CStr::from_ptr((&raw const (*entry).name).cast()).to_bytes() {
                b"." | b".." => {}
                name => names.push(name.to_vec()),
            }
        };
        sys::closedir(folder);
        if outcome == Errno::NONE { Ok(names) } else { Err(outcome) }
    }
}
