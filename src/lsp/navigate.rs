//! Hover, definitions, references and the outline.

use std::rc::Rc;

use serde_json::{Value, json};

use super::Answer;
use super::analysis::{Analysis, Overlays};
use super::places::{bytes, range};
use super::workspace::Workspace;
use crate::core::{GlobalId, GlobalKind, prefix_form};
use crate::diagnostic::{Severity, Span};
use crate::driver::{Part, Role, identity};
use crate::elab::{Finding, Mention};
use crate::interrupt;
use crate::syntax::{self, Kind};

impl Analysis {
    pub fn type_of(&self, id: GlobalId) -> String {
        self.compiler.world.modules.type_of(self.scope(), id, Default::default())
    }

    /// Whether other files could mention something.
    pub fn is_shared(&self, mention: &Mention) -> bool {
        let in_clause = |span: Span| {
            let is_around =
                |part: &Part| part.is_clause() && part.span.contains(&(span.start as usize));
            span.file == self.file
                && self.parts().iter().any(|it| is_around(it) && it.name != mention.name)
        };
        !mention.target.is_some_and(in_clause)
    }
}

pub fn hover(workspace: &mut Workspace, params: &Value) -> Answer {
    let (analysis, offset) = workspace.cursor(params)?;
    let found = match analysis.token_at(offset) {
        Some(hole) if hole.kind == Kind::Hole => {
            goal(&analysis, hole.span).map(|it| (hole.span, it))
        }
        _ => analysis.mention_at(offset).map(|it| (it.span, description(&analysis, it))),
    };
    Ok(found.map_or(Value::Null, |(span, text)| {
        let contents = json!({ "kind": "markdown", "value": text.trim_end() });
        json!({ "contents": contents, "range": range(analysis.source(), &bytes(span)) })
    }))
}

fn code(text: &str) -> String {
    format!("```residua\n{text}\n```\n\n")
}

fn goal(analysis: &Analysis, hole: Span) -> Option<String> {
    let mut goals = analysis.diagnostics.iter().filter(|it| it.severity == Severity::Info);
    let goal = goals.find(|it| {
        it.labels
            .first()
            .is_some_and(|label| label.span.end >= hole.end && label.span.start <= hole.start)
    })?;
    Some(code(&goal.notes.join("\n")))
}

fn description(analysis: &Analysis, mention: &Mention) -> String {
    let name = prefix_form(&mention.name);
    let documented =
        |text: &str, doc: Option<&str>| format!("{}{}\n\n", code(text), doc.unwrap_or_default());
    if let Some(id) = mention.global {
        let global = &analysis.context()[id];
        let text = documented(&format!("{name} : {}", analysis.type_of(id)), global.doc.as_deref());
        return match global.module == analysis.module.name {
            true => text,
            false => format!("{}\n\nFrom `{}`.", text.trim_end(), global.module),
        };
    }
    let declared = mention.target.and_then(|span| {
        let text = &analysis.compiler.sources.get(span.file).text;
        let parts = analysis.compiler.declarations(&analysis.module, text).into_iter();
        parts
            .filter(|it| it.role == Role::Notation)
            .find(|it| it.name == mention.name && it.span.contains(&(span.start as usize)))
    });
    if let Some(notation) = declared {
        return documented(&notation.text, notation.doc.as_deref());
    }
    // The checker looks at the parameter that a label names, and not at the label.
    let binder = mention
        .target
        .filter(|span| span.file == analysis.file && mention.part == crate::elab::Part::Label);
    match analysis.look_into(&mention.name, binder.unwrap_or(mention.span).start as usize) {
        Some(Finding::Variable(ty, _)) => code(&format!("{name} : {ty}")),
        _ => code(&name),
    }
}

pub fn definition(workspace: &mut Workspace, params: &Value) -> Answer {
    let (analysis, offset) = workspace.cursor(params)?;
    let target = analysis.mention_at(offset).and_then(|mention| mention.target);
    let target = target.or_else(|| imported_file(&analysis, offset));
    Ok(target.map_or(Value::Null, |span| workspace.location(&analysis, span)))
}

/// The start of the module that an `import` names at an offset.
fn imported_file(analysis: &Analysis, offset: usize) -> Option<Span> {
    let imports = syntax::imports(&syntax::lex(analysis.file, &analysis.text));
    let import = imports
        .iter()
        .find(|it| (it.module.span.start..=it.module.span.end).contains(&(offset as u32)))?;
    let file = *analysis.compiler.world.units.get(&import.module.text)?.texts.front()?;
    Some(Span { file, start: 0, end: 0 })
}

/// The analyses of a document, and of each other file that has one of some names in it.
pub fn files_with(workspace: &Workspace, own: &Rc<Analysis>, names: &[&str]) -> Vec<Rc<Analysis>> {
    let overlays: Overlays = workspace.overlays();
    let has_name = |text: &str| {
        names.iter().any(|name| text.contains(name))
            && syntax::lex(own.file, text).tokens.iter().any(|token| {
                let words = token.text.split(['.', '`', '(', ')']).chain([token.text]);
                token.kind != Kind::Text && words.into_iter().any(|word| names.contains(&word))
            })
    };
    let files = if names.is_empty() { Overlays::new() } else { workspace.files(&own.path) };
    let own_path = identity(&own.path);
    let others = files.into_iter().filter(|(path, text)| *path != own_path && has_name(text));
    let others = others.take_while(|_| !interrupt::requested());
    let others = others.map(|(path, text)| Rc::new(workspace.analyse(&path, text, &overlays)));
    [own.clone()].into_iter().chain(others).collect()
}

pub fn references(workspace: &mut Workspace, params: &Value) -> Answer {
    let (analysis, offset) = workspace.cursor(params)?;
    let Some(mention) = analysis.mention_at(offset) else { return Ok(Value::Null) };
    let meaning = analysis.meaning(mention);
    let names = Vec::from_iter(analysis.is_shared(mention).then_some(&*mention.name));
    let mut locations = Vec::new();
    for file in files_with(workspace, &analysis, &names) {
        let is_wanted = |it: &&Mention| {
            it.target != Some(it.span) || params["context"]["includeDeclaration"] != false
        };
        let mentions = file.mentions_of(&meaning).into_iter().filter(is_wanted);
        locations.extend(mentions.map(|it| workspace.location(&file, it.span)));
    }
    locations.dedup();
    Ok(locations.into())
}

pub fn highlights(workspace: &mut Workspace, params: &Value) -> Answer {
    let (analysis, offset) = workspace.cursor(params)?;
    let meaning = analysis.mention_at(offset).map(|mention| analysis.meaning(mention));
    let mentions = meaning.iter().flat_map(|meaning| analysis.mentions_of(meaning));
    Ok(mentions.map(|it| json!({ "range": range(analysis.source(), &bytes(it.span)) })).collect())
}

/// A run of declarations of one name.
pub struct Definition<'a> {
    pub parts: &'a [Part],
    pub name: Span,
    pub global: Option<GlobalId>,
}

impl Analysis {
    pub fn definitions(&self) -> Vec<Definition<'_>> {
        let tokens = self.tokens();
        let runs = self.parts().chunk_by(|a, b| a.name == b.name);
        runs.filter_map(|parts| {
            let first = tokens.partition_point(|it| (it.span.start as usize) < parts[0].span.start);
            let token =
                tokens[first..].iter().find(|it| it.text.trim_matches('`') == &*parts[0].name)?;
            let mention = self.compiler.world.modules.mention(&self.module.name, &token.path());
            let is_own = |&id: &GlobalId| self.context()[id].module == self.module.name;
            Some(Definition {
                parts,
                name: token.span,
                global: mention.and_then(|it| it.global).filter(is_own),
            })
        })
        .collect()
    }
}

impl Definition<'_> {
    pub fn extent(&self) -> std::ops::Range<usize> {
        self.parts[0].extent.start..self.parts[self.parts.len() - 1].extent.end
    }
}

pub fn outline(workspace: &mut Workspace, params: &Value) -> Answer {
    // The protocol's numbers for kinds of symbol.
    let (field, datatype, function, constructor, record, notation) = (8, 10, 12, 22, 23, 25);
    let analysis = workspace.subject(params)?;
    let context = analysis.context();
    let symbol = |name: &str, kind: u8, global: Option<GlobalId>, whole, span| {
        json!({
            "name": name,
            "kind": kind,
            "detail": global.map(|id| analysis.type_of(id)).unwrap_or_default(),
            "range": range(analysis.source(), &whole),
            "selectionRange": range(analysis.source(), &bytes(span)),
        })
    };
    let entry = |definition: Definition| {
        let data = definition.global.and_then(|id| context.data(id));
        let fields = data.and_then(|data| data.projections.as_ref());
        let kind = match definition.global.map(|id| &context[id].kind) {
            _ if fields.is_some() => record,
            Some(GlobalKind::Data(_) | GlobalKind::DeclaredData) => datatype,
            _ if definition.parts[0].role == Role::Notation => notation,
            _ => function,
        };
        let constructors =
            data.iter().flat_map(|data| &data.constructors).map(|&id| (id, constructor));
        let members = constructors.chain(fields.into_iter().flatten().map(|&id| (id, field)));
        let children = members.filter_map(|(id, kind)| {
            let span =
                context[id].span.filter(|it| definition.extent().contains(&(it.start as usize)))?;
            Some(symbol(&context[id].name, kind, Some(id), bytes(span), span))
        });
        let name = &definition.parts[0].name;
        let mut entry = symbol(name, kind, definition.global, definition.extent(), definition.name);
        entry["children"] = children.collect();
        entry
    };
    Ok(analysis.definitions().into_iter().map(entry).collect())
}
