//! The pools of small objects: a list of free cells for each size.
//!
//! A pool takes memory a batch at a time. Frees only push onto a list, so before the heap grows by
//! much, the lists are swept for batches that are wholly free, and any pool may take those.
//!
//! Each size has a second pool for the objects that [`cycles`] tracks, which finds them by going
//! through that pool's batches.

use core::ops::Range;
use core::ptr::null_mut;

use super::alloc::vec::Vec;
use super::guest::reclaim;
use super::object::{Header, UNPOOLED};
use super::{cycles, heap, sys};

/// The size in words of the largest pooled object.
pub const LARGEST_CELL: usize = 32;
/// A plain pool is numbered by the size of its cells in words. The tracked pools follow.
pub const POOLS: usize = tracked(LARGEST_CELL) + 1;
const TRACKED_POOLS: Range<usize> = tracked(2)..POOLS;

const BATCH_BYTES: usize = 8 << 10;
const HUGE_PAGE_BYTES: usize = 2 << 20;
const REGION_BYTES: usize = 8 << 20;
/// The heap grows by this much at least, and by an eighth, between sweeps.
const LEAST_GROWTH: usize = 256 << 10;

/// The first free cell of each pool. A free cell starts with the next one.
#[cfg_attr(runtime_archive, unsafe(export_name = "rsd_free_lists"))]
pub static mut FREE_LISTS: [*mut Header; POOLS] = [null_mut(); POOLS];

/// The first batch of each tracked pool.
static mut BATCHES: [*mut Batch; POOLS] = [null_mut(); POOLS];

/// What a batch starts with. Batches are aligned to their size, and their cells follow.
#[repr(C)]
struct Batch {
    /// For a sweep to count in. Otherwise zero, while a pool has the batch.
    free_cells: usize,
    /// The next that is spare, or that the same tracked pool has.
    next: *mut Batch,
}

struct Supply {
    /// The start of each region, oldest first.
    regions: Vec<*mut u8>,
    /// The batches that no pool has.
    spare: *mut Batch,
    /// The part of the newest region that has never been used.
    unused: *mut u8,
    unused_bytes: usize,
    /// How much has been used in all, and how much when the next sweep is due.
    used_bytes: usize,
    sweep_at: usize,
}

static mut SUPPLY: Supply = Supply {
    regions: Vec::new(),
    spare: null_mut(),
    unused: null_mut(),
    unused_bytes: 0,
    used_bytes: 0,
    sweep_at: LEAST_GROWTH,
};

/// The pool for tracked objects of this size.
pub const fn tracked(words: usize) -> usize {
    LARGEST_CELL + words
}

fn cell_words(pool: usize) -> usize {
    if pool > LARGEST_CELL { pool - LARGEST_CELL } else { pool }
}

fn cells_in_batch(pool: usize) -> usize {
    (BATCH_BYTES - size_of::<Batch>()) / (8 * cell_words(pool))
}

fn cells(batch: *mut Batch, pool: usize) -> impl DoubleEndedIterator<Item = *mut Header> {
    let (first, words) = (batch.wrapping_add(1).cast::<Header>(), cell_words(pool));
    (0..cells_in_batch(pool)).map(move |index| first.wrapping_add(index * words))
}

/// A free cell has an address in place of its header, and the top byte of an address is zero.
unsafe fn is_free(cell: *mut Header) -> bool {
    // SAFETY: the caller passes a cell of a batch that a pool has.
    unsafe { (*cell).pool == UNPOOLED }
}

/// How much memory the pools have ever used.
pub fn used_bytes() -> usize {
    // SAFETY: this is written only while one thread owns the heap.
    unsafe { SUPPLY.used_bytes }
}

fn batch_of(cell: *mut Header) -> *mut Batch {
    cell.map_addr(|address| address & !(BATCH_BYTES - 1)).cast()
}

/// Gives an empty pool a batch of cells, in order of address.
///
/// # Safety
///
/// The calling thread owns the pools.
#[cold]
pub unsafe fn refill(pool: usize) {
    let supply = &raw mut SUPPLY;
    // SAFETY: nothing else is using the supply, or the batch that it gives.
    unsafe {
        let batch = (*supply).take();
        cycles::note_growth(|| BATCH_BYTES);
        reclaim::note_growth(BATCH_BYTES);
        if TRACKED_POOLS.contains(&pool) {
            ((*batch).next, BATCHES[pool]) = (BATCHES[pool], batch);
        }
        FREE_LISTS[pool] = thread(cells(batch, pool), FREE_LISTS[pool]);
    }
}

/// Puts unused cells in front of a free list.
unsafe fn thread(
    cells: impl DoubleEndedIterator<Item = *mut Header>,
    list: *mut Header,
) -> *mut Header {
    cells.rfold(list, |next, cell| {
        // SAFETY: the caller passes cells that nothing uses.
        unsafe { *cell.cast() = next };
        cell
    })
}

/// Empties the free lists of the tracked pools. The next sweep finds their cells again.
///
/// # Safety
///
/// The calling thread owns the pools.
pub unsafe fn hide_tracked_cells() {
    // SAFETY: the caller's promise.
    TRACKED_POOLS.for_each(|pool| unsafe { FREE_LISTS[pool] = null_mut() });
}

/// # Safety
///
/// The calling thread owns the pools, and `visit` neither allocates nor frees an object.
pub unsafe fn for_each_tracked_object(mut visit: impl FnMut(*mut Header)) {
    // SAFETY: each batch on a pool's list is cut into that pool's cells.
    unsafe {
        for pool in TRACKED_POOLS {
            let mut batch = BATCHES[pool];
            while !batch.is_null() {
                cells(batch, pool).filter(|&cell| !is_free(cell)).for_each(&mut visit);
                batch = (*batch).next;
            }
        }
    }
}

/// Makes every batch that is wholly free available to all the pools.
///
/// # Safety
///
/// The calling thread owns the pools.
pub unsafe fn sweep() {
    let supply = &raw mut SUPPLY;
    // SAFETY: the caller's promise.
    unsafe { (*supply).sweep() }
}

/// Frees every pooled object but these, which are in order of address.
///
/// # Safety
///
/// The calling thread owns the pools, and no other pooled object is used again.
pub unsafe fn keep_only(live: &[*mut Header]) {
    let supply = &raw mut SUPPLY;
    // SAFETY: the regions have been used from their starts, in order. The objects in a batch all
    // have its pool in their headers.
    unsafe {
        let Supply { regions, spare, used_bytes, .. } = &mut *supply;
        (FREE_LISTS, BATCHES, *spare) = ([null_mut(); POOLS], [null_mut(); POOLS], null_mut());
        for used in (0..*used_bytes).step_by(BATCH_BYTES) {
            let batch: *mut Batch = regions[used / REGION_BYTES].add(used % REGION_BYTES).cast();
            let later = &live[live.partition_point(|&cell| batch_of(cell) < batch)..];
            let inside = &later[..later.partition_point(|&cell| batch_of(cell) == batch)];
            let Some(&first) = inside.first() else {
                ((*batch).next, *spare) = (*spare, batch);
                continue;
            };
            let pool = usize::from((*first).pool);
            let free = cells(batch, pool).filter(|cell| inside.binary_search(cell).is_err());
            FREE_LISTS[pool] = thread(free, FREE_LISTS[pool]);
            if TRACKED_POOLS.contains(&pool) {
                ((*batch).next, BATCHES[pool]) = (BATCHES[pool], batch);
            }
        }
    }
}

impl Supply {
    /// Only the thread that owns the pools may call this and the sweeps.
    unsafe fn take(&mut self) -> *mut Batch {
        // SAFETY: the caller owns the pools, spare batches are mapped, and a region is a whole
        // number of batches.
        unsafe {
            if self.spare.is_null() && self.used_bytes >= self.sweep_at {
                self.sweep();
            }
            if let Some(batch) = self.spare.as_mut() {
                (self.spare, batch.free_cells) = (batch.next, 0);
                return batch;
            }
            if self.unused_bytes == 0 {
                let region = new_region(self.used_bytes == 0);
                self.regions.push(region);
                (self.unused, self.unused_bytes) = (region, REGION_BYTES);
            }
            let batch = self.unused.cast();
            self.unused = self.unused.add(BATCH_BYTES);
            self.unused_bytes -= BATCH_BYTES;
            self.used_bytes += BATCH_BYTES;
            batch
        }
    }

    unsafe fn sweep(&mut self) {
        // SAFETY: the caller owns the pools.
        unsafe {
            (2..=LARGEST_CELL).for_each(|words| self.sweep_plain(words));
            TRACKED_POOLS.for_each(|pool| self.sweep_tracked(pool));
        }
        self.sweep_at = self.used_bytes + LEAST_GROWTH.max(self.used_bytes / 8);
    }

    /// Takes from a tracked pool the batches that are wholly free, and lists its free cells anew.
    unsafe fn sweep_tracked(&mut self, pool: usize) {
        // SAFETY: each batch on a pool's list is cut into that pool's cells.
        unsafe {
            FREE_LISTS[pool] = null_mut();
            let mut link = &raw mut BATCHES[pool];
            while !(*link).is_null() {
                let batch = *link;
                if cells(batch, pool).all(|cell| is_free(cell)) {
                    (*link, (*batch).next, self.spare) = ((*batch).next, self.spare, batch);
                } else {
                    let free = cells(batch, pool).filter(|&cell| is_free(cell));
                    FREE_LISTS[pool] = thread(free, FREE_LISTS[pool]);
                    link = &raw mut (*batch).next;
                }
            }
        }
    }

    /// Takes from a plain pool the batches that are wholly free.
    unsafe fn sweep_plain(&mut self, words: usize) {
        const TAKEN: usize = usize::MAX;
        // SAFETY: each cell of a free list lies in a batch of that pool, and holds the next.
        unsafe {
            let mut cell = FREE_LISTS[words];
            while !cell.is_null() {
                (*batch_of(cell)).free_cells += 1;
                cell = *cell.cast();
            }
            let mut link = &raw mut FREE_LISTS[words];
            while !(*link).is_null() {
                let (cell, batch) = (*link, batch_of(*link));
                if (*batch).free_cells == cells_in_batch(words) {
                    *batch = Batch { free_cells: TAKEN, next: self.spare };
                    self.spare = batch;
                }
                if (*batch).free_cells == TAKEN {
                    *link = *cell.cast();
                } else {
                    (*batch).free_cells = 0;
                    link = cell.cast();
                }
            }
        }
    }
}

/// Maps a region. The first has ordinary pages, so that a small program stays small. The others
/// ask for huge pages, which save most page faults.
fn new_region(is_first: bool) -> *mut u8 {
    let (protection, flags) = (sys::PROT_READ_WRITE, sys::MAP_PRIVATE_ANONYMOUS);
    let length = REGION_BYTES + HUGE_PAGE_BYTES;
    // SAFETY: a new anonymous mapping disturbs nothing, and the advice lies within it.
    unsafe {
        let mapping = sys::mmap(null_mut(), length, protection, flags, -1, 0);
        if mapping == sys::MAP_FAILED {
            heap::out_of_memory();
        }
        let region = mapping.map_addr(|address| address.next_multiple_of(HUGE_PAGE_BYTES));
        let advice = if is_first { sys::MADV_NOHUGEPAGE } else { sys::MADV_HUGEPAGE };
        sys::madvise(region, REGION_BYTES, advice);
        region.cast()
    }
}
