//! Compiling into memory, and running from there.

use std::io::{self, Write};
use std::mem::{self, ManuallyDrop};
use std::ptr::null_mut;

use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::default_libcall_names;

use super::child::{self, Finished};
use super::emit::{self, FREE_LISTS, IMPORT_SLOTS, RUNTIME_PREFIX, Settings};
use super::foreign::Imports;
use super::target::{self, Output};
use super::{Cpu, Options, internal_error};
use crate::diagnostic::Diagnostic;
use crate::primitive::Foreign;
use crate::{ir, runtime, stack};

/// Address space for a program's code and data, which must lie within reach of each other.
const ARENA_BYTES: usize = 256 << 20;

/// A program that is ready to run.
pub struct Loaded {
    module: ManuallyDrop<JITModule>,
    program: unsafe extern "C" fn(),
    imports: Imports,
}

/// Compiles a program for this machine. Its C libraries are loaded only where it runs.
pub fn load(program: &ir::Program, options: &Options) -> Result<Loaded, Diagnostic> {
    require_executable_memory()?;
    let mut builder =
        JITBuilder::with_isa(target::isa(Cpu::Host, Output::Memory)?, default_libcall_names());
    if let Ok(arena) =
        ArenaMemoryProvider::new_with_size(ARENA_BYTES.min(stack::address_space() / 16))
    {
        builder.memory_provider(Box::new(arena));
    }
    builder.symbol(FREE_LISTS, (&raw const runtime::pool::FREE_LISTS).cast());
    builder.symbols(runtime::symbols().map(|s| (format!("{RUNTIME_PREFIX}{}", s.name), s.address)));
    let imports = Imports::of(program);
    builder.symbol(IMPORT_SLOTS, imports.slots());

    let mut module = JITModule::new(builder);
    let slot_of = |foreign: &Foreign| imports.functions.get_index_of(foreign);
    let settings =
        Settings { heap: options.heap, slot_of: &slot_of, is_library: false, listing: None };
    let lowered = super::prepare(program, options)?;
    let output = emit::emit(&lowered, &mut module, &settings).map_err(internal_error)?;
    module.finalize_definitions().map_err(internal_error)?;
    let code = module.get_finalized_function(output.program);
    // SAFETY: that function was declared in the C convention, with no parameters or results.
    let program = unsafe { mem::transmute::<*const u8, unsafe extern "C" fn()>(code) };
    Ok(Loaded { module: ManuallyDrop::new(module), program, imports })
}

/// A security policy may forbid it, and Cranelift would then panic.
fn require_executable_memory() -> Result<(), Diagnostic> {
    let (writable, flags) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new page is changed and unmapped, and nothing else knows of it.
    let is_refused = unsafe {
        let page = libc::mmap(null_mut(), 1, writable, flags, -1, 0);
        page != libc::MAP_FAILED && {
            let outcome = libc::mprotect(page, 1, libc::PROT_READ | libc::PROT_EXEC);
            libc::munmap(page, 1);
            outcome != 0
        }
    };
    if is_refused {
        return Err(Diagnostic::error(
            "this system forbids running code that is compiled in memory",
        )
        .hint("`residua build` writes an executable, and `residua run --interpret` needs none"));
    }
    Ok(())
}

impl Loaded {
    /// Runs the program in this process, and ends the process with the program's status. It returns
    /// only if a C library or symbol is missing.
    pub fn run(&self, args: &[Vec<u8>]) -> Diagnostic {
        let _ = io::stdout().flush();
        self.imports.bind().err().unwrap_or_else(|| self.enter(args))
    }

    fn enter(&self, args: &[Vec<u8>]) -> ! {
        let args = args.iter().map(|arg| &*arg.clone().leak()).collect();
        // SAFETY: the code is the generator's, and stays loaded since this never returns. The
        // compiler uses the runtime's heap only here.
        unsafe { runtime::process::run(self.program, args) }
    }

    /// Runs the program in a copy of this process, which outlives whatever the program does.
    pub fn run_in_child(&self, args: &[Vec<u8>]) -> Result<Finished, Diagnostic> {
        // SAFETY: restoring a default action has no precondition.
        self.fork(args, || _ = unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) })
    }

    /// Runs the program in a child that calls `prepare` first.
    pub fn fork(&self, args: &[Vec<u8>], prepare: impl FnOnce()) -> Result<Finished, Diagnostic> {
        let outcome = child::run(|reply| {
            prepare();
            // A thread that a library starts would not survive a fork, so the child loads it.
            if let Err(missing) = self.imports.fill_slots() {
                let _ = serde_json::to_writer(reply, &missing);
                return;
            }
            drop(reply);
            self.enter(args)
        });
        let (finished, reply) = outcome.map_err(|error| {
            Diagnostic::error(format!("cannot start the program: {}", error.kind()))
        })?;
        serde_json::from_slice(&reply).map_or(Ok(finished), |it| Err(self.imports.explain(it)))
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        // SAFETY: the module is not used again, and its code is not running: that never returns.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}
