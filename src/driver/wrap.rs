//! Fitting the text of a message to a narrow terminal.

use std::ops::Range;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// Breaks lines between words, so that they fit in `room` columns.
///
/// A line of `^` that points into the line above goes if that one is broken.
pub fn wrapped(text: &str, room: usize) -> Vec<String> {
    let (mut lines, mut was_broken) = (Vec::new(), false);
    for line in text.lines() {
        if was_broken && line.trim().starts_with('^') && line.chars().all(|c| " ^".contains(c)) {
            continue;
        }
        let indent = &line[..line.len() - line.trim_start().len()];
        let (count, mut current) = (lines.len(), indent.to_owned());
        for word in line.trim_start().split_inclusive(' ') {
            if current.width() + word.trim_end().width() > room && !current.trim().is_empty() {
                lines.push(current.trim_end().to_owned());
                current = indent.to_owned();
            }
            current += word;
        }
        was_broken = lines.len() > count;
        // A rule is cut short, since it has nowhere to break.
        let is_rule = current.chars().all(|c| c == '-');
        lines.push(if is_rule { current.chars().take(room).collect() } else { current });
    }
    lines
}

/// The part of a line around some of its characters that fits in `room` columns, and the columns
/// that those characters take in it.
pub fn window(line: &str, wanted: Range<usize>, room: usize) -> (String, Range<usize>) {
    let characters: Vec<_> = line.chars().map(|c| if c == '\t' { ' ' } else { c }).collect();
    let width = |part: &[char]| part.iter().map(|c| c.width().unwrap_or(0)).sum::<usize>();
    let [start, end] = [wanted.start, wanted.end].map(|at| at.min(characters.len()));
    let mut first = 0;
    while width(&characters[first..end]) >= room && width(&characters[first..start]) > room / 4 {
        first += 1;
    }
    let last = (start..characters.len()).find(|&at| width(&characters[first..=at]) > room);
    let mut shown = characters[first..last.unwrap_or(characters.len())].to_vec();
    if first > 0 {
        shown[0] = '…';
    }
    if let Some(cut) = shown.last_mut().filter(|_| last.is_some()) {
        *cut = '…';
    }
    let [start, end] = [start, end].map(|at| width(&shown[..(at - first).min(shown.len())]));
    (shown.into_iter().collect(), start..end.max(start + 1))
}
