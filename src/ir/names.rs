//! Distinct names for printing.

use rustc_hash::FxHashMap;

/// Hands out names, numbering those that are asked for again.
#[derive(Default)]
pub struct Names {
    /// Each name that is taken, with the last number that was tried after it.
    taken: FxHashMap<String, u32>,
    /// Each change, with the number that it replaced.
    history: Vec<(String, Option<u32>)>,
}

impl Names {
    pub fn reserve(&mut self, name: &str) {
        if !self.contains(name) {
            self.set(name, 0);
        }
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
        self.set(base, number);
        self.reserve(&name);
        name
    }

    pub fn contains(&self, name: &str) -> bool {
        self.taken.contains_key(name)
    }

    pub fn mark(&self) -> usize {
        self.history.len()
    }

    /// Frees the names that have been taken since a mark.
    pub fn release(&mut self, mark: usize) {
        for (name, earlier) in self.history.drain(mark..).rev() {
            match earlier {
                Some(number) => self.taken.insert(name, number),
                None => self.taken.remove(&name),
            };
        }
    }

    fn set(&mut self, name: &str, number: u32) {
        self.history.push((name.to_owned(), self.taken.insert(name.to_owned(), number)));
    }
}
