//! `residua spec`, `run` and `build`.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::arguments::{Build, Compile, Cpu, Heap, Run, Spec};
use crate::codegen;
use crate::console;
use crate::core::GlobalId;
use crate::diagnostic::Diagnostic;
use crate::driver::{Compiler, Module, Refused};
use crate::ir::Ending;

pub fn spec(compiler: &mut Compiler, options: &Spec) -> Result<ExitCode, Refused> {
    compiler.options.explains = options.explain;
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
    let stem = || PathBuf::from(options.compile.file.file_stem().unwrap_or_default());
    if options.lib {
        let named = || format!("lib{}.so", stem().display()).into();
        return build_library(compiler, options, &options.output.clone().unwrap_or_else(named));
    }
    if let Some(path) = options.output.as_ref().filter(|path| codegen::is_library_name(path)) {
        let title = format!("`{}` is the name of a library, not of an executable", path.display());
        let hint = "`--lib --export NAMES` builds a library";
        return Err(compiler.refuse(Diagnostic::error(title).hint(hint)));
    }
    if let Some(main) = prepare(compiler, &options.compile)? {
        compiler.link(main, &options.output.clone().unwrap_or_else(stem))?;
        conclude(compiler, options.compile.stats);
    }
    Ok(ExitCode::SUCCESS)
}

fn build_library(
    compiler: &mut Compiler,
    options: &Build,
    path: &Path,
) -> Result<ExitCode, Refused> {
    let Build { compile, export, .. } = options;
    let module = load(compiler, compile)?;
    let listing = match compile.emit {
        None => compiler.link_library(&module, export, path).map(|()| String::new())?,
        Some(stage) => {
            let (program, _) = compiler.lower_exports(&module, export, stage)?;
            compiler.listing(&program, stage)?
        }
    };
    conclude(compiler, compile.stats);
    console::result(&listing);
    Ok(ExitCode::SUCCESS)
}

/// Checks the file and gives its `main`, unless `--emit` leaves nothing more to do.
fn prepare(compiler: &mut Compiler, options: &Compile) -> Result<Option<GlobalId>, Refused> {
    let module = load(compiler, options)?;
    let main = compiler.entry(&module)?;
    let Some(stage) = options.emit else { return Ok(Some(main)) };
    let listing = compiler.emit(main, stage)?;
    conclude(compiler, options.stats);
    console::result(&listing);
    Ok(None)
}

/// Sets the options, and checks the file.
fn load(compiler: &mut Compiler, options: &Compile) -> Result<Module, Refused> {
    compiler.set_specialise(!options.no_specialise);
    compiler.options.budgets = (&options.budgets).into();
    compiler.options.native.heap = match options.heap {
        Heap::Pooled => codegen::Heap::Pooled,
        Heap::Counted => codegen::Heap::Counted,
    };
    compiler.load(&options.file)
}

/// Says all that the compiler has to say, before the program or the result speaks.
fn conclude(compiler: &mut Compiler, stats: bool) {
    console::messages(&compiler.take_messages());
    if stats {
        console::remark(compiler.stats.to_string());
    }
}
