//! Templates: how a value of known structure crosses into or out of a residual function.
//!
//! A template is a value with holes. What it fixes is compiled into the function, and each hole
//! is one parameter or result. So a store of fixed shape travels as plain variables.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::skeleton::Skeletons;
use super::value::{Head, LARGE, Value};
use crate::ir::{ConId, Var};
use crate::primitive::Literal;
use crate::specialise::analysis::facts::Facts;
use crate::specialise::evaluation::code::Code;
use crate::stack;

/// Chains of different lengths keep at most this much in common. An environment needs the front
/// of its chain, but a list that is being consumed would otherwise lose one element at a time.
const COMMON_PREFIX: u32 = 16;

/// A sum is formed at most this deep in a value, so that generalising comes to an end.
pub const SUM_DEPTH: u32 = 1;

pub struct Templates<'a, 'p> {
    facts: &'a Facts<'p>,
    skeletons: &'a mut Skeletons,
    generalised: FxHashMap<(usize, usize), Value>,
    /// A named hole for each pair of variables that have been generalised.
    names: FxHashMap<(Var, Var), Var>,
    /// An alternative of a sum shares nothing with the rest, since it may be absent.
    is_in_sum: bool,
    /// Data that lies deeper than this, and than the common prefix, is left out.
    pub reach: u32,
    /// The moment at which to touch the nodes that are fitted.
    pub touching: Option<u64>,
    /// What each large node, and each named hole, of a template has been fitted to.
    fitted: FxHashMap<usize, Value>,
    filled: FxHashMap<Var, Value>,
}

impl<'a, 'p> Templates<'a, 'p> {
    pub fn new(facts: &'a Facts<'p>, skeletons: &'a mut Skeletons) -> Self {
        let (generalised, names, is_in_sum, touching, fitted, filled) = Default::default();
        Templates {
            facts,
            skeletons,
            generalised,
            names,
            is_in_sum,
            reach: u32::MAX,
            touching,
            fitted,
            filled,
        }
    }

    /// The most specific templates that both rows of values fit.
    pub fn generalise(&mut self, a: &[Value], b: &[Value]) -> Vec<Value> {
        self.generalised.clear();
        self.names.clear();
        a.iter().zip(b).map(|(a, b)| self.common(a, b, 0, u32::MAX)).collect()
    }

    fn common(&mut self, a: &Value, b: &Value, depth: u32, mut room: u32) -> Value {
        let mark = a.mark.min(b.mark);
        if a.is_closed() && b.is_closed() && self.skeletons.exact(a) == self.skeletons.exact(b) {
            return Value { form: a.form.clone(), mark };
        }
        if let Some(pair) = a.name().zip(b.name()).filter(|_| !self.is_in_sum) {
            let next = Var::from_u32(self.names.len() as u32);
            return (*self.names.entry(pair).or_insert(next)).into();
        }
        let (x, y) = match (a.as_node(), b.as_node()) {
            (Some(x), Some(y)) if x.head == y.head && x.head != Head::Sum => (x, y),
            _ => return self.common_sum(a, b, depth).unwrap_or_else(Value::hole),
        };
        let is_open = match x.head {
            Head::Con(_) => depth < self.reach.max(COMMON_PREFIX) || a.is_marked() || x.has_pieces,
            // Closures over different code are each specialised, and then passed whole.
            Head::Closure(_) => a.parts().zip(b.parts()).all(|(a, b)| {
                !(a.is_program(self.facts) || b.is_program(self.facts))
                    || self.skeletons.skeleton(&a) == self.skeletons.skeleton(&b)
            }),
            Head::Delay(_) | Head::Sum => false,
            Head::Choice => a.is_known() && b.is_known(),
            // Its work must not be moved into a loop that merely holds on to it.
            Head::Producer(producer) => {
                a.is_known()
                    && b.is_known()
                    && (depth == 0 || self.facts.is_cheap(producer, &x.parts))
            }
        };
        if x.spine != y.spine && !x.has_pieces {
            room = room.min(COMMON_PREFIX);
        }
        let is_consumed = x.parts.iter().any(|part| part.is(b));
        if !is_open || is_consumed || room == 0 || x.parts.len() != y.parts.len() {
            return Value::hole();
        }
        let pair =
            (x.size.min(y.size) > LARGE && !self.is_in_sum).then(|| (x.address(), y.address()));
        if let Some(known) = pair.and_then(|pair| self.generalised.get(&pair)) {
            return Value { form: known.form.clone(), mark };
        }
        let parts = a.parts().zip(b.parts()).map(|(a, b)| {
            let is_on_spine = a.as_node().is_some_and(|part| part.spine + 1 == x.spine);
            let room = if is_on_spine { room - 1 } else { u32::MAX };
            stack::grow(|| self.common(&a, &b, depth + 1, room))
        });
        let parts = parts.collect();
        let common = Value::node(self.facts, x.head, parts, x.maker, None).marked(mark);
        self.generalised.extend(pair.map(|pair| (pair, common.clone())));
        common
    }

    fn common_sum(&mut self, a: &Value, b: &Value, depth: u32) -> Option<Value> {
        let mut sides = [alternatives(a)?, alternatives(b)?].concat();
        let is_sum = a.head() == Some(Head::Sum) && b.head() == Some(Head::Sum);
        if !(is_sum || depth <= SUM_DEPTH && is_worth_a_sum(self.facts, &sides)) {
            return None;
        }
        sides.sort_by_key(Value::con);
        let mut parts = vec![Value::hole()];
        for same in sides.chunk_by(|a, b| a.con() == b.con()) {
            let was_in_sum = std::mem::replace(&mut self.is_in_sum, true);
            let common = self.common(&same[0], &same[same.len() - 1], depth + 1, u32::MAX);
            self.is_in_sum = was_in_sum;
            common.con()?;
            parts.push(common);
        }
        let maker = a.as_node().or(b.as_node())?.maker;
        Some(Value::node(self.facts, Head::Sum, parts, maker, None))
    }

    /// What goes in the holes, if the values are instances of the templates.
    pub fn fit(&mut self, templates: &[Value], values: &[Value]) -> Option<Vec<Value>> {
        self.fitted.clear();
        self.filled.clear();
        let mut leaves = Vec::new();
        let mut pairs = templates.iter().zip(values);
        pairs
            .all(|(template, value)| self.fits(template, Some(value), &mut leaves))
            .then_some(leaves)
    }

    /// `value` is `None` in an alternative that was not taken.
    fn fits(&mut self, template: &Value, value: Option<&Value>, leaves: &mut Vec<Value>) -> bool {
        if template.is_closed() {
            return value.is_none_or(|value| {
                value.is_closed() && self.skeletons.exact(template) == self.skeletons.exact(value)
            });
        }
        let Some(node) = template.as_node() else {
            let value = value.cloned().unwrap_or(Value::ERASED);
            if let Some(earlier) =
                template.name().and_then(|name| self.filled.insert(name, value.clone()))
            {
                // Two plain holes are no more the same value than two variables are.
                return earlier.is(&value) && (value.name().is_some() || value.as_var().is_none());
            }
            leaves.push(value);
            return true;
        };
        if node.size > LARGE {
            let value = value.cloned().unwrap_or(Value::ERASED);
            if let Some(earlier) = self.fitted.insert(node.address(), value.clone()) {
                return earlier.is(&value);
            }
        }
        if let Some(fitted) = value.and_then(Value::as_node).filter(|_| self.touching.is_some()) {
            fitted.touched.set(self.touching);
        }
        let parts: Vec<Option<Value>> = match value {
            None => vec![None; node.parts.len()],
            Some(value) if node.head == Head::Sum => {
                let Some(parts) = self.spread(&node.parts[1..], value) else { return false };
                parts
            }
            Some(value) if value.head() == Some(node.head) => value.parts().map(Some).collect(),
            Some(_) => return false,
        };
        parts.len() == node.parts.len()
            && (node.parts.iter().zip(&parts))
                .all(|(template, part)| stack::grow(|| self.fits(template, part.as_ref(), leaves)))
    }

    /// The tag of `value`, and what it has for each of a sum's alternatives.
    fn spread(&self, templates: &[Value], value: &Value) -> Option<Vec<Option<Value>>> {
        let present = alternatives(value)?;
        let find = |template: &Value| present.iter().find(|v| v.con() == template.con()).cloned();
        let mut parts = vec![tag_of(self.facts, value)];
        parts.extend(templates.iter().map(find));
        (parts.iter().flatten().count() == present.len() + 1).then_some(parts)
    }

    /// Whether generalising two rows of values would make a choice of code dynamic.
    pub fn differ_in_code(&mut self, a: &[Value], b: &[Value]) -> bool {
        let spine = |value: &Value| value.as_node().map(|node| node.spine);
        a.iter().map(spine).eq(b.iter().map(spine))
            && any_difference(a, b, |a, b| {
                let is_whole =
                    |v: &Value| v.is_marked() || matches!(v.head(), Some(Head::Closure(_)));
                [a, b].iter().all(|v| v.as_node().is_some() && is_whole(v) && v.is_code(self.facts))
                    && self.skeletons.skeleton(a) != self.skeletons.skeleton(b)
            })
    }
}

/// How deep the data in these values has been touched since a moment.
pub fn reach(values: &[Value], since: u64) -> u32 {
    const LOOKS: usize = 4096;
    let mut pending: Vec<_> = values.iter().map(|value| (value, 1)).collect();
    let mut deepest = 0;
    for _ in 0..LOOKS {
        let Some((value, depth)) = pending.pop() else { return deepest };
        let data = value.as_node().filter(|_| !value.is_marked());
        if let Some(node) = data.filter(|node| node.touched.get() >= Some(since)) {
            deepest = deepest.max(depth);
            pending.extend(node.parts.iter().map(|part| (part, depth + 1)));
        }
    }
    u32::MAX
}

/// Whether a closure that was applied in the first row is another closure in the second.
pub fn differ_in_callees(skeletons: &mut Skeletons, a: &[Value], b: &[Value]) -> bool {
    any_difference(a, b, |a, b| {
        [a, b].iter().all(|value| matches!(value.head(), Some(Head::Closure(_))))
            && a.as_node().is_some_and(|closure| closure.touched.get().is_some())
            && skeletons.skeleton(a) != skeletons.skeleton(b)
    })
}

/// Whether two rows of values have different constructors at some place.
pub fn differ_in_shape(a: &[Value], b: &[Value]) -> bool {
    any_difference(a, b, |a, b| {
        let has_fields = a.as_node().is_some() || b.as_node().is_some();
        has_fields && a.con().is_some() && b.con().is_some() && a.con() != b.con()
    })
}

/// Whether two rows of values have different names from the object program at some place.
pub fn differ_in_names(a: &[Value], b: &[Value]) -> bool {
    let is_name = |v: &Value| v.is_marked() && matches!(v.as_literal(), Some(Literal::Text(_)));
    any_difference(a, b, |a, b| is_name(a) && is_name(b))
}

/// Searches the places that two rows of values have in common, as far as is cheap.
fn any_difference(a: &[Value], b: &[Value], mut test: impl FnMut(&Value, &Value) -> bool) -> bool {
    const LOOKS: usize = 256;
    let mut pending: VecDeque<_> = a.iter().cloned().zip(b.iter().cloned()).collect();
    for _ in 0..LOOKS {
        let Some((a, b)) = pending.pop_front() else { break };
        if a.is(&b) {
            continue;
        }
        if test(&a, &b) {
            return true;
        }
        if a.head() == b.head() {
            pending.extend(a.parts().zip(b.parts()));
        }
    }
    false
}

/// The constructors that a value may be, if that is known.
pub fn alternatives(value: &Value) -> Option<Vec<Value>> {
    match value.head() {
        Some(Head::Sum) => Some(value.parts().skip(1).collect()),
        _ => value.con().map(|_| vec![value.clone()]),
    }
}

/// The tag of a constructor or a sum.
pub fn tag_of(facts: &Facts, value: &Value) -> Option<Value> {
    match value.con() {
        Some(con) => Some(Value::int(facts.program.constructors[con].tag.into())),
        None => value.parts().next(),
    }
}

/// A sum pays where it saves the shape of something inside, as in `Maybe Store`. A recursive type
/// has no bounded set of shapes.
pub fn is_worth_a_sum(facts: &Facts, alternatives: &[Value]) -> bool {
    let family = |value: &Value| value.con().map(|con: ConId| facts.family(con));
    let own = family(&alternatives[0]);
    let fields = || alternatives.iter().flat_map(Value::parts);
    alternatives.iter().all(|alternative| family(alternative) == own)
        && fields().any(|field| field.as_node().is_some() && field.is_known())
        && fields().all(|field| family(&field) != own)
}

/// Values of these templates in `code`, and the new variables that stand in their holes.
pub fn instantiate(facts: &Facts, code: &mut Code, templates: &[Value]) -> (Vec<Value>, Vec<Var>) {
    let mut instance = Instance {
        facts,
        code,
        holes: Vec::new(),
        named: Default::default(),
        done: Default::default(),
    };
    let values = templates.iter().map(|template| instance.of(template)).collect();
    (values, instance.holes)
}

struct Instance<'a, 'p> {
    facts: &'a Facts<'p>,
    code: &'a mut Code,
    holes: Vec<Var>,
    named: FxHashMap<Var, Var>,
    done: FxHashMap<usize, Value>,
}

impl Instance<'_, '_> {
    fn of(&mut self, template: &Value) -> Value {
        if template.is_closed() {
            return template.clone();
        }
        let Some(node) = template.as_node() else {
            if let Some(&var) = template.name().and_then(|name| self.named.get(&name)) {
                return var.into();
            }
            let var = self.code.fresh();
            self.holes.push(var);
            self.named.extend(template.name().map(|name| (name, var)));
            return var.into();
        };
        if let Some(known) = self.done.get(&node.address()) {
            return Value { form: known.form.clone(), mark: template.mark };
        }
        let parts = node.parts.iter().map(|part| stack::grow(|| self.of(part))).collect();
        let home = Some(self.code.here());
        let value = Value::node(self.facts, node.head, parts, node.maker, home);
        if node.size > LARGE {
            self.done.insert(node.address(), value.clone());
        }
        value.marked(template.mark)
    }
}

/// The template with a hole for each piece of data that its instance had to build again without
/// ever matching it, if there is any such: a loop should be handed that whole.
pub fn without_rebuilding(facts: &Facts, template: &Value, instance: &Value) -> Option<Value> {
    const LARGEST: u32 = 4096;
    let node = instance.as_node().filter(|node| !node.is_closed && node.size < LARGEST)?;
    let is_data = !instance.is_marked() && !node.has_code;
    if is_data && node.var.get().is_some() && node.touched.get().is_none() {
        return Some(Value::hole());
    }
    if node.head == Head::Sum {
        return None;
    }
    let mut parts: Vec<Value> = template.parts().collect();
    let mut is_changed = false;
    for (part, instance) in parts.iter_mut().zip(instance.parts()) {
        if let Some(changed) = stack::grow(|| without_rebuilding(facts, part, &instance)) {
            (*part, is_changed) = (changed, true);
        }
    }
    is_changed.then(|| Value::node(facts, node.head, parts, node.maker, None).marked(template.mark))
}
