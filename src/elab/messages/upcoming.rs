//! The names that a module declares further down than the point that is being checked.

use rustc_hash::FxHashMap;

use crate::core::Name;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::tree::{self, Decl, DeclKind, Path};

#[derive(Clone, Copy)]
pub struct Upcoming {
    pub span: Span,
    /// Whether it is a data type or a constructor.
    pub is_data: bool,
    is_type: bool,
}

/// The first declaration of each name.
pub fn collect(decls: &[Decl], all: &mut FxHashMap<Name, Upcoming>) {
    for decl in decls {
        let mut add = |name: &tree::Name, is_data, is_type| {
            all.entry(name.text.clone()).or_insert(Upcoming { span: name.span, is_data, is_type });
        };
        match &decl.kind {
            DeclKind::Signature { name, .. }
            | DeclKind::Clause(tree::Clause { name, .. })
            | DeclKind::Synonym { name, .. }
            | DeclKind::Foreign { name, .. }
            | DeclKind::Dsl { name, .. } => add(name, false, false),
            DeclKind::Data(data) => {
                add(&data.name, true, true);
                data.constructors.iter().flatten().for_each(|it| add(&it.name, true, false));
            }
            DeclKind::Using { decls, .. } | DeclKind::DoUsing { decls, .. } => collect(decls, all),
            DeclKind::Primitive { .. } | DeclKind::Explain { .. } | DeclKind::Broken { .. } => {}
        }
    }
}

const TOO_EARLY: &str = "is used before it is declared";

impl Upcoming {
    pub fn complain(self, path: &Path) -> Diagnostic {
        let hint = match (self.is_type, self.is_data) {
            (true, _) => format!(
                "move it up; or, if two types use each other, declare this one first, as in `data {path} : Set;`"
            ),
            (false, true) => "move its data type up".into(),
            (false, false) => {
                "move it up, or only its signature: the clauses may come later".into()
            }
        };
        Diagnostic::error(format!("`{path}` {TOO_EARLY}"))
            .label(path.span, "not in scope yet")
            .label(self.span, "it is declared further down")
            .hint(hint)
    }
}

/// Keeps only the first error about each name that is used too early.
pub fn say_once(diagnostics: &mut Vec<Diagnostic>) {
    let mut said = rustc_hash::FxHashSet::default();
    diagnostics.retain(|it| !it.title.ends_with(TOO_EARLY) || said.insert(it.title.clone()));
}
