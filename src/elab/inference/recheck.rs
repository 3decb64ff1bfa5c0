//! Type-checking the terms that inference builds, where they need not be well typed.
//!
//! The solution of `?m = t` has the type of `?m` if both sides were checked under the same
//! equations. That may fail for a guess, for a solution with renamed variables, for one that is found
//! in a branch and used outside it, and for the goal that `rewrite` abstracts. The kernel checks
//! each of these when it is made, and again at the end if its verdict waited for an unknown.

use rustc_hash::FxHashMap;

use crate::core::{Assumptions, MetaId, Term, Value, Var, prefix_form};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Purpose};
use crate::verify::{self, Fault, Fit, Surroundings};

#[derive(Default)]
pub struct Rechecks {
    /// The unknowns whose solutions were well typed only so far.
    solutions: Vec<MetaId>,
    motives: Vec<Motive>,
    /// The latest solution of each unknown that was refused, and why.
    refused: FxHashMap<MetaId, (Term, Fault)>,
    /// Whether two stuck matches have been compared. That goes under their arms without assuming
    /// their patterns, so any later solution may have come out of a branch.
    pub has_compared_arms: bool,
}

/// The goal of a `rewrite`, as a function of the value that is replaced.
pub struct Motive {
    pub term: Term,
    pub ty: Value,
    pub replaced: Value,
    pub assumptions: Assumptions,
    pub span: Span,
}

impl Surroundings for Elaborator<'_> {
    fn type_of(&self, var: &Var) -> Value {
        self.type_of(var)
    }

    fn is_native(&self, meta: MetaId) -> bool {
        self.origin(meta).assumptions.is(&self.machine.assumptions())
    }
}

impl Elaborator<'_> {
    fn fit(&self, term: &Term, ty: &Value, assumptions: &Assumptions) -> Fit {
        let now = self.machine.restore(assumptions.clone());
        let fit = verify::fit(&self.machine, self, term, ty);
        self.machine.restore(now);
        fit
    }

    fn fit_of_solution(&self, meta: MetaId, solution: &Term) -> Fit {
        self.fit(solution, &self.machine.meta_type(meta), &self.origin(meta).assumptions)
    }

    /// Whether a solution may have the unknown's type, where the unknown was made. It `is_plain` if
    /// it is just the other side of an equation.
    pub fn admits(&self, meta: MetaId, solution: &Term, is_plain: bool) -> bool {
        if is_plain && self.is_native(meta) && !self.tasks.rechecks.borrow().has_compared_arms {
            return true;
        }
        let (fit, mut rechecks) =
            (self.fit_of_solution(meta, solution), self.tasks.rechecks.borrow_mut());
        match fit {
            Fit::Yes => {}
            Fit::SoFar => rechecks.solutions.push(meta),
            Fit::No(fault) => {
                rechecks.refused.insert(meta, (solution.clone(), fault));
                return false;
            }
        }
        true
    }

    /// Checks a motive now, and again later if need be.
    pub fn admit_motive(&self, motive: Motive) -> Result<(), Box<Diagnostic>> {
        match self.fit(&motive.term, &motive.ty, &motive.assumptions) {
            Fit::Yes => {}
            Fit::SoFar => self.tasks.rechecks.borrow_mut().motives.push(motive),
            Fit::No(fault) => return Err(self.ill_typed_motive(&motive, fault).into()),
        }
        Ok(())
    }

    /// Checks again all that waited for an unknown.
    pub fn recheck(&mut self) {
        let rechecks = self.tasks.rechecks.get_mut();
        let (solutions, motives) =
            (std::mem::take(&mut rechecks.solutions), std::mem::take(&mut rechecks.motives));
        for meta in solutions {
            self.machine.replenish(super::tasks::STEPS_PER_TASK);
            if let Some(solution) = self.machine.solution_term(meta).filter(|_| !self.has_failed)
                && let Fit::No(fault) = self.fit_of_solution(meta, &solution)
            {
                self.report(self.ill_typed_solution(
                    meta,
                    &solution,
                    &fault,
                    self.origin(meta).span,
                ));
            }
        }
        for motive in motives {
            if !self.has_failed
                && let Fit::No(fault) = self.fit(&motive.term, &motive.ty, &motive.assumptions)
            {
                self.report(self.ill_typed_motive(&motive, fault));
            }
        }
    }

    /// If an equation is unsolved because its solution is ill typed, the error that says so.
    pub fn refused_solution(&self, sides: [&Value; 2], span: Span) -> Option<Diagnostic> {
        let rechecks = self.tasks.rechecks.borrow();
        sides.into_iter().filter(|_| !self.has_failed).find_map(|side| {
            let meta = self.machine.whnf(side).as_meta()?;
            let (solution, fault) = rechecks.refused.get(&meta)?;
            Some(self.ill_typed_solution(meta, solution, fault, span))
        })
    }

    fn ill_typed_solution(
        &self,
        meta: MetaId,
        solution: &Term,
        fault: &Fault,
        span: Span,
    ) -> Diagnostic {
        let origin = self.origin(meta);
        let what = match &origin.purpose {
            Purpose::Argument(name, Some(function)) => {
                format!("the argument `{name}` of `{}`", prefix_form(&self.context[*function].name))
            }
            Purpose::Argument(name, None) => format!("the argument `{name}`"),
            Purpose::Type => "a type".into(),
            Purpose::Blank | Purpose::Placeholder => "what `_` stands for".into(),
        };
        let now = self.machine.restore(origin.assumptions.clone());
        let (value, ty) =
            (self.brief(&self.machine.value(solution)), self.brief(&self.machine.meta_type(meta)));
        self.machine.restore(now);
        let mut diagnostic = Diagnostic::error(format!("cannot infer {what}"))
            .label(span, format!("this suggests `{value}`, which is not a well-typed `{ty}`"));
        if origin.span != span {
            diagnostic = diagnostic.label(origin.span, "it is needed here");
        }
        diagnostic
            .note(fault.reason.clone())
            .hint("give a type with `(e : T)`, or an implicit argument with `{name = value}`")
    }

    fn ill_typed_motive(&self, motive: &Motive, fault: Fault) -> Diagnostic {
        let replaced = self.brief(&motive.replaced);
        Diagnostic::error("this rewrite would make the goal ill typed")
            .label(
                motive.span,
                format!("the type of something else in the goal depends on `{replaced}`"),
            )
            .note(format!("With `x` in the place of `{replaced}`:\n{}", fault.reason))
            .hint("match on the equation with `case`, which changes the types of variables too")
    }
}
