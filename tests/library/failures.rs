//! What the system refuses stops a program with the path, the reason and status 1.

use std::fs::{self, File, Permissions};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Stdio;

use crate::modes::{MODES, Program, unprivileged};
use crate::support::{Output, finish};

fn copy() -> Program {
    let program = Program::new("examples/copy.rsd");
    program.folder.write("in", "one\ntwo\n");
    program
}

#[track_caller]
fn assert_stopped(ran: &Output, message: &str) {
    assert_eq!((ran.status, &*ran.stderr), (1, &*format!("error: {message}\n")));
}

#[track_caller]
fn assert_stops(program: &Program, args: &[&str], message: &str) {
    MODES.into_iter().for_each(|mode| assert_stopped(&program.run(mode, args), message));
}

#[test]
fn a_missing_file_or_a_folder() {
    let program = copy();
    let missing = "cannot open `absent` for reading: No such file or directory";
    assert_stops(&program, &["absent", "out"], missing);
    assert_stops(&program, &[".", "out"], "cannot open `.` for reading: Is a directory");
    assert_stops(&program, &["in", "."], "cannot open `.` for writing: Is a directory");
    assert!(!program.folder.path().join("out").exists());
}

#[test]
fn no_permission() {
    let program = copy();
    fs::set_permissions(program.folder.path().join("in"), Permissions::from_mode(0o200)).unwrap();
    for mode in MODES {
        let ran = finish(unprivileged(&mut program.command(mode, &["in", "out"])), "").unwrap();
        assert_stopped(&ran, "cannot open `in` for reading: Permission denied");
    }
}

#[test]
fn a_full_disk_while_writing_or_at_close() {
    let program = copy();
    program.folder.write("long", "a line\n".repeat(20_000));
    for input in ["in", "long"] {
        let message = "cannot write `/dev/full`: No space left on device";
        assert_stops(&program, &[input, "/dev/full"], message);
    }
}

#[test]
fn a_full_disk_at_exit() {
    let program = Program::new("tests/library/programs/careless.rsd");
    for ending in ["return", "exit"] {
        let message = "cannot write `/dev/full`: No space left on device";
        assert_stops(&program, &[ending, "/dev/full"], message);
    }
    for mode in MODES {
        let full = File::options().write(true).open("/dev/full").unwrap();
        let ran = program.command(mode, &["greet"]).stdout(full).output().unwrap();
        let message = "error: cannot write standard output: No space left on device\n";
        assert_eq!((ran.status.code(), &*String::from_utf8_lossy(&ran.stderr)), (Some(1), message));
    }
}

#[test]
fn what_is_left_open_is_still_written() {
    let program = Program::new("tests/library/programs/careless.rsd");
    for mode in MODES {
        let name = format!("{mode:?}");
        program.succeed(mode, &["exit", &name]);
        assert_eq!(program.read(&name), b"unclosed");
    }
}

#[test]
fn an_input_is_never_truncated_by_any_path() {
    let program = copy();
    let at = |name| program.folder.path().join(name);
    symlink("in", at("soft")).unwrap();
    fs::hard_link(at("in"), at("hard")).unwrap();
    for alias in ["in", "soft", "hard"] {
        let reason = "this program has the same file open for reading";
        assert_stops(
            &program,
            &["in", alias],
            &format!("cannot open `{alias}` for writing: {reason}"),
        );
        assert_eq!(program.read("in"), b"one\ntwo\n");
    }
}

#[test]
fn utf16_is_refused_by_name() {
    let program = copy();
    for text in [b"\xff\xfea\0\n\0", b"\xfe\xff\0a\0\n"] {
        program.folder.write("wide", text);
        let message = "cannot read `wide`: it is encoded as UTF-16; save it as UTF-8";
        assert_stops(&program, &["wide", "out"], message);
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let program = Program::new("tests/library/programs/careless.rsd");
    for mode in MODES {
        let mut command = program.command(mode, &[]);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let first = BufReader::new(child.stdout.take().unwrap()).lines().next();
        assert_eq!(first.unwrap().unwrap(), "y");
        let ended = child.wait_with_output().unwrap();
        assert_eq!((ended.status.code(), &*ended.stderr), (Some(0), &b""[..]), "{mode:?}");
    }
}

#[test]
fn a_file_never_takes_the_place_of_a_closed_standard_output() {
    let program = Program::new("tests/library/programs/careless.rsd");
    let ran = program.folder.shell("./built mix out >&-", "").unwrap();
    assert_eq!(ran.stdout, "error: cannot write standard output: Bad file descriptor\n");
    assert_eq!(program.read("out"), b"written");
}

#[test]
fn a_short_write_at_the_limit_on_file_size_is_retried_and_then_reported() {
    let program = copy();
    program.folder.write("long", "a line\n".repeat(1000));
    let ran = program.folder.shell("ulimit -f 1; ./built long out", "").unwrap();
    assert_eq!((ran.status, &*ran.stdout), (1, "error: cannot write `out`: File too large\n"));
}
