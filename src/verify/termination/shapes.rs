//! What the types of a function's patterns add to the order on its arguments.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::core::{
    Arm, Context, GlobalId, Head, Machine, Pattern, Term, TermKind, Test, Value, ValueKind, Var,
};
use crate::stack::grow;
use crate::verify::relevance::{is_forced, is_scalar};
use crate::verify::totality::for_each_operand;
use crate::verify::typing::patterns::{self, Subject};

/// The steps that are given back for each arm, so that a function's size is no burden.
const STEPS_PER_ARM: u64 = 100_000;

#[derive(Default)]
pub struct Shapes {
    /// For each arm, by the variable of its first pattern: the indices that its patterns decide. To
    /// match `x :: xs` is also to match the vector's length against `S k`.
    pub forced: FxHashMap<Var, Vec<(Var, Pattern)>>,
    /// For a field that is a function: how many arguments it may be given while the result is still
    /// a part of the whole, as `k 3` is of `Limit k`.
    pub branching: FxHashMap<Var, usize>,
}

impl Shapes {
    /// `None` if the types take too long to compute.
    pub fn of(context: &Context, id: GlobalId) -> Option<Shapes> {
        let function = context.function(id)?;
        let mut walk = Walk { machine: &Machine::new(context), shapes: Shapes::default() };
        for arm in &function.cases.arms {
            walk.arm(arm, |machine| Subject::of_clause(machine, function, arm).0);
        }
        (!walk.machine.is_exhausted()).then_some(walk.shapes)
    }
}

struct Walk<'a, 'c> {
    machine: &'a Machine<'c>,
    shapes: Shapes,
}

impl Walk<'_, '_> {
    fn arm<'t>(&mut self, arm: &'t Arm, subjects: impl FnOnce(&Machine) -> Vec<Subject<'t>>) {
        let (machine, outside) = (self.machine, self.machine.assumptions());
        machine.replenish(STEPS_PER_ARM);
        let mut subjects = subjects(machine);
        let before = machine.assumptions();
        if patterns::assume(machine, &mut subjects).is_ok() {
            let inside = machine.assumptions();
            let examined = subjects.iter().filter(|subject| !subject.pattern.fields.is_empty());
            let indices = examined.flat_map(|it| machine.mentions(&machine.quote(&it.ty)).vars);
            let forced: Vec<_> = (indices
                .filter(|var| inside.refines(var) && !before.refines(var)))
            .filter_map(|var| Some((var.clone(), self.as_pattern(&machine.refinement(&var)?))))
            .filter(|(_, pattern)| pattern.test.is_some())
            .collect();
            if !forced.is_empty() {
                self.shapes.forced.insert(arm.patterns[0].var.clone(), forced);
            }
            for field in subjects.iter().filter(|it| !it.pattern.var.is_anonymous()) {
                if let Some(count) = self.branching(&field.ty) {
                    self.shapes.branching.insert(field.pattern.var.clone(), count);
                }
            }
        }
        self.term(&arm.body, &mut FxHashSet::default());
        machine.restore(outside);
    }

    fn term(&mut self, term: &Term, seen: &mut FxHashSet<usize>) {
        if term.is_shared() && !seen.insert(term.address()) {
            return;
        }
        let machine = self.machine;
        grow(|| match term.kind() {
            TermKind::Match(node) => {
                self.term(&node.scrutinee, seen);
                let (scrutinee, ty) =
                    (machine.value(&node.scrutinee), machine.value(&node.scrutinee_ty));
                for arm in &node.cases.arms {
                    self.arm(arm, |machine| Subject::of_case(machine, &scrutinee, &ty, arm));
                }
            }
            _ => {
                if let TermKind::Let(binder, value, _) = term.kind() {
                    machine.define(&binder.var, machine.value(value));
                }
                for_each_operand(term, |operand| self.term(operand, seen));
            }
        });
    }

    /// The constructors and variables that a value is written with.
    fn as_pattern(&self, value: &Value) -> Pattern {
        let value = self.machine.resolve(value);
        let var = value.as_var().cloned().unwrap_or_else(|| Var::named("_"));
        let parts = value.as_global().and_then(|_| self.machine.view(&value));
        let parts = parts.and_then(|(id, fields)| {
            self.machine
                .descend(|| (id, fields.iter().map(|field| self.as_pattern(field)).collect()))
        });
        let (id, fields) = parts.unzip();
        Pattern { var, test: id.map(Test::Constructor), fields: fields.unwrap_or_default() }
    }

    /// How many parameters a function type has, unless its caller may choose the type of what it
    /// gives. `k : (a : Set) -> a -> a` can be handed the very value that holds it, and give it back.
    fn branching(&self, ty: &Value) -> Option<usize> {
        let machine = self.machine;
        let (mut result, mut params) = (machine.whnf(ty), Vec::new());
        while let Some(pi) = result.as_pi() {
            let var = Var::named("x");
            params.push((var.clone(), pi.domain.clone()));
            result = machine.whnf(&machine.instantiate(pi, Value::var(&var)));
        }
        let is_chosen = |(var, ty): &(Var, Value)| {
            self.may_hold_type(ty, &mut FxHashSet::default()) && machine.occurs(var, &result)
        };
        (!params.is_empty() && !params.iter().any(is_chosen)).then_some(params.len())
    }

    /// Whether a type can be taken out of a value of this type.
    fn may_hold_type(&self, ty: &Value, seen: &mut FxHashSet<GlobalId>) -> bool {
        let (machine, context) = (self.machine, self.machine.context);
        let under = |closure| machine.instantiate(closure, Value::var(&Var::named("x")));
        let ty = machine.whnf(ty);
        let holds = || match ty.kind() {
            ValueKind::Set => true,
            ValueKind::Pi(closure) | ValueKind::Lam(closure) => {
                self.may_hold_type(&under(closure), seen)
            }
            ValueKind::App(Head::Var(_), _) => false,
            ValueKind::App(Head::Global(id), args) if machine.is_canonical(&ty) => {
                let constructors = context.data(*id).filter(|_| seen.insert(*id));
                let fields = constructors.into_iter().flat_map(|data| &data.constructors);
                let fields = fields.flat_map(|&id| {
                    let fields = context[id].ty.telescope().0.into_iter().enumerate();
                    fields.filter(move |(at, _)| !is_forced(context, id, *at))
                });
                let parts = fields.map(|(_, field)| machine.value(&field.ty));
                let mut parts = parts.chain(args.iter().map(|arg| arg.value.clone()));
                parts.any(|part| self.may_hold_type(&part, seen))
            }
            // An index that is a number says nothing of types.
            ValueKind::App(Head::Global(id), _) => {
                !is_scalar(context, context[*id].ty.telescope().1)
            }
            ValueKind::App(..) => true,
            _ => false,
        };
        machine.descend(holds).unwrap_or(true)
    }
}
