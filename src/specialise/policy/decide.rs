//! What becomes of a call that cannot simply be run.

use super::limits::{
    CODE_WORK, COPIED_STATEMENTS, IDLE_WORK, LARGE_HELPER, SMALL_ACTION, SMALL_HELPER,
};
use crate::ir::{FunctionId, Kind};
use crate::specialise::evaluation::code::{Checkpoint, Sink};
use crate::specialise::evaluation::stack::{Frame, Likeness};
use crate::specialise::evaluation::walk::{Purpose, Site};
use crate::specialise::memo::residual::{Job, Request};
use crate::specialise::memo::table::Key;
use crate::specialise::values::heap::State;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::value::{Head, Value};
use crate::specialise::{Abort, Specialiser, Step};

/// Before any of these, [`Specialiser::restrain`] may have generalised some arguments.
#[expect(clippy::large_enum_variant, reason = "the largest is the commonest, and none is stored")]
pub enum Decision {
    /// Evaluate the body in place.
    Unfold(Frame),
    /// Call a residual function, because the call recurs under itself.
    Loop(Request),
    /// Call a residual function, because the same code is reached from several places.
    Share(Request),
    /// Find out at run time which of finitely many static values an argument is.
    Dispatch(Request),
    /// Call the function as it was written, with these arguments.
    Leave(Vec<Value>, Reason),
}

/// Why a call is left as it was written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    /// Its static argument is a run-time value.
    NoProgram,
    /// It looks at nothing that is known.
    NothingKnown,
    /// Its result is only the message of a failure.
    OnlyFails,
    /// Run-time data controls its recursion.
    Recursive,
    TooLarge,
    /// Its arguments are known, but running it took too many steps.
    TooSlow,
    NoInline,
}

impl Reason {
    /// It completes "the call is left, because".
    pub fn in_words(self) -> &'static str {
        match self {
            Reason::NoProgram => "its static argument is known only at run time",
            Reason::NothingKnown => "what it looks at is known only at run time",
            Reason::OnlyFails => "it only words a failure",
            Reason::Recursive => "how often it recurs is known only at run time",
            Reason::TooLarge => "unfolding it would leave too much code",
            Reason::TooSlow => "running it at compile time took too many steps",
            Reason::NoInline => "it is marked `noinline`",
        }
    }
}

impl Specialiser<'_, '_> {
    pub fn decide(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
        sink: Sink,
    ) -> Step<Decision> {
        let (facts, source) = (&self.facts[function], self.facts.function(function));
        let leave = |reason| Ok(Decision::Leave(args.to_vec(), reason));
        if facts.is_static {
            if let Some((at, domain)) = self.escaped_argument(function, args) {
                let key = (Job::Dispatch(function, at, domain), self.keys(function, args).code);
                return Ok(Decision::Dispatch(self.request(key, args.to_vec(), site)));
            }
            if !self.has_static_input(function, args, site) {
                return leave(Reason::NoProgram);
            }
        } else if source.is_noinline {
            return leave(Reason::NoInline);
        } else if site.purpose == Purpose::Failing
            && !facts.reaches_static
            && !args.iter().any(Value::has_cells)
        {
            return leave(Reason::OnlyFails);
        } else if !args.iter().any(|arg| arg.is_code(self.facts))
            || self.facts.can_fold(function, args, site)
        {
            return self.decide_helper(function, args, site, sink);
        }
        self.decide_code(function, args, site, sink)
    }

    fn decide_code(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
        sink: Sink,
    ) -> Step<Decision> {
        self.spend(CODE_WORK)?;
        let (args, keys, bound) = self.restrain(function, args, site)?;
        if self.facts[function].is_static && !self.facts.has_program(function, &args) {
            return Ok(Decision::Leave(args, Reason::NoProgram));
        }
        let mut frame = self.frame(function, args, site, Some(keys), sink);
        frame.growth.bounds.extend(bound);
        let request = |this: &Self, code, frame: Frame| Request {
            bound,
            ..this.request((Job::Call(function), code), frame.args, site)
        };
        if self.table.loops.contains(&(Job::Call(function), keys.code)) {
            return Ok(Decision::Loop(request(self, keys.code, frame)));
        }
        if !self.is_shared(&frame) {
            self.check_for_loop(&frame)?;
            self.check_growth(&frame)?;
            if !self.share_if_seen(&frame) && !self.facts.function(function).is_noinline {
                return Ok(Decision::Unfold(frame));
            }
        }
        Ok(Decision::Share(request(self, keys.shared, frame)))
    }

    /// A call that carries no code is unfolded on trial, where what is known of it may help. One
    /// that carries a store is never left merely for its size.
    fn decide_helper(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
        sink: Sink,
    ) -> Step<Decision> {
        let leave = |reason| Ok(Decision::Leave(args.to_vec(), reason));
        if !self.is_promising(function, args, site) {
            return leave(Reason::NothingKnown);
        }
        self.spend(1)?;
        let frame = self.frame(function, args.to_vec(), site, None, sink);
        let holds_store = args.iter().any(Value::holds_store);
        let Likeness::Call(call) = frame.likenesses[0] else { unreachable!("it comes first") };
        let as_loop = (Job::Helper(function), call);
        let is_no_better_known = |&loop_knew: &u64| known_arguments(args) & !loop_knew == 0;
        let loops = &self.generalisations.helper_loops;
        if holds_store && loops.get(&call).is_some_and(|all| all.iter().any(is_no_better_known)) {
            return Ok(Decision::Loop(self.request(as_loop, frame.args, site)));
        }
        if self.generalisations.verdicts.contains_key(&function) && frame.repeated.is_none() {
            let key = self.helper_key(function, args);
            match self.generalisations.verdicts[&function].get(&key.1) {
                Some(Reason::TooLarge) if holds_store => {
                    return Ok(Decision::Share(self.request(key, frame.args, site)));
                }
                Some(&reason) if !holds_store => return leave(reason),
                _ => {}
            }
        }
        let Some(stop) = self.end_of_unrolling(&frame) else { return Ok(Decision::Unfold(frame)) };
        let mut trips = self.stack[frame.first].args.iter().zip(args);
        if trips.any(|(first, now)| now.holds_store() && now.size() == first.size()) {
            let known = known_arguments(&self.stack[frame.first].args);
            self.generalisations.helper_loops.entry(call).or_default().push(known);
            self.table.loops.insert(as_loop);
            return Err(Abort::Retry(frame.first));
        }
        Err(Abort::Decline(stop, Reason::Recursive))
    }

    /// Goes back on the unfolding of a helper that was not worth it.
    pub fn review_helper(&mut self, frame: &Frame, checkpoint: &Checkpoint) -> Step {
        let Frame { function, args, site, .. } = frame;
        let (facts, depth) = (&self.facts[*function], self.stack.depth());
        let results = || self.code.arrivals_since(checkpoint).iter().map(|edge| &edge.values[0]);
        if results().count() > 1 && self.facts.can_fold(*function, args, *site) {
            return Err(Abort::Decline(depth, Reason::Recursive));
        }
        let leads_to_code = facts.reaches_static
            || self.passes_interpreter(args)
            || site.is_producing() && self.facts.builds_syntax(*function, args);
        if frame.repeated.is_some() || leads_to_code {
            return Ok(());
        }
        let is_structure = |value: &Value| value.as_node().is_some() && !value.is_closed();
        let has_structure = site.is_producing() || args.iter().chain(results()).any(is_structure);
        let emitted = self.code.emitted - checkpoint.emitted;
        let is_slow =
            !facts.is_recursive && !site.is_producing() && self.work - frame.work > IDLE_WORK;
        let copied = self.copied.entry(*function).or_default();
        *copied += emitted;
        let is_generous = has_structure && (*copied <= COPIED_STATEMENTS || site.is_producing());
        let reason = if emitted > if is_generous { LARGE_HELPER } else { SMALL_HELPER } || is_slow {
            Reason::TooLarge
        } else if self.decided == frame.decided && !has_structure && emitted > 1 {
            Reason::NothingKnown
        } else {
            return Ok(());
        };
        let makes_store = results().any(Value::holds_store) && !args.iter().any(Value::holds_store);
        if makes_store || self.gives_new_cell(frame, checkpoint) {
            return Ok(());
        }
        // Whether its cells escape differs from one call to the next.
        if !facts.is_recursive && (!facts.allocates || reason == Reason::TooLarge) {
            let (_, key) = self.helper_key(*function, args);
            self.generalisations.verdicts.entry(*function).or_default().insert(key, reason);
        }
        if args.iter().any(Value::holds_store) {
            Ok(())
        } else {
            Err(Abort::Decline(depth, reason))
        }
    }

    /// A helper, with what it is given that may decide its branches.
    fn helper_key(&mut self, function: FunctionId, args: &[Value]) -> Key {
        let params = self.facts.function(function).params.iter().zip(args);
        let parts = params.map(|(param, arg)| match arg.head() {
            _ if !self.facts[function].deciding.contains(param.var) => Skeleton::HOLE,
            Some(head) if !arg.is_closed() => self.skeletons.node(head, []),
            _ => self.skeletons.exact(arg),
        });
        let parts: Vec<_> = parts.collect();
        (Job::Helper(function), self.skeletons.node(Head::Closure(function), parts))
    }

    fn request(&self, (job, code): Key, values: Vec<Value>, site: Site) -> Request {
        let state = State { values, heap: self.code.heap().clone() };
        Request { job, code, state, site, bound: None }
    }

    pub fn passes_interpreter(&self, args: &[Value]) -> bool {
        args.iter()
            .any(|arg| matches!(arg.head(), Some(Head::Closure(f)) if self.facts[f].interprets()))
    }

    fn is_promising(&self, function: FunctionId, args: &[Value], site: Site) -> bool {
        let (facts, source) = (&self.facts[function], self.facts.function(function));
        let known = || source.params.iter().zip(args).filter(|(_, arg)| arg.is_known());
        let is_syntax = |arg: &Value| arg.con().is_some() && arg.has_syntax(self.facts);
        if known().any(|(param, arg)| facts.wanted.contains(param.var) || arg.has_cells())
            || facts.reaches_static && args.iter().any(is_syntax)
            || self.passes_interpreter(args)
        {
            return true;
        }
        // An action outside any interpreter is the optimiser's business, unless it makes a store.
        let is_outside = self.stack.depth() == 0;
        if source.is_action() && is_outside && !(site.is_for_interpreter && facts.allocates) {
            return false;
        }
        // So is a small one that has nothing to do with structures. Residuals read better for it.
        let is_structure = |arg: &Value| arg.size() > u32::from(arg.is_closed());
        let has_no_structure =
            !(args.iter().any(is_structure) || facts.builds_variant || facts.allocates);
        if source.is_action()
            && facts.size <= SMALL_ACTION
            && has_no_structure
            && !facts.applies
            && !facts.is_trivial
            && source.kind == Kind::Function
        {
            return false;
        }
        if facts.always_fails && !facts.is_trivial {
            return args.iter().any(Value::holds_store);
        }
        facts.is_trivial
            || facts.is_builder
                && (facts.is_straight
                    || facts.builds_variant && (!is_outside || site.is_for_interpreter))
            || facts.allocates
            || matches!(source.kind, Kind::Lambda { .. }) && !is_outside
            || site.is_producing() && facts.builds_syntax
            || known().any(|(param, arg)| arg.holds_store() || facts.deciding.contains(param.var))
    }
}

/// A bit for each argument that is known.
fn known_arguments(args: &[Value]) -> u64 {
    args.iter().fold(0, |mask, arg| mask << 1 | u64::from(arg.is_known()))
}
