//! The line breaks that are not left to the author.

use super::groups::{Group, Shape};
use super::indent::is_link;
use super::page::Line;
use super::spacing::is_sticky;
use super::words::{Gap, Word, width};
use super::{LONGEST, MARGIN, STEP};
use crate::syntax::Kind;

/// A line that starts further right than this has too little room for breaking it to help.
const DEEPEST_BROKEN: usize = 60;

fn split(word: &mut Word) {
    if !word.starts_line() {
        word.gap = Gap::Newline;
    }
}

/// Brings a word up to the line before, unless a comment is in the way. Says whether it moved.
fn join(word: &mut Word) -> bool {
    let moves = word.gap >= Gap::Newline && word.comments.is_empty();
    if moves {
        word.gap = Gap::Space;
    }
    moves
}

/// Puts punctuation at the right end of its line, and gives each item of a broken block a line.
pub fn regularise(words: &mut [Word], groups: &[Group]) {
    for at in 1..words.len() {
        let opens_block = |it: usize| {
            (groups[it].shape.is_block() || groups[it].shape == Shape::Fields)
                && groups[it].inside.start > at
        };
        let kind = words[at].kind;
        match kind {
            Kind::Comma | Kind::Semicolon if join(&mut words[at]) => {
                words.get_mut(at + 1).into_iter().for_each(split);
            }
            Kind::Bar if words[at + 1].comments.is_empty() && join(&mut words[at + 1]) => {
                split(&mut words[at]);
            }
            _ if words[at].delimits.is_some_and(opens_block) => _ = join(&mut words[at]),
            _ => {}
        }
    }
    for (index, group) in groups.iter().enumerate().filter(|(_, it)| it.shape != Shape::Brackets) {
        let starts = || group.items.iter().map(|item| item.words.start);
        let ends = [group.inside.start, group.inside.end];
        let hangs =
            group.shape == Shape::Declarations || ends.iter().any(|&at| words[at].starts_line());
        // A table of short arms may have several to a line.
        let count = if group.shape == Shape::Arms { 1 } else { usize::MAX };
        if hangs || group.shape.is_block() && starts().any(|at| words[at].starts_line()) {
            starts().take(count).skip(usize::from(!hangs)).for_each(|at| split(&mut words[at]));
        }
        if hangs && index > 0 {
            split(&mut words[group.inside.end]);
            // A block neither starts nor ends with a blank line.
            let Word { comments, gap, .. } = &mut words[group.inside.start];
            let gaps = comments.iter_mut().map(|comment| &mut comment.gap).chain([gap]);
            gaps.filter(|gap| **gap >= Gap::Newline).take(1).for_each(|gap| *gap = Gap::Newline);
            words[group.inside.end].gap = words[group.inside.end].gap.min(Gap::Newline);
        }
    }
}

/// The places where a long line may be broken, from the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    /// At the first item of some braces, so that each item gets a line.
    Block,
    Constructor,
    Body,
    AfterIn,
    Else,
    Then,
    Element,
    AfterArrow,
    Operator,
    LambdaBody,
    Argument,
}

/// Breaks each line that is too long at its outermost places. Says whether it found any.
pub fn shorten(words: &mut [Word], groups: &[Group], lines: &[Line]) -> bool {
    let mut has_changed = false;
    for line in lines.iter().filter(|line| line.width > LONGEST && line.indent <= DEEPEST_BROKEN) {
        let mut column = line.indent;
        let mut places = Vec::new();
        for at in line.words.clone() {
            if at > line.words.start
                && let Some(place) = place(words, groups, at, column, line)
            {
                places.push(((groups[words[at].group].depth, place), at, column));
            }
            column += if at == line.words.start { words[at].width() } else { words[at].advance() };
        }
        let Some(&(best, ..)) = places.iter().min() else { continue };
        places.retain(|(rank, ..)| *rank == best);
        let ends = places.iter().skip(1).map(|&(_, _, column)| column).chain([column]);
        // What the columns of the unbroken line exceed those of the broken one by.
        let mut saved = 0;
        for (&(_, at, start), end) in places.iter().zip(ends) {
            if best.1 == Place::Block {
                let items = &groups[words[at].group].items;
                items.iter().for_each(|item| split(&mut words[item.words.start]));
                has_changed = true;
            } else if best.1 <= Place::Then || end - saved > MARGIN {
                split(&mut words[at]);
                saved = start
                    .saturating_sub(places[0].2.min(DEEPEST_BROKEN / 2).max(line.indent + STEP));
                has_changed = true;
            }
        }
    }
    has_changed
}

/// What kind of place there is before a word, which is at a column of a line.
fn place(words: &[Word], groups: &[Group], at: usize, column: usize, line: &Line) -> Option<Place> {
    let (word, before, group) = (&words[at], &words[at - 1], &groups[words[at].group]);
    let item = &group.items[word.item];
    let is_glued = word.gap == Gap::Nothing || is_sticky(word) && words[at + 1].gap == Gap::Nothing;
    Some(match (before.kind, word.kind) {
        _ if is_glued || word.kind.is_closer() || word.starts_line() => return None,
        _ if at == group.inside.start => {
            (group.shape != Shape::Brackets).then_some(Place::Block)?
        }
        _ if at == item.words.start => Place::Element,
        _ if item.bars.len() > 1 && (item.bars[0] + 1 == at || word.kind == Kind::Bar) => {
            Place::Constructor
        }
        (Kind::Colon, _) => return None,
        _ if item.sign == Some(at - 1) => {
            (!ends_in_block(words, groups, at, column, line)).then_some(Place::Body)?
        }
        (Kind::In, _) => Place::AfterIn,
        (_, Kind::Else) => Place::Else,
        (_, Kind::Then) if words[line.words.start].kind != Kind::Else || column > MARGIN / 2 => {
            Place::Then
        }
        (Kind::Arrow, _) => Place::AfterArrow,
        (Kind::FatArrow | Kind::Equals, _) if !ends_in_block(words, groups, at, column, line) => {
            Place::LambdaBody
        }
        (_, Kind::Operator) if is_link(words, at) && before.kind.can_end() => Place::Operator,
        (left, Kind::OpenParen | Kind::OpenBracket | Kind::Name | Kind::Number | Kind::Text)
            if left.can_end() && (column > DEEPEST_BROKEN || word.delimits.is_none()) =>
        {
            // To break before a short argument is no use unless it is past the margin.
            (column + width(&words[at..=at]) > DEEPEST_BROKEN).then_some(Place::Argument)?
        }
        _ => return None,
    })
}

/// Whether the rest of a line is a `do` or a `case`, whose block is the better thing to break.
fn ends_in_block(words: &[Word], groups: &[Group], at: usize, column: usize, line: &Line) -> bool {
    let near = words[at..line.words.end].iter().take(MARGIN);
    let mut blocks =
        near.filter(|word| word.group == words[at].group).filter_map(|word| word.delimits);
    let block = blocks.find(|&it| groups[it].shape.is_block()).map(|it| &groups[it].inside);
    matches!(words[at].kind, Kind::Do | Kind::Case)
        && block.is_some_and(|inside| {
            inside.end < line.words.end && column + width(&words[at..inside.start]) < MARGIN
        })
}
