//! Specialises a whole program.
//!
//! A round is optimistic: no cell escapes, and a switch has all the cases that it needs. One that
//! finds otherwise is *void*, and the next knows better. Any other round gives a correct program,
//! but a *stale* one found shared code too late to remove its first copy, so another is tried.

use std::collections::VecDeque;

use cranelift_entity::EntitySet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::analysis::facts::{Facts, mentions};
use super::evaluation::code::Code;
use super::evaluation::walk::Site;
use super::memo::residual::{Job, Request, Residuals};
use super::policy::limits::CODE_WORK;
use super::policy::warn::abandoned_warning;
use super::values::value::Head;
use super::{Abort, Budgets, Cache, Entry, Outcome, Remark, Specialiser, Stayed};
use crate::diagnostic::Span;
use crate::interrupt;
use crate::ir::*;

const ROUNDS: usize = 3;
/// After this many void rounds, the next assumes nothing.
const VOID_ROUNDS: usize = 16;
/// How often a round may go far back. This doubles each time that it proves too few.
const FAR_RETURNS: u32 = 8;
/// A definition that breaks the size budget this often is left as it was written.
const OVERRUNS: u32 = 2;

#[derive(Default)]
struct Round {
    /// The residual that replaces each definition with `[static]` calls in it.
    rewritten: FxHashMap<FunctionId, FunctionId>,
    /// The residuals that the program uses.
    used: Vec<FunctionId>,
    /// Every function that the program uses, source or residual.
    reached: Vec<FunctionId>,
    remarks: Vec<Remark>,
    /// Its residuals hold only for this program, and so must not be cached.
    is_whole_program: bool,
}

/// Specialises each `[static]` call that the entry reaches. Unless it `explains`, the only remarks
/// are warnings.
pub fn specialise(
    program: Program,
    budgets: &Budgets,
    explains: bool,
    cache: &mut Cache,
) -> Outcome {
    let is_static = |function: &Function| function.params.iter().any(|p| p.role == Role::Static);
    if !program.functions.values().any(is_static) {
        return Outcome { program, remarks: Vec::new(), residuals: Vec::new() };
    }
    let budgets = &budgets.scaled_to(&program);
    let mut held = cache.link(program);
    let facts = Facts::of(&held);
    let mut round = Specialiser::new(&facts, budgets, explains, cache).run();

    let residuals = &mut cache.residuals;
    let take = |(source, id)| Some((source, residuals.all.remove(&id)?.function));
    let rewritten: Vec<_> = round.rewritten.drain().filter_map(take).collect();
    round.used.sort_unstable();
    let used: FxHashSet<_> = round.used.iter().copied().collect();
    residuals.all.retain(|id, _| held.functions.is_valid(*id) || used.contains(id));
    name_uniquely(&held, residuals, &round.used);
    while held.functions.len() < residuals.next_id {
        let made = residuals.all.get(&held.functions.next_key());
        held.functions.push(made.map_or_else(Function::unused, |made| made.function.clone()));
    }

    let mut program = held.clone();
    cache.program = Some(held);
    for (source, function) in rewritten {
        program.functions[source] = function;
    }
    program.remove_unreachable();
    let mut places = FxHashSet::default();
    round.remarks.retain(|Remark { diagnostic, .. }| {
        places.insert((diagnostic.title.clone(), diagnostic.labels.first().map(|label| label.span)))
    });
    let residuals = round.used.iter().filter_map(|&id| Entry::of(&cache.residuals[id])).collect();
    if round.is_whole_program {
        *cache = Cache::default();
    }
    Outcome { program, remarks: round.remarks, residuals }
}

/// Numbers the new residuals whose names are taken. Those that are printed by name choose first.
fn name_uniquely(held: &Program, residuals: &mut Residuals, used: &[FunctionId]) {
    let is_live =
        |(id, f): &(FunctionId, &Function)| f.origin != Origin::Residual || residuals.contains(*id);
    let mut taken: FxHashMap<Name, usize> =
        held.functions.iter().filter(is_live).map(|(_, f)| (f.name.clone(), 1)).collect();
    let mut new: Vec<_> = used.iter().copied().filter(|&id| !held.functions.is_valid(id)).collect();
    new.sort_by_key(|&id| {
        (matches!(residuals[id].function.kind, Kind::Lambda { .. }), residuals[id].hits == 0)
    });
    for id in new {
        let function = &mut residuals[id].function;
        let stem = function.name.clone();
        while taken.contains_key(&function.name) {
            let count = taken.entry(stem.clone()).and_modify(|count| *count += 1).or_default();
            function.name = format!("{stem}_{count}").into();
        }
        taken.insert(function.name.clone(), 1);
    }
}

impl Function {
    /// What fills the place of a residual that was discarded.
    fn unused() -> Function {
        Function {
            name: "unused".into(),
            module: "".into(),
            origin: Origin::Residual,
            kind: Kind::Function,
            is_total: false,
            is_noinline: false,
            params: Vec::new(),
            results: 1,
            body: Block::default(),
            vars: Default::default(),
            labels: Default::default(),
        }
    }
}

impl<'a, 'p> Specialiser<'a, 'p> {
    fn new(
        facts: &'a Facts<'p>,
        budgets: &'a Budgets,
        explains: bool,
        cache: &'a mut Cache,
    ) -> Self {
        Specialiser {
            facts,
            budgets,
            explains,
            skeletons: &mut cache.skeletons,
            table: &mut cache.table,
            residuals: &mut cache.residuals,
            escapes: &mut cache.escapes,
            escaped: Default::default(),
            carriers: Default::default(),
            is_void: false,
            generalisations: Default::default(),
            is_stale: false,
            far_returns: 0,
            far_returns_allowed: FAR_RETURNS,
            root: facts.program.entry,
            is_quiet: false,
            reached_from: Default::default(),
            owner: facts.program.entry,
            code: Code::new(0),
            stack: Default::default(),
            visits: Default::default(),
            copied: Default::default(),
            work: 0,
            work_limit: 0,
            decided: 0,
            tests: Default::default(),
            steps: budgets.steps,
            runaway: None,
            text_room: Default::default(),
            constants: Default::default(),
            closed_calls: Default::default(),
            open_ends: 0,
            last_failure: None,
        }
    }

    fn run(mut self) -> Round {
        let mut hits: Vec<_> =
            self.residuals.all.iter().map(|(&id, residual)| (id, residual.hits)).collect();
        let (mut rounds, mut void_rounds) = (0, 0);
        loop {
            self.residuals.truncate(self.facts.program.functions.len());
            for &(id, before) in &hits {
                self.residuals[id].hits = before;
            }
            (self.visits, self.is_stale, self.far_returns) = (Default::default(), false, 0);
            self.is_void = false;
            self.copied.clear();
            self.generalisations.verdicts.clear();
            self.escaped.begin_round();
            self.carriers.begin_round();
            if interrupt::requested() {
                return Round::default();
            }
            let round = self.round();
            if self.far_returns > self.far_returns_allowed {
                self.far_returns_allowed = self.far_returns_allowed.saturating_mul(2);
                continue;
            }
            let Some(mut round) = round else { continue };
            if self.is_void || !self.has_every_case(&round) || !self.carriers.check() {
                void_rounds += 1;
                if void_rounds >= VOID_ROUNDS {
                    self.escapes.is_total = true;
                    self.escaped.freeze();
                    self.carriers.give_up();
                }
                continue;
            }
            if self.would_change_layout(&round) {
                // The residuals of earlier requests build and match those constructors whole.
                self.residuals.all.clear();
                hits.clear();
                continue;
            }
            round.is_whole_program =
                self.escaped.is_used() || self.escapes.is_total || !self.carriers.active.is_empty();
            rounds += 1;
            if !self.is_stale || rounds == ROUNDS {
                // An earlier residual is reused too when only another one leads to it.
                for (id, before) in hits.into_iter().filter(|(id, _)| round.used.contains(id)) {
                    self.residuals[id].hits = self.residuals[id].hits.max(before + 1);
                }
                return round;
            }
        }
    }

    /// Where an interpreter was left, tries splitting the constructors that carried its program,
    /// and then numbering the pieces. Both change layouts, so no value may come from outside the program.
    fn would_change_layout(&mut self, round: &Round) -> bool {
        let entry = self.facts.function(self.facts.program.entry);
        entry.params.iter().all(|param| param.role == Role::Token)
            && round.remarks.iter().any(|remark| remark.stayed == Some(Stayed::Program))
            && self.generalisations.overruns.is_empty()
            && (self.carriers.activate(self.facts) || self.escaped.number_pieces())
    }

    fn has_every_case(&mut self, round: &Round) -> bool {
        if !self.escaped.is_used() {
            return true;
        }
        let function = |&id: &FunctionId| {
            let residual = self.residuals.all.get(round.rewritten.get(&id).unwrap_or(&id));
            (id, residual.map_or_else(|| self.facts.function(id), |made| &made.function))
        };
        let functions = round.reached.iter().map(function).collect();
        self.escaped.check(&functions, self.facts.program.entry)
    }

    /// Visits all that the entry reaches, or gives `None` if a definition broke the size budget.
    ///
    /// What only generic interpreters reach comes last and gets no warnings: the call that left
    /// an interpreter generic has had one.
    fn round(&mut self) -> Option<Round> {
        let (mut round, mut seen) = (Round::default(), EntitySet::new());
        let mut pending = VecDeque::from([self.facts.program.entry]);
        let mut generic = Vec::new();
        self.is_quiet = false;
        self.reached_from.clear();
        while let Some(id) =
            pending.pop_front().or_else(|| generic.pop().inspect(|_| self.is_quiet = true))
        {
            if self.facts[id].is_static && !self.is_quiet {
                generic.push(id);
                continue;
            }
            if !seen.insert(id) {
                continue;
            }
            round.reached.push(id);
            let mut residual = self.residuals.contains(id).then_some(id);
            round.used.extend(residual);
            if self.generalisations.overruns.get(&id).is_some_and(|&count| count >= OVERRUNS) {
                let span = self.first_static_call(id);
                let diagnostic = abandoned_warning(self.facts.function(id), span, self.budgets);
                round.remarks.push(Remark { stayed: Some(Stayed::Program), diagnostic });
            } else if self.facts[id].is_root || self.carriers.users.contains(id) {
                residual = Some(self.rewrite(id)?);
                round.rewritten.extend(residual.map(|residual| (id, residual)));
            }
            let residual = residual.map(|id| &self.residuals[id]);
            round.remarks.extend(residual.iter().flat_map(|made| made.remarks.iter().cloned()));
            for next in
                mentions(residual.map_or_else(|| self.facts.function(id), |made| &made.function))
            {
                if !seen.contains(next) {
                    self.reached_from.entry(next).or_insert(id);
                    pending.push_back(next);
                }
            }
        }
        Some(round)
    }

    fn rewrite(&mut self, root: FunctionId) -> Option<FunctionId> {
        self.root = root;
        self.work_limit = self.work.saturating_add(self.budgets.size.saturating_mul(CODE_WORK));
        self.stack.cells_made = 0;
        let (code, site) = (self.skeletons.node(Head::Closure(root), []), Site::new(root, None));
        let request =
            Request { job: Job::Root(root), code, state: Default::default(), site, bound: None };
        match self.write(&request, Default::default()) {
            Ok(id) => return Some(id),
            Err(Abort::Overrun) if !self.carriers.active.is_empty() => self.carriers.give_up(),
            Err(Abort::Overrun) if !self.escaped.pieces.is_empty() => self.escaped.give_up_pieces(),
            Err(Abort::Overrun) => {
                *self.generalisations.overruns.entry(root).or_default() += 1;
                self.blunt_busiest();
            }
            Err(_) => {}
        }
        None
    }

    fn first_static_call(&self, id: FunctionId) -> Option<Span> {
        let mut span = None;
        self.facts.function(id).body.for_each_block(|block| {
            let calls = block.statements.iter().filter_map(|statement| match statement {
                Statement::Let(_, Expr::Call(call)) => Some(call),
                _ => None,
            });
            let last = if let Exit::TailCall(call) = &block.exit { Some(call) } else { None };
            let interprets =
                |call: &&Call| call.function().is_some_and(|&f| self.facts[f].interprets());
            span = span.or(calls.chain(last).find(interprets).and_then(|call| call.span));
        });
        span
    }
}
