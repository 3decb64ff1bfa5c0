//! The keys of a call, and the record of it that the stack holds while it is unfolded.

use super::code::Sink;
use super::stack::{Frame, Growth, Keys, Likeness};
use super::walk::Site;
use crate::ir::{FunctionId, Origin};
use crate::primitive::Literal;
use crate::specialise::Specialiser;
use crate::specialise::values::heap::Heap;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::value::{Head, Value};

impl Specialiser<'_, '_> {
    pub fn keys(&mut self, function: FunctionId, args: &[Value]) -> Keys {
        let is_static = self.facts[function].is_static;
        let [mut shared, mut code, mut program, mut declared]: [Vec<_>; 4] = Default::default();
        for (at, arg) in args.iter().enumerate() {
            let is_declared = self.facts.is_static_parameter(function, at);
            let skeleton = self.skeletons.skeleton(arg);
            let is_code = is_declared || arg.is_code(self.facts);
            let is_continuation = !arg.is_marked() && is_static;
            // A number from the program that an interpreter holds in a register is data again.
            let is_number =
                arg.as_node().is_none() && !matches!(arg.as_literal(), Some(Literal::Text(_)));
            let kept = |is_kept: bool| if is_kept { skeleton } else { Skeleton::HOLE };
            shared.push(kept(is_code || !(is_static && is_number)));
            code.push(kept(is_code || is_continuation));
            declared.push(kept(is_declared));
            program.push(kept(is_declared || arg.is_program(self.facts)));
        }
        let mut key = |parts| self.skeletons.node(Head::Closure(function), parts);
        Keys {
            shared: key(shared),
            code: key(code),
            program: key(program),
            declared: key(declared),
        }
    }

    /// The record of a call that is about to be unfolded.
    pub fn frame(
        &mut self,
        function: FunctionId,
        args: Vec<Value>,
        site: Site,
        keys: Option<Keys>,
        sink: Sink,
    ) -> Frame {
        let (facts, depth) = (&self.facts[function], self.stack.depth());
        let likenesses = match keys {
            Some(keys) => vec![
                Likeness::Call(keys.code),
                Likeness::Program(keys.program),
                Likeness::Declared(keys.declared),
                Likeness::Shape(self.skeletons.shape(keys.code)),
                Likeness::Function(function),
            ],
            None => {
                let closures =
                    args.iter().filter_map(Value::head).filter(|h| matches!(h, Head::Closure(_)));
                let closures: Vec<_> = closures.map(|head| self.skeletons.node(head, [])).collect();
                vec![Likeness::Call(self.skeletons.node(Head::Producer(function), closures))]
            }
        };
        // Where a cycle passes through an interpreter, it is the interpreter that loops.
        let interpreter = self.stack.interpreter();
        let repeated = (self.stack.nearest(likenesses[0])).filter(|&at| {
            facts.is_static || interpreter.is_none_or(|interpreter| interpreter < at)
        });
        let outer = self.stack.frames.last();
        let is_users = self.facts.function(site.caller).origin == Origin::User;
        let is_piece =
            |arg: &Value| arg.is_marked() && arg.size() > 0 && arg.has_syntax(self.facts);
        Frame {
            heap: if keys.is_some() { self.code.heap().clone() } else { Heap::default() },
            user_span: site.span.filter(|_| is_users).or(outer.and_then(|outer| outer.user_span)),
            piece: match keys {
                Some(_) if args.iter().any(is_piece) => Some(depth),
                _ => outer.and_then(|outer| outer.piece),
            },
            sink: (self.owner, sink),
            is_jump: keys.is_some()
                && (self.stack.nearest(Likeness::Function(function)))
                    .is_some_and(|at| self.stack[at].sink == (self.owner, sink)),
            cells_made: 0,
            has_lost_shape: outer.is_some_and(|outer| outer.has_lost_shape),
            decided: self.decided,
            function,
            args,
            site,
            keys,
            level: self.code.level(),
            emitted: self.code.emitted,
            work: self.work,
            repeated,
            first: repeated.map_or(depth, |at| self.stack[at].first),
            repeats: repeated.map_or(0, |at| self.stack[at].repeats + 1),
            recurs: repeated.is_some(),
            interpreter: if facts.is_static { Some(depth) } else { interpreter },
            growth: keys.map_or_else(Growth::default, |keys| self.growth(function, keys)),
            likenesses,
        }
    }
}
