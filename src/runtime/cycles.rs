//! Frees the garbage that counting cannot: cycles, and what only they refer to.
//!
//! Every cycle passes through a cell or an array of slots that was written to. The compiler finds
//! those that could reach themselves, and they are *tracked*: they come from pools of their own, or
//! are listed here if they come from `malloc`. Writing and freeing them costs nothing extra.
//!
//! A collection is trial deletion, as in CPython. It subtracts the references that come from within
//! what the tracked objects reach. Whatever still has a count is referred to from outside, so it and
//! all that it reaches are alive. The rest is freed. No stack has to be scanned.
//!
//! Compiled code does not always count a reference at once, so a collection runs only where a
//! tracked object is allocated. When one is due, the tracked pools are made to look empty, and so
//! the next such allocation calls the runtime.

use super::alloc::collections::BTreeSet;
use super::alloc::vec::Vec;
use super::object::{Header, UNPOOLED, Value, tag, values};
use super::pool::{self, FREE_LISTS};
use super::{heap, sys};

/// The pooled heap grows by at least this many bytes between collections.
const LEAST_GROWTH: usize = 512 << 10;
/// During a collection, this bit of [`Header::pool`] marks what is not yet known to be alive.
const SUSPECT: u8 = 0x80;
const _: () = assert!(pool::POOLS <= SUSPECT as usize);

/// Whether a tracked object has been made. From then on, only one thread uses the heap.
static mut IS_ON: bool = false;
/// How many more bytes the heap may take before a collection is due.
static mut ALLOWANCE: isize = 0;
/// The tracked objects that came from `malloc`.
static mut UNPOOLED_OBJECTS: BTreeSet<*mut Header> = BTreeSet::new();

/// Notes that the heap has taken more memory.
pub fn note_growth(bytes: impl FnOnce() -> usize) {
    // SAFETY: nothing is written unless `IS_ON`, and then this thread owns the heap.
    unsafe {
        if IS_ON {
            ALLOWANCE -= bytes().cast_signed();
            if ALLOWANCE < 0 {
                pool::hide_tracked_cells();
            }
        }
    }
}

/// Notes that an object is about to go back to `malloc`.
///
/// # Safety
///
/// `object` came from `malloc`, and is not freed yet.
#[inline]
pub unsafe fn note_release(object: *mut Header) {
    // SAFETY: the caller's promise, and this thread owns the heap if `IS_ON`.
    unsafe {
        if IS_ON {
            ALLOWANCE += sys::malloc_usable_size(object.cast()).cast_signed();
            if (*object).scanned != 0 {
                unpooled_objects().remove(&object);
            }
        }
    }
}

/// The caller owns the heap, and lets go of the result before it allocates or frees an object.
unsafe fn unpooled_objects() -> &'static mut BTreeSet<*mut Header> {
    let objects = &raw mut UNPOOLED_OBJECTS;
    // SAFETY: the caller's promise.
    unsafe { &mut *objects }
}

/// Fills an empty tracked pool: from garbage if a collection is due and finds some.
///
/// # Safety
///
/// As for [`collect`].
pub unsafe fn refill(pool: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        collect_if_due();
        if FREE_LISTS[pool].is_null() {
            pool::refill(pool);
        }
    }
}

unsafe fn collect_if_due() {
    // SAFETY: the caller makes the promise of `collect`.
    unsafe {
        if !IS_ON {
            (IS_ON, ALLOWANCE) = (true, least_growth().cast_signed());
        } else if ALLOWANCE < 0 {
            collect();
        }
    }
}

/// The counted heap collects as often as linear time allows, which tests the collector hard.
fn least_growth() -> usize {
    if heap::is_pooled() { LEAST_GROWTH.max(pool::used_bytes() / 8) } else { 0 }
}

/// Frees all the garbage.
///
/// # Safety
///
/// The calling thread owns the heap. Every tracked object is filled in, and every object that will
/// be used again can be reached from a reference that is counted.
#[cold]
pub unsafe fn collect() {
    // SAFETY: by the caller's promise, all that the tracked objects reach is a whole object, and
    // what no outside reference reaches is never used again.
    unsafe {
        if !IS_ON {
            return;
        }
        let reached = subtract_inner_references();
        let live_bytes = restore_the_living(&reached);
        let mut freed = 0;
        for &object in reached.iter().filter(|&&object| is_suspect(object)) {
            (*object).pool &= !SUSPECT;
            heap::free_cell(object);
            freed += 1;
        }
        pool::sweep();
        // Waiting for growth in proportion to what was traced in vain keeps the total time linear.
        let patience = if freed < reached.len() / 8 { 3 } else { 1 };
        ALLOWANCE = least_growth().max(patience * live_bytes).cast_signed();
    }
}

unsafe fn is_suspect(object: *mut Header) -> bool {
    // SAFETY: the caller passes an object.
    unsafe { (*object).pool & SUSPECT != 0 }
}

/// Marks and lists what the tracked objects reach, and uncounts the references that those hold.
unsafe fn subtract_inner_references() -> Vec<*mut Header> {
    let mut reached = Vec::new();
    // SAFETY: the caller makes the promise of `collect`.
    unsafe {
        let suspect = |object: *mut Header, reached: &mut Vec<_>| {
            if !is_suspect(object) {
                (*object).pool |= SUSPECT;
                reached.push(object);
            }
        };
        let mut trace = |root| {
            let mut next = reached.len();
            suspect(root, &mut reached);
            while let Some(&object) = reached.get(next) {
                next += 1;
                for child in values(object).iter().filter_map(|value| value.object()) {
                    (*child).count -= 1;
                    suspect(child, &mut reached);
                }
            }
        };
        pool::for_each_tracked_object(&mut trace);
        unpooled_objects().iter().copied().for_each(trace);
    }
    reached
}

/// Unmarks what outside references reach, and counts its references again. Gives roughly its size.
unsafe fn restore_the_living(reached: &[*mut Header]) -> usize {
    let (mut pending, mut words) = (Vec::new(), 0);
    // SAFETY: the caller makes the promise of `collect`.
    unsafe {
        for &root in reached.iter().filter(|&&root| is_suspect(root) && (*root).count > 0) {
            (*root).pool &= !SUSPECT;
            pending.push(root);
            while let Some(object) = pending.pop() {
                words += 2 + values(object).len();
                for child in values(object).iter().filter_map(|value| value.object()) {
                    (*child).count += 1;
                    if is_suspect(child) {
                        (*child).pool &= !SUSPECT;
                        pending.push(child);
                    }
                }
            }
        }
    }
    8 * words
}

exports! {
    /// Memory for a tracked object that is not from a pool. Compiled code fills it in at once.
    fn tracked_new(words: usize) -> Value {
        // SAFETY: compiled code counts its references first. Every object has room for a header.
        unsafe {
            collect_if_due();
            let object = heap::adopt(sys::malloc(words * 8).cast(), tag::PLAIN, 0);
            unpooled_objects().insert(object);
            Value::of(object)
        }
    }

    /// Takes a new array of slots, and gives a tracked one with the same contents.
    fn track(array: u64) -> Value {
        let array = array as *mut Header;
        // SAFETY: compiled code counts its references first, and passes the only one to the array.
        // A cell of a tracked pool is as large as one of the plain pool that it mirrors.
        unsafe {
            if (*array).scanned == 0 {
                return Value::of(array);
            }
            if (*array).pool == UNPOOLED {
                collect_if_due();
                unpooled_objects().insert(array);
                return Value::of(array);
            }
            let words = usize::from((*array).pool);
            let pool = pool::tracked(words);
            if FREE_LISTS[pool].is_null() {
                refill(pool);
            }
            let copy = FREE_LISTS[pool];
            FREE_LISTS[pool] = *copy.cast();
            copy.copy_from_nonoverlapping(array, words);
            (*copy).pool = pool as u8;
            heap::free_cell(array);
            Value::of(copy)
        }
    }
}
