//! The IR as text, for `--emit`. The output does not depend on how variables are numbered.
//!
//! ```text
//! data Nil/0 | Cons/2
//!
//! total fn sum(static list, start) {
//!   join done(result) {
//!     return result
//!   }
//!   case list {
//!     Cons(head, rest) => {
//!       let v = int_add(start, head)
//!       tail call sum(rest, v)
//!     }
//!     _ => {
//!       jump done(start)
//!     }
//!   }
//! }
//! ```

use std::fmt::{self, Display, Formatter, Write};

use cranelift_entity::SecondaryMap;

use super::names::Names;
use super::*;
use crate::primitive::{Literal, Prim};
use crate::stack::grow;

/// Deeper blocks are indented no further, or the text would be quadratic in the program.
const MAX_DEPTH: usize = 40;

const KEYWORDS: [&str; 12] = [
    "_", "apply", "call", "closure", "constant", "delay", "erased", "force", "foreign", "static",
    "token", "float",
];

impl Display for Program {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let globals = Globals::new(self);
        let declared = self.constructors.iter().skip(Constructor::built_in().len());
        for (id, constructor) in declared {
            let lead = if constructor.tag == 0 { "data" } else { " |" };
            write!(out, "{lead} {}/{}", globals.constructors[id], constructor.arity)?;
            if constructor.tag + 1 == constructor.family_size {
                writeln!(out)?;
            }
        }
        writeln!(out, "entry {}", globals.functions[self.entry])?;
        for (id, function) in &self.functions {
            writeln!(out)?;
            Printer::new(&globals, function, out).function(id)?;
        }
        Ok(())
    }
}

struct Globals {
    functions: SecondaryMap<FunctionId, String>,
    constructors: SecondaryMap<ConId, String>,
    constructor_names: Names,
}

impl Globals {
    fn new(program: &Program) -> Self {
        let (mut functions, mut function_names) = (SecondaryMap::new(), Names::default());
        // Named functions go first, so that their lambdas are the ones that get numbers.
        let mut ids: Vec<_> = program.functions.keys().collect();
        ids.sort_by_key(|&id| matches!(program.functions[id].kind, Kind::Lambda { .. }));
        for id in ids {
            functions[id] = quoted(function_names.fresh(&program.functions[id].name, |_| false));
        }
        let (mut constructors, mut constructor_names) = (SecondaryMap::new(), Names::default());
        for (id, constructor) in &program.constructors {
            constructors[id] = quoted(constructor_names.fresh(&constructor.name, is_reserved));
        }
        Globals { functions, constructors, constructor_names }
    }
}

fn is_reserved(name: &str) -> bool {
    KEYWORDS.contains(&name) || Prim::from_name(name).is_some()
}

pub(super) fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '\'' | '.')
}

fn quoted(name: String) -> String {
    let is_word = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(is_word_character);
    if is_word { name } else { format!("`{name}`") }
}

struct Printer<'a, W> {
    globals: &'a Globals,
    function: &'a Function,
    out: &'a mut W,
    names: Names,
    vars: SecondaryMap<Var, String>,
    labels: SecondaryMap<Label, String>,
    depth: usize,
}

impl<'a, W: Write> Printer<'a, W> {
    fn new(globals: &'a Globals, function: &'a Function, out: &'a mut W) -> Self {
        let (vars, labels) = (SecondaryMap::new(), SecondaryMap::new());
        Printer { globals, function, out, names: Names::default(), vars, labels, depth: 0 }
    }

    fn function(&mut self, id: FunctionId) -> fmt::Result {
        let function = self.function;
        let total = if function.is_total { "total " } else { "" };
        let noinline = if function.is_noinline { "noinline " } else { "" };
        let origin = match function.origin {
            Origin::Standard => "standard ",
            Origin::Bundled => "bundled ",
            Origin::User => "",
            Origin::Residual => "residual ",
        };
        let kind = match function.kind {
            Kind::Function => "fn".to_owned(),
            Kind::Lambda { captured } => format!("lambda/{captured}"),
            Kind::Constant => "const".to_owned(),
        };
        let params = list(function.params.iter().map(|param| match param.role {
            Role::Plain => self.bind(param.var),
            Role::Static => format!("static {}", self.bind(param.var)),
            Role::Shaped => format!("shaped {}", self.bind(param.var)),
            Role::Token => "token".to_owned(),
        }));
        let results = match function.results {
            1 => String::new(),
            count => format!(" -> {count}"),
        };
        let name = &self.globals.functions[id];
        self.block(
            format!("{total}{noinline}{origin}{kind} {name}{params}{results}"),
            &function.body,
        )
    }

    fn line(&mut self, text: impl Display) -> fmt::Result {
        writeln!(self.out, "{:indent$}{text}", "", indent = 2 * self.depth.min(MAX_DEPTH))
    }

    fn braces(&mut self, head: String, body: impl FnOnce(&mut Self) -> fmt::Result) -> fmt::Result {
        self.line(head + " {")?;
        self.depth += 1;
        grow(|| body(self))?;
        self.depth -= 1;
        self.line("}")
    }

    fn block(&mut self, head: String, block: &Block) -> fmt::Result {
        self.braces(head, |this| {
            block.statements.iter().try_for_each(|statement| this.statement(statement))?;
            this.exit(&block.exit)
        })
    }

    fn statement(&mut self, statement: &Statement) -> fmt::Result {
        match statement {
            Statement::Let(vars, expr) => {
                let expr = self.expr(expr);
                let vars = if let [var] = vars[..] { self.bind(var) } else { self.bind_all(vars) };
                self.line(format_args!("let {vars} = {expr}"))
            }
            Statement::Join(join) => {
                let keyword = if join.is_loop { "loop" } else { "join" };
                self.labels[join.label] = self.names.fresh("j", |_| false);
                let params = self.bind_all(&join.params);
                self.block(format!("{keyword} {}{params}", self.labels[join.label]), &join.body)
            }
        }
    }

    fn exit(&mut self, exit: &Exit) -> fmt::Result {
        let text = match exit {
            Exit::Return(values) => match &values[..] {
                [value] => format!("return {}", self.atom(value)),
                _ => format!("return {}", self.atoms(values)),
            },
            Exit::TailCall(call) => format!("tail {}", self.call(call)),
            Exit::Jump(label, args) => format!("jump {}{}", self.labels[*label], self.atoms(args)),
            Exit::Case(case) => return self.case(case),
            Exit::Fail(message) => format!("fail {}", self.atom(message)),
            Exit::Unreachable => "unreachable".to_owned(),
        };
        self.line(text)
    }

    fn case(&mut self, case: &Case) -> fmt::Result {
        self.braces(format!("case {}", self.atom(&case.scrutinee)), |this| {
            for arm in &case.arms {
                let pattern = match &arm.pattern {
                    Pattern::Con(id, fields) if fields.is_empty() => this.atom(&Atom::Con(*id)),
                    Pattern::Con(id, fields) => this.atom(&Atom::Con(*id)) + &this.bind_all(fields),
                    Pattern::Literal(value) => literal(value),
                };
                this.block(pattern + " =>", &arm.body)?;
            }
            case.default.iter().try_for_each(|default| this.block("_ =>".to_owned(), default))
        })
    }

    fn expr(&self, expr: &Expr) -> String {
        let Globals { functions, constructors, .. } = self.globals;
        match expr {
            Expr::Atom(atom) => self.atom(atom),
            Expr::Prim(prim, args) => format!("{}{}", prim.name(), self.atoms(args)),
            Expr::Foreign(foreign, args) => {
                format!("foreign {:?} {:?}{}", foreign.library, foreign.symbol, self.atoms(args))
            }
            Expr::Construct(id, args) => format!("{}{}", constructors[*id], self.atoms(args)),
            Expr::Closure(id, args) => format!("closure {}{}", functions[*id], self.atoms(args)),
            Expr::Call(call) => self.call(call),
            Expr::Constant(id) => format!("constant {}", functions[*id]),
            Expr::Delay(id, args) => format!("delay {}{}", functions[*id], self.atoms(args)),
            Expr::Force(atom) => format!("force {}", self.atom(atom)),
        }
    }

    fn call(&self, call: &Call) -> String {
        let args = self.atoms(&call.args);
        match &call.callee {
            Callee::Known(id) => format!("call {}{args}", self.globals.functions[*id]),
            Callee::Unknown(closure) => format!("apply {}{args}", self.atom(closure)),
        }
    }

    fn atoms(&self, atoms: &[Atom]) -> String {
        list(atoms.iter().map(|atom| self.atom(atom)))
    }

    fn atom(&self, atom: &Atom) -> String {
        match atom {
            Atom::Var(var) if self.vars[*var].is_empty() => format!("<unbound {var}>"),
            Atom::Var(var) => self.vars[*var].clone(),
            Atom::Literal(value) => literal(value),
            Atom::Con(id) => self.globals.constructors[*id].clone(),
            Atom::Token => "token".to_owned(),
            Atom::Erased => "erased".to_owned(),
        }
    }

    fn bind(&mut self, var: Var) -> String {
        let base = self.function.vars.get(var).and_then(|info| info.name.as_deref());
        let is_taken =
            |name: &str| is_reserved(name) || self.globals.constructor_names.contains(name);
        self.vars[var] = quoted(self.names.fresh(base.unwrap_or("v"), is_taken));
        self.vars[var].clone()
    }

    fn bind_all(&mut self, vars: &[Var]) -> String {
        list(vars.iter().map(|&var| self.bind(var)))
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("({})", items.collect::<Vec<_>>().join(", "))
}

fn literal(literal: &Literal) -> String {
    match literal {
        Literal::Int(value) => value.to_string(),
        Literal::Float(value) if value.get().is_finite() => format!("{:?}", value.get()),
        Literal::Float(value) => format!("float \"{}\"", value.get()),
        Literal::Char(value) => format!("{value:?}"),
        Literal::Text(bytes) => format!("\"{}\"", bytes.escape_ascii()),
    }
}
