//! Tokens, each with the comments and the white space before it.

use std::borrow::Cow;

use unicode_width::UnicodeWidthStr;

use crate::diagnostic::FileId;
use crate::syntax::{self, Kind};

/// What stands before a token or a comment.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    Nothing,
    Space,
    Newline,
    BlankLine,
}

pub struct Comment<'s> {
    pub gap: Gap,
    pub text: &'s str,
}

pub struct Word<'s> {
    pub comments: Vec<Comment<'s>>,
    /// What stands between it and its last comment, or else the word before.
    pub gap: Gap,
    pub kind: Kind,
    pub text: Cow<'s, str>,
    /// The group that it is in. A bracket is outside the group that it opens or closes.
    pub group: usize,
    /// The group that it opens or closes.
    pub delimits: Option<usize>,
    /// Which item of its group it is in.
    pub item: usize,
}

impl Gap {
    fn of(space: &str) -> Gap {
        match space.matches('\n').count() {
            0 if space.is_empty() => Gap::Nothing,
            0 => Gap::Space,
            1 => Gap::Newline,
            _ => Gap::BlankLine,
        }
    }
}

impl Word<'_> {
    pub fn starts_line(&self) -> bool {
        self.gap >= Gap::Newline || self.comments.iter().any(|it| it.gap >= Gap::Newline)
    }

    /// The columns that it takes, up to a line break if it is a string that has one.
    pub fn width(&self) -> usize {
        self.text.lines().next().unwrap_or_default().width()
    }

    /// The same, with what parts it from the word before on the same line.
    pub fn advance(&self) -> usize {
        let comments: usize = self.comments.iter().map(|it| it.text.width() + 1).sum();
        comments + usize::from(self.gap == Gap::Space) + self.width()
    }
}

/// The columns that some words take, as far as they are on one line.
pub fn width(words: &[Word]) -> usize {
    let rest = words.iter().skip(1).take_while(|word| !word.starts_line());
    words.first().map_or(0, Word::width) + rest.map(Word::advance).sum::<usize>()
}

/// The words of a text, and the comments after the last.
pub fn read(text: &str) -> (Vec<Word<'_>>, Vec<Comment<'_>>) {
    let lexed = syntax::lex(FileId(0), text);
    let mut spans = lexed.comments.iter().peekable();
    let (mut words, mut done) = (Vec::new(), 0);
    let mut comments_before = |limit: u32, done: &mut usize| {
        let comment = |span: &crate::diagnostic::Span| {
            let (start, end) = (span.start as usize, span.end as usize);
            let gap = Gap::of(&text[std::mem::replace(done, end)..start]);
            Comment { gap, text: text[start..end].trim_end() }
        };
        std::iter::from_fn(|| spans.next_if(|span| span.start < limit)).map(comment).collect()
    };
    for token in &lexed.tokens {
        let comments = comments_before(token.span.start, &mut done);
        let gap = Gap::of(&text[done..token.span.start as usize]);
        done = token.span.end as usize;
        let text = match token.kind {
            Kind::Mark => token.text.replace(char::is_whitespace, "").into(),
            _ => token.text.into(),
        };
        words.push(Word {
            comments,
            gap,
            kind: token.kind,
            text,
            group: 0,
            delimits: None,
            item: 0,
        });
    }
    (words, comments_before(u32::MAX, &mut done))
}
