//! The allocator, and the freeing of objects whose last reference has gone.
//!
//! Small objects come from pools, one for each size, whose free lists compiled code pushes and
//! pops inline. The pools belong to the one thread that runs compiled code. Until that thread
//! chooses [`Mode::Pooled`] everything comes from `malloc`, and any thread may use the heap.

use core::ptr::null_mut;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::object::{Header, LONG, UNPOOLED, Value, tag, word};
use super::{fail_with, failure, sys};

/// The size in words of the largest pooled object.
pub const LARGEST_CELL: usize = 32;

/// How much of a region a pool takes at a time.
const BATCH_BYTES: usize = 8 << 10;
const HUGE_PAGE_BYTES: usize = 2 << 20;
/// The size of the first region. It has ordinary pages, so that a small program stays small.
const REGION_BYTES: usize = 8 << 20;

/// Where objects come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mode {
    #[default]
    Pooled,
    /// From `malloc`, where memory checkers see them. The totals are reported at the end.
    Counted,
}

/// The first free cell of each pool, by size in words. A free cell starts with the next one.
#[cfg_attr(runtime_archive, unsafe(export_name = "rsd_free_lists"))]
pub static mut FREE_LISTS: [*mut Header; LARGEST_CELL + 1] = [null_mut(); LARGEST_CELL + 1];

static mut POOLS_ARE_ON: bool = false;
/// The part of the newest region that no pool has taken, as its start and its length.
static mut UNUSED: (*mut u8, usize) = (null_mut(), 0);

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
    unsafe { block.write(Header { count: 1, tag, scanned, pool: UNPOOLED }) };
    block
}

/// The totals matter only when there is one thread, so this need not lock the bus.
fn count(total: &AtomicU64) {
    total.store(total.load(Relaxed) + 1, Relaxed);
}

/// Gives up one reference.
///
/// # Safety
///
/// The caller owns a reference to `value`.
#[inline]
pub unsafe fn release(value: Value) {
    let Some(object) = value.object() else { return };
    // SAFETY: the reference keeps the object alive until here.
    unsafe {
        match (*object).count {
            1 => destroy(object),
            _ => (*object).count -= 1,
        }
    }
}

/// Frees an object and whatever only it refers to, in constant stack.
///
/// An object's last value is followed after the object is gone, so a list takes one pass. For an
/// earlier one, the object waits on a list that is threaded through the word just emptied, and
/// keeps in its count how many values it has left.
unsafe fn destroy(mut object: *mut Header) {
    let mut waiting: *mut Header = null_mut();
    // SAFETY: nothing else refers to `object` or to those that wait, and their headers say which
    // of their words are values.
    unsafe {
        let (mut end, mut left) = values_of(object);
        loop {
            if left == 0 {
                free_cell(object);
                if waiting.is_null() {
                    return;
                }
                object = waiting;
                (end, left) = (values_of(object).0, (*object).count as usize);
                waiting = *end.sub(left + 1).cast();
            }
            let place = end.sub(left);
            left -= 1;
            let Some(child) = (*place).object() else { continue };
            if (*child).count != 1 {
                (*child).count -= 1;
                continue;
            }
            if left == 0 {
                free_cell(object);
            } else {
                *place.cast() = waiting;
                (*object).count = left as u32;
                waiting = object;
            }
            object = child;
            (end, left) = values_of(object);
        }
    }
}

/// Where an object's values end, and how many there are.
#[inline]
unsafe fn values_of(object: *mut Header) -> (*mut Value, usize) {
    // SAFETY: the caller passes an object, and a long one holds its length before its values.
    unsafe {
        let first = usize::from((*object).tag & tag::HAS_CODE != 0);
        let (first, count) = match (*object).scanned {
            LONG => (first + 1, *word(object, first)),
            count => (first, count.into()),
        };
        (word(object, first + count), count)
    }
}

/// Frees an object's own memory, without looking at what it holds.
///
/// # Safety
///
/// Nothing uses `object` afterwards.
#[inline]
pub unsafe fn free_cell(object: *mut Header) {
    // SAFETY: the header says where the memory came from, and only `allocate` and compiled code
    // write a pool there, which is at most `LARGEST_CELL`.
    unsafe {
        match (*object).pool {
            UNPOOLED => {
                count(&FREED);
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

/// Maps a region. Those after the first are aligned for huge pages, which save most page faults.
#[cold]
fn new_region(is_first: bool) -> *mut u8 {
    let (protection, flags) = (sys::PROT_READ_WRITE, sys::MAP_PRIVATE_ANONYMOUS);
    let length = REGION_BYTES + HUGE_PAGE_BYTES;
    // SAFETY: a new anonymous mapping disturbs nothing, and the advice lies within it.
    unsafe {
        let mapping = sys::mmap(null_mut(), length, protection, flags, -1, 0);
        if mapping == sys::MAP_FAILED {
            out_of_memory();
        }
        let region = mapping.map_addr(|address| address.next_multiple_of(HUGE_PAGE_BYTES));
        if !is_first {
            sys::madvise(region, REGION_BYTES, sys::MADV_HUGEPAGE);
        }
        region.cast()
    }
}

exports! {
    /// Fills the empty pool of cells of this size, in order of address.
    #[cold]
    fn refill(words: usize) {
        // SAFETY: only the thread that owns the pools finds one empty, and the batch is cut from
        // mapped memory that nothing uses.
        unsafe {
            let (mut start, mut length) = UNUSED;
            if length < BATCH_BYTES {
                (start, length) = (new_region(start.is_null()), REGION_BYTES);
            }
            let cells = BATCH_BYTES / (words * 8);
            let taken = cells * words * 8;
            UNUSED = (start.add(taken), length - taken);
            let mut cell = start.cast::<Header>();
            FREE_LISTS[words] = cell;
            for _ in 1..cells {
                *cell.cast() = cell.add(words);
                cell = cell.add(words);
            }
            *cell.cast::<*mut Header>() = null_mut();
        }
    }

    /// Memory for an object that compiled code does not take from a pool. It writes the header.
    fn object_new(words: usize) -> Value {
        // SAFETY: every object has room for a header.
        Value::of(unsafe { adopt(sys::malloc(words * 8).cast(), tag::PLAIN, 0) })
    }

    /// What compiled code calls when it gives up the last reference to an object.
    fn object_destroy(object: u64) {
        // SAFETY: compiled code passes an object that nothing else refers to.
        unsafe { destroy(object as *mut Header) }
    }

    /// What compiled code calls for an object whose values it has taken over.
    fn object_free(object: u64) {
        // SAFETY: compiled code passes an object that nothing else refers to.
        unsafe { free_cell(object as *mut Header) }
    }
}
