//! The state of the normaliser: its budget, its unknowns, and what it has been told to assume.

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;

use super::meta::Metas;
use super::reduce::Needs;
use super::value::Memo;
use super::{Assumptions, Context, Env, GlobalId, Known, Name, Term, Value, Var};
use crate::interrupt;
use crate::stack::grow;

/// The steps that a machine may take unless it is given more.
pub const DEFAULT_STEPS: u64 = 5_000_000;

/// How deeply computations may nest, which bounds the memory that the stack takes.
pub const MAX_DEPTH: u32 = 300_000;

/// The values of large shared terms, by the addresses of the term and of its environment. Those two
/// are kept so that their addresses stay in use.
type LargeValues = FxHashMap<(usize, usize), (Term, Env, Value)>;

/// Which definitions a machine unfolds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unfolding {
    Total,
    /// All but the recursive functions that may not terminate.
    Cautious,
    All,
}

/// Evaluates, compares and reads back values, for one declaration or one request.
///
/// When its budget is spent it answers [`Value::error`] to everything, so its user must ask
/// [`Machine::is_exhausted`] before trusting a result.
pub struct Machine<'c> {
    pub context: &'c Context,
    /// The module that messages are for. They do not show what it cannot name.
    pub reader: Option<Name>,
    pub(super) unfolding: Cell<Unfolding>,
    pub(super) metas: RefCell<Metas>,
    pub(super) assumptions: RefCell<Assumptions>,
    /// The values of `let` variables.
    definitions: RefCell<FxHashMap<Var, Value>>,
    /// Changes whenever something that reduction may have relied on is taken back.
    pub(super) epoch: Cell<u64>,
    /// Whether the reduction in hand has relied on something that may be taken back.
    pub(super) assumed: Cell<bool>,
    /// The variables that each arm needs, by the variable of its first pattern.
    pub(super) needs: RefCell<FxHashMap<Var, Needs>>,
    pub(super) is_thorough: Cell<bool>,
    pub(super) large: RefCell<LargeValues>,
    constants: RefCell<FxHashMap<GlobalId, Value>>,
    types: RefCell<FxHashMap<GlobalId, Value>>,
    sort: Value,
    /// Whether it has unfolded a refused definition, which is then equal to everything.
    pub(super) has_met_refused: Cell<bool>,
    steps: Cell<u64>,
    /// The most steps that [`Machine::replenish`] leaves in hand.
    stretch: u64,
    /// Whether the budget was taken away because computations nested too deeply.
    is_too_deep: Cell<bool>,
    depth: Cell<u32>,
}

impl<'c> Machine<'c> {
    /// A machine that unfolds the total definitions.
    pub fn new(context: &'c Context) -> Self {
        Machine::with(context, Unfolding::Total, DEFAULT_STEPS)
    }

    pub fn with(context: &'c Context, unfolding: Unfolding, steps: u64) -> Self {
        Machine {
            context,
            reader: None,
            unfolding: Cell::new(unfolding),
            metas: RefCell::default(),
            assumptions: RefCell::default(),
            definitions: RefCell::default(),
            epoch: Cell::new(0),
            assumed: Cell::new(false),
            needs: RefCell::default(),
            constants: RefCell::default(),
            is_thorough: Cell::new(false),
            large: RefCell::default(),
            types: RefCell::default(),
            sort: Value::set(),
            has_met_refused: Cell::new(false),
            steps: Cell::new(steps),
            stretch: steps,
            is_too_deep: Cell::new(false),
            depth: Cell::new(0),
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.steps.get() == 0
    }

    pub fn has_met_refused(&self) -> bool {
        self.has_met_refused.get()
    }

    /// Whether it is exhausted for want of depth, which no number of steps would cure.
    pub fn is_too_deep(&self) -> bool {
        self.is_exhausted() && self.is_too_deep.get()
    }

    /// Adds to the budget, unless it is already spent. It never grows beyond what it was at first,
    /// so that a runaway computation in a large program is stopped as soon as in a small one.
    pub fn replenish(&self, steps: u64) {
        if !self.is_exhausted() {
            let left = self.steps.get();
            self.steps.set(left.saturating_add(steps).min(self.stretch).max(left));
        }
    }

    /// Takes steps from the budget, and says whether any is left.
    pub fn spend(&self, steps: u64) -> bool {
        let left = if interrupt::requested() { 0 } else { self.steps.get().saturating_sub(steps) };
        self.steps.set(left);
        left > 0
    }

    /// Runs `work` on a budget of its own. `None` if that is not enough.
    pub fn within<T>(&self, steps: u64, work: impl FnOnce() -> T) -> Option<T> {
        let (before, was_too_deep) = (self.steps.replace(steps), self.is_too_deep.get());
        let result = work();
        self.is_too_deep.set(was_too_deep);
        (self.steps.replace(before) > 0).then_some(result)
    }

    /// Takes one step that may recur. `None` if the budget is spent.
    pub fn descend<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        if self.depth.get() >= MAX_DEPTH && !self.is_exhausted() {
            self.is_too_deep.set(true);
            self.steps.set(0);
        }
        self.spend(1).then(|| {
            self.depth.set(self.depth.get() + 1);
            let result = grow(work);
            self.depth.set(self.depth.get() - 1);
            result
        })
    }

    pub(super) fn new_epoch(&self) {
        self.epoch.set(self.epoch.get() + 1);
    }

    /// Lets a variable unfold to a value from now on.
    pub fn define(&self, var: &Var, value: Value) {
        self.definitions.borrow_mut().insert(var.clone(), value);
    }

    /// What a variable has been refined to or defined as.
    pub fn meaning(&self, var: &Var) -> Option<Value> {
        self.refinement(var).or_else(|| self.definitions.borrow().get(var).cloned())
    }

    pub fn is_defined(&self, var: &Var) -> bool {
        self.definitions.borrow().contains_key(var)
    }

    /// A global as a value. There is one for each, so that a constant is computed once.
    pub fn global(&self, id: GlobalId) -> Value {
        let mut constants = self.constants.borrow_mut();
        constants.entry(id).or_insert_with(|| Value::global(id, Vec::new())).clone()
    }

    /// `Set`. It is always the same node, which makes it quick to compare.
    pub fn sort(&self) -> Value {
        self.sort.clone()
    }

    pub fn known(&self, known: Known) -> Value {
        self.context.known(known).map_or_else(Value::error, |id| self.global(id))
    }

    pub fn type_of(&self, id: GlobalId) -> Value {
        let mut types = self.types.borrow_mut();
        types.entry(id).or_insert_with(|| self.value(&self.context[id].ty)).clone()
    }
}

impl Drop for Machine<'_> {
    fn drop(&mut self) {
        // A self-referential constant's value refers to itself.
        self.constants.get_mut().values().for_each(|value| value.remember(Memo::Nothing));
    }
}
