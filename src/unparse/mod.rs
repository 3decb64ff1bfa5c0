//! The IR as source code, for `spec`.
//!
//! [`joins`] decides which join points are nested expressions, [`rows`] finds nested patterns, [`recover`] turns statements back
//! into the expressions of [`tree`], and [`print`] names the variables and breaks the lines. The
//! result has no types and no erased arguments, so it is for reading rather than for checking.

mod joins;
mod print;
mod recover;
mod rows;
#[cfg(test)]
mod tests;
mod tree;
mod vocabulary;

use self::vocabulary::Vocabulary;
use crate::core::Context;
use crate::ir::{Program, effects};
use crate::syntax::Fixities;

/// The entry, and every definition that it uses outside the standard library.
///
/// `width` is that of the terminal, if there is one.
pub fn source(
    program: &Program,
    context: &Context,
    fixities: &Fixities,
    width: Option<usize>,
) -> String {
    let (vocabulary, effects) = (Vocabulary::new(program, context), effects(program));
    let definitions = vocabulary.printed.iter().map(|&id| {
        let definition = recover::definition(program, &vocabulary, &effects, id);
        print::definition(&definition, &vocabulary, fixities, width)
    });
    definitions.collect::<Vec<_>>().join("\n")
}
