//! Strict positivity: a type may occur in its own constructors' fields only to the right of arrows,
//! and only inside other types that treat their parameter in the same way.

use indexmap::IndexSet;

use crate::core::{
    Closure, Context, GlobalId, GlobalKind, Head, Machine, Partiality, Term, TermKind, Totality,
    Value, ValueKind, Var,
};

/// Whether a data type is strictly positive, and which of its arguments are such parameters.
/// `None` if that depends on something that is not defined yet.
pub fn judge(context: &Context, data: GlobalId) -> Option<(Totality, Vec<bool>)> {
    let reached = reach(context, data);
    let is_undefined = |&id: &GlobalId| {
        context[id].totality == Totality::Unsettled
            && matches!(context[id].kind, GlobalKind::Declared | GlobalKind::DeclaredData)
    };
    if reached.iter().any(is_undefined) {
        return None;
    }
    let constructors = &context.data(data)?.constructors;
    let group = reached
        .iter()
        .copied()
        .filter(|&id| id == data || reach(context, id).contains(&data))
        .collect();
    let mut judge = Judge {
        machine: Machine::new(context),
        data,
        positive: vec![true; context[data].ty.telescope().0.len()],
        sought: Sought::Group(group),
    };
    let whole = judge.sought.clone();
    while let Some(at) = (0..judge.positive.len()).find(|&at| {
        judge.positive[at] && !constructors.iter().all(|&id| judge.keeps_positive(id, at))
    }) {
        judge.positive[at] = false;
    }
    judge.sought = whole;
    let negative = constructors.iter().find(|&&id| {
        !context[id]
            .ty
            .telescope()
            .0
            .iter()
            .all(|field| judge.is_positive(&judge.machine.value(&field.ty)))
    });
    let totality =
        negative.map_or(Totality::Total, |&id| Totality::Partial(Partiality::Negative(id)));
    Some((totality, judge.positive))
}

/// What a definition mentions, directly or not, that could lead back to a type being defined.
fn reach(context: &Context, start: GlobalId) -> IndexSet<GlobalId> {
    let mut reached = IndexSet::from([start]);
    let mut done = 0;
    while let Some(&id) = reached.get_index(done) {
        done += 1;
        let terms: Vec<&Term> = match &context[id].kind {
            GlobalKind::Data(data) => data.constructors.iter().map(|&id| &context[id].ty).collect(),
            GlobalKind::Function(function) => {
                function.cases.arms.iter().map(|arm| &arm.body).collect()
            }
            _ => Vec::new(),
        };
        for term in terms {
            term.for_each_node(|node| match node.kind() {
                TermKind::Global(id)
                    if context[*id].module == context[start].module
                        && context.constructor(*id).is_none() =>
                {
                    reached.insert(*id);
                }
                _ => {}
            });
        }
    }
    reached
}

#[derive(Clone)]
enum Sought {
    /// The type, and the types and functions that lead back to it.
    Group(Vec<GlobalId>),
    Parameter(Var),
}

struct Judge<'c> {
    machine: Machine<'c>,
    data: GlobalId,
    /// What is supposed so far about the type's own arguments.
    positive: Vec<bool>,
    sought: Sought,
}

impl Judge<'_> {
    /// Whether a constructor takes an argument of its type as a parameter, and uses it positively.
    fn keeps_positive(&mut self, constructor: GlobalId, at: usize) -> bool {
        let (fields, result) = self.machine.context[constructor].ty.telescope();
        let as_var = |term: &Term| match term.kind() {
            TermKind::Var(var) => Some(var.clone()),
            _ => None,
        };
        let args = result.spine().1;
        let Some(var) = args.get(at).and_then(|arg| as_var(&arg.value)) else { return false };
        let params: Vec<Var> = args.iter().filter_map(|arg| as_var(&arg.value)).collect();
        if params.iter().filter(|param| **param == var).count() > 1 {
            return false;
        }
        self.sought = Sought::Parameter(var);
        let mut fields = fields.iter().filter(|field| !params.contains(&field.var));
        fields.all(|field| self.is_positive(&self.machine.value(&field.ty)))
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
                    let allows = |at: usize| match machine.context.data(*id) {
                        _ if *id == self.data => self.positive.get(at) == Some(&true),
                        Some(data) => data.positive.get(at) == Some(&true),
                        None => true,
                    };
                    args.iter().enumerate().all(|(at, arg)| {
                        !self.mentions(&arg.value) || allows(at) && self.is_positive(&arg.value)
                    })
                }
                _ => !self.mentions(&ty),
            }
        };
        !self.mentions(ty) && !machine.is_exhausted()
            || machine.descend(holds).unwrap_or(false) && !machine.is_exhausted()
    }

    fn mentions(&self, value: &Value) -> bool {
        let context = self.machine.context;
        let term = self.machine.quote(value);
        let mut stack = vec![&term];
        while let Some(term) = stack.pop() {
            match (term.kind(), &self.sought) {
                (TermKind::Global(id), Sought::Group(group)) if group.contains(id) => return true,
                (TermKind::Var(var), Sought::Parameter(sought)) if var == sought => return true,
                // The implicit arguments of something that gives data, as `length` does, only say
                // what types its explicit ones have.
                (TermKind::App(head, args, _), _)
                    if head.head_global().is_some_and(|id| gives_data(context, id)) =>
                {
                    stack.push(head);
                    stack.extend(
                        args.iter().filter(|arg| arg.mode.is_explicit()).map(|arg| &arg.value),
                    );
                }
                _ => term.for_each_child(|child| stack.push(child)),
            }
        }
        false
    }
}

fn gives_data(context: &Context, id: GlobalId) -> bool {
    let result = context[id].ty.telescope().1.head_global();
    result
        .is_some_and(|family| context.as_known(family).is_some() && context.data(family).is_some())
}
