//! Writing the words and comments out, line by line.

use std::ops::Range;

use rustc_hash::FxHashMap;
use unicode_width::UnicodeWidthStr;

use super::groups::{Group, Shape};
use super::indent::Frame;
use super::words::{Comment, Gap, Word};
use super::{DEEPEST, STEP, align};
use crate::syntax::Kind;

/// The least space before a comment that ends a line of code.
const COMMENT_GAP: usize = 4;

#[derive(Default)]
pub struct Line {
    pub indent: usize,
    /// The columns that it takes, without `remark`.
    pub width: usize,
    pub words: Range<usize>,
    /// It has several lines if a string or a comment in it does.
    text: String,
    /// The comment at its end, after some code.
    remark: String,
}

#[derive(Default)]
pub struct Page {
    pub lines: Vec<Line>,
}

pub fn write(words: &[Word], groups: &[Group], last_comments: &[Comment]) -> Page {
    let mut page = Page::default();
    let mut frames = vec![Frame::new(0, 0, true, 0)];
    let mut padding: FxHashMap<_, _> = align::items(words, &groups[0], 0).into_iter().collect();
    for (at, word) in words.iter().enumerate() {
        let closed = if word.kind.is_closer() { frames.pop() } else { None };
        let (group, base) = (&groups[word.group], page.lines.last().map_or(0, |line| line.indent));
        let item = &group.items[word.item];
        let frame = frames.last_mut().expect("no bracket closes the file's own frame");
        let indent = match &closed {
            Some(closed) => closed.closer,
            None if word.starts_line() => frame.indent(words, at, group, base),
            None => base,
        };
        let follows_code = word.gap >= Gap::Newline;
        // A comment on a constructor stands above its name.
        let is_bar = word.kind == Kind::Bar && !item.bars.is_empty();
        let comment_indent = closed.map_or(indent + STEP * usize::from(is_bar), |it| it.items);
        page.comments(&word.comments, comment_indent, follows_code);
        page.part(word.gap, indent);
        page.push(&" ".repeat(padding.remove(&at).unwrap_or(0)));
        let column = page.push(&word.text);
        let line = page.line();
        line.words = if line.words.is_empty() { at } else { line.words.start }..at + 1;
        frame.pass(words, at, item, column);
        if item.bars.first().is_some_and(|&first| at == first + 1) {
            padding.extend(align::constructors(words, item, column));
        }
        if let Some(inner) = word.delimits.filter(|_| !word.kind.is_closer()).map(|it| &groups[it])
        {
            let base = line.indent.max(frame.floor);
            let opened = match (words[at + 1].starts_line(), inner.shape) {
                (true, _) => Frame::new(base + STEP, base, true, base + STEP),
                (false, Shape::Brackets) => Frame::new(column + 1, column, false, frame.floor),
                (false, _) if inner.items.len() == 1 => {
                    Frame::new(column + STEP, column, false, frame.floor)
                }
                (false, _) => Frame::new(column + STEP, column, false, column + STEP),
            };
            padding.extend(align::items(words, inner, opened.items));
            frames.push(opened);
        }
    }
    page.comments(last_comments, 0, true);
    page
}

impl Page {
    fn line(&mut self) -> &mut Line {
        if self.lines.is_empty() {
            self.lines.push(Line::default());
        }
        self.lines.last_mut().expect("there is a line")
    }

    /// Adds text to the last line, and gives the column where it starts.
    fn push(&mut self, text: &str) -> usize {
        let line = self.line();
        let column = line.width;
        line.text += text;
        line.width = text.rsplit_once('\n').map_or(column + text.width(), |(_, last)| last.width());
        column
    }

    fn part(&mut self, gap: Gap, indent: usize) {
        let indent = indent.min(DEEPEST);
        match gap {
            _ if self.lines.is_empty() => {}
            Gap::Nothing => {}
            Gap::Space => _ = self.push(" "),
            Gap::Newline | Gap::BlankLine => {
                self.lines.extend((gap == Gap::BlankLine).then(Line::default));
                self.lines.push(Line { indent, ..Line::default() });
                self.push(&" ".repeat(indent));
            }
        }
    }

    /// `ends_line` says whether a line break follows the last of them.
    fn comments(&mut self, comments: &[Comment], indent: usize, ends_line: bool) {
        for (at, comment) in comments.iter().enumerate() {
            let is_last = comments.get(at + 1).map_or(ends_line, |next| next.gap >= Gap::Newline);
            match self.lines.last_mut() {
                Some(line) if comment.gap < Gap::Newline && is_last && !line.words.is_empty() => {
                    line.remark = comment.text.into();
                }
                _ => {
                    self.part(comment.gap.max(Gap::Space), indent);
                    self.push(comment.text);
                }
            }
        }
    }

    /// The text, with the comments at the ends of neighbouring lines lined up.
    pub fn finish(self) -> String {
        let mut text = String::new();
        for run in self.lines.chunk_by(|a, b| !a.remark.is_empty() && !b.remark.is_empty()) {
            let column = run.iter().map(|line| line.width).max().unwrap_or(0) + COMMENT_GAP;
            for line in run {
                let gap = if line.remark.is_empty() { 0 } else { column - line.width };
                text.extend([&line.text, &" ".repeat(gap), &line.remark, "\n"]);
            }
        }
        text
    }
}
