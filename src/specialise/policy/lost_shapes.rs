//! Telling the user where a store stopped being variables and became data.

use rustc_hash::FxHashSet;

use crate::diagnostic::{Diagnostic, Severity};
use crate::ir::{ConId, FunctionId, Param, Role, Var};
use crate::specialise::evaluation::code::{Loss, Sink};
use crate::specialise::evaluation::stack::Frame;
use crate::specialise::evaluation::walk::Site;
use crate::specialise::values::value::{Head, LARGE, Value};
use crate::specialise::{Remark, Specialiser, Stayed};

impl Specialiser<'_, '_> {
    /// Looks for an argument whose constructors are unknown, and gives whether there is one. It is
    /// remarked on if run-time code comes to use it. For a `[shaped]` parameter the remark is a warning.
    pub fn check_shapes(&mut self, frame: &Frame) -> bool {
        let function = self.facts.function(frame.function);
        let is_explained = self.explains && self.facts[frame.function].is_static;
        let outer = frame.repeated.or(self.stack.interpreter()).map(|at| &self.stack[at]);
        for (param, arg) in function.params.iter().zip(&frame.args) {
            let is_checked =
                param.role == Role::Shaped || is_explained && param.role == Role::Plain;
            let is_same = |outer: &Frame| {
                outer.function == frame.function && outer.args.iter().any(|old| old.is(arg))
            };
            if is_checked
                && !outer.is_some_and(is_same)
                && let Some(var) = self.unknown_constructor(frame.function, param, arg)
            {
                if !self.code.remarks_if_used.contains_key(&var) {
                    let remark = self.lost_shape_remark(frame, param, var);
                    self.code.remarks_if_used.insert(var, remark);
                }
                return true;
            }
        }
        false
    }

    pub fn remark_on_use(&mut self, var: Var) {
        if let Some(remark) = self.code.remarks_if_used.get(&var) {
            let is_said = |said: &Remark| said.diagnostic == *remark;
            if !self.code.remarks.last().is_some_and(is_said) {
                self.remark(Some(Stayed::Store), remark.clone());
            }
        }
    }

    /// The same for a call that is not unfolded.
    pub fn check_shapes_of_left_call(
        &mut self,
        function: FunctionId,
        args: &[Value],
        site: Site,
        sink: Sink,
    ) {
        if self.facts.function(function).params.iter().any(|param| param.role == Role::Shaped) {
            let frame = self.frame(function, args.to_vec(), site, None, sink);
            _ = frame.has_lost_shape || self.check_shapes(&frame);
        }
    }

    /// A run-time value inside an argument that the function goes on to match.
    fn unknown_constructor(&self, function: FunctionId, param: &Param, arg: &Value) -> Option<Var> {
        let is_structure = |con: ConId| match param.role {
            Role::Shaped => con > ConId::UNIT,
            _ => self.facts.is_recursive_family(con),
        };
        let parameters = &self.residuals[self.owner].parameters;
        let is_frame =
            |var: Var| parameters.get(var.as_u32() as usize).is_some_and(|it| it.frame.is_some());
        let (uses, mut seen) = (&self.facts.uses, FxHashSet::default());
        let mut pending = vec![(arg.clone(), uses.of_parameter((function, param.var)))];
        while let Some((value, usage)) = pending.pop() {
            if let Some(var) = value.as_var().filter(|&var| !is_frame(var)) {
                let was_structure =
                    matches!(self.code.losses.get(&var), Some(Loss::Join | Loss::Loop));
                if was_structure || uses.matched(usage).is_some_and(is_structure) {
                    return Some(var);
                }
            }
            let Some(node) = value.as_node().filter(|node| !node.is_closed) else { continue };
            match node.head {
                _ if node.size > LARGE && !seen.insert(node.address()) => {}
                Head::Con(con) => pending.extend(
                    value
                        .parts()
                        .enumerate()
                        .map(|(at, part)| (part, uses.of_field(usage, con, at))),
                ),
                Head::Sum => pending.extend(value.parts().skip(1).map(|part| (part, usage))),
                _ => {}
            }
        }
        None
    }

    fn lost_shape_remark(&self, frame: &Frame, param: &Param, var: Var) -> Diagnostic {
        let argument = self.argument_name(frame.function, param);
        let title =
            format!("{argument} is kept as data, because its shape is known only at run time");
        let label = "from this call on, it is built and taken apart at run time";
        let mut remark = self.at_call(title, self.stack.depth(), frame.function, frame.site, label);
        if param.role != Role::Shaped {
            remark.severity = Severity::Info;
        }
        let (why, hint) = match self.code.losses.get(&var) {
            Some(Loss::Join) => (
                "two branches give it different shapes".to_owned(),
                "give it the same constructors in every branch",
            ),
            Some(Loss::Loop) => (
                "its shape changes each time round a loop".to_owned(),
                "keep the part that grows or shrinks in an argument of its own",
            ),
            Some(Loss::Result) => (
                "a loop or a procedure gives it different shapes on different paths".to_owned(),
                "give it the same constructors on every path",
            ),
            Some(&Loss::Call(callee, reason)) => (
                format!(
                    "it comes from `{}`, which stays a call because {}",
                    self.facts.function(callee).name,
                    reason.in_words()
                ),
                "build it from the program, with run-time values only at its leaves",
            ),
            Some(Loss::Cell) => (
                "it is read from a cell that exists at run time".to_owned(),
                "keep that cell out of closures and run-time data",
            ),
            None => (
                "it is a run-time value".to_owned(),
                "build it from the program, with run-time values only at its leaves",
            ),
        };
        let why = format!("the shape is lost here: {why}");
        match self.code.vars[var].span {
            Some(span) => remark.label(span, why).hint(hint),
            None => remark.note(why.replace(" here", "")).hint(hint),
        }
    }
}
