//! A replacement happens all at once or not at all, and leaves no temporary file.

use std::ffi::CString;
use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};

use super::{BUILT, Bench, JOBS, filling};
use crate::support::{RESIDUA, repository};

/// An ordinary file system, and one that cannot make a file with no name.
const FILE_SYSTEMS: [&str; 2] = ["faulty", "faulty NO_TMPFILE=1"];

fn bench() -> Bench {
    Bench::with(&[("data", "precious\n")])
}

#[track_caller]
fn assert_untouched(bench: &Bench) {
    bench.assert_holds("data", "precious\n");
    assert_eq!(bench.names("."), ["data"]);
}

#[test]
fn it_keeps_links_permissions_and_the_owner() {
    for runner in FILE_SYSTEMS.into_iter().chain(["faulty INTERRUPT=1"]) {
        let bench = Bench::with(&[("real/data", "old\n")]);
        let real = bench.at("real/data");
        symlink("data", bench.at("real/near")).unwrap();
        symlink("real/near", bench.at("far")).unwrap();
        // Only root can do this. For anyone else, the owner is the same anyway.
        let _ = chown(&real, Some(1), Some(2));
        fs::set_permissions(&real, Permissions::from_mode(0o2753)).unwrap();
        let attributes = || fs::metadata(&real).map(|it| (it.mode(), it.uid(), it.gid())).unwrap();
        let before = attributes();
        bench.succeed(&format!("{runner} $bin/jobs replace - far"));
        bench.assert_holds("real/data", filling());
        assert_eq!(attributes(), before);
        assert!(bench.at("far").is_symlink() && bench.at("real/near").is_symlink());
        assert_eq!(bench.names("real"), ["data", "near"]);
    }
}

#[test]
fn it_keeps_an_access_control_list() {
    // Version 2, then the tag, the rights and the ID of: the owner, user 1, the group, the mask, others.
    let entries = [(1u16, 6u16, !0u32), (2, 6, 1), (4, 0, !0), (16, 6, !0), (32, 0, !0)];
    let mut list = 2u32.to_le_bytes().to_vec();
    for (tag, rights, id) in entries {
        list.extend([&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat());
    }
    let bench = bench();
    let path = CString::new(bench.at("data").to_str().unwrap()).unwrap();
    let (path, name) = (path.as_ptr(), c"system.posix_acl_access".as_ptr());
    // SAFETY: the path and the name are C strings, and the length is that of the list.
    if unsafe { libc::setxattr(path, name, list.as_ptr().cast(), list.len(), 0) } != 0 {
        return eprintln!("this file system has no access control lists");
    }
    bench.succeed("$bin/jobs replace - data");
    let mut found = vec![0u8; list.len()];
    // SAFETY: likewise.
    unsafe { libc::getxattr(path, name, found.as_mut_ptr().cast(), found.len()) };
    assert_eq!(found, list);
}

#[test]
fn a_missing_file_is_made_as_any_other_is() {
    for runner in FILE_SYSTEMS {
        let bench = Bench::with(&[]);
        let name = "x".repeat(255);
        symlink(&name, bench.at("dangling")).unwrap();
        bench.succeed(&format!("umask 027; {runner} $bin/jobs replace - dangling"));
        bench.assert_holds(&name, filling());
        assert_eq!(fs::metadata(bench.at(&name)).unwrap().mode() & 0o7777, 0o640);
    }
}

#[test]
fn the_contents_are_synced_before_the_rename_and_the_folder_after() {
    let traced = bench().succeed("faulty TRACE=1 $bin/jobs replace - data");
    assert_eq!(traced, "fsync\nrenameat2\nfsync\n");
}

#[test]
fn a_block_that_does_not_end_well_changes_nothing() {
    let bench = bench();
    for runner in FILE_SYSTEMS {
        bench.assert_stops(&format!("{runner} $bin/jobs replace fail data"), "stopped");
        bench.assert_stops(&format!("{runner} $bin/jobs replace overflow data"), "stack overflow");
        bench.succeed(&format!("{runner} $bin/jobs replace exit data"));
        bench.assert_stops(&format!("{runner} $bin/jobs replace fail new"), "stopped");
        assert_untouched(&bench);
    }
}

#[test]
fn a_full_or_failing_disk_changes_nothing() {
    let bench = bench();
    let (full, broken) = ("No space left on device", "Input/output error");
    let faults = [
        ("ROOM=1000", "write", full),
        ("ROOM=100003", "write", full),
        ("FAIL=fsync", "replace", broken),
        ("FAIL=renameat2", "replace", broken),
    ];
    for runner in FILE_SYSTEMS {
        for (fault, verb, reason) in faults {
            let line = format!("{runner} {fault} $bin/jobs replace - data");
            bench.assert_stops(&line, &format!("cannot {verb} `data`: {reason}"));
            assert_untouched(&bench);
        }
    }
    let line = "faulty NO_TMPFILE=1 FAIL=sendfile $bin/jobs replace - data";
    bench.assert_stops(line, &format!("cannot replace `data`: {broken}"));
    let line = "ulimit -f 8; $bin/jobs replace - data";
    bench.assert_stops(line, "cannot write `data`: File too large");
    assert_untouched(&bench);
}

/// Sends a signal to a job that is in the middle of a replacement.
fn interrupt(bench: &Bench, command: &mut Command, signal: libc::c_int) {
    command.args(["replace", "wait", "data"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    // SAFETY: `signal` is safe between `fork` and `exec`. A background job starts with it ignored.
    unsafe { command.pre_exec(|| Ok(_ = libc::signal(libc::SIGINT, libc::SIG_DFL))) };
    let mut child = command.spawn().unwrap();
    let _input = child.stdin.take();
    let said = BufReader::new(child.stdout.take().unwrap()).lines().next();
    assert_eq!(said.unwrap().unwrap(), "waiting");
    assert_untouched(bench);
    // SAFETY: `kill` takes no pointers, and the child has not been waited for.
    unsafe { libc::kill(child.id() as i32, signal) };
    assert_eq!(child.wait().unwrap().signal(), Some(signal));
    assert_untouched(bench);
}

#[test]
fn a_signal_during_the_block_changes_nothing() {
    let bench = bench();
    let built = || bench.0.command(BUILT.join("jobs"));
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGKILL] {
        interrupt(&bench, &mut built(), signal);
        let faults = BUILT.join("faults.so");
        interrupt(&bench, built().env("LD_PRELOAD", faults).env("NO_TMPFILE", "1"), signal);
    }
    for (flag, signal) in [("--interpret", libc::SIGINT), ("--no-specialise", libc::SIGTERM)] {
        let mut command = bench.0.command(RESIDUA);
        command.args(["run", flag]).arg(repository().join(JOBS)).arg("--");
        interrupt(&bench, &mut command, signal);
    }
}

#[test]
fn a_signal_while_the_draft_has_a_name_leaves_no_trace() {
    let bench = bench();
    for fault in ["SIGNAL=fsync", "SIGNAL=linkat", "NO_TMPFILE=1 SIGNAL=sendfile"] {
        let printed = bench.succeed(&format!("faulty {fault} $bin/jobs replace - data; echo $?"));
        assert_eq!(printed.lines().last(), Some("143"), "{fault}");
        assert_untouched(&bench);
    }
    bench.succeed("trap '' TERM; faulty SIGNAL=linkat $bin/jobs replace - data");
    bench.assert_holds("data", filling());
}

#[test]
fn what_cannot_be_replaced_is_named() {
    let bench = bench();
    bench.succeed("ln -s loop loop; chmod 444 data");
    let cases = [
        (".", "Is a directory"),
        ("absent/data", "No such file or directory"),
        ("data/", "Not a directory"),
        ("data", "Permission denied"),
        ("loop", "Too many levels of symbolic links"),
    ];
    for (path, reason) in cases {
        let message = format!("cannot replace `{path}`: {reason}");
        bench.assert_stops(&format!("$bin/jobs replace - {path}"), &message);
    }
    bench.succeed("rm loop");
    assert_untouched(&bench);
}

#[test]
fn a_pipe_is_written_and_not_replaced() {
    let bench = Bench::with(&[]);
    bench.succeed("mkfifo pipe; cat pipe > out & $bin/jobs replace - pipe; wait; test -p pipe");
    bench.assert_holds("out", filling());
}
