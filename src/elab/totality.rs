//! Handing definitions to the kernel, and wording its verdicts on totality.

use crate::core::{Context, GlobalId, Partiality, Totality};
use crate::diagnostic::{Diagnostic, Severity};
use crate::elab::Modules;
use crate::elab::declarations::module::Checker;
use crate::elab::names::{Entity, Namespace, direct_path};
use crate::syntax::tree::{Pattern, PatternKind};

impl Checker<'_> {
    /// Takes up what earlier input to the REPL left unsettled.
    pub fn resume_waiting(&mut self) {
        for id in self.modules.context.ids() {
            let context = &self.modules.context;
            if context[id].totality == Totality::Unsettled
                && (context.function(id).is_some() || context.data(id).is_some())
            {
                self.defined(id);
            }
        }
    }

    /// Has the kernel judge a new definition, or take note that one is refused.
    pub fn defined(&mut self, id: GlobalId) {
        let Modules { context, marks, .. } = &mut *self.modules;
        let is_marked = |id| marks.get(&id).is_some_and(|marks| marks.is_partial);
        let mut settled = self.kernel.admit(context, id, &is_marked);
        settled.sort();
        self.diagnostics.extend(settled.iter().filter_map(|&id| broken_promise(self.modules, id)));
    }

    /// Has the kernel judge the module as a whole, and reports what it has refused.
    pub fn hear_kernel(&mut self) {
        let Modules { context, namespaces, has_errors, .. } = &mut *self.modules;
        let before = context.clone();
        let is_lent = |id| namespaces.get(&before[id].module).is_some_and(|it| lends(it, id));
        let refusals = self.kernel.finish(context, &is_lent);
        // What depends on a refused definition need not be well typed.
        let is_error = |diagnostic: &Diagnostic| diagnostic.severity == Severity::Error;
        if !*has_errors && !self.diagnostics.iter().any(is_error) {
            self.diagnostics.append(&mut self.kernel.faults);
        }
        self.diagnostics.extend(refusals);
    }
}

/// Whether a module exports a pattern synonym or a `dsl` that stands for a global.
fn lends(module: &Namespace, id: GlobalId) -> bool {
    module.own.values().filter(|entry| entry.is_exported).any(|entry| match &entry.entity {
        Entity::Synonym(synonym) => matches_on(&synonym.body, id),
        Entity::Dsl(dsl) => {
            [dsl.lambda, dsl.variable, dsl.apply, dsl.let_, dsl.first, dsl.next].contains(&Some(id))
        }
        _ => false,
    })
}

/// Whether the body of a synonym holds a constructor.
fn matches_on(pattern: &Pattern, id: GlobalId) -> bool {
    crate::stack::grow(|| match &*pattern.kind {
        PatternKind::Apply { head, args } => {
            let sought = direct_path(id, head.span);
            (&head.qualifier, &head.name) == (&sought.qualifier, &sought.name)
                || args.iter().any(|arg| matches_on(&arg.value, id))
        }
        PatternKind::List(items) => items.iter().any(|item| matches_on(item, id)),
        _ => false,
    })
}

/// The error for a function that is marked `total` and is not.
fn broken_promise(modules: &Modules, id: GlobalId) -> Option<Diagnostic> {
    let (context, mark) = (&modules.context, modules.marks.get(&id)?.total?);
    let title = format!("`{}` is marked `total`, but {}", context[id].name, describe(context, id)?);
    let diagnostic = Diagnostic::error(title).label(mark.to(context[id].span?), "promised here");
    let mut cause = id;
    while let Totality::Partial(Partiality::Calls(next) | Partiality::Matches(next)) =
        context[cause].totality
    {
        cause = next;
    }
    Some(match (&context[id].totality, describe(context, cause)) {
        (Totality::Partial(Partiality::Recursion(Some(call))), _) => diagnostic
            .label(*call, "no argument is sure to get smaller through this call")
            .hint("recur on a part of an argument that a pattern has taken apart"),
        (_, Some(reason)) if cause != id => {
            diagnostic.note(format!("The cause is `{}`: {reason}.", context[cause].name))
        }
        _ => diagnostic,
    })
}

/// Why a function is not total, or a type not strictly positive, as a clause that starts "it".
pub fn describe(context: &Context, id: GlobalId) -> Option<String> {
    let name = |id: &GlobalId| &context[*id].name;
    Some(match &context[id].totality {
        Totality::Total => return None,
        Totality::Unsettled => "it depends on something that is not defined yet".into(),
        Totality::Partial(Partiality::Marked) => "it is marked `partial`".into(),
        Totality::Partial(Partiality::MissingCases) => "it leaves cases out".into(),
        Totality::Partial(Partiality::Recursion(_)) => "it may not terminate".into(),
        Totality::Partial(Partiality::Calls(callee)) => {
            format!("it uses `{}`, which is not total", name(callee))
        }
        Totality::Partial(Partiality::Matches(data)) => {
            format!("it matches on `{}`, which is not strictly positive", name(data))
        }
        Totality::Partial(Partiality::Negative(constructor)) => {
            format!(
                "it occurs in the type of `{}` where it may be to the left of an arrow",
                name(constructor)
            )
        }
        Totality::Partial(Partiality::Refused) => "it has an error".into(),
    })
}
