//! `/dev/stdout` and its like are the streams that the program was started with.

use std::os::unix::fs::symlink;

use super::{Bench, filling, long};

#[test]
fn what_the_shell_appends_to_is_not_truncated() {
    let bench = Bench::with(&[("in", "new\n")]);
    symlink("/dev/stdout", bench.at("link")).unwrap();
    let names = [
        ("-", 1),
        ("/dev/stdout", 1),
        ("/dev/fd/1", 1),
        ("//proc/self/./fd/1", 1),
        ("link", 1),
        ("/dev/stderr", 2),
        ("/dev/fd/7", 7),
    ];
    for (name, number) in names {
        bench.succeed(&format!("echo old > log; $bin/jobs concatenate {name} in {number}>> log"));
        bench.assert_holds("log", "old\nnew\n");
    }
    bench.succeed("echo old > log; $bin/jobs scatter /dev/stdout in >> log");
    bench.succeed("$bin/jobs replace - /dev/stdout >> log");
    bench.assert_holds("log", format!("old\nnew\n{}", filling()));
}

#[test]
fn a_descriptor_that_was_passed_for_reading_is_not_written() {
    let bench = Bench::with(&[("data", "precious\n")]);
    let message = "cannot open `/dev/fd/7` for writing: Bad file descriptor";
    bench.assert_stops("$bin/jobs fill - /dev/fd/7 7< data", message);
    bench.assert_holds("data", "precious\n");
}

#[test]
fn standard_output_keeps_its_order_and_outlives_its_names() {
    assert_eq!(Bench::with(&[]).succeed("$bin/jobs mix"), "one two three four\n");
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let bench = Bench::with(&[("in", &long("line"))]);
    let printed = bench.succeed("($bin/jobs concatenate - in in; echo $? > status) | head -n 1");
    assert_eq!(printed, "line 0\n");
    bench.assert_holds("status", "0\n");
}

#[test]
fn standard_input_is_read_exactly_from_where_it_stands() {
    let exact = "\u{feff}one\r\n\rtwo\n\nthree\r";
    let bench = Bench::with(&[("in", &format!("header\n{exact}"))]);
    assert_eq!(bench.succeed("(read header; $bin/jobs concatenate - - -) < in"), exact);
}

#[test]
fn a_line_ending_is_exact_at_the_edge_of_a_buffer() {
    for length in [65_534, 65_535, 65_536] {
        let text = "x".repeat(length) + "\r\n\nend";
        let bench = Bench::with(&[("in", &text)]);
        bench.succeed("$bin/jobs concatenate out in");
        bench.assert_holds("out", text);
    }
}

#[test]
fn flushing_shows_what_has_been_written() {
    let bench = Bench::with(&[("out", &long("old"))]);
    let line = "mkfifo go; $bin/jobs fill wait out 0<> go | { read said; wc -c < out; echo > go; }";
    assert_eq!(bench.succeed(line).trim(), "100000");
    bench.assert_holds("out", filling());
}
