//! What the body of an arm may assume: that its patterns have matched.

use super::Checked;
use crate::core::{Arm, Env, Function, Machine, Pattern, Possibility, Test, Value, Var};

/// A pattern, and the type of what it is matched against.
pub struct Subject<'p> {
    pub pattern: &'p Pattern,
    pub ty: Value,
    is_explicit: bool,
}

impl<'p> Subject<'p> {
    /// The subjects of a clause, and the type of its body.
    pub fn of_clause(machine: &Machine, function: &Function, arm: &'p Arm) -> (Vec<Self>, Value) {
        let (mut env, mut subjects) = (Env::default(), Vec::new());
        for (param, pattern) in function.params.iter().zip(&arm.patterns) {
            let ty = machine.delay(&env, &param.ty);
            subjects.push(Subject { pattern, ty, is_explicit: param.is_explicit() });
            env = env.bind(&param.var, Value::var(&pattern.var));
        }
        (subjects, machine.delay(&env, &function.result))
    }

    /// The subject of an arm of a `case`, which from now on is assumed to be the scrutinee.
    pub fn of_case(machine: &Machine, scrutinee: &Value, ty: &Value, arm: &'p Arm) -> Vec<Self> {
        let subject = |pattern: &'p Pattern| {
            machine.assume_scrutinee(&pattern.var, scrutinee);
            Subject { pattern, ty: ty.clone(), is_explicit: true }
        };
        arm.patterns.iter().map(subject).collect()
    }
}

/// Assumes that the subjects match, adds their fields to them, and says whether they can match.
///
/// A pattern waits until the others have shown that its type suits it. Otherwise the explicit ones
/// go first, from the left.
pub fn assume(machine: &Machine, subjects: &mut Vec<Subject>) -> Checked<bool> {
    let (mut stack, mut waiting, mut is_possible) = (Vec::new(), Vec::new(), true);
    schedule(subjects, 0, &mut stack);
    loop {
        let mut has_advanced = false;
        while let Some(at) = stack.pop() {
            let (pattern, ty, first) =
                (subjects[at].pattern, subjects[at].ty.clone(), subjects.len());
            let Some(test) = &pattern.test else { continue };
            if !machine.suits(test, &ty) {
                waiting.push(at);
                continue;
            }
            has_advanced = true;
            let fields: Vec<Var> = pattern.fields.iter().map(|field| field.var.clone()).collect();
            if let Test::Constructor(id) = *test {
                let params = machine.context[id].ty.telescope().0;
                let types = machine.field_types(id, &fields).0.into_iter().zip(params);
                subjects.extend(pattern.fields.iter().zip(types).map(|(pattern, (ty, param))| {
                    Subject { pattern, ty, is_explicit: param.is_explicit() }
                }));
            }
            match machine.assume(&pattern.var, &ty, test, &fields) {
                Possibility::Possible => {}
                Possibility::Excluded => is_possible = false,
                Possibility::Impossible => return Ok(false),
            }
            schedule(subjects, first, &mut stack);
        }
        if waiting.is_empty() || !has_advanced && !is_possible {
            return Ok(is_possible);
        }
        super::require(has_advanced, "a pattern is of another type")?;
        stack.extend(waiting.drain(..).rev());
    }
}

fn schedule(subjects: &[Subject], first: usize, stack: &mut Vec<usize>) {
    for is_explicit in [false, true] {
        let positions = (first..subjects.len()).rev();
        stack.extend(positions.filter(|&at| subjects[at].is_explicit == is_explicit));
    }
}
