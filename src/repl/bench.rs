//! `:bench`.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::time::{Duration, Instant};

use super::native::succeeded;
use super::{Outcome, Session};
use crate::bench::{self, Plan, Sample};
use crate::codegen::{Finished, Loaded};
use crate::diagnostic::Diagnostic;
use crate::driver::{Refused, cannot};
use crate::{console, interrupt};

const PLAN: Plan = Plan { runs: 5, enough: Duration::from_secs(1), timeout: None };

impl Session<'_> {
    pub(super) fn bench(&mut self, text: &str) -> Outcome {
        let entry = self.runnable(text)?;
        let specialised = self.compiler.jit(entry)?;
        self.compiler.set_specialise(false);
        let generic = self.compiler.jit(entry);
        self.compiler.set_specialise(true);
        let programs = [specialised, generic?];
        self.flush();
        let names = [bench::SPECIALISED, bench::UNSPECIALISED];
        let report = bench::measure(&names, &PLAN, |at, limit| self.time(&programs[at], limit))?;
        self.say(report.table(console::width(&io::stdout())))
    }

    fn time(
        &mut self,
        program: &Loaded,
        limit: Option<Duration>,
    ) -> Result<Option<Sample>, Refused> {
        if interrupt::requested() {
            return Err(Refused);
        }
        let started = Instant::now();
        let finished = run_silently(program, &self.program_arguments(), limit);
        let Finished { status, cpu_time } =
            finished.map_err(|error| self.compiler.refuse(error))?;
        if status.signal() == Some(libc::SIGALRM) && limit.is_some() {
            return Ok(None);
        }
        // A forked child counts the session's memory as its own.
        succeeded(status)
            .map(|()| Some(Sample { cpu_time, elapsed: started.elapsed(), bytes: None }))
    }
}

/// Runs a program whose standard output is discarded, and which an alarm ends at the limit.
fn run_silently(
    program: &Loaded,
    args: &[Vec<u8>],
    limit: Option<Duration>,
) -> Result<Finished, Diagnostic> {
    let nowhere =
        File::options().write(true).open("/dev/null").map_err(cannot("discard output"))?;
    let seconds = limit.map_or(0, |limit| limit.as_secs_f64().ceil() as u32);
    // SAFETY: these calls take no pointers, both descriptors are open, and only the child is changed.
    program.fork(args, || unsafe {
        libc::signal(libc::SIGINT, libc::SIG_DFL);
        libc::dup2(nowhere.as_raw_fd(), libc::STDOUT_FILENO);
        libc::alarm(seconds);
    })
}
