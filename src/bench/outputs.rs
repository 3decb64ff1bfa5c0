//! Checks that every run writes the same as the first.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;

use super::{cannot, printable};
use crate::diagnostic::Diagnostic;

/// What the runs write: their standard output, and the files of a working folder if they have one.
pub struct Outputs {
    scratch: PathBuf,
    /// The folder that the programs run in a copy of.
    original: Option<PathBuf>,
    /// The length and time of each file of the copy, which show whether a run has written it.
    stamps: BTreeMap<PathBuf, (u64, SystemTime)>,
    /// The first program to finish, and the files that it wrote.
    first: Option<(String, Vec<PathBuf>)>,
}

impl Outputs {
    pub fn new(scratch: &Path, folder: Option<&Path>) -> Result<Outputs, Diagnostic> {
        let (scratch, original) = (scratch.to_owned(), folder.map(Path::to_owned));
        let mut outputs = Outputs { scratch, original, stamps: BTreeMap::new(), first: None };
        outputs.restore().map_err(cannot("copy the working folder"))?;
        Ok(outputs)
    }

    fn copy(&self) -> PathBuf {
        self.scratch.join("folder")
    }

    pub(super) fn capture(&self, command: &mut Command) -> io::Result<()> {
        command.stdout(File::create(self.scratch.join("stdout"))?);
        if self.original.is_some() {
            command.current_dir(self.copy());
        }
        Ok(())
    }

    /// Forgets what the latest run wrote.
    pub(super) fn discard(&mut self) -> Result<(), Diagnostic> {
        self.collect("latest").map(drop).map_err(cannot("restore the working folder"))
    }

    /// Takes what the latest run wrote, and fails if that differs from what the first did.
    pub(super) fn compare(&mut self, name: &str) -> Result<(), Diagnostic> {
        let place = if self.first.is_some() { "latest" } else { "first" };
        let written = self.collect(place).map_err(cannot("keep the output"))?;
        let Some((first, expected)) = &self.first else {
            self.first = Some((name.into(), written));
            return Ok(());
        };
        let error = Diagnostic::error(match first == name {
            true => format!("the outputs of two runs of `{name}` differ"),
            false => format!("the outputs of `{first}` and `{name}` differ"),
        });
        let mut all = expected.iter().chain(&written);
        if let Some(file) = all.find(|file| expected.contains(file) != written.contains(file)) {
            return Err(error.note(format!("Only one of them writes `{}`.", file.display())));
        }
        let files =
            written.iter().map(|it| (Path::new("files").join(it), format!("`{}`", it.display())));
        for (path, what) in [("stdout".into(), "standard output".into())].into_iter().chain(files) {
            let pair = ["first", "latest"].map(|place| self.scratch.join(place).join(&path));
            if let Some((line, [old, new])) = difference(pair).map_err(cannot("read the output"))? {
                let note = format!("At line {line} of {what}:\n  {first}: {old}\n  {name}: {new}");
                return Err(error.note(note));
            }
        }
        Ok(())
    }

    /// Moves all that the latest run wrote to a folder of this name, and lists the files among it.
    fn collect(&mut self, place: &str) -> io::Result<Vec<PathBuf>> {
        let (place, copy) = (self.scratch.join(place), self.copy());
        fs::create_dir_all(&place)?;
        fs::rename(self.scratch.join("stdout"), place.join("stdout"))?;
        let mut written = Vec::new();
        if self.original.is_none() {
            return Ok(written);
        }
        for entry in walkdir::WalkDir::new(&copy).sort_by_file_name() {
            let entry = entry?;
            let file = entry.path().strip_prefix(&copy).unwrap_or(entry.path());
            if entry.file_type().is_file() && self.stamps.get(file) != Some(&stamp(entry.path())?) {
                let kept = place.join("files").join(file);
                fs::create_dir_all(kept.parent().unwrap_or(&place))?;
                fs::rename(entry.path(), kept)?;
                written.push(file.to_owned());
            }
        }
        self.restore()?;
        Ok(written)
    }

    /// Copies from the original folder whatever the copy lacks.
    fn restore(&mut self) -> io::Result<()> {
        let Some(original) = &self.original else { return Ok(()) };
        let original = original.join(".").canonicalize()?;
        let scratch = self.scratch.canonicalize()?;
        let entries = walkdir::WalkDir::new(&original).follow_links(true).into_iter();
        for entry in entries.filter_entry(|entry| entry.path() != scratch) {
            let entry = entry?;
            let file = entry.path().strip_prefix(&original).unwrap_or(entry.path());
            let copied = self.copy().join(file);
            if entry.file_type().is_dir() {
                fs::create_dir_all(copied)?;
            } else if entry.file_type().is_file() && !copied.exists() {
                fs::copy(entry.path(), &copied)?;
                // A write straight after the copy could otherwise fall in the same tick of the clock.
                File::open(&copied)?.set_modified(SystemTime::UNIX_EPOCH)?;
                self.stamps.insert(file.into(), stamp(&copied)?);
            }
        }
        Ok(())
    }
}

fn stamp(file: &Path) -> io::Result<(u64, SystemTime)> {
    let metadata = file.metadata()?;
    Ok((metadata.len(), metadata.modified()?))
}

/// The first line at which two files differ, and each one's text around the difference.
fn difference([old, new]: [PathBuf; 2]) -> io::Result<Option<(usize, [String; 2])>> {
    const CONTEXT: usize = 40;
    let mut files = [File::open(old)?, File::open(new)?].map(BufReader::new);
    let (mut lines, mut number) = ([Vec::new(), Vec::new()], 0);
    while lines[0] == lines[1] {
        if number > 0 && lines[0].is_empty() {
            return Ok(None);
        }
        for (file, line) in files.iter_mut().zip(&mut lines) {
            line.clear();
            file.read_until(b'\n', line)?;
        }
        number += 1;
    }
    let common = lines[0].iter().zip(&lines[1]).take_while(|(a, b)| a == b).count();
    let excerpt = |line: Vec<u8>| {
        let (start, end) = (common.saturating_sub(CONTEXT), line.len().min(common + CONTEXT));
        let text = printable(String::from_utf8_lossy(&line[start..end]).trim_end_matches('\n'));
        let after = match line.last() {
            None => "(the end of the output)",
            _ if end < line.len() => "…",
            Some(b'\n') => "",
            Some(_) => " (with no line end)",
        };
        format!("{}{text}{after}", if start > 0 { "…" } else { "" })
    };
    Ok(Some((number, lines.map(excerpt))))
}
