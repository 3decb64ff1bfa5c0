//! The untyped language that erasure analyses.
//!
//! It is a graph rather than a tree, since inferred arguments share their parts. Each local has
//! one binder, and each argument names the local that receives it.

use std::rc::Rc;

use cranelift_entity::{EntitySet, PrimaryMap, entity_impl};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::core::GlobalId;
use crate::diagnostic::Span;
use crate::ir::{Atom, Name, Origin, Role, VarInfo};
use crate::primitive::{Foreign, Literal, Prim};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct NodeId(u32);
entity_impl!(NodeId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct DefinitionId(u32);
entity_impl!(DefinitionId);

/// A variable, a parameter, or a field of a constructor.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Local(u32);
entity_impl!(Local);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct JoinId(u32);
entity_impl!(JoinId);

impl Local {
    /// Receives whatever is always needed: operands, and explicit arguments of unknown functions.
    pub const OPERAND: Local = Local(0);
    /// Receives the implicit arguments of all unknown functions.
    pub const UNKNOWN_IMPLICIT: Local = Local(1);
}

#[derive(Default)]
pub struct Graph {
    /// The first is the entry.
    pub definitions: PrimaryMap<DefinitionId, Definition>,
    pub nodes: PrimaryMap<NodeId, Node>,
    pub locals: PrimaryMap<Local, LocalInfo>,
    /// The nodes that are part of implicit arguments. Only these may have several parents.
    pub inferred: EntitySet<NodeId>,
    /// The fields of each constructor that is mentioned.
    pub fields: FxHashMap<GlobalId, Vec<Local>>,
    /// The locals that are needed whether or not the program uses them.
    pub kept: Vec<Local>,
    /// The data types whose values may be postponed references.
    pub postponed: FxHashSet<GlobalId>,
}

#[derive(Clone, Default)]
pub struct LocalInfo {
    pub source: VarInfo,
    /// Whether what it receives is evaluated even if nothing looks at it.
    pub is_explicit: bool,
    pub is_lazy: bool,
}

pub struct Definition {
    pub name: Name,
    pub module: Name,
    pub origin: Origin,
    /// Whether the source has it, so that it was not made to stand for a term or an operation.
    pub is_named: bool,
    pub params: Vec<(Local, Role)>,
    /// Whether its declared result is an action, so that its body waits until that is run.
    pub is_action: bool,
    /// Whether the checker has shown that it covers its cases and terminates.
    pub terminates: bool,
    pub is_noinline: bool,
    pub body: NodeId,
}

pub enum Node {
    Local(Local),
    Force(Local),
    /// A literal, or [`Atom::Erased`] for a type.
    Atom(Atom),
    /// A function whose result is a type.
    TypeFunction,
    Lambda {
        params: Vec<Local>,
        body: NodeId,
        is_action: bool,
    },
    Delay(NodeId),
    Operation(Operation),
    Let(Argument, NodeId),
    Split(Split),
    /// Declares an arm that several leaves of `tree` share.
    Join {
        id: JoinId,
        params: Vec<Local>,
        body: NodeId,
        tree: NodeId,
    },
    /// An index that the word for a `Fin` does not hold, and that its type does not show.
    LostBound(Option<Span>),
}

#[derive(Clone, Copy)]
pub struct Argument {
    pub param: Local,
    pub value: NodeId,
}

/// Evaluates its arguments from left to right, and then does something with them.
pub struct Operation {
    pub operator: Operator,
    pub args: Vec<Argument>,
    pub span: Option<Span>,
}

pub enum Operator {
    /// With at most one argument for each parameter.
    Call(DefinitionId),
    /// A recursive reference, which waits until it is matched.
    Postpone(DefinitionId),
    /// Applies the first argument to the others.
    Apply,
    Construct(GlobalId),
    Prim(Prim),
    Foreign(Rc<Foreign>),
    Return,
    Bind,
    Jump(JoinId),
}

pub struct Split {
    pub subject: Local,
    pub family: Family,
    pub branches: Vec<Branch>,
    pub default: Option<NodeId>,
}

/// The type of what a split examines.
#[derive(Clone, Copy)]
pub enum Family {
    Data(GlobalId),
    /// Numbers, characters or text.
    Primitive,
    /// An empty type that only evaluation would reveal.
    Unknown,
}

pub struct Branch {
    pub test: Test,
    pub body: NodeId,
}

pub enum Test {
    Constructor(GlobalId, Vec<Local>),
    Literal(Literal),
}

impl Split {
    /// Whether there is more than one way on.
    pub fn chooses(&self) -> bool {
        self.bodies().nth(1).is_some()
    }

    pub fn bodies(&self) -> impl Iterator<Item = NodeId> {
        self.branches.iter().map(|branch| branch.body).chain(self.default)
    }
}

impl Graph {
    pub const ENTRY: DefinitionId = DefinitionId(0);

    /// Whether the subject of a split may still be waiting to be computed.
    pub fn must_force(&self, split: &Split) -> bool {
        match split.family {
            Family::Data(data) => self.postponed.contains(&data),
            Family::Primitive => false,
            Family::Unknown => !self.postponed.is_empty(),
        }
    }

    /// Whether the operation's value is an action, which does nothing until it is run.
    pub fn is_action(&self, operation: &Operation) -> bool {
        match &operation.operator {
            Operator::Call(id) => {
                let definition = &self.definitions[*id];
                definition.is_action && operation.args.len() == definition.params.len()
            }
            Operator::Prim(prim) => prim.is_command(),
            Operator::Foreign(foreign) => foreign.is_action,
            Operator::Return | Operator::Bind => true,
            _ => false,
        }
    }
}
