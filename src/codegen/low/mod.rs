//! The back end's own form of a program: basic blocks over values whose representation is known.
//!
//! - Each variable is bound once, in a place that dominates its uses.
//! - Blocks are in an order where only the jump that repeats a loop goes backwards.
//! - A block that a switch leads to has no parameters, and no other way in.
//! - Closures, thunks and constants are records, and their entry code is ordinary procedures.

mod layout;
mod liveness;
mod print;

use std::iter;
use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};

use crate::primitive::{Foreign, Prim};
pub use layout::{Layout, Packing, byte_offset, immediate};
pub use liveness::Liveness;

macro_rules! ids {
    ($($name:ident $prefix:literal),*) => {$(
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

ids!(ProcedureId "p", StaticId "s", BlockId "b", Var "v");

/// How a value is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rep {
    /// Not at all. No variable has this: it marks a parameter, result or field that is left out.
    Nothing,
    /// A raw word: an integer, a character, or an address that is not counted.
    Int,
    Float,
    /// Two doubles, inside a vectorised loop.
    Floats,
    /// The uniform representation, known to be immediate.
    Tag,
    /// The uniform representation, known to point to an object that holds no values.
    Leaf,
    /// The uniform representation, known to be a pointer.
    Object,
    /// The uniform representation.
    Value,
}

impl Rep {
    pub fn is_counted(self) -> bool {
        matches!(self, Rep::Leaf | Rep::Object | Rep::Value)
    }

    pub fn is_uniform(self) -> bool {
        self == Rep::Tag || self.is_counted()
    }

    /// Whether a value passes from the one to the other as it is.
    pub fn agrees_with(self, other: Rep) -> bool {
        self == other || (self.is_uniform() && other.is_uniform())
    }
}

pub struct Program {
    pub procedures: PrimaryMap<ProcedureId, Procedure>,
    pub statics: PrimaryMap<StaticId, Static>,
    /// Takes and gives nothing, if the program can be run.
    pub entry: ProcedureId,
}

/// An object that is part of the executable.
pub enum Static {
    Text(Rc<[u8]>),
    /// No operand is a variable.
    Record(Rc<Layout>, Vec<Operand>),
    /// Another object, which is not itself an alias. This is how a cycle is closed.
    Alias(StaticId),
}

#[derive(Default)]
pub struct Procedure {
    pub name: String,
    pub results: Vec<Rep>,
    /// The first block's parameters are the procedure's. Nothing jumps to it.
    pub blocks: PrimaryMap<BlockId, Block>,
    pub vars: PrimaryMap<Var, Rep>,
    /// Whether it is called through its address, and so must own all its parameters.
    pub is_indirect: bool,
    /// For each parameter, whether the caller keeps its reference.
    pub borrows: Vec<bool>,
}

#[derive(Clone, Default)]
pub struct Block {
    pub params: Vec<Var>,
    pub steps: Vec<Step>,
    pub exit: Exit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Var(Var),
    Int(i64),
    /// The bits of a double.
    Float(u64),
    /// A word of the uniform representation whose lowest bit is set.
    Immediate(i64),
    Static(StaticId),
    /// The address of a procedure.
    Code(ProcedureId),
    /// As a field: there is no need to store it.
    Unset,
}

impl Operand {
    /// What stands for a value that tells nothing. It is also the first constructor of any type.
    pub const BLANK: Operand = Operand::Immediate(1);

    pub fn as_var(self) -> Option<Var> {
        match self {
            Operand::Var(var) => Some(var),
            _ => None,
        }
    }
}

impl From<Var> for Operand {
    fn from(var: Var) -> Operand {
        Operand::Var(var)
    }
}

#[derive(Clone)]
pub struct Step {
    pub results: Vec<Var>,
    pub op: Op,
    pub args: Vec<Operand>,
}

impl Step {
    pub fn new(results: impl IntoIterator<Item = Var>, op: Op, args: &[Operand]) -> Step {
        Step { results: results.into_iter().collect(), op, args: args.to_vec() }
    }

    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.args.iter().filter_map(|arg| arg.as_var())
    }
}

#[derive(Clone, Debug)]
pub enum Op {
    Prim(Prim),
    Foreign(Rc<Foreign>),
    /// From a scalar to the uniform representation.
    Box(Packing),
    /// The scalar in a word that is known to be immediate.
    Unpack(Packing),
    /// From any uniform value to a raw number, which is meaningless if the value was not one.
    Unbox,
    Call(Callee),
    Construct(Rc<Layout>),
    /// Takes a new array of slots, and gives one like it that the cycle collector tracks.
    Track,
    /// Does nothing, but says what a match has found: this layout, or else an immediate.
    Assume(Option<Rc<Layout>>),
    /// Does nothing, but says that its block seldom runs.
    Rare,
    /// Loads the immutable field at this position of the layout.
    Field(Rc<Layout>, usize),
    /// `[object, index]`: loads the mutable word that is `index` words after this one.
    Read(usize),
    /// `[object, index, value]`: stores a word likewise. Its result, if any, is the old value.
    Write(usize),
    /// The value of an operand that may be a thunk. It lives as long as the operand does.
    Force,
    /// [`Op::Force`], of what is certainly a thunk or the cell of a constant.
    Demand,

    /// The address of a word in the frame, into which the result is built.
    ResultHole,
    /// The address of this word of an object.
    HoleAt(usize),
    /// `[hole, value]`: stores the value.
    Fill,
    /// The result that has been built.
    Filled,

    /// Counts one more reference.
    Dup,
    /// Gives up a reference.
    Drop,
    /// Gives up a reference to a record, and takes one to each of these fields. Its result, if any,
    /// is a cell that is not shared and has the same contents: the record itself, where possible.
    Release(Rc<Layout>, Vec<usize>),
    /// `[cell, fields..]`: constructs in the cell that [`Op::Release`] gave for the old layout.
    Rebuild {
        old: Rc<Layout>,
        new: Rc<Layout>,
    },

    /// `[on, a, b]`: `a` if a switch on the first would find this key, and otherwise `b`.
    Select(i64),
    /// Two copies of a double.
    Splat,
    /// The smaller of two unsigned integers.
    Least,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Known(ProcedureId),
    /// The first operand, a closure that takes exactly the others.
    Exact,
    /// The first operand, a closure. This procedure handles one that takes more or fewer.
    Closure(ProcedureId),
}

#[derive(Clone, Default)]
pub enum Exit {
    Return(Vec<Operand>),
    /// The callee's results agree with the caller's.
    TailCall(Callee, Vec<Operand>),
    Jump(BlockId, Vec<Operand>),
    Switch(Switch),
    Fail(Operand),
    #[default]
    Unreachable,
}

/// At least one of the choices has a target.
#[derive(Clone)]
pub struct Switch {
    pub on: Operand,
    /// The bits of an immediate that tell its constructor, if the others may hold a field.
    pub mask: Option<i64>,
    /// By the value of a raw `Int`, or by the constructor's position for an immediate.
    pub words: Choice,
    /// By the tag of the object.
    pub objects: Choice,
}

#[derive(Clone, Default)]
pub struct Choice {
    pub arms: Vec<(i64, BlockId)>,
    /// Only absent when there are no arms either. Both choices of a switch may have the same.
    pub otherwise: Option<BlockId>,
}

impl Choice {
    /// Without a default, the last arm needs no test.
    pub fn new(mut arms: Vec<(i64, BlockId)>, default: Option<BlockId>) -> Choice {
        let otherwise = default.or_else(|| arms.pop().map(|arm| arm.1));
        Choice { arms, otherwise }
    }
}

impl Exit {
    pub fn switch(on: Operand, words: Choice, objects: Choice) -> Exit {
        match words.otherwise.or(objects.otherwise) {
            Some(_) => Exit::Switch(Switch { on, mask: None, words, objects }),
            None => Exit::Unreachable,
        }
    }

    pub fn args(&self) -> &[Operand] {
        match self {
            Exit::Return(args) | Exit::TailCall(_, args) | Exit::Jump(_, args) => args,
            Exit::Switch(Switch { on: arg, .. }) | Exit::Fail(arg) => std::slice::from_ref(arg),
            Exit::Unreachable => &[],
        }
    }

    pub fn args_mut(&mut self) -> &mut [Operand] {
        match self {
            Exit::Return(args) | Exit::TailCall(_, args) | Exit::Jump(_, args) => args,
            Exit::Switch(Switch { on: arg, .. }) | Exit::Fail(arg) => std::slice::from_mut(arg),
            Exit::Unreachable => &mut [],
        }
    }

    pub fn vars(&self) -> impl Iterator<Item = Var> {
        self.args().iter().filter_map(|arg| arg.as_var())
    }

    /// Each block that it may go to, once.
    pub fn targets(&self) -> Vec<BlockId> {
        match self {
            Exit::Jump(target, _) => vec![*target],
            Exit::Switch(Switch { words, objects, .. }) => {
                let arms = words.arms.iter().chain(&objects.arms).map(|arm| arm.1);
                let last = objects.otherwise.filter(|&block| Some(block) != words.otherwise);
                arms.chain(words.otherwise).chain(last).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn retarget(&mut self, mut renamed: impl FnMut(BlockId) -> BlockId) {
        match self {
            Exit::Jump(target, _) => *target = renamed(*target),
            Exit::Switch(Switch { words, objects, .. }) => {
                for Choice { arms, otherwise } in [words, objects] {
                    for target in arms.iter_mut().map(|arm| &mut arm.1).chain(otherwise) {
                        *target = renamed(*target);
                    }
                }
            }
            _ => {}
        }
    }
}

impl Block {
    /// The calls that it makes, with their operands. A tail call is last.
    pub fn calls(&self) -> impl Iterator<Item = (Callee, &[Operand])> {
        let inner = self.steps.iter().filter_map(|step| match step.op {
            Op::Call(callee) => Some((callee, &step.args[..])),
            _ => None,
        });
        inner.chain(match &self.exit {
            Exit::TailCall(callee, args) => Some((*callee, &args[..])),
            _ => None,
        })
    }

    pub fn binders(&self) -> impl Iterator<Item = Var> {
        self.params.iter().chain(self.steps.iter().flat_map(|step| &step.results)).copied()
    }

    pub fn operands_mut(&mut self) -> impl Iterator<Item = &mut Operand> {
        self.steps.iter_mut().flat_map(|step| &mut step.args).chain(self.exit.args_mut())
    }

    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        let of_steps = self.steps.iter().map(|step| &step.args[..]);
        of_steps.chain(iter::once(self.exit.args())).flatten().copied()
    }
}

impl Procedure {
    pub const START: BlockId = BlockId(0);

    pub fn params(&self) -> &[Var] {
        &self.blocks[Procedure::START].params
    }

    pub fn rep(&self, operand: Operand) -> Rep {
        match operand {
            Operand::Var(var) => self.vars[var],
            Operand::Int(_) | Operand::Code(_) | Operand::Unset => Rep::Int,
            Operand::Float(_) => Rep::Float,
            Operand::Immediate(_) => Rep::Tag,
            Operand::Static(_) => Rep::Object,
        }
    }

    pub fn predecessors(&self) -> SecondaryMap<BlockId, Vec<BlockId>> {
        let mut predecessors = SecondaryMap::<BlockId, Vec<BlockId>>::new();
        for (id, block) in &self.blocks {
            block.exit.targets().into_iter().for_each(|target| predecessors[target].push(id));
        }
        predecessors
    }

    /// How many loops each block is in, or for a deep nest at least one.
    pub fn loop_depths(&self) -> SecondaryMap<BlockId, usize> {
        const DEEPEST: usize = 8;
        // The headers that each block can get back to, innermost first.
        let mut headers = SecondaryMap::<BlockId, Vec<BlockId>>::new();
        let mut depths = SecondaryMap::new();
        for (id, block) in self.blocks.iter().rev() {
            let mut open: Vec<BlockId> = Vec::new();
            for target in block.exit.targets() {
                open.extend(
                    headers[target].iter().chain([&target]).filter(|&&header| header <= id),
                );
            }
            open.sort_unstable_by(|a, b| b.cmp(a));
            open.dedup();
            open.truncate(DEEPEST);
            depths[id] = open.len();
            headers[id] = open;
        }
        // What lies outside a loop was not known when the jumps that repeat it were seen.
        for id in self.blocks.keys() {
            if let Some(&header) = headers[id].first().filter(|&&header| header != id) {
                depths[id] = depths[header];
            } else if headers[id].len() > 1 {
                depths[id] = depths[headers[id][1]] + 1;
            }
        }
        depths
    }

    /// Whether each block can only lead to the end of the process, through blocks like this.
    pub fn doomed_blocks(&self, is_brief: impl Fn(&Block) -> bool) -> SecondaryMap<BlockId, bool> {
        let mut is_doomed = SecondaryMap::new();
        for (id, block) in self.blocks.iter().rev() {
            is_doomed[id] = !matches!(block.exit, Exit::Return(_) | Exit::TailCall(..))
                && is_brief(block)
                && block.exit.targets().into_iter().all(|target| is_doomed[target]);
        }
        is_doomed
    }

    /// Keeps these blocks, in this order.
    pub fn arrange(&mut self, order: &[BlockId]) {
        let mut positions = SecondaryMap::new();
        order.iter().enumerate().for_each(|(position, &id)| positions[id] = position);
        self.blocks = order.iter().map(|&id| std::mem::take(&mut self.blocks[id])).collect();
        for block in self.blocks.values_mut() {
            block.exit.retarget(|target| BlockId::new(positions[target]));
        }
    }

    /// Makes a block's tail call an ordinary one, which is followed by a return.
    pub fn demote_tail_call(&mut self, id: BlockId) {
        let block = &mut self.blocks[id];
        if let Exit::TailCall(callee, args) = &block.exit {
            let results: Vec<Var> = self.results.iter().map(|&rep| self.vars.push(rep)).collect();
            block.steps.push(Step::new(results.clone(), Op::Call(*callee), args));
            block.exit = Exit::Return(results.into_iter().map(Operand::Var).collect());
        }
    }
}
