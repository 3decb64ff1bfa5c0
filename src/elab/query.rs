//! Questions about checked modules, for the commands and the REPL.

use super::messages::report::clipped;
use super::names::{Entity, Names};
use super::{Modules, Options, Settings};
use crate::core::{Arg, GlobalId, Known, Machine, Name, Printer, Unfolding, Value};
use crate::diagnostic::Diagnostic;
use crate::syntax::tree::Path;

/// The most characters of a type that are shown.
const MAX_TYPE: usize = 4_000;

/// What evaluating an expression gave, as source text.
pub struct Evaluation {
    pub value: Result<String, Limit>,
    pub ty: String,
}

/// What stopped an evaluation.
pub enum Limit {
    Steps,
    Depth,
}

impl Modules {
    pub(super) fn names(&self, module: &str) -> Option<Names<'_>> {
        Some(Names {
            modules: self,
            namespace: self.namespaces.get(module)?,
            options: Options::default(),
        })
    }

    /// A machine whose summaries are for the eyes of a module.
    fn machine(&self, module: &str) -> Machine<'_> {
        let mut machine = Machine::new(&self.context);
        machine.reader = Some(module.into());
        machine
    }

    fn printer(&self, settings: Settings) -> Printer<'_> {
        let mut printer = Printer::new(&self.context);
        printer.implicits = settings.show_implicits;
        printer
    }

    /// The normal form and type of something that [`Modules::define`] made.
    pub fn evaluate(&self, module: &str, id: GlobalId, settings: Settings) -> Evaluation {
        let machine = Machine::with(&self.context, Unfolding::All, settings.steps);
        let params = self.context.function(id).map_or(&[][..], |function| &function.params);
        let args =
            params.iter().map(|param| Arg { value: Value::var(&param.var), mode: param.mode() });
        let normal = machine.normalise(&Value::global(id, args.collect()), settings.show_implicits);
        let mut printer = self.printer(settings);
        let limit = if machine.is_too_deep() { Limit::Depth } else { Limit::Steps };
        let value = (!machine.is_exhausted()).then(|| printer.term(&normal)).ok_or(limit);
        let machine = self.machine(module);
        let ty =
            self.context.function(id).map_or(&self.context[id].ty, |function| &function.result);
        let ty = machine.summarise(&machine.value(ty), settings.show_implicits);
        Evaluation { value, ty: clipped(printer.term(&ty), MAX_TYPE) }
    }

    /// The type of a global, as a signature would give it.
    pub fn type_of(&self, module: &str, id: GlobalId, settings: Settings) -> String {
        let machine = self.machine(module);
        let ty = machine.summarise(&machine.type_of(id), settings.show_implicits);
        clipped(self.printer(settings).signature(&ty), MAX_TYPE)
    }

    /// A module's own `main`, which must be an `IO ()`.
    pub fn main(&self, module: &str) -> Result<GlobalId, Diagnostic> {
        let own = self.namespaces.get(module).and_then(|namespace| namespace.own.get("main"));
        let Some(&Entity::Global(id)) = own.map(|entry| &entry.entity) else {
            return Err(Diagnostic::error(format!("`{module}` has no `main`"))
                .hint("a program starts at `main : IO ()`"));
        };
        let machine = Machine::new(&self.context);
        let action =
            machine.apply(&machine.known(Known::Io), &[Arg::explicit(machine.known(Known::Unit))]);
        if machine.convertible(&machine.type_of(id), &action) && !machine.is_exhausted() {
            return Ok(id);
        }
        let diagnostic = Diagnostic::error("`main` must have type `IO ()`");
        let label = format!(
            "this has type `{}`",
            clipped(self.type_of(module, id, Settings::default()), 100)
        );
        Err(self.context[id]
            .span
            .into_iter()
            .fold(diagnostic, |diagnostic, span| diagnostic.label(span, &label)))
    }

    /// The globals that a module can name, as it would write them, in order.
    pub fn scope(&self, module: &str) -> Vec<(Name, GlobalId)> {
        let Some(names) = self.names(module) else { return Vec::new() };
        let mut all = Vec::new();
        for qualifier in names.aliases().map(Some).chain([None]) {
            for name in names.visible(qualifier.map(|qualifier| &**qualifier)) {
                if let Ok(Entity::Global(id)) =
                    names.find(qualifier.map(|qualifier| &**qualifier), name)
                {
                    all.push((
                        qualifier.map_or_else(|| name.clone(), |q| format!("{q}.{name}").into()),
                        id,
                    ));
                }
            }
        }
        all.sort();
        all.dedup();
        all
    }

    pub fn lookup(&self, module: &str, path: &Path) -> Result<GlobalId, Diagnostic> {
        let notation = || {
            Diagnostic::error(format!("`{path}` is notation, not a definition"))
                .label(path.span, "it has no type of its own")
        };
        let names = self.names(module).ok_or_else(notation)?;
        match names.resolve(path) {
            Ok(Entity::Global(id)) => Ok(id),
            Ok(_) => Err(notation()),
            Err(why) => Err(names.complain(path, why, &[])),
        }
    }

    /// The holes in a module's definitions, with their goals and contexts.
    pub fn holes(&self, module: &str) -> Vec<Diagnostic> {
        let entries =
            self.namespaces.get(module).into_iter().flat_map(|namespace| namespace.own.values());
        let mut ids: Vec<GlobalId> = entries.filter_map(|entry| entry.entity.global()).collect();
        ids.sort();
        ids.iter()
            .filter_map(|id| self.marks.get(id))
            .flat_map(|marks| marks.holes.clone())
            .collect()
    }

    /// The left sides of the cases that a function's clauses leave out.
    pub fn missing(&self, id: GlobalId) -> &[String] {
        self.marks.get(&id).map_or(&[], |marks| &marks.missing)
    }
}
