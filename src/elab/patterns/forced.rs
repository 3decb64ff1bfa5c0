//! Calls in patterns. One may stand only where the other patterns force the value, as `Tripled` does
//! in `third (mult j 3) Tripled = j`. A new name in it stands for that part of the forced value.

use std::cell::RefCell;

use super::clause::Occurrence;
use crate::core::{Binder, MetaId, Plicity, Term, Value, Var};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Purpose, Scope, meta_term};
use crate::elab::inference::notation::expression;
use crate::elab::inference::tasks::Claim;
use crate::elab::names::Unresolved;
use crate::syntax::tree::{Expr, ExprKind, Path, Pattern, PatternKind};

/// A `let` for a name that a call in a pattern binds.
pub type Definition = (Binder, Term);

impl Elaborator<'_> {
    /// Checks that a call is the value of an occurrence, and adds its new names to the scope.
    pub fn check_forced(
        &mut self,
        scope: &mut Scope,
        pattern: &Pattern,
        occurrence: &Occurrence,
    ) -> Vec<Definition> {
        let paths = RefCell::new(Vec::new());
        let expr = expression(pattern, None, &|path| {
            paths.borrow_mut().push(path.clone());
            Expr::new(ExprKind::Name(path.clone()), path.span)
        });
        let paths = paths.into_inner();
        let new: Vec<_> = paths.iter().filter_map(|path| self.bind_if_new(scope, path)).collect();
        let (reported, subject) = (self.diagnostics.len(), Value::var(&occurrence.var));
        let call = self.check_expr(scope, &expr, &occurrence.ty);
        let call = self.machine.value(&call);
        if !new.is_empty() {
            self.match_parts(&call, &occurrence.var, pattern.span);
        }
        let is_forced = self.diagnostics.len() == reported
            && new.iter().all(|(_, meta)| self.machine.is_solved(*meta))
            && self.try_unify(&call, &subject, pattern.span);
        if let (false, PatternKind::Apply { head, .. }) = (is_forced, &*pattern.kind) {
            self.diagnostics.truncate(reported);
            self.report(
                Diagnostic::error(format!("`{head}` is not a constructor"))
                    .label(pattern.span, "so this cannot be matched")
                    .hint(
                        "a call may stand in a pattern only where the other patterns \
                         force its value",
                    ),
            );
        }
        let definition = |(var, meta): (Var, MetaId)| {
            let ty = self.machine.quote(&self.type_of(&var));
            (Binder::new(var, ty, Plicity::Explicit), meta_term(meta))
        };
        new.into_iter().map(definition).collect()
    }

    /// Defines a name that means nothing yet as an unknown.
    fn bind_if_new(&mut self, scope: &mut Scope, path: &Path) -> Option<(Var, MetaId)> {
        if path.qualifier.is_some()
            || scope.names.contains_key(&path.name)
            || !matches!(self.names.resolve(path), Err(Unresolved::Unknown))
        {
            return None;
        }
        let ty = self.unknown_type(&scope.vars, path.span);
        let meta = self.new_meta(&scope.vars, ty.clone(), Purpose::Blank, path.span);
        let var = Var::new(path.name.clone(), Some(path.span), false);
        self.machine.define(&var, self.machine.meta_value(meta));
        *scope = self.bind(scope, &var, ty);
        Some((var, meta))
    }

    /// Solves the unknowns in a call by matching it against a forced value, argument by argument.
    /// Whether the two are then equal is for the caller to find out.
    fn match_parts(&mut self, call: &Value, subject: &Var, span: Span) {
        let mut forced = Value::var(subject);
        while let Some(value) = forced.as_var().and_then(|var| self.machine.refinement(var)) {
            forced = self.machine.resolve(&value);
        }
        let mut pending = vec![(call.clone(), forced.clone())];
        while let Some((left, right)) = pending.pop().filter(|_| self.machine.spend(100)) {
            let by_parts = self.guess(&left, &right);
            let by_value = |elab: &mut Self| {
                elab.attempt(|elab, progress| {
                    elab.equate(&left, &right, progress).is_ok() && !progress.solved.is_empty()
                })
            };
            if let Some(mut progress) = by_parts.or_else(|| by_value(self)) {
                pending.append(&mut progress.postponed);
                self.absorb(progress, &Claim::new(call, &forced, span));
            }
        }
    }
}
