//! The text of every file that has been read, and places in it.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::diagnostic::{Diagnostic, FileId, Span};
use crate::syntax;

/// The size of the largest source file or embedded text.
const MAX_FILE_BYTES: u64 = 16 << 20;

#[derive(Clone, Default)]
pub struct Sources {
    files: Vec<Source>,
    /// Texts that are read in the place of files, such as those that an editor has not saved.
    overlays: HashMap<PathBuf, Rc<[u8]>>,
}

#[derive(Clone)]
pub struct Source {
    /// What a diagnostic calls it.
    pub name: String,
    pub text: Rc<str>,
    line_starts: OnceCell<Vec<u32>>,
}

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: &str) -> (FileId, Rc<str>) {
        let text: Rc<str> = text.into();
        self.files.push(Source {
            name: name.into(),
            text: text.clone(),
            line_starts: OnceCell::new(),
        });
        (FileId(self.files.len() as u32 - 1), text)
    }

    pub fn get(&self, file: FileId) -> &Source {
        &self.files[file.0 as usize]
    }

    /// From now on a file has these contents, or with none, whatever is on the disk.
    pub fn overlay(&mut self, path: &Path, contents: Option<Rc<[u8]>>) {
        match contents {
            Some(contents) => self.overlays.insert(identity(path), contents),
            None => self.overlays.remove(&identity(path)),
        };
    }

    pub fn exists(&self, path: &Path) -> bool {
        path.is_file() || self.overlays.contains_key(&identity(path))
    }

    /// Reads a source file as text whose lines end in `\n`.
    pub fn read(&mut self, path: &Path) -> Result<String, Diagnostic> {
        let bytes = match self.overlays.get(&identity(path)) {
            Some(contents) => contents.clone(),
            None => read_bytes(path).map_err(Diagnostic::error)?.into(),
        };
        syntax::decode(&bytes).map(syntax::unify_line_ends).map_err(|fault| {
            let before = syntax::unify_line_ends(fault.before);
            let (file, _) = self.add(path.display().to_string(), &format!("{before}\u{fffd}"));
            let place = Span { file, start: before.len() as u32, end: before.len() as u32 };
            Diagnostic::error(format!("this file {}", fault.reason))
                .label(place, "the text stops here")
                .hint("save it as UTF-8")
        })
    }
}

/// The same for each way of spelling a file's path.
pub fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.into())
}

/// A file's bytes, or a sentence that says why there are none.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    read_all(File::open(path), path)
}

/// The same for any stream, which `path` names.
pub fn read_all(stream: io::Result<impl Read>, path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read = stream.and_then(|stream| stream.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes));
    let reason = match read {
        Ok(length) if length as u64 <= MAX_FILE_BYTES => return Ok(bytes),
        Ok(_) => format!("it is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20),
        Err(error) => describe(&error),
    };
    Err(format!("cannot read `{}`: {reason}", path.display()))
}

/// A system error as the end of a sentence, without its number.
pub fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().to_lowercase()
}

/// For `map_err`: says what could not be done, and why.
pub fn cannot(action: impl std::fmt::Display) -> impl FnOnce(io::Error) -> Diagnostic {
    move |error| Diagnostic::error(format!("cannot {action}: {}", describe(&error)))
}

impl Source {
    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let later = self.text.match_indices('\n').map(|(at, _)| at as u32 + 1);
            std::iter::once(0).chain(later).collect()
        })
    }

    /// The line and the column in characters of a byte offset, both counted from 0.
    pub fn position(&self, offset: u32) -> (usize, usize) {
        let offset = self.text.floor_char_boundary(offset as usize);
        let line = self.line_starts().partition_point(|&start| start as usize <= offset) - 1;
        (line, self.text[self.line_starts()[line] as usize..offset].chars().count())
    }

    /// The text of a line, counted from 0, without its end.
    pub fn line(&self, line: usize) -> &str {
        self.text[self.line_starts()[line] as usize..].lines().next().unwrap_or_default()
    }
}
