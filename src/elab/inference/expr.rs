//! Bidirectional checking of expressions.

use std::rc::Rc;

use super::apply::Operand;
use super::contextual::staging;
use super::tasks::{STEPS_PER_TASK, Stage};
use crate::core::{Binder, Closure, Known, Plicity, Term, TermKind, Value, Var};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Hole, Local, Purpose, Scope};
use crate::elab::messages::habits::Mismatch;
use crate::elab::patterns::matching::Scrutinised;
use crate::stack::grow;
use crate::syntax::flatten;
use crate::syntax::tree::{self, Expr, ExprKind, Path, Pattern, PatternKind};

/// How deeply lambdas may nest when their types are inferred. Each type holds all those inside it,
/// and may mention all the variables outside, so the cost is at least quadratic.
const MAX_INFERRED_LAMBDAS: usize = 200;

/// Something to check: an expression, or a part of one that has no node of its own.
#[derive(Clone)]
pub enum Source {
    Expr(Expr),
    /// A `do` block, from one of its statements on.
    Rest(Expr, usize),
    /// A function of one parameter.
    Lambda(Rc<Lambda>),
    /// A match whose scrutinee has been checked.
    Match(Rc<Scrutinised>),
    /// A term that has been checked, with its type.
    Checked(Term, Value, Span),
    /// Any other work that gives a term of the expected type.
    Deferred(Rc<Deferred>, Span),
}

pub type Deferred = dyn Fn(&mut Elaborator, &Scope, &Value, Patience) -> Term;

pub struct Lambda {
    pub pattern: Pattern,
    pub plicity: Plicity,
    pub ty: Option<Expr>,
    pub body: Source,
    pub span: Span,
}

impl Source {
    pub fn deferred(
        span: Span,
        check: impl Fn(&mut Elaborator, &Scope, &Value, Patience) -> Term + 'static,
    ) -> Source {
        Source::Deferred(Rc::new(check), span)
    }

    pub fn span(&self) -> Span {
        match self {
            Source::Expr(expr) => expr.span,
            Source::Rest(block, at) => match &*block.kind {
                ExprKind::Do { statements, last } => {
                    statements.get(*at).map_or(last.span, |s| s.span)
                }
                _ => block.span,
            },
            Source::Lambda(lambda) => lambda.span,
            Source::Match(node) => node.span,
            Source::Checked(_, _, span) | Source::Deferred(_, span) => *span,
        }
    }

    pub fn as_lambda(&self) -> Option<Rc<Lambda>> {
        match self {
            Source::Lambda(lambda) => Some(lambda.clone()),
            Source::Expr(Expr { kind, span }) => {
                let ExprKind::Lambda { pattern, implicit, ty, body } = &**kind else { return None };
                let (pattern, ty, body) = (pattern.clone(), ty.clone(), body.into());
                Some(Lambda { pattern, plicity: plicity(*implicit), ty, body, span: *span }.into())
            }
            _ => None,
        }
    }
}

impl From<&Expr> for Source {
    fn from(expr: &Expr) -> Self {
        Source::Expr(expr.clone())
    }
}

pub fn plicity(is_implicit: bool) -> Plicity {
    if is_implicit { Plicity::Implicit } else { Plicity::Explicit }
}

/// Whether a form that needs to know its type may wait for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Patience {
    Wait,
    Insist,
}

impl Elaborator<'_> {
    pub fn check(&mut self, scope: &Scope, source: &Source, expected: &Value) -> Term {
        self.check_with(scope, source, expected, Patience::Wait)
    }

    /// Checks something that has waited in vain for its type.
    pub fn insist(&mut self, scope: &Scope, source: &Source, expected: &Value) -> Term {
        self.check_with(scope, source, expected, Patience::Insist)
    }

    pub fn check_expr(&mut self, scope: &Scope, expr: &Expr, expected: &Value) -> Term {
        self.check(scope, &expr.into(), expected)
    }

    pub fn check_type(&mut self, scope: &Scope, expr: &Expr) -> Term {
        self.check_expr(scope, expr, &Value::set())
    }

    /// A type that is written, or else one to be inferred.
    fn annotation(&mut self, scope: &Scope, ty: Option<&Expr>, span: Span) -> Term {
        match ty {
            Some(ty) => self.check_type(scope, ty),
            None => self.unknown(&scope.vars, Value::set(), Purpose::Type, span),
        }
    }

    pub fn infer(&mut self, scope: &Scope, source: &Source) -> (Term, Value) {
        if let Some(lambda) = source.as_lambda() {
            let (term, ty) = self.infer_lambda(scope, &lambda);
            return (term, self.machine.value(&ty));
        }
        let ty = self.unknown_type(&scope.vars, source.span());
        (self.check(scope, source, &ty), ty)
    }

    pub fn check_with(
        &mut self,
        scope: &Scope,
        source: &Source,
        expected: &Value,
        patience: Patience,
    ) -> Term {
        if self.machine.is_exhausted() {
            return Term::error();
        }
        self.latest = source.span();
        self.machine.replenish(STEPS_PER_TASK);
        let term = grow(|| {
            if let Source::Deferred(check, _) = source {
                return check(self, scope, expected, patience);
            }
            let reduced = self.machine.whnf(expected);
            let lambda = source.as_lambda();
            if let Some(pi) = reduced.as_pi().filter(|pi| !pi.binder.is_explicit())
                && lambda.as_ref().is_none_or(|lambda| lambda.plicity == Plicity::Explicit)
            {
                return match self.untyped_variable(scope, source) {
                    Some(var) => self.coerce(
                        scope,
                        Term::var(var),
                        &self.type_of(var),
                        expected,
                        source.span(),
                    ),
                    None => self.implicit_lambda(scope, source, pi, patience),
                };
            }
            match (source, lambda) {
                (_, Some(lambda)) => self.check_lambda(scope, &lambda, expected, patience),
                (Source::Expr(expr), _) => self.check_form(scope, expr, expected, patience),
                (Source::Rest(block, at), _) => self.check_block(scope, block, *at, expected),
                (Source::Match(node), _) => self.check_match(scope, node, expected, patience),
                (Source::Checked(term, ty, span), _) => self.apply(
                    scope,
                    (term.clone(), ty.clone(), *span),
                    Vec::new(),
                    expected,
                    *span,
                ),
                (Source::Lambda(_) | Source::Deferred(..), None) => Term::error(),
            }
        });
        self.machine.replenish(STEPS_PER_TASK);
        term
    }

    fn check_form(
        &mut self,
        scope: &Scope,
        expr: &Expr,
        expected: &Value,
        patience: Patience,
    ) -> Term {
        let span = expr.span;
        let call = |elab: &mut Self, known, args: &[&Expr]| {
            let operands = args.iter().map(|&arg| Operand::new(scope, arg.into())).collect();
            elab.check_call(scope, &elab.known_expr(known, span), operands, expected, span)
        };
        match &*expr.kind {
            ExprKind::Name(_) | ExprKind::Field { .. } => {
                self.check_call(scope, expr, Vec::new(), expected, span)
            }
            ExprKind::Apply { head, .. } if matches!(*head.kind, ExprKind::Apply { .. }) => {
                self.check_expr(scope, &flatten(expr), expected)
            }
            ExprKind::Alternatives(_) => self.refuse(
                Diagnostic::error("alternatives stand only in a pattern")
                    .label(span, "this is an expression")
                    .hint("`||` is the disjunction of two `Bool`s"),
            ),
            ExprKind::Apply { head, args } => {
                let embedded = self.embed_bytes(scope, head, args, span);
                if let Some(reread) = embedded.or_else(|| self.dot_after_bracket(scope, expr)) {
                    return self.check_expr(scope, &reread, expected);
                }
                let operands = args.iter().map(|arg| Operand::of(scope, arg)).collect();
                self.check_call(scope, head, operands, expected, span)
            }
            ExprKind::Set => self.coerce(scope, Term::set(), &Value::set(), expected, span),
            ExprKind::Literal(literal) => {
                self.check_literal(scope, expr, literal, expected, patience)
            }
            ExprKind::List(items) => self.check_list(scope, expr, items, expected, patience),
            ExprKind::Infer => self.unknown(&scope.vars, expected.clone(), Purpose::Blank, span),
            ExprKind::Search => self.postpone_search(scope, expected, span),
            ExprKind::Hole(name) => {
                let (scope, goal, assumptions) =
                    (scope.clone(), expected.clone(), self.machine.assumptions());
                self.holes.push(Hole { name: name.clone(), span, scope, goal, assumptions });
                Term::new(TermKind::Hole(name.clone(), span))
            }
            ExprKind::Pi { param, result } => {
                let (binder, inner) = self.parameter(scope, param);
                let pi = Term::new(TermKind::Pi(binder, self.check_type(&inner, result)));
                self.coerce(scope, pi, &Value::set(), expected, span)
            }
            ExprKind::Lambda { .. } => self.check_expr(scope, expr, expected),
            ExprKind::Let { binding, body } => {
                self.check_let(scope, binding, &body.into(), expected)
            }
            ExprKind::If { condition, then, otherwise } => {
                self.check_if(scope, [condition, then, otherwise], expected, span)
            }
            ExprKind::Case { scrutinee, arms } => {
                let scrutinee = self.infer(scope, &scrutinee.into());
                let arms = arms
                    .iter()
                    .map(|arm| (arm.pattern.clone(), arm.body.as_ref().map(Source::from)));
                self.check_case(scope, scrutinee, arms.collect(), expected, span)
            }
            ExprKind::Do { .. } => self.check_block(scope, expr, 0, expected),
            ExprKind::Unit => match self.machine.blocker(&self.machine.whnf(expected)) {
                Some(meta) if patience == Patience::Wait => {
                    self.postpone(scope, &expr.into(), expected, (meta, Stage::Number))
                }
                _ => call(self, if self.is_set(expected) { Known::Unit } else { Known::II }, &[]),
            },
            ExprKind::Pair(first, second) => call(self, Known::MkPair, &[first, second]),
            ExprKind::PairType(first, second) => call(self, Known::Pair, &[first, second]),
            ExprKind::DependentPair(first, second) => match &*first.kind {
                ExprKind::Name(path) if path.qualifier.is_none() && self.is_set(expected) => {
                    let name = tree::Name { text: path.name.clone(), span: path.span };
                    let domain = Expr::new(ExprKind::Infer, path.span);
                    call(self, Known::Sigma, &[&domain, &family(&name, second)])
                }
                _ => call(self, Known::MkSigma, &[first, second]),
            },
            ExprKind::Sigma { name, first, second } => {
                call(self, Known::Sigma, &[first, &family(name, second)])
            }
            ExprKind::Equal(left, right) => call(self, Known::Equal, &[left, right]),
            ExprKind::Rewrite { proof, body } => {
                self.check_rewrite(scope, expr, [proof, body], expected, patience)
            }
            ExprKind::Update { record, fields } => {
                self.check_update(scope, record, fields, expected, span)
            }
            ExprKind::Annotated { .. } => self.check_call(scope, expr, Vec::new(), expected, span),
        }
    }

    /// The left side of an arrow, and the scope of its right side.
    pub fn parameter(&mut self, scope: &Scope, param: &tree::Param) -> (Binder, Scope) {
        let (written, marks) = self.marked_type(scope, param);
        let ty = self.check_type(scope, &written);
        let name = param.name.as_ref().filter(|name| !name.is_wildcard());
        let var = Var::new(
            name.map_or("_".into(), |name| name.text.clone()),
            name.map(|name| name.span),
            marks.is_lazy,
        );
        // A parameter with no name stays out of scope, so that its type is plainly not dependent.
        let inner = if name.is_some() {
            self.bind(scope, &var, self.machine.value(&ty))
        } else {
            scope.clone()
        };
        (Binder { var, ty, plicity: plicity(param.implicit), staging: staging(marks) }, inner)
    }

    /// The variable that a source is, if its type is unknown. That type is then the one expected,
    /// implicit parameters and all.
    fn untyped_variable<'s>(&self, scope: &'s Scope, source: &Source) -> Option<&'s Var> {
        let Source::Expr(expr) = source else { return None };
        let ExprKind::Name(Path { qualifier: None, name, .. }) = &*expr.kind else { return None };
        let Local::Host(var) = scope.names.get(name)? else { return None };
        self.machine.whnf(&self.type_of(var)).as_meta().map(|_| var)
    }

    fn implicit_lambda(
        &mut self,
        scope: &Scope,
        source: &Source,
        pi: &Closure,
        patience: Patience,
    ) -> Term {
        let var = pi.binder.var.fresh();
        let inner = self.bind_hidden(scope, &var, pi.domain.clone());
        let result = self.machine.instantiate(pi, Value::var(&var));
        let body = self.check_with(&inner, source, &result, patience);
        Term::new(TermKind::Lam(
            Binder { var, ty: self.machine.quote(&pi.domain), ..pi.binder },
            body,
        ))
    }

    fn check_lambda(
        &mut self,
        scope: &Scope,
        lambda: &Rc<Lambda>,
        expected: &Value,
        patience: Patience,
    ) -> Term {
        let reduced = self.machine.whnf(expected);
        if let Some(pi) = reduced.as_pi().filter(|pi| pi.binder.plicity == lambda.plicity) {
            self.check_parameter_type(scope, lambda, &pi.domain);
            let var = self.pattern_variable(&lambda.pattern, pi.binder.var.is_lazy());
            let result = self.machine.instantiate(pi, Value::var(&var));
            let body = self.lambda_body(scope, lambda, &var, &pi.domain, &result);
            return Term::new(TermKind::Lam(
                Binder { var, ty: self.machine.quote(&pi.domain), ..pi.binder },
                body,
            ));
        }
        let mut taken = scope.taken.as_deref().into_iter().flatten();
        if let Some((_, var)) = taken.find(|(place, _)| *place == lambda.pattern.span) {
            return self.name_parameter(scope, lambda, var, expected);
        }
        let blocker = self.machine.blocker(&reduced);
        if let (Some(meta), Patience::Wait) = (blocker, patience) {
            return self.postpone(
                scope,
                &Source::Lambda(lambda.clone()),
                expected,
                (meta, Stage::Insist),
            );
        }
        if let Some(term) = self.object_lambda(scope, lambda, expected) {
            return term;
        }
        if blocker.is_some() {
            let (term, ty) = self.infer_lambda(scope, lambda);
            return self.coerce(scope, term, &self.machine.value(&ty), expected, lambda.span);
        }
        if !reduced.is_error() {
            let label = format!("expected `{}`, found a function", self.brief(expected));
            let mut error = Diagnostic::error("mismatched types").label(lambda.span, label);
            error.hint = self.folded_call(&reduced);
            self.report(error);
            self.clues.mismatches.push(Mismatch {
                span: lambda.span,
                found: None,
                expected: expected.clone(),
            });
        }
        let var = self.pattern_variable(&lambda.pattern, false);
        self.lambda_body(scope, lambda, &var, &Value::error(), &Value::error());
        Term::error()
    }

    fn check_parameter_type(&mut self, scope: &Scope, lambda: &Lambda, domain: &Value) {
        if let Some(ty) = &lambda.ty {
            let written = self.check_type(scope, ty);
            self.unify(&self.machine.value(&written), domain, ty.span);
        }
    }

    /// The body of an implicit lambda whose parameter the clause has already taken.
    fn name_parameter(
        &mut self,
        scope: &Scope,
        lambda: &Lambda,
        var: &Var,
        result: &Value,
    ) -> Term {
        let domain = self.type_of(var);
        self.check_parameter_type(scope, lambda, &domain);
        if !self.is_variable(&lambda.pattern) {
            let arms = vec![(lambda.pattern.clone(), Some(lambda.body.clone()))];
            return self.check_case(
                scope,
                (Term::var(var), domain),
                arms,
                result,
                lambda.pattern.span,
            );
        }
        let named = self.pattern_variable(&lambda.pattern, false);
        let inner = match named.is_anonymous() {
            true => scope.clone(),
            false => scope.with_name(named.name(), Local::Host(var.clone())),
        };
        self.check(&inner, &lambda.body, result)
    }

    /// A lambda and its type, which is a term so that nested lambdas need not read it back.
    fn infer_lambda(&mut self, scope: &Scope, lambda: &Lambda) -> (Term, Term) {
        if scope.inferred == MAX_INFERRED_LAMBDAS {
            let diagnostic = Diagnostic::error("too many nested lambdas have no type")
                .label(lambda.pattern.span, format!("the limit is {MAX_INFERRED_LAMBDAS}"))
                .hint("give the definition a signature");
            return (self.refuse(diagnostic), Term::error());
        }
        let scope = &Scope { inferred: scope.inferred + 1, ..scope.clone() };
        let ty = self.annotation(scope, lambda.ty.as_ref(), lambda.pattern.span);
        let domain = self.machine.value(&ty);
        let var = self.pattern_variable(&lambda.pattern, false);
        let (body, result) = if self.is_variable(&lambda.pattern) && !var.is_anonymous() {
            let inner = self.bind(scope, &var, domain);
            match lambda.body.as_lambda() {
                Some(next) => grow(|| self.infer_lambda(&inner, &next)),
                None => {
                    let (body, result) = self.infer(&inner, &lambda.body);
                    (body, self.machine.quote(&result))
                }
            }
        } else {
            let result = self.unknown_type(&scope.vars, lambda.body.span());
            (self.lambda_body(scope, lambda, &var, &domain, &result), self.machine.quote(&result))
        };
        let binder = Binder::new(var, ty, lambda.plicity);
        let pi = Term::new(TermKind::Pi(binder.clone(), result));
        (Term::new(TermKind::Lam(binder, body)), pi)
    }

    fn lambda_body(
        &mut self,
        scope: &Scope,
        lambda: &Lambda,
        var: &Var,
        domain: &Value,
        result: &Value,
    ) -> Term {
        if self.is_variable(&lambda.pattern) {
            let inner = self.bind(scope, var, domain.clone());
            return self.check(&inner, &lambda.body, result);
        }
        let inner = self.bind_hidden(scope, var, domain.clone());
        let arms = vec![(lambda.pattern.clone(), Some(lambda.body.clone()))];
        self.check_case(&inner, (Term::var(var), domain.clone()), arms, result, lambda.pattern.span)
    }

    /// The variable for whatever a pattern matches.
    pub fn pattern_variable(&self, pattern: &Pattern, is_lazy: bool) -> Var {
        let name = match &*pattern.kind {
            PatternKind::Apply { head, .. } if self.is_variable(pattern) => head.name.clone(),
            PatternKind::Wildcard => "_".into(),
            _ => "arg".into(),
        };
        Var::new(name, Some(pattern.span), is_lazy)
    }

    pub fn check_let(
        &mut self,
        scope: &Scope,
        binding: &tree::Binding,
        body: &Source,
        expected: &Value,
    ) -> Term {
        if let Some(term) = self.object_let(scope, binding, body, expected) {
            return term;
        }
        let var = self.pattern_variable(&binding.pattern, false);
        self.undeclared.push((
            var.name().clone(),
            "a `let` cannot be recursive; define this after `where`, or at the top level",
        ));
        let (value, ty) = match &binding.ty {
            Some(ty) => {
                let ty = self.check_type(scope, ty);
                let ty = self.machine.value(&ty);
                (self.check_expr(scope, &binding.value, &ty), ty)
            }
            None => self.infer(scope, &(&binding.value).into()),
        };
        self.undeclared.pop();
        if !self.is_variable(&binding.pattern) {
            let arms = vec![(binding.pattern.clone(), Some(body.clone()))];
            return self.check_case(scope, (value, ty), arms, expected, binding.pattern.span);
        }
        self.machine.define(&var, self.machine.value(&value));
        let inner = self.bind(scope, &var, ty.clone());
        let body = self.check(&inner, body, expected);
        Term::new(TermKind::Let(
            Binder::new(var, self.machine.quote(&ty), Plicity::Explicit),
            value,
            body,
        ))
    }
}

/// `\name => body`
fn family(name: &tree::Name, body: &Expr) -> Expr {
    let kind = if name.is_wildcard() {
        PatternKind::Wildcard
    } else {
        PatternKind::Apply { head: name.clone().into(), args: Vec::new() }
    };
    let pattern = Pattern::new(kind, name.span);
    Expr::new(
        ExprKind::Lambda { pattern, implicit: false, ty: None, body: body.clone() },
        body.span,
    )
}
