//! The programs of a row, and how each language's are built.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::row::Row;
use crate::{Result, root};

pub const SPECIALISED: &str = "specialised";
pub const UNSPECIALISED: &str = "unspecialised";
/// The usual columns, in order. Any other source file gives one more, named after it.
pub const ORDER: [&str; 6] = [UNSPECIALISED, SPECIALISED, "c", "java", "ocaml", "haskell"];

/// A program and its first arguments.
pub type CommandLine = Vec<String>;

#[derive(Clone, Copy, PartialEq)]
enum Language {
    Residua,
    C,
    Java,
    OCaml,
    Haskell,
}

impl Language {
    fn of(source: &Path) -> Option<Language> {
        match source.extension()?.to_str()? {
            "rsd" => Some(Language::Residua),
            "c" => Some(Language::C),
            "java" => Some(Language::Java),
            "ml" => Some(Language::OCaml),
            "hs" => Some(Language::Haskell),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Language::Residua => "residua",
            Language::C => "c",
            Language::Java => "java",
            Language::OCaml => "ocaml",
            Language::Haskell => "haskell",
        }
    }
}

pub struct Column {
    pub name: String,
    language: Language,
    source: PathBuf,
}

/// Sorts columns by [`ORDER`], and then by name.
pub fn rank(name: &str) -> (usize, String) {
    (ORDER.iter().position(|&it| it == name).unwrap_or(ORDER.len()), name.to_owned())
}

/// Runs a tool, and says whether it is installed.
pub fn perform(command: &mut Command) -> Result<bool> {
    match command.output() {
        Err(problem) if problem.kind() == ErrorKind::NotFound => Ok(false),
        Err(problem) => Err(format!("{command:?}: {problem}").into()),
        Ok(output) if output.status.success() => Ok(true),
        Ok(output) => {
            Err(format!("{command:?} failed:\n{}", String::from_utf8_lossy(&output.stderr)).into())
        }
    }
}

pub fn is_installed(program: &str) -> bool {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&folders).any(|folder| folder.join(program).is_file())
}

impl Column {
    pub fn all_of(row: &Row) -> Result<Vec<Column>> {
        let mut columns = Vec::new();
        let files = fs::read_dir(&row.folder)?.map(|entry| Ok(entry?.path()));
        for source in files.collect::<Result<Vec<_>>>()?.into_iter().chain(row.source.clone()) {
            let Some(language) = Language::of(&source) else { continue };
            let stem = source.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
            let stem = if row.source.as_ref() == Some(&source) { "main" } else { &stem };
            let names = match (stem, language) {
                ("main", Language::Residua) if row.has_no_generic => vec![SPECIALISED],
                ("main", Language::Residua) => vec![SPECIALISED, UNSPECIALISED],
                ("main", _) => vec![language.name()],
                _ => vec![stem],
            };
            for name in names {
                columns.push(Column { name: name.to_owned(), language, source: source.clone() });
            }
        }
        columns.sort_by_key(|column| rank(&column.name));
        Ok(columns)
    }

    /// Builds it in a folder of its own. Gives nothing if a peer's compiler is not installed.
    pub fn build(&self, row: &Row, residua: &Path) -> Result<Option<CommandLine>> {
        let folder = row.builds.join(&self.name);
        fs::create_dir_all(&folder)?;
        let executable = folder.join("main");
        let mut command = self.compile_command(residua, &folder, &executable)?;
        command.args(row.flags(self.language.name())).current_dir(root());

        // A peer is built again only when its source or its flags change.
        let stamp = folder.join("stamp");
        let recipe = format!("{command:?}\n{}", fs::read_to_string(&self.source)?);
        let is_peer = self.language != Language::Residua;
        if !is_peer || fs::read_to_string(&stamp).ok().as_ref() != Some(&recipe) {
            match perform(&mut command)? {
                false if is_peer => return Ok(None),
                false => return Err(format!("there is no `{}`", residua.display()).into()),
                true => {}
            }
            fs::write(stamp, recipe)?;
        }
        let word = |path: &Path| path.to_string_lossy().into_owned();
        let class = Path::new(self.source.file_stem().unwrap_or_default());
        Ok(Some(match self.language {
            Language::Java => vec!["java".into(), "-cp".into(), word(&folder), word(class)],
            _ => vec![word(&executable)],
        }))
    }

    fn compile_command(&self, residua: &Path, folder: &Path, executable: &Path) -> Result<Command> {
        let mut source = self.source.clone();
        let (program, options): (&Path, &[&str]) = match self.language {
            Language::Residua if self.name == UNSPECIALISED => {
                (residua, &["build", "--no-specialise"])
            }
            Language::Residua => (residua, &["build"]),
            Language::C => ("gcc".as_ref(), &["-O3"]),
            Language::Java => ("javac".as_ref(), &[]),
            Language::OCaml => ("ocamlopt".as_ref(), &["-O3"]),
            Language::Haskell => ("ghc".as_ref(), &["-O2"]),
        };
        let mut command = Command::new(program);
        command.args(options);
        match self.language {
            Language::Java => _ = command.arg("-d").arg(folder),
            Language::Haskell => _ = command.arg("-outputdir").arg(folder),
            // `ocamlopt` leaves its objects beside the source.
            Language::OCaml => {
                source = folder.join("main.ml");
                fs::copy(&self.source, &source)?;
            }
            Language::Residua | Language::C => {}
        }
        if self.language != Language::Java {
            command.arg("-o").arg(executable);
        }
        command.arg(source);
        Ok(command)
    }
}
