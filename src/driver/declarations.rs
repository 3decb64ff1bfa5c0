//! Which declarations some text holds, and how a definition was written.

use super::{Compiler, Module};
use crate::core::GlobalId;
use crate::diagnostic::FileId;
use crate::syntax::tree::{Decl, DeclKind, Symbol};
use crate::syntax::{self, Fixities, Surroundings};

/// One declaration of a name.
#[derive(Clone)]
pub struct Part {
    pub name: Symbol,
    pub role: Role,
    /// As it was written, with its `;`.
    pub text: String,
    pub doc: Option<Symbol>,
    pub is_private: bool,
    /// The constructors that it gives to other modules.
    pub constructors: Vec<Symbol>,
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
    let mut pending = syntax::parse(&syntax::lex(FileId(0), text), surroundings).module.decls;
    pending.reverse();
    let mut parts = Vec::new();
    while let Some(Decl { doc, modifiers, kind, span }) = pending.pop() {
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
                pending.extend(decls.into_iter().rev());
                continue;
            }
            DeclKind::Explain { .. } | DeclKind::Broken { .. } => continue,
        };
        let (before, rest) = text.split_at(span.start as usize);
        let indent = &before[before.trim_end_matches([' ', '\t']).len()..];
        let written =
            rest[..(span.end - span.start) as usize].replace(&format!("\n{indent}"), "\n");
        let is_private = modifiers.private.is_some();
        parts.push(Part {
            name: name.text,
            role,
            text: written + ";",
            doc,
            is_private,
            constructors,
        });
    }
    parts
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
