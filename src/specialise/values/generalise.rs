//! The most specific template that two states both fit.
//!
//! Where two stores differ in shape, the template gets a *frame* hole: a bet that the function
//! never looks there, so that its callers can keep that part to themselves. Where an earlier bet
//! on the same place was lost, the shape is lost too, and the caller of this module decides
//! whether to accept that.

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::heap::{Address, Heap, State};
use super::sum::{SUM_DEPTH, Variant, alternatives, is_worth_a_sum};
use super::template::Templates;
use super::value::{Head, Hole, LARGE, Value};
use crate::ir::{ConId, Var};
use crate::primitive::Literal;
use crate::stack;

/// A place in a state, as a hash of the way there. A collision only makes one more version.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Path(u32);

impl Path {
    fn then(self, step: impl Hash) -> Path {
        let hash = FxBuildHasher.hash_one((self.0, 1u8, step));
        Path((hash >> 32) as u32 ^ hash as u32)
    }
}

/// How to treat the arguments of a function, where they differ in shape.
#[derive(Clone, Copy)]
pub struct Shapes<'a> {
    /// The places that the function is known to look at, or `None` for everywhere.
    pub inspected: Option<&'a FxHashSet<Path>>,
    /// The second state is that of a recursive call. A variable on either side then settles the
    /// matter: no version of the function can know the shape on every trip.
    pub is_recursive: bool,
    /// Lists of different lengths differ as wholes. Otherwise a loop that consumes a long one
    /// would lose it an element at a time.
    pub is_coarse: bool,
    /// Only stores and code are kept. Otherwise a function with very many callers would be written
    /// again for each tag and number in which they differ.
    pub is_shape_only: bool,
    /// When the call was begun, if it has been unfolded once. A large part of its store that has
    /// not been touched since is a frame, so a call costs what it uses and not all that is in scope.
    pub unfolded_since: Option<u64>,
}

impl Shapes<'_> {
    pub const ALL_INSPECTED: Shapes<'static> = Shapes {
        inspected: None,
        is_recursive: false,
        is_coarse: false,
        is_shape_only: false,
        unfolded_since: None,
    };
}

pub struct Generalisation {
    pub template: State,
    /// The places of its frame holes.
    pub frames: FxHashSet<Path>,
    /// A version of the function for each state would have kept more of their shapes.
    pub loses_shape: bool,
}

impl Templates<'_, '_> {
    /// For the arguments of a function.
    pub fn generalise(&mut self, a: &State, b: &State, shapes: Shapes) -> Generalisation {
        let mut generaliser = Generaliser::new(self, Some(shapes));
        let values = generaliser.all(&a.values, &b.values);
        let heap = generaliser.contents(&a.heap, &b.heap);
        let Generaliser { frames, loses_shape, .. } = generaliser;
        Generalisation { template: State { values, heap }, frames, loses_shape }
    }

    /// For its results.
    pub fn widen(&mut self, a: &[Value], b: &[Value]) -> Vec<Value> {
        Generaliser::new(self, None).all(a, b)
    }
}

#[derive(Clone, Copy, Default)]
struct Position {
    path: Path,
    depth: u32,
    /// An alternative of a sum shares nothing with the rest, since it may be absent.
    is_in_sum: bool,
    is_in_cell: bool,
}

impl Position {
    fn part(self, at: usize) -> Position {
        Position { path: self.path.then(at), depth: self.depth + 1, ..self }
    }
}

struct Generaliser<'t, 'a, 'p> {
    templates: &'t mut Templates<'a, 'p>,
    shapes: Option<Shapes<'t>>,
    frames: FxHashSet<Path>,
    loses_shape: bool,
    done: FxHashMap<(usize, usize), Value>,
    /// A named hole for each pair of variables that have been generalised.
    names: FxHashMap<(Var, Var), Var>,
    /// The pairs of cells that have been met, and where. Each is a cell of the template.
    cells: Vec<(u32, u32, Path, Value)>,
    /// The position in that list of each cell of the two states.
    paired: [FxHashMap<u32, usize>; 2],
}

impl<'t, 'a, 'p> Generaliser<'t, 'a, 'p> {
    fn new(templates: &'t mut Templates<'a, 'p>, shapes: Option<Shapes<'t>>) -> Self {
        let (frames, done, names, cells, paired) = Default::default();
        Generaliser { templates, shapes, frames, loses_shape: false, done, names, cells, paired }
    }

    fn all(&mut self, a: &[Value], b: &[Value]) -> Vec<Value> {
        let start = |at| Position { path: Path::default().then(at), ..Position::default() };
        (0usize..).zip(a.iter().zip(b)).map(|(at, (a, b))| self.common(a, b, start(at))).collect()
    }

    fn contents(&mut self, first: &Heap, second: &Heap) -> Heap {
        let (mut heap, mut next) = (Heap::default(), 0);
        while let Some(&(a, b, path, _)) = self.cells.get(next as usize) {
            let at =
                Position { path: path.then(usize::MAX), is_in_cell: true, ..Position::default() };
            heap.write(next, self.common(&first.read(a), &second.read(b), at));
            next += 1;
        }
        heap
    }

    fn common(&mut self, a: &Value, b: &Value, at: Position) -> Value {
        if self.shapes.is_some_and(|it| it.is_shape_only) && self.is_detail(a) && self.is_detail(b)
        {
            return Value::hole();
        }
        if self.templates.are_equal_constants(a, b) {
            return Value { form: a.form.clone(), mark: a.mark.min(b.mark) };
        }
        if let Some(Head::Hole(kind)) = a.head() {
            self.frames.extend(if let Hole::Frame(path) = kind { Some(path) } else { None });
            return a.clone();
        }
        if let Some(pair) = a.name().zip(b.name()).filter(|_| !at.is_in_sum) {
            let next = Var::from_u32(self.names.len() as u32);
            return (*self.names.entry(pair).or_insert(next)).into();
        }
        if a.is(b) && self.is_untouched(a, at) {
            return self.frame(at);
        }
        let facts = self.templates.facts;
        let common = if a.cell().is_some() {
            self.common_cell(a, b, at)
        } else if a.head() == b.head() && a.head() != Some(Head::Sum) {
            let differ = Variant::of(facts, a) != Variant::of(facts, b);
            differ
                .then(|| self.common_sum(a, b, at))
                .flatten()
                .or_else(|| self.common_node(a, b, at))
        } else {
            self.common_sum(a, b, at)
        };
        common.unwrap_or_else(|| self.hole_for(a, b, at))
    }

    /// Code in an argument is part of the key, and so must stay known.
    fn is_untouched(&self, value: &Value, at: Position) -> bool {
        let Some(Shapes { unfolded_since: since @ Some(_), inspected, .. }) = self.shapes else {
            return false;
        };
        value.con().is_some()
            && value.as_node().is_some_and(|node| node.size > LARGE && node.touched.get() < since)
            && (at.is_in_cell || !value.is_marked() && !value.is_code(self.templates.facts))
            && inspected.is_some_and(|inspected| !inspected.contains(&at.path))
    }

    fn frame(&mut self, at: Position) -> Value {
        self.frames.insert(at.path);
        Value::special_hole(self.templates.facts, Hole::Frame(at.path))
    }

    fn is_detail(&self, value: &Value) -> bool {
        let facts = self.templates.facts;
        let is_end_of_list =
            value.size() == 0 && value.con().is_some_and(|con| facts.is_recursive_family(con));
        let is_name = value.is_marked() && value.text_length() > 0;
        let is_kept = value.is_token()
            || value.is_program(facts)
            || matches!(value.head(), Some(Head::Hole(_)));
        !(is_kept
            || is_end_of_list
            || is_name
            || value.con() == Some(ConId::PAIR)
            || self.templates.is_worth_keeping(value))
    }

    fn hole_for(&mut self, a: &Value, b: &Value, at: Position) -> Value {
        let Some(Shapes { inspected, is_recursive, .. }) = self.shapes else {
            return Value::hole();
        };
        let is_name = |v: &Value| v.is_marked() && matches!(v.as_literal(), Some(Literal::Text(_)));
        let is_settled = |v: &Value| is_recursive && v.as_var().is_some();
        let differ_in_shape = self.templates.is_worth_keeping(a)
            || self.templates.is_worth_keeping(b) && !is_settled(a)
            || is_name(a) && is_name(b);
        if !differ_in_shape {
            return Value::hole();
        }
        if !a.is(b) {
            if inspected.is_some_and(|inspected| !inspected.contains(&at.path)) {
                return self.frame(at);
            }
            self.loses_shape |= !is_settled(b);
        }
        Value::special_hole(self.templates.facts, Hole::Lost)
    }

    fn common_cell(&mut self, a: &Value, b: &Value, at: Position) -> Option<Value> {
        let (x, y) = self.templates.open_cell(a).zip(self.templates.open_cell(b))?;
        match (self.paired[0].get(&x.number), self.paired[1].get(&y.number)) {
            _ if at.is_in_sum => None,
            (Some(first), Some(second)) if first == second => Some(self.cells[*first].3.clone()),
            (None, None) => {
                let address = Address { number: self.cells.len() as u32, site: x.site };
                let maker = a.as_node()?.maker;
                let cell =
                    Value::node(self.templates.facts, Head::Cell(address), vec![], maker, None);
                self.paired[0].insert(x.number, self.cells.len());
                self.paired[1].insert(y.number, self.cells.len());
                self.cells.push((x.number, y.number, at.path, cell.clone()));
                Some(cell)
            }
            _ => None,
        }
    }

    fn common_node(&mut self, a: &Value, b: &Value, at: Position) -> Option<Value> {
        let (x, y) = a.as_node().zip(b.as_node())?;
        let (facts, mark) = (self.templates.facts, a.mark.min(b.mark));
        let is_piece = |it: &Value| it.is_marked() && it.is_closed() && it.has_own_syntax(facts);
        let is_open = match x.head {
            // What two pieces of the program have in common is no piece of it.
            Head::Con(con) if facts.is_recursive_family(con) && is_piece(a) && is_piece(b) => false,
            Head::Con(_) if self.templates.skeletons.carry_different_pieces(facts, a, b) => false,
            Head::Con(_) => x.spine == y.spine || !self.shapes.is_some_and(|it| it.is_coarse),
            // Closures over different code are each specialised, and then passed whole.
            Head::Closure(_) => a.parts().zip(b.parts()).all(|(a, b)| {
                let skeletons = &mut self.templates.skeletons;
                !(a.is_program(facts) || b.is_program(facts))
                    || skeletons.skeleton(&a) == skeletons.skeleton(&b)
            }),
            Head::Choice => a.is_known() && b.is_known(),
            // Its work must not be moved into a loop that merely holds on to it.
            Head::Producer(producer) => {
                a.is_known()
                    && b.is_known()
                    && (at.depth == 0 || facts.is_cheap(producer, &x.parts))
            }
            Head::Delay(_) | Head::Sum | Head::Array | Head::Cell(_) | Head::Hole(_) => false,
        };
        let is_consumed = x.parts.iter().any(|part| part.is(b));
        if !is_open || is_consumed || x.parts.len() != y.parts.len() {
            return None;
        }
        let pair =
            (x.size.min(y.size) > LARGE && !at.is_in_sum).then(|| (x.address(), y.address()));
        if let Some(known) = pair.and_then(|pair| self.done.get(&pair)) {
            return Some(Value { form: known.form.clone(), mark });
        }
        let parts = (a.parts().zip(b.parts()).enumerate())
            .map(|(field, (a, b))| stack::grow(|| self.common(&a, &b, at.part(field))));
        let common = Value::node(facts, x.head, parts.collect(), x.maker, None).marked(mark);
        self.done.extend(pair.map(|pair| (pair, common.clone())));
        Some(common)
    }

    fn common_sum(&mut self, a: &Value, b: &Value, at: Position) -> Option<Value> {
        let facts = self.templates.facts;
        let mut sides = [alternatives(a)?, alternatives(b)?].concat();
        let is_sum = a.head() == Some(Head::Sum) && b.head() == Some(Head::Sum);
        if !(is_sum || at.depth <= SUM_DEPTH && is_worth_a_sum(facts, &sides)) {
            return None;
        }
        sides.sort_by_key(|side| Variant::of(facts, side));
        let mut parts = vec![Value::hole()];
        for same in sides.chunk_by(|a, b| Variant::of(facts, a) == Variant::of(facts, b)) {
            let tag = Variant::of(facts, &same[0])?.tag(facts);
            let inside = Position { is_in_sum: true, ..at.part(tag as usize) };
            let common = self.common(&same[0], &same[same.len() - 1], inside);
            common.con()?;
            parts.push(common);
        }
        let maker = a.as_node().or(b.as_node())?.maker;
        Some(Value::node(facts, Head::Sum, parts, maker, None))
    }
}
