//! Where objects come from and go back to.
//!
//! Small objects come from pools, one for each size, whose free lists compiled code pushes and
//! pops inline. The pools belong to the one thread that runs compiled code. Until that thread
//! chooses [`Mode::Pooled`] everything comes from `malloc`, and any thread may use the heap.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::guest::reclaim;
use super::object::{Header, UNPOOLED, Value, tag};
use super::pool::{self, FREE_LISTS, LARGEST_CELL};
use super::{cycles, fail_with, failure, sys};

/// Where objects come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    #[default]
    Pooled,
    /// From `malloc`, where memory checkers see them. The totals are reported at the end.
    Counted,
}

static mut POOLS_ARE_ON: bool = false;

static ALLOCATED: AtomicU64 = AtomicU64::new(0);
static FREED: AtomicU64 = AtomicU64::new(0);

/// # Safety
///
/// From now on, only the calling thread may use the heap.
pub unsafe fn start(mode: Mode) {
    // SAFETY: no other thread uses the heap.
    unsafe { POOLS_ARE_ON = mode == Mode::Pooled };
    ALLOCATED.store(0, Relaxed);
    FREED.store(0, Relaxed);
}

pub fn is_pooled() -> bool {
    // SAFETY: only `start` writes this, while no other thread uses the heap.
    unsafe { POOLS_ARE_ON }
}

/// Prints the totals of [`Mode::Counted`] on standard error.
pub fn report_totals() {
    let allocated = ALLOCATED.load(Relaxed);
    let live = allocated.wrapping_sub(FREED.load(Relaxed)).cast_signed();
    failure::report(format_args!("heap: {allocated} allocated, {live} live\n"));
}

#[cold]
pub fn out_of_memory() -> ! {
    fail_with(&[b"out of memory"])
}

/// A new object of `words` words in all, with one reference. Only its header is filled in.
#[inline]
pub fn allocate(words: usize, tag: u16, scanned: u8) -> *mut Header {
    // SAFETY: the pools are on only while one thread uses the heap, and each cell of a free list
    // is unused memory of that list's size.
    unsafe {
        if !POOLS_ARE_ON || words > LARGEST_CELL {
            return adopt(sys::malloc(words.saturating_mul(8)).cast(), tag, scanned);
        }
        if FREE_LISTS[words].is_null() {
            refill(words);
        }
        let cell = FREE_LISTS[words];
        FREE_LISTS[words] = *cell.cast();
        cell.write(Header { count: 1, tag, scanned, pool: words as u8 });
        cell
    }
}

/// Makes an object of what `malloc` or `calloc` returned.
///
/// # Safety
///
/// `block` is null, or a new block with room for a header.
pub unsafe fn adopt(block: *mut Header, tag: u16, scanned: u8) -> *mut Header {
    if block.is_null() {
        out_of_memory();
    }
    count(&ALLOCATED);
    // SAFETY: the caller's promise.
    unsafe {
        block.write(Header { count: 1, tag, scanned, pool: UNPOOLED });
        cycles::note_growth(|| sys::malloc_usable_size(block.cast()));
        reclaim::note_unpooled(block);
    }
    block
}

/// Gives an object more room, perhaps at another address.
///
/// # Safety
///
/// `object` came from `malloc`, and has only the caller's reference. If it was tracked, the caller
/// tracks it again.
pub unsafe fn enlarge(object: *mut Header, bytes: usize) -> *mut Header {
    // SAFETY: the caller's promise.
    unsafe {
        cycles::note_release(object);
        let larger = sys::realloc(object.cast(), bytes);
        if larger.is_null() {
            out_of_memory();
        }
        cycles::note_growth(|| sys::malloc_usable_size(larger));
        reclaim::note_release(object);
        reclaim::note_unpooled(larger.cast());
        larger.cast()
    }
}

/// The totals matter only when there is one thread, so this need not lock the bus.
fn count(total: &AtomicU64) {
    total.store(total.load(Relaxed) + 1, Relaxed);
}

/// Frees an object's own memory, without looking at what it holds.
///
/// # Safety
///
/// Nothing uses `object` afterwards.
#[inline]
pub unsafe fn free_cell(object: *mut Header) {
    // SAFETY: the header says where the memory came from, and only `allocate` and compiled code
    // write a pool there, which is below `POOLS`.
    unsafe {
        match (*object).pool {
            UNPOOLED => {
                count(&FREED);
                cycles::note_release(object);
                reclaim::note_release(object);
                sys::free(object.cast());
            }
            pool => {
                let list = (&raw mut FREE_LISTS).cast::<*mut Header>().add(pool.into());
                *object.cast() = *list;
                *list = object;
            }
        }
    }
}

exports! {
    /// Fills an empty pool.
    fn refill(pool: usize) {
        // SAFETY: only the thread that owns the pools finds one empty. Compiled code counts its
        // references before it takes from a tracked pool.
        unsafe { if pool > LARGEST_CELL { cycles::refill(pool) } else { pool::refill(pool) } }
    }

    /// Memory for an object that compiled code does not take from a pool. It writes the header.
    fn object_new(words: usize) -> Value {
        // SAFETY: every object has room for a header.
        Value::of(unsafe { adopt(sys::malloc(words * 8).cast(), tag::PLAIN, 0) })
    }

    /// What compiled code calls to free an object that is not from a pool.
    fn object_free(object: u64) {
        // SAFETY: compiled code passes an object that nothing else refers to.
        unsafe { free_cell(object as *mut Header) }
    }
}
