//! Making values from a template: a function's view of its arguments, or a caller's of the results.

use rustc_hash::FxHashMap;

use super::heap::State;
use super::sum::taken_alternative;
use super::template::Instance;
use super::value::{Head, Hole, Identity, LARGE, Value};
use crate::ir::{Atom, Expr, Var};
use crate::specialise::analysis::facts::Facts;
use crate::specialise::evaluation::code::Code;
use crate::stack;

/// Gives the value for the next hole.
pub type Filler<'a> = &'a mut dyn FnMut(&mut Code, &Value) -> Value;

/// The values of a template in `code`, whose heap gains its cells.
///
/// A node that comes out the same as one of `known` is that node, so what a call hands back
/// unchanged is never built a second time.
pub fn instantiate(
    facts: &Facts,
    code: &mut Code,
    template: &State,
    known: &[Value],
    fill: Filler,
) -> (Vec<Value>, Instance) {
    let known = known.iter().filter_map(|value| {
        let node = value.as_node()?;
        Some(((node.head, node.parts.iter().map(Value::identity).collect()), value.clone()))
    });
    let (instance, is_in_sum, named, done, cells) = Default::default();
    let known = known.collect();
    let mut maker =
        Instantiator { facts, code, fill, known, instance, is_in_sum, named, done, cells };
    let values = template.values.iter().map(|template| maker.of(template)).collect();
    let mut next = 0;
    while let Some(&cell) = maker.instance.cells.get(next as usize) {
        let contents = maker.of(&template.heap.read(next));
        maker.code.name_contents(cell.number, &contents);
        maker.code.heap_mut().write(cell.number, contents);
        next += 1;
    }
    (values, maker.instance)
}

/// It visits a template in the order in which `Templates::fit` does.
struct Instantiator<'a, 'p> {
    facts: &'a Facts<'p>,
    code: &'a mut Code,
    fill: Filler<'a>,
    known: FxHashMap<(Head, Vec<Identity>), Value>,
    instance: Instance,
    is_in_sum: bool,
    named: FxHashMap<Var, Value>,
    done: FxHashMap<usize, Value>,
    cells: Vec<Value>,
}

impl Instantiator<'_, '_> {
    fn of(&mut self, template: &Value) -> Value {
        if template.is_closed() {
            return template.clone();
        }
        let Some(node) = template.as_node().filter(|_| !template.is_hole()) else {
            return self.leaf(template);
        };
        if let Some(known) = self.done.get(&node.address()) {
            return Value { form: known.form.clone(), mark: template.mark };
        }
        let value = if let Head::Cell(cell) = node.head {
            if let Some(known) = self.cells.get(cell.number as usize) {
                return known.clone();
            }
            let address = self.code.new_cell(cell.site);
            let home = Some(self.code.here());
            self.instance.cells.push(address);
            self.cells.push(Value::node(self.facts, Head::Cell(address), vec![], node.maker, home));
            self.cells[self.cells.len() - 1].clone()
        } else {
            let parts = self.parts(node.head, &node.parts);
            self.code.name_after_keys(&parts);
            let taken = (node.head == Head::Sum).then(|| taken_alternative(self.facts, &parts));
            let known = (!self.known.is_empty()).then(|| {
                self.known.get(&(node.head, parts.iter().map(Value::identity).collect())).cloned()
            });
            let home = Some(self.code.here());
            (taken.flatten().or(known.flatten()))
                .unwrap_or_else(|| Value::node(self.facts, node.head, parts, node.maker, home))
        };
        if node.size > LARGE {
            self.done.insert(node.address(), value.clone());
        }
        if !self.is_in_sum {
            self.instance.nodes.push(value.clone());
        }
        value.marked(template.mark)
    }

    fn parts(&mut self, head: Head, templates: &[Value]) -> Vec<Value> {
        let was_in_sum = self.is_in_sum;
        self.is_in_sum |= head == Head::Sum;
        let mut parts: Vec<_> =
            templates.iter().map(|part| stack::grow(|| self.of(part))).collect();
        self.is_in_sum = was_in_sum;
        // A literal for an unknown selector would give the alternative another tag than it has.
        if let Head::Con(con) = head
            && let Some(at) = self.facts.selector(con).filter(|_| was_in_sum)
            && let Some(literal) = parts[at].as_literal().filter(|_| templates[at].is_hole())
        {
            parts[at] = self.code.emit(Expr::Atom(Atom::Literal(literal.clone()))).into();
        }
        parts
    }

    fn leaf(&mut self, hole: &Value) -> Value {
        if let Some(known) = hole.name().and_then(|name| self.named.get(&name)) {
            return known.clone();
        }
        let value = (self.fill)(self.code, hole);
        self.named.extend(hole.name().map(|name| (name, value.clone())));
        self.instance.leaves.push(value.clone());
        value
    }
}

/// The template with a hole for each piece of data that its instance had to build again without
/// ever matching it, if there is any such.
pub fn without_rebuilding(facts: &Facts, template: &Value, instance: &Value) -> Option<Value> {
    const LARGEST: u32 = 4096;
    let node = instance.as_node().filter(|node| !node.is_closed && node.size < LARGEST)?;
    let is_data = !instance.is_marked() && !node.has_code && !node.has_cells;
    if is_data && node.var.get().is_some() && node.touched.get().is_none() {
        return Some(Value::special_hole(facts, Hole::Lost));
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
