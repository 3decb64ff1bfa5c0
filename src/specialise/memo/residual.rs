//! Residual functions, and writing one.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::carriers::CutId;
use super::escaped::Domain;
use super::results::{Source, Summary};
use super::table::{Key, Version};
use crate::ir::*;
use crate::specialise::evaluation::code::{Code, Loss, Sink};
use crate::specialise::evaluation::walk::Site;
use crate::specialise::policy::limits::CODE_WORK;
use crate::specialise::values::generalise::Path;
use crate::specialise::values::heap::{Escapes, State};
use crate::specialise::values::instantiate::{instantiate, without_rebuilding};
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::template::Instance;
use crate::specialise::values::value::{Head, Hole, Identity, Value};
use crate::specialise::{Remark, Specialiser, Step};

/// What a residual function does with its arguments.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Job {
    /// A call that carries code.
    Call(FunctionId),
    /// A call that carries a store, but no code.
    Helper(FunctionId),
    /// Finds out which static value the argument at this position is, and makes that call.
    Dispatch(FunctionId, usize, Domain),
    /// Finds out which member of a carrier its first argument is, and runs the cut for that one.
    Cut(FunctionId, CutId),
    /// The call, once it has been given the remaining arguments.
    Closure(FunctionId),
    /// The call, for `Delay`.
    Thunk(FunctionId),
    /// Builds its one argument, which is closed.
    Constant,
    /// Builds the alternative that its one argument is.
    Choose,
    /// A definition of the source, with nothing known about its parameters.
    Root(FunctionId),
}

impl Job {
    pub fn function(self) -> Option<FunctionId> {
        match self {
            Job::Call(id) | Job::Helper(id) | Job::Dispatch(id, ..) => Some(id),
            Job::Cut(id, _) | Job::Closure(id) | Job::Thunk(id) | Job::Root(id) => Some(id),
            Job::Constant | Job::Choose => None,
        }
    }

    /// Whether every caller is specialised too, so that a result can go back in parts.
    pub fn returns_parts(self) -> bool {
        matches!(self, Job::Call(_) | Job::Helper(_) | Job::Dispatch(..))
    }

    /// Only a function that can return the contents of a cell may be given them in its place.
    pub fn escapes(self, escapes: &Escapes) -> Option<&Escapes> {
        self.returns_parts().then_some(escapes)
    }
}

pub struct Request {
    pub job: Job,
    /// The code in the arguments.
    pub code: Skeleton,
    pub state: State,
    pub site: Site,
    /// The skeleton that the arguments were generalised to.
    pub bound: Option<Skeleton>,
}

impl Request {
    pub fn key(&self) -> Key {
        (self.job, self.code)
    }
}

pub struct Residual {
    pub key: Key,
    pub version: Rc<Version>,
    /// One for each hole of the version's template. The nth is the variable with that number.
    pub parameters: Vec<Parameter>,
    /// The cells of the template whose contents are part of its result.
    pub outputs: Vec<usize>,
    /// Its body is filled in when it is final.
    pub function: Function,
    /// What it was made from, in words and as the definitions that it would not outlive.
    pub source: String,
    pub made_from: Vec<FunctionId>,
    pub hits: u64,
    pub remarks: Vec<Remark>,
    /// Once it is final: what it returns, or `None` if it does not.
    pub summary: Option<Summary>,
    /// `None` once it is final.
    pub draft: Option<Draft>,
}

pub struct Parameter {
    /// Whether the body needs it at run time. If not, it is not passed.
    pub is_used: bool,
    pub frame: Option<Path>,
}

/// A residual whose result may still turn out to be more general than it now seems.
pub struct Draft {
    /// `None` while code is being added to it.
    pub code: Option<Code>,
    /// Every path of its body has been followed.
    pub is_written: bool,
    /// The count of work when it was begun.
    pub began: u64,
    /// The oldest draft that it depends on.
    pub oldest: FunctionId,
    /// An older draft that it must return the same as, because of a tail call; or itself.
    pub leader: FunctionId,
    /// Its arguments as it sees them, and the position of each among the inputs.
    pub instance: Instance,
    pub inputs: FxHashMap<Identity, usize>,
    /// For a leader, the template of what its group returns.
    pub result: Option<Rc<[Value]>>,
    pub returned: Vec<Vec<Value>>,
    /// The drafts that it tail calls, with where it got each of their inputs.
    pub tail_calls: Vec<(FunctionId, Vec<Source>)>,
    pub is_open: bool,
    /// What calls of it have taken it to return.
    pub assumptions: Vec<Option<Summary>>,
}

#[derive(Default)]
pub struct Residuals {
    pub all: FxHashMap<FunctionId, Residual>,
    written: FxHashMap<Key, Vec<FunctionId>>,
    being_written: FxHashMap<Key, Vec<FunctionId>>,
    /// Drafts that are written, and wait for an older one.
    pub waiting: Vec<FunctionId>,
    pub next_id: usize,
}

impl Residuals {
    pub fn contains(&self, id: FunctionId) -> bool {
        self.all.contains_key(&id)
    }

    pub fn keys(&self) -> impl Iterator<Item = Key> {
        self.written.keys().copied()
    }

    pub fn written_for(&self, key: Key) -> impl Iterator<Item = FunctionId> {
        self.written.get(&key).into_iter().flatten().copied().filter(|&id| self.contains(id))
    }

    /// The versions of a key that are under way, outermost first.
    pub fn being_written(&self, key: Key) -> Vec<FunctionId> {
        self.being_written.get(&key).cloned().unwrap_or_default()
    }

    fn add(
        &mut self,
        key: Key,
        version: Rc<Version>,
        named: (Function, String, Vec<FunctionId>),
    ) -> FunctionId {
        let (id, (function, source, made_from)) = (FunctionId::new(self.next_id), named);
        self.next_id += 1;
        let (parameters, outputs, hits, remarks, summary, draft) = Default::default();
        let residual = Residual {
            key,
            version,
            parameters,
            outputs,
            function,
            source,
            made_from,
            hits,
            remarks,
            summary,
            draft,
        };
        self.all.insert(id, residual);
        id
    }

    /// The residual that is a plain copy of a function, and calls itself.
    pub fn copy(&mut self, original: FunctionId, source: &Function) -> FunctionId {
        let key = (Job::Root(original), Skeleton::HOLE);
        if let Some(id) = self.written_for(key).next() {
            return id;
        }
        let name = format!("{}_ends", source.name).into();
        let function = Function { name, origin: Origin::Residual, ..source.clone() };
        let id = self.add(key, Rc::default(), (function, source.name.to_string(), vec![original]));
        self[id].function.body.for_each_function_mut(|callee| {
            if *callee == original {
                *callee = id;
            }
        });
        self.written.entry(key).or_default().push(id);
        id
    }

    /// Forgets those from this id on, and numbers new ones from there.
    pub fn truncate(&mut self, first: usize) {
        self.all.retain(|id, _| id.index() < first);
        self.written.retain(|_, ids| {
            ids.retain(|id| id.index() < first);
            !ids.is_empty()
        });
        self.next_id = first;
    }
}

impl std::ops::Index<FunctionId> for Residuals {
    type Output = Residual;

    fn index(&self, id: FunctionId) -> &Residual {
        &self.all[&id]
    }
}

impl std::ops::IndexMut<FunctionId> for Residuals {
    fn index_mut(&mut self, id: FunctionId) -> &mut Residual {
        self.all.get_mut(&id).expect("no discarded residual is mentioned")
    }
}

impl Specialiser<'_, '_> {
    /// Writes a new residual. If that is cut short, all that depends on it is discarded.
    pub fn write(&mut self, request: &Request, version: Rc<Version>) -> Step<FunctionId> {
        self.spend(CODE_WORK)?;
        let (key, named) = (request.key(), self.describe(request));
        let id = self.residuals.add(key, version, named);
        let mut code = Code::new(self.code.level() + 1);
        let args = self.begin_draft(id, &mut code);
        self.residuals.being_written.entry(key).or_default().push(id);
        let waiting = self.residuals.waiting.len();

        let outcome = self
            .write_into(id, code, |this| this.write_body(request, args))
            .and_then(|()| self.settle(id, waiting));
        self.residuals.being_written.entry(key).or_default().pop();
        if outcome.is_ok() {
            self.residuals.written.entry(key).or_default().push(id);
        } else {
            for discarded in self.residuals.waiting.drain(waiting..).chain([id]) {
                self.residuals.all.remove(&discarded);
            }
        }
        outcome.map(|()| id)
    }

    /// Gives a new residual a variable for each hole of its template, and gives its arguments.
    fn begin_draft(&mut self, id: FunctionId, code: &mut Code) -> Vec<Value> {
        let residual = &mut self.residuals[id];
        let parameters = &mut residual.parameters;
        let (args, instance) =
            instantiate(self.facts, code, &residual.version.template, &[], &mut |code, hole| {
                let var = code.fresh_parameter();
                let mut frame = None;
                match hole.head() {
                    Some(Head::Hole(Hole::Frame(path))) => frame = Some(path),
                    Some(Head::Hole(Hole::Lost)) => _ = code.losses.insert(var, Loss::Loop),
                    _ => {}
                }
                parameters.push(Parameter { is_used: false, frame });
                var.into()
            });
        let is_written = |at: &usize| self.escapes.written.contains(&instance.cells[*at].site);
        residual.outputs = (0..instance.cells.len()).filter(is_written).collect();

        let learnt = (residual.version.summary.take())
            .filter(|learnt| learnt.template.len() == 1 + residual.outputs.len());
        residual.version.summary.replace(learnt.clone());
        let whole = (!residual.key.0.returns_parts()).then(|| vec![Value::hole()]);
        residual.draft = Some(Draft {
            code: None,
            is_written: false,
            began: self.work,
            oldest: id,
            leader: id,
            inputs: instance.inputs().map(Value::identity).zip(0..).collect(),
            instance,
            result: whole.as_deref().map(Rc::from).or(learnt.map(|learnt| learnt.template)),
            returned: whole.into_iter().collect(),
            tail_calls: Vec::new(),
            is_open: false,
            assumptions: Vec::new(),
        });
        args
    }

    /// Runs `write` with a draft's code as the current one.
    pub fn write_into(
        &mut self,
        id: FunctionId,
        code: Code,
        write: impl FnOnce(&mut Self) -> Step,
    ) -> Step {
        let outer =
            (std::mem::replace(&mut self.code, code), std::mem::replace(&mut self.owner, id));
        let outcome = write(self);
        self.owner = outer.1;
        let code = std::mem::replace(&mut self.code, outer.0);
        self.draft(id).code = Some(code);
        outcome
    }

    fn write_body(&mut self, request: &Request, mut args: Vec<Value>) -> Step {
        let remaining = match request.job {
            Job::Closure(function) | Job::Root(function) => {
                &self.facts.function(function).params[args.len()..]
            }
            _ => &[],
        };
        let is_action = args.last().is_some_and(Value::is_token);
        for role in remaining.iter().map(|param| param.role).chain(is_action.then_some(Role::Token))
        {
            let var = self.code.fresh();
            let role = if role == Role::Token { role } else { Role::Plain };
            self.residuals[self.owner].function.params.push(Param { var, role });
            if !is_action {
                args.push(if role == Role::Token { Atom::Token.into() } else { var.into() });
            }
        }

        let (site, sink) = (request.site, Sink::RETURN);
        match request.job {
            Job::Root(function) => self.walk_body(function, &args, site, sink),
            Job::Closure(function) | Job::Thunk(function) => self.call(function, args, site, sink),
            Job::Dispatch(function, at, domain) => {
                self.dispatch((function, at), domain, args, site)
            }
            Job::Cut(_, cut) => self.write_cut(cut, args, site),
            Job::Choose => self.split(&args[0], site, &mut |this, value| this.deliver(sink, value)),
            Job::Constant => {
                self.code.spelled = Some(FxHashMap::default());
                self.deliver(sink, args.swap_remove(0))
            }
            Job::Call(function) | Job::Helper(function) => {
                let keys = (request.job == Job::Call(function)).then(|| self.keys(function, &args));
                let mut frame = self.frame(function, args, site, keys, sink);
                frame.growth.bounds.extend(request.bound);
                let frame = self.unfold(frame)?;
                if self.table.loops.contains(&request.key()) {
                    self.stop_rebuilding(&frame.args);
                }
                Ok(())
            }
        }
    }

    /// A loop that only builds some argument again should be handed it whole.
    fn stop_rebuilding(&mut self, args: &[Value]) {
        let Residual { key, version, .. } = &self.residuals[self.owner];
        let (mut template, mut has_changed) = (version.template.clone(), false);
        for (own, arg) in template.values.iter_mut().zip(args) {
            if let Some(looser) = without_rebuilding(self.facts, own, arg) {
                (*own, has_changed) = (looser, true);
            }
        }
        if has_changed {
            self.table.loosen(*key, version, template);
            self.is_stale = true;
        }
    }
}
