//! `Nat` and `Fin` as machine words, so that a large number costs the checker no more than a small one.

use super::reduce::Step;
use super::{Arg, GlobalId, Head, Known, Machine, Value, ValueKind};
use crate::primitive::Literal;

/// Constants up to this are compared one `S` at a time, which keeps `S` in solutions and messages.
const SMALL: u64 = 32;

impl Machine<'_> {
    /// The number that a closed `Nat` or `Fin` is.
    pub fn numeral(&self, value: &Value) -> Step<u64> {
        let mut current = self.whnf(value);
        let mut counted: u64 = 0;
        while self.spend(1) {
            let next = match current.kind() {
                ValueKind::Nat(n) | ValueKind::Fin(n, _) => {
                    return counted.checked_add(*n).ok_or(None);
                }
                ValueKind::App(Head::Global(id), args) => match self.context.as_known(*id) {
                    Some(Known::Zero | Known::FinZero) => return Ok(counted),
                    Some(Known::Succ | Known::FinSucc) => &args.last().ok_or(None)?.value,
                    _ => break,
                },
                _ => break,
            };
            let (constant, rest) = self.split_constant(next);
            current = self.whnf(&rest);
            counted = counted.checked_add(constant + 1).ok_or(None)?;
        }
        Err(self.blocker(&current))
    }

    /// `plus 3 (plus 4 n)` as 7 and `n`, without a step for each `S`.
    fn split_constant(&self, value: &Value) -> (u64, Value) {
        let (mut constant, mut rest) = (0, self.resolve(value));
        while let Some((id, [first, second])) = rest.as_global()
            && self.context.is(id, Known::Plus)
            && let ValueKind::Nat(more) = *self.whnf(&first.value).kind()
            && i64::try_from(constant + more).is_ok()
            && self.spend(1)
        {
            (constant, rest) = (constant + more, self.resolve(&second.value));
        }
        (constant, rest)
    }

    /// Takes a large constant from both sides of an equation: `plus 900 m = plus 1000 n` becomes
    /// `m = plus 100 n`.
    pub(super) fn cancel_constants(&self, left: &Value, right: &Value) -> Option<(Value, Value)> {
        let plus = self.context.known(Known::Plus)?;
        [left, right].iter().find(|side| side.as_global().is_some_and(|(id, _)| id == plus))?;
        let number = |n| Value::new(ValueKind::Nat(n));
        let split = |side| {
            let (constant, rest) = self.split_constant(side);
            match rest.kind() {
                ValueKind::Nat(more) => (constant + more, number(0)),
                _ => (constant, rest),
            }
        };
        let (left, right) = (split(left), split(right));
        let common = Some(left.0.min(right.0)).filter(|&common| common > SMALL)?;
        let less = |(constant, rest): (u64, Value)| match (constant - common, rest.kind()) {
            (0, _) => rest,
            (left, ValueKind::Nat(_)) => number(left),
            (left, _) => Value::global(plus, [number(left), rest].map(Arg::explicit).into()),
        };
        Some((less(left), less(right)))
    }

    /// The prelude's functions on numbers, when they are given closed ones.
    pub(super) fn arithmetic(&self, id: GlobalId, args: &[Arg<Value>]) -> Option<Step> {
        let number = |at: usize| self.numeral(&args.get(at)?.value).ok();
        let result = match self.context.as_known(id)? {
            Known::Plus => number(0)?.checked_add(number(1)?),
            Known::Mult => number(0)?.checked_mul(number(1)?),
            Known::Minus => Some(number(0)?.saturating_sub(number(1)?)),
            Known::FinToNat => Some(number(1)?),
            Known::NatToInt => {
                let int = i64::try_from(number(0)?).ok()?;
                return Some(Ok(Value::new(ValueKind::Literal(Literal::Int(int)))));
            }
            _ => return None,
        };
        let fits = result.filter(|&n| i64::try_from(n).is_ok());
        Some(fits.map(|n| Value::new(ValueKind::Nat(n))).ok_or(None))
    }
}
