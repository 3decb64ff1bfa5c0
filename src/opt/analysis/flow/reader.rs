//! What the code of a node says about values, once the node is found to run.

use std::iter;

use cranelift_entity::entity_impl;

use super::Value;
use super::solver::{LENGTH, Solver, Task, Use, WRITTEN};
use crate::ir::{Atom, Call, Callee, ConId, Expr, FunctionId, Var};
use crate::opt::analysis::{Binding, FunctionBindings, cons};
use crate::opt::clean::arithmetic::int;
use crate::opt::graph::{End, Head, Let, NodeId};
use crate::primitive::{Prim, Sort};

/// How many of the cases above a node are searched for what they say about a variable.
const MOST_REFINEMENTS: usize = 16;

/// The arms that lead to a node with no join point in between, as a list of [`Refinement`]s.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Scope(u32);
entity_impl!(Scope);

impl Scope {
    pub const PLAIN: Scope = Scope(0);
}

/// In an arm, the scrutinee holds only the values that select that arm.
#[derive(Clone, Copy)]
pub struct Refinement {
    var: Option<Var>,
    binding: Binding,
    outer: Scope,
}

impl Solver<'_> {
    pub fn reach(&mut self, function: FunctionId, node: NodeId, scope: Scope) {
        if self.flow.reached[function][node].is_none() {
            self.flow.reached[function][node] = Some(scope);
            self.tasks.push(Task::Read(function, node));
        }
    }

    pub fn read(&mut self, function: FunctionId, node: NodeId) {
        let code = &self.module.graphs[function].nodes[node];
        let (own, scope) = (self.flow.bindings.of(function), self.scope(function, node));
        let mut reader = Reader { solver: self, function, own, scope };
        code.lets.iter().for_each(|binding| reader.binding(binding));
        reader.end(node, &code.end);
    }

    fn scope(&self, function: FunctionId, node: NodeId) -> Scope {
        self.flow.reached[function][node].expect("the node has been reached")
    }

    /// Sends a value to each arm of a case that it may select.
    pub fn select(&mut self, function: FunctionId, node: NodeId, value: Value) {
        let graph = &self.module.graphs[function];
        let End::Case(scrutinee, arms) = &graph.nodes[node].end else { return };
        let head = match &value {
            Value::Constant(atom) => Head::of(atom),
            Value::Record(con, _) => Some(Head::Con(*con)),
            Value::Closure(_) | Value::Mutable(_) => Some(Head::Default),
            _ => None,
        };
        let selected = match head {
            Some(head) => head.select(arms).map_or(&[][..], std::slice::from_ref),
            None => arms,
        };
        let own = self.flow.bindings.of(function);
        for (head, arm) in selected {
            let fields = graph.nodes[*arm].params.iter().map(|&var| own.var(var));
            let value = match (head, &value) {
                (Head::Con(_), Value::Any(_)) => continue,
                (&Head::Con(con), Value::Unknown) if fields.len() > 0 => {
                    Value::Record(con, self.escaped_record(con))
                }
                _ => value.clone(),
            };
            for (index, field) in fields.enumerate() {
                match value {
                    Value::Record(_, object) => self.connect(self.field(object, index), field),
                    _ => self.add(field, Value::Constant(Atom::Erased)),
                }
            }
            if !self.flow.is_reached(function, *arm) {
                let (var, binding) = (scrutinee.as_var(), self.flow.bindings.add());
                let outer = self.scope(function, node);
                let scope = self.refinements.push(Some(Refinement { var, binding, outer }));
                self.reach(function, *arm, scope);
            }
            if let Some(refinement) = self.refinements[self.scope(function, *arm)] {
                self.add(refinement.binding, value);
            }
        }
    }
}

struct Reader<'s, 'a> {
    solver: &'s mut Solver<'a>,
    function: FunctionId,
    own: FunctionBindings,
    scope: Scope,
}

impl Reader<'_, '_> {
    fn atom(&mut self, atom: &Atom) -> Binding {
        let Atom::Var(var) = *atom else {
            let binding = self.solver.flow.bindings.add();
            self.send(atom, binding);
            return binding;
        };
        let refinements = &self.solver.refinements;
        let above = iter::successors(refinements[self.scope], |it| refinements[it.outer]);
        let refined = above.take(MOST_REFINEMENTS).find(|it| it.var == Some(var));
        refined.map_or(self.own.var(var), |it| it.binding)
    }

    fn send(&mut self, atom: &Atom, to: Binding) {
        match atom {
            Atom::Var(_) => self.watch(atom, Use::Copy(to)),
            constant => self.solver.add(to, Value::Constant(constant.clone())),
        }
    }

    fn watch(&mut self, atom: &Atom, usage: Use) {
        let binding = self.atom(atom);
        self.solver.watch(binding, usage);
    }

    fn pass(&mut self, function: FunctionId, args: &[Atom]) {
        let theirs = self.solver.flow.bindings.of(function);
        for (arg, param) in args.iter().zip(&self.solver.module.graphs[function].params) {
            self.send(arg, theirs.var(param.var));
        }
    }

    fn run(
        &mut self,
        function: FunctionId,
        args: &[Atom],
        results: impl IntoIterator<Item = Binding>,
    ) {
        self.pass(function, args);
        for (index, to) in results.into_iter().enumerate() {
            let result = self.solver.start(function, index);
            self.solver.connect(result, to);
        }
    }

    fn call(&mut self, call: &Call, mut results: impl Iterator<Item = Binding>) {
        match &call.callee {
            Callee::Known(callee) => self.run(*callee, &call.args, results),
            Callee::Unknown(closure) => {
                let args = call.args.iter().map(|arg| self.atom(arg)).collect();
                let result = results.next().expect("a closure gives one result");
                self.watch(closure, Use::Apply { args, taken: 0, result });
            }
        }
    }

    fn binding(&mut self, Let { vars, expr }: &Let) {
        let (own, var) = (self.own, vars[0]);
        let to = own.var(var);
        match expr {
            Expr::Atom(value) => self.send(value, to),
            Expr::Call(call) => self.call(call, vars.iter().map(|&var| own.var(var))),
            Expr::Constant(constant) => self.run(*constant, &[], [to]),
            Expr::Foreign(..) => self.solver.add(to, Value::Unknown),
            Expr::Force(value) => self.watch(value, Use::Force(to)),
            Expr::Prim(prim, args) => self.prim(*prim, args, var),
            Expr::Construct(con, args) => {
                let object = self.solver.new_object(Some((self.function, var)), args.len());
                for (index, arg) in args.iter().enumerate() {
                    self.send(arg, self.solver.field(object, index));
                }
                self.solver.add(to, Value::Record(*con, object));
            }
            Expr::Closure(function, args) => {
                self.pass(*function, args);
                self.solver.add(to, Value::Closure((*function, args.len())));
            }
            Expr::Delay(function, args) => {
                self.run(*function, args, [to]);
                self.solver.add(to, Value::Delayed);
            }
        }
    }

    fn prim(&mut self, prim: Prim, args: &[Atom], var: Var) {
        let to = self.own.var(var);
        match (prim, args) {
            (Prim::RefNew | Prim::SlotsNew, [length @ .., fill]) => {
                let object = self.solver.new_mutable(Some((self.function, var)));
                self.send(fill, self.solver.field(object, WRITTEN));
                length.iter().for_each(|it| self.send(it, self.solver.field(object, LENGTH)));
                return self.solver.add(to, Value::Mutable(object));
            }
            // It takes the list apart unseen, so the cells and the elements all escape.
            (Prim::FrozenFromList, [list]) => {
                self.send(list, Binding::OUTSIDE);
                if let Some((cons, arity)) = cons(self.solver.module) {
                    let cell = self.solver.escaped_record(cons);
                    (0..arity).for_each(|index| {
                        self.solver.connect(self.solver.field(cell, index), Binding::OUTSIDE)
                    });
                }
            }
            (Prim::SlotsExtend, [old, length]) => {
                let object = self.solver.new_mutable(Some((self.function, var)));
                self.watch(old, Use::Read(None, self.solver.field(object, WRITTEN)));
                self.send(length, self.solver.field(object, LENGTH));
                return self.solver.add(to, Value::Mutable(object));
            }
            (Prim::RefRead | Prim::SlotsRead, [object, index @ ..]) => {
                return self.watch(object, Use::Read(index.first().and_then(int), to));
            }
            (Prim::WordsLength, [object]) => return self.watch(object, Use::Length(to)),
            (Prim::RefWrite | Prim::SlotsWrite, [object, index @ .., value]) => {
                let value = self.atom(value);
                self.watch(object, Use::Write(index.first().and_then(int), value));
            }
            _ => {
                let opaque = args.iter().zip(prim.params()).filter(|it| *it.1 == Sort::Any);
                opaque.for_each(|(arg, _)| self.send(arg, Binding::OUTSIDE));
            }
        }
        let mut give = |con| self.solver.add(to, Value::Constant(Atom::Con(con)));
        match prim.result() {
            Sort::Unit => give(ConId::UNIT),
            Sort::Bool => [ConId::FALSE, ConId::TRUE].into_iter().for_each(give),
            Sort::Any => self.solver.connect(Binding::OUTSIDE, to),
            sort => self.solver.add(to, Value::Any(sort)),
        }
    }

    fn end(&mut self, node: NodeId, end: &End) {
        let (own, graph) = (self.own, &self.solver.module.graphs[self.function]);
        match end {
            End::Return(values) => {
                values.iter().enumerate().for_each(|(index, it)| self.send(it, own.result(index)));
            }
            End::TailCall(call) => self.call(call, (0..graph.results).map(|it| own.result(it))),
            End::Jump(target, args) => {
                let params = &graph.nodes[*target].params;
                args.iter().zip(params).for_each(|(arg, &param)| self.send(arg, own.var(param)));
                self.solver.reach(self.function, *target, Scope::PLAIN);
            }
            End::Case(scrutinee, _) => self.watch(scrutinee, Use::Case(self.function, node)),
            End::Fail(_) | End::Unreachable => {}
        }
    }
}
