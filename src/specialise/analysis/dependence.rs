//! Which variables of the source program feed which others.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::*;
use crate::primitive::Prim;

/// A variable of some function.
pub type Local = (FunctionId, Var);

#[derive(Default)]
pub struct Dependence {
    /// What each variable is computed from, and the arguments of each parameter.
    sources: FxHashMap<Local, Vec<Local>>,
    /// The variables that are matched, applied or forced.
    inspected: Vec<Local>,
    /// The variables that are tested for being some literal.
    compared: Vec<Local>,
    /// The variables that are the same value as one, or are passed it.
    copies: FxHashMap<Local, Vec<Local>>,
    /// The other way round.
    originals: FxHashMap<Local, Vec<Local>>,
    /// A constructor that each variable is matched against, with the fields that this binds.
    matches: FxHashMap<Local, Vec<(ConId, Vec<Var>)>>,
}

impl Dependence {
    pub fn of(program: &Program, functions: &[FunctionId]) -> Dependence {
        let mut flow = Dependence::default();
        for &id in functions {
            let mut join_params = SecondaryMap::<Label, &[Var]>::new();
            let mut built = SecondaryMap::<Var, Option<(ConId, &[Atom])>>::new();
            program.functions[id].body.for_each_block(|block| {
                for statement in &block.statements {
                    match statement {
                        Statement::Join(join) => join_params[join.label] = &join.params,
                        Statement::Let(vars, expr) => {
                            if let Expr::Construct(con, parts) = expr {
                                built[vars[0]] = Some((*con, parts));
                            }
                            flow.add_let(program, id, vars, expr);
                        }
                    }
                }
                match &block.exit {
                    Exit::TailCall(call) => flow.add_call(program, id, &[], call),
                    Exit::Case(case) => {
                        flow.add_case(id, case, case.scrutinee.as_var().and_then(|var| built[var]))
                    }
                    Exit::Jump(label, args) => {
                        for (&param, arg) in join_params[*label].iter().zip(args) {
                            flow.add_copy((id, param), id, arg);
                        }
                    }
                    _ => {}
                }
            });
        }
        flow
    }

    fn add_source(&mut self, target: Local, function: FunctionId, source: &Atom) {
        if let Atom::Var(var) = *source {
            self.sources.entry(target).or_default().push((function, var));
        }
    }

    fn add_copy(&mut self, target: Local, function: FunctionId, source: &Atom) {
        self.add_source(target, function, source);
        if let Atom::Var(var) = *source {
            self.copies.entry((function, var)).or_default().push(target);
            self.originals.entry(target).or_default().push((function, var));
        }
    }

    fn add_arguments(
        &mut self,
        callee: (FunctionId, &Function),
        caller: FunctionId,
        args: &[Atom],
    ) {
        for (param, arg) in callee.1.params.iter().zip(args) {
            self.add_copy((callee.0, param.var), caller, arg);
        }
    }

    fn add_let(&mut self, program: &Program, id: FunctionId, vars: &[Var], expr: &Expr) {
        let &[var] = vars else { return };
        match expr {
            Expr::Call(call) => self.add_call(program, id, vars, call),
            Expr::Atom(atom) => self.add_copy((id, var), id, atom),
            Expr::Force(atom) => {
                self.add_copy((id, var), id, atom);
                self.inspected.extend(atom.as_var().map(|var| (id, var)));
            }
            Expr::Prim(Prim::IntEq | Prim::IntNe, operands) => {
                if let [Atom::Var(tested), Atom::Literal(_)]
                | [Atom::Literal(_), Atom::Var(tested)] = operands[..]
                {
                    self.compared.push((id, tested));
                }
                expr.for_each_atom(|atom| self.add_source((id, var), id, atom));
            }
            Expr::Prim(prim, _) if prim.is_command() => {}
            Expr::Foreign(..) => {}
            _ => expr.for_each_atom(|atom| self.add_source((id, var), id, atom)),
        }
        if let Expr::Closure(callee, args) | Expr::Delay(callee, args) = expr {
            self.add_arguments((*callee, &program.functions[*callee]), id, args);
        }
    }

    /// What an action or an interpreter gives is taken to be dynamic, whatever it was given.
    fn add_call(&mut self, program: &Program, id: FunctionId, vars: &[Var], call: &Call) {
        let sources = match &call.callee {
            Callee::Unknown(closure) => {
                self.inspected.extend(closure.as_var().map(|var| (id, var)));
                std::slice::from_ref(closure)
            }
            Callee::Known(callee) => {
                let function = &program.functions[*callee];
                self.add_arguments((*callee, function), id, &call.args);
                let is_plain = function
                    .params
                    .iter()
                    .all(|param| matches!(param.role, Role::Plain | Role::Shaped));
                if is_plain { &call.args[..] } else { &[] }
            }
        };
        if !call.args.contains(&Atom::Token) {
            for (&var, source) in vars.iter().flat_map(|var| sources.iter().map(move |s| (var, s)))
            {
                self.add_source((id, var), id, source);
            }
        }
    }

    /// A value that is `built` only to be matched, as in `case (a, b) of`, passes on its parts.
    fn add_case(&mut self, id: FunctionId, case: &Case, built: Option<(ConId, &[Atom])>) {
        let Atom::Var(scrutinee) = case.scrutinee else { return };
        self.inspected.push((id, scrutinee));
        for arm in &case.arms {
            if let Pattern::Con(con, fields) = &arm.pattern {
                self.matches.entry((id, scrutinee)).or_default().push((*con, fields.clone()));
                for (at, &field) in fields.iter().enumerate() {
                    match built.filter(|(made, _)| made == con) {
                        Some((_, parts)) => self.add_copy((id, field), id, &parts[at]),
                        None => self.add_source((id, field), id, &case.scrutinee),
                    }
                }
            } else {
                self.compared.push((id, scrutinee));
            }
        }
    }

    /// The constructors that a variable is matched against, each with the fields that it binds.
    pub fn arms(&self, local: Local) -> &[(ConId, Vec<Var>)] {
        self.matches.get(&local).map_or(&[], Vec::as_slice)
    }

    /// The same for every variable.
    pub fn all_arms(&self) -> impl Iterator<Item = (Local, ConId, &[Var])> {
        let arms = self.matches.iter();
        arms.flat_map(|(&local, arms)| arms.iter().map(move |(con, vars)| (local, *con, &vars[..])))
    }

    /// These variables, and those that they are passed to.
    pub fn copies_of(&self, locals: Vec<Local>) -> BTreeSet<Local> {
        reached(&self.copies, locals).into_iter().collect()
    }

    /// These variables, and those that are passed to them.
    pub fn originals_of(&self, locals: Vec<Local>) -> FxHashSet<Local> {
        reached(&self.originals, locals)
    }

    /// The variables that are tested for being some literal, here or where they are passed.
    pub fn compared(&self) -> FxHashSet<Local> {
        self.originals_of(self.compared.clone())
    }

    /// The targets, and all that they are computed from.
    pub fn feeding(&self, targets: &[Local]) -> FxHashSet<Local> {
        reached(&self.sources, targets.to_vec())
    }

    /// The variables that help to decide a branch or a callee.
    pub fn deciding(&self) -> FxHashSet<Local> {
        self.feeding(&self.inspected)
    }

    /// The constructors that a variable is matched against, and those that its fields
    /// are, at any depth, where `is_nested_syntax` holds.
    pub fn matched(
        &self,
        root: Local,
        is_nested_syntax: impl Fn(ConId) -> bool,
    ) -> FxHashSet<ConId> {
        let mut pending = vec![(root, true)];
        let mut seen: FxHashSet<_> = pending.iter().copied().collect();
        let mut found = FxHashSet::default();
        while let Some((local, is_whole)) = pending.pop() {
            let copies = self.copies.get(&local).into_iter().flatten();
            let mut next: Vec<_> = copies.map(|&copy| (copy, is_whole)).collect();
            for (con, fields) in self.matches.get(&local).into_iter().flatten() {
                if is_whole || is_nested_syntax(*con) {
                    found.insert(*con);
                }
                next.extend(fields.iter().map(|&field| ((local.0, field), false)));
            }
            pending.extend(next.into_iter().filter(|&item| seen.insert(item)));
        }
        found
    }
}

/// These variables, and all that the edges lead to from them.
fn reached(edges: &FxHashMap<Local, Vec<Local>>, mut pending: Vec<Local>) -> FxHashSet<Local> {
    let mut found: FxHashSet<Local> = pending.iter().copied().collect();
    while let Some(local) = pending.pop() {
        let next = edges.get(&local).into_iter().flatten();
        pending.extend(next.filter(|&&next| found.insert(next)));
    }
    found
}
