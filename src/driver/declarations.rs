//! Which declarations some text holds, and how a definition was written.

use std::ops::Range;

use super::{Compiler, Module};
use crate::core::GlobalId;
use crate::diagnostic::FileId;
use crate::syntax::tree::{Decl, DeclKind, Symbol};
use crate::syntax::{self, Fixities, Kind, Lexed, Surroundings};

/// One declaration of a name.
#[derive(Clone)]
pub struct Part {
    pub name: Symbol,
    pub role: Role,
    /// As it was written, with its `;`.
    pub text: String,
    /// The same, with the comments above it and after it.
    pub in_full: String,
    /// Where it is, without its `;`.
    pub span: Range<usize>,
    /// Where `in_full` is.
    pub extent: Range<usize>,
    /// The left side, if it is a clause.
    pub head: String,
    /// The headers of the `using` blocks that it is in, from the outermost, each with its `{`.
    pub blocks: Vec<String>,
    pub doc: Option<Symbol>,
    pub is_private: bool,
    pub is_partial: bool,
    /// Whether it is a data type that is only declared here.
    pub awaits_constructors: bool,
    /// The constructors that it gives to other modules.
    pub constructors: Vec<Symbol>,
}

impl Part {
    pub fn is_clause(&self) -> bool {
        matches!(self.role, Role::Clause | Role::Constant)
    }

    pub fn names(&self) -> impl Iterator<Item = &Symbol> {
        [&self.name].into_iter().chain(&self.constructors)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Signature,
    Clause,
    /// A clause with no patterns, which no other can usefully follow.
    Constant,
    /// A pattern synonym or a `dsl`, which makes no global.
    Notation,
    /// Anything else. It needs no other declaration.
    Whole,
}

/// The declarations in some text, in order, those inside blocks too.
pub fn declarations(text: &str, fixities: &Fixities) -> Vec<Part> {
    let surroundings = Surroundings { fixities, embed: &|_| Ok(String::new()), interactive: true };
    let lexed = syntax::lex(FileId(0), text);
    let decls = syntax::parse(&lexed, surroundings).module.decls;
    let mut pending: Vec<_> = decls.into_iter().rev().map(|decl| (decl, Vec::new())).collect();
    let mut parts = Vec::new();
    while let Some((Decl { doc, modifiers, kind, span }, blocks)) = pending.pop() {
        let span = span.start as usize..span.end as usize;
        let head = match &kind {
            DeclKind::Clause(it) => text[span.start..it.head.end as usize].to_owned(),
            _ => String::new(),
        };
        let awaits_constructors = matches!(&kind, DeclKind::Data(it) if it.constructors.is_none());
        let mut constructors = Vec::new();
        let (name, role) = match kind {
            DeclKind::Signature { name, .. } => (name, Role::Signature),
            DeclKind::Clause(clause) if clause.args.is_empty() => (clause.name, Role::Constant),
            DeclKind::Clause(clause) => (clause.name, Role::Clause),
            DeclKind::Data(data) => {
                let visible =
                    data.constructors.into_iter().filter(|_| modifiers.abstract_.is_none());
                constructors.extend(visible.flatten().map(|constructor| constructor.name.text));
                (data.name, Role::Whole)
            }
            DeclKind::Synonym { name, .. } | DeclKind::Dsl { name, .. } => (name, Role::Notation),
            DeclKind::Primitive { name, .. } | DeclKind::Foreign { name, .. } => {
                (name, Role::Whole)
            }
            DeclKind::Using { decls, .. } | DeclKind::DoUsing { decls, .. } => {
                let first =
                    lexed.tokens.partition_point(|it| (it.span.start as usize) < span.start);
                let brace = lexed.tokens[first..].iter().find(|it| it.kind == Kind::OpenBrace);
                let header = &text[span.start..brace.map_or(span.end, |it| it.span.end as usize)];
                let blocks = [blocks, vec![header.to_owned()]].concat();
                pending.extend(decls.into_iter().rev().map(|decl| (decl, blocks.clone())));
                continue;
            }
            DeclKind::Explain { .. } | DeclKind::Broken { .. } => continue,
        };
        let before = &text[..span.start];
        let indent = &before[before.trim_end_matches([' ', '\t']).len()..];
        let unindented = |text: &str| text.replace(&format!("\n{indent}"), "\n");
        let extent = extent(&lexed, text, &span);
        parts.push(Part {
            name: name.text,
            role,
            text: unindented(&text[span.clone()]) + ";",
            in_full: syntax::terminated(&unindented(&text[extent.clone()])),
            span,
            extent,
            head,
            blocks,
            doc,
            is_private: modifiers.private.is_some(),
            is_partial: modifiers.partial.is_some(),
            awaits_constructors,
            constructors,
        });
    }
    parts
}

/// Widens a declaration to its `;`, the comments just above it, and one on its last line.
fn extent(lexed: &Lexed, text: &str, span: &Range<usize>) -> Range<usize> {
    let Range { mut start, mut end } = *span;
    let next = lexed.tokens.get(lexed.tokens.partition_point(|it| (it.span.start as usize) < end));
    end = next.filter(|it| it.kind == Kind::Semicolon).map_or(end, |it| it.span.end as usize);
    let first_after = |at| lexed.comments.partition_point(|it| (it.start as usize) < at);
    for comment in lexed.comments[..first_after(start)].iter().rev() {
        let (before, gap) = (&text[..comment.start as usize], &text[comment.end as usize..start]);
        let before = before.trim_end_matches([' ', '\t']);
        let starts_line = before.is_empty() || before.ends_with('\n');
        if !starts_line || !gap.trim_start().is_empty() || gap.matches('\n').count() > 1 {
            break;
        }
        start = comment.start as usize;
    }
    let beside = |gap: &str| gap.chars().all(|c| c == ' ' || c == '\t');
    let after = lexed.comments.get(first_after(end));
    start
        ..after.filter(|it| beside(&text[end..it.start as usize])).map_or(end, |it| it.end as usize)
}

impl Compiler {
    pub(crate) fn declarations(&self, module: &Module, text: &str) -> Vec<Part> {
        declarations(text, &self.world.units[&module.name].fixities)
    }

    /// The latest declaration of some notation, in any module that is loaded.
    pub(crate) fn notation(&self, name: &str) -> Option<Part> {
        let mut texts: Vec<_> = (self.world.units.values())
            .flat_map(|unit| unit.texts.iter().map(move |&file| (file, &unit.fixities)))
            .collect();
        texts.sort_by_key(|&(file, _)| file);
        let parts = texts
            .into_iter()
            .flat_map(|(file, fixities)| declarations(&self.sources.get(file).text, fixities));
        parts.rev().find(|part| part.role == Role::Notation && &*part.name == name)
    }

    /// The declarations of a global, in the text that introduced it.
    pub(crate) fn source_of(&self, id: GlobalId) -> Vec<Part> {
        let global = &self.world.modules.context[id];
        let Some(span) = global.span else { return Vec::new() };
        let module = Module { name: global.module.clone() };
        let mut parts = self.declarations(&module, &self.sources.get(span.file).text);
        parts.retain(|part| part.name == global.name);
        parts
    }
}
