//! Runs the real binary on every program, transcript and page of the manual.
//!
//! To add a test, add a file: `program.rs` says what a `.rsd` file's comments may ask for.
//! `BLESS=1` rewrites snapshots and transcripts; it cannot hide a wrong exit status.

mod compare;
mod languages;
mod manual;
mod program;
#[path = "../support/mod.rs"]
mod support;
mod transcript;

use std::path::{Path, PathBuf};

use libtest_mimic::{Arguments, Failed, Trial};
use support::{files_below, repository};

type Verdict = Result<(), Failed>;

fn main() {
    let mut trials = Vec::new();
    let mut add = |paths: Vec<PathBuf>, test: fn(&Path) -> Verdict| {
        trials.extend(paths.into_iter().map(|path| {
            let name = path.strip_prefix(repository()).unwrap().display().to_string();
            Trial::test(name, move || test(&path))
        }));
    };
    add(files_below("tests/programs", "rsd"), program::test);
    add(files_below("examples", "rsd"), program::example);
    for folder in ["stdlib", "edsl", "benchmarks"] {
        add(files_below(folder, "rsd"), program::shipped);
    }
    add(files_below("tests/languages/lox", "cases"), languages::lox);
    add(files_below("tests/languages/wasm", "cases"), languages::wasm);
    add(files_below("tests/transcripts", "repl"), transcript::test);
    add(files_below("docs", "md"), manual::test);
    add(vec![repository().join("README.md")], manual::test);
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}
