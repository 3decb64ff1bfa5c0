//! What becomes of a call: it is run, unfolded, turned into a residual function, or left alone.

use super::closed::{Machine, Stop};
use super::code::Sink;
use super::stack::{Frame, Growth, Keys, Likeness};
use super::walk::{Purpose, Site};
use crate::ir::*;
use crate::primitive::Literal;
use crate::specialise::memo::recurrence::IDLE_WORK;
use crate::specialise::memo::residual::{Job, Request};
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::value::{Head, Mark, Value};
use crate::specialise::{Abort, CODE_WORK, Specialiser, Step};
use crate::stack;

/// The steps allowed to a closed call that no `[static]` parameter is waiting for.
const CASUAL_STEPS: u64 = 20_000;
/// Closed calls count against the size budget too, or many long ones could go on for ever.
const STEPS_PER_WORK: u64 = 64;
/// The result of a closed call that took more steps than this is kept.
const MEMORABLE_STEPS: u64 = 200;
/// A helper that leaves more statements than this is better called than copied, unless it gives
/// a structure that its caller can go on with.
const SMALL_HELPER: u64 = 24;
const LARGE_HELPER: u64 = 2_000;

/// Whether an argument is a tree or a text from the program, which is worth any effort to process.
fn is_quoted_input(arg: &Value) -> bool {
    let is_tree = arg.con().is_some() && arg.size() > 0;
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
        if own.iter().all(|arg| arg.is_closed() && !arg.is_token()) {
            let facts = &self.facts[function];
            let interprets =
                facts.is_static || facts.reaches_static || self.passes_interpreter(own);
            let is_needed = site.is_producing() || !interprets && own.iter().any(is_quoted_input);
            if !(interprets && site.is_too_long) {
                match self.run_closed(function, own, is_needed) {
                    Ok(result) if extra.is_empty() => return self.deliver(sink, result),
                    Ok(result) => return stack::grow(|| self.apply(&result, extra, site, sink)),
                    Err(Stop::Fails(message)) if !interprets => {
                        return self.fail(&Atom::Literal(message).into());
                    }
                    Err(Stop::OutOfFuel) if !interprets => {
                        return self.call_generic(function, &args, site, sink);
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
            match stack::grow(|| self.attempt(function, &args, site, sink)) {
                Err(Abort::Retry(at)) if at == depth => self.roll_back(&checkpoint),
                Err(Abort::Decline(at)) if at == depth => {
                    self.roll_back(&checkpoint);
                    return if self.facts.can_fold(function, &args, site) {
                        self.fold(function, args, site, sink)
                    } else {
                        self.call_generic(function, &args, site, sink)
                    };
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
            // One runaway is worth waiting for, but not many.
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

    fn attempt(&mut self, function: FunctionId, args: &[Value], site: Site, sink: Sink) -> Step {
        if self.facts[function].is_static {
            if !self.has_static_input(function, args, site) {
                return self.call_generic(function, args, site, sink);
            }
        } else if site.purpose == Purpose::Failing && !self.facts[function].reaches_static {
            return self.call_generic(function, args, site, sink);
        } else if !args.iter().any(|arg| arg.is_code(self.facts))
            || self.facts.can_fold(function, args, site)
        {
            return self.attempt_helper(function, args, site, sink);
        }
        self.spend(CODE_WORK)?;
        let (args, keys, bound) = self.restrain(function, args, site)?;
        if self.facts[function].is_static && !self.facts.has_program(function, &args) {
            return self.call_generic(function, &args, site, sink);
        }
        let mut frame = self.frame(function, args, site, Some(keys));
        frame.growth.bounds.extend(bound);
        let key = if self.table.loops.contains(&keys.code) {
            keys.code
        } else if self.is_shared(&frame) {
            keys.shared
        } else {
            self.check_for_loop(&frame)?;
            self.check_growth(&frame)?;
            if !self.share_if_seen(&frame) {
                return self.unfold_code(frame, sink);
            }
            keys.shared
        };
        let request = Request { job: Job::Call(function), key, args: frame.args, site, bound };
        self.call_residual(&request, sink)
    }

    pub fn keys(&mut self, function: FunctionId, args: &[Value]) -> Keys {
        let is_static = self.facts[function].is_static;
        let (mut shared, mut code, mut program) = (Vec::new(), Vec::new(), Vec::new());
        for (at, arg) in args.iter().enumerate() {
            let is_declared = self.facts.is_static_parameter(function, at);
            let skeleton = self.skeletons.skeleton(arg);
            let is_code = is_declared || arg.is_code(self.facts);
            let is_continuation = !arg.is_marked() && is_static;
            // A number from the program that an interpreter holds in a register is data again.
            let is_number =
                arg.as_node().is_none() && !matches!(arg.as_literal(), Some(Literal::Text(_)));
            let kept = |is_kept: bool| if is_kept { skeleton } else { Skeleton::HOLE };
            shared.push(match kept(is_code || !(is_static && is_number)) {
                // A store whose shape is known must not share code with one whose shape is not.
                Skeleton::HOLE if arg.con().is_some() && arg.size() > 0 => {
                    self.skeletons.node(Head::Sum, [])
                }
                skeleton => skeleton,
            });
            code.push(kept(is_code || is_continuation));
            program.push(kept(is_declared || arg.is_program(self.facts)));
        }
        let mut key = |parts| self.skeletons.node(Head::Closure(function), parts);
        Keys { shared: key(shared), code: key(code), program: key(program) }
    }

    /// The record of a call that is about to be unfolded.
    pub fn frame(
        &mut self,
        function: FunctionId,
        args: Vec<Value>,
        site: Site,
        keys: Option<Keys>,
    ) -> Frame {
        let (facts, depth) = (&self.facts[function], self.stack.depth());
        let likenesses = match keys {
            Some(keys) => vec![
                Likeness::Call(keys.code),
                Likeness::Program(keys.program),
                Likeness::Shape(self.skeletons.shape(keys.code)),
                Likeness::Function(function),
            ],
            None => {
                let closures =
                    args.iter().filter_map(Value::head).filter(|h| matches!(h, Head::Closure(_)));
                let closures: Vec<_> = closures.map(|head| self.skeletons.node(head, [])).collect();
                vec![Likeness::Call(self.skeletons.node(Head::Producer(function), closures))]
            }
        };
        // Where a cycle passes through an interpreter, it is the interpreter that loops.
        let interpreter = self.stack.interpreter();
        let repeated = (self.stack.nearest(likenesses[0])).filter(|&at| {
            facts.is_static || interpreter.is_none_or(|interpreter| interpreter < at)
        });
        Frame {
            function,
            args,
            site,
            keys,
            level: self.code.level(),
            emitted: self.code.emitted,
            work: self.work,
            repeated,
            first: repeated.map_or(depth, |at| self.stack[at].first),
            repeats: repeated.map_or(0, |at| self.stack[at].repeats + 1),
            recurs: repeated.is_some(),
            interpreter: if facts.is_static { Some(depth) } else { interpreter },
            growth: keys.map_or_else(Growth::default, |keys| self.growth(function, keys)),
            likenesses,
        }
    }

    /// Unfolds a call, with its frame on the stack meanwhile.
    pub fn unfold(&mut self, frame: Frame, sink: Sink) -> Step<Frame> {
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

    fn unfold_code(&mut self, frame: Frame, sink: Sink) -> Step {
        let (checkpoint, escapes) = (self.code.checkpoint(sink), self.escapes);
        let frame = self.unfold(frame, sink)?;
        let is_outermost =
            self.facts[frame.function].is_static && self.stack.interpreter().is_none();
        if is_outermost
            && escapes == self.escapes
            && self.code.arrivals_since(&checkpoint).is_empty()
        {
            self.warn_if_failing(&frame);
        }
        self.record_visit(frame, &checkpoint);
        Ok(())
    }

    /// A call that carries no code is unfolded on trial, where what is known of it may help.
    fn attempt_helper(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
        sink: Sink,
    ) -> Step {
        let (facts, depth) = (&self.facts[function], self.stack.depth());
        let known = args.iter().fold(0, |mask: u64, arg| mask << 1 | u64::from(arg.is_known()));
        if !self.is_promising(function, args, site)
            || self.generalisations.declined.contains(&(function, known))
        {
            return Err(Abort::Decline(depth));
        }
        self.spend(1)?;
        let frame = self.frame(function, args.to_vec(), site, None);
        if let Some(stop) = self.end_of_unrolling(&frame) {
            return Err(Abort::Decline(stop));
        }
        let (checkpoint, is_outermost) = (self.code.checkpoint(sink), frame.repeated.is_none());
        let began = self.unfold(frame, sink)?.work;

        let results = self.code.arrivals_since(&checkpoint);
        if results.len() > 1 && self.facts.can_fold(function, args, site) {
            return Err(Abort::Decline(depth));
        }
        let is_structure = |value: &Value| value.as_node().is_some() && !value.is_closed();
        let keeps_structure = site.is_producing()
            || args.iter().any(is_structure)
            || results.iter().any(|edge| is_structure(&edge.values[0]));
        let allowed = if keeps_structure { LARGE_HELPER } else { SMALL_HELPER };
        let is_exempt =
            facts.reaches_static || site.is_producing() && self.facts.builds_syntax(function, args);
        let is_too_much = self.code.emitted - checkpoint.emitted > allowed
            || !facts.is_recursive && !site.is_producing() && self.work - began > IDLE_WORK;
        if is_outermost && !is_exempt && is_too_much && !self.passes_interpreter(args) {
            if !facts.is_recursive {
                self.generalisations.declined.insert((function, known));
            }
            return Err(Abort::Decline(depth));
        }
        Ok(())
    }

    fn passes_interpreter(&self, args: &[Value]) -> bool {
        args.iter().any(|arg| {
            matches!(arg.head(), Some(Head::Closure(f)) if self.facts[f].is_static || self.facts[f].reaches_static)
        })
    }

    fn is_promising(&self, function: FunctionId, args: &[Value], site: Site) -> bool {
        let (facts, source) = (&self.facts[function], self.facts.function(function));
        let known = || source.params.iter().zip(args).filter(|(_, arg)| arg.is_known());
        let is_syntax = |arg: &Value| arg.con().is_some() && arg.has_syntax(self.facts);
        if known().any(|(param, _)| facts.wanted.contains(param.var))
            || facts.reaches_static && args.iter().any(is_syntax)
            || self.passes_interpreter(args)
        {
            return true;
        }
        // Actions outside an interpreter are the optimiser's business, and so are library calls,
        // which the reader of a residual knows by name.
        let is_given_structure = args.iter().any(|arg| arg.size() > u32::from(arg.is_closed()));
        let is_library_call = source.origin == Origin::Standard && !is_given_structure;
        if source.is_action() && (self.stack.depth() == 0 || is_library_call && !facts.is_trivial) {
            return false;
        }
        facts.is_trivial
            || facts.is_builder
            || matches!(source.kind, Kind::Lambda { .. }) && self.stack.depth() > 0
            || site.is_producing() && facts.builds_syntax
            || facts.always_fails && args.iter().all(Value::is_closed)
            || known()
                .any(|(param, arg)| arg.as_node().is_some() || facts.deciding.contains(param.var))
    }

    pub fn direct_call(&mut self, function: FunctionId, args: &[Value], site: Site) -> Step<Call> {
        Ok(Call { callee: Callee::Known(function), args: self.reify_all(args)?, span: site.span })
    }

    /// Leaves a call to the function as it was written.
    fn call_generic(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
        sink: Sink,
    ) -> Step {
        let (own, extra) = args.split_at(self.facts.function(function).params.len());
        if !extra.is_empty() {
            return self.then_apply(extra, site, sink, |this, sink| {
                this.call_generic(function, own, site, sink)
            });
        }
        let call = self.direct_call(function, args, site)?;
        // It must not count as a way to return, or what the other paths know would be lost.
        if self.facts[function].always_fails && !(sink == Sink::RETURN && self.returns_anything()) {
            self.code.emit(Expr::Call(call));
            self.leave_for_good();
            return Ok(());
        }
        self.call_dynamic(call, sink)
    }

    /// Writes a call of whose result nothing is known.
    pub fn call_dynamic(&mut self, call: Call, sink: Sink) -> Step {
        if sink == Sink::RETURN {
            self.widen_result(self.owner, &Value::hole());
            self.escapes += 1;
            self.code.exit(Exit::TailCall(call));
            return Ok(());
        }
        let span = call.span;
        let result = self.code.emit(Expr::Call(call));
        self.code.vars[result].span = span;
        self.deliver(sink, result.into())
    }
}
