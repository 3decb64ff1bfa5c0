//! `residua fmt`.

use std::io;
use std::path::{Path, PathBuf};

use clap::Args;

use crate::diagnostic::Diagnostic;
use crate::driver::{Compiler, Refused, cannot, describe, read_all, read_bytes};
use crate::{console, save};

#[derive(Args)]
pub struct Fmt {
    /// Files, and folders to search for .rsd files [default: standard input to standard output]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Change nothing, but list the files that would change, and fail if there are any
    #[arg(long)]
    check: bool,
}

const STANDARD_INPUT: &str = "<standard input>";

pub fn fmt(compiler: &mut Compiler, options: &Fmt) -> Result<(), Refused> {
    if options.paths.is_empty() || options.paths == [Path::new("-")] {
        let (old, new) = formatted(
            compiler,
            STANDARD_INPUT.as_ref(),
            read_all(Ok(console::Patient(io::stdin())), STANDARD_INPUT.as_ref()),
        )?;
        return match options.check {
            true => check(STANDARD_INPUT.as_ref(), old == new),
            false => {
                console::write(&new);
                Ok(())
            }
        };
    }
    let mut outcome = Ok(());
    for found in options.paths.iter().flat_map(|path| sources(path)) {
        let found = found.map_err(|error| compiler.refuse(error));
        outcome = outcome.and(found.and_then(|file| format_file(compiler, &file, options)));
    }
    outcome
}

/// A file itself, or the `.rsd` files below a folder, apart from hidden ones.
fn sources(path: &Path) -> impl Iterator<Item = Result<PathBuf, Diagnostic>> {
    let is_shown = |entry: &walkdir::DirEntry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let entries =
        walkdir::WalkDir::new(path).sort_by_file_name().into_iter().filter_entry(is_shown);
    entries.filter_map(move |entry| match entry {
        Ok(entry) => {
            let is_source =
                entry.path().extension() == Some("rsd".as_ref()) && entry.file_type().is_file();
            (is_source || entry.depth() == 0 && !entry.path().is_dir())
                .then(|| Ok(entry.into_path()))
        }
        Err(error) => {
            let reason = error.io_error().map_or_else(|| error.to_string(), describe);
            let path = error.path().unwrap_or(path).display();
            Some(Err(Diagnostic::error(format!("cannot read `{path}`: {reason}"))))
        }
    })
}

fn format_file(compiler: &mut Compiler, file: &Path, options: &Fmt) -> Result<(), Refused> {
    let (old, new) = formatted(compiler, file, read_bytes(file))?;
    if options.check || old == new {
        return check(file, old == new);
    }
    save::save(file, &new)
        .map_err(cannot(format!("write `{}`", file.display())))
        .map_err(|error| compiler.refuse(error))
}

fn check(file: &Path, is_formatted: bool) -> Result<(), Refused> {
    if is_formatted {
        return Ok(());
    }
    console::result(&file.display().to_string());
    Err(Refused)
}

/// The bytes of a file as they are, and as they should be.
fn formatted(
    compiler: &mut Compiler,
    file: &Path,
    bytes: Result<Vec<u8>, String>,
) -> Result<(Vec<u8>, Vec<u8>), Refused> {
    let old = bytes.map_err(|reason| compiler.refuse(Diagnostic::error(reason)))?;
    compiler.sources.overlay(file, Some(old[..].into()));
    let text = compiler.format(file);
    compiler.sources.overlay(file, None);
    let new = encoded_like(&old, &text?);
    Ok((old, new))
}

/// Text in the encoding of a model, and with its kind of line end.
fn encoded_like(model: &[u8], text: &str) -> Vec<u8> {
    let text = text.replace('\n', line_end(model));
    let units = || "\u{feff}".encode_utf16().chain(text.encode_utf16());
    match model {
        [0xff, 0xfe, ..] => units().flat_map(u16::to_le_bytes).collect(),
        [0xfe, 0xff, ..] => units().flat_map(u16::to_be_bytes).collect(),
        [0xef, 0xbb, 0xbf, ..] => [&model[..3], text.as_bytes()].concat(),
        _ => text.into_bytes(),
    }
}

/// How the first line of a file ends. A `\r` on its own counts only where there is no `\n`.
fn line_end(file: &[u8]) -> &'static str {
    let pairs = || file.as_chunks().0.iter().copied();
    let units: Vec<u16> = match file {
        [0xff, 0xfe, ..] => pairs().map(u16::from_le_bytes).collect(),
        [0xfe, 0xff, ..] => pairs().map(u16::from_be_bytes).collect(),
        _ => file.iter().copied().map(u16::from).collect(),
    };
    let [cr, lf] = [b'\r', b'\n'].map(u16::from);
    match units.iter().position(|&unit| unit == lf) {
        Some(at) if units[..at].ends_with(&[cr]) => "\r\n",
        None if units.contains(&cr) => "\r",
        _ => "\n",
    }
}
