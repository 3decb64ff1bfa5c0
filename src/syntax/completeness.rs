//! What some typed text is and whether more must follow, judged from its tokens alone.

use super::Lexed;
use super::form::{MODIFIERS, signature_name};
use super::token::{Kind, Token};

/// The tokens that are inside no bracket. A bracketed part is shown by its opener.
fn outermost<'a, 't>(tokens: &'a [Token<'t>]) -> impl Iterator<Item = &'a Token<'t>> {
    let mut depth = 0usize;
    tokens.iter().filter(move |token| {
        let outside = depth == 0;
        depth += usize::from(token.kind.closer().is_some());
        depth = depth.saturating_sub(usize::from(token.kind.is_closer()));
        outside
    })
}

/// Declarations with a `;` after the last, so that more can follow.
pub fn terminated(text: &str) -> String {
    let lexed = super::lex(crate::diagnostic::FileId(0), text);
    let mut text = text.to_owned();
    if let Some(last) = lexed.tokens.last().filter(|_| !lexed.is_closed()) {
        text.insert(last.span.end as usize, ';');
    }
    text
}

impl Lexed<'_> {
    /// Whether there is nothing but space and whole comments.
    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty() && !self.in_comment
    }

    /// Whether this is a declaration rather than an expression. `f x = y` could be either, and is
    /// taken for a clause. So is `let x = y`, with no `in`.
    pub fn is_declaration(&self) -> bool {
        let mut tokens = &self.tokens[..];
        while let [modifier, rest @ ..] = tokens
            && MODIFIERS.contains(&modifier.text)
            && !rest.is_empty()
        {
            tokens = rest;
        }
        let kinds: Vec<_> = outermost(tokens).map(|token| token.kind).collect();
        let has = |kind| kinds.contains(&kind);
        match (&kinds[..], tokens.first().map_or("", |first| first.text)) {
            _ if signature_name(tokens).is_some() => true,
            ([Kind::Let, ..], _) => has(Kind::Equals) && !has(Kind::In),
            ([Kind::Data | Kind::Import | Kind::Infix | Kind::Using, ..], _) => true,
            ([Kind::Do, Kind::Using, ..] | [Kind::Name, Kind::Import, ..], _) => true,
            (_, "foreign" | "primitive") if has(Kind::Colon) => true,
            (_, "explain") if has(Kind::FatArrow) => true,
            ([_, Kind::Name, Kind::OpenBrace, ..], "dsl") => true,
            ([Kind::Name | Kind::OpenParen | Kind::OpenBracket | Kind::Underscore, ..], _) => {
                let decides = |kind: &&Kind| {
                    matches!(kind, Kind::Equals | Kind::Arrow | Kind::Backslash)
                        || kind.is_keyword() && **kind != Kind::Set
                };
                matches!(kinds.iter().find(decides), Some(Kind::Equals | Kind::Impossible))
            }
            _ => false,
        }
    }

    /// Whether this cannot stop here, but could be right with more lines.
    pub fn is_unfinished(&self) -> bool {
        let Some(last) = self.tokens.last() else {
            return self.in_comment || self.awaits_documented;
        };
        let mut depth = 0isize;
        for token in &self.tokens {
            depth +=
                isize::from(token.kind.closer().is_some()) - isize::from(token.kind.is_closer());
            if depth < 0 || token.kind == Kind::Invalid {
                return token.text.starts_with('"') && token.text.ends_with('\\');
            }
        }
        let kinds: Vec<_> = outermost(&self.tokens).map(|token| token.kind).collect();
        let kinds = &kinds[usize::from(kinds[0] == Kind::Let && self.is_declaration())..];
        let latest = kinds.rsplit(|&kind| kind == Kind::Semicolon).next().unwrap_or_default();
        let count = |wanted| latest.iter().filter(|&&kind| kind == wanted).count();
        let owed = [(Kind::If, Kind::Else), (Kind::Let, Kind::In), (Kind::Case, Kind::Of)];
        self.in_comment
            || self.awaits_documented
            || depth > 0
            || !(last.kind.can_end() || last.kind == Kind::Semicolon || count(Kind::Infix) > 0)
            || owed.iter().any(|&(opens, closes)| count(opens) > count(closes))
            || count(Kind::Rewrite) > count(Kind::In)
            || count(Kind::Using) > count(Kind::OpenBrace)
    }

    /// Whether nothing more can belong to this: it ends in `;`, or in the `}` of a block.
    pub fn is_closed(&self) -> bool {
        match self.tokens.last().map(|last| last.kind) {
            Some(Kind::CloseBrace) => {
                outermost(&self.tokens).any(|token| token.kind == Kind::Using)
            }
            last => matches!(last, None | Some(Kind::Semicolon)),
        }
    }

    /// Whether this line reads as more of `earlier`: it is indented further, or nothing starts so.
    pub fn continues(&self, earlier: &Lexed) -> bool {
        use Kind::*;
        let (Some(first), Some(start)) = (self.tokens.first(), earlier.tokens.first()) else {
            return false;
        };
        first.column > start.column
            || matches!(first.kind, Bar | Equals | Arrow | FatArrow | Mark | Where | In | Semicolon)
            || first.kind == Operator && first.text != "-"
    }
}
