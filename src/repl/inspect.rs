//! Commands that ask about definitions.

use super::{Outcome, Session};
use crate::core::{GlobalId, GlobalKind, Name, Partiality, Totality, Visibility, prefix_form};
use crate::driver::{self, Colour, Module, Part, Refused, World};
use crate::syntax::tree::ExprKind;

/// An operand as an expression.
fn bracketed(text: &str) -> String {
    if super::command::is_operator(text) { format!("({text})") } else { text.into() }
}

/// A doc comment, two spaces further in than what it is about.
fn indented(doc: Option<&str>, indent: &str) -> String {
    let lines = doc.unwrap_or_default().lines();
    lines.map(|line| format!("{indent}  {line}").trim_end().to_owned() + "\n").collect()
}

impl Session<'_> {
    /// The names in scope, as one would write them.
    pub(super) fn scope(&self) -> Vec<(Name, GlobalId)> {
        self.state.world.modules.scope(&self.state.module.name)
    }

    /// The global that some text names. An operator needs no brackets.
    fn lookup(&mut self, module: &Module, text: &str) -> Result<GlobalId, Refused> {
        let text = bracketed(text);
        let expr = self.compiler.parse_expression(module, &text)?;
        let ExprKind::Name(path) = &*expr.kind else {
            return Err(
                self.refuse(format!("`{text}` is not a name"), "`:type` takes any expression")
            );
        };
        let found = self.compiler.world.modules.lookup(&module.name, path);
        found.map_err(|error| self.compiler.refuse(error))
    }

    fn named(&mut self, text: &str) -> Result<GlobalId, Refused> {
        self.lookup(&self.state.module.clone(), text)
    }

    fn type_text(&self, id: GlobalId) -> String {
        self.compiler.world.modules.type_of(&self.state.module.name, id, self.compiler.settings)
    }

    pub(super) fn signature(&self, id: GlobalId) -> String {
        let name = &self.compiler.world.modules.context[id].name;
        format!("{} : {}", prefix_form(name), self.type_text(id))
    }

    pub(super) fn type_of(&mut self, text: &str) -> Outcome {
        let text = bracketed(text);
        let id = self.compiler.subject(&self.state.module, &text)?;
        self.say(format!("{text} : {}", self.type_text(id)))
    }

    /// The pattern synonym or `dsl` that some text names, if it names no global.
    fn notation(&self, text: &str) -> Option<Part> {
        let is_global = self.scope().iter().any(|(name, _)| &**name == text);
        if is_global { None } else { self.compiler.notation(text) }
    }

    pub(super) fn doc(&mut self, text: &str) -> Outcome {
        if let Some(Part { text, doc, .. }) = self.notation(text) {
            return self.say(format!("{text}\n{}", indented(doc.as_deref(), "")));
        }
        if driver::built_in_modules().iter().any(|module| module == text) {
            return self.browse(text);
        }
        let id = self.named(text)?;
        let context = &self.compiler.world.modules.context;
        let entry = |id: GlobalId, indent: &str| {
            format!(
                "{indent}{}\n{}",
                self.signature(id),
                indented(context[id].doc.as_deref(), indent)
            )
        };
        let mut text = entry(id, "");
        let is_own = context[id].module == self.state.module.name;
        if let Some(data) = context.data(id)
            && (is_own || context[id].visibility == Visibility::Public)
        {
            let members = data.constructors.iter().chain(data.projections.iter().flatten());
            text.extend(members.map(|&member| entry(member, "  ")));
        }
        if !is_own {
            text += &format!("  From `{}`.", context[id].module);
        }
        self.say(text)
    }

    pub(super) fn print(&mut self, text: &str) -> Outcome {
        if let Some(notation) = self.notation(text) {
            return self.say(notation.text);
        }
        let id = self.named(text)?;
        let context = &self.compiler.world.modules.context;
        let parts =
            self.source_of(context.constructor(id).map_or(id, |constructor| constructor.data));
        match parts.is_empty() {
            true => self.say(format!("{}; -- built in", self.signature(id))),
            false => {
                self.say(parts.iter().map(|part| format!("{}\n", part.text)).collect::<String>())
            }
        }
    }

    pub(super) fn browse(&mut self, name: &str) -> Outcome {
        let own = self.state.module.clone();
        let name = if name.is_empty() { &own.name } else { name };
        if !self.compiler.world.units.contains_key(name) {
            self.compiler.extend(&own, "<input>", &format!("import {name}"))?;
        }
        let modules = &self.compiler.world.modules;
        let listed = |&id: &GlobalId| {
            let global = &modules.context[id];
            let data = modules
                .context
                .constructor(id)
                .map(|constructor| &modules.context[constructor.data]);
            let is_visible = global.visibility != Visibility::Private
                && data.is_none_or(|data| data.visibility == Visibility::Public);
            &*global.module == name && (is_visible || global.module == own.name)
        };
        let mut ids: Vec<_> =
            modules.scope(name).into_iter().map(|(_, id)| id).filter(listed).collect();
        ids.sort();
        ids.dedup();
        match ids.is_empty() {
            true => self.say("Nothing is defined here. `:browse prelude` lists the prelude."),
            false => self.say(ids.iter().map(|&id| self.signature(id) + "\n").collect::<String>()),
        }
    }

    pub(super) fn total(&mut self, text: &str) -> Outcome {
        let mut id = self.named(text)?;
        let context = &self.compiler.world.modules.context;
        let name = |id: GlobalId| format!("`{}`", context[id].name);
        let mut verdict = match &context[id].totality {
            _ if matches!(context[id].kind, GlobalKind::Declared) => {
                format!("{} has no clauses yet", name(id))
            }
            Totality::Total => format!("{} is total", name(id)),
            Totality::Unsettled => {
                format!("{} depends on something that has no clauses yet", name(id))
            }
            Totality::Partial(_) => format!("{} is not total: it", name(id)),
        };
        let mut seen = Vec::new();
        while let Totality::Partial(reason) = &context[id].totality {
            seen.push(id);
            verdict += &match *reason {
                Partiality::Calls(callee) if !seen.contains(&callee) => {
                    id = callee;
                    verdict += &format!(" uses {}, which", name(callee));
                    continue;
                }
                Partiality::Calls(_) | Partiality::Recursion(_) => {
                    " calls itself with no argument that is sure to shrink".into()
                }
                Partiality::Marked => " is marked `partial`".into(),
                Partiality::MissingCases => " has missing cases".into(),
                Partiality::Matches(data) => {
                    format!(" matches on {}, which is not strictly positive", name(data))
                }
                Partiality::Negative(constructor) => {
                    format!(" occurs negatively in {}", name(constructor))
                }
                Partiality::Refused => " has an error".into(),
            };
            break;
        }
        self.say(verdict + ".")
    }

    /// The world that the user is working on: that of the file, if it has just been refused.
    fn work_in_progress(&self) -> (World, Module) {
        match &self.failed_load {
            Some(failed) => (failed.world.clone(), failed.module.clone()),
            None => (self.state.world.clone(), self.state.module.clone()),
        }
    }

    pub(super) fn holes(&mut self) -> Outcome {
        let (world, module) = self.work_in_progress();
        self.compiler.report(world.modules.holes(&module.name))?;
        let (holes, width) = (self.compiler.take_messages(), self.compiler.width);
        let holes: Vec<_> = holes.iter().map(|hole| hole.render(Colour::Never, width)).collect();
        self.say(if holes.is_empty() { "There are no holes.".into() } else { holes.join("\n") })
    }

    pub(super) fn missing(&mut self, text: &str) -> Outcome {
        let (world, module) = self.work_in_progress();
        self.compiler.world = world.clone();
        let context = &world.modules.context;
        let mut ids: Vec<_> = match text {
            "" => world.modules.scope(&module.name).into_iter().map(|(_, id)| id).collect(),
            _ => vec![self.lookup(&module, text)?],
        };
        ids.retain(|&id| !text.is_empty() || context[id].module == module.name);
        ids.sort();
        ids.dedup();
        let mut clauses = String::new();
        for id in ids {
            let stem = driver::hole_stem(&context[id].name);
            for (left, number) in self.compiler.missing_clauses(&module, id).iter().zip(1..) {
                clauses += &format!("{left} = ?{stem}_{number};\n");
            }
        }
        self.say(if clauses.is_empty() { "No clause is missing." } else { &clauses })
    }
}
