//! Finding C libraries, and binding their symbols.

use crate::support::Scratch;
use crate::{BUILD, MODES, RUN};

/// A program that prints what `number`, of the library `own`, gives.
fn caller() -> Scratch {
    Scratch::with_program(
        r#"foreign "own" "number" number : IO CInt;"#,
        "n <- number; putStr (showInt n)",
    )
}

fn giving(number: u32) -> String {
    format!("int number(void) {{ return {number}; }}")
}

const TWO_LIBRARIES: &str = r#"
    foreign "one" "which" first : IO CInt;
    foreign "two" "which" second : IO CInt;
    foreign "two" "ask" asked : IO CInt;"#;

#[test]
fn a_library_may_need_the_maths_library() {
    let scratch = caller();
    let source =
        "#include <math.h>\nvolatile double x = 3; int number(void) { return 10 * log(x); }";
    scratch.library("libown.so -lm", source).every_mode_says("10");
    assert_eq!(scratch.says(&format!("export LD_LIBRARY_PATH=$PWD CC='cc -L.'; {BUILD}")), "10");
}

#[test]
fn the_maths_library_is_the_systems_own() {
    let scratch = Scratch::with_program(
        r#"import std.float;
        foreign "m" "cbrt" cbrt : Float -> Float;
        from : Int -> IO ();
        from 200 = return ();
        from n = do { putStrLn (showFloat (cbrt (intToFloat n))); from (n + 1) };"#,
        "from 0",
    );
    let expected = scratch.says(RUN);
    assert_eq!(expected.lines().nth(8), Some("2.0"));
    assert_eq!(scratch.says(BUILD), expected);
}

#[test]
fn a_cpp_library_throws_and_catches() {
    let scratch = caller();
    scratch.write(
        "own.cpp",
        r#"static int tidied;
        struct Guard { ~Guard() { tidied += 10; } };
        static void inner() { Guard guard; throw 7; }
        extern "C" int number() { try { inner(); } catch (int n) { return n + tidied; } return 0; }"#,
    );
    assert_eq!(scratch.says("c++ -shared -fPIC own.cpp -o libown.so"), "");
    scratch.every_mode_says("17");
    let linked = format!("ulimit -t 20; export LD_LIBRARY_PATH=$PWD CC='cc -L.'; {BUILD}");
    assert_eq!(scratch.says(&linked), "17");
}

#[test]
fn an_archive_is_linked_in_and_so_may_the_c_library_be() {
    let scratch = caller();
    scratch.write("own.c", giving(4));
    assert_eq!(scratch.says("cc -c own.c && ar rc libown.a own.o"), "");
    for setting in ["LIBRARY_PATH=$PWD", "CC='cc -static -L.'"] {
        assert_eq!(scratch.says(&format!("export {setting}; {BUILD}")), "4");
    }
}

#[test]
fn each_library_keeps_its_own_symbols() {
    let declarations = format!(
        r#"{TWO_LIBRARIES}
        foreign "two" "getpid" theirs : IO CInt;
        foreign "c" "getpid" systems : IO CInt;"#
    );
    let scratch = Scratch::with_program(
        &declarations,
        r#"a <- first; b <- second; c <- asked; d <- theirs; e <- systems;
        putStr (showInt a ++ showInt b ++ showInt c ++ showInt d ++ (if e > 0 then "+" else "-"))"#,
    );
    scratch.library("libone.so", "int which(void) { return 1; }");
    let second = "int which(void) { return 2; } int ask(void) { return which(); }
        int getpid(void) { return -5; }
        long write(int file, const void *bytes, unsigned long count) { return count; }";
    scratch.library("libtwo.so", second).every_mode_says("122-5+");
}

#[test]
fn a_symbol_that_the_linker_cannot_take_from_two_libraries_is_refused() {
    let scratch = Scratch::with_program(TWO_LIBRARIES, "first; second; return ()");
    scratch.library("libone.so", "int which(void) { return 1; }");
    let said = scratch.says(&format!("cp libone.so libtwo.so; export CC='cc -L.'; {BUILD}"));
    assert!(
        said.contains("`which` from both `one` and `two`") && said.contains("main.rsd:4:"),
        "{said}"
    );
}

#[test]
fn the_newest_version_is_taken() {
    let scratch = caller();
    for (version, number) in [("1", 1), ("1.1", 11), ("9", 90), ("10.2", 102)] {
        scratch.library(
            &format!("libown.so.{version} -Wl,-soname,libown.so.{version}"),
            &giving(number),
        );
        if version.contains('.') {
            scratch.every_mode_says(&number.to_string());
        }
    }
}

#[test]
fn a_library_under_library_path_is_found_again_when_the_executable_starts() {
    for (file, linker) in [("libown.so", "cc"), ("libown.so.1.1", "cc"), ("libown.so", "cc -L.")] {
        let scratch = caller();
        scratch.write("lib/.keep", "").library(&format!("lib/{file}"), &giving(5));
        for mode in [RUN, BUILD] {
            assert_eq!(
                scratch.says(&format!("export LIBRARY_PATH=lib CC='{linker}'; {mode}")),
                "5"
            );
        }
        assert_eq!(scratch.says("cd lib; ../main"), "5", "{file}, {linker}");
    }
}

#[test]
fn an_executable_says_what_it_can_no_longer_find() {
    let scratch = caller();
    scratch.library("libown.so", &giving(5));
    assert_eq!(scratch.says(&format!("export LIBRARY_PATH=$PWD; {BUILD}")), "5");
    assert_eq!(scratch.says("mkdir moved; mv libown.so moved; LD_LIBRARY_PATH=moved ./main"), "5");
    let said = scratch.says("./main; echo $?");
    assert!(
        said.starts_with("error: the C library `own` could not be loaded: ")
            && said.ends_with("\n1\n"),
        "{said}"
    );
    scratch.library("libown.so", "int other;");
    assert_eq!(scratch.says("./main"), "error: the C library `own` has no symbol `number`\n");
}

#[test]
fn a_library_starts_and_ends_once_and_with_the_program() {
    let scratch = caller();
    scratch.library(
        "libown.so -pthread",
        r#"#include <pthread.h>
        #include <semaphore.h>
        #include <stdio.h>
        #include <stdlib.h>
        static sem_t asked, answered;
        static void *serve(void *unused) { for (;;) { sem_wait(&asked); sem_post(&answered); } }
        static void leave(void) { printf(" left"); }
        __attribute__((destructor)) static void end(void) { printf(" ended"); }
        __attribute__((constructor)) static void start(void) {
          pthread_t thread;
          sem_init(&asked, 0, 0);
          sem_init(&answered, 0, 0);
          pthread_create(&thread, 0, serve, 0);
          printf("started ");
          atexit(leave);
        }
        int number(void) { sem_post(&asked); sem_wait(&answered); return 3; }"#,
    );
    let repl = "echo ':run main' | residua repl main.rsd";
    for mode in MODES.into_iter().chain([repl]) {
        let said = scratch.says(&format!("export LD_LIBRARY_PATH=$PWD; {mode}"));
        let counts = ["started 3 ", "started", "left", "ended"].map(|it| said.matches(it).count());
        assert_eq!(counts, [1; 4], "{mode}: {said}");
    }
    let said = scratch.says(repl);
    assert!(said.contains("could not be loaded") && said.contains("main.rsd:2:"), "{said}");
}
