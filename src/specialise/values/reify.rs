//! Making a value exist at run time, because dynamic code needs it.

use std::rc::Rc;

use super::heap::State;
use super::value::{Form, Head, Mark, Node, Value};
use crate::ir::*;
use crate::primitive::Prim;
use crate::specialise::evaluation::code::{ArgumentsId, Point};
use crate::specialise::evaluation::walk::Site;
use crate::specialise::memo::residual::{Job, Request};
use crate::specialise::{Specialiser, Step};
use crate::stack;

/// Closed data of up to this many nodes is written where it is used, and more as a constant.
const INLINE_NODES: u32 = 12;

impl Specialiser<'_, '_> {
    pub fn reify(&mut self, value: &Value) -> Step<Atom> {
        let place = self.code.here();
        self.reify_at(value, place)
    }

    pub fn reify_all(&mut self, values: &[Value]) -> Step<Vec<Atom>> {
        let place = self.code.here();
        self.reify_all_at(values, place)
    }

    pub fn reify_all_at(&mut self, values: &[Value], place: Point) -> Step<Vec<Atom>> {
        values.iter().map(|value| self.reify_at(value, place)).collect()
    }

    /// An atom for the value, in scope at `place`. A node with dynamic parts is built just once,
    /// where the source built it.
    pub fn reify_at(&mut self, value: &Value, place: Point) -> Step<Atom> {
        if let Some(number) = self.number_of_piece(value, place) {
            return Ok(Atom::Var(number));
        }
        let var = match &value.form {
            Form::Atom(Atom::Var(var)) => *var,
            Form::Atom(constant) => {
                if value.mark == Mark::Counter {
                    self.note_escaping_counters(value);
                }
                return Ok(constant.clone());
            }
            Form::Node(node) => match (node.var.get(), node.home) {
                (Some(var), _) => var,
                (None, Some(home)) => {
                    let var = stack::grow(|| self.construct(value, node, home))?;
                    node.var.set(Some(var));
                    var
                }
                (None, None) => stack::grow(|| self.reify_closed(value, node, place))?,
            },
        };
        stack::grow(|| self.demand(var))?;
        Ok(Atom::Var(var))
    }

    /// If the variable stands for what several paths bring to a join point, makes them pass it.
    /// Likewise for what callers bring to the function.
    fn demand(&mut self, var: Var) -> Step {
        self.remark_on_use(var);
        if let Some(&hole) = self.code.unpacked.get(&var) {
            self.use_member_hole(hole);
        }
        if self.code.is_parameter(var) {
            return self.use_parameter(var);
        }
        let Some(phi) = self.code.phis.remove(&var) else { return Ok(()) };
        let blocks = self.code.predecessors(phi.label);
        let mut args = vec![Atom::Erased; blocks.len()];
        for (edge, value) in &phi.incoming {
            let place = self.code.end_of(blocks[*edge]);
            match self.reify_at(value, place) {
                Ok(atom) => args[*edge] = atom,
                Err(abort) => {
                    self.code.phis.insert(var, phi);
                    return Err(abort);
                }
            }
        }
        self.code.add_parameter(phi.label, var, args);
        Ok(())
    }

    fn reify_closed(&mut self, value: &Value, node: &Rc<Node>, place: Point) -> Step<Var> {
        // A closure over code is worth specialising again, where it is now known to be code.
        if let Some(constant) =
            node.constant.get().filter(|_| !value.is_marked() || node.size > INLINE_NODES)
        {
            return Ok(self.code.emit_at(place, Expr::Constant(constant)));
        }
        if let Some(spelled) = &self.code.spelled {
            if let Some(&var) = spelled.get(&node.address()) {
                return Ok(var);
            }
            let var = self.construct(value, node, place)?;
            self.code.spelled.get_or_insert_default().insert(node.address(), var);
            return Ok(var);
        }
        let is_inline = match node.head {
            Head::Delay(function) => self.facts.function(function).kind == Kind::Constant,
            Head::Closure(_) => node.has_code || node.size <= INLINE_NODES,
            Head::Array => false,
            _ => node.size <= INLINE_NODES,
        };
        if is_inline {
            return self.construct(value, node, place);
        }
        let (constant, _) = self.helper_for(Job::Constant, value, node, place)?;
        Ok(self.code.emit_at(place, Expr::Constant(constant)))
    }

    fn construct(&mut self, value: &Value, node: &Rc<Node>, place: Point) -> Step<Var> {
        self.spend(1)?;
        let parts: Vec<Value> = value.parts().collect();
        let call =
            |function, args| Expr::Call(Call { callee: Callee::Known(function), args, span: None });
        let (expr, arguments) = match node.head {
            Head::Con(con) => (Expr::Construct(con, self.fields_of(con, parts, place)?), None),
            Head::Producer(function) => (call(function, self.reify_all_at(&parts, place)?), None),
            Head::Closure(function) | Head::Delay(function) => {
                let is_delay = node.head == Head::Delay(function);
                let job = if is_delay { Job::Thunk(function) } else { Job::Closure(function) };
                let make = if is_delay { Expr::Delay } else { Expr::Closure };
                let made = match self.close(job, function, parts, node) {
                    Ok(request) => {
                        let (id, _, arguments) = self.residual_with_arguments(&request, place)?;
                        (make(id, Vec::new()), Some(arguments))
                    }
                    Err(parts) => (make(function, self.reify_all_at(&parts, place)?), None),
                };
                if is_delay && !node.is_closed {
                    self.use_thunk(node, function);
                }
                made
            }
            Head::Choice | Head::Sum => {
                let mark = if node.head == Head::Choice { Mark::Quoted } else { Mark::Data };
                let (function, arguments) =
                    self.helper_for(Job::Choose, &value.clone().marked(mark), node, place)?;
                (call(function, Vec::new()), Some(arguments))
            }
            Head::Array => {
                (Expr::Prim(Prim::FrozenFromList, self.reify_all_at(&parts[..1], place)?), None)
            }
            Head::Cell(cell) => (self.escape(cell).map(|()| Expr::Atom(Atom::Erased))?, None),
            Head::Hole(_) => unreachable!("only templates have these"),
        };
        let var = self.code.fresh();
        self.code.bind_at(place, vec![var], expr, arguments);
        if let Some(source) = node.maker.var {
            self.name_after(var, node.maker.function, source);
        }
        Ok(var)
    }

    /// The request for a closure or a delayed call that is worth specialising, or else its parts.
    /// One that holds cells is, so that those which it never uses need not escape.
    fn close(
        &mut self,
        job: Job,
        function: FunctionId,
        mut parts: Vec<Value>,
        node: &Node,
    ) -> Result<Request, Vec<Value>> {
        self.facts.mark_arguments(function, &mut parts);
        let site = self.site_of(node);
        let holds_code =
            self.facts.function(function).params.iter().zip(&parts).any(|(param, part)| {
                let is_wanted = part.is_marked() || self.facts[function].wanted.contains(param.var);
                part.is_code(self.facts) || is_wanted && part.is_known()
            });
        let source = self.facts.function(function);
        if !holds_code && !node.has_cells || source.is_noinline && !self.facts[function].is_static {
            if self.facts[function].is_static {
                self.has_static_input(function, &parts, site);
            }
            return Err(parts);
        }
        let params = self.facts.function(function).params.iter();
        let skeletons = params.zip(&parts).map(|(param, part)| {
            let is_wanted =
                self.facts[function].wanted.contains(param.var) && part.as_node().is_none();
            if is_wanted { self.skeletons.exact(part) } else { self.skeletons.skeleton(part) }
        });
        let skeletons: Vec<_> = skeletons.collect();
        let code = self.skeletons.node(node.head, skeletons);
        Ok(Request { job, code, state: parts.into(), site, bound: None })
    }

    /// A function or constant that builds the value from its dynamic parts.
    fn helper_for(
        &mut self,
        job: Job,
        value: &Value,
        node: &Node,
        place: Point,
    ) -> Step<(FunctionId, ArgumentsId)> {
        let (code, state) = (self.skeletons.exact(value), State::from(vec![value.clone()]));
        let request = Request { job, code, state, site: self.site_of(node), bound: None };
        let (id, _, arguments) = self.residual_with_arguments(&request, place)?;
        Ok((id, arguments))
    }

    fn site_of(&self, node: &Node) -> Site {
        let caller = node.maker.function;
        let span = node.maker.var.and_then(|var| self.facts.function(caller).vars[var].span);
        Site::new(caller, span)
    }
}
