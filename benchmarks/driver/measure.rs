//! Timing whole processes.

use std::fmt::{self, Display, Formatter};
use std::fs::File;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus, Stdio};

use crate::column::{CommandLine, SPECIALISED};
use crate::inputs::Workspace;
use crate::row::Row;
use crate::{Result, progress};

#[derive(Clone, Copy)]
pub struct Cost {
    /// User and system time, with that of the children that it waited for.
    pub seconds: f64,
    /// Peak resident memory.
    pub megabytes: f64,
}

/// The costs of a row's programs at one size.
pub struct Line<'a> {
    pub row: &'a Row,
    pub args: &'a [String],
    pub is_full_size: bool,
    pub costs: Vec<(String, Cost)>,
    /// The columns whose compilers are not installed.
    pub skipped: Vec<String>,
}

impl Line<'_> {
    pub fn cost(&self, column: &str) -> Option<Cost> {
        self.costs.iter().find(|(name, _)| name == column).map(|(_, cost)| *cost)
    }

    /// The time of one column over that of another.
    pub fn ratio(&self, column: &str, to: &str) -> Option<f64> {
        Some(self.cost(column)?.seconds / self.cost(to)?.seconds)
    }

    /// The column that ratios are taken to: the specialised program, if the usual one did not run.
    pub fn baseline(&self) -> &str {
        if self.cost(&self.row.baseline).is_some() { &self.row.baseline } else { SPECIALISED }
    }
}

impl Display for Line<'_> {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let times = self.costs.iter().map(|(name, cost)| format!("{name} {:.3} s", cost.seconds));
        write!(out, "{}", times.collect::<Vec<_>>().join(", "))
    }
}

/// Runs each program in turn, that many times, and checks that every run writes the same.
pub fn side_by_side(
    title: &str,
    programs: &[&(String, CommandLine)],
    args: &[String],
    runs: u32,
    workspace: &Workspace,
) -> Result<Vec<(String, Cost)>> {
    let args = args.iter().map(|word| workspace.argument(word)).collect::<Result<Vec<_>>>()?;
    let mut samples = vec![Vec::new(); programs.len()];
    let mut expected = None;
    for run in 1..=runs {
        for ((name, words), samples) in programs.iter().zip(&mut samples) {
            progress::show(&format!("{title}: run {run} of {runs}, {name}"));
            let mut command = Command::new(&words[0]);
            command.args(&words[1..]).args(&args);
            let (cost, outputs) = once(command, workspace).map_err(|it| format!("{name}: {it}"))?;
            let (first, expected) = *expected.get_or_insert((name, outputs));
            if outputs != expected {
                return Err(format!("the outputs of {first} and {name} differ").into());
            }
            samples.push(cost);
        }
    }
    Ok(programs
        .iter()
        .zip(samples)
        .map(|((name, _), costs)| (name.clone(), median(&costs)))
        .collect())
}

pub fn median(costs: &[Cost]) -> Cost {
    let median = |of: fn(&Cost) -> f64| {
        let mut values: Vec<_> = costs.iter().map(of).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    Cost { seconds: median(|it| it.seconds), megabytes: median(|it| it.megabytes) }
}

/// Runs a program in the scratch folder. Gives its cost, and a hash of everything that it wrote.
pub fn once(mut command: Command, workspace: &Workspace) -> Result<(Cost, u64)> {
    let folder = workspace.scratch.path();
    command.current_dir(folder).stdin(Stdio::null()).stdout(File::create(folder.join("stdout"))?);
    // With a hook, the child is forked. One that shares the driver's memory until it is replaced
    // would be charged with the driver's peak.
    // SAFETY: the hook does nothing.
    unsafe { command.pre_exec(|| Ok(())) };
    let ending = wait(command.spawn()?.id());
    let outputs = workspace.take_outputs()?;
    match ending? {
        (status, cost) if status.success() => Ok((cost, outputs)),
        (status, _) => Err(format!("it ended with {status}").into()),
    }
}

fn wait(child: u32) -> io::Result<(ExitStatus, Cost)> {
    let mut status = 0;
    // SAFETY: an `rusage` is only integers.
    let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
    // SAFETY: both pointers are to locals of the right types.
    if unsafe { libc::wait4(child as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        return Err(io::Error::last_os_error());
    }
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    let cost = Cost {
        seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
        megabytes: usage.ru_maxrss as f64 / 1024.0,
    };
    Ok((ExitStatus::from_raw(status), cost))
}
