//! Checking the patterns of one clause, and learning what they say about its types.
//!
//! A pattern is taken up only once its type is known to be the right family, so an argument is
//! examined after whatever decides its type, wherever that stands.

use super::forced::Definition;
use super::resolve::{Shape, ShapeKind};
use crate::core::{Binder, GlobalId, Known, Name, Pattern, Possibility, Test, Value, Var};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Local, Scope};
use crate::elab::inference::literal::{MAX_UNARY, constant};
use crate::elab::names::{habit, nearest};
use crate::stack::grow;
use crate::syntax::tree;

/// The largest `Nat` pattern that is spelled out in constructors.
const SMALL_NAT: u64 = 32;

/// A value that a clause matches: one of its subjects, or a field of another.
pub struct Occurrence {
    pub var: Var,
    pub ty: Value,
    pub shape: Shape,
    pub is_explicit: bool,
    /// What the pattern calls it: its variable, or each name before an `@`.
    names: Vec<(Name, Span)>,
    test: Option<Test>,
    fields: Vec<usize>,
}

impl Occurrence {
    /// The occurrence for a parameter or field, which the pattern or else the binder names.
    pub fn new(binder: &Binder, shape: Option<Shape>, span: Span) -> Occurrence {
        let (mut shape, mut names) =
            (shape.unwrap_or(Shape { kind: ShapeKind::Any, span }), Vec::new());
        while let ShapeKind::Named(name, inner) = &shape.kind {
            names.push((name.text.clone(), name.span));
            shape = Shape::clone(inner);
        }
        if let ShapeKind::Name(name) = &shape.kind {
            names.push((name.clone(), shape.span));
        }
        let var = match names.first() {
            Some((name, span)) => Var::new(name.clone(), Some(*span), binder.var.is_lazy()),
            None => Var::new(binder.var.name().clone(), None, binder.var.is_lazy()),
        };
        let is_explicit = binder.is_explicit();
        Occurrence {
            var,
            ty: Value::error(),
            shape,
            is_explicit,
            names,
            test: None,
            fields: Vec::new(),
        }
    }
}

/// Whose patterns these are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Clause,
    /// An arm may well test what an outer match has already decided.
    Case,
}

/// What is wrong with a clause's patterns.
pub enum Fault {
    /// They are well formed, but no value matches them all.
    Absurd(Box<Diagnostic>),
    /// It has been reported.
    Refused,
}

/// The subjects of a clause, and after them the fields that have been reached.
pub struct Occurrences {
    all: Vec<Occurrence>,
    subjects: usize,
    /// Whether an outer match has shown that one of the patterns fails.
    pub is_excluded: bool,
}

impl Occurrences {
    pub fn new(subjects: Vec<Occurrence>) -> Self {
        Occurrences { subjects: subjects.len(), all: subjects, is_excluded: false }
    }

    pub fn patterns(&self) -> Vec<Pattern> {
        (0..self.subjects).map(|at| self.pattern(at)).collect()
    }

    fn pattern(&self, at: usize) -> Pattern {
        let Occurrence { var, test, fields, .. } = &self.all[at];
        let fields = grow(|| fields.iter().map(|&field| self.pattern(field)).collect());
        Pattern { var: var.clone(), test: test.clone(), fields }
    }

    /// Where each pattern that has been taken up is written.
    pub fn places(&self) -> Vec<Span> {
        self.all.iter().map(|occurrence| occurrence.shape.span).collect()
    }

    /// The occurrences that no pattern has looked into.
    pub fn unexamined(&self) -> impl Iterator<Item = &Occurrence> {
        self.all.iter().filter(|occurrence| occurrence.test.is_none())
    }

    /// Pushes occurrences so that the explicit ones are popped first, from the left.
    fn schedule(&self, range: std::ops::Range<usize>, stack: &mut Vec<usize>) {
        for is_explicit in [false, true] {
            stack.extend(range.clone().rev().filter(|&at| self.all[at].is_explicit == is_explicit));
        }
    }
}

impl Elaborator<'_> {
    /// Assumes that the patterns match.
    pub fn match_places(
        &mut self,
        scope: &Scope,
        occurrences: &mut Occurrences,
        owner: Owner,
    ) -> Result<(), Fault> {
        let (mut stack, mut waiting) = (Vec::new(), Vec::new());
        occurrences.schedule(0..occurrences.subjects, &mut stack);
        loop {
            let mut has_advanced = false;
            while let Some(at) = stack.pop() {
                self.machine.replenish(100);
                let first = occurrences.all.len();
                match self.match_place(occurrences, at, owner)? {
                    true => has_advanced = true,
                    false => waiting.push(at),
                }
                occurrences.schedule(first..occurrences.all.len(), &mut stack);
            }
            let Some(&stuck) = waiting.first() else { return Ok(()) };
            if !has_advanced {
                self.decide_type(scope, &mut occurrences.all[stuck])?;
            }
            stack.extend(waiting.drain(..).rev());
        }
    }

    /// Takes up one pattern. False if its type is not ready.
    fn match_place(
        &mut self,
        occurrences: &mut Occurrences,
        at: usize,
        owner: Owner,
    ) -> Result<bool, Fault> {
        let Occurrence { shape, ty, .. } = &occurrences.all[at];
        let (span, ty) = (shape.span, self.machine.whnf(ty));
        let (test, args) = match self.spell(shape, &ty)?.kind {
            ShapeKind::Any | ShapeKind::Name(_) | ShapeKind::Forced(_) => return Ok(true),
            _ if ty.is_error() => return Err(self.inherit_failure()),
            ShapeKind::Constructor(id, args)
                if self.family_of_constructor(id) == ty.as_global().map(|(id, _)| id) =>
            {
                (Test::Constructor(id), args)
            }
            ShapeKind::Literal(literal) => match (&literal, self.known_family(&ty)) {
                (tree::Literal::Whole(number), Some(Known::Nat)) => {
                    (Test::Nat(number.unsigned_abs()), [].into())
                }
                (_, family) if family == Some(Known::of_literal(&constant(&literal))) => {
                    (Test::Literal(constant(&literal)), [].into())
                }
                _ => return Ok(false),
            },
            _ => return Ok(false),
        };
        let first = occurrences.all.len();
        if let Test::Constructor(id) = test {
            occurrences.all.extend(self.field_places(id, &args, span)?);
        }
        let fields: Vec<Var> =
            occurrences.all[first..].iter().map(|field| field.var.clone()).collect();
        occurrences.all[at].fields = (first..occurrences.all.len()).collect();
        occurrences.all[at].test = Some(test.clone());
        let (occurrence, before) = (&occurrences.all[at], self.machine.assumptions());
        match (self.machine.assume(&occurrence.var, &occurrence.ty, &test, &fields), owner) {
            (Possibility::Possible, _) => Ok(true),
            (Possibility::Excluded, Owner::Case) => {
                occurrences.is_excluded = true;
                Ok(true)
            }
            (possibility, _) => {
                self.machine.restore(before);
                let label = match possibility {
                    Possibility::Excluded => format!(
                        "the other patterns make this `{}`",
                        self.brief(&Value::var(&occurrence.var))
                    ),
                    _ => format!("this never has type `{}`", self.brief(&occurrence.ty)),
                };
                let hint =
                    "leave the case out, or write `impossible` in the place of its right side";
                Err(Fault::Absurd(
                    Diagnostic::error("the types rule this pattern out")
                        .label(span, label)
                        .hint(hint)
                        .into(),
                ))
            }
        }
    }

    fn inherit_failure(&mut self) -> Fault {
        self.has_failed = true;
        Fault::Refused
    }

    fn fault(&mut self, diagnostic: Diagnostic) -> Fault {
        self.report(diagnostic);
        Fault::Refused
    }

    pub fn family_of_constructor(&self, id: GlobalId) -> Option<GlobalId> {
        self.context
            .constructor(id)
            .map(|constructor| constructor.data)
            .filter(|&data| self.context.data(data).is_some())
    }

    /// A number or a list as its first constructor, if its type has constructors.
    fn spell(&mut self, shape: &Shape, ty: &Value) -> Result<Shape, Fault> {
        let span = shape.span;
        Ok(match (&shape.kind, self.zero_and_successor(ty), self.nil_and_cons(ty)) {
            (ShapeKind::Literal(tree::Literal::Whole(whole)), Some([zero, successor]), _) => {
                match u64::try_from(*whole) {
                    Err(_) => return Err(self.fault(self.negative(ty, span))),
                    Ok(0) => Shape::constructor(zero, [], span),
                    Ok(number)
                        if number > SMALL_NAT && self.known_family(ty) == Some(Known::Nat) =>
                    {
                        shape.clone()
                    }
                    Ok(number) if number > MAX_UNARY => {
                        return Err(self.fault(self.too_large(ty, span)));
                    }
                    Ok(_) => {
                        let smaller = Shape {
                            kind: ShapeKind::Literal(tree::Literal::Whole(whole - 1)),
                            span,
                        };
                        Shape::constructor(successor, [smaller], span)
                    }
                }
            }
            (ShapeKind::List(items, from), _, Some([nil, cons])) => match items.get(*from) {
                None => Shape::constructor(nil, [], span),
                Some(item) => {
                    let rest = Shape { kind: ShapeKind::List(items.clone(), from + 1), span };
                    Shape::constructor(cons, [item.clone(), rest], span)
                }
            },
            _ => shape.clone(),
        })
    }

    fn field_places(
        &mut self,
        id: GlobalId,
        args: &[tree::Arg<Shape>],
        span: Span,
    ) -> Result<Vec<Occurrence>, Fault> {
        let mut args = args.to_vec();
        let params = self.context[id].ty.telescope().0;
        for arg in args.iter().filter(|arg| arg.implicit.is_some()) {
            params.iter().for_each(|param| self.note_label(arg.implicit.as_ref(), param));
        }
        let occurrence =
            |param: &&Binder| Occurrence::new(param, take_argument(&mut args, param), span);
        let mut fields: Vec<Occurrence> = params.iter().map(occurrence).collect();
        if let Some(name) = args.first().and_then(|arg| arg.implicit.as_ref()) {
            return Err(self.fault(self.unknown_implicit(Some(id), name)));
        }
        let vars: Vec<Var> = fields.iter().map(|field| field.var.clone()).collect();
        for (field, ty) in fields.iter_mut().zip(self.machine.field_types(id, &vars).0) {
            self.declare(&field.var, ty.clone());
            field.ty = ty;
        }
        Ok(fields)
    }

    /// Takes the type of an occurrence from its pattern, when nothing else is going to decide it.
    fn decide_type(&mut self, scope: &Scope, occurrence: &mut Occurrence) -> Result<(), Fault> {
        let span = occurrence.shape.span;
        let family = match &occurrence.shape.kind {
            ShapeKind::Constructor(id, _) => self.family_of_constructor(*id),
            ShapeKind::Literal(literal) => {
                self.context.known(Known::of_literal(&constant(literal)))
            }
            _ => self.context.known(Known::List),
        };
        let family = family.ok_or_else(|| self.inherit_failure())?;
        let (instance, ty) =
            (self.some_instance(&scope.vars, family, span), self.machine.whnf(&occurrence.ty));
        if self.machine.blocker(&ty).is_some() && self.try_unify(&instance, &occurrence.ty, span) {
            occurrence.ty = instance;
            return Ok(());
        }
        let label = format!(
            "expected a pattern for `{}`, found one for `{}`",
            self.brief(&occurrence.ty),
            self.context[family].name
        );
        let diagnostic = Diagnostic::error("mismatched types").label(span, label);
        Err(self.fault(match (self.known_family(&ty), self.context.as_known(family)) {
            (Some(Known::List), Some(Known::Vect)) => diagnostic
                .hint("`::` and `VNil` match a `Vect`; a `List` is matched with `Cons` and `Nil`"),
            _ if let Some(hint) = self.folded_call(&ty) => diagnostic.hint(hint),
            _ if !self.machine.is_canonical(&ty) => {
                diagnostic.hint("match first on whatever decides this type")
            }
            _ => diagnostic,
        }))
    }

    /// The scope of a clause's right side, and the `let`s that go round it. It also checks what could
    /// not be until now.
    pub fn bind_places(
        &mut self,
        outer: &Scope,
        occurrences: &Occurrences,
    ) -> (Scope, Vec<Definition>) {
        let mut scope = outer.clone();
        let mut named: rustc_hash::FxHashMap<_, (&Occurrence, Span)> = Default::default();
        for occurrence in &occurrences.all {
            scope = self.bind_hidden(&scope, &occurrence.var, occurrence.ty.clone());
        }
        let names =
            occurrences.all.iter().flat_map(|it| it.names.iter().map(move |name| (it, name)));
        for (occurrence, (name, span)) in names {
            match named.insert(name, (occurrence, *span)) {
                Some((first, first_span))
                    if !self
                        .machine
                        .convertible(&Value::var(&first.var), &Value::var(&occurrence.var)) =>
                {
                    self.report(
                        Diagnostic::error(format!("`{name}` is bound twice"))
                            .label(*span, "here")
                            .label(first_span, "and here")
                            .hint(
                                "a name may be repeated only where the types force \
                         the two values to be equal",
                            ),
                    )
                }
                Some(_) => {}
                None => {
                    self.suspect_constructor(occurrence);
                    scope.names.insert(name.clone(), Local::Host(occurrence.var.clone()));
                }
            }
        }
        let mut definitions = Vec::new();
        for occurrence in &occurrences.all {
            if let ShapeKind::Forced(pattern) = &occurrence.shape.kind {
                definitions.extend(self.check_forced(&mut scope, pattern, occurrence));
            }
        }
        (scope, definitions)
    }

    /// Speaks up about a variable that was probably meant as a constructor.
    fn suspect_constructor(&mut self, occurrence: &Occurrence) {
        let (name, span) = (occurrence.var.name(), occurrence.shape.span);
        let ty = self.machine.whnf(&occurrence.ty);
        let Some(data) = ty.as_global().and_then(|(family, _)| self.context.data(family)) else {
            return;
        };
        let context = self.context;
        let names = || data.constructors.iter().map(|&id| &context[id].name);
        if let Some(&same) = data.constructors.iter().find(|&&id| context[id].name == *name) {
            let module = &context[same].module;
            let matches_all = "this is a variable, which matches anything";
            return self.report(match self.names.can_see(same) {
                true => Diagnostic::warning(format!(
                    "the constructor `{name}` of `{module}` is not in scope by that name"
                ))
                .label(span, matches_all),
                false => Diagnostic::error(format!("`{name}` is private to `{module}`"))
                    .label(span, "that module does not export it"),
            });
        }
        let is_suspect = name.starts_with(char::is_uppercase);
        let meant = habit(name)
            .filter(|ours| names().any(|name| **name == **ours) && (is_suspect || name.len() > 3));
        let near =
            || nearest(name, names()).filter(|_| is_suspect && name.len() > 2).map(|near| &**near);
        if let Some(meant) = meant.or_else(near) {
            self.report(
                Diagnostic::warning(format!("`{name}` is not a constructor"))
                    .label(span, "this is a variable, which matches anything")
                    .hint(format!("did you mean `{meant}`?")),
            );
        }
    }
}

/// Removes the argument for a parameter: the first positional one, or the one that names it.
pub fn take_argument<T>(args: &mut Vec<tree::Arg<T>>, param: &Binder) -> Option<T> {
    let is_for = |arg: &tree::Arg<T>| match &arg.implicit {
        None => param.is_explicit(),
        Some(name) => {
            !param.is_explicit() && param.var.span().is_some() && name.text == *param.var.name()
        }
    };
    args.iter().position(is_for).map(|at| args.remove(at).value)
}
