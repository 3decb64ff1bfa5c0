//! Using a term where a type is expected.
//!
//! Two function types may differ only in how arguments are passed: in which are `[lazy]`, or in
//! implicit parameters that follow an explicit one. The function `f` then becomes `\x => f x`.

use super::expr::Source;
use crate::core::{Arg, Binder, Closure, Plicity, Term, TermKind, Value, Var};
use crate::diagnostic::Span;
use crate::elab::elaborator::{Elaborator, Scope};

impl Elaborator<'_> {
    pub fn coerce(
        &mut self,
        scope: &Scope,
        term: Term,
        found: &Value,
        expected: &Value,
        span: Span,
    ) -> Term {
        let (have, want) = (self.machine.whnf(found), self.machine.whnf(expected));
        let Some((have, want)) = have
            .as_pi()
            .zip(want.as_pi())
            .filter(|(have, want)| self.passes_differently(have, want))
        else {
            return if self.unify(found, expected, span) { term } else { Term::error() };
        };
        let is_name = |term: &Term| matches!(term.kind(), TermKind::Global(_) | TermKind::Var(_));
        let (head, args) = term.spine();
        if is_name(head) && args.iter().all(|arg| !arg.mode.is_explicit() || is_name(&arg.value)) {
            return self.wrap(scope, term, have, want, span);
        }
        // Its arguments are evaluated now, and once.
        let binder =
            Binder::new(Var::named("function"), self.machine.quote(found), Plicity::Explicit);
        self.machine.define(&binder.var, self.machine.value(&term));
        let inner = self.bind_hidden(scope, &binder.var, found.clone());
        let wrapped = self.wrap(&inner, Term::var(&binder.var), have, want, span);
        Term::new(TermKind::Let(binder, term, wrapped))
    }

    fn wrap(
        &mut self,
        scope: &Scope,
        function: Term,
        have: &Closure,
        want: &Closure,
        span: Span,
    ) -> Term {
        let var = Var::new("x".into(), None, want.binder.var.is_lazy());
        let inner = self.bind_hidden(scope, &var, want.domain.clone());
        let given = Source::Checked(Term::var(&var), want.domain.clone(), span);
        let value = self.check(&inner, &given, &have.domain);
        let found = self.machine.instantiate(have, self.machine.value(&value));
        let call = function.apply(vec![Arg { value, mode: have.binder.mode() }], Some(span));
        let expected = self.machine.instantiate(want, Value::var(&var));
        let body = self.check(&inner, &Source::Checked(call, found, span), &expected);
        Term::new(TermKind::Lam(
            Binder { var, ty: self.machine.quote(&want.domain), ..want.binder },
            body,
        ))
    }

    fn passes_differently(&self, have: &Closure, want: &Closure) -> bool {
        let machine = &self.machine;
        if !have.binder.is_explicit() || !want.binder.is_explicit() {
            return false;
        }
        let var = Value::var(&have.binder.var.fresh());
        let [found, expected] =
            [have, want].map(|pi| machine.whnf(&machine.instantiate(pi, var.clone())));
        let is_general = |ty: &Value| ty.as_pi().is_some_and(|pi| !pi.binder.is_explicit());
        let is_known = |ty: &Value| machine.blocker(ty).is_none();
        let later =
            |(have, want)| machine.descend(|| self.passes_differently(have, want)) == Some(true);
        have.binder.var.is_lazy() != want.binder.var.is_lazy()
            || is_general(&found) != is_general(&expected)
                && is_known(&found)
                && is_known(&expected)
            || found.as_pi().zip(expected.as_pi()).is_some_and(later)
    }
}
