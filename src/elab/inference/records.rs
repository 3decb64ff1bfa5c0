//! Using records: fields given by name, projection and update.

use std::rc::Rc;

use super::apply::Operand;
use super::expr::{Patience, Source};
use super::tasks::Stage;
use crate::core::{
    Arg, Arm, Binder, Cases, GlobalId, Match, MetaId, Plicity, Term, TermKind, Value, Var,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::Part;
use crate::elab::declarations::record::take_apart;
use crate::elab::elaborator::{Elaborator, Scope};
use crate::elab::names::nearest;
use crate::syntax::tree::{self, Expr};

/// A term that has been checked, and should be a record.
#[derive(Clone)]
struct Subject {
    term: Term,
    ty: Value,
    span: Span,
}

/// A record type at its parameters.
struct Instance<'a> {
    family: GlobalId,
    constructor: GlobalId,
    parameters: Vec<Value>,
    projections: &'a [GlobalId],
}

/// Why a type is not known to be a record's.
enum NoRecord {
    /// It may yet be, when an unknown is solved or else at a stage.
    Until(MetaId, Stage),
    /// This has been reported.
    Never,
}

/// `` `a`, `b` and `c` ``
fn listed<'n>(names: impl Iterator<Item = &'n Rc<str>>) -> String {
    let names: Vec<_> = names.map(|name| format!("`{name}`")).collect();
    match &names[..] {
        [most @ .., last] if !most.is_empty() => format!("{} and {last}", most.join(", ")),
        _ => names.concat(),
    }
}

impl<'a> Elaborator<'a> {
    /// The records that have a field which this module may use.
    pub fn records_with(&self, field: &str) -> Vec<GlobalId> {
        let (context, namespace) = (self.context, self.names.namespace);
        let has_field = |&id: &GlobalId| {
            let mut fields =
                context.data(id).and_then(|data| data.projections.as_ref()).into_iter().flatten();
            // At the REPL, a later record may have replaced this one.
            let is_current = || {
                context[id].module != namespace.name
                    || namespace.own.get(&context[id].name).and_then(|it| it.entity.global())
                        == Some(id)
            };
            fields.any(|&it| *context[it].name == *field && self.names.can_see(it)) && is_current()
        };
        context.ids().filter(has_field).collect()
    }

    /// The arguments of a record's constructor by position, if the source gives them by name.
    /// `omitted` stands for each field that is left out, where one may be. `None` after an error.
    pub fn in_field_order<T: Clone>(
        &mut self,
        constructor: GlobalId,
        args: Vec<tree::Arg<T>>,
        omitted: Option<T>,
        span: Span,
    ) -> Option<Vec<tree::Arg<T>>> {
        let context = self.context;
        let Some(projections) =
            context.constructor(constructor).and(context.projections(constructor))
        else {
            return Some(args);
        };
        let params = context[constructor].ty.telescope().0;
        let is_field = |name: &tree::Name| {
            !params.iter().any(|x| !x.is_explicit() && *x.var.name() == name.text)
        };
        let (named, mut ordered): (Vec<_>, Vec<_>) =
            args.into_iter().partition(|arg| arg.implicit.as_ref().is_some_and(is_field));
        if named.is_empty() {
            return Some(ordered);
        }
        if ordered.iter().any(|arg| arg.implicit.is_none()) {
            let error =
                Diagnostic::error("a record's fields are given either all by name or all in order");
            self.report(error.label(span, "this mixes the two"));
            return None;
        }
        let named = named.into_iter().filter_map(|arg| Some((arg.implicit?, arg.value)));
        let values = self.by_field(constructor, projections, named)?;
        let missing = projections.iter().zip(&values).filter(|(_, value)| value.is_none());
        let missing = listed(missing.map(|(&id, _)| &context[id].name));
        if omitted.is_none() && !missing.is_empty() {
            let title = format!("this `{}` lacks {missing}", context[constructor].name);
            self.report(Diagnostic::error(title).label(span, "every field needs a value"));
            return None;
        }
        let values = values.into_iter().filter_map(|value| value.or(omitted.clone()));
        ordered.extend(values.map(|value| tree::Arg { implicit: None, value }));
        Some(ordered)
    }

    /// Likewise for the operands of a call.
    pub fn operands_in_field_order(
        &mut self,
        callee: GlobalId,
        operands: Vec<Operand>,
        span: Span,
    ) -> Option<Vec<Operand>> {
        let args =
            operands.into_iter().map(|value| tree::Arg { implicit: value.name.clone(), value });
        let args = self.in_field_order(callee, args.collect(), None, span)?;
        Some(args.into_iter().map(|arg| Operand { name: arg.implicit, ..arg.value }).collect())
    }

    /// For each field of a record, the value that is given for it, if one is.
    fn by_field<T>(
        &mut self,
        owner: GlobalId,
        projections: &[GlobalId],
        given: impl Iterator<Item = (tree::Name, T)>,
    ) -> Option<Vec<Option<T>>> {
        let mut values: Vec<Option<T>> = projections.iter().map(|_| None).collect();
        for (name, value) in given {
            if values[self.field_position(owner, projections, &name)?].replace(value).is_some() {
                let title = format!("the field `{}` is given twice", name.text);
                self.report(Diagnostic::error(title).label(name.span, "for the second time here"));
                return None;
            }
        }
        Some(values)
    }

    fn field_position(
        &mut self,
        owner: GlobalId,
        projections: &[GlobalId],
        field: &tree::Name,
    ) -> Option<usize> {
        /// The most fields that a hint lists.
        const LISTED: usize = 12;
        let context = self.context;
        let names = || projections.iter().map(|&id| &context[id].name);
        let position = names().position(|name| *name == field.text);
        position
            .inspect(|&at| self.note_global(&field.text, field.span, Part::Label, projections[at]));
        if position.is_none() {
            let title = format!("`{}` has no field `{}`", context[owner].name, field.text);
            let mut error = Diagnostic::error(title).label(field.span, "no such field");
            error.hint = match nearest(&field.text, names()) {
                Some(near) => Some(format!("did you mean `{near}`?")),
                None => (1..=LISTED)
                    .contains(&projections.len())
                    .then(|| format!("it has {}", listed(names()))),
            };
            self.report(error);
        }
        position
    }

    fn subject(&mut self, scope: &Scope, record: &Expr) -> Subject {
        let (term, ty) = self.infer(scope, &record.into());
        Subject { term, ty, span: record.span }
    }

    /// The type of something whose `field` is wanted. If nothing else decides it, the field does.
    fn instance(
        &mut self,
        scope: &Scope,
        subject: &Subject,
        field: &tree::Name,
        patience: Patience,
    ) -> Result<Instance<'a>, NoRecord> {
        let (context, mut ty) = (self.context, self.machine.whnf(&subject.ty));
        if let Some(meta) = self.machine.blocker(&ty) {
            match (&self.records_with(&field.text)[..], patience) {
                ([_], Patience::Wait) => return Err(NoRecord::Until(meta, Stage::Insist)),
                (_, Patience::Wait) => return Err(NoRecord::Until(meta, Stage::LastSearch)),
                (&[family], _) => {
                    ty = self.some_instance(&scope.vars, family, subject.span);
                    self.unify(&ty, &subject.ty, subject.span);
                }
                (records, _) => {
                    let error = match records {
                        [] => Diagnostic::error(format!("no record has a field `{}`", field.text))
                            .label(field.span, "no such field"),
                        _ => Diagnostic::error(format!(
                            "cannot tell which record's `{}` this is",
                            field.text
                        ))
                        .label(
                            subject.span,
                            format!(
                                "{} have one",
                                listed(records.iter().map(|&id| &context[id].name))
                            ),
                        )
                        .hint("give the type, as in `\\r : T => ...`"),
                    };
                    self.report(error);
                    return Err(NoRecord::Never);
                }
            }
        }
        if let Some((family, args)) = ty.as_global()
            && let Some(data) = context.data(family)
            && let (Some(projections), &[constructor]) = (&data.projections, &data.constructors[..])
        {
            if self.names.can_see(constructor) {
                let parameters = args.iter().map(|arg| arg.value.clone()).collect();
                return Ok(Instance { family, constructor, parameters, projections });
            }
            let title = format!(
                "the fields of `{}` are private to `{}`",
                context[family].name, context[family].module
            );
            self.report(
                Diagnostic::error(title).label(field.span, "that module does not export them"),
            );
        } else if ty.is_error()
            || ty
                .as_global()
                .is_some_and(|(id, _)| context[id].totality == crate::core::Totality::REFUSED)
        {
            self.has_failed = true;
        } else {
            let mut error = Diagnostic::error(format!(
                "this is not a record, so it has no field `{}`",
                field.text
            ))
            .label(subject.span, format!("it has type `{}`", self.brief(&subject.ty)));
            error.hint =
                ty.as_pi().map(|_| "to compose two functions, put spaces round the dot".into());
            self.report(error);
        }
        Err(NoRecord::Never)
    }

    /// `record.field`, and its type.
    pub fn projection(
        &mut self,
        scope: &Scope,
        record: &Expr,
        field: &tree::Name,
    ) -> (Term, Value) {
        let subject = self.subject(scope, record);
        self.select(scope, &subject, field, Patience::Wait)
    }

    fn select(
        &mut self,
        scope: &Scope,
        subject: &Subject,
        field: &tree::Name,
        patience: Patience,
    ) -> (Term, Value) {
        match self.instance(scope, subject, field, patience) {
            Ok(instance) => match self.field_position(instance.family, instance.projections, field)
            {
                Some(at) => self.field_at(&instance, subject, at),
                None => (Term::error(), Value::error()),
            },
            Err(NoRecord::Until(meta, stage)) => {
                let (subject, field, span) =
                    (subject.clone(), field.clone(), subject.span.to(field.span));
                let later = Source::deferred(span, move |elab, scope, expected, patience| {
                    let (term, ty) = elab.select(scope, &subject, &field, patience);
                    elab.check(scope, &Source::Checked(term, ty, span), expected)
                });
                let ty = self.unknown_type(&scope.vars, span);
                (self.postpone(scope, &later, &ty, (meta, stage)), ty)
            }
            Err(NoRecord::Never) => (Term::error(), Value::error()),
        }
    }

    fn field_at(&self, instance: &Instance, subject: &Subject, at: usize) -> (Term, Value) {
        let (machine, projection) = (&self.machine, instance.projections[at]);
        let record = machine.value(&subject.term);
        let ty = self.result_at(projection, instance.parameters.iter().chain([&record]));
        let args = instance.parameters.iter().map(|value| Arg::implicit(machine.quote(value)));
        let args = args.chain([Arg::explicit(subject.term.clone())]).collect();
        (Term::global(projection).apply(args, Some(subject.span)), ty)
    }

    /// The type of a global once it has these arguments.
    pub fn result_at<'v>(&self, id: GlobalId, args: impl Iterator<Item = &'v Value>) -> Value {
        args.fold(self.machine.force(&self.machine.type_of(id)), |ty, arg| {
            ty.as_pi().map_or_else(Value::error, |pi| self.machine.instantiate(pi, arg.clone()))
        })
    }

    /// `{ record with fields }`
    pub fn check_update(
        &mut self,
        scope: &Scope,
        record: &Expr,
        fields: &[(tree::Name, Expr)],
        expected: &Value,
        span: Span,
    ) -> Term {
        let subject = self.subject(scope, record);
        if matches!(subject.term.kind(), TermKind::Var(_)) {
            return self.update(scope, (&subject, fields, span), expected, Patience::Wait);
        }
        let binder =
            Binder::new(Var::named("record"), self.machine.quote(&subject.ty), Plicity::Explicit);
        self.machine.define(&binder.var, self.machine.value(&subject.term));
        let inner = self.bind_hidden(scope, &binder.var, subject.ty.clone());
        let named = Subject { term: Term::var(&binder.var), ..subject.clone() };
        let body = self.update(&inner, (&named, fields, span), expected, Patience::Wait);
        Term::new(TermKind::Let(binder, subject.term, body))
    }

    fn update(
        &mut self,
        scope: &Scope,
        (subject, fields, span): (&Subject, &[(tree::Name, Expr)], Span),
        expected: &Value,
        patience: Patience,
    ) -> Term {
        // The type's parameters change only where another instance of it is asked for.
        let is_kept = self.try_unify(&subject.ty, expected, span);
        let old = match self.instance(scope, subject, &fields[0].0, patience) {
            Ok(instance) => instance,
            Err(NoRecord::Until(meta, stage)) => {
                let (subject, fields) = (subject.clone(), fields.to_vec());
                let later = Source::deferred(span, move |elab, scope, expected, patience| {
                    elab.update(scope, (&subject, &fields, span), expected, patience)
                });
                return self.postpone(scope, &later, expected, (meta, stage));
            }
            Err(NoRecord::Never) => return Term::error(),
        };
        let parameters = match self.machine.whnf(expected).as_global() {
            _ if is_kept => old.parameters.clone(),
            Some((family, args)) if family == old.family => {
                args.iter().map(|arg| arg.value.clone()).collect()
            }
            _ => return self.coerce(scope, Term::error(), &subject.ty, expected, span),
        };
        let Some(values) = self.by_field(old.family, old.projections, fields.iter().cloned())
        else {
            return Term::error();
        };
        self.rebuild(scope, (subject, &old), (&parameters, &values), expected, span)
    }

    /// `case subject of MkRecord a b => MkRecord a value`. The record is taken apart before any new
    /// value is computed, so that an unshared field can change in place.
    fn rebuild(
        &mut self,
        scope: &Scope,
        (subject, old): (&Subject, &Instance),
        (parameters, values): (&[Value], &[Option<Expr>]),
        expected: &Value,
        span: Span,
    ) -> Term {
        let (pattern, tree) = take_apart(self.context, old.constructor, 1);
        let is_dependent = self.dependent_fields(old);
        let mut args: Vec<_> =
            parameters.iter().map(|value| Arg::implicit(self.machine.quote(value))).collect();
        let mut rest = self.result_at(old.constructor, parameters.iter());
        for (at, value) in values.iter().enumerate() {
            let Some(pi) = rest.as_pi() else { return Term::error() };
            let term = match value {
                Some(value) => self.check_expr(scope, value, &pi.domain),
                None => {
                    let (projection, ty) = self.field_at(old, subject, at);
                    if !self.try_unify(&ty, &pi.domain, span) {
                        return self.refuse(self.stale_field(
                            old.projections[at],
                            [&ty, &pi.domain],
                            span,
                        ));
                    }
                    // The new values' types speak of the projections, not of the pattern's variables.
                    if is_dependent[at] {
                        projection
                    } else {
                        Term::var(&pattern.fields[args.len()].var)
                    }
                }
            };
            args.push(Arg { value: term.clone(), mode: pi.binder.mode() });
            rest = self.machine.instantiate(pi, self.machine.value(&term));
        }
        let body = Term::global(old.constructor).apply(args, Some(span));
        Term::new(TermKind::Match(Rc::new(Match {
            scrutinee: subject.term.clone(),
            scrutinee_ty: self.machine.quote(&self.machine.whnf(&subject.ty)),
            ty: self.machine.quote(expected),
            cases: Cases {
                tree: Rc::new(tree),
                arms: vec![Arm { patterns: vec![pattern], body, span: None }],
            },
            span: Some(span),
        })))
    }

    /// For each field, whether its type mentions another field, or another's type mentions it.
    fn dependent_fields(&self, instance: &Instance) -> Vec<bool> {
        let fields =
            &self.context[instance.constructor].ty.telescope().0[instance.parameters.len()..];
        let mut is_dependent = vec![false; fields.len()];
        for (at, field) in fields.iter().enumerate() {
            for var in self.machine.mentions(&field.ty).vars {
                if let Some(earlier) = fields.iter().position(|earlier| earlier.var == var) {
                    (is_dependent[at], is_dependent[earlier]) = (true, true);
                }
            }
        }
        is_dependent
    }

    fn stale_field(&self, projection: GlobalId, [old, new]: [&Value; 2], span: Span) -> Diagnostic {
        let name = &self.context[projection].name;
        Diagnostic::error(format!("this update must give `{name}` too"))
            .label(
                span,
                format!(
                    "`{name}` has type `{}`, and would need `{}`",
                    self.brief(old),
                    self.brief(new)
                ),
            )
            .note("A field cannot change without the fields whose types depend on it.")
    }
}
