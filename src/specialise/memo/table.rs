//! What the specialiser learns about a program by trying, and keeps when it goes back.
//!
//! A lesson only ever makes the result more general, so there are finitely many to learn.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Diagnostic;
use crate::ir::FunctionId;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::template::{Templates, differ_in_names, differ_in_shape};
use crate::specialise::values::value::Value;

/// A parameter, by its position.
pub type Parameter = (FunctionId, usize);

/// The templates of a residual's arguments. A residual belongs to the very row it was made for.
pub type Row = Rc<[Value]>;

/// Lessons about keys, which the cache needs in order to find its residuals again.
#[derive(Default)]
pub struct Table {
    /// Keys that recur under themselves.
    pub loops: FxHashSet<Skeleton>,
    /// Keys that are reached twice, with the arguments of the first time.
    pub shared: FxHashMap<Skeleton, Vec<Value>>,
    /// Shared keys that thread a structure through, and so keep a version for each shape of it.
    pub threading: FxHashSet<Skeleton>,
    rows: FxHashMap<Skeleton, Vec<Row>>,
}

/// Lessons about what not to do, which hold for one request.
#[derive(Default)]
pub struct Generalisations {
    /// What a call with growing code is generalised to, with the warning for it.
    pub widened: FxHashMap<Skeleton, (Skeleton, Option<Diagnostic>)>,
    /// Parameters that are made dynamic everywhere, because they broke the size budget.
    pub blunted: FxHashSet<Parameter>,
    /// Pieces of program that have been copied for too many continuations, and now take one at
    /// run time.
    pub procedures: FxHashSet<Skeleton>,
    /// Parameters without a mark that select code, as a program counter does.
    pub counters: FxHashSet<Parameter>,
    /// Calls without code that are not worth unfolding, by which arguments are known.
    pub declined: FxHashSet<(FunctionId, u64)>,
    /// Delayed calls that are used more than once, and so must exist at run time.
    pub shared_thunks: FxHashSet<FunctionId>,
    /// What a recursive residual has been seen to return.
    pub results: FxHashMap<Skeleton, Value>,
    /// How often each definition has broken the size budget.
    pub overruns: FxHashMap<FunctionId, u32>,
}

/// Past this many versions of one key, a new shape generalises an old one.
const VERSIONS: usize = 4;

impl Table {
    /// A row for `key` that `args` fit, and whether an older row had to give way to it.
    pub fn row_for(
        &mut self,
        key: Skeleton,
        args: &[Value],
        templates: &mut Templates,
    ) -> (Row, bool) {
        let rows = self.rows.entry(key).or_default();
        if let Some(row) = rows.iter().find(|row| templates.fit(row, args).is_some()) {
            return (row.clone(), false);
        }
        let is_threading = self.threading.contains(&key);
        let is_near = |row: &&Row| {
            !(differ_in_names(row, args) || is_threading && differ_in_shape(row, args))
        };
        match rows.iter().find(is_near).or(rows.get(VERSIONS - 1)).cloned() {
            Some(near) => (self.generalise(key, &near, args, templates), true),
            None => {
                rows.push(templates.generalise(args, args).into());
                (rows[rows.len() - 1].clone(), false)
            }
        }
    }

    /// Replaces `row` by one that `args` fit as well.
    pub fn generalise(
        &mut self,
        key: Skeleton,
        row: &Row,
        args: &[Value],
        templates: &mut Templates,
    ) -> Row {
        let general: Row = templates.generalise(row, args).into();
        self.replace(key, row, general.clone());
        general
    }

    pub fn replace(&mut self, key: Skeleton, old: &Row, new: Row) {
        let rows = self.rows.entry(key).or_default();
        match rows.iter_mut().find(|row| Rc::ptr_eq(row, old)) {
            Some(row) => *row = new,
            None => rows.insert(0, new),
        }
    }
}
