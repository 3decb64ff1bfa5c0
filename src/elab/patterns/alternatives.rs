//! Alternatives in patterns. `f (A x | B x) = e` stands for `f (A x) = e; f (B x) = e`, so each
//! copy of `e` is checked with what its own pattern says about the types.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::matching::Checked;
use crate::core::{Name, Term, Value};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Local, Scope};
use crate::elab::inference::expr::Source;
use crate::stack::grow;
use crate::syntax::tree::{Pattern, PatternKind};

/// How many copies of one expression the alternatives round it may make.
const MAX_COPIES: usize = 4_096;

/// The variables of a pattern, and where each is bound.
type Bound = BTreeMap<Name, Span>;

/// What the copies of one clause or arm share.
pub struct Copies {
    count: usize,
    span: Span,
    /// The variables that alternatives bind.
    names: Bound,
    /// For each, its type in the first copy, as [`Elaborator::outline`] and as text, and its place.
    types: RefCell<BTreeMap<Name, (Term, String, Span)>>,
}

/// The rows of patterns that one row stands for, none of which has alternatives.
pub struct Expanded {
    pub rows: Vec<Vec<Pattern>>,
    /// `None` if there were no alternatives.
    pub copies: Option<Rc<Copies>>,
}

/// The right side of one copy.
pub fn copy_of(body: Source, copies: Option<&Rc<Copies>>) -> Source {
    let Some(copies) = copies.cloned() else { return body };
    Source::deferred(body.span(), move |elab, scope, expected, patience| {
        let scope = Scope { copies: scope.copies.max(1) * copies.count, ..scope.clone() };
        if scope.copies > MAX_COPIES {
            return elab.refuse(too_many(copies.span));
        }
        match elab.types_agree(&scope, &copies) {
            true => elab.check_with(&scope, &body, expected, patience),
            false => Term::error(),
        }
    })
}

fn too_many(span: Span) -> Diagnostic {
    Diagnostic::error("these alternatives have too many combinations")
        .label(span, format!("with those of the matches round them, the limit is {MAX_COPIES}"))
        .hint("move a part of the match into a function of its own")
}

/// Every way to take one of each of some choices, with the first choice changing slowest.
fn combinations(choices: Vec<Vec<Pattern>>) -> Vec<Vec<Pattern>> {
    let mut rows = vec![Vec::new()];
    for choice in choices {
        match &choice[..] {
            [only] => rows.iter_mut().for_each(|row| row.push(only.clone())),
            _ => {
                let longer = |row: &Vec<Pattern>, last: &Pattern| {
                    [&row[..], std::slice::from_ref(last)].concat()
                };
                rows = rows
                    .iter()
                    .flat_map(|row| choice.iter().map(|last| longer(row, last)))
                    .collect();
            }
        }
    }
    rows
}

fn choices(pattern: &Pattern) -> Vec<Pattern> {
    let parts = pattern.parts().into_iter().map(|part| grow(|| choices(part)));
    match &*pattern.kind {
        PatternKind::Alternatives(_) => parts.flatten().collect(),
        _ => combinations(parts.collect())
            .into_iter()
            .map(|parts| pattern.with_parts(parts))
            .collect(),
    }
}

fn count_choices(pattern: &Pattern) -> usize {
    let counts = pattern.parts().into_iter().map(|part| grow(|| count_choices(part)));
    match &*pattern.kind {
        PatternKind::Alternatives(_) => counts.fold(0, usize::saturating_add),
        _ => counts.fold(1, usize::saturating_mul),
    }
}

/// The warning for a clause or arm that nothing reaches, given the copies of it that are reached.
pub fn unreachable(arm: &Checked, reached: &[&Checked]) -> Option<Diagnostic> {
    if reached.is_empty() {
        let warning = Diagnostic::warning("this case is unreachable");
        return Some(warning.label(arm.span?, "the cases above it match everything that it does"));
    }
    let is_unused = |place: &&Span| !reached.iter().any(|copy| copy.places.contains(place));
    let warning = Diagnostic::warning("this alternative is unreachable");
    Some(
        warning
            .label(*arm.places.iter().find(is_unused)?, "what it matches has been matched before"),
    )
}

impl Elaborator<'_> {
    /// `None` if the alternatives are at fault.
    pub fn expand(&mut self, row: Vec<Pattern>, span: Span) -> Option<Expanded> {
        let count = row.iter().map(count_choices).fold(1, usize::saturating_mul);
        if count == 1 {
            return Some(Expanded { rows: vec![row], copies: None });
        }
        if count > MAX_COPIES {
            self.report(too_many(span));
            return None;
        }
        let mut names = Bound::new();
        for pattern in &row {
            self.bound_by(pattern, &mut Bound::new(), &mut names)?;
        }
        let copies = Copies { count, span, names, types: RefCell::default() };
        Some(Expanded {
            rows: combinations(row.iter().map(choices).collect()),
            copies: Some(copies.into()),
        })
    }

    /// The arms of a `case` without alternatives.
    pub fn expand_arms(
        &mut self,
        arms: Vec<(Pattern, Option<Source>)>,
    ) -> Option<Vec<(Pattern, Option<Source>)>> {
        let mut all = Vec::new();
        for (pattern, body) in arms {
            let span = pattern.span;
            let Expanded { rows, copies } = self.expand(vec![pattern], span)?;
            let body = body.map(|body| copy_of(body, copies.as_ref()));
            // The copies of an arm are known by having one span.
            let whole = |pattern| match copies {
                Some(_) => Pattern::new(PatternKind::Alternatives(vec![pattern]), span),
                None => pattern,
            };
            all.extend(rows.into_iter().flatten().map(|pattern| (whole(pattern), body.clone())));
        }
        Some(all)
    }

    /// Adds a pattern's variables to `bound`, and those inside alternatives to `shared` too.
    fn bound_by(&mut self, pattern: &Pattern, bound: &mut Bound, shared: &mut Bound) -> Option<()> {
        match &*pattern.kind {
            PatternKind::Apply { head, .. } if self.is_variable(pattern) => {
                bound.insert(head.name.clone(), head.span);
            }
            PatternKind::Named(name, _) => bound.extend([(name.text.clone(), name.span)]),
            PatternKind::Alternatives(all) => {
                let mut first: Option<Bound> = None;
                for alternative in all {
                    self.refuse_guard(alternative, first.is_some())?;
                    let mut own = Bound::new();
                    grow(|| self.bound_by(alternative, &mut own, shared))?;
                    let first = first.get_or_insert_with(|| own.clone());
                    self.require_names(first, &own, alternative.span)?;
                    self.require_names(&own, first, all[0].span)?;
                }
                shared.extend(first.clone()?);
                bound.extend(first?);
                return Some(());
            }
            _ => {}
        }
        pattern.parts().into_iter().try_for_each(|part| grow(|| self.bound_by(part, bound, shared)))
    }

    /// `n | n > 0` is a habit from Haskell.
    fn refuse_guard(&mut self, alternative: &Pattern, is_later: bool) -> Option<()> {
        if let PatternKind::Apply { head, args } = &*alternative.kind
            && (is_later && !args.is_empty())
            && self.names.resolve(head).is_ok_and(|it| {
                it.global().is_some_and(|id| self.context.constructor(id).is_none())
            })
        {
            let error = Diagnostic::error(format!("`{head}` is not a constructor"));
            let error = error.label(alternative.span, "after `|` comes another pattern");
            self.report(error.hint("there are no guards: use `if` or `case`"));
            return None;
        }
        Some(())
    }

    fn require_names(&mut self, wanted: &Bound, bound: &Bound, span: Span) -> Option<()> {
        let Some((name, place)) = wanted.iter().find(|(name, _)| !bound.contains_key(*name)) else {
            return Some(());
        };
        self.report(
            Diagnostic::error(format!("not every alternative binds `{name}`"))
                .label(span, "this one does not")
                .label(*place, "it is bound here")
                .hint("alternatives bind the same names; `_` binds none"),
        );
        None
    }

    fn types_agree(&mut self, scope: &Scope, copies: &Copies) -> bool {
        copies.names.iter().all(|(name, first_place)| {
            let Some(Local::Host(var)) = scope.names.get(name) else { return true };
            let (ty, place) = (self.type_of(var), var.span().unwrap_or(*first_place));
            let (outline, mut types) = (self.outline(&ty), copies.types.borrow_mut());
            let (first, shown, first_place) = types
                .entry(name.clone())
                .or_insert_with(|| (outline.clone(), self.brief(&ty), place));
            let agrees =
                self.machine.convertible(&self.machine.value(first), &self.machine.value(&outline));
            if !agrees {
                self.report(
                    Diagnostic::error(format!("the alternatives give `{name}` different types"))
                        .label(place, format!("here it has type `{}`", self.brief(&ty)))
                        .label(*first_place, format!("here it has type `{shown}`")),
                );
            }
            agrees
        })
    }

    /// A type with a wildcard for each variable and unknown, since each copy has its own.
    fn outline(&self, ty: &Value) -> Term {
        let machine = &self.machine;
        let term =
            machine.substitute(ty, &|var| Some(machine.meaning(var).unwrap_or_else(Value::error)));
        if machine.mentions(&term).unsolved.is_empty() { term } else { Term::error() }
    }
}
