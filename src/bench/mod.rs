//! Times programs side by side, for `residua bench` and `:bench`.
//!
//! The programs take turns, so that a change in the machine's load falls on all of them alike.

mod chart;
mod figure;
mod outputs;
mod peer;
mod process;
mod report;

use std::io;
use std::time::Duration;

pub use outputs::Outputs;
pub use peer::Peer;
pub use process::Launcher;
pub use report::Report;

use self::report::Column;
use crate::console;
use crate::driver::cannot;

pub const SPECIALISED: &str = "specialised";
pub const UNSPECIALISED: &str = "unspecialised";

/// Unless a limit is set, a program may take this long, or this many times as long as the first.
const PATIENCE: (Duration, u32) = (Duration::from_secs(10), 10);

/// The cost of one run.
#[derive(Clone, Copy)]
pub struct Sample {
    /// User and system time together.
    pub cpu_time: Duration,
    pub elapsed: Duration,
    /// Peak resident memory, where it can be told from the compiler's own.
    pub bytes: Option<u64>,
}

/// How often and for how long programs run.
pub struct Plan {
    pub runs: u32,
    /// A program is not run again once its runs have taken this long together.
    pub enough: Duration,
    /// How long one run may take. By default the first program has no limit, and sets the others'.
    pub timeout: Option<Duration>,
}

/// Runs the named programs in turn.
///
/// `run` is given a program's index and its time limit. It gives no sample if the limit was reached.
pub fn measure<E>(
    names: &[&str],
    plan: &Plan,
    mut run: impl FnMut(usize, Option<Duration>) -> Result<Option<Sample>, E>,
) -> Result<Report, E> {
    let mut columns: Vec<_> = names.iter().map(|name| Column::new(name)).collect();
    for round in 1..=plan.runs {
        for index in 0..columns.len() {
            let first = columns[0].samples.first().filter(|_| index > 0);
            let limit =
                plan.timeout.or(first.map(|first| PATIENCE.0.max(first.elapsed * PATIENCE.1)));
            let column = &mut columns[index];
            let spent: Duration = column.samples.iter().map(|sample| sample.elapsed).sum();
            if column.given_up_after.is_some() || spent >= plan.enough {
                continue;
            }
            let _progress =
                Progress::show(&format!("Run {round} of {}: {}", plan.runs, column.name));
            match run(index, limit)? {
                Some(sample) => column.samples.push(sample),
                // Without its slowest run, the rest would flatter it.
                None => (column.samples, column.given_up_after) = (Vec::new(), limit),
            }
        }
    }
    Ok(Report { columns })
}

/// A line on a terminal that says what is being done, until this is dropped.
pub struct Progress(());

impl Progress {
    pub fn show(state: &str) -> Option<Progress> {
        // The cursor goes back to the start, where a line that wrapped could not be erased.
        let room = console::width(&io::stderr()).map_or(usize::MAX, |width| width - 1);
        let state: String = printable(state).chars().take(room).collect();
        console::can_move_cursor(&io::stderr()).then(|| {
            console::remark(format!("{state}\r"));
            Progress(())
        })
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        console::remark("\x1b[K");
    }
}

/// Text from a program or a file name, without what would move the cursor.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\t', "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The calls that `measure` makes, if the programs take these numbers of seconds.
    fn calls(seconds: &[u64], plan: &Plan) -> Vec<(usize, Option<u64>)> {
        let mut calls = Vec::new();
        let run = |index: usize, limit: Option<Duration>| {
            calls.push((index, limit.map(|limit| limit.as_secs())));
            let elapsed = Duration::from_secs(seconds[index]);
            let sample = Sample { cpu_time: elapsed, elapsed, bytes: None };
            Ok::<_, ()>(limit.is_none_or(|limit| elapsed < limit).then_some(sample))
        };
        measure(&["a", "b", "c"][..seconds.len()], plan, run).unwrap();
        calls
    }

    #[test]
    fn programs_take_turns_and_the_first_sets_the_limit() {
        let plan = Plan { runs: 2, enough: Duration::MAX, timeout: None };
        let expected = [(0, None), (1, Some(30)), (2, Some(30)), (0, None), (2, Some(30))];
        assert_eq!(calls(&[3, 99, 5], &plan), expected);
    }

    #[test]
    fn a_long_run_is_not_repeated() {
        let plan = Plan { runs: 3, enough: Duration::from_secs(5), timeout: None };
        assert_eq!(calls(&[1, 6], &plan), [(0, None), (1, Some(10)), (0, None), (0, None)]);
    }
}
