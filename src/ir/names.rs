//! Distinct names for printing.

use rustc_hash::FxHashMap;

/// Hands out names, numbering those that are asked for again.
#[derive(Default)]
pub struct Names {
    /// Each name that is taken, with the last number that was tried after it.
    taken: FxHashMap<String, u32>,
}

impl Names {
    pub fn reserve(&mut self, name: &str) {
        self.taken.entry(name.to_owned()).or_insert(0);
    }

    /// `base` if it is free here and not `is_reserved`, and otherwise `base` with a number.
    pub fn fresh(&mut self, base: &str, is_reserved: impl Fn(&str) -> bool) -> String {
        let mut number = self.taken.get(base).copied().unwrap_or(0);
        let separator = if base.ends_with(|c: char| c.is_ascii_digit()) { "_" } else { "" };
        let mut name = base.to_owned();
        while self.contains(&name) || is_reserved(&name) {
            number += 1;
            name = format!("{base}{separator}{number}");
        }
        self.taken.insert(base.to_owned(), number);
        self.reserve(&name);
        name
    }

    pub fn contains(&self, name: &str) -> bool {
        self.taken.contains_key(name)
    }
}
