//! Expressions, which patterns and types are read as too.

use chumsky::prelude::*;

use super::{Grammar, Rule, spanned};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::chain::{self, Piece};
use crate::syntax::token::{Kind, Token};
use crate::syntax::tree::{
    Arg, Arm, Binding, Expr, ExprKind, Literal, Marks, Name, Statement, StatementKind,
};
use crate::syntax::{literal, pattern};

pub(super) type Chain<'t> = Rule<'t, Vec<Piece>>;

/// Gives a node the span of its tokens.
fn node<'t>(rule: Rule<'t, ExprKind>) -> Rule<'t, Expr> {
    spanned(rule).map(|(kind, span)| Expr::new(kind, span)).boxed()
}

impl<'t> Grammar<'t> {
    pub fn expression(self) -> Rule<'t, Expr> {
        self.grouped(self.chain())
    }

    pub(super) fn chain(self) -> Chain<'t> {
        let p = self.progress;
        let chain = recursive(|chain| {
            let chain = p.nested(chain.boxed());
            let rest = self.link().then(self.operand(&chain)).repeated();
            self.operand(&chain).map(|first| vec![first]).foldl(rest, |mut all, (link, next)| {
                p.height.update(|height| height + 1);
                all.extend([link, next]);
                all
            })
        });
        p.nested(chain.boxed())
    }

    pub(super) fn group(self, pieces: &[Piece]) -> Expr {
        self.progress.build(0, chain::span_of(pieces), || self.grouping.group(pieces))
    }

    pub(super) fn grouped(self, chain: Chain<'t>) -> Rule<'t, Expr> {
        chain.map(move |pieces| self.group(&pieces)).boxed()
    }

    fn link(self) -> Rule<'t, Piece> {
        let p = self.progress;
        let marks = p.token(Kind::Mark).repeated().collect::<Vec<_>>();
        choice((
            p.token(Kind::Operator).map(|token| Piece::Operator(token.path())),
            p.token(Kind::Equals).map(|token| Piece::Equals(token.span)),
            marks.then(p.token(Kind::Arrow)).map(|(marks, arrow)| {
                let marks = Marks::new(|word| marks.iter().any(|mark| mark.text.contains(word)));
                Piece::Arrow { marks, span: arrow.span }
            }),
        ))
        .boxed()
    }

    fn operand(self, chain: &Chain<'t>) -> Rule<'t, Piece> {
        let p = self.progress;
        let expr = self.grouped(chain.clone());
        let atom = self.atom(chain);
        let lambda = self.lambda(&atom, &expr);
        let application = self.application(&atom, &lambda, &expr);
        let negation = self.negation(&application);
        let names = p.name().separated_by(p.token(Kind::Comma)).at_least(1).collect();
        let binders = names.then(p.after(Kind::Colon, expr).or_not()).boxed();
        let implicit = spanned(p.between(Kind::OpenBrace, binders)).map(|((names, ty), span)| {
            let ty = ty.unwrap_or_else(|| Expr::new(ExprKind::Infer, span));
            Piece::Implicit { names, ty, span }
        });
        let operand = choice([application, lambda, self.keyword_form(chain), negation]);
        implicit.or(operand.map(Piece::Operand)).boxed()
    }

    /// `name = value`, or `name` for `name = name`.
    fn named(self, expr: &Rule<'t, Expr>) -> Rule<'t, (Name, Expr)> {
        let p = self.progress;
        p.name()
            .then(p.after(Kind::Equals, self.alternatives(expr.clone())).or_not())
            .map(|(name, value)| {
                let itself = Expr::new(ExprKind::Name(name.clone().into()), name.span);
                (name, value.unwrap_or(itself))
            })
            .boxed()
    }

    /// `{ record with x = a, y = b }`
    fn update(self, expr: &Rule<'t, Expr>) -> Rule<'t, Expr> {
        let p = self.progress;
        let fields = self.named(expr).separated_by(p.token(Kind::Comma)).allow_trailing();
        let inside = expr.clone().then(p.after(Kind::With, fields.at_least(1).collect().boxed()));
        let inside = inside.map(|(record, fields)| ExprKind::Update { record, fields });
        node(p.between(Kind::OpenBrace, inside.boxed()))
    }

    /// `f a {n = b} \x => c`
    fn application(
        self,
        atom: &Rule<'t, Expr>,
        lambda: &Rule<'t, Expr>,
        expr: &Rule<'t, Expr>,
    ) -> Rule<'t, Expr> {
        let p = self.progress;
        let explicit =
            atom.clone().or(lambda.clone()).map(|value| vec![Arg { implicit: None, value }]);
        let named = self.named(expr).map(|(name, value)| Arg { implicit: Some(name), value });
        let args = p.items(Kind::OpenBrace, Kind::Comma, named.boxed()).or(explicit);
        spanned(
            atom.clone().then(args.repeated().collect::<Vec<_>>().map(|all| all.concat())).boxed(),
        )
        .map(move |((head, args), span)| {
            p.count(args.len(), span);
            // Grouping flattens this, once it knows that no `@` comes before.
            if args.is_empty() { head } else { Expr::new(ExprKind::Apply { head, args }, span) }
        })
        .boxed()
    }

    /// `-7` is a literal, and `-x` is `0 - x`.
    fn negation(self, application: &Rule<'t, Expr>) -> Rule<'t, Expr> {
        let p = self.progress;
        let minus = p.token_if(Kind::Operator, |text| text == "-");
        let number =
            p.token(Kind::Number).map(move |token| self.literal(literal::number(token, true)));
        let other = minus.clone().then(application.clone()).map(move |(minus, value)| {
            let zero = Expr::new(ExprKind::Literal(Literal::Whole(0)), minus.span);
            self.grouping.binary(zero, &minus.path(), chain::flatten(&value))
        });
        node(minus.ignore_then(number).boxed()).or(other).boxed()
    }

    fn literal(self, literal: Result<Literal, Diagnostic>) -> ExprKind {
        self.progress.accept(literal).map_or(ExprKind::Infer, ExprKind::Literal)
    }

    fn atom(self, chain: &Chain<'t>) -> Rule<'t, Expr> {
        let p = self.progress;
        let expr = self.grouped(chain.clone());
        let leaf = |kind, make: fn(Self, &Token) -> ExprKind| {
            p.token(kind).map(move |token| Expr::new(make(self, token), token.span)).boxed()
        };
        let embed = p.token_if(Kind::Name, |text| text == "embed").ignore_then(p.token(Kind::Text));
        choice([
            node(embed.map(move |path| self.literal(self.embedded(path))).boxed()),
            leaf(Kind::Name, |_, token| ExprKind::Name(token.name().into())),
            self.parenthesised(&expr),
            leaf(Kind::Number, |g, token| g.literal(literal::number(token, false))),
            leaf(Kind::Qualified, |_, token| ExprKind::Name(token.path())),
            leaf(Kind::Text, |g, token| g.literal(literal::text(token).map(text))),
            leaf(Kind::Char, |g, token| g.literal(literal::character(token))),
            leaf(Kind::Set, |_, _| ExprKind::Set),
            leaf(Kind::Underscore, |_, _| ExprKind::Infer),
            leaf(Kind::Question, |_, _| ExprKind::Search),
            leaf(Kind::Hole, |_, token| ExprKind::Hole(token.text[1..].into())),
            self.update(&expr),
            node(p.items(Kind::OpenBracket, Kind::Comma, expr).map(ExprKind::List).boxed()),
            self.do_block(chain),
        ])
        .boxed()
    }

    fn embedded(self, path: &Token) -> Result<Literal, Diagnostic> {
        let contents = (self.embed)(&String::from_utf8_lossy(&literal::text(path)?));
        contents
            .map(|contents| text(contents.into_bytes()))
            .map_err(|reason| Diagnostic::error(reason).label(path.span, "embedded here"))
    }

    /// `a | b`, or just `a`.
    fn alternatives(self, one: Rule<'t, Expr>) -> Rule<'t, Expr> {
        let all = one.separated_by(self.progress.token(Kind::Bar)).at_least(1).collect::<Vec<_>>();
        spanned(all.boxed())
            .map(|(mut all, span)| match all.len() {
                1 => all.remove(0),
                _ => Expr::new(ExprKind::Alternatives(all), span),
            })
            .boxed()
    }

    /// `()`, `(+)`, `(e)`, `(e : T)`, and every kind of pair.
    fn parenthesised(self, expr: &Rule<'t, Expr>) -> Rule<'t, Expr> {
        let p = self.progress;
        let item = self
            .alternatives(expr.clone())
            .then(p.after(Kind::Colon, expr.clone()).or_not())
            .map(|(value, ty)| {
                let Some(ty) = ty else { return value };
                let span = value.span.to(ty.span);
                Expr::new(ExprKind::Annotated { value, ty }, span)
            });
        let item = item.boxed();
        let separator =
            choice([Kind::Comma, Kind::Ampersand, Kind::Stars].map(|kind| p.token(kind)));
        let more = separator.then(item.clone()).repeated().collect::<Vec<_>>();
        let tuple = item
            .then(more)
            .map(move |(first, more)| p.build(more.len(), first.span, || Ok(tuple(first, more))));
        let close = p.token(Kind::CloseParen);
        let operator = p.token(Kind::Operator).map(|token| ExprKind::Name(token.path()));
        let inside = choice([
            node(operator.then_ignore(close.clone()).boxed()),
            node(close.clone().to(ExprKind::Unit).boxed()),
            tuple.then_ignore(close).boxed(),
        ]);
        spanned(p.after(Kind::OpenParen, inside.boxed()))
            .map(|(inner, span)| Expr { span, ..inner })
            .boxed()
    }

    /// `\x, (a, b), y : T, {s} => body`
    fn lambda(self, atom: &Rule<'t, Expr>, expr: &Rule<'t, Expr>) -> Rule<'t, Expr> {
        let p = self.progress;
        let at = p.quietly(p.token_if(Kind::Operator, |text| text == "@"));
        let named = atom
            .clone()
            .foldl(at.then(atom.clone()).repeated().at_most(1), move |name, (at, value)| {
                self.grouping.binary(name, &at.path(), value)
            });
        let typed = named.then(p.after(Kind::Colon, expr.clone()).or_not()).boxed();
        let implicit = p.between(Kind::OpenBrace, typed.clone()).map(|binder| (binder, true));
        let binder = implicit.or(typed.map(|binder| (binder, false)));
        let binders = binder.separated_by(p.token(Kind::Comma)).at_least(1).collect::<Vec<_>>();
        let whole = binders.then(p.after(Kind::FatArrow, expr.clone())).boxed();
        spanned(p.after(Kind::Backslash, whole))
            .map(move |((binders, body), span)| {
                p.build(binders.len() - 1, span, || {
                    binders.into_iter().try_rfold(body, |body, ((left, ty), implicit)| {
                        let (pattern, ty) = match &*left.kind {
                            ExprKind::Annotated { value, ty: inner } if ty.is_none() => {
                                (pattern::pattern(value)?, Some(inner.clone()))
                            }
                            _ => (pattern::pattern(&left)?, ty),
                        };
                        Ok(Expr::new(ExprKind::Lambda { pattern, implicit, ty, body }, span))
                    })
                })
            })
            .boxed()
    }

    fn keyword_form(self, chain: &Chain<'t>) -> Rule<'t, Expr> {
        let p = self.progress;
        let after = |keyword| p.after(keyword, self.grouped(chain.clone()));
        let conditional = group((after(Kind::If), after(Kind::Then), after(Kind::Else)))
            .map(|(condition, then, otherwise)| ExprKind::If { condition, then, otherwise });
        let binding = self.binding(chain).then(after(Kind::In)).map(|(binding, body)| {
            binding.map_or(ExprKind::Infer, |binding| ExprKind::Let { binding, body })
        });
        let arms = p.items(Kind::OpenBrace, Kind::Semicolon, self.arm(chain));
        let case = after(Kind::Case).then(p.after(Kind::Of, arms)).map(|(scrutinee, arms)| {
            ExprKind::Case { scrutinee, arms: arms.into_iter().flatten().collect() }
        });
        let rewrite = after(Kind::Rewrite)
            .then(after(Kind::In))
            .map(|(proof, body)| ExprKind::Rewrite { proof, body });
        node(choice((conditional, binding, case, rewrite)).boxed())
    }

    fn arm(self, chain: &Chain<'t>) -> Rule<'t, Option<Arm>> {
        let p = self.progress;
        let left = chain.clone().map(move |pieces| {
            if let Some(wrong) = pieces.iter().find(|piece| piece.is_arrow() || piece.is_equals()) {
                p.report(
                    Diagnostic::error("a pattern in a `case` is followed by `=>`")
                        .label(wrong.span(), "write `=>` here"),
                );
            }
            self.group(&pieces)
        });
        let body = p.after(Kind::FatArrow, self.grouped(chain.clone())).map(Some);
        self.alternatives(left.boxed())
            .then(body.or(p.token(Kind::Impossible).to(None)))
            .map(move |(left, body)| {
                Some(Arm { pattern: p.accept(pattern::pattern(&left))?, body })
            })
            .boxed()
    }

    /// `let x = e` or `let x : T = e`.
    fn binding(self, chain: &Chain<'t>) -> Rule<'t, Option<Binding>> {
        let p = self.progress;
        let parts = chain.clone().then(p.after(Kind::Colon, chain.clone()).or_not()).boxed();
        p.after(Kind::Let, parts)
            .map(move |(first, typed)| {
                let last = typed.as_ref().unwrap_or(&first);
                let mut signs = (0..last.len()).filter(|&at| last[at].is_equals());
                // In `let p : a = b = proof`, the first `=` belongs to the type.
                let is_set =
                    matches!(&last[0], Piece::Operand(e) if matches!(*e.kind, ExprKind::Set));
                let sign =
                    if typed.is_some() && !is_set { signs.next_back() } else { signs.next() };
                let Some(sign) = sign else {
                    let error = Diagnostic::error("this `let` gives no value");
                    p.report(error.label(chain::span_of(last), "expected `=` after this"));
                    return None;
                };
                let (before, value) = (self.group(&last[..sign]), self.group(&last[sign + 1..]));
                p.accept(match typed {
                    Some(_) => pattern::binding(&self.group(&first), Some(before), value),
                    None => pattern::binding(&before, None, value),
                })
            })
            .boxed()
    }

    fn do_block(self, chain: &Chain<'t>) -> Rule<'t, Expr> {
        let p = self.progress;
        let statements = p.items(Kind::OpenBrace, Kind::Semicolon, spanned(self.statement(chain)));
        spanned(p.after(Kind::Do, statements))
            .map(move |(statements, span)| {
                let statements = statements
                    .into_iter()
                    .filter_map(|(kind, span)| Some(Statement { kind: kind?, span }));
                p.build(0, span, || block(statements.collect(), span))
            })
            .boxed()
    }

    fn statement(self, chain: &Chain<'t>) -> Rule<'t, Option<StatementKind>> {
        let p = self.progress;
        let expr = self.grouped(chain.clone());
        let binding = self.binding(chain).then(p.after(Kind::In, expr.clone()).or_not()).boxed();
        let binding = spanned(binding).map(|((binding, body), span)| {
            Some(match (binding?, body) {
                (binding, None) => StatementKind::Let(binding),
                (binding, Some(body)) => {
                    StatementKind::Run(Expr::new(ExprKind::Let { binding, body }, span))
                }
            })
        });
        let source = p
            .after(Kind::Colon, expr.clone())
            .or_not()
            .then(p.after(Kind::BackArrow, expr.clone()));
        let action = expr.then(source.or_not()).map(move |(first, source)| match source {
            None => Some(StatementKind::Run(first)),
            Some((ty, value)) => {
                let pattern = p.accept(pattern::pattern(&first))?;
                Some(StatementKind::Bind(Binding { pattern, ty, value }))
            }
        });
        binding.or(action).boxed()
    }
}

fn text(bytes: Vec<u8>) -> Literal {
    Literal::Text(bytes.into())
}

/// Nests the items in a pair of brackets to the right. Each of `more` follows its separator.
fn tuple(first: Expr, more: Vec<(&Token, Expr)>) -> Expr {
    let (separators, items): (Vec<&Token>, Vec<Expr>) = more.into_iter().unzip();
    let mut items = std::iter::once(first).chain(items).rev();
    let last = items.next().expect("there is a first item");
    items.zip(separators.into_iter().rev()).fold(last, |second, (first, separator)| {
        let span = first.span.to(second.span);
        let kind = match (separator.kind, chain::binders(&first)) {
            (Kind::Comma, _) => ExprKind::Pair(first, second),
            (Kind::Ampersand, _) => ExprKind::PairType(first, second),
            (_, Some((mut names, first))) if names.len() == 1 => {
                ExprKind::Sigma { name: names.remove(0), first, second }
            }
            _ => ExprKind::DependentPair(first, second),
        };
        Expr::new(kind, span)
    })
}

fn block(mut statements: Vec<Statement>, span: Span) -> Result<Expr, Diagnostic> {
    match statements.pop() {
        Some(Statement { kind: StatementKind::Run(last), .. }) => {
            Ok(Expr::new(ExprKind::Do { statements, last }, span))
        }
        last => Err(Diagnostic::error("a `do` block must end with an action")
            .label(last.map_or(span, |last| last.span), "nothing follows this")
            .hint("`return ()` does nothing")),
    }
}
