//! Runs a batch of programs in each mode, and compares what happens.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fmt};

use crate::choices::Chooser;

/// Kills a process after a minute of processor time, which a busy machine does not use up.
const PATIENTLY: &str = r#"ulimit -t 60; exec "$0" "$@""#;

/// Starts the line on which `driver.rsd` gives a program's status.
const STATUS: &str = "status ";

pub struct Language {
    pub name: &'static str,
    /// What the programs share.
    pub preamble: &'static str,
    /// Declarations that end with `program@ : Int -> Int -> IO ()`. Each `@` becomes a number,
    /// but for that of a pattern `x@(..)`.
    pub generate: fn(&mut Chooser) -> String,
}

pub struct Fault {
    mode: &'static str,
    kind: &'static str,
    details: String,
}

impl Fault {
    pub fn is_like(&self, other: &Fault) -> bool {
        (self.mode, self.kind) == (other.mode, other.kind)
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`run {}` {}\n{:.2000}", self.mode, self.kind, self.details)
    }
}

/// What a batch did.
struct Behaviour {
    /// The output and the status of each program, and then the cause and place of each failure.
    transcript: String,
    heap: Option<String>,
}

impl Language {
    /// Gives the number of programs that stopped early, as they did in every mode.
    pub fn try_programs(&self, programs: &[String]) -> Result<usize, Fault> {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("batch.rsd"), self.source(programs)).unwrap();
        let expected =
            run(folder.path(), "--interpret", &vec!["watched"; programs.len()])?.transcript;
        // A program that comes to its end runs in the main process, whose heap is counted.
        let statuses = expected.lines().filter_map(|line| line.strip_prefix(STATUS));
        let places: Vec<_> = statuses.map(|it| if it == "0" { "here" } else { "apart" }).collect();
        assert_eq!(places.len(), programs.len(), "{expected}");
        for mode in ["--heap counted --no-specialise", "--heap counted"] {
            let Behaviour { transcript, heap } = run(folder.path(), mode, &places)?;
            if transcript != expected {
                let details = similar::TextDiff::from_lines(&expected, &transcript)
                    .unified_diff()
                    .to_string();
                return Err(Fault { mode, kind: "differs from the reference", details });
            }
            check_heap(mode, heap)?;
        }
        Ok(places.iter().filter(|&&place| place == "apart").count())
    }

    /// What `--emit counts` and `--stats` print for a batch.
    pub fn compile(&self, programs: &[String]) -> (String, String) {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("batch.rsd"), self.source(programs)).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_residua"));
        command.current_dir(&folder).args(["run", "batch.rsd", "--emit", "counts", "--stats"]);
        let output = command.output().unwrap();
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap()).into()
    }

    /// Writes a file that runs one program when it is given the argument `here`.
    pub fn save(&self, seed: u64, program: &str) -> PathBuf {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}_{seed}.rsd", self.name));
        fs::write(&path, self.source(&[program.to_owned()])).unwrap();
        path
    }

    fn source(&self, programs: &[String]) -> String {
        let mut parts =
            vec!["import io.file;\nimport io.system;".to_owned(), self.preamble.to_owned()];
        parts.extend((0..).zip(programs).map(|(at, text)| numbered(text, at)));
        let names: Vec<_> = (0..programs.len()).map(|at| format!("program{at}")).collect();
        parts.push(format!(
            "programs : List (Int -> Int -> IO ());\nprograms = [{}];",
            names.join(", ")
        ));
        parts.push(include_str!("driver.rsd").to_owned());
        parts.join("\n")
    }
}

/// A run leaks unless its last line counts no live object.
pub fn check_heap(mode: &'static str, heap: Option<String>) -> Result<(), Fault> {
    match heap {
        Some(line) if line.ends_with(" 0 live") => Ok(()),
        heap => Err(Fault { mode, kind: "leaks", details: heap.unwrap_or_default() }),
    }
}

fn run(folder: &Path, mode: &'static str, places: &[&str]) -> Result<Behaviour, Fault> {
    let compiler = env::var_os("PROPERTY_COMPILER").unwrap_or(env!("CARGO_BIN_EXE_residua").into());
    let (out, err) = (folder.join("out"), folder.join("err"));
    let status = Command::new("sh")
        .args(["-c", PATIENTLY])
        .arg(compiler)
        .current_dir(folder)
        .args(["run", "batch.rsd"].into_iter().chain(mode.split(' ')).chain(["--"]))
        .args(places)
        .stdin(Stdio::null())
        .stdout(File::create(&out).unwrap())
        .stderr(File::create(&err).unwrap())
        .status()
        .unwrap();
    let read = |path| String::from_utf8_lossy(&fs::read(path).unwrap()).into_owned();
    let (mut transcript, errors) = (read(out), read(err));
    if !status.success() || errors.contains("internal error") {
        let start = ["panicked", "error"].iter().find_map(|word| errors.find(word)).unwrap_or(0);
        let kind = if status.code() == Some(1) { "is refused" } else { "crashes or does not end" };
        return Err(Fault { mode, kind, details: format!("{status}\n{}", &errors[start..]) });
    }
    let is_failure = |line: &&str| line.starts_with("error:") || line.starts_with("  at ");
    transcript.extend(errors.split_inclusive('\n').filter(is_failure));
    let heap = errors.lines().last().filter(|line| line.starts_with("heap:")).map(str::to_owned);
    Ok(Behaviour { transcript, heap })
}

pub fn numbered(text: &str, number: usize) -> String {
    let parts: Vec<_> =
        text.split("@(").map(|part| part.replace('@', &number.to_string())).collect();
    parts.join("@(")
}
