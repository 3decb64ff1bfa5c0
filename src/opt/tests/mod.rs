//! Each test gives a program in the IR's text form, and what a list of passes must make of it.

mod fast;
mod passes;
mod random;
mod readable;

use super::graph::Goal;
use super::{Pass, run};
use crate::ir::{self, Program};

fn after(goal: Goal, passes: &[Pass], text: &str) -> Program {
    let mut program = ir::parse(text);
    run(&mut program, goal, passes);
    program
}

/// Compares up to the names of variables and labels.
#[track_caller]
fn assert_same(mut actual: Program, expected: &str) {
    let mut expected = ir::parse(expected);
    let shown = actual.to_string();
    for program in [&mut actual, &mut expected] {
        let vars = program.functions.values_mut().flat_map(|function| function.vars.values_mut());
        vars.for_each(|info| info.name = None);
    }
    assert!(actual.to_string() == expected.to_string(), "the result was:\n{shown}");
}
