//! Renaming. The result is checked before it is offered, so that no name changes its meaning.

use serde_json::{Map, Value, json};

use super::analysis::Analysis;
use super::navigate::files_with;
use super::places::{self, BUILT_IN, Edit, bytes};
use super::workspace::Workspace;
use super::{Answer, Failure, string};
use crate::core::is_operator;
use crate::driver::identity;
use crate::elab::{Mention, Part};
use crate::syntax::{self, Kind};

fn renameable(analysis: &Analysis, offset: usize) -> Answer<&Mention> {
    let mention =
        analysis.mention_at(offset).ok_or_else(|| Failure::of_request("there is no name here"))?;
    match analysis.meaning(mention).place {
        Some((path, _)) if !path.starts_with(&*BUILT_IN) => Ok(mention),
        _ => Err(Failure::of_request(format!("`{}` is built in", mention.name))),
    }
}

pub fn prepare(workspace: &mut Workspace, params: &Value) -> Answer {
    let (analysis, offset) = workspace.cursor(params)?;
    Ok(places::range(analysis.source(), &bytes(renameable(&analysis, offset)?.span)))
}

pub fn rename(workspace: &mut Workspace, params: &Value) -> Answer {
    let (analysis, offset) = workspace.cursor(params)?;
    let (mention, new) = (renameable(&analysis, offset)?, string(params, "/newName")?);
    let (kind, noun) = match is_operator(&mention.name) {
        true => (Kind::Operator, "an operator"),
        false => (Kind::Name, "a name"),
    };
    let tokens = syntax::lex(analysis.file, new).tokens;
    if !matches!(tokens[..], [only] if only.kind == kind && only.text == new.trim_matches('`')) {
        return Err(Failure::of_request(format!("`{new}` is not {noun}")));
    }
    let meaning = analysis.meaning(mention);
    // A file that has only the new name may find it ambiguous afterwards.
    let names = if analysis.is_shared(mention) { &[&*mention.name, new][..] } else { &[] };
    let mut files = files_with(workspace, &analysis, names);
    let mut overlays = workspace.overlays();
    // The declaration may be outside the project, in a folder that `-I` names.
    if let Some(span) = mention.target.filter(|span| span.file != analysis.file) {
        let (path, text) =
            (analysis.path_of(span.file), &analysis.compiler.sources.get(span.file).text);
        if !files.iter().any(|file| identity(&file.path) == path) {
            files.push(workspace.analyse(&path, text.clone(), &overlays).into());
        }
    }
    let mut changes = Map::new();
    for file in &files {
        let mut edits: Vec<_> =
            file.mentions_of(&meaning).into_iter().map(|it| edit(file, it, new)).collect();
        // If both halves of `{n}` are renamed, it stays as short.
        edits.dedup_by(|b, a| (a.0 == b.0).then(|| a.1 = new.into()).is_some());
        if !edits.is_empty() {
            let path = identity(&file.path);
            changes.insert(workspace.uri(&path), places::text_edits(file.source(), &edits));
            overlays.insert(path, places::edited(&file.text, &edits).into());
        }
    }
    for before in &files {
        let text = overlays.get(&identity(&before.path)).unwrap_or(&before.text);
        let after = workspace.analyse(&before.path, text.clone(), &overlays);
        if after.errors().count() > before.errors().count() || bindings(&after) != bindings(before)
        {
            let file = before.path.file_name().unwrap_or_default().display();
            return Err(Failure::of_request(format!(
                "`{new}` would clash with another name in `{file}`"
            )));
        }
    }
    Ok(json!({ "changes": changes }))
}

fn edit(analysis: &Analysis, mention: &Mention, new: &str) -> Edit {
    let text = match (analysis.is_pun(mention), mention.part) {
        (true, Part::Label) => format!("{new} = {}", mention.name),
        (true, _) => format!("{} = {new}", mention.name),
        (false, _) => new.into(),
    };
    (bytes(mention.span), text)
}

/// For each name in a text, the number of the first that means the same.
fn bindings(analysis: &Analysis) -> Vec<usize> {
    let mut first = rustc_hash::FxHashMap::default();
    let mentions = analysis.mentions().iter().enumerate();
    mentions.map(|(at, it)| *first.entry((it.target, it.name.clone())).or_insert(at)).collect()
}
