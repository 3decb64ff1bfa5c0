//! Inputs far past real use get a short answer, under caps on processor time and memory.

mod support;

use support::Scratch;

/// Runs a command on `source`, and gives its status and everything that it printed.
fn capped(command: &str, source: impl AsRef<[u8]>) -> (i32, String) {
    let scratch = Scratch::new();
    scratch.write("big.rsd", source);
    let output =
        scratch.shell(&format!("ulimit -t 60; ulimit -v 2000000; exec residua {command}"), "");
    let output = output.unwrap();
    let widest = output.stdout.lines().map(|line| line.chars().count()).max().unwrap_or(0);
    assert!(output.stdout.len() < 100_000 && widest < 5000, "{:.1000}", output.stdout);
    (output.status, output.stdout)
}

#[track_caller]
fn assert_refused(source: impl AsRef<[u8]>, reason: &str) {
    let (status, printed) = capped("check big.rsd", source);
    assert!(status == 1 && printed.contains(reason), "status {status}: {printed:.2000}");
}

#[test]
fn a_million_open_brackets() {
    for bracket in ["(", "[", "do {"] {
        assert_refused(format!("x = {}", bracket.repeat(1_000_000)), "nested too deeply");
    }
    assert_refused("using (a : Int) {".repeat(20_000), "nested too deeply");
}

#[test]
fn a_sum_of_200_000_terms() {
    assert_refused(format!("x = 1{};", " + 1".repeat(200_000)), "nested too deeply");
}

#[test]
fn depth_without_brackets() {
    assert_refused(format!("x = {}1;", "\\y => ".repeat(100_000)), "nested too deeply");
    assert_refused(format!("x : {}Int;", "Int -> ".repeat(100_000)), "nested too deeply");
}

#[test]
fn depth_adds_up_through_brackets() {
    let sum = format!("{})", " + 1".repeat(20_000));
    assert_refused(format!("x = ((((1{};", sum.repeat(4)), "nested too deeply");
}

#[test]
fn a_list_of_200_000_items() {
    assert_refused(format!("x = [{}];", "1, ".repeat(200_000)), "too many");
}

#[test]
fn a_type_that_doubles_sixty_times() {
    let doubling = (0..60).map(|n| format!("T{} = (T{n} & T{n});\n", n + 1)).collect::<String>();
    assert_refused(format!("T0 = Int;\n{doubling}x : T60;\nx = 1;\n"), "big.rsd:63:");
    let (status, printed) = capped("eval big.rsd T60", format!("T0 = Int;\n{doubling}"));
    assert!(status == 1 && printed.contains("limit"), "{printed:.2000}");
    let pairs = (0..60).map(|n| format!("let x{} = (x{n}, x{n}) in ", n + 1)).collect::<String>();
    assert_refused(format!("y : Int;\ny = let x0 = 1 in {pairs}x60;\n"), "big.rsd:2:");
}

#[test]
fn a_binary_file() {
    let mut random = fastrand::Rng::with_seed(1);
    assert_refused((0..1_000_000).map(|_| random.u8(..)).collect::<Vec<_>>(), "binary data");
    assert_refused(
        (0..1_000_000).map(|_| random.u8(..0x80)).collect::<Vec<_>>(),
        "control character",
    );
}

#[test]
fn a_file_that_is_too_large() {
    assert_refused(" ".repeat(17 << 20), "limit of 16 MiB");
    assert_refused("x = embed \"/dev/zero\";", "limit of 16 MiB");
}

#[test]
fn a_huge_line_or_name_is_not_quoted_whole() {
    let padding = " ".repeat(100_000);
    assert_refused(format!("x ={padding}{}{padding};", "n".repeat(100_000)), "big.rsd:1:100004");
}

#[test]
fn thousands_of_mistakes() {
    assert_refused("x = do { a;\n".repeat(20_000), "never closed");
    let unknown = (0..1000).map(|n| format!("x{n} = y;\n")).collect::<String>();
    assert_refused(unknown, "more messages are not shown");
}

#[test]
fn an_evaluation_that_never_ends() {
    let source = "up : Int -> Int;\nup n = 1 + up (n + 1);\n";
    let (status, printed) = capped("eval big.rsd 'up 0'", source);
    assert!(status == 1 && printed.contains("steps"), "{printed}");
}

#[test]
fn little_memory_is_enough_for_a_small_program() {
    let scratch = Scratch::new();
    scratch.write("small.rsd", "main : IO ();\nmain = putStr \"small\";\n");
    for megabytes in [300, 1100, 1200] {
        let output =
            scratch.shell(&format!("ulimit -v {megabytes}000; exec residua run small.rsd"), "");
        assert_eq!(output.unwrap().stdout, "small");
    }
}

#[test]
fn steps_set_the_budget_of_the_checker() {
    let source = "down : Nat -> Nat;\ndown O = O;\ndown (S k) = down k;\n\
                  done : down 50000 = 0;\ndone = refl;\n";
    assert_eq!(capped("check big.rsd", source).0, 0);
    let (status, printed) = capped("check --steps 20000 big.rsd", source);
    assert!(status == 1 && printed.contains("--steps"), "{printed}");
}

#[test]
fn an_evaluation_that_nests_too_deeply() {
    let source = "up : Int -> Int;\nup n = 1 + up n;\n";
    let (status, printed) = capped("eval --steps 1000000000 big.rsd 'up 0'", source);
    assert!(status == 1 && printed.contains("300000 nested computations"), "{printed}");
}
