//! Running an executable, and learning what it cost.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read, Seek};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use super::peer::compile_c;
use super::{Outputs, Sample, cannot, printable};
use crate::diagnostic::Diagnostic;

/// Starts programs through `launcher.c`, which says why they are not started directly.
pub struct Launcher {
    scratch: PathBuf,
    /// The file that every run has as its standard input.
    input: Option<PathBuf>,
}

impl Launcher {
    /// Builds the launcher in a folder that must outlive it.
    pub fn new(scratch: &Path) -> Result<Launcher, Diagnostic> {
        let source = scratch.join("launcher.c");
        fs::write(&source, include_str!("launcher.c")).map_err(cannot("write a temporary file"))?;
        compile_c(&source, &[], &scratch.join("launcher"))?;
        Ok(Launcher { scratch: scratch.into(), input: None })
    }

    /// Reads some input to its end, to give it to every run.
    pub fn keep_input(&mut self, mut input: impl Read) -> Result<(), Diagnostic> {
        let path = self.input.insert(self.scratch.join("stdin"));
        let copied = File::create(path).and_then(|mut file| io::copy(&mut input, &mut file));
        copied.map(drop).map_err(cannot("read the standard input"))
    }

    /// Runs a command once, and checks what it wrote. It gives no sample if it reaches the limit.
    pub fn run(
        &self,
        name: &str,
        command: &[OsString],
        limit: Option<Duration>,
        outputs: &mut Outputs,
    ) -> Result<Option<Sample>, Diagnostic> {
        let [error, timed_out, status, cpu_time, elapsed, kilobytes] =
            self.launch(command, limit, outputs).map_err(cannot(format!("time `{name}`")))?;
        if error != 0 {
            let action = format!("run `{}`", command[0].display());
            return Err(cannot(action)(io::Error::from_raw_os_error(error as i32))
                .hint("a peer is a `.c` file, an executable or a command"));
        }
        if timed_out != 0 {
            return outputs.discard().map(|()| None);
        }
        let status = ExitStatus::from_raw(status as i32);
        if !status.success() {
            let error = Diagnostic::error(format!("`{name}` failed, with {status}"));
            return Err(error.note(self.last_words().unwrap_or_default()));
        }
        outputs.compare(name)?;
        let [cpu_time, elapsed] = [cpu_time, elapsed].map(Duration::from_micros);
        Ok(Some(Sample { cpu_time, elapsed, bytes: Some(kilobytes << 10) }))
    }

    /// Gives the numbers of the launcher's report.
    fn launch(
        &self,
        command: &[OsString],
        limit: Option<Duration>,
        outputs: &Outputs,
    ) -> io::Result<[u64; 6]> {
        let report = self.scratch.join("report");
        let limit = limit.map_or(0, |limit| limit.as_micros().clamp(1, i64::MAX as u128));
        let input = self.input.as_ref().map(File::open).transpose()?;
        let mut launcher = Command::new(self.scratch.join("launcher"));
        launcher.arg(&report).arg(limit.to_string()).args(command);
        launcher.stdin(input.map_or(Stdio::null(), Stdio::from));
        launcher.stderr(File::create(self.scratch.join("stderr"))?);
        outputs.capture(&mut launcher)?;
        let broken = || io::Error::other("it could not be started");
        if !launcher.status()?.success() {
            return Err(broken());
        }
        let report = fs::read_to_string(report)?;
        let numbers: Vec<_> = report.split_whitespace().flat_map(str::parse).collect();
        numbers.try_into().map_err(|_| broken())
    }

    /// The end of the latest run's standard error.
    fn last_words(&self) -> io::Result<String> {
        const QUOTED: u64 = 2000;
        let (mut file, mut bytes) = (File::open(self.scratch.join("stderr"))?, Vec::new());
        file.seek(io::SeekFrom::Start(file.metadata()?.len().saturating_sub(QUOTED)))?;
        file.read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).lines().map(|line| printable(line) + "\n").collect())
    }
}
