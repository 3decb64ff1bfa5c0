//! The REPL on a real pseudo-terminal.

mod support;

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Child;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;
use std::{io, ptr, thread};

use support::{RESIDUA, Scratch};

const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const UP: &str = "\x1b[A";

/// The line editor asks for bracketed paste once it has taken over the terminal, and not before.
const READY: &str = "\x1b[?2004h";

struct Terminal {
    repl: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    unread: String,
}

impl Terminal {
    fn start(scratch: &Scratch, variables: &[(&str, &str)]) -> Self {
        let (mut master, mut slave) = (0, 0);
        let size = libc::winsize { ws_row: 50, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: the pointers are valid or null as the call allows, and on success it gives two
        // new descriptors, which nothing else owns.
        let (master, slave) = unsafe {
            assert_eq!(
                libc::openpty(&mut master, &mut slave, ptr::null_mut(), ptr::null(), &size),
                0
            );
            (OwnedFd::from_raw_fd(master), OwnedFd::from_raw_fd(slave))
        };
        let mut command = scratch.command(RESIDUA);
        command.env("TERM", "xterm").envs(variables.iter().copied());
        command.stdin(slave.try_clone().unwrap()).stdout(slave.try_clone().unwrap()).stderr(slave);
        // SAFETY: `setsid` and `ioctl` are safe between `fork` and `exec`. They make this the REPL's
        // controlling terminal, so that Ctrl-C becomes a signal.
        unsafe {
            command.pre_exec(|| {
                match libc::setsid() >= 0 && libc::ioctl(0, libc::TIOCSCTTY, 0) == 0 {
                    true => Ok(()),
                    false => Err(io::Error::last_os_error()),
                }
            })
        };
        let keyboard = File::from(master);
        let (mut reader, (sender, screen)) = (keyboard.try_clone().unwrap(), mpsc::channel());
        thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut buffer)
                && sender.send(buffer[..count].to_vec()).is_ok()
            {}
        });
        let repl = command.spawn().unwrap();
        let mut terminal = Terminal { repl, keyboard, screen, unread: String::new() };
        terminal.see(READY);
        terminal
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// Waits for some text, and gives all that was shown up to its end.
    #[track_caller]
    fn see(&mut self, text: &str) -> String {
        loop {
            if let Some(at) = self.unread.find(text) {
                return self.unread.drain(..at + text.len()).collect();
            }
            match self.screen.recv_timeout(Duration::from_secs(120)) {
                Ok(bytes) => self.unread += &String::from_utf8_lossy(&bytes),
                Err(_) => panic!("never saw {text:?}, only {:?}", self.unread),
            }
        }
    }

    /// Types a line, and waits for an answer and the next prompt.
    #[track_caller]
    fn enter(&mut self, keys: &str, answer: &str) -> String {
        self.press(&format!("{keys}\r"));
        self.see(answer) + &self.see(READY)
    }

    /// Types a line, and presses Ctrl-C once it has been taken.
    #[track_caller]
    fn interrupt(&mut self, keys: &str, sign_of_life: &str) {
        self.press(&format!("{keys}\r"));
        self.see(sign_of_life);
        thread::sleep(Duration::from_millis(200));
        self.press(CTRL_C);
        self.see("Interrupted.");
        self.see(READY);
    }

    fn leave(mut self) {
        self.press(CTRL_D);
        assert!(self.repl.wait().unwrap().success());
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.repl.kill();
    }
}

#[test]
fn tab_completes_and_history_outlives_the_session() {
    let scratch = Scratch::new();
    scratch.write("answers.rsd", "theAnswer = 42;");
    let mut terminal = Terminal::start(&scratch, &[]);
    terminal.enter(":loa\t answ\t", "");
    terminal.enter("theAns\t", "42 : Int");
    terminal.enter("import edsl.im\t", "");
    terminal.enter(":set impl\t off", "");
    terminal.enter(":type WHI\t", "WHILE : Imp");
    terminal.enter("(6 *", "");
    terminal.enter("9)", "54 : Int");
    terminal.leave();

    assert!(scratch.path().join(".data/residua/history").is_file());
    let mut terminal = Terminal::start(&scratch, &[]);
    terminal.enter(UP, "54 : Int");
    terminal.leave();
}

#[test]
fn ctrl_c_stops_anything_and_loses_nothing() {
    let scratch = Scratch::new();
    let mut terminal = Terminal::start(&scratch, &[]);
    let paste = "spin : Int -> Int\nspin n = if n == -1 then 0 else spin (n + 2)\nkept = 7";
    terminal.enter(&format!("\x1b[200~{paste}\x1b[201~"), "");
    terminal.interrupt(":run do { putStrLn (showInt (111 * 3)); exit (spin 0) }", "333");
    terminal.enter(":set steps 1000000000000", "");
    terminal.interrupt("spin 0", "\r\n");

    let busy = "busy : Nat -> Nat; busy O = 0; busy (S k) = plus (busy k) (busy k);";
    let claims = (0..5000).map(|n| format!("claim{n} : busy {} = 0; claim{n} = refl;\n", 99 + n));
    scratch.write("slow.rsd", format!("{busy}\n{}", claims.collect::<String>()));
    terminal.interrupt(":load slow.rsd", "\r\n");

    terminal.enter("unfinished = (1 +", "");
    terminal.press(CTRL_C);
    terminal.see(READY);
    terminal.enter("kept", "7 : Int");
    terminal.leave();
}

#[test]
fn colour_and_matching_brackets_unless_declined() {
    let scratch = Scratch::new();
    let line = "(if True then 1 else \"2\")";
    let mut terminal = Terminal::start(&scratch, &[]);
    terminal.press(line);
    terminal.see("\x1b[1;4m(\x1b[0m\x1b[35mif\x1b[0m");
    terminal.enter("", "\x1b[31merror:");
    terminal.leave();

    let mut terminal = Terminal::start(&scratch, &[("NO_COLOR", "1")]);
    assert!(!terminal.enter(line, "error:").contains("\x1b[0m"));
    terminal.leave();
}
