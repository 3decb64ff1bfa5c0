//! What `--stats` shows.

use std::fmt;
use std::time::{Duration, Instant};

use indexmap::IndexMap;

use crate::specialise::Entry;

/// The time spent in each phase, and what the specialiser made.
#[derive(Default)]
pub struct Stats {
    phases: IndexMap<&'static str, Duration>,
    pub residuals: Option<Vec<Entry>>,
    /// What it left at run time, in words.
    pub stayed: Option<String>,
    /// A pass on loops, for each function that it changed.
    pub loop_passes: Vec<&'static str>,
}

impl Stats {
    pub fn time<T>(&mut self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        *self.phases.entry(phase).or_default() += start.elapsed();
        result
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total = self.phases.values().sum();
        for (phase, time) in self.phases.iter().chain([(&"total", &total)]) {
            writeln!(f, "{phase:<12}{:>9.1} ms", time.as_secs_f64() * 1e3)?;
        }
        if !self.loop_passes.is_empty() {
            let runs = self.loop_passes.chunk_by(|a, b| a == b);
            let counts: Vec<_> = runs.map(|run| format!("{} {}", run[0], run.len())).collect();
            writeln!(f, "loops       {}", counts.join(", "))?;
        }
        let Some(residuals) = &self.residuals else { return Ok(()) };
        let hits: u64 = residuals.iter().map(|residual| residual.hits).sum();
        f.write_str(&residual_table(residuals))?;
        writeln!(f, "residuals   {:>9}\ncache hits  {hits:>9}", residuals.len())
    }
}

/// A line for each residual: its name, its hits and what it came from.
pub fn residual_table(residuals: &[Entry]) -> String {
    let width = residuals.iter().map(|entry| entry.name.chars().count()).max().unwrap_or(0).min(40);
    let line = |Entry { name, source, hits }: &Entry| {
        let unit = if *hits == 1 { "hit " } else { "hits" };
        format!("{name:<width$} {hits:>4} {unit}  from {source}\n")
    };
    residuals.iter().map(line).collect()
}
