//! The grammar of one declaration or expression, in chumsky's combinators.
//!
//! Each rule is boxed, which keeps this crate's build quick. The next few tokens always decide
//! between alternatives, so parsing takes linear time.

mod decl;
mod expr;

use std::cell::{Cell, RefCell};

use chumsky::error::EmptyErr;
use chumsky::prelude::*;

pub use decl::{DeclRules, fixity_rule, import_rule};

use super::chain::Grouping;
use super::complaint::{self, Expected};
use super::reader::Embed;
use super::token::{Kind, Token, span_of};
use super::tree::{Expr, ExprKind, Name};
use super::{MAX_DEPTH, MAX_ITEMS};
use crate::diagnostic::{Diagnostic, Span};

type Tokens<'t> = &'t [Token<'t>];
pub type Rule<'t, T> = Boxed<'t, 't, Tokens<'t>, T, extra::Default>;

/// What the rules have met in the tokens that they are now parsing.
#[derive(Default)]
pub struct Progress {
    /// The index of the furthest token at which a rule failed, and what would have suited there.
    furthest: Cell<(usize, Expected)>,
    /// The first mistake in something that did parse.
    mistake: RefCell<Option<Diagnostic>>,
    /// The index after that at which an expression last began.
    frontier: Cell<usize>,
    /// How many expressions are open.
    depth: Cell<usize>,
    /// The height of the tallest part of the innermost open expression.
    height: Cell<usize>,
}

/// Why some tokens did not parse.
pub enum Failure {
    /// No rule could go on at this index, which may be the end.
    Stuck(usize, Expected),
    Mistake(Diagnostic),
}

/// What the rules share.
#[derive(Clone, Copy)]
pub struct Grammar<'t> {
    pub progress: &'t Progress,
    pub grouping: &'t Grouping,
    pub embed: Embed<'t>,
}

impl Progress {
    /// Parses all of `tokens` by `rule`.
    pub fn run<'t, T>(&self, rule: &Rule<'t, T>, tokens: Tokens<'t>) -> Result<T, Failure> {
        self.furthest.take();
        self.frontier.take();
        self.height.take();
        let output = rule.parse(tokens).into_output();
        match (output, self.mistake.take()) {
            (Some(output), None) => Ok(output),
            (_, Some(mistake)) => Err(Failure::Mistake(mistake)),
            (None, None) => {
                let (at, expected) = self.furthest.get();
                Err(Failure::Stuck(at, expected))
            }
        }
    }

    fn missed(&self, at: usize, kind: Kind) {
        match self.furthest.get() {
            (furthest, _) if at < furthest => {}
            (furthest, expected) if at == furthest => self.furthest.set((at, expected.with(kind))),
            _ => self.furthest.set((at, Expected::default().with(kind))),
        }
    }

    fn report(&self, mistake: Diagnostic) {
        self.mistake.borrow_mut().get_or_insert(mistake);
    }

    /// Gives the value, or reports the mistake.
    fn accept<T>(&self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|mistake| self.report(mistake)).ok()
    }

    /// Builds an expression that is `levels` taller than its parts, if that is within the limit.
    fn build(
        &self,
        levels: usize,
        span: Span,
        build: impl FnOnce() -> Result<Expr, Diagnostic>,
    ) -> Expr {
        self.height.set(self.height.get() + levels);
        let built = match self.height.get() {
            ..=MAX_DEPTH => build(),
            _ => Err(complaint::too_deep(span)),
        };
        self.accept(built).unwrap_or_else(|| Expr::new(ExprKind::Infer, span))
    }

    /// Lets a rule recurse, within the limit on depth.
    ///
    /// After a syntax error, enclosing rules try to go on from before it, which could take
    /// exponential time. So an expression never begins before the place where another has.
    fn nested<'t, T: 't>(&'t self, rule: Rule<'t, T>) -> Rule<'t, T> {
        custom(move |input| {
            let at = *input.cursor().inner();
            if at < self.frontier.get() {
                return Err(EmptyErr::default());
            }
            if let (MAX_DEPTH, Some(Token { span, .. })) = (self.depth.get(), input.peek_ref()) {
                self.report(complaint::too_deep(*span));
                return Err(EmptyErr::default());
            }
            self.frontier.set(at + 1);
            let siblings = self.height.take();
            self.depth.update(|depth| depth + 1);
            let result = input.parse(&rule);
            self.depth.update(|depth| depth - 1);
            self.height.update(|height| siblings.max(height + 1));
            result
        })
        .boxed()
    }

    /// One token of a kind, whose text is `wanted`.
    fn token_if<'t>(&'t self, kind: Kind, wanted: fn(&str) -> bool) -> Rule<'t, &'t Token<'t>> {
        custom(move |input| match input.peek_ref() {
            Some(token @ &Token { kind: found, text, .. }) if found == kind && wanted(text) => {
                input.skip();
                Ok(token)
            }
            _ => {
                self.missed(*input.cursor().inner(), kind);
                Err(EmptyErr::default())
            }
        })
        .boxed()
    }

    fn token<'t>(&'t self, kind: Kind) -> Rule<'t, &'t Token<'t>> {
        self.token_if(kind, |_| true)
    }

    /// A rule that no message offers as a way to go on.
    fn quietly<'t, T: 't>(&'t self, rule: Rule<'t, T>) -> Rule<'t, T> {
        custom(move |input| {
            let before = self.furthest.get();
            input.parse(&rule).inspect_err(|_| self.furthest.set(before))
        })
        .boxed()
    }

    /// A name to define: `f` or `(+)`.
    fn name<'t>(&'t self) -> Rule<'t, Name> {
        let operator = self.between(Kind::OpenParen, self.token(Kind::Operator));
        self.token(Kind::Name).or(operator).map(Token::name).boxed()
    }

    fn after<'t, T: 't>(&'t self, kind: Kind, rule: Rule<'t, T>) -> Rule<'t, T> {
        self.token(kind).ignore_then(rule).boxed()
    }

    fn between<'t, T: 't>(&'t self, opener: Kind, rule: Rule<'t, T>) -> Rule<'t, T> {
        let closer = opener.closer().expect("an opening bracket");
        rule.delimited_by(self.token(opener), self.token(closer)).boxed()
    }

    /// `[a, b]` or `{ a; b }`, with or without a last separator.
    fn items<'t, T: 't>(&'t self, opener: Kind, by: Kind, item: Rule<'t, T>) -> Rule<'t, Vec<T>> {
        let items = item.separated_by(self.token(by)).allow_trailing().collect().boxed();
        spanned(self.between(opener, items))
            .map(move |(items, span): (Vec<T>, _)| {
                self.count(items.len(), span);
                items
            })
            .boxed()
    }

    fn count(&self, items: usize, span: Span) {
        if items > MAX_ITEMS {
            self.report(complaint::too_long(items, span));
        }
    }
}

/// A rule's output, with the span of the tokens that it read: at least one.
fn spanned<'t, T: 't>(rule: Rule<'t, T>) -> Rule<'t, (T, Span)> {
    rule.map_with(|output, extra| (output, span_of(extra.slice()))).boxed()
}
