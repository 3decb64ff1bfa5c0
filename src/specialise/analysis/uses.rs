//! What the source program goes on to match a value against. The IR has no types, so this is how
//! the specialiser tells a list from a number.

use std::cell::RefCell;
use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::dependence::{Dependence, Local};
use crate::ir::ConId;

/// The variables that may hold one value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Usage(usize);

/// The usages are found on demand, and kept.
#[derive(Default)]
pub struct Uses {
    pub dependence: Dependence,
    usages: RefCell<IndexSet<BTreeSet<Local>>>,
    of_local: RefCell<FxHashMap<Local, Usage>>,
    of_field: RefCell<FxHashMap<(Usage, ConId, usize), Usage>>,
}

impl Uses {
    pub fn new(dependence: Dependence) -> Uses {
        Uses { dependence, ..Uses::default() }
    }

    fn intern(&self, locals: Vec<Local>) -> Usage {
        Usage(self.usages.borrow_mut().insert_full(self.dependence.copies_of(locals)).0)
    }

    pub fn of_parameter(&self, local: Local) -> Usage {
        *self.of_local.borrow_mut().entry(local).or_insert_with(|| self.intern(vec![local]))
    }

    pub fn of_field(&self, whole: Usage, con: ConId, at: usize) -> Usage {
        *self.of_field.borrow_mut().entry((whole, con, at)).or_insert_with(|| {
            let mut fields = Vec::new();
            for &local in &self.usages.borrow()[whole.0] {
                let arms = self.dependence.arms(local).iter().filter(|(own, _)| *own == con);
                fields.extend(arms.map(|(_, vars)| (local.0, vars[at])));
            }
            self.intern(fields)
        })
    }

    /// A constructor that the value is matched against, if any is.
    pub fn matched(&self, usage: Usage) -> Option<ConId> {
        let usages = self.usages.borrow();
        usages[usage.0].iter().find_map(|&local| Some(self.dependence.arms(local).first()?.0))
    }
}
