//! The specialiser in the editor: its remarks on a document, and the residual of a definition.

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::analysis::Analysis;
use super::navigate::Definition;
use super::places::{self, bytes};
use super::workspace::Workspace;
use super::{Answer, Failure, string};
use crate::core::{GlobalId, Staging, TermKind, prefix_form};
use crate::diagnostic::{Diagnostic, Severity};
use crate::driver::{Stage, hole_stem};
use crate::interrupt;

/// Its arguments are a document's URI and an expression.
pub const COMMAND: &str = "residua.showResidual";

/// The functions of a document that the specialiser has work in: those with a `[static]` parameter,
/// and those that use one of these or such a function of another module.
fn staged(analysis: &Analysis) -> Vec<Definition<'_>> {
    let context = analysis.context();
    let own = context.ids().filter(|&id| context[id].module == analysis.module.name);
    let has_static =
        |id: GlobalId| context[id].ty.telescope().0.iter().any(|it| it.staging != Staging::Dynamic);
    let mut staged: FxHashSet<_> = context.ids().filter(|&id| has_static(id)).collect();
    // A definition comes after nearly all that it uses, so one pass finds nearly all.
    for id in own {
        for arm in context.function(id).iter().flat_map(|function| &function.cases.arms) {
            arm.body.for_each_node(|node| {
                if matches!(node.kind(), TermKind::Global(used) if staged.contains(used)) {
                    staged.insert(id);
                }
            });
        }
    }
    let mut definitions = analysis.definitions();
    let is_staged = |id| staged.contains(&id) && context.function(id).is_some();
    definitions.retain(|it| {
        it.parts.iter().any(|part| part.is_clause()) && it.global.is_some_and(is_staged)
    });
    definitions
}

pub fn command(analysis: &Analysis, uri: &str, definition: &Definition) -> Option<Value> {
    analysis.context().function(definition.global?)?;
    let arguments = json!([uri, prefix_form(&definition.parts[0].name)]);
    Some(json!({ "title": "Show the residual", "command": COMMAND, "arguments": arguments }))
}

pub fn lenses(workspace: &mut Workspace, params: &Value) -> Answer {
    let (analysis, uri) = (workspace.subject(params)?, string(params, "/textDocument/uri")?);
    let lens = |definition: &Definition| {
        let range = places::range(analysis.source(), &bytes(definition.name));
        Some(json!({ "range": range, "command": command(&analysis, uri, definition)? }))
    };
    Ok(staged(&analysis).iter().filter_map(lens).collect())
}

/// The expression that a command names, and its residual.
pub fn residual(workspace: &mut Workspace, params: &Value) -> Answer<(String, String)> {
    if params["command"] != COMMAND {
        return Err(Failure::of_parameter("command"));
    }
    let analysis = workspace.analysis(string(params, "/arguments/0")?)?;
    let (expression, mut compiler) = (string(params, "/arguments/1")?, analysis.scratch());
    if analysis.errors().next().is_some() || !is_sound(&analysis) {
        return Err(Failure::of_request("a file with errors has no residual"));
    }
    match compiler.specialise(&analysis.module, expression) {
        Ok(residual) => Ok((expression.into(), residual)),
        Err(_) => {
            let error =
                compiler.take_diagnostics().into_iter().find(|it| it.severity == Severity::Error);
            Err(Failure::of_request(error.map(|error| error.title).unwrap_or_default()))
        }
    }
}

fn is_sound(analysis: &Analysis) -> bool {
    analysis.imports.diagnostics.iter().all(|diagnostic| diagnostic.severity != Severity::Error)
}

/// Writes a residual where an editor can open it, and gives its URI.
pub fn save(name: &str, text: &str) -> Option<String> {
    let folder = places::cache()?.join("residuals");
    let stem: String = hole_stem(name).chars().filter(|c| c.is_alphanumeric()).take(40).collect();
    // It has no types, so it must not be taken for a source file and checked.
    let path = folder.join(format!("{stem}.residual"));
    std::fs::create_dir_all(folder)
        .and_then(|()| crate::save::save(&path, text.as_bytes()))
        .ok()?;
    Some(places::uri(&path))
}

/// The specialiser's warnings and explanations for `main`, or without one, of each definition that has a lens.
pub fn remarks(analysis: &Analysis) -> Vec<Diagnostic> {
    if analysis.errors().next().is_some() || !is_sound(analysis) {
        return Vec::new();
    }
    let (mut compiler, mut remarks) = (analysis.scratch(), Vec::new());
    compiler.options.explains = true;
    let entries = match compiler.world.modules.main(&analysis.module.name) {
        Ok(main) => vec![main],
        Err(_) => staged(analysis).iter().filter_map(|definition| definition.global).collect(),
    };
    for entry in entries.into_iter().take_while(|_| !interrupt::requested()) {
        let _ = compiler.lower(entry, Stage::Tidied);
        // An error here is a hole, which has its own diagnostic.
        for mut remark in
            compiler.take_diagnostics().into_iter().filter(|it| it.severity != Severity::Error)
        {
            if let Some(span) = analysis.context()[entry].span
                && remark.labels.iter().all(|label| label.span.file != analysis.file)
            {
                remark = remark.label(span, "");
            }
            if !remarks.contains(&remark) {
                remarks.push(remark);
            }
        }
    }
    remarks
}
