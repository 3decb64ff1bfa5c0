//! A built-in failure names its place in the user's source, and the same one in every mode.

mod support;

use support::Scratch;

/// Its arguments are the number of an attempt, and a zero that the compiler cannot see.
const PROGRAM: &str = r#"import std.array;
import std.slots;
import std.maybe;
import helper;

partial small : Int -> Int;
small 0 = 0;
small 1 = 1;

partial attempt : Int -> Int -> Array Int 3 -> Slots Int -> IO Int;
attempt 0 zero _ _ = return (small (zero + 2));
attempt 1 zero _ _ = return (7 / (zero + 1) + 7 / zero);
attempt 2 zero _ _ = return (1 + mod 7 zero);
attempt 3 _ _ _ = return (1 + 7 / 0);
attempt 4 zero _ _ = return (foldl (/) 7 [1, zero]);
attempt 5 zero _ _ = return (natToInt (S (intToNat (zero + 9223372036854775807))));
attempt 6 zero _ _ = return (natToInt (mult 2 (intToNat (zero + 9223372036854775807))));
attempt 7 zero _ _ = return (finToInt (fS (lastFin (intToNat (zero + 9223372036854775807)))));
attempt 8 zero a _ = do { x <- readAt Ints a zero; readAt Ints a (x + 3) };
attempt 9 zero a _ = do { writeAt Ints a (zero - 1) 0; return 0 };
attempt 10 zero _ s = readSlot s (zero + 2);
attempt 11 zero _ _ = return (1 + case zero of { 1 => 1 });
attempt 12 zero _ _ = return (share 7 zero);
attempt 13 _ _ _ = error "the program's own words";
attempt 14 _ _ _ = return (either error id (Left "passed as a value"));

partial main : IO ();
main = do {
  args <- getArgs;
  array <- newArray Ints 3;
  slots <- newSlots 2 0;
  case map readInt args of {
    [Just n, Just zero] => do { x <- attempt n zero array slots; putStrLn (showInt x) };
  }
};
"#;

const HELPER: &str = "share : Int -> Int -> Int;\nshare sum count =\n  sum / count;\n";

/// What each attempt says: its cause, and the source text at the place that it names.
const FAILURES: [(&str, Option<(&str, &str)>); 15] = [
    ("no clause of `small` matches its arguments", Some(("main.rsd", "small 0 ="))),
    ("division by zero", Some(("main.rsd", "7 / zero"))),
    ("division by zero", Some(("main.rsd", "mod 7 zero"))),
    ("division by zero", Some(("main.rsd", "7 / 0"))),
    ("division by zero", Some(("main.rsd", "(foldl (/)"))),
    ("a Nat overflowed", Some(("main.rsd", "(S (intToNat"))),
    ("a Nat overflowed", Some(("main.rsd", "(mult 2"))),
    ("a Nat overflowed", Some(("main.rsd", "(fS (lastFin"))),
    ("index 3 is outside an array of length 3", Some(("main.rsd", "readAt Ints a (x + 3)"))),
    ("index -1 is outside an array of length 3", Some(("main.rsd", "writeAt"))),
    ("index 2 is outside an array of length 2", Some(("main.rsd", "readSlot"))),
    ("no arm of a `case` in `attempt` matches", Some(("main.rsd", "case zero"))),
    ("division by zero", Some(("helper.rsd", "sum / count"))),
    ("the program's own words", None),
    ("passed as a value", None),
];

fn place(file: &str, code: &str) -> String {
    let source = if file == "main.rsd" { PROGRAM } else { HELPER };
    let found = source.lines().zip(1..).find_map(|(line, number)| Some((number, line.find(code)?)));
    let (line, column) = found.unwrap();
    format!("  at {file}:{line}:{}\n", column + 1)
}

#[test]
fn every_mode_names_the_same_place() {
    let scratch = Scratch::new();
    scratch.write("main.rsd", PROGRAM).write("helper.rsd", HELPER);
    for flags in [&["-o", "built"][..], &["-o", "generic", "--no-specialise"]] {
        let built = scratch.residua(&[&["build", "main.rsd"], flags].concat());
        assert_eq!(built.status, 0, "{built:?}");
    }
    for (attempt, (cause, at)) in FAILURES.into_iter().enumerate() {
        let line = at.map(|(file, code)| place(file, code)).unwrap_or_default();
        let jit = (attempt % 7 == 1).then_some("residua run main.rsd --");
        for command in
            ["./built", "./generic", "residua run --interpret main.rsd --"].into_iter().chain(jit)
        {
            let ran = scratch.shell(&format!("{command} {attempt} 0"), "").unwrap();
            let expected = format!("error: {cause}\n{line}");
            assert_eq!((ran.status, ran.stdout), (1, expected), "{command} {attempt}");
        }
    }
}
