//! The paper's rows and the functional ones as one chart, of time over C's.

use crate::chart;
use crate::column::{SPECIALISED, UNSPECIALISED};
use crate::measure::Line;
use crate::table::heading;

const SERIES: [&str; 5] = [SPECIALISED, UNSPECIALISED, "java", "ocaml", "haskell"];

/// Gives nothing if no row has a ratio to C.
pub fn draw(lines: &[Line]) -> Option<String> {
    let is_shown = |lines: &&[Line]| matches!(lines[0].row.group.as_str(), "paper" | "functional");
    let groups = lines.chunk_by(|a, b| a.row.name == b.row.name).filter(is_shown).map(|lines| {
        // A column that ran only at the smaller size is compared with C at that size.
        let ratio = |column| lines.iter().find_map(|line| line.ratio(column, "c"));
        let bars = (0..).zip(SERIES).filter_map(|(series, column)| Some((series, ratio(column)?)));
        (lines[0].row.name.as_str(), bars.collect())
    });
    let groups: Vec<chart::Group> = groups.collect();
    let title = "Time as a multiple of C's (further left is faster)";
    let has_bars = groups.iter().any(|(_, bars)| !bars.is_empty());
    has_bars.then(|| chart::draw(title, &SERIES.map(heading), &groups))
}
