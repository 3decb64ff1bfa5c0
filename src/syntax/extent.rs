//! Finds where a declaration ends, by its brackets alone.

use super::token::{Kind, Token};
use super::{MAX_DEPTH, complaint};
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    Semicolon,
    /// Up to and with the first `{`.
    BlockOpens,
    /// Up to and with the `}` that matches the first `{`.
    BlockCloses,
    /// Up to a `;`, or up to and with the `}` of a `where` block.
    LocalsClose,
}

/// How many tokens a declaration has, if its brackets match.
pub fn extent(tokens: &[Token], mut until: Until) -> Result<usize, Diagnostic> {
    let mut open: Vec<&Token> = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        match (token.kind, open.last()) {
            (Kind::Semicolon | Kind::CloseBrace, None) => return Ok(at),
            (Kind::OpenBrace, None) if until == Until::BlockOpens => return Ok(at + 1),
            (Kind::Where, None)
                if until == Until::LocalsClose
                    && tokens.get(at + 1).is_some_and(|next| next.kind == Kind::OpenBrace) =>
            {
                until = Until::BlockCloses;
            }
            (Kind::Semicolon, Some(opener)) if opener.kind != Kind::OpenBrace => {
                return Err(complaint::unclosed(opener, Some(token)));
            }
            (kind, _) if kind.closer().is_some() && open.len() == MAX_DEPTH => {
                return Err(complaint::too_deep(token.span));
            }
            (kind, _) if kind.closer().is_some() => open.push(token),
            (kind, None) if kind.is_closer() => return Err(complaint::unopened(token)),
            (kind, Some(opener)) if kind.is_closer() => {
                if opener.kind.closer() != Some(kind) {
                    return Err(complaint::unclosed(opener, Some(token)));
                }
                open.pop();
                if until == Until::BlockCloses && kind == Kind::CloseBrace && open.is_empty() {
                    return Ok(at + 1);
                }
            }
            _ => {}
        }
    }
    open.last().map_or(Ok(tokens.len()), |opener| Err(complaint::unclosed(opener, None)))
}
