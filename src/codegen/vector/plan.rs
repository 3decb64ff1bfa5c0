//! Recognises a loop that can be vectorised, and says how each of its values changes.

use cranelift_entity::SecondaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::codegen::low::*;
use crate::primitive::{Effect, Prim, Sort};

const MOST_STEPS: usize = 100;

/// How a value changes from one trip to the next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Motion {
    /// It grows by this much. An invariant of any sort has a stride of zero.
    Stride(i64),
    /// A float that is computed afresh for each element.
    Lanes,
    /// The outcome of comparing a moving integer, which only a test may look at.
    Comparison,
}

pub const INVARIANT: Motion = Motion::Stride(0);

/// One thing that a trip does.
pub enum Action {
    Step(Step),
    /// A switch with one way on, to `stay`.
    Test {
        switch: Switch,
        stay: BlockId,
        limit: Option<Limit>,
    },
}

/// If the first trip passes a test, then so do `to - from + extra` in all.
#[derive(Clone, Copy)]
pub struct Limit {
    pub from: Operand,
    pub to: Operand,
    pub extra: i64,
}

pub struct Plan {
    pub actions: Vec<Action>,
    motions: FxHashMap<Var, Motion>,
}

impl Plan {
    pub fn of(
        procedure: &Procedure,
        predecessors: &SecondaryMap<BlockId, Vec<BlockId>>,
        header: BlockId,
    ) -> Option<Plan> {
        let path = only_path(predecessors, header)?;
        let blocks = || path.iter().map(|&id| &procedure.blocks[id]);
        let steps = || blocks().flat_map(|block| &block.steps);
        let has_inner_params = blocks().skip(1).any(|block| !block.params.is_empty());
        if has_inner_params || steps().count() > MOST_STEPS || !steps().any(is_store) {
            return None;
        }
        let mut plan = Plan { actions: Vec::new(), motions: FxHashMap::default() };
        let binding = |var| steps().find(|step| step.results == [var]);
        let next_values = blocks().next_back()?.exit.args();
        for (&param, &next) in procedure.blocks[header].params.iter().zip(next_values) {
            plan.motions.insert(param, Motion::Stride(distance(param, next, &binding)?));
        }
        for (index, block) in blocks().enumerate() {
            for step in &block.steps {
                let motion = plan.motion_of(procedure, step)?;
                plan.motions.extend(step.results.iter().map(|&result| (result, motion)));
                plan.actions.push(Action::Step(step.clone()));
            }
            if let Exit::Switch(switch) = &block.exit {
                (block.exit.targets().len() == 2).then_some(())?;
                let stay = path[index + 1];
                let limit = match plan.motion(switch.on) {
                    INVARIANT => None,
                    _ => Some(plan.limit(switch, stay, binding(switch.on.as_var()?))?),
                };
                plan.actions.push(Action::Test { switch: switch.clone(), stay, limit });
            }
        }
        // A counted loop is the only kind whose trips can be counted in advance.
        let is_limited = |action: &Action| matches!(action, Action::Test { limit: Some(_), .. });
        (plan.actions.iter().any(is_limited) && !may_fail_on_stale_value(steps())).then_some(plan)
    }

    pub fn motion(&self, operand: Operand) -> Motion {
        operand.as_var().and_then(|var| self.motions.get(&var).copied()).unwrap_or(INVARIANT)
    }

    fn motion_of(&self, procedure: &Procedure, step: &Step) -> Option<Motion> {
        use Motion::*;
        let motions: Vec<Motion> = step.args.iter().map(|&arg| self.motion(arg)).collect();
        let is_raw = |&result: &Var| matches!(procedure.vars[result], Rep::Int | Rep::Float);
        let is_float = |operand| procedure.rep(operand) == Rep::Float;
        match (&step.op, &motions[..]) {
            (Op::Read(_), [INVARIANT, INVARIANT]) if is_raw(&step.results[0]) => Some(INVARIANT),
            (Op::Read(_), [INVARIANT, Stride(1)]) if is_float(step.results[0].into()) => {
                Some(Lanes)
            }
            (Op::Write(_), [INVARIANT, Stride(1), _]) if is_float(step.args[2]) => Some(Lanes),
            (Op::Field(..) | Op::Unbox, [INVARIANT]) => Some(INVARIANT),
            (Op::Prim(prim), _) if motions.iter().all(|&motion| motion == INVARIANT) => {
                let is_simple = matches!(prim.effect(), Effect::Pure | Effect::Fallible);
                (is_simple && !matches!(prim.result(), Sort::Text | Sort::Any)).then_some(INVARIANT)
            }
            (Op::Prim(Prim::IntAdd | Prim::NatAdd(_)), [Stride(a), Stride(b)]) => a
                .checked_add(*b)
                .filter(|&sum| matches!(step.op, Op::Prim(Prim::IntAdd)) || sum == 1)
                .map(Stride),
            (Op::Prim(Prim::IntSub), [Stride(a), Stride(b)]) => a.checked_sub(*b).map(Stride),
            (Op::Prim(prim), [Stride(_), Stride(_)]) if prim.result() == Sort::Bool => {
                Some(Comparison)
            }
            (Op::Prim(prim), _) if has_vector_form(*prim) => Some(Lanes),
            _ => None,
        }
    }

    /// `binding` is the step that computes what is switched on.
    fn limit(&self, switch: &Switch, stay: BlockId, binding: Option<&Step>) -> Option<Limit> {
        let &[(key, arm)] = &switch.words.arms[..] else { return None };
        if self.motion(switch.on) != Motion::Comparison {
            return self
                .limit_of(Prim::IntNe, switch.on, Operand::Int(key))
                .filter(|_| arm != stay);
        }
        let Step { op: Op::Prim(prim), args, .. } = binding? else { return None };
        let stays_if_true = (key == 1) == (arm == stay);
        self.limit_of(if stays_if_true { *prim } else { negation(*prim)? }, args[0], args[1])
    }

    /// For how long `a RELATION b` goes on holding, as one side moves by one.
    fn limit_of(&self, relation: Prim, a: Operand, b: Operand) -> Option<Limit> {
        use Motion::Stride;
        let (least, most) = (Operand::Int(i64::MIN), Operand::Int(i64::MAX));
        let (from, to, extra) = match (relation, self.motion(a), self.motion(b)) {
            (Prim::IntGt, ..) => return self.limit_of(Prim::IntLt, b, a),
            (Prim::IntGe, ..) => return self.limit_of(Prim::IntLe, b, a),
            (Prim::IntLt | Prim::IntBelow | Prim::IntNe, Stride(1), INVARIANT)
            | (Prim::IntLt | Prim::IntBelow | Prim::IntNe, INVARIANT, Stride(-1)) => (a, b, 0),
            (Prim::IntNe, Stride(-1), INVARIANT) | (Prim::IntNe, INVARIANT, Stride(1)) => (b, a, 0),
            (Prim::IntLe, Stride(1), INVARIANT) | (Prim::IntLe, INVARIANT, Stride(-1)) => (a, b, 1),
            // The two sides move apart, until one wraps.
            (Prim::IntLt | Prim::IntLe, INVARIANT, Stride(1)) => (b, most, 0),
            (Prim::IntLt | Prim::IntLe, Stride(-1), INVARIANT) => (least, a, 0),
            _ => return None,
        };
        Some(Limit { from, to, extra })
    }
}

/// The checks before a vector loop rehearse its first trip without the stores, so a read that
/// follows a store may give a stale value there. Nothing that can fail may depend on one.
fn may_fail_on_stale_value<'a>(steps: impl Iterator<Item = &'a Step>) -> bool {
    let mut stale = FxHashSet::default();
    steps.skip_while(|step| !is_store(step)).any(|step| {
        let uses_stale = step.args.iter().any(|arg| stale.contains(arg));
        if uses_stale || matches!(step.op, Op::Read(_)) {
            stale.extend(step.results.iter().map(|&result| Operand::from(result)));
        }
        uses_stale && matches!(step.op, Op::Prim(prim) if prim.effect() == Effect::Fallible)
    })
}

/// The blocks of a loop that has only one way round, from its header on.
fn only_path(
    predecessors: &SecondaryMap<BlockId, Vec<BlockId>>,
    header: BlockId,
) -> Option<Vec<BlockId>> {
    let mut latches = predecessors[header].iter().filter(|&&latch| latch >= header);
    let mut block = *latches.next().filter(|_| latches.next().is_none())?;
    let mut path = vec![block];
    while block != header {
        let &[previous] = &predecessors[block][..] else { return None };
        block = previous;
        path.push(block);
    }
    path.reverse();
    Some(path)
}

/// The constant that is added to `param` to give `value`.
fn distance<'a>(
    param: Var,
    value: Operand,
    binding: &impl Fn(Var) -> Option<&'a Step>,
) -> Option<i64> {
    if value == param.into() {
        return Some(0);
    }
    let Step { op: Op::Prim(prim), args, .. } = binding(value.as_var()?)? else { return None };
    match (prim, &args[..]) {
        (
            Prim::IntAdd | Prim::NatAdd(_),
            &[base, Operand::Int(step)] | &[Operand::Int(step), base],
        ) => distance(param, base, binding)?.checked_add(step),
        (Prim::IntSub, &[base, Operand::Int(step)]) => {
            distance(param, base, binding)?.checked_sub(step)
        }
        _ => None,
    }
}

pub fn is_store(step: &Step) -> bool {
    matches!(step.op, Op::Write(_))
}

fn has_vector_form(prim: Prim) -> bool {
    use Prim::*;
    matches!(prim, FloatAdd | FloatSub | FloatMul | FloatDiv | FloatSqrt | FloatNegate | FloatAbs)
}

fn negation(prim: Prim) -> Option<Prim> {
    use Prim::*;
    let opposites = [(IntEq, IntNe), (IntLt, IntGe), (IntGt, IntLe)];
    opposites.into_iter().find_map(|(a, b)| (prim == a).then_some(b).or((prim == b).then_some(a)))
}
