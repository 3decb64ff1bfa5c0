//! Streams, signals and limits that a process inherits.

use std::fs;
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use crate::support::{RESIDUA, Scratch, finish};
use crate::{BUILD, MODES, RUN};

const PUTS: &str = r#"foreign "c" "puts" puts : String -> IO CInt;"#;

const ENDLESS: &str = "deep : Int -> List Int;\ndeep n = reverse (Cons n (deep (n + 1)));";

#[test]
fn what_c_has_buffered_is_not_doubled_by_a_fork() {
    let declarations = format!("import io.system;\n{PUTS}");
    let statements = r#"puts "once"; alongside (return ()) (return ()); return ()"#;
    Scratch::with_program(&declarations, statements).every_mode_says("once\n");
}

#[test]
fn what_c_has_buffered_survives_a_stack_overflow() {
    let scratch = Scratch::with_program(
        &format!("{PUTS}\n{ENDLESS}"),
        r#"puts "before"; putStr (showNat (length (deep 0)))"#,
    );
    for mode in [RUN, "residua build main.rsd && ./main"] {
        let said = scratch.says(&format!("ulimit -v 800000; {mode}"));
        assert_eq!(said, "before\nerror: stack overflow\n");
    }
}

#[test]
fn what_c_could_not_write_is_a_failure() {
    let flush = r#"foreign "c" "fflush" flush : Int -> IO CInt;"#;
    for statements in [r#"puts "lost"; return ()"#, r#"puts "lost"; flush 0; exit 0"#] {
        let scratch = Scratch::with_program(&format!("{PUTS}\n{flush}"), statements);
        for mode in MODES {
            let said = scratch.says(&format!("{mode} > /dev/full; echo $?"));
            assert!(
                said.starts_with("error: cannot write") && said.ends_with("\n1\n"),
                "{mode}: {said}"
            );
        }
        // A reader that has left is no failure.
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let status = scratch.command(scratch.path().join("main")).stdout(writer).status();
        assert_eq!(status.unwrap().code(), Some(0));
    }
}

#[test]
fn more_address_space_never_leaves_less_for_the_heap() {
    let scratch = Scratch::with_program(
        "import std.array;",
        "args <- getArgs; let n = plus 20000000 (length args); a <- newArray Ints n;
         b <- newArray Ints (plus 1 n); writeAt Ints a (natToInt n - 1) 7;
         x <- readAt Ints a 19999999; y <- readAt Ints b x; putStr (showInt (x + y))",
    );
    assert_eq!(scratch.says(BUILD), "7");
    for limit in ["-v 900000", "-v 1150000", "-v 1600000", "-d 1150000"] {
        assert_eq!(scratch.says(&format!("ulimit {limit}; ./main && {RUN}")), "77", "{limit}");
    }
}

#[test]
fn an_inherited_ignored_sigchld_loses_no_child() {
    let scratch = Scratch::with_program(
        "import io.system;",
        "(status, _) <- alongside (exit 5) (return ()); putStr (showInt status)",
    );
    let main = scratch.path().join("main");
    for (program, args, expected) in [
        (RESIDUA, "build main.rsd", ""),
        (main.to_str().unwrap(), "", "5"),
        (RESIDUA, "run main.rsd", "5"),
        (RESIDUA, "run --interpret main.rsd", "5"),
    ] {
        let mut command = scratch.command(program);
        // SAFETY: `signal` is safe between `fork` and `exec`.
        unsafe {
            command.args(args.split_whitespace()).pre_exec(|| {
                libc::signal(libc::SIGCHLD, libc::SIG_IGN);
                Ok(())
            })
        };
        let ran = finish(&mut command, "").unwrap();
        assert_eq!((ran.status, &*ran.stdout, &*ran.stderr), (0, expected, ""), "{args}");
    }
}

#[test]
fn a_program_that_is_started_inherits_no_ignored_signal() {
    let scratch = Scratch::with_program(
        r#"foreign "c" "system" system : String -> IO CInt;"#,
        r#"putStr "killed by";
        a <- system "kill -PIPE $$"; b <- system "ulimit -c 0; kill -XFSZ $$";
        putStr (" " ++ showInt (mod a 128) ++ " " ++ showInt (mod b 128))"#,
    );
    scratch.every_mode_says(&format!("killed by {} {}", libc::SIGPIPE, libc::SIGXFSZ));
}

#[test]
fn where_executable_memory_is_forbidden_run_says_what_to_do() {
    let scratch = Scratch::with_program("", r#"putStr "ran""#);
    scratch.library(
        "policy.so",
        "#include <errno.h>\n#include <sys/mman.h>\n#include <sys/syscall.h>\n#include <unistd.h>
        int mprotect(void *at, size_t length, int protection) {
          if (protection & PROT_EXEC) { errno = EACCES; return -1; }
          return syscall(SYS_mprotect, at, length, protection);
        }",
    );
    let said = |mode| scratch.says(&format!("export LD_PRELOAD=$PWD/policy.so; {mode}; echo $?"));
    let refusal = said(RUN);
    assert!(
        refusal.contains("forbids")
            && refusal.contains("--interpret")
            && refusal.ends_with("\n1\n"),
        "{refusal}"
    );
    MODES[1..].iter().for_each(|mode| assert_eq!(said(mode), "ran0\n"));
}

fn make_non_blocking(stream: &impl AsRawFd) {
    // SAFETY: this command takes one number.
    assert_eq!(unsafe { libc::fcntl(stream.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) }, 0);
}

/// Starts a command, and returns once it sleeps or has ended.
fn start_until_idle(mut command: Command) -> Child {
    let child = command.spawn().unwrap();
    let state = || fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
    while !matches!(state().rsplit_once(") ").unwrap().1.as_bytes()[0], b'S' | b'Z') {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    child
}

#[test]
fn a_full_non_blocking_stream_is_waited_for() {
    let scratch = Scratch::with_program("", r#"error "the whole cause""#);
    scratch.write("wrong.rsd", "x = unknown;");
    for (args, expected) in [
        ("run main.rsd", "error: the whole cause\n"),
        ("run --interpret main.rsd", "error: the whole cause\n"),
        ("check wrong.rsd", "unknown name"),
        ("eval main.rsd 6*7", "42 : Int\n"),
    ] {
        let (mut reader, mut writer) = io::pipe().unwrap();
        make_non_blocking(&writer);
        while writer.write(&[b' '; 4096]).is_ok() {}
        let mut command = scratch.command(RESIDUA);
        command.args(args.split(' ')).stdout(writer.try_clone().unwrap()).stderr(writer);
        let (mut child, mut said) = (start_until_idle(command), String::new());
        reader.read_to_string(&mut said).unwrap();
        child.wait().unwrap();
        assert!(said.contains(expected), "{args}: {}", said.trim());
    }
}

#[test]
fn the_repl_waits_for_a_non_blocking_input() {
    let (scratch, (reader, mut writer)) = (Scratch::new(), io::pipe().unwrap());
    make_non_blocking(&reader);
    writer.write_all(b"6 * ").unwrap();
    let mut command = scratch.command(RESIDUA);
    command.arg("repl").stdin(reader).stdout(Stdio::piped());
    let child = start_until_idle(command);
    writer.write_all(b"7\n").unwrap();
    drop(writer);
    let said = String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap();
    assert!(said.contains("42 : Int"), "{said}");
}
