//! A library for C, and its header.
//!
//! The program and the runtime are linked into an [`image`], which the library holds as data. The
//! library's own code is C: a function for each export, and `loader.c`, which gives each thread a
//! copy of the image. So no state is shared, and code is compiled just as for an executable.

mod dispatch;
mod header;
mod image;
mod source;

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::{env, fs};

pub use self::dispatch::dispatch;
use self::image::Image;
use super::{Workshop, cannot_write, install, linker, run};
use crate::codegen::Options;
use crate::codegen::foreign::Imports;
use crate::codegen::link::binding::Binding;
use crate::diagnostic::Diagnostic;
use crate::ir;
use crate::primitive::Prim;

/// The names that every library has, after its prefix.
pub const RESERVED: [&str; 4] = ["error", "free", "release", "value"];

/// A function that C may call.
pub struct Export {
    pub name: String,
    /// Its type in Residua, and its doc comment.
    pub signature: String,
    pub doc: Option<String>,
    /// Each with its name in the source, if it has one.
    pub params: Vec<(Option<String>, Crossing)>,
    pub result: Crossing,
    pub is_action: bool,
}

/// How a value crosses between C and Residua.
#[derive(Clone, Copy, PartialEq)]
pub enum Crossing {
    Int,
    Float,
    Bool,
    Text,
    Unit,
    /// As a handle, for a type with this number.
    Value(usize),
}

impl Crossing {
    fn words(self) -> usize {
        match self {
            Crossing::Unit => 0,
            Crossing::Text => 2,
            _ => 1,
        }
    }
}

impl Export {
    /// A call is an array of words: the export's number, the arguments, and room for the result.
    /// This gives each parameter and then the result, with the index of its first word.
    fn layout(&self) -> impl Iterator<Item = (usize, Crossing)> {
        let crossings = self.params.iter().map(|param| param.1).chain([self.result]);
        crossings.scan(1, |next, it| Some((std::mem::replace(next, *next + it.words()), it)))
    }

    /// Even a result of `()` gets a word.
    fn words(&self) -> usize {
        self.layout().last().map_or(0, |(at, result)| at + result.words().max(1))
    }
}

/// What the name of a library's file says.
pub struct Target<'a> {
    path: &'a Path,
    prefix: &'a str,
    is_static: bool,
}

impl<'a> Target<'a> {
    pub fn of(path: &'a Path) -> Result<Target<'a>, Diagnostic> {
        if !cfg!(target_arch = "x86_64") {
            return Err(Diagnostic::error("a library can be built only for x86-64"));
        }
        let Some((stem, is_static)) = split_name(path) else {
            let title = format!("`{}` is no name for a library", path.display());
            return Err(Diagnostic::error(title)
                .hint("`libNAME.so` is a shared library, and `libNAME.a` a static one"));
        };
        let prefix = stem.strip_prefix("lib").unwrap_or(stem);
        if !is_identifier(prefix) {
            let title = format!("the library's name, `{prefix}`, is not an identifier in C");
            return Err(Diagnostic::error(title)
                .hint("it starts the name of each function; give the library another with `-o`"));
        }
        Ok(Target { path, prefix, is_static })
    }
}

/// Whether a file is named as a library is, and so is not meant to be an executable.
pub fn is_library_name(path: &Path) -> bool {
    split_name(path).is_some()
}

/// The name without `.so`, `.so.1.2` or `.a`, and whether it is the last.
fn split_name(path: &Path) -> Option<(&str, bool)> {
    let name = path.file_name()?.to_str()?;
    let unversioned = name.trim_end_matches(|c: char| c == '.' || c.is_ascii_digit());
    let shared = unversioned
        .strip_suffix(".so")
        .filter(|it| !name[it.len() + 3..].starts_with(char::is_numeric));
    shared.map(|stem| (stem, false)).or(name.strip_suffix(".a").map(|stem| (stem, true)))
}

pub fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

/// Writes a library and, beside it, its header. `program` came from [`dispatch`].
pub fn build_library(
    program: &ir::Program,
    options: &Options,
    exports: &[Export],
    target: &Target,
) -> Result<(), Diagnostic> {
    refuse_forks(program)?;
    let header_path = target.path.with_file_name(format!("{}.h", target.prefix));
    if fs::read(&header_path).is_ok_and(|old| !old.is_empty() && !header::is_generated(&old)) {
        let title = format!("building would overwrite `{}`", header_path.display());
        return Err(Diagnostic::error(title).hint(
            "`residua` did not write that header; move it, or give the library another name",
        ));
    }
    let imports = Imports::of(program);
    let mut cc = linker();
    let binding = Binding::choose(&imports, &cc[1..])?;
    // That flag is for the executable that the library ends up in.
    cc.retain(|word| !word.starts_with("-static"));
    let workshop = Workshop::new()?;
    let (objects, maths) = workshop.compile(program, options, &binding)?;
    let image = link_image(&workshop, &cc, objects)?;

    let needed = maths.iter().copied().chain(binding.linked_libraries());
    let header = header::header(target, exports, needed);
    let source = workshop.write("library.c", source::source(target, &header, exports, &image))?;
    let (object, library) = (workshop.path("library.o"), workshop.path("library"));
    run(&cc, flags(["-O2", "-fPIC", "-c"]).chain([source, "-o".into(), object.clone()]))?;
    if target.is_static {
        let archiver = env::var("AR").ok().filter(|it| !it.is_empty()).unwrap_or("ar".into());
        run(&[archiver], ["rcs".into(), library.clone(), object].into_iter())?;
    } else {
        let soname = target.path.file_name().unwrap_or_default();
        // It stays loaded, since a thread that has used it calls it when that thread ends.
        let shared = flags(["-shared", "-pthread", "-Wl,-z,defs,-z,nodelete,--exclude-libs,ALL"]);
        let mut args: Vec<_> = shared.chain(flags(["-Xlinker", "-soname", "-Xlinker"])).collect();
        args.extend([soname.into(), "-o".into(), library.clone(), object]);
        args.extend(maths.iter().map(|name| format!("-l{name}").into()));
        binding.link(|libraries| run(&cc, args.iter().cloned().chain(libraries)))?;
    }
    for (made, path) in
        [(library, target.path), (workshop.write("library.h", header)?, &header_path)]
    {
        install(made.as_ref(), path).map_err(|error| cannot_write(path, &error))?;
    }
    Ok(())
}

/// Links a shared object with one way in, and with whatever it takes from C still undefined.
fn link_image(
    workshop: &Workshop,
    cc: &[String],
    objects: [OsString; 2],
) -> Result<Image, Diagnostic> {
    let linked = workshop.path("image");
    let script = workshop.write("local.map", "{ local: *; };")?;
    let args = flags(["-shared", "-nostdlib", "-Wl,--gc-sections,-z,nopack-relative-relocs"]);
    let args = args.chain(flags(["-Wl,-e,rsd_guest", "-Xlinker", "--version-script", "-Xlinker"]));
    run(cc, args.chain([script, "-o".into(), linked.clone()]).chain(objects))?;
    let image = fs::read(linked).ok().and_then(|file| Image::read(&file));
    image.ok_or_else(|| {
        Diagnostic::error(format!("`{}` made a file that cannot go in a library", cc[0]))
    })
}

fn flags<const N: usize>(flags: [&str; N]) -> impl Iterator<Item = OsString> {
    flags.into_iter().map(|flag| OsStr::new(flag).into())
}

/// The child would have to end the process, or else return into a copy of the host.
fn refuse_forks(program: &ir::Program) -> Result<(), Diagnostic> {
    if program.uses(Prim::ProcessFork) {
        return Err(Diagnostic::error("a library cannot use `alongside`, which forks the process"));
    }
    Ok(())
}
