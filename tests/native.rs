//! Native code and the system around it: C libraries, the linker, and limits on memory.

mod support;

use support::Scratch;

const LIBRARY: &str = r#"
#include <stdint.h>
#include <stdio.h>
int8_t narrow(int8_t a, uint8_t b, int16_t c) { return a + b + c; }
uint32_t all_ones(void) { return UINT32_MAX; }
float half(float x) { return x / 2; }
double many(int a, double b, int c, int d, int e, int f, int g, int h, int i) {
  return a + b + c + d + e + f + g + 10 * h + 100 * i;
}
const char *after(const char *text, int skipped) { return skipped < 0 ? NULL : text + skipped; }
void shout(const char *text) { printf("%s!\n", text); }
"#;

const CALLER: &str = r#"
import std.c;
foreign "own" "narrow" narrow : Int8 -> UInt8 -> Int16 -> Int8;
foreign "own" "all_ones" allOnes : () -> UInt32;
foreign "own" "all_ones" minusOne : IO Int32;
foreign "own" "half" half : CFloat -> CFloat;
foreign "own" "many" many : CInt -> Float -> CInt -> CInt -> CInt -> CInt -> CInt -> CInt -> CInt -> Float;
foreign "own" "after" after : String -> CInt -> String;
foreign "own" "shout" shout : String -> IO ();

main : IO ();
main = do {
  putStrLn (showInt (narrow (-1) 200 (-2)) ++ " " ++ showInt (allOnes II));
  n <- minusOne;
  shout (showInt n);
  putStrLn (showFloat (half 3.0) ++ " " ++ showFloat (many 1 0.5 1 1 1 1 1 2 3));
  shout (after (showInt n ++ "23") 2 ++ after "none" (-1));
};
"#;

const CALLED: &str = "-59 4294967295\n-1!\n1.5 326.5\n23!\n";

#[test]
fn c_functions_of_every_type_give_the_same_in_every_mode() {
    for file in ["libown.so", "libown.so.3"] {
        let scratch = Scratch::new();
        scratch.write("own.c", LIBRARY).write("caller.rsd", CALLER);
        assert_eq!(scratch.says(&format!("cc -shared -fPIC own.c -o {file}")), "");
        for command in [
            "run caller.rsd",
            "run --interpret caller.rsd",
            "build caller.rsd -o caller && ./caller",
        ] {
            let line = format!("export LD_LIBRARY_PATH=$PWD; residua {command}");
            assert_eq!(scratch.says(&line), CALLED, "{file}: {command}");
        }
    }
}

#[test]
fn a_missing_library_or_symbol_is_reported_at_its_declaration() {
    for (library, symbol, message) in [
        ("absent", "f", "the C library `absent` could not be loaded"),
        ("m", "absent", "the C library `m` has no symbol `absent`"),
        ("c", "main", "the C library `c` has no symbol `main`"),
    ] {
        let scratch = Scratch::new();
        let source =
            format!("foreign \"{library}\" \"{symbol}\" f : IO ();\nmain : IO ();\nmain = f;");
        scratch.write("missing.rsd", source);
        for args in [&["run", "missing.rsd"][..], &["build", "missing.rsd", "-o", "missing"]] {
            let output = scratch.residua(args);
            assert_eq!(output.status, 1);
            assert!(
                output.stderr.contains(message) && output.stderr.contains("missing.rsd:1:"),
                "{output:?}"
            );
        }
        assert!(!scratch.path().join("missing").exists());
    }
}

#[test]
fn an_output_that_is_not_a_file_is_written_to_and_not_replaced() {
    let scratch = Scratch::new();
    scratch.write("hello.rsd", "main : IO (); main = putStrLn \"hello\";");
    let line = "mkfifo pipe; cat pipe > copy & residua build hello.rsd -o pipe; wait
        test -p pipe && chmod +x copy && ./copy";
    assert_eq!(scratch.says(line), "hello\n");
}

#[test]
fn running_out_of_heap_or_stack_under_a_limit_is_a_plain_failure() {
    for (definition, cause) in [
        ("grow n list = if n < 0 then list else grow (n + 1) (Cons n list);", "out of memory"),
        ("grow n list = if n < 0 then list else reverse (grow (n + 1) list);", "stack overflow"),
    ] {
        let scratch = Scratch::new();
        let main = "main : IO (); main = do { putStrLn \"before\"; putStrLn (showInt (foldl (+) 0 (grow 0 [1]))) };";
        scratch
            .write("grow.rsd", format!("grow : Int -> List Int -> List Int; {definition} {main}"));
        let line = "residua build grow.rsd -o grow && ulimit -v 60000 && ./grow; echo $?";
        assert_eq!(scratch.says(line), format!("before\nerror: {cause}\n1\n"));
    }
}

/// A stream's cells must be freed as they are passed, although the loop only reads them.
#[test]
fn a_long_stream_is_read_in_constant_memory() {
    let scratch = Scratch::new();
    scratch.write(
        "stream.rsd",
        "data Stream : Set where More : Int -> Stream [lazy] -> Stream;
         from : Int -> Stream;
         from n = More n (from (n + 1));
         nth : Int -> Stream -> Int;
         nth n (More x rest) = if n == 0 then x else nth (n - 1) rest;
         main : IO ();
         main = do { args <- getArgs; putStrLn (showInt (nth 10000000 (from (natToInt (length args))))) };",
    );
    let line = "residua build stream.rsd -o stream && ulimit -v 60000 && ./stream";
    assert_eq!(scratch.says(line), "10000000\n");
}

#[test]
fn a_loop_that_ties_knots_runs_in_constant_memory() {
    let scratch = Scratch::new();
    scratch.write("knots.rsd", include_str!("programs/memory/knots.rsd"));
    let line = "residua build knots.rsd -o knots && ulimit -v 60000 && ./knots 100000";
    assert_eq!(scratch.says(line), "21463612\n");
}

/// Few cells are made, so it is the growth of the rest of the heap that has to start a collection.
#[test]
fn knots_that_hold_large_arrays_are_freed_in_time() {
    let scratch = Scratch::new();
    scratch.write(
        "heavy.rsd",
        "import std.slots;
         data Knot = Loose | Tied (Slots Int) (IORef Knot);
         weigh : Int -> Knot -> IO Int;
         weigh _ Loose = return 0;
         weigh n (Tied load next) =
           if n == 0 then readSlot load 9 else do { knot <- readIORef next; weigh (n - 1) knot };
         tie : Int -> Int -> IO Int;
         tie n sum = if n == 0 then return sum else do {
           load <- newSlots 100000 n; cell <- newIORef Loose; writeIORef cell (Tied load cell);
           x <- weigh (mod n 3) (Tied load cell); tie (n - 1) (sum + x) };
         main : IO ();
         main = do { sum <- tie 300 0; putStrLn (showInt sum) };",
    );
    let line = "residua build heavy.rsd -o heavy && ulimit -v 60000 && ./heavy";
    assert_eq!(scratch.says(line), "45150\n");
}

#[test]
fn a_library_that_itself_lacks_a_symbol_is_refused_before_the_program_starts() {
    let scratch = Scratch::new();
    scratch.write("own.c", "void lacking(void); void f(void) { lacking(); }");
    scratch.write("caller.rsd", "foreign \"own\" \"f\" f : IO ();\nmain : IO ();\nmain = f;");
    let line = "cc -shared -fPIC own.c -o libown.so && LD_LIBRARY_PATH=$PWD residua run caller.rsd";
    let output = scratch.says(line);
    assert!(output.contains("could not be loaded") && output.contains("lacking"), "{output}");
}
