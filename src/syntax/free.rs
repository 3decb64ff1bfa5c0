//! The names that a piece of source uses without binding them.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::tree::*;
use crate::stack::grow;

/// Collects unqualified names, and the `s` of `s.depth`.
///
/// No name has been looked up, so each bare name in a pattern is taken for a variable.
#[derive(Default)]
pub struct FreeNames {
    /// In the order of their first uses.
    pub found: IndexSet<Symbol>,
    /// The names that are bound at this point, innermost last, and how often each is among them.
    bound: Vec<Symbol>,
    counts: FxHashMap<Symbol, usize>,
    /// Where a field would start, after the latest dot that has no space before it.
    field_at: Option<u32>,
}

impl FreeNames {
    pub fn decl(&mut self, decl: &Decl) {
        match &decl.kind {
            DeclKind::Signature { ty, .. } => self.expr(ty),
            DeclKind::Clause(clause) => self.scoped(|this| {
                clause.args.iter().for_each(|arg| this.pattern(&arg.value));
                for local in clause.locals.iter() {
                    if let DeclKind::Clause(Clause { name, .. }) = &local.kind {
                        this.bind(&name.text);
                    }
                }
                clause.locals.iter().for_each(|local| this.decl(local));
                clause.body.iter().for_each(|body| this.expr(body));
            }),
            _ => {}
        }
    }

    pub fn expr(&mut self, expr: &Expr) {
        self.scoped(|this| match &*expr.kind {
            ExprKind::Name(path) => this.path(path),
            ExprKind::Apply { head, args } => {
                this.expr(head);
                let is_dot = matches!(&*head.kind, ExprKind::Name(path) if &*path.name == ".");
                for Arg { value, .. } in args {
                    this.expr(value);
                    if is_dot && value.span.end == head.span.start {
                        this.field_at = Some(head.span.end);
                    }
                }
            }
            ExprKind::Pi { param, result } => {
                this.expr(&param.ty);
                param.name.iter().for_each(|name| this.bind(&name.text));
                this.expr(result);
            }
            ExprKind::Sigma { name, first, second } => {
                this.expr(first);
                this.bind(&name.text);
                this.expr(second);
            }
            ExprKind::Lambda { pattern, ty, body, .. } => {
                this.exprs(ty);
                this.pattern(pattern);
                this.expr(body);
            }
            ExprKind::Let { binding, body } => {
                this.binding(binding);
                this.expr(body);
            }
            ExprKind::Case { scrutinee, arms } => {
                this.expr(scrutinee);
                for arm in arms {
                    this.scoped(|this| {
                        this.pattern(&arm.pattern);
                        this.exprs(&arm.body);
                    });
                }
            }
            ExprKind::Do { statements, last } => {
                for statement in statements {
                    match &statement.kind {
                        StatementKind::Bind(binding) | StatementKind::Let(binding) => {
                            this.binding(binding)
                        }
                        StatementKind::Run(action) => this.expr(action),
                    }
                }
                this.expr(last);
            }
            ExprKind::If { condition, then, otherwise } => this.exprs([condition, then, otherwise]),
            ExprKind::Pair(a, b)
            | ExprKind::PairType(a, b)
            | ExprKind::DependentPair(a, b)
            | ExprKind::Equal(a, b)
            | ExprKind::Rewrite { proof: a, body: b }
            | ExprKind::Annotated { value: a, ty: b } => this.exprs([a, b]),
            ExprKind::List(items) | ExprKind::Alternatives(items) => this.exprs(items),
            ExprKind::Field { record, .. } => this.expr(record),
            ExprKind::Update { record, fields } => {
                this.exprs([record].into_iter().chain(fields.iter().map(|(_, value)| value)));
            }
            ExprKind::Set
            | ExprKind::Literal(_)
            | ExprKind::Infer
            | ExprKind::Search
            | ExprKind::Hole(_)
            | ExprKind::Unit => {}
        });
    }

    fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    fn path(&mut self, path: &Path) {
        let root = path.qualifier.as_deref().and_then(|qualifier| qualifier.split('.').next());
        let name = root.map_or_else(|| path.name.clone(), Symbol::from);
        if self.field_at != Some(path.span.start)
            && self.counts.get(&name).is_none_or(|&count| count == 0)
        {
            self.found.insert(name);
        }
    }

    fn binding(&mut self, binding: &Binding) {
        self.exprs(binding.ty.iter().chain([&binding.value]));
        self.pattern(&binding.pattern);
    }

    fn pattern(&mut self, pattern: &Pattern) {
        match &*pattern.kind {
            PatternKind::Apply { head, args } if args.is_empty() => self.bind(&head.name),
            PatternKind::Apply { head, .. } => self.path(head),
            PatternKind::Named(name, _) => self.bind(&name.text),
            _ => {}
        }
        pattern.parts().into_iter().for_each(|part| grow(|| self.pattern(part)));
    }

    fn bind(&mut self, name: &Symbol) {
        *self.counts.entry(name.clone()).or_default() += 1;
        self.bound.push(name.clone());
    }

    fn scoped(&mut self, visit: impl FnOnce(&mut Self)) {
        let outer = self.bound.len();
        grow(|| visit(self));
        for name in self.bound.drain(outer..) {
            self.counts.entry(name).and_modify(|count| *count -= 1);
        }
    }
}
