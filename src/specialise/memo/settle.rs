//! Making residuals final. Those that call each other become final together, once their results
//! and the parameters that they use can change no more.

use rustc_hash::FxHashMap;

use super::residual::Job;
use super::results::{Source, Summary};
use crate::ir::{Atom, ConId, Exit, FunctionId, Kind, Param, Role, Var};
use crate::specialise::values::template::Templates;
use crate::specialise::{Abort, Specialiser, Step};

impl Specialiser<'_, '_> {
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
        self.draft(id).is_written = true;
        if self.draft(id).oldest != id && !self.draft(id).assumptions.is_empty() {
            // Finding a wrong assumption now saves writing the whole group again for it.
            let summary = self.summary_so_far(id).map(|summary| (id, summary));
            return self.check_assumptions(id, &[id], &summary.into_iter().collect());
        }
        // Building an argument or a result may make a closure, whose residual may join the group.
        let mut finished = first;
        while self.draft(id).oldest == id {
            let group = self.residuals.waiting[first..].to_vec();
            let summaries = self.summarise(&group);
            self.check_assumptions(id, &group, &summaries)?;
            if finished == self.residuals.waiting.len() {
                self.finalise(first, summaries);
                break;
            }
            let fresh = std::mem::replace(&mut finished, self.residuals.waiting.len()) - first;
            self.finish_bodies(&group, fresh, &summaries).map_err(|abort| match abort {
                Abort::Rewrite(member) if member > id => Abort::Rewrite(id),
                abort => abort,
            })?;
            let oldest = group.iter().map(|&member| self.draft(member).oldest).min();
            self.draft(id).oldest = oldest.unwrap_or(id);
        }
        Ok(())
    }

    fn check_assumptions(
        &mut self,
        id: FunctionId,
        group: &[FunctionId],
        summaries: &FxHashMap<FunctionId, Summary>,
    ) -> Step {
        if group.iter().all(|member| self.was_assumed(*member, summaries.get(member))) {
            return Ok(());
        }
        for (&member, summary) in summaries {
            self.residuals[member].version.summary.replace(Some(summary.clone()));
        }
        Err(Abort::Rewrite(id))
    }

    /// Writes the returns of the members from `fresh` on, and then the arguments of every call.
    fn finish_bodies(
        &mut self,
        group: &[FunctionId],
        fresh: usize,
        summaries: &FxHashMap<FunctionId, Summary>,
    ) -> Step {
        for member in &group[fresh..] {
            if let Some(summary) = summaries.get(member) {
                self.reopen(*member, |this| this.write_returns(summary))?;
            }
        }
        let used = |this: &Self| -> usize {
            let parameters = group.iter().flat_map(|&id| &this.residuals[id].parameters);
            parameters.filter(|parameter| parameter.is_used).count()
        };
        loop {
            let before = used(self);
            for &member in group {
                self.reopen(member, |this| {
                    this.code.arguments.keys().try_for_each(|id| this.pass_arguments(id))
                })?;
            }
            if used(self) == before {
                return Ok(());
            }
        }
    }

    fn reopen(&mut self, id: FunctionId, write: impl FnOnce(&mut Self) -> Step) -> Step {
        let code = self.draft(id).code.take().expect("it is written");
        self.write_into(id, code, write)
    }

    fn write_returns(&mut self, summary: &Summary) -> Step {
        for edge in self.code.returns().to_vec() {
            let leaves = Templates::new(self.facts, self.skeletons)
                .leaves(&summary.template, &edge.values)
                .expect("the template was widened to fit");
            let returned = leaves.into_iter().zip(&summary.sources);
            let returned: Vec<_> =
                returned.filter(|(_, from)| **from == Source::Returned).map(|it| it.0).collect();
            self.code.switch_to(edge.block);
            let mut atoms = self.reify_all(&returned)?;
            if atoms.is_empty() {
                atoms.push(Atom::Con(ConId::UNIT));
            }
            self.code.exit_from(edge.block, Exit::Return(atoms));
        }
        Ok(())
    }

    fn finalise(&mut self, first: usize, mut summaries: FxHashMap<FunctionId, Summary>) {
        for member in self.residuals.waiting.split_off(first) {
            let residual = &mut self.residuals[member];
            let mut code =
                residual.draft.take().and_then(|draft| draft.code).expect("it is written");
            residual.summary = summaries.remove(&member);
            residual.remarks = std::mem::take(&mut code.remarks);

            let sources = residual.summary.iter().flat_map(|summary| &summary.sources);
            let results = sources.filter(|&&source| source == Source::Returned).count();
            let used = (0..).zip(&residual.parameters).filter(|(_, parameter)| parameter.is_used);
            let used: Vec<_> =
                used.map(|(at, _)| Param { var: Var::from_u32(at), role: Role::Plain }).collect();
            let function = &mut residual.function;
            if let Job::Closure(_) = residual.key.0 {
                function.kind = Kind::Lambda { captured: used.len() as u32 };
            }
            function.params.splice(..0, used);
            function.results = results.max(1) as u32;
            (function.body, function.vars, function.labels) = code.finish();
        }
    }
}
