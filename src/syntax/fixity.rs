//! How tightly each operator binds.

use std::cmp::Ordering;

use super::tree::Symbol;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Associativity {
    Left,
    Right,
    Neither,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fixity {
    pub precedence: u8,
    pub associativity: Associativity,
}

impl Fixity {
    /// Which of two operators takes the operand between them, if their fixities say.
    pub fn against(self, right: Fixity) -> Associativity {
        match self.precedence.cmp(&right.precedence) {
            Ordering::Greater => Associativity::Left,
            Ordering::Less => Associativity::Right,
            Ordering::Equal if self == right => self.associativity,
            Ordering::Equal => Associativity::Neither,
        }
    }
}

/// Declared fixities, by the operator's spelling.
#[derive(Clone, Debug, Default)]
pub struct Fixities(im::HashMap<Symbol, Fixity>);

impl Fixities {
    /// An operator's fixity, which is `infixl 9` unless it has been declared.
    pub fn of(&self, operator: &str) -> Fixity {
        let default = Fixity { precedence: 9, associativity: Associativity::Left };
        self.0.get(operator).copied().unwrap_or(default)
    }

    pub(super) fn declare(&mut self, operator: Symbol, fixity: Fixity) {
        self.0.insert(operator, fixity);
    }

    /// Adds some more, which win where both have an operator.
    pub fn extend(&mut self, more: &Fixities) {
        self.0.extend(more.0.iter().map(|(operator, fixity)| (operator.clone(), *fixity)));
    }
}
