//! Names, brackets and line breaks.

use std::fmt::Write;

use cranelift_entity::SecondaryMap;
use pretty::{Arena, DocAllocator, DocBuilder};

use super::tree::{Definition, Step, Term, Variable};
use super::vocabulary::{Vocabulary, is_operator};
use crate::ir::names::Names;
use crate::primitive::Literal;
use crate::stack::grow;
use crate::syntax::{Associativity, Fixities, Fixity};

const WIDTH: usize = 100;

/// Deeper code is indented no further, or the text would be quadratic in the program.
const MAX_DEPTH: usize = 24;

type Doc<'a> = DocBuilder<'a, Arena<'a>>;

/// Where a term stands, which decides whether it needs brackets.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    Free,
    /// To the left or the right of an operator.
    Operand(Fixity, Associativity),
    Argument,
}

pub fn definition(
    definition: &Definition,
    vocabulary: &Vocabulary,
    fixities: &Fixities,
    width: Option<usize>,
) -> String {
    let arena = Arena::new();
    let mut printer = Printer {
        arena: &arena,
        definition,
        globals: &vocabulary.globals,
        fixities,
        names: Names::default(),
        variables: SecondaryMap::new(),
        depth: 0,
    };
    let name = printer.term(&Term::Global(definition.name.clone()), Position::Argument);
    let clauses = definition.clauses.iter().map(|(params, body)| {
        format!(
            "{};\n",
            printer.equation(name.clone(), params, body).pretty(width.unwrap_or(WIDTH) - 1)
        )
    });
    clauses.collect()
}

struct Printer<'a> {
    arena: &'a Arena<'a>,
    definition: &'a Definition,
    globals: &'a Names,
    fixities: &'a Fixities,
    names: Names,
    variables: SecondaryMap<Variable, String>,
    depth: usize,
}

impl<'a> Printer<'a> {
    fn term(&mut self, term: &Term, at: Position) -> Doc<'a> {
        let mark = self.names.mark();
        let doc = grow(|| self.bracketed(term, at));
        if matches!(term, Term::Lambda(..) | Term::Let(..) | Term::Do(..)) {
            self.names.release(mark);
        }
        doc
    }

    fn bracketed(&mut self, term: &Term, at: Position) -> Doc<'a> {
        let doc = match term {
            Term::Blank => return self.text("_"),
            Term::Variable(variable) => return self.variable(*variable),
            Term::Global(name) if is_operator(name) => return self.text(format!("({name})")),
            Term::Global(name) => return self.text(&**name),
            Term::Tuple(parts) => return self.items("(", parts, ")"),
            Term::List(items) => return self.items("[", items, "]"),
            Term::Literal(value) => match literal(value) {
                text if text.starts_with('-') => self.text(text),
                text => return self.text(text),
            },
            Term::Apply(head, args) => return self.application(head, args, at),
            Term::Lambda(params, body) => {
                let params: Vec<_> =
                    params.iter().map(|it| self.term(it, Position::Free)).collect();
                let params = self.arena.intersperse(params, ", ");
                self.hang(self.text("\\").append(params).append(" =>"), body)
            }
            Term::If(parts) => self.choice(parts).group(),
            Term::Case(scrutinee, arms) => {
                let head = self.text("case ").append(self.inner(scrutinee)).append(" of");
                self.braces(head, |this| arms.iter().map(|arm| this.arm(arm)).collect())
            }
            Term::Let(steps, last) => {
                let mut lines: Vec<_> =
                    steps.iter().map(|it| self.step(it).append(" in")).collect();
                lines.push(self.term(last, Position::Free));
                self.arena.intersperse(lines, self.arena.hardline())
            }
            Term::Do(steps, last) => self.braces(self.text("do"), |this| {
                let mut lines: Vec<_> = steps.iter().map(|step| this.step(step)).collect();
                lines.push(this.term(last, Position::Free));
                lines
            }),
        };
        if at == Position::Free { doc } else { doc.parens() }
    }

    /// A term between two keywords.
    fn inner(&mut self, term: &Term) -> Doc<'a> {
        let is_open = matches!(term, Term::If(_) | Term::Let(..) | Term::Case(..));
        self.indented(|this| {
            this.term(term, if is_open { Position::Argument } else { Position::Free })
        })
    }

    fn application(&mut self, head: &Term, args: &[Term], at: Position) -> Doc<'a> {
        match (head, args) {
            (Term::Global(name), [left, right]) if is_operator(name) => {
                self.infix(left, name, right, at)
            }
            (_, [first, second]) if head.is("MkSigma") => {
                self.inner(first).append(" ** ").append(self.inner(second)).parens()
            }
            _ => {
                let head = self.term(head, Position::Argument);
                let args = self.indented(|this| {
                    let args = args
                        .iter()
                        .map(|arg| this.arena.line().append(this.term(arg, Position::Argument)));
                    args.collect::<Vec<_>>().into_iter().fold(this.arena.nil(), Doc::append)
                });
                let doc = head.append(args).group();
                if at == Position::Argument { doc.parens() } else { doc }
            }
        }
    }

    fn infix(&mut self, left: &Term, operator: &str, right: &Term, at: Position) -> Doc<'a> {
        let fixity = self.fixities.of(operator);
        let operands = |this: &mut Self| {
            let left = this.term(left, Position::Operand(fixity, Associativity::Left));
            let right = this.term(right, Position::Operand(fixity, Associativity::Right));
            left.append(this.arena.line()).append(format!("{operator} ")).append(right)
        };
        let binds_tighter = match at {
            Position::Free => true,
            Position::Operand(outer, Associativity::Left) => {
                fixity.against(outer) == Associativity::Left
            }
            Position::Operand(outer, _) => outer.against(fixity) == Associativity::Right,
            Position::Argument => false,
        };
        match at {
            // A chain of operators of one precedence breaks as a whole.
            Position::Operand(outer, _) if binds_tighter && outer == fixity => operands(self),
            _ if binds_tighter => self.indented(operands).group(),
            _ => self.indented(operands).group().parens(),
        }
    }

    fn choice(&mut self, [test, yes, no]: &[Term; 3]) -> Doc<'a> {
        let head = self.text("if ").append(self.inner(test)).append(" then");
        let gap = if has_braces(yes) { self.text(" ") } else { self.arena.line() };
        let first = self.hang(head, yes).append(gap);
        match no {
            Term::If(parts) => first.append("else ").append(grow(|| self.choice(parts))),
            _ => first.append(self.hang(self.text("else"), no)),
        }
    }

    fn arm(&mut self, (pattern, body): &(Term, Term)) -> Doc<'a> {
        let mark = self.names.mark();
        let head = self.term(pattern, Position::Free).append(" =>");
        let doc = self.hang(head, body);
        self.names.release(mark);
        doc
    }

    fn step(&mut self, step: &Step) -> Doc<'a> {
        match step {
            Step::Run(Term::Blank, action) => self.term(action, Position::Free),
            Step::Run(pattern, action) => {
                let head = self.term(pattern, Position::Free).append(" <-");
                self.hang(head, action)
            }
            Step::Let(pattern, value) => {
                // Without brackets, `let Just x = ..` could define a function.
                let pattern = self.term(pattern, Position::Argument);
                self.hang(self.text("let ").append(pattern).append(" ="), value)
            }
            Step::Function(name, params, body) => {
                let head = self.text("let ").append(self.variable(*name));
                self.equation(head, params, body)
            }
        }
    }

    fn equation(&mut self, name: Doc<'a>, params: &[Term], body: &Term) -> Doc<'a> {
        let mark = self.names.mark();
        let head = params
            .iter()
            .fold(name, |head, it| head.append(" ").append(self.term(it, Position::Argument)));
        let doc = self.hang(head.append(" ="), body);
        self.names.release(mark);
        doc
    }

    /// A term after some words: on their line if it fits or has braces, and otherwise below.
    fn hang(&mut self, head: Doc<'a>, term: &Term) -> Doc<'a> {
        if has_braces(term) {
            return head.append(" ").append(self.term(term, Position::Free));
        }
        head.append(
            self.indented(|this| this.arena.line().append(this.term(term, Position::Free))).group(),
        )
    }

    fn braces(&mut self, head: Doc<'a>, lines: impl FnOnce(&mut Self) -> Vec<Doc<'a>>) -> Doc<'a> {
        let arena = self.arena;
        let line = |line: Doc<'a>| arena.hardline().append(line).append(";");
        let body = self.indented(|this| arena.concat(lines(this).into_iter().map(line)));
        head.append(" {").append(body).append(arena.hardline()).append("}")
    }

    fn items<'t>(
        &mut self,
        open: &str,
        items: impl IntoIterator<Item = &'t Term>,
        close: &str,
    ) -> Doc<'a> {
        let arena = self.arena;
        let items = self.indented(|this| {
            let items = items.into_iter().enumerate().map(|(index, item)| {
                let item = this.term(item, Position::Free);
                if index == 0 {
                    item
                } else {
                    arena.text(",").append(arena.line().append(item).group())
                }
            });
            arena.concat(items)
        });
        self.text(open).append(items).append(self.text(close))
    }

    fn indented(&mut self, doc: impl FnOnce(&mut Self) -> Doc<'a>) -> Doc<'a> {
        self.depth += 1;
        let doc = doc(self);
        self.depth -= 1;
        if self.depth < MAX_DEPTH { doc.nest(2) } else { doc }
    }

    /// A variable gets its name where it first appears, which is where it is bound.
    fn variable(&mut self, variable: Variable) -> Doc<'a> {
        if self.variables[variable].is_empty() {
            let hint = &self.definition.hints[variable];
            let hint = if is_operator(hint) { "op" } else { hint };
            self.variables[variable] = self.names.fresh(hint, |name| self.globals.contains(name));
        }
        self.text(&self.variables[variable])
    }

    fn text(&self, text: impl Into<String>) -> Doc<'a> {
        self.arena.text(text.into())
    }
}

fn has_braces(term: &Term) -> bool {
    matches!(term, Term::Do(..) | Term::Case(..))
}

fn literal(literal: &Literal) -> String {
    match literal {
        Literal::Int(value) => value.to_string(),
        Literal::Char(value) => format!("{value:?}"),
        Literal::Float(value) => match value.get() {
            value if value.is_finite() => format!("{value:?}"),
            value if value.is_nan() => "(0.0 /. 0.0)".to_owned(),
            value => format!("(({:?}) /. 0.0)", value.signum()),
        },
        Literal::Text(bytes) => {
            let mut text = String::from('"');
            for chunk in bytes.utf8_chunks() {
                let valid = format!("{:?}", chunk.valid());
                let _ = write!(
                    text,
                    "{}{}",
                    &valid[1..valid.len() - 1],
                    chunk.invalid().escape_ascii()
                );
            }
            text + "\""
        }
    }
}
