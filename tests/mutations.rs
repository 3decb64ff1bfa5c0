//! Damages the project's own programs at random, and requires an answer to each: never a panic, a
//! crash or a hang, and never a program that the core checker refuses after the elaborator took it.
//!
//! `SEED=N` picks another sequence of mutants, and `SECONDS_TO_MUTATE=N` goes on for that long.

mod support;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use std::{env, fs};

use fastrand::Rng;
use support::{Scratch, files_below};

const QUICK_ROUNDS: u64 = 150;

const INSERTIONS: [&str; 40] = [
    "(",
    ")",
    "{",
    "}",
    "[",
    "]",
    ";",
    ",",
    "=",
    "=>",
    "->",
    "<-",
    ":",
    "|",
    "\\",
    "_",
    "?",
    "?hole",
    "Set",
    "0",
    "-1",
    "9223372036854775807",
    "\"",
    "'",
    "{-",
    "|||",
    "é",
    "\u{a0}",
    "impossible",
    "refl",
    "()",
    "[]",
    "[static]",
    "[lazy]",
    "**",
    "&",
    "total",
    "partial",
    "let",
    "rewrite",
];

/// Words, runs of spaces and single symbols, which together make the text.
fn pieces(text: &str) -> Vec<&str> {
    let class = |c: char| (c.is_alphanumeric(), c.is_whitespace(), "+-*/<>=:.&|".contains(c));
    let (mut pieces, mut rest) = (Vec::new(), text);
    while let Some(first) = rest.chars().next() {
        let length = match class(first) {
            (false, false, false) => first.len_utf8(),
            same => rest.find(|c| class(c) != same).unwrap_or(rest.len()),
        };
        pieces.push(&rest[..length]);
        rest = &rest[length..];
    }
    pieces
}

fn mutate(text: &str, random: &mut Rng) -> String {
    let by_line = random.u8(..6) == 0;
    let mut pieces = if by_line { text.split_inclusive('\n').collect() } else { pieces(text) };
    if pieces.is_empty() {
        return String::new();
    }
    let is_word = |piece: &str| piece.starts_with(char::is_alphanumeric);
    let words: Vec<_> = (0..pieces.len()).filter(|&at| is_word(pieces[at])).collect();
    let mut word = || random.choice(&words).copied().unwrap_or(0);
    let (at, other) = (word(), word());
    let anywhere = random.usize(..pieces.len());
    // Most changes keep the syntax sound, so that they reach the type checker.
    match random.u8(..12) {
        0..4 => pieces[at] = pieces[other],
        4 => pieces.swap(at, other),
        5 => pieces.insert(at, pieces[other]),
        6 => drop(pieces.remove(at)),
        7 => pieces[at] = ["_", "?", "Set", "0", "(\\x => x x)"][random.usize(..5)],
        8 => drop(pieces.splice(at..at, [pieces[other], " "])),
        9 => drop(pieces.remove(anywhere)),
        10 => pieces.insert(anywhere, INSERTIONS[random.usize(..INSERTIONS.len())]),
        _ => drop(pieces.drain(anywhere..pieces.len().min(anywhere + random.usize(..40)))),
    }
    pieces.concat()
}

/// Checks a mutant and, if it is accepted, compiles it without running it.
fn fault(scratch: &Scratch, folder: &Path) -> Option<String> {
    let command = |words: &str| {
        let line =
            format!("ulimit -t 30; exec residua {words} -I '{}' mutant.rsd", folder.display());
        match scratch.shell(&line, "")? {
            output if output.status > 1 || output.stdout.contains("core checker refuses") => {
                Err(output.stdout)
            }
            output => Ok(output.status == 0),
        }
    };
    command("check --verify").and_then(|accepted| Ok(accepted && command("run --emit clif")?)).err()
}

#[test]
fn every_mutant_gets_an_answer() {
    let number = |name| env::var(name).ok().map(|text| text.parse::<u64>().expect("a number"));
    let deadline =
        number("SECONDS_TO_MUTATE").map(|time| Instant::now() + Duration::from_secs(time));
    let seed = number("SEED").unwrap_or(0);
    let folders = ["tests/programs", "examples", "edsl", "stdlib"];
    let corpus: Vec<PathBuf> =
        folders.iter().flat_map(|folder| files_below(folder, "rsd")).collect();
    let (mut random, scratch, mut faults) = (Rng::with_seed(seed), Scratch::new(), Vec::new());
    let mut round = 0;
    while deadline.map_or(round < QUICK_ROUNDS, |deadline| Instant::now() < deadline) {
        let original = &corpus[random.usize(..corpus.len())];
        let text = String::from_utf8_lossy(&fs::read(original).unwrap()).into_owned();
        let code = text.split_inclusive('\n').filter(|line| !line.trim().starts_with(['-', '\n']));
        let code: String = code.filter(|line| !line.trim().starts_with("|||")).collect();
        let mutant = (0..random.usize(1..=2)).fold(code, |text, _| mutate(&text, &mut random));
        scratch.write("mutant.rsd", &mutant);
        if let Some(fault) = fault(&scratch, original.parent().unwrap()) {
            let kept =
                Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("mutant-{seed}-{round}.rsd"));
            fs::write(&kept, mutant).unwrap();
            faults.push(format!("{}, from {}:\n{fault:.600}", kept.display(), original.display()));
        }
        round += 1;
    }
    println!("{round} mutants, {} faults", faults.len());
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}
