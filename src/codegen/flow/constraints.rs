//! What each form of the IR says about the flow of values.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::Flow;
use super::graph::{Access, Kinds, Node, Place, kind};
use crate::ir::{self, Atom, Call, Callee, Exit, Expr, FunctionId, Pattern, Statement, Var};
use crate::primitive::{CType, Literal, Prim, Sort};

pub fn gather(flow: &mut Flow, program: &ir::Program, reachable: &[FunctionId]) {
    let (closures, joins) = Default::default();
    let mut constraints = Constraints { flow, program, function: program.entry, closures, joins };
    constraints.entry();
    for &id in reachable {
        constraints.function = id;
        constraints.joins.clear();
        program.functions[id].body.for_each_block(|block| constraints.block(block));
    }
}

struct Constraints<'a> {
    flow: &'a mut Flow,
    program: &'a ir::Program,
    function: FunctionId,
    /// The closures of a function that have this many arguments so far.
    closures: FxHashMap<(FunctionId, usize), Node>,
    joins: SecondaryMap<ir::Label, &'a [Var]>,
}

impl<'a> Constraints<'a> {
    fn entry(&mut self) {
        let arguments = if self.flow.is_open { kind::ANY & !kind::THUNK } else { kind::BLANK };
        for param in &self.program.functions[self.function].params {
            self.flow.graph.put(self.var(param.var), arguments);
        }
        if self.flow.is_open {
            self.flow.graph.use_as(self.flow.results(self.function)[0], kind::ANY);
        }
    }

    fn var(&self, var: Var) -> Node {
        self.flow.var(self.function, var)
    }

    fn atom(&mut self, atom: &Atom) -> Node {
        let kinds = match atom {
            Atom::Var(var) => return self.var(*var),
            Atom::Literal(Literal::Int(_) | Literal::Char(_)) => kind::INT,
            Atom::Literal(Literal::Float(_)) => kind::FLOAT,
            Atom::Literal(Literal::Text(_)) => kind::LEAF,
            Atom::Con(id) if self.program.constructors[*id].family_size > 1 => kind::TAG,
            Atom::Con(_) | Atom::Token | Atom::Erased => kind::BLANK,
        };
        let node = self.flow.graph.node();
        self.flow.graph.put(node, kinds);
        node
    }

    fn pass(&mut self, atom: &Atom, target: Node) {
        let source = self.atom(atom);
        self.flow.graph.edge(source, target);
    }

    fn use_as(&mut self, atom: &Atom, kinds: Kinds) {
        if let Atom::Var(var) = atom {
            self.flow.graph.use_as(self.var(*var), kinds);
        }
    }

    fn write(&mut self, container: Node, place: Place, value: &Atom) {
        let value = self.atom(value);
        self.flow.graph.access(container, place, Access::WriteFrom(value));
    }

    fn read(&mut self, container: Node, place: Place, target: Node) {
        self.flow.graph.access(container, place, Access::ReadInto(target));
    }

    fn new_object(&mut self, target: Node) -> Node {
        let object = self.flow.graph.object();
        self.flow.graph.edge(object, target);
        object
    }

    fn block(&mut self, block: &'a ir::Block) {
        for statement in &block.statements {
            match statement {
                Statement::Join(join) => self.joins[join.label] = &join.params,
                Statement::Let(vars, Expr::Call(call)) => {
                    let targets: Vec<Node> = vars.iter().map(|&var| self.var(var)).collect();
                    self.call(call, &targets);
                }
                Statement::Let(vars, expr) => self.expr(expr, self.var(vars[0])),
            }
        }
        let results = self.flow.results(self.function).to_vec();
        match &block.exit {
            Exit::Return(values) => values.iter().zip(results).for_each(|(a, b)| self.pass(a, b)),
            Exit::TailCall(call) => self.call(call, &results),
            Exit::Jump(label, args) => {
                for (arg, &param) in args.iter().zip(self.joins[*label]) {
                    self.pass(arg, self.var(param));
                }
            }
            Exit::Case(case) => self.case(case),
            Exit::Fail(message) => self.use_as(message, kind::LEAF),
            Exit::Unreachable => {}
        }
    }

    fn case(&mut self, case: &ir::Case) {
        let scrutinee = self.atom(&case.scrutinee);
        for arm in &case.arms {
            let Pattern::Con(id, fields) = &arm.pattern else {
                self.flow.graph.use_as(scrutinee, kind::INT);
                continue;
            };
            self.flow.graph.use_as(scrutinee, kind::TAG);
            for (index, &field) in fields.iter().enumerate() {
                self.read(scrutinee, Place::Field(*id, index), self.var(field));
                if self.flow.is_open {
                    self.flow.graph.put(self.var(field), kind::ANY & !kind::THUNK);
                }
            }
        }
    }

    fn expr(&mut self, expr: &Expr, target: Node) {
        match expr {
            Expr::Atom(atom) => self.pass(atom, target),
            Expr::Prim(prim, args) => self.prim(*prim, args, target),
            Expr::Foreign(foreign, args) => {
                args.iter().zip(&foreign.params).for_each(|(a, &c)| self.use_as(a, c_kind(c)));
                self.flow.graph.put(target, c_kind(foreign.result));
            }
            Expr::Construct(id, fields) => {
                let object = self.new_object(target);
                if fields.len() == 1 {
                    self.flow.graph.put(target, kind::UNARY);
                }
                for (index, field) in fields.iter().enumerate() {
                    self.write(object, Place::Field(*id, index), field);
                    if self.flow.is_open {
                        self.use_as(field, kind::ANY);
                    }
                }
            }
            Expr::Closure(id, args) => {
                self.arguments(*id, args);
                let closure = self.closure(*id, args.len());
                self.flow.graph.edge(closure, target);
            }
            Expr::Call(call) => self.call(call, &[target]),
            Expr::Constant(id) => self.flow.graph.edge(self.flow.results(*id)[0], target),
            Expr::Delay(id, args) => {
                self.arguments(*id, args);
                self.flow.graph.put(target, kind::THUNK);
                self.flow.graph.edge(self.flow.results(*id)[0], target);
            }
            Expr::Force(atom) => {
                let delayed = self.atom(atom);
                self.flow.graph.use_as(delayed, kind::THUNK);
                self.flow.graph.filtered_edge(delayed, target, !kind::THUNK);
            }
        }
    }

    fn prim(&mut self, prim: Prim, args: &[Atom], target: Node) {
        let place = match prim {
            Prim::RefNew | Prim::RefRead | Prim::RefWrite => Place::Content,
            _ => Place::Element,
        };
        let mut inspected = args;
        match (prim, args) {
            (Prim::RefNew | Prim::SlotsNew, [others @ .., value]) => {
                let object = self.new_object(target);
                self.write(object, place, value);
                inspected = others;
            }
            (Prim::RefRead | Prim::SlotsRead, [container, ..]) => {
                let container = self.atom(container);
                self.read(container, place, target);
            }
            (Prim::RefWrite | Prim::SlotsWrite, [container, .., value]) => {
                let container = self.atom(container);
                self.write(container, place, value);
                self.flow.graph.put(target, kind::BLANK);
                inspected = &args[..args.len() - 1];
            }
            _ => self.flow.graph.put(target, sort_kind(prim.result())),
        }
        for (arg, &sort) in inspected.iter().zip(prim.params()) {
            self.use_as(arg, sort_kind(sort));
        }
    }

    fn arguments(&mut self, callee: FunctionId, args: &[Atom]) {
        for (arg, param) in args.iter().zip(&self.program.functions[callee].params) {
            self.pass(arg, self.flow.var(callee, param.var));
        }
    }

    fn call(&mut self, call: &Call, targets: &[Node]) {
        match &call.callee {
            Callee::Known(id) => {
                self.arguments(*id, &call.args);
                for (index, &target) in targets.iter().enumerate() {
                    self.flow.graph.edge(self.flow.results(*id)[index], target);
                }
            }
            Callee::Unknown(closure) => {
                let mut closure = self.atom(closure);
                for arg in &call.args {
                    let result = self.flow.graph.node();
                    self.write(closure, Place::Argument, arg);
                    self.read(closure, Place::Result, result);
                    closure = result;
                }
                self.flow.graph.edge(closure, targets[0]);
                if self.flow.is_open {
                    self.flow.graph.put(targets[0], kind::ANY & !kind::THUNK);
                    call.args.iter().for_each(|arg| self.use_as(arg, kind::ANY));
                }
            }
        }
    }

    /// A closure takes one argument at a time, and gives the next closure or the function's result.
    fn closure(&mut self, id: FunctionId, captured: usize) -> Node {
        let mut next = self.flow.results(id)[0];
        for (index, param) in self.program.functions[id].params.iter().enumerate().rev() {
            if index < captured {
                break;
            }
            let param = self.flow.var(id, param.var);
            let graph = &mut self.flow.graph;
            next = *self.closures.entry((id, index)).or_insert_with(|| {
                let closure = graph.object();
                graph.access(closure, Place::Argument, Access::ReadInto(param));
                graph.access(closure, Place::Result, Access::WriteFrom(next));
                closure
            });
        }
        next
    }
}

/// Any other opaque result of a primitive, such as an array of words, holds no values.
fn sort_kind(sort: Sort) -> Kinds {
    match sort {
        Sort::Int | Sort::Char => kind::INT,
        Sort::Float => kind::FLOAT,
        Sort::Bool => kind::TAG,
        Sort::Unit => kind::BLANK,
        Sort::Text | Sort::Any => kind::LEAF,
    }
}

fn c_kind(c_type: CType) -> Kinds {
    sort_kind(crate::codegen::foreign::sort_of(c_type))
}
