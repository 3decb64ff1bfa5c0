//! Compiling to an object file, and linking that with the runtime into an executable or a library.

mod binding;
pub mod library;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use cranelift_module::default_libcall_names;
use cranelift_object::{ObjectBuilder, ObjectModule};
use tempfile::TempDir;

use self::binding::Binding;
use super::child::with_waitable_children;
use super::emit::{self, Settings};
use super::foreign::Imports;
use super::target::{self, Output};
use super::{Listing, Options, internal_error};
use crate::diagnostic::Diagnostic;
use crate::ir;
use crate::primitive::Foreign;

const RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.o"));

pub fn compile(
    program: &ir::Program,
    options: &Options,
    slot_of: &dyn Fn(&Foreign) -> Option<usize>,
    listing: Option<Listing>,
) -> Result<(ObjectModule, emit::Output), Diagnostic> {
    let isa = target::isa(options.cpu, Output::Object)?;
    let builder = ObjectBuilder::new(isa, "program", default_libcall_names());
    let mut module = ObjectModule::new(builder.map_err(internal_error)?);
    let settings =
        Settings { heap: options.heap, slot_of, is_library: program.is_library(), listing };
    let output = emit::emit(&super::prepare(program, options)?, &mut module, &settings);
    Ok((module, output.map_err(internal_error)?))
}

/// Writes an executable, which appears at `path` whole or not at all.
pub fn build(program: &ir::Program, options: &Options, path: &Path) -> Result<(), Diagnostic> {
    let imports = Imports::of(program);
    let (cc, workshop) = (linker(), Workshop::new()?);
    let binding = Binding::choose(&imports, &cc[1..])?;
    let (objects, maths) = workshop.compile(program, options, &binding)?;
    let linked = workshop.path("program");
    let mut args: Vec<OsString> = vec!["-o".into(), linked.clone()];
    args.extend(objects);
    args.extend(["-Wl,--gc-sections", "-Wl,--strip-debug"].map(OsString::from));
    args.extend(maths.iter().map(|library| format!("-l{library}").into()));
    binding.link(|libraries| run(&cc, args.iter().cloned().chain(libraries)))?;
    install(linked.as_ref(), path).map_err(|error| cannot_write(path, &error))
}

/// A temporary folder for the files that the linker reads and writes.
struct Workshop(TempDir);

impl Workshop {
    fn new() -> Result<Workshop, Diagnostic> {
        TempDir::new().map(Workshop).map_err(|error| cannot_write(&env::temp_dir(), &error))
    }

    fn path(&self, name: &str) -> OsString {
        self.0.path().join(name).into()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<OsString, Diagnostic> {
        let path = self.path(name);
        fs::write(&path, contents).map_err(|error| cannot_write(path.as_ref(), &error))?;
        Ok(path)
    }

    /// Gives the objects of the program and of the runtime, and the libraries that its primitives need.
    fn compile(
        &self,
        program: &ir::Program,
        options: &Options,
        binding: &Binding,
    ) -> Result<([OsString; 2], BTreeSet<&'static str>), Diagnostic> {
        let (mut module, output) = compile(program, options, &|it| binding.slot_of(it), None)?;
        binding.define_tables(&mut module).map_err(internal_error)?;
        let object = module.finish().emit().map_err(internal_error)?;
        Ok((
            [self.write("program.o", object)?, self.write("runtime.o", RUNTIME)?],
            output.libraries,
        ))
    }
}

/// Copies a file to beside its destination, and then renames it.
fn install(linked: &Path, path: &Path) -> io::Result<()> {
    // Something like `/dev/null` is written to, and must not be replaced.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, fs::read(linked)?);
    }
    let parent = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."));
    let copy = tempfile::Builder::new().prefix(".residua").tempfile_in(parent)?.into_temp_path();
    fs::copy(linked, &copy)?;
    Ok(copy.persist(path)?)
}

/// The command that links. `CC` may hold flags after the program's name, as it may for `make`.
fn linker() -> Vec<String> {
    let setting = env::var("CC").ok().filter(|setting| !setting.trim().is_empty());
    setting.as_deref().unwrap_or("cc").split_whitespace().map(Into::into).collect()
}

fn run(words: &[String], args: impl Iterator<Item = OsString>) -> Result<(), Diagnostic> {
    let linker = &words[0];
    let mut command = Command::new(linker);
    command.args(&words[1..]).args(args).stdin(Stdio::null());
    let outcome = with_waitable_children(|| command.output());
    match outcome {
        Ok(outcome) if outcome.status.success() => Ok(()),
        Ok(outcome) => Err(Diagnostic::error(format!("`{linker}` could not link the program"))
            .note(String::from_utf8_lossy(&outcome.stderr).trim_end())),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Diagnostic::error(format!(
            "building needs a C compiler and its tools to link with, and `{linker}` was not found"
        ))),
        Err(error) => Err(Diagnostic::error(format!("cannot run `{linker}`: {}", error.kind()))),
    }
}

/// Gives the cause in plain words, without an error number or a temporary file's name.
fn cannot_write(path: &Path, error: &io::Error) -> Diagnostic {
    let cause = match error.kind() {
        ErrorKind::NotFound => "its folder does not exist".to_owned(),
        ErrorKind::IsADirectory => "it is a folder".to_owned(),
        kind => kind.to_string(),
    };
    Diagnostic::error(format!("cannot write `{}`: {cause}", path.display()))
}
