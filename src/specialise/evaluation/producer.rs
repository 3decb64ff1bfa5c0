//! Recursive host functions that build object code from dynamic data.
//!
//! Such a call is kept folded until an interpreter is ready for its result. The two are then
//! unfolded together, a level at a time, and so become one loop.

use rustc_hash::FxHashMap;

use super::code::Sink;
use super::walk::{Purpose, Site};
use crate::ir::*;
use crate::primitive::Effect;
use crate::specialise::analysis::facts::Facts;
use crate::specialise::analysis::function::FunctionFacts;
use crate::specialise::values::value::{Head, Value};
use crate::specialise::{Specialiser, Step};

/// A parameter that is applied, by its position, and to how many arguments.
pub type Application = (usize, usize);

/// A function with more recursive calls than this is a translator of run-time syntax. Fusing it
/// with an interpreter would only give a larger interpreter.
const RECURSIVE_CALLS: usize = 4;

impl<'p> Facts<'p> {
    /// The facts of the closures among these arguments.
    fn closures(&self, args: &[Value]) -> impl Iterator<Item = &FunctionFacts<'p>> {
        args.iter().filter_map(|arg| match arg.head()? {
            Head::Closure(function) => Some(&self[function]),
            _ => None,
        })
    }

    pub fn builds_syntax(&self, function: FunctionId, args: &[Value]) -> bool {
        self[function].builds_syntax || self.closures(args).any(|facts| facts.builds_syntax)
    }

    /// Whether one level of the call takes constant time.
    pub fn is_cheap(&self, function: FunctionId, args: &[Value]) -> bool {
        let is_cheap = |it: &FunctionFacts| !(it.calls_recursion || it.is_recursive || it.applies);
        !self[function].calls_recursion
            && self.closures(args).all(is_cheap)
            && (!self[function].applies || self.closures(args).next().is_some())
    }

    /// Whether the call can neither fail nor loop, and so need not run in its place.
    fn is_harmless(&self, function: FunctionId, args: &[Value]) -> bool {
        let is_harmless_closure = |&(at, count): &Application| match args[at].head() {
            Some(Head::Closure(closure)) => {
                self[closure].is_harmless
                    && args[at].parts().len() + count <= self.function(closure).params.len()
            }
            _ => false,
        };
        let applied = self[function].fold.as_ref();
        self[function].is_harmless || applied.is_some_and(|all| all.iter().all(is_harmless_closure))
    }

    /// Whether a call may be kept folded. One that must also run in its place is done twice, so
    /// each level of it has to be cheap.
    pub fn can_fold(&self, function: FunctionId, args: &[Value], site: Site) -> bool {
        let facts = &self[function];
        site.is_producing()
            && facts.mentions_itself
            && facts.recursive_calls <= RECURSIVE_CALLS
            && !facts.is_static
            && self.function(function).kind == Kind::Function
            && self.builds_syntax(function, args)
            && (self.is_harmless(function, args)
                || facts.is_recursive && self.is_cheap(function, args))
    }
}

impl Specialiser<'_, '_> {
    pub fn fold(&mut self, function: FunctionId, args: Vec<Value>, site: Site, sink: Sink) -> Step {
        let mut var = None;
        if site.purpose != Purpose::Reproducing && !self.facts.is_harmless(function, &args) {
            let rehearsal = self.rehearsal(function);
            let call = self.direct_call(rehearsal, &args, site)?;
            var = Some(self.code.emit(Expr::Call(call)));
        }
        let folded = self.build(Head::Producer(function), args, site.maker());
        folded.as_node().inspect(|node| node.var.set(var));
        self.deliver(sink, folded)
    }

    /// A copy of a producer, to be run only for whether it fails or loops. Since nothing else
    /// calls the copy, tidying finds that its result is dead, and it ends up building nothing.
    fn rehearsal(&mut self, producer: FunctionId) -> FunctionId {
        if self.facts[producer].reaches_static || self.carriers.users.contains(producer) {
            return producer;
        }
        self.residuals.copy(producer, self.facts.function(producer))
    }
}

/// What a function applies, if it is like `foldr`: it recurs on a part of one argument, and
/// nothing in it can fail or loop but the closures that it is given.
pub fn as_fold(id: FunctionId, function: &Function, effects: &Effects) -> Option<Vec<Application>> {
    let position = |atom: &Atom| function.params.iter().position(|p| atom.as_var() == Some(p.var));
    let (mut calls, mut is_pure) = (Vec::new(), true);
    let mut part_of = FxHashMap::<Var, usize>::default();
    function.body.for_each_block(|block| {
        for statement in &block.statements {
            match statement {
                Statement::Let(_, Expr::Call(call)) => calls.push(call),
                Statement::Let(_, expr) => is_pure &= effects.of_expr(expr) == Effect::Pure,
                Statement::Join(_) => {}
            }
        }
        match &block.exit {
            Exit::TailCall(call) => calls.push(call),
            Exit::Fail(_) => is_pure = false,
            Exit::Case(Case { scrutinee, arms, .. }) => {
                let whole =
                    position(scrutinee).or_else(|| part_of.get(&scrutinee.as_var()?).copied());
                for arm in arms {
                    if let (Pattern::Con(_, fields), Some(whole)) = (&arm.pattern, whole) {
                        part_of.extend(fields.iter().map(|&field| (field, whole)));
                    }
                }
            }
            _ => {}
        }
    });
    let (mut applied, mut recursive) = (Vec::new(), Vec::new());
    for call in calls {
        match &call.callee {
            Callee::Unknown(closure) => applied.push((position(closure)?, call.args.len())),
            Callee::Known(callee) if *callee == id => recursive.push(&call.args),
            Callee::Known(_) => is_pure &= effects.of_call(call) == Effect::Pure,
        }
    }
    let shrinks = |at: usize| {
        recursive
            .iter()
            .all(|args| args[at].as_var().and_then(|var| part_of.get(&var)) == Some(&at))
    };
    let is_kept =
        |&(at, _): &Application| recursive.iter().all(|args| position(&args[at]) == Some(at));
    (is_pure && (0..function.params.len()).any(shrinks) && applied.iter().all(is_kept))
        .then_some(applied)
}
