//! Tests a `.rsd` file as its neighbours and its comments say, in a scratch copy of its folder.
//!
//! | Where | Means |
//! |---|---|
//! | `NAME.out` | Run it in each mode, and expect this output. Without one it is only checked. |
//! | `NAME.in`, `-- stdin: LINE` | Its standard input. |
//! | `NAME.snap` | What `check` prints, and each `-- eval: EXPR` and `-- spec: EXPR`. |
//! | `-- args: A B` | Its arguments. |
//! | `-- flags: --x` | Flags for `run`, `build` and `spec`. |
//! | `-- exit: N` | Its exit status, if not 0. |
//! | `-- stderr: A B` | Words on its standard error. |
//! | `-- modes: A B` | Only these of `run`, `build`, `generic`, `interpret`. |
//! | `-- gone: A B`, `-- kept: A B` | Names that the residual of `main` lacks, or holds. |
//! | `-- allocations: N`, or `<= N` | How many objects the specialised program allocates. |
//! | `CODE -- error`, `CODE -- error: TEXT` | `check` refuses it at this line, with this text. |
//! | `CODE -- warning`, `CODE -- warning: TEXT` | Likewise, from `check` or else from `run`. |
//! | `-- refused` | `check` refuses it, at any line. |

use std::fs;
use std::path::Path;

use libtest_mimic::Failed;

use crate::support::{Output, RESIDUA, Scratch, finish};
use crate::{Verdict, compare};

/// The ways to run a program: a name for `-- modes:`, and the command.
const MODES: [(&str, &[&str]); 5] = [
    ("run", &["run", "--heap=counted"]),
    ("build", &["build", "-o", "built"]),
    ("generic", &["run", "--no-specialise", "--heap=counted"]),
    ("interpret", &["run", "--interpret"]),
    // Otherwise a mistake in erasure would be the same in every mode.
    ("interpret", &["run", "--interpret", "--no-erase"]),
];

/// A library or a benchmark must satisfy both checkers, without a warning.
pub fn shipped(path: &Path) -> Verdict {
    let mut command = Scratch::new().command(RESIDUA);
    let checked = finish(command.current_dir("/").args(["check", "--verify"]).arg(path), "")?;
    ensure(checked.status == 0 && checked.stderr.is_empty(), || checked.stderr.clone())
}

pub fn example(path: &Path) -> Verdict {
    let has_main = fs::read_to_string(path)?.lines().any(|line| line.starts_with("main :"));
    ensure(!has_main || path.with_extension("out").exists(), || "it has no `.out` file".into())?;
    test(path)
}

pub fn test(path: &Path) -> Verdict {
    let case = Case {
        path,
        name: path.file_name().unwrap().to_str().unwrap(),
        source: String::from_utf8_lossy(&fs::read(path)?).into_owned(),
    };
    let scratch = case.scratch();
    let refused = case.has("refused") || case.marks("error").next().is_some();
    let checked = finish(scratch.command(RESIDUA).args(["check", "--verify", case.name]), "")?;
    ensure(checked.status == i32::from(refused), || {
        format!("`check` exited with {}:\n{}", checked.status, checked.stderr)
    })?;
    case.check_marks("error", &checked.stderr)?;
    compare::snapshot(&path.with_extension("snap"), &case.snapshot(&scratch, &checked)?)?;
    case.check_residual(&scratch)?;
    match fs::read(path.with_extension("out")) {
        Ok(expected) => case.check_runs(&String::from_utf8_lossy(&expected)),
        Err(_) => {
            let for_runs = ["args", "stdin", "exit", "stderr", "modes", "allocations"];
            let idle = for_runs.iter().find(|name| case.values(name).next().is_some());
            ensure(idle.is_none(), || format!("`-- {}:` needs a `.out` file", idle.unwrap()))?;
            case.check_marks("warning", &checked.stderr)
        }
    }
}

fn ensure(holds: bool, otherwise: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise().into()) }
}

struct Case<'a> {
    path: &'a Path,
    name: &'a str,
    source: String,
}

impl Case<'_> {
    fn scratch(&self) -> Scratch {
        let scratch = Scratch::new();
        scratch.copy(self.path.parent().unwrap(), "");
        scratch
    }

    fn has(&self, directive: &str) -> bool {
        self.source.lines().any(|line| line.strip_prefix("-- ") == Some(directive))
    }

    /// What follows each `-- directive:`.
    fn values(&self, directive: &str) -> impl Iterator<Item = &str> {
        self.source.lines().filter_map(move |line| {
            let value = line.strip_prefix("-- ")?.strip_prefix(directive)?.strip_prefix(':')?;
            Some(value.strip_prefix(' ').unwrap_or(value))
        })
    }

    fn words(&self, directive: &str) -> Vec<&str> {
        self.values(directive).flat_map(str::split_whitespace).collect()
    }

    /// The number of each line that ends in `-- severity` or `-- severity: TEXT`, and that comment.
    fn marks(&self, severity: &str) -> impl Iterator<Item = (usize, &str)> {
        let mark = format!("-- {severity}");
        self.source.lines().zip(1..).filter_map(move |(line, number)| {
            let comment = &line[line.rfind(&mark)?..];
            let rest = &comment[mark.len()..];
            (rest.is_empty() || rest.starts_with(": ")).then_some((number, comment))
        })
    }

    fn check_marks(&self, severity: &str, stderr: &str) -> Verdict {
        let mut messages: Vec<String> = Vec::new();
        for line in stderr.split_inclusive('\n') {
            match messages.last_mut() {
                Some(message) if !line.starts_with(char::is_alphabetic) => *message += line,
                _ => messages.push(line.into()),
            }
        }
        self.marks(severity).try_for_each(|(line, comment)| {
            let text = comment.split_once(": ").map_or("", |(_, text)| text);
            let found = messages.iter().any(|message| {
                // A message quotes its line, comment and all, which proves nothing.
                message.starts_with(severity)
                    && message.contains(&format!("{}:{line}:", self.name))
                    && message.replace(comment, "").contains(text)
            });
            ensure(found, || format!("line {line} lacks its `{comment}`:\n{stderr}"))
        })
    }

    fn ask(&self, scratch: &Scratch, command: &str, expr: &str) -> Result<Output, String> {
        let flags = if command == "spec" { self.words("flags") } else { Vec::new() };
        finish(scratch.command(RESIDUA).arg(command).args(flags).args([self.name, expr]), "")
    }

    fn snapshot(&self, scratch: &Scratch, checked: &Output) -> Result<String, Failed> {
        let mut snapshot = checked.stderr.clone();
        for command in ["eval", "spec"] {
            for expr in self.values(command) {
                let Output { status, stdout, stderr } = self.ask(scratch, command, expr)?;
                let remarks = stderr.strip_prefix(&checked.stderr).unwrap_or(&stderr);
                snapshot += &format!("-- {command}: {expr}\n{remarks}{stdout}");
                if status != 0 {
                    snapshot += &format!("-- exit: {status}\n");
                }
            }
        }
        Ok(snapshot)
    }

    fn check_residual(&self, scratch: &Scratch) -> Verdict {
        let (gone, kept) = (self.words("gone"), self.words("kept"));
        if gone.is_empty() && kept.is_empty() {
            return Ok(());
        }
        let Output { status, stdout, stderr } = self.ask(scratch, "spec", "main")?;
        ensure(status == 0 && !stdout.trim().is_empty(), || format!("`spec` failed:\n{stderr}"))?;
        let ends_word = |c: char| !c.is_alphanumeric() && c != '_' && c != '\'';
        let odd = gone.iter().find(|name| name.contains(ends_word));
        ensure(odd.is_none(), || {
            format!("`{}` is not a word, so it is always gone", odd.unwrap())
        })?;
        let holds = |name: &&str| stdout.split(ends_word).any(|word| word == *name);
        let left: Vec<_> = gone.into_iter().filter(holds).collect();
        let lost: Vec<_> = kept.into_iter().filter(|name| !holds(name)).collect();
        ensure(left.is_empty() && lost.is_empty(), || {
            format!("the residual holds {left:?} and lacks {lost:?}:\n{stdout:.4000}")
        })
    }

    fn check_runs(&self, expected: &str) -> Verdict {
        let wanted = self.words("modes");
        let unknown = wanted.iter().find(|name| !MODES.iter().any(|(mode, _)| mode == *name));
        ensure(unknown.is_none(), || format!("there is no mode `{}`", unknown.unwrap()))?;
        let status = self.values("exit").next().map_or(Ok(0), str::parse)?;
        for (mode, command) in MODES {
            if wanted.is_empty() || wanted.contains(&mode) {
                let label = format!("`{}`", command.join(" "));
                let ran = self.run(command)?;
                let complain = |about: &str| format!("{label} {about}:\n{:.4000}", ran.stderr);
                ensure(ran.status == status, || complain(&format!("exited with {}", ran.status)))?;
                compare::exactly(&format!("the output of {label}"), expected, &ran.stdout)?;
                for word in self.words("stderr") {
                    ensure(ran.stderr.contains(word), || {
                        complain(&format!("never said `{word}`"))
                    })?;
                }
                self.check_heap(mode, &ran.stderr).map_err(|about| complain(&about))?;
                if mode == "run" {
                    self.check_marks("warning", &ran.stderr)?;
                }
            }
        }
        Ok(())
    }

    fn run(&self, mode: &[&str]) -> Result<Output, Failed> {
        let scratch = self.scratch();
        let typed = || self.values("stdin").flat_map(|line| [line, "\n"]).collect();
        let input = fs::read_to_string(self.path.with_extension("in")).unwrap_or_else(|_| typed());
        let mut command = scratch.command(RESIDUA);
        command.args(mode).args(self.words("flags")).arg(self.name);
        if mode[0] == "run" {
            return Ok(finish(command.arg("--").args(self.words("args")), &input)?);
        }
        let built = finish(&mut command, "")?;
        ensure(built.status == 0, || format!("`build` failed:\n{}", built.stderr))?;
        let mut command = scratch.command(scratch.path().join("built"));
        let ran = finish(command.args(self.words("args")), &input)?;
        Ok(Output { stderr: built.stderr + &ran.stderr, ..ran })
    }

    /// Reads `heap: N allocated, M live`, which a counted program prints when `main` returns.
    fn check_heap(&self, mode: &str, stderr: &str) -> Result<(), String> {
        let counts = stderr.rsplit_once("heap: ").and_then(|(_, counts)| {
            let (allocated, live) =
                counts.trim_end().strip_suffix(" live")?.split_once(" allocated, ")?;
            Some((allocated.parse::<u64>().ok()?, live.parse::<i64>().ok()?))
        });
        let bound = self.values("allocations").next().filter(|_| mode == "run");
        let Some((allocated, live)) = counts else {
            let returns = self.values("exit").next().is_none() && matches!(mode, "run" | "generic");
            let owed = returns || bound.is_some();
            return if owed { Err("did not count its heap".into()) } else { Ok(()) };
        };
        let number = |text: &str| text.trim().parse::<u64>().map_err(|error| error.to_string());
        let within = match bound.map(|bound| (bound, bound.strip_prefix("<="))) {
            Some((_, Some(most))) => allocated <= number(most)?,
            Some((exact, None)) => allocated == number(exact)?,
            None => true,
        };
        match (within, live) {
            (false, _) => Err(format!("allocated {allocated} objects")),
            (_, 0) => Ok(()),
            _ => Err("leaked".into()),
        }
    }
}
