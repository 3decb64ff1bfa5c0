//! Names and applications.
//!
//! The type that is expected of a call is known before its arguments are checked, wherever the
//! result does not depend on them. That gives lambdas and literals their types, and puts an error
//! at the argument that is wrong.

use std::collections::VecDeque;

use super::expr::Source;
use crate::core::{
    Arg, Binder, Closure, GlobalId, Known, Plicity, Term, TermKind, Value, Var, prefix_form,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Local, Purpose, Scope};
use crate::elab::messages::habits::REFL_HINT;
use crate::elab::names::{Entity, Unresolved};
use crate::syntax::tree::{self, Expr, ExprKind, Path};

/// An argument that has yet to be checked.
#[derive(Clone)]
pub struct Operand {
    /// The `n` of `{n = value}`.
    pub name: Option<tree::Name>,
    pub scope: Scope,
    pub source: Source,
}

impl Operand {
    pub fn new(scope: &Scope, source: Source) -> Self {
        Operand { name: None, scope: scope.clone(), source }
    }

    pub fn of(scope: &Scope, arg: &tree::Arg<Expr>) -> Self {
        Operand { name: arg.implicit.clone(), ..Operand::new(scope, (&arg.value).into()) }
    }
}

/// A function applied to some of its operands.
struct Call {
    head: Term,
    args: Vec<Arg>,
    ty: Value,
    /// The explicit operands that nothing depends on, with their positions and types.
    deferred: Vec<(usize, Operand, Value)>,
    /// Where the head is written.
    span: Span,
}

impl Elaborator<'_> {
    pub fn check_call(
        &mut self,
        scope: &Scope,
        head: &Expr,
        operands: Vec<Operand>,
        expected: &Value,
        span: Span,
    ) -> Term {
        let projection = self.dotted_name(scope, head);
        let (function, ty) = match &*projection.as_ref().unwrap_or(head).kind {
            ExprKind::Field { record, name } => self.projection(scope, record, name),
            ExprKind::Name(path) => match self.noted_lookup(scope, path, &operands, expected) {
                Meaning::Term(term, ty) => (term, ty),
                Meaning::Global(id) => {
                    let Some(operands) = self.operands_in_field_order(id, operands, span) else {
                        return Term::error();
                    };
                    self.note_call(id, &operands, span);
                    let operands = self.object_operands(scope, id, operands);
                    return self.apply(
                        scope,
                        (Term::global(id), self.machine.type_of(id), head.span),
                        operands,
                        expected,
                        span,
                    );
                }
                Meaning::Notation(entity) => {
                    return self.check_notation(scope, path, &entity, operands, expected, span);
                }
                Meaning::Object(level) => {
                    return self.object_variable(
                        scope,
                        (level, head.span),
                        operands,
                        expected,
                        span,
                    );
                }
            },
            ExprKind::Annotated { value, ty } => {
                let written = self.check_type(scope, ty);
                let ty = self.machine.value(&written);
                (self.check_expr(scope, value, &ty), ty)
            }
            ExprKind::Lambda { .. } if self.is_object_type(scope, expected) => {
                return self.object_apply(
                    scope,
                    Operand::new(scope, head.into()),
                    operands,
                    expected,
                    span,
                );
            }
            _ => self.infer(scope, &head.into()),
        };
        self.apply(scope, (function, ty, head.span), operands, expected, span)
    }

    fn noted_lookup(
        &mut self,
        scope: &Scope,
        path: &Path,
        operands: &[Operand],
        expected: &Value,
    ) -> Meaning {
        let meaning = self.lookup(scope, path, operands, expected);
        self.note_use(scope, path);
        meaning
    }

    fn lookup(
        &mut self,
        scope: &Scope,
        path: &Path,
        operands: &[Operand],
        expected: &Value,
    ) -> Meaning {
        let is_plain = path.qualifier.is_none();
        match scope.names.get(&path.name).filter(|_| is_plain) {
            Some(Local::Host(var)) => return Meaning::Term(Term::var(var), self.type_of(var)),
            Some(Local::Object(level)) => return Meaning::Object(*level),
            Some(Local::Lifted(call)) => {
                let (term, ty) = self.lifted(call);
                self.has_failed |= ty.is_error();
                return Meaning::Term(term, ty);
            }
            None => {}
        }
        if let Some(var) = is_plain.then(|| self.known_implicit(path)).flatten() {
            return Meaning::Term(Term::var(&var), self.type_of(&var));
        }
        let unit = (is_plain && &*path.name == "return").then(|| self.monad(expected)).flatten();
        let path = unit.map_or(path, |(_, unit)| unit);
        let why = match self.names.resolve(path) {
            Ok(Entity::Global(id)) => return Meaning::Global(id),
            Ok(Entity::Broken) => {
                self.has_failed = true;
                return Meaning::Term(Term::error(), Value::error());
            }
            Ok(entity) => return Meaning::Notation(entity),
            Err(why) => why,
        };
        if matches!(why, Unresolved::Unknown)
            && operands.is_empty()
            && let Some(var) = self.new_implicit(path)
        {
            return Meaning::Term(Term::var(&var), self.type_of(&var));
        }
        let mut complaint = self.names.complain(path, why, &scope.names.keys().collect::<Vec<_>>());
        if let Some((_, hint)) = self.undeclared.iter().rfind(|(name, _)| *name == path.name) {
            complaint = complaint.hint(*hint);
        } else if complaint.hint.is_none() && self.implicits.is_some() && !operands.is_empty() {
            complaint = complaint.hint(format!(
                "a name that is applied is never implicit; \
                         bind it, as in `{{{path} : A -> Set}} ->`"
            ));
        }
        Meaning::Term(self.refuse(complaint), Value::error())
    }

    /// Applies a function of a known type to operands, and to the implicit arguments that it needs.
    pub fn apply(
        &mut self,
        scope: &Scope,
        head: (Term, Value, Span),
        operands: Vec<Operand>,
        expected: &Value,
        span: Span,
    ) -> Term {
        let mut call =
            Call { head: head.0, args: Vec::new(), ty: head.1, deferred: Vec::new(), span: head.2 };
        let (mut named, positional): (Vec<_>, Vec<_>) =
            operands.into_iter().partition(|operand| operand.name.is_some());
        let places: Vec<_> = positional.iter().map(|operand| operand.source.span()).collect();
        let (mut positional, mismatches) =
            (VecDeque::from(positional), self.clues.mismatches.len());
        loop {
            let ty = self.machine.whnf(&call.ty);
            match ty.as_pi() {
                Some(_)
                    if positional.is_empty()
                        && named.is_empty()
                        && self.stays_general(&call.ty, expected) =>
                {
                    break;
                }
                Some(pi) if !pi.binder.is_explicit() => {
                    self.pass_implicit(scope, &mut call, pi, &mut named)
                }
                Some(pi) => match positional.pop_front() {
                    Some(operand) => self.pass_explicit(&mut call, pi, operand),
                    None => break,
                },
                None if positional.is_empty() => break,
                None if !call.deferred.is_empty() => self.catch_up(&mut call),
                None if self.machine.blocker(&ty).is_some() => {
                    call.ty = self.as_function(scope, &call)
                }
                None => return self.surplus(scope, call, positional.into(), expected, span),
            }
        }
        if let Some(name) = named.first().and_then(|operand| operand.name.as_ref()) {
            self.report_unknown_implicit(&call, name);
        }
        let fits = !call.deferred.is_empty() && self.try_unify(&call.ty, expected, span);
        self.catch_up(&mut call);
        self.suspect_swap(&places, mismatches);
        let term = call.head.apply(call.args, Some(span));
        if fits { term } else { self.coerce(scope, term, &call.ty, expected, span) }
    }

    /// Whether a type is a synonym, and nothing asks for an instance of it. `let p = copy a b` then
    /// keeps the implicit parameters that the synonym hides.
    fn stays_general(&self, ty: &Value, expected: &Value) -> bool {
        self.machine.resolve(ty).as_global().is_some()
            && self.machine.whnf(expected).as_meta().is_some()
    }

    fn pass_implicit(
        &mut self,
        scope: &Scope,
        call: &mut Call,
        pi: &Closure,
        named: &mut Vec<Operand>,
    ) {
        named.iter().for_each(|operand| self.note_label(operand.name.as_ref(), &pi.binder));
        let var = &pi.binder.var;
        let is_named = |operand: &Operand| {
            var.span().is_some()
                && operand.name.as_ref().is_some_and(|name| name.text == *var.name())
        };
        let term = match named.iter().position(is_named).map(|at| named.remove(at)) {
            Some(operand) => self.check(&operand.scope, &operand.source, &pi.domain),
            None => {
                let purpose = Purpose::Argument(var.name().clone(), call.head.head_global());
                self.unknown(&scope.vars, pi.domain.clone(), purpose, call.span)
            }
        };
        call.ty = self.machine.instantiate(pi, self.machine.value(&term));
        call.args.push(Arg { value: term, mode: pi.binder.mode() });
    }

    fn pass_explicit(&mut self, call: &mut Call, pi: &Closure, operand: Operand) {
        let term = if pi.body.may_mention(&pi.binder.var) {
            self.catch_up(call);
            self.check(&operand.scope, &operand.source, &pi.domain)
        } else {
            call.deferred.push((call.args.len(), operand, pi.domain.clone()));
            Term::error()
        };
        call.ty = self.machine.instantiate(pi, self.machine.value(&term));
        call.args.push(Arg { value: term, mode: pi.binder.mode() });
    }

    fn catch_up(&mut self, call: &mut Call) {
        // The other operands are likely to say what a lambda's parameters are.
        call.deferred.sort_by_cached_key(|(_, operand, _)| operand.source.as_lambda().is_some());
        for (at, operand, ty) in std::mem::take(&mut call.deferred) {
            call.args[at].value = self.check(&operand.scope, &operand.source, &ty);
        }
    }

    /// Makes a type that is not known yet that of a function.
    fn as_function(&mut self, scope: &Scope, call: &Call) -> Value {
        let [domain, result] =
            [(); 2].map(|()| self.unknown(&scope.vars, Value::set(), Purpose::Type, call.span));
        let pi = Term::new(TermKind::Pi(
            Binder::new(Var::named("_"), domain, Plicity::Explicit),
            result,
        ));
        let pi = self.machine.value(&pi);
        if self.unify(&call.ty, &pi, call.span) { pi } else { Value::error() }
    }

    /// Deals with operands that are given to something that is no function.
    fn surplus(
        &mut self,
        scope: &Scope,
        call: Call,
        operands: Vec<Operand>,
        expected: &Value,
        span: Span,
    ) -> Term {
        let taken = call.args.iter().filter(|arg| arg.mode.is_explicit()).count();
        let what = match call.head.kind() {
            TermKind::Global(id) => format!("`{}`", prefix_form(&self.context[*id].name)),
            TermKind::Var(var) => format!("`{}`", var.name()),
            _ => "this".to_owned(),
        };
        if self.is_object_type(scope, &call.ty) {
            let function = (call.head.apply(call.args, Some(span)), call.ty);
            return self.object_apply(
                scope,
                Operand::new(scope, Source::Checked(function.0, function.1, call.span)),
                operands,
                expected,
                span,
            );
        }
        if !self.machine.whnf(&call.ty).is_error() {
            let (extra, ty) = (operands[0].source.span(), self.brief(&call.ty));
            let mut error = match taken {
                0 => Diagnostic::error(format!("{what} is not a function"))
                    .label(call.span, format!("this has type `{ty}`"))
                    .label(extra, "but it is given an argument"),
                _ => Diagnostic::error(format!("{what} is given too many arguments"))
                    .label(extra, "this is one too many")
                    .label(call.span, format!("this takes {taken}, and then gives `{ty}`"))
                    .hint("are brackets or a `;` missing?"),
            };
            let is_refl =
                call.head.head_global().is_some_and(|id| self.context.is(id, Known::Refl));
            error.hint = is_refl
                .then(|| REFL_HINT.into())
                .or_else(|| self.folded_call(&call.ty))
                .or(error.hint);
            self.report(error);
        }
        self.discard(&operands)
    }

    /// Looks for errors in the operands of a call that has been refused.
    pub fn discard(&mut self, operands: &[Operand]) -> Term {
        for operand in operands {
            self.check(&operand.scope, &operand.source, &Value::error());
        }
        Term::error()
    }

    fn report_unknown_implicit(&mut self, call: &Call, name: &tree::Name) {
        if !self.machine.whnf(&call.ty).is_error() {
            let diagnostic = self.unknown_implicit(call.head.head_global(), name);
            self.report(diagnostic);
        }
    }

    pub fn unknown_implicit(&self, owner: Option<GlobalId>, name: &tree::Name) -> Diagnostic {
        let params = owner.map_or_else(Vec::new, |id| self.context[id].ty.telescope().0);
        let nameable =
            params.iter().filter(|param| !param.is_explicit() && param.var.span().is_some());
        let names: Vec<String> = nameable.map(|param| format!("`{}`", param.var.name())).collect();
        let diagnostic =
            Diagnostic::error(format!("there is no implicit argument `{}` here", name.text))
                .label(name.span, "not one that is left to give");
        match owner.filter(|_| !names.is_empty()) {
            Some(id) => {
                diagnostic.hint(format!("`{}` has {}", self.context[id].name, names.join(", ")))
            }
            None if !self.records_with(&name.text).is_empty() => diagnostic
                .hint("as an argument, a record goes in brackets: `f (MkPoint { x = 1, y = 2 })`"),
            None => diagnostic,
        }
    }
}

enum Meaning {
    Term(Term, Value),
    Global(GlobalId),
    Notation(Entity),
    Object(usize),
}
