//! The results as Markdown tables, padded so that they also read well in a terminal.

use std::collections::BTreeSet;

use crate::column::{SPECIALISED, rank};
use crate::figure::figure;
use crate::measure::{Cost, Line};
use crate::row::GROUPS;

/// A table of times and one of memory for each group that has lines.
pub fn groups(lines: &[Line]) -> String {
    let mut text = String::new();
    for (group, heading) in GROUPS {
        let lines: Vec<_> = lines.iter().filter(|line| line.row.group == group).collect();
        if lines.is_empty() {
            continue;
        }
        text += &format!("### {heading}\n\n");
        let time = |cost: Cost| format!("{} s", figure(cost.seconds));
        text += &table("Time", &lines, |it| it.seconds, time);
        text += &geometric_mean(&lines).unwrap_or_default();
        let lines: Vec<_> = lines.into_iter().filter(|line| line.is_full_size).collect();
        let memory = |cost: Cost| format!("{} MB", figure(cost.megabytes));
        text += &table("Peak memory", &lines, |it| it.megabytes, memory);
    }
    text
}

/// The baseline's cell is absolute, and the others are ratios to it.
fn table(
    title: &str,
    lines: &[&Line],
    quantity: fn(Cost) -> f64,
    absolute: fn(Cost) -> String,
) -> String {
    let names =
        lines.iter().flat_map(|it| it.costs.iter().map(|(name, _)| name).chain(&it.skipped));
    let names: BTreeSet<_> = names.map(|name| rank(name)).collect();
    let names: Vec<_> = names.into_iter().map(|(_, name)| name).collect();
    let mut rows = vec![vec![title.to_owned()]];
    rows[0].extend(names.iter().map(|name| heading(name)));
    for line in lines {
        let cell = |name: &String| match (line.cost(name), line.cost(line.baseline())) {
            (Some(cost), Some(base)) if name != line.baseline() => {
                figure(quantity(cost) / quantity(base))
            }
            (Some(cost), _) => absolute(cost),
            (None, _) if line.skipped.contains(name) => "skipped".to_owned(),
            (None, _) => String::new(),
        };
        let sizes = line.args.iter().filter(|arg| !arg.starts_with('{')).map(String::as_str);
        let label = [line.row.name.as_str()].into_iter().chain(sizes).collect::<Vec<_>>().join(" ");
        let mut row = vec![format!("`{label}`")];
        row.extend(names.iter().map(cell));
        rows.push(row);
    }
    markdown(&rows)
}

fn geometric_mean(lines: &[&Line]) -> Option<String> {
    let full = lines.iter().filter(|line| line.is_full_size);
    let ratios = full.map(|line| line.ratio(SPECIALISED, &line.row.baseline));
    let ratios = ratios.collect::<Option<Vec<_>>>().filter(|ratios| ratios.len() > 1)?;
    let mean = (ratios.iter().map(|ratio| ratio.ln()).sum::<f64>() / ratios.len() as f64).exp();
    let baseline = heading(&lines[0].row.baseline);
    Some(format!("Geometric mean of the specialised programs: {} × {baseline}.\n\n", figure(mean)))
}

pub fn heading(column: &str) -> String {
    match column {
        "unspecialised" => "Unspecialised".to_owned(),
        "specialised" => "Specialised".to_owned(),
        "c" => "C".to_owned(),
        "java" => "Java".to_owned(),
        "ocaml" => "OCaml".to_owned(),
        "haskell" => "Haskell".to_owned(),
        other => format!("`{other}`"),
    }
}

/// The first row is the header.
pub fn markdown(rows: &[Vec<String>]) -> String {
    let width =
        |index: usize| rows.iter().map(|row| row[index].chars().count()).fold(3, usize::max);
    let widths: Vec<_> = (0..rows[0].len()).map(width).collect();
    let rule: Vec<_> = widths.iter().map(|&width| "-".repeat(width)).collect();
    let lines = [&rows[0], &rule].into_iter().chain(&rows[1..]).map(|row| {
        let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}"));
        format!("| {} |\n", cells.collect::<Vec<_>>().join(" | "))
    });
    lines.collect::<String>() + "\n"
}
