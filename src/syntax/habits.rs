//! Declarations that are written as in Haskell, Idris or OCaml.
//!
//! None of their words is reserved, so each is an error only in a declaration that has no other
//! meaning, and is never blamed if the file gives the word a signature.

use rustc_hash::FxHashSet;

use super::form::{Form, Signed};
use super::token::{Kind, Token, span_of};
use super::tree::{Constructor, ConstructorShape, Data, Decl, DeclKind, ExprKind, Symbol};
use super::{Lexed, pattern, spacing};
use crate::diagnostic::{Diagnostic, Severity, Span};

/// A habit in a declaration that may well parse.
pub struct Habit<'a, 't> {
    pub error: Diagnostic,
    /// The declaration that was meant, if leaving out some tokens gives it.
    pub meant: Option<(Form, &'a [Token<'t>])>,
}

/// A habit in a declaration that parses as it stands, as `type Name = Int;` defines a function
/// called `type`. Only type checking can tell whether it is an error.
pub struct Suspicion {
    advice: Diagnostic,
    declaration: Span,
    /// The names that it would have declared, had the habit been the language's own.
    names: Vec<String>,
}

impl Suspicion {
    pub(super) fn new(advice: Diagnostic, tokens: &[Token]) -> Suspicion {
        let declared = tokens.windows(2).filter(|pair| {
            let is_constructor = pair[0].kind == Kind::Equals && tokens[0].is_word("newtype");
            is_constructor || pair[0].is_word("type") || pair[0].is_word("newtype")
        });
        let names = declared.map(|pair| pair[1].text.to_owned()).collect();
        Suspicion { advice, declaration: span_of(tokens), names }
    }

    /// Puts the advice in the place of the errors that the habit has caused. If it has caused none,
    /// the advice is a warning.
    pub fn settle(self, lexed: &Lexed, diagnostics: &mut Vec<Diagnostic>) {
        let is_caused = |place: Span| {
            let token = lexed.tokens.binary_search_by_key(&place, |token| token.span);
            place.file == self.declaration.file && self.declaration.to(place) == self.declaration
                || token.is_ok_and(|at| self.names.iter().any(|it| it == lexed.tokens[at].text))
        };
        let before = diagnostics.len();
        diagnostics.retain(|it| {
            it.severity != Severity::Error
                || !it.labels.first().is_some_and(|at| is_caused(at.span))
        });
        let severity = if diagnostics.len() < before { Severity::Error } else { Severity::Warning };
        diagnostics.push(Diagnostic { severity, ..self.advice });
    }
}

fn is_capitalised(token: &Token) -> bool {
    token.kind == Kind::Name && token.text.starts_with(char::is_uppercase)
}

fn blame(token: &Token, title: &str, hint: impl Into<String>) -> Diagnostic {
    Diagnostic::error(title).label(token.span, format!("`{}` is no keyword", token.text)).hint(hint)
}

/// `type`, `newtype`, `deriving` and `match .. with`, which would pass for names.
/// `is_used` says whether an expression in the file uses a word.
pub fn disguised<'a, 't>(
    tokens: &'a [Token<'t>],
    form: Form,
    signed: &Signed,
    is_used: impl Fn(&str) -> bool,
) -> Option<Habit<'a, 't>> {
    let is_keyword = |token: &Token, word| token.is_word(word) && !signed.contains(word);
    let (error, meant) = match (form, tokens) {
        (Form::Clause, [word, name, ..])
            if is_capitalised(name) && is_keyword(word, "type") && !is_used("type") =>
        {
            let hint = format!("a type is a value, so leave the word out: `{} = ...;`", name.text);
            (blame(word, "a synonym is declared without `type`", hint), Some((form, &tokens[1..])))
        }
        (Form::Clause, [word, name, ..])
            if is_capitalised(name) && is_keyword(word, "newtype") && !is_used("newtype") =>
        {
            let hint = "write `data`: one constructor with one field costs nothing at run time";
            (blame(word, "there is no `newtype`", hint), None)
        }
        (Form::Data | Form::Record, _) => {
            let starts_classes =
                |next: &Token| is_capitalised(next) || next.kind == Kind::OpenParen;
            let at = tokens
                .windows(2)
                .position(|it| is_keyword(&it[0], "deriving") && starts_classes(&it[1]))?;
            let hint = "write the functions that you need, by matching on the constructors";
            let error =
                blame(&tokens[at], "there is no `deriving`, as there are no type classes", hint);
            (error, Some((form, &tokens[..at])))
        }
        (Form::Clause, _) => {
            let at = tokens.iter().position(|token| is_keyword(token, "match"))?;
            let with = at + tokens[at..].iter().position(|token| token.is_word("with"))?;
            let mut first_arm = tokens[with..]
                .iter()
                .take_while(|it| !matches!(it.kind, Kind::Semicolon | Kind::Colon));
            first_arm.find(|token| token.kind == Kind::Arrow)?;
            (no_match(&tokens[at]), None)
        }
        _ => return None,
    };
    Some(Habit { error, meant })
}

fn no_match(word: &Token) -> Diagnostic {
    blame(word, "there is no `match`", "write `case e of { p => a; q => b }`")
}

/// A better error for a declaration that does not parse, and whether the lines that are indented
/// under it belong to it.
pub fn malformed(tokens: &[Token], form: Form, signed: &Signed) -> Option<(Diagnostic, bool)> {
    let has = |kind| tokens.iter().any(|token| token.kind == kind);
    let first = &tokens[0];
    if form == Form::Data
        && tokens.windows(2).any(|it| is_capitalised(&it[0]) && it[1].kind == Kind::OpenBrace)
        && !has(Kind::Where)
    {
        let error = Diagnostic::error("only a `record` has its fields in braces")
            .label(first.span, "this is `data`");
        return Some((error.hint(RECORD), false));
    }
    if form != Form::Clause {
        return None;
    }
    let starts_type =
        tokens.get(1).is_some_and(|next| is_capitalised(next) || next.kind == Kind::OpenParen);
    let is_statement = !has(Kind::Equals) || has(Kind::Where);
    let error = match first.text {
        word if signed.contains(word) => None,
        word @ ("class" | "instance" | "interface" | "implementation")
            if starts_type && is_statement =>
        {
            Some(blame(
                first,
                &format!("there is no `{word}`, as there are no type classes"),
                "put the operations in a `record`, and pass a value of it as an argument",
            ))
        }
        word @ ("include" | "open" | "use" | "require") if is_statement => Some(blame(
            first,
            &format!("a module is brought in by `import`, not `{word}`"),
            "`import std.list;` reads `std/list.rsd`, and `embed \"path\"` gives the text of a file",
        )),
        "mutual" => Some(blame(
            first,
            "there is no `mutual`",
            "write all the signatures first, and then the clauses",
        )),
        "record" if starts_type => Some(
            Diagnostic::error("this record is malformed")
                .label(first.span, "it starts here")
                .hint(RECORD),
        ),
        "let" if !has(Kind::In) => Some(
            Diagnostic::error("a definition starts with its name")
                .label(first.span, "leave out this `let`"),
        ),
        _ => None,
    };
    let mut left_side = tokens.windows(2).take_while(|it| it[0].kind != Kind::Equals);
    let view =
        left_side.find(|it| it[0].is_word("with") && spacing::can_start(&it[1]) && has(Kind::Bar));
    let view = view.map(|it| {
        blame(
            &it[0],
            "there are no `with` clauses",
            "write `case e of { p => a; q => b }`, which refines types too",
        )
    });
    let has_arms =
        (has(Kind::Arrow) || has(Kind::FatArrow)) && !has(Kind::Of) && !signed.contains("match");
    let arms = tokens.iter().find(|token| has_arms && token.is_word("match"));
    error.or(view).map(|error| (error, true)).or(arms.map(|word| (no_match(word), false)))
}

const RECORD: &str = "write `record Point = MkPoint { x : Int, y : Int };`";

/// Finds constructors that end in `;`, and so have been read as signatures. It moves them into
/// their data type, so that this is the only error.
pub fn rejoin_constructors(decls: &mut Vec<Decl>, errors: &mut Vec<Diagnostic>) {
    let mut defined = FxHashSet::default();
    add_defined(decls, &mut defined);
    rejoin(decls, &defined, errors);
}

fn add_defined(decls: &[Decl], defined: &mut FxHashSet<Symbol>) {
    for decl in decls {
        match &decl.kind {
            DeclKind::Clause(clause) => defined.extend([clause.name.text.clone()]),
            DeclKind::Broken { names } => {
                defined.extend(names.iter().map(|name| name.text.clone()))
            }
            DeclKind::Using { decls, .. } | DeclKind::DoUsing { decls, .. } => {
                add_defined(decls, defined)
            }
            _ => {}
        }
    }
}

fn rejoin(decls: &mut Vec<Decl>, defined: &FxHashSet<Symbol>, errors: &mut Vec<Diagnostic>) {
    let mut is_reported = false;
    for mut decl in std::mem::take(decls) {
        if let DeclKind::Using { decls, .. } | DeclKind::DoUsing { decls, .. } = &mut decl.kind {
            rejoin(decls, defined, errors);
        }
        if let DeclKind::Signature { name, ty } = &decl.kind
            && let Some(DeclKind::Data(Data { name: family, constructors: Some(all), .. })) =
                decls.last_mut().map(|last| &mut last.kind)
            && matches!(all.last(), Some(Constructor { shape: ConstructorShape::Typed(_), .. }))
            && !name.text.starts_with(char::is_lowercase)
            && !defined.contains(&name.text)
        {
            let mut result = ty;
            while let ExprKind::Pi { result: rest, .. } = &*result.kind {
                result = rest;
            }
            if matches!(&*pattern::spine(result).0.kind, ExprKind::Name(path) if path.name == family.text)
            {
                if !std::mem::replace(&mut is_reported, true) {
                    let error = Diagnostic::error("constructors are separated by `|`, not `;`");
                    let label = format!("the `;` before this has ended `{}`", family.text);
                    errors.push(error.label(name.span, label).hint("write `where A : T | B : T;`"));
                }
                all.push(Constructor {
                    doc: decl.doc.clone(),
                    name: name.clone(),
                    shape: ConstructorShape::Typed(ty.clone()),
                });
                continue;
            }
        }
        is_reported = false;
        decls.push(decl);
    }
}
