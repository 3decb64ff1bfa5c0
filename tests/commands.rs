//! The command line: exit statuses, flags, and files as people save them.

mod support;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::Value;
use support::{Output, RESIDUA, Scratch, finish};

const HELLO: &str = "main : IO ();\nmain = putStrLn \"hello\";\n";

fn with_hello() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("hello.rsd", HELLO);
    scratch
}

#[track_caller]
fn assert_prints(output: Output, expected: &str) {
    assert_eq!((output.status, &*output.stdout, &*output.stderr), (0, expected, ""));
}

#[track_caller]
fn assert_refused(output: Output, words: &[&str]) {
    assert_eq!((output.status, &*output.stdout), (1, ""), "{}", output.stderr);
    assert!(words.iter().all(|word| output.stderr.contains(word)), "{}", output.stderr);
}

#[test]
fn wrong_usage_exits_with_2() {
    let scratch = with_hello();
    for args in [
        &["frobnicate"][..],
        &["check"],
        &["eval", "hello.rsd"],
        &["run", "--emit", "nothing", "hello.rsd"],
        &["run", "--no-erase", "hello.rsd"],
        &["build", "--interpret", "hello.rsd"],
    ] {
        let output = scratch.residua(args);
        assert_eq!((output.status, &*output.stdout), (2, ""), "{args:?}");
    }
}

#[test]
fn embed_says_which_file_a_name_stands_for() {
    let scratch = with_hello();
    let program = "main : IO ();\nmain = putStr (embed \"text\" ++ embedBytes \"text\");\n";
    scratch.write("twice.rsd", program).write("a=b.txt", "\u{feff}hi\n");
    let run = |flag, file| scratch.residua(&["run", "--interpret", "--embed", flag, file]);
    assert_prints(run("text=a=b.txt", "twice.rsd"), "hi\n\u{feff}hi\n");
    assert_refused(run("text=absent", "twice.rsd"), &["cannot read `absent`"]);
    assert!(run("text=a=b.txt", "hello.rsd").stderr.contains("has no effect"));
    assert_eq!(run("text", "twice.rsd").status, 2);
}

#[test]
fn help_version_and_completions() {
    let scratch = Scratch::new();
    for command in ["", "repl", "check", "eval", "spec", "run", "build", "completions"] {
        let help = scratch.shell(&format!("residua {command} --help"), "").unwrap();
        assert!(help.status == 0 && help.stdout.contains("Example"), "{command}");
    }
    assert_prints(
        scratch.residua(&["--version"]),
        &format!("residua {}\n", env!("CARGO_PKG_VERSION")),
    );
    for shell in ["bash", "zsh", "fish"] {
        assert!(scratch.residua(&["completions", shell]).stdout.contains("no-specialise"));
    }
}

#[test]
fn what_is_missing_gets_one_sentence() {
    let scratch = with_hello();
    scratch.write("empty.rsd", "").write("folder/file", "");
    let without_cc = |variable, value| {
        let mut command = scratch.command(RESIDUA);
        finish(command.args(["build", "hello.rsd"]).env_remove("CC").env(variable, value), "")
            .unwrap()
    };
    for (output, word) in [
        (scratch.residua(&["check", "absent.rsd"]), "absent.rsd"),
        (scratch.residua(&["check", "folder"]), "directory"),
        (scratch.residua(&["run", "empty.rsd"]), "main"),
        (without_cc("PATH", ""), "cc"),
        (scratch.residua(&["build", "hello.rsd", "-o", "absent/hello"]), "absent"),
    ] {
        assert_eq!(
            output.stderr.lines().filter(|line| !line.starts_with(' ')).count(),
            1,
            "{output:?}"
        );
        assert_refused(output, &[word]);
    }
}

#[test]
fn build_never_overwrites_a_source() {
    let scratch = Scratch::new();
    let main = "import words;\nmain : IO ();\nmain = putStr greeting;\n";
    let words = "greeting = embed \"greeting\";\n";
    scratch.write("main.rsd", main).write("words.rsd", words).write("greeting", "hello\n");
    std::os::unix::fs::symlink("main.rsd", scratch.path().join("link")).unwrap();
    for target in ["main.rsd", "./main.rsd", "link", "words.rsd", "greeting"] {
        assert_refused(scratch.residua(&["build", "main.rsd", "-o", target]), &["overwrite"]);
    }
    assert_prints(scratch.residua(&["build", "main.rsd"]), "");
    assert_prints(scratch.shell("./main", "").unwrap(), "hello\n");
}

#[test]
fn a_failed_build_leaves_the_old_executable() {
    let scratch = with_hello();
    scratch.write("out/hello", "old");
    let failed = scratch.shell("CC=false residua build hello.rsd -o out/hello", "").unwrap();
    assert_eq!(failed.status, 1);
    assert_prints(scratch.shell("ls -A out; cat out/hello", "").unwrap(), "hello\nold");
}

#[test]
fn each_stage_can_be_printed() {
    let scratch = with_hello();
    for stage in ["erased", "specialised", "tidied", "optimised", "counts", "clif", "asm"] {
        for command in ["run", "build"] {
            let output = scratch.residua(&[command, "--emit", stage, "hello.rsd"]);
            assert!(output.status == 0 && output.stdout.contains("main"), "{stage}: {output:?}");
        }
    }
    assert!(!scratch.path().join("hello").exists());
}

#[test]
fn stats_go_to_standard_error() {
    let scratch = with_hello();
    for command in ["run hello.rsd", "build hello.rsd", "spec hello.rsd main"] {
        let stats =
            scratch.shell(&format!("residua {command} --stats 2>&1 >/dev/null"), "").unwrap();
        for word in ["check", "specialise", "residuals", "cache hits"] {
            assert!(stats.stdout.contains(word), "{command}: {}", stats.stdout);
        }
    }
}

#[test]
fn a_warning_fails_only_when_denied() {
    let scratch = Scratch::new();
    scratch.write("a.rsd", format!("f : Int -> Int;\nf n = 1;\nf 0 = 2;\n{HELLO}"));
    assert_eq!(scratch.residua(&["run", "a.rsd"]).stdout, "hello\n");
    for command in ["check a.rsd", "eval a.rsd 1", "spec a.rsd f", "run a.rsd", "build a.rsd"] {
        let args: Vec<_> = command.split(' ').chain(["--deny-warnings"]).collect();
        assert_refused(scratch.residua(&args), &["a.rsd:3:", "--deny-warnings"]);
    }
}

#[test]
fn imports_are_sought_beside_then_included_then_built_in() {
    let scratch = Scratch::new();
    scratch.write("src/main.rsd", "import io.file; import edsl.file;");
    let place = || scratch.residua(&["eval", "-I", "lib", "src/main.rsd", "place"]);
    assert_refused(place(), &["place"]);
    // `edsl.file` goes on using the built-in `io.file`.
    scratch.write("lib/io/file.rsd", "place = \"included\";");
    assert_prints(place(), "\"included\" : String\n");
    scratch.write("src/io/file.rsd", "place = \"beside\";");
    assert_prints(place(), "\"beside\" : String\n");
}

#[test]
fn a_copy_of_a_built_in_module_imports_its_neighbours() {
    let scratch = Scratch::new();
    scratch.copy(&support::repository().join("stdlib"), "").write("main.rsd", "import std.map;");
    assert_prints(scratch.residua(&["check", "main.rsd", "prelude.rsd", "io/file.rsd"]), "");
    scratch.write("std/order.rsd", "broken = ;");
    assert_refused(scratch.residua(&["check", "main.rsd"]), &["std/order.rsd:1:"]);
}

#[test]
fn a_main_file_may_have_a_built_in_name() {
    for name in ["prelude.rsd", "io.file.rsd"] {
        let scratch = Scratch::new();
        scratch.write(name, format!("import io.file;\n{HELLO}"));
        assert_prints(scratch.residua(&["run", "--interpret", name]), "hello\n");
    }
}

#[test]
fn how_a_file_is_saved_changes_nothing() {
    let text = "#!/usr/bin/env residua\n||| Grüße\ngrüße = \"é\\\n  𝛑\";\nmain : IO ();\nmain = putStr grüße;\n";
    let utf16 = |unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("\u{feff}{}", text.replace('\n', "\r\n")).encode_utf16().flat_map(unit).collect()
    };
    let scratch = Scratch::new();
    for bytes in [
        format!("\u{feff}{text}").into_bytes(),
        text.replace('\n', "\r\n").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.replace(' ', "\t").trim_end().into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        scratch.write("déjà vu/ça va.rsd", bytes);
        assert_prints(scratch.residua(&["run", "déjà vu/ça va.rsd"]), "é𝛑");
    }
}

#[test]
fn other_encodings_are_named_as_the_cause() {
    let scratch = Scratch::new();
    scratch.write("latin1.rsd", b"a = 1;\r\nb = \"caf\xe9\";\r\n");
    assert_refused(
        scratch.residua(&["check", "latin1.rsd"]),
        &["latin1.rsd:2:9", "UTF-8", "encoding"],
    );
    scratch.write("bare.rsd", HELLO.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_refused(scratch.residua(&["check", "bare.rsd"]), &["UTF-16", "byte-order mark"]);
}

#[test]
fn a_script_runs_by_its_first_line() {
    let scratch = Scratch::new();
    let program = "main : IO ();\nmain = do { args <- getArgs; putStr (foldr (++) \"\" args) };\n";
    scratch.write("script", format!("#!/usr/bin/env -S residua run --\n{program}"));
    assert_prints(scratch.shell("cp script s; chmod +x s; ./s a --help", "").unwrap(), "a--help");
}

#[test]
fn json_gives_one_object_for_each_diagnostic() {
    let scratch = Scratch::new();
    scratch.write("a.rsd", "é : Int;\né = \"one\";\nb = (;\n");
    let output = scratch.residua(&["check", "--message-format", "json", "a.rsd", "absent.rsd"]);
    assert_eq!((output.status, &*output.stderr), (1, ""));
    let summary = output.stdout.lines().map(|line| {
        let object: Value = serde_json::from_str(line).unwrap();
        format!("{} {} {} {}", object["severity"], object["file"], object["line"], object["column"])
    });
    let expected =
        [r#""error" "a.rsd" 2 5"#, r#""error" "a.rsd" 3 5"#, r#""error" null null null"#];
    assert_eq!(summary.collect::<Vec<_>>(), expected);
}

#[test]
fn watch_checks_again_when_an_import_changes() {
    let scratch = Scratch::new();
    scratch.write("a.rsd", "import b;\none : Int;\none = two;\n");
    // `timeout` ends the watcher, and so this test, if a verdict never comes.
    let mut command = scratch.command("timeout");
    command.args(["120", RESIDUA, "check", "--watch", "--message-format=json", "a.rsd"]);
    let mut watcher = command.stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(watcher.stdout.take().unwrap()).lines();
    let mut verdicts = lines.filter_map(|line| {
        serde_json::from_str::<Value>(&line.unwrap()).unwrap()["success"].as_bool()
    });
    assert_eq!(verdicts.next(), Some(false));
    for (text, verdict) in [("two = 2;", true), ("two = \"two\";", false)] {
        scratch.write("new", text);
        fs::rename(scratch.path().join("new"), scratch.path().join("b.rsd")).unwrap();
        assert!(verdicts.any(|found| found == verdict));
    }
    scratch.shell(&format!("kill {}", watcher.id()), "").unwrap();
    watcher.wait().unwrap();
}

#[test]
fn a_reader_that_leaves_or_a_full_disk_is_no_crash() {
    let scratch = with_hello();
    assert_prints(scratch.shell("residua completions bash | true", "").unwrap(), "");
    let full = scratch.shell("residua eval hello.rsd 1 >/dev/full", "").unwrap();
    assert!(full.status == 1 && full.stdout.contains("no space left"), "{full:?}");
}

#[test]
fn the_library_does_what_the_commands_do() {
    let scratch = Scratch::new();
    scratch.write("a.rsd", "main : IO ();\nmain = exit (6 * 7);\n");
    let mut compiler = residua::Compiler::new();
    let module = compiler.load(scratch.path().join("a.rsd")).unwrap();
    assert_eq!(compiler.evaluate(&module, "plus 2 3").unwrap().to_string(), "5 : Nat");
    assert!(compiler.specialise(&module, "main").unwrap().contains("42"));
    assert_eq!(compiler.run(&module, &[]).unwrap().code(), Some(42));
    compiler.build(&module, scratch.path().join("a")).unwrap();
    assert_eq!(compiler.take_messages(), []);

    assert_eq!(compiler.evaluate(&module, "1 + two"), Err(residua::Refused));
    let [message] = &compiler.take_messages()[..] else { panic!("one mistake, one message") };
    assert_eq!((message.severity, message.places[0].start.column), (residua::Severity::Error, 5));
}
