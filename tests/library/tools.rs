//! The example tools give what the system's own give.

use crate::modes::{MODES, Program};

/// Seeded lines, among them empty ones, repeats, runs of white space and accents.
fn sample(seed: u64, lines: usize) -> String {
    const PIECES: [&str; 12] =
        ["a", "b", "Zoë", "colo", "u", "r", " ", "\t", "x = \"1", ".20", "\"", "-"];
    let mut random = fastrand::Rng::with_seed(seed);
    let mut text = String::new();
    for _ in 0..lines {
        (0..random.usize(..7)).for_each(|_| text += PIECES[random.usize(..PIECES.len())]);
        text += "\n";
    }
    text
}

fn system(program: &Program, line: &str) -> String {
    let ran = program.folder.shell(&format!("export LC_ALL=C; {line}"), "").unwrap();
    assert_eq!(ran.status, 0, "`{line}`: {}", ran.stdout);
    ran.stdout
}

#[test]
fn wc() {
    let program = Program::new("examples/wc.rsd");
    program.folder.write("long", sample(1, 10_000)).write("empty", "").write("dos", "a b\r\nc");
    let expected = system(&program, "wc long empty dos | while read line; do echo $line; done");
    for mode in MODES {
        assert_eq!(program.succeed(mode, &["long", "empty", "dos"]), expected, "{mode:?}");
    }
}

#[test]
fn sort() {
    let program = Program::new("examples/sort.rsd");
    for mode in MODES {
        program.folder.write("lines", sample(2, 500) + "no ending");
        let expected = system(&program, "sort lines");
        program.succeed(mode, &["lines", "lines"]);
        assert!(program.read("lines") == expected.as_bytes(), "{mode:?}");
    }
}

#[test]
fn merge() {
    let program = Program::new("examples/merge.rsd");
    program.folder.write("many", sample(3, 400)).write("few", sample(4, 100)).write("none", "");
    system(&program, "sort -o many many; sort -o few few");
    for (first, second) in [("many", "few"), ("few", "many"), ("none", "few")] {
        let expected = system(&program, &format!("sort -m {first} {second}"));
        for mode in MODES {
            program.succeed(mode, &[first, second, "merged"]);
            assert!(program.read("merged") == expected.as_bytes(), "{mode:?}");
        }
    }
}

#[test]
fn grep() {
    let program = Program::new("examples/grep.rsd");
    let versions = "a-b = \"1.20.3\"\na = \"1.\"\n = \"1\"\na = \"1\" \n";
    program.folder.write("lines", sample(5, 800) + versions).write("other", "nothing here\n");
    let expected = system(&program, r#"grep -E '^[a-z_-]+ = "[0-9]+(\.[0-9]+)*"$|colou?r' lines"#);
    for mode in MODES {
        assert_eq!(program.succeed(mode, &["other", "lines"]), expected, "{mode:?}");
        assert_eq!(program.run(mode, &["other"]).status, 1, "{mode:?}");
    }
}
