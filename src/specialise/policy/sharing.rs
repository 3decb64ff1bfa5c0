//! Code that has been unfolded once and is reached again: whether to copy it, or to share it.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use super::limits::{BLOCK, COINCIDENCE, PROCEDURE, SMALL_PIECE, WORK_PER_STATEMENT};
use crate::ir::{FunctionId, Kind};
use crate::specialise::Specialiser;
use crate::specialise::evaluation::code::Checkpoint;
use crate::specialise::evaluation::stack::{Frame, Keys};
use crate::specialise::memo::residual::Job;
use crate::specialise::values::heap::State;
use crate::specialise::values::skeleton::{Skeleton, Skeletons};
use crate::specialise::values::template::Templates;
use crate::specialise::values::value::{Head, Value};

/// A call that has been unfolded to its end.
struct Visit {
    owner: FunctionId,
    span_of_time: (u64, u64),
    state: State,
    /// The count of work when it began.
    began: u64,
    cost: u64,
    /// It lay inside code that is now shared, so that meeting it there is no second use.
    is_superseded: bool,
    times_superseded: u32,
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

    pub fn contains(&self, key: Skeleton) -> bool {
        self.by_key.contains_key(&key)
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

    /// Whether a call returns a cell that it made, which would escape if the call were shared.
    pub fn gives_new_cell(&self, frame: &Frame, checkpoint: &Checkpoint) -> bool {
        let mut results = self.code.arrivals_since(checkpoint).iter();
        self.code.cells > checkpoint.cells
            && frame.repeated.is_none()
            && results.any(|edge| edge.values.iter().any(Value::has_cells))
    }

    pub fn record_visit(&mut self, frame: Frame, checkpoint: &Checkpoint) {
        let Some(Keys { shared: key, .. }) = frame.keys else { return };
        let cost =
            self.code.emitted - frame.emitted + (self.work - frame.work) / WORK_PER_STATEMENT;
        // A combinator such as `bind` has no code of its own: what it is given has its own keys.
        let is_combinator = self.facts.function(frame.function).kind == Kind::Function
            && !frame.args.iter().any(|arg| arg.is_marked() && arg.is_code(self.facts))
            && !self.facts[frame.function].is_static;
        if cost < BLOCK || frame.recurs || is_combinator {
            return;
        }
        // Sharing a step that chooses what runs next would make that choice dynamic.
        let results = || self.code.arrivals_since(checkpoint).iter().map(|edge| &edge.values[0]);
        let is_program = |result: &Value| result.con().is_some() && result.has_syntax(self.facts);
        if frame.site.is_producing() && results().any(is_program)
            || cost < COINCIDENCE && results().any(|result| result.is_code(self.facts))
            || cost < COINCIDENCE * COINCIDENCE && self.gives_new_cell(&frame, checkpoint)
        {
            return;
        }
        let visit = Visit {
            owner: self.owner,
            span_of_time: (checkpoint.time, self.code.tick()),
            state: State { values: frame.args, heap: frame.heap },
            began: frame.work,
            cost,
            is_superseded: false,
            times_superseded: self.visits.by_key.get(&key).map_or(0, |it| it.times_superseded),
        };
        self.visits.by_time.insert((self.owner, checkpoint.time), key);
        self.visits.by_key.insert(key, visit);
    }

    /// Whether this call's code is known to be shared, in a way that suits the call.
    pub fn is_shared(&mut self, frame: &Frame) -> bool {
        let key = frame.keys.map(|keys| (Job::Call(frame.function), keys.shared));
        let first = key.and_then(|key| self.table.shared.get(&key));
        first.is_some_and(|first| is_same_work(self.skeletons, first, &frame.args))
    }

    /// Decides to share this call's code, if it has been unfolded before and was worth it.
    pub fn share_if_seen(&mut self, frame: &Frame) -> bool {
        let Some(Keys { shared, .. }) = frame.keys else { return false };
        let Some(visit) = self.visits.by_key.get(&shared) else { return false };
        let first = &visit.state.values;
        let is_named = || {
            let pieces = frame.args.iter().filter(|arg| arg.is_marked()).filter_map(Value::as_node);
            pieces.min_by_key(|node| node.size).is_some_and(|node| node.constant.get().is_some())
                && frame
                    .args
                    .iter()
                    .all(|arg| !arg.is_marked() || arg.con().is_none() || arg.size() > 0)
        };
        let worthwhile = match procedure_size(first, &frame.args) {
            Some(_) if frame.is_jump || is_named() => BLOCK,
            Some(_) => PROCEDURE,
            None => COINCIDENCE,
        };
        let owner = self.residuals.all.get(&visit.owner);
        if frame.recurs
            || visit.is_superseded
            || visit.cost < worthwhile
            || owner.is_none_or(|owner| owner.version.is_replaced.get())
            || !is_same_work(self.skeletons, first, &frame.args)
        {
            return false;
        }
        let key = (Job::Call(frame.function), shared);
        let mut templates =
            Templates::new(self.facts, self.skeletons).with_cells(Some(self.escapes));
        self.table.version_for(key, &visit.state, Some(visit.began), &mut templates);
        self.table.shared.entry(key).or_insert_with(|| first.clone());
        self.is_stale = true;
        // Where many jumps enter one chain of code, unfolding it again for each would be quadratic.
        const SECOND_CHANCES: u32 = 2;
        for inner in self.visits.take(visit.owner, visit.span_of_time) {
            self.visits.by_key.entry(inner).and_modify(|inner| {
                inner.times_superseded += 1;
                inner.is_superseded = inner.times_superseded <= SECOND_CHANCES;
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
    let is_other_callee = |a: &Value, b: &Value| {
        [a, b].iter().all(|value| matches!(value.head(), Some(Head::Closure(_))))
            && a.as_node().is_some_and(|closure| closure.touched.get().is_some())
            && skeletons.skeleton(a) != skeletons.skeleton(b)
    };
    procedure_size(first, again).is_some_and(|size| size >= SMALL_PIECE)
        || !any_difference(first, again, is_other_callee)
}

/// Searches the places that two rows of values have in common, as far as is cheap.
pub fn any_difference(
    a: &[Value],
    b: &[Value],
    mut test: impl FnMut(&Value, &Value) -> bool,
) -> bool {
    const LOOKS: usize = 256;
    let mut pending: VecDeque<_> = a.iter().cloned().zip(b.iter().cloned()).collect();
    for _ in 0..LOOKS {
        let Some((a, b)) = pending.pop_front() else { break };
        if a.is(&b) {
            continue;
        }
        if test(&a, &b) {
            return true;
        }
        if a.head() == b.head() {
            pending.extend(a.parts().zip(b.parts()));
        }
    }
    false
}
