//! Writing to the user, for the command line and the REPL alike.

use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsRawFd;

use crate::driver::{Colour, Message, describe};

pub fn can_move_cursor(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|terminal| terminal != "dumb")
}

/// How many columns a terminal has. Anything else has no width.
pub fn width(stream: &impl AsRawFd) -> Option<usize> {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: this request writes one `winsize`, or fails and leaves it as it is.
    unsafe { libc::ioctl(stream.as_raw_fd(), libc::TIOCGWINSZ, &mut size) };
    (size.ws_col > 0).then_some(size.ws_col.into())
}

/// Colour is for terminals, unless `NO_COLOR` is set to something.
pub fn colour_for(stream: &impl IsTerminal) -> Colour {
    let declined = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    if can_move_cursor(stream) && !declined { Colour::Always } else { Colour::Never }
}

/// Writes a result to standard output, and ends its last line.
///
/// If nobody can read results any more, the process ends: quietly if the reader has only left.
pub fn result(text: &str) {
    let end = if text.is_empty() || text.ends_with('\n') { "" } else { "\n" };
    write(format!("{text}{end}").as_bytes());
}

/// The same for exact bytes.
pub fn write(bytes: &[u8]) {
    let mut out = Patient(io::stdout().lock());
    match out.write_all(bytes).and_then(|()| out.flush()) {
        Ok(()) => {}
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => std::process::exit(0),
        Err(error) => {
            remark(format!("error: cannot write to standard output: {}\n", describe(&error)));
            std::process::exit(1);
        }
    }
}

/// Writes to standard error. If that fails there is nowhere to say so.
pub fn remark(text: impl AsRef<[u8]>) {
    let _ = Patient(io::stderr()).write_all(text.as_ref());
}

/// Shows messages on standard error, with a blank line between them.
pub fn messages(messages: &[Message]) {
    let (colour, width) = (colour_for(&io::stderr()), width(&io::stderr()));
    let rendered: Vec<_> = messages.iter().map(|message| message.render(colour, width)).collect();
    remark(rendered.join("\n"));
}

/// A stream that is waited for when it is not ready, although whoever opened it made it non-blocking.
pub struct Patient<S>(pub S);

impl<S: AsRawFd> Patient<S> {
    fn retry<T>(
        &mut self,
        events: libc::c_short,
        mut transfer: impl FnMut(&mut S) -> io::Result<T>,
    ) -> io::Result<T> {
        loop {
            match transfer(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    let mut entry = libc::pollfd { fd: self.0.as_raw_fd(), events, revents: 0 };
                    // SAFETY: the count is that of the one entry. If this fails, so may the retry.
                    unsafe { libc::poll(&mut entry, 1, -1) };
                }
                result => return result,
            }
        }
    }
}

impl<S: AsRawFd + Read> Read for Patient<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.retry(libc::POLLIN, |stream| stream.read(buffer))
    }
}

impl<S: AsRawFd + Write> Write for Patient<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.retry(libc::POLLOUT, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.retry(libc::POLLOUT, S::flush)
    }
}

/// Makes a terminal block, as shells do. The line editor cannot wait for one that does not.
pub fn make_blocking(stream: &(impl AsRawFd + IsTerminal)) {
    let descriptor = stream.as_raw_fd();
    if stream.is_terminal() {
        // SAFETY: these two commands take no pointer.
        unsafe {
            let flags = libc::fcntl(descriptor, libc::F_GETFL);
            libc::fcntl(descriptor, libc::F_SETFL, flags & !libc::O_NONBLOCK);
        }
    }
}
