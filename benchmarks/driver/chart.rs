//! The paper's rows and the functional ones as an SVG chart: time over C's, on a logarithmic axis.

use crate::column::{SPECIALISED, UNSPECIALISED};
use crate::measure::Line;
use crate::table::{figure, heading};

/// Colours that stay distinct for colour-blind readers.
const SERIES: [(&str, &str); 5] = [
    (SPECIALISED, "#0072b2"),
    (UNSPECIALISED, "#56b4e9"),
    ("java", "#d55e00"),
    ("ocaml", "#e69f00"),
    ("haskell", "#999999"),
];
const WIDTH: f64 = 760.0;
const LEFT: f64 = 120.0;
const RIGHT: f64 = 50.0;
const TOP: f64 = 64.0;
const BAR: f64 = 10.0;
const GAP: f64 = 12.0;

/// One row's name, and the colour and ratio of each of its bars.
type Bars<'a> = (&'a str, Vec<(&'static str, f64)>);

/// Gives nothing if no row has a ratio to C.
pub fn draw(lines: &[Line]) -> Option<String> {
    let rows = bars(lines);
    let ratios = || rows.iter().flat_map(|(_, bars)| bars).map(|(_, ratio)| ratio.log2());
    let (least, most) =
        (ratios().reduce(f64::min)?.floor().min(-1.0), ratios().fold(1.0, f64::max));
    let x = |ratio: f64| LEFT + (ratio.log2() - least) / (most - least) * (WIDTH - LEFT - RIGHT);

    let mut shapes = Vec::new();
    let mut y = TOP;
    for (name, bars) in &rows {
        shapes.push(text(LEFT - 10.0, y + BAR * bars.len() as f64 / 2.0 + 4.0, "end", 12, name));
        for &(colour, ratio) in bars {
            let (start, end) = (x(ratio.min(1.0)), x(ratio.max(1.0)));
            shapes.push(rectangle(start, y, (end - start).max(1.0), BAR - 1.0, colour));
            shapes.push(text(end + 4.0, y + BAR - 2.0, "start", 9, &figure(ratio)));
            y += BAR;
        }
        y += GAP;
    }
    let ticks = (least as i32..=most as i32).map(|power| 2f64.powi(power)).flat_map(|ratio| {
        let colour = if ratio == 1.0 { "#333333" } else { "#e4e4e4" };
        let label = text(x(ratio), y + 10.0, "middle", 11, &format!("{ratio}"));
        [rectangle(x(ratio) - 0.5, TOP - 6.0, 1.0, y - TOP, colour), label]
    });
    let height = y + 24.0;
    let mut svg = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif">"#
        ),
        rectangle(0.0, 0.0, WIDTH, height, "white"),
        text(LEFT, 22.0, "start", 14, "Time as a multiple of C's (further left is faster)"),
    ];
    svg.extend(legend().chain(ticks).chain(shapes));
    Some(svg.join("\n") + "\n</svg>\n")
}

/// A column that ran only at the smaller size is compared with C at that size.
fn bars<'a>(lines: &'a [Line]) -> Vec<Bars<'a>> {
    let is_shown = |lines: &&[Line]| matches!(lines[0].row.group.as_str(), "paper" | "functional");
    let rows = lines.chunk_by(|a, b| a.row.name == b.row.name).filter(is_shown).map(|lines| {
        let ratio = |column| lines.iter().find_map(|line| line.ratio(column, "c"));
        let bars = SERIES.iter().filter_map(|&(column, colour)| Some((colour, ratio(column)?)));
        (lines[0].row.name.as_str(), bars.collect())
    });
    rows.collect()
}

fn legend() -> impl Iterator<Item = String> {
    SERIES.iter().enumerate().flat_map(|(index, (column, colour))| {
        let x = LEFT + 115.0 * index as f64;
        [rectangle(x, 34.0, BAR, BAR, colour), text(x + 15.0, 43.0, "start", 12, &heading(column))]
    })
}

fn rectangle(x: f64, y: f64, width: f64, height: f64, colour: &str) -> String {
    format!(r#"<rect x="{x:.1}" y="{y}" width="{width:.1}" height="{height}" fill="{colour}"/>"#)
}

fn text(x: f64, y: f64, anchor: &str, size: u32, words: &str) -> String {
    format!(r#"<text x="{x:.1}" y="{y}" text-anchor="{anchor}" font-size="{size}">{words}</text>"#)
}
