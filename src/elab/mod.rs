//! The type checker: from the surface tree to core terms.

use crate::core::{Context, GlobalId};
use crate::diagnostic::Diagnostic;
use crate::syntax::tree;

/// The modules that have been checked. Cloning is cheap, and leaves the original as it was.
#[derive(Clone, Default)]
pub struct Modules {
    pub context: Context,
}

/// How a module is checked.
#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// It ships with the compiler, and may declare primitives.
    pub embedded: bool,
    /// It is typed at the REPL: a name may be defined again, and cases and clauses may be missing.
    pub interactive: bool,
    /// The modules that would give a name, for a hint to import one.
    pub exporters: Option<&'a dyn Fn(&str) -> Vec<String>>,
}

/// What evaluating an expression gave, as source text.
pub struct Evaluation {
    /// `None` if the step limit was reached.
    pub value: Option<String>,
    pub ty: String,
}

/// How to evaluate and print.
#[derive(Clone, Copy)]
pub struct Settings {
    pub steps: u64,
    pub show_implicits: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Settings { steps: 10_000_000, show_implicits: false }
    }
}

impl Modules {
    /// Checks a module whose imports have been checked, or adds to it if it exists.
    pub fn check(&mut self, _name: &str, _: &tree::Module, _: Options) -> Vec<Diagnostic> {
        vec![Diagnostic::error("the type checker is not ready")]
    }

    /// Defines `name`, which stays out of scope, as an expression in the scope of a module.
    pub fn define(
        &mut self,
        _module: &str,
        _name: &str,
        _: &tree::Expr,
        _: Options,
    ) -> (Option<GlobalId>, Vec<Diagnostic>) {
        (None, Vec::new())
    }

    /// The normal form and type of something that [`Modules::define`] made.
    pub fn evaluate(&self, _module: &str, _: GlobalId, _: Settings) -> Evaluation {
        Evaluation { value: None, ty: String::new() }
    }

    /// The module's own `main`, which must be an `IO ()`.
    pub fn main(&self, _module: &str) -> Result<GlobalId, Diagnostic> {
        Err(Diagnostic::error("the type checker is not ready"))
    }
}
