//! Files as people save them read as the clean file does, and bytes pass through.

use std::io::Write;
use std::os::fd::AsRawFd;
use std::time::Duration;
use std::{io, thread};

use crate::modes::{MODES, Program, random_bytes};

/// The size of the runtime's buffers, at whose edges a line ending can be cut in two.
const BUFFER: usize = 64 << 10;

/// Copies each input in each mode, and expects the bytes beside it.
fn assert_copies(how: &str, cases: &[(Vec<u8>, Vec<u8>)]) {
    let program = Program::new("tests/library/programs/each.rsd");
    let names: Vec<_> = (0..cases.len()).map(|number| format!("case{number}")).collect();
    let args: Vec<_> = [how].into_iter().chain(names.iter().map(String::as_str)).collect();
    for mode in MODES {
        for (name, (input, _)) in names.iter().zip(cases) {
            program.folder.write(name, input).write(format!("{name}.copy"), "to be replaced");
        }
        program.succeed(mode, &args);
        for (name, (_, expected)) in names.iter().zip(cases) {
            assert!(program.read(&format!("{name}.copy")) == *expected, "{mode:?} on {name}");
        }
    }
}

#[test]
fn lines_read_as_those_of_the_clean_file() {
    let short: [(&[u8], &[u8]); 11] = [
        (b"one\r\n\r\ntwo\r\n", b"one\n\ntwo\n"),
        (b"\xef\xbb\xbfone\n\xef\xbb\xbftwo\n", b"one\n\xef\xbb\xbftwo\n"),
        (b"one\ntwo", b"one\ntwo\n"),
        (b"", b""),
        (b"\xef\xbb\xbf", b""),
        (b"\xef\xbb", b"\xef\xbb\n"),
        (b"\xff", b"\xff\n"),
        (b"\n", b"\n"),
        (b"a\0b\n\0\n", b"a\0b\n\0\n"),
        (b"caf\xe9\n\xff\xfe\n", b"caf\xe9\n\xff\xfe\n"),
        (b"a\rb\r\r\nc\r", b"a\rb\r\nc\r\n"),
    ];
    let mut cases: Vec<_> = short.iter().map(|(a, b)| (a.to_vec(), b.to_vec())).collect();
    for length in [BUFFER - 2, BUFFER - 1, BUFFER, 2 * BUFFER - 1, 20 << 20] {
        let line = vec![b'x'; length];
        cases.push(([&line[..], b"\r\nend"].concat(), [&line[..], b"\nend\n"].concat()));
    }
    assert_copies("lines", &cases);
}

#[test]
fn bytes_are_copied_exactly() {
    let marked: [&[u8]; 5] = [b"", b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff\0a", b"a\r\nb"];
    let inputs = marked.map(<[u8]>::to_vec).into_iter().chain([random_bytes(1, 1_000_003)]);
    assert_copies("bytes", &inputs.map(|bytes| (bytes.clone(), bytes)).collect::<Vec<_>>());
}

#[test]
fn input_may_trickle_through_a_pipe_that_does_not_block() {
    let program = Program::new("examples/grep.rsd");
    for mode in MODES {
        let (reader, mut writer) = io::pipe().unwrap();
        // SAFETY: the descriptor is open, and the call takes no pointers.
        unsafe { libc::fcntl(reader.as_raw_fd(), libc::F_SETFL, libc::O_NONBLOCK) };
        let mut command = program.command(mode, &[]);
        let mut child = command.stdin(reader).stdout(std::process::Stdio::piped()).spawn().unwrap();
        for byte in b"\xef\xbb\xbfcolour\r\nno\r\ncolor" {
            writer.write_all(&[*byte]).unwrap();
            thread::sleep(Duration::from_millis(10));
        }
        drop(writer);
        let printed = io::read_to_string(child.stdout.take().unwrap()).unwrap();
        assert!(child.wait().unwrap().success(), "{mode:?}");
        assert_eq!(printed, "colour\ncolor\n", "{mode:?}");
    }
}
