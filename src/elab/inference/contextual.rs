//! `embedBytes` and `[shaped]`, which are not reserved. Each has its special meaning only where it
//! makes no sense as an ordinary name, and only the checker can tell that.

use crate::core::{Staging, Value};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Scope};
use crate::elab::names::Unresolved;
use crate::syntax::tree::{Arg, Expr, ExprKind, Literal, Marks, Param, Path};
use crate::syntax::{apply, spine, split_marks};

const EMBED_BYTES: &str = "embedBytes";

pub fn staging(marks: Marks) -> Staging {
    match marks {
        Marks { is_static: true, .. } => Staging::Static,
        Marks { is_shaped: true, .. } => Staging::Shaped,
        _ => Staging::Dynamic,
    }
}

fn is_word(expr: &Expr, word: &str) -> bool {
    matches!(&*expr.kind, ExprKind::Name(Path { qualifier: None, name, .. }) if **name == *word)
}

impl Elaborator<'_> {
    /// An application with the file's bytes in place of each `embedBytes "path"`, if it has one.
    pub fn embed_bytes(
        &mut self,
        scope: &Scope,
        head: &Expr,
        args: &[Arg<Expr>],
        span: Span,
    ) -> Option<Expr> {
        let mut all = args.iter().map(|arg| &arg.value).chain([head]);
        if !all.any(|item| is_word(item, EMBED_BYTES))
            || scope.names.contains_key(EMBED_BYTES)
            || !matches!(self.names.find(None, EMBED_BYTES), Err(Unresolved::Unknown))
        {
            return None;
        }
        let read = self.names.options.embed_bytes?;
        let mut items = vec![Arg { implicit: None, value: head.clone() }];
        for arg in args {
            let last = &mut items.last_mut()?.value;
            match (&*arg.value.kind, &arg.implicit) {
                (ExprKind::Literal(Literal::Text(path)), None) if is_word(last, EMBED_BYTES) => {
                    let bytes = read(&String::from_utf8_lossy(path)).unwrap_or_else(|reason| {
                        self.report(
                            Diagnostic::error(reason).label(arg.value.span, "embedded here"),
                        );
                        Default::default()
                    });
                    let text = ExprKind::Literal(Literal::Text(bytes));
                    *last = Expr::new(text, last.span.to(arg.value.span));
                }
                _ => items.push(arg.clone()),
            }
        }
        (items.len() <= args.len()).then(|| apply(items.remove(0).value, items, span))
    }

    /// A parameter's type and marks. In `Elem x [shaped] -> ..` the `[shaped]` is a list.
    pub fn marked_type(&self, scope: &Scope, param: &Param) -> (Expr, Marks) {
        let with_list = |call: &Expr| {
            let name = Path { qualifier: None, name: "shaped".into(), span: call.span };
            let list = ExprKind::List(vec![Expr::new(ExprKind::Name(name), call.span)]);
            let arg = Arg { implicit: None, value: Expr::new(list, call.span) };
            apply(call.clone(), vec![arg], call.span)
        };
        let ty = match &*param.ty.kind {
            _ if !param.marks.is_shaped || param.name.is_some() => None,
            ExprKind::Equal(left, right) => {
                Some(Expr::new(ExprKind::Equal(left.clone(), with_list(right)), param.ty.span))
            }
            _ => self.lacks_index(scope, &param.ty).then(|| with_list(&param.ty)),
        };
        match ty {
            Some(ty) => (ty, Marks { is_shaped: false, ..param.marks }),
            None => (param.ty.clone(), param.marks),
        }
    }

    /// The type and marks of a field in the short form of `data`, as in `(Later a [lazy])`.
    pub fn marked_field(&self, field: &Expr) -> (Expr, Marks) {
        let (ty, marks) = split_marks(field);
        match marks != Marks::default() && self.lacks_index(&Scope::default(), &ty) {
            true => (field.clone(), Marks::default()),
            false => (ty, marks),
        }
    }

    /// Whether a type, as it is written, awaits a further argument that is not itself a type.
    fn lacks_index(&self, scope: &Scope, ty: &Expr) -> bool {
        let (head, args) = spine(ty);
        let Some(mut kind) = self.type_by_name(scope, head) else { return false };
        let mut given = args.iter().filter(|arg| arg.implicit.is_none()).count();
        while let Some(pi) = self.machine.whnf(&kind).as_pi() {
            if pi.binder.is_explicit() && given == 0 {
                return !self.is_set(&pi.domain);
            }
            given -= usize::from(pi.binder.is_explicit());
            kind = self.machine.instantiate(pi, Value::var(&pi.binder.var.fresh()));
        }
        false
    }
}
