//! Mutable cells that exist only at compile time, and what they hold on one path.

use rustc_hash::FxHashSet;

use super::skeleton::Skeleton;
use super::value::Value;

/// Where a cell is made: the `ordinal`th cell of one piece of the object program. Two variables
/// of that program have different sites, though one line of the interpreter allocates both.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct AllocationSite {
    pub piece: Skeleton,
    pub ordinal: u32,
}

/// A cell, numbered within one residual function or one template.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Address {
    pub number: u32,
    pub site: AllocationSite,
}

/// What has been learnt about the cells of each site.
#[derive(Default)]
pub struct Escapes {
    /// Run-time code needs these cells, so they are allocated as the source says.
    pub escaping: FxHashSet<AllocationSite>,
    /// These are written to, so a residual that is given one must return its contents.
    pub written: FxHashSet<AllocationSite>,
    /// Escapes kept being found, so every cell is taken to escape.
    pub is_total: bool,
}

impl Escapes {
    pub fn is_virtual(&self, site: AllocationSite) -> bool {
        !self.is_total && !self.escaping.contains(&site)
    }
}

/// Cloning is cheap, so each path has its own.
#[derive(Clone, Default)]
pub struct Heap {
    contents: im::OrdMap<u32, Value>,
    /// The cells that were written, in order, so that a join need look only at those.
    writes: im::Vector<u32>,
}

impl Heap {
    pub fn get(&self, cell: u32) -> Option<&Value> {
        self.contents.get(&cell)
    }

    /// A cell that this path lacks is one that no execution reads.
    pub fn read(&self, cell: u32) -> Value {
        self.get(cell).cloned().unwrap_or(Value::ERASED)
    }

    pub fn write(&mut self, cell: u32, value: Value) {
        self.contents.insert(cell, value);
        self.writes.push_back(cell);
    }

    /// The cells that were made or written since this heap was `earlier`.
    pub fn changes_since(&self, earlier: &Heap) -> impl Iterator<Item = u32> {
        let count = self.writes.len().saturating_sub(earlier.writes.len());
        self.writes.iter().rev().take(count).copied()
    }
}

/// Some values, with the heap in which to read the cells that they hold.
#[derive(Clone, Default)]
pub struct State {
    pub values: Vec<Value>,
    pub heap: Heap,
}

impl From<Vec<Value>> for State {
    fn from(values: Vec<Value>) -> State {
        State { values, heap: Heap::default() }
    }
}
