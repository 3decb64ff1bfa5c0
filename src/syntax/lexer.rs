//! From text to tokens. A literal's extent is found here, and its value in `literal`.

use rustc_hash::FxHashMap;
use unicode_ident::{is_xid_continue, is_xid_start};

use super::token::{Kind, Token};
use super::tree::Marks;
use super::{MAX_ERRORS, braces, complaint};
use crate::diagnostic::{Diagnostic, FileId, Span};

/// How many marks in a row the lexer looks past for an arrow.
const MAX_MARKS: usize = 8;

/// A file's tokens, and what stood between them.
#[derive(Debug)]
pub struct Lexed<'s> {
    pub tokens: Vec<Token<'s>>,
    pub comments: Vec<Span>,
    /// Whether the text ends inside `{- ... -}`.
    pub(super) in_comment: bool,
    /// Whether it ends with a `|||` comment.
    pub(super) awaits_documented: bool,
    /// Each `|||` comment, by the offset of the token after it.
    pub(super) docs: FxHashMap<u32, String>,
    pub(super) errors: Vec<Diagnostic>,
    /// The empty span at the end of the text.
    pub(super) end: Span,
}

/// Splits text into tokens. Its lines end in `\n`.
pub fn lex(file: FileId, text: &str) -> Lexed<'_> {
    let end = text.len() as u32;
    let lexed = Lexed {
        tokens: Vec::new(),
        comments: Vec::new(),
        in_comment: false,
        awaits_documented: false,
        docs: FxHashMap::default(),
        errors: Vec::new(),
        end: Span { file, start: end, end },
    };
    let mut lexer = Lexer { text, at: 0, line_start: 0, fresh_line: true, doc: None, lexed };
    if text.starts_with("#!") {
        lexer.line_comment();
    }
    while let Some(next) = lexer.peek() {
        lexer.step(next);
    }
    braces::find_updates(&mut lexer.lexed.tokens);
    Lexed { awaits_documented: lexer.doc.is_some(), ..lexer.lexed }
}

struct Lexer<'s> {
    text: &'s str,
    at: usize,
    line_start: usize,
    /// Whether this line has had no token yet.
    fresh_line: bool,
    /// The `|||` lines since the last token, and where they end.
    doc: Option<(String, usize)>,
    lexed: Lexed<'s>,
}

fn starts_name(c: char) -> bool {
    c == '_' || is_xid_start(c)
}

fn continues_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '\'' || is_xid_continue(c)
}

fn is_symbol(c: char) -> bool {
    matches!(c, '!' | '#'..='&' | '*' | '+' | '-'..='/' | ':' | '<'..='>' | '@' | '^' | '|' | '~')
}

/// What follows the spaces and comments that start some text.
fn after_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        if text.starts_with("--") {
            text = text.trim_start_matches(|c| c != '\n');
        } else if let Some(length) = block_comment_length(text) {
            text = &text[length..];
        } else {
            return text;
        }
    }
}

/// The length of the `{- comment -}` that starts some text, if one does and it ends.
fn block_comment_length(text: &str) -> Option<usize> {
    let (mut at, mut depth) = (text.starts_with("{-").then_some(2)?, 1);
    while depth > 0 {
        (at, depth) = match text.as_bytes().get(at..at + 2)? {
            b"{-" => (at + 2, depth + 1),
            b"-}" => (at + 2, depth - 1),
            _ => (at + 1, depth),
        };
    }
    Some(at)
}

impl<'s> Lexer<'s> {
    fn rest(&self) -> &'s str {
        &self.text[self.at..]
    }

    fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    fn span_from(&self, start: usize) -> Span {
        Span { start: start as u32, end: self.at as u32, ..self.lexed.end }
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        self.at += if found { prefix.len() } else { 0 };
        found
    }

    fn eat_while(&mut self, wanted: impl Fn(char) -> bool) {
        let rest = self.rest();
        self.at += rest.find(|c| !wanted(c)).unwrap_or(rest.len());
    }

    /// Whether `prefix` comes next, and then a character that is `wanted`.
    fn sees(&self, prefix: &str, wanted: impl Fn(char) -> bool) -> bool {
        self.rest().strip_prefix(prefix).is_some_and(|rest| rest.starts_with(wanted))
    }

    fn report(&mut self, error: Diagnostic) -> Kind {
        if self.lexed.errors.len() < MAX_ERRORS {
            self.lexed.errors.push(error);
        }
        Kind::Invalid
    }

    fn step(&mut self, next: char) {
        match next {
            '\n' => self.new_line(),
            ' ' | '\t' | '\r' | '\x0c' => self.at += 1,
            '-' if self.rest().starts_with("--") => self.line_comment(),
            '|' if self.rest().starts_with("|||") => self.doc_comment(),
            '{' if self.rest().starts_with("{-") => self.block_comment(),
            _ => self.token(next),
        }
    }

    fn new_line(&mut self) {
        self.at += 1;
        self.line_start = self.at;
        self.fresh_line = true;
    }

    fn line_comment(&mut self) {
        let start = self.at;
        self.eat_while(|c| c != '\n');
        self.lexed.comments.push(self.span_from(start));
    }

    fn doc_comment(&mut self) {
        let start = self.at;
        self.line_comment();
        let line = &self.text[start + "|||".len()..self.at];
        let line = line.strip_prefix(' ').unwrap_or(line).trim_end();
        // Lines that a gap sets apart, such as a file's heading, are about something else.
        let adjoins = |(_, end): &(String, usize)| self.text[*end..start].matches('\n').count() < 2;
        let text = match self.doc.take().filter(adjoins) {
            Some((earlier, _)) => earlier + "\n" + line,
            None => line.to_owned(),
        };
        self.doc = Some((text, self.at));
    }

    fn block_comment(&mut self) {
        let start = self.at;
        let length = block_comment_length(self.rest());
        self.at += length.unwrap_or(self.rest().len());
        if let Some(line_end) = self.text[start..self.at].rfind('\n') {
            (self.line_start, self.fresh_line) = (start + line_end + 1, true);
        }
        let span = self.span_from(start);
        self.lexed.comments.push(span);
        if length.is_none() {
            self.lexed.in_comment = true;
            self.report(
                Diagnostic::error("this comment never ends")
                    .label(Span { end: span.start + 2, ..span }, "it starts here")
                    .hint("comments nest, so each `{-` needs its own `-}`"),
            );
        }
    }

    fn token(&mut self, first: char) {
        let start = self.at;
        let (column, starts_line) = ((start - self.line_start) as u32, self.fresh_line);
        self.at += first.len_utf8();
        let kind = match first {
            '0'..='9' => self.number(first),
            '"' => self.text(start),
            '\'' => self.character(start),
            '`' => self.backquoted(start),
            '?' if self.sees("", starts_name) => {
                self.eat_while(continues_name);
                Kind::Hole
            }
            '[' if self.mark() => Kind::Mark,
            _ if starts_name(first) => self.word(start),
            _ if is_symbol(first) => self.symbol(start),
            _ => Kind::reserved(&self.text[start..self.at])
                .unwrap_or_else(|| self.stranger(first, start)),
        };
        let span = self.span_from(start);
        if let Some((doc, _)) = self.doc.take() {
            self.lexed.docs.insert(span.start, doc);
        }
        self.fresh_line = false;
        let text = &self.text[start..self.at];
        self.lexed.tokens.push(Token { kind, text, span, column, starts_line });
    }

    fn word(&mut self, start: usize) -> Kind {
        self.eat_while(continues_name);
        let plain = self.at;
        while self.sees(".", starts_name) {
            self.at += 1;
            self.eat_while(continues_name);
        }
        let operator =
            self.rest().strip_prefix(".(").map(|rest| rest.trim_start_matches(is_symbol));
        if let Some(rest) = operator.and_then(|rest| rest.strip_prefix(')'))
            && self.sees(".(", is_symbol)
        {
            self.at = self.text.len() - rest.len();
        }
        match &self.text[start..self.at] {
            _ if self.at > plain => Kind::Qualified,
            "infix" | "infixl" | "infixr" => Kind::Infix,
            word => Kind::reserved(word).unwrap_or(Kind::Name),
        }
    }

    fn symbol(&mut self, start: usize) -> Kind {
        loop {
            let reserved = Kind::reserved(&self.text[start..self.at]);
            match self.peek() {
                // `<?>` is an operator, but `{p=?}` asks for a proof.
                Some('?') if reserved.is_none() => self.at += 1,
                Some(c) if is_symbol(c) && !self.rest().starts_with("--") => self.at += 1,
                _ => return reserved.unwrap_or(Kind::Operator),
            }
        }
    }

    fn number(&mut self, first: char) -> Kind {
        let digit = |c: char| c.is_ascii_digit();
        let decimal = first != '0' || !self.sees("", |c| matches!(c, 'x' | 'o' | 'b'));
        if decimal {
            self.eat_while(|c| digit(c) || c == '_');
            if self.sees(".", digit) {
                self.at += 1;
                self.eat_while(|c| digit(c) || c == '_');
            }
            if ["e-", "e+", "E-", "E+"].iter().any(|exponent| self.sees(exponent, digit)) {
                self.at += 2;
            }
        }
        self.eat_while(is_xid_continue);
        Kind::Number
    }

    /// Moves past the closing quote, or else to the end of the line.
    fn quoted(&mut self, quote: char) -> bool {
        while let Some(next) = self.peek().filter(|&next| next != '\n') {
            self.at += next.len_utf8();
            match (next, self.peek()) {
                _ if next == quote => return true,
                ('\\', Some('\n')) if quote == '"' => self.new_line(),
                ('\\', Some(escaped)) if escaped != '\n' => self.at += escaped.len_utf8(),
                _ => {}
            }
        }
        false
    }

    fn text(&mut self, start: usize) -> Kind {
        if self.quoted('"') {
            return Kind::Text;
        }
        self.report(
            Diagnostic::error("this string has no closing `\"`")
                .label(self.span_from(start), "it runs to the end of the line")
                .hint(
                    "write a line break as `\\n`; a `\\` at the end of a line continues a string",
                ),
        )
    }

    fn character(&mut self, start: usize) -> Kind {
        if self.quoted('\'') {
            return Kind::Char;
        }
        self.report(
            Diagnostic::error("this character has no closing `'`")
                .label(self.span_from(start), "it runs to the end of the line"),
        )
    }

    fn backquoted(&mut self, start: usize) -> Kind {
        let named = self.sees("", starts_name);
        self.eat_while(|c| continues_name(c) || c == '.');
        if self.eat("`") && named {
            return Kind::Operator;
        }
        self.report(
            Diagnostic::error("backquotes go round one name, to make it an operator")
                .label(self.span_from(start), "as in x `mod` 2"),
        )
    }

    /// Reads the rest of a mark such as `[static]`. Anywhere but between a type and an arrow, it is
    /// a list.
    fn mark(&mut self) -> bool {
        fn after_mark(text: &str) -> Option<&str> {
            let rest = Marks::WORDS.iter().find_map(|word| text.trim_start().strip_prefix(word))?;
            rest.trim_start().strip_prefix(']')
        }
        let Some(rest) = after_mark(self.rest()) else { return false };
        let following = std::iter::successors(Some(after_comments(rest)), |next| {
            next.strip_prefix('[').and_then(after_mark).map(after_comments)
        });
        let previous = self.lexed.tokens.last().map(|token| token.kind);
        let is_mark = previous.is_some_and(|kind| kind.can_end() || kind == Kind::Mark)
            && following.take(MAX_MARKS).any(|next| next.starts_with("->"));
        if is_mark {
            self.at = self.text.len() - rest.len();
        }
        is_mark
    }

    /// A character that has no place outside strings and comments.
    fn stranger(&mut self, found: char, start: usize) -> Kind {
        let span = self.span_from(start);
        // One message is enough for a pair of curly quotes, or for a run of one character.
        let closer = match found {
            '“' | '„' => Some('”'),
            '‘' => Some('’'),
            _ => None,
        };
        match closer {
            Some(closer) => {
                self.eat_while(|c| !['\n', '"', closer].contains(&c));
                self.at += self.peek().filter(|&c| c != '\n').map_or(0, char::len_utf8);
            }
            None => self.eat_while(|c| c == found),
        }
        self.report(complaint::stranger(found, span))
    }
}
