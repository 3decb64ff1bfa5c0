//! Residual functions: finding one for a key, writing it, and calling it.

use std::rc::Rc;

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::table::Row;
use crate::diagnostic::Diagnostic;
use crate::ir::*;
use crate::primitive::Literal;
use crate::specialise::evaluation::code::{Code, Point, Sink};
use crate::specialise::evaluation::walk::Site;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::template::{Templates, instantiate, without_rebuilding};
use crate::specialise::values::value::{Head, Mark, Value};
use crate::specialise::{Abort, CODE_WORK, Specialiser, Step};
use crate::stack;

/// What a residual function does with its arguments.
#[derive(Clone, Copy)]
pub enum Job {
    /// The call itself. Its result may be several values.
    Call(FunctionId),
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

pub struct Request {
    pub job: Job,
    pub key: Skeleton,
    pub args: Vec<Value>,
    pub site: Site,
    /// The skeleton that the arguments were generalised to.
    pub bound: Option<Skeleton>,
}

pub struct Residual {
    pub key: Skeleton,
    pub row: Row,
    /// Its body is filled in when it is final.
    pub function: Function,
    /// What it was made from, in words and as the definitions that it would not outlive.
    pub source: String,
    pub made_from: Vec<FunctionId>,
    pub hits: u64,
    pub warnings: Vec<Diagnostic>,
    /// The template of what it returns, or `None` if it does not return.
    pub result: Option<Value>,
    /// `None` once it is final.
    pub draft: Option<Draft>,
}

/// A residual whose result may still turn out to be more general than it now seems.
pub struct Draft {
    /// `None` while it is being written.
    pub code: Option<Code>,
    /// The count of work when it was begun.
    pub began: u64,
    /// The oldest draft that it depends on.
    pub oldest: FunctionId,
    /// An older draft that it must return the same as, because of a tail call; or itself.
    pub leader: FunctionId,
    /// The results that it has assumed of other drafts.
    pub assumptions: Vec<(FunctionId, Option<Value>)>,
}

#[derive(Default)]
pub struct Residuals {
    pub all: FxHashMap<FunctionId, Residual>,
    by_key: FxHashMap<Skeleton, Vec<FunctionId>>,
    being_written: FxHashMap<Skeleton, FunctionId>,
    /// Drafts that are written, and wait for an older one.
    pub waiting: Vec<FunctionId>,
    pub next_id: usize,
}

impl Residuals {
    pub fn contains(&self, id: FunctionId) -> bool {
        self.all.contains_key(&id)
    }

    pub fn keys(&self) -> impl Iterator<Item = Skeleton> {
        self.by_key.keys().copied()
    }

    /// The residual for this key that is a plain copy of a function, and calls itself.
    pub fn copy(&mut self, key: Skeleton, original: FunctionId, source: &Function) -> FunctionId {
        let mut copies = self.by_key.get(&key).into_iter().flatten();
        if let Some(&id) = copies.find(|id| self.all.contains_key(id)) {
            return id;
        }
        let id = FunctionId::new(self.next_id);
        self.next_id += 1;
        let name = format!("{}_ends", source.name).into();
        let mut function = Function { name, origin: Origin::Residual, ..source.clone() };
        function.body.for_each_function_mut(|callee| {
            if *callee == original {
                *callee = id;
            }
        });
        let residual = Residual {
            key,
            row: [].into(),
            function,
            source: source.name.to_string(),
            made_from: vec![original],
            hits: 0,
            warnings: Vec::new(),
            result: Some(Value::hole()),
            draft: None,
        };
        self.all.insert(id, residual);
        self.by_key.entry(key).or_default().push(id);
        id
    }

    /// Forgets those from this id on, and numbers new ones from there.
    pub fn truncate(&mut self, first: usize) {
        self.all.retain(|id, _| id.index() < first);
        self.by_key.retain(|_, ids| {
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
    pub fn call_residual(&mut self, request: &Request, sink: Sink) -> Step {
        let place = self.code.here();
        let (id, mut args) = self.residual_with_arguments(request, place)?;
        args.extend(request.args.last().filter(|last| last.is_token()).map(|_| Atom::Token));
        let call = Call { callee: Callee::Known(id), args, span: request.site.span };
        if sink == Sink::RETURN && self.residuals[id].draft.is_some() {
            self.unite_results(self.owner, id);
            self.escapes += 1;
            self.code.exit(Exit::TailCall(call));
            return Ok(());
        }
        let Some(template) = self.assume_result(id, request.job) else {
            self.code.emit(Expr::Call(call));
            self.leave_for_good();
            return Ok(());
        };
        if template.as_var().is_some() {
            return self.call_dynamic(call, sink);
        }
        // A callee that returns a structure makes no tail call that could lead back here.
        let place = self.code.here();
        let (mut result, mut vars) = instantiate(self.facts, &mut self.code, &[template]);
        if vars.is_empty() {
            vars.push(self.code.fresh());
        }
        self.code.bind_at(place, vars, Expr::Call(call));
        self.deliver(sink, result.swap_remove(0))
    }

    /// The residual for a request, and what to pass for its holes.
    pub fn residual_with_arguments(
        &mut self,
        request: &Request,
        place: Point,
    ) -> Step<(FunctionId, Vec<Atom>)> {
        let id = self.residual_for(request)?;
        self.depend_on(id);
        let mut templates = Templates::new(self.facts, self.skeletons);
        templates.touching = Some(self.work);
        let leaves = templates.fit(&self.residuals[id].row, &request.args);
        let leaves = leaves.expect("the row was generalised to fit");
        self.spend(leaves.len() as u64)?;
        Ok((id, self.reify_all_at(&leaves, place)?))
    }

    fn residual_for(&mut self, request: &Request) -> Step<FunctionId> {
        let (key, args) = (request.key, &request.args);
        let mut templates = Templates::new(self.facts, self.skeletons);
        if let Some(&id) = self.residuals.being_written.get(&key) {
            let residual = &mut self.residuals[id];
            if templates.fit(&residual.row, args).is_none() {
                self.table.generalise(key, &residual.row, args, &mut templates);
                let began = residual.draft.as_ref().map_or(0, |draft| draft.began);
                return Err(self.go_back(Abort::Rewrite(id), began));
            }
            residual.hits += 1;
            return Ok(id);
        }
        let mut rewrites = 0;
        loop {
            let mut templates = Templates::new(self.facts, self.skeletons);
            let (row, has_changed) = self.table.row_for(key, args, &mut templates);
            let versions = self.residuals.by_key.get(&key).into_iter().flatten();
            let mut versions = versions.filter(|&&id| self.residuals.contains(id)).peekable();
            self.is_stale |= has_changed && versions.peek().is_some();
            if let Some(&id) = versions.find(|&&id| Rc::ptr_eq(&self.residuals[id].row, &row)) {
                self.residuals[id].hits += 1;
                return Ok(id);
            }
            let id = FunctionId::new(self.residuals.next_id);
            let was_impatient = self.is_impatient;
            self.is_impatient |= rewrites > 2;
            let outcome = stack::grow(|| self.write(request, row));
            self.is_impatient = was_impatient;
            match outcome {
                Err(Abort::Rewrite(again)) if again == id => rewrites += 1,
                outcome => return outcome,
            }
        }
    }

    /// Writes a new residual. If that is cut short, all that depends on it is discarded.
    pub fn write(&mut self, request: &Request, row: Row) -> Step<FunctionId> {
        self.spend(CODE_WORK)?;
        let id = FunctionId::new(self.residuals.next_id);
        self.residuals.next_id += 1;
        let result = match request.job {
            Job::Call(_) => self.generalisations.results.get(&request.key).cloned(),
            _ => Some(Value::hole()),
        };
        let (function, source, made_from) = self.describe(request);
        let draft = Some(Draft {
            code: None,
            began: self.work,
            oldest: id,
            leader: id,
            assumptions: Vec::new(),
        });
        let (key, warnings) = (request.key, Vec::new());
        let residual = Residual {
            key,
            row: row.clone(),
            function,
            source,
            made_from,
            hits: 0,
            warnings,
            result,
            draft,
        };
        self.residuals.all.insert(id, residual);
        self.residuals.being_written.insert(key, id);
        let waiting = self.residuals.waiting.len();

        let code = Code::new(self.code.level() + 1);
        let outcome = self
            .write_into(id, code, |this| this.write_body(request, &row))
            .and_then(|()| self.settle(id, waiting));
        self.residuals.being_written.remove(&key);
        if outcome.is_ok() {
            self.residuals.by_key.entry(key).or_default().push(id);
        } else {
            for discarded in self.residuals.waiting.drain(waiting..).chain([id]) {
                self.residuals.all.remove(&discarded);
            }
        }
        outcome.map(|()| id)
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
        if let Some(draft) = &mut self.residuals[id].draft {
            draft.code = Some(code);
        }
        outcome
    }

    fn write_body(&mut self, request: &Request, row: &Row) -> Step {
        let (mut args, holes) = instantiate(self.facts, &mut self.code, row);
        let mut params: Vec<_> =
            holes.iter().map(|&var| Param { var, role: Role::Plain }).collect();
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
            params.push(Param { var, role: if role == Role::Token { role } else { Role::Plain } });
            if !is_action {
                args.push(if role == Role::Token { Atom::Token.into() } else { var.into() });
            }
        }
        let function = &mut self.residuals[self.owner].function;
        function.params = params;
        if let Job::Closure(_) = request.job {
            function.kind = Kind::Lambda { captured: holes.len() as u32 };
        }

        let (site, sink) = (request.site, Sink::RETURN);
        match request.job {
            Job::Root(function) => self.walk_body(function, &args, site, sink),
            Job::Closure(function) | Job::Thunk(function) => self.call(function, args, site, sink),
            Job::Choose => self.split(&args[0], site, &mut |this, value| this.deliver(sink, value)),
            Job::Constant => {
                self.code.spelled = Some(FxHashMap::default());
                self.deliver(sink, args.swap_remove(0))
            }
            Job::Call(function) => {
                let keys = self.keys(function, &args);
                let mut frame = self.frame(function, args, site, Some(keys));
                frame.growth.bounds.extend(request.bound);
                let frame = self.unfold(frame, sink)?;
                if self.table.loops.contains(&request.key) {
                    self.stop_rebuilding(request.key, row, &frame.args);
                }
                Ok(())
            }
        }
    }

    fn stop_rebuilding(&mut self, key: Skeleton, row: &Row, args: &[Value]) {
        let changes: Vec<_> =
            row.iter().zip(args).map(|(t, arg)| without_rebuilding(self.facts, t, arg)).collect();
        if changes.iter().any(Option::is_some) {
            let general =
                changes.into_iter().zip(row.iter()).map(|(new, old)| new.unwrap_or(old.clone()));
            self.table.replace(key, row, general.collect());
            self.is_stale = true;
        }
    }

    /// An empty function for a request, what it is made from in words, and the same as ids.
    fn describe(&self, request: &Request) -> (Function, String, Vec<FunctionId>) {
        let (id, kind) = match request.job {
            Job::Call(id) | Job::Closure(id) | Job::Thunk(id) => (id, Kind::Function),
            Job::Root(id) => (id, self.facts.function(id).kind),
            Job::Constant => (request.site.caller, Kind::Constant),
            Job::Choose => (request.site.caller, Kind::Function),
        };
        let source = self.facts.function(id);
        let mut made_from = vec![id];
        let subject = self.subject(source, &request.args, &mut made_from);
        let is_word = |name: &str| name.chars().all(|c| c.is_alphanumeric() || "_'".contains(c));
        let stem = if is_word(&source.name) { &source.name } else { "residual" };
        let (name, origin) = match (request.job, &subject) {
            (Job::Root(_), _) => (source.name.clone(), source.origin),
            (Job::Constant, _) => (format!("{stem}_data").into(), Origin::Residual),
            (Job::Choose, _) => (format!("{stem}_choice").into(), Origin::Residual),
            (_, Some(subject)) if is_word(subject) => {
                (format!("{stem}_{subject}").into(), Origin::Residual)
            }
            _ => {
                (format!("{stem}_{}", self.facts.function(self.root).name).into(), Origin::Residual)
            }
        };
        let function = Function {
            name,
            module: source.module.clone(),
            origin,
            kind,
            is_total: matches!(request.job, Job::Root(_)) && source.is_total,
            is_noinline: source.is_noinline,
            params: Vec::new(),
            results: 1,
            body: Block::default(),
            vars: Default::default(),
            labels: Default::default(),
        };
        let source = subject
            .map_or(source.name.to_string(), |subject| format!("{} on {subject}", source.name));
        (function, source, made_from)
    }

    /// The user's name for the code in these arguments: the definition that built it, or a number.
    fn subject(
        &self,
        function: &Function,
        args: &[Value],
        made_from: &mut Vec<FunctionId>,
    ) -> Option<String> {
        const LOOKS: usize = 256;
        const LONGEST_WORD: usize = 24;
        let mut pending: Vec<Value> = args.iter().rev().cloned().collect();
        let mut subject = None;
        for _ in 0..LOOKS {
            let Some(value) = pending.pop() else { break };
            let Some(node) = value.as_node().filter(|_| value.is_code(self.facts)) else {
                continue;
            };
            let id = node.maker.function;
            let (maker, facts) = (self.facts.function(id), &self.facts[id]);
            made_from.push(id);
            if let Head::Closure(id) | Head::Delay(id) | Head::Producer(id) = node.head {
                made_from.push(id);
            }
            let is_interpreter = facts.is_static || maker.name == function.name;
            let name = match (node.head, node.constant.get()) {
                (Head::Producer(id), _) | (_, Some(id)) => Some(&self.facts.function(id).name),
                _ => (maker.origin == Origin::User && !is_interpreter).then_some(&maker.name),
            };
            if subject.is_none() && value.is_marked() {
                subject = name.map(Name::to_string);
            }
            pending.extend(value.parts().rev());
        }
        let counters = args.iter().filter(|arg| arg.mark == Mark::Counter);
        let numbers = counters.filter_map(|arg| match arg.as_literal()? {
            Literal::Int(number) => Some(number.to_string().replace('-', "minus")),
            Literal::Text(text)
                if text.len() <= LONGEST_WORD && text.iter().all(u8::is_ascii_alphanumeric) =>
            {
                Some(String::from_utf8_lossy(text).into_owned())
            }
            _ => None,
        });
        let words: Vec<String> = subject.into_iter().chain(numbers).collect();
        (!words.is_empty()).then(|| words.join("_"))
    }
}
