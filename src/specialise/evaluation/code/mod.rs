//! The body of a residual function while it is being written.
//!
//! It is a tree of blocks that can still be added to: a constructor is built, and a join point
//! or a call gets an argument, only when later code turns out to need it.

mod assemble;
mod names;

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::names::NameRank;
use super::members::MemberHole;
use crate::diagnostic::Diagnostic;
use crate::ir::*;
use crate::specialise::Remark;
use crate::specialise::policy::decide::Reason;
use crate::specialise::values::heap::{Address, AllocationSite, Heap};
use crate::specialise::values::value::{Node, Value};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlockId(u32);
entity_impl!(BlockId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ArgumentsId(u32);
entity_impl!(ArgumentsId);

/// What a call passes to a residual function, which may not know yet what it needs.
pub struct Arguments {
    /// `None` once nothing more can be asked for.
    pub callee: Option<FunctionId>,
    /// What is in each hole of the callee's template, and an atom for each that is passed.
    pub leaves: Vec<Value>,
    pub atoms: Vec<Option<Atom>>,
    /// The statements that go just before the call.
    prelude: BlockId,
}

impl Arguments {
    pub fn close(&mut self) {
        (self.callee, self.leaves) = (None, Vec::new());
        self.atoms.retain(Option::is_some);
        self.atoms.shrink_to_fit();
    }
}

/// Why the constructors of a variable are not known.
#[derive(Clone, Copy)]
pub enum Loss {
    /// Branches that meet bring different ones.
    Join,
    /// They change from one trip of a loop to the next.
    Loop,
    /// A residual function returns different ones on different paths.
    Result,
    /// It is the result of a call that was left as it is.
    Call(FunctionId, Reason),
    /// It was read from a cell that exists at run time.
    Cell,
}

/// A point among the statements of a block.
#[derive(Clone, Copy)]
pub struct Point {
    block: BlockId,
    time: u64,
}

/// Collects the paths that go on at one point: after a call, at a join point, or in the caller.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Sink(usize);

impl Sink {
    pub const RETURN: Sink = Sink(0);
}

/// A path that has reached a sink.
#[derive(Clone)]
pub struct Edge {
    pub block: BlockId,
    pub values: Vec<Value>,
}

/// The paths that reached a sink, and what had been defined when it was opened.
#[derive(Default)]
pub struct Arrivals {
    pub edges: Vec<Edge>,
    pub heap: Heap,
    time: u64,
    vars: usize,
}

impl Arrivals {
    /// The same meeting place, for only some of the paths.
    pub fn with_edges(&self, edges: Vec<Edge>) -> Arrivals {
        Arrivals { edges, heap: self.heap.clone(), ..*self }
    }

    /// Whether a value is in scope wherever these paths meet.
    pub fn predates(&self, value: &Value) -> bool {
        match (value.as_var(), value.as_node().and_then(|node| node.home)) {
            (Some(var), _) => (var.as_u32() as usize) < self.vars,
            (_, Some(home)) => home.time <= self.time,
            _ => true,
        }
    }
}

/// A parameter that a join point may come to need, with its argument on some of the edges.
pub struct Phi {
    pub label: Label,
    pub incoming: Vec<(usize, Value)>,
}

struct Draft {
    parent: Option<BlockId>,
    depth: u32,
    /// How many dynamic branches control it.
    level: u32,
    lines: Vec<Line>,
    /// The contents of the cells at its end.
    heap: Heap,
    /// For the prelude of a call, the point in an ordinary block that it goes before.
    anchor: Option<Point>,
    /// Each continues those before it, so they are declared in reverse.
    joins: Vec<Label>,
    end: End,
}

struct Line {
    time: u64,
    vars: Vec<Var>,
    expr: Expr,
    /// Goes before the arguments that `expr` has.
    arguments: Option<ArgumentsId>,
}

enum End {
    Exit(Exit),
    TailCall(Call, Option<ArgumentsId>),
    Case(Atom, Vec<(Option<Pattern>, BlockId)>),
    Jump(Label, usize),
}

struct JoinDraft {
    params: Vec<Var>,
    edges: Vec<(BlockId, Vec<Atom>)>,
    body: BlockId,
}

/// All that is needed to take back what is written after it.
#[derive(Clone)]
pub struct Checkpoint {
    block: BlockId,
    pub time: u64,
    pub emitted: u64,
    pub cells: u32,
    heap: Heap,
    lines: usize,
    blocks: usize,
    arguments: usize,
    sinks: usize,
    sink: Sink,
    edges: usize,
    remarks: usize,
    used_thunks: usize,
}

pub struct Code {
    blocks: PrimaryMap<BlockId, Draft>,
    joins: PrimaryMap<Label, JoinDraft>,
    current: BlockId,
    sinks: Vec<Arrivals>,
    time: u64,
    pub vars: PrimaryMap<Var, VarInfo>,
    ranks: SecondaryMap<Var, NameRank>,
    cell_names: FxHashMap<u32, Name>,
    /// How many of the first variables are holes of the function's template.
    parameters: u32,
    /// How many virtual cells it has had.
    pub cells: u32,
    pub arguments: PrimaryMap<ArgumentsId, Arguments>,
    pub losses: FxHashMap<Var, Loss>,
    pub phis: FxHashMap<Var, Phi>,
    /// Statements and branches written so far.
    pub emitted: u64,
    pub remarks: Vec<Remark>,
    pub remarks_if_used: FxHashMap<Var, Diagnostic>,
    /// The variables that stand for leaves which a member of a carrier was thought not to need.
    pub unpacked: FxHashMap<Var, MemberHole>,
    pub used_thunks: Vec<Rc<Node>>,
    /// In the body of a constant, the variable of each closed node that has been built.
    pub spelled: Option<FxHashMap<usize, Var>>,
}

impl Code {
    pub fn new(level: u32) -> Code {
        let mut code = Code {
            blocks: PrimaryMap::new(),
            joins: PrimaryMap::new(),
            current: BlockId(0),
            sinks: vec![Arrivals::default()],
            time: 0,
            vars: PrimaryMap::new(),
            ranks: SecondaryMap::new(),
            cell_names: FxHashMap::default(),
            parameters: 0,
            cells: 0,
            arguments: PrimaryMap::new(),
            losses: FxHashMap::default(),
            phis: FxHashMap::default(),
            emitted: 0,
            remarks: Vec::new(),
            remarks_if_used: FxHashMap::default(),
            unpacked: FxHashMap::default(),
            used_thunks: Vec::new(),
            spelled: None,
        };
        code.add_block(None, level);
        code
    }

    fn add_block(&mut self, parent: Option<BlockId>, level: u32) -> BlockId {
        let depth = parent.map_or(0, |parent| self.blocks[parent].depth + 1);
        let heap = parent.map(|parent| self.blocks[parent].heap.clone()).unwrap_or_default();
        let (lines, joins, end) = (Vec::new(), Vec::new(), End::Exit(Exit::Unreachable));
        self.blocks.push(Draft { parent, depth, level, lines, heap, anchor: None, joins, end })
    }

    pub fn level(&self) -> u32 {
        self.blocks[self.current].level
    }

    /// For when the branches taken since this level turn out to have had no other way on.
    pub fn restore_level(&mut self, level: u32) {
        self.blocks[self.current].level = level;
    }

    pub fn heap(&self) -> &Heap {
        self.heap_of(self.current)
    }

    pub fn heap_of(&self, block: BlockId) -> &Heap {
        &self.blocks[block].heap
    }

    pub fn heap_mut(&mut self) -> &mut Heap {
        &mut self.blocks[self.current].heap
    }

    pub fn new_cell(&mut self, site: AllocationSite) -> Address {
        self.cells += 1;
        Address { number: self.cells - 1, site }
    }

    /// A moment later than any before.
    pub fn tick(&mut self) -> u64 {
        self.time += 1;
        self.time
    }

    pub fn here(&mut self) -> Point {
        self.end_of(self.current)
    }

    pub fn end_of(&mut self, block: BlockId) -> Point {
        Point { block, time: self.tick() }
    }

    pub fn fresh(&mut self) -> Var {
        self.vars.push(VarInfo::default())
    }

    /// Must come before any other variable.
    pub fn fresh_parameter(&mut self) -> Var {
        self.parameters += 1;
        self.fresh()
    }

    pub fn is_parameter(&self, var: Var) -> bool {
        var.as_u32() < self.parameters
    }

    pub fn bind_at(
        &mut self,
        place: Point,
        vars: Vec<Var>,
        expr: Expr,
        arguments: Option<ArgumentsId>,
    ) {
        self.emitted += 1;
        self.blocks[place.block].lines.push(Line { time: place.time, vars, expr, arguments });
    }

    pub fn open_arguments(
        &mut self,
        callee: FunctionId,
        leaves: Vec<Value>,
        place: Point,
    ) -> ArgumentsId {
        let prelude = self.add_block(None, 0);
        self.blocks[prelude].anchor = self.blocks[place.block].anchor.or(Some(place));
        let atoms = vec![None; leaves.len()];
        self.arguments.push(Arguments { callee: Some(callee), leaves, atoms, prelude })
    }

    pub fn before_call(&mut self, id: ArgumentsId) -> Point {
        self.end_of(self.arguments[id].prelude)
    }

    pub fn emit_at(&mut self, place: Point, expr: Expr) -> Var {
        let var = self.fresh();
        self.bind_at(place, vec![var], expr, None);
        var
    }

    pub fn emit(&mut self, expr: Expr) -> Var {
        let place = self.here();
        self.emit_at(place, expr)
    }

    pub fn exit(&mut self, exit: Exit) {
        self.emitted += 1;
        self.exit_from(self.current, exit);
    }

    pub fn tail_call(&mut self, call: Call, arguments: Option<ArgumentsId>) {
        self.emitted += 1;
        self.blocks[self.current].end = End::TailCall(call, arguments);
    }

    pub fn exit_from(&mut self, block: BlockId, exit: Exit) {
        self.blocks[block].end = End::Exit(exit);
    }

    /// Ends the current block in a case, and gives a block for each pattern. `None` is the default.
    /// Only a case with several `ways_on`, which are arms that do not just fail, controls them.
    pub fn branch(
        &mut self,
        scrutinee: Atom,
        patterns: Vec<Option<Pattern>>,
        ways_on: usize,
    ) -> Vec<BlockId> {
        let (parent, level) = (self.current, self.level() + u32::from(ways_on > 1));
        let blocks: Vec<_> = patterns.iter().map(|_| self.add_block(Some(parent), level)).collect();
        self.emitted += 1;
        self.blocks[parent].end =
            End::Case(scrutinee, patterns.into_iter().zip(blocks.iter().copied()).collect());
        blocks
    }

    pub fn switch_to(&mut self, block: BlockId) {
        self.current = block;
    }

    pub fn open_sink(&mut self) -> Sink {
        let arrivals = Arrivals {
            edges: Vec::new(),
            heap: self.heap().clone(),
            time: self.time,
            vars: self.vars.len(),
        };
        self.sinks.push(arrivals);
        Sink(self.sinks.len() - 1)
    }

    /// Ends the current path at a sink.
    pub fn arrive(&mut self, sink: Sink, values: Vec<Value>) {
        self.sinks[sink.0].edges.push(Edge { block: self.current, values });
    }

    /// Closes the sink that was opened last.
    pub fn close_sink(&mut self) -> Arrivals {
        self.sinks.pop().unwrap_or_default()
    }

    pub fn returns(&self) -> &[Edge] {
        &self.sinks[Sink::RETURN.0].edges
    }

    /// The paths that have reached the checkpoint's sink since it was taken.
    pub fn arrivals_since(&self, checkpoint: &Checkpoint) -> &[Edge] {
        &self.sinks[checkpoint.sink.0].edges[checkpoint.edges..]
    }

    /// Makes several paths meet, and goes on where they do.
    pub fn join(&mut self, edges: &[Edge]) -> Label {
        let owner = self.common_ancestor(edges);
        let body = self.add_block(Some(owner), self.blocks[owner].level);
        let jumps = edges.iter().map(|edge| (edge.block, Vec::new())).collect();
        let label = self.joins.push(JoinDraft { params: Vec::new(), edges: jumps, body });
        self.blocks[owner].joins.push(label);
        for (number, edge) in edges.iter().enumerate() {
            self.blocks[edge.block].end = End::Jump(label, number);
        }
        self.current = body;
        label
    }

    fn common_ancestor(&self, edges: &[Edge]) -> BlockId {
        let mut ancestor = edges[0].block;
        let mut below = FxHashSet::default();
        for edge in edges {
            let mut block = edge.block;
            while block != ancestor && !below.contains(&block) {
                let deeper = self.blocks[block].depth > self.blocks[ancestor].depth;
                let lower = if deeper { &mut block } else { &mut ancestor };
                below.insert(*lower);
                *lower = self.blocks[*lower].parent.expect("only the root has no parent");
            }
        }
        ancestor
    }

    /// The blocks that jump to a join point.
    pub fn predecessors(&self, label: Label) -> Vec<BlockId> {
        self.joins[label].edges.iter().map(|(block, _)| *block).collect()
    }

    pub fn add_parameter(&mut self, label: Label, param: Var, args: Vec<Atom>) {
        let join = &mut self.joins[label];
        join.params.push(param);
        for ((_, passed), arg) in join.edges.iter_mut().zip(args) {
            passed.push(arg);
        }
    }

    /// Before a call whose results will go to `sink`.
    pub fn checkpoint(&mut self, sink: Sink) -> Checkpoint {
        Checkpoint {
            block: self.current,
            time: self.tick(),
            emitted: self.emitted,
            cells: self.cells,
            heap: self.heap().clone(),
            lines: self.blocks[self.current].lines.len(),
            blocks: self.blocks.len(),
            arguments: self.arguments.len(),
            sinks: self.sinks.len(),
            sink,
            edges: self.sinks[sink.0].edges.len(),
            remarks: self.remarks.len(),
            used_thunks: self.used_thunks.len(),
        }
    }

    /// Takes back the call. Older values that it caused to be built stay built.
    pub fn roll_back(&mut self, to: &Checkpoint) {
        let block = &mut self.blocks[to.block];
        let added = block.lines.split_off(to.lines);
        block.lines.extend(added.into_iter().filter(|line| line.time < to.time));
        block.heap = to.heap.clone();
        block.joins.clear();
        block.end = End::Exit(Exit::Unreachable);
        (self.current, self.emitted) = (to.block, to.emitted);
        self.sinks.truncate(to.sinks);
        self.sinks[to.sink.0].edges.truncate(to.edges);
        self.remarks.truncate(to.remarks);
        for arguments in self.arguments.values_mut().skip(to.arguments) {
            let is_undone = |at: Point| {
                at.block.0 as usize >= to.blocks || at.block == to.block && at.time >= to.time
            };
            if self.blocks[arguments.prelude].anchor.is_some_and(is_undone) {
                arguments.close();
            }
        }
        for thunk in self.used_thunks.drain(to.used_thunks..) {
            thunk.touched.set(None);
        }
    }
}
