//! Matches as wholes: `case`, `if`, and what they share with the clauses of a function.

use std::rc::Rc;

use super::alternatives::unreachable;
use super::clause::{Fault, Occurrence, Occurrences, Owner};
use super::coverage::{Clause, Held};
use super::resolve::Shape;
use crate::core::{
    Arg, Arm, Binder, Cases, Known, Match, Pattern, Plicity, Printer, Term, TermKind, Tree, Value,
    Var,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Purpose, Scope};
use crate::elab::inference::expr::{Patience, Source};
use crate::elab::inference::tasks::Stage;
use crate::elab::messages::report::clipped;
use crate::syntax::tree::{self, Expr, PatternKind};

/// How many missing cases a message lists.
const MAX_LISTED: usize = 8;

/// How many of the latest variables are tried, to show that a missing case cannot arise.
const MAX_WITNESSES: usize = 32;

/// A `case` whose scrutinee has been checked. An arm with no body is `impossible`.
pub struct Scrutinised {
    scrutinee: Term,
    ty: Value,
    arms: Vec<(tree::Pattern, Option<Source>)>,
    pub span: Span,
}

/// A clause or arm that has been checked.
pub struct Checked {
    pub patterns: Vec<Pattern>,
    /// `None` if it is `impossible`.
    pub body: Option<Term>,
    /// The copies that alternatives make of one clause have the same span.
    pub span: Option<Span>,
    /// Where the parts of its patterns are written.
    pub places: Vec<Span>,
}

impl Elaborator<'_> {
    pub fn check_if(
        &mut self,
        scope: &Scope,
        [condition, then, otherwise]: [&Expr; 3],
        expected: &Value,
        span: Span,
    ) -> Term {
        let ty = self.machine.known(Known::Bool);
        let condition = self.check_expr(scope, condition, &ty);
        let arm = |known, body: &Expr| {
            let kind =
                PatternKind::Apply { head: self.known_path(known, body.span), args: Vec::new() };
            (tree::Pattern::new(kind, body.span), Some(body.into()))
        };
        let arms = vec![arm(Known::True, then), arm(Known::False, otherwise)];
        self.check_case(scope, (condition, ty), arms, expected, span)
    }

    pub fn check_case(
        &mut self,
        scope: &Scope,
        (mut scrutinee, mut ty): (Term, Value),
        arms: Vec<(tree::Pattern, Option<Source>)>,
        expected: &Value,
        span: Span,
    ) -> Term {
        let Some(arms) = self.expand_arms(arms) else { return Term::error() };
        while let Some(pi) = self.machine.whnf(&ty).as_pi().filter(|pi| !pi.binder.is_explicit()) {
            let purpose = Purpose::Argument(pi.binder.var.name().clone(), None);
            let value = self.unknown(&scope.vars, pi.domain.clone(), purpose, span);
            ty = self.machine.instantiate(pi, self.machine.value(&value));
            scrutinee = scrutinee.apply(vec![Arg { value, mode: pi.binder.mode() }], None);
        }
        self.check_match(
            scope,
            &Rc::new(Scrutinised { scrutinee, ty, arms, span }),
            expected,
            Patience::Wait,
        )
    }

    pub fn check_match(
        &mut self,
        scope: &Scope,
        node: &Rc<Scrutinised>,
        expected: &Value,
        patience: Patience,
    ) -> Term {
        if let (Some(&meta), Patience::Wait) = (self.unknowns_in(&node.ty).first(), patience) {
            return self.postpone(
                scope,
                &Source::Match(node.clone()),
                expected,
                (meta, Stage::Insist),
            );
        }
        let scrutinee = self.machine.value(&node.scrutinee);
        let subject = Binder::new(Var::named("_"), Term::error(), Plicity::Explicit);
        let checked = node.arms.iter().map(|(pattern, body)| {
            let mut occurrence =
                Occurrence::new(&subject, Some(self.shape(pattern)?), pattern.span);
            occurrence.ty = node.ty.clone();
            self.locally(|elab| {
                elab.machine.assume_scrutinee(&occurrence.var, &scrutinee);
                let body = body.as_ref().map(|body| (body, expected));
                elab.check_arm(
                    scope,
                    Occurrences::new(vec![occurrence]),
                    Owner::Case,
                    body,
                    pattern.span,
                )
            })
        });
        let Some(mut checked) = checked.collect::<Vec<_>>().into_iter().collect::<Option<Vec<_>>>()
        else {
            return Term::error();
        };
        let assemble = |elab: &mut Self, checked: &[Checked]| {
            let var = subject.var.fresh();
            elab.machine.assume_scrutinee(&var, &scrutinee);
            elab.assemble(vec![Held::new(&var, &node.ty, true)], checked)
        };
        let reported = self.diagnostics.len();
        let (mut cases, mut missing) = self.locally(|elab| assemble(elab, &checked));
        let written = checked.len();
        for patterns in &missing {
            let shape = Shape::of(&patterns[0], self.context, node.span);
            let mut occurrence = Occurrence::new(&subject, Some(shape), node.span);
            occurrence.ty = node.ty.clone();
            checked.extend(self.locally(|elab| {
                elab.machine.assume_scrutinee(&occurrence.var, &scrutinee);
                elab.absurd_arm(scope, Occurrences::new(vec![occurrence]), expected)
            }));
        }
        if checked.len() > written {
            (cases, missing) = self.locally(|elab| assemble(elab, &checked));
        }
        if scope.copies > 1 {
            // An arm that this copy of the match cannot reach, another may.
            self.diagnostics.truncate(reported);
        }
        if !missing.is_empty() && !self.may_be_partial {
            let mut printer = Printer::new(self.context);
            let missing: Vec<String> =
                missing.iter().map(|patterns| printer.pattern(&patterns[0])).collect();
            self.report(missing_cases("this match", &missing, node.span));
        }
        let (scrutinee_ty, ty) =
            (self.machine.quote(&self.machine.whnf(&node.ty)), self.machine.quote(expected));
        let (scrutinee, span) = (node.scrutinee.clone(), Some(node.span));
        Term::new(TermKind::Match(Rc::new(Match { scrutinee, scrutinee_ty, ty, cases, span })))
    }

    /// An arm for a missing case, if in that case some variable from outside has an empty type.
    fn absurd_arm(
        &mut self,
        scope: &Scope,
        mut occurrences: Occurrences,
        expected: &Value,
    ) -> Option<Checked> {
        let before = (self.diagnostics.len(), self.has_failed);
        let matched = self.match_places(scope, &mut occurrences, Owner::Case);
        self.diagnostics.truncate(before.0);
        self.has_failed = before.1;
        matched.ok()?;
        let body = scope.vars.iter().take(MAX_WITNESSES).find_map(|var| {
            let ty = self.machine.whnf(&self.type_of(var));
            let tree = self.refutation(vec![Held::new(&var.fresh(), &ty, true)])?;
            Some(Term::new(TermKind::Match(Rc::new(Match {
                scrutinee: Term::var(var),
                scrutinee_ty: self.machine.quote(&ty),
                ty: self.machine.quote(expected),
                cases: Cases { tree: Rc::new(tree), arms: Vec::new() },
                span: None,
            }))))
        })?;
        Some(Checked {
            patterns: occurrences.patterns(),
            body: Some(body),
            span: None,
            places: Vec::new(),
        })
    }

    /// Checks a clause's patterns, and its body against a type. `None` if the patterns are wrong.
    pub fn check_arm(
        &mut self,
        scope: &Scope,
        mut occurrences: Occurrences,
        owner: Owner,
        body: Option<(&Source, &Value)>,
        span: Span,
    ) -> Option<Checked> {
        let body = match (self.match_places(scope, &mut occurrences, owner), body) {
            (Err(Fault::Refused), _) => return None,
            (Err(Fault::Absurd(_)), None) => None,
            (Err(Fault::Absurd(diagnostic)), Some(_)) => {
                self.report(*diagnostic);
                return None;
            }
            (Ok(()), Some((body, expected))) => {
                let (inner, definitions) = self.bind_places(scope, &occurrences);
                let body = self.check(&inner, body, expected);
                let define = |body, (binder, value)| Term::new(TermKind::Let(binder, value, body));
                Some(definitions.into_iter().rfold(body, define))
            }
            (Ok(()), None) => {
                let open = occurrences.unexamined().map(|occurrence| {
                    Held::new(&occurrence.var, &occurrence.ty, occurrence.is_explicit)
                });
                if !occurrences.is_excluded && self.refutation(open.collect()).is_none() {
                    self.report(
                        Diagnostic::error("this case is possible")
                            .label(span, "the types do not rule these patterns out")
                            .hint("give it a right side, or match further until two types clash"),
                    );
                    return None;
                }
                None
            }
        };
        Some(Checked {
            patterns: occurrences.patterns(),
            body,
            span: Some(span),
            places: occurrences.places(),
        })
    }

    /// Puts clauses together, warns of those that are never reached, and gives the missing cases.
    pub fn assemble(
        &mut self,
        subjects: Vec<Held>,
        checked: &[Checked],
    ) -> (Cases, Vec<Vec<Pattern>>) {
        let mut numbers = 0..;
        let clause = |checked| -> Clause {
            let Checked { patterns, body, .. }: &Checked = checked;
            Clause { patterns, arm: body.as_ref().and_then(|_| numbers.next()) }
        };
        let (tree, missing) = self.cover(subjects, &checked.iter().map(clause).collect::<Vec<_>>());
        let arm = |Checked { patterns, body, span, .. }: &Checked| {
            Some(Arm { patterns: patterns.clone(), body: body.clone()?, span: *span })
        };
        let arms: Vec<Arm> = checked.iter().filter_map(arm).collect();
        let mut is_reached = vec![false; arms.len()];
        tree.for_each_node(|node| {
            if let Tree::Leaf { arm, .. } = node {
                is_reached[*arm] = true;
            }
        });
        let all: Vec<_> = checked.iter().filter(|it| it.body.is_some()).zip(is_reached).collect();
        for copies in all.chunk_by(|(a, _), (b, _)| a.span == b.span) {
            let reached: Vec<_> = copies.iter().filter(|copy| copy.1).map(|copy| copy.0).collect();
            let unreached = copies.iter().filter(|copy| !copy.1);
            unreached
                .filter_map(|copy| unreachable(copy.0, &reached))
                .for_each(|it| self.report(it));
        }
        (Cases { tree: Rc::new(tree), arms }, missing)
    }
}

pub fn missing_cases(what: &str, missing: &[String], span: Span) -> Diagnostic {
    let mut lines: Vec<String> =
        missing.iter().take(MAX_LISTED).map(|case| clipped(case.clone(), 200)).collect();
    let diagnostic = Diagnostic::error(format!("{what} does not cover every case"));
    let hint = "add what is missing, or mark the definition `partial`";
    if let [only] = &lines[..] {
        return diagnostic.label(span, format!("`{only}` is missing")).hint(hint);
    }
    lines.extend((missing.len() > MAX_LISTED).then(|| "...".to_owned()));
    diagnostic.label(span, "cases are missing").note(lines.join("\n")).hint(hint)
}
