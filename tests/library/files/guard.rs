//! A file that is both an input and an output is refused, and keeps its contents.

use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};

use super::{Bench, filling, long};

const WRITING: &str = "for reading: this program has the same file open for writing";

#[test]
fn an_output_that_is_opened_first_is_not_emptied_by_any_path() {
    let bench = Bench::with(&[("data", "precious\n"), ("short", "x\n")]);
    symlink("data", bench.at("soft")).unwrap();
    fs::hard_link(bench.at("data"), bench.at("hard")).unwrap();
    for alias in ["data", "./data", "soft", "hard"] {
        let line = format!("$bin/jobs concatenate data short {alias}");
        bench.assert_stops(&line, &format!("cannot open `{alias}` {WRITING}"));
        bench.assert_holds("data", "precious\n");
    }
}

#[test]
fn an_output_is_put_back_however_much_was_written() {
    let bench = Bench::with(&[("data", &long("old")), ("first", &long("newer"))]);
    let runners = [
        "$bin/jobs",
        "faulty INTERRUPT=1 $bin/jobs",
        "faulty NO_TMPFILE=1 $bin/jobs",
        "residua run --interpret $jobs --",
    ];
    for runner in runners {
        let line = format!("{runner} concatenate data first data");
        bench.assert_stops(&line, &format!("cannot open `data` {WRITING}"));
        bench.assert_holds("data", long("old"));
        assert_eq!(bench.names("."), ["data", "first"]);
    }
}

#[test]
fn an_output_is_put_back_in_a_folder_that_cannot_be_written() {
    let bench = Bench::with(&[("locked/data", "precious\n"), ("first", &long("newer"))]);
    bench.succeed("chmod 555 locked");
    let line = "$bin/jobs concatenate locked/data first locked/data";
    bench.assert_stops(line, &format!("cannot open `locked/data` {WRITING}"));
    bench.assert_holds("locked/data", "precious\n");
    bench.succeed("chmod 755 locked");
}

#[test]
fn the_copy_gives_way_on_a_full_disk() {
    let bench = Bench::with(&[("out", "old\n")]);
    bench.succeed("faulty ROOM=1000 FREED=1 $bin/jobs fill - out");
    bench.assert_holds("out", filling());
}

#[test]
fn a_huge_output_is_copied_first_if_the_disk_has_room() {
    let bench = Bench::with(&[("first", &long("newer"))]);
    bench.succeed("truncate -s 3G data");
    // The signal ends the program once the copy has begun, which keeps the test cheap.
    let job = "INTERRUPT=1 SIGNAL=sendfile $bin/jobs concatenate data first data";
    let (_, printed) = bench.run(&format!("faulty AVAILABLE=7 {job}; echo $?"));
    assert_eq!(printed.lines().last(), Some("143"));
    assert_eq!(fs::metadata(bench.at("data")).unwrap().len(), 3 << 30);
    let message = format!("cannot open `data` {WRITING}, and has overwritten it");
    bench.assert_stops(&format!("faulty AVAILABLE=5 {job}"), &message);
}

#[test]
fn a_program_that_opens_no_file_holds_no_code_to_copy_one() {
    let bench = Bench::with(&[("hello.rsd", r#"main : IO (); main = putStrLn "hello";"#)]);
    let line =
        "residua build hello.rsd -o hello && grep -l sendfile hello $bin/jobs | xargs basename -a";
    assert_eq!(bench.succeed(line), "jobs\n");
}

#[test]
fn the_outputs_of_a_set_are_put_back_too() {
    let (one, two) = (long("one"), long("two"));
    for first in ["x\n", &long("newer")] {
        let bench = Bench::with(&[("one", &one), ("two", &two), ("first", first)]);
        let line = "$bin/jobs scatter 'one two' first two";
        bench.assert_stops(line, &format!("cannot open `two` {WRITING}"));
        bench.assert_holds("one", first);
        bench.assert_holds("two", &two);
    }
}

#[test]
fn a_loss_that_could_not_be_prevented_is_named() {
    let bench = Bench::with(&[("data", "old\n"), ("first", &long("newer"))]);
    let line = "faulty FAIL=sendfile $bin/jobs concatenate data first data";
    bench.assert_stops(line, &format!("cannot open `data` {WRITING}, and has overwritten it"));
}

#[test]
fn going_on_after_the_refusal_does_not_overwrite_the_file() {
    let bench = Bench::with(&[("data", "precious\n")]);
    let refusal = format!("cannot open `data` {WRITING}\n");
    assert_eq!(bench.succeed("$bin/jobs persist data"), refusal);
    let reason = "this program tried to read the same file, so it is left as it was";
    let stopped = format!("{refusal}error: cannot write `data`: {reason}\n");
    assert_eq!(bench.run("$bin/jobs persist data more"), (1, stopped));
    bench.assert_holds("data", "precious\n");
}

#[test]
fn an_output_that_is_no_input_is_overwritten_in_place() {
    let bench = Bench::with(&[("empty", "")]);
    for (job, expected) in [("fill - out", filling()), ("concatenate out empty", String::new())] {
        bench.0.write("out", long("old"));
        let inode = || fs::metadata(bench.at("out")).unwrap().ino();
        let before = inode();
        bench.succeed(&format!("$bin/jobs {job}"));
        bench.assert_holds("out", expected);
        assert_eq!(inode(), before);
    }
    bench.assert_stops("echo old > out; $bin/jobs fill fail out", "stopped");
    bench.assert_holds("out", filling().strip_suffix("end\n").unwrap());
}

#[test]
fn standard_input_is_an_input_until_its_end() {
    let bench = Bench::with(&[("data", "precious\n")]);
    let message = "cannot open `data` for writing: it is the same file as standard input";
    bench.assert_stops("$bin/jobs concatenate data - < data", message);
    bench.assert_stops(
        "$bin/jobs scatter data /dev/stdin < data",
        "cannot open `data` for writing: it is the same file as standard input",
    );
    bench.assert_holds("data", "precious\n");
    bench.succeed("$bin/jobs sponge data < data");
    bench.assert_holds("data", "> precious\n");
}

#[test]
fn appending_standard_output_to_an_input_does_not_fill_the_disk() {
    let bench = Bench::with(&[("data", &long("old"))]);
    let reading = "this program has the same file open for reading";
    let cases = [
        ("concatenate - data", format!("cannot open `data` {WRITING}")),
        ("print data", format!("cannot write standard output: {reading}")),
        ("print /dev/stdin < data", format!("cannot write standard output: {reading}")),
    ];
    for (job, message) in cases {
        bench.assert_stops(&format!("ulimit -f 9000; $bin/jobs {job} >> data"), &message);
        bench.assert_holds("data", long("old"));
    }
}
