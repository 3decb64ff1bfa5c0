//! The body of a residual function while it is being written.
//!
//! It is a tree of blocks that can still be added to: a constructor is built, and a join point
//! gets a parameter, only when later code turns out to need it.

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::Diagnostic;
use crate::ir::*;
use crate::specialise::values::value::{Node, Value};
use crate::stack;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlockId(u32);
entity_impl!(BlockId);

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
    time: u64,
    vars: usize,
}

impl Arrivals {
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
    lets: Vec<(u64, Statement)>,
    /// Each continues those before it, so they are declared in reverse.
    joins: Vec<Label>,
    end: End,
}

enum End {
    Exit(Exit),
    Case(Atom, Vec<(Option<Pattern>, BlockId)>),
    Jump(Label, usize),
}

struct JoinDraft {
    params: Vec<Var>,
    edges: Vec<(BlockId, Vec<Atom>)>,
    body: BlockId,
}

/// How good a source of names something is.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum NameRank {
    #[default]
    None,
    Library,
    User,
}

/// All that is needed to take back what is written after it.
#[derive(Clone, Copy)]
pub struct Checkpoint {
    block: BlockId,
    pub time: u64,
    pub emitted: u64,
    lets: usize,
    sinks: usize,
    sink: Sink,
    edges: usize,
    warnings: usize,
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
    pub phis: FxHashMap<Var, Phi>,
    /// Statements and branches written so far.
    pub emitted: u64,
    pub warnings: Vec<Diagnostic>,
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
            phis: FxHashMap::default(),
            emitted: 0,
            warnings: Vec::new(),
            used_thunks: Vec::new(),
            spelled: None,
        };
        code.add_block(None, level);
        code
    }

    fn add_block(&mut self, parent: Option<BlockId>, level: u32) -> BlockId {
        let depth = parent.map_or(0, |parent| self.blocks[parent].depth + 1);
        let (lets, joins, end) = (Vec::new(), Vec::new(), End::Exit(Exit::Unreachable));
        self.blocks.push(Draft { parent, depth, level, lets, joins, end })
    }

    pub fn level(&self) -> u32 {
        self.blocks[self.current].level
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

    /// Lets a variable take the name of a source variable, unless it has as good a one.
    pub fn suggest(&mut self, var: Var, info: &VarInfo, rank: NameRank) {
        let own = &mut self.vars[var];
        if info.name.is_some() && rank > self.ranks[var] {
            own.name.clone_from(&info.name);
            own.span = info.span.or(own.span);
            self.ranks[var] = rank;
        } else if own.span.is_none() {
            own.span = info.span;
        }
    }

    pub fn name_of(&self, var: Var) -> (VarInfo, NameRank) {
        (self.vars[var].clone(), self.ranks[var])
    }

    pub fn bind_at(&mut self, place: Point, vars: Vec<Var>, expr: Expr) {
        self.emitted += 1;
        self.blocks[place.block].lets.push((place.time, Statement::Let(vars, expr)));
    }

    pub fn emit_at(&mut self, place: Point, expr: Expr) -> Var {
        let var = self.fresh();
        self.bind_at(place, vec![var], expr);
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

    pub fn exit_from(&mut self, block: BlockId, exit: Exit) {
        self.blocks[block].end = End::Exit(exit);
    }

    /// Ends the current block in a case, and gives a block for each pattern. `None` is the default.
    pub fn branch(&mut self, scrutinee: Atom, patterns: Vec<Option<Pattern>>) -> Vec<BlockId> {
        let (parent, level) = (self.current, self.level() + u32::from(patterns.len() > 1));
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
        let arrivals = Arrivals { edges: Vec::new(), time: self.time, vars: self.vars.len() };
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
            lets: self.blocks[self.current].lets.len(),
            sinks: self.sinks.len(),
            sink,
            edges: self.sinks[sink.0].edges.len(),
            warnings: self.warnings.len(),
            used_thunks: self.used_thunks.len(),
        }
    }

    /// Takes back the call. Older values that it caused to be built stay built.
    pub fn roll_back(&mut self, to: &Checkpoint) {
        let block = &mut self.blocks[to.block];
        let added = block.lets.split_off(to.lets);
        block.lets.extend(added.into_iter().filter(|(time, _)| *time < to.time));
        block.joins.clear();
        block.end = End::Exit(Exit::Unreachable);
        (self.current, self.emitted) = (to.block, to.emitted);
        self.sinks.truncate(to.sinks);
        self.sinks[to.sink.0].edges.truncate(to.edges);
        self.warnings.truncate(to.warnings);
        for thunk in self.used_thunks.drain(to.used_thunks..) {
            thunk.touched.set(None);
        }
    }

    /// The finished body, with its variables and labels.
    pub fn finish(mut self) -> (Block, PrimaryMap<Var, VarInfo>, PrimaryMap<Label, ()>) {
        let body = self.assemble(BlockId(0));
        (body, self.vars, self.joins.keys().map(|_| ()).collect())
    }

    fn assemble(&mut self, id: BlockId) -> Block {
        let draft = &mut self.blocks[id];
        let (mut lets, joins) = (std::mem::take(&mut draft.lets), std::mem::take(&mut draft.joins));
        let end = std::mem::replace(&mut draft.end, End::Exit(Exit::Unreachable));
        lets.sort_by_key(|(time, _)| *time);
        let mut statements: Vec<_> = lets.into_iter().map(|(_, statement)| statement).collect();
        for label in joins.into_iter().rev() {
            let body = stack::grow(|| self.assemble(self.joins[label].body));
            let params = std::mem::take(&mut self.joins[label].params);
            statements.push(Statement::Join(Join { label, params, is_loop: false, body }));
        }
        let exit = match end {
            End::Exit(exit) => exit,
            End::Jump(label, edge) => {
                Exit::Jump(label, std::mem::take(&mut self.joins[label].edges[edge].1))
            }
            End::Case(scrutinee, branches) => {
                let mut case = Case { scrutinee, arms: Vec::new(), default: None };
                for (pattern, block) in branches {
                    let body = stack::grow(|| self.assemble(block));
                    match pattern {
                        Some(pattern) => case.arms.push(Arm { pattern, body }),
                        None => case.default = Some(Box::new(body)),
                    }
                }
                Exit::Case(case)
            }
        };
        with_tail_call(Block { statements, exit })
    }
}

/// Turns a block that returns just what its last call gave into a tail call.
fn with_tail_call(mut block: Block) -> Block {
    if let (Some(Statement::Let(vars, Expr::Call(call))), Exit::Return(results)) =
        (block.statements.last(), &block.exit)
        && results.iter().map(Atom::as_var).eq(vars.iter().copied().map(Some))
    {
        block.exit = Exit::TailCall(call.clone());
        block.statements.pop();
    }
    block
}
