//! Which variables of the source program feed which others.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::*;

/// A variable of some function.
pub type Local = (FunctionId, Var);

#[derive(Default)]
pub struct Dependence {
    /// What each variable is computed from, and the arguments of each parameter.
    sources: FxHashMap<Local, Vec<Local>>,
    /// The variables that are matched, applied or forced.
    inspected: Vec<Local>,
    /// The variables that are the same value as one, or are passed it.
    copies: FxHashMap<Local, Vec<Local>>,
    /// A constructor that each variable is matched against, with the fields that this binds.
    matches: FxHashMap<Local, Vec<(ConId, Vec<Var>)>>,
}

impl Dependence {
    pub fn of(program: &Program, functions: &[FunctionId]) -> Dependence {
        let mut flow = Dependence::default();
        for &id in functions {
            let mut join_params = SecondaryMap::<Label, &[Var]>::new();
            program.functions[id].body.for_each_block(|block| {
                for statement in &block.statements {
                    match statement {
                        Statement::Join(join) => join_params[join.label] = &join.params,
                        Statement::Let(vars, expr) => flow.add_let(program, id, vars, expr),
                    }
                }
                match &block.exit {
                    Exit::TailCall(call) => flow.add_call(program, id, &[], call),
                    Exit::Case(case) => flow.add_case(id, case),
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

    fn add_case(&mut self, id: FunctionId, case: &Case) {
        let Atom::Var(scrutinee) = case.scrutinee else { return };
        self.inspected.push((id, scrutinee));
        for arm in &case.arms {
            if let Pattern::Con(con, fields) = &arm.pattern {
                self.matches.entry((id, scrutinee)).or_default().push((*con, fields.clone()));
                for &field in fields {
                    self.add_source((id, field), id, &case.scrutinee);
                }
            }
        }
    }

    /// The targets, and all that they are computed from.
    pub fn feeding(&self, targets: &[Local]) -> FxHashSet<Local> {
        let mut found: FxHashSet<Local> = targets.iter().copied().collect();
        let mut pending = targets.to_vec();
        while let Some(local) = pending.pop() {
            let sources = self.sources.get(&local).into_iter().flatten();
            pending.extend(sources.filter(|&&source| found.insert(source)));
        }
        found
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
