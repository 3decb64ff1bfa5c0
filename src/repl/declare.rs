//! Declarations, and how clauses that are typed one at a time become a definition.

use super::{Outcome, Session};
use crate::core::{GlobalId, GlobalKind};
use crate::driver::{Module, Part, Refused, Role, World};
use crate::syntax::{self, tree::Symbol};

/// Declarations that were checked together.
#[derive(Clone)]
pub struct Entry {
    pub text: String,
    pub parts: Vec<Part>,
    /// The world without them, to check them again when another clause comes.
    before: World,
}

/// A way to read an input.
struct Reading {
    /// What is put before the input, to make a whole definition.
    prefix: String,
    /// Whether it takes the place of the last entry.
    amends: bool,
}

impl Session<'_> {
    pub(super) fn declare(&mut self, text: &str) -> Outcome {
        let parts = self.compiler.declarations(&self.state.module, text);
        let fresh = || Reading { prefix: String::new(), amends: false };
        let readings = match parts.first() {
            Some(first) if matches!(first.role, Role::Clause | Role::Constant) => {
                self.readings(first)
            }
            _ => Vec::new(),
        };
        let outcome = match &readings[..] {
            [] => self.add(&fresh(), text),
            [only] => self.add(only, text),
            // If neither reading works, the first has the messages that were meant.
            [first, second, ..] => {
                let second_works =
                    self.try_out(first, text).is_err() && self.try_out(second, text).is_ok();
                self.add(if second_works { second } else { first }, text)
            }
        };
        if outcome.is_ok() {
            self.is_defining =
                parts.last().is_some_and(|last| !matches!(last.role, Role::Notation | Role::Whole));
        }
        outcome
    }

    /// What a clause for a name that has clauses already may mean: one more, or a new start.
    fn readings(&self, clause: &Part) -> Vec<Reading> {
        let Some(id) = self.own(&clause.name) else { return Vec::new() };
        let modules = &self.state.world.modules;
        if !matches!(modules.context[id].kind, GlobalKind::Function(_)) {
            return Vec::new();
        }
        let old = self.source_of(id);
        let signature = old.first().filter(|part| part.role == Role::Signature);
        let last = self.state.typed.back();
        let last =
            last.filter(|last| last.parts.last().is_some_and(|part| part.name == clause.name));
        let follows = self.is_defining && last.is_some() && signature.is_some();
        let has_gaps = !modules.missing(&self.state.module.name, id).is_empty();
        let joins = clause.role == Role::Clause && (follows || has_gaps);
        let anew = |parts: &[Part]| Reading {
            prefix: parts.iter().map(|part| format!("{}\n", part.text)).collect(),
            amends: false,
        };
        match (last, signature) {
            (Some(last), _) if joins => {
                vec![Reading { prefix: format!("{}\n", last.text), amends: true }]
            }
            _ if joins => vec![anew(&old)],
            (_, Some(_)) => vec![anew(&old[..1]), anew(&[])],
            (_, None) => Vec::new(),
        }
    }

    /// The definition that a name has in the session's own module.
    pub(super) fn own(&self, name: &str) -> Option<GlobalId> {
        let context = &self.state.world.modules.context;
        let mut named = self.scope().into_iter().filter(|(found, _)| &**found == name);
        named.find(|&(_, id)| context[id].module == self.state.module.name).map(|(_, id)| id)
    }

    fn try_out(&mut self, reading: &Reading, text: &str) -> Outcome {
        let outcome = self.check(reading, text).map(drop);
        self.compiler.take_messages();
        outcome
    }

    fn check(&mut self, reading: &Reading, text: &str) -> Result<Entry, Refused> {
        let amended = self.state.typed.back().filter(|_| reading.amends);
        self.compiler.world = amended.map_or(&self.state.world, |last| &last.before).clone();
        self.enter(&self.state.module.clone(), &format!("{}{text}", reading.prefix))
    }

    fn add(&mut self, reading: &Reading, text: &str) -> Outcome {
        let entry = self.check(reading, text)?;
        self.forget(entry.names());
        let mut typed = self.state.typed.clone();
        if reading.amends {
            typed.pop_back();
        }
        typed.push_back(entry);
        self.commit(self.state.module.clone(), typed)
    }

    /// Checks declarations in the compiler's world.
    pub(super) fn enter(&mut self, module: &Module, text: &str) -> Result<Entry, Refused> {
        let before = self.compiler.world.clone();
        self.compiler.extend(module, "<input>", text)?;
        let text = syntax::terminated(text);
        Ok(Entry { parts: self.compiler.declarations(module, &text), text, before })
    }

    /// Drops the residuals that came from definitions which are going away.
    fn forget<'n>(&mut self, names: impl Iterator<Item = &'n Symbol>) {
        names.for_each(|name| self.compiler.cache.forget(name));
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
                self.forget(entry.names());
                self.say(format!(
                    "Took back: {}",
                    entry.text.lines().last().unwrap_or_default().trim()
                ))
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
