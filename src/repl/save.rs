//! `:save`: the session as a file that checks, and means the same.
//!
//! A session may do three things that a file may not. It may define a name again: the old definition
//! is left out, or renamed if something still uses it. It may leave cases out: the function is marked
//! `partial`. It may leave a signature without clauses: that gets a hole.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;
use std::path::Path;

use super::files::typed_path;
use super::{Outcome, Session};
use crate::core::{GlobalId, GlobalKind, Partiality, Totality, is_operator, prefix_form};
use crate::diagnostic::FileId;
use crate::driver::{Part, Role, World, describe, hole_stem};
use crate::syntax::{self, Associativity, Kind, tree::Symbol};

/// The loaded file, or one input.
struct Text {
    file: FileId,
    source: String,
    /// Whether it starts with the clauses of the signature that ends the text before.
    is_sequel: bool,
    /// What to put in the place of some ranges.
    edits: Vec<(Range<usize>, String)>,
}

/// One meaning that a name has had, with the constructors if it is a type.
#[derive(Default)]
struct Definition {
    /// Each with the index of its text.
    parts: Vec<(usize, Part)>,
    uses: BTreeSet<usize>,
    /// Where its names are written while they mean it.
    mentions: Vec<(usize, Range<usize>, Symbol)>,
}

/// The session's texts, and what their names mean.
#[derive(Default)]
struct Draft {
    texts: Vec<Text>,
    definitions: Vec<Definition>,
    current: HashMap<Symbol, usize>,
    /// The definitions that block headers and the like use.
    roots: BTreeSet<usize>,
    /// Every name that is written anywhere.
    taken: BTreeSet<String>,
}

impl Session<'_> {
    pub(super) fn save(&mut self, text: &str) -> Outcome {
        let path = typed_path(text);
        if !self.may_overwrite(&path) {
            let title = format!("`{}` holds something that this session does not", path.display());
            return Err(self.refuse(title, "choose another name, or `:load` it first to add to it"));
        }
        let source = self.as_file();
        crate::save::save(&path, source.as_bytes()).map_err(|error| {
            let title = format!("cannot write `{}`: {}", path.display(), describe(&error));
            self.refuse(title, "the session is as it was")
        })?;
        self.saved.push(source.into());
        // A file in another folder may not find the same imports, for one thing.
        self.compiler.world = World::default();
        if self.compiler.load_main(&path).1.is_err() {
            let title = format!("`{}` has been written, but does not check", path.display());
            return Err(self.refuse(title, "`:edit` opens a file to mend it"));
        }
        self.compiler.take_messages();
        self.say(format!("Wrote `{}`.", path.display()))
    }

    /// Whether a file is absent, empty, or just what this session has loaded or saved.
    fn may_overwrite(&mut self, path: &Path) -> bool {
        let own = self.state.world.units[&self.state.module.name].texts.front();
        let own = own.map(|&file| self.compiler.sources.get(file).text.clone());
        let is_known = |text: String| {
            text.trim().is_empty() || own.iter().chain(&self.saved).any(|known| **known == text)
        };
        !path.is_file() || self.compiler.sources.read(path).is_ok_and(is_known)
    }

    fn as_file(&self) -> String {
        let mut draft = Draft::default();
        for &file in &self.state.world.units[&self.state.module.name].texts {
            let source = syntax::terminated(&self.compiler.sources.get(file).text);
            draft.read(file, self.compiler.declarations(&self.state.module, &source), source);
        }
        let live = draft.live();
        for (index, definition) in std::mem::take(&mut draft.definitions).iter().enumerate() {
            if !live.contains(&index) {
                let parts = definition.parts.iter();
                parts.for_each(|(text, part)| draft.edit(*text, part.extent.clone(), ""));
                continue;
            }
            let mut name = definition.parts[0].1.name.clone();
            let names: BTreeSet<_> =
                definition.parts.iter().flat_map(|(_, it)| it.names()).collect();
            for old in names {
                if draft.current[old] != index {
                    let new = self.rename(&mut draft, definition, old);
                    name = if name == *old { new } else { name };
                }
            }
            self.complete(&mut draft, definition, &name);
        }
        draft.write()
    }

    /// Gives a definition a name that nothing else has.
    fn rename(&self, draft: &mut Draft, definition: &Definition, old: &Symbol) -> Symbol {
        let mut new = old.to_string();
        while !draft.taken.insert(new.clone()) {
            new.push(if is_operator(old) { '~' } else { '\'' });
        }
        for (text, range, _) in definition.mentions.iter().filter(|(_, _, name)| name == old) {
            draft.edit(*text, range.clone(), &new);
        }
        let fixities = &self.state.world.units[&self.state.module.name].fixities;
        let fixity = fixities.of(old);
        if fixity != fixities.of(&new) {
            let keyword = match fixity.associativity {
                Associativity::Left => "infixl",
                Associativity::Right => "infixr",
                Associativity::Neither => "infix",
            };
            let operator = if is_operator(old) { new.clone() } else { format!("`{new}`") };
            let (text, Part { extent, .. }) = &definition.parts[0];
            let line = format!("{keyword} {} {operator};\n", fixity.precedence);
            draft.edit(*text, extent.start..extent.start, &line);
        }
        new.into()
    }

    /// Makes up for the clauses or constructors that a definition lacks.
    fn complete(&self, draft: &mut Draft, definition: &Definition, name: &str) {
        let (text, first) = &definition.parts[0];
        let modules = &self.state.world.modules;
        let is_declared_there = |&id: &GlobalId| {
            modules.context[id].span.is_some_and(|span| {
                span.file == draft.texts[*text].file && first.span.contains(&(span.start as usize))
            })
        };
        let mut named = modules.context.ids().filter(|&id| modules.context[id].name == first.name);
        let Some(id) = named.find(is_declared_there) else { return };
        let global = &modules.context[id];
        let has_gaps = global.totality == Totality::Partial(Partiality::MissingCases)
            || !modules.missing(id).is_empty();
        let (at, addition) = match global.kind {
            GlobalKind::DeclaredData => (first.span.end, " where".into()),
            GlobalKind::Declared if global.totality != Totality::REFUSED => {
                (first.extent.end, format!("\n{} = ?{};", prefix_form(name), hole_stem(name)))
            }
            GlobalKind::Function(_) if has_gaps && first.role != Role::Signature => {
                let ty = modules.type_of(&self.state.module.name, id, Default::default());
                (first.span.start, format!("partial {} : {ty};\n", prefix_form(name)))
            }
            GlobalKind::Function(_) if has_gaps && !first.is_partial => {
                (first.span.start, "partial ".into())
            }
            _ => return,
        };
        draft.edit(*text, at..at, &addition);
    }
}

impl Draft {
    fn read(&mut self, file: FileId, parts: Vec<Part>, source: String) {
        let (text, mut is_sequel) = (self.texts.len(), false);
        let mut parts = parts.into_iter().enumerate().peekable();
        let (mut owner, mut in_fixity) = (None, false);
        for token in syntax::lex(file, &source).tokens {
            let start = token.span.start as usize;
            if let Some((at, part)) = parts.next_if(|(_, part)| part.span.start <= start) {
                let (end, latest) = (part.span.end, self.definitions.len().checked_sub(1));
                let index = self.enter(text, part);
                is_sequel |= at == 0 && Some(index) == latest;
                owner = Some((index, end));
            }
            owner.take_if(|(_, end)| *end <= start);
            in_fixity = token.kind == Kind::Infix || in_fixity && token.kind != Kind::Semicolon;
            // In `origin.x`, the name is that of a record.
            let name = token.text.trim_matches('`');
            let name = if token.kind == Kind::Qualified {
                name.split('.').next().unwrap_or(name)
            } else {
                name
            };
            if !matches!(token.kind, Kind::Name | Kind::Qualified | Kind::Operator) || in_fixity {
                continue;
            }
            self.taken.insert(name.into());
            // A local of the same name counts as a mention too. To rename it as well does no harm.
            let Some((name, &used)) = self.current.get_key_value(name) else { continue };
            let start = start + usize::from(token.text.starts_with('`'));
            self.definitions[used].mentions.push((text, start..start + name.len(), name.clone()));
            owner.map_or(&mut self.roots, |(it, _)| &mut self.definitions[it].uses).insert(used);
        }
        self.texts.push(Text { file, source, is_sequel, edits: Vec::new() });
    }

    /// Adds a declaration to the definition that it goes on with, or else to a new one.
    fn enter(&mut self, text: usize, part: Part) -> usize {
        let goes_on = |&index: &usize| {
            self.definitions[index].parts.last().is_some_and(|(last_text, last)| match last.role {
                Role::Signature => part.is_clause(),
                Role::Clause | Role::Constant => part.is_clause() && *last_text == text,
                _ => {
                    last.awaits_constructors
                        && part.role == Role::Whole
                        && !part.awaits_constructors
                }
            })
        };
        let index = self.current.get(&part.name).copied().filter(goes_on).unwrap_or_else(|| {
            self.definitions.push(Definition::default());
            self.definitions.len() - 1
        });
        self.current.extend(part.names().map(|name| (name.clone(), index)));
        self.definitions[index].parts.push((text, part));
        index
    }

    /// The definitions that are in scope, and those that they use.
    fn live(&self) -> BTreeSet<usize> {
        let mut pending: Vec<_> = self.current.values().chain(&self.roots).copied().collect();
        let mut live = BTreeSet::new();
        while let Some(index) = pending.pop() {
            if live.insert(index) {
                pending.extend(&self.definitions[index].uses);
            }
        }
        live
    }

    fn edit(&mut self, text: usize, range: Range<usize>, new: &str) {
        self.texts[text].edits.push((range, new.into()));
    }

    fn write(self) -> String {
        let mut file = String::new();
        for Text { source, is_sequel, mut edits, .. } in self.texts {
            edits.sort_by_key(|(range, _)| (range.start, !range.is_empty(), !range.end));
            let (mut edited, mut done) = (String::new(), 0);
            for (range, new) in edits {
                // What is inside a part that is left out needs no other edit.
                if range.start >= done {
                    edited.extend([&source[done..range.start], &new]);
                    let ends_line = new.is_empty() && source[range.end..].starts_with('\n');
                    done = range.end + usize::from(ends_line);
                }
            }
            edited += &source[done..];
            let tokens = syntax::lex(FileId(0), &edited).tokens;
            let is_empty_block = tokens.iter().any(|token| token.kind == Kind::Using)
                && tokens.iter().all(|token| token.kind != Kind::Semicolon);
            if !edited.trim().is_empty() && !is_empty_block {
                file.extend([
                    if file.is_empty() || is_sequel { "" } else { "\n" },
                    edited.trim(),
                    "\n",
                ]);
            }
        }
        file
    }
}
