//! The entry of a library: an action that reads a call's words, and runs the export that they name.
//!
//! ```text
//! let number = host_int(0)
//! case number { 0 => { let x = host_int(1)  let y = apply cube(x)  host_give_int(2, y) } .. }
//! ```
//!
//! The rest of the compiler sees an ordinary program. Opaque values come and go through one array of
//! slots, so its analyses see that what one export gives, another may take.

use cranelift_entity::PrimaryMap;

use super::{Crossing, Export};
use crate::ir::*;
use crate::primitive::{Literal, Prim};

/// Replaces an entry that gives `(f, (g, ()))`, with a function for each export. That of an export
/// without parameters takes `()`.
pub fn dispatch(program: &mut Program, exports: &[Export]) {
    let mut code = Code { vars: PrimaryMap::new(), statements: Vec::new(), table: program.entry };
    let token = code.var();
    let number = code.prim(Prim::HostInt, vec![Atom::int(0)]);
    let before = std::mem::take(&mut code.statements);
    let has_values = |export: &Export| export.layout().any(|it| matches!(it.1, Crossing::Value(_)));
    let (with_values, plain): (Vec<_>, Vec<_>) =
        exports.iter().enumerate().partition(|(_, export)| has_values(export));

    let default = with_values.iter().map(|(_, export)| export.words()).max().map(|length| {
        let slots = code.prim(Prim::SlotsNew, vec![Atom::int(length as i64), Atom::Erased]);
        let statements = std::mem::take(&mut code.statements);
        Box::new(Block { statements, exit: code.choose(&number, &with_values, &slots, None) })
    });
    let exit = code.choose(&number, &plain, &Atom::Erased, default);
    let entry = Function {
        name: "dispatch".into(),
        kind: Kind::Function,
        is_total: false,
        params: vec![Param { var: token, role: Role::Token }],
        body: Block { statements: before, exit },
        vars: code.vars,
        labels: PrimaryMap::new(),
        ..program.functions[program.entry].clone()
    };
    program.entry = program.functions.push(entry);
}

struct Code {
    vars: PrimaryMap<Var, VarInfo>,
    /// Those of the block in hand.
    statements: Vec<Statement>,
    table: FunctionId,
}

impl Code {
    fn var(&mut self) -> Var {
        self.vars.push(VarInfo::default())
    }

    fn bind(&mut self, expr: Expr) -> Atom {
        let var = self.var();
        self.statements.push(Statement::Let(vec![var], expr));
        Atom::Var(var)
    }

    fn prim(&mut self, prim: Prim, args: Vec<Atom>) -> Atom {
        self.bind(Expr::Prim(prim, args))
    }

    fn close(&mut self, exit: Exit) -> Block {
        Block { statements: std::mem::take(&mut self.statements), exit }
    }

    fn choose(
        &mut self,
        number: &Atom,
        exports: &[(usize, &Export)],
        slots: &Atom,
        default: Option<Box<Block>>,
    ) -> Exit {
        let arms = exports.iter().map(|&(index, export)| Arm {
            pattern: Pattern::Literal(Literal::Int(index as i64)),
            body: self.select(index, |code, function| code.call(function, export, slots)),
        });
        let default = default.or(Some(Box::default()));
        Exit::Case(Case { scrutinee: number.clone(), arms: arms.collect(), default })
    }

    /// Takes a function out of the table, for `body`.
    fn select(&mut self, index: usize, body: impl FnOnce(&mut Code, Atom) -> Block) -> Block {
        let call = Call { callee: Callee::Known(self.table), args: Vec::new(), span: None };
        let mut rest = self.bind(Expr::Call(call));
        let statements = std::mem::take(&mut self.statements);
        let mut pairs = Vec::new();
        for _ in 0..=index {
            let fields = [self.var(), self.var()];
            pairs.push((std::mem::replace(&mut rest, Atom::Var(fields[1])), fields));
        }
        let inner = body(self, Atom::Var(pairs[index].1[0]));
        let Block { exit, .. } = pairs.into_iter().rfold(inner, |body, (scrutinee, fields)| {
            let arms = vec![Arm { pattern: Pattern::Con(ConId::PAIR, fields.into()), body }];
            Exit::Case(Case { scrutinee, arms, default: None }).into()
        });
        Block { statements, exit }
    }

    fn call(&mut self, function: Atom, export: &Export, slots: &Atom) -> Block {
        let mut layout: Vec<_> =
            export.layout().map(|(at, it)| (Atom::int(at as i64), it)).collect();
        let (at, crossing) = layout.pop().expect("the result comes last");
        let mut args: Vec<_> =
            layout.into_iter().map(|(at, it)| self.take(at, it, slots)).collect();
        args.extend(args.is_empty().then_some(Atom::Con(ConId::UNIT)));
        args.extend(export.is_action.then_some(Atom::Token));
        let result =
            self.bind(Expr::Call(Call { callee: Callee::Unknown(function), args, span: None }));
        self.give(at, crossing, result, slots)
    }

    fn take(&mut self, at: Atom, crossing: Crossing, slots: &Atom) -> Atom {
        match crossing {
            Crossing::Int => self.prim(Prim::HostInt, vec![at]),
            Crossing::Float => self.prim(Prim::HostFloat, vec![at]),
            Crossing::Text => self.prim(Prim::HostText, vec![at]),
            Crossing::Unit => Atom::Con(ConId::UNIT),
            Crossing::Bool => {
                let word = self.prim(Prim::HostInt, vec![at]);
                self.prim(Prim::IntNe, vec![word, Atom::int(0)])
            }
            Crossing::Value(ty) => {
                self.prim(Prim::HostValue, vec![at.clone(), Atom::int(ty as i64), slots.clone()]);
                self.prim(Prim::SlotsRead, vec![slots.clone(), at])
            }
        }
    }

    fn give(&mut self, at: Atom, crossing: Crossing, result: Atom, slots: &Atom) -> Block {
        match crossing {
            Crossing::Int => self.prim(Prim::HostGiveInt, vec![at, result]),
            Crossing::Float => self.prim(Prim::HostGiveFloat, vec![at, result]),
            Crossing::Text => self.prim(Prim::HostGiveText, vec![at, result]),
            Crossing::Unit => self.prim(Prim::HostGiveInt, vec![at, Atom::int(0)]),
            Crossing::Value(ty) => {
                self.prim(Prim::SlotsWrite, vec![slots.clone(), at.clone(), result]);
                self.prim(Prim::HostGiveValue, vec![at, Atom::int(ty as i64), slots.clone()])
            }
            Crossing::Bool => {
                let statements = std::mem::take(&mut self.statements);
                let arms = [false, true].map(|truth| Arm {
                    pattern: Pattern::Con(ConId::of_bool(truth), Vec::new()),
                    body: self.give(at.clone(), Crossing::Int, Atom::int(truth.into()), slots),
                });
                let case = Case { scrutinee: result, arms: arms.into(), default: None };
                return Block { statements, exit: Exit::Case(case) };
            }
        };
        self.close(Exit::Return(vec![Atom::Con(ConId::UNIT)]))
    }
}
