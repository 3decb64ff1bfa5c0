//! Finding the C functions that a program names.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::ir::{self, Expr, Statement};
use crate::primitive::{CType, Foreign, Sort};

/// The highest version that is tried for `libNAME.so.VERSION`.
const LAST_VERSION: u32 = 99;

/// What a C value is in the IR.
pub fn sort_of(c_type: CType) -> Sort {
    match c_type {
        CType::Signed { .. } | CType::Unsigned { .. } | CType::Pointer => Sort::Int,
        CType::Float | CType::Double => Sort::Float,
        CType::Text => Sort::Text,
        CType::Unit => Sort::Unit,
    }
}

/// The C functions that the entry can reach.
pub fn used_by(program: &ir::Program) -> IndexSet<Rc<Foreign>> {
    let mut used = IndexSet::new();
    for id in program.reachable() {
        program.functions[id].body.for_each_block(|block| {
            for statement in &block.statements {
                if let Statement::Let(_, Expr::Foreign(foreign, _)) = statement {
                    used.insert(foreign.clone());
                }
            }
        });
    }
    used
}

/// The C functions of a program. Their libraries stay loaded for as long as this lasts.
#[derive(Default)]
pub struct Imports {
    libraries: IndexMap<Rc<str>, (Library, PathBuf)>,
    addresses: FxHashMap<Rc<Foreign>, *const u8>,
}

impl Imports {
    /// Loads all that the entry can reach. A missing library or symbol is an error.
    pub fn load(program: &ir::Program) -> Result<Imports, Diagnostic> {
        let mut imports = Imports::default();
        for foreign in used_by(program) {
            let address = imports.find(&foreign)?;
            imports.addresses.insert(foreign, address);
        }
        Ok(imports)
    }

    pub fn address_of(&self, foreign: &Foreign) -> Option<*const u8> {
        self.addresses.get(foreign).copied()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&Foreign, *const u8)> {
        self.addresses.iter().map(|(foreign, &address)| (&**foreign, address))
    }

    /// What makes the linker take the same files.
    pub(super) fn linker_flags(&self) -> Vec<OsString> {
        let folders = folders_in("LD_LIBRARY_PATH")
            .into_iter()
            .flat_map(|folder| ["-L".into(), folder.into()]);
        let names = self.libraries.values().filter_map(|(_, path)| path.file_name());
        folders.chain(names.map(|name| format!("-l:{}", name.display()).into())).collect()
    }

    fn find(&mut self, foreign: &Foreign) -> Result<*const u8, Diagnostic> {
        let Foreign { library: name, symbol, .. } = foreign;
        if !self.libraries.contains_key(name) {
            let library = open(name).map_err(|cause| {
                at(foreign, format!("the C library `{name}` could not be loaded"))
                    .note(cause)
                    .hint("a library is named as for the linker's `-l`, and may be in a folder that `LD_LIBRARY_PATH` or `LIBRARY_PATH` lists")
            })?;
            self.libraries.insert(name.clone(), library);
        }
        // SAFETY: this only reads the symbol's address, and claims nothing about what is there.
        match unsafe { self.libraries[name].0.get::<*const u8>(&**symbol) } {
            Ok(address) if !address.is_null() => Ok(*address),
            _ => Err(at(foreign, format!("the C library `{name}` has no symbol `{symbol}`"))),
        }
    }
}

fn at(foreign: &Foreign, title: String) -> Diagnostic {
    let diagnostic = Diagnostic::error(title);
    match foreign.span {
        Some(span) => diagnostic.label(span, "declared here"),
        None => diagnostic,
    }
}

fn folders_in(variable: &str) -> Vec<PathBuf> {
    let folders = env::var_os(variable).unwrap_or_default();
    env::split_paths(&folders).filter(|folder| *folder != PathBuf::new()).collect()
}

/// Looks where the loader does, and then where the linker would. `libNAME.so` may be a linker
/// script, or absent without a development package, so versioned names are tried too.
fn open(name: &str) -> Result<(Library, PathBuf), String> {
    let file = format!("lib{name}.so");
    let folders = folders_in("LIBRARY_PATH");
    let in_folders = folders.iter().map(|folder| folder.join(&file));
    let versioned = (0..=LAST_VERSION).map(|version| format!("{file}.{version}").into());
    // Bound lazily, a library that itself lacks a symbol would end the process at some later call.
    let flags = RTLD_NOW | RTLD_LOCAL;
    // SAFETY: loading runs the library's initialisers, which the program trusts by naming it.
    let load =
        |path: PathBuf| unsafe { Library::open(Some(&path), flags) }.map(|library| (library, path));
    load(file.clone().into()).or_else(|error| {
        let cause = std::error::Error::source(&error).map_or(error.to_string(), |e| e.to_string());
        in_folders.chain(versioned).find_map(|path| load(path).ok()).ok_or(cause)
    })
}
