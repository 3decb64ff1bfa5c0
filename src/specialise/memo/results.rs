//! What residual functions return.
//!
//! A result is a template, for the value and then for each cell that the function may write. A
//! hole that only hands back an argument is filled by the caller, who goes on knowing all about
//! it. The function returns the other holes.
//!
//! A recursive call assumes the result found so far. Once the callee is written the assumption is
//! checked, and if it was too narrow the callee is written again.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::residual::Draft;
use crate::ir::{Atom, Call, ConId, FunctionId};
use crate::specialise::evaluation::code::{ArgumentsId, Sink};
use crate::specialise::values::heap::Address;
use crate::specialise::values::template::{Instance, Templates};
use crate::specialise::values::value::Value;
use crate::specialise::{Specialiser, Step};

/// All that a caller knows about the outcome of a call.
#[derive(Clone)]
pub struct Summary {
    pub template: Rc<[Value]>,
    /// One for each hole.
    pub sources: Vec<Source>,
    /// It may end in a tail call that leads anywhere, so a tail call of it must stay one.
    pub is_open: bool,
}

/// Where a caller finds what is in one hole of a result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// Nowhere: the hole is in an alternative that this function never returns.
    Absent,
    /// Among its own arguments, by the numbering of [`Instance::inputs`].
    Input(usize),
    Returned,
}

impl Source {
    fn join(self, other: Source) -> Source {
        match (self, other) {
            (Source::Absent, only) | (only, Source::Absent) => only,
            _ if self == other => self,
            _ => Source::Returned,
        }
    }
}

impl Draft {
    fn source_of(&self, value: &Value) -> Source {
        match self.inputs.get(&value.identity()) {
            Some(&at) => Source::Input(at),
            None if value.as_atom() == Some(&Atom::Erased) => Source::Absent,
            None => Source::Returned,
        }
    }
}

impl Specialiser<'_, '_> {
    /// Ends the current path by giving a value to a sink.
    pub fn deliver(&mut self, sink: Sink, value: Value) -> Step {
        let mut values = vec![value];
        if sink == Sink::RETURN && !self.residuals[self.owner].key.0.returns_parts() {
            values[0] = self.reify(&values[0])?.into();
        } else if sink == Sink::RETURN {
            let outputs = self.residuals[self.owner].outputs.iter();
            values.extend(outputs.map(|&cell| self.code.heap().read(cell as u32)));
            self.widen_result(self.owner, &values);
            self.draft(self.owner).returned.push(values.clone());
        }
        self.code.arrive(sink, values);
        Ok(())
    }

    /// Ends the current path in a tail call of whose result nothing is known.
    pub fn leave_by_unknown_call(&mut self, call: Call, arguments: Option<ArgumentsId>) -> Step {
        self.returns_same_cells(&[])?;
        let unknown = vec![Value::hole(); 1 + self.residuals[self.owner].outputs.len()];
        self.widen_result(self.owner, &unknown);
        let draft = self.draft(self.owner);
        draft.returned.push(unknown);
        draft.is_open = true;
        self.open_ends += 1;
        self.code.tail_call(call, arguments);
        Ok(())
    }

    /// Whether a callee that returns the contents of these cells can return for the residual in
    /// hand. If not, then the cells must exist at run time, since a tail call has to stay one.
    pub fn returns_same_cells(&mut self, cells: &[Address]) -> Step<bool> {
        let outputs = self.residuals[self.owner].outputs.clone();
        let given = &self.draft(self.owner).instance.cells;
        let own: Vec<Address> = outputs.iter().map(|&at| given[at]).collect();
        let unmatched = |(a, b): (&[Address], &[Address])| -> Vec<Address> {
            a.iter().filter(|cell| !b.contains(cell)).copied().collect()
        };
        if own == cells {
            return Ok(true);
        }
        let different = [(&own[..], cells), (cells, &own[..])].map(unmatched).concat();
        for cell in if different.is_empty() { own } else { different } {
            self.escape(cell)?;
        }
        Ok(false)
    }

    /// Whether a chain of tail calls from this residual may come back to the one in hand.
    pub fn may_lead_back(&mut self, id: FunctionId) -> bool {
        let leader = self.leader(id);
        self.residuals[leader].draft.as_ref().is_some_and(|draft| !draft.is_written)
    }

    /// Notes that the residual in hand returns whatever another does.
    pub fn note_tail_call(&mut self, callee: FunctionId, instance: &Instance) {
        self.open_ends += 1;
        let draft = self.draft(self.owner);
        let inputs = instance.inputs().map(|input| draft.source_of(input)).collect();
        draft.tail_calls.push((callee, inputs));
        let (a, b) = (self.leader(self.owner), self.leader(callee));
        let (older, newer) = (a.min(b), a.max(b));
        if let Some(result) = self.draft(newer).result.clone() {
            self.widen_result(older, &result);
        }
        self.draft(newer).leader = older;
    }

    pub fn draft(&mut self, id: FunctionId) -> &mut Draft {
        self.residuals[id].draft.as_mut().expect("it is not final yet")
    }

    /// The residual that holds the result for this one, and for all that tail calls link it to.
    fn leader(&mut self, id: FunctionId) -> FunctionId {
        let mut chain = vec![id];
        while let Some(draft) = &self.residuals[chain[chain.len() - 1]].draft
            && draft.leader != chain[chain.len() - 1]
        {
            chain.push(draft.leader);
        }
        let leader = chain.pop().unwrap_or(id);
        for follower in chain {
            self.draft(follower).leader = leader;
        }
        leader
    }

    fn result_of(&mut self, id: FunctionId) -> Option<Rc<[Value]>> {
        let leader = self.leader(id);
        self.draft(leader).result.clone()
    }

    /// Makes the template of a draft's result general enough for these values.
    fn widen_result(&mut self, id: FunctionId, values: &[Value]) {
        let (leader, old) = (self.leader(id), self.result_of(id));
        let mut templates = Templates::new(self.facts, self.skeletons);
        if old.as_ref().is_some_and(|old| templates.leaves(old, values).is_some()) {
            return;
        }
        // A number is unlikely to be the same on every path, so guessing that it is wastes a pass.
        let mut values = values.to_vec();
        if values[0].as_node().is_none() && values[0].con().is_none_or(|con| con <= ConId::UNIT) {
            values[0] = Value::hole();
        }
        let result = templates.widen(old.as_deref().unwrap_or(&values), &values);
        self.draft(leader).result = Some(result.into());
    }

    /// What a call of a residual gives, or `None` if as far as is known it does not return.
    pub fn assume_result(&mut self, id: FunctionId) -> Option<Summary> {
        if self.residuals[id].draft.is_none() {
            return self.residuals[id].summary.clone();
        }
        let template = self.result_of(id);
        if let Some(Some(latest)) = self.draft(id).assumptions.last()
            && template.is_some_and(|template| Rc::ptr_eq(&template, &latest.template))
        {
            return Some(latest.clone());
        }
        let summary = self.summary_so_far(id);
        self.draft(id).assumptions.push(summary.clone());
        summary
    }

    pub fn summary_so_far(&mut self, id: FunctionId) -> Option<Summary> {
        let (mut members, mut next) = (indexmap::IndexSet::from([id]), 0);
        let mut returns = false;
        while let Some(&member) = members.get_index(next) {
            returns |= self.residuals[member].version.summary.borrow().is_some();
            let draft = self.draft(member);
            returns |= !draft.returned.is_empty();
            members.extend(draft.tail_calls.iter().map(|(callee, _)| *callee));
            next += 1;
        }
        self.summarise(&Vec::from_iter(members)).remove(&id).filter(|_| returns)
    }

    /// The summary of each of some drafts that returns. They include all that they tail call.
    pub fn summarise(&mut self, members: &[FunctionId]) -> FxHashMap<FunctionId, Summary> {
        let mut summaries: FxHashMap<_, _> =
            members.iter().filter_map(|&id| Some((id, self.own_summary(id)?))).collect();
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &id in members.iter().rev() {
                for (callee, inputs) in &self.draft(id).tail_calls {
                    let Some(theirs) = summaries.get(callee).map(|it| it.sources.clone()) else {
                        continue;
                    };
                    let own = summaries.get_mut(&id).into_iter().flat_map(|it| &mut it.sources);
                    for (own, theirs) in own.zip(theirs) {
                        let theirs =
                            if let Source::Input(at) = theirs { inputs[at] } else { theirs };
                        has_changed |= std::mem::replace(own, own.join(theirs)) != *own;
                    }
                }
            }
        }
        // Functions that tail call each other must return the same holes.
        let mut groups = FxHashMap::<FunctionId, Vec<FunctionId>>::default();
        for &id in members.iter().filter(|id| summaries.contains_key(id)) {
            groups.entry(self.leader(id)).or_default().push(id);
        }
        for group in groups.into_values().filter(|group| group.len() > 1) {
            let is_open = group.iter().any(|id| summaries[id].is_open);
            let returned: Vec<_> = (0..summaries[&group[0]].sources.len())
                .filter(|&at| group.iter().any(|id| summaries[id].sources[at] == Source::Returned))
                .collect();
            for id in group {
                summaries.entry(id).and_modify(|summary| {
                    summary.is_open = is_open;
                    returned.iter().for_each(|&at| summary.sources[at] = Source::Returned);
                });
            }
        }
        summaries
    }

    /// What a draft's own returns say, with what was learnt when it was written before.
    fn own_summary(&mut self, id: FunctionId) -> Option<Summary> {
        let template = self.result_of(id)?;
        let mut templates = Templates::new(self.facts, self.skeletons);
        let residual = &self.residuals[id];
        let (draft, learnt) = (residual.draft.as_ref()?, residual.version.summary.borrow().clone());
        let mut summary = match learnt {
            Some(learnt) if templates.leaves(&learnt.template, &template).is_some() => {
                Summary { template, ..learnt }
            }
            _ => {
                let holes = templates.leaves(&template, &template).map_or(0, |holes| holes.len());
                Summary { template, sources: vec![Source::Absent; holes], is_open: false }
            }
        };
        summary.is_open |= draft.is_open;
        for values in &draft.returned {
            let leaves = templates.leaves(&summary.template, values);
            for (source, leaf) in summary.sources.iter_mut().zip(leaves.into_iter().flatten()) {
                *source = source.join(draft.source_of(&leaf));
            }
        }
        Some(summary)
    }

    /// Whether each call of a draft assumed what it turns out to return.
    pub fn was_assumed(&mut self, id: FunctionId, actual: Option<&Summary>) -> bool {
        let Some(actual) = actual else { return true };
        let mut templates = Templates::new(self.facts, self.skeletons);
        let mut assumptions = self.residuals[id].draft.iter().flat_map(|draft| &draft.assumptions);
        assumptions.all(|assumed| {
            assumed.as_ref().is_some_and(|assumed| {
                (&assumed.sources, assumed.is_open) == (&actual.sources, actual.is_open)
                    && templates.leaves(&assumed.template, &actual.template).is_some()
            })
        })
    }
}
