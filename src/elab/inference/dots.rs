//! Which dots take a field of a record.
//!
//! `a.b` is first of all a qualified name, and `(a).b` a composition. Each is a projection only
//! where that reading fails.

use crate::core::Value;
use crate::diagnostic::Span;
use crate::elab::elaborator::{Elaborator, Local, Scope};
use crate::elab::names::Unresolved;
use crate::syntax::tree::{self, Arg, Expr, ExprKind, Path};
use crate::syntax::{apply, spine};

/// The names between the dots of a path.
fn segments(path: &Path) -> Vec<tree::Name> {
    let mut start = path.span.start;
    let texts = path.qualifier.iter().flat_map(|qualifier| qualifier.split('.'));
    let name = |text: &str| {
        let end = path.span.end.min(start + text.len() as u32);
        let span = Span { start: start.min(end), end, ..path.span };
        start = end + 1;
        tree::Name { text: text.into(), span }
    };
    texts.chain([&*path.name]).map(name).collect()
}

fn project(record: Expr, fields: &[tree::Name]) -> Expr {
    fields.iter().fold(record, |record, name| {
        let span = record.span.to(name.span);
        Expr::new(ExprKind::Field { record, name: name.clone() }, span)
    })
}

/// The operator and operands of `a + b`, if it has no brackets round it.
fn as_infix(expr: &Expr) -> Option<(&Expr, &Expr, &Expr)> {
    let (operator, [left, right]) = spine(expr) else { return None };
    (left.value.span.start == expr.span.start).then_some((operator, &left.value, &right.value))
}

fn infix(operator: &Expr, left: Expr, right: Expr) -> Expr {
    let span = left.span.to(right.span);
    apply(operator.clone(), [left, right].map(|value| Arg { implicit: None, value }).into(), span)
}

/// An expression with `change` applied to its last atom, and `more` arguments written after that.
fn at_end(
    expr: &Expr,
    change: impl FnOnce(&Expr) -> Option<Expr>,
    more: &[Arg<Expr>],
) -> Option<Expr> {
    if let Some((operator, left, right)) = as_infix(expr) {
        return Some(infix(operator, left.clone(), at_end(right, change, more)?));
    }
    let (head, mut args) = match spine(expr) {
        (head, [first @ .., last]) if last.value.span.end == expr.span.end => {
            (head.clone(), [first, &[Arg { implicit: None, value: change(&last.value)? }]].concat())
        }
        _ => (change(expr)?, Vec::new()),
    };
    args.extend_from_slice(more);
    let span = expr.span.to(args.last().map_or(head.span, |last| last.value.span));
    Some(apply(head, args, span))
}

impl Elaborator<'_> {
    /// `s.top.left` as projections, if it is no qualified name but starts with a value.
    pub fn dotted_name(&self, scope: &Scope, expr: &Expr) -> Option<Expr> {
        let ExprKind::Name(path @ Path { qualifier: Some(qualifier), .. }) = &*expr.kind else {
            return None;
        };
        let is_known = |qualifier, name: &str| {
            !matches!(self.names.find(qualifier, name), Err(Unresolved::Unknown))
        };
        if is_known(Some(qualifier), &path.name) {
            return None;
        }
        let names = segments(path);
        let qualifier_of = |at: usize| {
            let length = (names[at].span.start - path.span.start).checked_sub(1)?;
            qualifier.get(..length as usize)
        };
        let is_value = |&at: &usize| match (at, &names[at].text) {
            (0, name) if scope.names.contains_key(name) => true,
            // A slip after the name of a module is still reported as one.
            _ if self.names.is_qualifier(qualifier) && self.records_with(&path.name).is_empty() => {
                false
            }
            (_, name) if is_known(qualifier_of(at), name) => true,
            _ => {
                at == 0 && self.implicits.is_some() && !self.records_with(&names[1].text).is_empty()
            }
        };
        let at = (0..names.len() - 1).rfind(is_value)?;
        let span = path.span.to(names[at].span);
        let root = Path {
            qualifier: qualifier_of(at).map(Into::into),
            name: names[at].text.clone(),
            span: Span { end: names[at].span.end, ..span },
        };
        Some(project(Expr::new(ExprKind::Name(root.clone()), root.span), &names[at + 1..]))
    }

    /// `g (f x).y z` with a projection for its dot, if it cannot be `g (f x) . y z`.
    pub fn dot_after_bracket(&self, scope: &Scope, expr: &Expr) -> Option<Expr> {
        let (dot, [Arg { value: left, .. }, Arg { value: right, .. }]) = spine(expr) else {
            return None;
        };
        if left.span.end != dot.span.start
            || !matches!(&*dot.kind, ExprKind::Name(path) if &*path.name == ".")
        {
            return None;
        }
        let (word, more) = spine(as_infix(right).map_or(right, |(_, first, _)| first));
        let ExprKind::Name(path) = &*word.kind else { return None };
        if path.span.start != dot.span.end {
            return None;
        }
        let fields = segments(path);
        let records = self.records_with(&fields[0].text);
        let change = |record: &Expr| {
            let is_record = || match &*spine(record).0.kind {
                ExprKind::Update { .. } => true,
                _ => self.type_by_name(scope, spine(record).0).is_some_and(|mut ty| {
                    while let Some(pi) = self.machine.whnf(&ty).as_pi() {
                        ty = self.machine.instantiate(pi, Value::var(&pi.binder.var.fresh()));
                    }
                    self.machine.whnf(&ty).as_global().is_some_and(|(id, _)| records.contains(&id))
                }),
            };
            let may_compose = self.type_by_name(scope, word).is_some_and(|ty| {
                let ty = self.machine.whnf(&ty);
                ty.as_pi().is_some() || self.machine.blocker(&ty).is_some()
            });
            (!records.is_empty() && (!may_compose || is_record()))
                .then(|| project(record.clone(), &fields))
        };
        let joined = at_end(left, change, more)?;
        Some(match as_infix(right) {
            Some((operator, _, rest)) => infix(operator, joined, rest.clone()),
            None => joined,
        })
    }

    /// The type of an expression that is just the name of a variable or a global.
    pub fn type_by_name(&self, scope: &Scope, expr: &Expr) -> Option<Value> {
        let ExprKind::Name(path) = &*expr.kind else { return None };
        match scope.names.get(&path.name).filter(|_| path.qualifier.is_none()) {
            Some(Local::Host(var)) => Some(self.type_of(var)),
            Some(Local::Lifted(call)) => Some(self.lifted(call).1),
            Some(Local::Object(_)) => None,
            None => Some(self.machine.type_of(self.names.resolve(path).ok()?.global()?)),
        }
    }
}
