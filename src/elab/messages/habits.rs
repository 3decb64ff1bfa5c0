//! Mistakes that have one cause and would give several mismatches: an operator of the wrong type,
//! arguments in the wrong order, and a de Bruijn index that is too deep.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::core::{GlobalId, Known, PRELUDE, Value, is_operator};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::Elaborator;
use crate::elab::inference::apply::Operand;

pub const REFL_HINT: &str =
    "`refl` takes no argument, as the value is implicit: write `refl` alone";

/// What has been seen of the declaration in hand, in case it has an error.
#[derive(Default)]
pub struct Clues {
    /// The uses of the prelude's operators, by the span of each operand.
    operands: FxHashMap<Span, Operation>,
    /// Likewise, by the span of the whole.
    results: FxHashMap<Span, Operation>,
    /// The formulas that have been blamed for using operators at a type.
    blamed: FxHashSet<(Span, Option<GlobalId>)>,
    /// The calls of a language's constructors that take an index, and the span of that index.
    indices: Vec<(Span, Span)>,
    pub mismatches: Vec<Mismatch>,
}

pub struct Mismatch {
    pub span: Span,
    /// `None` for a lambda.
    pub found: Option<Value>,
    pub expected: Value,
}

#[derive(Clone, Copy)]
struct Operation {
    operator: GlobalId,
    /// The outermost operation that this is a part of.
    formula: Span,
}

pub enum Verdict {
    /// A title and a hint.
    Cause(String, String),
    AlreadyReported,
}

/// What to write in place of an operator of the prelude, for values of another type.
fn replacement(operator: &str, ty: Option<Known>) -> Option<String> {
    use Known::*;
    let is_arithmetic = matches!(operator, "+" | "-" | "*" | "/");
    let is_equality = matches!(operator, "==" | "/=");
    let is_comparison = is_equality || matches!(operator, "<" | "<=" | ">" | ">=");
    let hint = match (operator, ty) {
        ("++", Some(List)) => "two `List`s are joined by `append xs ys`",
        ("++", Some(Vect)) => "two `Vect`s are joined by `vappend xs ys`, from `std.vect`",
        ("::", Some(List)) => {
            "`::` and `VNil` build a `Vect`; a `List` is built with `Cons` and `Nil`"
        }
        ("+", Some(String)) => "texts are joined by `++`",
        (_, Some(Nat)) if is_arithmetic => {
            "`plus`, `minus` and `mult` work on `Nat`s; `natToInt` and `intToNat` convert them"
        }
        (_, Some(Nat)) if is_comparison => "`natToInt` makes an `Int` of a `Nat`",
        (_, Some(Float)) if is_arithmetic || is_comparison => {
            return Some(format!(
                "the operators on `Float`s end in a dot: write `{operator}.`; `intToFloat` makes a `Float` of an `Int`"
            ));
        }
        (_, Some(Int)) if operator.len() > 1 && operator.ends_with('.') => {
            let plain = operator.trim_end_matches('.');
            return Some(format!(
                "`Int`s have `{plain}`; `intToFloat` makes a `Float` of an `Int`"
            ));
        }
        (_, Some(String)) if is_comparison => "texts are compared by `strEq a b` and `strLt a b`",
        (_, Some(Char)) if is_comparison => {
            "characters are compared by `charEq a b`, or by their `ord`"
        }
        _ if is_equality => "there are no type classes: compare other values by matching on them",
        _ => return None,
    };
    Some(hint.into())
}

impl Elaborator<'_> {
    /// Notes a call of a global before its operands are checked.
    pub fn note_call(&mut self, id: GlobalId, operands: &[Operand], span: Span) {
        let global = &self.context[id];
        if is_operator(&global.name) && &*global.module == PRELUDE && operands.len() == 2 {
            let formula = self.clues.operands.get(&span).map_or(span, |outer| outer.formula);
            let operation = Operation { operator: id, formula };
            self.clues.operands.extend(operands.iter().map(|it| (it.source.span(), operation)));
            self.clues.results.insert(span, operation);
        }
        if let Some(constructor) = self.context.constructor(id).filter(|_| !operands.is_empty()) {
            let params = global.ty.telescope().0.into_iter().filter(|param| param.is_explicit());
            for (param, operand) in params.zip(operands.iter().filter(|it| it.name.is_none())) {
                if param.ty.head_global().is_some_and(|ty| self.is_index(ty))
                    && !self.is_index(constructor.data)
                    && self.is_recursive(constructor.data)
                {
                    self.clues.indices.push((span, operand.source.span()));
                }
            }
        }
    }

    /// The families of the explicit fields of each constructor of a type.
    fn field_families(&self, family: GlobalId) -> impl Iterator<Item = Vec<Option<GlobalId>>> {
        let constructors =
            self.context.data(family).into_iter().flat_map(|data| &data.constructors);
        constructors.map(|&id| {
            let fields =
                self.context[id].ty.telescope().0.into_iter().filter(|it| it.is_explicit());
            fields.map(|field| field.ty.head_global()).collect()
        })
    }

    /// Whether a type counts places in something, as `Fin` and `Elem` do.
    fn is_index(&self, family: GlobalId) -> bool {
        !self.context[family].ty.telescope().0.is_empty()
            && self.field_families(family).eq([vec![], vec![Some(family)]])
    }

    /// Whether a type is an indexed tree, as the terms of a language are.
    fn is_recursive(&self, family: GlobalId) -> bool {
        !self.context[family].ty.telescope().0.is_empty()
            && self.field_families(family).any(|fields| fields.contains(&Some(family)))
    }

    /// The cause of a mismatch, if it is one of these habits. `parts` are the values that differ.
    pub fn diagnose(
        &mut self,
        span: Span,
        types: [&Value; 2],
        parts: [&Value; 2],
    ) -> Option<Verdict> {
        let [found, expected] = types;
        self.clues.mismatches.push(Mismatch {
            span,
            found: Some(found.clone()),
            expected: expected.clone(),
        });
        let head =
            |part: &Value| self.context.as_known(self.machine.view(&self.machine.whnf(part))?.0);
        if let [
            Some(Known::Succ | Known::Cons | Known::VCons),
            Some(Known::Zero | Known::Nil | Known::VNil),
        ] = parts.map(head)
        {
            return self
                .index_too_deep(span)
                .map(|(title, hint)| Verdict::Cause(title.into(), hint.into()));
        }
        let as_operand = self.clues.operands.get(&span).map(|&operation| (operation, found));
        let as_result = self.clues.results.get(&span).map(|&operation| (operation, expected));
        let is_result = as_result.is_some();
        as_result
            .and_then(|it| self.misused_operator(it, true))
            .or_else(|| self.misused_operator(as_operand.filter(|_| !is_result)?, false))
    }

    fn misused_operator(
        &mut self,
        (operation, ty): (Operation, &Value),
        is_result: bool,
    ) -> Option<Verdict> {
        let (name, reduced) = (&*self.context[operation.operator].name, self.machine.whnf(ty));
        let (known, key) = (
            self.known_family(&reduced),
            (operation.formula, reduced.as_global().map(|(id, _)| id)),
        );
        if self.clues.blamed.contains(&key) {
            return Some(Verdict::AlreadyReported);
        }
        // Where a text is wanted of `a + b`, the operator is not at fault.
        if is_result
            && (name.starts_with(['=', '<', '>'])
                || name.starts_with("/=")
                || known == Some(Known::String))
        {
            return None;
        }
        let hint = replacement(name, known)?;
        self.clues.blamed.insert(key);
        Some(Verdict::Cause(
            format!("mismatched types: `{name}` does not work on `{}`", self.brief(ty)),
            hint,
        ))
    }

    /// The cause of an index that is not below its bound, if it stands for a variable of a language.
    pub fn index_too_deep(&self, span: Span) -> Option<(&'static str, &'static str)> {
        let is_at = |(call, index): &(Span, Span)| *call == span || index.to(span) == *index;
        self.clues.indices.iter().any(is_at).then_some((
            "this de Bruijn index is too deep: nothing binds its variable",
            "an index counts the binders between a variable and its own, so the innermost is zero",
        ))
    }

    /// Replaces the errors in two operands by one, if each has the type that the other should have.
    /// `since` is how many mismatches there were before the call.
    pub fn suspect_swap(&mut self, operands: &[Span], since: usize) {
        let own = self.clues.mismatches[since..].iter().filter(|it| operands.contains(&it.span));
        let own: Vec<_> = own.map(|it| (it.span, it.found.clone(), it.expected.clone())).collect();
        let [first, second] = &own[..] else { return };
        if first.0 == second.0 {
            return;
        }
        if !self.could_be(first.1.as_ref(), &second.2)
            || !self.could_be(second.1.as_ref(), &first.2)
        {
            return;
        }
        let is_own = |error: &Diagnostic| {
            error.labels.first().is_some_and(|it| [first.0, second.0].contains(&it.span))
        };
        self.diagnostics.retain(|error| !is_own(error));
        let mut both = [first, second];
        both.sort_by_key(|(span, ..)| *span);
        let error = Diagnostic::error("mismatched types: these two arguments seem to be swapped");
        let error = both.into_iter().fold(error, |error, (span, found, expected)| {
            let found =
                found.as_ref().map_or("a function".into(), |ty| format!("`{}`", self.brief(ty)));
            error.label(*span, format!("expected `{}`, found {found}", self.brief(expected)))
        });
        self.report(
            error.hint("each has the type that the other should have, so change their order"),
        );
    }

    /// Whether a value of one type, or a lambda, might do where another is expected.
    fn could_be(&mut self, found: Option<&Value>, expected: &Value) -> bool {
        let wanted = self.machine.whnf(expected);
        let Some(found) = found else { return wanted.as_pi().is_some() };
        let families = [self.machine.whnf(found), wanted].map(|ty| self.known_family(&ty));
        // A literal that does not fit is given its default type.
        let mut fits = matches!(
            families,
            [Some(Known::Int), Some(Known::Nat | Known::Float | Known::Fin)]
                | [Some(Known::List), Some(Known::Vect)]
        );
        self.attempt(|elab, progress| {
            fits |= elab.equate(found, expected, progress).is_ok();
            false
        });
        fits
    }
}
