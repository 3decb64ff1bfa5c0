//! What a call to each function may do.
//!
//! Running for ever counts as failing. An unknown call acts if it passes the token, and otherwise
//! may only fail: a pass must not remove the token from a function that closures hold.

use cranelift_entity::{EntityRef, SecondaryMap};

use super::*;
use crate::primitive::{Effect, Literal};

/// The effect of every function of one program.
pub struct Effects {
    functions: SecondaryMap<FunctionId, May>,
}

/// Effects as independent facts, which combine more exactly than [`Effect`]s do.
#[derive(Clone, Copy, Default)]
struct May {
    observe: bool,
    fail: bool,
    act: bool,
}

impl May {
    fn add(&mut self, other: impl Into<May>) {
        let other = other.into();
        self.observe |= other.observe;
        self.fail |= other.fail;
        self.act |= other.act;
    }

    fn effect(self) -> Effect {
        match self {
            // What both observes and fails can be neither dropped nor merged.
            May { act: true, .. } | May { observe: true, fail: true, .. } => Effect::Acts,
            May { fail: true, .. } => Effect::Fallible,
            May { observe: true, .. } => Effect::Observes,
            _ => Effect::Pure,
        }
    }
}

impl From<Effect> for May {
    fn from(effect: Effect) -> May {
        May {
            observe: effect == Effect::Observes,
            fail: effect == Effect::Fallible,
            act: effect == Effect::Acts,
        }
    }
}

/// Analyses a program in linear time. A function that is added later counts as acting.
pub fn effects(program: &Program) -> Effects {
    let mut effects = Effects { functions: SecondaryMap::with_default(Effect::Acts.into()) };
    let components = Components::new(program.functions.len(), calls(program));
    let id = |&vertex: &usize| FunctionId::new(vertex);
    for group in components.groups() {
        let mut may = May::default();
        for node in group {
            effects.functions[id(node)] = may;
        }
        may.fail = components.is_on_cycle(group[0]);
        for node in group {
            may.add(effects.of_body(&program.functions[id(node)].body));
        }
        for node in group {
            let fail = may.fail && !program.functions[id(node)].is_total;
            effects.functions[id(node)] = May { fail, ..may };
        }
    }
    effects
}

/// An edge from each function to those that it runs by name.
fn calls(program: &Program) -> Vec<(usize, usize)> {
    let mut edges = Vec::new();
    for (id, function) in &program.functions {
        function.body.for_each_block(|block| {
            let calls = block.statements.iter().filter_map(|statement| match statement {
                Statement::Let(_, expr @ (Expr::Call(_) | Expr::Constant(_))) => expr.function(),
                _ => None,
            });
            let tail = if let Exit::TailCall(call) = &block.exit { call.function() } else { None };
            edges.extend(calls.chain(tail).map(|callee| (id.index(), callee.index())));
        });
    }
    edges
}

impl Effects {
    /// Says what a function that was added later may do.
    pub fn declare(&mut self, function: FunctionId, effect: Effect) {
        self.functions[function] = effect.into();
    }

    /// Of a saturated call.
    pub fn of_function(&self, function: FunctionId) -> Effect {
        self.functions[function].effect()
    }

    pub fn of_call(&self, call: &Call) -> Effect {
        match call.callee {
            Callee::Known(function) => self.of_function(function),
            Callee::Unknown(_) if call.args.contains(&Atom::Token) => Effect::Acts,
            Callee::Unknown(_) => Effect::Fallible,
        }
    }

    pub fn of_expr(&self, expr: &Expr) -> Effect {
        match expr {
            Expr::Atom(_) | Expr::Construct(..) | Expr::Closure(..) | Expr::Delay(..) => {
                Effect::Pure
            }
            Expr::Prim(prim, args) => match &args[..] {
                [_, Atom::Literal(Literal::Int(by))] if prim.is_division() && *by != 0 => {
                    Effect::Pure
                }
                _ => prim.effect(),
            },
            Expr::Foreign(foreign, _) if foreign.is_action => Effect::Acts,
            Expr::Foreign(..) | Expr::Force(_) => Effect::Fallible,
            Expr::Call(call) => self.of_call(call),
            Expr::Constant(function) => self.of_function(*function),
        }
    }

    fn of_body(&self, body: &Block) -> May {
        let of_call = |call: &Call| match call.callee {
            Callee::Known(function) => self.functions[function],
            Callee::Unknown(_) => self.of_call(call).into(),
        };
        let mut may = May::default();
        body.for_each_block(|block| {
            for statement in &block.statements {
                match statement {
                    Statement::Let(_, Expr::Call(call)) => may.add(of_call(call)),
                    Statement::Let(_, expr) => may.add(self.of_expr(expr)),
                    Statement::Join(join) => may.fail |= join.is_loop,
                }
            }
            match &block.exit {
                Exit::TailCall(call) => may.add(of_call(call)),
                Exit::Fail(_) => may.fail = true,
                _ => {}
            }
        });
        may
    }
}
