//! Strict positivity: a type may occur in its own constructors' fields only to the right of arrows,
//! and only inside other types that treat their parameter in the same way.
//!
//! A type may also occur in an index, as `Value` does in `IsValue : Tag Value`. A match on that
//! constructor can then show that a type variable stands for it, so every type variable in the
//! types that are defined together with it must be strictly positive too.

use indexmap::IndexSet;

use super::relevance::{Finding, Relevance, is_scalar};
use crate::core::{
    Binder, Closure, Context, GlobalId, GlobalKind, Head, Machine, Partiality, Term, TermKind,
    Totality, Value, ValueKind, Var,
};

/// Whether a data type is strictly positive, and which of its arguments are such parameters.
/// `None` if that depends on something that is not defined yet.
pub fn judge(context: &Context, data: GlobalId) -> Option<(Totality, Vec<bool>)> {
    let relevance = Relevance::in_types(context);
    let reached = reach(context, &relevance, data);
    let is_undefined = |&id: &GlobalId| {
        context[id].totality == Totality::Unsettled
            && matches!(context[id].kind, GlobalKind::Declared | GlobalKind::DeclaredData)
    };
    if reached.iter().any(is_undefined) {
        return None;
    }
    let constructors = &context.data(data)?.constructors;
    let leads_back = |&id: &GlobalId| id == data || reach(context, &relevance, id).contains(&data);
    let group: Vec<GlobalId> = reached.iter().copied().filter(leads_back).collect();
    let mut judge = Judge {
        machine: Machine::new(context),
        relevance,
        data,
        positive: vec![true; context[data].ty.telescope().0.len()],
        globals: &[],
        vars: Vec::new(),
        is_behind_index: false,
    };
    while let Some(at) = (0..judge.positive.len()).find(|&at| {
        judge.positive[at] && !constructors.iter().all(|&id| judge.keeps_positive(id, at))
    }) {
        judge.positive[at] = false;
    }
    (judge.globals, judge.vars) = (&group, Vec::new());
    let negative = constructors.iter().copied().find(|&id| !judge.has_positive_fields(id));
    let negative = negative.or_else(|| {
        let indexed = constructors.iter().copied().find(|&id| {
            let indices = context[id].ty.telescope().1.spine().1;
            indices.iter().any(|index| judge.mentions(&judge.machine.value(&index.value)))
        })?;
        (!judge.has_positive_variables()).then_some(indexed)
    });
    let totality =
        negative.map_or(Totality::Total, |id| Totality::Partial(Partiality::Negative(id)));
    Some((totality, judge.positive))
}

/// What a definition mentions, directly or not, that could lead back to a type being defined.
fn reach(context: &Context, relevance: &Relevance, start: GlobalId) -> IndexSet<GlobalId> {
    let mut reached = IndexSet::from([start]);
    let mut done = 0;
    while let Some(&id) = reached.get_index(done) {
        done += 1;
        // A function that reads a forced field can give a part of its own signature.
        let reads = context.function(id).is_some_and(|it| relevance.reads_forced_field(id, it));
        for term in context.definition_terms(id).into_iter().chain(reads.then(|| &context[id].ty)) {
            term.for_each_global(|id| {
                if context[id].module == context[start].module && context.constructor(id).is_none()
                {
                    reached.insert(id);
                }
            });
        }
    }
    reached
}

fn as_var(term: &Term) -> Option<&Var> {
    match term.kind() {
        TermKind::Var(var) => Some(var),
        _ => None,
    }
}

/// A constructor's fields, and the variable that each argument of its result type is, if any.
fn parts(context: &Context, constructor: GlobalId) -> (Vec<&Binder>, Vec<Option<&Var>>) {
    let (fields, result) = context[constructor].ty.telescope();
    (fields, result.spine().1.iter().map(|arg| as_var(&arg.value)).collect())
}

struct Judge<'c> {
    machine: Machine<'c>,
    relevance: Relevance<'c>,
    data: GlobalId,
    /// What is supposed so far about the type's own arguments.
    positive: Vec<bool>,
    /// What is sought: the type, with the types and functions that lead back to it.
    globals: &'c [GlobalId],
    /// What is sought: a parameter, or the variables that may stand for the type.
    vars: Vec<Var>,
    /// Whether the type occurs in an index.
    is_behind_index: bool,
}

impl Judge<'_> {
    /// Whether a constructor takes an argument of its type as a parameter, and uses it positively.
    fn keeps_positive(&mut self, constructor: GlobalId, at: usize) -> bool {
        let context = self.machine.context;
        let (fields, params) = parts(context, constructor);
        let Some(&Some(var)) = params.get(at) else { return false };
        self.vars = vec![var.clone()];
        let indices = context[constructor].ty.telescope().1.spine().1.iter().enumerate();
        let mut others = indices.filter(|(position, _)| *position != at);
        let mut fields = fields.iter().filter(|field| !params.contains(&Some(&field.var)));
        !others.any(|(_, index)| self.mentions(&self.machine.value(&index.value)))
            && fields.all(|field| self.is_positive(&self.machine.value(&field.ty)))
    }

    fn has_positive_fields(&self, constructor: GlobalId) -> bool {
        let fields = self.machine.context[constructor].ty.telescope().0;
        fields.iter().all(|field| self.is_positive(&self.machine.value(&field.ty)))
    }

    /// Whether the whole group stays strictly positive if any variable may stand for one of it.
    fn has_positive_variables(&mut self) -> bool {
        let context = self.machine.context;
        self.is_behind_index = true;
        let types = self.globals.iter().filter_map(|&id| context.data(id));
        types.flat_map(|data| &data.constructors).all(|&id| {
            let (fields, result) = context[id].ty.telescope();
            let sought = fields.iter().filter(|field| !is_scalar(context, &field.ty));
            self.vars = sought.map(|field| field.var.clone()).collect();
            self.has_positive_fields(id) && self.is_positive(&self.machine.value(result))
        })
    }

    /// Whether what is sought may occur, strictly positively, in an argument of a type.
    fn allows(&self, family: GlobalId, at: usize) -> bool {
        let context = self.machine.context;
        match context.data(family) {
            _ if self.is_behind_index && self.globals.contains(&family) => true,
            _ if family == self.data => self.positive.get(at) == Some(&true),
            // A type that packs a type of its own choosing may pack what is sought, in any position.
            Some(data)
                if self.is_behind_index && data.constructors.iter().any(|&id| self.packs(id)) =>
            {
                false
            }
            Some(data) => data.positive.get(at) == Some(&true),
            None => true,
        }
    }

    /// Whether a constructor has a field that is not a parameter, and on which another depends.
    fn packs(&self, constructor: GlobalId) -> bool {
        let context = self.machine.context;
        let (fields, params) = parts(context, constructor);
        let is_packed =
            |it: &&&Binder| !params.contains(&Some(&it.var)) && !is_scalar(context, &it.ty);
        let mut packed = fields.iter().filter(is_packed);
        packed.any(|packed| fields.iter().any(|field| field.ty.may_mention(&packed.var)))
    }

    fn is_positive(&self, ty: &Value) -> bool {
        let machine = &self.machine;
        let under = |closure: &Closure| machine.instantiate(closure, Value::var(&Var::named("x")));
        let holds = || {
            let ty = machine.whnf(ty);
            match ty.kind() {
                ValueKind::Pi(pi) => !self.mentions(&pi.domain) && self.is_positive(&under(pi)),
                ValueKind::Lam(closure) => self.is_positive(&under(closure)),
                ValueKind::App(Head::Var(_), args) => {
                    !args.iter().any(|arg| self.mentions(&arg.value))
                }
                ValueKind::App(Head::Global(id), args)
                    if machine.is_canonical(&ty) && machine.context.constructor(*id).is_none() =>
                {
                    args.iter().enumerate().all(|(at, arg)| {
                        !self.mentions(&arg.value)
                            || self.allows(*id, at) && self.is_positive(&arg.value)
                    })
                }
                _ => !self.mentions(&ty),
            }
        };
        !self.mentions(ty) && !machine.is_exhausted()
            || machine.descend(holds).unwrap_or(false) && !machine.is_exhausted()
    }

    /// Whether a value can depend on what is sought.
    fn mentions(&self, value: &Value) -> bool {
        let look = |term: &Term| {
            let is_sought = term.head_global().is_some_and(|id| self.globals.contains(&id))
                || as_var(term).is_some_and(|var| self.vars.contains(var));
            if is_sought { Finding::Found(()) } else { Finding::Inside }
        };
        self.relevance.find(&self.machine.quote(value), &look).is_some()
            || self.machine.is_exhausted()
    }
}
