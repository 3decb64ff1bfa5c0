//! Random programs must mean the same in the reference evaluator and in native code, specialised
//! or not, and must not leak. A program that breaks this is shrunk before it is reported.
//!
//! | Variable | Means | Default |
//! |---|---|---|
//! | `PROPERTY_PROGRAMS` | How many programs each test tries. | 40 |
//! | `PROPERTY_SEED` | The seed of the first; each next program has the next seed. | 0 |
//! | `PROPERTY_COMPILER` | The `residua` to test. | the one that cargo built |

mod arrays;
mod calls;
mod choices;
mod expr;
mod host;
mod imp;
mod machine;
#[path = "../support/mod.rs"]
mod support;
mod trial;

use std::env;

use choices::{Choices, Chooser};
use trial::Language;

/// Programs share a file and a process, since starting one costs more than running them.
const BATCH: usize = 100;

/// After this many faults, a test stops looking for more.
const MAX_FAULTS: usize = 5;

#[test]
fn host_programs() {
    check(&host::LANGUAGE);
}

#[test]
fn expr_programs() {
    check(&expr::LANGUAGE);
}

#[test]
fn imp_programs() {
    check(&imp::LANGUAGE);
}

#[test]
fn store_machine_programs() {
    check(&machine::LANGUAGE);
}

#[test]
fn programs_with_calls() {
    check(&calls::LANGUAGE);
}

/// What is known of the whole program decides how closures and return addresses are compiled.
#[test]
fn programs_with_calls_each_in_a_file_of_its_own() {
    let first = setting("PROPERTY_SEED", 0);
    for seed in first..first + setting("PROPERTY_PROGRAMS", 40) / 10 {
        if let Err(fault) = try_seeds(&calls::LANGUAGE, &[seed]) {
            report(&calls::LANGUAGE, &[seed], fault);
            panic!("the fault is printed above");
        }
    }
}

#[test]
fn array_programs() {
    check(&arrays::LANGUAGE);
}

#[test]
fn formatting_keeps_every_token_and_comment_and_settles_at_once() {
    let scratch = support::Scratch::new();
    let read = || std::fs::read_to_string(scratch.path().join("random.rsd")).unwrap();
    let solid = |text: &str| text.replace(char::is_whitespace, "");
    for language in [&host::LANGUAGE, &expr::LANGUAGE, &imp::LANGUAGE, &machine::LANGUAGE] {
        let programs =
            (0..5).map(|seed| trial::numbered(&generate(language, seed).1, seed as usize));
        let text = language.preamble.to_owned() + &programs.collect::<String>();
        let text = text.replace(" then ", " {- a -} then ").replace(" => ", " => -- b\n    ");
        assert_eq!(scratch.write("random.rsd", &text).residua(&["fmt", "random.rsd"]).stderr, "");
        assert!(read() != text && solid(&read()) == solid(&text), "{}", read());
        assert_eq!(scratch.residua(&["fmt", "--check", "random.rsd"]).status, 0, "{}", read());
        assert_eq!(scratch.residua(&["check", "random.rsd"]).status, 0, "{}", read());
    }
}

#[test]
fn array_programs_reach_the_loop_passes_and_the_vectoriser() {
    let programs: Vec<_> = (0..30).map(|seed| generate(&arrays::LANGUAGE, seed).1).collect();
    let (counts, stats) = arrays::LANGUAGE.compile(&programs);
    let loops = stats.lines().find(|line| line.starts_with("loops")).unwrap_or_default();
    for pass in ["rotate", "hoist", "peel", "promote", "version", "unroll"] {
        assert!(loops.contains(pass), "no loop reached `{pass}`: {loops}");
    }
    let vectorised =
        counts.split("\n\n").filter(|procedure| procedure.contains(": floats")).count();
    assert!(vectorised >= 5, "{vectorised} procedures have vectors");
}

#[test]
fn shrinking_keeps_only_what_the_fault_needs() {
    let text = |choices: &Choices| (expr::LANGUAGE.generate)(&mut Chooser::replay(choices));
    let has_fault = |choices: &Choices| text(choices).contains("LCase");
    let programs = (0..).map(|seed| generate(&expr::LANGUAGE, seed).0);
    let large = programs.filter(has_fault).find(|it| text(it).len() > 1500).unwrap();
    let small = text(&large.shrink(has_fault));
    assert!(small.contains("LCase") && small.len() < 500, "{small}");
}

#[test]
fn a_difference_and_a_leak_are_noticed() {
    let preamble = "data Knot = Loose | Tied (IORef Knot);
        follow : Int -> Knot -> IO ();
        follow 0 _ = putStrLn \"tied\";
        follow _ Loose = putStrLn \"loose\";
        follow n (Tied cell) = do { next <- readIORef cell; follow (n - 1) next };";
    let language = Language { preamble, ..expr::LANGUAGE };
    let fault = |body: &str| {
        let program = format!("program@ : Int -> Int -> IO ();\nprogram@ n _ = do {{ {body} }};");
        language.try_programs(&[program]).err().map(|fault| fault.to_string())
    };
    assert!(fault("now <- monotonicTime; putStrLn (showInt now)").unwrap().contains("differs"));
    // A cycle is collected, so the report of a leak has to be made up.
    let knot = "cell <- newIORef Loose; writeIORef cell (Tied cell); follow n (Tied cell)";
    assert_eq!(fault(knot), None);
    for heap in [Some("heap: 12 allocated, 1 live"), Some("heap: 12 allocated, 10 live"), None] {
        let fault = trial::check_heap("--heap counted", heap.map(str::to_owned)).unwrap_err();
        assert!(fault.to_string().contains("leaks"));
    }
}

fn setting(name: &str, default: u64) -> u64 {
    env::var(name).map_or(default, |text| text.parse().expect("the setting is a number"))
}

fn generate(language: &Language, seed: u64) -> (Choices, String) {
    let mut chooser = Chooser::random(seed);
    let text = (language.generate)(&mut chooser);
    (chooser.into_choices(), text)
}

fn check(language: &Language) {
    let first = setting("PROPERTY_SEED", 0);
    let seeds: Vec<_> = (first..first + setting("PROPERTY_PROGRAMS", 40)).collect();
    let (mut faults, mut failing) = (0, 0);
    for batch in seeds.chunks(BATCH) {
        match try_seeds(language, batch) {
            Ok(count) => failing += count,
            Err(fault) => {
                report(language, batch, fault);
                faults += 1;
                assert!(faults < MAX_FAULTS, "gave up after {faults} faults");
            }
        }
    }
    println!("{}: {} programs, {failing} of which stop early", language.name, seeds.len());
    assert_eq!(faults, 0, "the faults are printed above");
}

fn try_seeds(language: &Language, seeds: &[u64]) -> Result<usize, trial::Fault> {
    let programs: Vec<_> = seeds.iter().map(|&seed| generate(language, seed).1).collect();
    language.try_programs(&programs)
}

/// Finds a program of the batch that shows the fault alone, and prints the least form of it.
fn report(language: &Language, mut seeds: &[u64], mut fault: trial::Fault) {
    while seeds.len() > 1 {
        let halves = <[_; 2]>::from(seeds.split_at(seeds.len() / 2));
        let guilty =
            halves.into_iter().find_map(|half| Some((half, try_seeds(language, half).err()?)));
        let Some(found) = guilty else {
            return println!("{} seeds {seeds:?}, but only together: {fault}", language.name);
        };
        (seeds, fault) = found;
    }
    let (choices, mut text) = generate(language, seeds[0]);
    let mut tried = std::collections::HashSet::from([text.clone()]);
    choices.shrink(|choices| {
        let smaller = (language.generate)(&mut Chooser::replay(choices));
        if smaller.len() > text.len() || !tried.insert(smaller.clone()) {
            return false;
        }
        let outcome = language.try_programs(std::slice::from_ref(&smaller)).err();
        outcome.filter(|it| it.is_like(&fault)).map(|it| (fault, text) = (it, smaller)).is_some()
    });
    let path = language.save(seeds[0], &text);
    println!("{} seed {}, saved as {}: {fault}\n{text}", language.name, seeds[0], path.display());
}
