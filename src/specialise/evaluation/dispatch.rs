//! A counter keeps its identity when it escapes into run-time data, as a return address does.
//!
//! Finitely many values escape. So when a static counter later gets a run-time value, one shared
//! function switches on those, and calls the residual for each: bounded static variation, in
//! Jones, Gomard and Sestoft's words. The switch has no default unless, once the round is over,
//! it turns out that something else can arrive.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::Sink;
use super::stack::Likeness;
use super::walk::Site;
use crate::ir::*;
use crate::primitive::Literal;
use crate::specialise::analysis::reaching::Reaching;
use crate::specialise::policy::decide::Reason;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::value::{Mark, Value};
use crate::specialise::{Specialiser, Step};

#[derive(Default)]
pub struct Dispatches {
    /// The counters that have escaped, by the object program that they count in.
    escaped: FxHashMap<Skeleton, IndexSet<i64>>,
    /// The switches that need a default.
    open: FxHashSet<(Skeleton, FunctionId, usize)>,
    /// The switches kept changing, so each gets a default and no more cases.
    pub is_frozen: bool,
    written: FxHashMap<FunctionId, Switch>,
}

struct Switch {
    place: (Skeleton, FunctionId, usize),
    scrutinee: Var,
    cases: usize,
}

impl Dispatches {
    /// Whether some residual relies on which values this one program can compute.
    pub fn is_used(&self) -> bool {
        !self.written.is_empty()
    }

    fn is_open(&self, place: (Skeleton, FunctionId, usize)) -> bool {
        self.is_frozen || self.open.contains(&place)
    }

    fn members(&self, program: Skeleton) -> impl ExactSizeIterator<Item = i64> {
        self.escaped.get(&program).map(IndexSet::as_slice).unwrap_or_default().iter().copied()
    }

    /// Learns from a finished round, and gives whether each switch in it had the cases it needs.
    pub fn check(
        &mut self,
        functions: &FxHashMap<FunctionId, &Function>,
        entry: FunctionId,
    ) -> bool {
        let mut switches: Vec<_> =
            self.written.iter().filter(|it| functions.contains_key(it.0)).collect();
        if switches.is_empty() || self.is_frozen {
            return true;
        }
        switches.sort_by_key(|(id, _)| **id);
        let (reaching, mut is_complete) = (Reaching::new(functions, entry), true);
        for (&id, switch) in switches {
            let (values, is_exact) = reaching.integers(id, switch.scrutinee);
            let members = self.escaped.entry(switch.place.0).or_default();
            let is_case =
                |value: &i64| members.get_index_of(value).is_some_and(|at| at < switch.cases);
            is_complete &=
                values.iter().all(is_case) && (is_exact || members.len() == switch.cases);
            is_complete &= is_exact || !self.open.insert(switch.place);
            members.extend(values);
        }
        is_complete
    }

    pub fn begin_round(&mut self) {
        self.written.clear();
    }
}

impl Specialiser<'_, '_> {
    /// The object program in hand: what the outermost interpreter was given.
    fn object_program(&self) -> Option<Skeleton> {
        let mut frames = self.stack.frames.iter();
        Some(frames.find(|frame| self.facts[frame.function].is_static)?.keys?.program)
    }

    /// Notes the counters in a value that is on its way to run-time code.
    pub fn note_escaping_counters(&mut self, value: &Value) {
        let mut pending = vec![value];
        while let Some(value) = pending.pop() {
            match (value.as_literal(), value.as_node()) {
                (Some(&Literal::Int(counter)), _) if value.mark == Mark::Counter => {
                    let Some(program) = self.object_program() else { return };
                    let members = self.dispatches.escaped.entry(program).or_default();
                    if (members.len() as u64) < self.budgets.variants {
                        members.insert(counter);
                    }
                }
                (_, Some(node)) if node.has_counters && node.size < u32::from(u16::MAX) => {
                    pending.extend(&node.parts);
                }
                _ => {}
            }
        }
    }

    /// The position of a counter that was known in the enclosing call, and is not in this one.
    pub fn escaped_argument(&self, function: FunctionId, args: &[Value]) -> Option<usize> {
        let is_lost = |at: &usize| {
            args[*at].as_var().is_some()
                && (self.facts.is_static_parameter(function, *at)
                    || self.generalisations.counters.contains(&(function, *at)))
        };
        let mut lost = (0..args.len()).filter(is_lost);
        let at = lost.next().filter(|_| lost.next().is_none())?;
        let outer = &self.stack[self.stack.nearest(Likeness::Function(function))?].args[at];
        let program = self.object_program()?;
        let is_useless = self.dispatches.is_open((program, function, at))
            && self.dispatches.members(program).len() == 0;
        let was_counter =
            outer.mark == Mark::Counter && matches!(outer.as_literal(), Some(Literal::Int(_)));
        let is_blunted = self.generalisations.blunted.contains(&(function, at));
        (was_counter && !is_useless && !is_blunted).then_some(at)
    }

    /// Writes the body of a switch. Its cases may make more counters escape, which get cases too.
    pub fn dispatch(
        &mut self,
        function: FunctionId,
        at: usize,
        mut args: Vec<Value>,
        site: Site,
    ) -> Step {
        let program = self.object_program().unwrap_or(Skeleton::HOLE);
        let (place, unknown, mut cases) = ((program, function, at), args[at].clone(), 0);
        let counter = self.reify(&unknown)?;
        while self.dispatches.members(program).len() > cases {
            self.is_stale |= cases > 0;
            let members: Vec<_> = self.dispatches.members(program).skip(cases).collect();
            cases += members.len();
            let patterns = members.iter().map(|&n| Some(Pattern::Literal(Literal::Int(n))));
            let blocks = self.code.branch(counter.clone(), patterns.chain([None]).collect(), 2);
            for (&block, &member) in blocks.iter().zip(&members) {
                self.code.switch_to(block);
                args[at] = Value::int(member).marked(Mark::Counter);
                self.call(function, args.clone(), site, Sink::RETURN)?;
            }
            self.code.switch_to(blocks[members.len()]);
        }
        if let Atom::Var(scrutinee) = counter {
            self.dispatches.written.insert(self.owner, Switch { place, scrutinee, cases });
        }
        if !self.dispatches.is_open(place) {
            return Ok(());
        }
        self.explain_open_switch(function, at, site, cases);
        args[at] = unknown;
        self.call_generic(function, &args, site, Sink::RETURN, Reason::NoProgram)
    }
}
