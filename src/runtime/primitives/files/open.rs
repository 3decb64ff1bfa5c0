//! Opening a file: the modes, and what a path may stand for.

use core::ffi::{CStr, c_int};
use core::mem;

use super::overwrite::OldContents;
use super::path::{self, Destination, Quoted};
use super::reader::{Content, Reader};
use super::writer::{Flushing, Writer};
use super::{File, Origin, Reason, STDERR, STDIN, Stream, replacement};
use crate::runtime::alloc::format;
use crate::runtime::alloc::string::{String, ToString};
use crate::runtime::primitives::descriptor::Descriptor;
use crate::runtime::primitives::libc::{self, Errno, Identity};
use crate::runtime::primitives::world::{Halt, World};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read(Content),
    Write,
    Append,
}

#[derive(Clone, Copy)]
pub struct Mode {
    pub access: Access,
    origin: Origin,
}

impl Mode {
    pub fn parse(mode: &[u8]) -> Result<Mode, Halt> {
        let (access, origin) = match mode {
            b"r" => (Access::Read(Content::Text), Origin::Opened),
            b"rb" => (Access::Read(Content::Bytes), Origin::Opened),
            b"w" | b"wb" => (Access::Write, Origin::Opened),
            b"a" | b"ab" => (Access::Append, Origin::Opened),
            b"wg" => (Access::Write, Origin::Guarded),
            b"ag" => (Access::Append, Origin::Guarded),
            _ => {
                return Err(Halt::because(format_args!(
                    r#""{}" is not a file mode; use "r", "rb", "w" or "a""#,
                    mode.escape_ascii()
                )));
            }
        };
        Ok(Mode { access, origin })
    }

    /// There is no `O_TRUNC`: a file is emptied only once it is known not to be an input.
    fn flags(self) -> c_int {
        match self.access {
            Access::Read(_) => libc::O_RDONLY,
            Access::Write => libc::O_WRONLY | libc::O_CREAT,
            Access::Append => libc::O_WRONLY | libc::O_CREAT | libc::O_APPEND,
        }
    }

    /// The message for a file that cannot be opened in this mode.
    pub fn refusal(self, name: &str, reason: Reason) -> String {
        let purpose = match self.access {
            Access::Read(_) => "reading",
            Access::Write => "writing",
            Access::Append => "appending",
        };
        format!("cannot open {name} for {purpose}: {reason}")
    }
}

impl World {
    pub fn open(&mut self, path: &[u8], mode: &[u8]) -> Result<i64, Halt> {
        match self.try_open(path, mode)? {
            ..0 => Err(Halt::Fails(mem::take(&mut self.refusal))),
            handle => Ok(handle),
        }
    }

    /// Gives -1, and keeps the reason, if the file cannot be opened.
    pub fn try_open(&mut self, path: &[u8], mode: &[u8]) -> Result<i64, Halt> {
        let mode = Mode::parse(mode)?;
        let file = match self.open_file(path, mode) {
            Ok(file) => file,
            Err(reason) => {
                self.refusal = mode.refusal(&self.name_of(path), reason);
                return Ok(-1);
            }
        };
        if !matches!(file.stream, Stream::Standard(_)) {
            // A program sees what it has already written.
            self.aliases(file.identity).try_for_each(|alias| alias.output(Writer::flush))?;
        }
        Ok(self.files.insert(file))
    }

    /// What messages call a path. A draft goes by the name of the file that it is to replace.
    pub(super) fn name_of(&mut self, path: &[u8]) -> String {
        match replacement::drafted_by(path).map(|handle| self.replacements.get(handle)) {
            Some(Some(replacement)) => replacement.name(),
            Some(None) => "a draft".into(),
            None => Quoted(path).to_string(),
        }
    }

    pub(super) fn open_file(&mut self, path: &[u8], mode: Mode) -> Result<File, Reason> {
        // The standard streams must be there to be guarded.
        self.files();
        let (identity, stream) = match replacement::drafted_by(path) {
            Some(replacement) => self.open_draft(replacement, mode)?,
            None => self.open_stream(&path::for_c(path)?, mode)?,
        };
        Ok(File { name: self.name_of(path), identity, origin: mode.origin, stream })
    }

    pub(super) fn open_stream(&mut self, path: &CStr, mode: Mode) -> Result<Opened, Reason> {
        // Linux would open the file behind such a name afresh, and forget how the shell opened it.
        if let Ok(Destination::Descriptor(number)) = path::follow_links(path)
            && let Some(opened) = self.open_inherited(number, mode.access)?
        {
            return Ok(opened);
        }
        let descriptor = Descriptor::open(path, mode.flags())?;
        let status = descriptor.status()?;
        if status.is_folder() {
            return Err(Errno::IS_FOLDER.into());
        }
        let identity = status.identity();
        if let Access::Read(content) = mode.access {
            self.admit_input(identity)?;
            return Ok((identity, Stream::Input(Reader::new(descriptor, content))));
        }
        self.admit_output(identity)?;
        let mut old = OldContents::None;
        if mode.access == Access::Write && identity.is_some() && status.size > 0 {
            match mode.origin == Origin::Guarded && !self.is_being_written(identity) {
                true => old = OldContents::in_place(path),
                false => descriptor.truncate()?,
            }
        }
        Ok((identity, Stream::Output(Writer::new(descriptor, Flushing::WhenAsked, old))))
    }

    /// Shares a descriptor that the program was started with, if it serves for this access.
    fn open_inherited(&mut self, number: c_int, access: Access) -> Result<Option<Opened>, Reason> {
        let handle = i64::from(number);
        let standard = if handle <= STDERR { self.files.get(handle) } else { None };
        let standard = standard.map(|file| file.identity);
        Ok(match (access, handle, standard) {
            (Access::Read(content), STDIN, Some(identity)) => {
                self.admit_input(identity)?;
                if let Some(reader) = self.files.get(STDIN).and_then(File::reader) {
                    reader.treat_as(content);
                }
                Some((identity, Stream::Standard(STDIN)))
            }
            (Access::Read(_), ..) | (_, STDIN, _) => None,
            (_, _, Some(identity)) => {
                self.admit_output(identity)?;
                Some((identity, Stream::Standard(handle)))
            }
            _ => Descriptor::inherited_output(number)?.map(|it| self.adopt(it)).transpose()?,
        })
    }

    /// Makes an output of a descriptor, which stays where it is in its file.
    pub(super) fn adopt(&mut self, target: Descriptor) -> Result<Opened, Reason> {
        let identity = target.status()?.identity();
        self.admit_output(identity)?;
        Ok((identity, Stream::Output(Writer::new(target, Flushing::WhenAsked, OldContents::None))))
    }
}

pub(super) type Opened = (Option<Identity>, Stream);
