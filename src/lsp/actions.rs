//! Formatting, and the edits that are offered at the cursor.

use std::ops::Range;

use serde_json::{Value, json};

use super::analysis::Analysis;
use super::navigate::Definition;
use super::places::{self, Edit, bytes, indent_at};
use super::workspace::Workspace;
use super::{Answer, complete, residual, split, string};
use crate::driver::hole_stem;
use crate::elab::Finding;
use crate::syntax::{self, Kind, Token};

pub fn format(workspace: &mut Workspace, params: &Value) -> Answer {
    let analysis = workspace.subject(params)?;
    // A syntax error is on show already, and an editor may format at every save.
    let Ok(new) = analysis.scratch().format(&analysis.path) else { return Ok(Value::Null) };
    let old = &*analysis.text;
    // To leave the lines at both ends alone keeps the cursor and the marks where they are.
    fn shared<'t>(pairs: impl Iterator<Item = (&'t str, &'t str)>) -> usize {
        pairs.take_while(|(a, b)| a == b).map(|(line, _)| line.len()).sum()
    }
    let start = shared(old.split_inclusive('\n').zip(new.split_inclusive('\n')));
    let end = shared(
        old[start..].split_inclusive('\n').rev().zip(new[start..].split_inclusive('\n').rev()),
    );
    let edit =
        (old != new).then(|| (start..old.len() - end, new[start..new.len() - end].to_owned()));
    Ok(places::text_edits(analysis.source(), edit.as_slice()))
}

pub fn actions(workspace: &mut Workspace, params: &Value) -> Answer {
    let (analysis, uri) = (workspace.subject(params)?, string(params, "/textDocument/uri")?);
    let selection = places::offsets(&analysis.text, &params["range"])?;
    let touches = |it: &Range<usize>| it.start <= selection.end && selection.start <= it.end;
    let tokens = analysis.tokens();
    let selected = || tokens.iter().filter(|token| touches(&bytes(token.span)));
    let definitions = analysis.definitions();
    let definition = definitions.iter().find(|definition| touches(&definition.extent()));

    let mut fixes = Vec::from_iter(definition.and_then(|it| missing_clauses(&analysis, it)));
    fixes.extend(selected().find(|it| it.kind == Kind::Hole).and_then(|it| fill(&analysis, it)));
    let is_unknown = |token: &&Token| {
        let is_refused =
            analysis.errors().any(|it| it.labels.first().is_some_and(|it| it.span == token.span));
        is_refused
            && analysis
                .mention_at(token.span.start as usize)
                .is_none_or(|it| it.span.start < token.span.start)
    };
    let names = selected().filter(|it| matches!(it.kind, Kind::Name | Kind::Operator));
    if let Some(unknown) = names.take(100).find(is_unknown) {
        fixes.extend(imports(workspace, &analysis, &unknown.path().name));
    }
    let rewrites = analysis.mention_at(selection.start).and_then(|it| split::split(&analysis, it));

    let action = |kind: &str, (title, edit): (String, Edit)| {
        let edits = places::text_edits(analysis.source(), &[edit]);
        json!({ "title": title, "kind": kind, "edit": { "changes": { uri: edits } } })
    };
    let mut actions: Vec<_> = fixes.into_iter().map(|fix| action("quickfix", fix)).collect();
    actions.extend(rewrites.map(|rewrite| action("refactor.rewrite", rewrite)));
    let on_name = definition.filter(|it| touches(&bytes(it.name)));
    let command = on_name.and_then(|definition| residual::command(&analysis, uri, definition));
    actions.extend(command.map(|it| json!({ "title": it["title"], "kind": "", "command": it })));
    if let Some(kinds) = params["context"]["only"].as_array() {
        let kinds: Vec<_> = kinds.iter().filter_map(Value::as_str).collect();
        actions.retain(|it| {
            kinds.iter().any(|kind| it["kind"].as_str().is_some_and(|it| it.starts_with(kind)))
        });
    }
    Ok(actions.into())
}

fn missing_clauses(analysis: &Analysis, definition: &Definition) -> Option<(String, Edit)> {
    let (id, name) = (definition.global?, &definition.parts[0].name);
    let clauses = analysis.scratch().missing_clauses(&analysis.module, id);
    // The clauses may stand apart from the signature.
    let last = analysis.parts().iter().rfind(|part| part.name == *name)?;
    let indent = indent_at(&analysis.text, last.span.start);
    let mut holes = split::hole_names(analysis, hole_stem(name));
    let lines =
        clauses.iter().zip(&mut holes).map(|(left, hole)| format!("\n{indent}{left} = {hole};"));
    let edit = (last.extent.end..last.extent.end, lines.collect());
    (!clauses.is_empty()).then(|| (format!("Add the missing clauses of `{name}`"), edit))
}

fn fill(analysis: &Analysis, hole: &Token) -> Option<(String, Edit)> {
    let place = bytes(hole.span);
    let Finding::Solution(solution) = analysis.look_into(&hole.text[1..], place.start)? else {
        return None;
    };
    let (before, after) =
        (analysis.text[..place.start].trim_end(), analysis.text[place.end..].trim_start());
    let stands_alone = [" =", "=>", "(", ";", "{", ","].iter().any(|it| before.ends_with(it))
        && after.starts_with([';', ')', '}', ',']);
    let tokens = syntax::lex(analysis.file, &solution).tokens;
    let mut depth = 0;
    let mut outside = tokens.iter().filter(|token| {
        depth += i32::from(token.kind.closer().is_some()) - i32::from(token.kind.is_closer());
        depth == 0
    });
    let is_atom = outside.nth(1).is_none();
    let edit =
        (place, if stands_alone || is_atom { solution.clone() } else { format!("({solution})") });
    // The search may use a variable that has no name here.
    let filled = analysis.with_text(&places::edited(&analysis.text, std::slice::from_ref(&edit)));
    (filled.errors().count() <= analysis.errors().count())
        .then(|| (format!("Fill `{}` with `{solution}`", hole.text), edit))
}

/// An `import` for each module that gives a name.
fn imports(workspace: &Workspace, analysis: &Analysis, name: &str) -> Vec<(String, Edit)> {
    let gives = |text: &str| {
        let parts = analysis.compiler.declarations(&analysis.module, text);
        let named = || parts.iter().filter(|part| part.names().any(|it| **it == *name));
        named().next().is_some() && named().all(|part| !part.is_private)
    };
    let own = complete::neighbours(workspace, analysis).into_iter();
    let own = own.filter(|(_, text)| text.contains(name) && gives(text)).map(|(module, _)| module);

    let (text, lexed) = (&analysis.text, syntax::lex(analysis.file, &analysis.text));
    let next_line = |at: u32| text[at as usize..].find('\n').map(|end| at as usize + end + 1);
    let last_import = syntax::imports(&lexed).last().and_then(|it| next_line(it.module.span.end));
    // Otherwise it goes below the file's heading: the comments at the top that a blank line ends.
    let first_token = lexed.tokens.first().map_or(0, |token| token.span.start);
    let mut heading = lexed.comments.iter().take_while(|it| it.end <= first_token);
    let heading = heading.find(|it| {
        text[it.end as usize..].starts_with("\n\n") || text[it.start as usize..].starts_with("#!")
    });
    let start = last_import.or_else(|| next_line(heading?.end)).unwrap_or(0);
    let gap = if last_import.is_some() || text[start..].starts_with('\n') { "" } else { "\n" };
    let edit =
        |module| (format!("Import `{module}`"), (start..start, format!("import {module};\n{gap}")));
    own.chain(analysis.compiler.exporters(name)).map(edit).collect()
}
