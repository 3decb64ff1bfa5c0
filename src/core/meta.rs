//! The table of unknowns, with a trail so that guesses can be taken back.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::{Env, Head, Machine, MetaId, Term, TermKind, Value, ValueKind, Var, Vars};
use crate::stack::grow;

#[derive(Default)]
pub(super) struct Metas {
    entries: Vec<Entry>,
    /// What entries were before they changed, while any [`Checkpoint`] is open.
    trail: Vec<(MetaId, Entry)>,
    open: usize,
}

#[derive(Clone)]
struct Entry {
    /// The variables that its solution may mention.
    scope: Vars,
    ty: Value,
    /// The unknown itself, given no values for its variables.
    node: Value,
    solution: Option<Solution>,
}

#[derive(Clone)]
struct Solution {
    term: Term,
    value: Value,
    /// Whether it may yet be taken back.
    is_tentative: bool,
    mentions: Option<Rc<Mentions>>,
}

/// What a term refers to, seen through the solutions of its unknowns.
#[derive(Default)]
pub struct Mentions {
    pub vars: Vec<Var>,
    pub unsolved: Vec<MetaId>,
    /// Whether an unsolved unknown is given values for some of its variables.
    pub substitutes: bool,
    pub has_error: bool,
}

/// A state of the table to which it can return. Each must be committed or rolled back.
#[must_use]
pub struct Checkpoint {
    entries: usize,
    trail: usize,
}

impl Metas {
    fn get(&self, meta: MetaId) -> &Entry {
        &self.entries[meta.0 as usize]
    }

    fn change(&mut self, meta: MetaId) -> &mut Entry {
        if self.open > 0 {
            self.trail.push((meta, self.get(meta).clone()));
        }
        &mut self.entries[meta.0 as usize]
    }
}

impl Machine<'_> {
    pub fn new_meta(&self, scope: &Vars, ty: Value) -> MetaId {
        let entries = &mut self.metas.borrow_mut().entries;
        let meta = MetaId(entries.len() as u32);
        let node = Value::new(ValueKind::App(Head::Meta(meta, Env::default()), Vec::new()));
        entries.push(Entry { scope: scope.clone(), ty, node, solution: None });
        meta
    }

    pub fn meta_value(&self, meta: MetaId) -> Value {
        self.metas.borrow().get(meta).node.clone()
    }

    pub fn meta_scope(&self, meta: MetaId) -> Vars {
        self.metas.borrow().get(meta).scope.clone()
    }

    pub fn meta_type(&self, meta: MetaId) -> Value {
        self.metas.borrow().get(meta).ty.clone()
    }

    pub fn is_solved(&self, meta: MetaId) -> bool {
        self.metas.borrow().get(meta).solution.is_some()
    }

    /// Forbids an unknown's solution all but these variables.
    pub fn narrow(&self, meta: MetaId, scope: Vars) {
        self.metas.borrow_mut().change(meta).scope = scope;
    }

    pub fn assign(&self, meta: MetaId, term: Term) {
        let value = self.delay(&Env::default(), &term);
        let mut metas = self.metas.borrow_mut();
        let is_tentative = metas.open > 0;
        metas.change(meta).solution = Some(Solution { term, value, is_tentative, mentions: None });
    }

    pub fn solution_term(&self, meta: MetaId) -> Option<Term> {
        self.metas.borrow().get(meta).solution.as_ref().map(|solution| solution.term.clone())
    }

    /// The value of an unknown, if it is solved.
    pub(super) fn solution(&self, meta: MetaId, env: &Env) -> Option<Value> {
        let solution = self.metas.borrow().get(meta).solution.clone()?;
        self.assumed.set(self.assumed.get() | solution.is_tentative);
        Some(if env.is_empty() { solution.value } else { self.eval(env, &solution.term) })
    }

    /// The part of an environment that concerns an unknown, latest first.
    pub fn bindings<'e>(&self, meta: MetaId, env: &'e Env) -> Vec<(&'e Var, &'e Value)> {
        let metas = self.metas.borrow();
        env.iter().filter(|(var, _)| metas.get(meta).scope.contains(var)).collect()
    }

    pub fn checkpoint(&self) -> Checkpoint {
        let mut metas = self.metas.borrow_mut();
        metas.open += 1;
        Checkpoint { entries: metas.entries.len(), trail: metas.trail.len() }
    }

    pub fn commit(&self, _: Checkpoint) {
        let metas = &mut *self.metas.borrow_mut();
        metas.open -= 1;
        if metas.open == 0 {
            for (meta, _) in metas.trail.drain(..) {
                if let Some(solution) = &mut metas.entries[meta.0 as usize].solution {
                    solution.is_tentative = false;
                }
            }
        }
    }

    /// Takes back every change since a checkpoint. Unknowns made since then stay, unsolved.
    pub fn roll_back(&self, checkpoint: Checkpoint) {
        let metas = &mut *self.metas.borrow_mut();
        metas.open -= 1;
        if metas.trail.len() > checkpoint.trail || metas.entries.len() > checkpoint.entries {
            self.new_epoch();
        }
        for (meta, entry) in metas.trail.drain(checkpoint.trail..).rev() {
            metas.entries[meta.0 as usize] = entry;
        }
    }

    /// What a solved unknown mentions. This is kept, so that a chain of solutions that refer to
    /// each other is not walked again for each new link.
    pub fn solution_mentions(&self, meta: MetaId) -> Option<Rc<Mentions>> {
        let solution = self.metas.borrow().get(meta).solution.clone()?;
        if let Some(known) = solution.mentions
            && !known.unsolved.iter().any(|&inner| self.is_solved(inner))
        {
            return Some(known);
        }
        let mentions = Rc::new(grow(|| self.mentions(&solution.term)));
        if let Some(solution) = &mut self.metas.borrow_mut().change(meta).solution {
            solution.mentions = Some(mentions.clone());
        }
        Some(mentions)
    }

    pub fn mentions(&self, term: &Term) -> Mentions {
        let mut all = Mentions::default();
        if !term.has_variables() && !term.has_gaps() {
            return all;
        }
        let mut bound = FxHashSet::default();
        term.for_each_node(|node| match node.kind() {
            TermKind::Var(var) => all.vars.push(var.clone()),
            TermKind::Pi(binder, _) | TermKind::Lam(binder, _) | TermKind::Let(binder, ..) => {
                bound.insert(&binder.var);
            }
            TermKind::Match(node) => bound.extend(node.cases.arms.iter().flat_map(|a| a.vars())),
            TermKind::Meta(meta, bindings) => {
                let before = all.unsolved.len();
                match self.solution_mentions(*meta) {
                    Some(inner) => {
                        let is_free = |var: &&Var| bindings.iter().all(|(given, _)| given != *var);
                        all.vars.extend(inner.vars.iter().filter(is_free).cloned());
                        all.unsolved.extend(&inner.unsolved);
                        all.substitutes |= inner.substitutes;
                        all.has_error |= inner.has_error;
                    }
                    None => all.unsolved.push(*meta),
                }
                all.substitutes |= all.unsolved.len() > before && !bindings.is_empty();
            }
            TermKind::Error => all.has_error = true,
            _ => {}
        });
        all.vars.retain(|var| !bound.contains(var));
        all.vars.sort_unstable_by_key(Var::serial);
        all.vars.dedup();
        all.unsolved.sort_unstable();
        all.unsolved.dedup();
        all
    }
}
