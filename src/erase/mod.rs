//! Erasure: from typed core terms to the IR, leaving out what no run can tell was there.
//!
//! 1. [`translate`] drops the types, and gives an untyped [`graph`] of what the entry mentions.
//!    [`postponed`] keeps a `[lazy]` parameter from running a recursive reference early.
//! 2. [`usage`] finds the *relevant* implicit arguments: those that the program may inspect, or
//!    trust as a proof. The others mean nothing, and are never evaluated.
//! 3. [`failure`] finds the terms that may fail or loop.
//! 4. [`usage`] runs again, to find the parameters and fields whose values are *needed*.
//! 5. [`lower`] writes the IR. An argument that is not needed is not passed, but it is still
//!    evaluated if it is relevant and may fail or loop, so a bogus proof never reaches its cast.
//! 6. [`places`] decides which place in the user's source each failure in a library names.

mod failure;
mod graph;
mod lower;
mod places;
mod postponed;
mod translate;
mod usage;

use self::usage::Usage;
use crate::core::{Context, GlobalId};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Origin, Program};
use crate::primitive::Place;

pub struct Options<'a> {
    /// Who wrote a module.
    pub origin: &'a dyn Fn(&str) -> Origin,
    /// What a failure calls a span. It is unknown outside the user's files.
    pub place: &'a dyn Fn(Span) -> Place,
    /// If false, every argument that is not a type is evaluated and passed, to test the analysis.
    pub erase: bool,
}

/// The program that computes a global. It is refused if that reaches a hole.
pub fn erase(context: &Context, entry: GlobalId, options: Options) -> Result<Program, Diagnostic> {
    let mut graph = translate::translate(context, entry, &options)?;
    postponed::protect(&mut graph);
    let usage = if options.erase { Usage::analyse(&graph) } else { Usage::everything(&graph) };
    let mut program = lower::lower(context, &graph, &usage)?;
    places::assign(&mut program, options.place);
    Ok(program)
}
