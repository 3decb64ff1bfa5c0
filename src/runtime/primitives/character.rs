//! Unicode's classes and cases.

/// The one character that `c` maps to, or `c` itself if it maps to several, as `ß` does.
fn simple_mapping(c: char, mut mapped: impl ExactSizeIterator<Item = char>) -> char {
    if mapped.len() == 1 { mapped.next().unwrap_or(c) } else { c }
}

exports! {
    pub fn char_is_letter(c: char) -> bool {
        c.is_alphabetic()
    }

    pub fn char_is_space(c: char) -> bool {
        c.is_whitespace()
    }

    pub fn char_is_upper(c: char) -> bool {
        c.is_uppercase()
    }

    pub fn char_is_lower(c: char) -> bool {
        c.is_lowercase()
    }

    pub fn char_to_upper(c: char) -> char {
        simple_mapping(c, c.to_uppercase())
    }

    pub fn char_to_lower(c: char) -> char {
        simple_mapping(c, c.to_lowercase())
    }
}
