//! Notation that stands for applications: `do` blocks and pattern synonyms.

use std::rc::Rc;

use super::apply::Operand;
use super::expr::{Lambda, Source};
use crate::core::{GlobalId, Known, Name, Plicity, Term, Value};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Scope};
use crate::elab::names::Entity;
use crate::stack::grow;
use crate::syntax::tree::{self, Expr, ExprKind, Path, Pattern, PatternKind, StatementKind};

/// `pattern Name params = body`
pub struct Synonym {
    pub params: Vec<Name>,
    /// Its constructors are named so that they mean the same in any module.
    pub body: Pattern,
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
        PatternKind::Named(_, inner) => return part(inner),
        PatternKind::Alternatives(all) => ExprKind::Alternatives(all.iter().map(part).collect()),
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
                        .label(
                            span,
                            format!(
                                "expected `{}`, but this `do` block is an `IO` action",
                                self.brief(expected)
                            ),
                        )
                        .hint(
                            "to give `do` another meaning, put the definition inside \
                         `do using (BIND, RETURN) { ... }`",
                        ),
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
}
