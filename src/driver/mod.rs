//! Finds modules and takes them through the pipeline. This is the crate's public face.

mod built_in;
mod cases;
mod declarations;
mod embed;
mod exports;
mod format;
mod load;
mod message;
mod pipeline;
mod render;
mod sources;
mod stats;
mod wrap;

use std::cell::{LazyCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::rc::Rc;

pub use built_in::{files as built_in_files, path_of as module_path};
pub use cases::hole_stem;
pub use declarations::{Part, Role};
pub use load::World;
pub use message::{Message, Place, Position};
pub use pipeline::Stage;
pub use render::Colour;
pub use sources::{Source, cannot, describe, identity, read_all, read_bytes};
pub use stats::residual_table;

use crate::core::{GlobalId, MAX_DEPTH};
use crate::diagnostic::{Diagnostic, Severity};
use crate::{elab, specialise, stack};

/// Loads modules and compiles them.
///
/// A method that fails gives only [`Refused`]. The reasons wait in [`Compiler::take_messages`],
/// with any warnings.
pub struct Compiler {
    search_path: Vec<PathBuf>,
    deny_warnings: bool,
    pub(crate) syntax_only: bool,
    /// Whether the kernel checks the built-in modules too.
    pub(crate) verifies_built_in: bool,
    /// The steps that checking a user's module may take at a stretch, if not the usual number.
    pub(crate) checking_steps: Option<u64>,
    pub(crate) settings: elab::Settings,
    pub(crate) options: pipeline::Options,
    /// The columns that a residual may take, if it is going to a terminal.
    pub(crate) width: Option<usize>,
    pub(crate) world: World,
    pub(crate) cache: specialise::Cache,
    pub(crate) sources: sources::Sources,
    pub(crate) embeds: embed::Embeds,
    pub(crate) stats: stats::Stats,
    /// The files that were read or looked for: a change to any could change the result.
    pub(crate) consulted: BTreeSet<PathBuf>,
    diagnostics: Vec<Diagnostic>,
    waiting: Vec<load::Waiting>,
    exporters: Rc<LazyCell<BTreeMap<String, Vec<String>>>>,
    /// If there is one, the checker records in it what the names mean.
    pub(crate) index: Option<RefCell<elab::Index>>,
}

/// A file that has been checked. It means something only to the [`Compiler`] that loaded it.
#[derive(Clone, Debug)]
pub struct Module {
    pub(crate) name: Rc<str>,
}

/// A request failed. [`Compiler::take_messages`] says why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refused;

impl fmt::Display for Refused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the program was refused")
    }
}

impl std::error::Error for Refused {}

/// An expression's normal form and type, in source syntax. `Display` gives `VALUE : TYPE`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evaluated {
    /// The normal form.
    pub value: String,
    /// Its type.
    pub ty: String,
}

impl fmt::Display for Evaluated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} : {}", self.value, self.ty)
    }
}

impl Default for Compiler {
    fn default() -> Self {
        Compiler {
            search_path: Vec::new(),
            deny_warnings: false,
            syntax_only: false,
            verifies_built_in: false,
            checking_steps: None,
            settings: elab::Settings::default(),
            options: pipeline::Options::default(),
            width: None,
            world: World::default(),
            cache: Default::default(),
            sources: sources::Sources::default(),
            embeds: embed::Embeds::default(),
            stats: stats::Stats::default(),
            consulted: BTreeSet::new(),
            diagnostics: Vec::new(),
            waiting: Vec::new(),
            exporters: Rc::new(LazyCell::new(built_in::exporters)),
            index: None,
        }
    }
}

impl Compiler {
    /// A compiler that knows only the built-in modules.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a folder to search for imports, after the main file's own.
    pub fn include(&mut self, folder: impl Into<PathBuf>) {
        self.search_path.push(folder.into());
    }

    /// Makes a warning fail the request that it arises in.
    pub fn deny_warnings(&mut self) {
        self.deny_warnings = true;
    }

    /// Whether to act on `[static]`, as a new compiler does. The result's meaning is the same.
    pub fn set_specialise(&mut self, specialise: bool) {
        self.options.generic = !specialise;
    }

    /// Reads and type-checks a file and what it imports. Each import is read only once.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<Module, Refused> {
        let (module, sound) = stack::roomy(|| self.load_main(path.as_ref()));
        sound.map(|()| module)
    }

    /// Normalises an expression in a module's scope. It performs no IO.
    pub fn evaluate(&mut self, module: &Module, expression: &str) -> Result<Evaluated, Refused> {
        let advice =
            "`residua spec` shows a recursive result as a residual; `--steps` raises the limit";
        stack::roomy(|| self.normalise(module, expression, advice))
    }

    /// The residual of an expression and the definitions that it still uses, in source syntax.
    pub fn specialise(&mut self, module: &Module, expression: &str) -> Result<String, Refused> {
        stack::roomy(|| {
            let entry = self.subject(module, expression)?;
            self.residual(module, entry)
        })
    }

    /// Compiles a module's `main` in memory, and runs it in a forked child of this process.
    pub fn run(&mut self, module: &Module, arguments: &[&OsStr]) -> Result<ExitStatus, Refused> {
        let arguments: Vec<_> = arguments.iter().map(|arg| arg.as_bytes().to_vec()).collect();
        let main = self.entry(module)?;
        let loaded = stack::roomy(|| self.jit(main))?;
        Ok(self.run_in_child(&loaded, &arguments)?.status)
    }

    /// Compiles a module's `main` to an executable, which `cc` links.
    pub fn build(&mut self, module: &Module, executable: impl AsRef<Path>) -> Result<(), Refused> {
        let main = self.entry(module)?;
        stack::roomy(|| self.link(main, executable.as_ref()))
    }

    /// The messages since the last call, in the order that they arose.
    pub fn take_messages(&mut self) -> Vec<Message> {
        /// More than this are no help to anyone.
        const SHOWN: usize = 200;
        let mut diagnostics = std::mem::take(&mut self.diagnostics);
        if diagnostics.len() > SHOWN {
            diagnostics.sort_by_key(|diagnostic| diagnostic.severity != Severity::Error);
            let title = format!("{} more messages are not shown", diagnostics.len() - SHOWN);
            diagnostics.truncate(SHOWN);
            diagnostics.push(Diagnostic::new(Severity::Info, title));
        }
        diagnostics.into_iter().map(|diagnostic| Message::new(diagnostic, &self.sources)).collect()
    }

    pub(crate) fn take_diagnostics(&mut self) -> Vec<Diagnostic> {
        std::mem::take(&mut self.diagnostics)
    }

    /// Another compiler that has loaded the same modules, and finds files in the same way.
    pub(crate) fn fork(&self) -> Compiler {
        Compiler {
            search_path: self.search_path.clone(),
            embeds: self.embeds.clone(),
            world: self.world.clone(),
            sources: self.sources.clone(),
            exporters: self.exporters.clone(),
            ..Compiler::default()
        }
    }

    /// The built-in modules that give a name.
    pub(crate) fn exporters(&self, name: &str) -> Vec<String> {
        self.exporters.get(name).cloned().unwrap_or_default()
    }

    pub(crate) fn normalise(
        &mut self,
        module: &Module,
        expression: &str,
        advice: &str,
    ) -> Result<Evaluated, Refused> {
        let id = self.define(module, "it", expression)?;
        let elab::Evaluation { value, ty } =
            self.world.modules.evaluate(&module.name, id, self.settings);
        let value = value.map_err(|limit| {
            let (limit, advice) = match limit {
                elab::Limit::Steps => (format!("{} steps", self.settings.steps), advice),
                elab::Limit::Depth => (
                    format!("{MAX_DEPTH} nested computations"),
                    "more steps will not help, but compiled code can go far deeper",
                ),
            };
            let title = format!("evaluation reached its limit of {limit}");
            self.refuse(Diagnostic::error(title).note(format!("The type is {ty}")).hint(advice))
        })?;
        Ok(Evaluated { value, ty })
    }

    /// Checks an expression, and makes it a definition that is not in scope.
    pub(crate) fn define(
        &mut self,
        module: &Module,
        name: &str,
        text: &str,
    ) -> Result<GlobalId, Refused> {
        let expr = self.parse_expression(module, text)?;
        let exporters = |name: &str| self.exporters.get(name).cloned().unwrap_or_default();
        let location = &self.world.units[&module.name].location;
        let embed_bytes = |name: &str| self.embeds.bytes(location, name);
        let options = elab::Options {
            exporters: Some(&exporters),
            embed_bytes: Some(&embed_bytes),
            steps: self.checking_steps,
            ..Default::default()
        };
        let (id, diagnostics) = self.world.modules.define(&module.name, name, &expr, options);
        self.consulted.extend(self.embeds.take_files());
        self.report(diagnostics)?;
        // The checker says nothing more of a name whose own declaration it has refused.
        id.ok_or_else(|| {
            let error = Diagnostic::error("this cannot be checked");
            self.refuse(error.label(expr.span, "it depends on something that has an error"))
        })
    }

    /// Keeps diagnostics for the user, and fails if one of them must.
    pub(crate) fn report(&mut self, diagnostics: Vec<Diagnostic>) -> Result<(), Refused> {
        let mut outcome = Ok(());
        for mut diagnostic in diagnostics {
            if diagnostic.severity == Severity::Warning && self.deny_warnings {
                diagnostic = diagnostic.note("This is refused because of `--deny-warnings`.");
                outcome = Err(Refused);
            } else if diagnostic.severity == Severity::Error {
                outcome = Err(Refused);
            }
            self.diagnostics.push(diagnostic);
        }
        outcome
    }

    pub(crate) fn refuse(&mut self, error: Diagnostic) -> Refused {
        self.diagnostics.push(error);
        Refused
    }
}

/// The names of the modules inside the binary, in order.
pub fn built_in_modules() -> Vec<String> {
    built_in::modules().into_keys().collect()
}
