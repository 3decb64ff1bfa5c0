//! The syntax of the IR.

use std::rc::Rc;

use cranelift_entity::{PrimaryMap, entity_impl};

use crate::diagnostic::Span;
use crate::primitive::{Foreign, Literal, Prim};
use crate::stack::grow;

pub type Name = Rc<str>;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident $prefix:literal;)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(u32);
        entity_impl!($name, $prefix);
    )*};
}

ids! {
    FunctionId "f";
    ConId "c";
    /// A local variable of one function.
    Var "v";
    /// A join point of one function.
    Label "j";
}

impl ConId {
    pub const FALSE: ConId = ConId(0);
    pub const TRUE: ConId = ConId(1);
    pub const UNIT: ConId = ConId(2);
    /// A pair with both of its fields.
    pub const PAIR: ConId = ConId(3);

    pub fn of_bool(value: bool) -> ConId {
        if value { ConId::TRUE } else { ConId::FALSE }
    }
}

/// A whole program. Functions that `entry` does not reach may be present, and mean nothing.
#[derive(Clone, Debug)]
pub struct Program {
    pub functions: PrimaryMap<FunctionId, Function>,
    /// Starts with [`Constructor::built_in`]. A data type's constructors are adjacent, by tag.
    pub constructors: PrimaryMap<ConId, Constructor>,
    /// A program that is run has an action of the token alone here. `spec` allows any function.
    pub entry: FunctionId,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Constructor {
    pub name: Name,
    /// The module that declares it.
    pub module: Name,
    /// Its position among the constructors of its data type.
    pub tag: u32,
    /// How many constructors its data type has.
    pub family_size: u32,
    /// How many fields survive erasure.
    pub arity: u32,
    /// For printing: where the explicit fields that were erased stood among the others.
    pub blanks: Vec<usize>,
}

impl Constructor {
    /// The first constructor of its data type, given its own id. The others follow in order.
    pub fn family(&self, id: ConId) -> ConId {
        ConId::from_u32(id.as_u32() - self.tag)
    }

    /// The constructors that [`ConId`] names.
    pub fn built_in() -> PrimaryMap<ConId, Constructor> {
        [("False", 0, 2, 0), ("True", 1, 2, 0), ("II", 0, 1, 0), ("Pair", 0, 1, 2)]
            .into_iter()
            .map(|(name, tag, family_size, arity)| Constructor {
                name: name.into(),
                module: "prelude".into(),
                tag,
                family_size,
                arity,
                blanks: Vec::new(),
            })
            .collect()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    /// For people. A lambda has the name of the definition that it was lifted from.
    pub name: Name,
    /// The module that declares it.
    pub module: Name,
    pub origin: Origin,
    pub kind: Kind,
    /// A call returns, whatever its arguments: it neither fails nor loops. `false` is always safe.
    pub is_total: bool,
    /// Marked `noinline`: its body is never copied or moved into a caller.
    pub is_noinline: bool,
    pub params: Vec<Param>,
    /// How many values it returns. Constants, the entry and functions in closures return one.
    pub results: u32,
    pub body: Block,
    pub vars: PrimaryMap<Var, VarInfo>,
    pub labels: PrimaryMap<Label, ()>,
}

/// Who wrote a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// It is in `stdlib/`.
    Standard,
    /// It is in another module that is embedded in the compiler.
    Bundled,
    User,
    /// The specialiser made it.
    Residual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A named function. Each call runs it, even if it has no parameters.
    Function,
    /// A lifted lambda, whose first `captured` parameters are its free variables.
    Lambda { captured: u32 },
    /// Has no parameters. [`Expr::Constant`] runs it at its first use, and keeps the result.
    Constant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Param {
    pub var: Var,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    /// Marked `[static]`.
    Static,
    /// Marked `[shaped]`: its constructors should be known at compile time.
    Shaped,
    /// The last parameter of an action. The body never mentions it, and passes [`Atom::Token`].
    Token,
}

/// Where a variable came from, for printing and for warnings.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VarInfo {
    pub name: Option<Name>,
    /// Its binder, or the expression that it holds.
    pub span: Option<Span>,
}

#[derive(Debug)]
pub struct Block {
    pub statements: Vec<Statement>,
    pub exit: Exit,
}

impl Clone for Block {
    fn clone(&self) -> Self {
        grow(|| Block { statements: self.statements.clone(), exit: self.exit.clone() })
    }
}

impl PartialEq for Block {
    fn eq(&self, other: &Self) -> bool {
        grow(|| self.statements == other.statements && self.exit == other.exit)
    }
}

/// An unreachable block, so that a pass can take a block out and put another back.
impl Default for Block {
    fn default() -> Self {
        Exit::Unreachable.into()
    }
}

impl From<Exit> for Block {
    fn from(exit: Exit) -> Self {
        Block { statements: Vec::new(), exit }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    /// Binds one variable, or one for each result of a known call.
    Let(Vec<Var>, Expr),
    /// Declares a join point for the rest of the block.
    Join(Join),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Join {
    pub label: Label,
    pub params: Vec<Var>,
    /// Whether the body may jump to its own label. Only the optimiser makes loops.
    pub is_loop: bool,
    pub body: Block,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Exit {
    Return(Vec<Atom>),
    /// Runs in constant stack. The callee returns as many values as the caller.
    TailCall(Call),
    Jump(Label, Vec<Atom>),
    Case(Case),
    /// Stops the program with this text as the cause.
    Fail(Atom),
    /// Control never comes here.
    Unreachable,
}

/// A match on one value that is not delayed. Without a default, the arms cover what can occur.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    pub scrutinee: Atom,
    pub arms: Vec<Arm>,
    pub default: Option<Box<Block>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Arm {
    pub pattern: Pattern,
    pub body: Block,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Pattern {
    /// One variable for each field.
    Con(ConId, Vec<Var>),
    /// An `Int` or a `Char`. Text is matched with [`Prim::TextEq`].
    Literal(Literal),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Atom(Atom),
    /// Runs a primitive now, even a command. It takes no token.
    Prim(Prim, Vec<Atom>),
    /// Calls C now. It takes no token.
    Foreign(Rc<Foreign>, Vec<Atom>),
    /// A constructor that has fields.
    Construct(ConId, Vec<Atom>),
    /// A function with fewer arguments than it has parameters.
    Closure(FunctionId, Vec<Atom>),
    Call(Call),
    /// The value of a [`Kind::Constant`]. One that needs its own value is a run-time failure.
    Constant(FunctionId),
    /// A saturated call, or a constant, that waits until it is forced and then runs at most once.
    Delay(FunctionId, Vec<Atom>),
    /// Runs a delayed value until the result is not delayed. Any other value is left as it is.
    Force(Atom),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub callee: Callee,
    pub args: Vec<Atom>,
    pub span: Option<Span>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Callee {
    /// With one argument for each parameter.
    Known(FunctionId),
    /// A closure. Too few arguments give another closure; the result takes any that are left over.
    Unknown(Atom),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Var(Var),
    Literal(Literal),
    /// A constructor without fields.
    Con(ConId),
    /// The argument that runs an action.
    Token,
    /// Stands for a value that no execution inspects. It may flow where any sort is expected.
    Erased,
}

impl Atom {
    pub fn int(value: i64) -> Atom {
        Atom::Literal(Literal::Int(value))
    }

    pub fn as_var(&self) -> Option<Var> {
        if let Atom::Var(var) = self { Some(*var) } else { None }
    }
}
