//! Constants of the primitive types.

use std::rc::Rc;

/// A constant. `Nat` and `Fin` values are non-negative `Int`s.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Literal {
    Int(i64),
    Float(Float),
    Char(char),
    /// Bytes, normally UTF-8.
    Text(Rc<[u8]>),
}

impl Literal {
    pub fn float(value: f64) -> Self {
        Literal::Float(Float(value.to_bits()))
    }

    pub fn text(bytes: impl AsRef<[u8]>) -> Self {
        Literal::Text(bytes.as_ref().into())
    }
}

/// A double that is compared by its bits, so that `0.0` and `-0.0` are different constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Float(u64);

impl Float {
    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}
