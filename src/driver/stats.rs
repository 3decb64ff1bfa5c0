//! What `--stats` shows.

use std::fmt;
use std::time::{Duration, Instant};

use indexmap::IndexMap;

/// The time spent in each phase, and what the specialiser made.
#[derive(Default)]
pub struct Stats {
    phases: IndexMap<&'static str, Duration>,
    /// How many residuals were made, and how often one was found in the cache.
    pub residuals: Option<(usize, usize)>,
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
        match self.residuals {
            Some((made, hits)) => writeln!(f, "residuals   {made:>9}\ncache hits  {hits:>9}"),
            None => Ok(()),
        }
    }
}
