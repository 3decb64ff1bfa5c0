//! A row's description of itself.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::column::CommandLine;
use crate::{Result, root};

/// The groups, and the headings of their tables.
pub const GROUPS: [(&str, &str); 7] = [
    ("paper", "The paper's table"),
    ("functional", "Functional programs"),
    ("examples", "Examples"),
    ("arrays", "Arrays"),
    ("lazy", "The lazy language"),
    ("lox", "Lox"),
    ("wasm", "WebAssembly"),
];

#[derive(Default)]
pub struct Row {
    pub name: String,
    pub folder: PathBuf,
    pub group: String,
    pub args: Vec<String>,
    /// A smaller size, for the unspecialised program and the `slow` columns.
    pub generic_args: Option<Vec<String>>,
    pub slow: Vec<String>,
    pub has_no_generic: bool,
    /// The column that ratios are taken to.
    pub baseline: String,
    /// The Residua program, if it is not the folder's `main.rsd`.
    pub source: Option<PathBuf>,
    /// The file that each program has as its standard input.
    pub input: Option<PathBuf>,
    /// The commands that make what the row needs.
    pub preparations: Vec<CommandLine>,
    /// The columns that are commands, by name.
    pub peers: Vec<(String, CommandLine)>,
    /// Where its programs are built.
    pub builds: PathBuf,
    /// By language.
    flags: BTreeMap<String, Vec<String>>,
}

impl Row {
    /// In the order of the groups, and then by name.
    pub fn load_all(benchmarks: &Path, builds: &Path) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for entry in fs::read_dir(benchmarks)? {
            let path = entry?.path().join("row.conf");
            if path.exists() {
                rows.push(
                    Row::load(&path, builds).map_err(|it| format!("{}: {it}", path.display()))?,
                );
            }
        }
        rows.sort_by_key(|row| (group_index(&row.group), row.name.clone()));
        Ok(rows)
    }

    fn load(path: &Path, builds: &Path) -> Result<Row> {
        let folder = path.parent().ok_or("it is in no folder")?.to_owned();
        let name = folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let builds = builds.join(&name);
        let mut row = Row { name, folder, builds, baseline: "c".to_owned(), ..Row::default() };
        for line in fs::read_to_string(path)?.lines() {
            let line = line.split('#').next().unwrap_or_default().trim();
            if !line.is_empty() {
                let (key, value) = line.split_once('=').ok_or(format!("`{line}` has no `=`"))?;
                row.set(key.trim(), value.trim())?;
            }
        }
        group_index(&row.group).ok_or(format!("there is no group `{}`", row.group))?;
        Ok(row)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let words = shlex::split(value).unwrap_or_default();
        if words.is_empty() && !value.is_empty() && key != "about" {
            return Err(format!("a quote is not closed in `{value}`").into());
        }
        match (key, key.strip_suffix("-flags")) {
            ("group", _) => self.group = value.to_owned(),
            // For whoever reads the file.
            ("about", _) => {}
            ("args", _) => self.args = words,
            ("generic-args", _) => self.generic_args = Some(words),
            ("generic", _) => self.has_no_generic = value == "no",
            ("slow", _) => self.slow = words,
            ("baseline", _) => self.baseline = value.to_owned(),
            ("source", _) => self.source = Some(root().join(self.expand(value))),
            ("input", _) => self.input = Some(root().join(self.expand(value))),
            ("prepare", _) if !words.is_empty() => self.preparations.push(self.expand_all(&words)),
            ("peer", _) => match &words[..] {
                [name, command @ ..] if !command.is_empty() => {
                    self.peers.push((name.clone(), self.expand_all(command)));
                }
                _ => return Err("a peer needs a name and a command".into()),
            },
            (_, Some(language)) => _ = self.flags.insert(language.into(), self.expand_all(&words)),
            _ => return Err(format!("there is no key `{key}`").into()),
        }
        Ok(())
    }

    /// Puts paths in the place of `{root}`, `{row}` and `{build}`.
    fn expand(&self, word: &str) -> String {
        let places = [("{root}", root()), ("{row}", &self.folder), ("{build}", &self.builds)];
        let replace =
            |word: String, (name, path): (&str, &Path)| word.replace(name, &path.to_string_lossy());
        places.into_iter().fold(word.to_owned(), replace)
    }

    pub fn expand_all(&self, words: &[String]) -> Vec<String> {
        words.iter().map(|word| self.expand(word)).collect()
    }

    pub fn flags(&self, language: &str) -> &[String] {
        self.flags.get(language).map_or(&[], Vec::as_slice)
    }
}

fn group_index(group: &str) -> Option<usize> {
    GROUPS.iter().position(|(name, _)| *name == group)
}
