//! Saying what stayed at run time and why: as a warning where a mark was not obeyed, and otherwise
//! as an explanation for those who ask.

use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::ir::*;
use crate::primitive::Literal;
use crate::specialise::evaluation::code::Loss;
use crate::specialise::evaluation::stack::{Frame, Likeness};
use crate::specialise::evaluation::walk::Site;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::value::Value;
use crate::specialise::{Budgets, Remark, Specialiser, Stayed};

/// Why a static argument was generalised.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    DecidesNothing,
    TooManyValues,
    KeepsGrowing,
    /// The object program recurs, and wraps the continuation each time.
    Recursion,
}

impl Specialiser<'_, '_> {
    pub fn remark(&mut self, stayed: Option<Stayed>, diagnostic: Diagnostic) {
        if !self.is_quiet && (self.explains || diagnostic.severity != Severity::Info) {
            self.code.remarks.push(Remark { stayed, diagnostic });
        }
    }

    pub fn explain_cell(&mut self, site: Site) {
        if self.explains && self.stack.interpreter().is_some() {
            let title = "a cell is allocated, because a closure or run-time data refers to it";
            let depth = self.stack.depth() - 1;
            let label = "its contents are known only at run time";
            let remark =
                self.at_call(title.into(), depth, site.caller, self.stack[depth].site, label);
            self.remark(Some(Stayed::Cell), Diagnostic { severity: Severity::Info, ..remark });
        }
    }

    pub fn explain_open_switch(
        &mut self,
        function: FunctionId,
        at: usize,
        site: Site,
        cases: usize,
    ) {
        let argument = self.argument_name(function, &self.facts.function(function).params[at]);
        let title = format!("{argument} may be a value for which no code was compiled");
        let label = format!("{cases} values are compiled, and any other is interpreted");
        let remark = self.at_call(title, self.stack.depth(), function, site, &label);
        self.remark(Some(Stayed::Program), Diagnostic { severity: Severity::Info, ..remark });
    }

    /// Whether a call to a static function has something to be specialised to. Warns of each
    /// static argument that is dynamic, or that has not been supplied.
    pub fn has_static_input(&mut self, function: FunctionId, args: &[Value], site: Site) -> bool {
        let params = self.facts.function(function).params.iter().enumerate();
        let statics: Vec<_> =
            params.filter(|(_, param)| param.role == Role::Static).map(|(at, _)| at).collect();
        // A generic interpreter takes its program apart at run time, and that needs no comment.
        if self.is_quiet && self.stack.interpreter().is_none() {
            return statics.iter().all(|&at| args.get(at).is_some_and(Value::is_closed));
        }
        let is_known = |args: &[Value], at: usize| {
            args.get(at).is_some_and(|arg| arg.is_known() || arg.is_closed())
        };
        let outer = self.stack.nearest(Likeness::Function(function));
        for &at in &statics {
            if !is_known(args, at)
                && outer.is_none_or(|outer| is_known(&self.stack[outer].args, at))
            {
                let warning = self.blocked_warning(function, args.get(at), site);
                self.remark(Some(Stayed::Program), warning);
            }
        }
        self.facts.has_program(function, args)
    }

    fn blocked_warning(
        &mut self,
        function: FunctionId,
        arg: Option<&Value>,
        site: Site,
    ) -> Diagnostic {
        let name = &self.facts.function(function).name;
        let Some(arg) = arg else {
            let title = format!(
                "`{name}` is not specialised, because it is passed on without its static argument"
            );
            return self
                .at_call(title, self.stack.depth(), function, site, "this stays generic")
                .hint(format!("apply `{name}` to its static argument here"));
        };
        let title = format!(
            "`{name}` is not specialised, because its static argument is known only at run time"
        );
        let mut warning =
            self.at_call(title, self.stack.depth(), function, site, "this call stays generic");
        let Some(var) = arg.as_var().or(arg.as_node().and_then(|node| node.var.get())) else {
            return warning;
        };
        let VarInfo { name: value, span } = &self.code.vars[var];
        let value = value.as_ref().map_or("this value".to_owned(), |name| format!("`{name}`"));
        let root = &self.facts.function(self.root);
        let is_parameter = self.residuals[self.owner].function.origin != Origin::Residual
            && self.residuals[self.owner].function.params.iter().any(|param| param.var == var);
        let why = if is_parameter {
            format!("{value} is a parameter")
        } else {
            format!("{value} is computed at run time")
        };
        warning = match span {
            Some(span) => warning.label(*span, why),
            None => warning.note(why),
        };
        match self.runaway.take() {
            Some(runaway) if !is_parameter => {
                let runaway = &self.facts.function(runaway).name;
                let steps = self.budgets.steps;
                warning
                    .note(format!("`{runaway}` was run at compile time, and was stopped at the budget of {steps} steps"))
                    .hint("if it does end, raise `--spec-steps`")
            }
            _ if is_parameter && root.kind == Kind::Function => warning.hint(format!(
                "if the callers of `{}` know {value}, mark it `[static]` too",
                root.name
            )),
            _ if matches!(self.code.losses.get(&var), Some(Loss::Cell)) => warning
                .hint("store a closure that runs the program, in place of the program itself"),
            _ => warning
                .hint("build the program from constants, or read it at compile time with `embed`"),
        }
    }

    /// It is no warning for a continuation, or for an idle counter in host code that builds the
    /// program: those were only data.
    pub fn generalisation_remark(
        &self,
        at: usize,
        bound: Skeleton,
        cause: Cause,
    ) -> Option<Diagnostic> {
        let frame = &self.stack[at];
        let function = self.facts.function(frame.function);
        let changes =
            self.skeletons.parts(self.code_key(at)).iter().zip(self.skeletons.parts(bound));
        let changed = function.params.iter().zip(changes).filter(|(_, (old, new))| old != new);
        let (param, (_, &new)) = changed.min_by_key(|(_, (_, new))| **new)?;
        let mut argument = self.argument_name(frame.function, param);
        match cause {
            _ if new == Skeleton::HOLE => {}
            Cause::Recursion => {}
            Cause::DecidesNothing | Cause::TooManyValues => {
                argument = format!("a literal in {argument}")
            }
            Cause::KeepsGrowing => argument = format!("part of {argument}"),
        }
        let variants = self.budgets.variants;
        let (why, hint) = match cause {
            Cause::DecidesNothing => (
                "changes each time round a run-time loop, and decides nothing at compile time"
                    .to_owned(),
                "if it is only data, take `[static]` off it",
            ),
            Cause::TooManyValues => (
                format!("took more than {variants} values"),
                "if it takes finitely many, raise `--spec-variants`",
            ),
            Cause::KeepsGrowing => {
                ("keeps growing".to_owned(), "if it stops growing, raise `--spec-variants`")
            }
            Cause::Recursion => (
                "is a continuation that grows as the program recurs".to_owned(),
                "an interpreter in direct style would use the stack instead of closures",
            ),
        };
        let title = format!("{argument} is generalised, because it {why}");
        let label = "from this call on, it is a run-time value";
        let mut remark = self.at_call(title, at, frame.function, frame.site, label).hint(hint);
        if cause == Cause::Recursion || cause == Cause::DecidesNothing && new != Skeleton::HOLE {
            remark.severity = Severity::Info;
        }
        Some(remark)
    }

    pub fn warn_of_blunting(&mut self, function: FunctionId, at: usize, site: Site) {
        let argument = self.argument_name(function, &self.facts.function(function).params[at]);
        let title = format!("{argument} is generalised, because the residual would be too large");
        let warning =
            self.at_call(title, self.stack.depth(), function, site, "here it is a run-time value");
        self.remark(Some(Stayed::Argument), warning.hint(size_hint(self.budgets)));
    }

    /// For a static call from which no path returns.
    pub fn warn_if_failing(&mut self, frame: &Frame) {
        let Some((_, message)) = self.last_failure.as_ref().filter(|(when, _)| *when >= frame.work)
        else {
            return;
        };
        let mut title =
            format!("this call to `{}` can only fail", self.facts.function(frame.function).name);
        if let Atom::Literal(Literal::Text(message)) = message {
            const LONGEST: usize = 400;
            let message = crate::primitive::Place::strip(message);
            title = format!(
                "{title}: {}",
                String::from_utf8_lossy(&message[..message.len().min(LONGEST)])
            );
        }
        let warning = self.at_call(
            title,
            self.stack.depth(),
            frame.function,
            frame.site,
            "the program stops here",
        );
        self.remark(None, warning);
    }

    pub fn argument_name(&self, function: FunctionId, param: &Param) -> String {
        let function = self.facts.function(function);
        match &function.vars[param.var].name {
            Some(name) => format!("the argument `{name}` of `{}`", function.name),
            None if param.role == Role::Static => {
                format!("the static argument of `{}`", function.name)
            }
            None => format!("an argument of `{}`", function.name),
        }
    }

    /// A warning at a call, or at the nearest call in the user's code that led to it, with the
    /// chain of calls through the first `depth` frames.
    pub fn at_call(
        &self,
        title: String,
        depth: usize,
        function: FunctionId,
        site: Site,
        label: &str,
    ) -> Diagnostic {
        const SHOWN: usize = 8;
        let frames = &self.stack.frames[..depth];
        let is_users = self.facts.function(site.caller).origin == Origin::User;
        let enclosing = frames.last().and_then(|frame| frame.user_span);
        let span: Option<Span> = site.span.filter(|_| is_users).or(enclosing).or(site.span);
        // Only the two ends of a long chain are shown.
        let (outer, inner) = frames.split_at(depth.min(SHOWN * SHOWN));
        let frames = outer.iter().chain(&inner[inner.len().saturating_sub(SHOWN * SHOWN)..]);
        let mut warning = Diagnostic::warning(title);
        if let Some(span) = span {
            warning = warning.label(span, label);
        }
        let callers =
            std::iter::successors(Some(self.root), |id| self.reached_from.get(id).copied());
        let callers: Vec<_> =
            callers.filter(|&id| self.facts.program.functions.is_valid(id)).collect();
        let calls =
            callers.into_iter().rev().chain(frames.map(|frame| frame.function)).chain([function]);
        let mut chain: Vec<String> =
            calls.map(|id| format!("`{}`", self.facts.function(id).name)).collect();
        chain.dedup();
        if chain.len() > SHOWN {
            chain.splice(SHOWN / 2..chain.len() - SHOWN / 2, ["...".to_owned()]);
        }
        warning.note(format!("the chain of calls is {}", chain.join(" -> ")))
    }
}

fn size_hint(budgets: &Budgets) -> String {
    format!("the budget is {} steps of specialisation; `--spec-size` raises it", budgets.size)
}

/// For a definition that is left as it was written.
pub fn abandoned_warning(function: &Function, span: Option<Span>, budgets: &Budgets) -> Diagnostic {
    let title =
        format!("`{}` is not specialised, because its residual would be too large", function.name);
    let warning = Diagnostic::warning(title).hint(size_hint(budgets));
    span.into_iter().fold(warning, |warning, span| warning.label(span, "this call stays generic"))
}
