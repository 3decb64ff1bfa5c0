//! Compiling to an object file, and linking that with the runtime into an executable.

mod binding;

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use cranelift_module::default_libcall_names;
use cranelift_object::{ObjectBuilder, ObjectModule};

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
    let settings = Settings { heap: options.heap, slot_of, listing };
    let output = emit::emit(&super::prepare(program, options)?, &mut module, &settings);
    Ok((module, output.map_err(internal_error)?))
}

/// Writes an executable, which appears at `path` whole or not at all.
pub fn build(program: &ir::Program, options: &Options, path: &Path) -> Result<(), Diagnostic> {
    let imports = Imports::of(program);
    let binding = Binding::choose(&imports, &linker()[1..])?;
    let (mut module, output) = compile(program, options, &|it| binding.slot_of(it), None)?;
    binding.define_tables(&mut module).map_err(internal_error)?;
    let object = module.finish().emit().map_err(internal_error)?;

    let folder = tempfile::tempdir().map_err(|error| cannot_write(&env::temp_dir(), &error))?;
    let inputs = [("program.o", &object[..]), ("runtime.o", RUNTIME)];
    let linked = folder.path().join("program");
    let mut args: Vec<OsString> = vec!["-o".into(), linked.clone().into()];
    for (name, contents) in inputs {
        let file = folder.path().join(name);
        fs::write(&file, contents).map_err(|error| cannot_write(&file, &error))?;
        args.push(file.into());
    }
    args.extend(["-Wl,--gc-sections", "-Wl,--strip-debug"].map(OsString::from));
    args.extend(output.libraries.iter().map(|library| format!("-l{library}").into()));

    binding.link(|libraries| run_linker(args.iter().chain(&libraries)))?;
    install(&linked, path).map_err(|error| cannot_write(path, &error))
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

fn run_linker<'a>(args: impl Iterator<Item = &'a OsString>) -> Result<(), Diagnostic> {
    let words = linker();
    let linker = &words[0];
    let mut command = Command::new(linker);
    command.args(&words[1..]).args(args).stdin(Stdio::null());
    let outcome = with_waitable_children(|| command.output());
    match outcome {
        Ok(outcome) if outcome.status.success() => Ok(()),
        Ok(outcome) => Err(Diagnostic::error(format!("`{linker}` could not link the program"))
            .note(String::from_utf8_lossy(&outcome.stderr).trim_end())),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Diagnostic::error(format!(
            "building an executable needs a C compiler to link it, and `{linker}` was not found"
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
