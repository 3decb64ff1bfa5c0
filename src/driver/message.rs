//! Diagnostics that stand alone: their spans have become files, lines and columns.

use std::fmt;

use super::sources::Sources;
use crate::diagnostic::{Diagnostic, Label, Severity};

/// How many characters of a source line are quoted.
const EXCERPT_WIDTH: usize = 160;

/// How many characters of a title, label, note or hint are kept.
const TEXT_LENGTH: usize = 4000;

/// An error, a warning or the report of a hole. `Display` shows it with the source it is about.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Message {
    /// How much it matters.
    pub severity: Severity,
    /// One sentence that says what is the matter.
    pub title: String,
    /// The places that it is about, the main one first. There may be none.
    pub places: Vec<Place>,
    /// Paragraphs of explanation.
    pub notes: Vec<String>,
    /// What to do about it.
    pub hint: Option<String>,
}

/// A remark about a stretch of source text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's path, or a name in angle brackets for text that is in no file.
    pub file: String,
    /// Where the stretch starts.
    pub start: Position,
    /// Just after its last character.
    pub end: Position,
    /// What is said of it.
    pub remark: String,
    /// The first line of the stretch, or the part of a long line that is near its start.
    pub(super) excerpt: String,
    /// How many characters of that line come before the excerpt.
    pub(super) skipped: usize,
}

/// A point in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in Unicode scalar values.
    pub column: usize,
}

impl Message {
    pub(super) fn new(diagnostic: Diagnostic, sources: &Sources) -> Self {
        Message {
            severity: diagnostic.severity,
            title: shortened(&diagnostic.title, EXCERPT_WIDTH * 3),
            places: diagnostic.labels.iter().map(|label| Place::new(label, sources)).collect(),
            notes: diagnostic.notes.iter().map(|note| shortened(note, TEXT_LENGTH)).collect(),
            hint: diagnostic.hint.map(|hint| shortened(&hint, TEXT_LENGTH)),
        }
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(super::Colour::Never, None))
    }
}

impl Place {
    fn new(label: &Label, sources: &Sources) -> Self {
        let source = sources.get(label.span.file);
        let [start, end] = [label.span.start, label.span.end].map(|offset| {
            let (line, column) = source.position(offset);
            Position { line: line + 1, column: column + 1 }
        });
        let line = source.line(start.line - 1);
        let skipped = match start.column {
            ..EXCERPT_WIDTH => 0,
            column => column - EXCERPT_WIDTH / 4,
        };
        // A character that is invisible, or would move the cursor, must not reach the terminal.
        let visible = |c: char| match c {
            '\t' => c,
            _ if c.is_whitespace() => ' ',
            '\u{200b}'..='\u{200f}'
            | '\u{202a}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}'
            | '\u{feff}'
            | '\u{ad}' => '\u{fffd}',
            _ if c.is_control() => '\u{fffd}',
            _ => c,
        };
        let mut characters = line.chars().skip(skipped).map(visible);
        let mut excerpt: String = characters.by_ref().take(EXCERPT_WIDTH).collect();
        if characters.next().is_some() {
            excerpt.push('…');
        }
        if skipped > 0 {
            excerpt.replace_range(..excerpt.ceil_char_boundary(1), "…");
        }
        let remark = shortened(&label.message, TEXT_LENGTH);
        Place { file: source.name.clone(), start, end, remark, excerpt, skipped }
    }
}

/// Leaves out the middle of a text that has more than `limit` bytes.
fn shortened(text: &str, limit: usize) -> String {
    if text.len() <= limit {
        return text.to_owned();
    }
    let head = &text[..text.floor_char_boundary(limit / 2)];
    let tail = &text[text.ceil_char_boundary(text.len() - limit / 2)..];
    format!("{head} … {tail}")
}
