//! Compiles functions to machine code on all the cores.
//!
//! They are added to the module in their own order afterwards, so the output is always the same.

use std::sync::Mutex;
use std::thread;

use cranelift_codegen::ir::Function;
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::{CodegenError, Context};
use cranelift_module::{FuncId, Module, ModuleError, ModuleReloc};

use super::Emitted;

/// Each thread has at least this many instructions to compile, or it would not repay its start.
const LEAST_SHARE: usize = 2000;
const MOST_THREADS: usize = 8;
const STACK_BYTES: usize = 8 << 20;

struct Code {
    id: FuncId,
    alignment: u64,
    bytes: Vec<u8>,
    relocations: Vec<ModuleReloc>,
}

pub fn define(module: &mut dyn Module, functions: Vec<(FuncId, Function)>) -> Emitted<()> {
    let size: usize = functions.iter().map(|(_, function)| function.dfg.num_insts()).sum();
    let threads = match MOST_THREADS.min(size / LEAST_SHARE) {
        // Counting the cores reads several files, which a small program need not wait for.
        few @ ..=1 => few,
        wanted => wanted.min(thread::available_parallelism().map_or(1, usize::from)),
    };
    let (isa, queue) = (module.isa(), Mutex::new(functions.into_iter()));
    let work = || {
        let (mut context, mut done) = (Context::new(), Vec::new());
        let next = || queue.lock().expect("no thread panics while it has the queue").next();
        while let Some((id, function)) = next() {
            context.clear();
            context.func = function;
            done.push(compile(isa, &mut context, id));
        }
        done
    };
    let results = thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawn =
            |_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work).ok();
        let helpers: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut results = work();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    let mut compiled =
        results.into_iter().collect::<Result<Vec<_>, _>>().map_err(ModuleError::from)?;
    compiled.sort_unstable_by_key(|code| code.id);
    for Code { id, alignment, bytes, relocations } in compiled {
        module.define_function_bytes(id, alignment, &bytes, &relocations)?;
    }
    Ok(())
}

fn compile(isa: &dyn TargetIsa, context: &mut Context, id: FuncId) -> Result<Code, CodegenError> {
    context.compile(isa, &mut Default::default()).map_err(|error| error.inner)?;
    let buffer = &context.compiled_code().expect("it has just been compiled").buffer;
    let relocation = |it| ModuleReloc::from_mach_reloc(it, &context.func, id);
    Ok(Code {
        id,
        alignment: buffer.alignment.into(),
        bytes: buffer.data().to_vec(),
        relocations: buffer.relocs().iter().map(relocation).collect(),
    })
}
