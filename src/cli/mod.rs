//! The command line.

mod arguments;
mod bench;
mod check;
mod compile;
mod format;

use std::panic;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command, Common, Eval};
use crate::core::DEFAULT_STEPS;
use crate::driver::{Compiler, Refused};
use crate::{codegen, console, repl, stack};

/// The `residua` program: acts on the process's arguments.
pub fn main() -> ExitCode {
    own_up_to_panics();
    codegen::prepare_signals();
    let Arguments { command, common } = Arguments::parse();
    stack::roomy(|| {
        let mut compiler = compiler(&common);
        let outcome = act(&mut compiler, command.unwrap_or(Command::Repl { file: None }), &common);
        console::messages(&compiler.take_messages());
        // The process is about to end, which frees everything faster.
        std::mem::forget(compiler);
        outcome.unwrap_or(ExitCode::FAILURE)
    })
}

fn act(compiler: &mut Compiler, command: Command, common: &Common) -> Result<ExitCode, Refused> {
    match command {
        Command::Spec(options) => return compile::spec(compiler, &options),
        Command::Run(options) => return compile::run(compiler, &options),
        Command::Build(options) => return compile::build(compiler, &options),
        Command::Bench(options) => return bench::bench(compiler, &options),
        Command::Lsp { .. } => return Ok(crate::lsp::serve(compiler)),
        Command::Check(options) => check::check(&options, common)?,
        Command::Fmt(options) => format::fmt(compiler, &options)?,
        Command::Eval(options) => eval(compiler, &options)?,
        Command::Repl { file } => repl::run(compiler, file.as_deref()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "residua", &mut script);
            console::result(&String::from_utf8_lossy(&script));
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn compiler(common: &Common) -> Compiler {
    let mut compiler = Compiler::new();
    common.include.iter().for_each(|folder| compiler.include(folder));
    for (name, path) in &common.embed {
        compiler.embeds.redirect(name.clone(), path.clone());
    }
    compiler.checking_steps = common.steps;
    if common.deny_warnings {
        compiler.deny_warnings();
    }
    compiler
}

/// No input should make the compiler panic, so a panic must not read as the user's mistake.
fn own_up_to_panics() {
    let show_details = panic::take_hook();
    panic::set_hook(Box::new(move |details| {
        // `stacker` has no other way to say that the system refused it a stack.
        if details.location().is_some_and(|place| place.file().contains("stacker")) {
            console::remark("error: the compiler ran out of memory\n");
            std::process::exit(1);
        }
        console::remark(format!(
            "internal error: this is a bug in Residua {}, not in your program.\n\
             Please report it, with the program and the lines below.\n",
            env!("CARGO_PKG_VERSION")
        ));
        show_details(details);
    }));
}

fn eval(compiler: &mut Compiler, options: &Eval) -> Result<(), Refused> {
    // A low limit is meant for the expression, and must not keep the file from being checked.
    let steps = compiler.checking_steps.unwrap_or(DEFAULT_STEPS);
    (compiler.settings.steps, compiler.checking_steps) = (steps, Some(steps.max(DEFAULT_STEPS)));
    let module = compiler.load(&options.file)?;
    compiler.settings.show_implicits = options.implicits;
    let evaluated = compiler.evaluate(&module, &options.expr)?;
    console::messages(&compiler.take_messages());
    console::result(&evaluated.to_string());
    Ok(())
}
