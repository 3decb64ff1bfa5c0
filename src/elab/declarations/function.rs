//! Definitions by clauses.

use std::rc::Rc;

use super::locals::Row;
use crate::core::{
    Arg, Arm, Binder, Cases, Env, Function, GlobalId, Name, Pattern, Plicity, Printer, Term, Test,
    Value, Var,
};
use crate::diagnostic::{Diagnostic, Label, Span};
use crate::elab::elaborator::{Elaborator, Local, Scope};
use crate::elab::inference::expr::{Lambda, Source};
use crate::elab::patterns::clause::{Occurrence, Occurrences, Owner, take_argument};
use crate::elab::patterns::coverage::Held;
use crate::elab::patterns::matching::{Checked, missing_cases};
use crate::elab::patterns::resolve::count;
use crate::stack::grow;
use crate::syntax::tree::{Clause, ExprKind, PatternKind};

/// A definition that has been checked.
pub struct Definition {
    pub function: Function,
    /// The left sides of the clauses that it lacks.
    pub missing: Vec<String>,
}

/// The parameters that all the clauses share, and the type that is left.
struct Header {
    params: Vec<Binder>,
    result: Term,
    /// How many of the parameters the signature itself shows, so that the clauses may name them.
    shown: usize,
}

/// The definition that a clause belongs to.
enum Subject<'s> {
    Declared(GlobalId),
    /// Its type is being inferred, in this scope.
    Inferred(&'s Scope),
}

fn explicit_count(clause: &Clause) -> usize {
    clause.args.iter().filter(|arg| arg.implicit.is_none()).count()
}

/// The places of the patterns of the implicit lambdas that a clause's right side starts with.
fn implicit_lambdas(clause: &Clause) -> impl Iterator<Item = Span> {
    let mut rest = clause.body.as_ref();
    std::iter::from_fn(move || {
        let ExprKind::Lambda { pattern, implicit: true, body, .. } = &*rest?.kind else {
            return None;
        };
        rest = Some(body);
        Some(pattern.span)
    })
}

impl Elaborator<'_> {
    /// The closed type of a definition that has one clause and no signature.
    pub fn infer_signature(&mut self, clause: &Clause) -> Term {
        let params = clause.args.iter().filter(|arg| arg.implicit.is_none()).map(|arg| {
            let name: Name = match &*arg.value.kind {
                PatternKind::Apply { head, .. } if self.is_variable(&arg.value) => {
                    head.name.clone()
                }
                _ => "x".into(),
            };
            (name, arg.value.span)
        });
        let ty = self.unknown_function(&params.collect::<Vec<_>>(), clause.head);
        let outer = self.outer_scope();
        if let Some((clause, body)) = self.sketch(clause)
            && let Some(header) = self.header(&ty, &[&clause])
        {
            self.clause(&header, Subject::Inferred(&outer), &clause, body);
        }
        self.finish_tasks();
        self.generalise(Vec::new(), ty, clause.head)
    }

    /// Checks the patterns of one of a definition's clauses, with `probe` for its right side.
    pub fn probe_clause(&mut self, id: GlobalId, all: &[&Clause], clause: &Clause, probe: Source) {
        if let Some(header) = self.header(&self.context[id].ty, all) {
            self.clause(&header, Subject::Declared(id), clause, Some(probe));
        }
        self.finish_tasks();
    }

    pub fn definition(&mut self, id: GlobalId, rows: &[Row]) -> Option<Definition> {
        let clauses: Vec<_> = rows.iter().map(|(clause, _)| clause).collect();
        clauses.iter().for_each(|clause| self.note_clause(id, &clause.name));
        let header = self.header(&self.context[id].ty, &clauses)?;
        let check = |(clause, body): &Row| {
            self.clause(&header, Subject::Declared(id), clause, body.clone())
        };
        let checked: Vec<_> = rows.iter().map(check).collect();
        self.finish_tasks();
        let subject = |param: &Binder| {
            Held::new(&param.var, &self.machine.value(&param.ty), param.is_explicit())
        };
        let subjects = header.params.iter().map(subject).collect();
        let (cases, missing) =
            self.assemble(subjects, &checked.into_iter().collect::<Option<Vec<_>>>()?);
        if !missing.is_empty() && !self.may_be_partial {
            let missing: Vec<_> =
                missing.iter().map(|case| self.left_side(id, &header, case)).collect();
            let name = &clauses[0].name;
            let mut diagnostic = missing_cases(&format!("`{}`", name.text), &missing, name.span);
            diagnostic.labels.extend(
                self.context[id].span.map(|span| Label { span, message: "declared here".into() }),
            );
            self.report(diagnostic);
        }
        let to_write = |case: &Vec<Pattern>| {
            let named = header.params.iter().zip(case).map(|(param, part)| self.named(param, part));
            self.left_side(id, &header, &named.collect::<Vec<_>>())
        };
        let missing = missing.iter().map(to_write).collect();
        let (params, result) = self.named_parameters(&header, &cases.arms);
        let cases = self.complete(&cases);
        Some(Definition {
            function: Function { params, result, cases, cycle: None, is_local_value: false },
            missing,
        })
    }

    /// Replaces the unknowns in some cases by their solutions, and reports those that have none.
    fn complete(&mut self, cases: &Cases) -> Cases {
        let mut zonker = self.machine.zonker();
        let complete = zonker.cases(cases);
        if zonker.is_whole {
            return complete;
        }
        let bodies: Vec<&Term> = cases.arms.iter().map(|arm| &arm.body).collect();
        self.default_types(&bodies);
        self.report_unsolved(&bodies);
        self.has_failed |= bodies.iter().any(|body| self.machine.mentions(body).has_error);
        self.machine.zonker().cases(cases)
    }

    /// Takes as many explicit parameters as every clause has patterns, with the implicit ones
    /// before and after them.
    fn header(&mut self, ty: &Term, clauses: &[&Clause]) -> Option<Header> {
        let fewest = clauses.iter().map(|clause| explicit_count(clause)).min()?;
        let (mut params, mut taken) = (Vec::new(), 0);
        let mut rest = self.machine.value(ty);
        let reduced = loop {
            let reduced = self.machine.whnf(&rest);
            let Some(pi) = reduced.as_pi().filter(|pi| !pi.binder.is_explicit() || taken < fewest)
            else {
                break reduced;
            };
            let var = pi.binder.var.fresh();
            taken += usize::from(pi.binder.is_explicit());
            rest = self.machine.instantiate(pi, Value::var(&var));
            params.push(Binder { var, ty: self.machine.quote(&pi.domain), ..pi.binder });
        };
        if reduced.is_error() {
            self.has_failed = true;
            return None;
        }
        // Only a type that the patterns compute can give the clauses different numbers of them.
        let odd = clauses.iter().find(|clause| explicit_count(clause) > taken);
        if let Some(odd) = odd.filter(|_| self.machine.is_canonical(&reduced)) {
            let (name, given) = (&odd.name.text, count(explicit_count(odd), "pattern"));
            self.report(
                match clauses
                    .iter()
                    .find(|clause| explicit_count(clause) == fewest)
                    .filter(|_| reduced.as_pi().is_some())
                {
                    Some(other) => Diagnostic::error(format!(
                        "the clauses of `{name}` have different numbers of patterns"
                    ))
                    .label(odd.head, format!("this has {given}"))
                    .label(other.head, format!("this has {}", count(fewest, "pattern"))),
                    None => Diagnostic::error(format!(
                        "`{name}` takes {}, but this clause has {given}",
                        count(taken, "argument")
                    ))
                    .label(
                        odd.head,
                        format!("its type is `{}`", self.brief(&self.machine.value(ty))),
                    )
                    .hint("a constructor and its arguments go in brackets: `f (S k) = ...`"),
                },
            );
            return None;
        }
        Some(Header { params, result: self.machine.quote(&rest), shown: ty.telescope().0.len() })
    }

    fn clause(
        &mut self,
        header: &Header,
        subject: Subject,
        clause: &Clause,
        body: Option<Source>,
    ) -> Option<Checked> {
        let (mut args, mut env, mut implicits) = (clause.args.clone(), Env::default(), Vec::new());
        let mut occurrences = Vec::new();
        let mut written = self.block.enclosure.as_ref().map_or(0, |outer| outer.vars().count());
        for (at, param) in header.params.iter().enumerate() {
            args.iter().for_each(|arg| self.note_label(arg.implicit.as_ref(), param));
            let pattern = take_argument(&mut args, param);
            written = if pattern.is_some() { at + 1 } else { written };
            let shape = pattern.map_or(Some(None), |pattern| self.shape(&pattern).map(Some))?;
            let mut occurrence = Occurrence::new(param, shape, clause.head);
            occurrence.ty = self.machine.delay(&env, &param.ty);
            env = env.bind(&param.var, Value::var(&occurrence.var));
            if !param.is_explicit() && at < header.shown && param.var.span().is_some() {
                implicits.push((param.var.name().clone(), Local::Host(occurrence.var.clone())));
            }
            self.note_inherited(&occurrence.var, param);
            occurrences.push(occurrence);
        }
        let (id, mut scope) = match subject {
            Subject::Declared(id) => (Some(id), self.enter_enclosure(&mut occurrences)),
            Subject::Inferred(outer) => (None, outer.clone()),
        };
        scope.names.extend(implicits);
        let spare = occurrences.iter().skip(written).map(|occurrence| occurrence.var.clone());
        scope.taken = args.is_empty().then(|| implicit_lambdas(clause).zip(spare).collect());
        if let Some(name) = args.iter().find_map(|arg| arg.implicit.as_ref()) {
            self.report(self.unknown_implicit(id, name));
            return None;
        }
        let body = body.map(|body| {
            args.into_iter().rfold(body, |body, arg| {
                let (span, pattern): (Span, _) = (arg.value.span, arg.value);
                Source::Lambda(Rc::new(Lambda {
                    pattern,
                    plicity: Plicity::Explicit,
                    ty: None,
                    body,
                    span,
                }))
            })
        });
        let result = self.machine.delay(&env, &header.result);
        let body = body.as_ref().map(|body| (body, &result));
        self.locally(|elab| {
            elab.check_arm(&scope, Occurrences::new(occurrences), Owner::Clause, body, clause.head)
        })
    }

    /// A pattern for a parameter, with a variable for each part that the source would write as `_`.
    fn named(&self, param: &Binder, pattern: &Pattern) -> Pattern {
        let params = match pattern.test {
            Some(Test::Constructor(id)) => self.context[id].ty.telescope().0,
            _ => Vec::new(),
        };
        let fields = params.iter().zip(&pattern.fields);
        let fields = grow(|| fields.map(|(param, field)| self.named(param, field)).collect());
        let var = match (param.is_explicit(), param.var.is_anonymous()) {
            (false, _) => pattern.var.clone(),
            (true, true) => Var::named("x"),
            (true, false) => param.var.fresh(),
        };
        Pattern { var, test: pattern.test.clone(), fields }
    }

    fn left_side(&self, id: GlobalId, header: &Header, patterns: &[Pattern]) -> String {
        let args = header
            .params
            .iter()
            .zip(patterns)
            .map(|(param, value)| Arg { value, mode: param.mode() });
        Printer::new(self.context).clause_head(id, &args.collect::<Vec<_>>())
    }

    /// The parameters, each called what the first clause to name it calls it, and the result type.
    fn named_parameters(&self, header: &Header, arms: &[Arm]) -> (Vec<Binder>, Term) {
        let (machine, mut env) = (&self.machine, Env::default());
        let rename = |(at, param): (usize, &Binder)| {
            let vars = arms.iter().map(|arm| &arm.patterns[at].var);
            let var: Var =
                vars.into_iter().find(|var| !var.is_anonymous()).unwrap_or(&param.var).fresh();
            let ty = machine.quote(&machine.delay(&env, &param.ty));
            env = env.bind(&param.var, Value::var(&var));
            Binder { var, ty, ..*param }
        };
        let params = header.params.iter().enumerate().map(rename).collect();
        (params, machine.quote(&machine.delay(&env, &header.result)))
    }
}
