//! Buffered input, by lines or by bytes.

use core::{fmt, mem};

use crate::runtime::Text;
use crate::runtime::alloc::vec::Vec;
use crate::runtime::primitives::descriptor::Descriptor;
use crate::runtime::primitives::libc::{self, Errno};

const BUFFER_BYTES: usize = 64 << 10;

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";
const UTF16_MARKS: [&[u8]; 2] = [b"\xff\xfe", b"\xfe\xff"];

/// Whether a byte-order mark at the start of a file says how it is encoded, or is data.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Text,
    Bytes,
}

pub enum Unreadable {
    System(Errno),
    Utf16,
}

impl From<Errno> for Unreadable {
    fn from(cause: Errno) -> Self {
        Unreadable::System(cause)
    }
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Unreadable::System(cause) => cause.fmt(f),
            Unreadable::Utf16 => f.write_str("it is encoded as UTF-16; save it as UTF-8"),
        }
    }
}

pub struct Line {
    pub text: Text,
    /// How many bytes were taken off its end: a `\r\n`, a `\n` or none.
    pub ending: usize,
}

pub struct Reader {
    source: Descriptor,
    buffer: Vec<u8>,
    /// How much of the buffer the program has had.
    taken: usize,
    content: Content,
    has_started: bool,
    has_ended: bool,
}

impl Reader {
    pub fn new(source: Descriptor, content: Content) -> Reader {
        Reader {
            source,
            buffer: Vec::new(),
            taken: 0,
            content,
            has_started: false,
            has_ended: false,
        }
    }

    /// This makes a difference only until reading starts.
    pub fn treat_as(&mut self, content: Content) {
        self.content = content;
    }

    pub fn has_started(&self) -> bool {
        self.has_started
    }

    /// Whether the system has said that there is no more.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// The bytes that can be had without waiting.
    #[inline]
    pub fn pending(&self) -> &[u8] {
        &self.buffer[self.taken..]
    }

    pub fn is_at_end(&mut self) -> Result<bool, Unreadable> {
        Ok(self.pending().is_empty() && !self.refill()?)
    }

    /// The next line, if the buffer holds all of it.
    #[inline]
    pub fn pending_line(&mut self) -> Option<Line> {
        let length = find_newline(self.pending())?;
        let (text, ending) = self.take_line(length);
        Some(Line { text: Text::new(text), ending })
    }

    /// A line of any length. Its start moves out of the buffer, which therefore never grows.
    pub fn line(&mut self) -> Result<Line, Unreadable> {
        let mut line = Text::new(b"");
        loop {
            if let Some(length) = find_newline(self.pending()) {
                let (rest, ending) = self.take_line(length);
                return Ok(Line { text: line.append(rest), ending });
            }
            // A carriage return stays behind until what follows it is known.
            let certain = without_return(self.pending()).len();
            line = line.append(self.take(certain));
            if !self.refill()? {
                return Ok(Line { text: line.append(self.take(usize::MAX)), ending: 0 });
            }
        }
    }

    /// That many bytes, if the buffer holds them.
    pub fn pending_bytes(&mut self, count: usize) -> Option<Text> {
        (count <= self.pending().len()).then(|| Text::new(self.take(count)))
    }

    pub fn bytes(&mut self, count: usize) -> Result<Text, Unreadable> {
        let mut bytes = Text::new(self.take(count));
        while bytes.len() < count && self.refill()? {
            let wanted = count - bytes.len();
            bytes = bytes.append(self.take(wanted));
        }
        Ok(bytes)
    }

    #[inline]
    fn take(&mut self, most: usize) -> &[u8] {
        let start = self.taken;
        self.taken += most.min(self.buffer.len() - start);
        &self.buffer[start..self.taken]
    }

    #[inline]
    fn take_line(&mut self, length: usize) -> (&[u8], usize) {
        let text = without_return(&self.take(length + 1)[..length]);
        (text, length + 1 - text.len())
    }

    /// Adds to the few bytes that are pending, and says whether there was anything to add.
    fn refill(&mut self) -> Result<bool, Unreadable> {
        self.buffer.drain(..mem::take(&mut self.taken));
        if !mem::replace(&mut self.has_started, true) && self.content == Content::Text {
            self.skip_mark()?;
            if !self.pending().is_empty() {
                return Ok(true);
            }
        }
        Ok(self.read()?)
    }

    /// Waits for more input only while it could still be a mark, since a person may be typing.
    fn skip_mark(&mut self) -> Result<(), Unreadable> {
        let is_undecided = |start: &[u8]| {
            let mut marks = UTF16_MARKS.iter().chain([&UTF8_MARK]);
            marks.any(|mark| start.len() < mark.len() && mark.starts_with(start))
        };
        while is_undecided(&self.buffer) && self.read()? {}
        if UTF16_MARKS.iter().any(|mark| self.buffer.starts_with(mark)) {
            return Err(Unreadable::Utf16);
        }
        if self.buffer.starts_with(UTF8_MARK) {
            self.taken = UTF8_MARK.len();
        }
        Ok(())
    }

    fn read(&mut self) -> Result<bool, Errno> {
        if !self.has_ended {
            self.buffer.reserve_exact(BUFFER_BYTES - self.buffer.len());
            self.has_ended = self.source.read(&mut self.buffer)? == 0;
        }
        Ok(!self.has_ended)
    }
}

#[inline]
fn without_return(line: &[u8]) -> &[u8] {
    line.strip_suffix(b"\r").unwrap_or(line)
}

/// The C library picks the widest vectors that the processor has.
#[inline]
fn find_newline(bytes: &[u8]) -> Option<usize> {
    // SAFETY: the pointer and the length are those of a slice.
    let found = unsafe { libc::memchr(bytes.as_ptr().cast(), b'\n'.into(), bytes.len()) };
    (!found.is_null()).then(|| found.addr() - bytes.as_ptr().addr())
}
