//! Ratios as an SVG bar chart on a logarithmic axis. The driver of `cargo bench` includes this file too.

use super::figure::figure;

/// Colours that stay distinct for colour-blind readers.
const COLOURS: [&str; 5] = ["#0072b2", "#56b4e9", "#d55e00", "#e69f00", "#999999"];
const PLOT_WIDTH: f64 = 590.0;
const RIGHT: f64 = 50.0;
const BAR: f64 = 10.0;
const GAP: f64 = 12.0;
/// A generous width for a character of a name.
const CHARACTER: f64 = 7.5;

/// A name and its bars. Each bar has the index of its series, and a positive ratio.
pub type Group<'a> = (&'a str, Vec<(usize, f64)>);

/// `legend` names the series, and is empty if there is only one.
pub fn draw(title: &str, legend: &[String], groups: &[Group]) -> String {
    let longest = groups.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let left = 20.0 + CHARACTER * longest as f64;
    let top = if legend.is_empty() { 44.0 } else { 64.0 };
    let powers = || groups.iter().flat_map(|(_, bars)| bars).map(|(_, ratio)| ratio.log2());
    let (least, most) = (powers().fold(-1.0, f64::min).floor(), powers().fold(1.0, f64::max));
    let x = |ratio: f64| left + (ratio.log2() - least) / (most - least) * PLOT_WIDTH;
    let colour = |series: usize| COLOURS[series % COLOURS.len()];

    let mut shapes = Vec::new();
    for (series, name) in legend.iter().enumerate() {
        let x = left + 115.0 * series as f64;
        shapes.push(rectangle(x, 34.0, BAR, BAR, colour(series)));
        shapes.push(text(x + 15.0, 43.0, "start", 12, name));
    }
    let mut y = top;
    for (name, bars) in groups {
        shapes.push(text(left - 10.0, y + BAR * bars.len() as f64 / 2.0 + 4.0, "end", 12, name));
        for &(series, ratio) in bars {
            let (start, end) = (x(ratio.min(1.0)), x(ratio.max(1.0)));
            shapes.push(rectangle(start, y, (end - start).max(1.0), BAR - 1.0, colour(series)));
            shapes.push(text(end + 4.0, y + BAR - 2.0, "start", 9, &figure(ratio)));
            y += BAR;
        }
        y += GAP;
    }
    let ticks = (least as i32..=most as i32).flat_map(|power| {
        let ratio = 2f64.powi(power);
        let colour = if power == 0 { "#333333" } else { "#e4e4e4" };
        let label = if power < 0 { format!("1/{}", 1.0 / ratio) } else { ratio.to_string() };
        let label = text(x(ratio), y + 10.0, "middle", 11, &label);
        [rectangle(x(ratio) - 0.5, top - 6.0, 1.0, y - top, colour), label]
    });
    let (width, height) = (left + PLOT_WIDTH + RIGHT, y + 24.0);
    let mut svg = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif">"#
        ),
        rectangle(0.0, 0.0, width, height, "white"),
        text(left, 22.0, "start", 14, title),
    ];
    svg.extend(ticks.chain(shapes));
    svg.join("\n") + "\n</svg>\n"
}

fn rectangle(x: f64, y: f64, width: f64, height: f64, colour: &str) -> String {
    format!(r#"<rect x="{x:.1}" y="{y}" width="{width:.1}" height="{height}" fill="{colour}"/>"#)
}

fn text(x: f64, y: f64, anchor: &str, size: u32, words: &str) -> String {
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let words = words.replace(is_forbidden, "\u{fffd}");
    let words = words.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!(r#"<text x="{x:.1}" y="{y}" text-anchor="{anchor}" font-size="{size}">{words}</text>"#)
}
