//! The clauses that a definition still needs, for the REPL and for editors.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::{Compiler, Module, Part};
use crate::core::{
    Binder, GlobalId, GlobalKind, Known, Machine, Term, Totality, is_operator, prefix_form,
};

/// What the holes in a definition are named after.
pub fn hole_stem(name: &str) -> &str {
    if is_operator(name) { "operator" } else { name }
}

/// A name like `stem` that is not yet taken, and is from now on.
pub fn unused_name(stem: &str, taken: &mut BTreeSet<String>) -> String {
    let numbered = (1..).map(|number| format!("{stem}{number}"));
    let mut names = [stem.to_owned()].into_iter().chain(numbered);
    names.find(|name| taken.insert(name.clone())).unwrap_or_default()
}

impl Compiler {
    /// A global's type with its synonyms unfolded, or as it is written if that takes too long.
    pub(crate) fn plain_type(&self, id: GlobalId) -> Term {
        const STEPS: u64 = 100_000;
        let context = &self.world.modules.context;
        let machine = Machine::new(context);
        let normal = machine.within(STEPS, || machine.normalise(&machine.type_of(id), false));
        normal.unwrap_or_else(|| context[id].ty.clone())
    }

    /// The left sides of the clauses that a function lacks.
    ///
    /// A signature with no clause yet is split on its `[static]` argument, or else on the first
    /// that has constructors.
    pub(crate) fn missing_clauses(&mut self, module: &Module, id: GlobalId) -> Vec<String> {
        let global = &self.world.modules.context[id];
        let has_clauses = || self.source_of(id).iter().any(Part::is_clause);
        // A function whose clauses were refused is still only declared.
        if !matches!(global.kind, GlobalKind::Declared) || has_clauses() {
            return self.world.modules.missing(id).to_vec();
        }
        let (name, ty) = (prefix_form(&global.name), self.plain_type(id));
        let (params, _) = ty.telescope();
        let (params, implicit): (Vec<_>, Vec<_>) =
            params.into_iter().partition(|it| it.is_explicit());
        let mut taken = implicit.iter().map(|param| param.var.name().to_string()).collect();
        let variable = |(param, at): (&&Binder, usize)| match param.var.is_anonymous() {
            true => unused_name(&format!("x{at}"), &mut taken),
            false => unused_name(param.var.name(), &mut taken),
        };
        let variables: Vec<_> = params.iter().zip(1..).map(variable).collect();
        let left_side =
            |args: &[String]| args.iter().fold(name.clone(), |all, arg| all + " " + arg);
        let mut order: Vec<_> = (0..params.len()).collect();
        order.sort_by_key(|&at| Reverse(params[at].staging));
        for at in order {
            let Some(data) = params[at].ty.head_global() else { continue };
            let mut clauses = Vec::new();
            for pattern in self.constructor_patterns(module, data, &variables[at], &taken) {
                let mut args = variables.clone();
                args[at] = pattern;
                clauses.push(left_side(&args));
            }
            clauses.retain(|left| self.is_possible(module, id, left));
            if !clauses.is_empty() {
                return clauses;
            }
        }
        vec![left_side(&variables)]
    }

    /// Whether the types allow a clause for a function that has only its signature.
    fn is_possible(&mut self, module: &Module, id: GlobalId, left: &str) -> bool {
        let (world, reported) = (self.world.clone(), self.diagnostics.len());
        // In a file, the signature will have been refused for its lack of clauses.
        self.world.modules.context.get_mut(id).totality = Totality::Unsettled;
        let _ = self.extend(module, "<input>", &format!("{left} = ?body;"));
        let is_possible = self.world.modules.context.function(id).is_some();
        self.diagnostics.truncate(reported);
        self.world = world;
        is_possible
    }

    /// A pattern for each constructor of a type, to take the place of a variable. There is none
    /// unless the module can name them all.
    pub(crate) fn constructor_patterns(
        &self,
        module: &Module,
        data: GlobalId,
        variable: &str,
        taken: &BTreeSet<String>,
    ) -> Vec<String> {
        let context = &self.world.modules.context;
        let scope = self.world.modules.scope(&module.name);
        let pattern = |&id: &GlobalId| {
            let spellings = scope.iter().filter(|&&(_, found)| found == id).map(|(name, _)| name);
            let qualifier =
                spellings.min_by_key(|it| it.len())?.strip_suffix(&*context[id].name)?;
            let mut taken = taken.clone();
            taken.remove(variable);
            let field = |field: &Binder| match field.var.is_anonymous() {
                _ if field.ty.head_global() == Some(data) => unused_name(variable, &mut taken),
                true => unused_name("x", &mut taken),
                false => unused_name(field.var.name(), &mut taken),
            };
            let fields = context[id].ty.telescope().0.into_iter().filter(|it| it.is_explicit());
            let (fields, name): (Vec<_>, _) = (fields.map(field).collect(), &context[id].name);
            Some(match (context.as_known(id), &fields[..]) {
                (Some(Known::II), []) => "()".into(),
                (Some(Known::MkPair), [a, b]) => format!("({a}, {b})"),
                (Some(Known::MkSigma), [a, b]) => format!("({a} ** {b})"),
                (_, [a, b]) if is_operator(name) && qualifier.is_empty() => {
                    format!("({a} {name} {b})")
                }
                (_, []) => format!("{qualifier}{}", prefix_form(name)),
                _ => format!("({qualifier}{} {})", prefix_form(name), fields.join(" ")),
            })
        };
        let data = context.data(data).filter(|_| !context.is(data, Known::Io));
        let patterns = data.and_then(|data| data.constructors.iter().map(pattern).collect());
        patterns.unwrap_or_default()
    }
}
