//! Using a value that is a closure, is delayed, or has several alternatives.

use std::rc::Rc;

use super::closed::Stop;
use super::code::Sink;
use super::walk::{Purpose, Site};
use crate::ir::*;
use crate::primitive::Literal;
use crate::specialise::policy::limits::CODE_WORK;
use crate::specialise::values::sum::Variant;
use crate::specialise::values::value::{Head, Mark, Node, Value};
use crate::specialise::{Specialiser, Step};
use crate::stack;

impl Specialiser<'_, '_> {
    pub fn apply(&mut self, callee: &Value, args: &[Value], site: Site, sink: Sink) -> Step {
        match (callee.as_node(), callee.head()) {
            (Some(node), Some(Head::Closure(function))) => {
                node.touched.set(Some(self.work));
                self.decided += 1;
                let all: Vec<Value> = callee.parts().chain(args.iter().cloned()).collect();
                let arity = self.facts.function(function).params.len();
                if all.len() < arity {
                    let closure = self.build(Head::Closure(function), all, node.maker);
                    return self.deliver(sink, closure);
                }
                self.call(function, all, site, sink)
            }
            (_, Some(head @ (Head::Choice | Head::Producer(_))))
                if head == Head::Choice || callee.is_known() =>
            {
                self.split(callee, site, &mut |this, callee| this.apply(&callee, args, site, sink))
            }
            _ => {
                let callee = Callee::Unknown(self.reify(callee)?);
                let args = self.reify_all(args)?;
                self.call_dynamic(Call { callee, args, span: site.span }, sink)
            }
        }
    }

    /// Applies what `run` gives to any further arguments, in each of its branches.
    pub fn then_apply(
        &mut self,
        args: &[Value],
        site: Site,
        sink: Sink,
        run: impl FnOnce(&mut Self, Sink) -> Step,
    ) -> Step {
        if args.is_empty() {
            return run(self, sink);
        }
        self.on_each_path(run, &mut |this, result| {
            stack::grow(|| this.apply(&result, args, site, sink))
        })
    }

    /// Runs `each` on every alternative of a choice, a sum or a producer, in a branch of its own.
    pub fn split(
        &mut self,
        value: &Value,
        site: Site,
        each: &mut dyn FnMut(&mut Self, Value) -> Step,
    ) -> Step {
        self.spend(CODE_WORK)?;
        let mut parts: Vec<Value> = value.parts().collect();
        if let Some(Head::Producer(producer)) = value.head() {
            let site = Site { purpose: Purpose::Reproducing, ..site };
            return self.on_each_path(
                |this, sink| this.walk_body(producer, &parts, site, sink),
                // A producer that comes straight back to itself is a loop, which only a call can make.
                &mut |this, code| {
                    let is_folded = matches!(code.head(), Some(Head::Producer(_)));
                    let mark = if is_folded { Mark::Data } else { Mark::Quoted };
                    stack::grow(|| each(this, Value { mark, ..code }))
                },
            );
        }
        let tag = parts.remove(0);
        let tag_of = |(number, alternative)| match Variant::of(self.facts, alternative) {
            Some(variant) if value.head() == Some(Head::Sum) => {
                Literal::Int(variant.tag(self.facts))
            }
            _ => Literal::Int(number),
        };
        let tags: Vec<_> = (0..).zip(&parts).map(tag_of).collect();
        let mut patterns: Vec<_> =
            tags.into_iter().map(|tag| Some(Pattern::Literal(tag))).collect();
        patterns[parts.len() - 1] = None;
        let tag = self.reify(&Value { mark: Mark::Data, ..tag })?;
        for (block, alternative) in
            self.code.branch(tag, patterns, parts.len()).into_iter().zip(parts)
        {
            self.code.switch_to(block);
            stack::grow(|| each(self, alternative))?;
        }
        Ok(())
    }

    /// The value with any delay taken off, or `None` if forcing it does not come back.
    pub fn force(&mut self, value: Value, site: Site) -> Step<Option<Value>> {
        self.spend(1)?;
        let is_ready = |value: &Value| match value.head() {
            Some(head) => {
                matches!(
                    head,
                    Head::Con(_) | Head::Closure(_) | Head::Sum | Head::Array | Head::Cell(_)
                )
            }
            None => value.is_closed(),
        };
        let forced = match (value.as_node(), value.head()) {
            _ if is_ready(&value) => return Ok(Some(value)),
            (_, Some(Head::Choice)) if value.parts().skip(1).all(|piece| is_ready(&piece)) => {
                return Ok(Some(value));
            }
            (_, Some(Head::Choice | Head::Producer(_))) if value.is_known() => {
                let site = Site { purpose: site.purpose.max(Purpose::Producing), ..site };
                return self.gather(site, |this, sink| {
                    this.split(&value, site, &mut |this, piece| match this.force(piece, site)? {
                        Some(piece) => this.deliver(sink, piece),
                        None => Ok(()),
                    })
                });
            }
            (Some(node), Some(Head::Delay(function))) if node.is_closed => {
                match self.run_closed(
                    function,
                    &node.parts,
                    site.is_producing() || value.is_marked(),
                ) {
                    Ok(forced) if !self.is_delayed_again(&forced, function) => Some(forced),
                    Err(Stop::Fails(message)) => {
                        self.fail(&Atom::Literal(message).into()).map(|()| None)?
                    }
                    _ => return self.force_at_run_time(&value),
                }
            }
            (Some(node), Some(Head::Delay(function))) if node.touched.get().is_none() => {
                self.decided += 1;
                self.use_thunk(node, function);
                let args = value.parts().collect();
                self.gather(site, |this, sink| this.call(function, args, site, sink))?
            }
            _ => return self.force_at_run_time(&value),
        };
        match forced {
            Some(forced) => stack::grow(|| self.force(forced.marked(value.mark), site)),
            None => Ok(None),
        }
    }

    /// Whether a recursive constant stands for nothing but another one, perhaps in a circle.
    fn is_delayed_again(&self, forced: &Value, function: FunctionId) -> bool {
        matches!(forced.head(), Some(Head::Delay(_))) && self.facts[function].mentions_itself
    }

    fn force_at_run_time(&mut self, value: &Value) -> Step<Option<Value>> {
        let atom = self.reify(value)?;
        let forced = self.code.emit(Expr::Force(atom.clone()));
        if let Some(var) = atom.as_var() {
            let (info, rank) = self.code.name_of(var);
            self.code.suggest(forced, &info, rank);
        }
        Ok(Some(forced.into()))
    }

    /// A delayed call is unfolded where it is forced only if that is its one use.
    pub fn use_thunk(&mut self, thunk: &Rc<Node>, function: FunctionId) {
        if thunk.touched.replace(Some(self.work)).is_some() {
            self.is_stale |= self.generalisations.shared_thunks.insert(function);
        } else {
            self.code.used_thunks.push(thunk.clone());
        }
    }
}
