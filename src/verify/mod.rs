//! The kernel, which sees each definition before anything else may use it.
//!
//! It solves no unknown, inserts nothing and searches for nothing. It judges finished core terms:
//! whether they are well typed, whether they are total, and whether they use only what their
//! module may name. It trusts the normaliser, with its account of what a branch may assume.

mod positivity;
mod relevance;
mod termination;
#[cfg(test)]
mod tests;
mod totality;
mod typing;
mod visibility;

use crate::core::{
    Binder, Context, Function, GlobalId, GlobalKind, Known, Machine, Plicity, Term, TermKind,
    Totality, Unfolding, Var,
};
use crate::diagnostic::Diagnostic;
pub use typing::{Fault, Fit, Surroundings, fit};

/// The kernel repeats the elaborator's computations without its caches, so it is allowed this many
/// times as many steps.
const STEP_FACTOR: u64 = 100;

/// Judges the globals of one module, or of one input to the REPL.
pub struct Kernel {
    first: GlobalId,
    /// The first global whose signature has not been checked.
    unchecked: GlobalId,
    /// The functions whose bodies have been checked.
    functions: indexmap::IndexSet<GlobalId>,
    /// The steps that the elaborator may take. `None` for a module that the compiler's own tests
    /// vouch for, of which only totality is judged.
    steps: Option<u64>,
    waiting: totality::Waiting,
    /// Why definitions that the elaborator had accepted are ill typed.
    pub faults: Vec<Diagnostic>,
}

impl Kernel {
    /// A kernel for the globals from `first` on.
    pub fn new(first: GlobalId, steps: Option<u64>) -> Kernel {
        let (functions, waiting, faults) = Default::default();
        Kernel { first, unchecked: first, functions, steps, waiting, faults }
    }

    /// Checks a function or a data type that has just been defined or refused, and the signatures
    /// that have been declared since the last one. Gives the functions whose totality this settles.
    pub fn admit(
        &mut self,
        context: &mut Context,
        id: GlobalId,
        is_marked_partial: &dyn Fn(GlobalId) -> bool,
    ) -> Vec<GlobalId> {
        self.check_signatures(context);
        self.check_definition(context, id);
        self.waiting.defined(context, id, is_marked_partial)
    }

    /// Checks whatever is left, and then refuses each function that uses a name that another
    /// module hides. `is_lent` says whether notation that a module exports stands for a name.
    pub fn finish(
        &mut self,
        context: &mut Context,
        is_lent: &dyn Fn(GlobalId) -> bool,
    ) -> Vec<Diagnostic> {
        self.check_signatures(context);
        for id in (self.first.0..self.unchecked.0).map(GlobalId) {
            if context.function(id).is_some() {
                self.check_definition(context, id);
            }
        }
        let mut suspects = context.suspects.clone();
        let refusals = visibility::check(context, &self.functions, &mut suspects, is_lent);
        context.suspects = suspects;
        refusals.iter().for_each(|(id, _)| refuse(context, *id));
        refusals.into_iter().map(|(_, diagnostic)| diagnostic).collect()
    }

    fn check_signatures(&mut self, context: &mut Context) {
        let Some(steps) = self.steps else { return };
        let end = GlobalId(context.ids().next_back().map_or(0, |last| last.0 + 1));
        for id in (std::mem::replace(&mut self.unchecked, end).0..end.0).map(GlobalId) {
            let verdict = typing::signature(&machine(context, steps), id);
            if let Err(fault) = verdict
                && first_hole([&context[id].ty]).is_none()
            {
                self.reject(context, id, fault);
            }
        }
    }

    fn check_definition(&mut self, context: &mut Context, id: GlobalId) {
        let Some(steps) = self.steps else { return };
        if context[id].totality == Totality::REFUSED
            || context.function(id).is_some() && !self.functions.insert(id)
        {
            return;
        }
        let machine = machine(context, steps);
        let (verdict, has_met_refused) =
            (typing::definition(&machine, id), machine.has_met_refused());
        drop(machine);
        if verdict.is_ok() && !has_met_refused {
            return;
        }
        let bodies = context.function(id).into_iter().flat_map(Function::bodies);
        let excuse = first_hole(bodies.chain([&context[id].ty]));
        let excuse = excuse.or_else(|| has_met_refused.then(Term::error));
        match (context.known(Known::Unit), &mut context.get_mut(id).kind, excuse, verdict) {
            (Some(unit), GlobalKind::Function(function), Some(excuse), _) => {
                keep_from_running(function, &excuse, &Term::global(unit));
            }
            (.., Err(fault)) => self.reject(context, id, fault),
            (.., Ok(())) => {}
        }
    }

    fn reject(&mut self, context: &mut Context, id: GlobalId, fault: Fault) {
        let title = format!("the core checker refuses `{}`", context[id].name);
        let places = fault.span.or(context[id].span).into_iter();
        let refusal = places.fold(Diagnostic::error(title), |it, span| it.label(span, "here"));
        let hint = "this is a fault in the compiler, which had accepted the program";
        self.faults.push(refusal.note(fault.reason).hint(hint));
        refuse(context, id);
    }
}

fn machine(context: &Context, steps: u64) -> Machine<'_> {
    Machine::with(context, Unfolding::Total, steps.saturating_mul(STEP_FACTOR))
}

fn refuse(context: &mut Context, id: GlobalId) {
    let global = context.get_mut(id);
    global.totality = Totality::REFUSED;
    if let GlobalKind::Function(_) = global.kind {
        global.kind = GlobalKind::Declared;
    }
}

fn first_hole<'t>(terms: impl IntoIterator<Item = &'t Term>) -> Option<Term> {
    let mut hole = None;
    for term in terms {
        term.for_each_node(|node| {
            if let TermKind::Hole(..) = node.kind() {
                hole.get_or_insert_with(|| node.clone());
            }
        });
    }
    hole
}

/// The elaborator does not report what a hole or a refused definition may be to blame for, so a
/// function that depends on one may be ill typed. It may still be evaluated, but each body gets a
/// hole or an error at its start, where erasure cannot overlook it.
fn keep_from_running(function: &mut Function, excuse: &Term, ty: &Term) {
    for arm in &mut function.cases.arms {
        let binder = Binder::new(Var::named("_"), ty.clone(), Plicity::Explicit);
        arm.body = Term::new(TermKind::Let(binder, excuse.clone(), arm.body.clone()));
    }
}
