//! Completion. It goes by tokens, since the declaration that is being typed seldom parses.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::Answer;
use super::analysis::Analysis;
use super::places::range;
use super::workspace::Workspace;
use crate::core::{GlobalId, GlobalKind, Visibility, is_operator};
use crate::driver::{self, identity};
use crate::syntax::{self, Kind};

const KEYWORDS: &str = "abstract case data do dsl else explain export foreign if import impossible in \
                        infix infixl infixr let noinline of partial pattern private record rewrite \
                        Set then total using where with";

/// The protocol's numbers for kinds of completion.
#[derive(Clone, Copy)]
enum Sort {
    Variable = 6,
    Field = 5,
    Function = 3,
    Constructor = 4,
    Type = 22,
    Module = 9,
    Keyword = 14,
}

type Candidate = (String, Sort, Option<GlobalId>);

pub fn complete(workspace: &mut Workspace, params: &Value) -> Answer {
    let (analysis, offset) = workspace.cursor(params)?;
    let lexed = syntax::lex(analysis.file, &analysis.text);
    let quoted = lexed.tokens.iter().filter(|it| matches!(it.kind, Kind::Text | Kind::Char));
    let is_inside = |start: u32, end: u32| (start as usize) < offset && offset < end as usize;
    if quoted.into_iter().any(|it| is_inside(it.span.start, it.span.end))
        || lexed.comments.iter().any(|it| is_inside(it.start, it.end + 1))
    {
        return Ok(json!([]));
    }
    let in_name = |c: char| c.is_alphanumeric() || matches!(c, '_' | '\'' | '.');
    let start = analysis.text[..offset].trim_end_matches(in_name).len();
    let word = &analysis.text[start..offset];
    let before = lexed.tokens.iter().take_while(|it| it.span.end as usize <= start);
    let (typed, candidates) = match word.rsplit_once('.') {
        _ if before.last().is_some_and(|it| it.kind == Kind::Import) => {
            (word, modules(workspace, &analysis))
        }
        Some((qualifier, typed)) => (typed, members(&analysis, qualifier)),
        None => (word, in_scope(&analysis, start)),
    };
    let replaced = range(analysis.source(), &(offset - typed.len()..offset));
    let initial = typed.chars().next().map(|c| c.to_lowercase().to_string()).unwrap_or_default();
    let mut seen = BTreeSet::new();
    // The editor narrows the list as more is typed, and may match the other letters loosely.
    let fitting = candidates.into_iter().filter(|(name, ..)| {
        name.to_lowercase().starts_with(&initial) && !is_operator(name) && seen.insert(name.clone())
    });
    let item = |((name, sort, global), rank): (Candidate, usize)| {
        let mut item = json!({
            "label": name,
            "kind": sort as u8,
            "sortText": format!("{rank:05}"),
            "textEdit": { "range": replaced, "newText": name },
        });
        if let Some(id) = global {
            item["detail"] = analysis.type_of(id).into();
            item["documentation"] =
                analysis.context()[id].doc.as_deref().unwrap_or_default().into();
        }
        item
    };
    Ok(fitting.zip(0..).map(item).collect())
}

fn globals(analysis: &Analysis, qualifier: Option<&str>) -> Vec<Candidate> {
    let names = analysis.compiler.world.modules.visible(analysis.scope(), qualifier);
    let sort = |id: GlobalId| match analysis.context()[id].kind {
        GlobalKind::Constructor(_) => Sort::Constructor,
        GlobalKind::Data(_) | GlobalKind::DeclaredData | GlobalKind::Opaque => Sort::Type,
        _ => Sort::Function,
    };
    names
        .into_iter()
        .map(|(name, id)| (name.to_string(), id.map_or(Sort::Function, sort), id))
        .collect()
}

/// The other names in this declaration, then the globals, then the keywords.
fn in_scope(analysis: &Analysis, start: usize) -> Vec<Candidate> {
    let mut globals = globals(analysis, None);
    // While the file cannot be checked, it can still be parsed.
    let own = analysis.parts().iter().flat_map(|part| part.names());
    globals.extend(own.map(|name| (name.to_string(), Sort::Function, None)));
    let ends = analysis.parts().iter().map(|part| part.extent.end).filter(|&end| end <= start);
    let declaration = ends.max().unwrap_or(0)..start;
    let tokens = analysis.tokens().into_iter().rev();
    let near = tokens
        .filter(|it| it.kind == Kind::Name && declaration.contains(&(it.span.start as usize)));
    let keywords = || KEYWORDS.split_whitespace();
    let is_local = |token: &syntax::Token| match analysis.mention_at(token.span.start as usize + 1)
    {
        Some(mention) => mention.global.is_none(),
        None => !keywords().any(|keyword| keyword == token.text),
    };
    let locals = near.take(2000).filter(is_local).map(|it| (it.text.into(), Sort::Variable, None));
    locals.chain(globals).chain(keywords().map(|it| (it.into(), Sort::Keyword, None))).collect()
}

/// What may follow a dot: the names of a module, or else the fields of any record.
fn members(analysis: &Analysis, qualifier: &str) -> Vec<Candidate> {
    let names = globals(analysis, Some(qualifier));
    if !names.is_empty() {
        return names;
    }
    let context = analysis.context();
    let fields =
        context.ids().rev().filter_map(|id| context.data(id)?.projections.as_ref()).flatten();
    let is_visible = |&&id: &&GlobalId| {
        context[id].visibility != Visibility::Private || context[id].module == analysis.module.name
    };
    fields
        .filter(is_visible)
        .map(|&id| (context[id].name.to_string(), Sort::Field, Some(id)))
        .collect()
}

/// The files that a document can import, by their modules' names.
pub fn neighbours(workspace: &Workspace, analysis: &Analysis) -> Vec<(String, std::rc::Rc<str>)> {
    let own = identity(&analysis.path);
    let named = |(path, text): (std::path::PathBuf, _)| {
        let relative = path.strip_prefix(own.parent()?).ok().filter(|_| path != own)?;
        Some((relative.to_str()?.strip_suffix(".rsd")?.replace('/', "."), text))
    };
    workspace.files(&analysis.path).into_iter().filter_map(named).collect()
}

fn modules(workspace: &Workspace, analysis: &Analysis) -> Vec<Candidate> {
    let own = neighbours(workspace, analysis).into_iter().map(|(name, _)| name);
    own.chain(driver::built_in_modules()).map(|name| (name, Sort::Module, None)).collect()
}
