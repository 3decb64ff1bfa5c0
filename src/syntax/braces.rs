//! Tells what a pair of braces holds from the tokens before it, for the words that are keywords
//! only in some braces.

use super::token::{Kind, Token};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Enclosure {
    /// A file, or a `using` block.
    Declarations,
    /// The braces after `do`, `of` or `where`.
    Block,
    /// Any other braces: fields, or implicit arguments or parameters.
    Names,
    /// The round brackets after `using`.
    UsingHeader,
    Brackets,
}

/// For each token, the innermost thing that is open before it, and the index of its first token.
pub fn enclosures(tokens: &[Token]) -> Vec<(Enclosure, usize)> {
    let (mut open, mut closed) = (Vec::new(), None);
    let enclosure = |(at, token): (usize, &Token)| {
        let around = open.last().copied().unwrap_or((Enclosure::Declarations, 0));
        let opened = match (at.checked_sub(1).map(|before| tokens[before].kind), token.kind) {
            (_, Kind::OpenBrace) if closed == Some(Enclosure::UsingHeader) => {
                Some(Enclosure::Declarations)
            }
            (Some(Kind::Do | Kind::Of | Kind::Where), Kind::OpenBrace) => Some(Enclosure::Block),
            (_, Kind::OpenBrace) => Some(Enclosure::Names),
            (Some(Kind::Using), Kind::OpenParen) => Some(Enclosure::UsingHeader),
            (_, kind) => kind.closer().map(|_| Enclosure::Brackets),
        };
        open.extend(opened.map(|opened| (opened, at + 1)));
        closed = token.kind.is_closer().then(|| open.pop()).flatten().map(|(closed, _)| closed);
        around
    };
    tokens.iter().enumerate().map(enclosure).collect()
}

/// Makes a keyword of the `with` in each `{ r with x = 1 }`.
pub fn find_updates(tokens: &mut [Token]) {
    if !tokens.iter().any(|token| token.is_word("with")) {
        return;
    }
    // By the index of their first token, the braces that are past the place for a `with`.
    let mut is_past = vec![false; tokens.len()];
    for (at, (enclosure, start)) in enclosures(tokens).into_iter().enumerate() {
        if enclosure != Enclosure::Names || is_past[start] {
            continue;
        }
        let kind = |at: usize| tokens.get(at).map(|token| token.kind);
        if tokens[at].is_word("with")
            && at > start
            && matches!(kind(at + 1), Some(Kind::Name | Kind::Qualified))
            && matches!(kind(at + 2), Some(Kind::Equals | Kind::Comma | Kind::CloseBrace))
        {
            tokens[at].kind = Kind::With;
        }
        is_past[start] = matches!(tokens[at].kind, Kind::With | Kind::Equals | Kind::Colon);
    }
}
