//! Declarations, from after their modifiers to before their `;`.

use chumsky::prelude::*;

use super::expr::Chain;
use super::{Grammar, Progress, Rule, spanned};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::chain::{self, Piece};
use crate::syntax::fixity::{Associativity, Fixity};
use crate::syntax::form::{Form, misplaced_modifier};
use crate::syntax::token::{Kind, Token};
use crate::syntax::tree::{
    Constructor, ConstructorShape, Data, Decl, DeclKind, Expr, Field, Import, Modifiers, Name, Path,
};
use crate::syntax::{Lexed, MAX_FIELDS, literal, pattern};

/// A rule for each form of declaration. The reader looks ahead to choose one.
pub struct DeclRules<'t> {
    pub signature: Rule<'t, DeclKind>,
    pub clause: Rule<'t, DeclKind>,
    pub data: Rule<'t, DeclKind>,
    pub record: Rule<'t, DeclKind>,
    pub synonym: Rule<'t, DeclKind>,
    pub primitive: Rule<'t, DeclKind>,
    pub foreign: Rule<'t, DeclKind>,
    pub dsl: Rule<'t, DeclKind>,
    pub explain: Rule<'t, DeclKind>,
    /// What stands before the `{` of `using` or `do using`.
    pub block_header: Rule<'t, DeclKind>,
}

/// Stands in for a declaration whose mistake has been reported.
const MISTAKEN: DeclKind = DeclKind::Broken { names: Vec::new() };

/// `import a.b as C`
pub fn import_rule<'t>(p: &'t Progress) -> Rule<'t, Import> {
    let module = p.token(Kind::Name).or(p.token(Kind::Qualified)).map(Token::name).boxed();
    let alias = p.token_if(Kind::Name, |text| text == "as").ignore_then(p.token(Kind::Name));
    let export = p.token_if(Kind::Name, |text| text == "export").or_not();
    group((export, p.after(Kind::Import, module), alias.map(Token::name).or_not()))
        .map(|(export, module, alias)| Import { module, alias, exported: export.is_some() })
        .boxed()
}

/// `infixl 6 +, -`
pub fn fixity_rule<'t>(p: &'t Progress) -> Rule<'t, (Fixity, Vec<Name>)> {
    let associativity = p.token(Kind::Infix).map(|keyword| match keyword.text {
        "infixl" => Associativity::Left,
        "infixr" => Associativity::Right,
        _ => Associativity::Neither,
    });
    let precedence = p.token(Kind::Number).map(move |number| {
        let digit = number.text.parse().ok().filter(|&precedence| precedence <= 9);
        let wrong =
            || Diagnostic::error("a precedence is from 0 to 9").label(number.span, "not this");
        p.accept(digit.ok_or_else(wrong)).unwrap_or_default()
    });
    let operator = p.token(Kind::Operator).map(Token::name).or(p.name());
    let operators = operator.separated_by(p.token(Kind::Comma)).at_least(1).collect();
    group((associativity, precedence, operators))
        .map(|(associativity, precedence, names)| (Fixity { precedence, associativity }, names))
        .boxed()
}

impl<'t> Grammar<'t> {
    pub fn declarations(self, lexed: &'t Lexed) -> DeclRules<'t> {
        let p = self.progress;
        let chain = self.chain();
        let expr = self.grouped(chain.clone());
        let typed = p.name().then(p.after(Kind::Colon, expr.clone())).boxed();
        let string = p.token(Kind::Text).map(move |token| {
            let bytes = p.accept(literal::text(token)).unwrap_or_default();
            Name { text: String::from_utf8_lossy(&bytes).into(), span: token.span }
        });
        // The reader has seen which word it is.
        let word = p.token(Kind::Name);
        let field = p.token(Kind::Name).or(p.token(Kind::Let)).map(Token::name);
        let field = field.then(p.after(Kind::Equals, expr.clone())).boxed();
        DeclRules {
            signature: typed.clone().map(|(name, ty)| DeclKind::Signature { name, ty }).boxed(),
            clause: self.clause(&chain, &typed),
            data: self.data(&expr, &typed, lexed),
            record: p.after(Kind::Name, self.record(&expr, lexed)),
            synonym: p.after(Kind::Name, self.synonym(&expr)),
            primitive: group((word.clone(), string.clone().or_not(), typed.clone()))
                .map(|(_, operation, (name, ty))| DeclKind::Primitive { operation, name, ty })
                .boxed(),
            foreign: group((word.clone(), string.clone(), string.clone(), typed.clone()))
                .map(|(_, library, symbol, (name, ty))| DeclKind::Foreign {
                    library,
                    symbol,
                    name,
                    ty,
                })
                .boxed(),
            dsl: group((word.clone(), p.name(), p.items(Kind::OpenBrace, Kind::Semicolon, field)))
                .map(|(_, name, fields)| DeclKind::Dsl { name, fields })
                .boxed(),
            explain: group((word, expr.clone(), p.token(Kind::FatArrow), string))
                .map(|(_, pattern, _, message)| DeclKind::Explain {
                    pattern,
                    message: message.text,
                })
                .boxed(),
            block_header: self.block_header(&expr),
        }
    }

    /// A clause, with the local definitions after its `where`.
    fn clause(self, chain: &Chain<'t>, typed: &Rule<'t, (Name, Expr)>) -> Rule<'t, DeclKind> {
        let p = self.progress;
        let clause = recursive(|clause| {
            let locals = p.after(Kind::Where, p.nested(self.locals(clause.boxed(), typed)));
            let stop = p.token(Kind::Semicolon).or(p.token(Kind::CloseBrace)).rewind().ignored();
            let ending = locals.or(p.quietly(stop.or(end()).boxed()).to(Vec::new()));
            self.equation(chain, ending.boxed())
        });
        clause.boxed()
    }

    /// `{ total f : T; f x = e }`
    fn locals(
        self,
        clause: Rule<'t, DeclKind>,
        typed: &Rule<'t, (Name, Expr)>,
    ) -> Rule<'t, Vec<Decl>> {
        let p = self.progress;
        let word = p.token_if(Kind::Name, |text| ["total", "partial", "noinline"].contains(&text));
        let words = word.then_ignore(p.name().rewind()).repeated().collect::<Vec<_>>();
        let signature = words.then(typed.clone()).map(move |(words, (name, ty))| {
            let words: Vec<Token> = words.into_iter().copied().collect();
            misplaced_modifier(&words, Form::Signature)
                .into_iter()
                .for_each(|error| p.report(error));
            let place =
                |wanted| words.iter().find(|word| word.text == wanted).map(|word| word.span);
            let [total, partial, noinline] = ["total", "partial", "noinline"].map(place);
            (
                Modifiers { total, partial, noinline, ..Modifiers::default() },
                DeclKind::Signature { name, ty },
            )
        });
        let decl = spanned(signature.or(clause.map(|kind| (Modifiers::default(), kind))).boxed())
            .map(|((modifiers, kind), span)| Decl { doc: None, modifiers, kind, span });
        let decls = decl.then_ignore(p.token(Kind::Semicolon).repeated()).repeated().collect();
        p.between(Kind::OpenBrace, decls.boxed())
    }

    /// `f p = e` or `f p impossible`, and then its local definitions.
    fn equation(self, chain: &Chain<'t>, locals: Rule<'t, Vec<Decl>>) -> Rule<'t, DeclKind> {
        let p = self.progress;
        group((chain.clone(), p.token(Kind::Impossible).or_not(), locals))
            .map(move |(pieces, impossible, locals)| {
                let clause = match (pieces.iter().position(Piece::is_equals), impossible) {
                    (Some(at), None) => {
                        let body = self.group(&pieces[at + 1..]);
                        pattern::clause(
                            &self.group(&pieces[..at]),
                            Some(body),
                            locals,
                            self.grouping,
                        )
                    }
                    (None, Some(_)) if locals.is_empty() => {
                        pattern::clause(&self.group(&pieces), None, locals, self.grouping)
                    }
                    (_, Some(word)) => Err(Diagnostic::error("an impossible clause has no body")
                        .label(word.span, "this stands in place of `=` and what follows it")),
                    (None, None) => Err(no_body(&pieces)),
                };
                p.accept(clause).map_or(MISTAKEN, DeclKind::Clause)
            })
            .boxed()
    }

    fn synonym(self, expr: &Rule<'t, Expr>) -> Rule<'t, DeclKind> {
        let p = self.progress;
        let params = p.token(Kind::Name).map(Token::name).repeated().collect();
        group((p.name(), params, p.after(Kind::Equals, expr.clone())))
            .map(move |(name, params, body)| match p.accept(pattern::pattern(&body)) {
                Some(body) => DeclKind::Synonym { name, params, body },
                None => MISTAKEN,
            })
            .boxed()
    }

    /// `x, y : T`
    fn bindings(self, expr: &Rule<'t, Expr>) -> Rule<'t, Vec<(Name, Expr)>> {
        let p = self.progress;
        let names = p.name().separated_by(p.token(Kind::Comma)).at_least(1).collect::<Vec<_>>();
        names
            .then(p.after(Kind::Colon, expr.clone()))
            .map(|(names, ty)| names.into_iter().map(|name| (name, ty.clone())).collect())
            .boxed()
    }

    /// `a (n : Nat)`
    fn parameters(self, expr: &Rule<'t, Expr>) -> Rule<'t, Vec<(Name, Option<Expr>)>> {
        let p = self.progress;
        let plain = p.token(Kind::Name).map(|token| vec![(token.name(), None)]);
        let annotated = p
            .between(Kind::OpenParen, self.bindings(expr))
            .map(|params| params.into_iter().map(|(name, ty)| (name, Some(ty))).collect());
        plain.or(annotated).repeated().collect::<Vec<_>>().map(|all| all.concat()).boxed()
    }

    /// `Stack a = MkStack { depth : Nat, items : Vect a depth }`
    fn record(self, expr: &Rule<'t, Expr>, lexed: &'t Lexed) -> Rule<'t, DeclKind> {
        let p = self.progress;
        let field = move |(name, ty): (Name, Expr)| {
            let (ty, marks) = chain::split_marks(&ty);
            let doc = lexed.docs.get(&name.span.start).map(|doc| doc.as_str().into());
            Field { doc, name, ty, marks }
        };
        let fields = p.items(Kind::OpenBrace, Kind::Comma, self.bindings(expr));
        group((p.name(), self.parameters(expr), p.after(Kind::Equals, p.name()), fields))
            .map(move |(name, params, constructor, fields)| {
                let fields: Vec<_> = fields.into_iter().flatten().map(field).collect();
                if let Some(extra) = fields.get(MAX_FIELDS) {
                    let error = Diagnostic::error("this record has too many fields");
                    p.report(error.label(extra.name.span, format!("the limit is {MAX_FIELDS}")));
                }
                let shape = ConstructorShape::Record(fields);
                let constructors = Some(vec![Constructor { doc: None, name: constructor, shape }]);
                DeclKind::Data(Data { name, params, ty: None, constructors })
            })
            .boxed()
    }

    fn data(
        self,
        expr: &Rule<'t, Expr>,
        typed: &Rule<'t, (Name, Expr)>,
        lexed: &'t Lexed,
    ) -> Rule<'t, DeclKind> {
        let p = self.progress;
        let typed = typed.clone().map(|(name, ty)| Some((name, ConstructorShape::Typed(ty))));
        let simple = expr.clone().map(move |expr| p.accept(fields(&expr)));
        let indexed = p.after(Kind::Where, self.constructors(typed.boxed(), lexed));
        let body = choice((
            p.after(Kind::Equals, self.constructors(simple.boxed(), lexed))
                .map(|all| (None, Some(all))),
            p.after(Kind::Colon, expr.clone()).map(Some).then(indexed.clone().or_not()),
            indexed.map(|all| (None, Some(all))),
            empty().to((None, Some(Vec::new()))),
        ));
        group((p.after(Kind::Data, p.name()), self.parameters(expr), body))
            .map(|(name, params, (ty, constructors))| {
                DeclKind::Data(Data { name, params, ty, constructors })
            })
            .boxed()
    }

    /// Constructors between bars. A doc comment may stand on either side of a bar.
    fn constructors(
        self,
        one: Rule<'t, Option<(Name, ConstructorShape)>>,
        lexed: &'t Lexed,
    ) -> Rule<'t, Vec<Constructor>> {
        let bar = self.progress.token(Kind::Bar);
        let documented = |rule: Rule<'t, Option<(Name, ConstructorShape)>>| {
            rule.map_with(move |constructor, extra| {
                let (name, shape) = constructor?;
                let doc = extra.slice().iter().take(2).find_map(|t| lexed.docs.get(&t.span.start));
                Some(Constructor { doc: doc.map(|doc| doc.as_str().into()), name, shape })
            })
        };
        let first = documented(bar.clone().or_not().ignore_then(one.clone()).boxed());
        let rest = documented(bar.ignore_then(one).boxed()).repeated().collect::<Vec<_>>();
        first
            .then(rest)
            .map(|(first, rest)| first.into_iter().chain(rest.into_iter().flatten()).collect())
            .or(empty().to(Vec::new()))
            .boxed()
    }

    fn block_header(self, expr: &Rule<'t, Expr>) -> Rule<'t, DeclKind> {
        let p = self.progress;
        let using = p
            .items(Kind::OpenParen, Kind::Comma, self.bindings(expr))
            .map(|bindings| DeclKind::Using { bindings: bindings.concat(), decls: Vec::new() });
        let path = p.name().map(Path::from).or(p.token(Kind::Qualified).map(Token::path)).boxed();
        let pair = path.clone().then(p.after(Kind::Comma, path)).boxed();
        let do_using = p.between(Kind::OpenParen, pair).map(|(bind, unit)| DeclKind::DoUsing {
            bind,
            unit,
            decls: Vec::new(),
        });
        p.after(Kind::Using, using.boxed())
            .or(p.after(Kind::Do, p.after(Kind::Using, do_using.boxed())))
            .then_ignore(p.token(Kind::OpenBrace))
            .boxed()
    }
}

/// Reads `Node (Tree a) a` as a constructor and the types of its fields.
fn fields(expr: &Expr) -> Result<(Name, ConstructorShape), Diagnostic> {
    let (head, args) = pattern::spine(expr);
    match chain::binder(head) {
        Some(name) if !name.is_wildcard() && args.iter().all(|arg| arg.implicit.is_none()) => {
            Ok((name, ConstructorShape::Fields(args.iter().map(|arg| arg.value.clone()).collect())))
        }
        _ => Err(Diagnostic::error("a constructor is a name and the types of its fields")
            .label(expr.span, "as in `Node (Tree a) a (Tree a)`")),
    }
}

fn no_body(pieces: &[Piece]) -> Diagnostic {
    if let Some(Piece::Operator(operator)) = pieces.get(1)
        && &*operator.name == "::"
    {
        return Diagnostic::error("a signature has one colon")
            .label(operator.span, "write `:` here");
    }
    let span = chain::span_of(pieces);
    let error = Diagnostic::error("this is neither a signature nor a clause")
        .label(Span { end: pieces[0].span().end, ..span }, "expected `:` or `=` after this");
    match &pieces[0] {
        Piece::Operand(expr) => match chain::binder(pattern::spine(expr).0) {
            Some(name) if &*name.text == "module" => {
                error.hint("a file is a module, and needs no heading")
            }
            _ => error,
        },
        _ => error,
    }
}
