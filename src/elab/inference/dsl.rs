//! `dsl` notation, in which the host's binders and variables stand for those of a language with
//! de Bruijn indices. The expected type says which is meant.

use std::rc::Rc;

use super::apply::Operand;
use super::expr::{Lambda, Source};
use super::literal::construct;
use crate::core::{GlobalId, Known, Name, Plicity, Term, Value};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Local, Scope};
use crate::elab::names::Entity;
use crate::syntax::tree::{self, Expr, ExprKind, Pattern};

/// What a language's binders and variables are built with.
#[derive(Default)]
pub struct Dsl {
    pub name: Name,
    pub lambda: Option<GlobalId>,
    pub variable: Option<GlobalId>,
    pub apply: Option<GlobalId>,
    pub let_: Option<GlobalId>,
    pub first: Option<GlobalId>,
    pub next: Option<GlobalId>,
    /// Constructors whose arguments see more variables, once for each variable.
    pub binders: Vec<GlobalId>,
    /// The type of the language's expressions.
    pub family: Option<GlobalId>,
}

impl Elaborator<'_> {
    /// Reads a `dsl` declaration.
    pub fn dsl(&mut self, name: &tree::Name, fields: &[(tree::Name, Expr)]) -> Dsl {
        let mut dsl = Dsl { name: name.text.clone(), ..Dsl::default() };
        for (field, value) in fields {
            let Some(id) = self.global_name(value) else { continue };
            let slot = match &*field.text {
                "lambda" => &mut dsl.lambda,
                "variable" => &mut dsl.variable,
                "apply" => &mut dsl.apply,
                "let" => &mut dsl.let_,
                "first" => &mut dsl.first,
                "next" => &mut dsl.next,
                "binder" => {
                    dsl.binders.push(id);
                    continue;
                }
                other => {
                    let diagnostic = Diagnostic::error(format!("a `dsl` has no field `{other}`"))
                        .label(field.span, "unknown field");
                    self.report(diagnostic.hint(
                        "the fields are `lambda`, `variable`, `apply`, `let`, `first`, \
                         `next` and `binder`",
                    ));
                    continue;
                }
            };
            if slot.replace(id).is_some() {
                self.report(
                    Diagnostic::error(format!("`{}` is given twice", field.text))
                        .label(field.span, "here again"),
                );
            }
        }
        dsl.first = dsl.first.or(self.context.known(Known::FinZero));
        dsl.next = dsl.next.or(self.context.known(Known::FinSucc));
        dsl.family = dsl.variable.or(dsl.lambda).and_then(|id| self.result_family(id));
        if dsl.family.is_none() && !self.has_failed {
            self.report(
                Diagnostic::error("a `dsl` needs a `variable` that builds an expression")
                    .label(name.span, "this has none"),
            );
        }
        dsl
    }

    fn global_name(&mut self, expr: &Expr) -> Option<GlobalId> {
        let complaint = match &*expr.kind {
            ExprKind::Name(path) => match self.names.resolve(path) {
                Ok(Entity::Global(id)) => return Some(id),
                Ok(_) => None,
                Err(why) => Some(self.names.complain(path, why, &[])),
            },
            _ => None,
        };
        let expected = || {
            Diagnostic::error("expected the name of a constructor or a function")
                .label(expr.span, "found this")
        };
        self.report(complaint.unwrap_or_else(expected));
        None
    }

    /// Whether a type is that of the expressions of the language whose notation is in force.
    pub fn is_object_type(&self, scope: &Scope, ty: &Value) -> bool {
        let family = scope.dsl.as_ref().and_then(|(dsl, _)| dsl.family);
        family.is_some() && self.machine.whnf(ty).as_global().map(|(family, _)| family) == family
    }

    /// A constructor that the `dsl` declaration in force must name.
    fn object_form(
        &mut self,
        scope: &Scope,
        field: &str,
        get: impl Fn(&Dsl) -> Option<GlobalId>,
        span: Span,
    ) -> Option<GlobalId> {
        let (dsl, _) = scope.dsl.as_ref()?;
        if get(dsl).is_none() {
            self.report(
                Diagnostic::error(format!("`{}` has no notation for this", dsl.name))
                    .label(span, format!("the `dsl` declaration does not give `{field}`")),
            );
        }
        get(dsl)
    }

    fn build(
        &mut self,
        scope: &Scope,
        form: Option<GlobalId>,
        operands: Vec<Operand>,
        expected: &Value,
        span: Span,
    ) -> Term {
        match form {
            Some(id) => self.check_call(scope, &construct(id, &[], span), operands, expected, span),
            None => self.discard(&operands),
        }
    }

    /// The scope under an object binder.
    fn bind_object(&mut self, scope: &Scope, pattern: &Pattern, ty: Option<&Expr>) -> Scope {
        let Some((dsl, depth)) = scope.dsl.clone() else { return scope.clone() };
        if let Some(span) =
            ty.map(|ty| ty.span).or((!self.is_variable(pattern)).then_some(pattern.span))
        {
            let title = format!("a variable of `{}` is bound by a plain name", dsl.name);
            self.report(
                Diagnostic::error(title).label(span, "a pattern or a type cannot stand here"),
            );
        }
        let name = self.pattern_variable(pattern, false).name().clone();
        self.note_object(&name, depth, pattern.span);
        Scope { dsl: Some((dsl, depth + 1)), ..scope.with_name(&name, Local::Object(depth)) }
    }

    /// `\x => e` is `Lam e`, where an expression of the language is expected.
    pub fn object_lambda(
        &mut self,
        scope: &Scope,
        lambda: &Lambda,
        expected: &Value,
    ) -> Option<Term> {
        let is_unknown = scope.dsl.is_some() && self.machine.whnf(expected).as_meta().is_some();
        if !self.is_object_type(scope, expected) && !is_unknown {
            return None;
        }
        let form = self.object_form(scope, "lambda", |dsl| dsl.lambda, lambda.span);
        let inner = self.bind_object(scope, &lambda.pattern, lambda.ty.as_ref());
        Some(self.build(
            scope,
            form,
            vec![Operand::new(&inner, lambda.body.clone())],
            expected,
            lambda.span,
        ))
    }

    /// `let x = e in b` is `Let e b`, or else `App (Lam b) e`.
    pub fn object_let(
        &mut self,
        scope: &Scope,
        binding: &tree::Binding,
        body: &Source,
        expected: &Value,
    ) -> Option<Term> {
        let dsl = &scope.dsl.as_ref().filter(|_| self.is_object_type(scope, expected))?.0;
        let (span, value) = (binding.pattern.span, Operand::new(scope, (&binding.value).into()));
        if let (None, Some(_), Some(_)) = (dsl.let_, dsl.lambda, dsl.apply) {
            let (pattern, ty, body) = (binding.pattern.clone(), binding.ty.clone(), body.clone());
            let lambda = Source::Lambda(Rc::new(Lambda {
                pattern,
                plicity: Plicity::Explicit,
                ty,
                body,
                span,
            }));
            return Some(self.object_apply(
                scope,
                Operand::new(scope, lambda),
                vec![value],
                expected,
                span,
            ));
        }
        let form = self.object_form(scope, "let", |dsl| dsl.let_, span);
        let inner = self.bind_object(scope, &binding.pattern, binding.ty.as_ref());
        Some(self.build(
            scope,
            form,
            vec![value, Operand::new(&inner, body.clone())],
            expected,
            span,
        ))
    }

    /// A variable is `Var (next (.. first))`.
    pub fn object_variable(
        &mut self,
        scope: &Scope,
        (level, name): (usize, Span),
        operands: Vec<Operand>,
        expected: &Value,
        span: Span,
    ) -> Term {
        let Some((dsl, depth)) = &scope.dsl else { return Term::error() };
        let (Some(first), Some(next)) = (dsl.first, dsl.next) else { return Term::error() };
        let Some(variable) = self.object_form(scope, "variable", |dsl| dsl.variable, name) else {
            return Term::error();
        };
        let index =
            if self.context.is(first, Known::FinZero) && self.context.is(next, Known::FinSucc) {
                Expr::new(ExprKind::Literal(tree::Literal::Whole((depth - level - 1) as i64)), name)
            } else {
                (level + 1..*depth)
                    .fold(construct(first, &[], name), |i, _| construct(next, &[&i], name))
            };
        let variable = Operand::new(scope, (&construct(variable, &[&index], name)).into());
        self.object_apply(scope, variable, operands, expected, span)
    }

    /// `f a b` is `App (App f a) b`.
    pub fn object_apply(
        &mut self,
        scope: &Scope,
        function: Operand,
        operands: Vec<Operand>,
        expected: &Value,
        span: Span,
    ) -> Term {
        let mut operands = operands.into_iter().peekable();
        let mut function = function;
        while let Some(operand) = operands.next() {
            let form = self.object_form(scope, "apply", |dsl| dsl.apply, span);
            if operands.peek().is_none() {
                return self.build(scope, form, vec![function, operand], expected, span);
            }
            let ty = self.unknown_type(&scope.vars, span);
            let term = self.build(scope, form, vec![function, operand], &ty, span);
            function = Operand::new(scope, Source::Checked(term, ty, span));
        }
        self.check(&function.scope, &function.source, expected)
    }

    /// `Rec (\f => e)` is `Rec e`, if `Rec` is declared a binder.
    pub fn object_operands(
        &mut self,
        scope: &Scope,
        head: GlobalId,
        mut operands: Vec<Operand>,
    ) -> Vec<Operand> {
        let binders = scope.dsl.iter().flat_map(|(dsl, _)| &dsl.binders);
        for _ in binders.filter(|&&binder| binder == head) {
            for operand in &mut operands {
                if let Some(lambda) = operand.source.as_lambda() {
                    operand.scope =
                        self.bind_object(&operand.scope, &lambda.pattern, lambda.ty.as_ref());
                    operand.source = lambda.body.clone();
                }
            }
        }
        operands
    }
}
