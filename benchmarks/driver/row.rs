//! A row's description of itself.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use crate::Result;

/// The groups, and the headings of their tables.
pub const GROUPS: [(&str, &str); 5] = [
    ("paper", "The paper's table"),
    ("functional", "Functional programs"),
    ("examples", "Examples"),
    ("arrays", "Arrays"),
    ("lazy", "The lazy language"),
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
    pub targets: Vec<Target>,
    /// By language.
    flags: BTreeMap<String, Vec<String>>,
}

/// The specialised program should take at most this share of a column's time.
pub struct Target {
    pub ratio: f64,
    /// The baseline, if none is named.
    pub column: Option<String>,
}

impl Row {
    /// In the order of the groups, and then by name.
    pub fn load_all(benchmarks: &Path) -> Result<Vec<Row>> {
        let mut rows = Vec::new();
        for entry in fs::read_dir(benchmarks)? {
            let path = entry?.path().join("row.conf");
            if path.exists() {
                rows.push(Row::load(&path).map_err(|it| format!("{}: {it}", path.display()))?);
            }
        }
        rows.sort_by_key(|row| (group_index(&row.group), row.name.clone()));
        Ok(rows)
    }

    fn load(path: &Path) -> Result<Row> {
        let folder = path.parent().ok_or("it is in no folder")?.to_owned();
        let name = folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut row = Row { name, folder, baseline: "c".to_owned(), ..Row::default() };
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
        let words: Vec<_> = value.split_whitespace().map(str::to_owned).collect();
        match (key, key.strip_suffix("-flags")) {
            ("group", _) => self.group = value.to_owned(),
            // For whoever reads the file.
            ("about", _) => {}
            ("args", _) => self.args = words,
            ("generic-args", _) => self.generic_args = Some(words),
            ("generic", _) => self.has_no_generic = value == "no",
            ("slow", _) => self.slow = words,
            ("baseline", _) => self.baseline = value.to_owned(),
            ("target", _) => {
                let ratio = words.first().ok_or("a target needs a ratio")?.parse()?;
                self.targets.push(Target { ratio, column: words.get(1).cloned() });
            }
            (_, Some(language)) => _ = self.flags.insert(language.to_owned(), words),
            _ => return Err(format!("there is no key `{key}`").into()),
        }
        Ok(())
    }

    pub fn flags(&self, language: &str) -> &[String] {
        self.flags.get(language).map_or(&[], Vec::as_slice)
    }
}

fn group_index(group: &str) -> Option<usize> {
    GROUPS.iter().position(|(name, _)| *name == group)
}
