//! The machine that code is generated for.

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};

use super::internal_error;
use crate::diagnostic::Diagnostic;

/// Which processors an executable runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Cpu {
    /// Any of this machine's architecture.
    #[default]
    Portable,
    /// Those that have all the instructions that this one has.
    Host,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Output {
    Memory,
    Object,
}

pub fn isa(cpu: Cpu, output: Output) -> Result<OwnedTargetIsa, Diagnostic> {
    let switch = |is_on| if is_on { "true" } else { "false" };
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "speed"),
        // The optimiser has hoisted what is worth a register. Cranelift would hoist every constant.
        ("enable_licm", "false"),
        ("is_pic", switch(output == Output::Object)),
        // Tail calls need these.
        ("preserve_frame_pointers", "true"),
        // A large frame must not step over the guard below the stack.
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
        ("log2_min_function_alignment", "5"),
        ("unwind_info", "false"),
        ("enable_verifier", switch(cfg!(debug_assertions))),
    ] {
        flags.set(name, value).map_err(internal_error)?;
    }
    let builder = cranelift_native::builder_with_options(cpu == Cpu::Host).map_err(|cause| {
        Diagnostic::error(format!("native code cannot be made for this machine: {cause}"))
    })?;
    builder.finish(settings::Flags::new(flags)).map_err(internal_error)
}
