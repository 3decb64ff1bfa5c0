//! Compiling into memory, and running from there.

use std::io::{self, Write};
use std::mem::{self, ManuallyDrop};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::default_libcall_names;

use super::emit::{self, FREE_LISTS, RUNTIME_PREFIX, Settings};
use super::foreign::Imports;
use super::target::{self, Output};
use super::{Cpu, Options, internal_error};
use crate::diagnostic::Diagnostic;
use crate::primitive::Foreign;
use crate::{ir, runtime};

/// Address space for a program's code and data, which must lie within reach of each other.
const ARENA_BYTES: usize = 256 << 20;

/// A program that is ready to run.
pub struct Loaded {
    module: ManuallyDrop<JITModule>,
    program: unsafe extern "C" fn(),
    _imports: Imports,
}

/// How a program ended in a child process.
pub struct Finished {
    pub status: ExitStatus,
    /// User and system time together.
    pub cpu_time: Duration,
}

/// Compiles a program for this machine. A missing C library or symbol is an error.
pub fn load(program: &ir::Program, options: &Options) -> Result<Loaded, Diagnostic> {
    let mut builder =
        JITBuilder::with_isa(target::isa(Cpu::Host, Output::Memory)?, default_libcall_names());
    if let Ok(arena) = ArenaMemoryProvider::new_with_size(ARENA_BYTES) {
        builder.memory_provider(Box::new(arena));
    }
    builder.symbol(FREE_LISTS, (&raw const runtime::pool::FREE_LISTS).cast());
    builder.symbols(runtime::symbols().map(|s| (format!("{RUNTIME_PREFIX}{}", s.name), s.address)));
    let foreign_name = |foreign: &Foreign| format!("{} from {}", foreign.symbol, foreign.library);
    let imports = Imports::load(program)?;
    builder.symbols(imports.iter().map(|(foreign, address)| (foreign_name(foreign), address)));

    let mut module = JITModule::new(builder);
    let settings = Settings { heap: options.heap, foreign_name: &foreign_name, listing: None };
    let lowered = super::prepare(program, options)?;
    let output = emit::emit(&lowered, &mut module, &settings).map_err(internal_error)?;
    module.finalize_definitions().map_err(internal_error)?;
    let code = module.get_finalized_function(output.program);
    // SAFETY: that function was declared in the C convention, with no parameters or results.
    let program = unsafe { mem::transmute::<*const u8, unsafe extern "C" fn()>(code) };
    Ok(Loaded { module: ManuallyDrop::new(module), program, _imports: imports })
}

impl Loaded {
    /// Runs the program in this process, and ends the process with the program's status.
    pub fn run(&self, args: &[Vec<u8>]) -> ! {
        let _ = io::stdout().flush();
        self.enter(args)
    }

    fn enter(&self, args: &[Vec<u8>]) -> ! {
        let args = args.iter().map(|arg| &*arg.clone().leak()).collect();
        // SAFETY: the code is the generator's, and stays loaded since this never returns. The
        // compiler uses the runtime's heap only here.
        unsafe { runtime::process::run(self.program, args) }
    }

    /// Runs the program in a copy of this process, which outlives whatever the program does.
    pub fn run_in_child(&self, args: &[Vec<u8>]) -> io::Result<Finished> {
        io::stdout().flush()?;
        // SAFETY: restoring a default action has no precondition.
        self.fork(args, || _ = unsafe { libc::signal(libc::SIGINT, libc::SIG_DFL) })
    }

    /// Runs the program in a child that calls `prepare` first.
    pub fn fork(&self, args: &[Vec<u8>], prepare: impl FnOnce()) -> io::Result<Finished> {
        // SAFETY: the child has only this thread. If the process has others, POSIX allows it only
        // async-signal-safe calls, but glibc resets the locks of `malloc` and of its streams.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => {
                prepare();
                self.enter(args)
            }
            child => wait_for(child),
        }
    }
}

fn wait_for(child: libc::pid_t) -> io::Result<Finished> {
    let mut status = 0;
    // SAFETY: `rusage` is only integers.
    let mut usage: libc::rusage = unsafe { mem::zeroed() };
    // SAFETY: both pointers are to live variables of the right types.
    while unsafe { libc::wait4(child, &mut status, 0, &mut usage) } == -1 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    let duration =
        |time: libc::timeval| Duration::new(time.tv_sec as u64, time.tv_usec as u32 * 1000);
    let cpu_time = duration(usage.ru_utime) + duration(usage.ru_stime);
    Ok(Finished { status: ExitStatus::from_raw(status), cpu_time })
}

impl Drop for Loaded {
    fn drop(&mut self) {
        // SAFETY: the module is not used again, and its code is not running: that never returns.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}
