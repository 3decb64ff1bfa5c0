//! How an executable comes by its C functions.
//!
//! It loads a shared library when it starts, as `run` does, so the two bind every symbol alike. The
//! linker binds the rest: the system's C library, and everything if some library is not a shared one
//! that loads on its own, or if `CC` says how to link.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use cranelift_module::{DataDescription, Linkage, Module, ModuleError};

use crate::codegen::child;
use crate::codegen::emit::{IMPORT_SLOTS, RUNTIME_PREFIX};
use crate::codegen::foreign::{Imports, Location, Missing, at, folders_in};
use crate::diagnostic::Diagnostic;
use crate::primitive::Foreign;

/// The parts of the system's C library.
const SYSTEM: [&str; 6] = ["c", "m", "dl", "pthread", "rt", "util"];
/// The starts of the flags that say which libraries to link, or where from.
const LIBRARY_FLAGS: [&str; 5] = ["-static", "--static", "-L", "-l", "-Wl,-B"];

pub struct Binding<'a> {
    imports: &'a Imports,
    /// Where each library is, if the executable loads its own.
    loaded: Option<Vec<Location>>,
}

impl<'a> Binding<'a> {
    pub fn choose(imports: &'a Imports, linker_flags: &[String]) -> Result<Self, Diagnostic> {
        let own: Vec<_> = imports.libraries().into_iter().filter(|it| !is_system(it)).collect();
        let is_directed = |flag: &String| LIBRARY_FLAGS.iter().any(|start| flag.starts_with(start));
        let has_archive = |name: &&str| {
            linker_folder(name, &["so", "a"]).is_some_and(|it| !file(&it, name, "so").exists())
        };
        let may_load = !own.is_empty()
            && !linker_flags.iter().any(is_directed)
            && !own.iter().any(has_archive);
        let loaded = may_load.then(|| probe(imports)).flatten().and_then(Result::ok);
        let binding = Binding { imports, loaded };
        binding.check_linked()?;
        Ok(binding)
    }

    pub fn slot_of(&self, foreign: &Foreign) -> Option<usize> {
        let is_loaded = self.loaded.is_some() && !is_system(&foreign.library);
        self.imports.functions.get_index_of(foreign).filter(|_| is_loaded)
    }

    pub fn linked_libraries(&self) -> impl Iterator<Item = &str> {
        self.imports.libraries().into_iter().filter(|name| self.loaded.is_none() || is_system(name))
    }

    /// Refuses what the linker would bind wrongly, without a word.
    fn check_linked(&self) -> Result<(), Diagnostic> {
        let linked = self.imports.functions.iter().filter(|it| self.slot_of(it).is_none());
        for (index, foreign) in linked.clone().enumerate() {
            let Foreign { library, symbol, .. } = &**foreign;
            if is_own_symbol(symbol) {
                return Err(match probe(self.imports) {
                    Some(Err(missing)) => self.imports.explain(missing),
                    _ => at(foreign, format!("the linker cannot take `{symbol}` from a library")),
                });
            }
            let clash = linked.clone().take(index).find(|other| {
                let are_system = is_system(library) && is_system(&other.library);
                other.symbol == *symbol && other.library != *library && !are_system
            });
            if let Some(other) = clash {
                let title = format!(
                    "the linker cannot take `{symbol}` from both `{}` and `{library}`",
                    other.library
                );
                let hint = "this works if every library is a shared one, and `CC` names none";
                return Err(at(foreign, title).hint(hint));
            }
        }
        Ok(())
    }

    /// Defines what `src/runtime/imports.rs` reads.
    pub fn define_tables(&self, module: &mut dyn Module) -> Result<(), Box<ModuleError>> {
        let Imports { functions, .. } = self.imports;
        let (libraries, for_linker) = (self.imports.libraries(), folders_in("LIBRARY_PATH"));
        let mut names = Vec::new();
        for foreign in functions {
            let mut texts = [OsStr::new(""); 4];
            if let (Some(_), Some(loaded)) = (self.slot_of(foreign), &self.loaded) {
                let library = libraries.get_index_of(&*foreign.library).expect("it is named");
                let (path, soname) = &loaded[library];
                texts = [OsStr::new(&*foreign.library), soname, path, OsStr::new(&*foreign.symbol)];
                // The loader knows nothing of these folders, and might find another of that name.
                if for_linker.iter().any(|folder| Path::new(path).parent() == Some(folder)) {
                    texts.swap(1, 2);
                }
            }
            names.extend(texts.iter().flat_map(|text| text.as_bytes().iter().chain(&[0])));
        }
        for (name, mut bytes) in [
            ("rsd_import_names", names),
            ("rsd_import_count", functions.len().to_ne_bytes().into()),
            (IMPORT_SLOTS, vec![0; functions.len() * 8]),
        ] {
            bytes.resize(bytes.len().max(8), 0);
            let mut data = DataDescription::new();
            data.define(bytes.into());
            data.set_align(8);
            let id = module.declare_data(name, Linkage::Hidden, name == IMPORT_SLOTS, false)?;
            module.define_data(id, &data)?;
        }
        Ok(())
    }

    /// Calls `link` with the flags that name the libraries, and again if there is a second way.
    pub fn link(
        &self,
        link: impl Fn(Vec<OsString>) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let libraries = self.imports.libraries();
        let link = |mut flags: Vec<OsString>| {
            // A library may use the maths library without saying so, which `run` lets it do.
            if libraries.iter().any(|name| !is_system(name)) {
                flags.extend(["-Wl,--no-as-needed", "-lm"].map(OsString::from));
            }
            flags.extend(["-Wl,--as-needed", "-ldl"].map(OsString::from));
            link(flags)
        };
        let by_name = self.linked_libraries().flat_map(|name| {
            let folder = linker_folder(name, &["so"]);
            folder.into_iter().flat_map(run_path).chain([format!("-l{name}").into()])
        });
        let Err(failure) = link(by_name.collect()) else { return Ok(()) };
        // The loader reports what is missing at its declaration, and finds some libraries that the
        // linker does not: one whose only file has a version, or that is in `LD_LIBRARY_PATH`.
        match (!libraries.is_empty()).then(|| probe(self.imports)).flatten() {
            None => Err(failure),
            Some(Err(missing)) => Err(self.imports.explain(missing)),
            Some(Ok(found)) => {
                let by_file = found.into_iter().flat_map(|(path, _)| {
                    let folder = Path::new(&path).parent().map(Path::to_owned);
                    folder.into_iter().flat_map(run_path).chain([path])
                });
                link(by_file.collect()).or(Err(failure))
            }
        }
    }
}

fn is_system(library: &str) -> bool {
    SYSTEM.contains(&library)
}

/// Whether the linker would take a symbol for one of the program's own.
fn is_own_symbol(symbol: &str) -> bool {
    symbol == "main"
        || symbol.starts_with(RUNTIME_PREFIX)
        || symbol.contains(['.', '\0'])
        || symbol.is_empty()
}

fn file(folder: &Path, library: &str, extension: &str) -> PathBuf {
    folder.join(format!("lib{library}.{extension}"))
}

/// The first folder of `LIBRARY_PATH` that has a library as one of these kinds of file.
fn linker_folder(library: &str, extensions: &[&str]) -> Option<PathBuf> {
    let has_it = |folder: &PathBuf| extensions.iter().any(|it| file(folder, library, it).exists());
    folders_in("LIBRARY_PATH").into_iter().find(has_it)
}

/// The flags that make the loader look in a folder.
fn run_path(folder: PathBuf) -> [OsString; 4] {
    ["-Xlinker".into(), "-rpath".into(), "-Xlinker".into(), folder.into()]
}

/// Loads the libraries in a silent child, so that their initialisers leave this process as it is.
fn probe(imports: &Imports) -> Option<Result<Vec<Location>, Missing>> {
    let (_, reply) = child::run(|reply| {
        if let Ok(nothing) = File::options().read(true).write(true).open("/dev/null") {
            // SAFETY: the descriptor is open, and so the standard streams stay open.
            (0..3).for_each(|stream| _ = unsafe { libc::dup2(nothing.as_raw_fd(), stream) });
        }
        let outcome = imports.fill_slots();
        let found = outcome.iter().flatten().map(|(path, name)| [path.as_bytes(), name.as_bytes()]);
        let _ = serde_json::to_writer(reply, &(Vec::from_iter(found), outcome.as_ref().err()));
    })
    .ok()?;
    let (found, missing): (Vec<[Vec<u8>; 2]>, _) = serde_json::from_slice(&reply).ok()?;
    let found = found.into_iter().map(|texts| texts.map(OsString::from_vec).into());
    Some(Option::map_or(missing, Ok(found.collect()), Err))
}
