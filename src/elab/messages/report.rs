//! Messages that show types: mismatches, failed searches, holes, and what could not be inferred.

use super::habits::Verdict;
use crate::core::{
    GlobalKind, Known, MAX_DEPTH, MetaId, Name, Printer, Term, TermKind, Value, Var, prefix_form,
};
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::elab::elaborator::{Elaborator, Hole, Local, Purpose};
use crate::elab::inference::tasks::Claim;
use crate::elab::totality::describe;

/// The most characters of one term that a message shows.
const MAX_WIDTH: usize = 600;

/// The most characters of a term that a label or a title shows.
const LABEL_WIDTH: usize = 60;

/// The most variables that a hole's context lists.
const MAX_CONTEXT: usize = 40;

pub fn clipped(mut text: String, width: usize) -> String {
    if let Some((end, _)) = text.char_indices().nth(width) {
        text.truncate(end);
        text.push_str("...");
    }
    text
}

impl Elaborator<'_> {
    /// Values as text, with the same name for the same thing throughout.
    fn show_with(&self, values: &[&Value], implicits: bool) -> Vec<String> {
        self.show_among(&[], values, implicits)
    }

    pub fn show_among(&self, named: &[&Var], values: &[&Value], implicits: bool) -> Vec<String> {
        let unknowns = |meta: MetaId| -> Name {
            match &self.origin(meta).purpose {
                Purpose::Argument(name, _) => name.clone(),
                _ => "_".into(),
            }
        };
        let mut printer = Printer::new(self.context);
        (printer.implicits, printer.unknowns) = (implicits, &unknowns);
        let terms: Vec<Term> =
            values.iter().map(|value| self.machine.summarise(value, implicits)).collect();
        // The variables that the source names keep their names, and others give way.
        let free = terms.iter().flat_map(|term| self.machine.mentions(term).vars);
        for var in named.iter().copied().cloned().chain(free.filter(|var| var.span().is_some())) {
            printer.var(&var);
        }
        terms.iter().map(|term| clipped(printer.term(term), MAX_WIDTH)).collect()
    }

    pub fn show(&self, value: &Value) -> String {
        self.show_with(&[value], false).concat()
    }

    /// A value as text that fits in a line.
    pub fn brief(&self, value: &Value) -> String {
        clipped(self.show(value), LABEL_WIDTH)
    }

    /// Whether an earlier error may be all that is wrong with a value.
    fn is_tainted(&self, value: &Value) -> bool {
        let mentions = self.machine.mentions(&self.machine.quote(value));
        mentions.has_error
            || (self.has_failed || !self.holes.is_empty()) && !mentions.unsolved.is_empty()
    }

    /// `path` holds the parts that differ, then each pair that encloses them.
    pub fn report_mismatch(&mut self, claim: &Claim, path: &[(Value, Value)]) {
        let whole = (claim.found.clone(), claim.expected.clone());
        let (left, right) = path.first().unwrap_or(&whole);
        let values = [&claim.found, &claim.expected, left, right];
        let mut shown = self.show_with(&values, false);
        if shown[0] == shown[1] {
            shown = self.show_with(&values, true);
        }
        let [found, expected, part, wanted] = &shown[..] else { return };
        let mut pairs = path.iter().take(100).chain([&whole]);
        let explained =
            pairs.find_map(|(left, right)| self.explain_mismatch(left, right, claim.span));
        let (title, hint) = match (
            explained,
            self.diagnose(claim.span, [&claim.found, &claim.expected], [left, right]),
        ) {
            (Some(title), _) => (title, None),
            (None, Some(Verdict::Cause(title, hint))) => (title, Some(hint)),
            (None, Some(Verdict::AlreadyReported)) => return,
            (None, None) => ("mismatched types".into(), self.mismatch_hint(claim, left, right)),
        };
        let short = |text: &String| clipped(text.clone(), LABEL_WIDTH);
        let label = format!("expected `{}`, found `{}`", short(expected), short(found));
        let mut diagnostic = Diagnostic::error(title);
        let is_whole = part == found && wanted == expected;
        if is_whole && label.len() <= LABEL_WIDTH + 20 {
            diagnostic = diagnostic.label(claim.span, label);
        } else {
            let place = self.hidden_argument(path).unwrap_or_else(|| "its type".into());
            let differs =
                format!("{place} has `{}` where `{}` is expected", short(part), short(wanted));
            let label =
                if is_whole { "this does not have the expected type".to_owned() } else { differs };
            diagnostic = diagnostic.label(claim.span, label).note(contrast(expected, found));
        }
        diagnostic.hint = hint;
        self.report(diagnostic);
    }

    /// Names the implicit argument in which a difference lies, which the types as shown leave out.
    fn hidden_argument(&self, path: &[(Value, Value)]) -> Option<String> {
        path.windows(2).rev().find_map(|step| {
            let (part, whole) = (&step[0].0, self.machine.whnf(&step[1].0));
            let (id, args) = whole.as_global()?;
            let at = args.iter().position(|arg| !arg.mode.is_explicit() && arg.value.is(part))?;
            let (global, params) = (&self.context[id], self.context[id].ty.telescope().0);
            Some(format!("the implicit `{}` of `{}`", params.get(at)?.var.name(), global.name))
        })
    }

    fn mismatch_hint(&self, claim: &Claim, left: &Value, right: &Value) -> Option<String> {
        let machine = &self.machine;
        let (left, right) = (machine.whnf(left), machine.whnf(right));
        let (found, expected) = (machine.whnf(&claim.found), machine.whnf(&claim.expected));
        if let Some(folded) = [&left, &right].into_iter().find_map(|side| self.folded_call(side)) {
            return Some(folded);
        }
        if [&left, &right].iter().any(|side| side.as_meta().is_some()) {
            return Some(
                "the unknown would have to hold itself, or a variable that is bound later".into(),
            );
        }
        let hint = match (self.known_family(&found), self.known_family(&expected)) {
            (Some(Known::Nat), Some(Known::Int)) => {
                "`natToInt` makes an `Int` of a `Nat`; `plus`, `minus` and `mult` work on `Nat`s"
            }
            (Some(Known::Int), Some(Known::Nat)) => {
                "`intToNat` makes a `Nat` of an `Int`; `plus`, `minus` and `mult` work on `Nat`s"
            }
            (Some(Known::Int), Some(Known::Float)) => {
                "`intToFloat` makes a `Float` of an `Int`; \
                         the operators on `Float`s end in a dot, as `+.` does"
            }
            (Some(Known::Int), Some(Known::String)) => "`showInt` makes a `String` of an `Int`",
            (Some(Known::Nat), Some(Known::String)) => "`showNat` makes a `String` of a `Nat`",
            (Some(Known::Vect), Some(Known::List)) => {
                "`::` and `VNil` build a `Vect`; a `List` is built with `Cons` and `Nil`"
            }
            (Some(Known::Pair), None) if self.is_set(&expected) => {
                "the type of pairs is written `(A & B)`"
            }
            (Some(Known::Io), family)
                if family != Some(Known::Io) && expected.as_pi().is_none() =>
            {
                "this is an action; in a `do` block, `x <- action` names its result"
            }
            _ if found.as_pi().is_some() && expected.as_pi().is_none() => {
                "this is a function: is an argument missing?"
            }
            _ if expected.as_pi().is_some() && found.as_pi().is_none() => return None,
            (family, Some(Known::Io)) if family != Some(Known::Io) => {
                "`return` makes an action of a value"
            }
            _ => return None,
        };
        Some(hint.to_owned())
    }

    /// Says why a value is stuck, if that may be for want of a proof that something in it terminates.
    pub fn folded_call(&self, value: &Value) -> Option<String> {
        let reduced = self.machine.whnf(value);
        if self.machine.is_canonical(&reduced) { None } else { self.folded_within(&reduced) }
    }

    /// The first function anywhere in a value that the checker does not unfold, and why.
    fn folded_within(&self, value: &Value) -> Option<String> {
        const STEPS: u64 = 100_000;
        let (machine, context, mut hint) = (&self.machine, self.context, None);
        let term =
            machine.within(STEPS, || machine.substitute(value, &|var| machine.meaning(var)))?;
        term.for_each_node(|node| {
            let (TermKind::Global(id), None) = (node.kind(), &hint) else { return };
            let name = &context[*id].name;
            hint = match context[*id].kind {
                GlobalKind::Declared => {
                    Some(format!("`{name}` cannot be unfolded before its clauses are complete"))
                }
                GlobalKind::Function(_) if context.projected(*id).is_none() => {
                    describe(context, *id).map(|reason| {
                        format!("`{name}` is not unfolded in types, because {reason}")
                    })
                }
                _ => None,
            };
        });
        hint
    }

    /// Reports an equation that is neither solved nor refuted.
    pub fn report_undecided(&mut self, claim: &Claim, left: &Value, right: &Value) {
        if self.is_tainted(left) || self.is_tainted(right) {
            self.has_failed |= self.holes.is_empty();
            return;
        }
        let hint =
            self.folded_call(left).or_else(|| self.folded_call(right)).unwrap_or_else(|| {
                "give a type with `(e : T)`, or an implicit argument with `{name = value}`".into()
            });
        let shown = self.show_with(&[&claim.found, &claim.expected, left, right], false);
        let [found, expected, left, right] = &shown[..] else { return };
        let (left, right) =
            (clipped(left.clone(), LABEL_WIDTH), clipped(right.clone(), LABEL_WIDTH));
        self.report(
            Diagnostic::error("cannot tell whether these types are the same")
                .label(claim.span, format!("nothing makes `{left}` equal to `{right}`"))
                .note(contrast(expected, found))
                .hint(hint),
        );
    }

    pub fn report_unproved(&mut self, goal: &Value, span: Span, gave_up: bool) {
        if self.is_tainted(goal) {
            self.has_failed |= self.holes.is_empty();
            return;
        }
        let title = self.explain_goal(goal, span).unwrap_or_else(|| "no proof was found".into());
        let (written, reduced) = (self.show(goal), self.show(&self.machine.whnf(goal)));
        let mut diagnostic =
            Diagnostic::error(title).label(span, format!("this must prove `{}`", self.brief(goal)));
        if written != reduced || written.len() > LABEL_WIDTH {
            diagnostic = diagnostic.note(format!("goal: {reduced}"));
        }
        if let Some(hint) = self.folded_within(goal) {
            diagnostic = diagnostic.hint(hint);
        } else if gave_up {
            diagnostic = diagnostic
                .hint("the search reached its limit; write the proof, or part of it, by hand");
        }
        self.report(diagnostic);
    }

    /// Reports the first unknown that is left in some terms.
    pub fn report_unsolved(&mut self, terms: &[&Term]) {
        let unsolved = terms.iter().flat_map(|term| self.machine.mentions(term).unsolved);
        let Some(meta) = unsolved.min_by_key(|&meta| (self.origin(meta).span.start, meta)) else {
            return;
        };
        if !self.has_failed && self.holes.is_empty() {
            self.report_unknown(meta);
        }
    }

    pub fn report_unknown(&mut self, meta: MetaId) {
        let ty = self.brief(&self.machine.meta_type(meta));
        let origin = self.origin(meta);
        let diagnostic = match &origin.purpose {
            Purpose::Argument(name, function) => {
                let function =
                    function.map(|id| format!(" of `{}`", prefix_form(&self.context[id].name)));
                Diagnostic::error(format!(
                    "cannot infer the argument `{name}`{}",
                    function.unwrap_or_default()
                ))
                .label(origin.span, format!("nothing here decides this `{ty}`"))
                .hint(format!(
                    "give a type with `(e : T)`, or the argument with `{{{name} = value}}`"
                ))
            }
            Purpose::Type => Diagnostic::error("cannot infer the type of this")
                .label(origin.span, "nothing decides it")
                .hint("give the type, as in `(e : T)`"),
            Purpose::Blank | Purpose::Placeholder => {
                Diagnostic::error("cannot infer what `_` stands for")
                    .label(origin.span, format!("nothing decides this `{ty}`"))
                    .hint("`?` searches for a value, and `?name` shows what is wanted")
            }
        };
        self.report(diagnostic);
    }

    fn describe_hole(&self, hole: &Hole) -> Diagnostic {
        let locals = hole.scope.names.iter().filter_map(|(name, local)| match local {
            Local::Host(var) => Some((var, name)),
            Local::Object(_) | Local::Lifted(_) => None,
        });
        let mut locals: Vec<(&Var, &Name)> = locals.collect();
        locals.sort_by_key(|(var, name)| (var.serial(), *name));
        let locals = &locals[locals.len().saturating_sub(MAX_CONTEXT)..];
        let values = locals.iter().flat_map(|(var, _)| [Value::var(var), self.type_of(var)]);
        let values: Vec<Value> = values.chain([hole.goal.clone()]).collect();
        let named: Vec<&Var> = locals.iter().map(|(var, _)| *var).collect();
        let shown = self.show_among(&named, &values.iter().collect::<Vec<_>>(), false);
        let entry = |((var, name), texts): (&(&Var, &Name), &[String])| {
            let is_refined =
                hole.assumptions.refines(var) && texts[0] != ***name && texts[0] != "_";
            let value = if is_refined { format!(" = {}", texts[0]) } else { String::new() };
            format!("{name} : {}{value}", texts[1])
        };
        let mut lines: Vec<String> = locals.iter().zip(shown.chunks(2)).map(entry).collect();
        let goal = format!("?{} : {}", hole.name, shown[shown.len() - 1]);
        if !lines.is_empty() {
            lines.push("-".repeat(goal.chars().count().min(LABEL_WIDTH)));
        }
        lines.push(goal);
        Diagnostic::new(Severity::Info, format!("hole `?{}`", hole.name))
            .label(hole.span, format!("wants `{}`", self.brief(&hole.goal)))
            .note(lines.join("\n"))
    }

    /// Everything that there is to say about the declaration, and whether it is refused.
    pub fn conclude(mut self) -> (Vec<Diagnostic>, bool) {
        self.note_binders();
        if self.machine.is_exhausted() {
            let hint = "make the types smaller, or move the computation out of them";
            let hint = match self.machine.is_too_deep() {
                true => format!("{hint}: it nests more than {MAX_DEPTH} deep"),
                false => format!("{hint}, or allow more with `--steps`"),
            };
            self.diagnostics.push(
                Diagnostic::error("checking this takes too much computation")
                    .label(self.latest, "the limit was reached here")
                    .note(
                        "The checker evaluates types, and gives up when they are too large \
                         or take too long.",
                    )
                    .hint(hint),
            );
            return (self.diagnostics, true);
        }
        for hole in std::mem::take(&mut self.holes) {
            let description =
                self.assuming(hole.assumptions.clone(), |elab| elab.describe_hole(&hole));
            self.diagnostics.push(description);
        }
        self.diagnostics
            .sort_by_key(|diagnostic| diagnostic.labels.first().map(|label| label.span.start));
        self.diagnostics.dedup_by(|a, b| {
            a.title == b.title
                && a.labels.first().map(|label| label.span)
                    == b.labels.first().map(|label| label.span)
        });
        (self.diagnostics, self.has_failed)
    }
}

/// Two types one above the other, with a mark under the part that differs.
fn contrast(expected: &str, found: &str) -> String {
    let (wanted, got): (Vec<char>, Vec<char>) =
        (expected.chars().collect(), found.chars().collect());
    let is_word = |c: &char| c.is_alphanumeric() || matches!(c, '_' | '\'' | '?');
    let mut start = wanted.iter().zip(&got).take_while(|(a, b)| a == b).count();
    start -= got[..start].iter().rev().take_while(|c| is_word(c)).count();
    let common =
        wanted[start..].iter().rev().zip(got[start..].iter().rev()).take_while(|(a, b)| a == b);
    let mut end = got.len() - common.count();
    end += got[end..].iter().take_while(|c| is_word(c)).count();
    let text = format!("expected: {expected}\n   found: {found}");
    if start >= end || end - start == got.len() || got.len() > 100 {
        return text;
    }
    format!("{text}\n          {}{}", " ".repeat(start), "^".repeat(end - start))
}
