//! Frees what failed calls have left behind.
//!
//! A failure abandons frames that own references, so some counts stay too high, though none is ever
//! too low. Between calls the only true references are in handles and static objects. Tracing from
//! those counts everything afresh, and what is not reached is freed. That waits until the heap has
//! taken as much again as was alive the last time, so the time is linear and the waste is bounded.

use crate::runtime::alloc::collections::{BTreeMap, BTreeSet};
use crate::runtime::alloc::vec::Vec;
use crate::runtime::object::{Header, IMMORTAL, UNPOOLED, Value, values};
use crate::runtime::{heap, pool, sys};

const LEAST_GROWTH: usize = 1 << 20;
/// A failure may leave a count one too high and allocate nothing. Counts must not get to overflow.
const MOST_FAILURES: u32 = 1 << 16;

struct Ledger {
    /// The objects that came from `malloc`, which could not be found otherwise.
    unpooled: BTreeSet<*mut Header>,
    /// How many more bytes the heap may take before a failure is followed by a trace.
    allowance: usize,
    failures: u32,
}

static mut LEDGER: Option<Ledger> = None;

/// Only a guest has one.
#[inline]
fn with_ledger(change: impl FnOnce(&mut Ledger)) {
    let ledger = &raw mut LEDGER;
    // SAFETY: only a guest writes this. It has one thread, and no change here starts another.
    unsafe {
        if (*ledger).is_some() {
            (*ledger).as_mut().map(change);
        }
    }
}

pub fn start() {
    let ledger = &raw mut LEDGER;
    let new = Ledger { unpooled: BTreeSet::new(), allowance: LEAST_GROWTH, failures: 0 };
    // SAFETY: a guest has one thread.
    unsafe { (*ledger).get_or_insert(new) };
}

#[inline]
pub fn note_growth(bytes: usize) {
    with_ledger(|ledger| ledger.allowance = ledger.allowance.saturating_sub(bytes));
}

/// # Safety
///
/// `object` has just come from `malloc`.
#[inline]
pub unsafe fn note_unpooled(object: *mut Header) {
    with_ledger(|ledger| {
        ledger.unpooled.insert(object);
        // SAFETY: the caller's promise.
        let bytes = unsafe { sys::malloc_usable_size(object.cast()) };
        ledger.allowance = ledger.allowance.saturating_sub(bytes);
    });
}

#[inline]
pub fn note_release(object: *mut Header) {
    with_ledger(|ledger| _ = ledger.unpooled.remove(&object));
}

/// # Safety
///
/// No call is running. `statics` lists every static object up to a null, and every other reference
/// that will be used again is one of `held`.
pub unsafe fn if_due(held: impl Iterator<Item = Value>, statics: *const *mut Header) {
    let mut is_due = false;
    with_ledger(|ledger| {
        ledger.failures += 1;
        is_due = ledger.allowance == 0 || ledger.failures >= MOST_FAILURES;
    });
    if !is_due {
        return;
    }
    // SAFETY: the caller's promises. Nothing is changed until all the memory for this is in hand.
    unsafe {
        let statics = (0..).map(|index| *statics.add(index)).take_while(|object| !object.is_null());
        let counts = count_references(held, statics);
        let mut garbage = Vec::new();
        with_ledger(|it| garbage.extend(it.unpooled.iter().filter(|it| !counts.contains_key(it))));
        let pooled = counts.keys().copied().filter(|&object| (*object).pool != UNPOOLED);
        let pooled = Vec::from_iter(pooled);

        let mut live_bytes = 0;
        for (&object, &count) in &counts {
            (*object).count = count;
            live_bytes += 8 * (2 + values(object).len());
        }
        garbage.into_iter().for_each(|object| heap::free_cell(object));
        pool::keep_only(&pooled);
        let allowance = LEAST_GROWTH.max(live_bytes).max(pool::used_bytes() / 8);
        with_ledger(|ledger| (ledger.allowance, ledger.failures) = (allowance, 0));
    }
}

/// The true count of every object that can be reached.
unsafe fn count_references(
    held: impl Iterator<Item = Value>,
    statics: impl Iterator<Item = *mut Header>,
) -> BTreeMap<*mut Header, u32> {
    let mut counts = BTreeMap::from_iter(statics.map(|object| (object, IMMORTAL)));
    // SAFETY: the caller passes whole objects, and what those hold is whole too.
    let children = |object| unsafe { values(object) }.iter().filter_map(|value| value.object());
    let mut references = Vec::from_iter(held.filter_map(Value::object));
    references.extend(counts.keys().copied().flat_map(children));
    while let Some(object) = references.pop() {
        let count = counts.entry(object).or_insert(0);
        *count += 1;
        if *count == 1 {
            references.extend(children(object));
        }
    }
    counts
}
