//! The typing rules for terms.

use super::{Checked, Checker, Typed, require};
use crate::core::{Arg, Binder, Known, Match, Term, TermKind, Value, Var};
use crate::primitive::Literal;
use crate::stack::grow;

impl Checker<'_> {
    pub(super) fn check_type(&mut self, term: &Term) -> Checked<Value> {
        self.check(term, &Value::set())
    }

    /// Gives the term's value.
    pub(super) fn check(&mut self, term: &Term, expected: &Value) -> Checked<Value> {
        match term.kind() {
            //  x : A |- e : B
            // ------------------------------
            //  |- \x : A => e : (x : A) -> B
            TermKind::Lam(binder, body) => self.scoped(|this| {
                let expected = this.machine.whnf(expected);
                let pi = expected.as_pi().ok_or("a lambda does not have a function type")?;
                require(pi.binder.mode() == binder.mode(), "a parameter has the wrong mode")?;
                let domain = this.assume_binder(binder)?;
                this.expect(&domain, &pi.domain)?;
                this.check(body, &this.machine.instantiate(pi, Value::var(&binder.var)))
            })?,
            TermKind::Let(binder, value, body) => self.scoped(|this| {
                this.let_binder(binder, value)?;
                this.check(body, expected)
            })?,
            _ => {
                let Typed { value, ty } = self.infer(term)?;
                return self.expect(&ty, expected).map(|()| value);
            }
        };
        Ok(self.machine.delay(&self.env, term))
    }

    fn infer(&mut self, term: &Term) -> Checked<Typed> {
        if let Some(typed) = self.shared.get(&term.address()) {
            return Ok(typed.clone());
        }
        let typed = grow(|| match term.kind() {
            TermKind::App(head, args, span) => {
                self.span = span.or(self.span);
                self.application(head, args)
            }
            _ => Ok(Typed { ty: self.type_of(term)?, value: self.machine.delay(&self.env, term) }),
        })?;
        if term.is_shared() {
            self.shared.insert(term.address(), typed.clone());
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
        let mut values = Vec::new();
        for arg in args {
            ty = self.machine.whnf(&ty);
            if ty.is_error() {
                // A hole may be applied to anything.
                return Ok(Typed { value: Value::error(), ty });
            }
            let pi = ty.as_pi().ok_or("something that is not a function is applied")?;
            require(pi.binder.mode() == arg.mode, "an argument has the wrong mode")?;
            let value = self.check(&arg.value, &pi.domain)?;
            values.push(arg.with(value.clone()));
            (ty, self.span) = (self.machine.instantiate(pi, value), span);
        }
        Ok(Typed { value: self.machine.apply(&function, &values), ty })
    }

    fn type_of(&mut self, term: &Term) -> Checked<Value> {
        match term.kind() {
            TermKind::Var(var) => self
                .types
                .get(var)
                .cloned()
                .ok_or_else(|| format!("`{}` is not in scope", var.name())),
            TermKind::Global(id) => Ok(self.machine.type_of(*id)),
            TermKind::Set => Ok(Value::set()),
            TermKind::Pi(binder, result) => self.scoped(|this| {
                this.assume_binder(binder)?;
                this.check_type(result).map(|_| Value::set())
            }),
            TermKind::Lam(binder, body) => self.scoped(|this| {
                this.assume_binder(binder)?;
                let result = this.infer(body)?.ty;
                let pi = Term::pis([binder.clone()].into_iter(), this.machine.quote(&result));
                Ok(this.machine.delay(&this.env, &pi))
            }),
            TermKind::Let(binder, value, body) => self.scoped(|this| {
                this.let_binder(binder, value)?;
                Ok(this.infer(body)?.ty)
            }),
            TermKind::App(..) => Ok(self.infer(term)?.ty),
            TermKind::Match(node) => self.match_term(node),
            TermKind::Literal(literal) => Ok(self.literal_type(literal)),
            TermKind::Nat(number) => {
                require(i64::try_from(*number).is_ok(), "a `Nat` does not fit in a word")?;
                Ok(self.machine.known(Known::Nat))
            }
            TermKind::Fin(number, bound) => self.fin(*number, bound),
            TermKind::Hole(..) => Ok(Value::error()),
            TermKind::Meta(..) | TermKind::Error => {
                Err("an unknown or an error is left in it".into())
            }
        }
    }

    pub(super) fn literal_type(&self, literal: &Literal) -> Value {
        self.machine.known(match literal {
            Literal::Int(_) => Known::Int,
            Literal::Float(_) => Known::Float,
            Literal::Char(_) => Known::Char,
            Literal::Text(_) => Known::String,
        })
    }

    /// `k : Fin n` if `n` is at least `k + 1` successors.
    fn fin(&mut self, number: u64, bound: &Term) -> Checked<Value> {
        const TOO_LARGE: &str = "a `Fin` is not below its bound";
        let bound = self.check(bound, &self.machine.known(Known::Nat))?;
        if let Ok(bound) = self.machine.numeral(&bound) {
            require(number < bound, TOO_LARGE)?;
        } else {
            (0..=number).try_fold(bound.clone(), |rest, _| {
                let fields = self.machine.view(&self.machine.whnf(&rest));
                fields.and_then(|(_, mut fields)| fields.pop()).ok_or(TOO_LARGE)
            })?;
        }
        Ok(self.machine.apply(&self.machine.known(Known::Fin), &[Arg::explicit(bound)]))
    }

    fn match_term(&mut self, node: &Match) -> Checked<Value> {
        self.span = node.span.or(self.span);
        let (ty, result) = (self.check_type(&node.scrutinee_ty)?, self.check_type(&node.ty)?);
        let scrutinee = self.check(&node.scrutinee, &ty)?;
        self.scoped(|this| {
            let subject = Var::named("_");
            this.machine.assume_scrutinee(&subject, &scrutinee);
            this.tree(&node.cases.tree, &node.cases, &mut vec![(subject, ty)], &result)
        })?;
        Ok(result)
    }

    /// Brings a variable into scope, and gives its type.
    fn assume_binder(&mut self, binder: &Binder) -> Checked<Value> {
        let ty = self.check_type(&binder.ty)?;
        self.types.insert(binder.var.clone(), ty.clone());
        Ok(ty)
    }

    fn let_binder(&mut self, binder: &Binder, value: &Term) -> Checked {
        let ty = self.check_type(&binder.ty)?;
        let value = self.check(value, &ty)?;
        self.define(&binder.var, Typed { value, ty });
        Ok(())
    }
}
