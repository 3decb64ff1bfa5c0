//! Gives each failure inside a library the place where the user's code called that library.
//!
//! ```text
//! fn readAt(a, i) { ... fail "index .." }       fn readAt(a, i) { ... fail "index .. at x.rsd:3:7" }
//! fn main() { call readAt(a, 1)            =>   fn readAt(a, i) { ... fail "index .. at x.rsd:4:7" }
//!             call readAt(a, 2) }               fn main() { a call of each }
//! ```
//!
//! Nothing is passed at run time. A small function of the standard library is copied for each
//! mention, as inlining would copy it. Any other is shared, and names the mentions that reach it.

use std::collections::BTreeSet;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::diagnostic::Span;
use crate::ir::*;
use crate::primitive::{Literal, Place, Prim};

/// The most statements and exits that are copied for one mention.
const LARGEST_COPY: usize = 100;
const MOST_PLACES_NAMED: usize = 3;

pub fn assign(program: &mut Program, place_of: &dyn Fn(Span) -> Place) {
    let ids: Vec<_> = program.functions.keys().collect();
    program.functions.values_mut().for_each(locate_library_errors);
    let (failing, copied) = classify(program);
    let mut assigner = Assigner { program, failing, copied, reached_from: SecondaryMap::new() };
    for id in ids {
        if assigner.program.functions[id].origin == Origin::User {
            assigner.follow_mentions(id, place_of);
        }
    }
    let Assigner { program, reached_from, .. } = assigner;
    for (id, function) in &mut program.functions {
        if !reached_from[id].is_empty() {
            set_places(function, any_of(&reached_from[id]));
        }
        function.body.for_each_block_mut(fold_message);
    }
    program.remove_unreachable();
}

/// What the standard library raises with `error`, such as a bad index, is a built-in failure.
fn locate_library_errors(function: &mut Function) {
    // The function called `error` stands for the primitive, wherever that is passed as a value.
    if function.origin != Origin::Standard || &*function.name == "error" {
        return;
    }
    let Function { body, vars, .. } = function;
    body.for_each_block_mut(|block| {
        if located_cause(block).is_none()
            && let Exit::Fail(cause) = &mut block.exit
        {
            let message = vars.push(VarInfo::default());
            let cause = std::mem::replace(cause, Atom::Var(message));
            let located = Expr::Prim(Prim::Locate(Place::UNKNOWN), vec![cause]);
            block.statements.push(Statement::Let(vec![message], located));
        }
    });
}

fn located_cause(block: &Block) -> Option<(&Atom, Place)> {
    match block.statements.last()? {
        Statement::Let(_, Expr::Prim(Prim::Locate(place), args)) => Some((&args[0], *place)),
        _ => None,
    }
}

/// Joins a constant cause to its place now, so that the failure is a single step.
fn fold_message(block: &mut Block) {
    if let Some((Atom::Literal(Literal::Text(cause)), place)) = located_cause(block) {
        let message = Literal::text([cause, place.line().as_bytes()].concat());
        block.statements.pop();
        block.exit = Exit::Fail(Atom::Literal(message));
    }
}

/// The library functions that can reach a built-in failure, and those of them that are copied.
fn classify(program: &Program) -> (EntitySet<FunctionId>, EntitySet<FunctionId>) {
    let id = |number: usize| FunctionId::from_u32(number as u32);
    let mut targets = vec![BTreeSet::new(); program.functions.len()];
    for (own, function) in targets.iter_mut().zip(program.functions.values()) {
        if function.origin != Origin::User {
            function.body.for_each_function(|other| _ = own.insert(other.as_u32() as usize));
        }
    }
    let edges = (0..).zip(&targets).flat_map(|(from, own)| own.iter().map(move |&to| (from, to)));
    let components = Components::new(targets.len(), edges);
    let (mut failing, mut copied) = (EntitySet::new(), EntitySet::new());
    let mut copy_sizes = SecondaryMap::<FunctionId, usize>::new();
    for group in components.groups() {
        let (first, function) = (id(group[0]), &program.functions[id(group[0])]);
        let callees = || group.iter().flat_map(|&member| &targets[member]).copied().map(id);
        if function.origin == Origin::User {
            continue;
        }
        let fails = group.iter().any(|&member| can_fail(&program.functions[id(member)]));
        if fails || callees().any(|callee| failing.contains(callee)) {
            failing.extend(group.iter().copied().map(id));
        }
        let size = size(function) + callees().map(|callee| copy_sizes[callee]).sum::<usize>();
        if (fails || callees().any(|callee| copied.contains(callee)))
            && !components.is_on_cycle(group[0])
            && function.origin == Origin::Standard
            && function.kind != Kind::Constant
            && size <= LARGEST_COPY
        {
            copied.insert(first);
            copy_sizes[first] = size;
        }
    }
    (failing, copied)
}

fn can_fail(function: &Function) -> bool {
    let mut found = false;
    function.body.for_each_block(|block| {
        found |= block.statements.iter().any(|statement| match statement {
            Statement::Let(_, Expr::Prim(prim, args)) if prim.is_division() => {
                !matches!(args[1], Atom::Literal(Literal::Int(..=-1 | 1..)))
            }
            Statement::Let(_, Expr::Prim(prim, _)) => prim.place().is_some(),
            _ => false,
        });
    });
    found
}

fn size(function: &Function) -> usize {
    let mut size = 0;
    function.body.for_each_block(|block| size += block.statements.len() + 1);
    size
}

struct Assigner<'a> {
    program: &'a mut Program,
    failing: EntitySet<FunctionId>,
    copied: EntitySet<FunctionId>,
    /// For a shared function, the places that lead to it: at most one more than are named.
    reached_from: SecondaryMap<FunctionId, Vec<Place>>,
}

impl Assigner<'_> {
    fn follow_mentions(&mut self, user: FunctionId, place_of: &dyn Fn(Span) -> Place) {
        let mut body = std::mem::take(&mut self.program.functions[user].body);
        body.for_each_block_mut(|block| {
            for statement in &mut block.statements {
                let Statement::Let(vars, expr) = statement else { continue };
                let span = match expr {
                    Expr::Call(call) => call.span,
                    _ => self.program.functions[user].vars[vars[0]].span,
                };
                self.follow(expr.function_mut(), span, place_of);
            }
            if let Exit::TailCall(call) = &mut block.exit {
                let span = call.span;
                self.follow(call.function_mut(), span, place_of);
            }
        });
        self.program.functions[user].body = body;
    }

    fn follow(
        &mut self,
        mention: Option<&mut FunctionId>,
        span: Option<Span>,
        place_of: &dyn Fn(Span) -> Place,
    ) {
        if let Some(id) = mention.filter(|id| self.failing.contains(**id))
            && let Some(place) = span.map(place_of).filter(|&place| place != Place::UNKNOWN)
        {
            *id = self.version_for(*id, place, &mut FxHashMap::default());
        }
    }

    /// The function to use in place of a library's, for a mention at `place`.
    fn version_for(
        &mut self,
        id: FunctionId,
        place: Place,
        copies: &mut FxHashMap<FunctionId, FunctionId>,
    ) -> FunctionId {
        if !self.copied.contains(id) {
            self.note_reached(id, place);
            return id;
        }
        if let Some(&copy) = copies.get(&id) {
            return copy;
        }
        let mut function = self.program.functions[id].clone();
        set_places(&mut function, place);
        function.body.for_each_function_mut(|id| *id = self.version_for(*id, place, copies));
        let copy = self.program.functions.push(function);
        copies.insert(id, copy);
        copy
    }

    fn note_reached(&mut self, id: FunctionId, place: Place) {
        let mut pending = vec![id];
        while let Some(id) = pending.pop() {
            let places = &mut self.reached_from[id];
            if self.failing.contains(id)
                && places.len() <= MOST_PLACES_NAMED
                && !places.contains(&place)
            {
                places.push(place);
                self.program.functions[id].body.for_each_function(|&callee| pending.push(callee));
            }
        }
    }
}

fn any_of(places: &[Place]) -> Place {
    let mut texts: Vec<_> = places.iter().map(|place| place.text()).collect();
    if let Some(last) = texts.get_mut(MOST_PLACES_NAMED) {
        *last = "another call into the library".into();
    }
    Place::new(&texts.join(" or "))
}

fn set_places(function: &mut Function, place: Place) {
    function.body.for_each_block_mut(|block| {
        for statement in &mut block.statements {
            if let Statement::Let(_, Expr::Prim(prim, _)) = statement
                && let Some(own) = prim.place_mut()
            {
                *own = place;
            }
        }
    });
}
