//! Gathers lines, from a terminal or a pipe, into whole inputs.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::os::fd::AsFd;

use super::editor::Editor;
use crate::console::Patient;
use crate::diagnostic::FileId;
use crate::syntax::{self, Kind, Lexed};

pub enum Input {
    /// A command, an expression or declarations.
    Text(String),
    /// A blank line, or Ctrl-C at the prompt.
    Pause,
    End,
}

pub enum Line {
    Text(String),
    Cancelled,
    End,
}

enum Device {
    Terminal(Box<Editor>),
    /// Unbuffered, so that a program run from a script can read the lines that come next.
    Pipe(Option<Patient<File>>),
}

pub struct Reader {
    device: Device,
    /// The rest of a paste, or a line that has been looked at.
    waiting: VecDeque<String>,
}

fn lex(text: &str) -> Lexed<'_> {
    syntax::lex(FileId(0), text)
}

/// A blank line or a command ends an input, finished or not.
fn ends_input(line: &str) -> bool {
    let command = line.trim_start().strip_prefix(':');
    line.trim().is_empty() || command.is_some_and(|name| super::command::split(name).0.is_ok())
}

impl Reader {
    pub fn new() -> Self {
        let device = match io::stdin().is_terminal().then(Editor::new).flatten() {
            Some(editor) => Device::Terminal(Box::new(editor)),
            None => Device::Pipe(
                io::stdin().as_fd().try_clone_to_owned().ok().map(File::from).map(Patient),
            ),
        };
        Reader { device, waiting: VecDeque::new() }
    }

    pub fn editor(&mut self) -> Option<&mut Editor> {
        match &mut self.device {
            Device::Terminal(editor) => Some(editor),
            Device::Pipe(_) => None,
        }
    }

    pub fn next(&mut self, prompt: &str) -> Input {
        let mut text = match self.line(prompt) {
            Line::Text(line) if !line.trim().is_empty() => line,
            Line::Text(_) | Line::Cancelled => return Input::Pause,
            Line::End => return Input::End,
        };
        let continued = format!("{:>1$}", "| ", prompt.chars().count());
        while self.wants_more(&text) {
            match self.line(&continued) {
                Line::Text(line) if !ends_input(&line) => text = text + "\n" + &line,
                Line::Text(line) => {
                    self.waiting.push_front(line);
                    break;
                }
                Line::Cancelled => return Input::Pause,
                Line::End => break,
            }
        }
        if let Some(editor) = self.editor() {
            editor.remember(&text);
        }
        Input::Text(text)
    }

    fn wants_more(&mut self, text: &str) -> bool {
        if let Some(command) = text.trim_start().strip_prefix(':') {
            return super::command::expression_in(command)
                .is_some_and(|code| lex(code).is_unfinished());
        }
        let lexed = lex(text);
        if lexed.is_unfinished() {
            return true;
        }
        if lexed.is_closed() || !lexed.is_declaration() {
            return false;
        }
        // A declaration without its `;` is whole, unless the next line is seen to go on with it.
        if let (Device::Pipe(pipe), None) = (&mut self.device, self.waiting.front()) {
            self.waiting.extend(pipe.as_mut().and_then(read_line));
        }
        match self.waiting.front() {
            Some(next) => lex(next).continues(&lexed),
            // At a terminal the next line cannot be seen, and `where` promises a list.
            None => lexed.tokens.iter().any(|token| token.kind == Kind::Where),
        }
    }

    fn line(&mut self, prompt: &str) -> Line {
        if self.waiting.is_empty() {
            match &mut self.device {
                Device::Pipe(pipe) => self.waiting.extend(pipe.as_mut().and_then(read_line)),
                Device::Terminal(editor) => match editor.read(prompt) {
                    Line::Text(text) => {
                        self.waiting
                            .extend(syntax::unify_line_ends(text).split('\n').map(Into::into));
                    }
                    other => return other,
                },
            }
        }
        self.waiting.pop_front().map_or(Line::End, Line::Text)
    }
}

fn read_line(pipe: &mut Patient<File>) -> Option<String> {
    let (mut bytes, mut byte) = (Vec::new(), [0]);
    while byte != *b"\n" && pipe.read_exact(&mut byte).is_ok() {
        bytes.extend(byte);
    }
    let line = String::from_utf8_lossy(&bytes);
    let line = line.trim_start_matches('\u{feff}').trim_end_matches(['\n', '\r']);
    (!bytes.is_empty()).then(|| line.to_owned())
}
