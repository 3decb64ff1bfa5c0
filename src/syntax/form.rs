//! Tells from its first few tokens what kind of declaration comes next.
//!
//! The words that start most kinds are not reserved. Each is a keyword only where it cannot be the
//! name that is being defined.

use rustc_hash::FxHashSet;

use super::braces::{Enclosure, enclosures};
use super::token::{Kind, Token};
use super::tree::{Modifiers, Name};
use crate::diagnostic::Diagnostic;

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Signature,
    Clause,
    Data,
    Record,
    Synonym,
    Primitive,
    Foreign,
    Dsl,
    Explain,
    Block,
    Import,
    Fixity,
}

pub const MODIFIERS: [&str; 5] = ["private", "abstract", "partial", "total", "noinline"];

/// The name in `f :` or `(+) :`.
pub fn signature_name<'a, 't>(tokens: &'a [Token<'t>]) -> Option<&'a Token<'t>> {
    let kind = |at: usize| tokens.get(at).map(|token| token.kind);
    match (kind(0)?, kind(1)?, kind(2), kind(3)) {
        (Kind::Name, Kind::Colon, ..) => Some(&tokens[0]),
        (Kind::OpenParen, Kind::Operator, Some(Kind::CloseParen), Some(Kind::Colon)) => {
            Some(&tokens[1])
        }
        _ => None,
    }
}

/// Whether some tokens start `record .. = Name { field :` or `record .. = Name {}`, as no clause can.
fn is_record(tokens: &[Token]) -> bool {
    use Kind::*;
    if !tokens.first().is_some_and(|first| first.is_word("record")) {
        return false;
    }
    let kinds = tokens.iter().map(|token| token.kind).take_while(|&kind| kind != Semicolon);
    let mut depth = 0;
    let mut body = kinds.skip_while(|&kind| {
        depth += i32::from(kind.closer().is_some()) - i32::from(kind.is_closer());
        depth > 0 || kind != Equals
    });
    (body.nth(1), body.next()) == (Some(Name), Some(OpenBrace))
        && match body.next() {
            Some(CloseBrace) => true,
            _ => body.find(|kind| !matches!(kind, Name | Comma)) == Some(Colon),
        }
}

/// Whether some tokens, after any modifiers, are plainly no clause.
fn is_declaration(tokens: &[Token]) -> bool {
    for at in 0..tokens.len().min(2 * MODIFIERS.len()) {
        let (word, next) = (&tokens[at], tokens.get(at + 1).map(|next| next.kind));
        if signature_name(&tokens[at..]).is_some()
            || word.kind == Kind::Data
            || is_record(&tokens[at..])
            || matches!(word.text, "foreign" | "primitive") && next == Some(Kind::Text)
        {
            return true;
        }
        if !MODIFIERS.contains(&word.text) {
            break;
        }
    }
    false
}

/// The names that have signatures in a file. Such a name is no keyword, even if it is `pattern`.
pub struct Signed<'t>(FxHashSet<&'t str>);

impl<'t> Signed<'t> {
    pub fn new(tokens: &[Token<'t>]) -> Self {
        // A field or a local definition may be called `pattern`, and leave the keyword alone.
        let enclosures = enclosures(tokens);
        let outside = (0..tokens.len()).filter(|&at| {
            enclosures[at].0 == Enclosure::Declarations || tokens[at].kind != Kind::Name
        });
        let starts = outside.filter(|&at| {
            at == 0
                || matches!(
                    tokens[at - 1].kind,
                    Kind::Semicolon | Kind::OpenBrace | Kind::CloseBrace
                )
                || MODIFIERS.contains(&tokens[at - 1].text)
        });
        Signed(
            starts.filter_map(|at| signature_name(&tokens[at..])).map(|name| name.text).collect(),
        )
    }

    pub fn contains(&self, name: &str) -> bool {
        self.0.contains(name)
    }

    /// The modifiers that start some tokens, and how many words they are.
    pub fn modifiers(&self, tokens: &[Token]) -> (Modifiers, usize) {
        let (mut modifiers, mut count) = (Modifiers::default(), 0);
        while let [word, rest @ ..] = &tokens[count..]
            && let Some(next) = rest.first()
        {
            let before_declaration = is_declaration(rest);
            let before_name = !self.0.contains(word.text)
                && matches!(next.kind, Kind::Name | Kind::OpenParen | Kind::Using | Kind::Do);
            let slot = match word.text {
                "private" if before_declaration || before_name => &mut modifiers.private,
                "abstract" if before_declaration => &mut modifiers.abstract_,
                "partial" if before_declaration => &mut modifiers.partial,
                "total" if before_declaration => &mut modifiers.total,
                "noinline" if before_declaration => &mut modifiers.noinline,
                _ => break,
            };
            *slot = Some(word.span);
            count += 1;
        }
        // To have both is a mistake that `misplaced_modifier` reports.
        modifiers.total.take_if(|_| modifiers.partial.is_some());
        (modifiers, count)
    }

    /// Looks ahead to see what kind of declaration comes next.
    pub fn form(&self, tokens: &[Token]) -> Form {
        let first = &tokens[0];
        let kind = |at: usize| tokens.get(at).map(|token| token.kind);
        let is_keyword = first.kind == Kind::Name && !self.0.contains(first.text);
        match (first.kind, first.text, kind(1)) {
            _ if signature_name(tokens).is_some() => Form::Signature,
            (Kind::Data, ..) => Form::Data,
            _ if is_record(tokens) => Form::Record,
            (Kind::Using, ..) | (Kind::Do, _, Some(Kind::Using)) => Form::Block,
            (Kind::Import, ..) | (_, "export", Some(Kind::Import)) => Form::Import,
            (Kind::Infix, ..) => Form::Fixity,
            (_, _, Some(Kind::Equals)) if first.kind == Kind::Name => Form::Clause,
            (_, "pattern", _) if is_keyword => Form::Synonym,
            (_, "primitive", _) if is_keyword => Form::Primitive,
            (_, "foreign", _) if is_keyword => Form::Foreign,
            (_, "dsl", _) if is_keyword => Form::Dsl,
            (_, "explain", _) if is_keyword => Form::Explain,
            _ => Form::Clause,
        }
    }
}

/// The first of some modifiers that does not suit the declaration or the others.
pub fn misplaced_modifier(words: &[Token], form: Form) -> Option<Diagnostic> {
    use Form::*;
    let mut totality = None;
    words.iter().find_map(|word| {
        let title = match word.text {
            "private" if matches!(form, Block | Import | Fixity | Explain) => {
                "`private` goes before a definition".into()
            }
            "abstract" if !matches!(form, Data | Record) => {
                "`abstract` goes before `data` or `record`".into()
            }
            "private" | "abstract" => return None,
            "noinline" if form == Signature => return None,
            "noinline" => "`noinline` goes before the signature of a definition".into(),
            text if !matches!(form, Signature | Primitive | Foreign) => {
                format!("`{text}` goes before a signature")
            }
            text if *totality.get_or_insert(text) == text => return None,
            _ => "nothing is both `total` and `partial`".into(),
        };
        Some(Diagnostic::error(title).label(word.span, "it cannot stand here"))
    })
}

/// The names that a malformed declaration seems to define.
pub fn defined_names(tokens: &[Token], form: Form) -> Vec<Name> {
    let name_at = |at: usize| {
        let at = at + usize::from(tokens.get(at)?.kind == Kind::OpenParen);
        tokens.get(at).filter(|t| matches!(t.kind, Kind::Name | Kind::Operator)).map(Token::name)
    };
    let after = |kinds: &[Kind]| {
        let places = (0..tokens.len()).filter(|&at| kinds.contains(&tokens[at].kind));
        places.filter_map(|at| name_at(at + 1)).collect::<Vec<_>>()
    };
    match form {
        Form::Clause
            if tokens.first().is_some_and(|first| ["record", "newtype"].contains(&first.text)) =>
        {
            defined_names(tokens, Form::Record).into_iter().chain(name_at(0)).collect()
        }
        Form::Signature | Form::Clause => name_at(0).into_iter().collect(),
        Form::Synonym | Form::Dsl => name_at(1).into_iter().collect(),
        Form::Record => {
            name_at(1).into_iter().chain(after(&[Kind::Equals]).into_iter().take(1)).collect()
        }
        Form::Primitive | Form::Foreign => after(&[Kind::Text]),
        Form::Data => after(&[Kind::Data, Kind::Equals, Kind::Where, Kind::Bar]),
        Form::Block => {
            after(&[Kind::OpenBrace, Kind::Semicolon, Kind::Data, Kind::Where, Kind::Bar])
        }
        Form::Explain | Form::Import | Form::Fixity => Vec::new(),
    }
}
