//! Reads expressions as patterns, once the grammar has seen that they stand where patterns do.

use super::chain::binder;
use super::tree::{Arg, Binding, Clause, Expr, ExprKind, Literal, Pattern, PatternKind};
use crate::diagnostic::Diagnostic;
use crate::stack::grow;

pub fn pattern(expr: &Expr) -> Result<Pattern, Diagnostic> {
    let kind = grow(|| {
        Ok(match &*expr.kind {
            ExprKind::Infer => PatternKind::Wildcard,
            ExprKind::Name(head) => PatternKind::Apply { head: head.clone(), args: Vec::new() },
            ExprKind::Apply { head, args } => match &*head.kind {
                ExprKind::Name(head) if &*head.name != "@" => {
                    PatternKind::Apply { head: head.clone(), args: arguments(args)? }
                }
                _ => return Err(not_a_pattern(expr)),
            },
            ExprKind::Literal(Literal::Float(_)) => {
                return Err(Diagnostic::error("a `Float` cannot be a pattern")
                    .label(expr.span, "compare it with `==.` instead"));
            }
            ExprKind::Literal(literal) => PatternKind::Literal(literal.clone()),
            ExprKind::Unit => PatternKind::Unit,
            ExprKind::Pair(a, b) => PatternKind::Pair(pattern(a)?, pattern(b)?),
            ExprKind::DependentPair(a, b) => PatternKind::DependentPair(pattern(a)?, pattern(b)?),
            ExprKind::List(items) => {
                PatternKind::List(items.iter().map(pattern).collect::<Result<_, _>>()?)
            }
            _ => return Err(not_a_pattern(expr)),
        })
    })?;
    Ok(Pattern::new(kind, expr.span))
}

fn arguments(args: &[Arg<Expr>]) -> Result<Vec<Arg<Pattern>>, Diagnostic> {
    args.iter()
        .map(|arg| Ok(Arg { implicit: arg.implicit.clone(), value: pattern(&arg.value)? }))
        .collect()
}

fn not_a_pattern(expr: &Expr) -> Diagnostic {
    let error = Diagnostic::error("this is not a pattern")
        .label(expr.span, "a pattern is made of constructors, literals, names and `_`");
    match &*expr.kind {
        ExprKind::Annotated { .. } => error
            .hint("a `Vect` is matched by `x :: xs` and a `List` by `Cons x xs`; `:` gives a type"),
        _ => error,
    }
}

/// The head of an application and its arguments, of which there may be none.
pub fn spine(expr: &Expr) -> (&Expr, &[Arg<Expr>]) {
    match &*expr.kind {
        ExprKind::Apply { head, args } => (head, args),
        _ => (expr, &[]),
    }
}

pub fn clause(left: &Expr, body: Option<Expr>) -> Result<Clause, Diagnostic> {
    let (head, args) = spine(left);
    match binder(head).filter(|name| !name.is_wildcard()) {
        Some(name) => Ok(Clause { name, args: arguments(args)?, head: left.span, body }),
        None => Err(Diagnostic::error("a clause starts with the name that it defines")
            .label(head.span, "this is not a plain name")),
    }
}

/// `let left : ty = value`, where `f x = e` defines a function and `Just x = e` matches.
pub fn binding(left: &Expr, ty: Option<Expr>, mut value: Expr) -> Result<Binding, Diagnostic> {
    let (head, args) = spine(left);
    let is_function = binder(head).is_some_and(|name| name.text.starts_with(char::is_lowercase));
    if !is_function || ty.is_some() {
        return Ok(Binding { pattern: pattern(left)?, ty, value });
    }
    for arg in arguments(args)?.into_iter().rev() {
        let (span, implicit) = (arg.value.span.to(value.span), arg.implicit.is_some());
        let lambda = ExprKind::Lambda { pattern: arg.value, implicit, ty: None, body: value };
        value = Expr::new(lambda, span);
    }
    Ok(Binding { pattern: pattern(head)?, ty, value })
}
