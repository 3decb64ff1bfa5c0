//! What may be in each variable, result and field, over the whole program.
//!
//! Values are followed through jumps, direct calls and constructors. Whatever passes through a
//! closure call or through mutable memory meets in [`Binding::OUTSIDE`].

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::{Binding, Bindings, FunctionBindings};
use crate::ir::{Atom, Call, Callee, ConId, Expr, FunctionId};
use crate::opt::graph::{End, Graph, Head, Let, Module};
use crate::primitive::Sort;

/// What all the values in a binding have in common.
#[derive(Clone, Default, PartialEq)]
pub enum Shape {
    /// No value gets there.
    #[default]
    Nothing,
    Constant(Atom),
    /// A closure that has captured nothing.
    Function(FunctionId),
    /// A constructor with fields.
    Built(ConId),
    /// Anything that is not delayed.
    Evaluated,
    Anything,
}

impl Shape {
    /// Says whether it changed.
    fn add(&mut self, other: &Shape) -> bool {
        *self = match (&*self, other) {
            (old, new) if old == new => return false,
            (Shape::Anything, _) | (_, Shape::Nothing) => return false,
            (Shape::Nothing, _) | (_, Shape::Anything) => other.clone(),
            (Shape::Evaluated, _) => return false,
            _ => Shape::Evaluated,
        };
        true
    }
}

pub struct Flow {
    pub bindings: Bindings,
    pub shapes: SecondaryMap<Binding, Shape>,
}

impl Flow {
    pub fn new(module: &Module, functions: &[FunctionId]) -> Flow {
        let flow = Flow { bindings: Bindings::new(module, functions), shapes: SecondaryMap::new() };
        let mut solver = Solver {
            module,
            own: flow.bindings.of(module.entry),
            flow,
            fields: FxHashMap::default(),
            edges: SecondaryMap::new(),
            pending: Vec::new(),
        };
        solver.put(&Shape::Evaluated, Binding::OUTSIDE);
        solver.escape(module.entry, 0);
        functions.iter().for_each(|&id| solver.function(id));
        while let Some(from) = solver.pending.pop() {
            let shape = solver.flow.shapes[from].clone();
            for index in 0..solver.edges[from].len() {
                solver.put(&shape, solver.edges[from][index]);
            }
        }
        solver.flow
    }
}

struct Solver<'a> {
    module: &'a Module,
    flow: Flow,
    /// Of the function that is being read.
    own: FunctionBindings,
    fields: FxHashMap<(ConId, usize), Binding>,
    edges: SecondaryMap<Binding, Vec<Binding>>,
    /// The bindings whose shapes have changed since they were last passed on.
    pending: Vec<Binding>,
}

impl Solver<'_> {
    fn put(&mut self, shape: &Shape, to: Binding) {
        if self.flow.shapes[to].add(shape) {
            self.pending.push(to);
        }
    }

    fn connect(&mut self, from: Binding, to: Binding) {
        self.edges[from].push(to);
    }

    fn send(&mut self, value: &Atom, to: Binding) {
        match self.own.atom(value) {
            Some(from) => self.connect(from, to),
            None => self.put(&Shape::Constant(value.clone()), to),
        }
    }

    fn field(&mut self, con: ConId, index: usize) -> Binding {
        *self.fields.entry((con, index)).or_insert_with(|| self.flow.bindings.add())
    }

    fn pass(&mut self, function: FunctionId, args: &[Atom]) {
        let theirs = self.flow.bindings.of(function);
        for (arg, param) in args.iter().zip(&self.module.graphs[function].params) {
            self.send(arg, theirs.var(param.var));
        }
    }

    /// Notes that anything may call a function that has been given some arguments.
    fn escape(&mut self, function: FunctionId, given: usize) {
        let theirs = self.flow.bindings.of(function);
        for param in &self.module.graphs[function].params[given..] {
            self.connect(Binding::OUTSIDE, theirs.var(param.var));
        }
        self.connect(theirs.result(0), Binding::OUTSIDE);
    }

    fn function(&mut self, id: FunctionId) {
        self.own = self.flow.bindings.of(id);
        let graph = &self.module.graphs[id];
        for node in graph.nodes.values() {
            node.lets.iter().for_each(|binding| self.binding(binding));
            self.end(graph, &node.end);
        }
    }

    fn call(&mut self, call: &Call, results: impl Iterator<Item = Binding>) {
        match call.callee {
            Callee::Known(callee) => {
                self.pass(callee, &call.args);
                let theirs = self.flow.bindings.of(callee);
                results.enumerate().for_each(|(index, to)| self.connect(theirs.result(index), to));
            }
            Callee::Unknown(_) => {
                call.args.iter().for_each(|arg| self.send(arg, Binding::OUTSIDE));
                results.for_each(|to| self.connect(Binding::OUTSIDE, to));
            }
        }
    }

    fn binding(&mut self, Let { vars, expr }: &Let) {
        let own = self.own;
        let to = own.var(vars[0]);
        match expr {
            Expr::Atom(value) => self.send(value, to),
            Expr::Call(call) => self.call(call, vars.iter().map(|&var| own.var(var))),
            Expr::Constant(constant) => {
                self.connect(self.flow.bindings.of(*constant).result(0), to)
            }
            Expr::Foreign(..) | Expr::Force(_) => self.put(&Shape::Evaluated, to),
            Expr::Prim(prim, args) => {
                let stored = args.iter().zip(prim.params()).filter(|(_, sort)| **sort == Sort::Any);
                stored.for_each(|(arg, _)| self.send(arg, Binding::OUTSIDE));
                match prim.result() {
                    Sort::Any => self.connect(Binding::OUTSIDE, to),
                    Sort::Unit => self.put(&Shape::Constant(Atom::Con(ConId::UNIT)), to),
                    _ => self.put(&Shape::Evaluated, to),
                }
            }
            Expr::Construct(con, args) => {
                for (index, arg) in args.iter().enumerate() {
                    let field = self.field(*con, index);
                    self.send(arg, field);
                }
                self.put(&Shape::Built(*con), to);
            }
            Expr::Closure(function, args) => {
                self.pass(*function, args);
                self.escape(*function, args.len());
                self.put(
                    &if args.is_empty() { Shape::Function(*function) } else { Shape::Evaluated },
                    to,
                );
            }
            Expr::Delay(function, args) => {
                self.pass(*function, args);
                self.put(&Shape::Anything, to);
            }
        }
    }

    fn end(&mut self, graph: &Graph, end: &End) {
        let own = self.own;
        match end {
            End::Return(values) => {
                values.iter().enumerate().for_each(|(index, it)| self.send(it, own.result(index)));
            }
            End::TailCall(call) => self.call(call, (0..graph.results).map(|it| own.result(it))),
            End::Jump(target, args) => {
                let params = &graph.nodes[*target].params;
                args.iter().zip(params).for_each(|(arg, &param)| self.send(arg, own.var(param)));
            }
            End::Case(_, arms) => {
                for (head, arm) in arms {
                    let Head::Con(con) = *head else { continue };
                    for (index, &var) in graph.nodes[*arm].params.iter().enumerate() {
                        let field = self.field(con, index);
                        self.connect(field, own.var(var));
                    }
                }
            }
            End::Fail(_) | End::Unreachable => {}
        }
    }
}
