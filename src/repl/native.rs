//! Commands that compile: the specialiser's, the listings, `:run`, `:bench` and `:build`.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

use super::files::typed_path;
use super::{Outcome, Session};
use crate::codegen::{Finished, Loaded};
use crate::diagnostic::{Diagnostic, FileId};
use crate::driver::{Refused, Stage, describe, residual_table};
use crate::syntax::{self, Kind};
use crate::{console, interrupt};

impl Session<'_> {
    pub(super) fn spec(&mut self, text: &str) -> Outcome {
        let mut subject = text;
        if let [name, sign, ..] = syntax::lex(FileId(0), text).tokens[..]
            && (name.kind, sign.kind) == (Kind::Name, Kind::Equals)
        {
            // The checker sees the expression. Its code is the residual, which the cache keeps.
            self.declare(text)?;
            self.is_defining = false;
            subject = name.text;
        }
        let residual = self.compiler.specialise(&self.state.module, subject)?;
        self.say(residual)
    }

    pub(super) fn cache(&mut self) -> Outcome {
        let table = residual_table(&self.compiler.cache.entries());
        self.say(if table.is_empty() { "The cache is empty." } else { &table })
    }

    pub(super) fn stage(&mut self, text: &str, stage: Stage) -> Outcome {
        let entry = self.compiler.subject(&self.state.module, text)?;
        let listing = self.compiler.emit(entry, stage)?;
        self.say(listing)
    }

    pub(super) fn build(&mut self, text: &str) -> Outcome {
        let path = typed_path(text);
        self.compiler.build(&self.state.module, &path)?;
        self.say(format!("Wrote `{}`.", path.display()))
    }

    pub(super) fn run(&mut self, text: &str) -> Outcome {
        let entry = self.runnable(text)?;
        let loaded = self.compiler.jit(entry)?;
        self.execute(&loaded).map(drop)
    }

    pub(super) fn bench(&mut self, text: &str) -> Outcome {
        let entry = self.runnable(text)?;
        let specialised = self.compiler.jit(entry)?;
        self.compiler.set_specialise(false);
        let generic = self.compiler.jit(entry);
        self.compiler.set_specialise(true);
        let [fast, slow] =
            self.median_times([&specialised, &generic?])?.map(|time| time.as_secs_f64());
        self.say(format!(
            "specialised   {:>10.2} ms\nunspecialised {:>10.2} ms   {:.1} times as long",
            fast * 1e3,
            slow * 1e3,
            slow / fast.max(1e-6)
        ))
    }

    /// Runs the programs in turn, up to five times each, while that has taken under a second.
    fn median_times(&mut self, programs: [&Loaded; 2]) -> Result<[Duration; 2], Refused> {
        let _silence = Silence::new().map_err(|error| {
            self.compiler
                .refuse(Diagnostic::error(format!("cannot discard output: {}", describe(&error))))
        })?;
        let mut times = [Vec::new(), Vec::new()];
        while times[0].len() < 5
            && times.iter().flatten().sum::<Duration>() < Duration::from_secs(1)
        {
            for (program, times) in programs.iter().zip(&mut times) {
                times.push(self.execute(program)?);
            }
        }
        Ok(times.map(|mut times| {
            times.sort();
            times[times.len() / 2]
        }))
    }

    /// Runs a program in a child, and gives its processor time if it succeeds.
    fn execute(&mut self, program: &Loaded) -> Result<Duration, Refused> {
        self.flush();
        if interrupt::requested() {
            return Err(Refused);
        }
        let arguments: Vec<_> =
            self.arguments.iter().map(|word| word.clone().into_bytes()).collect();
        let Finished { status, cpu_time } = self.compiler.run_in_child(program, &arguments)?;
        match (status.code(), status.signal()) {
            (Some(0), _) => return Ok(cpu_time),
            (Some(code), _) => console::remark(format!("The program exited with status {code}.\n")),
            (_, Some(libc::SIGINT)) => interrupt::request(),
            _ => console::remark(format!("The program was killed by {status}.\n")),
        }
        Err(Refused)
    }
}

/// While this lives, what is written to standard output is discarded.
struct Silence {
    original: OwnedFd,
}

impl Silence {
    fn new() -> io::Result<Self> {
        let original = io::stdout().as_fd().try_clone_to_owned()?;
        redirect_output(&File::options().write(true).open("/dev/null")?);
        Ok(Silence { original })
    }
}

impl Drop for Silence {
    fn drop(&mut self) {
        redirect_output(&self.original);
    }
}

fn redirect_output(target: &impl AsRawFd) {
    // SAFETY: both descriptors are open, and standard output stays open, as its owner expects.
    unsafe { libc::dup2(target.as_raw_fd(), libc::STDOUT_FILENO) };
}
