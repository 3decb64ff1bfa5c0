//! The primitives on the evaluator's own memory. The rest are defined in `crate::primitive`.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::value::{Fields, Value};
use super::{Cursor, Ending, Machine, Step, bytes};
use crate::ir::Atom;
use crate::primitive::{Literal, Prim, Sort, Unfolded};

/// The longest array of values that native code makes.
const MOST_SLOTS: i64 = 1 << 30;
const MOST_WORDS: i64 = 1 << 56;

impl Machine<'_> {
    pub(super) fn primitive(&mut self, prim: Prim, at: Cursor, args: &[Atom]) -> Step<Value> {
        if prim.params().contains(&Sort::Any) || prim.result() == Sort::Any {
            return on_memory(prim, &self.fields(at, args).0);
        }
        self.operands.clear();
        for arg in args {
            let Value::Literal(literal) = self.atom(at, arg) else { return Err(misused(prim)) };
            self.operands.push(literal);
        }
        let arguments = self.host.arguments;
        match (prim, &self.operands[..]) {
            (Prim::Exit, [Literal::Int(status)]) => Err(Ending::Exited(*status)),
            (Prim::ArgCount, []) => Ok(Value::int(arguments.len() as i64)),
            (Prim::ArgAt, [Literal::Int(index)]) => {
                Ok(Value::Literal(Literal::text(element(arguments, *index)?)))
            }
            (_, operands) if prim.is_command() => {
                Ok(prim.perform(self.world, operands)?.map_or(Value::UNIT, Value::from))
            }
            (_, operands) => match prim.fold(operands) {
                Ok(result) => Ok(result.into()),
                Err(Unfolded::Fails(cause)) => Err(Ending::failed(cause)),
                Err(Unfolded::Stuck) => Err(misused(prim)),
            },
        }
    }
}

fn on_memory(prim: Prim, args: &[Value]) -> Step<Value> {
    use Literal::{Float, Int};
    use Value::{Literal as L, Slots, Words};
    Ok(match (prim, args) {
        (Prim::RefNew, [value]) => Slots(new_slots(1, value)?),
        (Prim::RefRead, [Slots(slots)]) => element(&slots.borrow().0, 0)?.clone(),
        (Prim::RefWrite, [Slots(slots), value]) => write_slot(slots, 0, value)?,
        (Prim::SlotsNew, [L(Int(length)), value]) => Slots(new_slots(*length, value)?),
        (Prim::SlotsRead | Prim::FrozenAt, [Slots(slots), L(Int(at))]) => {
            element(&slots.borrow().0, *at)?.clone()
        }
        (Prim::SlotsWrite, [Slots(slots), L(Int(at)), value]) => write_slot(slots, *at, value)?,
        (Prim::SlotsExtend, [Slots(old), L(Int(length))]) => {
            let mut longer = array(*length, MOST_SLOTS, Value::Nothing)?;
            let old = &old.borrow().0;
            Rc::make_mut(&mut longer)
                .iter_mut()
                .zip(&**old)
                .for_each(|(to, from)| *to = from.clone());
            Slots(Rc::new(Fields(longer).into()))
        }
        (Prim::FrozenFromList, [list]) => Slots(Rc::new(Fields(elements(list).collect()).into())),
        (Prim::WordsNew, [L(Int(length))]) => Words(array(*length, MOST_WORDS, Cell::new(0))?),
        (Prim::BytesNew, [L(Int(length))]) => {
            bytes::new(&[], checked_length(*length, MOST_WORDS)?)?
        }
        (Prim::BytesExtend, [Value::Bytes(old), L(Int(length))]) => {
            bytes::new(&old.borrow(), checked_length(*length, MOST_WORDS)?)?
        }
        (_, [Value::Bytes(block), rest @ ..]) => bytes::access(prim, block, rest)?,
        (Prim::WordsLength, [Words(words)]) => Value::int(words.len() as i64),
        (Prim::WordsLength, [Slots(slots)]) => Value::int(slots.borrow().0.len() as i64),
        (Prim::WordsReadInt, [Words(words), L(Int(at))]) => {
            Value::int(element(words, *at)?.get() as i64)
        }
        (Prim::WordsReadFloat, [Words(words), L(Int(at))]) => {
            L(Literal::float(f64::from_bits(element(words, *at)?.get())))
        }
        (Prim::WordsWriteInt, [Words(words), L(Int(at)), L(Int(value))]) => {
            element(words, *at)?.set(*value as u64);
            Value::UNIT
        }
        (Prim::WordsWriteFloat, [Words(words), L(Int(at)), L(Float(value))]) => {
            element(words, *at)?.set(value.get().to_bits());
            Value::UNIT
        }
        (Prim::WordsCopy, [Words(to), L(Int(at)), Words(from), L(Int(start)), L(Int(count))]) => {
            let words = (0..*count).map(|index| element(from, start + index).map(Cell::get));
            for (index, word) in (*at..).zip(words.collect::<Step<Vec<_>>>()?) {
                element(to, index)?.set(word);
            }
            Value::UNIT
        }
        _ => return Err(misused(prim)),
    })
}

fn checked_length(length: i64, most: i64) -> Step<usize> {
    if !(0..=most).contains(&length) {
        return Err(Ending::failed(format!("cannot make an array of length {length}")));
    }
    Ok(length as usize)
}

pub(super) fn with_room<T>(length: usize) -> Step<Vec<T>> {
    let mut items = Vec::new();
    items.try_reserve_exact(length).map_err(|_| Ending::failed("out of memory"))?;
    Ok(items)
}

fn array<T: Clone>(length: i64, most: i64, fill: T) -> Step<Rc<[T]>> {
    let length = checked_length(length, most)?;
    let mut items = with_room(length)?;
    items.resize(length, fill);
    Ok(items.into())
}

fn new_slots(length: i64, fill: &Value) -> Step<Rc<RefCell<Fields>>> {
    Ok(Rc::new(Fields(array(length, MOST_SLOTS, fill.clone())?).into()))
}

/// Of the two constructors of a list, only `Cons` has two fields that are not types. They come last.
fn elements(mut list: &Value) -> impl Iterator<Item = Value> {
    std::iter::from_fn(move || {
        let Value::Data(_, Fields(fields)) = list else { return None };
        let [head, tail] = fields.last_chunk()?;
        list = tail;
        Some(head.clone())
    })
}

fn write_slot(slots: &RefCell<Fields>, index: i64, value: &Value) -> Step<Value> {
    let mut slots = slots.borrow_mut();
    element(&slots.0, index)?;
    Rc::make_mut(&mut slots.0)[index as usize] = value.clone();
    Ok(Value::UNIT)
}

fn element<T>(items: &[T], index: i64) -> Step<&T> {
    let item = usize::try_from(index).ok().and_then(|index| items.get(index));
    item.ok_or_else(|| Ending::stuck("an unchecked index is out of range"))
}

pub(super) fn misused(prim: Prim) -> Ending {
    Ending::stuck(&format!("`{}` was given an operand of the wrong sort", prim.name()))
}
