//! Solving unknowns. The comparison itself is the normaliser's.
//!
//! An equation `?m[x := a] b = t` is solved when `a` and `b` are distinct variables, by renaming
//! them in `t`. The solution keeps `t` as folded as it can, and refers to other solutions rather
//! than copying them, or an indexed syntax tree would check in quadratic time.

use rustc_hash::FxHashSet;

use crate::core::{
    Arg, Binder, Difference, Env, Head, MetaId, Reader, Sharing, Solved, Solver, Term, TermKind,
    Value, ValueKind, Var, Vars,
};
use crate::elab::elaborator::Elaborator;

/// What unification has done, and what it has left for later.
#[derive(Default, Clone)]
pub struct Progress {
    pub solved: Vec<MetaId>,
    pub postponed: Vec<(Value, Value)>,
}

pub struct Unifier<'e, 'a> {
    elab: &'e Elaborator<'a>,
    progress: &'e mut Progress,
    /// Whether to settle for a solution that is not the only one.
    guesses: bool,
}

impl<'a> Elaborator<'a> {
    pub fn equate(
        &self,
        left: &Value,
        right: &Value,
        progress: &mut Progress,
    ) -> Result<(), Difference> {
        self.machine.compare(left, right, &mut Unifier { elab: self, progress, guesses: false })
    }

    /// Unifies two applications part by part, though the function may not be injective.
    pub fn equate_parts(&self, left: &Value, right: &Value, progress: &mut Progress) -> bool {
        let unifier = &mut Unifier { elab: self, progress, guesses: false };
        self.machine.compare_parts(left, right, unifier).is_ok()
    }

    /// Runs `work`, and takes back its solutions unless it succeeds.
    pub fn attempt(
        &mut self,
        work: impl FnOnce(&mut Self, &mut Progress) -> bool,
    ) -> Option<Progress> {
        let checkpoint = self.machine.checkpoint();
        let mut progress = Progress::default();
        if work(self, &mut progress) {
            self.machine.commit(checkpoint);
            return Some(progress);
        }
        self.machine.roll_back(checkpoint);
        None
    }

    /// Tries the postponed equations again until no more are solved. False if one fails.
    pub fn retry(&self, progress: &mut Progress) -> bool {
        loop {
            let solved = progress.solved.len();
            for (left, right) in std::mem::take(&mut progress.postponed) {
                if self.equate(&left, &right, progress).is_err() {
                    return false;
                }
            }
            if progress.solved.len() == solved || progress.postponed.is_empty() {
                return true;
            }
        }
    }

    /// Solves an equation between two stuck calls of one function by their arguments.
    pub fn align(&mut self, left: &Value, right: &Value) -> Option<Progress> {
        let (left, right) = (self.machine.whnf(left), self.machine.whnf(right));
        left.as_global().and(right.as_global())?;
        self.attempt(|elab, progress| elab.equate_parts(&left, &right, progress))
    }

    /// Solves a stuck equation in the way that is nearly always meant.
    pub fn guess(&mut self, left: &Value, right: &Value) -> Option<Progress> {
        let folded = (self.machine.resolve(left), self.machine.resolve(right));
        let reduced = (self.machine.whnf(left), self.machine.whnf(right));
        [folded, reduced].iter().find_map(|(left, right)| {
            let is_flexible = left.as_meta().is_some() || right.as_meta().is_some();
            let by_parts = self.attempt(|elab, progress| {
                (elab.equate_tails(left, right, progress)
                    || elab.equate_tails(right, left, progress))
                    && (progress.postponed.is_empty()
                        || !progress.solved.is_empty()
                        || !is_flexible)
            });
            by_parts.or_else(|| {
                self.attempt(|elab, progress| {
                    Unifier { elab, progress, guesses: true }.solve(left, right) == Solved::Yes
                })
            })
        })
    }

    /// `f a = f b` from `a = b`, and `?f a = g b c` from `?f = g b` and `a = c`.
    fn equate_tails(&self, left: &Value, right: &Value, progress: &mut Progress) -> bool {
        let (ValueKind::App(head, first), ValueKind::App(other, second)) =
            (left.kind(), right.kind())
        else {
            return false;
        };
        if left.as_meta().is_none() || left.as_meta() == right.as_meta() {
            return right.as_meta() == left.as_meta() && self.equate_parts(left, right, progress);
        }
        let Some(split) = second.len().checked_sub(first.len()).filter(|_| !first.is_empty())
        else {
            return false;
        };
        let is_var = |arg: &Arg<Value>| self.machine.resolve(&arg.value).as_var().is_some();
        if first.iter().all(is_var) {
            return false;
        }
        let function = Value::new(ValueKind::App(head.clone(), Vec::new()));
        let prefix = Value::new(ValueKind::App(other.clone(), second[..split].to_vec()));
        if let (Some(a), Some(b)) = (self.type_of_value(&function), self.type_of_value(&prefix))
            && self.equate(&a, &b, progress).is_err()
        {
            return false;
        }
        let mut pairs = first.iter().zip(&second[split..]);
        pairs.all(|(a, b)| a.mode == b.mode && self.equate(&a.value, &b.value, progress).is_ok())
            && self.equate(&function, &prefix, progress).is_ok()
    }
}

impl Solver for Unifier<'_, '_> {
    fn solve(&mut self, left: &Value, right: &Value) -> Solved {
        let machine = &self.elab.machine;
        let unsolved = |side: &Value| side.as_meta().filter(|&meta| !machine.is_solved(meta));
        let (a, b) = (unsolved(left), unsolved(right));
        if a == b {
            return Solved::NotYet;
        }
        // The unknown with the larger scope can mention the other as it is.
        let rank = |meta: Option<MetaId>| meta.map(|meta| (machine.meta_scope(meta).len(), meta));
        let mut sides = [(a, left, right), (b, right, left)];
        if rank(a) < rank(b) {
            sides.reverse();
        }
        for (meta, flexible, other) in sides {
            if meta.is_some_and(|meta| !self.elab.is_placeholder(meta)) {
                match self.assign(flexible, other) {
                    Ok(()) => return Solved::Yes,
                    Err(Obstacle::Rigid) if a.is_none() || b.is_none() => return Solved::Never,
                    Err(_) => {}
                }
            }
        }
        Solved::NotYet
    }

    fn postpone(&mut self, left: &Value, right: &Value) -> bool {
        self.progress.postponed.push((left.clone(), right.clone()));
        true
    }

    fn enter_arms(&mut self) {
        self.elab.tasks.rechecks.borrow_mut().has_compared_arms = true;
    }
}

/// Why a value cannot be the solution.
enum Obstacle {
    /// It holds the unknown itself, or a variable that the unknown cannot see.
    Rigid,
    /// Likewise, but solving something else may help.
    Flexible,
}

impl Unifier<'_, '_> {
    fn assign(&mut self, flexible: &Value, other: &Value) -> Result<(), Obstacle> {
        let machine = &self.elab.machine;
        let ValueKind::App(Head::Meta(meta, env), args) = flexible.kind() else {
            return Err(Obstacle::Flexible);
        };
        let mut renamer = Renamer::new(self.elab, *meta);
        let mut is_unique = true;
        for (var, value) in machine.bindings(*meta, env) {
            renamer.replaced.push(var.clone());
            is_unique &= renamer.invert(value, var) || machine.is_defined(var);
        }
        let mut params = Vec::new();
        let mut ty = machine.meta_type(*meta);
        for arg in args {
            let function = machine.whnf(&ty);
            let pi = function.as_pi().ok_or(Obstacle::Flexible)?;
            let var = Var::new("x".into(), None, arg.mode.is_lazy);
            let domain = renamer.read(&pi.domain).unwrap_or_else(|_| Term::error());
            let is_visible =
                |value: &Value| value.as_var().is_some_and(|x| renamer.rename(x).is_some());
            is_unique &= !is_visible(&machine.resolve(&arg.value));
            is_unique &= renamer.invert(&arg.value, &var);
            params.push(Binder::new(var, domain, arg.mode.plicity));
            ty = machine.instantiate(pi, arg.value.clone());
        }
        if !is_unique && !self.guesses {
            return Err(Obstacle::Flexible);
        }
        let is_plain = params.is_empty() && renamer.replaced.is_empty() && !self.guesses;
        let body = renamer.read(other)?;
        let solution = params.into_iter().rfold(body, |body, x| Term::new(TermKind::Lam(x, body)));
        if !self.elab.admits(*meta, &solution, is_plain) {
            return Err(Obstacle::Flexible);
        }
        machine.assign(*meta, solution);
        self.progress.solved.push(*meta);
        Ok(())
    }
}

/// Reads a value back as a term in the scope of the unknown that it is to solve.
struct Renamer<'e, 'a> {
    elab: &'e Elaborator<'a>,
    target: MetaId,
    scope: Vars,
    /// A variable of the value, and what the solution calls it.
    renamed: Vec<(Var, Var)>,
    /// The variables of the scope that stand for something else here.
    replaced: Vec<Var>,
    bound: FxHashSet<Var>,
    sharing: Sharing,
}

impl<'e, 'a> Renamer<'e, 'a> {
    fn new(elab: &'e Elaborator<'a>, target: MetaId) -> Self {
        let (renamed, replaced, bound, sharing) = Default::default();
        Renamer {
            elab,
            target,
            scope: elab.machine.meta_scope(target),
            renamed,
            replaced,
            bound,
            sharing,
        }
    }

    /// Lets `name` stand for a value, if that is a variable that nothing stands for yet.
    fn invert(&mut self, value: &Value, name: &Var) -> bool {
        let value = self.elab.machine.resolve(value);
        let Some(var) = value.as_var() else { return false };
        let is_new = self.renamed.iter().all(|(known, _)| known != var);
        if is_new {
            self.renamed.push((var.clone(), name.clone()));
            self.sharing = Sharing::default();
        }
        is_new
    }

    fn rename(&self, var: &Var) -> Option<Var> {
        if let Some((_, name)) = self.renamed.iter().find(|(known, _)| known == var) {
            return Some(name.clone());
        }
        let is_visible =
            self.bound.contains(var) || self.elab.ambient.contains(var) || self.scope.contains(var);
        (is_visible && !self.replaced.contains(var)).then(|| var.clone())
    }

    fn variable(&mut self, var: &Var, args: &[Arg<Value>]) -> Result<Term, Obstacle> {
        let machine = &self.elab.machine;
        // Of two variables that a match has made equal, the older is the likelier to be kept at
        // run time anyway, and the one that the user named.
        let older = machine.refinement(var).filter(|value| {
            value
                .as_var()
                .is_some_and(|older| older.serial() < var.serial() && self.rename(older).is_some())
        });
        match (older, self.rename(var)) {
            (Some(older), _) => self.read(&machine.apply(&older, args)),
            (None, Some(name)) => machine.read_arguments(Term::var(&name), args, self),
            (None, None) => {
                let meaning = machine.meaning(var).ok_or(Obstacle::Rigid)?;
                self.read(&machine.apply(&meaning, args))
            }
        }
    }

    /// Whether a solved unknown can be mentioned as it is.
    fn can_share(&mut self, meta: MetaId) -> bool {
        let machine = &self.elab.machine;
        let Some(mentions) = machine.solution_mentions(meta) else { return false };
        let is_plain = self.renamed.is_empty() && self.replaced.is_empty();
        mentions.vars.iter().all(|var| self.rename(var).as_ref() == Some(var))
            && (mentions.unsolved.is_empty() || is_plain && !mentions.substitutes)
            && mentions.unsolved.iter().all(|&inner| {
                inner != self.target && self.scope.extends(&machine.meta_scope(inner))
            })
    }

    /// An unsolved unknown, which from now on may mention only what the target can express.
    fn prune(&mut self, meta: MetaId, env: &Env) -> Result<Term, Obstacle> {
        let machine = &self.elab.machine;
        let scope = machine.meta_scope(meta);
        let special = env.iter().map(|(var, _)| var).chain(&self.replaced);
        let special = special.chain(self.renamed.iter().map(|(var, _)| var));
        let oldest_special = special.map(Var::serial).min();
        let (mut common, mut kept, mut given, mut lost) = (&scope, Vec::new(), Vec::new(), false);
        if oldest_special.is_none() && self.bound.is_empty() && scope.extends(&self.scope) {
            (common, lost) =
                (scope.up_to(self.scope.split().map_or(0, |(top, _)| top.serial())), true);
        }
        while let Some((var, rest)) = common.split()
            && (oldest_special.is_some_and(|old| old <= var.serial())
                || !self.scope.extends(common))
        {
            let term = match env.get(var) {
                Some(value) => self.read(value).ok(),
                None => self.rename(var).map(|name| Term::var(&name)),
            };
            match term {
                Some(term) if matches!(term.kind(), TermKind::Var(same) if same == var) => {
                    kept.push(var)
                }
                Some(term) => {
                    kept.push(var);
                    given.push((var.clone(), term));
                }
                None => lost = true,
            }
            common = rest;
        }
        if lost && common.len() + kept.len() < scope.len() {
            // What a placeholder stands for is not ours to restrict.
            if self.elab.is_placeholder(meta) {
                return Err(Obstacle::Flexible);
            }
            machine.narrow(meta, kept.iter().rfold(common.clone(), |vars, var| vars.push(var)));
        }
        Ok(Term::new(TermKind::Meta(meta, given)))
    }

    fn node(&mut self, value: &Value) -> Result<Term, Obstacle> {
        let machine = &self.elab.machine;
        match value.kind() {
            ValueKind::App(Head::Var(var), args) => self.variable(var, args),
            ValueKind::App(Head::Meta(meta, env), args) => match machine.is_solved(*meta) {
                true if env.is_empty() && args.is_empty() && self.can_share(*meta) => {
                    machine.read_node(value, self)
                }
                true => self.read(&machine.unfold_meta(value).unwrap_or_else(Value::error)),
                false if *meta == self.target => Err(Obstacle::Rigid),
                false => {
                    let head = self.prune(*meta, env)?;
                    machine.read_arguments(head, args, self).map_err(|_| Obstacle::Flexible)
                }
            },
            _ => machine.read_node(value, self),
        }
    }
}

impl Reader for Renamer<'_, '_> {
    type Failure = Obstacle;

    fn read(&mut self, value: &Value) -> Result<Term, Obstacle> {
        let machine = &self.elab.machine;
        let value = machine.force(value);
        if let Some(term) = self.sharing.get(&value) {
            return Ok(term);
        }
        let result = machine.descend(|| self.node(&value)).unwrap_or_else(|| Ok(Term::error()));
        let result = result.map(|term| self.sharing.keep(&value, term));
        if result.is_ok()
            || !matches!(value.kind(), ValueKind::App(Head::Global(_) | Head::Match(..), _))
        {
            return result;
        }
        // What is in the way may vanish when the call is unfolded.
        let reduced = machine.whnf(&value);
        match (reduced.is(&value), machine.blocker(&reduced)) {
            (false, _) => self.read(&reduced),
            (true, Some(_)) => Err(Obstacle::Flexible),
            (true, None) => result,
        }
    }

    fn bind(&mut self, var: &Var) -> Var {
        let fresh = var.fresh();
        self.bound.insert(fresh.clone());
        fresh
    }
}
