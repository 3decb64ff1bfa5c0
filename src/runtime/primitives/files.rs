//! Files by handle: opening them, the standard streams, and what each failure is called.

use core::ffi::c_int;
use core::fmt::Display;
use core::mem;

use super::descriptor::Descriptor;
use super::libc::{self, Errno};
use super::reader::{Content, Reader, Unreadable};
use super::world::{Halt, Table, World};
use super::writer::{Flushing, Writer};
use crate::runtime::Text;
use crate::runtime::alloc::ffi::CString;
use crate::runtime::alloc::format;
use crate::runtime::alloc::string::String;

const STDIN: i64 = 0;
const STDOUT: i64 = 1;
const STDERR: i64 = 2;
const STDOUT_NAME: &str = "standard output";

pub(super) struct File {
    /// What messages call it.
    name: String,
    /// The device and inode of a regular file, which are the same by every path to it.
    identity: Option<(u64, u64)>,
    stream: Stream,
}

enum Stream {
    Input(Reader),
    Output(Writer),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Read(Content),
    Write,
    Append,
}

impl Mode {
    fn parse(mode: &[u8]) -> Result<Mode, Halt> {
        match mode {
            b"r" => Ok(Mode::Read(Content::Text)),
            b"rb" => Ok(Mode::Read(Content::Bytes)),
            b"w" | b"wb" => Ok(Mode::Write),
            b"a" | b"ab" => Ok(Mode::Append),
            _ => Err(Halt::because(format_args!(
                r#""{}" is not a file mode; use "r", "rb", "w" or "a""#,
                mode.escape_ascii()
            ))),
        }
    }

    /// There is no `O_TRUNC`: a file is emptied only once it is known not to be an input.
    fn flags(self) -> c_int {
        match self {
            Mode::Read(_) => libc::O_RDONLY,
            Mode::Write => libc::O_WRONLY | libc::O_CREAT,
            Mode::Append => libc::O_WRONLY | libc::O_CREAT | libc::O_APPEND,
        }
    }

    fn purpose(self) -> &'static str {
        match self {
            Mode::Read(_) => "reading",
            Mode::Write => "writing",
            Mode::Append => "appending",
        }
    }
}

impl File {
    /// Does something to the writer, if this is an output.
    fn output(&mut self, act: impl FnOnce(&mut Writer) -> Result<(), Errno>) -> Result<(), Halt> {
        let Stream::Output(writer) = &mut self.stream else { return Ok(()) };
        act(writer).map_err(|cause| match cause {
            Errno::BROKEN_PIPE if self.name == STDOUT_NAME => Halt::OutputClosed,
            _ => cannot("write", &self.name, &cause),
        })
    }

    fn is_input(&self) -> bool {
        matches!(self.stream, Stream::Input(_))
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
        let name = format!("`{}`", String::from_utf8_lossy(path));
        let file = match self.open_file(path, &name, mode) {
            Ok(file) => file,
            Err(reason) => {
                self.refusal = format!("cannot open {name} for {}: {reason}", mode.purpose());
                return Ok(-1);
            }
        };
        // A program sees what it has already written.
        self.aliases(file.identity).try_for_each(|alias| alias.output(Writer::flush))?;
        Ok(self.files().insert(file))
    }

    pub fn refusal(&self) -> &[u8] {
        self.refusal.as_bytes()
    }

    pub fn close(&mut self, handle: i64) -> Result<(), Halt> {
        self.files().remove(handle).ok_or_else(|| closed("close"))?.output(Writer::close)
    }

    #[inline]
    pub fn is_at_end(&mut self, handle: i64) -> Result<bool, Halt> {
        match self.files.get(handle) {
            Some(File { stream: Stream::Input(reader), .. }) if !reader.pending().is_empty() => {
                Ok(false)
            }
            _ => self.read(handle, Reader::is_at_end),
        }
    }

    #[inline]
    pub fn read_line(&mut self, handle: i64) -> Result<Text, Halt> {
        if let Some(File { stream: Stream::Input(reader), .. }) = self.files.get(handle)
            && let Some(line) = reader.pending_line()
        {
            return Ok(line);
        }
        self.read(handle, Reader::line)
    }

    pub fn read_bytes(&mut self, handle: i64, count: i64) -> Result<Text, Halt> {
        let count = usize::try_from(count).unwrap_or(0);
        if let Some(File { stream: Stream::Input(reader), .. }) = self.files.get(handle)
            && let Some(bytes) = reader.pending_bytes(count)
        {
            return Ok(bytes);
        }
        self.read(handle, |reader| reader.bytes(count))
    }

    #[inline]
    pub fn write(&mut self, handle: i64, bytes: &[u8]) -> Result<(), Halt> {
        if let Some(File { stream: Stream::Output(writer), .. }) = self.files.get(handle)
            && writer.try_buffer(bytes)
        {
            return Ok(());
        }
        self.write_through(handle, bytes)
    }

    #[inline]
    pub fn print(&mut self, bytes: &[u8]) -> Result<(), Halt> {
        self.write(STDOUT, bytes)
    }

    pub fn flush(&mut self, handle: i64) -> Result<(), Halt> {
        self.files().get(handle).ok_or_else(|| closed("flush"))?.output(Writer::flush)
    }

    /// Shows what has been printed, before the program waits or something else prints.
    pub fn flush_output(&mut self) -> Result<(), Halt> {
        self.files.get(STDOUT).map_or(Ok(()), |file| file.output(Writer::flush))
    }

    pub(super) fn flush_files(&mut self) -> Result<(), Halt> {
        self.files.iter_mut().try_for_each(|file| file.output(Writer::flush))
    }

    /// Closes every output at the end of a program, and gives the cause of the first loss.
    pub fn finish(&mut self) -> Result<(), String> {
        let mut outcome = Ok(());
        for file in self.files.iter_mut() {
            if let (Err(Halt::Fails(cause)), Ok(())) = (file.output(Writer::close), &outcome) {
                outcome = Err(cause);
            }
        }
        outcome
    }

    fn open_file(&mut self, path: &[u8], name: &str, mode: Mode) -> Result<File, String> {
        let describe = |cause: Errno| format!("{cause}");
        let path = CString::new(path).map_err(|_| "a path cannot hold a NUL")?;
        let descriptor = Descriptor::open(&path, mode.flags()).map_err(describe)?;
        let status = descriptor.status().map_err(describe)?;
        let identity = match status.mode & libc::S_IFMT {
            libc::S_IFDIR => return Err(describe(Errno::IS_FOLDER)),
            libc::S_IFREG => Some((status.device, status.inode)),
            _ => None,
        };
        let stream = if let Mode::Read(content) = mode {
            Stream::Input(Reader::new(descriptor, content))
        } else {
            if self.aliases(identity).any(|alias| alias.is_input()) {
                return Err("this program has the same file open for reading".into());
            }
            if mode == Mode::Write && identity.is_some() && status.size > 0 {
                descriptor.truncate().map_err(describe)?;
            }
            Stream::Output(Writer::new(descriptor, Flushing::WhenAsked))
        };
        Ok(File { name: name.into(), identity, stream })
    }

    /// The open files that are one regular file.
    fn aliases(&mut self, identity: Option<(u64, u64)>) -> impl Iterator<Item = &mut File> {
        self.files.iter_mut().filter(move |file| identity.is_some() && file.identity == identity)
    }

    #[cold]
    fn read<T>(
        &mut self,
        handle: i64,
        act: impl FnOnce(&mut Reader) -> Result<T, Unreadable>,
    ) -> Result<T, Halt> {
        if handle == STDIN {
            self.flush_output()?;
        }
        let File { name, stream, .. } = self.files().get(handle).ok_or_else(|| closed("read"))?;
        match stream {
            Stream::Input(reader) => act(reader).map_err(|cause| cannot("read", name, &cause)),
            Stream::Output(_) => Err(cannot("read", name, &"it is open for writing")),
        }
    }

    #[cold]
    fn write_through(&mut self, handle: i64, bytes: &[u8]) -> Result<(), Halt> {
        if handle == STDERR {
            self.flush_output()?;
        }
        let file = self.files().get(handle).ok_or_else(|| closed("write"))?;
        if file.is_input() {
            return Err(cannot("write", &file.name, &"it is open for reading"));
        }
        file.output(|writer| writer.write(bytes))
    }

    /// The table, in which the standard streams come first.
    fn files(&mut self) -> &mut Table<File> {
        if self.files.was_never_used() {
            for (name, stream) in standard_streams() {
                self.files.insert(File { name: name.into(), identity: None, stream });
            }
            for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
                // A write that would raise one then fails like any other, and can be reported.
                // SAFETY: ignoring a signal installs no code.
                unsafe { libc::signal(signal, libc::SIG_IGN) };
            }
        }
        &mut self.files
    }
}

fn standard_streams() -> [(&'static str, Stream); 3] {
    let [input, output, errors] = [0, 1, 2].map(Descriptor::standard);
    let flushing = if output.is_terminal() { Flushing::AtNewlines } else { Flushing::WhenAsked };
    [
        ("standard input", Stream::Input(Reader::new(input, Content::Text))),
        (STDOUT_NAME, Stream::Output(Writer::new(output, flushing))),
        ("standard error", Stream::Output(Writer::new(errors, Flushing::AtOnce))),
    ]
}

fn cannot(verb: &str, name: &str, reason: &dyn Display) -> Halt {
    Halt::because(format_args!("cannot {verb} {name}: {reason}"))
}

fn closed(verb: &str) -> Halt {
    Halt::because(format_args!("cannot {verb} a file that has been closed"))
}
