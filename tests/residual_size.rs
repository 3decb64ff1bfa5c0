//! Residuals grow linearly with the object program, and specialisation always ends.

mod support;

use support::{Scratch, repository};

/// What `spec` prints for `subject`, in a module with these declarations, and its warnings.
fn specialise(declarations: &str, subject: &str) -> (String, String) {
    let scratch = Scratch::new();
    let machine = std::fs::read(repository().join("tests/programs/specialiser/machine.rsd"));
    scratch.write("machine.rsd", machine.unwrap());
    scratch.write("main.rsd", format!("import machine;\n{declarations}"));
    let output = scratch.residua(&["spec", "main.rsd", subject, "--spec-size", "100000"]);
    assert_eq!(output.status, 0, "{}", output.stderr);
    (output.stdout, output.stderr)
}

/// `subject` mentions `SIZE`. Four times that must give at most five times the words.
fn assert_linear(declarations: &str, subject: &str, size: usize) {
    let [small, large] = [size / 4, size].map(|size| {
        let (residual, warnings) =
            specialise(declarations, &subject.replace("SIZE", &size.to_string()));
        assert_eq!(warnings, "", "{subject}");
        assert!(!residual.contains("Slot"), "{subject} keeps its store:\n{residual:.2000}");
        residual.split_whitespace().count()
    });
    assert!(small < large && large <= 5 * small, "{subject}: {small} words, then {large}");
}

/// The same for each interpreter of the store machine, on `program SIZE`.
fn assert_linear_for_all(program: &str, size: usize) {
    let store = "(Slot x (Slot 0 End))";
    for run in [
        format!("get 1 (direct (program SIZE) {store})"),
        format!("passing (program SIZE) {store} (get 1)"),
        format!("case failing (program SIZE) {store} of {{ Just s => get 1 s; Nothing => 0 }}"),
    ] {
        assert_linear(
            &format!("program : Int -> Step 2; {program}"),
            &format!("\\x => {run}"),
            size,
        );
    }
}

#[test]
fn a_chain_of_dynamic_branches() {
    assert_linear_for_all(
        "program n = if n == 0 then Skip else
           Seq (Branch (Apply mod (Reg 0) (Const (n + 1))) (add 1 n) (add 0 n))
               (Seq (Assert (Reg 0)) (program (n - 1)));",
        300,
    );
}

#[test]
fn a_long_block() {
    assert_linear_for_all(
        "program n = if n == 0 then Skip else
           Seq (Assign 1 (Apply (*) (Apply (+) (Reg 0) (Reg 1)) (Const n))) (program (n - 1));",
        2000,
    );
}

#[test]
fn nested_loops() {
    assert_linear_for_all(
        "program n = if n == 0 then add 1 1 else
           While (Apply mod (Reg 0) (Const (n + 1))) (Seq (program (n - 1)) (add 0 n));",
        40,
    );
}

#[test]
fn procedures_that_each_use_the_last_twice() {
    assert_linear(
        "program : Int -> Step 2;
         program n = if n == 0 then Assign 1 (Apply (+) (Reg 0) (Reg 1))
                     else let half = program (n - 1) in Seq half half;",
        "\\x => get 1 (direct (program SIZE) (Slot x (Slot 0 End)))",
        60,
    );
}

#[test]
fn a_chain_of_forward_jumps() {
    assert_linear(
        "data Instruction = Add Int | SkipUnlessMultiple Int;
         run : List Instruction [static] -> Store 2 -> Int;
         run (Cons (Add k) rest) s = run rest (put 1 (get 1 s * 3 + k) s);
         run (Cons (SkipUnlessMultiple k) (Cons next rest)) s =
           if mod (get 0 s) k == 0 then run (Cons next rest) s else run rest s;
         run _ s = get 1 s;
         program : Int -> List Instruction;
         program n = if n == 0 then Nil
                     else Cons (SkipUnlessMultiple (n + 1)) (Cons (Add n) (program (n - 1)));",
        "\\x => run (program SIZE) (Slot x (Slot 0 End))",
        300,
    );
}

#[test]
fn exponentially_many_static_values_are_generalised() {
    let (residual, warnings) = specialise(
        "walk : Int [static] -> Int [static] -> Int -> Int;
         walk depth path x = if depth == 0 then path
                             else if mod x 2 == 0 then walk (depth - 1) (2 * path) (x / 2)
                             else walk (depth - 1) (2 * path + 1) (x / 2);",
        "\\x => walk 40 1 x",
    );
    assert!(warnings.contains("generalised"), "{warnings}");
    assert!(residual.lines().count() < 1000);
}

#[test]
fn exponentially_many_continuations_become_closures() {
    let (residual, _) = specialise(
        "program : Int -> Step 1;
         program n = if n == 0 then add 0 1 else let half = program (n - 1) in Seq half half;",
        "\\x => passing (program 40) (Slot x End) (get 0)",
    );
    assert!(!residual.contains("Seq") && residual.lines().count() < 2000, "{residual:.2000}");
}

#[test]
fn helpers_that_each_call_the_last_twice_are_left_as_calls() {
    let mut helpers = "swap0 : (Int & Int) -> (Int & Int); swap0 (a, b) = (b, a);".to_owned();
    for (last, next) in (0..40).zip(1..) {
        helpers += &format!("swap{next} : (Int & Int) -> (Int & Int);");
        helpers += &format!("swap{next} pair = swap{last} (swap{last} pair);");
    }
    let subject = "\\x => get 0 (direct (add 0 1) (Slot (fst (swap40 (x, 1))) End))";
    let (residual, warnings) = specialise(&helpers, subject);
    assert_eq!(warnings, "");
    assert!(residual.contains("swap0") && !residual.contains("Slot"), "{residual:.2000}");
}

#[test]
fn a_static_text_that_keeps_doubling_is_left_to_run_time() {
    let (residual, _) = specialise(
        "echo : List String [static] -> String [lazy] -> Int -> Nat;
         echo texts text n = if n <= 0 then length texts else echo [text] (text ++ text) (n - 1);",
        "echo Nil \"a\"",
    );
    assert!(residual.contains("++"), "{residual:.2000}");
}

#[test]
fn a_static_list_that_keeps_doubling_is_generalised() {
    let (_, warnings) = specialise(
        "grow : List Int [static] -> Int -> Nat;
         grow xs n = if n <= 0 then length xs else grow (append xs xs) (n - 1);",
        "grow [1]",
    );
    assert!(warnings.contains("keeps growing"), "{warnings}");
}

#[test]
fn procedures_that_push_the_code_to_return_to() {
    let (residual, warnings) = specialise(
        "data Word = Bump | Call (List Word);
         run : List Word [static] -> List (List Word) -> Int -> Int;
         run Nil Nil x = x;
         run Nil (Cons back frames) x = run back frames x;
         run (Cons Bump rest) frames x = run rest frames (3 * x + 1);
         run (Cons (Call body) rest) frames x = run body (Cons rest frames) x;
         program : Int -> List Word;
         program n = if n == 0 then [Bump] else let half = program (n - 1) in [Call half, Bump, Call half];
         main : IO ();
         main = do { x <- argumentCount; putStrLn (showInt (run (program 20) [] x)) };",
        "main",
    );
    assert_eq!(warnings, "");
    assert!(!residual.contains("Bump") && residual.lines().count() < 2000, "{residual:.2000}");
}

#[test]
fn a_loop_passes_only_the_cells_that_it_uses() {
    assert_linear(
        "data Script = Done | Declare Script | Double Nat Script;
         cell : Nat -> List (IORef Int) -> IORef Int;
         cell _ Nil = error \"unbound\";
         cell O (Cons c _) = c;
         cell (S k) (Cons _ rest) = cell k rest;
         run : Script [static] -> Int -> List (IORef Int) -> IO ();
         run Done _ _ = return ();
         run (Declare rest) x env = do { c <- newIORef x; run rest x (Cons c env) };
         run (Double i rest) x env = do {
           while (do { n <- readIORef (cell i env); return (n < 100) })
                 (do { n <- readIORef (cell i env); putStrLn (showInt n); writeIORef (cell i env) (2 * n) });
           run rest x env;
         };
         program : Int -> Script;
         program n = if n == 0 then Done else Declare (Double 0 (program (n - 1)));",
        "\\x => run (program SIZE) x []",
        100,
    );
}
