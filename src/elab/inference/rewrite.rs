//! `rewrite p in e`: with `p : l = r` and a goal `P l`, checks `e : P r`.

use std::convert::Infallible;

use super::expr::Patience;
use super::recheck::Motive;
use super::tasks::{Claim, Stage};
use super::unify::Progress;
use crate::core::{Arg, Binder, Known, Plicity, Reader, Term, TermKind, Value, Var};
use crate::diagnostic::Diagnostic;
use crate::elab::elaborator::{Elaborator, Scope};
use crate::syntax::tree::Expr;

/// Reads a goal back with a variable in the place of one value.
struct Abstraction<'e, 'a> {
    elab: &'e Elaborator<'a>,
    sought: &'e Value,
    var: Var,
    /// Whether to look in what the goal reduces to, or only in what is written.
    reduces: bool,
    found: usize,
    progress: Progress,
}

impl Abstraction<'_, '_> {
    fn is_sought(&mut self, value: &Value) -> bool {
        let (elab, machine) = (self.elab, &self.elab.machine);
        if machine.whnf(value).is_error() || machine.convertible(value, self.sought) {
            return !machine.whnf(value).is_error();
        }
        // The first match decides the implicit arguments of a lemma.
        let (value, sought) = (machine.resolve(value), machine.resolve(self.sought));
        let head = |value: &Value| value.as_global().map(|(id, _)| id);
        if self.found > 0 || head(&value).is_none() || head(&value) != head(&sought) {
            return false;
        }
        let (checkpoint, mut progress) = (machine.checkpoint(), Progress::default());
        if elab.equate_parts(&sought, &value, &mut progress) && progress.postponed.is_empty() {
            machine.commit(checkpoint);
            self.progress = progress;
            return true;
        }
        machine.roll_back(checkpoint);
        false
    }
}

impl Reader for Abstraction<'_, '_> {
    type Failure = Infallible;

    fn read(&mut self, value: &Value) -> Result<Term, Infallible> {
        let machine = &self.elab.machine;
        let reduced = if self.reduces { machine.whnf(value) } else { machine.resolve(value) };
        if self.is_sought(value) || self.is_sought(&reduced) {
            self.found += 1;
            return Ok(Term::var(&self.var));
        }
        let before = self.found;
        let term = machine.read_node(&reduced, self)?;
        Ok(if self.found == before { machine.quote(value) } else { term })
    }

    fn read_arm(&mut self, body: &Value) -> Result<Term, Infallible> {
        let reduces = std::mem::replace(&mut self.reduces, false);
        let term = self.read(body);
        self.reduces = reduces;
        term
    }
}

impl Elaborator<'_> {
    pub fn check_rewrite(
        &mut self,
        scope: &Scope,
        whole: &Expr,
        [proof, body]: [&Expr; 2],
        goal: &Value,
        patience: Patience,
    ) -> Term {
        if let (Some(&meta), Patience::Wait) = (self.unknowns_in(goal).first(), patience) {
            return self.postpone(scope, &whole.into(), goal, (meta, Stage::Insist));
        }
        let (Some(equal), Some(rewrite)) =
            (self.context.known(Known::Equal), self.context.known(Known::Rewrite))
        else {
            return Term::error();
        };
        let equation = self.some_instance(&scope.vars, equal, proof.span);
        let evidence = self.check_expr(scope, proof, &equation);
        let Some((_, [ty, left, right])) = equation.as_global() else { return Term::error() };
        let var = Var::named("x");
        let motive = [true, false].into_iter().find_map(|reduces| {
            let (sought, progress) = (&left.value, Progress::default());
            let mut reader =
                Abstraction { elab: self, sought, var: var.clone(), reduces, found: 0, progress };
            let Ok(motive) = reader.read(goal);
            (reader.found > 0).then_some((motive, reader.progress))
        });
        let Some((motive, progress)) = motive else {
            let is_refused =
                matches!(evidence.kind(), TermKind::Error) || self.machine.whnf(goal).is_error();
            if !is_refused {
                self.report(
                    Diagnostic::error("there is nothing to rewrite")
                        .label(
                            proof.span,
                            format!("the goal does not mention `{}`", self.brief(&left.value)),
                        )
                        .note(format!(
                            "equation: {}\n    goal: {}",
                            self.show(&equation),
                            self.show(goal)
                        ))
                        .hint(
                            "`rewrite` replaces the left side in the goal; \
                         `sym` turns an equation round",
                        ),
                );
            }
            self.has_failed = true;
            self.check_expr(scope, body, &Value::error());
            return Term::error();
        };
        self.absorb(progress, &Claim::new(&equation, &equation, proof.span));
        let [ty, from, to] = [ty, left, right].map(|arg| self.machine.quote(&arg.value));
        let motive =
            Term::new(TermKind::Lam(Binder::new(var, ty.clone(), Plicity::Explicit), motive));
        let family = Binder::new(Var::named("_"), ty.clone(), Plicity::Explicit);
        if let Err(diagnostic) = self.admit_motive(Motive {
            term: motive.clone(),
            ty: self.machine.value(&Term::pis([family].into_iter(), Term::set())),
            replaced: left.value.clone(),
            assumptions: self.machine.assumptions(),
            span: proof.span,
        }) {
            self.check_expr(scope, body, &Value::error());
            return self.refuse(*diagnostic);
        }
        let rewritten =
            self.machine.apply(&self.machine.value(&motive), std::slice::from_ref(right));
        let body = self.check_expr(scope, body, &rewritten);
        let args = [ty, from, to, motive]
            .map(Arg::implicit)
            .into_iter()
            .chain([evidence, body].map(Arg::explicit));
        Term::global(rewrite).apply(args.collect(), Some(whole.span))
    }
}
