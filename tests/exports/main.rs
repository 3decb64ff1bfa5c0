//! `build --lib`: real libraries, called from C and C++.

#[path = "../support/mod.rs"]
mod support;

use support::Scratch;

const EXPORTS: &str = "cube,greet,compile,apply,mix,positive,say,quit,upTo,depth,wasteful,sum,\
                       tableSum,broken,later,now,counter,count,notes,note,slurp";
const STRICT: &str = "-Wall -Wextra -Wpedantic -Werror";

/// Builds `calc.rsd` with some flags, and `host.c` against it.
fn host(flags: &str, compiler: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("calc.rsd", include_str!("calc.rsd")).write("host.c", include_str!("host.c"));
    let line = format!(
        "residua build calc.rsd --lib --export {EXPORTS} {flags} &&
         {compiler} {STRICT} host.c -o host -L. -lcalc -pthread -Wl,-rpath,$PWD"
    );
    assert_eq!(scratch.says(&line), "");
    scratch
}

#[test]
fn a_shared_library_serves_c() {
    let scratch = host("", "cc");
    assert_eq!(scratch.says("./host values failures"), "one two three");
    assert_eq!(scratch.says("./host leaks; ./host threads"), "");
    let header = scratch.says("cat calc.h");
    for part in [
        " * The third power.",
        " * cube : Int -> Int\n */\nint calc_cube(int64_t x, int64_t *result);",
        "int calc_greet(const char *name, size_t name_length, char **result, size_t *result_length);",
        "int calc_compile(int64_t n, calc_value **result);",
    ] {
        assert!(header.contains(part), "{part}\n{header}");
    }
    assert_only_its_own_names(&scratch.says("nm -D --defined-only libcalc.so"));
}

#[test]
fn a_static_library_serves_cpp() {
    let scratch = host("-o libcalc.a --no-specialise --heap counted", "c++");
    assert_eq!(scratch.says("./host values failures"), "one two three");
    assert_eq!(scratch.says("./host leaks"), "");
    assert_only_its_own_names(&scratch.says("nm -g --defined-only libcalc.a | grep ' '"));
}

fn assert_only_its_own_names(symbols: &str) {
    assert!(symbols.lines().all(|line| line.contains(" T calc_")), "{symbols}");
    assert_eq!(symbols.lines().count(), EXPORTS.split(',').count() + 3);
}

#[test]
fn two_libraries_share_a_host_and_may_call_c() {
    let scratch = Scratch::new();
    scratch.write("helper.c", "int (*hook)(void); int help(void) { return hook(); }").write(
        "twin.rsd",
        r#"import std.c;
        import std.float;
        foreign "helper" "help" help : IO CInt;
        make : Float -> List Float;
        make x = [exp x];
        first : List Float -> Float;
        first xs = foldl (+.) 0.0 xs;
        ask : IO Int;
        ask = help;"#,
    );
    scratch.write(
        "host.c",
        r#"#include <stdio.h>
        #include "a.h"
        #include "b.h"
        extern int (*hook)(void);
        static int other(void) { b_value *value; return 5 + b_make(1, &value); }
        static int same(void) { a_value *value; return 5 + a_make(1, &value); }
        int main(void) {
          a_value *a; b_value *b; double x; int64_t m, n;
          if (a_make(0, &a) || b_make(1, &b) || a_first(a, &x)) return 1;
          if (b_first((b_value *) a, &x)) printf("%g, %s, [%s]\n", x, b_error(), a_error());
          hook = other; a_ask(&m);
          hook = same; a_ask(&n);
          printf("%d %d, %s\n", (int) m, (int) n, a_error());
        }"#,
    );
    let line = "export LIBRARY_PATH=$PWD; cc -shared -fPIC helper.c -o libhelper.so
        for name in a b; do residua build twin.rsd --lib --export make,first,ask -o lib$name.a; done
        cc host.c -la -lb -lhelper -lm -pthread -Wl,-rpath,$PWD && ./a.out; grep -c -- -lm a.h";
    let expected = "1, a value belongs to another thread or library, []\n\
                    5 6, the library was called from inside one of its own calls\n1\n";
    assert_eq!(scratch.says(line), expected);
}

#[test]
fn what_c_cannot_call_is_refused_and_nothing_is_written() {
    let scratch = Scratch::new();
    scratch.write("own.h", "/* mine */").write(
        "lib.rsd",
        "import io.system;
        fine : Int;
        fine = 1;
        same : a -> a;
        same x = x;
        indexed : (n : Nat) -> Vect Int n -> Int;
        indexed _ _ = 0;
        proved : (1 = 1) -> Int;
        proved _ = 0;
        family : Int -> Set;
        family _ = Int;
        free : Int;
        free = 1;
        forks : IO ();
        forks = do { alongside (return ()) (return ()); return () };
        main : IO ();
        main = return ();",
    );
    for (args, message) in [
        ("--lib --export fine,absent", "`absent`"),
        ("--lib --export same", "`same` cannot be exported: it is polymorphic"),
        ("--lib --export indexed", "`indexed` cannot be exported: its type depends on an argument"),
        ("--lib --export proved", "`proved` cannot be exported: it takes a proof"),
        ("--lib --export family", "`family` cannot be exported: it gives a type"),
        ("--lib --export free", "every library has that name"),
        ("--lib --export fine'", "not an identifier in C"),
        ("--lib --export if", "not the name of a definition"),
        ("--lib --export forks", "cannot use `alongside`"),
        ("--lib --export fine -o lib", "no name for a library"),
        ("--lib --export fine -o libmy-own.so", "`my-own`, is not an identifier"),
        ("--lib --export fine -o libown.so", "would overwrite `own.h`"),
        ("--lib --export fine -o absent/libx.so", "its folder does not exist"),
        ("--lib", "--export"),
        ("--export fine", "--lib"),
        ("-o libx.so", "--lib"),
    ] {
        let args = ["build", "lib.rsd"].into_iter().chain(args.split(' ')).collect::<Vec<_>>();
        let output = scratch.residua(&args);
        assert!(output.status != 0 && output.stderr.contains(message), "{args:?}: {output:?}");
    }
    assert_eq!(scratch.says("ls -A; cat own.h"), "lib.rsd\nown.h\n/* mine */");
}
