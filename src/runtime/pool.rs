//! The pools of small objects: a list of free cells for each size.
//!
//! A pool takes memory a batch at a time. Frees only push onto a list, so before the heap grows by
//! much, the lists are swept for batches that are wholly free, and any pool may take those.

use core::ptr::null_mut;

use super::object::Header;
use super::{heap, sys};

/// The size in words of the largest pooled object.
pub const LARGEST_CELL: usize = 32;

const BATCH_BYTES: usize = 8 << 10;
const HUGE_PAGE_BYTES: usize = 2 << 20;
const REGION_BYTES: usize = 8 << 20;
/// The heap grows by this much at least, and by an eighth, between sweeps.
const LEAST_GROWTH: usize = 256 << 10;

/// The first free cell of each pool, by size in words. A free cell starts with the next one.
#[cfg_attr(runtime_archive, unsafe(export_name = "rsd_free_lists"))]
pub static mut FREE_LISTS: [*mut Header; LARGEST_CELL + 1] = [null_mut(); LARGEST_CELL + 1];

/// What a batch starts with. Batches are aligned to their size, and their cells follow.
#[repr(C)]
struct Batch {
    /// For a sweep to count in. Otherwise zero, while a pool has the batch.
    free_cells: usize,
    next_spare: *mut Batch,
}

struct Supply {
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
    spare: null_mut(),
    unused: null_mut(),
    unused_bytes: 0,
    used_bytes: 0,
    sweep_at: LEAST_GROWTH,
};

fn cells_in_batch(words: usize) -> usize {
    (BATCH_BYTES - size_of::<Batch>()) / (8 * words)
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
pub unsafe fn refill(words: usize) {
    let supply = &raw mut SUPPLY;
    // SAFETY: nothing else is using the supply, or the batch that it gives.
    unsafe {
        let mut cell = (*supply).take().add(1).cast::<Header>();
        FREE_LISTS[words] = cell;
        for _ in 1..cells_in_batch(words) {
            *cell.cast() = cell.add(words);
            cell = cell.add(words);
        }
        *cell.cast::<*mut Header>() = null_mut();
    }
}

impl Supply {
    /// Only the thread that owns the pools may call this and [`Supply::sweep`].
    unsafe fn take(&mut self) -> *mut Batch {
        // SAFETY: the caller owns the pools, spare batches are mapped, and a region is a whole
        // number of batches.
        unsafe {
            if self.spare.is_null() && self.used_bytes >= self.sweep_at {
                (2..=LARGEST_CELL).for_each(|words| self.sweep(words));
                self.sweep_at = self.used_bytes + LEAST_GROWTH.max(self.used_bytes / 8);
            }
            if let Some(batch) = self.spare.as_mut() {
                (self.spare, batch.free_cells) = (batch.next_spare, 0);
                return batch;
            }
            if self.unused_bytes == 0 {
                (self.unused, self.unused_bytes) = (new_region(self.used_bytes == 0), REGION_BYTES);
            }
            let batch = self.unused.cast();
            self.unused = self.unused.add(BATCH_BYTES);
            self.unused_bytes -= BATCH_BYTES;
            self.used_bytes += BATCH_BYTES;
            batch
        }
    }

    /// Takes from a pool the batches all of whose cells are free.
    unsafe fn sweep(&mut self, words: usize) {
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
                    *batch = Batch { free_cells: TAKEN, next_spare: self.spare };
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
