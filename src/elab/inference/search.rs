//! Proof search, for `?`: hypotheses, then visible constructors, by iterative deepening.

use std::rc::Rc;

use super::tasks::Claim;
use super::unify::Progress;
use crate::core::{Binder, GlobalId, MetaId, Term, TermKind, Value, Var, Vars};
use crate::elab::elaborator::{Elaborator, Purpose, Scope, meta_term};
use crate::stack::grow;

const DEPTHS: &[usize] = &[1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256, 512, 1024];

/// How many candidates one search may try.
const MAX_TRIES: usize = 20_000;

/// The goals that are left, each with the depth that its proof may have.
struct Goal {
    meta: MetaId,
    depth: usize,
    rest: Goals,
}

type Goals = Option<Rc<Goal>>;

#[derive(Default)]
struct Search {
    tries: usize,
    /// Whether a deeper search could find more.
    was_cut: bool,
    /// Whether solving some unknown could let it find more.
    was_blocked: bool,
    /// Whether a proof may leave equations to be solved later.
    is_last: bool,
}

impl Elaborator<'_> {
    /// Fills a placeholder with a proof, or reports that there is none. Unless this is the last
    /// chance, it does neither, and says false, if there may be one when more is known.
    pub fn search(&mut self, scope: &Scope, placeholder: MetaId, is_last: bool) -> bool {
        let (goal, span) = (self.machine.meta_type(placeholder), self.origin(placeholder).span);
        let is_pending = |meta: &MetaId| self.is_placeholder(*meta);
        if !is_last && self.unknowns_in(&goal).iter().any(is_pending) {
            return false;
        }
        let proof = self.new_meta(&scope.vars, goal.clone(), Purpose::Blank, span);
        let mut search = Search { is_last, ..Search::default() };
        for &depth in DEPTHS {
            search.was_cut = false;
            let goals = Some(Rc::new(Goal { meta: proof, depth, rest: None }));
            if let Some(progress) =
                self.attempt(|elab, progress| elab.prove(&goals, progress, &mut search))
            {
                self.absorb(progress, &Claim::new(&goal, &goal, span));
                self.fill(placeholder, meta_term(proof));
                return true;
            }
            if !search.was_cut || search.tries > MAX_TRIES {
                break;
            }
        }
        if search.was_blocked && !is_last {
            return false;
        }
        self.report_unproved(&goal, span, search.was_cut);
        // A goal that waits on a hole is as good as a hole itself.
        let gap =
            if self.has_failed { TermKind::Error } else { TermKind::Hole("proof".into(), span) };
        self.fill(placeholder, Term::new(gap));
        true
    }

    fn prove(&mut self, goals: &Goals, progress: &mut Progress, search: &mut Search) -> bool {
        let Some(goal) = goals else {
            let holds = self.retry(progress);
            search.was_blocked |= holds && !progress.postponed.is_empty();
            return holds && (search.is_last || progress.postponed.is_empty());
        };
        if self.machine.is_solved(goal.meta) {
            return grow(|| self.prove(&goal.rest, progress, search));
        }
        let vars = self.machine.meta_scope(goal.meta);
        let ty = self.machine.whnf(&self.machine.meta_type(goal.meta));
        if self.machine.blocker(&ty).is_some() {
            search.was_blocked = true;
            return false;
        }
        if let Some(pi) = ty.as_pi() {
            let var = pi.binder.var.fresh();
            self.declare(&var, pi.domain.clone());
            let result = self.machine.instantiate(pi, Value::var(&var));
            let meta = self.new_meta(
                &vars.push(&var),
                result,
                Purpose::Blank,
                self.origin(goal.meta).span,
            );
            let binder = Binder { var, ty: self.machine.quote(&pi.domain), ..pi.binder };
            self.machine.assign(goal.meta, Term::new(TermKind::Lam(binder, meta_term(meta))));
            let goals = Some(Rc::new(Goal { meta, depth: goal.depth, rest: goal.rest.clone() }));
            return grow(|| self.prove(&goals, progress, search));
        }
        let family = self.family_of(&ty);
        let mut rest = vars;
        while let Some((var, older)) = self.next_hypothesis(&rest, family) {
            if self.try_rule(goal, (Term::var(&var), self.type_of(&var)), progress, search) {
                return true;
            }
            rest = older;
        }
        let constructors = family.and_then(|family| self.context.data(family));
        constructors.into_iter().flat_map(|data| &data.constructors).any(|&constructor| {
            let rule = (Term::global(constructor), self.machine.type_of(constructor));
            self.names.can_see(constructor) && self.try_rule(goal, rule, progress, search)
        })
    }

    /// Tries to prove a goal by applying a hypothesis or a constructor, and then all the others.
    fn try_rule(
        &mut self,
        goal: &Goal,
        rule: (Term, Value),
        progress: &mut Progress,
        search: &mut Search,
    ) -> bool {
        search.tries += 1;
        if search.tries > MAX_TRIES || self.machine.is_exhausted() {
            search.was_cut = true;
            return false;
        }
        self.machine.replenish(200);
        let (vars, span) = (self.machine.meta_scope(goal.meta), self.origin(goal.meta).span);
        let (solved, postponed) = (progress.solved.len(), progress.postponed.clone());
        let outcome = self.attempt(|elab, _| {
            let applied = elab.saturate(&vars, rule.0, &rule.1, span);
            let wanted = elab.machine.meta_type(goal.meta);
            if elab.equate(&applied.ty, &wanted, progress).is_err() || !elab.retry(progress) {
                return false;
            }
            if goal.depth <= 1
                && !applied.explicit.iter().all(|(meta, _)| elab.machine.is_solved(*meta))
            {
                search.was_cut = true;
                return false;
            }
            if elab.machine.is_solved(goal.meta) {
                return false;
            }
            elab.machine.assign(goal.meta, applied.term);
            // A premise that others mention is left until last, as proving them may decide it.
            let mut premises = applied.explicit;
            premises.sort_by_key(|&(_, is_mentioned)| is_mentioned);
            let goals = premises.into_iter().rfold(goal.rest.clone(), |rest, (meta, _)| {
                Some(Rc::new(Goal { meta, depth: goal.depth.saturating_sub(1), rest }))
            });
            grow(|| elab.prove(&goals, progress, search))
        });
        if outcome.is_none() {
            progress.solved.truncate(solved);
            progress.postponed = postponed;
        }
        outcome.is_some()
    }

    /// The type at the head of a reduced type, unless it is stuck.
    fn family_of(&self, ty: &Value) -> Option<GlobalId> {
        ty.as_global().filter(|_| self.machine.is_canonical(ty)).map(|(family, _)| family)
    }

    /// The latest variable that might prove something of a family, and the variables before it.
    /// Answers are kept, or each `?` in a long block would look at the whole of it.
    fn next_hypothesis(&mut self, vars: &Vars, family: Option<GlobalId>) -> Option<(Var, Vars)> {
        let start = vars.split()?.0.clone();
        let mut rest = vars.clone();
        while let Some((var, older)) = rest.split() {
            if let Some(known) = self.hypotheses.get(&(var.clone(), family)) {
                rest = known.clone();
                break;
            }
            if self.may_prove(var, family) {
                break;
            }
            rest = older.clone();
        }
        self.hypotheses.insert((start, family), rest.clone());
        rest.split().map(|(var, older)| (var.clone(), older.clone()))
    }

    fn may_prove(&self, var: &Var, family: Option<GlobalId>) -> bool {
        let Some(binding) = self.bindings.get(var) else { return false };
        let now = self.machine.restore(binding.assumptions.clone());
        let mut ty = self.machine.whnf(&binding.ty);
        while let Some(pi) = ty.as_pi() {
            ty = self
                .machine
                .whnf(&self.machine.instantiate(pi, Value::var(&pi.binder.var.fresh())));
        }
        self.machine.restore(now);
        !self.machine.is_canonical(&ty) || family.is_some() && self.family_of(&ty) == family
    }
}
