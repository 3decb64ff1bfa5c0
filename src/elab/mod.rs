//! The type checker: from the surface tree to core terms.
//!
//! `module` goes through the declarations, and gives each to an `elaborator`, which checks
//! expressions (`expr`, `apply`) and patterns (`pattern`, `coverage`). What cannot be decided at
//! once waits in `tasks`. `totality` hands each finished definition to the kernel.

mod declarations;
mod elaborator;
mod index;
mod inference;
mod messages;
mod names;
mod patterns;
mod query;
mod totality;

use std::cell::RefCell;
use std::rc::Rc;

use crate::core::{Context, DEFAULT_STEPS, GlobalId, GlobalKind, Name, Totality};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::tree;
use declarations::module::Checker;
pub use index::{Finding, Index, Mention, Part};
use names::Namespace;
pub use query::{Evaluation, Limit};

/// The modules that have been checked. Cloning is cheap, and leaves the original as it was.
#[derive(Clone, Default)]
pub struct Modules {
    pub context: Context,
    namespaces: im::HashMap<Name, Rc<Namespace>>,
    marks: im::HashMap<GlobalId, Marks>,
    /// Whether an error has been reported, so that what depends on it may be refused in silence.
    has_errors: bool,
}

/// What the source promises of a function, and what it leaves to be written.
#[derive(Clone, Default)]
struct Marks {
    is_partial: bool,
    total: Option<Span>,
    missing: Vec<String>,
    holes: Vec<Diagnostic>,
}

impl Marks {
    fn of(modifiers: tree::Modifiers) -> Marks {
        Marks {
            is_partial: modifiers.partial.is_some(),
            total: modifiers.total,
            ..Marks::default()
        }
    }
}

/// How a module is checked.
#[derive(Clone, Copy, Default)]
pub struct Options<'a> {
    /// It ships with the compiler, and may declare primitives.
    pub embedded: bool,
    /// It is typed at the REPL: a name may be defined again, and cases and clauses may be missing.
    pub interactive: bool,
    /// The compiler's own tests vouch for it, so the kernel judges only its totality.
    pub is_trusted: bool,
    /// How many steps of evaluation the checker may take at a stretch, if not the usual number.
    pub steps: Option<u64>,
    pub exporters: Option<Exporters<'a>>,
    /// Where to record what the names mean, for an editor.
    pub index: Option<&'a RefCell<Index>>,
    pub embed_bytes: Option<EmbedBytes<'a>>,
}

impl Options<'_> {
    fn steps(&self) -> u64 {
        self.steps.unwrap_or(DEFAULT_STEPS)
    }
}

/// Gives the bytes of the file that `embedBytes` names, or says why it cannot.
pub type EmbedBytes<'a> = &'a dyn Fn(&str) -> Result<Rc<[u8]>, String>;

/// Gives the modules that would give a name, for a hint to import one.
pub type Exporters<'a> = &'a dyn Fn(&str) -> Vec<String>;

/// How to evaluate and print.
#[derive(Clone, Copy)]
pub struct Settings {
    pub steps: u64,
    pub show_implicits: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Settings { steps: DEFAULT_STEPS, show_implicits: false }
    }
}

impl Modules {
    /// Checks a module whose imports have been checked, or adds to it if it exists.
    pub fn check(
        &mut self,
        name: &str,
        module: &tree::Module,
        options: Options,
    ) -> Vec<Diagnostic> {
        Checker::new(self, name, options).module(module)
    }

    /// Defines `name`, which stays out of scope, as an expression in the scope of a module.
    pub fn define(
        &mut self,
        module: &str,
        name: &str,
        expr: &tree::Expr,
        options: Options,
    ) -> (Option<GlobalId>, Vec<Diagnostic>) {
        let (mut checker, block) = (Checker::new(self, module, options), Default::default());
        let name = tree::Name { text: name.into(), span: expr.span };
        let anonymous = tree::Name { text: "_".into(), span: expr.span };
        let clause = tree::Clause {
            name: anonymous,
            args: Vec::new(),
            head: expr.span,
            body: Some(expr.clone()),
            locals: Rc::default(),
        };
        let id = checker.infer_signature(&clause, &block).map(|ty| {
            let global = checker.global(&name, ty, GlobalKind::Declared, Totality::Unsettled);
            let id = checker.modules.context.add(global);
            checker.define(id, &[&clause], &block);
            id
        });
        let diagnostics = checker.finish();
        (id.filter(|&id| self.context.function(id).is_some()), diagnostics)
    }
}
