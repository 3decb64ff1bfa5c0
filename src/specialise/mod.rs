//! The caching partial evaluator: online and polyvariant, over the IR.
//!
//! Each definition that holds a `[static]` call is evaluated with dynamic parameters (`walk`).
//! A call is unfolded the first time its key is met (`call`). A key that recurs under itself or is
//! met again (`recurrence`) becomes a residual function (`residual`), and one that keeps growing
//! is generalised until it recurs (`growth`). Finding any of these out means going back, so what
//! was learnt is kept apart from the code (`lessons`).

mod analysis;
mod evaluation;
mod memo;
mod policy;
mod rounds;
mod values;

use rustc_hash::FxHashMap;

pub use memo::cache::Cache;
pub use rounds::specialise;

use crate::diagnostic::Diagnostic;
use crate::interrupt;
use crate::ir::{Atom, Exit, Expr, Function, FunctionId, Kind, Program, Statement};
use crate::primitive::Literal;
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

pub struct Outcome {
    pub program: Program,
    pub warnings: Vec<Diagnostic>,
    /// The residual functions that the program uses, oldest first.
    pub residuals: Vec<Entry>,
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
    Decline(usize),
    /// To the start of this residual, to write it again.
    Rewrite(FunctionId),
    /// To the nearest call, whose path is left out of a round that serves only to learn.
    Drop,
    /// All the way: the size budget is spent.
    Overrun,
}

type Step<T = ()> = Result<T, Abort>;

/// The work of unfolding a call that carries code. A plain helper counts as 1.
const CODE_WORK: u64 = 16;

/// A function with the skeletons and marks of its arguments.
type ClosedCall = (FunctionId, Vec<values::skeleton::Skeleton>, Vec<Mark>);

struct Specialiser<'a, 'p> {
    facts: &'a analysis::facts::Facts<'p>,
    budgets: &'a Budgets,
    skeletons: &'a mut values::skeleton::Skeletons,
    table: &'a mut memo::table::Table,
    residuals: &'a mut memo::residual::Residuals,
    generalisations: memo::table::Generalisations,
    /// A lesson came too late for code that is already written, so another round would be better.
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
    visits: memo::recurrence::Visits,
    /// Effort spent so far, which also serves as a clock, and where the root's budget ends.
    work: u64,
    work_limit: u64,
    /// When each literal last decided a static branch.
    tested: FxHashMap<Literal, u64>,

    /// The steps that a closed call may still take, and one that has used them up but not
    /// yet been blamed in a warning.
    steps: u64,
    runaway: Option<FunctionId>,
    text_room: evaluation::closed::TextRoom,
    constants: evaluation::closed::Constants,
    /// The outcomes of long closed calls, with the steps that they were allowed.
    closed_calls: FxHashMap<ClosedCall, (u64, Result<Value, evaluation::closed::Stop>)>,

    /// A group of residuals is slow to settle, so a result is guessed from the last of its kind.
    is_impatient: bool,
    usual_results: FxHashMap<FunctionId, Value>,

    /// How many paths have ended in neither a result nor a failure, and the latest failure.
    escapes: u64,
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
