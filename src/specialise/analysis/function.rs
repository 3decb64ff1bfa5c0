//! What can be said of one source function before any is specialised.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::ir::*;
use crate::primitive::Prim;
use crate::specialise::evaluation::producer::Application;

#[derive(Clone, Default)]
pub struct FunctionFacts<'p> {
    /// It has a `[static]` parameter.
    pub is_static: bool,
    /// It mentions a function that has one, or it may pass object code on to one.
    pub is_root: bool,
    /// It mentions a static function, however indirectly.
    pub reaches_static: bool,
    /// It can call itself by name.
    pub is_recursive: bool,
    /// How many calls there are within its group of mutually recursive functions.
    pub recursive_calls: usize,
    /// It can call itself, perhaps later and from a closure.
    pub mentions_itself: bool,
    /// It, or something that it mentions, builds object code.
    pub builds_syntax: bool,
    /// It, or something that it calls, calls a recursive function other than itself.
    pub calls_recursion: bool,
    /// It, or something that it calls, applies a closure.
    pub applies: bool,
    /// If it is like `foldr`, the closures on which its being harmless depends.
    pub fold: Option<Vec<Application>>,
    /// The `[static]` parameters that it matches as syntax.
    pub programs: EntitySet<Var>,
    /// The variables that are passed to such a parameter as they are.
    pub interpreted: EntitySet<Var>,
    /// The variables that are the message of a failure.
    pub messages: EntitySet<Var>,
    /// A call can neither fail nor loop.
    pub is_harmless: bool,
    pub always_fails: bool,
    /// It only passes values on, or applies one pure primitive.
    pub is_trivial: bool,
    /// It is small, and can end by building a constructor or a closure.
    pub is_builder: bool,
    /// Its statements and blocks, with those of all that it calls. Recursion makes that the most.
    pub size: usize,
    /// It, or something that it calls, builds one of several constructors with fields.
    pub builds_variant: bool,
    /// It has no branch.
    pub is_straight: bool,
    /// It, or something that it calls, makes a mutable cell.
    pub allocates: bool,
    /// The variables that feed any parameter of a static function.
    pub for_interpreter: EntitySet<Var>,
    /// The variables that are tested for being some literal.
    pub compared: EntitySet<Var>,
    /// The variables that feed a `[static]` parameter.
    pub wanted: EntitySet<Var>,
    /// The variables that feed a branch or a callee.
    pub deciding: EntitySet<Var>,
    /// The calls whose result a `case` examines, after join points that do not need it.
    pub matched_past_joins: EntitySet<Var>,
    /// The calls whose result is applied at once, and used for nothing else.
    pub curried: SecondaryMap<Var, Option<&'p Call>>,
    /// Where each variable lives in an evaluator's frame. Branches share slots.
    pub slots: SecondaryMap<Var, u32>,
    pub frame_size: usize,
    pub joins: SecondaryMap<Label, Option<&'p Join>>,
}

impl<'p> FunctionFacts<'p> {
    /// The facts that need no other function.
    pub fn of(function: &'p Function) -> Self {
        const SMALL: usize = 24;
        let body = &function.body;
        let lets = lets(body);
        let mut blocks = Vec::new();
        body.for_each_block(|block| blocks.push(block));
        let applies = |call: &Call| call.function().is_none();
        let is_glue = |expr: &&Expr| match expr {
            Expr::Call(call) => applies(call),
            Expr::Prim(prim, _) => !prim.is_command(),
            Expr::Foreign(..) => false,
            _ => true,
        };
        let ends_by_building = |block: &&Block| match (&block.exit, block.statements.last()) {
            (Exit::Return(_), Some(Statement::Let(_, expr))) => {
                matches!(expr, Expr::Construct(..) | Expr::Closure(..))
            }
            _ => false,
        };
        let mut facts = FunctionFacts {
            is_static: function.params.iter().any(|param| param.role == Role::Static),
            is_trivial: matches!(body.exit, Exit::Return(_) | Exit::Fail(_))
                && body.statements.len() <= 1
                && lets.iter().all(is_glue),
            is_builder: lets.len() + blocks.len() <= SMALL && blocks.iter().any(ends_by_building),
            size: lets.len() + blocks.len(),
            is_straight: blocks.len() == 1,
            allocates: lets.iter().any(|expr| matches!(expr, Expr::Prim(Prim::RefNew, _))),
            applies: lets.iter().any(|expr| matches!(expr, Expr::Call(call) if applies(call)))
                || blocks
                    .iter()
                    .any(|block| matches!(&block.exit, Exit::TailCall(call) if applies(call))),
            ..FunctionFacts::default()
        };
        let uses = function.use_counts();
        for block in blocks {
            facts.find_curried(block, &uses);
            facts.find_matched_past_joins(block);
            if let Exit::Fail(Atom::Var(message)) = block.exit {
                facts.messages.insert(message);
            }
        }
        for expr in lets {
            if let Expr::Prim(Prim::Locate(_), args) = expr {
                facts.messages.extend(args[0].as_var());
            }
        }
        facts.assign_slots(function);
        facts
    }

    /// Whether it is a static function, or leads to one.
    pub fn interprets(&self) -> bool {
        self.is_static || self.reaches_static
    }

    fn find_curried(&mut self, block: &'p Block, uses: &SecondaryMap<Var, u32>) {
        let bound = block.statements.iter().map(|statement| match statement {
            Statement::Let(vars, Expr::Call(call)) => Some((vars[0], call)),
            _ => None,
        });
        let last = if let Exit::TailCall(call) = &block.exit { Some(call) } else { None };
        let following = bound.clone().skip(1).map(|next| Some(next?.1)).chain([last]);
        for (bound, next) in bound.zip(following) {
            if let (Some((var, call)), Some(next)) = (bound, next)
                && next.callee == Callee::Unknown(Atom::Var(var))
                && uses[var] == 1
                && !call.args.contains(&Atom::Token)
            {
                self.curried[var] = Some(call);
            }
        }
    }

    fn find_matched_past_joins(&mut self, block: &Block) {
        let Exit::Case(Case { scrutinee: Atom::Var(var), .. }) = block.exit else { return };
        let mut is_needed = false;
        for statement in block.statements.iter().rev() {
            match statement {
                Statement::Join(join) if only_passes_on(&join.body) => {}
                Statement::Join(join) => {
                    join.body.for_each_atom(|atom| is_needed |= *atom == Atom::Var(var));
                }
                Statement::Let(vars, _) => {
                    if vars[0] == var && !is_needed {
                        self.matched_past_joins.insert(var);
                    }
                    return;
                }
            }
        }
    }

    fn assign_slots(&mut self, function: &'p Function) {
        let params: Vec<Var> = function.params.iter().map(|param| param.var).collect();
        let mut pending = vec![(&params[..], &function.body, 0)];
        while let Some((bound, block, mut used)) = pending.pop() {
            let mut bind = |vars: &[Var], used: &mut u32| {
                for &var in vars {
                    self.slots[var] = *used;
                    *used += 1;
                }
            };
            bind(bound, &mut used);
            for statement in &block.statements {
                match statement {
                    Statement::Let(vars, _) => bind(vars, &mut used),
                    Statement::Join(join) => {
                        self.joins[join.label] = Some(join);
                        pending.push((&join.params, &join.body, used));
                    }
                }
            }
            self.frame_size = self.frame_size.max(used as usize);
            let Exit::Case(case) = &block.exit else { continue };
            pending.extend(case.arms.iter().map(|arm| match &arm.pattern {
                Pattern::Con(_, fields) => (&fields[..], &arm.body, used),
                Pattern::Literal(_) => (&[][..], &arm.body, used),
            }));
            pending.extend(case.default.as_deref().map(|default| (&[][..], default, used)));
        }
    }
}

/// Whether a block does nothing but return or jump, so that copying it costs nothing.
pub fn only_passes_on(block: &Block) -> bool {
    block.statements.is_empty() && matches!(block.exit, Exit::Return(_) | Exit::Jump(..))
}

pub fn lets(body: &Block) -> Vec<&Expr> {
    let mut found = Vec::new();
    body.for_each_block(|block| {
        found.extend(block.statements.iter().filter_map(|statement| match statement {
            Statement::Let(_, expr) => Some(expr),
            Statement::Join(_) => None,
        }));
    });
    found
}
