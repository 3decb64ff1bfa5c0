//! `residua bench`, and the programs that it times.

mod support;

use std::fs;

use serde_json::Value;
use support::Scratch;

const ECHO: &str =
    "main : IO (); main = do { args <- getArgs; putStrLn (showInt (natToInt (length args))) };";

fn programs(json: &str) -> Vec<Value> {
    serde_json::from_str::<Value>(json).unwrap()["programs"].as_array().unwrap().clone()
}

#[test]
fn a_program_is_timed_beside_its_twin_and_its_peers() {
    let scratch = Scratch::new();
    let c = "#include <stdio.h>\n#include <string.h>\nchar block[SIZE];\n\
             int main(int n, char **v) { memset(block, n, SIZE); printf(\"%d\\n\", block[n] - 1); }";
    scratch
        .write("echo.rsd", ECHO)
        .write("twin.c", c)
        .write("a <b> & c=d.c", c.replace("SIZE", "9"));
    let peers = ["--against", "a <b> & c=d.c", "--against", "big=twin.c -DSIZE=64000000"];
    let rest = ["--runs", "2", "--json", "out.json", "--svg", "out.svg", "--", "x", "-y"];
    let ran = scratch.residua(&[&["bench", "echo.rsd"], &peers[..], &rest].concat());
    assert_eq!((ran.status, &*ran.stderr), (0, ""));
    assert!(ran.stdout.contains("unspecialised") && ran.stdout.contains('█'), "{}", ran.stdout);

    let read = |name| fs::read_to_string(scratch.path().join(name)).unwrap();
    let programs = programs(&read("out.json"));
    let names: Vec<_> = programs.iter().map(|it| it["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["specialised", "unspecialised", "a <b> & c=d.c", "big"]);
    assert!(programs.iter().all(|it| it["samples"].as_array().unwrap().len() == 2));
    assert_eq!(programs[0]["ratio"], 1.0);
    // A small program is not charged with the compiler's memory.
    let megabytes = |index: usize| programs[index]["megabytes"].as_f64().unwrap();
    assert!(megabytes(2) < 8.0 && megabytes(3) > 60.0, "{programs:?}");
    assert!(read("out.svg").contains(">a &lt;b&gt; &amp; c=d.c</text>"));
}

#[test]
fn what_goes_wrong_is_named() {
    let scratch = Scratch::new();
    scratch.write("wrong.c", "int main( {").write("kept.c", "int main() {}");
    for (args, status, words) in [
        (&["--against=echo 1", "--against=printf 1"][..], 1, "1 (with no line end)"),
        (&["--against=echo 1", "--against=true"], 1, "true: (the end of the output)"),
        (&["--against=pid=sh -c 'echo $$'"], 1, "two runs of `pid` differ"),
        (&["--against=it=sh -c 'echo why >&2; exit 3'"], 1, "exit status: 3\n  why"),
        (&["--against=./absent"], 1, "cannot run `./absent`: no such file"),
        (&["--against=absent.c"], 1, "cannot read `absent.c`"),
        (&["--against=wrong.c"], 1, "could not compile"),
        (&["--against=kept.c", "--json", "kept.c"], 1, "would overwrite a program"),
        (&["--against=true", "--svg", "absent/chart.svg"], 1, "its folder does not exist"),
        (&["--against=true", "--folder", "absent"], 1, "cannot copy the working folder"),
        (&["--against=sh -c 'open"], 2, "a quote is not closed"),
        (&["--against=true", "--timeout", "nan"], 2, "a positive number"),
        (&[], 2, "FILE"),
    ] {
        let ran = scratch.residua(&[&["bench"], args].concat());
        assert!(ran.status == status && ran.stderr.contains(words), "{args:?}: {ran:?}");
    }
}

#[test]
fn a_slow_program_is_stopped_with_what_it_started() {
    let scratch = Scratch::new();
    // The pipe to `cat` stays open, and the shell waits, for as long as any `sleep` lives.
    let line =
        "residua bench --against 'sh -c \"sleep 999; true\"' --timeout 0.2 --json - 3>&1 | cat";
    let programs = programs(&scratch.shell(line, "").unwrap().stdout);
    assert_eq!((&programs[0]["too_slow"], &programs[0]["seconds"]), (&true.into(), &Value::Null));
}

#[test]
fn every_run_gets_the_same_input_and_the_same_files() {
    let scratch = Scratch::new();
    scratch.write("data/log", "old\n");
    let bench = |other: &str| {
        let peers = format!("--against 'a=sh -c \"cat >> log\"' --against 'b=sh -c \"{other}\"'");
        scratch.shell(&format!("cat | residua bench --folder data {peers}"), "new\n").unwrap()
    };
    assert_eq!(bench("echo new >> log").status, 0);
    assert!(bench("echo other >> log").stdout.contains("At line 2 of `log`"));
    assert!(bench("cat >> log; echo > extra").stdout.contains("Only one of them writes `extra`"));
    assert_eq!(fs::read_to_string(scratch.path().join("data/log")).unwrap(), "old\n");
}
