//! Noting the static values that [escape](crate::specialise::memo::escaped), and switching on them.

use super::code::{Point, Sink};
use super::stack::Likeness;
use super::walk::Site;
use crate::ir::*;
use crate::primitive::Literal;
use crate::specialise::memo::escaped::{Domain, Switch};
use crate::specialise::memo::residual::Job;
use crate::specialise::policy::decide::Reason;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::value::{Mark, Value};
use crate::specialise::{Specialiser, Step};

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
                    let members = self.escaped.counters.entry(program).or_default();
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

    /// The number that stands for a value at run time, if it is a piece that escapes as one.
    pub fn number_of_piece(&mut self, value: &Value, place: Point) -> Option<Var> {
        let family = self.facts.family(value.con()?);
        if !value.is_marked() || !value.is_closed() || !self.facts.is_syntax(family) {
            return None;
        }
        self.escaped.stored_types.insert(family);
        let pieces = self.escaped.pieces.get_mut(&family)?;
        let (number, _) = pieces.insert_full(self.skeletons.exact(value), value.clone());
        let var = self.code.emit_at(place, Expr::Atom(Atom::int(number as i64)));
        // A rewritten definition takes the place of its source.
        let function =
            if let Job::Root(root) = self.residuals[self.owner].key.0 { root } else { self.owner };
        self.escaped.numbered.push((function, var));
        Some(var)
    }

    /// A static argument that was known in the enclosing call and is not in this one, if it can be
    /// found again: its position, and the values that it may have.
    pub fn escaped_argument(
        &mut self,
        function: FunctionId,
        args: &[Value],
    ) -> Option<(usize, Domain)> {
        let is_lost = |at: &usize| {
            args[*at].as_var().is_some()
                && (self.facts.is_static_parameter(function, *at)
                    || self.generalisations.counters.contains(&(function, *at)))
        };
        let mut lost = (0..args.len()).filter(is_lost);
        let at = lost.next().filter(|_| lost.next().is_none())?;
        let outer = &self.stack[self.stack.nearest(Likeness::Function(function))?].args[at];
        if self.generalisations.blunted.contains(&(function, at)) {
            return None;
        }
        if let Some(family) = outer.con().map(|con| self.facts.family(con)) {
            self.escaped.wanted_types.insert(family);
            return self
                .escaped
                .pieces
                .contains_key(&family)
                .then_some((at, Domain::Pieces(family)));
        }
        let domain = Domain::Counters(self.object_program()?);
        let is_useless =
            self.escaped.is_open(domain, (function, at)) && self.escaped.count(domain) == 0;
        let was_counter =
            outer.mark == Mark::Counter && matches!(outer.as_literal(), Some(Literal::Int(_)));
        (was_counter && !is_useless).then_some((at, domain))
    }

    /// Writes the body of a switch on the values that have escaped.
    pub fn dispatch(
        &mut self,
        parameter @ (function, at): (FunctionId, usize),
        domain: Domain,
        mut args: Vec<Value>,
        site: Site,
    ) -> Step {
        let unknown = args[at].clone();
        let number = self.reify(&unknown)?;
        let members = |this: &Self, first| {
            (first..this.escaped.count(domain))
                .map(|nth| this.escaped.member(domain, nth))
                .collect()
        };
        let cases = self.growing_switch(&number, members, |this, member| {
            args[at] = member;
            this.call(function, args.clone(), site, Sink::RETURN)
        })?;
        if let Atom::Var(scrutinee) = number {
            self.escaped
                .switches
                .insert(self.owner, Switch { domain, parameter, scrutinee, cases });
        }
        if !self.escaped.is_open(domain, parameter) {
            return Ok(());
        }
        self.explain_open_switch(function, at, site, cases);
        args[at] = unknown;
        self.call_generic(function, &args, site, Sink::RETURN, Reason::NoProgram)
    }

    /// Switches on a number, with a case for each member of a set that writing the cases may add to.
    /// `members_from` lists them from a position on, with their numbers. It leaves the default as
    /// the current block, and gives the count of cases.
    pub fn growing_switch<T>(
        &mut self,
        number: &Atom,
        members_from: impl Fn(&Self, usize) -> Vec<(i64, T)>,
        mut write_case: impl FnMut(&mut Self, T) -> Step,
    ) -> Step<usize> {
        let mut cases = 0;
        while let members = members_from(self, cases)
            && !members.is_empty()
        {
            self.is_stale |= cases > 0;
            cases += members.len();
            let patterns =
                members.iter().map(|&(tag, _)| Some(Pattern::Literal(Literal::Int(tag))));
            let blocks = self.code.branch(number.clone(), patterns.chain([None]).collect(), 2);
            let default = blocks[members.len()];
            for (block, (_, member)) in blocks.into_iter().zip(members) {
                self.code.switch_to(block);
                write_case(self, member)?;
            }
            self.code.switch_to(default);
        }
        Ok(cases)
    }
}
