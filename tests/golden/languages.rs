//! Runs the programs of `tests/languages/NAME/*.cases` through `examples/NAME`.
//!
//! | Line | Starts |
//! |---|---|
//! | `=== TITLE` | A case, and its source. With `[compile]` after the title it is also compiled. |
//! | `--- stdin`, `--- args` | What it is given. |
//! | `--- stdout`, `--- stderr` | What it must print. `...` stands for any text. |
//! | `--- exit N` | Nothing, but gives its exit status, if that is not 0. |
//!
//! Every case is interpreted, and `COMPILE_ALL=1` compiles every case too.
//!
//! The source of a WebAssembly case is hexadecimal bytes, or else the text format. The file `*.hex`
//! holds the latter assembled, so the tests need no tool; `BLESS=1` rewrites it with `wat2wasm`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use libtest_mimic::Failed;

use crate::support::{RESIDUA, Scratch, finish, repository};
use crate::{Verdict, compare};

type Built = OnceLock<Result<PathBuf, String>>;

#[derive(Default)]
struct Case {
    title: String,
    is_compiled: bool,
    source: String,
    args: String,
    stdin: String,
    stdout: String,
    stderr: String,
    status: i32,
}

pub fn lox(path: &Path) -> Verdict {
    static INTERPRETER: Built = OnceLock::new();
    let cases = read_cases(path)?;
    let programs = cases.iter().map(|case| case.source.clone().into_bytes()).collect();
    run_all("lox", &INTERPRETER, &cases, programs)
}

pub fn wasm(path: &Path) -> Verdict {
    static INTERPRETER: Built = OnceLock::new();
    let cases = read_cases(path)?;
    let is_text = |case: &Case| case.source.contains("(module");
    let listing = path.with_extension("hex");
    if compare::blessing() {
        let lines = cases.iter().filter(|case| is_text(case)).map(assemble);
        compare::snapshot(&listing, &lines.collect::<Result<String, _>>()?)?;
    }
    let listing = fs::read_to_string(listing).unwrap_or_default();
    let modules = cases.iter().map(|case| {
        if !is_text(case) {
            return from_hex(&case.source);
        }
        let hex = listing.lines().find_map(|line| line.strip_prefix(&listing_key(case)));
        from_hex(hex.ok_or(format!("`{}` has changed: BLESS=1 assembles it", case.title))?)
    });
    run_all("wasm", &INTERPRETER, &cases, modules.collect::<Result<_, _>>()?)
}

fn read_cases(path: &Path) -> Result<Vec<Case>, Failed> {
    let text = format!("\n{}", fs::read_to_string(path)?);
    text.split("\n=== ").skip(1).map(read_case).collect()
}

fn read_case(text: &str) -> Result<Case, Failed> {
    let mut case = Case::default();
    for (index, part) in text.trim_end().split("\n--- ").enumerate() {
        let (heading, body) = part.split_once('\n').unwrap_or((part, ""));
        let body = body.lines().flat_map(|line| [line, "\n"]).collect();
        match heading {
            _ if index == 0 => {
                case.title = heading.trim_end_matches(" [compile]").into();
                case.is_compiled = case.title != heading;
                case.source = body;
            }
            "args" => case.args = body,
            "stdin" => case.stdin = body,
            "stdout" => case.stdout = body,
            "stderr" => case.stderr = body,
            _ => case.status = heading.strip_prefix("exit ").ok_or(heading)?.parse()?,
        }
    }
    Ok(case)
}

/// A checksum of the source is part of the key, so that a stale listing is noticed.
fn listing_key(case: &Case) -> String {
    let sum = case.source.bytes().fold(0u32, |sum, byte| sum.wrapping_mul(31) ^ u32::from(byte));
    format!("{} ({sum:08x}): ", case.title)
}

fn assemble(case: &Case) -> Result<String, Failed> {
    let scratch = Scratch::new();
    scratch.write("case.wat", &case.source);
    let ran = finish(scratch.command("wat2wasm").args(["--no-check", "case.wat"]), "")?;
    let bytes = fs::read(scratch.path().join("case.wasm")).map_err(|_| ran.stderr)?;
    let hex: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    Ok(format!("{}{hex}\n", listing_key(case)))
}

fn from_hex(text: &str) -> Result<Vec<u8>, Failed> {
    let digits: String = text.split_whitespace().collect();
    let pairs = digits.as_bytes().chunks(2);
    pairs.map(|pair| Ok(u8::from_str_radix(str::from_utf8(pair)?, 16)?)).collect()
}

fn example(language: &str, file: &str) -> PathBuf {
    repository().join("examples").join(language).join(file)
}

/// Builds the unspecialised interpreter, which takes far longer than running a case.
fn build_interpreter(language: &str) -> Result<PathBuf, String> {
    let executable = Path::new(env!("CARGO_TARGET_TMPDIR")).join(language);
    let scratch = Scratch::new();
    let mut command = scratch.command(RESIDUA);
    command.args(["build", "--no-specialise", "-o"]).arg(&executable);
    let built = finish(command.arg(example(language, "main.rsd")), "")?;
    if built.status == 0 { Ok(executable) } else { Err(built.stderr) }
}

fn run_all(language: &str, built: &Built, cases: &[Case], programs: Vec<Vec<u8>>) -> Verdict {
    let interpreter = built.get_or_init(|| build_interpreter(language)).as_ref()?;
    let mut failures = Vec::new();
    for (case, program) in cases.iter().zip(programs) {
        let scratch = Scratch::new();
        scratch.write("program", program);
        let mut verdicts =
            vec![("interpreted", case.run(scratch.command(interpreter).arg("program")))];
        if case.is_compiled || std::env::var_os("COMPILE_ALL").is_some() {
            verdicts.push(("compiled", case.compile_and_run(language, &scratch)));
        }
        failures.extend(verdicts.into_iter().filter_map(|(how, verdict)| {
            Some(format!("`{}`, {how}: {}", case.title, verdict.err()?.message()?))
        }));
    }
    if failures.is_empty() { Ok(()) } else { Err(failures.join("\n").into()) }
}

impl Case {
    fn compile_and_run(&self, language: &str, scratch: &Scratch) -> Verdict {
        let mut command = scratch.command(RESIDUA);
        command.args(["build", "--embed", "program=program", "-o", "compiled"]);
        let built = finish(command.arg(example(language, "static.rsd")), "")?;
        if built.status != 0 {
            return Err(built.stderr.into());
        }
        self.run(&mut scratch.command(scratch.path().join("compiled")))
    }

    fn run(&self, command: &mut Command) -> Verdict {
        let ran = finish(command.args(self.args.split_whitespace()), &self.stdin)?;
        compare::loosely("standard error", &self.stderr, &ran.stderr)?;
        compare::loosely("standard output", &self.stdout, &ran.stdout)?;
        compare::exactly("the exit status", &self.status.to_string(), &ran.status.to_string())
    }
}
