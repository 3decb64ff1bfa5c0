//! `residua bench`.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Args, ValueHint};

use super::arguments::Budgets;
use crate::bench::{self, Launcher, Outputs, Peer, Plan, Progress, Report};
use crate::diagnostic::Diagnostic;
use crate::driver::{Compiler, Refused, cannot};
use crate::{console, interrupt, save};

#[derive(Args)]
pub struct Bench {
    /// The file that defines `main : IO ()`. Without one, only the peers are timed
    #[arg(required_unless_present = "against")]
    file: Option<PathBuf>,
    /// Time this too: a .c file with any flags, an executable or a command, after any `NAME=`
    #[arg(long, value_name = "PEER", value_hint = ValueHint::FilePath)]
    #[arg(value_parser = OsStringValueParser::new().try_map(|text| Peer::parse(&text)))]
    against: Vec<Peer>,
    /// Run each program this many times [default: 5, or fewer once it has taken 10 s]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: Option<u32>,
    /// Give up on a program whose run takes this long [default: 10, or 10 times the first's]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Run in a copy of this folder, and compare the files that the programs write there
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    folder: Option<PathBuf>,
    /// Write the results as JSON: to standard output, instead of the table, if FILE is `-`
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Write the results as an SVG chart
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    budgets: Budgets,
    /// As for `run`, the `--` may be left out.
    #[arg(value_name = "ARG", hide = true)]
    first_args: Vec<OsString>,
    /// The arguments of every program
    #[arg(value_name = "ARG", help_heading = None, last = true)]
    args: Vec<OsString>,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let duration = text.parse().ok().and_then(|number| Duration::try_from_secs_f64(number).ok());
    duration.filter(|duration| !duration.is_zero()).ok_or("it must be a positive number")
}

/// A name, and the command that runs the program.
type Program = (String, Vec<OsString>);

pub fn bench(compiler: &mut Compiler, options: &Bench) -> Result<ExitCode, Refused> {
    // Ctrl-C must not leave the executables and their output behind.
    interrupt::on_ctrl_c();
    let scratch = tempfile::tempdir()
        .map_err(cannot("make a temporary folder"))
        .map_err(|error| compiler.refuse(error))?;
    let outcome = build(compiler, options, scratch.path()).and_then(|programs| {
        let report = measure(compiler, options, programs, scratch.path());
        report.and_then(|report| publish(options, &report)).map_err(|error| compiler.refuse(error))
    });
    if interrupt::requested() {
        compiler.take_messages();
        return Ok(ExitCode::from(128 + libc::SIGINT as u8));
    }
    outcome.map(|()| ExitCode::SUCCESS)
}

/// Builds the file with and without the specialiser.
fn build(
    compiler: &mut Compiler,
    options: &Bench,
    scratch: &Path,
) -> Result<Vec<Program>, Refused> {
    let Some(file) = &options.file else { return Ok(Vec::new()) };
    compiler.options.budgets = (&options.budgets).into();
    let module = compiler.load(file)?;
    let mut programs = Vec::new();
    for name in [bench::SPECIALISED, bench::UNSPECIALISED] {
        let _progress = Progress::show(&format!("Building: {name}"));
        compiler.set_specialise(name == bench::SPECIALISED);
        compiler.build(&module, scratch.join(name))?;
        programs.push((name.into(), vec![scratch.join(name).into()]));
    }
    console::messages(&compiler.take_messages());
    Ok(programs)
}

fn measure(
    compiler: &Compiler,
    options: &Bench,
    mut programs: Vec<Program>,
    scratch: &Path,
) -> Result<Report, Diagnostic> {
    let inputs = compiler.consulted.iter().chain(options.against.iter().map(|peer| &peer.program));
    let inputs: Vec<_> = inputs.flat_map(|file| file.canonicalize()).collect();
    options.json.iter().chain(&options.svg).try_for_each(|path| check_target(path, &inputs))?;
    for (index, peer) in options.against.iter().enumerate() {
        let _progress = Progress::show(&format!("Building: {}", peer.name));
        let mut name = peer.name.clone();
        while programs.iter().any(|(taken, _)| *taken == name) {
            name.push('\'');
        }
        programs.push((name, peer.prepare(&scratch.join(format!("peer{index}")))?));
    }
    let args = [&options.first_args[..], &options.args].concat();
    programs.iter_mut().for_each(|(_, command)| command.extend_from_slice(&args));
    let mut launcher = Launcher::new(scratch)?;
    if has_input() {
        launcher.keep_input(console::Patient(io::stdin()))?;
    }
    let mut outputs = Outputs::new(scratch, options.folder.as_deref())?;
    let plan = match options.runs {
        Some(runs) => Plan { runs, enough: Duration::MAX, timeout: options.timeout },
        None => Plan { runs: 5, enough: Duration::from_secs(10), timeout: options.timeout },
    };
    let names: Vec<_> = programs.iter().map(|(name, _)| name.as_str()).collect();
    bench::measure(&names, &plan, |index, limit| match interrupt::requested() {
        true => Err(Diagnostic::error("interrupted")),
        false => launcher.run(names[index], &programs[index].1, limit, &mut outputs),
    })
}

/// Whether standard input is a file, or a pipe that has something to say. One that a script merely
/// left open would never end.
fn has_input() -> bool {
    const WAIT_MILLISECONDS: i32 = 1000;
    if io::stdin().is_terminal() {
        return false;
    }
    let mut input = libc::pollfd { fd: libc::STDIN_FILENO, events: libc::POLLIN, revents: 0 };
    // SAFETY: the pointer is to one live `pollfd`.
    let is_ready = unsafe { libc::poll(&mut input, 1, WAIT_MILLISECONDS) } > 0;
    if !is_ready {
        console::remark("Nothing has come on standard input, so the programs get none.\n");
    }
    is_ready
}

/// Finds out before the runs, and not after them, that their results could not be kept.
fn check_target(path: &Path, inputs: &[PathBuf]) -> Result<(), Diagnostic> {
    let is_source = path.extension().is_some_and(|it| it == "rsd" || it == "c");
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    let reason = match path.canonicalize() {
        Ok(found) if is_source || inputs.contains(&found) => "that would overwrite a program",
        Ok(found) if found.is_dir() => "it is a folder",
        _ if folder.is_some_and(|folder| !folder.is_dir()) => "its folder does not exist",
        _ => return Ok(()),
    };
    Err(Diagnostic::error(format!("cannot write `{}`: {reason}", path.display())))
}

fn publish(options: &Bench, report: &Report) -> Result<(), Diagnostic> {
    let documents =
        [(&options.json, format!("{:#}\n", report.json())), (&options.svg, report.chart())];
    let documents = documents.iter().filter_map(|(path, text)| Some((path.as_deref()?, text)));
    let (printed, saved): (Vec<_>, Vec<_>) = documents.partition(|(path, _)| *path == "-");
    if printed.is_empty() {
        console::result(&report.table(console::width(&io::stdout())));
    }
    printed.iter().for_each(|(_, text)| console::result(text));
    saved.iter().try_for_each(|(path, text)| {
        save::save(path, text.as_bytes()).map_err(cannot(format!("write `{}`", path.display())))
    })
}
