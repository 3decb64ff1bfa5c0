//! The brackets of a file, and the items between each pair.

use std::ops::Range;

use super::words::{Gap, Word};
use crate::syntax::Kind;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// The file, or a `using` block.
    Declarations,
    /// The block after a clause's `where`, or that of a `dsl`.
    Definitions,
    Statements,
    Arms,
    /// The fields that a `record` declares.
    Fields,
    /// The fields of a value or a pattern.
    Record,
    /// Round or square brackets, or the braces of an implicit argument.
    Brackets,
}

pub struct Group {
    pub shape: Shape,
    /// The words inside the brackets.
    pub inside: Range<usize>,
    pub depth: usize,
    pub items: Vec<Item>,
}

/// A declaration, a statement, an arm, a field or an element.
pub struct Item {
    /// Its words, with the `;` or `,` after it.
    pub words: Range<usize>,
    /// The `=`, `:`, `=>` or `<-` that ends its left side.
    pub sign: Option<usize>,
    /// If it declares a data type, the `=` or `where` and each `|`, which constructors follow.
    pub bars: Vec<usize>,
    is_data: bool,
    /// Whether its left side is over, or it has none.
    is_in_body: bool,
    is_over: bool,
}

impl Shape {
    /// Whether `;` parts its items, and not `,`.
    pub fn is_block(self) -> bool {
        matches!(self, Shape::Declarations | Shape::Definitions | Shape::Statements | Shape::Arms)
    }
}

/// Gives the groups, with the whole file as the first, and tells each word where it is.
pub fn find(words: &mut [Word]) -> Vec<Group> {
    let file =
        Group { shape: Shape::Declarations, inside: 0..words.len(), depth: 0, items: vec![] };
    let mut groups = vec![file];
    // Each open group, and how many lambdas in it are still among their parameters.
    let mut open = vec![(0, 0)];
    for at in 0..words.len() {
        let kind = words[at].kind;
        if let Some((closed, _)) = open.pop_if(|&mut (index, _)| index > 0 && kind.is_closer()) {
            groups[closed].inside.end = at;
            words[at].delimits = Some(closed);
        }
        let depth = open.len();
        let (index, lambdas) = &mut open[depth - 1];
        let closes_block =
            words[at].delimits.is_some_and(|closed| ends_item(words, &groups, closed));
        let group = &mut groups[*index];
        // A needless `;` stays with the item before it.
        if group.items.last().is_none_or(|item| item.is_over && kind != Kind::Semicolon) {
            group.items.push(Item::new(at));
        }
        (words[at].group, words[at].item) = (*index, group.items.len() - 1);
        let item = &mut group.items[words[at].item];
        item.extend(at, kind, group.shape);
        match kind {
            Kind::Backslash => *lambdas += 1,
            Kind::FatArrow if *lambdas > 0 => *lambdas -= 1,
            _ => {}
        }
        item.is_over = match kind {
            Kind::Comma if group.shape == Shape::Fields => item.sign.is_some(),
            Kind::Comma => !group.shape.is_block() && *lambdas == 0,
            kind => kind == Kind::Semicolon || closes_block,
        };
        if kind.closer().is_some() {
            let shape = shape(words, at, group);
            words[at].delimits = Some(groups.len());
            open.push((groups.len(), 0));
            groups.push(Group { shape, inside: at + 1..words.len(), depth, items: Vec::new() });
        }
        if kind == Kind::With {
            groups[words[at].group].shape = Shape::Record;
        }
    }
    groups
}

/// Whether a group is the block of a `using` or a `dsl`, which needs no `;` after it.
fn ends_item(words: &[Word], groups: &[Group], index: usize) -> bool {
    let Group { shape, inside, .. } = &groups[index];
    *shape == Shape::Declarations
        || *shape == Shape::Definitions && words[inside.start - 2].kind != Kind::Where
}

/// The shape of the group that a word opens.
fn shape(words: &[Word], at: usize, around: &Group) -> Shape {
    let item = &around.items[words[at].item];
    let before = &words[item.words.start..at];
    let is_declaration = around.shape == Shape::Declarations;
    let starts = |word: &str| before.iter().take(3).any(|it| it.text == word) && is_declaration;
    let declares_fields = || {
        let mut names = words[at + 1..].iter().map(|word| word.kind);
        names.find(|kind| !matches!(kind, Kind::Name | Kind::Comma)) == Some(Kind::Colon)
    };
    match before {
        _ if words[at].kind != Kind::OpenBrace => Shape::Brackets,
        [.., last] if last.kind == Kind::Do => Shape::Statements,
        [.., last] if last.kind == Kind::Of => Shape::Arms,
        [.., last] if last.kind == Kind::Where => Shape::Definitions,
        [first, second, ..] if first.kind == Kind::Using || second.kind == Kind::Using => {
            Shape::Declarations
        }
        [.., keyword, _] if keyword.text == "dsl" && is_declaration && before.len() <= 3 => {
            Shape::Definitions
        }
        [.., _] if starts("record") && item.sign == Some(at - 2) && declares_fields() => {
            Shape::Fields
        }
        // `C { x }` may give a field or an implicit argument. Only the author knows which.
        [.., last] if is_constructor(last) && words[at + 1].gap > Gap::Nothing => Shape::Record,
        _ => Shape::Brackets,
    }
}

fn is_constructor(word: &Word) -> bool {
    let name = word.text.rsplit('.').next().unwrap_or_default();
    matches!(word.kind, Kind::Name | Kind::Qualified) && name.starts_with(char::is_uppercase)
}

impl Item {
    fn new(at: usize) -> Item {
        let (is_data, is_in_body, is_over) = (false, false, false);
        Item { words: at..at, sign: None, bars: Vec::new(), is_data, is_in_body, is_over }
    }

    fn extend(&mut self, at: usize, kind: Kind, shape: Shape) {
        self.words.end = at + 1;
        self.is_data |= kind == Kind::Data;
        let starts_constructor = match kind {
            Kind::Equals => self.sign.is_none(),
            Kind::Where | Kind::Bar => true,
            _ => false,
        };
        if self.is_data && starts_constructor {
            self.bars.push(at);
        }
        let is_sign = match kind {
            Kind::FatArrow | Kind::BackArrow | Kind::Colon => true,
            Kind::Equals => shape != Shape::Brackets,
            _ => false,
        };
        if is_sign && !self.is_in_body {
            self.sign = Some(at);
        }
        let starts_body =
            matches!(kind, Kind::Backslash | Kind::If | Kind::Case | Kind::Rewrite | Kind::Let);
        self.is_in_body |= is_sign || starts_body;
    }
}
