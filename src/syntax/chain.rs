//! Groups a flat run of operands, operators, `=` and `->`.
//!
//! The grammar reads such a run before it knows what the run is: `f x = y` may be a clause or a
//! type, and `(x : A)` an annotation or a parameter. Deciding afterwards needs no backtracking.
//! Arrows bind loosest, then `=`, then operators by their fixities.

use std::rc::Rc;

use super::fixity::{Associativity, Fixities};
use super::tree::{Arg, Expr, ExprKind, Marks, Name, Param, Path};
use crate::diagnostic::{Diagnostic, Span};

/// Operands and links alternate, with an operand at each end.
#[derive(Clone, Debug)]
pub enum Piece {
    Operand(Expr),
    /// An operand such as `{x, y : A}`, which only an arrow may follow.
    Implicit {
        names: Vec<Name>,
        ty: Expr,
        span: Span,
    },
    Operator(Path),
    Equals(Span),
    Arrow {
        marks: Marks,
        span: Span,
    },
}

impl Piece {
    pub fn span(&self) -> Span {
        match self {
            Piece::Operand(Expr { span, .. })
            | Piece::Operator(Path { span, .. })
            | Piece::Implicit { span, .. }
            | Piece::Equals(span)
            | Piece::Arrow { span, .. } => *span,
        }
    }

    pub fn is_equals(&self) -> bool {
        matches!(self, Piece::Equals(_))
    }

    pub fn is_arrow(&self) -> bool {
        matches!(self, Piece::Arrow { .. })
    }
}

pub fn span_of(pieces: &[Piece]) -> Span {
    pieces[0].span().to(pieces[pieces.len() - 1].span())
}

/// What grouping needs to know.
pub struct Grouping {
    pub fixities: Fixities,
    /// Whether `f $ x` is plain application, which suits dependent functions too. It is, unless
    /// the file defines `$`.
    pub dollar_applies: bool,
    /// Whether the file defines an operator `@`.
    pub defines_at: bool,
}

impl Grouping {
    pub fn group(&self, pieces: &[Piece]) -> Result<Expr, Diagnostic> {
        let mut segments = pieces.split_inclusive(Piece::is_arrow).rev();
        let mut result = self.equation(segments.next().expect("a chain has an operand"))?;
        for segment in segments {
            let [domain @ .., Piece::Arrow { marks, .. }] = segment else {
                unreachable!("each segment but the last ends with its arrow")
            };
            let span = span_of(domain).to(result.span);
            let (names, ty, implicit) = match domain {
                [Piece::Implicit { names, ty, .. }] => (names.clone(), ty.clone(), true),
                _ => {
                    let domain = self.equation(domain)?;
                    let (names, ty) = binders(&domain).unwrap_or((Vec::new(), domain));
                    (names, ty, false)
                }
            };
            refuse_stray_mark(&ty)?;
            let unnamed = names.is_empty().then_some(None);
            for name in names.into_iter().rev().map(Some).chain(unnamed) {
                let name = name.filter(|name| !name.is_wildcard());
                let param = Param { name, ty: ty.clone(), implicit, marks: *marks };
                result = Expr::new(ExprKind::Pi { param, result }, span);
            }
        }
        Ok(result)
    }

    fn equation(&self, pieces: &[Piece]) -> Result<Expr, Diagnostic> {
        let Some(at) = pieces.iter().position(Piece::is_equals) else {
            return self.operators(pieces);
        };
        let (left, right) = (&pieces[..at], &pieces[at + 1..]);
        if let Some(second) = right.iter().find(|piece| piece.is_equals()) {
            return Err(Diagnostic::error("an equation has only two sides")
                .label(second.span(), "this `=` is one too many")
                .hint("`==` compares two numbers; `=` makes the type of proofs"));
        }
        Ok(Expr::new(
            ExprKind::Equal(self.operators(left)?, self.operators(right)?),
            span_of(pieces),
        ))
    }

    /// Dijkstra's shunting yard: `waiting` holds left operands whose operators bind ever tighter.
    fn operators(&self, pieces: &[Piece]) -> Result<Expr, Diagnostic> {
        let mut waiting: Vec<(Expr, &Path)> = Vec::new();
        let mut current = operand(&pieces[0])?;
        for pair in pieces[1..].chunks(2) {
            let [Piece::Operator(operator), next] = pair else {
                unreachable!("arrows and `=` have been split off")
            };
            let fixity = self.fixities.of(&operator.name);
            while let Some((left, earlier)) = waiting.last() {
                match self.fixities.of(&earlier.name).against(fixity) {
                    Associativity::Left => current = self.binary(left.clone(), earlier, current),
                    Associativity::Right => break,
                    Associativity::Neither => return Err(ambiguous(earlier, operator)),
                }
                waiting.pop();
            }
            waiting.push((current, operator));
            current = match next {
                // If this is a pattern, the `@` names only the first atom after it.
                Piece::Operand(expr) if &*operator.name == "@" => expr.clone(),
                _ => operand(next)?,
            };
        }
        Ok(waiting.into_iter().rfold(current, |right, (left, op)| self.binary(left, op, right)))
    }

    pub fn binary(&self, left: Expr, operator: &Path, right: Expr) -> Expr {
        let span = left.span.to(right.span);
        let explicit = |value| Arg { implicit: None, value };
        if self.dollar_applies && &*operator.name == "$" {
            return apply(left, vec![explicit(right)], span);
        }
        let head = Expr::new(ExprKind::Name(operator.clone()), operator.span);
        apply(head, vec![explicit(left), explicit(right)], span)
    }
}

/// An application whose head is no application.
pub fn apply(head: Expr, mut more: Vec<Arg<Expr>>, span: Span) -> Expr {
    let kind = match *head.kind {
        _ if more.is_empty() => return head,
        ExprKind::Apply { .. } => {
            let mut kind = Rc::unwrap_or_clone(head.kind);
            if let ExprKind::Apply { args, .. } = &mut kind {
                args.append(&mut more);
            }
            kind
        }
        _ => ExprKind::Apply { head, args: more },
    };
    Expr::new(kind, span)
}

/// `f a b` for `(f a) b`.
pub fn flatten(expr: &Expr) -> Expr {
    match &*expr.kind {
        ExprKind::Apply { head, args } if matches!(*head.kind, ExprKind::Apply { .. }) => {
            apply(head.clone(), args.clone(), expr.span)
        }
        _ => expr.clone(),
    }
}

/// An expression that is just a name to bind, or `_`.
pub fn binder(expr: &Expr) -> Option<Name> {
    match &*expr.kind {
        ExprKind::Name(Path { qualifier: None, name, span }) => {
            Some(Name { text: name.clone(), span: *span })
        }
        ExprKind::Infer => Some(Name { text: "_".into(), span: expr.span }),
        _ => None,
    }
}

/// Reads `(x, y : A)` as parameters.
pub fn binders(mut expr: &Expr) -> Option<(Vec<Name>, Expr)> {
    let mut names = Vec::new();
    while let ExprKind::Pair(first, rest) = &*expr.kind {
        names.push(binder(first)?);
        expr = rest;
    }
    let ExprKind::Annotated { value, ty } = &*expr.kind else { return None };
    names.push(binder(value)?);
    Some((names, ty.clone()))
}

/// The word in `[static]`, `[shaped]` or `[lazy]`, where that has been read as a list.
fn mark_word(expr: &Expr) -> Option<&'static str> {
    let ExprKind::List(items) = &*expr.kind else { return None };
    let name = binder(items.first().filter(|_| items.len() == 1)?)?;
    Marks::WORDS.into_iter().find(|word| **word == *name.text)
}

/// Takes the marks off the end of a field's type. With no arrow after them, they were read as lists.
pub fn split_marks(ty: &Expr) -> (Expr, Marks) {
    match &*ty.kind {
        ExprKind::Pi { param, result } => {
            let (result, marks) = crate::stack::grow(|| split_marks(result));
            (Expr::new(ExprKind::Pi { param: param.clone(), result }, ty.span), marks)
        }
        ExprKind::Apply { head, args } => {
            let words: Vec<_> = args.iter().rev().map_while(|arg| mark_word(&arg.value)).collect();
            let rest = args[..args.len() - words.len()].to_vec();
            (apply(head.clone(), rest, ty.span), Marks::new(|word| words.contains(&word)))
        }
        _ => (ty.clone(), Marks::default()),
    }
}

/// Catches `(x : T [static])` and `[static] T`, where the mark would pass for a list.
fn refuse_stray_mark(ty: &Expr) -> Result<(), Diagnostic> {
    let ExprKind::Apply { head, args } = &*ty.kind else { return Ok(()) };
    // A list of the one name `shaped` is a lawful index.
    let is_mark = |expr: &&Expr| matches!(mark_word(expr), Some("static" | "lazy"));
    match [head, &args[args.len() - 1].value].into_iter().find(is_mark) {
        None => Ok(()),
        Some(mark) => Err(Diagnostic::error("this mark belongs just before the arrow")
            .label(mark.span, "as in `(x : T) [static] -> ...`")),
    }
}

fn operand(piece: &Piece) -> Result<Expr, Diagnostic> {
    match piece {
        Piece::Operand(expr) => Ok(flatten(expr)),
        _ => Err(Diagnostic::error("an implicit parameter stands alone before an arrow")
            .label(piece.span(), "as in `{n : Nat} -> ...`")),
    }
}

fn ambiguous(left: &Path, right: &Path) -> Diagnostic {
    Diagnostic::error(format!("`{left}` and `{right}` need brackets to say which comes first"))
        .label(left.span.to(right.span), "they bind equally tightly, and do not associate")
}
