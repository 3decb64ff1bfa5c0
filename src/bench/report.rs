//! What was measured, as a table, as JSON and as a chart.

use std::time::Duration;

use serde_json::{Value, json};
use unicode_width::UnicodeWidthStr;

use super::figure::figure;
use super::{Sample, chart, printable};

/// Starting a process takes about a millisecond, which would be much of a run shorter than this.
const TOO_SHORT: Duration = Duration::from_millis(10);

/// The least time that counts, so that every ratio is finite.
const RESOLUTION: Duration = Duration::from_micros(1);

const LONGEST_BAR: usize = 30;

pub struct Report {
    pub(super) columns: Vec<Column>,
}

/// One program's runs.
pub struct Column {
    pub name: String,
    pub samples: Vec<Sample>,
    pub given_up_after: Option<Duration>,
}

/// The medians of a program's runs.
struct Summary {
    cpu_time: Duration,
    /// The range of the times as a share of their median, if there are several.
    spread: Option<f64>,
    elapsed: Duration,
    bytes: Option<u64>,
}

fn median<T: Ord + Copy>(values: impl Iterator<Item = T>) -> Option<T> {
    let mut values: Vec<_> = values.collect();
    values.sort();
    values.get(values.len() / 2).copied()
}

impl Column {
    pub fn new(name: &str) -> Self {
        Column { name: name.into(), samples: Vec::new(), given_up_after: None }
    }

    fn summary(&self) -> Option<Summary> {
        let times = || self.samples.iter().map(|sample| sample.cpu_time);
        let cpu_time = median(times())?.max(RESOLUTION);
        let range = times().max()? - times().min()?;
        Some(Summary {
            cpu_time,
            spread: (self.samples.len() > 1).then(|| range.div_duration_f64(cpu_time)),
            elapsed: median(self.samples.iter().map(|sample| sample.elapsed))?,
            bytes: median(self.samples.iter().filter_map(|sample| sample.bytes)),
        })
    }
}

fn time(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds @ 1.0.. => format!("{} s", figure(seconds)),
        seconds => format!("{} ms", figure(seconds * 1e3)),
    }
}

fn megabytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}

impl Report {
    /// The first program that finished, to whose time the others' are compared.
    fn baseline(&self) -> Option<(&str, Duration)> {
        self.columns.iter().find_map(|column| Some((&*column.name, column.summary()?.cpu_time)))
    }

    fn ratio(&self, summary: &Summary) -> f64 {
        self.baseline().map_or(1.0, |(_, time)| summary.cpu_time.div_duration_f64(time))
    }

    /// A line for each program, with bars as long as `width` has room for, and then any cautions.
    pub fn table(&self, width: Option<usize>) -> String {
        let summaries: Vec<_> = self.columns.iter().map(Column::summary).collect();
        let slowest = summaries.iter().flatten().map(|it| it.cpu_time).max().unwrap_or(RESOLUTION);
        let has_memory = summaries.iter().flatten().any(|summary| summary.bytes.is_some());
        let names: Vec<_> = self.columns.iter().map(|column| printable(&column.name)).collect();
        let widest = names.iter().map(|name| name.width()).max().unwrap_or(0);
        let line = |name: &str, rest: &str| format!("{name}{:1$}{rest}", "", widest - name.width());
        let cells = |[time, spread, elapsed, memory]: [&str; 4]| {
            let memory = if has_memory { format!("{memory:>10}") } else { String::new() };
            format!("{time:>10}{spread:>8}{elapsed:>10}{memory}")
        };
        let heading = line("", &cells(["time", "spread", "elapsed", "memory"])) + "    ratio";
        let room = width.map_or(LONGEST_BAR, |width| width.saturating_sub(heading.len() + 3));
        let mut lines = vec![heading];
        for ((column, name), summary) in self.columns.iter().zip(&names).zip(&summaries) {
            let Some(summary) = summary else {
                let limit = time(column.given_up_after.unwrap_or_default());
                lines.push(line(name, &format!("   too slow: stopped after {limit}")));
                continue;
            };
            let spread = summary.spread.map_or("-".into(), |it| format!("{:.0}%", it * 100.0));
            let memory = format!("{} MB", figure(megabytes(summary.bytes.unwrap_or(0))));
            let cells = cells([&time(summary.cpu_time), &spread, &time(summary.elapsed), &memory]);
            let bar = bar(summary.cpu_time.div_duration_f64(slowest), room.min(LONGEST_BAR));
            lines.push(line(name, &format!("{cells}{:>9}  {bar}", figure(self.ratio(summary)))));
        }
        let is_short = |summary: &Option<Summary>| summary.as_ref().is_some_and(is_too_short);
        let short = names.iter().zip(&summaries).filter(|(_, summary)| is_short(summary));
        let short: Vec<_> = short.map(|(name, _)| name.as_str()).collect();
        if !short.is_empty() {
            let (limit, short) = (TOO_SHORT.as_millis(), short.join(", "));
            lines.push(format!("\nToo short to mean much, at under {limit} ms: {short}."));
            lines.push("Give the program more work, and take its size from the arguments.".into());
        }
        lines.iter().flat_map(|line| [line.trim_end(), "\n"]).collect()
    }

    pub fn json(&self) -> Value {
        let column = |column: &Column| {
            let summary = column.summary();
            let summary = summary.as_ref();
            let samples = column.samples.iter().map(|sample| sample.cpu_time.as_secs_f64());
            json!({
                "name": column.name,
                "seconds": summary.map(|it| it.cpu_time.as_secs_f64()),
                "samples": samples.collect::<Vec<_>>(),
                "spread": summary.and_then(|it| it.spread),
                "elapsed_seconds": summary.map(|it| it.elapsed.as_secs_f64()),
                "megabytes": summary.and_then(|it| it.bytes).map(megabytes),
                "ratio": summary.map(|it| self.ratio(it)),
                "too_short": summary.is_some_and(is_too_short),
                "too_slow": summary.is_none(),
            })
        };
        json!({ "programs": self.columns.iter().map(column).collect::<Vec<_>>() })
    }

    pub fn chart(&self) -> String {
        let names = self.columns.iter().map(|column| match column.given_up_after {
            Some(_) => format!("{} (too slow)", column.name),
            None => column.name.clone(),
        });
        let names: Vec<_> = names.collect();
        let bars =
            |column: &Column| Vec::from_iter(column.summary().map(|it| (0, self.ratio(&it))));
        let groups = names.iter().map(String::as_str).zip(self.columns.iter().map(bars));
        let title = self.baseline().map_or("No program finished".into(), |(name, _)| {
            format!("Time as a multiple of that of {name} (further left is faster)")
        });
        chart::draw(&title, &[], &groups.collect::<Vec<_>>())
    }
}

fn is_too_short(summary: &Summary) -> bool {
    summary.cpu_time < TOO_SHORT
}

/// A share of some columns, to an eighth of one.
fn bar(share: f64, columns: usize) -> String {
    const PARTS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let eighths = (share * columns as f64 * 8.0).ceil() as usize;
    "█".repeat(eighths / 8) + PARTS[eighths % 8]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn column(name: &str, milliseconds: &[u64]) -> Column {
        let sample = |&milliseconds| {
            let time = Duration::from_millis(milliseconds);
            Sample { cpu_time: time, elapsed: time * 2, bytes: Some(3 << 20) }
        };
        Column { samples: milliseconds.iter().map(sample).collect(), ..Column::new(name) }
    }

    #[test]
    fn the_table_has_medians_ratios_and_cautions() {
        let slow = Column { given_up_after: Some(Duration::from_secs(10)), ..Column::new("slow") };
        let columns =
            vec![column("ours", &[110, 90, 100]), slow, column("twin", &[2000]), column("c", &[5])];
        let expected = "          time  spread   elapsed    memory    ratio
ours    100 ms     20%    200 ms   3.00 MB     1.00  ▌
slow   too slow: stopped after 10.0 s
twin    2.00 s       -    4.00 s   3.00 MB     20.0  ██████████
c      5.00 ms       -   10.0 ms   3.00 MB    0.050  ▏

Too short to mean much, at under 10 ms: c.
Give the program more work, and take its size from the arguments.
";
        assert_eq!(Report { columns }.table(Some(64)), expected);
    }
}
