//! The typing rules for terms.

use super::patterns::Subject;
use super::{Checked, Checker, TOO_LONG, Typed, require};
use crate::core::{Arg, Binder, Env, Known, Match, MetaId, Term, TermKind, Value, ValueKind, Var};
use crate::stack::grow;

const WRONG_MODE: &str = "an argument has the wrong mode";

impl Checker<'_, '_> {
    pub(super) fn check_type(&mut self, term: &Term) -> Checked<Value> {
        self.check(term, &self.machine.sort())
    }

    /// Gives the term's value.
    pub(super) fn check(&mut self, term: &Term, expected: &Value) -> Checked<Value> {
        let machine = self.machine;
        match term.kind() {
            //  x : A |- e : B
            // ------------------------------
            //  |- \x : A => e : (x : A) -> B
            TermKind::Lam(binder, body) => self.scoped(|this| {
                let (domain, expected) = (this.assume_binder(binder)?, machine.whnf(expected));
                if this.is_undecided(&expected) {
                    return this.check(body, &Value::error());
                }
                let pi = expected.as_pi().ok_or("a lambda does not have a function type")?;
                require(pi.binder.mode() == binder.mode(), "a parameter has the wrong mode")?;
                this.expect(&domain, &pi.domain)?;
                this.check(body, &machine.instantiate(pi, Value::var(&binder.var)))
            })?,
            TermKind::Let(binder, value, body) => self.scoped(|this| {
                machine.define(&binder.var, this.let_binder(binder, value)?);
                this.check(body, expected)
            })?,
            _ => {
                let Typed { value, ty } = self.infer(term)?;
                return self.expect(&ty, expected).map(|()| value);
            }
        };
        Ok(machine.delay(&self.env, term))
    }

    fn infer(&mut self, term: &Term) -> Checked<Typed> {
        let is_name = matches!(term.kind(), TermKind::Var(_) | TermKind::Global(_));
        let is_shared = term.is_shared() && !is_name;
        if let Some((_, typed)) = is_shared.then(|| self.shared.get(&term.address())).flatten() {
            return Ok(typed.clone());
        }
        require(self.machine.spend(1), TOO_LONG)?;
        let typed = grow(|| match term.kind() {
            TermKind::App(head, args, span) => {
                self.span = span.or(self.span);
                self.application(head, args)
            }
            _ => Ok(Typed { ty: self.type_of(term)?, value: self.machine.delay(&self.env, term) }),
        })?;
        if is_shared {
            self.shared.insert(term.address(), (term.clone(), typed.clone()));
        }
        Ok(typed)
    }

    /// ```text
    ///  f : (x : A) -> B    a : A
    /// ---------------------------
    ///        f a : B[a/x]
    /// ```
    fn application(&mut self, head: &Term, args: &[Arg]) -> Checked<Typed> {
        let (Typed { value: function, mut ty }, span) = (self.infer(head)?, self.span);
        let mut values = Vec::with_capacity(args.len());
        // The parameters that a global's type is written with need no closure each.
        if let TermKind::Global(id) = head.kind() {
            let (mut env, mut rest) = (Env::default(), &self.machine.context[*id].ty);
            while let (Some(arg), TermKind::Pi(param, result)) =
                (args.get(values.len()), rest.kind())
            {
                require(param.mode() == arg.mode, WRONG_MODE)?;
                let value = self.check(&arg.value, &self.machine.eval(&env, &param.ty))?;
                values.push(arg.with(value.clone()));
                (env, rest, self.span) = (env.bind(&param.var, value), result, span);
            }
            ty = self.machine.eval(&env, rest);
        }
        for arg in &args[values.len()..] {
            ty = self.machine.whnf(&ty);
            // A hole may be applied to anything.
            if self.is_undecided(&ty) {
                values.push(arg.with(self.check(&arg.value, &Value::error())?));
                ty = Value::error();
                continue;
            }
            let pi = ty.as_pi().ok_or("something that is not a function is applied")?;
            require(pi.binder.mode() == arg.mode, WRONG_MODE)?;
            let value = self.check(&arg.value, &pi.domain)?;
            values.push(arg.with(value.clone()));
            (ty, self.span) = (self.machine.instantiate(pi, value), span);
        }
        Ok(Typed { value: self.machine.apply(&function, &values), ty })
    }

    fn type_of(&mut self, term: &Term) -> Checked<Value> {
        let machine = self.machine;
        match term.kind() {
            TermKind::Var(var) => (self.types.get(var).cloned())
                .or_else(|| Some(self.surroundings?.type_of(var)))
                .ok_or_else(|| format!("`{}` is not in scope", var.name())),
            TermKind::Global(id) => Ok(machine.type_of(*id)),
            TermKind::Set => Ok(machine.sort()),
            // A parameter with no name is not in scope in the result.
            TermKind::Pi(binder, result) if binder.var.is_anonymous() => {
                self.check_type(&binder.ty)?;
                self.check_type(result).map(|_| machine.sort())
            }
            TermKind::Pi(binder, result) => self.scoped(|this| {
                this.assume_binder(binder)?;
                this.check_type(result).map(|_| machine.sort())
            }),
            TermKind::Lam(binder, body) => self.scoped(|this| {
                this.assume_binder(binder)?;
                let result = this.infer(body)?.ty;
                let pi = Term::pis([binder.clone()].into_iter(), machine.quote(&result));
                Ok(machine.delay(&this.env, &pi))
            }),
            TermKind::Let(binder, value, body) => self.scoped(|this| {
                let value = this.let_binder(binder, value)?;
                this.env = this.env.bind(&binder.var, value);
                Ok(this.infer(body)?.ty)
            }),
            TermKind::App(..) => Ok(self.infer(term)?.ty),
            TermKind::Match(node) => self.match_term(node),
            TermKind::Literal(literal) => Ok(machine.known(Known::of_literal(literal))),
            TermKind::Nat(number) => {
                require(i64::try_from(*number).is_ok(), "a `Nat` does not fit in a word")?;
                Ok(machine.known(Known::Nat))
            }
            TermKind::Fin(number, bound) => self.fin(*number, bound),
            TermKind::Hole(..) => Ok(Value::error()),
            TermKind::Meta(..) | TermKind::Error if self.surroundings.is_none() => {
                Err("an unknown or an error is left in it".into())
            }
            TermKind::Meta(meta, given) => self.unknown(term, *meta, given.is_empty()),
            TermKind::Error => Ok(Value::error()),
        }
    }

    /// The type of an unknown. It `is_plain` if none of its variables has been replaced.
    fn unknown(&mut self, term: &Term, meta: MetaId, is_plain: bool) -> Checked<Value> {
        let machine = self.machine;
        let is_native = || self.surroundings.is_some_and(|outside| outside.is_native(meta));
        match machine.solution_term(meta) {
            _ if is_plain && is_native() => Ok(machine.meta_type(meta)),
            Some(solution) if is_plain => Ok(self.infer(&solution)?.ty),
            Some(_) => {
                let solution = machine.resolve(&machine.delay(&self.env, term));
                Ok(self.infer(&machine.quote(&solution))?.ty)
            }
            None => {
                self.has_met_unknown = true;
                Ok(if is_plain { machine.meta_type(meta) } else { Value::error() })
            }
        }
    }

    /// `k : Fin n` if `n` is at least `k + 1` successors.
    fn fin(&mut self, number: u64, bound: &Term) -> Checked<Value> {
        let machine = self.machine;
        let bound = self.check(bound, &machine.known(Known::Nat))?;
        let (mut rest, mut wanted) = (bound.clone(), number);
        let is_below = loop {
            rest = machine.whnf(&rest);
            match (rest.kind(), machine.view(&rest).and_then(|(_, mut fields)| fields.pop())) {
                (ValueKind::Nat(left), _) => break wanted < *left,
                (_, Some(_)) if wanted == 0 => break true,
                (_, Some(smaller)) => (rest, wanted) = (smaller, wanted - 1),
                (_, None) => break self.is_undecided(&rest),
            }
        };
        require(is_below, "a `Fin` is not below its bound")?;
        Ok(machine.apply(&machine.known(Known::Fin), &[Arg::explicit(bound)]))
    }

    fn match_term(&mut self, node: &Match) -> Checked<Value> {
        let machine = self.machine;
        self.span = node.span.or(self.span);
        let (ty, result) = (self.check_type(&node.scrutinee_ty)?, self.check_type(&node.ty)?);
        let scrutinee = self.check(&node.scrutinee, &ty)?;
        // What the arms may assume is not known until these are.
        let is_open = |term| !machine.mentions(term).unsolved.is_empty();
        if self.surroundings.is_some() && (is_open(&node.scrutinee) || is_open(&node.scrutinee_ty))
        {
            self.has_met_unknown = true;
            return Ok(result);
        }
        let arms = self.scoped(|this| {
            let subject = Var::named("_");
            machine.assume_scrutinee(&subject, &scrutinee);
            this.reached_arms(&node.cases, vec![(subject, ty.clone())])
        })?;
        for arm in arms {
            self.scoped(|this| {
                this.arm(arm, Subject::of_case(machine, &scrutinee, &ty, arm), &result)
            })?;
        }
        Ok(result)
    }

    /// Brings a variable into scope, and gives its type.
    fn assume_binder(&mut self, binder: &Binder) -> Checked<Value> {
        let ty = self.check_type(&binder.ty)?;
        self.declare_unknown(&binder.var, ty.clone()).map(|()| ty)
    }

    /// Brings a variable into scope, and gives its value.
    fn let_binder(&mut self, binder: &Binder, value: &Term) -> Checked<Value> {
        let ty = self.check_type(&binder.ty)?;
        let value = self.check(value, &ty)?;
        self.declare(&binder.var, ty).map(|()| value)
    }
}
