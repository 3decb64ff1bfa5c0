//! Sums: values that are one of several constructors, each with known structure inside.
//!
//! `Just store` on one path and `Nothing` on another travel as a tag and the leaves of the store.

use super::value::{Head, Value};
use crate::ir::ConId;
use crate::primitive::Literal;
use crate::specialise::analysis::facts::Facts;

/// A sum is formed at most this deep in a value, so that generalising comes to an end.
pub const SUM_DEPTH: u32 = 1;

/// A selector at or above this is treated as a run-time number, so a sum has finitely many cases.
const SELECTORS: i64 = 512;

/// What tells the alternatives of a sum apart. In `Branch 2 stack`, where the interpreter goes on
/// to compare the number with a literal, that number is a *selector*, and counts too.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Variant {
    pub con: ConId,
    pub selector: Option<i64>,
}

impl Variant {
    /// As fine as a match on the value can tell.
    pub fn finest(facts: &Facts, value: &Value) -> Option<Variant> {
        let con = value.con()?;
        let field = facts.selector(con).zip(value.as_node()).map(|(at, node)| &node.parts[at]);
        let selector = match field.and_then(Value::as_literal) {
            Some(&Literal::Int(number)) if (0..SELECTORS).contains(&number) => Some(number),
            _ => None,
        };
        Some(Variant { con, selector })
    }

    /// In a sum, a constructor that holds only a number is a tagged number, and has no selector.
    pub fn of(facts: &Facts, value: &Value) -> Option<Variant> {
        let Variant { con, selector } = Variant::finest(facts, value)?;
        Some(Variant { con, selector: selector.filter(|_| value.parts().len() > 1) })
    }

    /// The number that stands for it at run time, which is the same in every sum.
    pub fn tag(self, facts: &Facts) -> i64 {
        let con = &facts.program.constructors[self.con];
        i64::from(con.tag) + i64::from(con.family_size) * self.selector.map_or(0, |n| n + 1)
    }
}

/// The constructors that a value may be, if that is known.
pub fn alternatives(value: &Value) -> Option<Vec<Value>> {
    match value.head() {
        Some(Head::Sum) => Some(value.parts().skip(1).collect()),
        _ => value.con().map(|_| vec![value.clone()]),
    }
}

/// Among the parts of a sum, the alternative that its tag picks, if that is a literal.
pub fn taken_alternative(facts: &Facts, parts: &[Value]) -> Option<Value> {
    let is_taken = |part: &&Value| tag_of(facts, part).is_some_and(|tag| tag.is(&parts[0]));
    parts[1..].iter().find(is_taken).cloned()
}

/// The tag of a constructor or a sum.
pub fn tag_of(facts: &Facts, value: &Value) -> Option<Value> {
    match Variant::of(facts, value) {
        Some(variant) => Some(Value::int(variant.tag(facts))),
        None => value.parts().next(),
    }
}

/// A sum pays where it saves the shape of something inside, as in `Maybe Store`. A recursive type
/// has no bounded set of shapes.
pub fn is_worth_a_sum(facts: &Facts, alternatives: &[Value]) -> bool {
    let family = |value: &Value| value.con().map(|con| facts.family(con));
    let own = family(&alternatives[0]);
    let fields = || alternatives.iter().flat_map(Value::parts);
    let is_structure = |field: Value| {
        field.as_node().is_some() && field.is_known() && !field.is_hole()
            || field.con().is_some_and(|con| facts.is_recursive_family(con))
    };
    own.is_some_and(|own| !facts.is_recursive_family(own))
        && alternatives.iter().all(|alternative| family(alternative) == own)
        && fields().any(is_structure)
        && fields().all(|field| family(&field) != own)
}
