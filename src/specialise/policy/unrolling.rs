//! A call that repeats one that it is inside: whether to unfold it again, or to make a loop.

use super::limits::{CODE_WORK, HELPER_TRIPS, IDLE_WORK, INTERPRETER_TRIPS, UNROLLED};
use super::sharing::any_difference;
use crate::specialise::evaluation::stack::Frame;
use crate::specialise::memo::residual::Job;
use crate::specialise::values::template::Templates;
use crate::specialise::values::value::{Head, Value};
use crate::specialise::{Abort, Specialiser, Step};

/// The work that makes going back expensive.
const FAR: u64 = 100 * CODE_WORK;

impl Specialiser<'_, '_> {
    /// Goes back to make a loop, if this call closes one.
    pub fn check_for_loop(&mut self, frame: &Frame) -> Step {
        let (Some(keys), Some(_)) = (frame.keys, self.end_of_unrolling(frame)) else {
            return Ok(());
        };
        // The same statement with other continuations in a record is other code, not a loop.
        let earlier = std::iter::successors(frame.repeated, |&at| self.stack[at].repeated);
        if frame.repeats < INTERPRETER_TRIPS
            && Vec::from_iter(earlier).into_iter().all(|at| self.differs_in_code(at, &frame.args))
        {
            return Ok(());
        }
        let key = (Job::Call(frame.function), keys.code);
        let mut templates =
            Templates::new(self.facts, self.skeletons).with_cells(Some(self.escapes));
        let (first, now) = (self.stack[frame.first].state(), frame.state());
        let since = Some(self.stack[frame.first].work);
        let (version, _) = self.table.version_for(key, &first, since, &mut templates);
        if templates.fit(&version.template, &now).is_none() {
            let general = self.table.generalise(key, &version, &now, true, &mut templates);
            if !general.loses_shape {
                self.table.replace(key, Some(&version), general);
            }
        }
        self.table.loops.insert(key);
        self.is_stale |= self.visits.contains(keys.shared);
        Err(self.go_back(Abort::Retry(frame.first), self.stack[frame.first].work))
    }

    /// Whether generalising an earlier call to fit these arguments would make a choice of code
    /// dynamic.
    fn differs_in_code(&mut self, earlier: usize, args: &[Value]) -> bool {
        let (earlier, facts) = (&self.stack[earlier].args, self.facts);
        let spine = |value: &Value| value.as_node().map(|node| node.spine);
        let is_code = |value: &Value| {
            let is_whole = value.is_marked() || matches!(value.head(), Some(Head::Closure(_)));
            value.as_node().is_some() && is_whole && value.is_code(facts)
        };
        earlier.iter().map(spine).eq(args.iter().map(spine))
            && any_difference(earlier, args, |a, b| {
                is_code(a) && is_code(b) && self.skeletons.skeleton(a) != self.skeletons.skeleton(b)
            })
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
        if !facts.mentions_itself && !facts.is_static && frame.repeats < INTERPRETER_TRIPS {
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
        let goes_on = if is_producing
            && self.facts.builds_syntax(frame.function, &frame.args)
            && frame.level == first.level
        {
            frame.work - first.work < self.budgets.size
        } else if shrunk().any(|old| old.is_marked() || !old.is_closed()) && !facts.is_static {
            // It walks down a store or a part of the program, and so ends.
            true
        } else {
            let trips = if facts.is_static { INTERPRETER_TRIPS } else { HELPER_TRIPS };
            frame.emitted.saturating_sub(first.emitted) <= UNROLLED
                && (is_shrinking || frame.repeats < trips)
                && frame.work - first.work < IDLE_WORK
        };
        (!goes_on).then_some(frame.first)
    }
}
