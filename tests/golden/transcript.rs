//! Replays a session of the REPL.
//!
//! A line that starts with `> ` is typed, as is one that starts with `| ` straight after it; a bare
//! `>` or `|` is a blank line. The others are what the REPL answers, where `...` is any text.

use std::fs;
use std::path::Path;

use libtest_mimic::Failed;

use crate::support::Scratch;
use crate::{Verdict, compare};

/// Some lines of input as they are written, and the answer to them.
#[derive(Default)]
struct Exchange {
    typed: String,
    answer: String,
}

pub fn test(path: &Path) -> Verdict {
    let scratch = Scratch::new();
    scratch.copy(path.parent().unwrap(), "");
    let expected = fs::read_to_string(path)?;
    compare::snapshot(path, &replay(&scratch, &expected)?)
}

/// Gives the transcript with the answers that came. One that matches its `...` stays as it was.
pub fn replay(scratch: &Scratch, transcript: &str) -> Result<String, Failed> {
    // A shell command between the inputs shows where each answer ends.
    const SEPARATOR: (&str, &str) = (":!echo END-OF-ANSWER", "END-OF-ANSWER\n");
    let exchanges = exchanges(transcript);
    let mut input = String::new();
    for (at, exchange) in exchanges.iter().enumerate() {
        input.extend(exchange.typed.lines().flat_map(|line| [line.get(2..).unwrap_or(""), "\n"]));
        if at + 1 < exchanges.len() {
            input += &format!("{}\n", SEPARATOR.0);
        }
    }
    // The editor adds the text of `edit.txt` to the file.
    let output = scratch.shell("EDITOR='cat edit.txt >>' residua", &input)?.stdout;
    let mut answers = output.splitn(exchanges.len(), SEPARATOR.1);
    let replayed = exchanges.iter().map(|Exchange { typed, answer }| {
        let found = answers.next().unwrap_or("(the REPL has ended)\n");
        format!("{typed}{}", if compare::matches(answer, found) { answer } else { found })
    });
    Ok(replayed.collect())
}

fn exchanges(transcript: &str) -> Vec<Exchange> {
    let mut exchanges: Vec<Exchange> = Vec::new();
    for line in transcript.split_inclusive('\n') {
        let starts = |prompt: char| {
            line.strip_prefix(prompt).is_some_and(|rest| rest.starts_with([' ', '\n']))
        };
        match exchanges.last_mut() {
            Some(last) if starts('|') && last.answer.is_empty() => last.typed += line,
            Some(last) if !starts('>') => last.answer += line,
            _ => exchanges.push(Exchange { typed: line.into(), ..Exchange::default() }),
        }
    }
    exchanges
}
