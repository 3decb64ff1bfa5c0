//! Adding declarations to the session, and taking them back.

use std::collections::BTreeSet;

use super::{Outcome, Session};
use crate::console;
use crate::core::{Arm, Context, GlobalId, GlobalKind, Name, Term, TermKind, Var};
use crate::diagnostic::FileId;
use crate::driver::{Module, Part, Refused, Role, World};
use crate::syntax::{self, tree::Symbol};

/// Declarations that were checked together.
#[derive(Clone)]
pub struct Entry {
    pub text: String,
    pub parts: Vec<Part>,
    pub meaning: Meaning,
    /// The clauses in it that have lately taken the place of others.
    pub retyped: Vec<String>,
    /// The input that made it what it is.
    input: String,
    /// The world without them, to check them again when another clause comes.
    before: World,
}

/// What could change, with no error, if the same text were checked among other definitions.
///
/// If its type goes, the constructor `A` becomes a variable in `f A = ..` and in `p : Is A`.
#[derive(Clone, Default, PartialEq)]
pub struct Meaning {
    /// Where in the text a variable is bound, and whether its name is written there. The checker makes
    /// one up for a parameter that is matched against a constructor, as in `\A => ..`.
    variables: BTreeSet<(u32, bool)>,
    /// The earlier signatures that it gives clauses to.
    completes: BTreeSet<Name>,
}

/// A way to read an input.
pub struct Reading {
    /// The input, with the rest of the definition that it belongs to.
    pub text: String,
    /// Whether it takes the place of the last entry.
    pub amends: bool,
    pub retyped: Vec<String>,
}

impl Reading {
    pub fn of(text: String) -> Self {
        Reading { text, amends: false, retyped: Vec::new() }
    }
}

impl Session<'_> {
    pub(super) fn declare(&mut self, input: &str) -> Outcome {
        let parts = self.compiler.declarations(&self.state.module, input);
        let old = parts.first().filter(|it| it.is_clause()).and_then(|it| self.own(&it.name));
        let mut readings = match old.filter(|&id| self.context().function(id).is_some()) {
            Some(id) => self.readings(id, input, &parts),
            None => vec![Reading::of(input.into())],
        };
        // If no reading works, the first has the messages that were meant.
        if readings.len() > 1 && !self.checks(&readings[0]) && self.checks(&readings[1]) {
            readings.remove(0);
        }
        let before = self.definitions(&parts);
        self.add(readings.remove(0), input)?;
        self.is_defining =
            parts.last().is_some_and(|last| !matches!(last.role, Role::Notation | Role::Whole));
        let after = self.definitions(&parts);
        let gone: Vec<_> = before.into_iter().filter(|text| !after.contains(text)).collect();
        self.flush();
        match &gone.join("\n") {
            text if text.is_empty() => {}
            text if !text.contains('\n') => console::remark(format!("Replaced: {text}\n")),
            text => console::remark(format!("Replaced:\n  {}\n", text.replace('\n', "\n  "))),
        }
        Ok(())
    }

    fn context(&self) -> &Context {
        &self.state.world.modules.context
    }

    /// The declarations that the names in some parts have now, in the session's own module.
    fn definitions(&self, parts: &[Part]) -> Vec<String> {
        let names: indexmap::IndexSet<_> = parts.iter().flat_map(Part::names).collect();
        let (scope, mut texts) = (self.own_names(), Vec::new());
        for &name in &names {
            let id = scope.iter().find(|(found, _)| found == name).map(|&(_, id)| id);
            match id.map(|id| (id, self.context().constructor(id))) {
                Some((_, Some(it))) if names.contains(&self.context()[it.data].name) => {}
                Some((id, Some(_))) => texts.push(self.signature(id)),
                Some((id, None)) => texts.extend(self.source_of(id).into_iter().map(|it| it.text)),
                None => {
                    let mut typed = self.state.typed.iter().flat_map(|entry| &entry.parts);
                    texts.extend(typed.rfind(|it| it.name == *name).map(|it| it.text.clone()));
                }
            }
        }
        texts
    }

    fn own_names(&self) -> Vec<(Name, GlobalId)> {
        let mut scope = self.scope();
        scope.retain(|&(_, id)| self.context()[id].module == self.state.module.name);
        scope
    }

    /// The definition that a name has in the session's own module.
    pub(super) fn own(&self, name: &str) -> Option<GlobalId> {
        self.own_names().into_iter().find(|(found, _)| &**found == name).map(|(_, id)| id)
    }

    fn checks(&mut self, reading: &Reading) -> bool {
        let outcome = self.check(reading);
        self.compiler.take_messages();
        self.compiler.world = self.state.world.clone();
        outcome.is_ok()
    }

    fn check(&mut self, reading: &Reading) -> Result<Entry, Refused> {
        let amended = self.state.typed.back().filter(|_| reading.amends);
        self.compiler.world = amended.map_or(&self.state.world, |last| &last.before).clone();
        self.enter(&self.state.module.clone(), &reading.text)
    }

    fn add(&mut self, reading: Reading, input: &str) -> Outcome {
        let entry = self.check(&reading)?;
        self.forget(&entry);
        let mut typed = self.state.typed.clone();
        if reading.amends {
            typed.pop_back();
        }
        typed.push_back(Entry {
            input: syntax::terminated(input),
            retyped: reading.retyped,
            ..entry
        });
        self.commit(self.state.module.clone(), typed)
    }

    /// Checks declarations in the compiler's world.
    pub(super) fn enter(&mut self, module: &Module, text: &str) -> Result<Entry, Refused> {
        let before = self.compiler.world.clone();
        self.compiler.extend(module, "<input>", text)?;
        let after = &self.compiler.world;
        let file = after.units[&module.name].texts.last().copied();
        let meaning = Meaning::new(&before.modules.context, &after.modules.context, file, text);
        let text = syntax::terminated(text);
        let parts = self.compiler.declarations(module, &text);
        Ok(Entry { parts, meaning, retyped: Vec::new(), input: text.clone(), text, before })
    }

    /// Drops the residuals that came from definitions which are going away.
    pub(super) fn forget(&mut self, entry: &Entry) {
        entry.names().for_each(|name| self.compiler.cache.forget(name));
    }

    pub(super) fn undo(&mut self) -> Outcome {
        let Some(earlier) = self.earlier.pop() else {
            return Err(self
                .refuse("there is nothing to undo", "`:undo` takes back a declaration or a load"));
        };
        let undone = std::mem::replace(&mut self.state, earlier);
        self.failed_load = None;
        match undone.typed.back().filter(|_| undone.loads == self.state.loads) {
            Some(entry) => {
                self.forget(entry);
                let last_line = entry.input.lines().last().unwrap_or_default();
                self.say(format!("Took back: {}", last_line.trim()))
            }
            None => {
                self.compiler.cache = Default::default();
                self.say("Took back the last load.")
            }
        }
    }

    /// The declarations that make a definition, as they were written.
    pub(super) fn source_of(&self, id: GlobalId) -> Vec<Part> {
        let mut parts = self.compiler.source_of(id);
        // What completes a signature, or a type that was only declared, may have been typed later.
        if let [first] = &parts[..]
            && self.own(&first.name) == Some(id)
            && let Some(latest) =
                self.state.typed.iter().rfind(|entry| entry.names().any(|name| *name == first.name))
        {
            let rest = latest
                .parts
                .iter()
                .filter(|part| part.name == first.name && part.text != first.text);
            parts.append(&mut rest.cloned().collect());
        }
        parts
    }
}

impl Entry {
    pub fn names(&self) -> impl Iterator<Item = &Symbol> {
        self.parts.iter().map(|part| &part.name)
    }
}

impl Meaning {
    /// That of the `text` of `file`, which took the context from `before` to `after`.
    fn new(before: &Context, after: &Context, file: Option<FileId>, text: &str) -> Meaning {
        let is_declared = |context: &Context, id| matches!(context[id].kind, GlobalKind::Declared);
        let completed =
            before.ids().filter(|&id| is_declared(before, id) && !is_declared(after, id));
        let completed: Vec<_> = completed.collect();
        let (mut vars, mut terms): (Vec<&Var>, Vec<&Term>) = Default::default();
        for id in after.ids().skip(before.ids().count()).chain(completed.iter().copied()) {
            let arms = after.function(id).into_iter().flat_map(|function| &function.cases.arms);
            vars.extend(arms.clone().flat_map(Arm::vars));
            terms.extend(arms.map(|arm| &arm.body).chain([&after[id].ty]));
        }
        for term in terms {
            term.for_each_node(|node| match node.kind() {
                TermKind::Pi(binder, _) | TermKind::Lam(binder, _) | TermKind::Let(binder, ..) => {
                    vars.push(&binder.var);
                }
                TermKind::Match(node) => vars.extend(node.cases.arms.iter().flat_map(Arm::vars)),
                _ => {}
            });
        }
        let place = |var: &Var| {
            let span = var.span().filter(|span| Some(span.file) == file)?;
            let written = text.get(span.start as usize..span.end as usize).unwrap_or_default();
            Some((span.start, *written.trim_matches(['(', ')', ' ']) == **var.name()))
        };
        Meaning {
            variables: vars.into_iter().filter_map(place).collect(),
            completes: completed.into_iter().map(|id| after[id].name.clone()).collect(),
        }
    }
}
