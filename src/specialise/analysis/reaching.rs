//! Where values come from and go to, in a finished program.
//!
//! A search follows a value through calls and jumps, forwards or backwards. On the way it keeps
//! the fields that it has gone into, and takes one off where it comes out of that field again.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::dependence::Local;
use crate::ir::*;
use crate::primitive::{Literal, Prim};

/// A search that is this many fields deep gives up.
const DEEPEST: usize = 6;

type Field = (ConId, usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Var(Local),
    Result(FunctionId, usize),
    Integer(i64),
    /// A constant of any other kind.
    Constant,
    /// Whatever the search cannot see into: primitives, C, and calls of closures.
    Unknown,
}

/// What a search does to its fields as it follows an edge.
#[derive(Clone, Copy)]
enum Step {
    Same,
    Push(Field),
    Pop(Field),
}

type Edges = FxHashMap<Holder, Vec<(Holder, Step)>>;

#[derive(Default)]
pub struct Reaching {
    forwards: Edges,
    backwards: Edges,
    /// The variables that a `case` examines, and those that a constructor is put in.
    matched: FxHashSet<Holder>,
    constructed: FxHashSet<Holder>,
}

type Functions<'p> = FxHashMap<FunctionId, &'p Function>;

impl Reaching {
    /// `functions` are all that the entry reaches.
    pub fn new(functions: &Functions, entry: FunctionId) -> Reaching {
        let mut reaching = Reaching::default();
        reaching.add_closure(functions, entry, Vec::new());
        for (&id, function) in functions {
            let mut joins = FxHashMap::default();
            function.body.for_each_block(|block| {
                for statement in &block.statements {
                    match statement {
                        Statement::Join(join) => _ = joins.insert(join.label, &join.params),
                        Statement::Let(vars, expr) => reaching.add_let(functions, id, vars, expr),
                    }
                }
                let results = (0..function.results as usize).map(|at| Holder::Result(id, at));
                match &block.exit {
                    Exit::Return(atoms) => reaching.copy_all(holders(id, atoms), results),
                    Exit::TailCall(call) => reaching.add_call(functions, id, call, results),
                    Exit::Jump(label, args) => {
                        let params = joins[label].iter().map(|&var| Holder::Var((id, var)));
                        reaching.copy_all(holders(id, args), params);
                    }
                    Exit::Case(case) => reaching.add_case(id, case),
                    Exit::Fail(_) | Exit::Unreachable => {}
                }
            });
        }
        reaching
    }

    fn add(&mut self, from: Holder, to: Holder, forwards: Step, backwards: Step) {
        self.forwards.entry(from).or_default().push((to, forwards));
        self.backwards.entry(to).or_default().push((from, backwards));
    }

    fn copy(&mut self, from: Holder, to: Holder) {
        self.add(from, to, Step::Same, Step::Same);
    }

    fn copy_all(&mut self, from: impl Iterator<Item = Holder>, to: impl Iterator<Item = Holder>) {
        from.zip(to).for_each(|(from, to)| self.copy(from, to));
    }

    fn add_let(&mut self, functions: &Functions, id: FunctionId, vars: &[Var], expr: &Expr) {
        let result = Holder::Var((id, vars[0]));
        match expr {
            Expr::Call(call) => {
                self.add_call(functions, id, call, vars.iter().map(|&var| Holder::Var((id, var))));
            }
            Expr::Atom(atom) => self.copy(holder(id, atom), result),
            Expr::Prim(Prim::IntIdentity, args) => self.copy(holder(id, &args[0]), result),
            Expr::Constant(constant) => self.copy(Holder::Result(*constant, 0), result),
            Expr::Construct(con, fields) => {
                self.constructed.insert(result);
                for (at, field) in holders(id, fields).enumerate() {
                    self.add(field, result, Step::Push((*con, at)), Step::Pop((*con, at)));
                }
            }
            Expr::Closure(callee, captured) | Expr::Delay(callee, captured) => {
                self.add_closure(functions, *callee, holders(id, captured).collect());
                self.copy(Holder::Unknown, result);
            }
            Expr::Prim(..) | Expr::Foreign(..) | Expr::Force(_) => {
                expr.for_each_atom(|atom| self.copy(holder(id, atom), Holder::Unknown));
                self.copy(Holder::Unknown, result);
            }
        }
    }

    fn add_closure(&mut self, functions: &Functions, callee: FunctionId, captured: Vec<Holder>) {
        let args = captured.into_iter().chain(std::iter::repeat(Holder::Unknown));
        self.copy_all(args, parameters(functions, callee));
        self.copy(Holder::Result(callee, 0), Holder::Unknown);
    }

    fn add_call(
        &mut self,
        functions: &Functions,
        id: FunctionId,
        call: &Call,
        results: impl Iterator<Item = Holder>,
    ) {
        let (args, unknown) = (holders(id, &call.args), std::iter::repeat(Holder::Unknown));
        match call.function() {
            Some(&callee) => {
                self.copy_all(args, parameters(functions, callee));
                self.copy_all((0..).map(|at| Holder::Result(callee, at)), results);
            }
            None => {
                self.copy_all(args, unknown.clone());
                self.copy_all(unknown, results);
            }
        }
    }

    fn add_case(&mut self, id: FunctionId, case: &Case) {
        let whole = holder(id, &case.scrutinee);
        self.matched.insert(whole);
        for arm in &case.arms {
            let Pattern::Con(con, fields) = &arm.pattern else { continue };
            for (at, &field) in fields.iter().enumerate() {
                self.add(
                    whole,
                    Holder::Var((id, field)),
                    Step::Pop((*con, at)),
                    Step::Push((*con, at)),
                );
            }
        }
    }

    /// The integer literals that can be in a variable, and whether nothing else can.
    pub fn integers(&self, variable: Local) -> (BTreeSet<i64>, bool) {
        let (holders, mut is_exact) = search(&self.backwards, &[variable]);
        let mut found = BTreeSet::new();
        for holder in holders {
            match holder {
                Holder::Integer(number) => _ = found.insert(number),
                _ => is_exact &= holder != Holder::Constant && !self.constructed.contains(&holder),
            }
        }
        (found, is_exact)
    }

    /// Whether nothing ever examines the values of some variables, but for a `case` on `allowed`.
    pub fn are_only_matched_by(&self, variables: &[Local], allowed: &[Local]) -> bool {
        let (holders, is_exact) = search(&self.forwards, variables);
        let is_allowed =
            |holder: &Holder| matches!(holder, Holder::Var(var) if allowed.contains(var));
        is_exact && holders.iter().filter(|it| self.matched.contains(it)).all(is_allowed)
    }
}

/// The holders that the values of some variables are found in, and whether those are all.
///
/// Each field on the way stands for one or more of itself, so that a whole list is one step.
fn search(edges: &Edges, start: &[Local]) -> (Vec<Holder>, bool) {
    let (mut found, mut is_exact, mut seen) = (Vec::new(), true, FxHashSet::default());
    let mut pending: Vec<(Holder, Vec<Field>)> =
        start.iter().map(|&var| (Holder::Var(var), Vec::new())).collect();
    while let Some((holder, fields)) = pending.pop() {
        if holder == Holder::Unknown || fields.len() > DEEPEST {
            is_exact = false;
            continue;
        }
        if !seen.insert((holder, fields.clone())) {
            continue;
        }
        found.extend(fields.is_empty().then_some(holder));
        for &(next, step) in edges.get(&holder).into_iter().flatten() {
            match (step, fields.split_last()) {
                (Step::Push(field), last) if last.is_none_or(|(last, _)| *last != field) => {
                    pending.push((next, [&fields[..], &[field]].concat()));
                }
                (Step::Same | Step::Push(_), _) => pending.push((next, fields.clone())),
                (Step::Pop(field), Some((&last, rest))) if last == field => {
                    pending.extend([(next, rest.to_vec()), (next, fields.clone())]);
                }
                (Step::Pop(_), _) => {}
            }
        }
    }
    (found, is_exact)
}

fn holder(function: FunctionId, atom: &Atom) -> Holder {
    match atom {
        Atom::Var(var) => Holder::Var((function, *var)),
        Atom::Literal(Literal::Int(number)) => Holder::Integer(*number),
        // No execution looks at it, so it may as well be a holder that nothing fills.
        Atom::Erased => Holder::Result(function, usize::MAX),
        _ => Holder::Constant,
    }
}

fn holders(function: FunctionId, atoms: &[Atom]) -> impl Iterator<Item = Holder> {
    atoms.iter().map(move |atom| holder(function, atom))
}

fn parameters(functions: &Functions, id: FunctionId) -> impl Iterator<Item = Holder> {
    functions[&id].params.iter().map(move |param| Holder::Var((id, param.var)))
}
