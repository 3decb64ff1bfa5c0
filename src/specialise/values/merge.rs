//! Where dynamic branches meet: the values that they bring become one, which keeps all the
//! structure that they share. Copying what follows into each branch would be exponential.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::heap::Heap;
use super::skeleton::Skeletons;
use super::sum::{SUM_DEPTH, Variant, alternatives, is_worth_a_sum, tag_of};
use super::value::{Head, LARGE, Maker, Mark, Value};
use crate::diagnostic::Span;
use crate::ir::{ConId, Label, Var};
use crate::primitive::Literal;
use crate::specialise::analysis::facts::Facts;
use crate::specialise::evaluation::code::{Arrivals, Code, Loss, NameRank, Phi};
use crate::stack;

/// A value on some of the edges, by number.
type Incoming = Vec<(usize, Value)>;

pub struct Merger<'a, 'p> {
    pub facts: &'a Facts<'p>,
    pub skeletons: &'a mut Skeletons,
    pub code: &'a mut Code,
    pub arrivals: &'a Arrivals,
    pub label: Label,
    pub maker: Maker,
    /// The expression whose value is being merged.
    pub span: Option<Span>,
    /// The value is on its way to a `[static]` parameter.
    pub is_wanted: bool,
    pub done: FxHashMap<Vec<(usize, usize)>, Value>,
}

impl Merger<'_, '_> {
    /// The heap after the join. A cell that only some paths made is reached from none after it.
    pub fn merge_heaps(&mut self) -> Heap {
        let heaps: Vec<_> =
            self.arrivals.edges.iter().map(|edge| self.code.heap_of(edge.block).clone()).collect();
        let mut merged = self.arrivals.heap.clone();
        let changed: BTreeSet<_> =
            heaps.iter().flat_map(|heap| heap.changes_since(&merged)).collect();
        for cell in changed {
            let contents = heaps.iter().map(|heap| heap.get(cell).cloned());
            if let Some(contents) = contents.collect::<Option<Vec<_>>>() {
                let contents = self.merge(contents.into_iter().enumerate().collect(), 0);
                self.code.name_contents(cell, &contents);
                merged.write(cell, contents);
            }
        }
        merged
    }

    pub fn merge(&mut self, incoming: Incoming, depth: u32) -> Value {
        let first = incoming[0].1.clone();
        let mark = incoming.iter().map(|(_, value)| value.mark).min().unwrap_or(Mark::Data);
        let is_everywhere = incoming.len() == self.arrivals.edges.len();
        let is_one_value = incoming.iter().all(|(_, value)| value.is(&first));
        if is_one_value && (is_everywhere || self.arrivals.predates(&first)) {
            return Value { form: first.form, mark };
        }
        let identity = (incoming.iter())
            .map(|(edge, value)| {
                Some((*edge, value.as_node().filter(|n| n.size > LARGE)?.address()))
            })
            .collect::<Option<Vec<_>>>();
        if let Some(known) = identity.as_ref().and_then(|identity| self.done.get(identity)) {
            return Value { form: known.form.clone(), mark };
        }
        let merged = stack::grow(|| self.merge_different(incoming, depth));
        self.done.extend(identity.map(|identity| (identity, merged.clone())));
        if merged.as_var().is_some() { merged } else { merged.marked(mark) }
    }

    fn merge_different(&mut self, incoming: Incoming, depth: u32) -> Value {
        let is_closed = incoming.iter().all(|(_, value)| value.is_closed());
        let is_code = self.is_code(&incoming);
        if is_closed || is_code {
            let mut pieces = IndexMap::<_, Incoming>::new();
            for (edge, value) in &incoming {
                pieces.entry(self.skeletons.exact(value)).or_default().push((*edge, value.clone()));
            }
            match pieces.len() {
                1 if is_closed => {
                    return Value { form: incoming[0].1.form.clone(), mark: Mark::Data };
                }
                2.. if is_code => return self.choice(incoming, pieces.into_values().collect()),
                _ => {}
            }
        }
        if let Some(sum) = self.sum(&incoming, depth) {
            return sum;
        }
        if self.have_one_head(&incoming) {
            return self.pointwise(incoming, depth);
        }
        let has_spine = incoming.iter().any(|(_, v)| v.as_node().is_some_and(|n| n.has_spine));
        let var = self.phi(incoming);
        if has_spine {
            self.code.losses.insert(var, Loss::Join);
            self.code.vars[var].span = self.span;
        }
        var.into()
    }

    /// Whether the values are object code or program counters, which must each stay known.
    fn is_code(&self, incoming: &Incoming) -> bool {
        let values = || incoming.iter().map(|(_, value)| value);
        let is_number = |value: &Value| {
            matches!(value.as_literal(), Some(Literal::Int(_)))
                || value.head() == Some(Head::Choice)
        };
        if values().all(is_number) && values().any(|value| value.as_literal().is_some()) {
            return self.is_wanted || values().any(|value| value.mark == Mark::Counter);
        }
        // Whichever closure it is can be unfolded where it is applied, as a monad's steps need.
        let is_closure = |value: &Value| matches!(value.head(), Some(Head::Closure(_)));
        if values().all(|value| is_closure(value) || value.head() == Some(Head::Choice)) {
            return true;
        }
        // A list of run-time values is a store, though the program is made of lists too.
        let may_be_program = values().all(Value::is_closed)
            || values().any(|value| value.is_marked() || value.has_own_syntax(self.facts));
        // A pair is taken apart, so that the store beside a piece of code is not split with it.
        values().any(|value| value.has_syntax(self.facts) && value.con() != Some(ConId::PAIR))
            && (self.is_wanted && may_be_program || values().all(Value::is_marked))
    }

    fn have_one_head(&mut self, incoming: &Incoming) -> bool {
        let first = &incoming[0].1;
        let Some(node) = first.as_node() else { return false };
        incoming.iter().all(|(_, value)| {
            value.as_node().is_some_and(|other| {
                (other.head, other.parts.len()) == (node.head, node.parts.len())
                    && match node.head {
                        Head::Con(_) => {
                            !self.skeletons.carry_different_pieces(self.facts, first, value)
                        }
                        Head::Closure(_) => {
                            self.skeletons.skeleton(value) == self.skeletons.skeleton(first)
                        }
                        Head::Delay(_) | Head::Cell(_) => false,
                        _ => self.skeletons.exact(value) == self.skeletons.exact(first),
                    }
            })
        })
    }

    fn pointwise(&mut self, incoming: Incoming, depth: u32) -> Value {
        let first = incoming[0].1.as_node().expect("they have one head").clone();
        let mut columns = vec![Incoming::new(); first.parts.len()];
        for (edge, value) in &incoming {
            for (column, part) in columns.iter_mut().zip(value.parts()) {
                column.push((*edge, part));
            }
        }
        let parts: Vec<_> =
            columns.into_iter().map(|column| self.merge(column, depth + 1)).collect();
        self.code.name_after_keys(&parts);
        let is_as_long = |(_, value): &(usize, Value)| {
            value.as_node().is_some_and(|node| node.spine == first.spine)
        };
        match first.head {
            // Lists of different lengths are likely to be data, and to be needed whole.
            Head::Con(_) | Head::Closure(_) if incoming.iter().all(is_as_long) => {
                Value::node(self.facts, first.head, parts, first.maker, Some(self.code.here()))
            }
            head => self.with_whole(head, parts, incoming),
        }
    }

    fn choice(&mut self, whole: Incoming, pieces: Vec<Incoming>) -> Value {
        let numbers = (0..).zip(&pieces).flat_map(|(number, piece)| {
            piece.iter().map(move |(edge, _)| (*edge, Value::int(number)))
        });
        let mut parts = vec![self.phi(numbers.collect()).into()];
        parts.extend(pieces.into_iter().map(|piece| self.merge(piece, u32::from(u16::MAX))));
        let counts = whole.iter().any(|(_, value)| value.mark == Mark::Counter);
        let choice = self.with_whole(Head::Choice, parts, whole);
        choice.marked(if counts { Mark::Counter } else { Mark::Data })
    }

    fn sum(&mut self, incoming: &Incoming, depth: u32) -> Option<Value> {
        let facts = self.facts;
        let variant = |(_, value): &(usize, Value)| Variant::of(facts, value);
        let first = variant(&incoming[0]);
        if depth > SUM_DEPTH || first.is_some() && incoming.iter().all(|it| variant(it) == first) {
            return None;
        }
        let mut taken = Incoming::new();
        for (edge, value) in incoming {
            taken.extend(alternatives(value)?.into_iter().map(|alternative| (*edge, alternative)));
        }
        let values: Vec<Value> = taken.iter().map(|(_, value)| value.clone()).collect();
        taken.sort_by_key(variant);
        let groups: Vec<Incoming> =
            taken.chunk_by(|a, b| variant(a) == variant(b)).map(<[_]>::to_vec).collect();
        if groups.len() < 2
            || !groups.iter().all(|group| group[0].1.size() == 0 || self.have_one_head(group))
            || !is_worth_a_sum(self.facts, &values)
        {
            return None;
        }
        let tags = incoming.iter().map(|(edge, value)| Some((*edge, tag_of(self.facts, value)?)));
        let mut parts = vec![self.phi(tags.collect::<Option<_>>()?).into()];
        for group in groups {
            let has_fields = group[0].1.as_node().is_some();
            parts.push(if has_fields { self.pointwise(group, depth) } else { group[0].1.clone() });
        }
        Some(self.with_whole(Head::Sum, parts, incoming.clone()))
    }

    /// A node that, if it is needed at run time, is built before the join and passed whole.
    fn with_whole(&mut self, head: Head, parts: Vec<Value>, whole: Incoming) -> Value {
        let var = self.phi(whole);
        let value = Value::node(self.facts, head, parts, self.maker, Some(self.code.here()));
        if let Some(node) = value.as_node() {
            node.var.set(Some(var));
        }
        value
    }

    fn phi(&mut self, incoming: Incoming) -> Var {
        let var = self.code.fresh();
        if let Some(named) = incoming.iter().find_map(|(_, value)| value.as_var()) {
            let (info, rank) = self.code.name_of(named);
            self.code.suggest(var, &info, rank.min(NameRank::Library));
        }
        self.code.phis.insert(var, Phi { label: self.label, incoming });
        var
    }
}
