//! `edit`, `split` and `twins` from `examples/`, and the commands on names.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, symlink};

use super::{Bench, long};

#[test]
fn edit_changes_only_what_it_means_to() {
    let bench = Bench::with(&[("other", "nothing here\n"), ("lines", "a\nb\na\nb")]);
    bench.0.write("odd", b"\xef\xbb\xbfold\r\n\0\xff oldold\n\rlast old");
    let inode = || fs::metadata(bench.at("other")).unwrap().ino();
    let before = inode();
    bench.succeed("$bin/edit old 'old and new' odd other; $bin/edit 'a\nb' c lines");
    let edited = b"\xef\xbb\xbfold and new\r\n\0\xff old and newold and new\n\rlast old and new";
    bench.assert_holds("odd", edited);
    bench.assert_holds("lines", "c\nc");
    assert_eq!(inode(), before);
}

#[test]
fn edit_goes_on_after_a_file_that_it_refuses() {
    let bench = Bench::with(&[("good", "a\n")]);
    bench.0.write("wide", b"\xff\xfea\0");
    let expected = "error: cannot examine `absent`: No such file or directory
error: cannot edit `.`: it is not a regular file
error: cannot edit `wide`: it is encoded as UTF-16; save it as UTF-8
";
    assert_eq!(bench.run("$bin/edit a bb absent . wide good"), (1, expected.into()));
    bench.assert_holds("wide", b"\xff\xfea\0");
    bench.assert_holds("good", "bb\n");
}

#[test]
fn split_needs_few_descriptors_for_many_files() {
    // Enough to fill the buffer of one file, and those of the whole set.
    let mut expected = BTreeMap::<_, String>::new();
    let (mut rows, padding) = (String::new(), "x".repeat(400));
    let mut random = fastrand::Rng::with_seed(1);
    for number in 0..50_000 {
        let key = if number % 20 == 0 { 0 } else { random.u32(..600) };
        let row = format!("{key}\t{number}\t{padding}\n");
        rows += &row;
        *expected.entry(format!("out/{key}")).or_default() += &row;
    }
    let bench = Bench::with(&[("rows", &rows), ("out/0", "stale\n"), ("out/1", "stale\n")]);
    bench.succeed("ulimit -n 12; $bin/split rows out");
    assert_eq!(bench.names("out").len(), expected.len());
    expected.iter().for_each(|(name, rows)| bench.assert_holds(name, rows));
}

#[test]
fn split_gives_each_field_its_own_file_inside_the_folder() {
    let rows = [
        ("..%2Fx", "../x\t1\r\n"),
        ("..%252Fx", "..%2Fx\t2\n"),
        ("%2Fx", "/x\t3\n"),
        ("%2E%2E", "..\t4\n"),
        ("%2E", ".\t5\n"),
        ("%0", "\t6\n\n"),
        ("%250", "%0\t7\n"),
        ("%00", "\0\t8\n"),
        ("50%", "50%\t9\n"),
        ("-", "-\r\n-"),
    ];
    let bench = Bench::with(&[("rows", &rows.map(|(_, row)| row).concat())]);
    bench.succeed("faulty INTERRUPT=1 $bin/split - deep/out < rows");
    rows.iter().for_each(|(name, row)| bench.assert_holds(&format!("deep/out/{name}"), row));
    assert_eq!(bench.names("deep/out").len(), rows.len());
    assert_eq!(bench.names("deep"), ["out"]);
}

#[test]
fn split_keeps_its_input_and_reports_a_full_disk() {
    let bench = Bench::with(&[("rows", "a\t1\nrows\t2\n")]);
    let message =
        "cannot open `./rows` for writing: this program has the same file open for reading";
    bench.assert_stops("$bin/split rows .", message);
    bench.assert_holds("rows", "a\t1\nrows\t2\n");
    bench.assert_holds("a", "a\t1\n");
    let message = "cannot write `out/rows`: No space left on device";
    bench.assert_stops("faulty ROOM=6 $bin/split rows out", message);
}

#[test]
fn two_names_for_one_output_keep_its_lines_in_order() {
    let bench = Bench::with(&[("rows", "a\t1\nb\t2\na\t3\n"), ("out/a", "stale\n")]);
    symlink("a", bench.at("out/b")).unwrap();
    bench.succeed("$bin/split rows out");
    bench.assert_holds("out/a", "a\t1\nb\t2\na\t3\n");
}

#[test]
fn twins_compares_regular_files_of_any_name() {
    let (text, almost) = (long("same") + "a", long("same") + "b");
    let bench = Bench::with(&[("t/a", &text), ("t/b", &almost), ("t/d/e", ""), ("t/f", "")]);
    bench.0.write(OsStr::from_bytes(b"t/d/caf\xe9"), &text);
    symlink("a", bench.at("t/link")).unwrap();
    symlink("..", bench.at("t/d/up")).unwrap();
    bench.succeed("mkfifo t/pipe; faulty INTERRUPT=1 $bin/twins t/ > out");
    bench.assert_holds("out", b"t/a\nt/d/caf\xe9\n\nt/d/e\nt/f\n");
    bench.assert_stops("faulty FAIL=readdir $bin/twins t", "cannot list `t`: Input/output error");
}

#[test]
fn twins_reports_what_it_cannot_read_and_goes_on() {
    let bench = Bench::with(&[("t/a", "x"), ("t/b", "x"), ("t/c/d", "x"), ("t/e", "x")]);
    let expected = "error: cannot list `t/c`: Permission denied
error: cannot open `t/b` for reading: Permission denied
t/a\nt/e\n";
    assert_eq!(bench.run("chmod 0 t/b t/c; $bin/twins t"), (1, expected.into()));
    bench.succeed("chmod 755 t/c");
}

#[test]
fn renaming_overwrites_nothing() {
    for fault in ["INTERRUPT=1", "NO_TMPFILE=1"] {
        let bench = Bench::with(&[("one", "1"), ("two", "2")]);
        let message = "cannot rename `one` to `two`: File exists";
        bench.assert_stops(&format!("faulty {fault} $bin/jobs move one two"), message);
        bench.succeed(&format!("faulty {fault} $bin/jobs move one a/three"));
        bench.assert_holds("two", "2");
        assert_eq!(bench.names("a"), ["three"]);
    }
}
