//! Compiling to an object file, and linking that with the runtime into an executable.

use std::ffi::OsString;
use std::io::ErrorKind;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use cranelift_module::default_libcall_names;
use cranelift_object::{ObjectBuilder, ObjectModule};
use indexmap::IndexSet;

use super::emit::{self, Settings};
use super::foreign::{self, Imports};
use super::target::{self, Output};
use super::{Listing, Options, internal_error};
use crate::diagnostic::Diagnostic;
use crate::ir;

const RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/libruntime.a"));

pub fn compile(
    program: &ir::Program,
    options: &Options,
    listing: Option<Listing>,
) -> Result<(ObjectModule, emit::Output), Diagnostic> {
    let isa = target::isa(options.cpu, Output::Object)?;
    let builder = ObjectBuilder::new(isa, "program", default_libcall_names());
    let mut module = ObjectModule::new(builder.map_err(internal_error)?);
    let settings =
        Settings { heap: options.heap, foreign_name: &|c| c.symbol.to_string(), listing };
    let output = emit::emit(&super::prepare(program, options)?, &mut module, &settings);
    Ok((module, output.map_err(internal_error)?))
}

/// Writes an executable, which appears at `path` whole or not at all.
pub fn build(program: &ir::Program, options: &Options, path: &Path) -> Result<(), Diagnostic> {
    let foreigns = foreign::used_by(program);
    // The linker would take these for the program's own symbols, and not report them missing.
    if foreigns.iter().any(|c| is_own_symbol(&c.symbol)) {
        Imports::load(program)?;
    }
    let (module, output) = compile(program, options, None)?;
    let object = module.finish().emit().map_err(internal_error)?;
    let mut libraries: IndexSet<&str> = foreigns.iter().map(|foreign| &*foreign.library).collect();
    libraries.extend(output.libraries);

    // Working beside the destination lets a rename finish the job.
    let cannot_write = |error: std::io::Error| {
        Diagnostic::error(format!("cannot write `{}`: {}", path.display(), describe(&error)))
    };
    let parent = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let folder =
        tempfile::Builder::new().prefix(".residua").tempdir_in(parent).map_err(cannot_write)?;
    let [object_file, archive, linked] =
        ["program.o", "libruntime.a", "program"].map(|name| folder.path().join(name));
    fs::write(&object_file, object)
        .and_then(|()| fs::write(&archive, RUNTIME))
        .map_err(cannot_write)?;

    let mut args: Vec<OsString> =
        vec![object_file.into(), archive.into(), "-o".into(), linked.clone().into()];
    args.extend(["-Wl,--gc-sections", "-Wl,--strip-debug"].map(OsString::from));
    args.extend(libraries.iter().map(|library| format!("-l{library}").into()));
    // A missing library or symbol is better reported at its declaration than in the linker's words.
    run_linker(&args).or_else(|failure| Imports::load(program).and(Err(failure)))?;
    fs::rename(linked, path).map_err(cannot_write)
}

fn is_own_symbol(symbol: &str) -> bool {
    symbol == "main"
        || symbol.starts_with(emit::RUNTIME_PREFIX)
        || symbol.contains(['.', '\0'])
        || symbol.is_empty()
}

/// `CC` may hold flags after the program's name, as it may for `make`.
fn run_linker(args: &[OsString]) -> Result<(), Diagnostic> {
    let setting = env::var("CC").unwrap_or_default();
    let mut words = setting.split_whitespace();
    let linker = words.next().unwrap_or("cc");
    let outcome = Command::new(linker).args(words).args(args).stdin(Stdio::null()).output();
    match outcome {
        Ok(outcome) if outcome.status.success() => Ok(()),
        Ok(outcome) => Err(Diagnostic::error(format!("`{linker}` could not link the program"))
            .note(String::from_utf8_lossy(&outcome.stderr).trim_end())),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Diagnostic::error(format!(
            "building an executable needs a C compiler to link it, and `{linker}` was not found"
        ))),
        Err(error) => {
            Err(Diagnostic::error(format!("cannot run `{linker}`: {}", describe(&error))))
        }
    }
}

/// The cause in plain words, without an error number or a temporary file's name.
fn describe(error: &std::io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => "its folder does not exist".to_owned(),
        kind => kind.to_string(),
    }
}
