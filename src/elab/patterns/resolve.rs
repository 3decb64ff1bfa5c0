//! Patterns with their names looked up and their synonyms expanded, before they have types.

use std::rc::Rc;

use crate::core::{self, Context, GlobalId, Known, Name, Test, Totality};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::Elaborator;
use crate::elab::messages::habits::REFL_HINT;
use crate::elab::names::{Entity, Unresolved, direct_path};
use crate::primitive::Literal;
use crate::stack::grow;
use crate::syntax::tree::{self, Path, Pattern, PatternKind};

#[derive(Clone)]
pub struct Shape {
    pub kind: ShapeKind,
    pub span: Span,
}

#[derive(Clone)]
pub enum ShapeKind {
    Any,
    Name(Name),
    /// `name@shape`
    Named(tree::Name, Rc<Shape>),
    Constructor(GlobalId, Rc<[tree::Arg<Shape>]>),
    Literal(tree::Literal),
    /// The items from a position on.
    List(Rc<[Shape]>, usize),
    /// A call, which can stand only where the other patterns force its value.
    Forced(Pattern),
}

impl Shape {
    /// The shape of a pattern that has been checked.
    pub fn of(pattern: &core::Pattern, context: &Context, span: Span) -> Shape {
        let kind = match &pattern.test {
            None => ShapeKind::Any,
            Some(Test::Constructor(id)) => {
                let fields = context[*id].ty.telescope().0.into_iter().zip(&pattern.fields);
                let fields = fields.filter(|(param, _)| param.is_explicit());
                let fields = fields.map(|(_, field)| grow(|| Shape::of(field, context, span)));
                return Shape::constructor(*id, fields, span);
            }
            Some(Test::Nat(number)) => ShapeKind::Literal(tree::Literal::Whole(*number as i64)),
            Some(Test::Literal(literal)) => ShapeKind::Literal(match literal {
                Literal::Int(number) => tree::Literal::Whole(*number),
                Literal::Float(number) => tree::Literal::Float(number.get()),
                Literal::Char(character) => tree::Literal::Char(*character),
                Literal::Text(bytes) => tree::Literal::Text(bytes.clone()),
            }),
        };
        Shape { kind, span }
    }

    pub fn constructor(id: GlobalId, fields: impl IntoIterator<Item = Shape>, span: Span) -> Shape {
        let args = fields.into_iter().map(|value| tree::Arg { implicit: None, value });
        Shape { kind: ShapeKind::Constructor(id, args.collect()), span }
    }
}

/// The use of a synonym that is being expanded.
struct Expansion<'s> {
    params: &'s [Name],
    args: Vec<Shape>,
    span: Span,
}

impl Elaborator<'_> {
    fn is_matchable(&self, entity: &Entity) -> bool {
        match entity {
            Entity::Global(id) => self.context.constructor(*id).is_some(),
            Entity::Synonym(_) => true,
            Entity::Broken | Entity::Dsl(_) => false,
        }
    }

    /// Whether a pattern is `_` or a name that is no constructor.
    pub fn is_variable(&self, pattern: &Pattern) -> bool {
        match &*pattern.kind {
            PatternKind::Wildcard => true,
            PatternKind::Apply { head, args } if args.is_empty() && head.qualifier.is_none() => {
                match self.names.resolve(head) {
                    Ok(Entity::Broken) => !head.name.starts_with(char::is_uppercase),
                    Ok(entity) => !self.is_matchable(&entity),
                    Err(Unresolved::Unknown) => true,
                    Err(Unresolved::Ambiguous(all)) => {
                        !all.iter().any(|(_, one)| self.is_matchable(one))
                    }
                }
            }
            _ => false,
        }
    }

    /// `None` if there is an error in it.
    pub fn shape(&mut self, pattern: &Pattern) -> Option<Shape> {
        self.shape_in(pattern, None)
    }

    fn shape_in(&mut self, pattern: &Pattern, within: Option<&Expansion>) -> Option<Shape> {
        let span = within.map_or(pattern.span, |expansion| expansion.span);
        if !self.machine.spend(1) {
            return None;
        }
        let built = |elab: &mut Self, known, parts: &[&Pattern]| {
            let fields = elab.shapes(parts.iter().copied(), within)?;
            Some(Shape::constructor(elab.context.known(known)?, fields, span))
        };
        let kind = match &*pattern.kind {
            PatternKind::Wildcard => ShapeKind::Any,
            PatternKind::Literal(literal) => ShapeKind::Literal(literal.clone()),
            PatternKind::Unit => return built(self, Known::II, &[]),
            PatternKind::Pair(first, second) => {
                return built(self, Known::MkPair, &[first, second]);
            }
            PatternKind::DependentPair(first, second) => {
                return built(self, Known::MkSigma, &[first, second]);
            }
            PatternKind::Named(name, inner) => {
                ShapeKind::Named(name.clone(), grow(|| self.shape_in(inner, within))?.into())
            }
            // Clauses and arms have had their alternatives expanded, down to one.
            PatternKind::Alternatives(all) if all.len() == 1 => {
                return self.shape_in(&all[0], within);
            }
            PatternKind::Alternatives(_) => {
                let error = Diagnostic::error("a pattern synonym cannot have alternatives");
                self.report(error.label(span, "it must also serve as an expression"));
                return None;
            }
            PatternKind::List(items) => {
                ShapeKind::List(self.shapes(items.iter(), within)?.into(), 0)
            }
            PatternKind::Apply { head, args } => match within {
                Some(Expansion { params, args, .. }) if head.qualifier.is_none() => {
                    return args.get(params.iter().position(|param| *param == head.name)?).cloned();
                }
                None if self.is_variable(pattern) => ShapeKind::Name(head.name.clone()),
                _ => return self.application_shape(pattern, head, args, within),
            },
        };
        Some(Shape { kind, span })
    }

    fn shapes<'p>(
        &mut self,
        patterns: impl Iterator<Item = &'p Pattern>,
        within: Option<&Expansion>,
    ) -> Option<Vec<Shape>> {
        let shapes: Vec<_> =
            patterns.map(|pattern| grow(|| self.shape_in(pattern, within))).collect();
        shapes.into_iter().collect()
    }

    fn application_shape(
        &mut self,
        pattern: &Pattern,
        head: &Path,
        args: &[tree::Arg<Pattern>],
        within: Option<&Expansion>,
    ) -> Option<Shape> {
        let span = within.map_or(pattern.span, |expansion| expansion.span);
        let entity = self
            .names
            .resolve(head)
            .map_err(|why| self.report(self.names.complain(head, why, &[])))
            .ok()?;
        if !self.is_matchable(&entity) {
            self.has_failed |= matches!(entity, Entity::Broken);
            return (!matches!(entity, Entity::Broken))
                .then(|| Shape { kind: ShapeKind::Forced(pattern.clone()), span });
        }
        let omitted = Some(Pattern::new(PatternKind::Wildcard, span));
        let args = match entity.global() {
            Some(id) => &self.in_field_order(id, args.to_vec(), omitted, span)?,
            None => args,
        };
        let fields = self.shapes(args.iter().map(|arg| &arg.value), within)?;
        let given = args.iter().filter(|arg| arg.implicit.is_none()).count();
        let wanted = match &entity {
            Entity::Global(id) => {
                self.context[*id].ty.telescope().0.iter().filter(|x| x.is_explicit()).count()
            }
            Entity::Synonym(synonym) => synonym.params.len(),
            _ => 0,
        };
        match entity {
            Entity::Global(id) if given == wanted => {
                let args = args
                    .iter()
                    .zip(fields)
                    .map(|(arg, value)| tree::Arg { implicit: arg.implicit.clone(), value });
                Some(Shape { kind: ShapeKind::Constructor(id, args.collect()), span })
            }
            Entity::Synonym(synonym) if given == wanted && given == args.len() => self.shape_in(
                &synonym.body,
                Some(&Expansion { params: &synonym.params, args: fields, span }),
            ),
            Entity::Global(id) if self.context[id].totality == Totality::REFUSED => {
                self.has_failed = true;
                None
            }
            _ => {
                let title = format!(
                    "`{head}` takes {}, but this pattern gives it {given}",
                    count(wanted, "argument")
                );
                let hint = "a constructor and its arguments go in brackets: `f (S k) = ...`";
                let diagnostic = Diagnostic::error(title).label(span, "here");
                self.report(match entity.global() {
                    _ if given == 0 => diagnostic.hint(hint),
                    Some(id) if self.context.is(id, Known::Refl) => diagnostic.hint(REFL_HINT),
                    _ => diagnostic,
                });
                None
            }
        }
    }

    /// The body of a synonym, with its constructors named so that they mean the same anywhere.
    pub fn close_pattern(&mut self, pattern: &Pattern, params: &[tree::Name]) -> Option<Pattern> {
        let shape = self.shape(pattern)?;
        let mut used = Vec::new();
        let closed = self.close_shape(&shape, params, &mut used)?;
        let unused = params.iter().find(|param| !used.contains(&param.text));
        if let Some(param) = unused {
            let title = format!("the pattern does not use `{}`", param.text);
            self.report(
                Diagnostic::error(title).label(param.span, "a match would have no value for this"),
            );
        }
        Some(closed)
    }

    fn close_shape(
        &mut self,
        shape: &Shape,
        params: &[tree::Name],
        used: &mut Vec<Name>,
    ) -> Option<Pattern> {
        let span = shape.span;
        let mut part =
            |elab: &mut Self, part: &Shape| grow(|| elab.close_shape(part, params, used));
        let kind = match &shape.kind {
            ShapeKind::Any => PatternKind::Wildcard,
            ShapeKind::Literal(literal) => PatternKind::Literal(literal.clone()),
            ShapeKind::List(items, _) => {
                PatternKind::List(items.iter().map(|item| part(self, item)).collect::<Option<_>>()?)
            }
            ShapeKind::Constructor(id, args) => {
                let args = args.iter().map(|arg| {
                    Some(tree::Arg {
                        implicit: arg.implicit.clone(),
                        value: part(self, &arg.value)?,
                    })
                });
                PatternKind::Apply {
                    head: direct_path(*id, span),
                    args: args.collect::<Option<_>>()?,
                }
            }
            ShapeKind::Name(name) if params.iter().any(|param| param.text == *name) => {
                used.push(name.clone());
                PatternKind::Apply {
                    head: Path { qualifier: None, name: name.clone(), span },
                    args: Vec::new(),
                }
            }
            ShapeKind::Name(_) | ShapeKind::Named(..) | ShapeKind::Forced(_) => {
                let title = "a pattern synonym is made of constructors and its own parameters";
                self.report(Diagnostic::error(title).label(span, "this is neither"));
                return None;
            }
        };
        Some(Pattern::new(kind, span))
    }
}

pub fn count(number: usize, noun: &str) -> String {
    match number {
        0 => format!("no {noun}s"),
        1 => format!("1 {noun}"),
        _ => format!("{number} {noun}s"),
    }
}
