//! Evaluates the body of a function as far as its values are known, and writes out the rest.
//!
//! Each dynamic operation is written where it happens, which keeps sharing and the order of effects.

use cranelift_entity::SecondaryMap;

use super::closed::{self, Stop};
use super::code::{Arrivals, Loss, NameRank, Sink};
use crate::diagnostic::Span;
use crate::ir::*;
use crate::primitive::{Prim, Sort};
use crate::specialise::analysis::function::only_passes_on;
use crate::specialise::values::merge::Merger;
use crate::specialise::values::value::{Head, Maker, Mark, Value};
use crate::specialise::{Specialiser, Step};
use crate::stack;

/// What the value in hand is for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    /// It is the message of a failure, so it is not worth any code.
    Failing,
    Running,
    /// It feeds a `[static]` parameter, so it is worth more effort.
    Producing,
    /// The same, in a computation that is known to succeed.
    Reproducing,
}

/// Where and why a call is made.
#[derive(Clone, Copy)]
pub struct Site {
    pub caller: FunctionId,
    pub span: Option<Span>,
    pub purpose: Purpose,
    /// The value goes to an interpreter, as its store perhaps.
    pub is_for_interpreter: bool,
    /// An enclosing closed call was too long to run, so the ones inside it are not tried.
    pub is_too_long: bool,
}

impl Site {
    pub fn new(caller: FunctionId, span: Option<Span>) -> Site {
        Site {
            caller,
            span,
            purpose: Purpose::Running,
            is_for_interpreter: false,
            is_too_long: false,
        }
    }

    pub fn is_producing(&self) -> bool {
        self.purpose > Purpose::Running
    }

    pub fn maker(&self) -> Maker {
        Maker { function: self.caller, var: None }
    }
}

/// One unfolding of a source function.
pub struct Scope {
    pub site: Site,
    values: Vec<Value>,
    joins: SecondaryMap<Label, Sink>,
    /// Where only a part of the function is unfolded, the join point that follows that part.
    pub result_label: Option<Label>,
}

impl<'p> Specialiser<'_, 'p> {
    /// Unfolds the body of `function`. Each path that returns arrives at `sink`.
    pub fn walk_body(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
        sink: Sink,
    ) -> Step {
        let (source, mut scope) = (self.facts.function(function), self.scope(function, site));
        for (param, arg) in source.params.iter().zip(args) {
            self.assign(&mut scope, param.var, arg.clone());
        }
        self.walk(&mut scope, &source.body, sink)
    }

    pub fn scope(&self, function: FunctionId, site: Site) -> Scope {
        let is_action = self.facts.function(function).is_action();
        let purpose = if is_action { Purpose::Running } else { site.purpose };
        Scope {
            site: Site { caller: function, span: None, purpose, ..site },
            values: vec![Value::ERASED; self.facts[function].frame_size],
            joins: SecondaryMap::new(),
            result_label: None,
        }
    }

    pub fn get(&self, scope: &Scope, atom: &Atom) -> Value {
        match atom {
            Atom::Var(var) => {
                scope.values[self.facts[scope.site.caller].slots[*var] as usize].clone()
            }
            constant => constant.clone().into(),
        }
    }

    fn get_all(&self, scope: &Scope, atoms: &[Atom]) -> Vec<Value> {
        atoms.iter().map(|atom| self.get(scope, atom)).collect()
    }

    pub fn assign(&mut self, scope: &mut Scope, var: Var, value: Value) {
        if let Some(residual) = value.as_var() {
            self.name_after(residual, scope.site.caller, var);
        }
        scope.values[self.facts[scope.site.caller].slots[var] as usize] = value;
    }

    /// Offers a residual variable the name of a source variable. The user's names win.
    pub fn name_after(&mut self, residual: Var, function: FunctionId, var: Var) {
        let source = self.facts.function(function);
        let rank = if source.origin == Origin::User { NameRank::User } else { NameRank::Library };
        self.code.suggest(residual, &source.vars[var], rank);
    }

    /// The site of the computation that defines `var`.
    pub fn site_for(&self, scope: &Scope, var: Var) -> Site {
        let facts = &self.facts[scope.site.caller];
        if facts.messages.contains(var) {
            return Site { purpose: Purpose::Failing, ..scope.site };
        }
        let purpose =
            if facts.wanted.contains(var) { Purpose::Producing } else { Purpose::Running };
        let is_for_interpreter = facts.for_interpreter.contains(var);
        let span = self.facts.function(scope.site.caller).vars[var].span;
        Site { span, purpose: purpose.max(scope.site.purpose), is_for_interpreter, ..scope.site }
    }

    pub fn walk(&mut self, scope: &mut Scope, block: &'p Block, sink: Sink) -> Step {
        self.walk_statements(scope, &block.statements, &block.exit, sink)
    }

    pub fn walk_statements(
        &mut self,
        scope: &mut Scope,
        statements: &'p [Statement],
        exit: &'p Exit,
        sink: Sink,
    ) -> Step {
        let mut joins = Vec::new();
        let (mut is_reached, mut matched) = (true, None);
        let has_cuts = self.carriers.users.contains(scope.site.caller);
        for at in 0..=statements.len() {
            if has_cuts
                && let Some(cut) = self.cut_at(scope, Some((exit, statements.len() - at)), None)
            {
                self.enter_cut(scope, cut, sink)?;
                is_reached = false;
                break;
            }
            let Some(statement) = statements.get(at) else { break };
            match statement {
                Statement::Join(join) => {
                    scope.joins[join.label] = self.code.open_sink();
                    joins.push(join);
                }
                Statement::Let(vars, _)
                    if self.facts[scope.site.caller].curried[vars[0]].is_some() => {}
                Statement::Let(vars, Expr::Call(call))
                    if self.facts[scope.site.caller].matched_past_joins.contains(vars[0])
                        && !self
                            .carriers
                            .cuts_of(scope.site.caller)
                            .any(|(_, cut)| cut.arm.is_none() && std::ptr::eq(cut.exit, exit)) =>
                {
                    matched = Some((vars[0], call));
                }
                Statement::Let(vars, Expr::Call(call))
                    if self.only_matches(vars[0], &statements[at + 1..], exit) =>
                {
                    self.call_and_match(
                        scope,
                        (vars[0], call),
                        (&statements[at + 1..], exit),
                        sink,
                    )?;
                    is_reached = false;
                    break;
                }
                Statement::Let(vars, expr) => match self.compute(scope, vars[0], expr)? {
                    Some(value) => self.assign(scope, vars[0], value),
                    None => {
                        is_reached = false;
                        break;
                    }
                },
            }
        }
        if let Some(call) = matched {
            self.call_and_match(scope, call, (&[], exit), sink)?;
        } else if is_reached {
            self.leave(scope, exit, sink)?;
        }
        for join in joins.into_iter().rev() {
            let sites: Vec<_> = join.params.iter().map(|&var| self.site_for(scope, var)).collect();
            let arrivals = self.code.close_sink();
            if let Some(values) = self.join(arrivals, &sites) {
                for (&param, value) in join.params.iter().zip(values) {
                    self.assign(scope, param, value);
                }
                stack::grow(|| self.walk(scope, &join.body, sink))?;
            }
        }
        Ok(())
    }

    /// Goes on where some paths meet, with a value for each site, if there is any path.
    pub fn join(&mut self, mut arrivals: Arrivals, sites: &[Site]) -> Option<Vec<Value>> {
        if arrivals.edges.len() < 2 {
            let edge = arrivals.edges.pop()?;
            self.code.switch_to(edge.block);
            return Some(edge.values);
        }
        let mut merger = Merger {
            facts: self.facts,
            skeletons: self.skeletons,
            label: self.code.join(&arrivals.edges),
            code: &mut self.code,
            arrivals: &arrivals,
            maker: Maker { function: self.root, var: None },
            span: None,
            is_wanted: false,
            done: Default::default(),
        };
        *merger.code.heap_mut() = merger.merge_heaps();
        let merged = sites.iter().enumerate().map(|(column, site)| {
            let incoming = arrivals.edges.iter().map(|edge| edge.values[column].clone());
            (merger.maker, merger.span) = (site.maker(), site.span);
            merger.is_wanted = site.is_producing();
            merger.merge(incoming.enumerate().collect(), 0)
        });
        Some(merged.collect())
    }

    /// The one value that the paths of `run` bring, or `None` if none of them comes back.
    pub fn gather(
        &mut self,
        site: Site,
        run: impl FnOnce(&mut Self, Sink) -> Step,
    ) -> Step<Option<Value>> {
        let (level, sink) = (self.code.level(), self.code.open_sink());
        run(self, sink)?;
        let arrivals = self.code.close_sink();
        let Some(mut values) = self.join(arrivals, &[site]) else { return Ok(None) };
        self.code.restore_level(level);
        Ok(values.pop())
    }

    /// Runs `then` at the end of each path of `run`, without joining them.
    pub fn on_each_path(
        &mut self,
        run: impl FnOnce(&mut Self, Sink) -> Step,
        then: &mut dyn FnMut(&mut Self, Value) -> Step,
    ) -> Step {
        let sink = self.code.open_sink();
        run(self, sink)?;
        for mut edge in self.code.close_sink().edges {
            self.code.switch_to(edge.block);
            then(self, edge.values.swap_remove(0))?;
        }
        Ok(())
    }

    /// The value of `expr`, or `None` if control does not go past it.
    fn compute(&mut self, scope: &Scope, var: Var, expr: &'p Expr) -> Step<Option<Value>> {
        let site = self.site_for(scope, var);
        let mut build = |head: Head, parts: &[Atom]| {
            let parts = self.get_all(scope, parts);
            self.build(head, parts, Maker { function: site.caller, var: Some(var) })
        };
        Ok(Some(match expr {
            Expr::Construct(con, parts) => build(Head::Con(*con), parts),
            Expr::Closure(function, parts) => build(Head::Closure(*function), parts),
            Expr::Delay(function, parts) => {
                let thunk = build(Head::Delay(*function), parts);
                let is_shared = self.generalisations.shared_thunks.contains(function);
                if is_shared && !thunk.is_closed() { self.reify(&thunk)?.into() } else { thunk }
            }
            Expr::Atom(atom) => self.get(scope, atom),
            Expr::Prim(prim, operands) => {
                return self.primitive(*prim, self.get_all(scope, operands), site);
            }
            Expr::Foreign(foreign, args) => {
                let args = self.reify_all(&self.get_all(scope, args))?;
                self.code.emit(Expr::Foreign(foreign.clone(), args)).into()
            }
            Expr::Constant(constant) => {
                match self.run_closed(*constant, &[], site.is_producing()) {
                    Ok(value) => value,
                    Err(_) => self.code.emit(expr.clone()).into(),
                }
            }
            Expr::Force(atom) => return self.force(self.get(scope, atom), site),
            Expr::Call(call) => {
                let result = self.gather(site, |this, sink| this.start(scope, call, site, sink))?;
                if let Some(result) = &result {
                    self.notice_counters(scope, (var, call), result);
                }
                return Ok(result);
            }
        }))
    }

    pub fn build(&mut self, head: Head, mut parts: Vec<Value>, maker: Maker) -> Value {
        if let Head::Closure(function) = head {
            self.facts.mark_arguments(function, &mut parts);
        } else {
            self.code.name_after_keys(&parts);
        }
        Value::node(self.facts, head, parts, maker, Some(self.code.here()))
    }

    fn primitive(
        &mut self,
        prim: Prim,
        mut operands: Vec<Value>,
        site: Site,
    ) -> Step<Option<Value>> {
        if let Some(result) = self.cell_operation(prim, &operands, site)? {
            return Ok(Some(result));
        }
        match closed::fold(self.facts, prim, &operands, site.maker()) {
            Ok(result) if self.text_room.admits(result.text_length()) => {
                self.text_room.take(result.text_length());
                if prim.result() == Sort::Bool
                    || matches!(prim, Prim::IntMod(_) | Prim::TextByte | Prim::FrozenAt)
                {
                    self.note_tested(&operands);
                }
                self.note_derived(&result, &operands);
                return Ok(Some(result));
            }
            Err(Stop::Fails(message)) => {
                return self.fail(&Atom::Literal(message).into()).map(|()| None);
            }
            _ => {}
        }
        // Arithmetic on a counter does not store it anywhere.
        for operand in operands.iter_mut().filter(|_| !prim.is_command()) {
            operand.mark = operand.mark.min(Mark::Quoted);
        }
        let atoms = self.reify_all(&operands)?;
        Ok(match (prim, &atoms[..]) {
            (Prim::IntEq | Prim::IntNe, [a, b]) if a == b => {
                Some(Atom::Con(ConId::of_bool(prim == Prim::IntEq)).into())
            }
            _ => {
                let result = self.code.emit(Expr::Prim(prim, atoms));
                if prim == Prim::RefRead {
                    self.code.losses.insert(result, Loss::Cell);
                }
                if prim == Prim::Exit {
                    self.leave_for_good();
                    return Ok(None);
                }
                Some(if prim.result() == Sort::Unit {
                    Atom::Con(ConId::UNIT).into()
                } else {
                    result.into()
                })
            }
        })
    }

    pub fn fail(&mut self, message: &Value) -> Step {
        let message = self.reify(message)?;
        self.last_failure = Some((self.work, message.clone()));
        self.code.exit(Exit::Fail(message));
        Ok(())
    }

    /// Ends a path whose last statement does not return.
    pub fn leave_for_good(&mut self) {
        self.open_ends += 1;
        self.code.exit(Exit::Unreachable);
    }

    /// A parameter that picks a piece out of the program is a program counter, marked or not.
    /// The piece is code, or else it decides what an interpreter does, as an opcode does.
    pub fn notice_counters(&mut self, scope: &Scope, (var, call): (Var, &Call), result: &Value) {
        let Callee::Known(callee) = call.callee else { return };
        let (facts, own) = (&self.facts[callee], &self.facts[scope.site.caller]);
        let is_code = result.is_code(self.facts) && result.has_syntax(self.facts);
        let is_quoted =
            || result.mark == Mark::Quoted || result.parts().any(|it| it.mark == Mark::Quoted);
        if !(is_code
            || own.is_static && own.deciding.contains(var) && result.is_closed() && is_quoted())
        {
            return;
        }
        let args = self.get_all(scope, &call.args);
        let holds_result = |arg: &Value| arg.is_marked() && arg.size() >= result.size().max(1);
        if facts.interprets() || !args.iter().any(holds_result) {
            return;
        }
        let caller = scope.site.caller;
        for (atom, arg) in call.args.iter().zip(&args) {
            let mut params = self.facts.function(caller).params.iter();
            if arg.as_literal().is_some()
                && arg.mark != Mark::Counter
                && let Some(at) = params.position(|param| atom.as_var() == Some(param.var))
            {
                self.is_stale |= self.generalisations.counters.insert((caller, at));
            }
        }
    }

    pub fn start(&mut self, scope: &Scope, call: &Call, site: Site, sink: Sink) -> Step {
        let (mut call, mut args) = (call, self.get_all(scope, &call.args));
        while let Callee::Unknown(Atom::Var(callee)) = call.callee
            && let Some(inner) = self.facts[scope.site.caller].curried[callee]
        {
            args.splice(..0, self.get_all(scope, &inner.args));
            call = inner;
        }
        let site = Site { span: call.span, ..site };
        match &call.callee {
            Callee::Known(function) => self.call(*function, args, site, sink),
            Callee::Unknown(closure) => self.apply(&self.get(scope, closure), &args, site, sink),
        }
    }

    pub fn jump(
        &mut self,
        scope: &mut Scope,
        label: Label,
        mut args: Vec<Value>,
        sink: Sink,
    ) -> Step {
        if scope.result_label == Some(label) {
            return self.deliver(sink, args.swap_remove(0));
        }
        let join = self.facts[scope.site.caller].joins[label];
        let Some(join) = join.filter(|join| only_passes_on(&join.body)) else {
            self.code.arrive(scope.joins[label], args);
            return Ok(());
        };
        // Its parameters share their slots with variables that other arms still need.
        let passed =
            |atom: &Atom| match join.params.iter().position(|&param| *atom == Atom::Var(param)) {
                Some(at) => args[at].clone(),
                None => self.get(scope, atom),
            };
        match &join.body.exit {
            Exit::Jump(next, atoms) => {
                let args = atoms.iter().map(passed).collect();
                stack::grow(|| self.jump(scope, *next, args, sink))
            }
            Exit::Return(results) => self.deliver(sink, passed(&results[0])),
            _ => unreachable!("it only passes values on"),
        }
    }

    fn leave(&mut self, scope: &mut Scope, exit: &'p Exit, sink: Sink) -> Step {
        match exit {
            Exit::Return(results) => self.deliver(sink, self.get(scope, &results[0])),
            Exit::TailCall(call) => self.start(scope, call, scope.site, sink),
            Exit::Jump(label, args) => self.jump(scope, *label, self.get_all(scope, args), sink),
            Exit::Case(case) => {
                let scrutinee = self.get(scope, &case.scrutinee);
                stack::grow(|| self.select(scope, case, &scrutinee, sink))
            }
            Exit::Fail(message) => self.fail(&self.get(scope, message)),
            Exit::Unreachable => Ok(()),
        }
    }
}
