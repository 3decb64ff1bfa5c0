//! The evaluator's values.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use crate::ir::{ConId, FunctionId};
use crate::primitive::{Folded, Literal};

#[derive(Clone, Default)]
pub enum Value {
    /// An erased value, or the token.
    #[default]
    Nothing,
    Literal(Literal),
    Con(ConId),
    Data(ConId, Fields),
    Closure(FunctionId, Fields),
    Delayed(Rc<RefCell<Thunk>>),
    /// An array of values. A reference is one of length one.
    Slots(Rc<RefCell<Fields>>),
    Words(Rc<[Cell<u64>]>),
    Bytes(Rc<RefCell<Vec<u8>>>),
}

pub enum Thunk {
    Waiting(FunctionId, Fields),
    Running,
    /// Holds the one result.
    Done(Fields),
}

/// Values inside another. Dropping them takes no recursion, however deep they go.
#[derive(Clone)]
pub struct Fields(pub Rc<[Value]>);

impl Drop for Fields {
    fn drop(&mut self) {
        let mut pending = Vec::new();
        self.detach(&mut pending);
        while let Some(mut value) = pending.pop() {
            value.detach(&mut pending);
        }
    }
}

impl Fields {
    fn detach(&mut self, pending: &mut Vec<Value>) {
        for value in Rc::get_mut(&mut self.0).into_iter().flatten() {
            if !matches!(value, Value::Nothing | Value::Literal(_) | Value::Con(_)) {
                pending.push(std::mem::take(value));
            }
        }
    }
}

impl Value {
    pub const UNIT: Value = Value::Con(ConId::UNIT);

    pub fn int(value: i64) -> Value {
        Value::Literal(Literal::Int(value))
    }

    /// Moves out the parts, if this is the last reference to them.
    fn detach(&mut self, pending: &mut Vec<Value>) {
        match self {
            Value::Data(_, fields) | Value::Closure(_, fields) => fields.detach(pending),
            Value::Slots(slots) => {
                Rc::get_mut(slots).into_iter().for_each(|slots| slots.get_mut().detach(pending));
            }
            Value::Delayed(thunk) => match Rc::get_mut(thunk).map(RefCell::get_mut) {
                Some(Thunk::Waiting(_, fields) | Thunk::Done(fields)) => fields.detach(pending),
                Some(Thunk::Running) | None => {}
            },
            Value::Nothing | Value::Literal(_) | Value::Con(_) => {}
            Value::Words(_) | Value::Bytes(_) => {}
        }
    }
}

impl From<Folded> for Value {
    fn from(folded: Folded) -> Value {
        match folded {
            Folded::Literal(literal) => Value::Literal(literal),
            Folded::Bool(value) => Value::Con(ConId::of_bool(value)),
        }
    }
}
