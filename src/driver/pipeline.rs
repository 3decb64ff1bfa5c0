//! From a checked definition to a residual, a listing, native code or an executable.

use std::path::Path;

use rustc_hash::FxHashSet;

use super::{Compiler, Module, Refused};
use crate::codegen;
use crate::core::GlobalId;
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::ir::{self, Origin, Program};
use crate::primitive::Place;
use crate::syntax::Fixities;
use crate::syntax::tree::ExprKind;
use crate::{erase, interrupt, opt, specialise};

/// The forms that a program passes through, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Stage {
    /// The IR, without types or unused arguments
    #[value(alias = "erase", alias = "ir")]
    Erased,
    /// After the specialiser
    #[value(alias = "specialise", alias = "specialized")]
    Specialised,
    /// After the clean-up that `spec` shows
    #[value(alias = "tidy")]
    Tidied,
    /// After the optimiser
    #[value(alias = "opt", alias = "optimized")]
    Optimised,
    /// With representations and reference counts
    Counts,
    /// Cranelift's IR
    Clif,
    /// Machine instructions
    Asm,
}

/// How to compile.
#[derive(Clone, Default)]
pub struct Options {
    /// Ignore `[static]`.
    pub generic: bool,
    /// Pass every argument that is not a type, to test erasure.
    pub unerased: bool,
    pub budgets: specialise::Budgets,
    /// Say why each thing stayed at run time, where a residual is printed.
    pub explains: bool,
    pub native: codegen::Options,
}

impl Compiler {
    /// The pipeline: the program that computes `entry`, as far as a stage of the IR.
    pub(crate) fn lower(&mut self, entry: GlobalId, until: Stage) -> Result<Program, Refused> {
        let program = self.erase(entry)?;
        self.transform(program, until)
    }

    pub(super) fn erase(&mut self, entry: GlobalId) -> Result<Program, Refused> {
        let units = &self.world.units;
        let origin = |module: &str| units.get(module).map_or(Origin::User, |unit| unit.origin);
        let sources = &self.sources;
        let user_files: FxHashSet<_> = (units.values().filter(|unit| unit.origin == Origin::User))
            .flat_map(|unit| unit.texts.iter().copied())
            .collect();
        let place = |span: Span| {
            let source = sources.get(span.file);
            // What is typed at the REPL has a name such as `<input>`, and no file to look in.
            if !user_files.contains(&span.file) || source.name.starts_with('<') {
                return Place::UNKNOWN;
            }
            let (line, column) = source.position(span.start);
            Place::new(&format!("{}:{}:{}", source.name, line + 1, column + 1))
        };
        let options =
            erase::Options { origin: &origin, place: &place, erase: !self.options.unerased };
        let context = &self.world.modules.context;
        let erased = self.stats.time("erase", || erase::erase(context, entry, options));
        erased.map_err(|error| self.refuse(error))
    }

    pub(super) fn transform(&mut self, erased: Program, until: Stage) -> Result<Program, Refused> {
        let mut program = validated(erased, "erasure");
        if until >= Stage::Specialised && !self.options.generic {
            let (budgets, cache) = (&self.options.budgets, &mut self.cache);
            let is_printed = until == Stage::Tidied;
            let specialise = || specialise::specialise(program, budgets, is_printed, cache);
            let outcome = self.stats.time("specialise", specialise);
            self.stats.residuals = Some(outcome.residuals);
            self.stats.stayed = specialise::tally(&outcome.remarks);
            let said = outcome.remarks.into_iter().map(|remark| remark.diagnostic);
            let is_wanted =
                |it: &Diagnostic| self.options.explains || it.severity != Severity::Info;
            self.report(said.filter(is_wanted).collect())?;
            program = validated(outcome.program, "the specialiser");
        }
        if until >= Stage::Tidied && !interrupt::requested() {
            self.stats.time("tidy", || opt::tidy(&mut program));
        }
        if until >= Stage::Optimised && !interrupt::requested() {
            self.stats.loop_passes = self.stats.time("optimise", || opt::optimise(&mut program));
        }
        if interrupt::requested() { Err(Refused) } else { Ok(program) }
    }

    /// One stage of the program that computes `entry`, as text.
    pub(crate) fn emit(&mut self, entry: GlobalId, stage: Stage) -> Result<String, Refused> {
        let program = self.lower(entry, stage)?;
        self.listing(&program, stage)
    }

    pub(crate) fn listing(&mut self, program: &Program, stage: Stage) -> Result<String, Refused> {
        let listing = match stage {
            Stage::Counts => codegen::Listing::Counts,
            Stage::Clif => codegen::Listing::Clif,
            Stage::Asm => codegen::Listing::Asm,
            _ => return Ok(program.to_string()),
        };
        let text =
            self.stats.time("codegen", || codegen::emit(program, &self.options.native, listing));
        text.map_err(|error| self.refuse(error))
    }

    /// The residual of `entry`, in source syntax.
    pub(crate) fn residual(&mut self, module: &Module, entry: GlobalId) -> Result<String, Refused> {
        let program = self.lower(entry, Stage::Tidied)?;
        // A residual may use an operator from a module that this one does not import.
        let mut units: Vec<_> = self.world.units.values().collect();
        units.sort_by_key(|unit| (unit.name == module.name, &unit.name));
        let mut fixities = Fixities::default();
        units.iter().for_each(|unit| fixities.extend(&unit.fixities));
        let source =
            crate::unparse::source(&program, &self.world.modules.context, &fixities, self.width);
        Ok(match self.stats.stayed.take() {
            Some(stayed) => format!("{source}\n-- Left at run time: {stayed}.\n"),
            None if self.options.explains => {
                source + "\n-- No interpreter or store is left at run time.\n"
            }
            None => source,
        })
    }

    /// Runs an action in the reference evaluator.
    pub(crate) fn interpret(
        &mut self,
        entry: GlobalId,
        arguments: &[Vec<u8>],
    ) -> Result<impl FnOnce() -> ir::Ending + use<>, Refused> {
        let program = self.lower(entry, Stage::Erased)?;
        let imports = codegen::Imports::load(&program).map_err(|error| self.refuse(error))?;
        let arguments = arguments.to_vec();
        Ok(move || {
            ir::evaluate(
                &program,
                &ir::Host {
                    arguments: &arguments,
                    resolve: &|function| imports.address_of(function),
                },
            )
        })
    }

    /// Compiles an action in memory.
    pub(crate) fn jit(&mut self, entry: GlobalId) -> Result<codegen::Loaded, Refused> {
        let program = self.lower(entry, Stage::Optimised)?;
        let loaded = self.stats.time("codegen", || codegen::load(&program, &self.options.native));
        loaded.map_err(|error| self.refuse(error))
    }

    pub(crate) fn run_in_child(
        &mut self,
        loaded: &codegen::Loaded,
        arguments: &[Vec<u8>],
    ) -> Result<codegen::Finished, Refused> {
        loaded.run_in_child(arguments).map_err(|error| self.refuse(error))
    }

    /// Compiles an action to an executable.
    pub(crate) fn link(&mut self, entry: GlobalId, executable: &Path) -> Result<(), Refused> {
        self.protect_sources(executable).map_err(|error| self.refuse(error))?;
        let program = self.lower(entry, Stage::Optimised)?;
        let native = &self.options.native;
        let built = self.stats.time("codegen", || codegen::build(&program, native, executable));
        built.map_err(|error| self.refuse(error))
    }

    pub(super) fn protect_sources(&self, executable: &Path) -> Result<(), Diagnostic> {
        let Ok(target) = executable.canonicalize() else { return Ok(()) };
        let is_read = |file: &Path| file.canonicalize().is_ok_and(|source| source == target);
        if self.consulted.iter().any(|file| is_read(file))
            || target.extension() == Some("rsd".as_ref())
        {
            let title =
                format!("building would overwrite the source file `{}`", executable.display());
            return Err(Diagnostic::error(title).hint("give the executable another name"));
        }
        Ok(())
    }

    /// A module's `main`.
    pub(crate) fn entry(&mut self, module: &Module) -> Result<GlobalId, Refused> {
        self.report(self.embeds.unused())?;
        self.world.modules.main(&module.name).map_err(|error| self.refuse(error))
    }

    /// The definition that an expression names, or else a new one called `it`.
    pub(crate) fn subject(
        &mut self,
        module: &Module,
        expression: &str,
    ) -> Result<GlobalId, Refused> {
        let expr = self.parse_expression(module, expression)?;
        if let ExprKind::Name(path) = &*expr.kind
            && let Ok(id) = self.world.modules.lookup(&module.name, path)
        {
            return Ok(id);
        }
        self.define(module, "it", expression)
    }
}

/// In a debug build, stops at once if a stage has broken the IR's rules.
fn validated(program: Program, stage: &str) -> Program {
    if cfg!(debug_assertions)
        && !interrupt::requested()
        && let Err(fault) = ir::validate(&program)
    {
        panic!("{stage} broke the program: {fault}");
    }
    program
}
