//! The formatter. It changes only the white space between tokens, so the syntax tree stays the same.
//!
//! As in `gofmt`, the author says where lines end, and all else follows from the tokens. [`words`]
//! reads the tokens with their comments, and [`groups`] finds the brackets and their items.
//! [`breaks`] adds the line breaks that the style insists on, [`spacing`] and [`align`] set the gaps
//! in a line, [`indent`] says where a line starts, and [`page`] writes it.

mod align;
mod breaks;
mod groups;
mod indent;
mod page;
mod spacing;
#[cfg(test)]
mod tests;
mod words;

use crate::syntax::Kind;

/// A line that has to be broken is filled up to this column.
const MARGIN: usize = 100;

/// A line that is longer than this is broken.
const LONGEST: usize = 120;

/// No line is indented further, or the output could be quadratic in the depth of nesting.
const DEEPEST: usize = 80;

const STEP: usize = 2;

/// Formats text that has no syntax error, and whose lines end in `\n`.
///
/// It gives nothing if a token or a comment would change, which would be a bug here.
pub fn format(text: &str) -> Option<String> {
    let (mut words, last_comments) = words::read(text);
    let groups = groups::find(&mut words);
    loop {
        breaks::regularise(&mut words, &groups);
        spacing::space(&mut words, &groups);
        let page = page::write(&words, &groups, &last_comments);
        if !breaks::shorten(&mut words, &groups, &page.lines) {
            let formatted = page.finish();
            return (contents(&formatted) == contents(text)).then_some(formatted);
        }
    }
}

/// The tokens and comments of a text, in order.
fn contents(text: &str) -> Vec<(Option<Kind>, String)> {
    let (words, last_comments) = words::read(text);
    let comment = |comment: &words::Comment| (None, comment.text.to_owned());
    let with_comments = |word: &words::Word| {
        let own = (Some(word.kind), word.text.to_string());
        word.comments.iter().map(comment).chain([own]).collect::<Vec<_>>()
    };
    words.iter().flat_map(with_comments).chain(last_comments.iter().map(comment)).collect()
}
