//! Removes a bounds check that earlier ones imply.
//!
//! ```text
//! if i below n { if i + 5 below n {          if i below n { if i + 5 below n {
//!   if i + 2 below n { A } else fail    =>     A
//! ```
//!
//! An index between two that are in range is in range. A constant index needs only a larger one.
//! The two signed tests `0 <= i` and `i < n` also prove `i below n`.

use std::iter;
use std::ops::RangeInclusive;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::ir::{Atom, ConId, Expr, Var};
use crate::opt::analysis::Dominators;
use crate::opt::clean::arithmetic::int;
use crate::opt::graph::{End, Graph, Head, NodeId};
use crate::primitive::Prim;

/// How far above a check the signed tests are looked for.
const NEAREST_TESTS: usize = 4;

/// The variable part of an index, and a length.
type Key = (Option<Var>, Atom);

pub fn run(graph: &mut Graph) {
    if !graph.lets().any(|binding| matches!(binding.expr, Expr::Prim(Prim::IntBelow, _))) {
        return;
    }
    let (tree, definitions) = (graph.dominators(), graph.definitions());
    // The offsets that are in range on the way down the dominator tree, and from which node on.
    let mut proved = FxHashMap::<Key, Vec<(NodeId, RangeInclusive<i32>)>>::default();
    let mut implied = Vec::new();
    let mut passed = SecondaryMap::<NodeId, Option<(Key, RangeInclusive<i32>)>>::new();
    for &id in tree.order() {
        if let Some((key, offsets)) = passed[id].take() {
            proved.entry(key).or_default().push((id, offsets));
        }
        let End::Case(test, arms) = &graph.nodes[id].end else { continue };
        let Some((key, offset)) = check(&definitions, test) else { continue };
        let Some(&(_, within)) = Head::Con(ConId::TRUE).select(arms) else { continue };
        let known = proved.entry(key.clone()).or_default();
        while known.pop_if(|(from, _)| !tree.dominates(*from, id)).is_some() {}
        let offsets = match known.last() {
            Some((_, known)) if known.contains(&offset) => {
                implied.push((id, within));
                continue;
            }
            _ if key.0.is_none() => 0..=offset,
            Some((_, known)) => offset.min(*known.start())..=offset.max(*known.end()),
            None => offset..=offset,
        };
        passed[within] = Some((key, offsets));
    }
    implied.extend(implied_by_signed_tests(graph, &tree, &definitions));
    for (id, within) in implied {
        graph.nodes[id].end = End::Jump(within, Vec::new());
        graph.is_dirty = true;
    }
}

/// The checks that closely follow both signed tests, each with the arm that it is sure to take.
fn implied_by_signed_tests(
    graph: &Graph,
    tree: &Dominators<NodeId>,
    definitions: &SecondaryMap<Var, Option<&Expr>>,
) -> Vec<(NodeId, NodeId)> {
    let test = |id: NodeId| {
        let End::Case(Atom::Var(test), arms) = &graph.nodes[id].end else { return None };
        let Expr::Prim(prim, args) = definitions[*test]? else { return None };
        let holds = arms.iter().find(|arm| arm.0 == Head::Con(ConId::TRUE))?;
        Some((*prim, &args[..], holds.1))
    };
    let implied = tree.order().iter().filter_map(|&id| {
        let (Prim::IntBelow, operands @ [index, _], within) = test(id)? else { return None };
        let has_passed = |prim, operands: &[Atom]| {
            let above = iter::successors(Some(id), |&node| Some(tree.parent(node)));
            above
                .take(NEAREST_TESTS)
                .any(|arm| test(tree.parent(arm)) == Some((prim, operands, arm)))
        };
        let is_proved = has_passed(Prim::IntLt, operands)
            && has_passed(Prim::IntGe, &[index.clone(), Atom::int(0)]);
        is_proved.then_some((id, within))
    });
    implied.collect()
}

/// What a bounds check is about, and the constant part of its index.
fn check(definitions: &SecondaryMap<Var, Option<&Expr>>, test: &Atom) -> Option<(Key, i32)> {
    let operation = |value: &Atom| match definitions[value.as_var()?]? {
        Expr::Prim(prim, args) => Some((*prim, &args[..])),
        _ => None,
    };
    let (Prim::IntBelow, [index, length]) = operation(test)? else { return None };
    let (base, offset) = match (int(index), operation(index)) {
        (Some(constant), _) => (None, constant),
        (_, Some((Prim::IntAdd, [base, by]))) if int(by).is_some() => {
            (Some(base.as_var()?), int(by)?)
        }
        _ => (Some(index.as_var()?), 0),
    };
    // A negative length is a huge one, below which two indices could straddle the wrap.
    let is_natural = int(length).is_some_and(|length| length >= 0)
        || matches!(operation(length), Some((Prim::WordsLength | Prim::TextLength, _)));
    let is_ordered = if base.is_some() { is_natural } else { offset >= 0 };
    is_ordered.then_some(((base, length.clone()), offset.try_into().ok()?))
}
