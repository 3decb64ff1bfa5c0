//! Finding the residual function for a request, and calling it.

use std::rc::Rc;

use cranelift_entity::EntityRef;

use super::residual::{Job, Request};
use super::results::Source;
use super::table::Version;
use crate::ir::*;
use crate::specialise::evaluation::code::{ArgumentsId, Loss, Point, Sink};
use crate::specialise::policy::limits::{
    CODE_WORK, NESTED_VERSIONS, RECURSIVE_VERSIONS, SHAPED_VERSIONS,
};
use crate::specialise::values::heap::{Address, State};
use crate::specialise::values::instantiate::instantiate;
use crate::specialise::values::template::{Instance, Templates};
use crate::specialise::values::value::Value;
use crate::specialise::{Abort, Specialiser, Step};
use crate::stack;

impl Specialiser<'_, '_> {
    pub fn call_residual(&mut self, request: &Request, sink: Sink) -> Step {
        let place = self.code.here();
        let (id, instance, arguments) = self.residual_with_arguments(request, place)?;
        let is_action = request.state.values.last().is_some_and(Value::is_token);
        let args = Vec::from_iter(is_action.then_some(Atom::Token));
        let call = Call { callee: Callee::Known(id), args, span: request.site.span };
        let cells: Vec<Address> =
            self.residuals[id].outputs.iter().map(|&at| instance.cells[at]).collect();
        if sink == Sink::RETURN && self.may_lead_back(id) && self.returns_same_cells(&cells)? {
            self.note_tail_call(id, &instance);
            self.code.tail_call(call, Some(arguments));
            return Ok(());
        }
        let Some(summary) = self.assume_result(id) else {
            let (place, result) = (self.code.here(), self.code.fresh());
            self.code.bind_at(place, vec![result], Expr::Call(call), Some(arguments));
            self.leave_for_good();
            return Ok(());
        };
        if sink == Sink::RETURN && summary.is_open {
            return self.leave_by_unknown_call(call, Some(arguments));
        }

        let (place, mut vars, mut sources) = (self.code.here(), Vec::new(), summary.sources.iter());
        let template = State::from(summary.template.to_vec());
        let (results, _) =
            instantiate(self.facts, &mut self.code, &template, &instance.nodes, &mut |code, _| {
                match sources.next() {
                    Some(&Source::Input(at)) => instance.input(at).clone(),
                    Some(Source::Returned) => {
                        let var = code.fresh();
                        code.losses.insert(var, Loss::Result);
                        vars.push(var);
                        var.into()
                    }
                    Some(Source::Absent) | None => Value::ERASED,
                }
            });
        if vars.is_empty() {
            vars.push(self.code.fresh());
        }
        self.code.vars[vars[0]].span = call.span;
        self.code.bind_at(place, vars, Expr::Call(call), Some(arguments));
        for (&cell, contents) in cells.iter().zip(&results[1..]) {
            if !self.code.heap().read(cell.number).is(contents) {
                self.write_cell(cell, contents.clone())?;
            }
        }
        self.deliver(sink, results[0].clone())
    }

    /// The residual for a request, how the request fits it, and the arguments for a call at `place`.
    pub fn residual_with_arguments(
        &mut self,
        request: &Request,
        place: Point,
    ) -> Step<(FunctionId, Instance, ArgumentsId)> {
        // Writing the function may show that a cell escapes, and then it fits no longer.
        let (id, instance) = loop {
            let id = self.residual_for(request)?;
            self.depend_on(id);
            let escapes = request.job.escapes(self.escapes);
            let mut templates = Templates::new(self.facts, self.skeletons).with_cells(escapes);
            match templates.fit(&self.residuals[id].version.template, &request.state) {
                Some(instance) => break (id, instance),
                None => self.spend(CODE_WORK)?,
            }
        };
        self.spend((instance.leaves.len() + instance.nodes.len()) as u64 / 4)?;
        instance
            .nodes
            .iter()
            .filter_map(Value::as_node)
            .for_each(|node| node.touched.set(Some(self.work)));
        instance.leaves.iter().for_each(|leaf| self.note_escaping_counters(leaf));
        let arguments = self.code.open_arguments(id, instance.leaves.clone(), place);
        self.pass_arguments(arguments)?;
        Ok((id, instance, arguments))
    }

    /// Passes each argument that the callee is so far known to use. No other is ever built.
    pub fn pass_arguments(&mut self, id: ArgumentsId) -> Step {
        let Some(callee) = self.code.arguments[id].callee else { return Ok(()) };
        for at in 0..self.code.arguments[id].atoms.len() {
            let arguments = &self.code.arguments[id];
            if arguments.atoms[at].is_none() && self.residuals[callee].parameters[at].is_used {
                let (leaf, place) = (arguments.leaves[at].clone(), self.code.before_call(id));
                self.code.arguments[id].atoms[at] = Some(self.reify_at(&leaf, place)?);
            }
        }
        if self.residuals[callee].draft.is_none() {
            self.code.arguments[id].close();
        }
        Ok(())
    }

    /// Notes that the residual in hand needs one of its holes at run time.
    pub fn use_parameter(&mut self, var: Var) -> Step {
        let residual = &mut self.residuals[self.owner];
        let parameter = &mut residual.parameters[var.index()];
        if let Some(path) = parameter.frame {
            self.table.refute_frame(residual.key, path);
            return Err(Abort::Rewrite(self.owner));
        }
        parameter.is_used = true;
        Ok(())
    }

    fn residual_for(&mut self, request: &Request) -> Step<FunctionId> {
        loop {
            if let Some(id) = self.recursive_call(request)? {
                self.residuals[id].hits += 1;
                return Ok(id);
            }
            let (key, escapes) = (request.key(), request.job.escapes(self.escapes));
            let mut templates = Templates::new(self.facts, self.skeletons).with_cells(escapes);
            let is_draft = |id: &FunctionId| self.residuals[*id].draft.is_some();
            let drafts = self.residuals.written_for(key).filter(is_draft).count();
            let has_too_many =
                drafts >= version_limit(self.facts.program, request.job, RECURSIVE_VERSIONS);
            let forced =
                has_too_many.then(|| self.table.force(key, &request.state, &mut templates));
            let (version, has_changed) = match forced.flatten() {
                Some(version) => (version, false),
                None => self.table.version_for(key, &request.state, None, &mut templates),
            };
            self.is_stale |= has_changed && self.residuals.written_for(key).next().is_some();
            let is_for_it = |id: &FunctionId| Rc::ptr_eq(&self.residuals[*id].version, &version);
            let written = self.residuals.written_for(key).find(is_for_it);
            if let Some(id) = written {
                self.residuals[id].hits += 1;
                return Ok(id);
            }
            let id = FunctionId::new(self.residuals.next_id);
            match stack::grow(|| self.write(request, version)) {
                Err(Abort::Rewrite(again)) if again == id => {}
                outcome => return outcome,
            }
        }
    }

    /// The unfinished residual that this request calls again, if there is one and it is not to
    /// have a version of its own. One that is too narrow is generalised, and written again.
    fn recursive_call(&mut self, request: &Request) -> Step<Option<FunctionId>> {
        let (key, state) = (request.key(), &request.state);
        let chain = self.residuals.being_written(key);
        let versions: Vec<Rc<Version>> =
            chain.iter().map(|&id| self.residuals[id].version.clone()).collect();
        let escapes = request.job.escapes(self.escapes);
        let mut templates = Templates::new(self.facts, self.skeletons).with_cells(escapes);
        let fits = versions.iter().rposition(|it| templates.fit(&it.template, state).is_some());
        if chain.is_empty() || fits.is_some() {
            return Ok(fits.map(|at| chain[at]));
        }
        let lossless = versions.iter().enumerate().rev().find_map(|(at, version)| {
            let general = self.table.generalise(key, version, state, true, &mut templates);
            (!general.loses_shape).then_some((at, general))
        });
        let (at, general) = match lossless {
            Some(found) => found,
            None if chain.len()
                < version_limit(self.facts.program, request.job, NESTED_VERSIONS) =>
            {
                return Ok(None);
            }
            // The shape keeps changing, so the first version serves for them all.
            None => {
                versions[1..].iter().for_each(|version| self.table.remove(key, version));
                (0, self.table.generalise(key, &versions[0], state, true, &mut templates))
            }
        };
        self.table.replace(key, Some(&versions[at]), general);
        let began = self.residuals[chain[at]].draft.as_ref().map_or(0, |draft| draft.began);
        Err(self.go_back(Abort::Rewrite(chain[at]), began))
    }
}

fn version_limit(program: &Program, job: Job, usual: usize) -> usize {
    let params = job.function().map_or(&[][..], |id| &program.functions[id].params);
    let is_shaped = params.iter().any(|param| param.role == Role::Shaped);
    if is_shaped { SHAPED_VERSIONS } else { usual }
}
