//! Source expressions, before their variables have distinct names.

use std::collections::VecDeque;

use cranelift_entity::{PrimaryMap, entity_impl};

use crate::ir::Name;
use crate::primitive::Literal;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Variable(u32);
entity_impl!(Variable);

pub struct Definition {
    pub name: Name,
    /// Patterns for the parameters, and a body.
    pub clauses: Vec<(Vec<Term>, Term)>,
    /// What each variable would like to be called.
    pub hints: PrimaryMap<Variable, Name>,
}

/// An expression or a pattern.
#[derive(Clone, PartialEq)]
pub enum Term {
    /// `_`
    Blank,
    Variable(Variable),
    Global(Name),
    Literal(Literal),
    Apply(Box<Term>, Vec<Term>),
    /// The unit, if it has no parts.
    Tuple(Vec<Term>),
    List(VecDeque<Term>),
    Lambda(Vec<Term>, Box<Term>),
    If(Box<[Term; 3]>),
    Case(Box<Term>, Vec<(Term, Term)>),
    Let(Vec<Step>, Box<Term>),
    Do(Vec<Step>, Box<Term>),
}

#[derive(Clone, PartialEq)]
pub enum Step {
    /// `let pattern = term`
    Let(Term, Term),
    /// `let f params = term`
    Function(Variable, Vec<Term>, Term),
    /// `pattern <- term`
    Run(Term, Term),
}

impl Term {
    pub fn global(name: &str) -> Term {
        Term::Global(name.into())
    }

    pub fn apply(self, mut args: Vec<Term>) -> Term {
        match self {
            _ if args.is_empty() => self,
            Term::Apply(head, mut first) => {
                first.append(&mut args);
                Term::Apply(head, first)
            }
            _ => Term::Apply(Box::new(self), args),
        }
    }

    pub fn tuple(mut parts: Vec<Term>) -> Term {
        if parts.len() == 1 { parts.remove(0) } else { Term::Tuple(parts) }
    }

    /// The arguments, if this is a call of that global.
    pub fn arguments_of(&self, name: &str) -> Option<&[Term]> {
        match self {
            Term::Apply(head, args) if head.is(name) => Some(args),
            _ => None,
        }
    }

    pub fn is(&self, name: &str) -> bool {
        matches!(self, Term::Global(own) if &**own == name)
    }

    /// Whether it may be written out at each use.
    pub fn is_atomic(&self) -> bool {
        match self {
            Term::Blank | Term::Variable(_) | Term::Global(_) | Term::Literal(_) => true,
            Term::Tuple(parts) => parts.is_empty(),
            _ => false,
        }
    }

    pub fn lambda(mut params: Vec<Term>, body: Term) -> Term {
        match body {
            _ if params.is_empty() => body,
            Term::Lambda(mut more, body) => {
                params.append(&mut more);
                Term::Lambda(params, body)
            }
            _ => Term::Lambda(params, Box::new(body)),
        }
    }

    pub fn choice(test: Term, yes: Term, no: Term) -> Term {
        let is_operand = |term: &Term| term.is_atomic() || matches!(term, Term::Apply(..));
        if yes.is("False") && no.is("True") {
            Term::global("not").apply(vec![test])
        } else if no.is("False") && is_operand(&yes) {
            Term::global("&&").apply(vec![test, yes])
        } else if yes.is("True") && is_operand(&no) {
            Term::global("||").apply(vec![test, no])
        } else {
            Term::If(Box::new([test, yes, no]))
        }
    }

    /// Some steps and then an expression, which in an action is an action.
    pub fn sequence(mut steps: Vec<Step>, mut last: Term, is_action: bool) -> Term {
        loop {
            last = match (steps.pop(), last) {
                (Some(Step::Let(pattern, value)), last)
                    if pattern == last && pattern != Term::Blank =>
                {
                    value
                }
                (Some(Step::Run(pattern, action)), last)
                    if pattern != Term::Blank
                        && last.arguments_of("return") == Some(std::slice::from_ref(&pattern)) =>
                {
                    action
                }
                (Some(Step::Run(Term::Blank, action)), last) if ends_line(&action, &last) => {
                    with_newline(action)
                }
                (None, last) => return last,
                (Some(step), last) => {
                    steps.push(step);
                    let build = if is_action { Term::Do } else { Term::Let };
                    return build(steps, Box::new(last));
                }
            };
        }
    }
}

/// Whether two actions are the two halves of `putStrLn`.
pub fn ends_line(first: &Term, second: &Term) -> bool {
    first.arguments_of("putStr").is_some()
        && second.arguments_of("putStr") == Some(&[Term::Literal(Literal::text("\n"))])
}

/// `putStrLn text`, from `putStr text`.
pub fn with_newline(action: Term) -> Term {
    let Term::Apply(_, args) = action else { return action };
    Term::global("putStrLn").apply(args)
}
