//! The wording of syntax errors, with hints for habits from Idris and Haskell.

use super::token::{Kind, Token};
use super::{MAX_DEPTH, MAX_ITEMS};
use crate::diagnostic::{Diagnostic, Span};

/// A set of kinds of token.
#[derive(Clone, Copy, Debug, Default)]
pub struct Expected(u64);

impl Expected {
    pub fn with(self, kind: Kind) -> Self {
        Expected(self.0 | 1 << kind as u32)
    }

    fn has(self, kind: Kind) -> bool {
        self.0 & 1 << kind as u32 != 0
    }

    /// Whether a whole expression came before, so that an operator or an argument could follow.
    fn continues(self) -> bool {
        self.has(Kind::Arrow) && self.has(Kind::Operator)
    }

    /// What was wanted, leaving out the many ways to go on with an expression.
    fn describe(self) -> String {
        use Kind::*;
        if self.has(Set) && !self.continues() {
            return "an expression".into();
        }
        let ends_expression = |kind: Kind| {
            kind.is_closer() || matches!(kind, Then | Else | In | Of | FatArrow | Semicolon)
        };
        let wanted: Vec<_> = (Kind::ALL.iter().copied())
            .filter(|&kind| self.has(kind) && (!self.continues() || ends_expression(kind)))
            .filter(|&kind| !(self.has(Name) && matches!(kind, Qualified | OpenParen | Let)))
            .map(Kind::describe)
            .collect();
        match &wanted[..] {
            [] => "`;`".into(),
            [only] => (*only).into(),
            [most @ .., last] => format!("{} or {last}", most.join(", ")),
        }
    }
}

/// The grammar could not go on at `tokens[at]`, or at their end.
pub fn stuck(tokens: &[Token], at: usize, expected: Expected) -> Diagnostic {
    let (before, found) = (&tokens[..at], tokens.get(at));
    let wanted = expected.describe();
    let error = match (found, before.last()) {
        (Some(found), _) => Diagnostic::error(format!("expected {wanted}, found {}", quote(found)))
            .label(found.span, "this cannot come here"),
        (None, Some(last)) => Diagnostic::error(format!("expected {wanted} after {}", quote(last)))
            .label(last.span, "something is missing after this"),
        (None, None) => Diagnostic::error(format!("expected {wanted}")),
    };
    match habit(before, found, expected) {
        Some(hint) => error.hint(hint),
        None => error,
    }
}

fn quote(token: &Token) -> String {
    match token.text.len() {
        ..=30 if !token.text.contains(['`', '\n']) => format!("`{}`", token.text),
        _ => token.kind.describe().into(),
    }
}

/// What the author probably meant.
fn habit(before: &[Token], found: Option<&Token>, expected: Expected) -> Option<String> {
    use Kind::*;
    let previous = before.last().map(|token| token.kind);
    let in_lambda = expected.has(FatArrow) && expected.has(Comma) && !expected.continues();
    let lambda_letter = before.iter().any(|token| token.text.starts_with('λ'));
    let hint = match (previous, found.map(|token| token.kind)) {
        (_, Some(Arrow | Equals | Operator)) if in_lambda => "a function is written `\\x => body`",
        (_, Some(Name | Underscore | OpenParen)) if in_lambda => {
            "commas separate a function's parameters: `\\x, y => body`"
        }
        (_, Some(FatArrow)) if lambda_letter => "write `\\` for the Greek letter `λ`",
        (Some(Where), Some(OpenBrace)) => "constructors need no braces: `where A : T | B : T;`",
        (Some(Do), _) => "layout has no meaning, so a block needs braces: `do { a; b }`",
        (Some(Of), _) => "layout has no meaning, so the cases need braces: `of { p => a; q => b }`",
        (Some(Operator), Some(CloseParen)) | (Some(OpenParen | Operator), _)
            if is_section(before, found) =>
        {
            "there are no operator sections: write `\\x => x + 1`"
        }
        (Some(Where), _) | (_, Some(Where))
            if before.first().is_some_and(|first| first.is_word("module")) =>
        {
            "a file is a module, and needs no heading"
        }
        (Some(Where), _) if before[0].kind != Data => {
            "layout has no meaning, so local definitions need braces: `where { x = e; y = f }`; \
             `let x = e in body` needs none"
        }
        (Some(_), Some(Where)) if expected.continues() => {
            "`where` ends a whole clause; inside an expression, write `let x = e in body`"
        }
        (_, Some(BackArrow)) => "`x <- m` is a statement, which stands only in a `do` block",
        (_, Some(Bar)) if expected.has(CloseBracket) => {
            "there are no list comprehensions: use `map` and `filter`"
        }
        (_, Some(Bar)) => "there are no guards: use `if` or `case`",
        (_, Some(Ampersand | Stars)) => "a pair goes in brackets: `(A & B)`, `(n ** p)`",
        (_, Some(FatArrow)) if before.get(1).is_some_and(|second| second.kind == Colon) => {
            "a function type is written with `->`, and there are no type classes"
        }
        (_, Some(Colon)) if before.first().is_some_and(|first| first.kind == Data) => {
            "constructors with types follow `where`, and `|` separates them"
        }
        (_, Some(Colon)) if expected.continues() && before.iter().any(|it| it.kind == Equals) => {
            "`:` gives a type, as in `(e : T)`; a `List` is built with `Cons`, and a `Vect` with `::`"
        }
        _ if expected.has(Else) => "an `if` always has an `else`",
        (_, Some(kind)) if kind.is_keyword() && !expected.continues() && expected.has(Name) => {
            return Some(format!("`{}` is a reserved word, so it cannot be a name", found?.text));
        }
        _ => return None,
    };
    Some(hint.into())
}

fn is_section(before: &[Token], found: Option<&Token>) -> bool {
    match before {
        [.., open, operator] if open.kind == Kind::OpenParen => operator.kind == Kind::Operator,
        [.., last] => {
            last.kind == Kind::Operator && found.is_some_and(|next| next.kind == Kind::CloseParen)
        }
        [] => false,
    }
}

pub fn missing_semicolon(last: &Token) -> Diagnostic {
    Diagnostic::error("a `;` is missing")
        .label(last.span, "expected `;` after this")
        .note("Layout has no meaning: a `;` ends each declaration, statement and case.")
}

/// A bracket is still open at `found`, or at the end of the file.
pub fn unclosed(opener: &Token, found: Option<&Token>) -> Diagnostic {
    let closer = opener.kind.closer().map_or("", Kind::describe);
    let error = Diagnostic::error(format!("this `{}` is never closed", opener.text))
        .label(opener.span, "it opens here");
    match found {
        Some(found) => error.label(found.span, format!("expected {closer} before this")),
        None => error,
    }
}

pub fn unopened(closer: &Token) -> Diagnostic {
    Diagnostic::error(format!("this `{}` closes nothing", closer.text))
        .label(closer.span, "no bracket is open here")
}

pub fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error("this expression is nested too deeply")
        .label(span, format!("the limit is {MAX_DEPTH} levels of brackets, binders and operators"))
        .hint("give some of its parts definitions of their own")
}

pub fn too_long(items: usize, span: Span) -> Diagnostic {
    Diagnostic::error(format!("this has {items} items, which is too many"))
        .label(span, format!("the limit is {MAX_ITEMS}"))
        .hint("split it up, or read the data with `embed`")
}

/// A character outside the language, as may come with text from a paper or a web page.
pub fn stranger(found: char, span: Span) -> Diagnostic {
    let (name, replacement) = match found {
        '“' | '”' | '„' => ("a curly quote", "a straight quote, `\"`"),
        '‘' | '’' => ("a curly quote", "a straight quote, `'`"),
        '′' | '´' => ("a typeset prime", "`'`"),
        '\u{a0}' | '\u{2007}' | '\u{202f}' => ("a no-break space", "an ordinary space"),
        '\u{ad}' => ("a soft hyphen", ""),
        '\u{200b}'..='\u{200f}' | '\u{2060}' => ("a zero-width character", ""),
        '\u{feff}' => ("a byte-order mark after the start of the file", ""),
        '−' | '‐' | '‑' => ("a typeset minus sign", "`-`"),
        '–' | '—' => ("a dash", "`-`, or `--` for a comment"),
        '→' | '⟶' => ("a typeset arrow", "`->`"),
        '⇒' | '⟹' | '↦' => ("a typeset arrow", "`=>`"),
        '←' => ("a typeset arrow", "`<-`"),
        '∷' => ("a typeset double colon", "`::`"),
        '×' | '∗' => ("a multiplication sign", "`*`, or `&` in the type of a pair"),
        '∘' => ("a ring", "`.`"),
        '≤' => ("a typeset comparison", "`<=`"),
        '≥' => ("a typeset comparison", "`>=`"),
        '≠' => ("a typeset comparison", "`/=`"),
        '≡' => ("a typeset comparison", "`=`"),
        _ if found.is_whitespace() => ("an unusual space", "an ordinary space"),
        _ if found.is_control() => ("a control character", ""),
        _ => ("this character", ""),
    };
    let error =
        Diagnostic::error(format!("{name} (U+{:04X}) cannot stand in a program", found as u32));
    match replacement {
        "" => error.label(span, "remove it"),
        _ => error.label(span, format!("write {replacement}")),
    }
}
