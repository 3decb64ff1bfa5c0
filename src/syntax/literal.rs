//! The values of numbers, characters and strings.

use std::num::IntErrorKind;

use super::token::Token;
use super::tree::Literal;
use crate::diagnostic::{Diagnostic, Span};

/// A number, negated if a `-` stood before it.
pub fn number(token: &Token, negative: bool) -> Result<Literal, Diagnostic> {
    let text = token.text.replace('_', "");
    let malformed = || {
        Diagnostic::error("this is not a number")
            .label(token.span, "numbers look like `42`, `0xff`, `0b101` or `2.5e3`")
    };
    let (radix, digits) = match text.split_at_checked(2) {
        Some(("0x", digits)) => (16, digits),
        Some(("0o", digits)) => (8, digits),
        Some(("0b", digits)) => (2, digits),
        _ => (10, &*text),
    };
    if radix == 10 && digits.contains(['.', 'e', 'E']) {
        let value: f64 = digits.parse().map_err(|_| malformed())?;
        if value.is_infinite() {
            return Err(Diagnostic::error("this number is too large for a `Float`")
                .label(token.span, "the largest is about 1.8e308"));
        }
        return Ok(Literal::Float(if negative { -value } else { value }));
    }
    let too_large = || {
        Diagnostic::error("this number does not fit in 64 bits")
            .label(token.span, format!("whole numbers run from {} to {}", i64::MIN, i64::MAX))
    };
    let magnitude = u64::from_str_radix(digits, radix).map_err(|error| match error.kind() {
        IntErrorKind::PosOverflow => too_large(),
        _ => malformed(),
    })?;
    let value = match (negative, radix) {
        (true, _) => 0i64.checked_sub_unsigned(magnitude),
        (false, 10) => i64::try_from(magnitude).ok(),
        // A bit pattern may set the sign bit.
        (false, _) => Some(magnitude.cast_signed()),
    };
    value.map(Literal::Whole).ok_or_else(too_large)
}

pub fn character(token: &Token) -> Result<Literal, Diagnostic> {
    let bytes = text(token)?;
    let mut characters = str::from_utf8(&bytes).unwrap_or_default().chars();
    match (characters.next(), characters.next()) {
        (Some(only), None) => Ok(Literal::Char(only)),
        _ => Err(Diagnostic::error("single quotes hold exactly one character")
            .label(token.span, "this is not one Unicode scalar value")
            .hint("a string goes in double quotes")),
    }
}

/// The bytes between a token's quotes. Escapes are Rust's, and `\x` may give any byte.
pub fn text(token: &Token) -> Result<Vec<u8>, Diagnostic> {
    let mut bytes = Vec::new();
    let mut rest = &token.text[1..token.text.len() - 1];
    while let Some((plain, escaped)) = rest.split_once('\\') {
        bytes.extend(plain.bytes());
        rest = escape(escaped, &mut bytes).ok_or_else(|| {
            let start = token.span.end - escaped.len() as u32 - 2;
            let end = start + 1 + escaped.chars().next().map_or(0, char::len_utf8) as u32;
            Diagnostic::error("this is not an escape")
                .label(Span { start, end, ..token.span }, "a backslash itself is written `\\\\`")
                .note(r#"The escapes are \n \r \t \0 \\ \' \", \x and two hexadecimal digits, and \u{...} round a Unicode scalar value."#)
        })?;
    }
    bytes.extend(rest.bytes());
    Ok(bytes)
}

/// Adds the meaning of what follows a backslash, and gives the text after it.
fn escape<'s>(text: &'s str, bytes: &mut Vec<u8>) -> Option<&'s str> {
    let hexadecimal = |digits: &str| match digits.starts_with('+') {
        true => None,
        false => u32::from_str_radix(digits, 16).ok(),
    };
    let (letter, mut rest) = text.split_at_checked(1)?;
    match letter {
        "n" => bytes.push(b'\n'),
        "r" => bytes.push(b'\r'),
        "t" => bytes.push(b'\t'),
        "0" => bytes.push(0),
        "\\" | "'" | "\"" => bytes.extend(letter.bytes()),
        "\n" => rest = rest.trim_start_matches([' ', '\t']),
        "x" => {
            let digits;
            (digits, rest) = rest.split_at_checked(2)?;
            bytes.push(hexadecimal(digits)? as u8);
        }
        "u" => {
            let digits;
            (digits, rest) = rest.strip_prefix('{')?.split_once('}')?;
            let scalar = char::from_u32(hexadecimal(&digits.replace('_', ""))?)?;
            bytes.extend(scalar.encode_utf8(&mut [0; 4]).bytes());
        }
        _ => return None,
    }
    Some(rest)
}
