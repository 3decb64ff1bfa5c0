//! Native code, through Cranelift.
//!
//! | Step | Does |
//! |---|---|
//! | [`representation`] | Chooses a representation for each variable, result and field. |
//! | [`lower`] | Makes the basic blocks of [`low`], with explicit boxing, closures and static data. |
//! | [`split`] | Cuts huge procedures into pieces. |
//! | [`loops`] | Turns recursion under a constructor into a loop. |
//! | [`select`] | Turns small branches into conditional moves. |
//! | [`counts`] | Infers borrowing, counts references and reuses cells. |
//! | [`vector`] | Runs simple loops over floats two elements at a time. |
//! | [`emit`] | Drives Cranelift, for [`jit`] or for [`link`]. |

mod calls;
mod child;
mod counts;
mod emit;
mod foreign;
mod jit;
mod link;
mod link_map;
mod loops;
mod low;
mod lower;
mod representation;
mod select;
mod split;
mod target;
#[cfg(test)]
mod tests;
mod vector;

use crate::diagnostic::Diagnostic;
use crate::ir;
pub use crate::runtime::heap::Mode as Heap;
use crate::runtime::object::tag;
pub use crate::runtime::process::prepare_signals;
pub use child::Finished;
pub use foreign::Imports;
pub use jit::{Loaded, load};
pub use link::build;
pub use link::library::{
    Crossing, Export, RESERVED, Target, build_library, dispatch, is_identifier, is_library_name,
};
pub use target::Cpu;

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub heap: Heap,
    /// Only for executables and listings: [`load`] compiles for the machine that it runs on.
    pub cpu: Cpu,
}

/// A form of the program that can be printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listing {
    /// Basic blocks, with representations, reference counts and reuse.
    Counts,
    /// Cranelift's IR, as it has optimised it.
    Clif,
    Asm,
}

/// Lists the code that [`build`] would make. The entry may be any function.
pub fn emit(
    program: &ir::Program,
    options: &Options,
    listing: Listing,
) -> Result<String, Diagnostic> {
    match listing {
        Listing::Counts => Ok(prepare(program, options)?.to_string()),
        _ => Ok(link::compile(program, options, &|_| None, Some(listing))?.1.listing),
    }
}

fn prepare(program: &ir::Program, options: &Options) -> Result<low::Program, Diagnostic> {
    let is_too_late = |c: &&ir::Constructor| c.arity > 0 && c.tag >= tag::RAW_FIRST.into();
    if let Some(constructor) = program.constructors.values().find(is_too_late) {
        let (name, limit) = (&constructor.name, tag::RAW_FIRST);
        let title = format!(
            "`{name}` has fields, so it must be among the first {limit} constructors of its type"
        );
        return Err(Diagnostic::error(title));
    }
    let mut lowered = lower::lower(program, options.heap);
    split::split_huge_procedures(&mut lowered);
    loops::make_loops(&mut lowered);
    lowered.procedures.values_mut().for_each(select::select_integers);
    counts::count_references(&mut lowered);
    lowered.procedures.values_mut().for_each(vector::vectorise);
    Ok(lowered)
}

/// Whether the entry is an action of the token alone.
fn is_runnable(program: &ir::Program) -> bool {
    let entry = &program.functions[program.entry];
    entry.is_action() && entry.params.len() == 1
}

fn internal_error(cause: impl std::fmt::Debug) -> Diagnostic {
    Diagnostic::error("the code generator failed, which is a bug in Residua")
        .note(format!("{cause:?}"))
}
