//! Which join points can be written as nested expressions.
//!
//! If every path from a join point's declaration ends in a jump to it, those paths are an
//! expression, and its value is bound to the join's parameters. Any other is a local function.

use cranelift_entity::SecondaryMap;

use crate::ir::*;
use crate::primitive::Effect;
use crate::stack::grow;

#[derive(Clone, Copy, Default)]
pub enum Form {
    #[default]
    Function,
    /// With what the paths to it may do.
    Nested(Doing),
}

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doing {
    #[default]
    Nothing,
    Failing,
    Acting,
}

impl Doing {
    pub fn of(expr: &Expr, effects: &Effects) -> Doing {
        match expr {
            Expr::Call(call) => Doing::of_call(call, effects),
            Expr::Force(_) | Expr::Constant(_) => Doing::Nothing,
            _ => Doing::from(effects.of_expr(expr)),
        }
    }

    fn of_call(call: &Call, effects: &Effects) -> Doing {
        if call.args.last() == Some(&Atom::Token) {
            Doing::Acting
        } else {
            effects.of_call(call).into()
        }
    }
}

impl From<Effect> for Doing {
    fn from(effect: Effect) -> Doing {
        match effect {
            Effect::Pure => Doing::Nothing,
            Effect::Fallible => Doing::Failing,
            Effect::Observes | Effect::Acts => Doing::Acting,
        }
    }
}

pub fn forms(function: &Function, effects: &Effects) -> SecondaryMap<Label, Form> {
    let mut survey =
        Survey { effects, ranks: SecondaryMap::new(), declared: 0, forms: SecondaryMap::new() };
    survey.block(&function.body);
    survey.forms
}

struct Survey<'a> {
    effects: &'a Effects,
    /// Join points in the order of their declaration, from one. Returning has rank zero.
    ranks: SecondaryMap<Label, u32>,
    declared: u32,
    forms: SecondaryMap<Label, Form>,
}

#[derive(Clone, Copy)]
struct Paths {
    /// The least rank that any of them ends in.
    outermost: u32,
    doing: Doing,
}

impl Paths {
    const NONE: Paths = Paths { outermost: u32::MAX, doing: Doing::Nothing };

    fn or(self, other: Paths) -> Paths {
        Paths { outermost: self.outermost.min(other.outermost), doing: self.doing.max(other.doing) }
    }
}

impl Survey<'_> {
    fn block(&mut self, block: &Block) -> Paths {
        for statement in &block.statements {
            if let Statement::Join(join) = statement {
                self.declared += 1;
                self.ranks[join.label] = self.declared;
            }
        }
        let exit = grow(|| self.exit(&block.exit));
        block.statements.iter().rfold(exit, |rest, statement| match statement {
            Statement::Let(_, expr) => {
                rest.or(Paths { doing: Doing::of(expr, self.effects), ..Paths::NONE })
            }
            Statement::Join(join) => {
                if rest.outermost >= self.ranks[join.label] && !join.is_loop {
                    self.forms[join.label] = Form::Nested(rest.doing);
                }
                rest.or(grow(|| self.block(&join.body)))
            }
        })
    }

    fn exit(&mut self, exit: &Exit) -> Paths {
        match exit {
            Exit::Return(_) => Paths { outermost: 0, ..Paths::NONE },
            Exit::TailCall(call) => {
                Paths { outermost: 0, doing: Doing::of_call(call, self.effects) }
            }
            Exit::Jump(label, _) => Paths { outermost: self.ranks[*label], ..Paths::NONE },
            Exit::Fail(_) => Paths { doing: Doing::Failing, ..Paths::NONE },
            Exit::Unreachable => Paths::NONE,
            Exit::Case(case) => {
                let bodies = case.arms.iter().map(|arm| &arm.body).chain(case.default.as_deref());
                bodies.fold(Paths::NONE, |paths, body| paths.or(self.block(body)))
            }
        }
    }
}
