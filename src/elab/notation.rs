//! Notation that stands for applications: `do` blocks, pattern synonyms and `dsl` declarations.

use std::rc::Rc;

use super::apply::Operand;
use super::elaborator::{Elaborator, Local, Scope};
use super::expr::{Lambda, Source};
use super::literal::construct;
use super::names::Entity;
use crate::core::{GlobalId, Known, Name, Plicity, Term, Value};
use crate::diagnostic::{Diagnostic, Span};
use crate::stack::grow;
use crate::syntax::tree::{self, Expr, ExprKind, Path, Pattern, PatternKind, StatementKind};

/// `pattern Name params = body`
pub struct Synonym {
    pub params: Vec<Name>,
    /// Its constructors are named so that they mean the same in any module.
    pub body: Pattern,
}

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

impl Synonym {
    /// The body as an expression, in which each parameter is `param(its position)`.
    fn expression(&self, pattern: &Pattern, span: Span, param: &dyn Fn(usize) -> Expr) -> Expr {
        let name = |path: &Path| {
            let position =
                self.params.iter().position(|name| path.qualifier.is_none() && *name == path.name);
            position.map_or_else(
                || Expr::new(ExprKind::Name(Path { span, ..path.clone() }), span),
                param,
            )
        };
        expression(pattern, Some(span), &name)
    }
}

/// The expression that is written as a pattern is, wholly at one place if one is given.
pub fn expression(pattern: &Pattern, place: Option<Span>, name: &dyn Fn(&Path) -> Expr) -> Expr {
    let part = |part: &Pattern| grow(|| expression(part, place, name));
    let kind = match &*pattern.kind {
        PatternKind::Wildcard => ExprKind::Infer,
        PatternKind::Apply { head, args } if args.is_empty() => return name(head),
        PatternKind::Apply { head, args } => {
            let arg = |arg: &tree::Arg<Pattern>| tree::Arg {
                implicit: arg.implicit.clone(),
                value: part(&arg.value),
            };
            ExprKind::Apply { head: name(head), args: args.iter().map(arg).collect() }
        }
        PatternKind::Literal(literal) => ExprKind::Literal(literal.clone()),
        PatternKind::Unit => ExprKind::Unit,
        PatternKind::Pair(first, second) => ExprKind::Pair(part(first), part(second)),
        PatternKind::DependentPair(first, second) => {
            ExprKind::DependentPair(part(first), part(second))
        }
        PatternKind::List(items) => ExprKind::List(items.iter().map(part).collect()),
    };
    Expr::new(kind, place.unwrap_or(pattern.span))
}

impl<'a> Elaborator<'a> {
    /// The names that `do using` gives, unless what is expected is an action that they cannot make.
    pub fn monad(&self, expected: &Value) -> Option<(&'a Path, &'a Path)> {
        let (bind, unit) = self.block.monad.as_ref()?;
        if self.known_family(&self.machine.whnf(expected)) == Some(Known::Io)
            && let Ok(Entity::Global(id)) = self.names.resolve(bind)
            && self.result_family(id).is_some_and(|family| !self.context.is(family, Known::Io))
        {
            return None;
        }
        Some((bind, unit))
    }

    /// The data type that a global gives when it has all its arguments.
    pub fn result_family(&self, id: GlobalId) -> Option<GlobalId> {
        let result = self.machine.whnf(&self.machine.value(self.context[id].ty.telescope().1));
        result.as_global().filter(|_| self.machine.is_canonical(&result)).map(|(family, _)| family)
    }

    /// `do { x <- m; rest }` is `bind m (\x => do { rest })`.
    pub fn check_block(
        &mut self,
        scope: &Scope,
        block: &Expr,
        at: usize,
        expected: &Value,
    ) -> Term {
        let ExprKind::Do { statements, last } = &*block.kind else { return Term::error() };
        let Some(statement) = statements.get(at) else {
            return self.check_expr(scope, last, expected);
        };
        let (body, span) = (Source::Rest(block.clone(), at + 1), statement.span);
        let (pattern, ty, action) = match &statement.kind {
            StatementKind::Let(binding) => return self.check_let(scope, binding, &body, expected),
            StatementKind::Bind(binding) => {
                (binding.pattern.clone(), binding.ty.clone(), &binding.value)
            }
            StatementKind::Run(action) => (Pattern::new(PatternKind::Wildcard, span), None, action),
        };
        let reduced = self.machine.whnf(expected);
        let bind = match self.monad(expected) {
            Some((bind, _)) => Expr::new(ExprKind::Name(Path { span, ..bind.clone() }), span),
            None if self.machine.is_canonical(&reduced)
                && !reduced.is_error()
                && self.known_family(&reduced) != Some(Known::Io) =>
            {
                return self.refuse(
                    Diagnostic::error("mismatched types")
                        .label(span, format!("expected `{}`, but this `do` block is an `IO` action", self.brief(expected)))
                        .hint("to give `do` another meaning, put the definition inside `do using (BIND, RETURN) { ... }`"),
                );
            }
            None => self.known_expr(Known::Bind, span),
        };
        let rest =
            Source::Lambda(Rc::new(Lambda { pattern, plicity: Plicity::Explicit, ty, body, span }));
        self.check_call(
            scope,
            &bind,
            vec![Operand::new(scope, action.into()), Operand::new(scope, rest)],
            expected,
            span,
        )
    }

    /// Checks a use of a synonym or of a `dsl` name.
    pub fn check_notation(
        &mut self,
        scope: &Scope,
        path: &Path,
        entity: &Entity,
        operands: Vec<Operand>,
        expected: &Value,
        span: Span,
    ) -> Term {
        let written = |operand: &Operand| match &operand.source {
            Source::Expr(expr) if operand.name.is_none() => Some(expr.clone()),
            _ => None,
        };
        match (entity, &operands[..]) {
            (Entity::Dsl(dsl), [operand]) if operand.name.is_none() => {
                let depth = scope.dsl.as_ref().map_or(0, |(_, depth)| *depth);
                self.check(
                    &Scope { dsl: Some((dsl.clone(), depth)), ..scope.clone() },
                    &operand.source,
                    expected,
                )
            }
            (Entity::Synonym(synonym), _) => {
                let given: Vec<Expr> =
                    operands.iter().map_while(written).take(synonym.params.len()).collect();
                // Parameters that are left over are bound under names that no source can spell.
                let spare = |at: usize| Path {
                    qualifier: None,
                    name: format!("{}#", synonym.params[at]).into(),
                    span,
                };
                let param = |at: usize| {
                    given
                        .get(at)
                        .cloned()
                        .unwrap_or_else(|| Expr::new(ExprKind::Name(spare(at)), span))
                };
                let body = (given.len()..synonym.params.len()).rfold(
                    synonym.expression(&synonym.body, span, &param),
                    |body, at| {
                        let pattern = Pattern::new(
                            PatternKind::Apply { head: spare(at), args: Vec::new() },
                            span,
                        );
                        Expr::new(
                            ExprKind::Lambda { pattern, implicit: false, ty: None, body },
                            span,
                        )
                    },
                );
                match &operands[given.len()..] {
                    [] => self.check_expr(scope, &body, expected),
                    extra => self.check_call(scope, &body, extra.to_vec(), expected, span),
                }
            }
            _ => {
                let usage = format!("write `{path} (...)` round an expression of the language");
                self.refuse(
                    Diagnostic::error(format!("`{path}` takes one argument")).label(span, usage),
                )
            }
        }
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
