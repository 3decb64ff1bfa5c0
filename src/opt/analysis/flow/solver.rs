//! Passes each value on to the uses of the binding that it has reached, until nothing is new.

use std::mem;
use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::reader::{Refinement, Scope};
use super::{Closure, Flow, Object, ObjectData, Value};
use crate::ir::{Atom, ConId, FunctionId, Var};
use crate::opt::analysis::{Binding, Bindings};
use crate::opt::graph::{Module, NodeId};
use crate::primitive::{Literal, Sort};

/// A binding with more values than this holds [`Value::Unknown`].
const MOST_VALUES: usize = 16;

/// The fields of a cell or an array: what is written at an index that is not constant, what may be
/// read at one, and the length.
pub const WRITTEN: usize = 0;
const READ: usize = 1;
pub const LENGTH: usize = 2;

/// Stands for every cell and array that has escaped.
const ESCAPED: Object = Object(0);

/// What the program does with the values of a binding.
#[derive(Clone)]
pub enum Use {
    Copy(Binding),
    Force(Binding),
    /// The case that ends a node.
    Case(FunctionId, NodeId),
    /// A call with those of `args` that an earlier closure has not taken.
    Apply {
        args: Rc<[Binding]>,
        taken: usize,
        result: Binding,
    },
    /// With the index, if that is constant.
    Read(Option<i64>, Binding),
    Write(Option<i64>, Binding),
    Length(Binding),
}

pub enum Task {
    Add(Binding, Value),
    Read(FunctionId, NodeId),
}

pub struct Solver<'a> {
    pub module: &'a Module,
    pub flow: Flow,
    pub tasks: Vec<Task>,
    pub refinements: PrimaryMap<Scope, Option<Refinement>>,
    uses: SecondaryMap<Binding, Vec<Use>>,
    /// For each constructor, the object that stands for its records that have escaped.
    escaped: FxHashMap<ConId, Object>,
    /// The calls that a result is already known to take over, by their results.
    continued: FxHashSet<(FunctionId, usize, Binding)>,
    /// Whether other code gives the entry values, or looks at its result.
    is_open: bool,
}

pub fn solve(module: &Module, functions: &[FunctionId]) -> Flow {
    let (values, objects, reached, hidden) = Default::default();
    let flow =
        Flow { bindings: Bindings::new(module, functions), values, objects, reached, hidden };
    let (tasks, uses, escaped, continued) = Default::default();
    let (refinements, is_open) = (PrimaryMap::from_iter([None]), !module.is_whole_program());
    let mut solver = Solver { module, flow, tasks, refinements, uses, escaped, continued, is_open };
    solver.store(Binding::OUTSIDE, Value::Unknown);
    solver.new_mutable(None);
    solver.connect(Binding::OUTSIDE, solver.field(ESCAPED, WRITTEN));
    let content = solver.any_element(ESCAPED);
    solver.connect(content, Binding::OUTSIDE);
    solver.add(solver.field(ESCAPED, LENGTH), Value::Any(Sort::Int));
    solver.escape(Value::Closure((module.entry, 0)));
    while let Some(task) = solver.tasks.pop() {
        match task {
            Task::Add(binding, value) => solver.store(binding, value),
            Task::Read(function, node) => solver.read(function, node),
        }
    }
    solver.flow
}

/// Most bindings have one value and one use, and a plain `push` would make room for four.
fn push_tightly<T>(list: &mut Vec<T>, item: T) {
    if list.capacity() == 0 {
        list.reserve_exact(1);
    }
    list.push(item);
}

fn sort_of(literal: &Literal) -> Sort {
    match literal {
        Literal::Int(_) => Sort::Int,
        Literal::Float(_) => Sort::Float,
        Literal::Char(_) => Sort::Char,
        Literal::Text(_) => Sort::Text,
    }
}

impl Solver<'_> {
    pub fn add(&mut self, binding: Binding, value: Value) {
        self.tasks.push(Task::Add(binding, value));
    }

    pub fn connect(&mut self, from: Binding, to: Binding) {
        self.watch(from, Use::Copy(to));
    }

    /// Applies a use to the values that a binding has, and to those that it gets later.
    pub fn watch(&mut self, binding: Binding, usage: Use) {
        for index in 0..self.flow.values[binding].len() {
            self.deliver(self.flow.values[binding][index].clone(), &usage);
        }
        push_tightly(&mut self.uses[binding], usage);
    }

    fn store(&mut self, binding: Binding, value: Value) {
        let Some(value) = self.news(binding, value) else { return };
        push_tightly(&mut self.flow.values[binding], value.clone());
        for index in 0..self.uses[binding].len() {
            self.deliver(value.clone(), &self.uses[binding][index].clone());
        }
    }

    /// What a binding must gain to cover a value. Removes whatever that makes needless.
    fn news(&mut self, binding: Binding, value: Value) -> Option<Value> {
        use Value::*;
        let values = &mut self.flow.values[binding];
        for (index, old) in values.iter().enumerate() {
            match (old, &value) {
                _ if *old == value => {}
                (_, Delayed) => continue,
                (Unknown, _) => self.escape(value),
                (&Record(a, one), &Record(b, other)) if a == b => self.merge(one, other),
                (&Mutable(one), &Mutable(other)) => self.merge(one, other),
                (&Any(sort), Constant(Atom::Literal(new))) if sort_of(new) == sort => {}
                (Constant(Atom::Literal(old)), new) => {
                    let sort = sort_of(old);
                    if *new != Any(sort)
                        && !matches!(new, Constant(Atom::Literal(new)) if sort_of(new) == sort)
                    {
                        continue;
                    }
                    values.remove(index);
                    return Some(Any(sort));
                }
                _ => continue,
            }
            return None;
        }
        if value == Delayed || value != Unknown && values.len() < MOST_VALUES {
            return Some(value);
        }
        let lost: Vec<_> = values.extract_if(.., |old| *old != Delayed).collect();
        lost.into_iter().chain([value]).for_each(|value| self.escape(value));
        Some(Unknown)
    }

    fn escape(&mut self, value: Value) {
        match value {
            Value::Record(con, object) => {
                let escaped = self.escaped_record(con);
                self.merge(escaped, object);
            }
            Value::Mutable(object) => self.merge(ESCAPED, object),
            Value::Closure(closure @ (function, given)) => {
                self.flow.hidden.insert(closure);
                if self.continued.insert((function, given, Binding::OUTSIDE)) {
                    let lacking = self.module.graphs[function].params.len() - given;
                    self.pass(closure, &vec![Binding::OUTSIDE; lacking]);
                    let result = self.start(function, 0);
                    self.connect(result, Binding::OUTSIDE);
                }
            }
            _ => {}
        }
    }

    pub fn escaped_record(&mut self, con: ConId) -> Object {
        if let Some(&object) = self.escaped.get(&con) {
            return object;
        }
        let object = self.new_object(None, self.module.constructors[con].arity as usize);
        self.escaped.insert(con, object);
        if self.is_open {
            for field in self.flow.objects[object].fields.clone() {
                self.equate(field, Binding::OUTSIDE);
            }
        }
        object
    }

    fn deliver(&mut self, value: Value, usage: &Use) {
        match (usage, value) {
            (&Use::Copy(to), value) => self.add(to, value),
            (_, Value::Delayed) => {}
            (&Use::Force(to), value) => self.add(to, value),
            (&Use::Case(function, node), value) => self.select(function, node, value),
            (Use::Apply { args, taken, result }, Value::Closure(closure)) => {
                self.apply(closure, args, *taken, *result);
            }
            (Use::Apply { args, taken, result }, Value::Unknown) => {
                args[*taken..].iter().for_each(|&arg| self.connect(arg, Binding::OUTSIDE));
                self.connect(Binding::OUTSIDE, *result);
            }
            (_, Value::Unknown) => self.deliver(Value::Mutable(ESCAPED), usage),
            (&Use::Read(index, to), Value::Mutable(object)) => {
                let from = match index {
                    Some(index) => self.element(object, index),
                    None => self.any_element(object),
                };
                self.connect(from, to);
            }
            (&Use::Write(index, from), Value::Mutable(object)) => {
                let to = index.map_or(self.field(object, WRITTEN), |it| self.element(object, it));
                self.connect(from, to);
            }
            (&Use::Length(to), Value::Mutable(object)) => {
                self.connect(self.field(object, LENGTH), to);
            }
            // Dependent types keep a value of any other kind from being used in this way.
            _ => {}
        }
    }

    fn apply(&mut self, closure: Closure, args: &Rc<[Binding]>, taken: usize, result: Binding) {
        let (function, given) = closure;
        let (lacking, rest) = (self.module.graphs[function].params.len() - given, &args[taken..]);
        self.flow.hidden.extend((taken > 0).then_some(closure));
        self.pass(closure, rest);
        if rest.len() < lacking {
            let longer = (function, given + rest.len());
            self.flow.hidden.extend((taken > 0).then_some(longer));
            return self.add(result, Value::Closure(longer));
        }
        let (returned, taken) = (self.start(function, 0), taken + lacking);
        if taken == args.len() {
            self.connect(returned, result);
        } else if self.continued.insert((function, taken, result)) {
            self.watch(returned, Use::Apply { args: args.clone(), taken, result });
        }
    }

    /// Sends as many arguments as it can take to the next parameters of a closure.
    pub fn pass(&mut self, (function, given): Closure, args: &[Binding]) {
        let theirs = self.flow.bindings.of(function);
        for (&arg, param) in args.iter().zip(&self.module.graphs[function].params[given..]) {
            self.connect(arg, theirs.var(param.var));
        }
    }

    /// Notes that a function runs, and gives one of its results.
    pub fn start(&mut self, function: FunctionId, result: usize) -> Binding {
        self.reach(function, self.module.graphs[function].entry, Scope::PLAIN);
        self.flow.bindings.of(function).result(result)
    }

    pub fn new_object(&mut self, site: Option<(FunctionId, Var)>, fields: usize) -> Object {
        let fields = (0..fields).map(|_| self.flow.bindings.add()).collect();
        let (merged_into, elements, is_read_anywhere) = Default::default();
        let data = ObjectData { merged_into, members: 1, site, fields, elements, is_read_anywhere };
        self.flow.objects.push(data)
    }

    pub fn new_mutable(&mut self, site: Option<(FunctionId, Var)>) -> Object {
        self.new_object(site, 1 + LENGTH)
    }

    pub fn field(&self, object: Object, index: usize) -> Binding {
        self.flow.objects[self.flow.root(object)].fields[index]
    }

    /// What a read at an unknown index may give.
    fn any_element(&mut self, object: Object) -> Binding {
        let (root, all) = (self.flow.root(object), self.field(object, READ));
        let data = &mut self.flow.objects[root];
        if !mem::replace(&mut data.is_read_anywhere, true) {
            let parts: Vec<_> =
                data.elements.values().copied().chain([data.fields[WRITTEN]]).collect();
            parts.into_iter().for_each(|part| self.connect(part, all));
        }
        all
    }

    fn element(&mut self, object: Object, index: i64) -> Binding {
        let object = self.flow.root(object);
        if let Some(&element) = self.flow.objects[object].elements.get(&index) {
            return element;
        }
        let element = self.flow.bindings.add();
        self.flow.objects[object].elements.insert(index, element);
        self.connect(self.field(object, WRITTEN), element);
        if self.flow.objects[object].is_read_anywhere {
            self.connect(element, self.field(object, READ));
        }
        element
    }

    /// The object with fewer members joins the other, so paths to a root stay short.
    fn merge(&mut self, one: Object, other: Object) {
        let (mut kept, mut gone) = (self.flow.root(one), self.flow.root(other));
        if kept == gone {
            return;
        }
        let objects = &mut self.flow.objects;
        if objects[kept].members < objects[gone].members {
            mem::swap(&mut kept, &mut gone);
        }
        objects[gone].merged_into = Some(kept);
        objects[kept].members += objects[gone].members;
        for (index, field) in objects[gone].fields.clone().into_iter().enumerate() {
            self.equate(field, self.field(kept, index));
        }
        if self.flow.objects[gone].is_read_anywhere {
            self.any_element(kept);
        }
        for (index, element) in mem::take(&mut self.flow.objects[gone].elements) {
            let twin = self.element(kept, index);
            self.equate(element, twin);
        }
    }

    fn equate(&mut self, one: Binding, other: Binding) {
        self.connect(one, other);
        self.connect(other, one);
    }
}
