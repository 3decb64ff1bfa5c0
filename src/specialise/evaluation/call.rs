//! Making a call: running it if all is known, and otherwise doing what the policy decides.

use super::closed::{Machine, Stop};
use super::code::{Checkpoint, Loss, Sink};
use super::stack::Frame;
use super::walk::Site;
use crate::ir::*;
use crate::primitive::Literal;
use crate::specialise::policy::decide::{Decision, Reason};
use crate::specialise::values::value::{Head, Mark, Value};
use crate::specialise::{Abort, Specialiser, Step};
use crate::stack;

/// The steps allowed to a closed call that no `[static]` parameter is waiting for.
const CASUAL_STEPS: u64 = 20_000;
/// Closed calls count against the size budget too, or many long ones could go on for ever.
const STEPS_PER_WORK: u64 = 64;
/// The result of a closed call that took more steps than this is kept.
const MEMORABLE_STEPS: u64 = 200;

/// Whether an argument is a tree or a text from the program, which is worth any effort to process.
fn is_quoted_input(arg: &Value) -> bool {
    let is_tree = matches!(arg.head(), Some(Head::Con(_) | Head::Array));
    arg.is_marked() && (is_tree || matches!(arg.as_literal(), Some(Literal::Text(_))))
}

impl Specialiser<'_, '_> {
    /// Calls a function. Arguments beyond its parameters are for its result.
    pub fn call(
        &mut self,
        function: FunctionId,
        mut args: Vec<Value>,
        mut site: Site,
        sink: Sink,
    ) -> Step {
        if let Some(at) = self.stage(function, &mut args) {
            return self.split(&args[at].clone(), site, &mut |this, alternative| {
                args[at] = alternative;
                this.call(function, args.clone(), site, sink)
            });
        }
        let (own, extra) = args.split_at(self.facts.function(function).params.len());
        let is_noinline = self.facts.function(function).is_noinline;
        if !is_noinline && own.iter().all(|arg| arg.is_closed() && !arg.is_token()) {
            let facts = &self.facts[function];
            let interprets = facts.interprets() || self.passes_interpreter(own);
            let is_needed = site.is_producing() || !interprets && own.iter().any(is_quoted_input);
            if !(interprets && site.is_too_long) {
                match self.run_closed(function, own, is_needed) {
                    Ok(result) if extra.is_empty() => return self.deliver(sink, result),
                    Ok(result) => return stack::grow(|| self.apply(&result, extra, site, sink)),
                    Err(Stop::Fails(message)) if !interprets => {
                        return self.fail(&Atom::Literal(message).into());
                    }
                    Err(Stop::OutOfFuel) if !interprets => {
                        return self.call_generic(function, &args, site, sink, Reason::TooSlow);
                    }
                    Err(_) => site.is_too_long = true,
                }
            }
        }
        if !extra.is_empty() && !self.can_uncurry(function, own) {
            return self.then_apply(extra, site, sink, |this, sink| {
                this.call(function, own.to_vec(), site, sink)
            });
        }
        let depth = self.stack.depth();
        loop {
            let checkpoint = self.code.checkpoint(sink);
            match stack::grow(|| self.attempt(function, &args, site, &checkpoint, sink)) {
                Err(Abort::Retry(at)) if at == depth => self.roll_back(&checkpoint),
                Err(Abort::Decline(at, reason)) if at == depth => {
                    self.roll_back(&checkpoint);
                    return self.leave_call(function, args, site, sink, reason);
                }
                Err(Abort::Drop) => {
                    self.roll_back(&checkpoint);
                    return Ok(());
                }
                outcome => return outcome,
            }
        }
    }

    /// Whether a call and the application of its result count as one call. A loop through the two
    /// then becomes a function of all the arguments, instead of one that returns a closure.
    fn can_uncurry(&self, function: FunctionId, args: &[Value]) -> bool {
        let is_lambda = matches!(self.facts.function(function).kind, Kind::Lambda { .. });
        self.facts[function].is_static
            || is_lambda && args.iter().any(|arg| arg.is_code(self.facts))
    }

    /// Marks the static arguments, and finds one that is a choice. The call is pushed into its
    /// branches, since each of them is static.
    fn stage(&mut self, function: FunctionId, args: &mut [Value]) -> Option<usize> {
        self.facts.mark_arguments(function, args);
        let params = &self.facts.function(function).params;
        for (at, (param, arg)) in params.iter().zip(args).enumerate() {
            let is_counter = self.generalisations.counters.contains(&(function, at));
            if is_counter && arg.as_literal().is_some() {
                arg.mark = Mark::Counter;
            }
            if let (Some(node), Some(Head::Delay(delayed))) = (arg.as_node(), arg.head())
                && node.is_closed
                && param.role == Role::Static
                && let Ok(forced) = self.run_closed(delayed, &node.parts, true)
            {
                *arg = forced.marked(if arg.as_literal().is_some() {
                    Mark::Counter
                } else {
                    Mark::Quoted
                });
            }
            if arg.head() == Some(Head::Choice) && (is_counter || param.role == Role::Static) {
                return Some(at);
            }
        }
        None
    }

    /// Runs a call whose arguments are all known, with the whole budget if its result is needed.
    pub fn run_closed(
        &mut self,
        function: FunctionId,
        args: &[Value],
        is_needed: bool,
    ) -> Result<Value, Stop> {
        let fuel = if is_needed { self.steps } else { CASUAL_STEPS.min(self.steps) };
        let skeletons: Vec<_> = args.iter().map(|arg| self.skeletons.exact(arg)).collect();
        let call = (function, skeletons, args.iter().map(|arg| arg.mark).collect());
        let outcome = match self.closed_calls.get(&call) {
            Some((had, Err(Stop::OutOfFuel))) if *had < fuel => None,
            known => known.map(|(_, outcome)| outcome.clone()),
        };
        if let Some(outcome) = outcome {
            if is_needed && matches!(outcome, Err(Stop::OutOfFuel)) {
                self.runaway = Some(function);
            }
            self.note_tested(args);
            self.decided += 1;
            return outcome;
        }
        let mut machine = Machine::new(self.facts, &mut self.constants, fuel, self.text_room);
        let mut outcome = machine.call(function, args);
        let (spent, has_branched) = (fuel - machine.fuel, machine.has_branched);
        self.text_room.take(machine.longest_text);
        self.work_limit = self.work_limit.saturating_sub(spent / STEPS_PER_WORK);
        drop(machine);
        if has_branched {
            self.note_tested(args);
            self.decided += 1;
        }
        if let Ok(result) = &outcome {
            self.note_derived(result, args);
        }
        let is_from_program = !self.facts[function].is_static
            && args.iter().any(|arg| arg.is_marked() && arg.is_code(self.facts));
        match &mut outcome {
            // What is computed from the program, such as the syntax tree of its text, is program.
            Ok(tree)
                if is_from_program && tree.con().is_some() && tree.has_own_syntax(self.facts) =>
            {
                tree.mark = Mark::Quoted;
            }
            // Each computation that runs out of steps leaves fewer for the next, so that many
            // of them take little longer than one.
            Err(Stop::OutOfFuel) if is_needed => {
                self.runaway = Some(function);
                self.steps = (self.steps / 8).max(self.steps.min(CASUAL_STEPS));
            }
            _ => {}
        }
        if spent > MEMORABLE_STEPS {
            self.closed_calls.insert(call, (fuel, outcome.clone()));
        }
        outcome
    }

    fn attempt(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
        checkpoint: &Checkpoint,
        sink: Sink,
    ) -> Step {
        let frame = match self.decide(function, args, site, sink)? {
            Decision::Unfold(frame) => frame,
            Decision::Loop(request) | Decision::Share(request) | Decision::Dispatch(request) => {
                return self.call_residual(&request, sink);
            }
            Decision::Leave(args, reason) => {
                return self.leave_call(function, args, site, sink, reason);
            }
        };
        let open_ends = self.open_ends;
        let frame = self.unfold(frame)?;
        if frame.keys.is_none() {
            return self.review_helper(&frame, checkpoint);
        }
        let is_outermost = self.facts[function].is_static && self.stack.interpreter().is_none();
        if is_outermost
            && open_ends == self.open_ends
            && self.code.arrivals_since(checkpoint).is_empty()
        {
            self.warn_if_failing(&frame);
        }
        self.record_visit(frame, checkpoint);
        Ok(())
    }

    /// Unfolds a call, with its frame on the stack meanwhile.
    pub fn unfold(&mut self, mut frame: Frame) -> Step<Frame> {
        frame.has_lost_shape = frame.has_lost_shape || self.check_shapes(&frame);
        let (_, sink) = frame.sink;
        let (function, site, mut args) = (frame.function, frame.site, frame.args.clone());
        if let Some(repeated) = frame.repeated {
            self.stack.frames[repeated].recurs = true;
        }
        self.stack.push(frame);
        let is_folded = |(param, arg): (&Param, &Value)| {
            param.role == Role::Static && matches!(arg.head(), Some(Head::Producer(_)))
        };
        let outcome =
            match self.facts.function(function).params.iter().zip(&args).position(is_folded) {
                None => {
                    let (own, extra) = args.split_at(self.facts.function(function).params.len());
                    self.then_apply(extra, site, sink, |this, sink| {
                        this.walk_body(function, own, site, sink)
                    })
                }
                Some(at) => self.split(&args[at].clone(), site, &mut |this, code| {
                    args[at] = code;
                    this.call(function, args.clone(), site, sink)
                }),
            };
        let frame = self.stack.pop();
        outcome.map(|()| frame)
    }

    pub fn direct_call(&mut self, function: FunctionId, args: &[Value], site: Site) -> Step<Call> {
        Ok(Call { callee: Callee::Known(function), args: self.reify_all(args)?, span: site.span })
    }

    /// A call that builds the program is kept folded, in case an interpreter can take it in.
    fn leave_call(
        &mut self,
        function: FunctionId,
        args: Vec<Value>,
        site: Site,
        sink: Sink,
        reason: Reason,
    ) -> Step {
        if reason != Reason::NoInline && self.facts.can_fold(function, &args, site) {
            return self.fold(function, args, site, sink);
        }
        self.call_generic(function, &args, site, sink, reason)
    }

    /// Leaves a call to the function as it was written.
    pub fn call_generic(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
        sink: Sink,
        reason: Reason,
    ) -> Step {
        let (own, extra) = args.split_at(self.facts.function(function).params.len());
        if !extra.is_empty() {
            return self.then_apply(extra, site, sink, |this, sink| {
                this.call_generic(function, own, site, sink, reason)
            });
        }
        self.check_shapes_of_left_call(function, args, site, sink);
        let (call, facts) = (self.direct_call(function, args, site)?, &self.facts[function]);
        let is_plain_tail =
            sink == Sink::RETURN && !self.residuals[self.owner].key.0.returns_parts();
        // It must not count as a way to return, or what the other paths know would be lost.
        if facts.always_fails && !is_plain_tail {
            self.code.emit(Expr::Call(call));
            self.leave_for_good();
            return Ok(());
        }
        // Only these can lead back to the residual in hand, and so need to stay tail calls.
        let reaches_residual = facts.interprets() || !self.carriers.active.is_empty();
        if sink == Sink::RETURN && (facts.applies || reaches_residual) {
            return self.leave_by_unknown_call(call, None);
        }
        let result = self.emit_call(call);
        self.code.losses.insert(result, Loss::Call(function, reason));
        self.deliver(sink, result.into())
    }

    /// Writes a call of a closure that is known only at run time.
    pub fn call_dynamic(&mut self, call: Call, sink: Sink) -> Step {
        if sink == Sink::RETURN {
            return self.leave_by_unknown_call(call, None);
        }
        let result = self.emit_call(call);
        self.deliver(sink, result.into())
    }

    fn emit_call(&mut self, call: Call) -> Var {
        let span = call.span;
        let result = self.code.emit(Expr::Call(call));
        self.code.vars[result].span = span;
        result
    }
}
