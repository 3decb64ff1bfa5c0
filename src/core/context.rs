//! Everything that has been defined. Cloning a context is cheap, and leaves the original as it was.

use std::ops::Index;
use std::rc::Rc;

use super::{Binder, Cases, Name, Term};
use crate::diagnostic::Span;
use crate::primitive::{Foreign, Literal, Prim};

/// A top-level name. Later ones are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GlobalId(pub u32);

#[derive(Clone, Debug)]
pub struct Global {
    pub name: Name,
    /// The dotted name of its module.
    pub module: Name,
    /// Its name in its declaration. The built-in types have none.
    pub span: Option<Span>,
    pub doc: Option<Name>,
    pub visibility: Visibility,
    pub ty: Term,
    pub kind: GlobalKind,
    pub totality: Totality,
    /// Its signature is marked `noinline`.
    pub is_noinline: bool,
}

/// What other modules see.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Visibility {
    Public,
    /// A type, but not its constructors.
    Abstract,
    Private,
}

#[derive(Clone, Debug)]
pub enum GlobalKind {
    /// A signature that has no clauses yet.
    Declared,
    Function(Function),
    /// A data type that has no constructors yet.
    DeclaredData,
    Data(Data),
    Constructor(Constructor),
    /// Its operands are the explicit parameters that its type is written with.
    Primitive(Prim),
    /// Likewise.
    Foreign(Foreign),
    /// A primitive type, such as `Int` or `IORef`.
    Opaque,
}

/// A definition by clauses.
#[derive(Clone, Debug)]
pub struct Function {
    /// The subjects of the cases. The arms do not mention these variables, but bind their own.
    pub params: Vec<Binder>,
    /// The type of the function applied to its parameters.
    pub result: Term,
    pub cases: Cases,
    /// The least member of its group of mutually recursive definitions, if it is recursive.
    pub cycle: Option<GlobalId>,
    /// It follows a `where`, and can recur only through the definition that encloses it.
    pub is_local_value: bool,
}

impl Function {
    pub fn bodies(&self) -> impl Iterator<Item = &Term> {
        self.cases.arms.iter().map(|arm| &arm.body)
    }

    /// Whether this is a recursive definition with no explicit parameter.
    pub fn is_self_referential(&self) -> bool {
        self.cycle.is_some() && !self.is_local_value && !self.params.iter().any(Binder::is_explicit)
    }
}

#[derive(Clone, Debug)]
pub struct Data {
    pub constructors: Vec<GlobalId>,
    /// For each argument of the type, whether it is a parameter that the constructors use only
    /// strictly positively, so that another type may recur through it.
    pub positive: Vec<bool>,
    /// For a record, the function for each field.
    pub projections: Option<Vec<GlobalId>>,
}

/// A constructor. Its fields are the whole [`Term::telescope`] of its type, the implicit
/// parameters of the data type among them.
#[derive(Clone, Copy, Debug)]
pub struct Constructor {
    pub data: GlobalId,
    /// Its position among the type's constructors.
    pub tag: usize,
    pub arity: usize,
}

/// Whether a function covers its cases and terminates, or a data type is strictly positive.
///
/// A total function may still divide by zero, overflow a `Nat`, call C, call a function that it
/// is given, or recur for ever over a self-referential constant that it is given.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Totality {
    /// It depends on something that is not defined yet.
    Unsettled,
    Total,
    Partial(Partiality),
}

impl Totality {
    pub const REFUSED: Totality = Totality::Partial(Partiality::Refused);
}

/// Why something is not total.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Partiality {
    /// It is marked `partial`.
    Marked,
    MissingCases,
    /// No argument is sure to shrink on the way round through this call.
    Recursion(Option<Span>),
    /// It uses this function, which is not total.
    Calls(GlobalId),
    /// It matches on this type, which is not strictly positive.
    Matches(GlobalId),
    /// The type occurs negatively in this constructor.
    Negative(GlobalId),
    /// Its declaration was refused.
    Refused,
}

macro_rules! known {
    ($($variant:ident $name:literal,)*) => {
        /// The built-in types, and the names in the prelude that the compiler relies on.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Known {
            $($variant,)*
        }

        impl Known {
            const ALL: &[Known] = &[$(Known::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Known::$variant => $name,)* }
            }
        }
    };
}

known! {
    Int "Int", Float "Float", Char "Char", String "String",
    Unit "Unit", II "II", Bool "Bool", False "False", True "True", And "&&", Or "||",
    Pair "Pair", MkPair "MkPair", Sigma "Sigma", MkSigma "MkSigma",
    Equal "Equal", Refl "refl", Rewrite "rewriteBy",
    Nat "Nat", Zero "O", Succ "S", Plus "plus", Mult "mult", Minus "minus", NatToInt "natToInt",
    Fin "Fin", FinZero "fO", FinSucc "fS", FinToNat "finToNat",
    List "List", Nil "Nil", Cons "Cons", Vect "Vect", VNil "VNil", VCons "::",
    Io "IO", IoReturn "IOReturn", IoDo "IOdo", Command "Command", Bind "bind",
}

impl Known {
    /// The type of a literal.
    pub fn of_literal(literal: &Literal) -> Known {
        match literal {
            Literal::Int(_) => Known::Int,
            Literal::Float(_) => Known::Float,
            Literal::Char(_) => Known::Char,
            Literal::Text(_) => Known::String,
        }
    }
}

/// The module that every other imports.
pub const PRELUDE: &str = "prelude";

#[derive(Clone, Debug)]
pub struct Context {
    globals: im::Vector<Rc<Global>>,
    known: Rc<[Option<GlobalId>; Known::ALL.len()]>,
    /// The functions that mention a name which another module hides, where that has done no harm.
    pub suspects: im::OrdSet<GlobalId>,
}

impl Default for Context {
    /// A context with only the built-in types, which count as part of the prelude.
    fn default() -> Self {
        let mut context = Context {
            globals: im::Vector::new(),
            known: Rc::new([None; Known::ALL.len()]),
            suspects: im::OrdSet::new(),
        };
        for (known, doc) in [
            (Known::Int, "Whole numbers of 64 bits, which wrap."),
            (Known::Float, "IEEE 754 doubles."),
            (Known::Char, "Unicode scalar values."),
            (Known::String, "Sequences of bytes, normally UTF-8."),
        ] {
            context.add(Global {
                name: known.name().into(),
                module: PRELUDE.into(),
                span: None,
                doc: Some(doc.into()),
                visibility: Visibility::Public,
                ty: Term::set(),
                kind: GlobalKind::Opaque,
                totality: Totality::Total,
                is_noinline: false,
            });
        }
        context
    }
}

impl Context {
    pub fn add(&mut self, global: Global) -> GlobalId {
        let id = GlobalId(self.globals.len() as u32);
        if &*global.module == PRELUDE
            && let Some(&known) = Known::ALL.iter().find(|known| known.name() == &*global.name)
        {
            Rc::make_mut(&mut self.known)[known as usize].get_or_insert(id);
        }
        self.globals.push_back(Rc::new(global));
        id
    }

    pub fn get_mut(&mut self, id: GlobalId) -> &mut Global {
        Rc::make_mut(&mut self.globals[id.0 as usize])
    }

    /// Every global, oldest first.
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = GlobalId> + use<> {
        (0..self.globals.len() as u32).map(GlobalId)
    }

    /// `None` only until the prelude has defined it.
    pub fn known(&self, known: Known) -> Option<GlobalId> {
        self.known[known as usize]
    }

    pub fn is(&self, id: GlobalId, known: Known) -> bool {
        self.known(known) == Some(id)
    }

    /// Which known name this is, if any.
    pub fn as_known(&self, id: GlobalId) -> Option<Known> {
        self.known.iter().position(|&known| known == Some(id)).map(|at| Known::ALL[at])
    }

    pub fn function(&self, id: GlobalId) -> Option<&Function> {
        match &self[id].kind {
            GlobalKind::Function(function) => Some(function),
            _ => None,
        }
    }

    pub fn data(&self, id: GlobalId) -> Option<&Data> {
        match &self[id].kind {
            GlobalKind::Data(data) => Some(data),
            _ => None,
        }
    }

    /// The bodies of a function, or the types of a data type's constructors.
    pub fn definition_terms(&self, id: GlobalId) -> Vec<&Term> {
        match &self[id].kind {
            GlobalKind::Data(data) => data.constructors.iter().map(|&id| &self[id].ty).collect(),
            GlobalKind::Function(function) => function.bodies().collect(),
            _ => Vec::new(),
        }
    }

    pub fn constructor(&self, id: GlobalId) -> Option<Constructor> {
        match self[id].kind {
            GlobalKind::Constructor(constructor) => Some(constructor),
            _ => None,
        }
    }
}

impl Index<GlobalId> for Context {
    type Output = Global;

    fn index(&self, id: GlobalId) -> &Global {
        &self.globals[id.0 as usize]
    }
}
