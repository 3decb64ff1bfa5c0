//! Checks the invariants that every pass must keep: scope, arity, results and single binding.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use super::*;
use crate::primitive::{Literal, Prim};
use crate::stack::grow;

type Checked<T = ()> = Result<T, String>;

macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err(format!($($message)*));
        }
    };
}

/// Checks the functions that the entry reaches, and describes the first fault.
pub fn validate(program: &Program) -> Checked {
    let entry = program.functions.get(program.entry).ok_or("the entry does not exist")?;
    ensure!(entry.results == 1, "the entry must return one value");
    let mut seen = FxHashSet::from_iter([program.entry]);
    let mut pending = vec![program.entry];
    while let Some(id) = pending.pop() {
        let function = &program.functions[id];
        let (vars, labels) = (SecondaryMap::new(), SecondaryMap::new());
        Validator { program, function, vars, labels, scope: Vec::new() }
            .function()
            .map_err(|problem| format!("in `{}` ({id}): {problem}", function.name))?;
        function.body.for_each_function(|&other| {
            if seen.insert(other) {
                pending.push(other);
            }
        });
    }
    Ok(())
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Binding {
    #[default]
    NotYet,
    InScope,
    Gone,
}

struct Validator<'a> {
    program: &'a Program,
    function: &'a Function,
    vars: SecondaryMap<Var, Binding>,
    /// With the number of parameters.
    labels: SecondaryMap<Label, (Binding, usize)>,
    scope: Vec<Var>,
}

impl<'a> Validator<'a> {
    fn function(&mut self) -> Checked {
        let Function { params, results, kind, body, .. } = self.function;
        match *kind {
            Kind::Function => {}
            Kind::Lambda { captured } => {
                ensure!(captured as usize <= params.len(), "it captures more than its parameters");
            }
            Kind::Constant => {
                ensure!(params.is_empty(), "a constant has parameters");
                ensure!(*results == 1, "a constant must return one value");
            }
        }
        for (index, param) in params.iter().enumerate() {
            self.bind(&[param.var])?;
            if param.role == Role::Token {
                ensure!(index + 1 == params.len(), "the token is not the last parameter");
                self.vars[param.var] = Binding::Gone;
            }
        }
        self.block(&[], body)
    }

    fn describe(&self, var: Var) -> String {
        match self.function.vars.get(var).and_then(|info| info.name.as_ref()) {
            Some(name) => format!("{var} (`{name}`)"),
            None => var.to_string(),
        }
    }

    fn bind(&mut self, vars: &[Var]) -> Checked {
        for &var in vars {
            ensure!(self.function.vars.is_valid(var), "{var} is not declared");
            ensure!(self.vars[var] == Binding::NotYet, "{} is bound twice", self.describe(var));
            self.vars[var] = Binding::InScope;
            self.scope.push(var);
        }
        Ok(())
    }

    fn block(&mut self, params: &[Var], block: &Block) -> Checked {
        let outer = self.scope.len();
        self.bind(params)?;
        for statement in &block.statements {
            match statement {
                Statement::Let(vars, expr) => {
                    let results = self.expr(expr)?;
                    ensure!(vars.len() == results, "{vars:?} are bound to {results} results");
                    self.bind(vars)?;
                }
                Statement::Join(join) => self.join(join)?,
            }
        }
        self.exit(&block.exit)?;
        for var in self.scope.drain(outer..) {
            self.vars[var] = Binding::Gone;
        }
        for statement in &block.statements {
            if let Statement::Join(join) = statement {
                self.labels[join.label].0 = Binding::Gone;
            }
        }
        Ok(())
    }

    fn join(&mut self, Join { label, params, is_loop, body }: &Join) -> Checked {
        ensure!(self.function.labels.is_valid(*label), "{label} is not declared");
        ensure!(self.labels[*label].0 == Binding::NotYet, "{label} is bound twice");
        let inside = if *is_loop { Binding::InScope } else { Binding::Gone };
        self.labels[*label] = (inside, params.len());
        grow(|| self.block(params, body))?;
        self.labels[*label].0 = Binding::InScope;
        Ok(())
    }

    fn exit(&mut self, exit: &Exit) -> Checked {
        let expected = self.function.results as usize;
        let results = match exit {
            Exit::Return(values) => self.atoms(values).map(|()| values.len())?,
            Exit::TailCall(call) => self.call(call)?,
            Exit::Jump(label, args) => {
                let (binding, params) = self.labels[*label];
                ensure!(binding == Binding::InScope, "{label} is not in scope");
                return self.operands(label, params, args);
            }
            Exit::Case(case) => return grow(|| self.case(case)),
            Exit::Fail(message) => return self.atom(message),
            Exit::Unreachable => return Ok(()),
        };
        ensure!(results == expected, "it returns {results} values, not {expected}");
        Ok(())
    }

    fn case(&mut self, case: &Case) -> Checked {
        self.atom(&case.scrutinee)?;
        let mut heads = FxHashSet::default();
        let mut families = FxHashSet::default();
        for arm in &case.arms {
            let (head, family, fields) = match &arm.pattern {
                Pattern::Con(id, fields) => {
                    let constructor @ Constructor { name, arity, .. } = self.constructor(*id)?;
                    ensure!(fields.len() == *arity as usize, "`{name}` has {arity} fields");
                    (Atom::Con(*id), Ok(constructor.family(*id)), &fields[..])
                }
                Pattern::Literal(literal @ (Literal::Int(_) | Literal::Char(_))) => {
                    (Atom::Literal(literal.clone()), Err(std::mem::discriminant(literal)), &[][..])
                }
                Pattern::Literal(literal) => return Err(format!("{literal:?} is no pattern")),
            };
            ensure!(heads.insert(head), "two arms match {:?}", arm.pattern);
            families.insert(family);
            ensure!(families.len() == 1, "the arms of a case are of different types");
            self.block(fields, &arm.body)?;
        }
        case.default.iter().try_for_each(|default| self.block(&[], default))
    }

    /// Gives the number of results.
    fn expr(&self, expr: &Expr) -> Checked<usize> {
        match expr {
            Expr::Call(call) => return self.call(call),
            Expr::Atom(atom) | Expr::Force(atom) => self.atom(atom)?,
            Expr::Prim(Prim::Fail, _) => return Err("`fail` must be an exit".to_owned()),
            Expr::Prim(prim, args) => self.operands(prim.name(), prim.params().len(), args)?,
            Expr::Foreign(c, args) => self.operands(&c.symbol, c.params.len(), args)?,
            Expr::Construct(id, args) => {
                let Constructor { name, arity, .. } = self.constructor(*id)?;
                ensure!(*arity > 0, "`{name}` has no fields, so it must be an atom");
                self.operands(name, *arity as usize, args)?;
            }
            Expr::Closure(id, args) => {
                let Function { name, params, results, .. } = self.callee(*id)?;
                ensure!(args.len() < params.len(), "a closure of `{name}` is saturated");
                ensure!(*results == 1, "`{name}` is in a closure, so it must return one value");
                self.atoms(args)?;
            }
            Expr::Constant(id) => {
                let Function { name, kind, .. } = self.callee(*id)?;
                ensure!(*kind == Kind::Constant, "`{name}` is not a constant");
            }
            Expr::Delay(id, args) => {
                let Function { name, params, results, .. } = self.callee(*id)?;
                ensure!(*results == 1, "`{name}` is delayed, so it must return one value");
                self.operands(name, params.len(), args)?;
            }
        }
        Ok(1)
    }

    /// Gives the number of results.
    fn call(&self, call: &Call) -> Checked<usize> {
        match &call.callee {
            Callee::Known(id) => {
                let Function { name, params, results, kind, .. } = self.callee(*id)?;
                ensure!(*kind != Kind::Constant, "the constant `{name}` is called");
                self.operands(name, params.len(), &call.args)?;
                Ok(*results as usize)
            }
            Callee::Unknown(closure) => {
                ensure!(!call.args.is_empty(), "a closure is applied to nothing");
                self.atom(closure)?;
                self.atoms(&call.args).map(|()| 1)
            }
        }
    }

    fn operands(&self, what: impl std::fmt::Display, count: usize, args: &[Atom]) -> Checked {
        ensure!(args.len() == count, "`{what}` takes {count} arguments, not {}", args.len());
        self.atoms(args)
    }

    fn atoms(&self, atoms: &[Atom]) -> Checked {
        atoms.iter().try_for_each(|atom| self.atom(atom))
    }

    fn atom(&self, atom: &Atom) -> Checked {
        match *atom {
            Atom::Var(var) => {
                ensure!(
                    self.vars[var] == Binding::InScope,
                    "{} is not in scope",
                    self.describe(var)
                );
            }
            Atom::Con(id) => {
                let Constructor { name, arity, .. } = self.constructor(id)?;
                ensure!(*arity == 0, "`{name}` lacks its fields");
            }
            Atom::Literal(_) | Atom::Token | Atom::Erased => {}
        }
        Ok(())
    }

    fn callee(&self, id: FunctionId) -> Checked<&'a Function> {
        self.program.functions.get(id).ok_or_else(|| format!("{id} does not exist"))
    }

    fn constructor(&self, id: ConId) -> Checked<&'a Constructor> {
        self.program.constructors.get(id).ok_or_else(|| format!("{id} does not exist"))
    }
}
