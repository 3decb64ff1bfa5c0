//! The primitives on blocks of bytes.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use super::primitives::{misused, with_room};
use super::value::Value;
use super::{Ending, Step};
use crate::primitive::{Literal, Prim};

/// A block that starts with these bytes, and goes on with zeros.
pub fn new(start: &[u8], length: usize) -> Step<Value> {
    // `vec!` leaves the pages of a large block untouched, but aborts if there is no room for it.
    drop(with_room::<u8>(length)?);
    let mut bytes = vec![0; length];
    bytes[..start.len()].copy_from_slice(start);
    Ok(Value::Bytes(Rc::new(bytes.into())))
}

/// A primitive whose first operand is a block.
pub fn access(prim: Prim, block: &RefCell<Vec<u8>>, rest: &[Value]) -> Step<Value> {
    use Literal::{Int, Text};
    use Value::Literal as L;
    let write = |at: i64, bytes: &[u8]| {
        let range = range(block, at, bytes.len() as i64)?;
        block.borrow_mut()[range].copy_from_slice(bytes);
        Ok(Value::UNIT)
    };
    match (prim, prim.byte_width(), rest) {
        (_, Some(width), [L(Int(at))]) => {
            let mut word = [0; 8];
            word[..width].copy_from_slice(&block.borrow()[range(block, *at, width as i64)?]);
            Ok(Value::int(i64::from_le_bytes(word)))
        }
        (_, Some(width), [L(Int(at)), L(Int(word))]) => write(*at, &word.to_le_bytes()[..width]),
        (Prim::WordsLength, _, []) => Ok(Value::int(block.borrow().len() as i64)),
        (Prim::BytesFill, _, [L(Int(at)), L(Int(count)), L(Int(byte))]) => {
            let range = range(block, *at, *count)?;
            block.borrow_mut()[range].fill(*byte as u8);
            Ok(Value::UNIT)
        }
        (Prim::BytesCopy, _, [L(Int(at)), Value::Bytes(source), L(Int(from)), L(Int(count))]) => {
            let bytes = source.borrow()[range(source, *from, *count)?].to_vec();
            write(*at, &bytes)
        }
        (Prim::BytesReadText, _, [L(Int(at)), L(Int(count))]) => {
            Ok(L(Literal::text(&block.borrow()[range(block, *at, *count)?])))
        }
        (Prim::BytesWriteText, _, [L(Int(at)), L(Text(text))]) => write(*at, text),
        _ => Err(misused(prim)),
    }
}

fn range(block: &RefCell<Vec<u8>>, at: i64, count: i64) -> Step<Range<usize>> {
    let is_inside = at >= 0 && (0..=block.borrow().len() as i64 - at).contains(&count);
    if !is_inside {
        return Err(Ending::stuck("an unchecked range is outside its bytes"));
    }
    Ok(at as usize..(at + count) as usize)
}
