//! The lowering of one function's statements.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::stubs::{MOST_ARGUMENTS, Stub};
use super::{Builder, Lowering};
use crate::codegen::foreign::sort_of;
use crate::codegen::low::*;
use crate::codegen::representation::{Node, Representations, Selector};
use crate::ir::{self, Atom, Expr, FunctionId, Statement};
use crate::primitive::{Literal, Prim, Sort};
use crate::runtime::object::{FIRST_ELEMENT, tag};

pub fn lower(lowering: &mut Lowering, id: FunctionId) -> Procedure {
    let (source, representations) = (lowering.source, lowering.representations);
    let function = &source.functions[id];
    let builder = Builder::new(function.name.to_string(), &lowering.signature(id).results);
    let (values, joins) = (SecondaryMap::with_default(Operand::BLANK), SecondaryMap::new());
    let (lengths, pending) = Default::default();
    let mut body = Body { lowering, representations, id, builder, values, lengths, joins, pending };
    function.params.iter().for_each(|param| body.param(param.var));
    body.block(&function.body);
    while let Some(next) = body.pending.pop() {
        match next {
            Pending::Join(join) => body.join(join),
            Pending::Arm(block, arm) => {
                body.builder.begin(block);
                let rest = body.enter_arm(arm);
                body.block(rest);
            }
        }
    }
    body.builder.finish()
}

pub struct Body<'l, 'a> {
    pub lowering: &'l mut Lowering<'a>,
    representations: &'a Representations,
    id: FunctionId,
    pub builder: Builder,
    values: SecondaryMap<ir::Var, Operand>,
    /// Of the arrays whose lengths are constants.
    pub lengths: FxHashMap<Operand, Operand>,
    /// The parameters of each join point, and its block once something jumps there.
    joins: SecondaryMap<ir::Label, (&'a [ir::Var], Option<BlockId>)>,
    /// Taken last first, which puts a join point after all that can jump to it.
    pub pending: Vec<Pending<'a>>,
}

pub enum Pending<'a> {
    Join(&'a ir::Join),
    Arm(BlockId, super::case::Arm<'a>),
}

impl<'a> Body<'_, 'a> {
    fn node(&self, var: ir::Var) -> Node {
        self.representations.var(self.id, var)
    }

    fn rep(&self, var: ir::Var) -> Rep {
        self.representations.rep(self.node(var))
    }

    /// Whether a mutable object with these contents can be static, since it starts a constant.
    pub fn is_made_once(&self, contents: &[Operand]) -> bool {
        self.lowering.source.functions[self.id].kind == ir::Kind::Constant
            && self.builder.is_in_first_block()
            && contents.iter().all(|operand| operand.as_var().is_none())
    }

    pub fn is_tracked(&self, var: ir::Var) -> bool {
        self.representations.is_tracked(self.node(var))
    }

    pub fn place_rep(&self, container: &Atom, place: Selector) -> Rep {
        container
            .as_var()
            .map_or(Rep::Nothing, |var| self.representations.place_rep(self.node(var), place))
    }

    /// How to hold a value that arrives for a variable in the representation `given`.
    fn arriving(&self, given: Rep, var: ir::Var) -> Rep {
        if given == Rep::Value { self.representations.uniform_rep(self.node(var)) } else { given }
    }

    /// A number is unboxed once, here, rather than at each use.
    pub fn bind(&mut self, var: ir::Var, value: Operand) {
        self.values[var] = match self.rep(var) {
            raw @ (Rep::Int | Rep::Float | Rep::Nothing) => self.builder.convert(value, raw),
            _ => value,
        };
    }

    fn param(&mut self, var: ir::Var) {
        self.values[var] = self.builder.param(self.rep(var));
    }

    pub fn atom(&mut self, atom: &Atom) -> Operand {
        match atom {
            Atom::Var(var) => self.values[*var],
            Atom::Literal(Literal::Int(number)) => Operand::Int(*number),
            Atom::Literal(Literal::Char(character)) => Operand::Int(u32::from(*character).into()),
            Atom::Literal(Literal::Float(number)) => Operand::Float(number.get().to_bits()),
            Atom::Literal(Literal::Text(bytes)) => self.lowering.text(bytes),
            Atom::Con(id) => Operand::Immediate(immediate::of_position(self.position(*id))),
            Atom::Token | Atom::Erased => Operand::BLANK,
        }
    }

    fn atoms(&mut self, atoms: &[Atom]) -> Vec<Operand> {
        atoms.iter().map(|atom| self.atom(atom)).collect()
    }

    pub fn atom_as(&mut self, atom: &Atom, rep: Rep) -> Operand {
        let value = self.atom(atom);
        self.builder.convert(value, rep)
    }

    pub fn atoms_as(&mut self, atoms: &[Atom], reps: &[Rep]) -> Vec<Operand> {
        let values = self.atoms(atoms);
        self.builder.convert_all(&values, reps)
    }

    fn join(&mut self, join: &'a ir::Join) {
        if let Some(block) = self.joins[join.label].1 {
            self.builder.begin(block);
            join.params.iter().for_each(|&param| self.param(param));
            self.block(&join.body);
        }
    }

    fn block(&mut self, mut block: &'a ir::Block) {
        loop {
            for statement in &block.statements {
                match statement {
                    Statement::Let(vars, Expr::Call(call)) => self.call(call, vars),
                    Statement::Let(vars, expr) => {
                        let value = self.expr(expr, vars[0]);
                        self.bind(vars[0], value);
                    }
                    Statement::Join(join) => {
                        self.joins[join.label].0 = &join.params;
                        self.pending.push(Pending::Join(join));
                    }
                }
            }
            match self.exit(&block.exit) {
                Some(only_arm) => block = only_arm,
                None => return,
            }
        }
    }

    /// Gives the code that comes next, if the exit is a case with nothing to decide.
    fn exit(&mut self, exit: &'a ir::Exit) -> Option<&'a ir::Block> {
        let own = self.lowering.signature(self.id);
        let exit = match exit {
            ir::Exit::Case(case) => return self.case(case),
            ir::Exit::TailCall(call) => {
                let (callee, args, results) = self.prepare_call(call);
                self.builder.return_call(callee, args, &results, &own.results);
                return None;
            }
            ir::Exit::Return(values) => Exit::Return(self.atoms_as(values, &own.results)),
            ir::Exit::Jump(label, args) => {
                let reps: Vec<Rep> = self.joins[*label].0.iter().map(|&p| self.rep(p)).collect();
                let target = *self.joins[*label].1.get_or_insert_with(|| self.builder.block());
                Exit::Jump(target, self.atoms_as(args, &reps))
            }
            ir::Exit::Fail(message) => Exit::Fail(self.atom_as(message, Rep::Value)),
            ir::Exit::Unreachable => Exit::Unreachable,
        };
        self.builder.exit(exit);
        None
    }

    fn call(&mut self, call: &ir::Call, vars: &[ir::Var]) {
        let (callee, args, given) = self.prepare_call(call);
        let reps: Vec<Rep> =
            given.iter().zip(vars).map(|(&r, &var)| self.arriving(r, var)).collect();
        let results = self.builder.step_with_results(&reps, Op::Call(callee), &args);
        vars.iter().zip(results).for_each(|(&var, result)| self.bind(var, result));
    }

    /// Does all but the call itself, and gives its callee, operands and results.
    fn prepare_call(&mut self, call: &ir::Call) -> (Callee, Vec<Operand>, Vec<Rep>) {
        let closure = match &call.callee {
            ir::Callee::Unknown(closure) => closure,
            ir::Callee::Known(id) => {
                let signature = self.lowering.signature(*id);
                let args = self.atoms_as(&call.args, &signature.params);
                return (Callee::Known(signature.procedure), args, signature.results.clone());
            }
        };
        let mut closure = self.atom_as(closure, Rep::Value);
        let mut rest = &call.args[..];
        loop {
            let (now, later) = rest.split_at(rest.len().min(MOST_ARGUMENTS));
            let callee = Callee::Closure(self.lowering.stub(Stub::Apply(now.len())));
            let mut args = vec![closure];
            args.extend(self.atoms_as(now, &[Rep::Value; MOST_ARGUMENTS]));
            if later.is_empty() {
                return (callee, args, vec![Rep::Value]);
            }
            closure = self.builder.step(Rep::Object, Op::Call(callee), &args);
            rest = later;
        }
    }

    fn expr(&mut self, expr: &Expr, var: ir::Var) -> Operand {
        match expr {
            Expr::Construct(..) | Expr::Closure(..) | Expr::Delay(..)
                if self.rep(var) == Rep::Nothing =>
            {
                Operand::BLANK
            }
            Expr::Atom(atom) => self.atom(atom),
            Expr::Prim(prim, args) => self.prim(*prim, args, var),
            Expr::Foreign(foreign, args) => {
                let reps: Vec<Rep> = foreign.params.iter().map(|&c| rep_of(sort_of(c))).collect();
                let args = self.atoms_as(args, &reps);
                let result = rep_of(sort_of(foreign.result));
                self.builder.step(result, Op::Foreign(foreign.clone()), &args)
            }
            Expr::Construct(id, fields) => self.construct(*id, fields, var),
            Expr::Closure(id, args) => {
                let args = self.atoms(args);
                self.lowering.closure(&mut self.builder, *id, &args)
            }
            Expr::Delay(id, args) => {
                let args = self.atoms(args);
                self.lowering.delay(&mut self.builder, *id, &args)
            }
            Expr::Constant(id) => self.lowering.constant(&mut self.builder, *id),
            Expr::Force(atom @ Atom::Var(delayed))
                if self.representations.may_be_delayed(self.node(*delayed)) =>
            {
                let delayed = self.atom_as(atom, Rep::Value);
                self.builder.step(self.arriving(Rep::Value, var), Op::Force, &[delayed])
            }
            Expr::Force(atom) => self.atom(atom),
            Expr::Call(_) => unreachable!("a call may bind several variables"),
        }
    }

    fn prim(&mut self, prim: Prim, args: &[Atom], var: ir::Var) -> Operand {
        let (word, rep) = match prim {
            Prim::RefNew => {
                let rep = self.place_rep(&Atom::Var(var), Selector::Content);
                let content = self.atoms_as(args, &[rep]);
                let layout = Layout::mutable(tag::PLAIN, [rep], self.is_tracked(var));
                if self.is_made_once(&content) {
                    return self.lowering.global(layout, content);
                }
                return self.builder.step(Rep::Object, Op::Construct(layout), &content);
            }
            Prim::RefRead | Prim::RefWrite => (0, self.place_rep(&args[0], Selector::Content)),
            Prim::SlotsRead | Prim::SlotsWrite => (FIRST_ELEMENT, self.slot_rep(&args[0])),
            Prim::SlotsNew => return self.new_slots(&args[0], &args[1], var),
            Prim::SlotsExtend => return self.extend_slots(&args[0], &args[1], var),
            Prim::WordsReadInt | Prim::WordsWriteInt => (FIRST_ELEMENT, Rep::Int),
            Prim::WordsReadFloat | Prim::WordsWriteFloat => (FIRST_ELEMENT, Rep::Float),
            _ => return self.plain_prim(prim, args),
        };
        if rep == Rep::Nothing {
            return Operand::BLANK;
        }
        let object = self.atom_as(&args[0], Rep::Value);
        let index = if word == 0 { Operand::Int(0) } else { self.atom_as(&args[1], Rep::Int) };
        if prim.result() != Sort::Unit {
            return self.builder.step(self.arriving(rep, var), Op::Read(word), &[object, index]);
        }
        let value = self.atom_as(&args[args.len() - 1], rep);
        let old = if rep.is_counted() { rep } else { Rep::Nothing };
        self.builder.step(old, Op::Write(word), &[object, index, value]);
        Operand::BLANK
    }

    fn plain_prim(&mut self, prim: Prim, args: &[Atom]) -> Operand {
        let reps: Vec<Rep> = prim.params().iter().map(|&sort| rep_of(sort)).collect();
        let args = self.atoms_as(args, &reps);
        match (prim, &args[..]) {
            (Prim::IntIdentity | Prim::CharToInt, _) => args[0],
            (Prim::WordsLength, [array]) if self.lengths.contains_key(array) => self.lengths[array],
            _ => self.builder.step(rep_of(prim.result()), Op::Prim(prim), &args),
        }
    }
}

fn rep_of(sort: Sort) -> Rep {
    match sort {
        Sort::Int | Sort::Char => Rep::Int,
        Sort::Float => Rep::Float,
        Sort::Bool => Rep::Tag,
        Sort::Unit => Rep::Nothing,
        Sort::Text | Sort::Any => Rep::Leaf,
    }
}
