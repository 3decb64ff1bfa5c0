//! Work that waits: equations that an unknown blocks, and expressions whose types are not known.
//!
//! A task is tried again when an unknown that it waits for is solved. What is left at the end of a
//! declaration is settled in [`Stage`]s, from the safest step to the boldest.

use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;

use super::expr::Source;
use super::recheck::Rechecks;
use super::unify::Progress;
use crate::core::{Arg, Assumptions, GlobalId, Known, MetaId, Term, Value};
use crate::diagnostic::Span;
use crate::elab::elaborator::{Elaborator, Purpose, Scope, meta_term};
use crate::stack::grow;

/// The steps that are given back for each piece of the program, so that its size is no burden.
pub const STEPS_PER_TASK: u64 = 10_000;

/// How many guesses and inversions may follow one another for one claim. `f ?x = S (f ?x)` would
/// go on for ever.
const MAX_GUESSES: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// Unify the arguments of two stuck calls of one function.
    Align,
    /// Likewise for calls as they were written, and for an unknown that is applied to anything.
    Guess,
    /// Solve `f ?x = t` when only one constructor will do for `?x`.
    Invert,
    /// Check a lambda, a match or a list without knowing all that one would like.
    Insist,
    /// Make a number an `Int`.
    Number,
    Search,
    /// Likewise, when its type is being computed from something that a search might have found.
    ComputedNumber,
    /// Solve `f ?x = T` with the simplest constructor that will do.
    Choose,
    LastSearch,
    Fail,
}

/// What an equation is about, for the message if it fails.
#[derive(Clone)]
pub struct Claim {
    pub found: Value,
    pub expected: Value,
    pub span: Span,
    /// How many times it has been taken a step further at the end of the declaration.
    steps: usize,
}

impl Claim {
    pub fn new(found: &Value, expected: &Value, span: Span) -> Self {
        Claim { found: found.clone(), expected: expected.clone(), span, steps: 0 }
    }
}

#[derive(Clone)]
pub enum Work {
    Equation(Value, Value, Claim),
    /// An expression to check against the type of its placeholder.
    Check(Scope, Source, MetaId),
    Search(Scope, MetaId),
}

struct Task {
    work: Work,
    assumptions: Assumptions,
}

#[derive(Default)]
pub struct Tasks {
    /// `None` once it has been taken.
    all: Vec<Option<Task>>,
    waiting: FxHashMap<MetaId, Vec<usize>>,
    ready: VecDeque<usize>,
    staged: BTreeSet<(Stage, usize)>,
    pub rechecks: RefCell<Rechecks>,
}

impl Elaborator<'_> {
    fn schedule(&mut self, work: Work, stage: Stage, blockers: &[MetaId]) {
        let id = self.tasks.all.len();
        self.tasks.all.push(Some(Task { work, assumptions: self.machine.assumptions() }));
        self.tasks.staged.insert((stage, id));
        for &meta in blockers {
            self.tasks.waiting.entry(meta).or_default().push(id);
        }
    }

    /// Leaves an expression until an unknown is solved, or else until a stage.
    pub fn postpone(
        &mut self,
        scope: &Scope,
        source: &Source,
        ty: &Value,
        until: (MetaId, Stage),
    ) -> Term {
        let meta = self.new_meta(&scope.vars, ty.clone(), Purpose::Placeholder, source.span());
        self.schedule(Work::Check(scope.clone(), source.clone(), meta), until.1, &[until.0]);
        meta_term(meta)
    }

    pub fn postpone_search(&mut self, scope: &Scope, goal: &Value, span: Span) -> Term {
        let meta = self.new_meta(&scope.vars, goal.clone(), Purpose::Placeholder, span);
        self.schedule(Work::Search(scope.clone(), meta), Stage::Search, &[]);
        meta_term(meta)
    }

    /// Requires the type that was found to be the one expected. False if it cannot be.
    pub fn unify(&mut self, found: &Value, expected: &Value, span: Span) -> bool {
        let claim = Claim::new(found, expected, span);
        self.require(found, expected, &claim)
    }

    /// The same, but changes and reports nothing if it cannot be.
    pub fn try_unify(&mut self, found: &Value, expected: &Value, span: Span) -> bool {
        let progress =
            self.attempt(|elab, progress| elab.equate(found, expected, progress).is_ok());
        let claim = Claim::new(found, expected, span);
        progress.map(|progress| self.absorb(progress, &claim)).is_some()
    }

    fn require(&mut self, left: &Value, right: &Value, claim: &Claim) -> bool {
        let mut progress = Progress::default();
        let outcome = self.equate(left, right, &mut progress);
        if let Err(difference) = &outcome {
            progress.postponed.clear();
            self.report_mismatch(claim, &difference.0);
        }
        self.absorb(progress, claim);
        outcome.is_ok()
    }

    /// Takes on what a unification left, and goes on with what it has made possible.
    pub fn absorb(&mut self, progress: Progress, claim: &Claim) {
        for (left, right) in progress.postponed {
            let sides = [self.machine.whnf(&left), self.machine.whnf(&right)];
            let mut blockers: Vec<_> =
                sides.iter().filter_map(|side| self.machine.blocker(side)).collect();
            if sides.iter().any(|side| side.as_meta().is_some()) {
                blockers.extend(sides.iter().flat_map(|side| self.unknowns_in(side)));
            }
            if blockers.is_empty() {
                self.tasks.ready.push_back(self.tasks.all.len());
            }
            self.schedule(Work::Equation(left, right, claim.clone()), Stage::Align, &blockers);
        }
        self.wake(&progress.solved);
    }

    pub fn wake(&mut self, solved: &[MetaId]) {
        for meta in solved {
            self.tasks.ready.extend(self.tasks.waiting.remove(meta).into_iter().flatten());
        }
        if self.tasks.ready.is_empty() {
            return;
        }
        // What these tasks wake in turn is run inside them, and what was woken earlier after them.
        for id in std::mem::take(&mut self.tasks.ready) {
            if let Some(Task { work, assumptions }) = self.tasks.all[id].take()
                && self.machine.spend(1)
            {
                grow(|| self.assuming(assumptions, |elab| elab.resume(work)));
            }
        }
    }

    fn resume(&mut self, work: Work) {
        match work {
            Work::Equation(left, right, claim) => drop(self.require(&left, &right, &claim)),
            Work::Check(scope, source, meta) => {
                let term = self.check(&scope, &source, &self.machine.meta_type(meta));
                self.fill(meta, term);
            }
            Work::Search(..) => {}
        }
    }

    /// Gives a placeholder its term.
    pub fn fill(&mut self, meta: MetaId, term: Term) {
        self.machine.assign(meta, term);
        self.wake(&[meta]);
    }

    /// Settles every task, one way or another.
    pub fn finish_tasks(&mut self) {
        while let Some((stage, id)) = self.tasks.staged.pop_first() {
            let Some(Task { work, assumptions }) = self.tasks.all[id].take() else { continue };
            if !self.machine.spend(1) {
                return;
            }
            if let Some(next) = self.assuming(assumptions.clone(), |elab| elab.settle(stage, &work))
            {
                self.tasks.all[id] = Some(Task { work, assumptions });
                self.tasks.staged.insert((next, id));
            }
        }
        self.recheck();
    }

    /// Does what a stage allows. If that is not enough, says at which stage to try again.
    fn settle(&mut self, stage: Stage, work: &Work) -> Option<Stage> {
        if !matches!(work, Work::Equation(_, _, claim) if claim.steps > 0) {
            self.machine.replenish(STEPS_PER_TASK);
        }
        match work {
            Work::Equation(left, right, claim) => {
                let (progress, next) =
                    match if claim.steps < MAX_GUESSES { stage } else { Stage::Fail } {
                        Stage::Align => (self.align(left, right), Stage::Guess),
                        Stage::Guess => (self.guess(left, right), Stage::Invert),
                        Stage::Invert => (self.invert(left, right, false), Stage::Choose),
                        Stage::Choose => (self.invert(left, right, true), Stage::Fail),
                        _ => {
                            match self.refused_solution([left, right], claim.span) {
                                Some(diagnostic) => self.report(diagnostic),
                                None => self.report_undecided(claim, left, right),
                            }
                            return None;
                        }
                    };
                let Some(progress) = progress else { return Some(next) };
                self.absorb(progress, &Claim { steps: claim.steps + 1, ..claim.clone() });
            }
            Work::Check(scope, source, meta) => {
                let term = self.insist(scope, source, &self.machine.meta_type(*meta));
                self.fill(*meta, term);
            }
            Work::Search(scope, meta) => {
                if !self.search(scope, *meta, stage == Stage::LastSearch) {
                    return Some(Stage::LastSearch);
                }
            }
        }
        None
    }

    /// Solves `f ?x = t` by trying each constructor for `?x`. With `chooses`, if `t` is a type
    /// and several fit, takes the one with fewest fields.
    fn invert(&mut self, left: &Value, right: &Value, chooses: bool) -> Option<Progress> {
        let machine = &self.machine;
        let (left, right) = (machine.whnf(left), machine.whnf(right));
        let (meta, other) = match (machine.blocker(&left), machine.blocker(&right)) {
            (Some(meta), None) => (meta, &right),
            (None, Some(meta)) => (meta, &left),
            _ => return None,
        };
        let is_flexible = left.as_meta().is_some() || right.as_meta().is_some();
        if is_flexible || self.is_placeholder(meta) {
            return None;
        }
        let context = self.context;
        let family = self.machine.whnf(&self.machine.meta_type(meta)).as_global()?.0;
        let constructors = &context.data(family)?.constructors;
        let mut fitting = Vec::new();
        for &constructor in constructors {
            self.attempt(|elab, progress| {
                if elab.construct(meta, constructor, progress)
                    && elab.equate(&left, &right, progress).is_ok()
                {
                    let arity =
                        context.constructor(constructor).map(|constructor| constructor.arity);
                    fitting.push((!progress.postponed.is_empty(), arity, constructor));
                }
                false
            });
        }
        let may_choose = chooses && self.type_of_value(other).is_some_and(|ty| self.is_set(&ty));
        let &(_, _, constructor) =
            fitting.iter().min().filter(|_| fitting.len() == 1 || may_choose)?;
        self.attempt(|elab, progress| {
            elab.names.can_see(constructor)
                && elab.construct(meta, constructor, progress)
                && elab.equate(&left, &right, progress).is_ok()
        })
    }

    /// Solves an unknown with a constructor of new unknowns.
    fn construct(&mut self, meta: MetaId, constructor: GlobalId, progress: &mut Progress) -> bool {
        let (vars, span) = (self.machine.meta_scope(meta), self.origin(meta).span);
        let ty = self.machine.type_of(constructor);
        let built = self.saturate(&vars, Term::global(constructor), &ty, span);
        for &(field, _) in &built.explicit {
            self.origins[field.0 as usize].purpose = self.origin(meta).purpose.clone();
        }
        self.machine.assign(meta, built.term.clone());
        progress.solved.push(meta);
        self.equate(&built.ty, &self.machine.meta_type(meta), progress).is_ok()
            && self.admits(meta, &built.term, true)
    }

    /// Takes `()` for each type in these terms that nothing decides, as in `length []`, and the one
    /// value that there is for each unknown whose type is `()`.
    pub fn default_types(&mut self, terms: &[&Term]) {
        let Some(unit) = self.context.known(Known::Unit) else { return };
        let mut unsolved: Vec<MetaId> =
            terms.iter().flat_map(|term| self.machine.mentions(term).unsolved).collect();
        // Earlier unknowns may decide the types of later ones.
        unsolved.sort_unstable();
        unsolved.dedup();
        for meta in unsolved {
            let (ty, origin) = (self.machine.meta_type(meta), self.origin(meta));
            let is_inferred = matches!(origin.purpose, Purpose::Argument(..) | Purpose::Type);
            let solution = match is_inferred && self.is_set(&ty) {
                true => Some(Term::global(unit)),
                false => self.assuming(origin.assumptions.clone(), |elab| elab.only_value(&ty)),
            };
            solution.into_iter().for_each(|solution| self.machine.assign(meta, solution));
        }
    }

    /// The value of `()`, or of pairs of such types.
    fn only_value(&self, ty: &Value) -> Option<Term> {
        let (ty, known) =
            (self.machine.whnf(ty), |name| self.context.known(name).map(Term::global));
        match (self.known_family(&ty)?, ty.as_global()?.1) {
            (Known::Unit, _) => known(Known::II),
            (Known::Pair, parts) => {
                let types =
                    parts.iter().map(|part| Some(Arg::implicit(self.machine.quote(&part.value))));
                let value =
                    |part: &Arg<Value>| self.machine.descend(|| self.only_value(&part.value))?;
                let values = parts.iter().map(|part| value(part).map(Arg::explicit));
                Some(known(Known::MkPair)?.apply(types.chain(values).collect::<Option<_>>()?, None))
            }
            _ => None,
        }
    }
}
