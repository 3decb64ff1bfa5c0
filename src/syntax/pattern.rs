//! Reads expressions as patterns, once the grammar has seen that they stand where patterns do.

use super::chain::{Grouping, binder, flatten};
use super::tree::{
    Arg, Binding, Clause, Decl, Expr, ExprKind, Literal, Name, Path, Pattern, PatternKind,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::stack::grow;

pub fn pattern(expr: &Expr) -> Result<Pattern, Diagnostic> {
    if let Some((left, _, right)) = as_named(expr) {
        return grow(|| named(left, right, expr));
    }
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
            ExprKind::Alternatives(all) => {
                PatternKind::Alternatives(all.iter().map(pattern).collect::<Result<_, _>>()?)
            }
            _ => return Err(not_a_pattern(expr)),
        })
    })?;
    Ok(Pattern::new(kind, expr.span))
}

/// The two sides of an `@`, and its place between them.
fn as_named(expr: &Expr) -> Option<(&Expr, Span, &Expr)> {
    let (at, [left, right]) = spine(expr) else { return None };
    let is_at =
        binder(at).is_some_and(|name| &*name.text == "@") && left.value.span.end <= at.span.start;
    is_at.then_some((&left.value, at.span, &right.value))
}

/// `left@right`. The `@` was read as an operator, so `f a all@(Cons x xs) b` has `f a all` on its
/// left, and `(Cons x xs) b` on its right.
fn named(left: &Expr, right: &Expr, whole: &Expr) -> Result<Pattern, Diagnostic> {
    let name = |before: &Pattern, value: &Expr| match &*before.kind {
        PatternKind::Apply { head: Path { qualifier: None, name, span }, args }
            if args.is_empty() =>
        {
            let kind =
                PatternKind::Named(Name { text: name.clone(), span: *span }, pattern(value)?);
            Ok(Pattern::new(kind, span.to(value.span)))
        }
        _ => Err(Diagnostic::error("only a name can stand before `@`")
            .label(before.span, "as in `whole@(Cons x xs)`")),
    };
    let before = pattern(left)?;
    match &*before.kind {
        PatternKind::Apply { head, args }
            if let [others @ .., last] = &args[..]
                && last.value.span.end == left.span.end =>
        {
            let (first, more) = match spine(right) {
                (first, more) if first.span.start == right.span.start => (first, more),
                _ => (right, &[][..]),
            };
            let last = Arg { implicit: None, value: name(&last.value, first)? };
            let args = [others, &[last], &arguments(more)?].concat();
            Ok(Pattern::new(PatternKind::Apply { head: head.clone(), args }, whole.span))
        }
        _ => name(&before, &flatten(right)),
    }
}

/// The name that is being defined, and its patterns.
type LeftSide = (Name, Vec<Arg<Pattern>>);

/// Reads the left side of a clause, if it starts with a name.
///
/// `Cons x xs @ ys` defines `@` in a file that gives that operator a signature.
fn left_side(left: &Expr, defines_at: bool) -> Result<Option<LeftSide>, Diagnostic> {
    if let Some((before, at, after)) = as_named(left)
        && let Ok(whole) = named(before, after, left)
        && let PatternKind::Apply { head: Path { qualifier: None, name, span }, args } =
            &*whole.kind
        && (!defines_at || before.span.end == at.start && !name.starts_with(char::is_uppercase))
    {
        return Ok(Some((Name { text: name.clone(), span: *span }, args.clone())));
    }
    let (head, args) = spine(left);
    let Some(name) = binder(head).filter(|name| !name.is_wildcard()) else { return Ok(None) };
    let args =
        args.iter().map(|arg| Arg { implicit: arg.implicit.clone(), value: flatten(&arg.value) });
    Ok(Some((name, arguments(&args.collect::<Vec<_>>())?)))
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

pub fn clause(
    left: &Expr,
    body: Option<Expr>,
    locals: Vec<Decl>,
    grouping: &Grouping,
) -> Result<Clause, Diagnostic> {
    match left_side(left, grouping.defines_at)? {
        Some((name, args)) => {
            Ok(Clause { name, args, head: left.span, body, locals: locals.into() })
        }
        None => Err(Diagnostic::error("a clause starts with the name that it defines")
            .label(spine(left).0.span, "this is not a plain name")),
    }
}

/// `let left : ty = value`, where `f x = e` defines a function and `Just x = e` matches.
pub fn binding(left: &Expr, ty: Option<Expr>, mut value: Expr) -> Result<Binding, Diagnostic> {
    let left = pattern(left)?;
    let (head, args) = match &*left.kind {
        PatternKind::Apply { head, args }
            if ty.is_none()
                && head.qualifier.is_none()
                && head.name.starts_with(char::is_lowercase) =>
        {
            (head, args)
        }
        _ => return Ok(Binding { pattern: left, ty, value }),
    };
    for arg in args.iter().cloned().rev() {
        let (span, implicit) = (arg.value.span.to(value.span), arg.implicit.is_some());
        let lambda = ExprKind::Lambda { pattern: arg.value, implicit, ty: None, body: value };
        value = Expr::new(lambda, span);
    }
    let name = PatternKind::Apply { head: head.clone(), args: Vec::new() };
    Ok(Binding { pattern: Pattern::new(name, head.span), ty, value })
}
