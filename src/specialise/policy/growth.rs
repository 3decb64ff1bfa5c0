//! Code that never repeats because it keeps growing, and how it is generalised so that it does.
//!
//! A counter that decides nothing is generalised at once, and so is a continuation that wraps
//! the one before. Anything else may be a program counter, and goes on to the budget first.

use rustc_hash::{FxHashMap, FxHashSet};

use super::limits::{COPIED_NODES, GROWTH_SHARE, SMALL_PIECE};
use super::warn::Cause;
use crate::ir::{Atom, Expr, FunctionId};
use crate::primitive::Literal;
use crate::specialise::evaluation::stack::{Frame, Growth, Keys, Likeness};
use crate::specialise::evaluation::walk::Site;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::value::{Head, Mark, Value};
use crate::specialise::{Abort, Specialiser, Stayed, Step};
use crate::stack;

/// Which static literals have mattered, so that a counter that decides nothing can be told from a
/// program counter.
#[derive(Default)]
pub struct Tests {
    /// When each last decided a static branch.
    times: FxHashMap<Literal, u64>,
    /// The counters that each was computed from, as `pc / 4` is from `pc`.
    origins: FxHashMap<Literal, Vec<Literal>>,
}

impl Specialiser<'_, '_> {
    /// Notes that these values, where they are literals, have decided a static branch.
    pub fn note_tested(&mut self, values: &[Value]) {
        for literal in values.iter().filter_map(Value::as_literal) {
            self.tests.times.insert(literal.clone(), self.work);
            let mut origins = self.tests.origins.remove(literal).unwrap_or_default();
            while let Some(origin) = origins.pop() {
                origins.extend(self.tests.origins.remove(&origin).unwrap_or_default());
                self.tests.times.insert(origin, self.work);
            }
        }
    }

    /// Notes that a branch on this result will have depended on the counters among its operands.
    pub fn note_derived(&mut self, result: &Value, operands: &[Value]) {
        let counters = operands.iter().filter(|operand| operand.mark == Mark::Counter);
        if let Some(result) = result.as_literal() {
            for counter in counters.filter_map(Value::as_literal) {
                self.tests.origins.entry(result.clone()).or_default().push(counter.clone());
            }
        }
    }

    pub fn growth(&mut self, function: FunctionId, keys: Keys) -> Growth {
        let (depth, height) = (self.stack.depth(), self.skeletons.height(keys.code));
        let first_of_shape = self.stack.outermost(Likeness::Shape(self.skeletons.shape(keys.code)));
        if let Some(first) = first_of_shape {
            self.stack.frames[first].growth.variants.insert(keys.code);
        }
        let first_of_shape = first_of_shape.unwrap_or(depth);
        let fresh = Growth { height, record: depth, first_of_shape, ..Growth::default() };
        let Some(outer) = self.stack.nearest(Likeness::Function(function)) else { return fresh };
        let outer = &self.stack[outer].growth;
        let bounds = outer.bounds.clone();
        if height > outer.height {
            Growth {
                records: outer.records + 1,
                earlier_record: Some(outer.record),
                bounds,
                ..fresh
            }
        } else {
            Growth {
                height: outer.height,
                records: outer.records,
                record: outer.record,
                bounds,
                ..fresh
            }
        }
    }

    /// Goes back to generalise an earlier call, if this one has outgrown it.
    pub fn check_growth(&mut self, frame: &Frame) -> Step {
        let Some(keys) = frame.keys else { return Ok(()) };
        let (at, mut bound, cause) =
            if let Some((at, bound)) = self.wrapped_continuation(frame, keys) {
                (at, bound, Cause::Recursion)
            } else if let Some((at, cause)) =
                self.runaway_counter(frame, keys).or_else(|| self.runaway_structure(frame, keys))
            {
                let bound = self.skeletons.common(self.code_key(at), keys.code);
                (at, bound, cause)
            } else {
                return Ok(());
            };
        let warning = self.generalisation_remark(at, bound, cause);
        // If the earlier call is general enough already, it is this one that must give way.
        let (at, key) = match self.code_key(at) {
            key if key == bound => (self.stack.depth(), keys.code),
            key => (at, key),
        };
        if let Some((earlier, _)) = self.generalisations.widened.get(&key) {
            bound = self.skeletons.common(*earlier, bound);
        }
        self.generalisations.widened.insert(key, (bound, warning));
        Err(Abort::Retry(at))
    }

    pub fn code_key(&self, at: usize) -> Skeleton {
        self.stack[at].keys.map_or(Skeleton::HOLE, |keys| keys.code)
    }

    /// Recursion in the object program, seen through an interpreter that passes continuations. They
    /// are closures, or else a stack of frames that hold code.
    fn wrapped_continuation(&mut self, frame: &Frame, keys: Keys) -> Option<(usize, Skeleton)> {
        let as_data =
            self.facts[frame.function].is_static.then_some(Likeness::Declared(keys.declared));
        let mut earlier = [Likeness::Program(keys.program)]
            .into_iter()
            .chain(as_data)
            .filter_map(|it| self.stack.nearest(it));
        let at = earlier
            .find(|&at| self.is_wrapped(at, frame, keys) || self.is_much_copied(at, frame, keys))?;
        let (old_key, old_args) = (self.code_key(at), self.stack[at].args.clone());
        let kept = old_args.iter().zip(&frame.args).enumerate().map(|(at, (old, new))| {
            let own = self.skeletons.parts(old_key)[at];
            if own == self.skeletons.parts(keys.code)[at] { own } else { self.common_top(old, new) }
        });
        let kept: Vec<_> = kept.collect();
        Some((at, self.skeletons.node(Head::Closure(frame.function), kept)))
    }

    /// The code that two stacks or environments agree on. A piece or a closure is kept whole, or
    /// not at all.
    fn common_top(&mut self, old: &Value, new: &Value) -> Skeleton {
        let skeleton = self.skeletons.skeleton(old);
        if skeleton == self.skeletons.skeleton(new) {
            return skeleton;
        }
        match self.skeletons.head(skeleton) {
            Some(head @ Head::Con(_)) if new.head() == Some(head) && !old.is_marked() => {
                let parts = old.parts().zip(new.parts());
                let parts: Vec<_> =
                    parts.map(|(old, new)| stack::grow(|| self.common_top(&old, &new))).collect();
                if parts.iter().all(|&part| part == Skeleton::HOLE) {
                    Skeleton::HOLE
                } else {
                    self.skeletons.node(head, parts)
                }
            }
            _ => Skeleton::HOLE,
        }
    }

    /// With a stack of frames, each use of a procedure is a copy of it, and those of nested ones
    /// multiply. No call returns, so all the copies are on the specialiser's stack.
    fn is_much_copied(&self, at: usize, frame: &Frame, keys: Keys) -> bool {
        let earlier = &self.stack[at];
        let pieces = || earlier.args.iter().zip(&frame.args).filter(|(old, _)| old.is_marked());
        let size = pieces().map(|(old, _)| old.size()).min().unwrap_or(0);
        earlier.keys.is_some_and(|old| old.program != keys.program)
            && pieces().all(|(old, new)| old.is(new))
            && self.stack.count(Likeness::Declared(keys.declared)) as u64 * u64::from(size)
                > COPIED_NODES
    }

    fn is_wrapped(&self, at: usize, frame: &Frame, keys: Keys) -> bool {
        let old = self.code_key(at);
        let mut pairs = self.skeletons.parts(old).iter().zip(self.skeletons.parts(keys.code));
        old != keys.code
            && frame.level != self.stack[at].level
            && pairs.all(|(&old, &new)| {
                old == new || old != Skeleton::HOLE && self.skeletons.contains(new, old)
            })
    }

    fn runaway_counter(&self, frame: &Frame, keys: Keys) -> Option<(usize, Cause)> {
        let at = self.stack.nearest(Likeness::Shape(self.skeletons.shape(keys.code)))?;
        let (last, first) = (&self.stack[at], frame.growth.first_of_shape);
        let is_idle = |literal| self.tests.times.get(literal).is_none_or(|&when| when < last.work);
        if frame.level > last.level
            && let Some(literals) = self.skeletons.differences(self.code_key(at), keys.code)
            && !literals.is_empty()
            && literals.into_iter().all(is_idle)
        {
            return Some((at, Cause::DecidesNothing));
        }
        // A program counter has a value for each instruction, and perhaps a few more.
        let allowed = self.budgets.variants.saturating_add(4 * self.size_of_code(first));
        (self.stack[first].growth.variants.len() as u64 > allowed)
            .then_some((first, Cause::TooManyValues))
    }

    fn runaway_structure(&self, frame: &Frame, keys: Keys) -> Option<(usize, Cause)> {
        let outermost = self.stack.outermost(Likeness::Function(frame.function))?;
        let latest = frame.growth.earlier_record?;
        // Where each step costs more than the last, the count alone would be reached too late.
        let is_slow = self.work - self.stack[outermost].work > self.budgets.size;
        let share = if is_slow { GROWTH_SHARE * GROWTH_SHARE } else { GROWTH_SHARE };
        let allowed = self.budgets.variants / share + self.size_of_code(outermost);
        if frame.growth.records <= allowed && !self.is_doubling(frame, allowed) {
            return None;
        }
        // The growth began at the earliest call that looks like this one from the top.
        let heads = |key| self.skeletons.parts(key).iter().map(|&part| self.skeletons.head(part));
        let records =
            std::iter::successors(Some(latest), |&at| self.stack[at].growth.earlier_record);
        let alike = records.filter(|&at| heads(self.code_key(at)).eq(heads(keys.code)));
        Some((alike.last().unwrap_or(latest), Cause::KeepsGrowing))
    }

    /// Whether the code is taller than `allowed`, having grown by half several times running.
    fn is_doubling(&self, frame: &Frame, allowed: u64) -> bool {
        const TIMES: usize = 6;
        let earlier = |growth: &&Growth| growth.earlier_record.map(|at| &self.stack[at].growth);
        let records = std::iter::successors(Some(&frame.growth), earlier).take(TIMES + 1);
        let heights: Vec<_> = records.map(|growth| u64::from(growth.height)).collect();
        heights.len() > TIMES
            && heights[0] > allowed
            && heights.windows(2).all(|pair| 2 * pair[0] >= 3 * pair[1])
    }

    fn size_of_code(&self, at: usize) -> u64 {
        let code = self.stack[at].args.iter().filter(|arg| arg.is_marked());
        code.map(|arg| u64::from(arg.size()))
            .sum::<u64>()
            .min(self.budgets.variants.saturating_mul(8))
    }

    /// The arguments, made as dynamic as earlier growth has shown that they must be. Also gives
    /// their keys, and the skeleton that they were generalised to.
    pub fn restrain(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
    ) -> Step<(Vec<Value>, Keys, Option<Skeleton>)> {
        let mut args = args.to_vec();
        for (at, arg) in args.iter_mut().enumerate() {
            if self.generalisations.blunted.contains(&(function, at)) && arg.is_known() {
                if self.facts.is_static_parameter(function, at) {
                    self.warn_of_blunting(function, at, site);
                }
                *arg = self.make_dynamic(arg)?;
            }
        }
        let (mut keys, mut applied) = (self.keys(function, &args), None);
        while let Some(bound) =
            self.procedure_bound(&args, keys).or_else(|| self.bound_for(function, keys.code))
        {
            let parts = self.skeletons.parts(keys.code).to_vec();
            for (at, (arg, own)) in args.iter_mut().zip(parts).enumerate() {
                *arg = self.weaken(
                    arg,
                    own,
                    self.skeletons.parts(bound)[at],
                    &mut FxHashMap::default(),
                )?;
            }
            let before = std::mem::replace(&mut keys, self.keys(function, &args));
            applied = Some(bound);
            if before.code == keys.code {
                break;
            }
        }
        Ok((args, keys, applied))
    }

    /// With continuations, each use of a procedure is a copy of it, and the copies of nested ones
    /// multiply. Past a point its continuations become closures, so that one residual serves all.
    fn procedure_bound(&mut self, args: &[Value], keys: Keys) -> Option<Skeleton> {
        if keys.code == keys.program {
            return None;
        }
        let pieces = args.iter().filter(|arg| arg.is_marked() && arg.is_code(self.facts));
        let size = u64::from(pieces.map(Value::size).min().filter(|&size| size >= SMALL_PIECE)?);
        if !self.generalisations.procedures.contains(&keys.program) {
            let copies = self.visits.copies.entry(keys.program).or_default();
            copies.insert(keys.code);
            if (copies.len() as u64 - 1) * size <= COPIED_NODES {
                return None;
            }
            self.is_stale |= self.generalisations.procedures.insert(keys.program);
        }
        Some(keys.program)
    }

    fn bound_for(&mut self, function: FunctionId, key: Skeleton) -> Option<Skeleton> {
        if let Some((bound, warning)) = self.generalisations.widened.get(&key) {
            let (bound, warning) = (*bound, warning.clone());
            if let Some(remark) = warning {
                self.remark(Some(Stayed::Argument), remark);
            }
            return Some(bound);
        }
        let outer = self.stack.nearest(Likeness::Function(function))?;
        let mut bounds = self.stack[outer].growth.bounds.iter().copied();
        bounds.find(|&bound| bound != key && self.skeletons.common(bound, key) == bound)
    }

    /// Makes dynamic what is known in the skeleton `own` of a value, but not in `bound`.
    fn weaken(
        &mut self,
        value: &Value,
        own: Skeleton,
        bound: Skeleton,
        done: &mut FxHashMap<(usize, Skeleton), Value>,
    ) -> Step<Value> {
        if own == bound || own == Skeleton::HOLE {
            return Ok(value.clone());
        }
        let Some(node) =
            value.as_node().filter(|node| Some(node.head) == self.skeletons.head(bound))
        else {
            return self.make_dynamic(value);
        };
        if let Some(known) = done.get(&(node.address(), bound)) {
            return Ok(known.clone());
        }
        let mut parts = Vec::new();
        for (at, part) in value.parts().enumerate() {
            let (own, bound) = (self.skeletons.parts(own)[at], self.skeletons.parts(bound)[at]);
            parts.push(stack::grow(|| self.weaken(&part, own, bound, done))?);
        }
        let weakened = self.build(node.head, parts, node.maker).marked(value.mark);
        done.insert((node.address(), bound), weakened.clone());
        Ok(weakened)
    }

    fn make_dynamic(&mut self, value: &Value) -> Step<Value> {
        Ok(match self.reify(&Value { mark: value.mark.min(Mark::Quoted), ..value.clone() })? {
            Atom::Var(var) => var.into(),
            constant => self.code.emit(Expr::Atom(constant)).into(),
        })
    }

    /// After the size budget is broken: makes dynamic the parameters that took most values.
    pub fn blunt_busiest(&mut self) {
        let mut values = FxHashMap::<_, FxHashSet<Skeleton>>::default();
        for key in self.visits.keys().chain(self.residuals.keys().map(|(_, code)| code)) {
            let Some(Head::Closure(function)) = self.skeletons.head(key) else { continue };
            for (at, &part) in self.skeletons.parts(key).iter().enumerate() {
                values.entry((function, at)).or_default().insert(part);
            }
        }
        let most = values.values().map(FxHashSet::len).max().unwrap_or(0);
        let busiest = values.into_iter().filter(|(_, values)| values.len() > (most / 4).max(1));
        self.generalisations.blunted.extend(busiest.map(|(parameter, _)| parameter));
    }
}
