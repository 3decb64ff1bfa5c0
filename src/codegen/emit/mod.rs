//! From lowered procedures to machine code, in a Cranelift module of either kind.

mod call;
mod control;
mod data;
mod function;
mod memory;
mod parallel;
mod prim;
mod support;
mod switch;

use std::collections::BTreeSet;
use std::fmt::Write;
use std::rc::Rc;

use cranelift_codegen::Context;
use cranelift_codegen::ir::{AbiParam, Function, Signature, Type, types};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{
    DataId, FuncId, Linkage, Module, ModuleDeclarations, ModuleError, ModuleRelocTarget,
};
use rustc_hash::FxHashMap;

use super::Listing;
use super::low::{Procedure, ProcedureId, Program, Rep};
use crate::primitive::Foreign;
use crate::runtime::heap::Mode;
use data::Statics;
use function::Emitter;
use support::Support;

/// What the archive puts in front of the names that it exports.
pub const RUNTIME_PREFIX: &str = "rsd_";
pub const IMPORT_SLOTS: &str = "rsd_import_slots";
pub const FREE_LISTS: &str = "rsd_free_lists";

/// Any more results than this are passed in static memory.
const RESULTS_IN_REGISTERS: usize = 6;

type Emitted<T> = Result<T, Box<ModuleError>>;

pub struct Settings<'a> {
    pub heap: Mode,
    /// Which of [`IMPORT_SLOTS`] holds a C function's address. Without one, the linker finds it.
    pub slot_of: &'a dyn Fn(&Foreign) -> Option<usize>,
    /// Whether the entry returns to a host, and the code must test the stack's limit itself.
    pub is_library: bool,
    pub listing: Option<Listing>,
}

pub struct Output {
    /// The C function that runs the program.
    pub program: FuncId,
    /// The system libraries that its primitives need.
    pub libraries: BTreeSet<&'static str>,
    pub listing: String,
}

/// What all the procedures of a program share.
struct Unit<'a> {
    module: &'a mut dyn Module,
    settings: &'a Settings<'a>,
    procedures: FxHashMap<ProcedureId, FuncId>,
    statics: Statics,
    support: Support,
    libraries: BTreeSet<&'static str>,
    listing: String,
}

pub fn emit(program: &Program, module: &mut dyn Module, settings: &Settings) -> Emitted<Output> {
    let (reached, objects) = data::reachable(program);
    let mut procedures = FxHashMap::default();
    for &id in &reached {
        let procedure = &program.procedures[id];
        // No C function has a dot in its name.
        let name = format!("{}.{id}", procedure.name);
        procedures
            .insert(id, module.declare_function(&name, Linkage::Local, &signature_of(procedure))?);
    }
    let statics = Statics::define(program, &objects, &procedures, module)?;
    if settings.is_library {
        statics.define_list(module)?;
    }
    let support = Support::declare(module)?;
    let (libraries, listing) = Default::default();
    let mut unit = Unit { module, settings, procedures, statics, support, libraries, listing };

    let mut scratch = Scratch { context: Context::new(), builder: FunctionBuilderContext::new() };
    let mut written = Vec::new();
    for id in reached {
        let body = |emitter: &mut Emitter| emitter.procedure(&program.procedures[id]);
        let id = unit.procedures[&id];
        if settings.listing.is_some() {
            unit.define(id, &mut scratch, body)?;
        } else {
            unit.write(id, &mut scratch, body);
            written.push((id, std::mem::replace(&mut scratch.context.func, Function::new())));
        }
    }
    parallel::define(unit.module, written)?;
    let listing = std::mem::take(&mut unit.listing);
    support::define(&mut unit, &mut scratch, program)?;
    Ok(Output { program: unit.support.program, libraries: unit.libraries, listing })
}

/// Cranelift's working memory, which is kept from one function to the next.
struct Scratch {
    context: Context,
    builder: FunctionBuilderContext,
}

impl Unit<'_> {
    /// Leaves a function's CLIF in the scratch context.
    fn write(&mut self, id: FuncId, scratch: &mut Scratch, body: impl FnOnce(&mut Emitter)) {
        let Scratch { context, builder } = scratch;
        context.clear();
        context.func.signature = self.module.declarations().get_function_decl(id).signature.clone();
        let mut emitter = Emitter::new(FunctionBuilder::new(&mut context.func, builder), self);
        body(&mut emitter);
        emitter.finish();
    }

    /// Writes and compiles a function, and adds it to the listing if there is one.
    fn define(
        &mut self,
        id: FuncId,
        scratch: &mut Scratch,
        body: impl FnOnce(&mut Emitter),
    ) -> Emitted<()> {
        self.write(id, scratch, body);
        let context = &mut scratch.context;
        let name: Rc<str> =
            self.module.declarations().get_function_decl(id).linkage_name(id).into();
        context.set_disasm(self.settings.listing == Some(Listing::Asm));
        self.module.define_function(id, context)?;

        let text = match self.settings.listing {
            Some(Listing::Clif) => Some(context.func.display().to_string()),
            _ => context.compiled_code().and_then(|code| code.vcode.clone()),
        };
        if let Some(text) = text {
            let text = self.with_names(text, &context.func);
            let _ = writeln!(self.listing, "; {name} is u0:{}\n{text}", id.as_u32());
        }
        Ok(())
    }

    /// Puts the linker's names in place of the numbers by which a listing refers to symbols.
    fn with_names(&self, mut text: String, function: &Function) -> String {
        let declarations = self.module.declarations();
        // From the last, since one number may be the start of a later one.
        for (reference, symbol) in function.params.user_named_funcs().iter().rev() {
            let target = ModuleRelocTarget::user(symbol.namespace, symbol.index);
            let name = if ModuleDeclarations::is_function(&target) {
                let id = FuncId::from_name(&target);
                declarations.get_function_decl(id).linkage_name(id)
            } else {
                let id = DataId::from_name(&target);
                declarations.get_data_decl(id).linkage_name(id)
            };
            text = (text.replace(&format!("User({reference})"), &name))
                .replace(&format!("{symbol} sig"), &format!("{name} sig"))
                .replace(&reference.to_string(), &name);
        }
        text
    }
}

fn machine_type(rep: Rep) -> Type {
    match rep {
        Rep::Float => types::F64,
        Rep::Floats => types::F64X2,
        _ => types::I64,
    }
}

fn signature(
    convention: CallConv,
    params: impl IntoIterator<Item = Rep>,
    results: &[Rep],
) -> Signature {
    let abi = |rep| AbiParam::new(machine_type(rep));
    Signature {
        params: params.into_iter().map(abi).collect(),
        returns: results.iter().copied().take(RESULTS_IN_REGISTERS).map(abi).collect(),
        call_conv: convention,
    }
}

fn signature_of(procedure: &Procedure) -> Signature {
    let params = procedure.params().iter().map(|&param| procedure.vars[param]);
    signature(CallConv::Tail, params, &procedure.results)
}
