//! Which integer literals can reach a variable of a finished program.
//!
//! The search goes backwards from the variable, through calls and jumps. On the way it keeps the
//! fields that were read to get the value, and leaves one off where a constructor fills it.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::dependence::Local;
use crate::ir::*;
use crate::primitive::{Literal, Prim};

/// A search that is this many fields deep gives up.
const DEEPEST: usize = 6;

/// Each stands for one or more reads of that field, so that a walk down a list is one step.
type Fields = Vec<(ConId, usize)>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Var(Local),
    Result(FunctionId, usize),
}

enum Source<'p> {
    Atom(FunctionId, &'p Atom),
    Same(Holder),
    Field(FunctionId, &'p Atom, ConId, usize),
    Construct(FunctionId, ConId, &'p [Atom]),
    Unknown,
}

pub struct Reaching<'p> {
    sources: FxHashMap<Holder, Vec<Source<'p>>>,
}

impl<'p> Reaching<'p> {
    /// `functions` are all that the entry reaches.
    pub fn new(functions: &FxHashMap<FunctionId, &'p Function>, entry: FunctionId) -> Self {
        let mut reaching = Reaching { sources: FxHashMap::default() };
        let params = |id: FunctionId| functions[&id].params.iter().map(move |it| (id, it.var));
        for param in params(entry) {
            reaching.add(Holder::Var(param), Source::Unknown);
        }
        for (&id, function) in functions {
            let mut joins = FxHashMap::default();
            function.body.for_each_block(|block| {
                for statement in &block.statements {
                    match statement {
                        Statement::Join(join) => _ = joins.insert(join.label, &join.params),
                        Statement::Let(vars, expr) => reaching.add_let(id, vars, expr, &params),
                    }
                }
                match &block.exit {
                    Exit::Return(results) => {
                        for (at, result) in results.iter().enumerate() {
                            reaching.add(Holder::Result(id, at), Source::Atom(id, result));
                        }
                    }
                    Exit::TailCall(call) => {
                        let results =
                            (0..function.results as usize).map(|at| Holder::Result(id, at));
                        reaching.add_call(id, results, call, &params);
                    }
                    Exit::Jump(label, args) => {
                        for (&param, arg) in joins[label].iter().zip(args) {
                            reaching.add(Holder::Var((id, param)), Source::Atom(id, arg));
                        }
                    }
                    Exit::Case(case) => reaching.add_case(id, case),
                    Exit::Fail(_) | Exit::Unreachable => {}
                }
            });
        }
        reaching
    }

    fn add(&mut self, holder: Holder, source: Source<'p>) {
        self.sources.entry(holder).or_default().push(source);
    }

    fn add_let<I: Iterator<Item = Local>>(
        &mut self,
        id: FunctionId,
        vars: &[Var],
        expr: &'p Expr,
        params: &impl Fn(FunctionId) -> I,
    ) {
        let holders = vars.iter().map(|&var| Holder::Var((id, var)));
        let source = match expr {
            Expr::Call(call) => return self.add_call(id, holders, call, params),
            Expr::Atom(atom) => Source::Atom(id, atom),
            Expr::Prim(Prim::IntIdentity, args) => Source::Atom(id, &args[0]),
            Expr::Construct(con, fields) => Source::Construct(id, *con, fields),
            Expr::Constant(constant) => Source::Same(Holder::Result(*constant, 0)),
            Expr::Closure(callee, captured) | Expr::Delay(callee, captured) => {
                for (at, param) in params(*callee).enumerate() {
                    let source =
                        captured.get(at).map_or(Source::Unknown, |arg| Source::Atom(id, arg));
                    self.add(Holder::Var(param), source);
                }
                Source::Unknown
            }
            Expr::Prim(..) | Expr::Foreign(..) | Expr::Force(_) => Source::Unknown,
        };
        self.add(Holder::Var((id, vars[0])), source);
    }

    fn add_call<I: Iterator<Item = Local>>(
        &mut self,
        id: FunctionId,
        results: impl Iterator<Item = Holder>,
        call: &'p Call,
        params: &impl Fn(FunctionId) -> I,
    ) {
        let callee = call.function().copied();
        for (param, arg) in callee.into_iter().flat_map(params).zip(&call.args) {
            self.add(Holder::Var(param), Source::Atom(id, arg));
        }
        for (at, result) in results.enumerate() {
            let returned = callee.map(|callee| Source::Same(Holder::Result(callee, at)));
            self.add(result, returned.unwrap_or(Source::Unknown));
        }
    }

    fn add_case(&mut self, id: FunctionId, case: &'p Case) {
        for arm in &case.arms {
            let Pattern::Con(con, fields) = &arm.pattern else { continue };
            for (at, &field) in fields.iter().enumerate() {
                self.add(Holder::Var((id, field)), Source::Field(id, &case.scrutinee, *con, at));
            }
        }
    }

    /// The literals that can be in a variable, and whether nothing else can.
    pub fn integers(&self, function: FunctionId, var: Var) -> (BTreeSet<i64>, bool) {
        let (mut found, mut is_exact, mut seen) = (BTreeSet::new(), true, FxHashSet::default());
        let mut pending = vec![(Holder::Var((function, var)), Fields::new())];
        while let Some((holder, fields)) = pending.pop() {
            if fields.len() > DEEPEST {
                is_exact = false;
                continue;
            }
            if !seen.insert((holder, fields.clone())) {
                continue;
            }
            for source in self.sources.get(&holder).into_iter().flatten() {
                let mut follow = |id: FunctionId, atom: &Atom, fields: &[(ConId, usize)]| match atom
                {
                    Atom::Var(var) => pending.push((Holder::Var((id, *var)), fields.to_vec())),
                    Atom::Literal(Literal::Int(number)) if fields.is_empty() => {
                        _ = found.insert(*number)
                    }
                    _ => {}
                };
                match (source, fields.split_last()) {
                    (&Source::Atom(id, atom), _) => follow(id, atom, &fields),
                    (&Source::Field(id, whole, con, at), _) => {
                        let mut deeper = fields.clone();
                        deeper.extend((fields.last() != Some(&(con, at))).then_some((con, at)));
                        follow(id, whole, &deeper);
                    }
                    (&Source::Construct(id, con, parts), Some((&(read, at), rest)))
                        if con == read =>
                    {
                        follow(id, &parts[at], rest);
                        follow(id, &parts[at], &fields);
                    }
                    (Source::Construct(..), _) => {}
                    (&Source::Same(other), _) => pending.push((other, fields.clone())),
                    (Source::Unknown, _) => is_exact = false,
                }
            }
        }
        (found, is_exact)
    }
}
