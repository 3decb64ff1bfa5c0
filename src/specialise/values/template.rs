//! Templates: how a value of known structure crosses into or out of a residual function.
//!
//! A template is a value with holes. What it fixes is compiled into the function, and each hole
//! may be one parameter or result. So a store of fixed shape travels as plain variables, and so do
//! the contents of a cell.

use rustc_hash::{FxHashMap, FxHashSet};

use super::heap::{Address, Escapes, Heap, State};
use super::skeleton::Skeletons;
use super::sum::{Variant, alternatives, tag_of};
use super::value::{Head, LARGE, Value};
use crate::ir::Var;
use crate::specialise::analysis::facts::Facts;
use crate::stack;

/// What comparing a template with a value needs to know.
pub struct Templates<'a, 'p> {
    pub facts: &'a Facts<'p>,
    pub skeletons: &'a mut Skeletons,
    /// `None` where a cell cannot cross as its contents: into a closure, or out in a result.
    pub escapes: Option<&'a Escapes>,
}

/// How a state is an instance of a template. Each list is in the template's order.
#[derive(Default)]
pub struct Instance {
    /// What is in each hole.
    pub leaves: Vec<Value>,
    /// The nodes that the template takes apart.
    pub nodes: Vec<Value>,
    pub cells: Vec<Address>,
    /// Some structure that is worth keeping falls in a hole that was made for plain data.
    pub hides_structure: bool,
}

impl Instance {
    /// The leaves, and then the nodes: all that a function can hand back unchanged.
    pub fn inputs(&self) -> impl Iterator<Item = &Value> {
        self.leaves.iter().chain(&self.nodes)
    }

    pub fn input(&self, at: usize) -> &Value {
        self.leaves.get(at).unwrap_or_else(|| &self.nodes[at - self.leaves.len()])
    }
}

impl<'a, 'p> Templates<'a, 'p> {
    /// For values whose cells stay in holes.
    pub fn new(facts: &'a Facts<'p>, skeletons: &'a mut Skeletons) -> Self {
        Templates { facts, skeletons, escapes: None }
    }

    pub fn with_cells(self, escapes: Option<&'a Escapes>) -> Self {
        Templates { escapes, ..self }
    }

    /// The address of a cell that crosses as its contents.
    pub fn open_cell(&self, value: &Value) -> Option<Address> {
        value.cell().filter(|cell| self.escapes.is_some_and(|known| known.is_virtual(cell.site)))
    }

    /// Whether passing a value at run time would leave a store or a piece of program behind.
    pub fn is_worth_keeping(&self, value: &Value) -> bool {
        match value.as_node() {
            Some(node) if value.con().is_some() => {
                node.has_spine
                    || node.has_cells && self.escapes.is_some()
                    || value.is_program(self.facts)
            }
            _ => self.open_cell(value).is_some(),
        }
    }

    pub fn are_equal_constants(&mut self, a: &Value, b: &Value) -> bool {
        a.is_closed() && b.is_closed() && self.skeletons.exact(a) == self.skeletons.exact(b)
    }

    pub fn fit(&mut self, template: &State, state: &State) -> Option<Instance> {
        let mut fitter = Fitter::new(self);
        (fitter.all(&template.values, &state.values)
            && fitter.contents(&template.heap, &state.heap))
        .then_some(fitter.instance)
    }

    /// What goes in the holes of templates that have no cells.
    pub fn leaves(&mut self, templates: &[Value], values: &[Value]) -> Option<Vec<Value>> {
        let mut fitter = Fitter::new(self);
        fitter.all(templates, values).then_some(fitter.instance.leaves)
    }
}

struct Fitter<'t, 'a, 'p> {
    templates: &'t mut Templates<'a, 'p>,
    instance: Instance,
    is_in_sum: bool,
    /// What each large node, and each named hole, of the template has been fitted to.
    fitted: FxHashMap<usize, Value>,
    filled: FxHashMap<Var, Value>,
    taken_cells: FxHashSet<u32>,
}

impl<'t, 'a, 'p> Fitter<'t, 'a, 'p> {
    fn new(templates: &'t mut Templates<'a, 'p>) -> Self {
        let (instance, is_in_sum, fitted, filled, taken_cells) = Default::default();
        Fitter { templates, instance, is_in_sum, fitted, filled, taken_cells }
    }

    fn all(&mut self, templates: &[Value], values: &[Value]) -> bool {
        templates.len() == values.len()
            && templates
                .iter()
                .zip(values)
                .all(|(template, value)| self.fits(template, Some(value)))
    }

    /// Fits the contents of each cell that has been met, which may lead to more cells.
    fn contents(&mut self, templates: &Heap, heap: &Heap) -> bool {
        let mut next = 0;
        while let Some(cell) = self.instance.cells.get(next as usize) {
            if !self.fits(&templates.read(next), Some(&heap.read(cell.number))) {
                return false;
            }
            next += 1;
        }
        true
    }

    /// `value` is `None` in an alternative that was not taken.
    fn fits(&mut self, template: &Value, value: Option<&Value>) -> bool {
        if template.is_closed() {
            return value.is_none_or(|value| self.templates.are_equal_constants(template, value));
        }
        let Some(node) = template.as_node().filter(|_| !template.is_hole()) else {
            return self.fill(template, value.cloned().unwrap_or(Value::ERASED));
        };
        if node.size > LARGE {
            let value = value.cloned().unwrap_or(Value::ERASED);
            if let Some(earlier) = self.fitted.insert(node.address(), value.clone()) {
                return earlier.is(&value);
            }
        }
        let fit_all = |this: &mut Self, parts: &mut dyn Iterator<Item = Option<Value>>| {
            (node.parts.iter().zip(parts))
                .all(|(template, part)| stack::grow(|| this.fits(template, part.as_ref())))
        };
        let Some(value) = value else { return fit_all(self, &mut std::iter::repeat(None)) };
        let fits = match node.head {
            Head::Cell(_) => return self.pair_cells(template, value),
            Head::Sum => self.spread(&node.parts[1..], value).is_some_and(|parts| {
                let was_in_sum = std::mem::replace(&mut self.is_in_sum, true);
                let fits = fit_all(self, &mut parts.into_iter());
                self.is_in_sum = was_in_sum;
                fits
            }),
            head => {
                value.head() == Some(head)
                    && value.parts().len() == node.parts.len()
                    && fit_all(self, &mut value.parts().map(Some))
            }
        };
        if !self.is_in_sum {
            self.instance.nodes.push(value.clone());
        }
        fits
    }

    fn fill(&mut self, hole: &Value, value: Value) -> bool {
        if let Some(earlier) = hole.name().and_then(|name| self.filled.insert(name, value.clone()))
        {
            // Two plain holes are no more the same value than two variables are.
            return earlier.is(&value) && (value.name().is_some() || value.as_var().is_none());
        }
        self.instance.hides_structure |=
            hole.as_var().is_some() && self.templates.is_worth_keeping(&value);
        self.instance.leaves.push(value);
        true
    }

    /// Cells must correspond one to one, or a write to one would be missed by its alias.
    fn pair_cells(&mut self, template: &Value, value: &Value) -> bool {
        let Some((own, cell)) =
            self.templates.open_cell(template).zip(self.templates.open_cell(value))
        else {
            return false;
        };
        if let Some(paired) = self.instance.cells.get(own.number as usize) {
            return *paired == cell;
        }
        self.instance.cells.push(cell);
        self.instance.nodes.push(value.clone());
        self.taken_cells.insert(cell.number)
    }

    /// The tag of `value`, and what it has for each of a sum's alternatives.
    fn spread(&self, templates: &[Value], value: &Value) -> Option<Vec<Option<Value>>> {
        let (facts, present) = (self.templates.facts, alternatives(value)?);
        let find = |template: &Value| {
            let variant = Variant::of(facts, template);
            present.iter().find(|value| Variant::of(facts, value) == variant).cloned()
        };
        let mut parts = vec![tag_of(facts, value)];
        parts.extend(templates.iter().map(find));
        (parts.iter().flatten().count() == present.len() + 1).then_some(parts)
    }
}
