//! Holds the rule of `docs/architecture.md` that a stage imports only what comes before it.

mod support;

use std::collections::BTreeSet;
use std::fs;

use support::{files_below, repository};

/// Modules that know no stage, and that any stage may use.
const FOUNDATIONS: &[&str] = &["diagnostic", "interrupt", "primitive", "save", "stack"];

/// Each module of `src/`, with what it may import besides the foundations.
const LAYERS: &[(&str, &[&str])] = &[
    ("diagnostic", &[]),
    ("interrupt", &[]),
    ("save", &[]),
    ("stack", &[]),
    ("runtime", &[]),
    ("primitive", &["runtime"]),
    ("syntax", &[]),
    ("format", &["syntax"]),
    ("core", &[]),
    ("verify", &["core"]),
    ("elab", &["syntax", "core", "verify"]),
    ("ir", &[]),
    ("erase", &["core", "ir"]),
    ("specialise", &["ir"]),
    ("opt", &["ir"]),
    ("codegen", &["runtime", "ir", "opt"]),
    ("unparse", &["syntax", "core", "ir"]),
    (
        "driver",
        &[
            "syntax",
            "format",
            "core",
            "elab",
            "ir",
            "erase",
            "specialise",
            "opt",
            "codegen",
            "unparse",
        ],
    ),
    ("console", &["driver"]),
    ("bench", &["console", "driver"]),
    ("repl", &["bench", "console", "syntax", "core", "specialise", "codegen", "driver"]),
    ("lsp", &["console", "syntax", "core", "elab", "driver"]),
    (
        "cli",
        &[
            "lsp",
            "bench",
            "console",
            "core",
            "elab",
            "ir",
            "specialise",
            "codegen",
            "driver",
            "repl",
        ],
    ),
];

/// The first segment of each path from `crate`, as in `crate::ir::Var` or `crate::{ir, opt::tidy}`.
fn imports(source: &str) -> BTreeSet<&str> {
    fn first_word(text: &str) -> &str {
        let text = text.trim_start();
        &text[..text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len())]
    }
    let mut found = BTreeSet::new();
    for path in source.split("crate::").skip(1) {
        found.insert(first_word(path));
        let mut depth = 0;
        for (at, c) in path.char_indices() {
            depth += i32::from(c == '{') - i32::from(c == '}');
            match (c, depth) {
                (_, 0) => break,
                ('{' | ',', 1) => drop(found.insert(first_word(&path[at + 1..]))),
                _ => {}
            }
        }
    }
    found.remove("");
    found
}

#[test]
fn imports_are_read_from_paths_and_groups() {
    let source = "use crate::{ir::{self, Var}, opt};\nfn f() { crate::core::g(a, b) }";
    assert_eq!(imports(source), BTreeSet::from(["core", "ir", "opt"]));
}

#[test]
fn a_stage_imports_only_those_before_it() {
    let mut faults = Vec::new();
    for path in files_below("src", "rs") {
        let inside = path.strip_prefix(repository().join("src")).unwrap();
        let module = inside.iter().next().unwrap().to_str().unwrap().trim_end_matches(".rs");
        // A stage's own tests may drive the whole compiler.
        let is_test = inside.iter().any(|part| part == "tests" || part == "tests.rs");
        if is_test || ["lib", "main"].contains(&module) {
            continue;
        }
        let layer = LAYERS.iter().find(|(name, _)| *name == module);
        let (_, allowed) = layer.unwrap_or_else(|| panic!("`{module}` has no layer"));
        for import in imports(&fs::read_to_string(&path).unwrap()) {
            if import != module && !FOUNDATIONS.contains(&import) && !allowed.contains(&import) {
                faults.push(format!("{} imports `{import}`", inside.display()));
            }
        }
    }
    assert_eq!(faults, [""; 0]);
}
