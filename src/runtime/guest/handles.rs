//! The values that a host holds.
//!
//! The host sees a token, which is never followed as a pointer, so a wrong one is only a failure.
//! Its low bits are one of the guest's own addresses, which tells it from the tokens of every other
//! thread and library. Its high bits count the uses of its entry, which tells it from a released one.

use super::switch::{STACK_BYTES, own_addresses};
use crate::runtime::alloc::vec::Vec;
use crate::runtime::object::{Value, values};
use crate::runtime::{fail_with, heap};

const ADDRESS_BITS: u32 = 48;

pub struct Handles {
    entries: Vec<Entry>,
    vacant: Vec<usize>,
}

struct Entry {
    token: u64,
    /// The value, and the number of its type.
    held: Option<(Value, u64)>,
}

impl Handles {
    pub const fn new() -> Handles {
        Handles { entries: Vec::new(), vacant: Vec::new() }
    }

    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.entries.iter().filter_map(|entry| Some(entry.held?.0))
    }

    /// Takes a reference to a value, and gives its token.
    ///
    /// # Safety
    ///
    /// The value is alive.
    pub unsafe fn keep(&mut self, value: Value, ty: u64) -> u64 {
        let index = self.vacant.pop().unwrap_or_else(|| {
            let index = self.entries.len();
            if index == STACK_BYTES {
                fail_with(&[b"this thread holds too many values"]);
            }
            self.entries.push(Entry { token: own_addresses() + index as u64, held: None });
            index
        });
        // SAFETY: the caller's promise.
        self.entries[index].held = Some((unsafe { share(value) }, ty));
        self.entries[index].token
    }

    /// Another reference to the value that a token stands for.
    pub fn share(&mut self, token: u64, ty: u64) -> Value {
        match self.find(token) {
            // SAFETY: the entry keeps the value alive.
            (_, (value, found)) if found == ty => unsafe { share(value) },
            _ => fail_with(&[b"a value is of the wrong type"]),
        }
    }

    pub fn release(&mut self, token: u64) {
        let (index, (value, _)) = self.find(token);
        self.entries[index] = Entry { token: token.wrapping_add(1 << ADDRESS_BITS), held: None };
        self.vacant.push(index);
        // SAFETY: the entry had a reference.
        unsafe { drop_reference(value) }
    }

    pub fn release_all(&mut self) {
        for index in 0..self.entries.len() {
            if let Entry { token, held: Some(_) } = self.entries[index] {
                self.release(token);
            }
        }
    }

    fn find(&self, token: u64) -> (usize, (Value, u64)) {
        let index = (token & ((1 << ADDRESS_BITS) - 1)).wrapping_sub(own_addresses()) as usize;
        match self.entries.get(index) {
            Some(&Entry { token: current, held: Some(held) }) if current == token => (index, held),
            Some(_) => fail_with(&[b"a value has been released, or its thread has ended"]),
            None if token == 0 => fail_with(&[b"a value is a null pointer"]),
            None => fail_with(&[b"a value belongs to another thread or library"]),
        }
    }
}

unsafe fn share(value: Value) -> Value {
    if let Some(object) = value.object() {
        // SAFETY: the caller passes a live value.
        unsafe { (*object).count += 1 };
    }
    value
}

/// The caller gives up a reference that it owns.
unsafe fn drop_reference(value: Value) {
    let (mut next, mut pending) = (value.object(), Vec::new());
    while let Some(object) = next {
        // SAFETY: each object here is alive, and one reference to it is being given up.
        unsafe {
            if (*object).count == 1 {
                pending.extend(values(object).iter().filter_map(|value| value.object()));
                heap::free_cell(object);
            } else {
                (*object).count -= 1;
            }
        }
        next = pending.pop();
    }
}
