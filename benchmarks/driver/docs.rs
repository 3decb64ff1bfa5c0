//! Puts the results into the manual, with what they were measured on.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::Result;

const START: &str = "<!-- Written by `cargo bench -- --write-docs`, from here... -->\n";
const END: &str = "<!-- ...to here. -->\n";

pub fn write(docs: &Path, tables: &str, chart: &str) -> Result<()> {
    let path = docs.join("performance.md");
    let page = fs::read_to_string(&path)?;
    let missing = || format!("{} lacks the comments that mark its results", path.display());
    let (before, rest) = page.split_once(START).ok_or_else(missing)?;
    let (_, after) = rest.split_once(END).ok_or_else(missing)?;
    let machine = machine()?;
    let image = "![Time of each program as a multiple of C's](performance.svg)";
    fs::write(&path, format!("{before}{START}\n{machine}\n\n{image}\n\n{tables}{END}{after}"))?;
    Ok(fs::write(docs.join("performance.svg"), chart)?)
}

fn machine() -> Result<String> {
    let processors = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = processors.lines().find(|line| line.starts_with("model name"));
    let model =
        model.and_then(|line| line.split_once(": ")).map_or("an unknown processor", |it| it.1);
    let cores = std::thread::available_parallelism()?;
    let tools = [
        ("gcc", "gcc", "-dumpfullversion"),
        ("Java", "javac", "-version"),
        ("OCaml", "ocamlopt", "-vnum"),
        ("GHC", "ghc", "--numeric-version"),
    ];
    let versions = tools.into_iter().filter_map(|(name, program, flag)| {
        let output = Command::new(program).arg(flag).output().ok()?.stdout;
        Some(format!("{name} {}", String::from_utf8_lossy(&output).split_whitespace().last()?))
    });
    let versions = versions.collect::<Vec<_>>().join(", ");
    let system = format!("{} {}", std::env::consts::ARCH, std::env::consts::OS);
    Ok(format!("Measured on {cores} cores of {model} ({system}), with {versions}."))
}
