//! Reads the printed form of the IR, so that tests can be written as text. It panics on a mistake.
//!
//! `entry` may be left out, and is then `main`, or else the last function. Comments start with
//! `--`. A name means its latest binding. `foreign` is not read.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;

use super::print::is_word_character;
use super::*;
use crate::primitive::{Literal, Prim};
use crate::stack::grow;

/// Parses and validates a program.
pub fn parse(text: &str) -> Program {
    let program = parse_unchecked(text);
    validate(&program).unwrap_or_else(|problem| panic!("{problem}"));
    program
}

pub(super) fn parse_unchecked(text: &str) -> Program {
    let mut parser =
        Parser { rest: text, constructors: Constructor::built_in(), ..Default::default() };
    // Functions are numbered in the order of the text, so a first pass learns their names.
    parser.items();
    parser = Parser {
        rest: text,
        constructors: Constructor::built_in(),
        function_ids: Some(parser.functions.iter().map(|(id, f)| (f.name.clone(), id)).collect()),
        ..Default::default()
    };
    let entry = parser.items();
    let main = parser.functions.iter().find(|(_, function)| &*function.name == "main");
    let entry = entry.or(main.map(|(id, _)| id)).or(parser.functions.keys().next_back());
    let Parser { functions, constructors, .. } = parser;
    Program { functions, constructors, entry: entry.expect("a program needs a function") }
}

#[derive(Default)]
struct Parser<'a> {
    rest: &'a str,
    constructors: PrimaryMap<ConId, Constructor>,
    functions: PrimaryMap<FunctionId, Function>,
    function_ids: Option<FxHashMap<Name, FunctionId>>,
    vars: PrimaryMap<Var, VarInfo>,
    var_ids: FxHashMap<&'a str, Var>,
    labels: PrimaryMap<Label, ()>,
    label_ids: FxHashMap<&'a str, Label>,
}

impl<'a> Parser<'a> {
    fn items(&mut self) -> Option<FunctionId> {
        let mut entry = None;
        while !self.peek().is_empty() {
            if self.eat("data") {
                self.data();
            } else if self.eat("entry") {
                entry = Some(self.function_id());
            } else {
                let function = self.function();
                self.functions.push(function);
            }
        }
        entry
    }

    fn data(&mut self) {
        let mut family = Vec::new();
        while family.is_empty() || self.eat("|") {
            let name = self.name();
            self.expect("/");
            family.push((name, self.number()));
        }
        let family_size = family.len() as u32;
        for (tag, (name, arity)) in (0..).zip(family) {
            let (name, module) = (name.into(), "main".into());
            self.constructors.push(Constructor {
                name,
                module,
                tag,
                family_size,
                arity,
                blanks: Vec::new(),
            });
        }
    }

    fn function(&mut self) -> Function {
        let is_total = self.eat("total");
        let is_noinline = self.eat("noinline");
        let origins = [
            ("standard", Origin::Standard),
            ("bundled", Origin::Bundled),
            ("residual", Origin::Residual),
        ];
        let origin = origins.into_iter().find(|(word, _)| self.eat(word));
        let kind = match self.next() {
            "fn" => Kind::Function,
            "const" => Kind::Constant,
            "lambda" if self.eat("/") => Kind::Lambda { captured: self.number() },
            other => self.unexpected(other),
        };
        let name = self.name().into();
        let params = self.list(|this| match this.peek() {
            "token" => Param { var: this.bind(), role: Role::Token },
            _ if this.eat("static") => Param { var: this.bind(), role: Role::Static },
            _ if this.eat("shaped") => Param { var: this.bind(), role: Role::Shaped },
            _ => Param { var: this.bind(), role: Role::Plain },
        });
        let results = if self.eat("->") { self.number() } else { 1 };
        let body = self.block();
        self.var_ids.clear();
        self.label_ids.clear();
        Function {
            name,
            module: "main".into(),
            origin: origin.map_or(Origin::User, |(_, origin)| origin),
            kind,
            is_total,
            is_noinline,
            params,
            results,
            body,
            vars: std::mem::take(&mut self.vars),
            labels: std::mem::take(&mut self.labels),
        }
    }

    fn block(&mut self) -> Block {
        self.expect("{");
        let mut statements = Vec::new();
        let exit = loop {
            match self.next() {
                "let" => {
                    let names = self.one_or_list(Self::name);
                    self.expect("=");
                    let expr = self.expr();
                    let vars = names.into_iter().map(|name| self.declare(name)).collect();
                    statements.push(Statement::Let(vars, expr));
                }
                keyword @ ("join" | "loop") => {
                    let (name, label) = (self.name(), self.labels.push(()));
                    self.label_ids.insert(name, label);
                    let params = self.list(Self::bind);
                    let (is_loop, body) = (keyword == "loop", grow(|| self.block()));
                    statements.push(Statement::Join(Join { label, params, is_loop, body }));
                }
                "return" => break Exit::Return(self.one_or_list(Self::atom)),
                "tail" => break Exit::TailCall(self.call()),
                "jump" => {
                    let name = self.name();
                    let label = *self.label_ids.get(name).unwrap_or_else(|| self.unexpected(name));
                    break Exit::Jump(label, self.list(Self::atom));
                }
                "case" => break Exit::Case(grow(|| self.case())),
                "fail" => break Exit::Fail(self.atom()),
                "unreachable" => break Exit::Unreachable,
                other => self.unexpected(other),
            }
        };
        self.expect("}");
        Block { statements, exit }
    }

    fn case(&mut self) -> Case {
        let mut case = Case { scrutinee: self.atom(), arms: Vec::new(), default: None };
        self.expect("{");
        while !self.eat("}") {
            let pattern = (!self.eat("_")).then(|| match self.atom() {
                Atom::Con(id) if self.peek() == "(" => Pattern::Con(id, self.list(Self::bind)),
                Atom::Con(id) => Pattern::Con(id, Vec::new()),
                Atom::Literal(literal) => Pattern::Literal(literal),
                other => panic!("{other:?} is no pattern"),
            });
            self.expect("=>");
            match (pattern, self.block()) {
                (Some(pattern), body) => case.arms.push(Arm { pattern, body }),
                (None, body) => case.default = Some(Box::new(body)),
            }
        }
        case
    }

    fn expr(&mut self) -> Expr {
        if let Some(prim) = Prim::from_name(self.peek()) {
            self.next();
            return Expr::Prim(prim, self.list(Self::atom));
        }
        match self.peek() {
            "call" | "apply" => Expr::Call(self.call()),
            _ if self.eat("closure") => Expr::Closure(self.function_id(), self.list(Self::atom)),
            _ if self.eat("delay") => Expr::Delay(self.function_id(), self.list(Self::atom)),
            _ if self.eat("constant") => Expr::Constant(self.function_id()),
            _ if self.eat("force") => Expr::Force(self.atom()),
            _ => match self.atom() {
                Atom::Con(id) if self.peek() == "(" => Expr::Construct(id, self.list(Self::atom)),
                atom => Expr::Atom(atom),
            },
        }
    }

    fn call(&mut self) -> Call {
        let callee = match self.next() {
            "call" => Callee::Known(self.function_id()),
            "apply" => Callee::Unknown(self.atom()),
            other => self.unexpected(other),
        };
        Call { callee, args: self.list(Self::atom), span: None }
    }

    fn atom(&mut self) -> Atom {
        let word = self.next();
        let inside = || unescape(&word[1..word.len() - 1]);
        Atom::Literal(match word {
            "token" => return Atom::Token,
            "erased" => return Atom::Erased,
            "float" => Literal::float(self.next().trim_matches('"').parse().unwrap()),
            _ if word.starts_with('"') => Literal::text(inside()),
            _ if word.starts_with('\'') => {
                Literal::Char(String::from_utf8(inside()).unwrap().parse().unwrap())
            }
            _ if word.starts_with(|c: char| c.is_ascii_digit() || c == '-') => {
                word.parse().map_or_else(|_| Literal::float(word.parse().unwrap()), Literal::Int)
            }
            _ => {
                let name = word.trim_matches('`');
                let var = self.var_ids.get(name).map(|&var| Atom::Var(var));
                let mut constructors = self.constructors.iter().filter(|(_, c)| &*c.name == name);
                let atom = var.or_else(|| constructors.next().map(|(id, _)| Atom::Con(id)));
                return atom.unwrap_or_else(|| self.unexpected(word));
            }
        })
    }

    fn function_id(&mut self) -> FunctionId {
        let name = self.name();
        let Some(ids) = &self.function_ids else { return FunctionId::from_u32(0) };
        *ids.get(name).unwrap_or_else(|| self.unexpected(name))
    }

    fn bind(&mut self) -> Var {
        let name = self.name();
        self.declare(name)
    }

    fn declare(&mut self, name: &'a str) -> Var {
        let var = self.vars.push(VarInfo { name: Some(name.into()), span: None });
        self.var_ids.insert(name, var);
        var
    }

    fn one_or_list<T>(&mut self, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        if self.peek() == "(" { self.list(item) } else { vec![item(self)] }
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> T) -> Vec<T> {
        self.expect("(");
        let mut items = Vec::new();
        while !self.eat(")") {
            items.push(item(self));
            self.eat(",");
        }
        items
    }

    fn name(&mut self) -> &'a str {
        self.next().trim_matches('`')
    }

    fn number(&mut self) -> u32 {
        let word = self.next();
        word.parse().unwrap_or_else(|_| self.unexpected(word))
    }

    fn expect(&mut self, word: &str) {
        let found = self.next();
        if found != word {
            self.unexpected(found);
        }
    }

    fn unexpected(&self, word: &str) -> ! {
        panic!("unexpected `{word}` before: {:.80}", self.rest)
    }

    fn eat(&mut self, word: &str) -> bool {
        self.peek() == word && self.next() == word
    }

    fn next(&mut self) -> &'a str {
        let word = self.peek();
        self.rest = &self.rest[word.len()..];
        word
    }

    /// The next token, which is empty at the end.
    fn peek(&mut self) -> &'a str {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with("--") {
            self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest.trim_start());
        }
        let rest = self.rest;
        let mut chars = rest.char_indices();
        let end = match chars.next() {
            None => None,
            _ if rest.starts_with("->") || rest.starts_with("=>") => Some(2),
            Some((_, quote @ ('"' | '\'' | '`'))) => {
                let mut is_escaped = false;
                let close = chars.find(|&(_, c)| {
                    let closes = c == quote && !is_escaped;
                    is_escaped = c == '\\' && !is_escaped && quote != '`';
                    closes
                });
                close.map(|(at, _)| at + 1)
            }
            Some((_, first)) if is_word_character(first) || first == '-' => {
                chars.find(|&(_, c)| !is_word_character(c) && c != '-').map(|(at, _)| at)
            }
            Some((_, symbol)) => Some(symbol.len_utf8()),
        };
        &rest[..end.unwrap_or(rest.len())]
    }
}

fn unescape(mut text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Some((plain, escape)) = text.split_once('\\') {
        bytes.extend(plain.bytes());
        text = &escape[1..];
        match escape.as_bytes()[0] {
            b'n' => bytes.push(b'\n'),
            b'r' => bytes.push(b'\r'),
            b't' => bytes.push(b'\t'),
            b'0' => bytes.push(0),
            b'x' => {
                bytes.push(u8::from_str_radix(&text[..2], 16).unwrap());
                text = &text[2..];
            }
            other => bytes.push(other),
        }
    }
    bytes.extend(text.bytes());
    bytes
}
