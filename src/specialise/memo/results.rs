//! What residual functions return.
//!
//! A residual returns only the holes of its result's template, so that its callers go on knowing
//! the rest. A recursive call assumes the template found so far. When a group of residuals that
//! depend on each other is complete, the assumptions are checked, and if one was too narrow the
//! group is written again.

use super::residual::{Draft, Job};
use crate::ir::{Atom, ConId, Exit, FunctionId};
use crate::specialise::evaluation::code::Sink;
use crate::specialise::values::template::Templates;
use crate::specialise::values::value::{Head, Value};
use crate::specialise::{Abort, Specialiser, Step};

impl Specialiser<'_, '_> {
    /// Ends the current path by giving a value to a sink.
    pub fn deliver(&mut self, sink: Sink, mut value: Value) -> Step {
        if sink == Sink::RETURN {
            self.widen_result(self.owner, &value);
            if self.returns_anything() {
                value = self.reify(&value)?.into();
            }
        }
        self.code.arrive(sink, vec![value]);
        Ok(())
    }

    /// Whether nothing is known about the result of the residual in hand.
    pub fn returns_anything(&mut self) -> bool {
        self.result_of(self.owner).is_some_and(|template| template.as_var().is_some())
    }

    fn draft(&mut self, id: FunctionId) -> &mut Draft {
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

    fn result_of(&mut self, id: FunctionId) -> Option<Value> {
        let leader = self.leader(id);
        self.residuals[leader].result.clone()
    }

    /// Makes the template of a draft's result general enough for this value.
    pub fn widen_result(&mut self, id: FunctionId, value: &Value) {
        let leader = self.leader(id);
        let (result, new) = (&mut self.residuals[leader].result, std::slice::from_ref(value));
        let mut templates = Templates::new(self.facts, self.skeletons);
        // A number is unlikely to be the same on every path, so guessing that it is wastes a pass.
        let is_scalar =
            value.as_node().is_none() && value.con().is_none_or(|con| con <= ConId::UNIT);
        let old = match result.as_ref().map(std::slice::from_ref) {
            Some(old) if templates.fit(old, new).is_some() => return,
            old => old.unwrap_or(new),
        };
        *result =
            if is_scalar { Some(Value::hole()) } else { templates.generalise(old, new).pop() };
    }

    pub fn unite_results(&mut self, a: FunctionId, b: FunctionId) {
        let (a, b) = (self.leader(a), self.leader(b));
        let (older, newer) = (a.min(b), a.max(b));
        if let Some(result) = self.residuals[newer].result.clone() {
            self.widen_result(older, &result);
        }
        self.draft(newer).leader = older;
    }

    /// The template of a callee's result, or `None` if as far as is known it does not return.
    pub fn assume_result(&mut self, id: FunctionId, job: Job) -> Option<Value> {
        let Job::Call(function) = job else { return self.result_of(id) };
        let is_draft = self.residuals[id].draft.is_some();
        // Each assumption that a call does not return hides the code after it until the next pass.
        if is_draft
            && self.is_impatient
            && self.result_of(id).is_none()
            && let Some(usual) = self.usual_results.get(&function).cloned()
        {
            self.widen_result(id, &usual);
        }
        let result = self.result_of(id);
        self.usual_results.extend(result.clone().map(|result| (function, result)));
        if is_draft {
            self.draft(self.owner).assumptions.push((id, result.clone()));
        }
        result
    }

    /// Notes that the residual in hand mentions another.
    pub fn depend_on(&mut self, id: FunctionId) {
        if let Some(oldest) = self.residuals[id].draft.as_ref().map(|draft| draft.oldest) {
            let draft = self.draft(self.owner);
            draft.oldest = draft.oldest.min(oldest);
        }
    }

    /// Makes a written residual final, with those that have been waiting from position `first`,
    /// unless it has to wait for an older one itself.
    pub fn settle(&mut self, id: FunctionId, first: usize) -> Step {
        self.residuals.waiting.push(id);
        // Writing a return may make a closure, whose residual may join the group.
        let mut written: Vec<Option<Value>> = Vec::new();
        while self.draft(id).oldest == id {
            let group = self.residuals.waiting[first..].to_vec();
            let results: Vec<_> = group.iter().map(|&member| self.result_of(member)).collect();
            let same = |(a, b): (&Option<Value>, &Option<Value>)| match (a, b) {
                (Some(a), Some(b)) => a.is(b),
                _ => a.is_none() && b.is_none(),
            };
            if written.len() == results.len() && written.iter().zip(&results).all(same) {
                self.finalise(first, results);
                break;
            }
            self.check_assumptions(id, &group, &results)?;
            for (&member, result) in group.iter().zip(&results) {
                self.write_returns(member, result.as_ref())?;
                let oldest = self.draft(member).oldest;
                self.draft(id).oldest = oldest.min(self.draft(id).oldest);
            }
            written = results;
        }
        Ok(())
    }

    fn check_assumptions(
        &mut self,
        id: FunctionId,
        group: &[FunctionId],
        results: &[Option<Value>],
    ) -> Step {
        let mut hold = true;
        for &member in group {
            for (callee, assumed) in self.draft(member).assumptions.clone() {
                let Some(actual) = self.result_of(callee) else { continue };
                let mut templates = Templates::new(self.facts, self.skeletons);
                hold &=
                    assumed.is_some_and(|assumed| templates.fit(&[assumed], &[actual]).is_some());
            }
        }
        if hold {
            return Ok(());
        }
        for (&member, result) in group.iter().zip(results) {
            let key = self.residuals[member].key;
            let Some(result) = result else { continue };
            let known = self.generalisations.results.get(&key).unwrap_or(result).clone();
            let general = Templates::new(self.facts, self.skeletons)
                .generalise(&[known], std::slice::from_ref(result));
            self.generalisations.results.extend(general.into_iter().map(|general| (key, general)));
            if let Some(Head::Closure(function)) = self.skeletons.head(key) {
                self.usual_results.insert(function, result.clone());
            }
        }
        Err(Abort::Rewrite(id))
    }

    fn write_returns(&mut self, id: FunctionId, result: Option<&Value>) -> Step {
        let (Some(code), Some(template)) =
            (self.draft(id).code.take_if(|_| result.is_some()), result)
        else {
            return Ok(());
        };
        let template = std::slice::from_ref(template);
        let holes = Templates::new(self.facts, self.skeletons).fit(template, template);
        self.residuals[id].function.results = holes.map_or(1, |holes| holes.len().max(1)) as u32;
        self.write_into(id, code, |this| {
            for edge in this.code.returns().to_vec() {
                let leaves = Templates::new(this.facts, this.skeletons).fit(template, &edge.values);
                let place = this.code.end_of(edge.block);
                let mut atoms =
                    this.reify_all_at(&leaves.expect("the template was widened to fit"), place)?;
                if atoms.is_empty() {
                    atoms.push(Atom::Con(ConId::UNIT));
                }
                this.code.exit_from(edge.block, Exit::Return(atoms));
            }
            Ok(())
        })
    }

    fn finalise(&mut self, first: usize, results: Vec<Option<Value>>) {
        for (member, result) in self.residuals.waiting.split_off(first).into_iter().zip(results) {
            let residual = &mut self.residuals[member];
            let mut code =
                residual.draft.take().and_then(|draft| draft.code).expect("it is written");
            (residual.result, residual.warnings) = (result, std::mem::take(&mut code.warnings));
            let function = &mut residual.function;
            (function.body, function.vars, function.labels) = code.finish();
        }
    }
}
