//! `residua spec`, `run` and `build`.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::process::ExitCode;

use super::arguments::{Build, Compile, Cpu, Heap, Run, Spec};
use crate::codegen;
use crate::console;
use crate::core::GlobalId;
use crate::driver::{Compiler, Refused};
use crate::ir::Ending;

pub fn spec(compiler: &mut Compiler, options: &Spec) -> Result<ExitCode, Refused> {
    compiler.options.budgets = (&options.budgets).into();
    let module = compiler.load(&options.file)?;
    compiler.width = console::width(&std::io::stdout());
    let residual = compiler.specialise(&module, &options.expr)?;
    conclude(compiler, options.stats);
    console::result(&residual);
    Ok(ExitCode::SUCCESS)
}

pub fn run(compiler: &mut Compiler, options: &Run) -> Result<ExitCode, Refused> {
    compiler.options.unerased = options.no_erase;
    compiler.options.native.cpu = codegen::Cpu::Host;
    let Some(main) = prepare(compiler, &options.compile)? else { return Ok(ExitCode::SUCCESS) };
    let arguments: Vec<_> = options.args.iter().map(|arg| arg.as_bytes().to_vec()).collect();
    if !options.interpret {
        let loaded = compiler.jit(main)?;
        conclude(compiler, options.compile.stats);
        return Err(compiler.refuse(loaded.run(&arguments)));
    }
    let evaluation = compiler.interpret(main, &arguments)?;
    conclude(compiler, options.compile.stats);
    Ok(match evaluation() {
        // The system keeps only the low byte, as it does for native code.
        Ending::Exited(status) => ExitCode::from(status as u8),
        Ending::Failed(cause) => {
            console::remark([b"error: ", &*cause, b"\n"].concat());
            ExitCode::FAILURE
        }
        Ending::Interrupted => ExitCode::FAILURE,
    })
}

pub fn build(compiler: &mut Compiler, options: &Build) -> Result<ExitCode, Refused> {
    compiler.options.native.cpu = match options.cpu {
        Cpu::Portable => codegen::Cpu::Portable,
        Cpu::Host => codegen::Cpu::Host,
    };
    if let Some(main) = prepare(compiler, &options.compile)? {
        let stem = || PathBuf::from(options.compile.file.file_stem().unwrap_or_default());
        compiler.link(main, &options.output.clone().unwrap_or_else(stem))?;
        conclude(compiler, options.compile.stats);
    }
    Ok(ExitCode::SUCCESS)
}

/// Checks the file and gives its `main`, unless `--emit` leaves nothing more to do.
fn prepare(compiler: &mut Compiler, options: &Compile) -> Result<Option<GlobalId>, Refused> {
    compiler.set_specialise(!options.no_specialise);
    compiler.options.budgets = (&options.budgets).into();
    compiler.options.native.heap = match options.heap {
        Heap::Pooled => codegen::Heap::Pooled,
        Heap::Counted => codegen::Heap::Counted,
    };
    let module = compiler.load(&options.file)?;
    let main = compiler.entry(&module)?;
    let Some(stage) = options.emit else { return Ok(Some(main)) };
    let listing = compiler.emit(main, stage)?;
    conclude(compiler, options.stats);
    console::result(&listing);
    Ok(None)
}

/// Says all that the compiler has to say, before the program or the result speaks.
fn conclude(compiler: &mut Compiler, stats: bool) {
    console::messages(&compiler.take_messages());
    if stats {
        console::remark(compiler.stats.to_string());
    }
}
