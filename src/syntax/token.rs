//! Tokens.

use super::tree::{Name, Path};
use crate::diagnostic::Span;

/// A word, a literal or a piece of punctuation.
#[derive(Clone, Copy, Debug)]
pub struct Token<'s> {
    pub kind: Kind,
    pub text: &'s str,
    pub span: Span,
    /// Bytes from the start of the line. Layout has no meaning, but it helps to explain mistakes.
    pub column: u32,
    pub starts_line: bool,
}

macro_rules! kinds {
    (classes { $($(#[$doc:meta])* $class:ident $description:literal,)* } fixed { $($kind:ident $text:literal,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind {
            $($(#[$doc])* $class,)*
            $($kind,)*
        }

        impl Kind {
            pub(super) const ALL: &[Kind] = &[$(Kind::$class,)* $(Kind::$kind,)*];

            /// The kind of a reserved word or symbol.
            pub(super) fn reserved(text: &str) -> Option<Kind> {
                match text {
                    $($text => Some(Kind::$kind),)*
                    _ => None,
                }
            }

            pub(super) fn describe(self) -> &'static str {
                match self {
                    $(Kind::$class => $description,)*
                    $(Kind::$kind => concat!("`", $text, "`"),)*
                }
            }
        }
    };
}

kinds! {
    classes {
        Name "a name",
        /// `E.interp`, `E.(+)`
        Qualified "a qualified name",
        /// `+`, or a name in backquotes.
        Operator "an operator",
        Number "a number",
        Char "a character",
        Text "a string",
        /// `?name`
        Hole "a hole",
        /// `[static]`, `[shaped]` or `[lazy]`, before an arrow.
        Mark "a mark such as `[static]`",
        /// `infix`, `infixl` or `infixr`
        Infix "a fixity",
        /// The word in `{ r with x = 1 }`. Anywhere else it is a name.
        With "`with`",
        /// Something that the lexer has reported.
        Invalid "an invalid token",
    }
    fixed {
        Case "case",
        Data "data",
        Do "do",
        Else "else",
        If "if",
        Import "import",
        Impossible "impossible",
        In "in",
        Let "let",
        Of "of",
        Rewrite "rewrite",
        Set "Set",
        Then "then",
        Using "using",
        Where "where",
        Underscore "_",
        Question "?",
        Backslash "\\",
        Arrow "->",
        FatArrow "=>",
        BackArrow "<-",
        Equals "=",
        Colon ":",
        Bar "|",
        Ampersand "&",
        Stars "**",
        Comma ",",
        Semicolon ";",
        OpenParen "(",
        CloseParen ")",
        OpenBracket "[",
        CloseBracket "]",
        OpenBrace "{",
        CloseBrace "}",
    }
}

impl Kind {
    /// The bracket that closes this one.
    pub fn closer(self) -> Option<Kind> {
        match self {
            Kind::OpenParen => Some(Kind::CloseParen),
            Kind::OpenBracket => Some(Kind::CloseBracket),
            Kind::OpenBrace => Some(Kind::CloseBrace),
            _ => None,
        }
    }

    pub fn is_closer(self) -> bool {
        matches!(self, Kind::CloseParen | Kind::CloseBracket | Kind::CloseBrace)
    }

    pub fn is_keyword(self) -> bool {
        use Kind::*;
        matches!(self, Case | Data | Do | Else | If | Import | Impossible | In | Infix | Let)
            || matches!(self, Of | Rewrite | Set | Then | Using | Where)
    }

    /// Whether a declaration or a statement can stop after this.
    pub fn can_end(self) -> bool {
        use Kind::*;
        self.is_closer()
            || matches!(self, Name | Qualified | Number | Char | Text | Hole | Invalid)
            || matches!(self, Set | Underscore | Question | Impossible)
    }
}

impl Token<'_> {
    /// Whether this is the given unreserved word.
    pub fn is_word(&self, word: &str) -> bool {
        self.kind == Kind::Name && self.text == word
    }

    pub(super) fn name(&self) -> Name {
        Name { text: self.text.trim_matches('`').into(), span: self.span }
    }

    pub fn path(&self) -> Path {
        let text = self.text.trim_matches('`');
        let qualified = text.starts_with(|c| c == '_' || unicode_ident::is_xid_start(c));
        let parts = text.split_once(".(").or_else(|| text.rsplit_once('.')).filter(|_| qualified);
        let (qualifier, name) = match parts {
            Some((qualifier, name)) => (Some(qualifier.into()), name.trim_end_matches(')')),
            None => (None, text),
        };
        Path { qualifier, name: name.into(), span: self.span }
    }
}

/// The span of some tokens, of which there is at least one.
pub(super) fn span_of(tokens: &[Token]) -> Span {
    tokens[0].span.to(tokens[tokens.len() - 1].span)
}
