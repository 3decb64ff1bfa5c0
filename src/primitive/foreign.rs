//! The signature of a C function.

use std::rc::Rc;

/// A C function that a `foreign` declaration names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Foreign {
    /// As for the linker's `-l`.
    pub library: Rc<str>,
    pub symbol: Rc<str>,
    pub params: Vec<CType>,
    pub result: CType,
    /// Whether the declared result is in `IO`.
    pub is_action: bool,
    pub span: Option<crate::diagnostic::Span>,
}

/// A C type. Integers and pointers are `Int`s in the IR, and both kinds of float are `Float`s.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CType {
    Signed {
        bits: u8,
    },
    Unsigned {
        bits: u8,
    },
    Float,
    Double,
    /// `const char *`: lent for the call as an argument, copied as a result.
    Text,
    Pointer,
    /// `void` as a result; as an argument, nothing is passed.
    Unit,
}
