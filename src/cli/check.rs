//! `residua check`: for people or for tools, once or on every change.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};
use std::{fs, io, thread};

use serde_json::{Value, json};

use super::arguments::{Check, Common, Format};
use crate::console;
use crate::driver::{Message, Place, Refused};

pub fn check(options: &Check, common: &Common) -> Result<(), Refused> {
    loop {
        let started = SystemTime::now();
        let (outcome, consulted) = check_once(options, common);
        if !options.watch {
            return outcome;
        }
        match options.message_format {
            Format::Human if outcome.is_ok() => {
                console::remark("No errors. Watching for changes.\n")
            }
            Format::Human => console::remark("\nRefused. Watching for changes.\n"),
            Format::Json => {
                console::result(
                    &json!({ "kind": "finished", "success": outcome.is_ok() }).to_string(),
                );
            }
        }
        wait_for_change(&consulted, started);
        if options.message_format == Format::Human && console::can_move_cursor(&io::stderr()) {
            const CLEAR_SCREEN: &str = "\x1b[H\x1b[2J";
            console::remark(CLEAR_SCREEN);
        }
    }
}

/// Checks and reports. Also gives the files that the outcome depends on.
fn check_once(options: &Check, common: &Common) -> (Result<(), Refused>, BTreeSet<PathBuf>) {
    let (mut outcome, mut consulted, mut messages) = (Ok(()), BTreeSet::new(), Vec::new());
    for file in &options.files {
        // Each file is a main file, and finds its imports beside itself.
        let mut compiler = super::compiler(common);
        compiler.syntax_only = options.syntax_only;
        compiler.verifies_built_in = options.verify;
        outcome = outcome.and(compiler.load(file).map(drop));
        let mut fresh = compiler.take_messages();
        fresh.retain(|message| !messages.contains(message));
        messages.append(&mut fresh);
        consulted.append(&mut compiler.consulted);
    }
    match options.message_format {
        Format::Human => console::messages(&messages),
        Format::Json => messages.iter().for_each(|m| console::result(&as_json(m).to_string())),
    }
    (outcome, consulted)
}

fn as_json(message: &Message) -> Value {
    let label = |place: &Place| {
        json!({
            "file": place.file,
            "line": place.start.line,
            "column": place.start.column,
            "end_line": place.end.line,
            "end_column": place.end.column,
            "message": place.remark,
        })
    };
    let main = message.places.first();
    json!({
        "kind": "diagnostic",
        "severity": message.severity.word(),
        "message": message.title,
        "file": main.map(|place| &place.file),
        "line": main.map(|place| place.start.line),
        "column": main.map(|place| place.start.column),
        "labels": message.places.iter().map(label).collect::<Vec<_>>(),
        "notes": message.notes,
        "hint": message.hint,
        "rendered": message.to_string(),
    })
}

/// Returns once a file has been written, made or removed, since a check that began at `started`.
///
/// Polling a few paths costs little, and also sees an editor that saves by replacing the file.
fn wait_for_change(files: &BTreeSet<PathBuf>, started: SystemTime) {
    const PAUSE: Duration = Duration::from_millis(100);
    let stamps = || -> Vec<_> {
        let stamp =
            |file| fs::metadata(file).and_then(|data| Ok((data.modified()?, data.len()))).ok();
        files.iter().map(stamp).collect()
    };
    let before = stamps();
    let during_check = started..SystemTime::now();
    if !before.iter().flatten().any(|(modified, _)| during_check.contains(modified)) {
        while stamps() == before {
            thread::sleep(PAUSE);
        }
    }
    // Let the editor finish writing.
    thread::sleep(PAUSE / 2);
}
