//! Whether two words on a line have a space between them.

use super::groups::{Group, Shape};
use super::words::{Gap, Word};
use crate::syntax::Kind;

pub fn space(words: &mut [Word], groups: &[Group]) {
    for at in 1..words.len() {
        if words[at].gap < Gap::Newline {
            let is_spaced = !words[at].comments.is_empty() || is_spaced(words, groups, at);
            words[at].gap = if is_spaced { Gap::Space } else { Gap::Nothing };
        }
    }
}

/// Whether a word means something else when it touches its neighbours: `(f x).y`, `all@(x :: xs)`.
pub fn is_sticky(word: &Word) -> bool {
    word.kind == Kind::Operator && matches!(&*word.text, "." | "@")
}

/// Whether a word is the `-` of `-x`.
pub fn is_negation(words: &[Word], at: usize) -> bool {
    let is_listed = || matches!(words[at + 1].kind, Kind::Comma | Kind::Semicolon);
    words[at].text == "-" && at > 0 && !words[at - 1].kind.can_end() && !is_listed()
}

fn is_spaced(words: &[Word], groups: &[Group], at: usize) -> bool {
    let (left, right) = (&words[at - 1], &words[at]);
    let is_padded =
        |word: &Word| word.delimits.is_some_and(|it| groups[it].shape != Shape::Brackets);
    match (left.kind, right.kind) {
        (_, Kind::Comma | Kind::Semicolon) | (Kind::Backslash, _) => false,
        (opener, closer) if opener.closer() == Some(closer) => false,
        (opener, _) if opener.closer().is_some() => is_padded(left),
        (_, closer) if closer.is_closer() => is_padded(right),
        (Kind::Comma, _) => true,
        _ if is_sticky(left) || is_sticky(right) => right.gap == Gap::Space,
        _ => !is_negation(words, at - 1),
    }
}
