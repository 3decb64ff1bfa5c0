//! Lining up the `=` of clauses, the `=>` of arms, and the types of constructors and fields.

use std::ops::Range;

use super::LONGEST;
use super::groups::{Group, Item, Shape};
use super::words::{Gap, Word, width};
use crate::syntax::Kind;

/// Past this, the eye loses its way between the two sides.
const MOST_PADDING: usize = 32;

/// The words that start a declaration which has an `=` but is no clause.
const KEYWORDS: [&str; 4] = ["abstract", "pattern", "private", "record"];

/// One line of a table.
struct Row {
    /// The word that is lined up.
    word: usize,
    /// The columns before it, and from it to the end of the line.
    left: usize,
    right: usize,
    /// Whether it may be lined up with the row before.
    follows: bool,
}

/// The spaces to add before some words, if the items of a group start at a column.
pub fn items(words: &[Word], group: &Group, column: usize) -> Vec<(usize, usize)> {
    let sign = match group.shape {
        Shape::Declarations | Shape::Definitions | Shape::Record => Kind::Equals,
        Shape::Arms => Kind::FatArrow,
        Shape::Fields => Kind::Colon,
        Shape::Statements | Shape::Brackets => return Vec::new(),
    };
    let row = |(index, item): (usize, &Item)| {
        let word = item.sign.filter(|&at| words[at].kind == sign && item.bars.is_empty())?;
        // A line of several items is no row, and nor is one whose right side is on the next.
        let starts_line = |item: &Item| words[item.words.start].starts_line();
        let is_alone =
            (index == 0 || starts_line(item)) && group.items.get(index + 1).is_none_or(starts_line);
        if !is_alone || words[word + 1].starts_line() {
            return None;
        }
        let before = index.checked_sub(1).map(|before| &group.items[before]);
        let is_kin = match group.shape {
            Shape::Declarations | Shape::Definitions => {
                let name = defined(words, item).filter(|&name| !KEYWORDS.contains(&name));
                before.is_some_and(|before| name.is_some() && defined(words, before) == name)
            }
            _ => true,
        };
        let follows = is_kin && before.is_some_and(|before| !has_block(words, before));
        Row::new(words, item.words.start, word, follows)
    };
    pad(group.items.iter().enumerate().map(row), column, MOST_PADDING)
}

/// The same for the constructors of a data type, if each has a line.
pub fn constructors(words: &[Word], item: &Item, column: usize) -> Vec<(usize, usize)> {
    let starts_line = |&bar: &usize| words[bar].starts_line() || words[bar + 1].starts_line();
    let Some((first, others)) = item.bars.split_first() else { return Vec::new() };
    if !others.iter().all(starts_line) || words[*first].kind == Kind::Equals && !starts_line(first)
    {
        return Vec::new();
    }
    let row = |&bar: &usize| {
        let name = bar + 1;
        let after = match words[name].delimits {
            Some(_) => name + 3,
            None => name + 1,
        };
        let is_part =
            |word: &Word| !matches!(word.kind, Kind::Bar | Kind::Semicolon | Kind::Operator);
        let has_more =
            item.words.contains(&after) && is_part(&words[name]) && is_part(&words[after]);
        let is_whole = words.get(after).is_some_and(|word| word.group == words[bar].group);
        let row = (has_more && is_whole).then(|| Row::new(words, name, after, true))??;
        Some(Row { follows: !is_set_apart(&words[bar]), ..row })
    };
    pad(item.bars.iter().filter_map(row).map(Some), column, usize::MAX)
}

impl Row {
    /// There is none if the word is not on the line of `start`.
    fn new(words: &[Word], start: usize, word: usize, follows: bool) -> Option<Row> {
        let is_plain = |word: &Word| !word.starts_line() && !word.text.contains('\n');
        words[start + 1..=word].iter().all(is_plain).then(|| Row {
            word,
            left: width(&words[start..word]),
            right: 1 + width(&words[word..]),
            follows: follows && !is_set_apart(&words[start]),
        })
    }
}

fn is_set_apart(word: &Word) -> bool {
    word.gap == Gap::BlankLine || word.comments.iter().any(|it| it.gap == Gap::BlankLine)
}

/// Whether an item ends on a line that a bracket starts. What follows is then far from its first.
fn has_block(words: &[Word], item: &Item) -> bool {
    let last_line = words[item.words.start + 1..item.words.end].iter().rfind(|it| it.starts_line());
    last_line.is_some_and(|word| word.kind.is_closer())
}

/// The name that a clause defines: the operator on its left side, or else its first.
fn defined<'w>(words: &'w [Word], item: &Item) -> Option<&'w str> {
    let Range { start, end } = item.words.start..item.sign?;
    let left = words[start..end].iter().filter(|word| word.group == words[start].group);
    let mut operators = left.filter(|word| word.kind == Kind::Operator && word.text != "@");
    let first = &words[start + usize::from(words[start].kind == Kind::OpenParen)];
    Some(&operators.next().unwrap_or(first).text)
}

/// Divides rows into runs that can be lined up without a line growing too long, and pads each run.
fn pad(rows: impl Iterator<Item = Option<Row>>, column: usize, most: usize) -> Vec<(usize, usize)> {
    /// The least and greatest left sides of some rows, and the widest left side that they have room for.
    struct Run(Vec<Row>, usize, usize, usize);
    let (mut runs, mut is_open) = (Vec::<Run>::new(), false);
    for row in rows {
        let was_open = std::mem::replace(&mut is_open, row.is_some());
        let Some(row) = row else { continue };
        let room = LONGEST.saturating_sub(column + row.right).max(row.left);
        match runs.last_mut().filter(|_| was_open && row.follows) {
            Some(Run(rows, least, greatest, limit))
                if row.left.max(*greatest) <= room.min(*limit)
                    && row.left.max(*greatest) - row.left.min(*least) <= most =>
            {
                (*least, *greatest) = (row.left.min(*least), row.left.max(*greatest));
                *limit = room.min(*limit);
                rows.push(row);
            }
            _ => {
                let left = row.left;
                runs.push(Run(vec![row], left, left, room));
            }
        }
    }
    let padded = |Run(rows, _, greatest, _)| {
        rows.into_iter().map(move |it: Row| (it.word, greatest - it.left))
    };
    runs.into_iter().flat_map(padded).collect()
}
