//! The IR as control-flow graphs, which is how the passes see it.
//!
//! A join point or an arm is a [`Node`], and a variable is in scope wherever its node dominates.
//! So no pass recurses over a function, and none has to work out where to declare a join point.
//!
//! - Every graph is reducible: a cycle is entered through one node, its header.
//! - The entry node has no parameters and no predecessor.
//! - An arm has one predecessor, and its parameters are the fields that it matched.

mod builder;
mod call;
mod convert;
mod region;

use std::mem;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};

pub use self::builder::Builder;
pub use self::region::seal;
use crate::ir::{
    Atom, Call, ConId, Constructor, Effects, Expr, FunctionId, Kind, Name, Origin, Param, Role,
    Var, VarInfo,
};
use crate::primitive::{Effect, Literal};

/// A whole program. Functions keep their ids until it is converted back.
pub struct Module {
    pub graphs: PrimaryMap<FunctionId, Graph>,
    pub constructors: PrimaryMap<ConId, Constructor>,
    pub entry: FunctionId,
    /// As they were before any pass. Passes keep meaning, so these stay true.
    pub effects: Effects,
    pub goal: Goal,
}

/// Who the result is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// A person, who should recognise the definitions that they wrote.
    Readable,
    /// The back end.
    Fast,
}

impl Module {
    /// Whether passes may change the function's signature, or inline it.
    pub fn may_reshape(&self, id: FunctionId) -> bool {
        let graph = &self.graphs[id];
        let is_anonymous =
            graph.origin == Origin::Residual || matches!(graph.kind, Kind::Lambda { .. });
        id != self.entry && (self.goal == Goal::Fast || is_anonymous)
    }

    /// Whether the entry is like a `main`: it is given nothing, and its result is not read.
    pub fn is_whole_program(&self) -> bool {
        let entry = &self.graphs[self.entry];
        entry.is_action() && entry.params.len() == 1
    }

    /// Whether the entry runs once for each call from a host, and even after a failure.
    pub fn is_library(&self) -> bool {
        let mut lets = self.graphs[self.entry].lets();
        lets.any(|it| matches!(it.expr, Expr::Prim(crate::primitive::Prim::HostInt, _)))
    }

    /// Whether nothing is lost if the expression is not evaluated.
    pub fn may_drop(&self, expr: &Expr) -> bool {
        self.effects.of_expr(expr) <= Effect::Observes
    }

    /// Whether the expression may be evaluated earlier or later.
    pub fn may_move(&self, expr: &Expr) -> bool {
        self.effects.of_expr(expr) == Effect::Pure
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u32);
entity_impl!(NodeId, "n");

/// One function. The fields that [`crate::ir::Function`] also has mean the same.
#[derive(Clone)]
pub struct Graph {
    pub name: Name,
    pub module: Name,
    pub origin: Origin,
    pub kind: Kind,
    pub is_total: bool,
    pub params: Vec<Param>,
    pub results: usize,
    pub vars: PrimaryMap<Var, VarInfo>,
    pub nodes: PrimaryMap<NodeId, Node>,
    pub entry: NodeId,
    /// How many times it was copied from a copy. This bounds the passes that make copies.
    pub generation: u32,
    /// The source says so, or it runs only on the way to a failure.
    pub is_noinline: bool,
    /// As of when it was last cleaned.
    pub has_loops: bool,
    /// A pass changed it, so it may have unreachable nodes, and is due to be cleaned.
    pub is_dirty: bool,
}

#[derive(Clone, Default)]
pub struct Node {
    pub params: Vec<Var>,
    pub lets: Vec<Let>,
    pub end: End,
}

#[derive(Clone)]
pub struct Let {
    pub vars: Vec<Var>,
    pub expr: Expr,
}

#[derive(Clone, Default, PartialEq)]
pub enum End {
    Return(Vec<Atom>),
    TailCall(Call),
    Jump(NodeId, Vec<Atom>),
    /// A default arm comes last.
    Case(Atom, Vec<(Head, NodeId)>),
    Fail(Atom),
    #[default]
    Unreachable,
}

/// What an arm matches.
#[derive(Clone, PartialEq)]
pub enum Head {
    Con(ConId),
    Literal(Literal),
    Default,
}

impl Head {
    /// The head of a constant.
    pub fn of(atom: &Atom) -> Option<Head> {
        match atom {
            Atom::Con(con) => Some(Head::Con(*con)),
            Atom::Literal(literal) => Some(Head::Literal(literal.clone())),
            Atom::Var(_) | Atom::Token | Atom::Erased => None,
        }
    }

    /// The arm that a value with this head takes.
    pub fn select<'a>(&self, arms: &'a [(Head, NodeId)]) -> Option<&'a (Head, NodeId)> {
        arms.iter().find(|(head, _)| head == self || *head == Head::Default)
    }
}

impl Let {
    pub fn new(var: Var, expr: Expr) -> Let {
        Let { vars: vec![var], expr }
    }
}

pub fn atoms(vars: &[Var]) -> Vec<Atom> {
    vars.iter().map(|&var| Atom::Var(var)).collect()
}

impl End {
    pub fn successors(&self) -> impl DoubleEndedIterator<Item = NodeId> {
        let (target, arms) = match self {
            End::Jump(target, _) => (Some(*target), &[][..]),
            End::Case(_, arms) => (None, &arms[..]),
            _ => (None, &[][..]),
        };
        target.into_iter().chain(arms.iter().map(|(_, arm)| *arm))
    }

    pub fn for_each_successor_mut(&mut self, mut visit: impl FnMut(&mut NodeId)) {
        match self {
            End::Jump(target, _) => visit(target),
            End::Case(_, arms) => arms.iter_mut().for_each(|(_, arm)| visit(arm)),
            _ => {}
        }
    }

    pub fn for_each_atom(&self, mut visit: impl FnMut(&Atom)) {
        match self {
            End::Return(args) | End::Jump(_, args) => args.iter().for_each(visit),
            End::TailCall(call) => call.for_each_atom(visit),
            End::Case(atom, _) | End::Fail(atom) => visit(atom),
            End::Unreachable => {}
        }
    }

    pub fn for_each_atom_mut(&mut self, mut visit: impl FnMut(&mut Atom)) {
        match self {
            End::Return(args) | End::Jump(_, args) => args.iter_mut().for_each(visit),
            End::TailCall(call) => call.for_each_atom_mut(visit),
            End::Case(atom, _) | End::Fail(atom) => visit(atom),
            End::Unreachable => {}
        }
    }
}

impl Node {
    pub fn binders(&self) -> impl Iterator<Item = Var> {
        self.params.iter().chain(self.lets.iter().flat_map(|binding| &binding.vars)).copied()
    }

    pub fn for_each_atom(&self, mut visit: impl FnMut(&Atom)) {
        self.lets.iter().for_each(|binding| binding.expr.for_each_atom(&mut visit));
        self.end.for_each_atom(visit);
    }

    pub fn for_each_atom_mut(&mut self, mut visit: impl FnMut(&mut Atom)) {
        self.lets.iter_mut().for_each(|binding| binding.expr.for_each_atom_mut(&mut visit));
        self.end.for_each_atom_mut(visit);
    }

    /// Changes every variable that it binds or uses.
    pub fn rename(&mut self, renamed: impl Fn(Var) -> Var) {
        let bound = self.lets.iter_mut().flat_map(|binding| &mut binding.vars);
        self.params.iter_mut().chain(bound).for_each(|var| *var = renamed(*var));
        self.for_each_atom_mut(|atom| {
            if let Atom::Var(var) = atom {
                *var = renamed(*var);
            }
        });
    }

    /// Where a parameter is among its parameters.
    pub fn position_of(&self, param: Var) -> usize {
        self.params.iter().position(|&other| other == param).expect("it is a parameter")
    }

    /// Its calls, the tail call included.
    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        let tail = if let End::TailCall(call) = &self.end { Some(call) } else { None };
        let calls = self.lets.iter().filter_map(|binding| match &binding.expr {
            Expr::Call(call) => Some(call),
            _ => None,
        });
        calls.chain(tail)
    }

    pub fn calls_mut(&mut self) -> impl Iterator<Item = &mut Call> {
        let tail = if let End::TailCall(call) = &mut self.end { Some(call) } else { None };
        let calls = self.lets.iter_mut().filter_map(|binding| match &mut binding.expr {
            Expr::Call(call) => Some(call),
            _ => None,
        });
        calls.chain(tail)
    }

    /// A rough measure of its machine code.
    pub fn size(&self) -> usize {
        self.lets.len() + 1
    }
}

impl Graph {
    pub fn fresh(&mut self) -> Var {
        self.vars.push(VarInfo::default())
    }

    pub fn fresh_vars(&mut self, count: usize) -> Vec<Var> {
        (0..count).map(|_| self.fresh()).collect()
    }

    /// A new variable with the name of another.
    pub fn fresh_like(&mut self, var: Var) -> Var {
        self.vars.push(self.vars[var].clone())
    }

    /// Lets a variable that has no name keep that of one which it replaces.
    pub fn pass_name(&mut self, from: Var, to: Var) {
        if self.vars[to].name.is_none() {
            self.vars[to].name = self.vars[from].name.clone();
        }
    }

    pub fn size(&self) -> usize {
        self.nodes.values().map(Node::size).sum()
    }

    pub fn lets(&self) -> impl Iterator<Item = &Let> {
        self.nodes.values().flat_map(|node| &node.lets)
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.nodes.values().flat_map(Node::calls)
    }

    /// Each mention of a function.
    pub fn mentions(&self) -> impl Iterator<Item = FunctionId> {
        self.nodes.values().flat_map(|node| {
            let tail = if let End::TailCall(call) = &node.end { call.function() } else { None };
            node.lets.iter().filter_map(|binding| binding.expr.function()).chain(tail).copied()
        })
    }

    pub fn calls_function(&self, id: FunctionId) -> bool {
        self.calls().any(|call| call.function() == Some(&id))
    }

    pub fn is_action(&self) -> bool {
        self.params.last().is_some_and(|param| param.role == Role::Token)
    }

    /// The expression that each variable of a `let` is bound to.
    pub fn definitions(&self) -> SecondaryMap<Var, Option<&Expr>> {
        let mut definitions = SecondaryMap::with_capacity(self.vars.len());
        for binding in self.lets() {
            binding.vars.iter().for_each(|&var| definitions[var] = Some(&binding.expr));
        }
        definitions
    }

    /// How often each variable is read.
    pub fn use_counts(&self) -> SecondaryMap<Var, u32> {
        let mut counts = SecondaryMap::with_capacity(self.vars.len());
        for node in self.nodes.values() {
            node.for_each_atom(|atom| atom.as_var().into_iter().for_each(|var| counts[var] += 1));
        }
        counts
    }

    /// Replaces each use of a variable that has a replacement.
    pub fn substitute(&mut self, mut replacement: impl FnMut(Var) -> Option<Atom>) {
        for node in self.nodes.values_mut() {
            node.for_each_atom_mut(|atom| {
                if let Some(new) = atom.as_var().and_then(&mut replacement) {
                    *atom = new;
                    self.is_dirty = true;
                }
            });
        }
    }

    /// Moves a node's code from one `let` onwards to a new node, which it then jumps to.
    pub fn split(&mut self, id: NodeId, at: usize) -> NodeId {
        let rest = self.nodes.next_key();
        let node = &mut self.nodes[id];
        let lets = node.lets.split_off(at);
        let end = mem::replace(&mut node.end, End::Jump(rest, Vec::new()));
        self.nodes.push(Node { params: Vec::new(), lets, end })
    }

    /// A new node with parameters like those of `target`, which passes them on to it.
    pub fn forwarder(&mut self, target: NodeId) -> NodeId {
        let params = self.nodes[target].params.clone();
        let params: Vec<_> = params.into_iter().map(|var| self.fresh_like(var)).collect();
        let end = End::Jump(target, atoms(&params));
        self.nodes.push(Node { params, lets: Vec::new(), end })
    }

    /// The target and arguments of a node that is known to end in a jump.
    pub fn jump_of(&self, id: NodeId) -> (NodeId, Vec<Atom>) {
        let End::Jump(target, args) = &self.nodes[id].end else { unreachable!("{id} must jump") };
        (*target, args.clone())
    }

    /// Sends the jump at the end of a node somewhere else.
    pub fn redirect(&mut self, id: NodeId, target: NodeId) {
        self.nodes[id].end.for_each_successor_mut(|old| *old = target);
    }

    /// Makes the body a join point that takes the function's parameters, and gives that node.
    pub fn make_reentrant(&mut self) -> NodeId {
        let body = self.entry;
        self.nodes[body].params = self.params.iter().map(|param| param.var).collect();
        self.entry = self.forwarder(body);
        let fresh = mem::take(&mut self.nodes[self.entry].params);
        self.params.iter_mut().zip(fresh).for_each(|(param, var)| param.var = var);
        if let (true, End::Jump(_, args)) = (self.is_action(), &mut self.nodes[self.entry].end) {
            args.pop();
            args.push(Atom::Token);
        }
        body
    }

    /// Takes the whole function, and leaves its signature with an unreachable body.
    pub fn take(&mut self) -> Graph {
        let (vars, nodes) = (mem::take(&mut self.vars), mem::take(&mut self.nodes));
        let taken = Graph { vars, nodes, ..self.clone() };
        self.entry = self.nodes.push(Node::default());
        taken
    }
}
