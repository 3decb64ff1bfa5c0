//! The optimiser: one file for each pass, and here the lists that order them.
//!
//! Passes work on the [`graph`] form of the IR, and ask [`analysis`] about it. After each one,
//! [`clean`] simplifies the functions that it changed.
//!
//! No pass drops, repeats or reorders anything that can fail, loop or act, and none makes a chain
//! of tail calls use more than constant stack. Each takes time about linear in the program.

mod analysis;
mod calls;
mod clean;
mod data;
mod graph;
mod loops;

use self::analysis::reachable;
use self::calls::{
    accumulate, contify, equal_params, inline, inline_once, known_closures, outline, raise_arity,
    returned_params, self_inline,
};
use self::data::{
    cells, constants, dead_code, in_place, loads, newtypes, ranges, sink, strictness, switch, unbox,
};
use self::graph::{Goal, Graph, Module};
use self::loops::{final_values, hoist, isolate, peel, promote, rotate, unroll, version};
use crate::ir::{self, FunctionId, Program};

struct Pass {
    name: &'static str,
    scope: Scope,
}

enum Scope {
    Program(fn(&mut Module)),
    Function(fn(&mut Graph)),
    /// The functions that have loops.
    Loops(fn(&mut Graph)),
}

macro_rules! passes {
    ($($scope:ident $pass:ident),* $(,)?) => {
        &[$(Pass { name: stringify!($pass), scope: Scope::$scope($pass::run) },)*]
    };
}

const TIDY: &[Pass] = passes![
    Program inline_once,
    Program equal_params,
    Program returned_params,
    Program dead_code,
    Program inline_once,
    Program dead_code,
    Function sink,
];

const OPTIMISE: &[Pass] = passes![
    // Make calls direct, and then remove those that can go.
    Program newtypes,
    Program contify,
    Program inline_once,
    Program constants,
    Program dead_code,
    Program outline,
    Program inline,
    Program raise_arity,
    Program known_closures,
    Program contify,
    Program inline_once,
    Program inline,
    Function sink,
    Program strictness,
    Program constants,
    Program dead_code,
    Program raise_arity,
    Program known_closures,
    Program contify,
    Program inline_once,
    // Take values out of the heap.
    Program unbox,
    Program unbox,
    Program returned_params,
    Program dead_code,
    Program contify,
    Program accumulate,
    Program inline_once,
    Program inline,
    Function cells,
    Program unbox,
    Program constants,
    Program dead_code,
    Program self_inline,
    Function sink,
    Function switch,
    Function ranges,
    // Shape the loops.
    Program isolate,
    Loops rotate,
    Loops hoist,
    Loops peel,
    Loops rotate,
    Function loads,
    Loops promote,
    Loops cells,
    Loops final_values,
    Loops loads,
    Loops version,
    Loops unroll,
    // Prepare for counting references.
    Program in_place,
];

/// Makes the specialiser's output what a person would have written. It keeps names, makes no
/// loops, and changes the signatures of residual functions and lambdas only.
pub fn tidy(program: &mut Program) {
    run(program, Goal::Readable, TIDY);
}

/// Makes a program fast.
pub fn optimise(program: &mut Program) {
    run(program, Goal::Fast, OPTIMISE);
}

fn run(program: &mut Program, goal: Goal, passes: &[Pass]) {
    let mut module = Module::take_from(program, goal);
    let mut functions = settle(&mut module, "clean");
    for pass in passes {
        match pass.scope {
            Scope::Program(run) => run(&mut module),
            Scope::Function(run) => functions.iter().for_each(|&id| run(&mut module.graphs[id])),
            Scope::Loops(run) => {
                functions.retain(|&id| module.graphs[id].has_loops);
                functions.iter().for_each(|&id| run(&mut module.graphs[id]));
            }
        }
        functions = settle(&mut module, pass.name);
    }
    *program = module.to_program();
    program.remove_unreachable();
}

/// Cleans what a pass changed, and in a debug build checks the result. Gives the functions in use.
fn settle(module: &mut Module, pass: &str) -> Vec<FunctionId> {
    let functions = reachable(module);
    let has_changed = functions.iter().any(|&id| module.graphs[id].is_dirty);
    functions.iter().for_each(|&id| clean::run(module, id));
    if cfg!(debug_assertions)
        && has_changed
        && let Err(fault) = ir::validate(&module.to_program())
    {
        panic!("the pass `{pass}` broke the program: {fault}");
    }
    functions
}

#[cfg(test)]
mod tests;
