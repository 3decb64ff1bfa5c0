//! The boundary with C and with the system, where `run` and `build` must agree.

mod embedding;
mod libraries;
mod process;
#[path = "../support/mod.rs"]
mod support;

use support::Scratch;

/// Commands that run `main.rsd`. The one that builds leaves the executable `main`.
const MODES: [&str; 3] = [RUN, "residua run --interpret main.rsd", BUILD];
const RUN: &str = "residua run main.rsd";
const BUILD: &str = "residua build main.rsd && ./main";

impl Scratch {
    /// A folder with `main.rsd`, whose `main` is these statements.
    fn with_program(declarations: &str, statements: &str) -> Scratch {
        let scratch = Scratch::new();
        let main = format!("main : IO ();\nmain = do {{ {statements} }};");
        scratch.write("main.rsd", format!("import std.c;\n{declarations}\n{main}"));
        scratch
    }

    /// Compiles C to a shared library. `output` may go on with more flags.
    fn library(&self, output: &str, source: &str) -> &Self {
        self.write("source.c", source);
        assert_eq!(self.says(&format!("cc -shared -fPIC source.c -o {output}")), "");
        self
    }

    /// Each mode prints this, with the libraries in this folder in reach.
    #[track_caller]
    fn every_mode_says(&self, expected: &str) {
        for mode in MODES {
            assert_eq!(
                self.says(&format!("export LD_LIBRARY_PATH=$PWD; {mode}")),
                expected,
                "{mode}"
            );
        }
    }
}
