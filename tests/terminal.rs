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

/// It stops asking once it has a whole line.
const DONE: &str = "\x1b[?2004l";

const PLAIN: &[(&str, &str)] = &[("NO_COLOR", "1")];

struct Terminal {
    repl: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    unread: String,
}

impl Terminal {
    fn start(scratch: &Scratch, variables: &[(&str, &str)]) -> Self {
        Self::of_width(200, scratch, variables)
    }

    fn of_width(columns: u16, scratch: &Scratch, variables: &[(&str, &str)]) -> Self {
        let (mut master, mut slave) = (0, 0);
        let size = libc::winsize { ws_row: 50, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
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

    /// Types each line that starts with `> `, and compares its whole answer with the lines after it.
    #[track_caller]
    fn converse(&mut self, dialogue: &str) {
        for exchange in dialogue.split("\n> ").skip(1) {
            let (line, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
            assert_eq!(self.answer(line), expected.trim_end(), "after `{line}`");
        }
    }

    /// Types a line, and gives what is printed before the next prompt.
    fn answer(&mut self, line: &str) -> String {
        let shown = self.enter(line, DONE);
        let (_, answer) = shown.split_once(DONE).unwrap();
        answer.replace(READY, "").replace('\r', "").trim().to_owned()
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

#[test]
fn a_retyped_clause_replaces_only_itself() {
    Terminal::start(&Scratch::new(), PLAIN).converse(
        "
> size : List a -> Int
> size Nil = 0
> size (Cons x xs) = 1 + size xs
> other = 1
> size [] = 100
Replaced: size Nil = 0;
> size [7, 8]
102 : Int
> size (Cons _ rest) = 2 + size rest
Replaced: size (Cons x xs) = 1 + size xs;
> :undo
Took back: size (Cons _ rest) = 2 + size rest;
> size Nil = 5
Replaced: size [] = 100;
> size other = 9
Replaced: size (Cons x xs) = 1 + size xs;
> (size {a = Int} [], size [1])
(5, 9) : (Int & Int)
> size = 3
Replaced:
  size : List a -> Int;
  size Nil = 5;
  size other = 9;
",
    );
}

#[test]
fn a_hole_is_filled_by_retyping_its_clause() {
    let scratch = Scratch::new();
    let mut terminal = Terminal::start(&scratch, PLAIN);
    terminal.converse(
        "
> zip2 : Vect a (S n) -> Nat -> Int
> :missing zip2
zip2 (x :: x1) x2 = ?zip2_1;
> pick : Bool -> Nat [static] -> Int
> :missing pick
pick x1 O = ?pick_1;
pick x1 (S x2) = ?pick_2;
",
    );
    terminal.enter("pick x1 O = ?pick_1; pick x1 (S x2) = ?pick_2;", "hole `?pick_2`");
    terminal.enter("pick _ 0 = \"zero\"", "mismatched types");
    terminal.enter("pick _ 0 = 0", "Replaced: pick x1 O = ?pick_1;");
    terminal.converse(
        "
> pick True (S k) = 1
Replaced: pick x1 (S x2) = ?pick_2;
> pick False (S k) = 2
> :print pick
pick : Bool -> Nat [static] -> Int;
pick _ 0 = 0;
pick True (S k) = 1;
pick False (S k) = 2;
",
    );
}

#[test]
fn a_load_drops_what_would_change_its_meaning() {
    let scratch = Scratch::new();
    scratch.write("old.rsd", "data T = A | B; x = 1;").write("new.rsd", "");
    let mut terminal = Terminal::start(&scratch, PLAIN);
    terminal.converse(
        "
> :load old.rsd
> same : A = A
> same = refl
> untyped A = 1
> lambda = \\A => 1
> shadow x = x + 1
> :load new.rsd
Dropped, as a name in it would change its meaning: same : A = A;
Dropped, as a name in it would change its meaning: same = refl;
Dropped, as a name in it would change its meaning: untyped A = 1;
Dropped, as a name in it would change its meaning: lambda = \\A => 1;
> shadow 1
2 : Int
",
    );
}

#[test]
fn a_line_that_nothing_starts_with_continues_the_one_before() {
    let scratch = Scratch::new();
    let mut terminal = Terminal::start(&scratch, PLAIN);
    terminal.converse("\n> data T = A\n>   | B\n");
    terminal.enter("| Wrong Nowhere", "unknown name `Nowhere`");
    terminal.converse("\n> | C Int\n> [A, B, C 1]\n[A, B, C 1] : List T");
}

#[test]
fn lines_typed_ahead_are_all_answered() {
    let scratch = Scratch::new();
    let mut terminal = Terminal::start(&scratch, PLAIN);
    // A paste without brackets, and then lines that arrive while a command waits for a file.
    terminal
        .press("a = 100\r\t+ 11\rb = a * 2\r:!echo bu''sy; until [ -e go ]; do sleep 0.05; done\r");
    terminal.see("busy");
    terminal.press("b + 1\rb + 2\r");
    scratch.write("go", "");
    terminal.see("223 : Int");
    terminal.see("224 : Int");
}

#[test]
fn an_invalid_byte_costs_no_history() {
    let scratch = Scratch::new();
    scratch.write(".data/residua/history", b"#V2\n(1 +\\n2)\nbad \xff byte\n40 + 4\n");
    let mut terminal = Terminal::start(&scratch, PLAIN);
    terminal.enter(UP, "44 : Int");
    terminal.enter("50 + 5", "55 : Int");
    terminal.leave();
    let history = std::fs::read_to_string(scratch.path().join(".data/residua/history"));
    assert_eq!(history.unwrap(), "#V2\n(1 +\\n2)\nbad \u{fffd} byte\n40 + 4\n50 + 5\n");
}

#[test]
fn a_saved_session_checks_and_means_the_same() {
    let scratch = Scratch::new();
    scratch
        .write("work.rsd", "-- Kept.\nbase = 1;\n\nunused = 0;\n")
        .write("other.rsd", "mine = 1;");
    let mut terminal = Terminal::start(&scratch, PLAIN);
    for line in [
        ":load work.rsd",
        "infixr 5 +++",
        "a +++ b = a - b",
        "data Coin = Heads | Tails",
        "worth : Coin -> Int",
        "worth Heads = base +++ 5 +++ 1 -- so far",
        "old = worth Heads",
        "data Coin = Edge | Heads",
        "a +++ b = 0",
        "base = 2",
        "unused = 3",
        "data Later : Set;",
        "unwrap (Just x) = x",
    ] {
        assert!(!terminal.answer(line).contains("error"), "{line}");
    }
    terminal.enter(":save other.rsd", "holds something that this session does not");
    terminal.converse("\n> :save work.rsd\nWrote `work.rsd`.\n> :save work.rsd\nWrote `work.rsd`.");
    let values = scratch.residua(&["eval", "work.rsd", "[old, base, unused, 1 +++ 2]"]);
    assert_eq!(values.stdout, "[-3, 2, 3, 0] : List Int\n");
    let read = |name| std::fs::read_to_string(scratch.path().join(name)).unwrap();
    assert!(read("work.rsd").contains("-- Kept.") && read("work.rsd").contains("-- so far"));
    assert!(!read("work.rsd").contains("unused = 0") && read("other.rsd") == "mine = 1;");
}

#[test]
fn residuals_and_diagnostics_fit_the_terminal() {
    let scratch = Scratch::new();
    let mut terminal = Terminal::of_width(40, &scratch, PLAIN);
    let sum = (1..9).map(|n| format!("mod x {n}1")).collect::<Vec<_>>().join(" + ");
    for (line, words) in [
        (format!(":spec \\x => {sum}"), "81"),
        (format!("f x = {sum} + (x, \"a text\", 'c', 1.5) + {sum}"), "a text"),
        ("g : Nat -> Int; g = \\k => case k of { O => k }".into(), "mismatched"),
    ] {
        let answer = terminal.answer(&line);
        assert!(answer.contains(words), "{answer}");
        assert!(answer.lines().all(|line| line.chars().count() <= 40), "{answer}");
    }
}
