//! Where a line starts, from the words before it.

use super::groups::{Group, Item, Shape};
use super::spacing::is_negation;
use super::words::{Word, width};
use super::{MARGIN, STEP};
use crate::syntax::Kind;

/// The columns of what has been written so far in one group.
pub struct Frame {
    /// Where its items start.
    pub items: usize,
    /// Where its closing bracket goes, if that starts a line.
    pub closer: usize,
    /// Whether its first item starts a line.
    pub hangs: bool,
    /// No line of a body inside it starts left of this.
    pub floor: usize,
    /// Where the `|` of a constructor goes.
    bars: usize,
    /// Each `if`, `let`, `case` or lambda that still awaits a keyword, with its column.
    waiting: Vec<(Kind, usize)>,
    /// The column of the `if` or `let` whose last part is about to start.
    finished: usize,
    chain: Chain,
}

/// Applications with operators between them.
#[derive(Default)]
struct Chain {
    start: Option<usize>,
    starts_line: bool,
    /// The column of the present application's head, and of its first argument.
    head: Option<usize>,
    arguments: Option<usize>,
}

/// Whether a word stands between two operands.
pub fn is_link(words: &[Word], at: usize) -> bool {
    use Kind::*;
    matches!(words[at].kind, Operator | Arrow | Mark | Ampersand | Stars | Bar)
        && !is_negation(words, at)
}

impl Frame {
    pub fn new(items: usize, closer: usize, hangs: bool, floor: usize) -> Frame {
        let (waiting, chain) = Default::default();
        Frame { items, closer, hangs, floor, bars: 0, waiting, finished: 0, chain }
    }

    /// The column of a word that starts a line. `base` is the indent of the line before.
    pub fn indent(&self, words: &[Word], at: usize, group: &Group, base: usize) -> usize {
        use Kind::*;
        let (word, item) = (&words[at], &group.items[words[at].item]);
        if at == item.words.start {
            return self.items
                + self.leading_operator(words, group, item).map_or(0, |it| it.width() + 1);
        }
        let (inside, further) = (self.items + STEP, base.max(self.floor) + STEP);
        let column_of =
            |kind| self.waiting.iter().rfind(|it| it.0 == kind).map_or(inside, |it| it.1);
        let start = self.chain.start.unwrap_or(inside);
        let follows_bar = item.bars.binary_search(&(at - 1)).is_ok();
        let or_further = |column: usize| match column + width(&words[at..]) > MARGIN + STEP * 5 {
            true => column.min(further),
            false => column,
        };
        match (words[at - 1].kind, word.kind) {
            (_, Bar) if item.bars.first() == Some(&(at - 1)) => inside,
            (_, Bar) if !item.bars.is_empty() => self.bars,
            _ if follows_bar => inside + STEP,
            (_, Then | Else) => column_of(If),
            (_, In) => column_of(Let),
            (_, Of) => column_of(Case),
            (_, Where | Semicolon) => inside,
            _ if item.sign == Some(at) || item.sign == Some(at - 1) => inside,
            (Then, _) => column_of(If).min(further) + STEP,
            (Else, _) if words[at - 1].starts_line() => self.finished + STEP,
            (Else, _) => self.finished.min(further),
            (In, _) => or_further(self.finished),
            (_, Equals | FatArrow | Colon | BackArrow | With) => further,
            (Equals | FatArrow | Colon | BackArrow | With | If | Case | Let | Rewrite, _) => {
                further
            }
            _ if is_link(words, at) => {
                let outdented = start.saturating_sub(word.width() + 1);
                match word.kind {
                    Bar if group.shape == Shape::Arms => self.items,
                    _ if let Some(leader) = self.leading_operator(words, group, item) => {
                        if leader.text == word.text { self.items } else { start + STEP }
                    }
                    Operator if self.chain.starts_line => start + STEP,
                    _ if start == self.items => start,
                    Operator if word.text.starts_with('<') => outdented.max(inside),
                    Operator => or_further(start),
                    _ => outdented.max(inside),
                }
            }
            (Operator, _) if words[at - 1].text == "$" => further,
            _ if is_link(words, at - 1) && start == self.items && group.shape.is_block() => inside,
            _ if is_link(words, at - 1) => or_further(start),
            (Comma, _) => further,
            _ => match (self.chain.arguments, self.chain.head) {
                (Some(column), _) => or_further(column),
                (None, Some(head)) if head <= base + 1 => head + STEP,
                (None, _) => further,
            },
        }
    }

    /// The operator that starts the later lines of an item which is alone in hanging brackets. The
    /// first operand then stands above the other operands.
    fn leading_operator<'w, 's>(
        &self,
        words: &'w [Word<'s>],
        group: &Group,
        item: &Item,
    ) -> Option<&'w Word<'s>> {
        if !self.hangs || group.shape != Shape::Brackets || group.items.len() > 1 {
            return None;
        }
        let own = words[item.words.start].group;
        let later = &words[item.words.start + 1..item.words.end];
        let next = later.iter().find(|word| word.group == own && word.starts_line());
        next.filter(|word| word.kind == Kind::Operator)
    }

    /// Takes note of a word that has been written at a column.
    pub fn pass(&mut self, words: &[Word], at: usize, item: &Item, column: usize) {
        use Kind::*;
        let word = &words[at];
        if at == item.words.start {
            (self.waiting, self.chain) = Default::default();
        }
        if item.bars.first().is_some_and(|&first| at == first + 1) {
            self.bars = if word.kind == Bar { column } else { column.saturating_sub(STEP) };
        }
        let mut finish = |kind| {
            let found = self.waiting.iter().rposition(|it| it.0 == kind);
            self.finished =
                found.and_then(|at| self.waiting.drain(at..).next()).map_or(0, |it| it.1);
        };
        match word.kind {
            // A chain of `else if` is one construct.
            If if words[at - 1].kind == Else && !word.starts_line() => {
                self.waiting.push((If, self.finished))
            }
            If | Let | Case => self.waiting.push((word.kind, column)),
            Rewrite => self.waiting.push((Let, column)),
            Else => finish(If),
            In => finish(Let),
            Of => finish(Case),
            _ => {}
        }
        let is_equation =
            word.kind == Equals && item.sign.is_some_and(|sign| words[sign].kind == Colon);
        let chain = &mut self.chain;
        match word.kind {
            Bar if !item.bars.is_empty() => *chain = Chain::default(),
            _ if is_link(words, at) || is_equation => (chain.head, chain.arguments) = (None, None),
            If | Then | Else | Let | In | Case | Rewrite | Where | With => {
                *chain = Chain::default()
            }
            Equals | FatArrow | Colon | BackArrow => *chain = Chain::default(),
            kind if kind.is_closer() || at > 0 && words[at - 1].kind == Do => {}
            _ if chain.head.is_none() => {
                if chain.start.is_none() {
                    (chain.start, chain.starts_line) = (Some(column), word.starts_line());
                }
                chain.head = Some(column);
            }
            _ if word.starts_line() => chain.arguments = Some(column),
            _ => _ = chain.arguments.get_or_insert(column),
        }
    }
}
