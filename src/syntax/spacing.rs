//! Guesses from spacing what an author meant, above all where a `;` was left out.
//!
//! Layout has no meaning, so two lines with no `;` between them often parse as one application,
//! and fail later in a way that would puzzle their author.

use super::token::{Kind, Token};
use super::{Lexed, MAX_ERRORS};
use crate::diagnostic::{Diagnostic, Severity, Span};

/// A line that is laid out as a new declaration or statement, but has no `;` before it.
pub struct Gap {
    /// The index of the line's first token.
    pub at: usize,
    /// The index of the first token of what the line continues.
    pub since: usize,
    pub in_braces: bool,
}

/// Whether a declaration or a statement can start with this.
pub fn can_start(token: &Token) -> bool {
    use Kind::*;
    matches!(
        token.kind,
        Name | Qualified | OpenParen | OpenBracket | Underscore | Number | Text | Char
    ) || matches!(token.kind, Data | Import | Infix | Using | Do | Let | If | Case)
}

pub fn gaps(tokens: &[Token]) -> Vec<Gap> {
    // For each open bracket, where its current item began. Only braces hold items.
    let mut items = vec![Some(0)];
    let mut gaps = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        let in_braces = items.len() > 1;
        if let Some(Some(since)) = items.last_mut()
            && at > *since
            && token.starts_line
            && token.column <= tokens[*since].column
            && can_start(token)
            && (tokens[at - 1].kind.can_end() || tokens[*since].kind == Kind::Infix)
        {
            gaps.push(Gap { at, since: std::mem::replace(since, at), in_braces });
        }
        match token.kind {
            Kind::OpenBrace => items.push(Some(at + 1)),
            Kind::OpenParen | Kind::OpenBracket => items.push(None),
            Kind::Semicolon => *items.last_mut().expect("the outermost level stays") = Some(at + 1),
            kind if kind.is_closer() && in_braces => drop(items.pop()),
            _ => {}
        }
    }
    gaps
}

/// Whether the line that starts these tokens is a left side and then a `sign`: `=` or `<-`.
pub fn line_binds(tokens: &[Token], sign: Kind) -> bool {
    let mut depth = 0;
    for token in tokens[1..].iter().take_while(|token| !token.starts_line) {
        match token.kind {
            kind if kind == sign && depth == 0 => return true,
            Kind::Semicolon => return false,
            kind if kind.is_keyword() && kind != Kind::Set => return false,
            kind if kind.closer().is_some() => depth += 1,
            kind if kind.is_closer() => depth -= 1,
            _ => {}
        }
    }
    false
}

/// The last token of a statement that runs on into `x <- m`. The two would parse as one pattern.
pub fn run_on_statement<'a, 't>(tokens: &'a [Token<'t>]) -> Option<&'a Token<'t>> {
    let binds = |gap: &Gap| gap.in_braces && line_binds(&tokens[gap.at..], Kind::BackArrow);
    gaps(tokens).into_iter().find(binds).map(|gap| &tokens[gap.at - 1])
}

/// The `-7` of `f -7`, if it is in a short span or just after it. That is a subtraction.
fn unbracketed_negative(tokens: &[Token], place: Span) -> Option<Span> {
    let from = tokens.partition_point(|token| token.span.end <= place.start);
    let near = tokens[from..].windows(3).take(12).take_while(|run| run[0].span.start < place.end);
    near.filter(|run| run[0].span.file == place.file).find_map(|run| {
        let [before, minus, number] = run else { return None };
        let hugs = before.span.end < minus.span.start && minus.span.end == number.span.start;
        let reads_as_one =
            before.kind == Kind::Name && minus.text == "-" && number.kind == Kind::Number;
        (hugs && reads_as_one).then(|| minus.span.to(number.span))
    })
}

/// Adds a remark to each error whose text is spaced as if it meant something else.
pub fn add_guesses(lexed: &Lexed, diagnostics: &mut [Diagnostic]) {
    let mut errors = diagnostics
        .iter_mut()
        .filter(|d| d.severity == Severity::Error)
        .take(MAX_ERRORS)
        .peekable();
    if errors.peek().is_none() {
        return;
    }
    let tokens = &lexed.tokens;
    let gaps = gaps(tokens);
    for error in errors {
        let Some(place) = error.labels.first().map(|label| label.span) else { continue };
        if let Some(negative) = unbracketed_negative(tokens, place) {
            *error =
                error.clone().label(negative, "this subtracts; a negative argument needs brackets");
        }
        let next = gaps.partition_point(|gap| tokens[gap.at].span.start < place.start);
        let touches = |gap: &&Gap| {
            let Span { file, start, end } = tokens[gap.since].span.to(tokens[gap.at].span);
            let after_block = matches!(tokens[gap.since].kind, Kind::Using | Kind::Do);
            file == place.file && (start..end).contains(&place.start) && !after_block
        };
        if let Some(gap) = gaps[next.saturating_sub(1)..].iter().take(2).find(touches)
            && gap.in_braces
        {
            *error = error.clone().label(tokens[gap.at - 1].span, "is a `;` missing after this?");
        }
    }
}
