//! The calls that are being unfolded, outermost first, indexed by what a new call may repeat.

use rustc_hash::{FxHashMap, FxHashSet};

use super::code::Sink;
use super::walk::Site;
use crate::diagnostic::Span;
use crate::ir::FunctionId;
use crate::specialise::values::heap::{Heap, State};
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::value::Value;

/// Four views of a call that carries code, each a skeleton of its function and arguments.
#[derive(Clone, Copy)]
pub struct Keys {
    /// All that is marked. Two calls with this key may share one residual.
    pub shared: Skeleton,
    /// The code alone, continuations included. A call that recurs with this key is a loop.
    pub code: Skeleton,
    /// The code without continuations.
    pub program: Skeleton,
    /// Of that, only what a `[static]` parameter is given.
    pub declared: Skeleton,
}

/// A respect in which two calls may be alike.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Likeness {
    /// The same function, or for a call without code, the same function on the same closures.
    Call(Skeleton),
    Program(Skeleton),
    Declared(Skeleton),
    /// The same code, but for literals.
    Shape(Skeleton),
    /// The same function, with any code.
    Function(FunctionId),
}

pub struct Frame {
    pub function: FunctionId,
    pub args: Vec<Value>,
    /// The cells when it began. It is empty for a call that carries no code.
    pub heap: Heap,
    pub site: Site,
    /// The nearest place in the user's own code that led to it.
    pub user_span: Option<Span>,
    /// `None` for a call that carries no code.
    pub keys: Option<Keys>,
    /// The first is a [`Likeness::Call`].
    pub likenesses: Vec<Likeness>,
    /// The counts of dynamic branches, statements, work and static decisions when it began.
    pub level: u32,
    pub emitted: u64,
    pub work: u64,
    pub decided: u64,
    /// The call that it repeats, the first of that chain, and how long the chain is.
    pub repeated: Option<usize>,
    pub first: usize,
    pub repeats: u64,
    /// Where its result goes, and whether that of an enclosing call of its function goes there too.
    pub sink: (FunctionId, Sink),
    pub is_jump: bool,
    /// Whether it repeats a call or has been repeated.
    pub recurs: bool,
    /// The innermost call to a `[static]` function, which may be this one.
    pub interpreter: Option<usize>,
    /// The innermost call that runs a piece of the program, and how many cells this one has made.
    pub piece: Option<usize>,
    pub cells_made: u32,
    /// The user has been told that a store is data here, or in an enclosing call.
    pub has_lost_shape: bool,
    pub growth: Growth,
}

impl Frame {
    pub fn state(&self) -> State {
        State { values: self.args.clone(), heap: self.heap.clone() }
    }
}

/// How a function's code has grown, down to one of its calls.
#[derive(Default)]
pub struct Growth {
    /// The greatest height of its code so far, and how many calls have raised that.
    pub height: u32,
    pub records: u64,
    /// The nearest call that raised it, which may be this one, and the one before that.
    pub record: usize,
    pub earlier_record: Option<usize>,
    /// The first call of the same shape, which keeps the keys of all those under it.
    pub first_of_shape: usize,
    pub variants: FxHashSet<Skeleton>,
    /// Skeletons that calls further in are generalised to, if they fit.
    pub bounds: Vec<Skeleton>,
}

#[derive(Default)]
pub struct Stack {
    pub frames: Vec<Frame>,
    /// How many cells the definition in hand has made outside any piece of the program.
    pub cells_made: u32,
    alike: FxHashMap<Likeness, Vec<usize>>,
}

impl Stack {
    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    pub fn push(&mut self, frame: Frame) {
        for &likeness in &frame.likenesses {
            self.alike.entry(likeness).or_default().push(self.frames.len());
        }
        self.frames.push(frame);
    }

    pub fn pop(&mut self) -> Frame {
        let frame = self.frames.pop().expect("each pop follows a push");
        for likeness in &frame.likenesses {
            self.alike.get_mut(likeness).and_then(Vec::pop);
        }
        frame
    }

    pub fn nearest(&self, likeness: Likeness) -> Option<usize> {
        self.alike.get(&likeness)?.last().copied()
    }

    pub fn count(&self, likeness: Likeness) -> usize {
        self.alike.get(&likeness).map_or(0, Vec::len)
    }

    pub fn outermost(&self, likeness: Likeness) -> Option<usize> {
        self.alike.get(&likeness)?.first().copied()
    }

    /// The innermost call to a `[static]` function.
    pub fn interpreter(&self) -> Option<usize> {
        self.frames.last()?.interpreter
    }
}

impl std::ops::Index<usize> for Stack {
    type Output = Frame;

    fn index(&self, at: usize) -> &Frame {
        &self.frames[at]
    }
}
