//! File loses no data: each loss and failure is provoked, and the data is found whole.
//!
//! All modes share one runtime, so most of these run executables, which start much sooner.

mod guard;
mod replacement;
mod streams;
mod tools;

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use crate::modes::unprivileged;
use crate::support::{Scratch, finish, repository};

const JOBS: &str = "tests/library/programs/jobs.rsd";

/// The programs under test and `faults.so`, built once.
static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
    let built = Path::new(env!("CARGO_TARGET_TMPDIR")).join("files");
    fs::create_dir_all(&built).unwrap();
    let scratch = Scratch::new();
    symlink(repository(), scratch.path().join("source")).unwrap();
    symlink(&built, scratch.path().join("built")).unwrap();
    let script = format!(
        "set -e
        cc -shared -fPIC -Wall -Werror -o built/faults.so source/tests/library/programs/faults.c -ldl
        for path in {JOBS} examples/edit.rsd examples/split.rsd examples/twins.rsd; do
            residua build --deny-warnings source/$path -o built/$(basename $path .rsd)
        done"
    );
    let ran = scratch.shell(&script, "").unwrap();
    assert_eq!(ran.status, 0, "{}", ran.stdout);
    built
});

/// A folder in which to run the programs.
struct Bench(Scratch);

impl Bench {
    fn with(files: &[(&str, &str)]) -> Bench {
        let scratch = Scratch::new();
        files.iter().for_each(|(name, text)| _ = scratch.write(name, text));
        Bench(scratch)
    }

    fn at(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Runs a line of shell in which `$bin` holds the programs, `$jobs` is the source of one, and
    /// `faulty` runs a command under `faults.c`. Gives the status and all that was printed.
    fn run(&self, line: &str) -> (i32, String) {
        let (bin, jobs) = (BUILT.display(), repository().join(JOBS));
        let preamble = format!(
            r#"bin='{bin}'; jobs='{}'; faulty() {{ env LD_PRELOAD="$bin/faults.so" "$@"; }}"#,
            jobs.display()
        );
        let mut shell = self.0.command("sh");
        shell.args(["-c", &format!("exec 2>&1; {preamble}; {line}")]);
        let ran = finish(unprivileged(&mut shell), "").unwrap();
        (ran.status, ran.stdout)
    }

    #[track_caller]
    fn succeed(&self, line: &str) -> String {
        let (status, printed) = self.run(line);
        assert_eq!(status, 0, "`{line}`: {printed}");
        printed
    }

    #[track_caller]
    fn assert_stops(&self, line: &str, message: &str) {
        let (status, printed) = self.run(line);
        let first = printed.lines().next().unwrap_or_default();
        assert_eq!((status, first), (1, &*format!("error: {message}")), "`{line}`");
    }

    #[track_caller]
    fn assert_holds(&self, name: &str, expected: impl AsRef<[u8]>) {
        let found = fs::read(self.at(name)).unwrap();
        assert!(
            found == expected.as_ref(),
            "`{name}` holds {:.200}",
            String::from_utf8_lossy(&found)
        );
    }

    /// The names in a folder, hidden ones included.
    fn names(&self, folder: &str) -> Vec<String> {
        let entries =
            fs::read_dir(self.at(folder)).unwrap().map(|entry| entry.unwrap().file_name());
        let mut names: Vec<_> = entries.map(|name| name.to_string_lossy().into_owned()).collect();
        names.sort();
        names
    }
}

/// Several buffers of numbered lines.
fn long(word: &str) -> String {
    (0..30_000).map(|number| format!("{word} {number}\n")).collect()
}

/// What the jobs `fill` and `replace` write.
fn filling() -> String {
    format!("{}\n", "n".repeat(99)).repeat(1000) + "end\n"
}
