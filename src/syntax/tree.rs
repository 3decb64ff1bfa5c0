//! The surface tree: a module as it was written, with spans.
//!
//! Operators are already grouped by their fixities, and no name has been looked up.

use std::fmt;
use std::rc::Rc;

use crate::diagnostic::Span;

/// The text of a name, a comment or a string.
pub type Symbol = Rc<str>;

/// A name that is being bound, or that has no qualifier. An operator has no brackets: `+`.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: Symbol,
    pub span: Span,
}

impl Name {
    /// Whether this is `_`, which binds nothing.
    pub fn is_wildcard(&self) -> bool {
        &*self.text == "_"
    }
}

/// A use of a name: `map`, `E.interp`, `io.file.fopen`.
#[derive(Clone, Debug)]
pub struct Path {
    /// Everything before the last dot.
    pub qualifier: Option<Symbol>,
    pub name: Symbol,
    pub span: Span,
}

impl From<Name> for Path {
    fn from(name: Name) -> Self {
        Path { qualifier: None, name: name.text, span: name.span }
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.qualifier {
            Some(qualifier) => write!(f, "{qualifier}.{}", self.name),
            None => f.write_str(&self.name),
        }
    }
}

/// A source file, or one input to the REPL.
#[derive(Clone, Debug, Default)]
pub struct Module {
    pub imports: Vec<Import>,
    pub decls: Vec<Decl>,
}

/// `export import edsl.expr as E;`
#[derive(Clone, Debug)]
pub struct Import {
    /// The whole dotted name.
    pub module: Name,
    pub alias: Option<Name>,
    pub exported: bool,
}

/// A declaration, with what stands in front of it.
#[derive(Clone, Debug)]
pub struct Decl {
    /// The `|||` lines, without their markers.
    pub doc: Option<Symbol>,
    pub modifiers: Modifiers,
    pub kind: DeclKind,
    /// From the first modifier to just before the `;`.
    pub span: Span,
}

/// Where each modifier was written. The parser admits only those that suit the declaration.
#[derive(Clone, Copy, Debug, Default)]
pub struct Modifiers {
    pub private: Option<Span>,
    pub abstract_: Option<Span>,
    pub partial: Option<Span>,
    pub total: Option<Span>,
    pub noinline: Option<Span>,
}

#[derive(Clone, Debug)]
pub enum DeclKind {
    /// `f : T`
    Signature {
        name: Name,
        ty: Expr,
    },
    /// One clause. Those of a definition are separate declarations.
    Clause(Clause),
    Data(Data),
    /// `using (xs : T, y : U) { .. }`
    Using {
        bindings: Vec<(Name, Expr)>,
        decls: Vec<Decl>,
    },
    /// `do using (BIND, RETURN) { .. }`
    DoUsing {
        bind: Path,
        unit: Path,
        decls: Vec<Decl>,
    },
    /// `pattern Both x y = (x, y)`
    Synonym {
        name: Name,
        params: Vec<Name>,
        body: Pattern,
    },
    /// `primitive "int_add" (+) : T`, or an opaque type, which has no operation.
    Primitive {
        operation: Option<Name>,
        name: Name,
        ty: Expr,
    },
    /// `foreign "m" "cbrt" cubeRoot : T`
    Foreign {
        library: Name,
        symbol: Name,
        name: Name,
        ty: Expr,
    },
    /// `dsl expr { lambda = Lam; variable = Var }`
    Dsl {
        name: Name,
        fields: Vec<(Name, Expr)>,
    },
    /// `explain OpenH i Reading ts => "message"`
    Explain {
        pattern: Expr,
        message: Symbol,
    },
    /// A declaration with a syntax error, which has been reported. It seems to be about these
    /// names, so nothing more should be said of them.
    Broken {
        names: Vec<Name>,
    },
}

/// `f p {n} q = e`, or `p + q = e`.
#[derive(Clone, Debug)]
pub struct Clause {
    pub name: Name,
    pub args: Vec<Arg<Pattern>>,
    /// The whole left side.
    pub head: Span,
    /// `None` for `impossible`.
    pub body: Option<Expr>,
    /// The signatures and clauses after `where`.
    pub locals: Rc<[Decl]>,
}

/// `data Name params : ty where ..`, `data Name params = ..`, or `record Name params = ..`.
#[derive(Clone, Debug)]
pub struct Data {
    pub name: Name,
    /// `a`, or `(n : Nat)`.
    pub params: Vec<(Name, Option<Expr>)>,
    /// What follows the colon. The form with `=` has none.
    pub ty: Option<Expr>,
    /// `None` if the type is only declared here, and defined further on.
    pub constructors: Option<Vec<Constructor>>,
}

#[derive(Clone, Debug)]
pub struct Constructor {
    pub doc: Option<Symbol>,
    pub name: Name,
    pub shape: ConstructorShape,
}

#[derive(Clone, Debug)]
pub enum ConstructorShape {
    /// After `=`: the types of the fields.
    Fields(Vec<Expr>),
    /// After `where`: the whole type.
    Typed(Expr),
    /// The one constructor of a `record`.
    Record(Vec<Field>),
}

/// `items : Vect a depth [lazy]`
#[derive(Clone, Debug)]
pub struct Field {
    pub doc: Option<Symbol>,
    pub name: Name,
    pub ty: Expr,
    pub marks: Marks,
}

/// An argument, in a call or in a pattern.
#[derive(Clone, Debug)]
pub struct Arg<T> {
    /// The `n` of `{n = value}`: an implicit parameter, or a field of a record. The parser expands
    /// `{n}` to `{n = n}`, and `{a, b}` to `{a} {b}`.
    pub implicit: Option<Name>,
    pub value: T,
}

/// Other values, passed as some arguments are.
pub fn with_values<T, U>(args: &[Arg<T>], values: Vec<U>) -> Vec<Arg<U>> {
    args.iter()
        .zip(values)
        .map(|(arg, value)| Arg { implicit: arg.implicit.clone(), value })
        .collect()
}

/// An expression or a type. Cloning one is cheap.
#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: Rc<ExprKind>,
    pub span: Span,
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        Expr { kind: Rc::new(kind), span }
    }
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Name(Path),
    Set,
    Literal(Literal),
    /// `_`
    Infer,
    /// `?`
    Search,
    /// `?name`
    Hole(Symbol),
    /// `f a {n = b}`, with at least one argument. `a + b` is `(+) a b`, and `f $ x` is `f x`. The
    /// head is no application, except in the `(Cons x xs) n` of `f all@(Cons x xs) n`.
    Apply {
        head: Expr,
        args: Vec<Arg<Expr>>,
    },
    /// One parameter of a function type; `(x, y : A) -> B` is two of these.
    Pi {
        param: Param,
        result: Expr,
    },
    /// One parameter of a function; `\x, y => e` is two of these. `\{s} => e` is implicit.
    Lambda {
        pattern: Pattern,
        implicit: bool,
        ty: Option<Expr>,
        body: Expr,
    },
    /// `let f x = e` arrives as `let f = \x => e`.
    Let {
        binding: Binding,
        body: Expr,
    },
    If {
        condition: Expr,
        then: Expr,
        otherwise: Expr,
    },
    Case {
        scrutinee: Expr,
        arms: Vec<Arm>,
    },
    /// `do { statements; last }`
    Do {
        statements: Vec<Statement>,
        last: Expr,
    },
    /// `()`: the type or its value.
    Unit,
    /// `(a, b)`; a longer tuple nests to the right.
    Pair(Expr, Expr),
    /// `(A & B)`, which nests likewise.
    PairType(Expr, Expr),
    /// `(n ** p)`
    DependentPair(Expr, Expr),
    /// `(n : A ** B)`
    Sigma {
        name: Name,
        first: Expr,
        second: Expr,
    },
    /// `x = y`
    Equal(Expr, Expr),
    List(Vec<Expr>),
    /// `rewrite proof in body`
    Rewrite {
        proof: Expr,
        body: Expr,
    },
    /// `record.name`. The parser cannot tell this from a qualified name or a composition, so only
    /// the checker makes one.
    Field {
        record: Expr,
        name: Name,
    },
    /// `{ record with x = a, y = b }`, with at least one field.
    Update {
        record: Expr,
        fields: Vec<(Name, Expr)>,
    },
    /// `(a | b)`, which is lawful only as a pattern.
    Alternatives(Vec<Expr>),
    /// `(e : T)`
    Annotated {
        value: Expr,
        ty: Expr,
    },
}

/// The left side of an arrow.
#[derive(Clone, Debug)]
pub struct Param {
    pub name: Option<Name>,
    pub ty: Expr,
    pub implicit: bool,
    pub marks: Marks,
}

/// Which of `[static]`, `[shaped]` and `[lazy]` follow the type of a parameter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marks {
    pub is_static: bool,
    pub is_shaped: bool,
    pub is_lazy: bool,
}

impl Marks {
    pub const WORDS: [&str; 3] = ["static", "shaped", "lazy"];

    /// The marks whose words pass a test.
    pub fn new(is_written: impl FnMut(&str) -> bool) -> Marks {
        let [is_static, is_shaped, is_lazy] = Marks::WORDS.map(is_written);
        Marks { is_static, is_shaped, is_lazy }
    }
}

/// `pattern : ty = value` after `let`, or `pattern : ty <- value` in a block.
#[derive(Clone, Debug)]
pub struct Binding {
    pub pattern: Pattern,
    pub ty: Option<Expr>,
    pub value: Expr,
}

/// `pattern => body`, or `pattern impossible`.
#[derive(Clone, Debug)]
pub struct Arm {
    pub pattern: Pattern,
    pub body: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    /// `x <- m`
    Bind(Binding),
    /// `let x = e`
    Let(Binding),
    /// `m`
    Run(Expr),
}

/// A constant. `embed "path"` arrives as the file's text.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// An `Int`, `Nat`, `Fin` or `Float`, as its type will say.
    Whole(i64),
    Float(f64),
    Char(char),
    /// Bytes, normally UTF-8.
    Text(Rc<[u8]>),
}

/// A pattern. Cloning one is cheap.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub kind: Rc<PatternKind>,
    pub span: Span,
}

impl Pattern {
    pub fn new(kind: PatternKind, span: Span) -> Self {
        Pattern { kind: Rc::new(kind), span }
    }

    /// The patterns directly inside this one, from the left.
    pub fn parts(&self) -> Vec<&Pattern> {
        match &*self.kind {
            PatternKind::Wildcard | PatternKind::Literal(_) | PatternKind::Unit => Vec::new(),
            PatternKind::Apply { args, .. } => args.iter().map(|arg| &arg.value).collect(),
            PatternKind::Pair(a, b) | PatternKind::DependentPair(a, b) => vec![a, b],
            PatternKind::List(parts) | PatternKind::Alternatives(parts) => parts.iter().collect(),
            PatternKind::Named(_, inner) => vec![inner],
        }
    }

    /// This pattern with other [`Pattern::parts`], as many as it has.
    pub fn with_parts(&self, parts: Vec<Pattern>) -> Pattern {
        let kind = match (&*self.kind, &parts[..]) {
            (PatternKind::Apply { head, args }, _) => {
                PatternKind::Apply { head: head.clone(), args: with_values(args, parts) }
            }
            (PatternKind::Pair(..), [a, b]) => PatternKind::Pair(a.clone(), b.clone()),
            (PatternKind::DependentPair(..), [a, b]) => {
                PatternKind::DependentPair(a.clone(), b.clone())
            }
            (PatternKind::List(_), _) => PatternKind::List(parts),
            (PatternKind::Alternatives(_), _) => PatternKind::Alternatives(parts),
            (PatternKind::Named(name, _), [inner]) => {
                PatternKind::Named(name.clone(), inner.clone())
            }
            _ => return self.clone(),
        };
        Pattern::new(kind, self.span)
    }
}

#[derive(Clone, Debug)]
pub enum PatternKind {
    /// `_`
    Wildcard,
    /// A constructor or synonym and its arguments, as in `x :: xs`; with none, perhaps a variable.
    Apply {
        head: Path,
        args: Vec<Arg<Pattern>>,
    },
    /// Never a `Float`.
    Literal(Literal),
    Unit,
    Pair(Pattern, Pattern),
    DependentPair(Pattern, Pattern),
    List(Vec<Pattern>),
    /// `name@pattern`
    Named(Name, Pattern),
    /// `(p | q)`
    Alternatives(Vec<Pattern>),
}
