//! Files by handle: the standard streams, transfers, and what each failure is called.

mod attributes;
mod folders;
mod guard;
mod open;
mod outputs;
mod overwrite;
mod path;
mod reader;
mod replacement;
mod signals;
mod sys;
mod temporary;
mod writer;

use core::fmt::{self, Display};

pub(super) use self::outputs::OutputSet;
use self::overwrite::OldContents;
use self::reader::{Content, Line, Reader, Unreadable};
pub(super) use self::replacement::Replacement;
use self::writer::{Flushing, Writer};
use super::descriptor::Descriptor;
use super::libc::{Errno, Identity};
use super::world::{Halt, Table, World};
use crate::runtime::Text;
use crate::runtime::alloc::format;
use crate::runtime::alloc::string::String;

const STDIN: i64 = 0;
const STDOUT: i64 = 1;
const STDERR: i64 = 2;
const STDOUT_NAME: &str = "standard output";

pub(super) struct File {
    /// What messages call it.
    name: String,
    /// Only a regular file has one.
    identity: Option<Identity>,
    origin: Origin,
    stream: Stream,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// A standard stream, which the program started with.
    Inherited,
    Opened,
    /// Opened for output, in a mode that forbids reading the file meanwhile.
    Guarded,
}

/// A tag of its own is quicker to test than a niche in a buffer.
#[repr(u8)]
enum Stream {
    Input(Reader),
    Output(Writer),
    /// Another name for the standard stream with this handle, whose buffer it shares.
    Standard(i64),
    /// An output that turned out to be an input too, and so keeps its old contents.
    Spared {
        has_lost_output: bool,
    },
}

/// Why something could not be done to a file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reason {
    System(Errno),
    Rule(&'static str),
}

impl From<Errno> for Reason {
    fn from(cause: Errno) -> Self {
        Reason::System(cause)
    }
}

impl Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Reason::System(cause) => cause.fmt(f),
            Reason::Rule(rule) => f.write_str(rule),
        }
    }
}

impl File {
    #[inline]
    fn reader(&mut self) -> Option<&mut Reader> {
        if let Stream::Input(reader) = &mut self.stream { Some(reader) } else { None }
    }

    #[inline]
    fn writer(&mut self) -> Option<&mut Writer> {
        if let Stream::Output(writer) = &mut self.stream { Some(writer) } else { None }
    }

    /// Does something to the writer, if this is an output.
    fn output(&mut self, act: impl FnOnce(&mut Writer) -> Result<(), Errno>) -> Result<(), Halt> {
        let Some(writer) = self.writer() else { return Ok(()) };
        act(writer).map_err(|cause| match cause {
            Errno::BROKEN_PIPE if self.name == STDOUT_NAME => Halt::OutputClosed,
            _ => cannot("write", &self.name, &cause),
        })
    }
}

impl Table<File> {
    /// The handle under which a file's buffer is kept.
    fn resolve(&mut self, handle: i64) -> i64 {
        match self.get(handle) {
            Some(File { stream: Stream::Standard(standard), .. }) => *standard,
            _ => handle,
        }
    }

    /// Does something to the reader of a file, if it is an input.
    #[inline]
    fn reading<T>(&mut self, handle: i64, act: impl FnOnce(&mut Reader) -> Option<T>) -> Option<T> {
        let reader = match &mut self.get(handle)?.stream {
            Stream::Input(reader) => reader,
            Stream::Standard(STDIN) => self.get(STDIN)?.reader()?,
            _ => return None,
        };
        act(reader)
    }

    /// Does something to the writer of a file, if it is an output.
    #[inline]
    fn writing<T>(&mut self, handle: i64, act: impl FnOnce(&mut Writer) -> T) -> Option<T> {
        let writer = match &mut self.get(handle)?.stream {
            Stream::Output(writer) => writer,
            Stream::Standard(STDOUT) => self.get(STDOUT)?.writer()?,
            _ => return None,
        };
        Some(act(writer))
    }
}

impl World {
    /// Why the last command that may be refused was, or nothing if it was not.
    pub fn refusal(&self) -> &[u8] {
        self.refusal.as_bytes()
    }

    pub fn close(&mut self, handle: i64) -> Result<(), Halt> {
        let mut file = self.files().remove(handle).ok_or_else(|| closed("close"))?;
        match file.stream {
            Stream::Standard(STDOUT) => self.flush_output(),
            Stream::Spared { has_lost_output: true } => {
                Err(cannot("write", &file.name, &guard::SPARED))
            }
            _ => file.output(Writer::close),
        }
    }

    #[inline]
    pub fn is_at_end(&mut self, handle: i64) -> Result<bool, Halt> {
        let has_more = |reader: &mut Reader| (!reader.pending().is_empty()).then_some(false);
        self.files
            .reading(handle, has_more)
            .map_or_else(|| self.read(handle, Reader::is_at_end), Ok)
    }

    #[inline]
    pub fn read_line(&mut self, handle: i64) -> Result<Text, Halt> {
        let Line { text, ending } = match self.files.reading(handle, Reader::pending_line) {
            Some(line) => line,
            None => self.read(handle, Reader::line)?,
        };
        self.ending_length = ending;
        Ok(text)
    }

    /// What `read_line` last took off the end of a line.
    pub fn line_ending(&self) -> &[u8] {
        &b"\r\n"[2 - self.ending_length..]
    }

    pub fn read_bytes(&mut self, handle: i64, count: i64) -> Result<Text, Halt> {
        let count = usize::try_from(count).unwrap_or(0);
        match self.files.reading(handle, |reader| reader.pending_bytes(count)) {
            Some(bytes) => Ok(bytes),
            None => self.read(handle, |reader| reader.bytes(count)),
        }
    }

    #[inline]
    pub fn write(&mut self, handle: i64, bytes: &[u8]) -> Result<(), Halt> {
        if self.files.writing(handle, |writer| writer.try_buffer(bytes)) == Some(true) {
            return Ok(());
        }
        self.write_through(handle, bytes)
    }

    #[inline]
    pub fn print(&mut self, bytes: &[u8]) -> Result<(), Halt> {
        self.write(STDOUT, bytes)
    }

    pub fn flush(&mut self, handle: i64) -> Result<(), Halt> {
        let handle = self.files().resolve(handle);
        if handle == STDOUT {
            self.flush_output()?;
        }
        self.files.get(handle).ok_or_else(|| closed("flush"))?.output(Writer::flush)
    }

    /// Shows what has been printed, before the program waits or something else prints.
    pub fn flush_output(&mut self) -> Result<(), Halt> {
        if self.files.writing(STDOUT, |writer| writer.has_buffered()) == Some(true) {
            self.refuse_feedback()?;
        }
        self.files.get(STDOUT).map_or(Ok(()), |file| file.output(Writer::flush))
    }

    pub fn flush_files(&mut self) -> Result<(), Halt> {
        self.flush_output()?;
        self.files.iter_mut().try_for_each(|file| file.output(Writer::flush))?;
        self.output_sets.iter_mut().try_for_each(OutputSet::flush)
    }

    /// Closes every output at the end of a program, and gives the cause of the first loss.
    pub fn finish(&mut self) -> Result<(), String> {
        let files = self.files.iter_mut().map(|file| file.output(Writer::close));
        let sets = self.output_sets.iter_mut().map(OutputSet::close);
        let mut outcome = Ok(());
        for closed in files.chain(sets) {
            if let Err(Halt::Fails(cause)) = closed {
                outcome = outcome.and(Err(cause));
            }
        }
        outcome.and(super::stdio::flush())
    }

    #[cold]
    fn read<T>(
        &mut self,
        handle: i64,
        act: impl FnOnce(&mut Reader) -> Result<T, Unreadable>,
    ) -> Result<T, Halt> {
        let handle = self.files().resolve(handle);
        if handle == STDIN {
            self.flush_output()?;
        }
        let File { name, stream, .. } = self.files.get(handle).ok_or_else(|| closed("read"))?;
        match stream {
            Stream::Input(reader) => act(reader).map_err(|cause| cannot("read", name, &cause)),
            _ => Err(cannot("read", name, &"it is open for writing")),
        }
    }

    #[cold]
    fn write_through(&mut self, handle: i64, bytes: &[u8]) -> Result<(), Halt> {
        let handle = self.files().resolve(handle);
        match handle {
            STDOUT => self.refuse_feedback()?,
            STDERR => self.flush_output()?,
            _ => {}
        }
        let file = self.files.get(handle).ok_or_else(|| closed("write"))?;
        match file.stream {
            Stream::Input(_) => Err(cannot("write", &file.name, &"it is open for reading")),
            Stream::Spared { .. } => Err(cannot("write", &file.name, &guard::SPARED)),
            _ => file.output(|writer| writer.write(bytes)),
        }
    }

    /// The table, in which the standard streams come first.
    fn files(&mut self) -> &mut Table<File> {
        if self.files.was_never_used() {
            for file in standard_streams() {
                self.files.insert(file);
            }
        }
        &mut self.files
    }

    /// Keeps the outcome of a command for [`World::refusal`].
    fn attempted<T: Default>(&mut self, what: fmt::Arguments, outcome: Result<T, Reason>) -> T {
        self.refusal.clear();
        outcome.unwrap_or_else(|reason| {
            self.refusal = format!("cannot {what}: {reason}");
            T::default()
        })
    }
}

fn standard_streams() -> [File; 3] {
    let inherited = |name: &str, number, stream: &dyn Fn(Descriptor) -> Stream| {
        let descriptor = Descriptor::standard(number);
        let identity = descriptor.status().ok().and_then(|status| status.identity());
        File { name: name.into(), identity, origin: Origin::Inherited, stream: stream(descriptor) }
    };
    let output =
        |target, flushing| Stream::Output(Writer::new(target, flushing, OldContents::None));
    [
        inherited("standard input", 0, &|source| Stream::Input(Reader::new(source, Content::Text))),
        inherited(STDOUT_NAME, 1, &|target| match target.is_terminal() {
            true => output(target, Flushing::AtNewlines),
            false => output(target, Flushing::WhenAsked),
        }),
        inherited("standard error", 2, &|target| output(target, Flushing::AtOnce)),
    ]
}

fn cannot(verb: &str, name: &dyn Display, reason: &dyn Display) -> Halt {
    Halt::because(format_args!("cannot {verb} {name}: {reason}"))
}

fn closed(verb: &str) -> Halt {
    Halt::because(format_args!("cannot {verb} a file that has been closed"))
}
