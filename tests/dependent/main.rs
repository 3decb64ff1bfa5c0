//! What the elaborator accepts, the kernel accepts too, and it means the same in all four modes.
//!
//! | Variable | Means | Default |
//! |---|---|---|
//! | `PROPERTY_PROGRAMS` | How many well-typed programs are tried. | 20 |
//! | `PROPERTY_MUTANTS` | How many mutants are tried. | 60 |
//! | `PROPERTY_SEED` | The seed of the first. | 0 |
//! | `PROPERTY_COMPILER` | The `residua` to test. | the one that cargo built |

#[allow(dead_code, reason = "the other random programs use the rest")]
#[path = "../properties/choices.rs"]
mod choices;
mod programs;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{env, fs};

use choices::Chooser;
use programs::{SLIP, program};

/// Programs share a file and a process, since starting one costs more than running them.
const BATCH: usize = 60;

/// Of this many mutants, at least one must be accepted and one refused, or the test shows little.
const LEAST_ONE_IN: usize = 10;

/// Scripts in which `$0` is the compiler and `$1` a file. The first mode is the reference.
const MODES: [&str; 4] = [
    r#""$0" run --interpret "$1""#,
    r#""$0" run --no-specialise "$1""#,
    r#""$0" run "$1""#,
    r#""$0" build "$1" -o built && ./built"#,
];

#[test]
fn dependent_programs() {
    let first = setting("PROPERTY_SEED", 0);
    let seeds: Vec<_> = (first..first + setting("PROPERTY_PROGRAMS", 20)).collect();
    seeds.chunks(BATCH).for_each(|batch| agree(&save(batch, false)));
}

#[test]
fn dependent_mutants() {
    let has_slip = |&seed: &u64| program(&mut Chooser::random(seed), true).contains(SLIP);
    let count = setting("PROPERTY_MUTANTS", 60) as usize;
    let seeds: Vec<_> = (setting("PROPERTY_SEED", 0)..).filter(has_slip).take(count).collect();
    let mut accepted = 0;
    for survivors in seeds.chunks(BATCH).map(survivors).filter(|seeds| !seeds.is_empty()) {
        agree(&save(&survivors, true));
        accepted += survivors.len();
    }
    println!("{count} mutants, {accepted} of which are accepted");
    assert!(accepted.min(count - accepted) >= count / LEAST_ONE_IN, "{accepted} of {count}");
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().expect("the setting is a number"))
}

/// Writes a file that runs some programs on inputs that the compiler cannot see. Each is on a line
/// of its own, which ends in its seed. The file stays if it shows a fault.
fn save(seeds: &[u64], may_slip: bool) -> PathBuf {
    let line = |&seed: &u64| {
        let text = program(&mut Chooser::random(seed), may_slip);
        format!("{} -- {seed}\n", text.replace('@', &format!("_{seed}")))
    };
    let call =
        |seed| format!("program_{seed} (zero + 3) (zero + 2); program_{seed} zero (zero - 5);\n");
    let source = format!(
        "{}\n{}main : IO ();\nmain = do {{ args <- getArgs; let zero = natToInt (length args);\n{}}};\n",
        include_str!("preamble.rsd"),
        seeds.iter().map(line).collect::<String>(),
        seeds.iter().map(call).collect::<String>(),
    );
    let name = format!("{}_{}.rsd", if may_slip { "mutants" } else { "dependent" }, seeds[0]);
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    fs::write(&path, source).unwrap();
    path
}

fn shell(script: &str, file: &Path) -> Output {
    let compiler = env::var_os("PROPERTY_COMPILER").unwrap_or(env!("CARGO_BIN_EXE_residua").into());
    let (script, folder) = (format!("ulimit -t 60; {script}"), tempfile::tempdir().unwrap());
    let mut command = Command::new("sh");
    command.args(["-c", &script]).arg(compiler).arg(file).current_dir(&folder).output().unwrap()
}

/// The mutants that get no error. Ordinary errors hide the kernel's refusals, and only so many are
/// shown, so it takes rounds.
fn survivors(seeds: &[u64]) -> Vec<u64> {
    let mut seeds = seeds.to_vec();
    while !seeds.is_empty() {
        let file = save(&seeds, true);
        let checked = shell(r#""$0" check --verify --message-format=json "$1""#, &file);
        let (source, printed) =
            (fs::read_to_string(&file).unwrap(), String::from_utf8_lossy(&checked.stdout));
        let refused_seed = |message: &str| {
            assert!(
                !message.contains("core checker refuses"),
                "{}: {message:.2000}",
                file.display()
            );
            let message: serde_json::Value = serde_json::from_str(message).unwrap();
            let line = message["line"].as_u64().filter(|_| message["severity"] == "error")?;
            source.lines().nth(line as usize - 1)?.rsplit_once("-- ")?.1.parse().ok()
        };
        let refused: BTreeSet<u64> = printed.lines().filter_map(refused_seed).collect();
        let status = Some(i32::from(!refused.is_empty()));
        assert_eq!(checked.status.code(), status, "{}: {printed:.2000}", file.display());
        fs::remove_file(&file).unwrap();
        if refused.is_empty() {
            break;
        }
        seeds.retain(|seed| !refused.contains(seed));
    }
    seeds
}

/// Requires a file to run to its end in every mode, with the same output.
fn agree(file: &Path) {
    let outputs = MODES.map(|mode| shell(mode, file));
    for (mode, output) in MODES.iter().zip(&outputs) {
        let (errors, file) = (String::from_utf8_lossy(&output.stderr), file.display());
        let cause = &errors[errors.find("error").unwrap_or(0)..];
        assert!(output.status.success(), "{file}: `{mode}`: {}\n{cause:.2000}", output.status);
        assert!(
            !output.stdout.is_empty() && output.stdout == outputs[0].stdout,
            "{file}: `{mode}` differs"
        );
    }
    fs::remove_file(file).unwrap();
}
