//! Comparing, cutting, searching, decoding, reading and showing texts.

use core::cmp::Ordering;
use core::str::{self, FromStr};

use super::libc;
use crate::runtime::alloc::format;
use crate::runtime::{Text, TextRef};

/// A double has no more digits than this after its point.
const MOST_DECIMALS: i64 = 1074;

/// Most texts differ in their first word, which is worth no call to `memcmp`.
#[inline]
fn compare(a: &[u8], b: &[u8]) -> Ordering {
    match (a.first_chunk(), b.first_chunk()) {
        (Some(&x), Some(&y)) if x != y => u64::from_be_bytes(x).cmp(&u64::from_be_bytes(y)),
        _ => a.cmp(b),
    }
}

/// The bytes from one offset up to another. Each is first brought within the text.
pub fn slice(text: &[u8], start: i64, end: i64) -> &[u8] {
    let end = end.clamp(0, text.len() as i64);
    &text[start.clamp(0, end) as usize..end as usize]
}

/// The first offset at which `part` occurs, from `start` on, or -1.
pub fn find(text: &[u8], part: &[u8], start: i64) -> i64 {
    let Some(rest) = text.get(start.max(0) as usize..) else { return -1 };
    // SAFETY: the pointers and the lengths are those of slices.
    let found = unsafe { libc::memmem(rest.as_ptr(), rest.len(), part.as_ptr(), part.len()) };
    if found.is_null() { -1 } else { (found.addr() - text.as_ptr().addr()) as i64 }
}

/// The code point that starts at an offset, or -1 inside a character or outside the text. A byte
/// that is part of no character gives U+FFFD.
#[inline]
pub fn decode(text: &[u8], at: i64) -> i64 {
    let at = at as usize;
    match text.get(at) {
        None => -1,
        Some(&byte) if byte.is_ascii() => byte.into(),
        Some(_) => {
            let covers = |back| first_char(&text[at - back..]).is_some_and(|c| c.len_utf8() > back);
            if (1..=at.min(3)).any(covers) {
                return -1;
            }
            u32::from(first_char(&text[at..]).unwrap_or(char::REPLACEMENT_CHARACTER)).into()
        }
    }
}

fn first_char(text: &[u8]) -> Option<char> {
    text[..text.len().min(4)].utf8_chunks().next()?.valid().chars().next()
}

pub fn parse<T: FromStr>(text: &[u8]) -> Option<T> {
    str::from_utf8(text).ok()?.parse().ok()
}

exports! {
    fn text_eq(a: TextRef, b: TextRef) -> bool {
        *a == *b
    }

    fn text_lt(a: TextRef, b: TextRef) -> bool {
        compare(&a, &b).is_lt()
    }

    fn text_compare(a: TextRef, b: TextRef) -> i64 {
        compare(&a, &b) as i64
    }

    fn text_slice(text: TextRef, start: i64, end: i64) -> Text {
        let part = slice(&text, start, end);
        if part.len() == text.len() { text.share() } else { Text::new(part) }
    }

    fn text_find(text: TextRef, part: TextRef, start: i64) -> i64 {
        find(&text, &part, start)
    }

    fn text_decode(text: TextRef, at: i64) -> i64 {
        decode(&text, at)
    }

    fn text_is_int(text: TextRef) -> bool {
        parse::<i64>(&text).is_some()
    }

    fn text_to_int(text: TextRef) -> i64 {
        parse(&text).unwrap_or(0)
    }

    fn text_is_float(text: TextRef) -> bool {
        parse::<f64>(&text).is_some()
    }

    fn text_to_float(text: TextRef) -> f64 {
        parse(&text).unwrap_or(0.0)
    }

    pub fn char_to_text(c: char) -> Text {
        Text::new(c.encode_utf8(&mut [0; 4]).as_bytes())
    }

    pub fn byte_to_text(byte: i64) -> Text {
        Text::new(&[byte as u8])
    }

    /// Fills a buffer from its end, which is several times faster than `format!`.
    pub fn show_int(n: i64) -> Text {
        let mut digits = [b'-'; 20];
        let (mut start, mut left) = (digits.len(), n.unsigned_abs());
        while left > 0 || start == digits.len() {
            start -= 1;
            digits[start] = b'0' + (left % 10) as u8;
            left /= 10;
        }
        Text::new(&digits[start - usize::from(n < 0)..])
    }

    pub fn show_float(x: f64) -> Text {
        Text::new(format!("{x:?}").as_bytes())
    }

    pub fn show_fixed(decimals: i64, x: f64) -> Text {
        let decimals = decimals.clamp(0, MOST_DECIMALS) as usize;
        Text::new(format!("{x:.decimals$}").as_bytes())
    }
}
