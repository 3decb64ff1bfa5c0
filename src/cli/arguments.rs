//! The commands and their flags.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};

use crate::driver::Stage;
use crate::specialise;

const EXAMPLES: &str = "\
Examples:
  residua                              Start the REPL
  residua check fact.rsd               Type-check a file
  residua eval fact.rsd 'plus 2 3'     Normalise an expression
  residua spec fact.rsd main           Show what specialisation leaves
  residua run fact.rsd -- 20           Compile in memory and run
  residua build fact.rsd -o fact       Write an executable

Exit status: 0 success; 1 the source was refused or the program failed; 2 wrong usage;
or what the program passed to `exit`.";

/// Write a typed interpreter, mark its program argument [static], and get a compiler.
#[derive(Parser)]
#[command(name = "residua", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(next_help_heading = "Options for every command")]
pub struct Common {
    /// Search one more folder for imports
    #[arg(short = 'I', long, value_name = "DIR", global = true, value_hint = ValueHint::DirPath)]
    pub include: Vec<PathBuf>,
    /// Fail if there is a warning
    #[arg(long, global = true)]
    pub deny_warnings: bool,
    /// Make `embed "NAME"` and `embedBytes "NAME"` read PATH instead
    #[arg(long, value_name = "NAME=PATH", global = true, value_parser = redirection())]
    pub embed: Vec<(String, PathBuf)>,
    /// Give up after this many steps of evaluation, in the checker and in `eval` [default: 5000000]
    #[arg(long, value_name = "N", global = true)]
    pub steps: Option<u64>,
}

/// Reads `NAME=PATH`, where the path need not be UTF-8.
fn redirection() -> impl TypedValueParser<Value = (String, PathBuf)> {
    OsStringValueParser::new().try_map(|text| {
        let mut parts = text.as_bytes().splitn(2, |&byte| byte == b'=');
        match (parts.next(), parts.next()) {
            (Some(name @ [_, ..]), Some(path @ [_, ..])) => {
                Ok((String::from_utf8_lossy(name).into_owned(), OsStr::from_bytes(path).into()))
            }
            _ => Err("expected NAME=PATH, as in `program=fib.lox`"),
        }
    })
}

#[derive(Subcommand)]
pub enum Command {
    /// Start the REPL, as `residua` alone does
    #[command(
        after_help = "Example:\n  residua repl fact.rsd\n\nIn the REPL, :help lists the commands."
    )]
    Repl {
        /// A file to load first
        file: Option<PathBuf>,
    },
    /// Type-check files, silently if all is well
    #[command(after_help = "Examples:\n  residua check a.rsd b.rsd\n  residua check --watch a.rsd")]
    Check(Check),
    /// Print an expression's normal form and type, without performing IO
    #[command(after_help = "Example:\n  residua eval fact.rsd '\\x => power x 4'")]
    Eval(Eval),
    /// Print an expression's residual and the definitions that it still uses
    #[command(after_help = "Example:\n  residua spec fact.rsd 'interp Empty fact'")]
    Spec(Spec),
    /// Check, specialise, compile in memory and run `main`
    #[command(
        after_help = "Examples:\n  residua run fact.rsd -- 20\n  residua run --emit asm fact.rsd"
    )]
    Run(Run),
    /// Check, specialise and compile to an executable
    #[command(after_help = "Example:\n  residua build fact.rsd -o fact")]
    Build(Build),
    /// Time a program beside its unspecialised twin and any peers
    #[command(after_help = "Example:\n  residua bench fact.rsd --against fact.c -- 20")]
    Bench(super::bench::Bench),
    /// Give source files the standard style
    #[command(after_help = "Examples:\n  residua fmt src\n  residua fmt --check a.rsd b.rsd")]
    Fmt(super::format::Fmt),
    /// Serve an editor, by the Language Server Protocol on standard input and output
    #[command(after_help = "An editor runs this. See docs/editors.md for how to set one up.")]
    Lsp {
        /// Many editors pass this, to ask for what is done anyway.
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(residua completions bash)")]
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Check {
    /// The files to check, each with what it imports
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// How to print diagnostics
    #[arg(long, value_name = "FORMAT", value_enum, default_value_t)]
    pub message_format: Format,
    /// Check again whenever a file changes
    #[arg(long)]
    pub watch: bool,
    /// Have the kernel check the built-in modules too
    #[arg(long)]
    pub verify: bool,
    /// Report only mistakes of syntax
    #[arg(long, conflicts_with = "verify")]
    pub syntax_only: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// With the source, on standard error
    #[default]
    Human,
    /// One object on each line, on standard output
    Json,
}

#[derive(Args)]
pub struct Eval {
    /// The file whose names are in scope
    pub file: PathBuf,
    /// The expression
    #[arg(allow_hyphen_values = true)]
    pub expr: String,
    /// Show implicit arguments
    #[arg(long)]
    pub implicits: bool,
}

#[derive(Args)]
pub struct Spec {
    /// The file whose names are in scope
    pub file: PathBuf,
    /// The expression
    #[arg(allow_hyphen_values = true)]
    pub expr: String,
    /// Say what stayed at run time and why, at its place in the source
    #[arg(long)]
    pub explain: bool,
    /// Print the time of each phase, the residuals made and the cache hits, on standard error
    #[arg(long)]
    pub stats: bool,
    #[command(flatten)]
    pub budgets: Budgets,
}

#[derive(Args)]
#[command(next_help_heading = "The specialiser's budgets")]
pub struct Budgets {
    /// Steps for computing one static argument
    #[arg(long, value_name = "N", default_value_t = specialise::Budgets::default().steps)]
    spec_steps: u64,
    /// Values that a static argument may take within one call
    #[arg(long, value_name = "N", default_value_t = specialise::Budgets::default().variants)]
    spec_variants: u64,
    /// Calls that may be unfolded for one definition
    #[arg(long, value_name = "N", default_value_t = specialise::Budgets::default().size)]
    spec_size: u64,
}

impl From<&Budgets> for specialise::Budgets {
    fn from(flags: &Budgets) -> Self {
        Self { steps: flags.spec_steps, variants: flags.spec_variants, size: flags.spec_size }
    }
}

/// What `run` and `build` share.
#[derive(Args)]
pub struct Compile {
    /// The file that defines `main : IO ()`
    pub file: PathBuf,
    /// Ignore [static], and compile the interpreter itself
    #[arg(long, alias = "no-specialize")]
    pub no_specialise: bool,
    /// Print the time of each phase, the residuals made and the cache hits, on standard error
    #[arg(long)]
    pub stats: bool,
    /// Print one intermediate form, and stop
    #[arg(long, value_name = "STAGE", value_enum)]
    pub emit: Option<Stage>,
    /// Where the program's objects live
    #[arg(long, value_name = "KIND", value_enum, default_value_t)]
    pub heap: Heap,
    #[command(flatten)]
    pub budgets: Budgets,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Heap {
    /// In the runtime's own pools
    #[default]
    Pooled,
    /// In `malloc`'s memory, and counted on standard error when `main` returns
    Counted,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Cpu {
    /// Any of this architecture
    #[default]
    Portable,
    /// Those with all the instructions of this one
    Host,
}

#[derive(Args)]
pub struct Run {
    /// Run the unoptimised program in the reference evaluator, with no native code
    #[arg(long)]
    pub interpret: bool,
    /// Evaluate and pass the arguments that erasure would drop, to test erasure
    #[arg(long, requires = "interpret", hide = true)]
    pub no_erase: bool,
    #[command(flatten)]
    pub compile: Compile,
    /// The program's arguments, after `--` if one starts with `-`
    #[arg(value_name = "ARG", help_heading = None)]
    pub args: Vec<OsString>,
}

#[derive(Args)]
pub struct Build {
    /// The file to write [default: FILE without its folder and extension, or libFILE.so]
    #[arg(short, long, value_name = "EXE")]
    pub output: Option<PathBuf>,
    /// Write a library for C, and its header: `libNAME.so` is shared, and `libNAME.a` static
    #[arg(long, requires = "export")]
    pub lib: bool,
    /// The definitions that the library gives to C
    #[arg(long, value_name = "NAMES", value_delimiter = ',', requires = "lib")]
    pub export: Vec<String>,
    /// The processors that the executable must run on
    #[arg(long, value_name = "WHICH", value_enum, default_value_t)]
    pub cpu: Cpu,
    #[command(flatten)]
    pub compile: Compile,
}
