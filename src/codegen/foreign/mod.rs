//! The C functions that a program names.
//!
//! Compiled code calls one through a slot, which is filled when the program starts. Each library is
//! loaded on its own, so two may define the same symbol, and neither replaces any of the runtime's.

mod library;

use std::cell::Cell;
use std::ptr::null;
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};

use self::library::Library;
pub(super) use self::library::{Location, folders_in};
use crate::diagnostic::Diagnostic;
use crate::ir::{self, Expr, Statement};
use crate::primitive::{CType, Foreign, Sort};

/// What a C value is in the IR.
pub fn sort_of(c_type: CType) -> Sort {
    match c_type {
        CType::Signed { .. } | CType::Unsigned { .. } | CType::Pointer => Sort::Int,
        CType::Float | CType::Double => Sort::Float,
        CType::Text => Sort::Text,
        CType::Unit => Sort::Unit,
    }
}

/// The C functions that a program's entry can reach, and a slot for the address of each.
pub struct Imports {
    pub(super) functions: IndexSet<Rc<Foreign>>,
    slots: Box<[Cell<*const u8>]>,
}

/// The slot that could not be filled, and the loader's reason if its whole library is missing.
pub(super) type Missing = (usize, Option<String>);

impl Imports {
    /// Loads nothing yet.
    pub(super) fn of(program: &ir::Program) -> Imports {
        let mut functions = IndexSet::new();
        for id in program.reachable() {
            program.functions[id].body.for_each_block(|block| {
                for statement in &block.statements {
                    if let Statement::Let(_, Expr::Foreign(foreign, _)) = statement {
                        functions.insert(foreign.clone());
                    }
                }
            });
        }
        Imports { slots: vec![Cell::new(null()); functions.len()].into(), functions }
    }

    /// Loads the libraries into this process, for good. A missing library or symbol is an error.
    pub fn load(program: &ir::Program) -> Result<Imports, Diagnostic> {
        let imports = Imports::of(program);
        imports.bind().map(|()| imports)
    }

    pub(super) fn bind(&self) -> Result<(), Diagnostic> {
        self.fill_slots().map(drop).map_err(|missing| self.explain(missing))
    }

    pub fn address_of(&self, foreign: &Foreign) -> Option<*const u8> {
        Some(self.slots[self.functions.get_index_of(foreign)?].get())
    }

    pub(super) fn slots(&self) -> *const u8 {
        self.slots.as_ptr().cast()
    }

    /// In the order of their first use.
    pub(super) fn libraries(&self) -> IndexSet<&str> {
        self.functions.iter().map(|foreign| &*foreign.library).collect()
    }

    /// Gives the location of each of [`Imports::libraries`].
    pub(super) fn fill_slots(&self) -> Result<Vec<Location>, Missing> {
        let mut libraries = IndexMap::new();
        for (slot, foreign) in self.functions.iter().enumerate() {
            let name = &*foreign.library;
            if !libraries.contains_key(name) {
                libraries.insert(name, Library::find(name).map_err(|cause| (slot, Some(cause)))?);
            }
            self.slots[slot].set(libraries[name].symbol(&foreign.symbol).ok_or((slot, None))?);
        }
        Ok(libraries.values().map(Library::location).collect())
    }

    pub(super) fn explain(&self, (slot, cause): Missing) -> Diagnostic {
        let foreign @ Foreign { library, symbol, .. } = &*self.functions[slot];
        match cause {
            None => at(foreign, format!("the C library `{library}` has no symbol `{symbol}`")),
            Some(cause) => at(foreign, format!("the C library `{library}` could not be loaded"))
                .note(cause)
                .hint("a library is named as for the linker's `-l`, and may be in a folder that `LD_LIBRARY_PATH` or `LIBRARY_PATH` lists"),
        }
    }
}

/// An error at a function's declaration.
pub(super) fn at(foreign: &Foreign, title: String) -> Diagnostic {
    let diagnostic = Diagnostic::error(title);
    match foreign.span {
        Some(span) => diagnostic.label(span, "declared here"),
        None => diagnostic,
    }
}
