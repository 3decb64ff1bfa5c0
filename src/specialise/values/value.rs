//! What the specialiser knows about a run-time value.

use std::cell::{Cell, OnceCell};
use std::rc::Rc;

use super::generalise::Path;
use super::heap::Address;
use super::skeleton::Skeleton;
use crate::ir::{Atom, ConId, FunctionId, Var};
use crate::primitive::{Folded, Literal};
use crate::specialise::analysis::facts::Facts;
use crate::specialise::evaluation::code::Point;
use crate::stack;

#[derive(Clone)]
pub struct Value {
    pub form: Form,
    pub mark: Mark,
}

#[derive(Clone)]
pub enum Form {
    /// A constant, or a variable of the residual function: a dynamic value.
    Atom(Atom),
    Node(Rc<Node>),
}

/// Whether a value came through a `[static]` parameter. Known values without a mark are data,
/// which a loop may generalise; marked ones are the program, which it must not.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mark {
    Data,
    /// A static argument, or a part of one.
    Quoted,
    /// A literal that was itself a static argument, or arithmetic on one: a program counter.
    Counter,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Head {
    Con(ConId),
    Closure(FunctionId),
    Delay(FunctionId),
    /// A call, kept folded, to a recursive function that builds object code from dynamic data.
    Producer(FunctionId),
    /// One of several pieces of object code. The parts are its dynamic number, then the pieces.
    Choice,
    /// One of several constructors. The parts are its dynamic tag, then one value for each.
    Sum,
    /// A constant immutable array. The parts are the list that it was made from, then the elements.
    Array,
    /// A mutable cell that has not escaped. Its contents are in the heap of each path.
    Cell(Address),
    /// In a template, where the calls differ in shape. Any other hole is a variable.
    Hole(Hole),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Hole {
    /// The function has not been seen to use what is here, so it stays with the caller.
    Frame(Path),
    /// The function uses it, and it is passed as data.
    Lost,
}

/// Equal for two values exactly when they are the same atom or the very same node.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Identity {
    Atom(Atom),
    Node(usize),
}

/// The source variable whose definition built a node.
#[derive(Clone, Copy)]
pub struct Maker {
    pub function: FunctionId,
    pub var: Option<Var>,
}

/// A value of known structure, whose parts may be dynamic.
pub struct Node {
    pub head: Head,
    pub parts: Box<[Value]>,
    pub maker: Maker,
    /// Where the residual function builds it, should it be needed. Closed nodes and templates
    /// belong to no function.
    pub home: Option<Point>,
    /// No part is dynamic.
    pub is_closed: bool,
    /// It holds a closure, or a constructor of an object language.
    pub has_syntax: bool,
    /// It holds more than the prelude's lists and the like, which a store may be made of too.
    pub has_own_syntax: bool,
    /// It holds a marked piece of program.
    pub has_code: bool,
    /// It holds one through constructors alone, as a list of branches or a stack of frames does.
    pub has_pieces: bool,
    /// It holds a list, a tree or the like, which may be a store.
    pub has_spine: bool,
    pub has_cells: bool,
    pub has_counters: bool,
    /// Its nodes, counted as a tree.
    pub size: u32,
    /// The longest chain of constructors of its own type: the length of a list or a store.
    pub spine: u32,
    /// The residual variable that holds it, once there is one.
    pub var: Cell<Option<Var>>,
    /// The top-level constant that it is the value of.
    pub constant: Cell<Option<FunctionId>>,
    /// When it was last matched, applied, passed on in parts or, if it is delayed, used.
    pub touched: Cell<Option<u64>>,
    /// The result of a closed delayed call.
    pub forced: OnceCell<Value>,
    pub exact: Cell<Option<Skeleton>>,
    pub skeleton: Cell<Option<Skeleton>>,
}

/// Traversals remember the nodes above this size, or shared parts would make them exponential.
pub const LARGE: u32 = 32;

const ANONYMOUS: u32 = u32::MAX - 1;

impl Drop for Node {
    fn drop(&mut self) {
        if self.size > LARGE || self.forced.get().is_some() {
            stack::grow(|| drop((std::mem::take(&mut self.parts), self.forced.take())));
        }
    }
}

impl Node {
    /// Its identity, while it is alive.
    pub fn address(self: &Rc<Self>) -> usize {
        Rc::as_ptr(self) as usize
    }
}

impl From<Atom> for Value {
    fn from(atom: Atom) -> Value {
        Value { form: Form::Atom(atom), mark: Mark::Data }
    }
}

impl From<Var> for Value {
    fn from(var: Var) -> Value {
        Atom::Var(var).into()
    }
}

impl Value {
    pub const ERASED: Value = Value { form: Form::Atom(Atom::Erased), mark: Mark::Data };

    /// What stands in a template for any value.
    pub fn hole() -> Value {
        Var::from_u32(ANONYMOUS).into()
    }

    pub fn is_hole(&self) -> bool {
        self.as_var().is_some() || matches!(self.head(), Some(Head::Hole(_)))
    }

    /// A hole with a reason.
    pub fn special_hole(facts: &Facts, kind: Hole) -> Value {
        let maker = Maker { function: facts.program.entry, var: None };
        Value::node(facts, Head::Hole(kind), Vec::new(), maker, None)
    }

    /// Its variable, unless it is a plain hole. Holes of one name stand for one value.
    pub fn name(&self) -> Option<Var> {
        self.as_var().filter(|var| var.as_u32() != ANONYMOUS)
    }

    pub fn int(value: i64) -> Value {
        Atom::Literal(Literal::Int(value)).into()
    }

    /// The result of a primitive on `operands`. Arithmetic on a counter gives a counter, but what
    /// is read out of a static text is just a part of the program.
    pub fn folded(result: Folded, operands: &[Value]) -> Value {
        match result {
            Folded::Bool(truth) => Atom::Con(ConId::of_bool(truth)).into(),
            Folded::Literal(literal) => {
                let counts = operands.iter().any(|operand| operand.mark == Mark::Counter);
                let is_text =
                    |operand: &Value| matches!(operand.as_literal(), Some(Literal::Text(_)));
                let mark = match (counts, operands.iter().any(is_text)) {
                    (false, _) => Mark::Data,
                    (true, true) => Mark::Quoted,
                    (true, false) => Mark::Counter,
                };
                Value { form: Form::Atom(Atom::Literal(literal)), mark }
            }
        }
    }

    pub fn node(
        facts: &Facts,
        head: Head,
        parts: Vec<Value>,
        maker: Maker,
        home: Option<Point>,
    ) -> Value {
        let (mut is_closed, mut has_code, mut size, mut spine) = (true, false, 1u32, 0);
        let mut has_syntax = match head {
            Head::Con(con) => facts.is_syntax(con),
            Head::Sum | Head::Array | Head::Cell(_) | Head::Hole(_) => false,
            _ => true,
        };
        let mut has_spine = matches!(head, Head::Con(con) if facts.is_spine(con));
        let mut has_cells = matches!(head, Head::Cell(_));
        for part in &parts {
            is_closed &= part.is_closed();
            has_syntax |= part.has_syntax(facts);
            has_code |= match head {
                // A compiler to closures keeps its whole program in what they capture.
                Head::Closure(_) | Head::Delay(_) if part.is_marked() => part.as_var().is_none(),
                _ => part.is_code(facts),
            };
            let Some(node) = part.as_node() else { continue };
            size = size.saturating_add(node.size);
            has_spine |= node.has_spine && matches!(head, Head::Con(_) | Head::Sum);
            has_cells |= node.has_cells;
            if let (Head::Con(outer), Head::Con(inner)) = (head, node.head)
                && facts.family(outer) == facts.family(inner)
            {
                spine = spine.max(node.spine);
            }
        }
        is_closed &= !matches!(head, Head::Producer(_) | Head::Cell(_) | Head::Hole(_));
        let is_piece = |part: &Value| {
            part.is_marked() && part.has_syntax(facts)
                || part.as_node().is_some_and(|n| n.has_pieces)
        };
        let is_counter = |part: &Value| {
            part.mark == Mark::Counter || part.as_node().is_some_and(|node| node.has_counters)
        };
        let has_counters = has_code && parts.iter().any(is_counter);
        let has_own_syntax = match head {
            Head::Con(con) => {
                facts.is_own_syntax(con) || parts.iter().any(|part| part.has_own_syntax(facts))
            }
            Head::Sum | Head::Array => parts.iter().any(|part| part.has_own_syntax(facts)),
            _ => has_syntax,
        };
        let node = Node {
            has_own_syntax,
            has_pieces: has_code && matches!(head, Head::Con(_)) && parts.iter().any(is_piece),
            head,
            parts: parts.into(),
            maker,
            home: home.filter(|_| !is_closed),
            is_closed,
            has_syntax,
            has_code,
            has_spine,
            has_cells,
            has_counters,
            size,
            spine: spine + 1,
            var: Cell::new(None),
            constant: Cell::new(None),
            touched: Cell::new(None),
            forced: OnceCell::new(),
            exact: Cell::new(None),
            skeleton: Cell::new(None),
        };
        Value { form: Form::Node(Rc::new(node)), mark: Mark::Data }
    }

    pub fn as_node(&self) -> Option<&Rc<Node>> {
        match &self.form {
            Form::Node(node) => Some(node),
            Form::Atom(_) => None,
        }
    }

    pub fn as_atom(&self) -> Option<&Atom> {
        match &self.form {
            Form::Atom(atom) => Some(atom),
            Form::Node(_) => None,
        }
    }

    pub fn as_var(&self) -> Option<Var> {
        self.as_atom()?.as_var()
    }

    pub fn as_literal(&self) -> Option<&Literal> {
        match self.as_atom()? {
            Atom::Literal(literal) => Some(literal),
            _ => None,
        }
    }

    /// Its bytes if it is a text, and otherwise zero.
    pub fn text_length(&self) -> usize {
        match self.as_literal() {
            Some(Literal::Text(text)) => text.len(),
            _ => 0,
        }
    }

    pub fn head(&self) -> Option<Head> {
        self.as_node().map(|node| node.head)
    }

    pub fn cell(&self) -> Option<Address> {
        if let Some(Head::Cell(address)) = self.head() { Some(address) } else { None }
    }

    pub fn has_cells(&self) -> bool {
        self.as_node().is_some_and(|node| node.has_cells)
    }

    /// Whether building it at run time would turn variables into a list, or make a cell escape.
    pub fn holds_store(&self) -> bool {
        self.as_node().is_some_and(|node| node.has_cells || node.has_spine && !node.is_closed)
    }

    /// Its constructor, with fields or without.
    pub fn con(&self) -> Option<ConId> {
        match (&self.form, self.head()) {
            (&Form::Atom(Atom::Con(con)), _) | (_, Some(Head::Con(con))) => Some(con),
            _ => None,
        }
    }

    /// The parts of a marked value are marked too.
    pub fn parts(&self) -> impl ExactSizeIterator<Item = Value> + DoubleEndedIterator {
        let inherited = self.mark.min(Mark::Quoted);
        let parts = self.as_node().map_or(&[][..], |node| &node.parts);
        parts.iter().map(move |part| part.clone().marked(inherited))
    }

    /// The same value with at least this mark.
    pub fn marked(mut self, mark: Mark) -> Value {
        self.mark = self.mark.max(mark);
        self
    }

    /// The same value as a part of the program, if it is known.
    pub fn quoted(self) -> Value {
        if self.as_var().is_some() { self } else { self.marked(Mark::Quoted) }
    }

    pub fn is_marked(&self) -> bool {
        self.mark != Mark::Data
    }

    pub fn is_token(&self) -> bool {
        self.as_atom() == Some(&Atom::Token)
    }

    pub fn is_closed(&self) -> bool {
        match &self.form {
            Form::Atom(atom) => atom.as_var().is_none(),
            Form::Node(node) => node.is_closed,
        }
    }

    /// Whether matching or applying it can be decided now, for each alternative if it has several.
    pub fn is_known(&self) -> bool {
        match &self.form {
            Form::Atom(atom) => matches!(atom, Atom::Literal(_) | Atom::Con(_)),
            Form::Node(node) => {
                self.is_marked() || !matches!(node.head, Head::Choice | Head::Producer(_))
            }
        }
    }

    pub fn has_syntax(&self, facts: &Facts) -> bool {
        match &self.form {
            Form::Atom(Atom::Con(con)) => facts.is_syntax(*con),
            Form::Atom(_) => false,
            Form::Node(node) => node.has_syntax,
        }
    }

    pub fn has_own_syntax(&self, facts: &Facts) -> bool {
        match &self.form {
            Form::Atom(Atom::Con(con)) => facts.is_own_syntax(*con),
            Form::Atom(_) => false,
            Form::Node(node) => node.has_own_syntax,
        }
    }

    /// Whether making it dynamic would leave a piece of the object program to be interpreted.
    pub fn is_code(&self, facts: &Facts) -> bool {
        match self.mark {
            Mark::Counter => self.is_known(),
            Mark::Quoted if self.has_syntax(facts) => true,
            _ => self.as_node().is_some_and(|node| node.has_code),
        }
    }

    /// Whether it is code that cannot be passed at run time without being interpreted there. A
    /// continuation can, unless it is waiting for static code itself.
    pub fn is_program(&self, facts: &Facts) -> bool {
        let is_indirect =
            self.as_node().is_some_and(|node| node.has_pieces) || self.awaits_code(facts);
        (self.is_marked() || is_indirect) && self.is_code(facts)
    }

    /// Whether it is a closure that hands its argument to a `[static]` parameter.
    pub fn awaits_code(&self, facts: &Facts) -> bool {
        let Some(Head::Closure(function)) = self.head() else { return false };
        let missing = &facts.function(function).params[self.parts().len()..];
        missing.iter().any(|param| facts[function].wanted.contains(param.var))
    }

    pub fn size(&self) -> u32 {
        self.as_node().map_or(0, |node| node.size)
    }

    /// It is valid while the value is alive.
    pub fn identity(&self) -> Identity {
        match &self.form {
            Form::Atom(atom) => Identity::Atom(atom.clone()),
            Form::Node(node) => Identity::Node(node.address()),
        }
    }

    /// Whether both are the same atom or the very same node.
    pub fn is(&self, other: &Value) -> bool {
        match (&self.form, &other.form) {
            (Form::Atom(a), Form::Atom(b)) => a == b,
            (Form::Node(a), Form::Node(b)) => Rc::ptr_eq(a, b),
            _ => false,
        }
    }
}
