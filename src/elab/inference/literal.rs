//! Numbers and lists, which mean what their expected type says.

use super::expr::Patience;
use super::tasks::Stage;
use crate::core::{Arg, GlobalId, Known, MetaId, Term, TermKind, Value, ValueKind};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Purpose, Scope};
use crate::elab::names::direct_path;
use crate::primitive::Literal;
use crate::syntax::tree::{self, Expr, ExprKind};

/// The largest number that is spelled out in constructors.
pub const MAX_UNARY: u64 = 10_000;

/// Whether a number is below a `Fin`'s bound.
enum Bound {
    Above,
    NotAbove,
    /// It is, if this part of the bound is at least so much.
    Needs(Value, u64, MetaId),
}

pub fn constant(literal: &tree::Literal) -> Literal {
    match literal {
        tree::Literal::Whole(number) => Literal::Int(*number),
        tree::Literal::Float(number) => Literal::float(*number),
        tree::Literal::Char(character) => Literal::Char(*character),
        tree::Literal::Text(bytes) => Literal::Text(bytes.clone()),
    }
}

impl Elaborator<'_> {
    /// The two constructors of a type that has the shape and the names of the prelude's numbers.
    /// A program that defines its own `Nat` or `Fin` keeps its literals.
    pub fn zero_and_successor(&self, ty: &Value) -> Option<[GlobalId; 2]> {
        self.pair_of_constructors(ty, [&["O", "Z", "fO", "f0", "FZ"], &["S", "fS", "FS"]], 1)
    }

    /// Likewise for lists.
    pub fn nil_and_cons(&self, ty: &Value) -> Option<[GlobalId; 2]> {
        self.pair_of_constructors(ty, [&["Nil", "VNil"], &["Cons", "::"]], 2)
    }

    fn pair_of_constructors(
        &self,
        ty: &Value,
        names: [&[&str]; 2],
        fields: usize,
    ) -> Option<[GlobalId; 2]> {
        let constructors = &self.context.data(ty.as_global()?.0)?.constructors;
        let constructors = <[GlobalId; 2]>::try_from(&constructors[..]).ok()?;
        let find = |names: &[&str], fields: usize| {
            constructors.iter().copied().find(|&id| {
                let explicit =
                    || self.context[id].ty.telescope().0.iter().filter(|x| x.is_explicit()).count();
                names.contains(&&*self.context[id].name)
                    && explicit() == fields
                    && self.names.can_see(id)
            })
        };
        Some([find(names[0], 0)?, find(names[1], fields)?])
    }

    pub fn check_literal(
        &mut self,
        scope: &Scope,
        expr: &Expr,
        literal: &tree::Literal,
        expected: &Value,
        patience: Patience,
    ) -> Term {
        let ty = self.machine.whnf(expected);
        if let tree::Literal::Whole(whole) = *literal {
            if let (Some(meta), Patience::Wait) = (self.machine.blocker(&ty), patience) {
                let stage =
                    if ty.as_meta().is_some() { Stage::Number } else { Stage::ComputedNumber };
                return self.postpone(scope, &expr.into(), expected, (meta, stage));
            }
            if self.known_family(&ty) == Some(Known::Float) {
                return Term::new(TermKind::Literal(Literal::float(whole as f64)));
            }
            if let Some(constructors) = self.zero_and_successor(&ty) {
                let Ok(number) = u64::try_from(whole) else {
                    return self.refuse(self.negative(&ty, expr.span));
                };
                return match (self.known_family(&ty), ty.as_global()) {
                    (Some(Known::Nat), _) => Term::new(TermKind::Nat(number)),
                    (Some(Known::Fin), Some((_, [bound]))) => {
                        self.check_fin(scope, expr, number, (expected, &bound.value), patience)
                    }
                    _ => self.check_unary(scope, expr.span, number, constructors, expected),
                };
            }
        }
        let literal = constant(literal);
        let found = self.machine.known(Known::of_literal(&literal));
        self.coerce(scope, Term::new(TermKind::Literal(literal)), &found, expected, expr.span)
    }

    pub fn negative(&self, ty: &Value, span: Span) -> Diagnostic {
        Diagnostic::error(format!("a `{}` cannot be negative", self.brief(ty)))
            .label(span, "this is below zero")
    }

    pub fn too_large(&self, ty: &Value, span: Span) -> Diagnostic {
        Diagnostic::error(format!(
            "this number is too large to write as a `{}` here",
            self.brief(ty)
        ))
        .label(span, format!("the limit is {MAX_UNARY}"))
    }

    fn check_unary(
        &mut self,
        scope: &Scope,
        span: Span,
        number: u64,
        [zero, successor]: [GlobalId; 2],
        expected: &Value,
    ) -> Term {
        if number > MAX_UNARY {
            return self.refuse(self.too_large(expected, span));
        }
        let expr =
            (0..number).fold(construct(zero, &[], span), |n, _| construct(successor, &[&n], span));
        self.check_expr(scope, &expr, expected)
    }

    fn check_fin(
        &mut self,
        scope: &Scope,
        expr: &Expr,
        number: u64,
        (ty, bound): (&Value, &Value),
        patience: Patience,
    ) -> Term {
        match self.compare_bound(number, bound) {
            Bound::Above => {}
            Bound::Needs(_, _, meta) if patience == Patience::Wait => {
                return self.postpone(scope, &expr.into(), ty, (meta, Stage::Number));
            }
            Bound::Needs(_, least, _) if least > MAX_UNARY => {
                return self.refuse(self.too_large(ty, expr.span));
            }
            Bound::Needs(rest, least, _) => {
                let purpose = Purpose::Argument("n".into(), self.context.known(Known::FinZero));
                let spare =
                    self.unknown(&scope.vars, self.machine.known(Known::Nat), purpose, expr.span);
                let succ = self.machine.known(Known::Succ);
                let enough = (0..least).fold(self.machine.value(&spare), |n, _| {
                    self.machine.apply(&succ, &[Arg::explicit(n)])
                });
                self.unify(&enough, &rest, expr.span);
            }
            Bound::NotAbove => {
                let label = format!("this must be known to be less than `{}`", self.brief(bound));
                let mut error =
                    Diagnostic::error(format!("{number} is not a `{}`", self.brief(ty)));
                error.hint = self.folded_call(bound).or_else(|| {
                    self.index_too_deep(expr.span).map(|(cause, hint)| format!("{cause}; {hint}"))
                });
                return self.refuse(error.label(expr.span, label));
            }
        }
        Term::new(TermKind::Fin(number, self.machine.quote(bound)))
    }

    fn compare_bound(&self, number: u64, bound: &Value) -> Bound {
        let (mut rest, mut least) = (self.machine.whnf(bound), number + 1);
        while least > 0 && !rest.is_error() && self.machine.spend(1) {
            match (rest.kind(), self.machine.view(&rest).as_ref().map(|(_, fields)| &fields[..])) {
                (ValueKind::Nat(n), _) if *n >= least => break,
                (ValueKind::Nat(_), _) => return Bound::NotAbove,
                (_, Some([smaller])) if least == 1 => (rest, least) = (smaller.clone(), 0),
                (_, Some([smaller])) => (rest, least) = (self.machine.whnf(smaller), least - 1),
                _ => {
                    return self
                        .machine
                        .blocker(&rest)
                        .map_or(Bound::NotAbove, |meta| Bound::Needs(rest, least, meta));
                }
            }
        }
        Bound::Above
    }

    pub fn check_list(
        &mut self,
        scope: &Scope,
        expr: &Expr,
        items: &[Expr],
        expected: &Value,
        patience: Patience,
    ) -> Term {
        let (ty, span) = (self.machine.whnf(expected), expr.span);
        if let (Some(meta), Patience::Wait) = (self.machine.blocker(&ty), patience) {
            return self.postpone(scope, &expr.into(), expected, (meta, Stage::Insist));
        }
        if let ([item], true) = (items, self.is_set(&ty)) {
            let error = Diagnostic::error(
                "mismatched types: square brackets make a list, and not the type of lists",
            );
            self.report_once(
                error
                    .label(span, "expected `Set`, found a list")
                    .hint("write `List Int` for `[Int]`"),
            );
            let list = self.context.known(Known::List).map(|list| construct(list, &[item], span));
            return list.map_or_else(Term::error, |list| self.check_type(scope, &list));
        }
        let family = self.known_family(&ty);
        if let (None, Some([nil, cons])) = (family, self.nil_and_cons(&ty)) {
            let list = items.iter().rfold(construct(nil, &[], span), |rest, item| {
                construct(cons, &[item, &rest], span)
            });
            return self.check_expr(scope, &list, expected);
        }
        let is_vector = family == Some(Known::Vect);
        let known = if is_vector {
            [Known::Vect, Known::VNil, Known::VCons]
        } else {
            [Known::List, Known::Nil, Known::Cons]
        };
        let [family, nil, cons] =
            known.map(|known| self.context.known(known).map_or_else(Term::error, Term::global));
        let element = self.unknown(&scope.vars, Value::set(), Purpose::Type, span);
        let length = |n: usize| is_vector.then(|| Term::new(TermKind::Nat(n as u64)));
        let indices = [element.clone()].into_iter().chain(length(items.len())).map(Arg::explicit);
        let found = self.machine.value(&family.apply(indices.collect(), None));
        let fits = self.try_unify(&found, expected, span);
        let element_ty = if ty.is_error() { ty.clone() } else { self.machine.value(&element) };
        let items: Vec<Term> =
            items.iter().map(|item| self.check_expr(scope, item, &element_ty)).collect();
        let end = nil.apply(vec![Arg::implicit(element.clone())], None);
        let list = items.into_iter().rev().enumerate().fold(end, |rest, (after, item)| {
            let implicit = [element.clone()].into_iter().chain(length(after)).map(Arg::implicit);
            cons.clone().apply(implicit.chain([item, rest].map(Arg::explicit)).collect(), None)
        });
        if fits { list } else { self.coerce(scope, list, &found, expected, span) }
    }
}

/// An expression that applies a global, whatever is in scope.
pub fn construct(id: GlobalId, args: &[&Expr], span: Span) -> Expr {
    let head = Expr::new(ExprKind::Name(direct_path(id, span)), span);
    if args.is_empty() {
        return head;
    }
    let args = args.iter().map(|&arg| tree::Arg { implicit: None, value: arg.clone() }).collect();
    Expr::new(ExprKind::Apply { head, args }, span)
}
