//! Timing whole processes, which `residua bench` does.

use std::fmt::{self, Display, Formatter};
use std::fs::File;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::Result;
use crate::column::{CommandLine, SPECIALISED};
use crate::inputs::Workspace;
use crate::row::Row;

/// Every row is sized to take seconds, so only a program that hangs should reach this.
const TIMEOUT_SECONDS: &str = "300";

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
    /// The columns whose tools are not installed.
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
    programs: &[&(String, CommandLine)],
    args: &[String],
    input: Option<&Path>,
    runs: u32,
    workspace: &Workspace,
) -> Result<Vec<(String, Cost)>> {
    if programs.is_empty() {
        return Ok(Vec::new());
    }
    let inputs = workspace.inputs()?;
    let mut bench = Command::new(env!("CARGO_BIN_EXE_residua"));
    bench.args(["bench", "--json", "-", "--timeout", TIMEOUT_SECONDS, "--runs", &runs.to_string()]);
    bench.arg("--folder").arg(inputs.path()).env("TMPDIR", &workspace.builds);
    for (name, words) in programs {
        let command = shlex::try_join(words.iter().map(String::as_str))?;
        bench.arg(format!("--against={name}={command}"));
    }
    let args = args.iter().map(|word| inputs.argument(word)).collect::<Result<Vec<_>>>()?;
    let input = input.map(File::open).transpose()?.map_or(Stdio::null(), Stdio::from);
    let output = bench.arg("--").args(args).stdin(input).stderr(Stdio::inherit()).output()?;
    if !output.status.success() {
        return Err("`residua bench` failed, as it says above".into());
    }
    let report: Value = serde_json::from_slice(&output.stdout)?;
    let costs = programs.iter().enumerate().map(|(index, (name, _))| {
        let number = |field: &str| {
            report["programs"][index][field].as_f64().ok_or(format!("{name} did not finish"))
        };
        Ok((name.clone(), Cost { seconds: number("seconds")?, megabytes: number("megabytes")? }))
    });
    costs.collect()
}
