//! What may be in each variable and result, and which code may run, over the whole program.
//!
//! This is control-flow analysis (Shivers's 0-CFA) that reads a node only once some value selects
//! it, as in sparse conditional constant propagation. Values are followed through jumps, calls of
//! functions and of closures, constructors, cells and slots.
//!
//! Two limits keep it about linear. Objects of the same kind that meet in one binding are treated as
//! one from then on. And a binding that gets too many values holds [`Value::Unknown`] instead, whereupon
//! those values *escape*: they may turn up wherever an unknown value does.

mod reader;
mod solver;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Binding, Bindings};
use crate::ir::{Atom, ConId, FunctionId, Var};
use crate::opt::graph::{Module, NodeId};
use crate::primitive::{Literal, Sort};

/// Some of what a binding may hold.
#[derive(Clone, PartialEq)]
pub enum Value {
    /// A literal, a constructor without fields, the token or an erased value.
    Constant(Atom),
    /// Any number, character or text of this sort.
    Any(Sort),
    /// A constructor with fields.
    Record(ConId, Object),
    /// A cell or an array of slots.
    Mutable(Object),
    Closure(Closure),
    /// Any of the binding's other values may come delayed.
    Delayed,
    Unknown,
}

/// A function, and how many arguments it has been given.
pub type Closure = (FunctionId, usize);

/// The records, cells or arrays that one `let` makes, and those that they have met.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Object(u32);
entity_impl!(Object);

struct ObjectData {
    merged_into: Option<Object>,
    members: usize,
    /// The `let` that makes it, unless it stands for what has escaped.
    site: Option<(FunctionId, Var)>,
    fields: Vec<Binding>,
    /// The slots that are used at constant indices.
    elements: FxHashMap<i64, Binding>,
    /// Until it is read at an index that is not constant, the values of its slots do not meet.
    is_read_anywhere: bool,
}

pub struct Flow {
    pub bindings: Bindings,
    values: SecondaryMap<Binding, Vec<Value>>,
    objects: PrimaryMap<Object, ObjectData>,
    reached: SecondaryMap<FunctionId, SecondaryMap<NodeId, Option<reader::Scope>>>,
    /// The closures that may be called where no variable names them.
    hidden: FxHashSet<Closure>,
}

impl Flow {
    pub fn new(module: &Module, functions: &[FunctionId]) -> Flow {
        solver::solve(module, functions)
    }

    pub fn is_reached(&self, function: FunctionId, node: NodeId) -> bool {
        self.reached[function][node].is_some()
    }

    /// None of them stands for another, and no two have the same constructor.
    pub fn values(&self, binding: Binding) -> &[Value] {
        &self.values[binding]
    }

    pub fn values_of(&self, function: FunctionId, var: Var) -> &[Value] {
        self.values(self.bindings.of(function).var(var))
    }

    pub fn may_be_delayed(&self, function: FunctionId, var: Var) -> bool {
        self.values_of(function, var).contains(&Value::Delayed)
    }

    /// Whether a closure has escaped, or takes the arguments that are left over from another call.
    pub fn is_hidden(&self, closure: Closure) -> bool {
        self.hidden.contains(&closure)
    }

    /// The `let` that makes an object, if no other does and it never escapes.
    pub fn only_site(&self, object: Object) -> Option<(FunctionId, Var)> {
        let data = &self.objects[self.root(object)];
        data.site.filter(|_| data.members == 1)
    }

    /// Whether a record may hold another of its own kind, as the cells of a list do.
    pub fn is_recursive(&self, record: Object) -> bool {
        self.field_values(record).any(|value| match *value {
            Value::Record(_, inner) => self.root(inner) == self.root(record),
            _ => false,
        })
    }

    /// Whether a record has one field, which is always a number, a character or a bare constructor.
    /// The back end seldom has to allocate such a record.
    pub fn is_scalar(&self, record: Object) -> bool {
        let is_scalar = |value: &Value| match value {
            Value::Constant(Atom::Literal(Literal::Text(_))) | Value::Any(Sort::Text) => false,
            other => matches!(other, Value::Constant(_) | Value::Any(_)),
        };
        self.objects[record].fields.len() == 1 && self.field_values(record).all(is_scalar)
    }

    fn field_values(&self, record: Object) -> impl Iterator<Item = &Value> {
        self.objects[record].fields.iter().flat_map(|&field| self.values(field))
    }

    fn root(&self, mut object: Object) -> Object {
        while let Some(next) = self.objects[object].merged_into {
            object = next;
        }
        object
    }
}
