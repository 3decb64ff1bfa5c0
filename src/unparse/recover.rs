//! Statements back to expressions.
//!
//! A value that is used once is written where it is used. If computing it may fail, that is done
//! only when reading the result from left to right meets the failures in their original order.

use std::ops::ControlFlow::{self, Break, Continue};

use cranelift_entity::{PrimaryMap, SecondaryMap};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::joins::{Doing, Form, forms};
use super::rows::{Counts, Row};
use super::tree::{Definition, Step, Term, Variable, ends_line, with_newline};
use super::vocabulary::Vocabulary;
use crate::ir::*;
use crate::primitive::Prim;
use crate::stack::grow;

/// An expression that is nested more deeply than this gets a name.
const MAX_HEIGHT: u32 = 16;

pub fn definition(
    program: &Program,
    vocabulary: &Vocabulary,
    effects: &Effects,
    id: FunctionId,
) -> Definition {
    let mut hints = PrimaryMap::new();
    let (mut recovery, params) =
        Shared { program, vocabulary, effects }.enter(id, Vec::new(), &mut hints);
    let (function, counts) = (recovery.function, &recovery.counts);
    let is_param = |case: &Case| params.contains(&case.scrutinee) && counts.is_only_matched(case);
    let rows = counts.rows(Row::new(&function.body.statements, &function.body.exit), &is_param);
    let clauses = rows.iter().map(|row| recovery.row(row, &params, function.is_action()));
    let mut clauses: Vec<_> = clauses.collect();
    if let [(params, body)] = &mut clauses[..]
        && let Term::Lambda(more, inner) = body
    {
        params.append(more);
        *body = std::mem::replace(inner, Term::Blank);
    }
    let name = vocabulary.function(id).expect("a definition has a name").clone();
    Definition { name, clauses, hints }
}

#[derive(Clone, Copy)]
struct Shared<'a> {
    program: &'a Program,
    vocabulary: &'a Vocabulary<'a>,
    effects: &'a Effects,
}

impl<'a> Shared<'a> {
    /// Starts on a function whose first arguments are atomic terms, and gives its other parameters.
    fn enter(
        self,
        id: FunctionId,
        given: Vec<Term>,
        hints: &'a mut PrimaryMap<Variable, Name>,
    ) -> (Recovery<'a>, Vec<Atom>) {
        let function = &self.program.functions[id];
        let mut recovery = Recovery {
            shared: self,
            function,
            hints,
            counts: Counts::new(function),
            read: FxHashSet::default(),
            forms: forms(function, self.effects),
            labels: SecondaryMap::new(),
            terms: FxHashMap::default(),
            waiting: FxHashMap::default(),
            sequence: Sequence::default(),
        };
        let params = function.params.iter().filter(|param| param.role != Role::Token);
        let mut params = params.map(|param| param.var);
        recovery.terms.extend(given.into_iter().zip(&mut params).map(|(term, var)| (var, term)));
        recovery.keep_captures_named();
        (recovery, params.map(Atom::Var).collect())
    }
}

struct Recovery<'a> {
    shared: Shared<'a>,
    function: &'a Function,
    hints: &'a mut PrimaryMap<Variable, Name>,
    counts: Counts,
    /// The variables that have been written since a row last bound them.
    read: FxHashSet<Var>,
    forms: SecondaryMap<Label, Form>,
    /// The join points that are local functions.
    labels: SecondaryMap<Label, Option<Variable>>,
    /// The variables that are written as atomic terms.
    terms: FxHashMap<Var, Term>,
    /// The values that cannot fail, and wait for their one use.
    waiting: FxHashMap<Var, Value>,
    sequence: Sequence,
}

/// A `let` or `do` block that is being written.
#[derive(Default)]
struct Sequence {
    is_action: bool,
    steps: Vec<Step>,
    /// How many steps there were after the latest action whose result is the unit.
    unit_after: Option<usize>,
    /// The values that may fail, and wait for their one use. They come after the steps, in order.
    fallible: IndexMap<Var, Value, FxBuildHasher>,
}

struct Value {
    term: Term,
    doing: Doing,
    height: u32,
}

impl<'a> Recovery<'a> {
    /// Writing a value inside a lambda would move its work there, so a capture counts as two uses.
    fn keep_captures_named(&mut self) {
        self.function.body.for_each_block(|block| {
            for statement in &block.statements {
                if let Statement::Let(_, Expr::Closure(id, args) | Expr::Delay(id, args)) =
                    statement
                    && self.shared.vocabulary.function(*id).is_none()
                {
                    args.iter().filter_map(Atom::as_var).for_each(|var| self.counts.uses[var] += 1);
                }
            }
        });
    }

    fn block(&mut self, statements: &'a [Statement], exit: &'a Exit, is_action: bool) -> Term {
        let outer =
            std::mem::replace(&mut self.sequence, Sequence { is_action, ..Sequence::default() });
        let last = grow(|| self.statements(statements, exit));
        self.settle();
        Term::sequence(std::mem::replace(&mut self.sequence, outer).steps, last, is_action)
    }

    /// Adds steps to the sequence, and gives its last expression.
    fn statements(&mut self, mut statements: &'a [Statement], mut exit: &'a Exit) -> Term {
        loop {
            if let (Exit::Case(case), [] | [Statement::Join(_)]) = (exit, statements) {
                let rows =
                    self.counts.rows(Row::new(statements, exit), &|it| std::ptr::eq(it, case));
                if statements.is_empty() || rows.len() > 1 {
                    match self.case(case, &rows) {
                        Break(last) => return last,
                        Continue(row) => (statements, exit) = (row.statements, row.exit),
                    }
                    continue;
                }
            }
            let Some((statement, rest)) = statements.split_first() else { return self.exit(exit) };
            statements = rest;
            match statement {
                Statement::Let(vars, expr) => {
                    let value = self.expr(expr);
                    self.bind(vars, value);
                    if self.shared.vocabulary.gives_unit(expr) {
                        self.sequence.unit_after = Some(self.sequence.steps.len());
                    }
                }
                Statement::Join(join) => match self.forms[join.label] {
                    Form::Nested(doing) => {
                        self.settle();
                        let term = self.block(rest, exit, doing == Doing::Acting);
                        let height = if matches!(term, Term::Let(..) | Term::Case(..)) {
                            MAX_HEIGHT
                        } else {
                            MAX_HEIGHT / 2
                        };
                        self.bind(&join.params, Value { term, doing, height });
                        (statements, exit) = (&join.body.statements, &join.body.exit);
                    }
                    Form::Function => self.local_function(join),
                },
            }
        }
    }

    fn local_function(&mut self, join: &'a Join) {
        self.settle();
        let name = self.hints.push("next".into());
        self.labels[join.label] = Some(name);
        let params = join.params.iter().map(|&var| self.pattern(var)).collect();
        let body = self.block(&join.body.statements, &join.body.exit, self.sequence.is_action);
        self.sequence.steps.push(Step::Function(name, or_unit(params), body));
    }

    fn bind(&mut self, vars: &[Var], value: Value) {
        match *vars {
            [var] if value.doing == Doing::Nothing && value.term.is_atomic() => {
                // It may be another name for a variable, and so is never that variable's only use.
                self.counts.uses[var] += 1;
                self.terms.insert(var, value.term);
            }
            [var]
                if self.counts.uses[var] == 1
                    && value.height < MAX_HEIGHT
                    && value.doing != Doing::Acting =>
            {
                if value.doing == Doing::Nothing {
                    self.waiting.insert(var, value);
                } else {
                    self.sequence.fallible.insert(var, value);
                }
            }
            _ => {
                if value.doing != Doing::Nothing {
                    self.settle();
                }
                let parts: Vec<_> = vars.iter().map(|&var| self.pattern(var)).collect();
                let pattern = if parts.is_empty() { Term::Blank } else { Term::tuple(parts) };
                self.step(pattern, value);
            }
        }
    }

    fn step(&mut self, pattern: Term, Value { mut term, doing, .. }: Value) {
        let steps = &mut self.sequence.steps;
        if doing != Doing::Acting {
            return steps.push(Step::Let(pattern, term));
        }
        let is_half =
            |step: &mut Step| matches!(step, Step::Run(Term::Blank, it) if ends_line(it, &term));
        if let Some(Step::Run(_, first)) = steps.pop_if(is_half) {
            term = with_newline(first);
        }
        steps.push(Step::Run(pattern, term));
    }

    /// Gives names to the values that may fail, since something else is about to happen.
    fn settle(&mut self) {
        for (var, value) in std::mem::take(&mut self.sequence.fallible) {
            let pattern = self.pattern(var);
            self.step(pattern, value);
        }
    }

    fn pattern(&mut self, var: Var) -> Term {
        if self.counts.uses[var] == 0 {
            return Term::Blank;
        }
        let hint = self.function.vars[var].name.clone().unwrap_or_else(|| "x".into());
        let term = Term::Variable(self.hints.push(hint));
        self.terms.insert(var, term.clone());
        term
    }

    /// An expression of some atoms, which are evaluated from left to right.
    fn combine<'x>(
        &mut self,
        atoms: impl IntoIterator<Item = &'x Atom>,
        build: impl FnOnce(&mut Self, Vec<Term>) -> Term,
    ) -> Value {
        let atoms: Vec<_> = atoms.into_iter().filter(|&atom| *atom != Atom::Token).collect();
        let (mut doing, mut height, mut terms) = (Doing::Nothing, 0, Vec::new());
        for atom in atoms.into_iter().rev() {
            let value = self.atom(atom);
            (doing, height) = (doing.max(value.doing), height.max(value.height));
            terms.push(value.term);
        }
        terms.reverse();
        let term = build(self, terms);
        let is_flat = matches!(&term, Term::List(items) if items.len() > 1);
        Value { term, doing, height: height + u32::from(!is_flat) }
    }

    fn atom(&mut self, atom: &Atom) -> Value {
        let term = match atom {
            Atom::Var(var) => {
                let fallible = &mut self.sequence.fallible;
                if fallible.last().is_some_and(|(last, _)| last == var) {
                    return fallible.pop().expect("it has a last").1;
                } else if fallible.contains_key(var) {
                    self.settle();
                } else if let Some(value) = self.waiting.remove(var) {
                    return value;
                }
                self.read.insert(*var);
                self.terms[var].clone()
            }
            Atom::Literal(literal) => Term::Literal(literal.clone()),
            Atom::Con(id) => self.shared.vocabulary.constructor(*id, Vec::new()),
            Atom::Token | Atom::Erased => Term::Blank,
        };
        Value { term, doing: Doing::Nothing, height: 0 }
    }

    fn expr(&mut self, expr: &Expr) -> Value {
        let vocabulary = self.shared.vocabulary;
        let mut value = match expr {
            Expr::Atom(atom) | Expr::Force(atom) => self.atom(atom),
            Expr::Prim(prim, args) => {
                self.combine(args, |_, args| vocabulary.primitive(*prim, args))
            }
            Expr::Foreign(c, args) => {
                self.combine(args, |_, args| vocabulary.foreign(c).apply(args))
            }
            Expr::Construct(id, args) => {
                self.combine(args, |_, args| vocabulary.constructor(*id, args))
            }
            Expr::Closure(id, args) | Expr::Delay(id, args) => {
                self.combine(args, |this, args| this.mention(*id, args))
            }
            Expr::Constant(id) => self.combine([], |this, args| this.mention(*id, args)),
            Expr::Call(call) => self.call(call),
        };
        value.doing = value.doing.max(Doing::of(expr, self.shared.effects));
        value
    }

    fn call(&mut self, call: &Call) -> Value {
        match &call.callee {
            Callee::Known(id) => self.combine(&call.args, |this, args| this.mention(*id, args)),
            Callee::Unknown(closure) => self
                .combine([closure].into_iter().chain(&call.args), |_, mut args| {
                    args.remove(0).apply(args)
                }),
        }
    }

    /// A function with its first arguments.
    fn mention(&mut self, id: FunctionId, args: Vec<Term>) -> Term {
        if let Some(name) = self.shared.vocabulary.function(id) {
            return Term::Global(name.clone()).apply(args);
        }
        let (mut inner, params) = self.shared.enter(id, args, self.hints);
        let function = inner.function;
        match inner.row(
            &Row::new(&function.body.statements, &function.body.exit),
            &params,
            function.is_action(),
        ) {
            (params, Term::Apply(head, mut args)) if is_eta_redex(&params, &head, &args) => {
                args.truncate(args.len() - params.len());
                head.apply(args)
            }
            (params, body) => Term::lambda(params, body),
        }
    }

    fn exit(&mut self, exit: &'a Exit) -> Term {
        let is_action = self.sequence.is_action;
        let returned =
            |term| if is_action { Term::global("return").apply(vec![term]) } else { term };
        let tuple = |_: &mut Self, parts| Term::tuple(parts);
        let is_unit = match exit {
            Exit::Return(results) => matches!(results[..], [] | [Atom::Con(ConId::UNIT)]),
            Exit::Jump(label, args) => {
                self.labels[*label].is_none() && matches!(args[..], [] | [Atom::Con(ConId::UNIT)])
            }
            _ => *exit == Exit::Unreachable,
        };
        let Sequence { steps, unit_after, .. } = &mut self.sequence;
        if is_unit
            && *unit_after == Some(steps.len())
            && let Some(Step::Run(_, last)) =
                steps.pop_if(|step| matches!(step, Step::Run(Term::Blank, _)))
        {
            return last;
        }
        match exit {
            Exit::Return(results) => returned(self.combine(results, tuple).term),
            Exit::Jump(label, args) => match self.labels[*label] {
                Some(name) => {
                    self.combine(args, |_, args| Term::Variable(name).apply(or_unit(args))).term
                }
                None => returned(self.combine(args, tuple).term),
            },
            Exit::TailCall(call) if call.args.last() == Some(&Atom::Token) => self.call(call).term,
            Exit::TailCall(call) => returned(self.call(call).term),
            Exit::Fail(cause) => {
                self.shared.vocabulary.primitive(Prim::Fail, vec![self.atom(cause).term])
            }
            Exit::Unreachable => Term::global("impossible"),
            Exit::Case(_) => unreachable!("a case has rows"),
        }
    }

    /// The last expression, or else the one row that the sequence goes on with.
    fn case<'r>(&mut self, case: &Case, rows: &'r [Row<'a>]) -> ControlFlow<Term, &'r Row<'a>> {
        let scrutinee = self.atom(&case.scrutinee).term;
        self.settle();
        if let [row] = rows {
            let pattern = self.row_pattern(row, &case.scrutinee, &Self::pattern);
            match self.sequence.steps.last_mut() {
                Some(Step::Run(bound, _))
                    if *bound == scrutinee && self.counts.is_only_matched(case) =>
                {
                    *bound = pattern;
                }
                _ => self.sequence.steps.push(Step::Let(pattern, scrutinee)),
            }
            return Continue(row);
        }
        let arms = rows.iter().map(|row| {
            let subjects =
                if row.is_catch_all() { &[] } else { std::slice::from_ref(&case.scrutinee) };
            let (mut patterns, body) = self.row(row, subjects, self.sequence.is_action);
            (patterns.pop().unwrap_or(Term::Blank), body)
        });
        Break(match <[_; 2]>::try_from(arms.collect::<Vec<_>>()) {
            Ok([(first, yes), (_, no)]) if first.is("True") => Term::choice(scrutinee, yes, no),
            Ok([(first, no), (_, yes)]) if first.is("False") => Term::choice(scrutinee, yes, no),
            Ok(arms) => Term::Case(Box::new(scrutinee), arms.into()),
            Err(arms) => Term::Case(Box::new(scrutinee), arms),
        })
    }

    /// A pattern for each subject, which names only what the body reads; and the body.
    fn row(&mut self, row: &Row<'a>, subjects: &[Atom], is_action: bool) -> (Vec<Term>, Term) {
        let patterns = |this: &mut Self, leaf: &dyn Fn(&mut Self, Var) -> Term| {
            subjects.iter().map(|subject| this.row_pattern(row, subject, leaf)).collect()
        };
        let _: Vec<_> = patterns(self, &|this, var| {
            this.read.remove(&var);
            this.pattern(var)
        });
        let body = self.block(row.statements, row.exit, is_action);
        let if_read = |this: &mut Self, var| {
            if this.read.contains(&var) { this.terms[&var].clone() } else { Term::Blank }
        };
        (patterns(self, &if_read), body)
    }

    fn row_pattern(
        &mut self,
        row: &Row,
        subject: &Atom,
        leaf: &dyn Fn(&mut Self, Var) -> Term,
    ) -> Term {
        match (row.test_of(subject), subject) {
            (Some(Some(Pattern::Con(id, fields))), _) => {
                let fields = fields.iter().map(|&var| self.row_pattern(row, &Atom::Var(var), leaf));
                let fields = fields.collect();
                self.shared.vocabulary.constructor(*id, fields)
            }
            (Some(Some(Pattern::Literal(literal))), _) => Term::Literal(literal.clone()),
            (None, Atom::Var(var)) => leaf(self, *var),
            _ => Term::Blank,
        }
    }
}

fn or_unit(terms: Vec<Term>) -> Vec<Term> {
    if terms.is_empty() { vec![Term::Tuple(terms)] } else { terms }
}

/// Whether `\params => head args` only passes its parameters on.
fn is_eta_redex(params: &[Term], head: &Term, args: &[Term]) -> bool {
    let is_fixed = |term: &Term| term.is_atomic() && !params.contains(term);
    let fixed = args.strip_suffix(params).filter(|_| !params.contains(&Term::Blank));
    fixed.is_some_and(|fixed| is_fixed(head) && fixed.iter().all(is_fixed))
}
