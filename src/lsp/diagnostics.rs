//! Diagnostics as the protocol has them.

use serde_json::{Value, json};

use super::analysis::Analysis;
use super::places::{bytes, range};
use super::workspace::Workspace;
use crate::diagnostic::{Diagnostic, Label, Severity, Span};
use crate::syntax;

/// More than this are no help to anyone.
const SHOWN: usize = 200;

/// A document's own diagnostics, the errors in what it imports, and the specialiser's `remarks`.
pub fn all(workspace: &Workspace, analysis: &Analysis, remarks: &[Diagnostic]) -> Vec<Value> {
    let imported = import_errors(analysis);
    let mut all: Vec<_> = imported.iter().chain(&analysis.diagnostics).chain(remarks).collect();
    all.sort_by_key(|diagnostic| diagnostic.severity != Severity::Error);
    all.into_iter().take(SHOWN).map(|diagnostic| convert(workspace, analysis, diagnostic)).collect()
}

fn convert(workspace: &Workspace, analysis: &Analysis, diagnostic: &Diagnostic) -> Value {
    let labels = &diagnostic.labels;
    let main = labels.iter().position(|label| label.span.file == analysis.file);
    let remark = main
        .map(|at| &labels[at].message)
        .filter(|remark| !["", "here"].contains(&remark.as_str()));
    let hint = diagnostic.hint.as_ref().map(|hint| format!("hint: {hint}"));
    let lines = [&diagnostic.title].into_iter().chain(remark).chain(&diagnostic.notes).chain(&hint);
    let related = |(_, label): (usize, &Label)| json!({ "location": workspace.location(analysis, label.span), "message": label.message });
    let others = labels.iter().enumerate().filter(|&(at, _)| Some(at) != main);
    json!({
        "range": range(analysis.source(), &main.map_or(0..0, |at| bytes(labels[at].span))),
        "severity": match diagnostic.severity {
            Severity::Error => 1,
            Severity::Warning => 2,
            Severity::Info => 3,
        },
        "source": "residua",
        "message": lines.map(String::as_str).collect::<Vec<_>>().join("\n"),
        "relatedInformation": others.map(related).collect::<Vec<_>>(),
    })
}

/// The first error in each imported file, put at the `import` that names it, or else at the first.
fn import_errors(analysis: &Analysis) -> Vec<Diagnostic> {
    let sources = &analysis.compiler.sources;
    let errors = analysis.imports.diagnostics.iter().filter(|it| it.severity == Severity::Error);
    // What is wrong with an `import` itself is found again when the document is checked.
    let is_elsewhere = |span: Span| !sources.get(span.file).name.ends_with("<imports>");
    let mut errors: Vec<_> =
        errors.map(|error| (error.labels.first().map(|it| it.span), error)).collect();
    errors.retain(|(span, error)| {
        span.is_some_and(is_elsewhere)
            || error.labels.iter().any(|it| it.message == "imported here")
    });
    errors.dedup_by_key(|(span, _)| span.map(|span| span.file));
    if errors.is_empty() {
        return Vec::new();
    }
    let imports = syntax::imports(&syntax::lex(analysis.file, &analysis.text));
    let moved = |(span, error): (Option<Span>, &Diagnostic)| {
        let path = analysis.path_of(span?.file);
        let names_it = |it: &&syntax::tree::Import| {
            let relative = crate::driver::module_path(&it.module.text);
            path.ends_with(&relative) || error.title.contains(&*relative.to_string_lossy())
        };
        let import = &imports.iter().find(names_it).or(imports.first())?.module;
        let title = format!("in `{}`: {}", import.text, error.title);
        let mut moved = Diagnostic::error(title).label(import.span, "");
        moved.labels.extend(error.labels.iter().filter(|it| is_elsewhere(it.span)).cloned());
        Some(moved)
    };
    errors.into_iter().filter_map(moved).collect()
}
