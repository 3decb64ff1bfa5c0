//! The caching partial evaluator: online and polyvariant, over the IR.
//!
//! Each definition that holds a `[static]` call is evaluated with dynamic parameters
//! ([`evaluation`]), over partially known [`values`]. The [`policy`] decides what becomes of each
//! call. One that recurs or is shared gets a residual function from the [`memo`] table. Finding
//! that out means backtracking, so what has been learnt is kept apart from the code.

mod analysis;
mod evaluation;
mod memo;
mod policy;
mod rounds;
mod values;

use rustc_hash::{FxHashMap, FxHashSet};

pub use memo::cache::Cache;
pub use rounds::specialise;

use crate::diagnostic::Diagnostic;
use crate::interrupt;
use crate::ir::{Atom, Exit, Expr, Function, FunctionId, Kind, Program, Statement};
use crate::primitive::Literal;
use policy::decide::Reason;
use values::skeleton::Skeleton;
use values::value::{Mark, Value};

/// How far the specialiser may go before it settles for more general code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Budgets {
    /// Steps for computing one static argument.
    pub steps: u64,
    /// Values that the literals in a static argument may take, within one call.
    pub variants: u64,
    /// Calls that may be unfolded for one definition.
    pub size: u64,
}

impl Default for Budgets {
    fn default() -> Self {
        Budgets { steps: 50_000_000, variants: 20_000, size: 1_000_000 }
    }
}

impl Budgets {
    /// A large object program comes as a long text, and takes work in proportion. So the budgets
    /// for steps and size count once more for each `UNIT` bytes of text, up to `MOST` times.
    fn scaled_to(self, program: &Program) -> Budgets {
        const UNIT: usize = 64 << 10;
        const MOST: usize = 16;
        let mut bytes = 0;
        for id in program.reachable() {
            program.functions[id].body.for_each_atom(|atom| {
                bytes += if let Atom::Literal(Literal::Text(text)) = atom { text.len() } else { 0 };
            });
        }
        let times = (1 + bytes / UNIT).min(MOST) as u64;
        Budgets {
            steps: self.steps.saturating_mul(times),
            size: self.size.saturating_mul(times),
            ..self
        }
    }
}

pub struct Outcome {
    pub program: Program,
    pub remarks: Vec<Remark>,
    /// The residual functions that the program uses, oldest first.
    pub residuals: Vec<Entry>,
}

/// A warning, or an explanation of something that stayed at run time.
#[derive(Clone)]
pub struct Remark {
    pub stayed: Option<Stayed>,
    pub diagnostic: Diagnostic,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stayed {
    /// A piece of the object program is interpreted.
    Program,
    /// A static argument was generalised.
    Argument,
    /// A store is data.
    Store,
    /// A cell is allocated.
    Cell,
}

/// Counts what stayed at run time, as in `1 store kept as data, 2 allocated cells`.
pub fn tally(remarks: &[Remark]) -> Option<String> {
    let kinds = [
        (Stayed::Program, "interpreted piece of program", "interpreted pieces of program"),
        (Stayed::Argument, "generalised argument", "generalised arguments"),
        (Stayed::Store, "store kept as data", "stores kept as data"),
        (Stayed::Cell, "allocated cell", "allocated cells"),
    ];
    let counts = kinds.into_iter().filter_map(|(kind, one, many)| {
        match remarks.iter().filter(|remark| remark.stayed == Some(kind)).count() {
            0 => None,
            1 => Some(format!("1 {one}")),
            count => Some(format!("{count} {many}")),
        }
    });
    Some(Vec::from_iter(counts).join(", ")).filter(|counts| !counts.is_empty())
}

/// A residual function, as the user is told of it.
#[derive(Clone, Debug)]
pub struct Entry {
    pub name: String,
    /// What it was made from, such as `interp on fact`.
    pub source: String,
    /// How many calls found it already made.
    pub hits: u64,
}

impl Entry {
    /// There is none for a closure that only passes its arguments on to another residual.
    fn of(residual: &memo::residual::Residual) -> Option<Entry> {
        let Function { kind, body, .. } = &residual.function;
        let is_packing = |s: &Statement| matches!(s, Statement::Let(_, Expr::Construct(..)));
        if matches!(kind, Kind::Lambda { .. })
            && matches!(&body.exit, Exit::TailCall(call) if call.function().is_some())
            && body.statements.iter().all(is_packing)
        {
            return None;
        }
        let (name, source) = (residual.function.name.to_string(), residual.source.clone());
        Some(Entry { name, source, hits: residual.hits })
    }
}

/// A reason to unwind, and how far.
enum Abort {
    /// To the call at this depth of the stack, to try it again with what has been learnt.
    Retry(usize),
    /// To the call at this depth, which is not to be unfolded.
    Decline(usize, Reason),
    /// To the start of this residual, to write it again.
    Rewrite(FunctionId),
    /// To the nearest call, whose path is left out of a round that serves only to learn.
    Drop,
    /// All the way: the size budget is spent.
    Overrun,
}

type Step<T = ()> = Result<T, Abort>;

/// A parameter, by its position.
type Parameter = (FunctionId, usize);

/// What one request has learnt not to do. Each entry only makes the result more general, so there
/// are finitely many.
#[derive(Default)]
struct Generalisations {
    /// What a call with growing code is generalised to, with the remark for it.
    widened: FxHashMap<Skeleton, (Skeleton, Option<Diagnostic>)>,
    /// Parameters that are made dynamic everywhere, because they broke the size budget.
    blunted: FxHashSet<Parameter>,
    /// Pieces of program that have been copied for too many continuations, and now take one at
    /// run time.
    procedures: FxHashSet<Skeleton>,
    /// Parameters without a mark that select code, as a program counter does.
    counters: FxHashSet<Parameter>,
    /// Why a helper is not worth unfolding, by what is known of its arguments.
    verdicts: FxHashMap<FunctionId, FxHashMap<Skeleton, Reason>>,
    /// Helpers that loop over a store, with the arguments that were known when they did.
    helper_loops: FxHashMap<Skeleton, Vec<u64>>,
    /// Delayed calls that are used more than once, and so must exist at run time.
    shared_thunks: FxHashSet<FunctionId>,
    /// How often each definition has broken the size budget.
    overruns: FxHashMap<FunctionId, u32>,
}

/// A function with the skeletons and marks of its arguments.
type ClosedCall = (FunctionId, Vec<Skeleton>, Vec<Mark>);

struct Specialiser<'a, 'p> {
    facts: &'a analysis::facts::Facts<'p>,
    budgets: &'a Budgets,
    explains: bool,
    skeletons: &'a mut values::skeleton::Skeletons,
    table: &'a mut memo::table::Table,
    residuals: &'a mut memo::residual::Residuals,
    escapes: &'a mut values::heap::Escapes,
    escaped: memo::escaped::Escaped,
    carriers: memo::carriers::Carriers<'p>,
    generalisations: Generalisations,
    /// A cell has escaped or a member has changed, so the code of this round is wrong.
    is_void: bool,
    /// Something was learnt too late for code that is already written, so another round would be better.
    is_stale: bool,
    /// How often this round has had to go far back. Past the allowance, it drops paths instead.
    far_returns: u32,
    far_returns_allowed: u32,

    /// The definition in hand, and whether it is part of an interpreter that stays generic.
    root: FunctionId,
    is_quiet: bool,
    /// The function through which the entry first reached each other one.
    reached_from: FxHashMap<FunctionId, FunctionId>,
    /// The residual in hand, and its body.
    owner: FunctionId,
    code: evaluation::code::Code,
    stack: evaluation::stack::Stack,
    visits: policy::sharing::Visits,
    /// How many statements the copies of each helper have left in this round.
    copied: FxHashMap<FunctionId, u64>,
    /// Effort spent so far, which also serves as a clock, and where the root's budget ends.
    work: u64,
    work_limit: u64,
    /// How many branches, calls and cell operations have been done at compile time.
    decided: u64,
    tests: policy::growth::Tests,

    /// The steps that a closed call may still take, and one that has used them up but not
    /// yet been blamed in a warning.
    steps: u64,
    runaway: Option<FunctionId>,
    text_room: evaluation::closed::TextRoom,
    constants: evaluation::closed::Constants,
    /// The outcomes of long closed calls, with the steps that they were allowed.
    closed_calls: FxHashMap<ClosedCall, (u64, Result<Value, evaluation::closed::Stop>)>,

    /// How many paths have ended in neither a result nor a failure, and the latest failure.
    open_ends: u64,
    last_failure: Option<(u64, Atom)>,
}

impl Specialiser<'_, '_> {
    fn spend(&mut self, work: u64) -> Step {
        self.work += work;
        if self.work > self.work_limit || interrupt::requested() {
            Err(Abort::Overrun)
        } else {
            Ok(())
        }
    }
}
