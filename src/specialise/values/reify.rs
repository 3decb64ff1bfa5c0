//! Making a value exist at run time, because dynamic code needs it.

use std::rc::Rc;

use super::value::{Form, Head, Mark, Node, Value};
use crate::ir::*;
use crate::specialise::evaluation::code::Point;
use crate::specialise::evaluation::walk::{Purpose, Site};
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
    fn reify_at(&mut self, value: &Value, place: Point) -> Step<Atom> {
        let var = match &value.form {
            Form::Atom(Atom::Var(var)) => *var,
            Form::Atom(constant) => return Ok(constant.clone()),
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
    fn demand(&mut self, var: Var) -> Step {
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
        let expr = match node.head {
            Head::Con(con) => Expr::Construct(con, self.reify_all_at(&parts, place)?),
            Head::Producer(function) => call(function, self.reify_all_at(&parts, place)?),
            Head::Closure(function) => {
                let (function, captured) =
                    self.close(Job::Closure(function), parts, node, place)?;
                Expr::Closure(function, captured)
            }
            Head::Delay(function) => {
                let (residual, args) = self.close(Job::Thunk(function), parts, node, place)?;
                if !node.is_closed {
                    self.use_thunk(node, function);
                }
                Expr::Delay(residual, args)
            }
            Head::Choice | Head::Sum => {
                let mark = if node.head == Head::Choice { Mark::Quoted } else { Mark::Data };
                let (function, args) =
                    self.helper_for(Job::Choose, &value.clone().marked(mark), node, place)?;
                call(function, args)
            }
        };
        let var = self.code.emit_at(place, expr);
        if let Some(source) = node.maker.var {
            self.name_after(var, node.maker.function, source);
        }
        Ok(var)
    }

    /// The function and arguments of a closure or a delayed call, specialised if it holds code.
    fn close(
        &mut self,
        job: Job,
        mut parts: Vec<Value>,
        node: &Node,
        place: Point,
    ) -> Step<(FunctionId, Vec<Atom>)> {
        let (Head::Closure(function) | Head::Delay(function)) = node.head else {
            unreachable!("only closures and delayed calls are closed");
        };
        self.facts.mark_arguments(function, &mut parts);
        let site = self.site_of(node);
        let holds_code =
            self.facts.function(function).params.iter().zip(&parts).any(|(param, part)| {
                let is_wanted = part.is_marked() || self.facts[function].wanted.contains(param.var);
                part.is_code(self.facts) || is_wanted && part.is_known()
            });
        if !holds_code {
            if self.facts[function].is_static {
                self.has_static_input(function, &parts, site);
            }
            return Ok((function, self.reify_all_at(&parts, place)?));
        }
        let params = self.facts.function(function).params.iter();
        let skeletons = params.zip(&parts).map(|(param, part)| {
            let is_wanted =
                self.facts[function].wanted.contains(param.var) && part.as_node().is_none();
            if is_wanted { self.skeletons.exact(part) } else { self.skeletons.skeleton(part) }
        });
        let skeletons: Vec<_> = skeletons.collect();
        let key = self.skeletons.node(node.head, skeletons);
        self.residual_with_arguments(&Request { job, key, args: parts, site, bound: None }, place)
    }

    /// A function or constant that builds the value from its dynamic parts.
    fn helper_for(
        &mut self,
        job: Job,
        value: &Value,
        node: &Node,
        place: Point,
    ) -> Step<(FunctionId, Vec<Atom>)> {
        let skeleton = self.skeletons.exact(value);
        let key = self.skeletons.node(Head::Choice, [skeleton]);
        let request =
            Request { job, key, args: vec![value.clone()], site: self.site_of(node), bound: None };
        self.residual_with_arguments(&request, place)
    }

    fn site_of(&self, node: &Node) -> Site {
        let caller = node.maker.function;
        let span = node.maker.var.and_then(|var| self.facts.function(caller).vars[var].span);
        Site { caller, span, purpose: Purpose::Running, is_too_long: false }
    }
}
