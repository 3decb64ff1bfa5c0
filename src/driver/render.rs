//! Draws a message for a terminal, through ariadne.

use std::ops::Range;

use ariadne::{Color, Config, Fmt, Label, Report, ReportKind, Source};
use unicode_width::UnicodeWidthStr;

use super::message::{Message, Place};
use super::wrap::{window, wrapped};
use crate::diagnostic::Severity;

/// A terminal that is narrower than this is left to break the lines itself.
const NARROWEST: usize = 24;

/// Whether text may hold a terminal's escape sequences.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Colour {
    Always,
    Never,
}

impl Severity {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Info => "info",
        }
    }

    fn colour(self) -> Color {
        match self {
            Severity::Error => Color::Red,
            Severity::Warning => Color::Yellow,
            Severity::Info => Color::Cyan,
        }
    }
}

impl Message {
    /// The whole message, with a line end after it. It is fitted to a width, if one is given.
    pub(crate) fn render(&self, colour: Colour, width: Option<usize>) -> String {
        let width = width.map_or(usize::MAX, |width| width.max(NARROWEST));
        let paint = |wanted: Color| (colour == Colour::Always).then_some(wanted);
        let headed = |heading: &str, colour, text: &str, room| {
            let lines = wrapped(&format!("{heading} {text}"), room).join("\n  ");
            format!("{}{}\n", heading.fg(paint(colour)), &lines[heading.len()..])
        };
        let heading = format!("{}:", self.severity.word());
        let mut text = headed(&heading, self.severity.colour(), &self.title, width - 2);
        let mut places: Vec<_> = self.places.iter().collect();
        let mut main = paint(self.severity.colour());
        while let Some(&first) = places.first() {
            let together: Vec<_> =
                places.extract_if(.., |place| fits_beside(first, place)).collect();
            let fits = || snippet(&together, None, None).lines().all(|line| line.width() <= width);
            text += &match width == usize::MAX || fits() {
                true => snippet(&together, main, paint(Color::Blue)),
                false => narrow_snippet(&together, [main, paint(Color::Blue)], width),
            };
            main = paint(Color::Blue);
        }
        for line in self.notes.iter().flat_map(|note| wrapped(note, width - 2)) {
            text += format!("  {line}").trim_end();
            text.push('\n');
        }
        if let Some(hint) = &self.hint {
            text.extend(["  ", &headed("hint:", Color::Green, hint, width - 2)]);
        }
        text
    }
}

/// Whether two places can be drawn in one frame.
fn fits_beside(first: &Place, other: &Place) -> bool {
    first.file == other.file
        && (first.skipped, other.skipped) == (0, 0)
        && (first.start.line != other.start.line || first.excerpt == other.excerpt)
        || first == other
}

/// One frame, with the lines that the places start on. The first place is named in its heading.
fn snippet(places: &[&Place], main: Option<Color>, secondary: Option<Color>) -> String {
    let first = places[0];
    let mut sorted = places.to_vec();
    sorted.sort_by_key(|place| place.start);
    // Ariadne sees only the excerpts, on their own lines, so a huge line costs it nothing.
    let (mut text, mut line, mut line_start) = (String::new(), 0, 0);
    let mut labels = Vec::new();
    let mut heading = 0..0;
    for place in sorted {
        if place.start.line > line {
            text += &"\n".repeat(place.start.line - line.max(1));
            (line, line_start) = (place.start.line, text.chars().count());
            text += &format!("{} ", place.excerpt);
        }
        let Range { start, end } = underlined(place);
        let span = line_start + start..line_start + end;
        if place == first {
            heading = span.clone();
        }
        let remark = if place.remark.is_empty() { "here" } else { &place.remark };
        let label = Label::new((&first.file, span)).with_message(remark);
        labels.push(match if place == first { main } else { secondary } {
            Some(colour) => label.with_color(colour),
            None => label,
        });
    }
    let report = Report::build(ReportKind::Error, (&first.file, heading))
        .with_config(Config::new().with_color(main.is_some()))
        .with_labels(labels)
        .finish();
    let mut drawn = Vec::new();
    let source = Source::from(text);
    report.write((&first.file, source), &mut drawn).expect("writing to memory cannot fail");
    tidied(&String::from_utf8_lossy(&drawn), first)
}

/// A frame that takes little room: each line is cut to fit, and each remark stands below it.
fn narrow_snippet(places: &[&Place], colours: [Option<Color>; 2], width: usize) -> String {
    let digits = places.iter().map(|place| place.start.line.to_string().len()).max().unwrap_or(1);
    let (margin, room) = (" ".repeat(digits + 2), width - digits - 4);
    let Place { file, start, .. } = places[0];
    let mut text = format!("{margin}╭─[ {file}:{}:{} ]\n", start.line, start.column);
    for (at, place) in places.iter().enumerate() {
        let colour = colours[at.min(1)];
        let (line, marked) = window(&place.excerpt, underlined(place), room);
        let marks = "─".repeat(marked.len()).fg(colour);
        text += &format!(" {:digits$} │ {}\n", place.start.line, line.trim_end());
        text += &format!("{margin}│ {}{marks}\n", " ".repeat(marked.start));
        text.extend(wrapped(&place.remark, room).iter().map(|line| format!("{margin}│ {line}\n")));
    }
    text + &"─".repeat(margin.len()) + "╯\n"
}

/// The characters of the excerpt to underline: at least one.
fn underlined(place: &Place) -> Range<usize> {
    let width = place.excerpt.chars().count();
    let start = (place.start.column - 1 - place.skipped).min(width);
    let end = match place.end.line == place.start.line {
        true => place.end.column.saturating_sub(1 + place.skipped).min(width),
        false => width,
    };
    start..end.max(start + 1)
}

/// Drops ariadne's own title and trailing spaces, and counts the column from the real line's start.
fn tidied(drawn: &str, place: &Place) -> String {
    let at = |column| format!("{}:{}:{column}", place.file, place.start.line);
    let drawn = drawn.replacen(&at(place.start.column - place.skipped), &at(place.start.column), 1);
    drawn.lines().skip(1).flat_map(|line| [line.trim_end(), "\n"]).collect()
}
