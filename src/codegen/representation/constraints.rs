//! What each form of the IR says about the flow of values.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::Representations;
use super::cycles::Holdings;
use super::graph::{Access, Kinds, Node, Selector, kind};
use crate::ir::{self, Atom, Call, Callee, Exit, Expr, FunctionId, Pattern, Statement, Var};
use crate::primitive::{CType, Literal, Prim, Sort};

pub fn gather(
    representations: &mut Representations,
    program: &ir::Program,
    reachable: &[FunctionId],
) -> Holdings {
    let (closures, joins, holdings) = Default::default();
    let mut constraints = Constraints {
        representations,
        program,
        function: program.entry,
        closures,
        joins,
        holdings,
    };
    constraints.entry();
    for &id in reachable {
        constraints.function = id;
        constraints.joins.clear();
        program.functions[id].body.for_each_block(|block| constraints.block(block));
    }
    constraints.holdings
}

struct Constraints<'a> {
    representations: &'a mut Representations,
    program: &'a ir::Program,
    function: FunctionId,
    /// The closures of a function that have this many arguments so far.
    closures: FxHashMap<(FunctionId, usize), Node>,
    joins: SecondaryMap<ir::Label, &'a [Var]>,
    holdings: Holdings,
}

impl<'a> Constraints<'a> {
    fn entry(&mut self) {
        let arguments =
            if self.representations.is_open { kind::ANY & !kind::THUNK } else { kind::BLANK };
        for param in &self.program.functions[self.function].params {
            self.representations.graph.put(self.var(param.var), arguments);
        }
        if self.representations.is_open {
            self.representations
                .graph
                .use_as(self.representations.results(self.function)[0], kind::ANY);
        }
    }

    fn var(&self, var: Var) -> Node {
        self.representations.var(self.function, var)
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
        let node = self.representations.graph.node();
        self.representations.graph.put(node, kinds);
        node
    }

    fn pass(&mut self, atom: &Atom, target: Node) {
        let source = self.atom(atom);
        self.representations.graph.edge(source, target);
    }

    fn use_as(&mut self, atom: &Atom, kinds: Kinds) {
        if let Atom::Var(var) = atom {
            self.representations.graph.use_as(self.var(*var), kinds);
        }
    }

    fn write(&mut self, container: Node, place: Selector, value: &Atom) {
        let value = self.atom(value);
        self.representations.graph.access(container, place, Access::WriteFrom(value));
    }

    fn read(&mut self, container: Node, place: Selector, target: Node) {
        self.representations.graph.access(container, place, Access::ReadInto(target));
    }

    fn new_object(&mut self, target: Node) -> Node {
        let object = self.representations.graph.object();
        self.representations.graph.edge(object, target);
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
        let results = self.representations.results(self.function).to_vec();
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
                self.representations.graph.use_as(scrutinee, kind::INT);
                continue;
            };
            self.representations.graph.use_as(scrutinee, kind::TAG);
            for (index, &field) in fields.iter().enumerate() {
                self.read(scrutinee, Selector::Field(*id, index), self.var(field));
                if self.representations.is_open {
                    self.representations.graph.put(self.var(field), kind::ANY & !kind::THUNK);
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
                self.representations.graph.put(target, c_kind(foreign.result));
            }
            Expr::Construct(id, fields) => {
                let object = self.new_object(target);
                if fields.len() == 1 {
                    self.representations.graph.put(target, kind::UNARY);
                }
                for (index, field) in fields.iter().enumerate() {
                    self.write(object, Selector::Field(*id, index), field);
                    if self.representations.is_open {
                        self.use_as(field, kind::ANY);
                    }
                }
            }
            Expr::Closure(id, args) => {
                self.arguments(*id, args);
                let closure = self.closure(*id, args.len());
                self.representations.graph.edge(closure, target);
            }
            Expr::Call(call) => self.call(call, &[target]),
            Expr::Constant(id) => {
                self.representations.graph.edge(self.representations.results(*id)[0], target)
            }
            Expr::Delay(id, args) => {
                self.arguments(*id, args);
                let args = args.iter().filter_map(Atom::as_var);
                let args: Vec<Node> = args.map(|var| self.var(var)).collect();
                self.holdings.delayed.extend(args);
                self.representations.graph.put(target, kind::THUNK);
                self.representations.graph.edge(self.representations.results(*id)[0], target);
            }
            Expr::Force(atom) => {
                let delayed = self.atom(atom);
                self.representations.graph.use_as(delayed, kind::THUNK);
                self.representations.graph.filtered_edge(delayed, target, !kind::THUNK);
            }
        }
    }

    fn prim(&mut self, prim: Prim, args: &[Atom], target: Node) {
        let place = match prim {
            Prim::RefNew | Prim::RefRead | Prim::RefWrite => Selector::Content,
            _ => Selector::Element,
        };
        let mut inspected = args;
        match (prim, args) {
            (Prim::RefNew | Prim::SlotsNew, [others @ .., value]) => {
                let object = self.new_object(target);
                self.write(object, place, value);
                inspected = others;
            }
            (Prim::SlotsExtend, [old, _]) => self.pass(old, target),
            // The runtime counts references to what passes through these slots, so none is raw.
            (Prim::HostValue | Prim::HostGiveValue, [.., slots]) => {
                let (slots, graph) = (self.atom(slots), &mut self.representations.graph);
                let passed = graph.node();
                graph.put(passed, kind::TAG);
                graph.use_as(passed, kind::ANY);
                graph.put(target, kind::BLANK);
                graph.access(slots, place, Access::WriteFrom(passed));
                graph.access(slots, place, Access::ReadInto(passed));
            }
            (Prim::RefRead | Prim::SlotsRead, [container, ..]) => {
                let container = self.atom(container);
                self.read(container, place, target);
            }
            (Prim::RefWrite | Prim::SlotsWrite, [container, .., value]) => {
                let container = self.atom(container);
                self.write(container, place, value);
                self.holdings.written.push(container);
                self.representations.graph.put(target, kind::BLANK);
                inspected = &args[..args.len() - 1];
            }
            _ => self.representations.graph.put(target, sort_kind(prim.result())),
        }
        for (arg, &sort) in inspected.iter().zip(prim.params()) {
            self.use_as(arg, sort_kind(sort));
        }
    }

    fn arguments(&mut self, callee: FunctionId, args: &[Atom]) {
        for (arg, param) in args.iter().zip(&self.program.functions[callee].params) {
            self.pass(arg, self.representations.var(callee, param.var));
        }
    }

    fn call(&mut self, call: &Call, targets: &[Node]) {
        match &call.callee {
            Callee::Known(id) => {
                self.arguments(*id, &call.args);
                for (index, &target) in targets.iter().enumerate() {
                    self.representations
                        .graph
                        .edge(self.representations.results(*id)[index], target);
                }
            }
            Callee::Unknown(closure) => {
                let mut closure = self.atom(closure);
                for arg in &call.args {
                    let result = self.representations.graph.node();
                    self.write(closure, Selector::Argument, arg);
                    self.read(closure, Selector::Result, result);
                    closure = result;
                }
                self.representations.graph.edge(closure, targets[0]);
                if self.representations.is_open {
                    self.representations.graph.put(targets[0], kind::ANY & !kind::THUNK);
                    call.args.iter().for_each(|arg| self.use_as(arg, kind::ANY));
                }
            }
        }
    }

    /// A closure takes one argument at a time, and gives the next closure or the function's result.
    fn closure(&mut self, id: FunctionId, captured: usize) -> Node {
        let mut next = self.representations.results(id)[0];
        let params = self.program.functions[id].params.iter();
        let params: Vec<Node> = params.map(|it| self.representations.var(id, it.var)).collect();
        for (index, &param) in params.iter().enumerate().skip(captured).rev() {
            let graph = &mut self.representations.graph;
            next = *self.closures.entry((id, index)).or_insert_with(|| {
                let closure = graph.object();
                graph.access(closure, Selector::Argument, Access::ReadInto(param));
                graph.access(closure, Selector::Result, Access::WriteFrom(next));
                self.holdings.captured.extend(params[..index].iter().map(|&held| (closure, held)));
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
