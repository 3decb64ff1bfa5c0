//! Calls that have been seen before: under themselves they are loops, and elsewhere shared code.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{FunctionId, Kind};
use crate::specialise::evaluation::code::Checkpoint;
use crate::specialise::evaluation::stack::{Frame, Keys};
use crate::specialise::policy::growth::SMALL_PIECE;
use crate::specialise::values::skeleton::{Skeleton, Skeletons};
use crate::specialise::values::template::{Templates, differ_in_callees, reach};
use crate::specialise::values::value::Value;
use crate::specialise::{Abort, CODE_WORK, Specialiser, Step};

/// Recursion that known data controls is unrolled while it leaves no more statements than this,
/// or than the second if it is walking down a structure that would otherwise have to be built.
const UNROLLED: u64 = 32;
const UNROLLED_OVER_STRUCTURE: u64 = 512;
/// How often it may go round while leaving nothing, and how much work that may take.
const INTERPRETER_REPEATS: u64 = 64;
const HELPER_REPEATS: u64 = 1024;
pub const IDLE_WORK: u64 = 200_000;

/// Code that is reached twice is shared if it leaves this many statements. One piece of the
/// program that is named twice is a procedure; two pieces that are merely equal are a coincidence.
const PROCEDURE: u64 = 2;
const COINCIDENCE: u64 = 16;
/// Work counts towards those too, or code that leaves nothing could take exponential time.
const WORK_PER_STATEMENT: u64 = 64 * CODE_WORK;

/// The work that makes going back expensive.
const FAR: u64 = 100 * CODE_WORK;

/// A call that has been unfolded to its end.
pub struct Visit {
    owner: FunctionId,
    span_of_time: (u64, u64),
    /// How deep it looked into its arguments.
    reach: u32,
    args: Vec<Value>,
    cost: u64,
    gave_structure: bool,
    /// It lay inside code that is now shared, so that meeting it there is no second use.
    is_excused: bool,
    excuses: u32,
}

#[derive(Default)]
pub struct Visits {
    by_key: FxHashMap<Skeleton, Visit>,
    by_time: BTreeMap<(FunctionId, u64), Skeleton>,
    /// The keys, with their continuations, under which each piece of program has been met.
    pub copies: FxHashMap<Skeleton, FxHashSet<Skeleton>>,
}

impl Visits {
    pub fn keys(&self) -> impl Iterator<Item = Skeleton> {
        self.by_key.keys().copied()
    }

    /// Takes out of the log the keys whose latest visit began in this span of an owner's time.
    fn take(&mut self, owner: FunctionId, (start, end): (u64, u64)) -> Vec<Skeleton> {
        let logged = self.by_time.extract_if((owner, start)..(owner, end), |_, _| true);
        let is_latest = |((owner, time), key): &((FunctionId, u64), Skeleton)| {
            self.by_key.get(key).is_some_and(|v| (v.owner, v.span_of_time.0) == (*owner, *time))
        };
        logged.filter(is_latest).map(|(_, key)| key).collect()
    }
}

impl Specialiser<'_, '_> {
    pub fn roll_back(&mut self, checkpoint: &Checkpoint) {
        self.code.roll_back(checkpoint);
        for key in self.visits.take(self.owner, (checkpoint.time, u64::MAX)) {
            self.visits.by_key.remove(&key);
        }
    }

    /// Goes back to make a loop, if this call closes one.
    pub fn check_for_loop(&mut self, frame: &Frame) -> Step {
        let (Some(keys), Some(_)) = (frame.keys, self.end_of_unrolling(frame)) else {
            return Ok(());
        };
        let mut templates = Templates::new(self.facts, self.skeletons);
        // The same statement with other continuations in a record is other code, not a loop.
        let mut earlier = std::iter::successors(frame.repeated, |&at| self.stack[at].repeated);
        if frame.repeats < INTERPRETER_REPEATS
            && earlier.all(|at| templates.differ_in_code(&self.stack[at].args, &frame.args))
        {
            return Ok(());
        }
        let (row, _) = self.table.row_for(keys.code, &self.stack[frame.first].args, &mut templates);
        if templates.fit(&row, &frame.args).is_none() {
            self.table.generalise(keys.code, &row, &frame.args, &mut templates);
        }
        self.table.loops.insert(keys.code);
        self.is_stale |= self.visits.by_key.contains_key(&keys.shared);
        Err(self.go_back(Abort::Retry(frame.first), self.stack[frame.first].work))
    }

    /// Going far back for each loop in turn is quadratic where loops overlap, as jumps let them.
    /// After a few times the path is dropped instead, and the round goes on only to learn.
    pub fn go_back(&mut self, abort: Abort, to_work: u64) -> Abort {
        if self.work - to_work < FAR {
            return abort;
        }
        self.far_returns += 1;
        if self.far_returns <= self.far_returns_allowed { abort } else { Abort::Drop }
    }

    /// The call to go back to, if this one repeats another and should not be unfolded again.
    pub fn end_of_unrolling(&self, frame: &Frame) -> Option<usize> {
        let (repeated, facts) = (frame.repeated?, &self.facts[frame.function]);
        let (last, first) = (&self.stack[repeated], &self.stack[frame.first]);
        if frame.repeats > self.budgets.variants {
            return Some(frame.first);
        }
        if !facts.mentions_itself && !facts.is_static && frame.repeats < INTERPRETER_REPEATS {
            return None;
        }
        let shrunk = || {
            let pairs = last.args.iter().zip(&frame.args);
            pairs.filter(|(old, new)| new.is_known() && new.size() < old.size()).map(|(old, _)| old)
        };
        let is_producing = frame.site.is_producing();
        let feeds_interpreter = || frame.args.iter().any(|arg| arg.awaits_code(self.facts));
        let selects_code = |arg: &Value| arg.con().is_some() && arg.is_code(self.facts);
        if !facts.is_static && shrunk().any(|old| selects_code(old) || feeds_interpreter()) {
            return None;
        }
        let is_shrinking = shrunk().next().is_some();
        if frame.level > last.level && !(is_shrinking && is_producing) {
            return Some(repeated);
        }
        let emitted = frame.emitted.saturating_sub(first.emitted);
        let goes_on = if is_producing
            && self.facts.builds_syntax(frame.function, &frame.args)
            && frame.level == first.level
        {
            frame.work - first.work < self.budgets.size
        } else if shrunk().any(|old| old.is_marked() || !old.is_closed()) && !facts.is_static {
            emitted <= UNROLLED_OVER_STRUCTURE
        } else {
            let repeats = if facts.is_static { INTERPRETER_REPEATS } else { HELPER_REPEATS };
            emitted <= UNROLLED
                && (is_shrinking || frame.repeats < repeats)
                && frame.work - first.work < IDLE_WORK
        };
        (!goes_on).then_some(frame.first)
    }

    pub fn record_visit(&mut self, frame: Frame, checkpoint: &Checkpoint) {
        let Some(Keys { shared: key, .. }) = frame.keys else { return };
        let cost =
            self.code.emitted - frame.emitted + (self.work - frame.work) / WORK_PER_STATEMENT;
        // A combinator such as `bind` has no code of its own: what it is given has its own keys.
        let is_combinator = self.facts.function(frame.function).kind == Kind::Function
            && !frame.args.iter().any(|arg| arg.is_marked() && arg.is_code(self.facts))
            && !self.facts[frame.function].is_static;
        if cost < PROCEDURE || frame.recurs || is_combinator {
            return;
        }
        let results = self.code.arrivals_since(checkpoint);
        // Sharing a step that only chooses what runs next would make that choice dynamic.
        if cost < COINCIDENCE && results.iter().any(|edge| edge.values[0].is_code(self.facts)) {
            return;
        }
        let visit = Visit {
            owner: self.owner,
            gave_structure: results
                .iter()
                .any(|edge| edge.values[0].con().is_some() && edge.values[0].size() > 0),
            span_of_time: (checkpoint.time, self.code.tick()),
            reach: reach(&frame.args, frame.work),
            args: frame.args,
            cost,
            is_excused: false,
            excuses: self.visits.by_key.get(&key).map_or(0, |earlier| earlier.excuses),
        };
        self.visits.by_time.insert((self.owner, checkpoint.time), key);
        self.visits.by_key.insert(key, visit);
    }

    /// Whether this call's code is known to be shared, in a way that suits the call.
    pub fn is_shared(&mut self, frame: &Frame) -> bool {
        let first = frame.keys.and_then(|keys| self.table.shared.get(&keys.shared));
        first.is_some_and(|first| is_same_work(self.skeletons, first, &frame.args))
    }

    /// Decides to share this call's code, if it has been unfolded before and was worth it.
    pub fn share_if_seen(&mut self, frame: &Frame) -> bool {
        let Some(Keys { shared: key, .. }) = frame.keys else { return false };
        let Some(visit) = self.visits.by_key.get(&key) else { return false };
        let worthwhile = if procedure_size(&visit.args, &frame.args).is_some() {
            PROCEDURE
        } else {
            COINCIDENCE
        };
        if frame.recurs
            || visit.is_excused
            || visit.cost < worthwhile
            || !self.residuals.contains(visit.owner)
            || !is_same_work(self.skeletons, &visit.args, &frame.args)
        {
            return false;
        }
        let mut templates = Templates::new(self.facts, self.skeletons);
        if visit.gave_structure {
            self.table.threading.insert(key);
        } else {
            // The rest of an environment belongs to the callers, and grows with their number.
            templates.reach = visit.reach;
        }
        self.table.row_for(key, &visit.args, &mut templates);
        self.table.shared.entry(key).or_insert_with(|| visit.args.clone());
        self.is_stale = true;
        // Excusing a key again and again would be quadratic, where many jumps enter one chain.
        const EXCUSES: u32 = 2;
        for inner in self.visits.take(visit.owner, visit.span_of_time) {
            self.visits.by_key.entry(inner).and_modify(|inner| {
                inner.excuses += 1;
                inner.is_excused = inner.excuses <= EXCUSES;
            });
        }
        true
    }
}

/// The size of the code in two calls, if it is the very same piece of the program in both.
fn procedure_size(first: &[Value], again: &[Value]) -> Option<u32> {
    let pieces = || first.iter().zip(again).filter(|(old, _)| old.is_marked() && old.size() > 0);
    let is_same = pieces().all(|(old, new)| old.is(new) && old.is_closed());
    pieces().map(|(old, _)| old.size()).min().filter(|_| is_same)
}

/// Small code that only passes control to closures in its environment leaves what they leave.
/// Sharing it between different ones would make them dynamic, and save nothing.
fn is_same_work(skeletons: &mut Skeletons, first: &[Value], again: &[Value]) -> bool {
    procedure_size(first, again).is_some_and(|size| size >= SMALL_PIECE)
        || !differ_in_callees(skeletons, first, again)
}
