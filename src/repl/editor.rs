//! The line editor: history, completion, syntax colour and matching brackets.

use std::borrow::Cow;
use std::cell::Cell;
use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::history::FileHistory;
use rustyline::{ColorMode, CompletionType, Config};

use super::command::{self, COMMANDS, Operand};
use super::input::Line;
use super::settings::SETTINGS;
use crate::console;
use crate::diagnostic::{FileId, Span};
use crate::driver::{self, Colour};
use crate::syntax::{self, Kind, Token};

pub struct Editor {
    inner: rustyline::Editor<Helper, FileHistory>,
    history: Option<PathBuf>,
}

impl Editor {
    pub fn new() -> Option<Self> {
        let colour = match console::colour_for(&io::stdout()) {
            Colour::Always => ColorMode::Enabled,
            Colour::Never => ColorMode::Disabled,
        };
        let config = Config::builder().completion_type(CompletionType::List).color_mode(colour);
        let mut inner =
            rustyline::Editor::with_config(config.max_history_size(2000).ok()?.build()).ok()?;
        inner.set_helper(Some(Helper::default()));
        let folder = dirs::data_dir().map(|folder| folder.join("residua"));
        let folder = folder.filter(|folder| fs::create_dir_all(folder).is_ok());
        let history = folder.map(|folder| folder.join("history"));
        // History is a comfort: without it the REPL still works.
        if let Some(path) = &history {
            mend(path);
            let _ = inner.load_history(path);
        }
        Some(Editor { inner, history })
    }

    pub fn read(&mut self, prompt: &str) -> Line {
        console::make_blocking(&io::stdin());
        console::make_blocking(&io::stdout());
        // The prompt erases its line. A row of spaces wraps only if a program has left text there.
        if let Some((columns, _)) =
            self.inner.dimensions().filter(|_| console::can_move_cursor(&io::stdout()))
        {
            let _ = write!(io::stdout(), "{:1$}\r", "", columns.into())
                .and_then(|()| io::stdout().flush());
        }
        match self.inner.readline(prompt) {
            Ok(text) => Line::Text(text),
            Err(ReadlineError::Interrupted) => Line::Cancelled,
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                Line::Cancelled
            }
            Err(_) => Line::End,
        }
    }

    /// Adds to the history at once, so that it outlives a closed terminal.
    pub fn remember(&mut self, input: &str) {
        let _ = self.inner.add_history_entry(input);
        if let Some(path) = &self.history
            && self.inner.append_history(path).is_err()
        {
            mend(path);
            let _ = self.inner.append_history(path);
        }
    }

    /// Sets the names that Tab completes.
    pub fn offer(&mut self, names: BTreeSet<String>) {
        self.inner.helper_mut().expect("the helper was set").names = names;
    }
}

/// Replaces what is not UTF-8 in a history file. Rustyline would neither read past it nor add to it.
fn mend(history: &Path) {
    if let Ok(bytes) = fs::read(history)
        && let Cow::Owned(mended) = String::from_utf8_lossy(&bytes)
    {
        let _ = crate::save::save(history, mended.as_bytes());
    }
}

#[derive(Default)]
struct Helper {
    names: BTreeSet<String>,
    /// Whether the line has been entered, so that it has no cursor.
    entered: Cell<bool>,
}

impl rustyline::Helper for Helper {}

impl rustyline::validate::Validator for Helper {}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &rustyline::Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..cursor];
        // At the start of a line, a tab is more likely to be part of a paste than a question.
        if before.trim().is_empty() {
            return Ok((cursor, vec![Pair { display: String::new(), replacement: "  ".into() }]));
        }
        let in_name = |c: char| c.is_alphanumeric() || matches!(c, '_' | '\'' | '.');
        let start = before.trim_end_matches(in_name).len();
        let command = before.trim_start().strip_prefix(':');
        let operand =
            command.and_then(|text| command::split(text).0.ok()).map(|found| found.operand);
        let candidates: Vec<String> = match (command, operand) {
            (Some(text), _) if !text.contains([' ', '!']) => {
                COMMANDS.iter().map(|command| command.name.into()).collect()
            }
            (_, Some(Operand::Path)) => {
                return FilenameCompleter::new().complete_path(line, cursor);
            }
            _ if before.matches('"').count() % 2 == 1 => {
                return FilenameCompleter::new().complete_path(line, cursor);
            }
            (_, Some(Operand::Setting)) => {
                SETTINGS.iter().map(|setting| setting.name.into()).collect()
            }
            (_, Some(Operand::Module)) => driver::built_in_modules(),
            _ if before[..start].trim_end().ends_with("import") => driver::built_in_modules(),
            _ => self.names.iter().cloned().collect(),
        };
        let fitting = candidates.into_iter().filter(|name| name.starts_with(&before[start..]));
        Ok((start, fitting.map(|name| Pair { display: name.clone(), replacement: name }).collect()))
    }
}

const PLAIN: &str = "\x1b[0m";
const BOLD: &str = "\x1b[1m";
const DIM: &str = "\x1b[2m";
const MATCHING: &str = "\x1b[1;4m";
const RED: &str = "\x1b[31m";
const GREEN: &str = "\x1b[32m";
const YELLOW: &str = "\x1b[33m";
const BLUE: &str = "\x1b[34m";
const MAGENTA: &str = "\x1b[35m";
const CYAN: &str = "\x1b[36m";

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, cursor: usize) -> Cow<'l, str> {
        let cursor = (!self.entered.get()).then_some(cursor);
        let Some(text) = line.strip_prefix(':') else { return painted(line, cursor).into() };
        let code = command::expression_in(text);
        let (name, operand) = line.split_at(line.find(' ').unwrap_or(line.len()));
        let cursor = cursor.and_then(|cursor| cursor.checked_sub(name.len()));
        let operand = if code.is_some() { painted(operand, cursor) } else { operand.into() };
        format!("{BOLD}{name}{PLAIN}{operand}").into()
    }

    fn highlight_prompt<'b, 's: 'b, 'p: 'b>(&'s self, prompt: &'p str, _: bool) -> Cow<'b, str> {
        format!("{BOLD}{prompt}{PLAIN}").into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.entered.set(kind == CmdKind::ForcedRefresh);
        true
    }
}

fn painted(code: &str, cursor: Option<usize>) -> String {
    let lexed = syntax::lex(FileId(0), code);
    let pair = cursor.and_then(|cursor| bracket_pair(&lexed.tokens, cursor as u32));
    let style = |token: &Token| match token.kind {
        _ if pair.is_some_and(|pair| pair.contains(&token.span)) => Some(MATCHING),
        Kind::Number | Kind::Char => Some(CYAN),
        Kind::Text => Some(GREEN),
        Kind::Hole | Kind::Question => Some(YELLOW),
        Kind::Invalid => Some(RED),
        Kind::Name if token.text.starts_with(char::is_uppercase) => Some(BLUE),
        kind => (kind.is_keyword() || kind == Kind::Mark).then_some(MAGENTA),
    };
    let mut styled: Vec<_> = lexed.comments.iter().map(|&span| (span, DIM)).collect();
    styled.extend(lexed.tokens.iter().filter_map(|token| Some((token.span, style(token)?))));
    styled.sort();
    let (mut text, mut done) = (String::new(), 0);
    for (span, style) in styled {
        let (start, end) = (span.start as usize, span.end as usize);
        text.extend([&code[done..start], style, &code[start..end], PLAIN]);
        done = end;
    }
    text + &code[done..]
}

/// The bracket under or just before the cursor, and its partner.
fn bracket_pair(tokens: &[Token], cursor: u32) -> Option<[Span; 2]> {
    let mut open = Vec::new();
    tokens.iter().find_map(|token| {
        open.extend(token.kind.closer().map(|closer| (closer, token.span)));
        let (_, opener) = open.pop_if(|(closer, _)| *closer == token.kind)?;
        let pair = [opener, token.span];
        pair.iter().any(|span| (span.start..=span.end).contains(&cursor)).then_some(pair)
    })
}
