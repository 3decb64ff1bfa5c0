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
    accumulate, contify, defunctionalise, equal_params, inline, inline_once, known_closures,
    outline, raise_arity, returned_params, self_inline,
};
use self::data::{
    cells, constants, dead_code, frozen, globals, in_place, loads, newtypes, ranges, sink,
    strictness, switch, unbox,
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

/// Removing dead values can leave a function with one call, and moving it there leaves more.
const TIDY: &[Pass] = passes![
    Program inline_once,
    Program equal_params,
    Program returned_params,
    Program dead_code,
    Program inline_once,
    Program dead_code,
    Function sink,
];

/// A pass is listed again only where an earlier one makes new work for it, as the comments say.
const OPTIMISE: &[Pass] = passes![
    // Remove the calls that are direct already, so that closures meet the code that calls them.
    Program newtypes,
    Program contify,
    Program inline_once,
    Program constants,
    Program dead_code,
    Program outline,
    Program inline,
    // Copy functions for their closures. The copies have one caller each, and often loop.
    Program raise_arity,
    Program known_closures,
    Program contify,
    Program inline_once,
    Program inline,
    // Closures that were hidden in delayed values come to light, and get the same treatment.
    Function sink,
    Program strictness,
    Program constants,
    Program dead_code,
    Program raise_arity,
    Program known_closures,
    // No more copies are made, so the closures that are left can become data.
    Program defunctionalise,
    Program contify,
    Program inline_once,
    // Take values out of the heap. Without their wrappers, more calls are tail calls or small.
    Program unbox,
    Program returned_params,
    Program dead_code,
    Program contify,
    Program accumulate,
    Program inline_once,
    Program inline,
    // What a cell held is now in variables, whose constructors may be known.
    Function cells,
    Program globals,
    Program constants,
    Program dead_code,
    Program unbox,
    Program dead_code,
    // A call whose results have gone may have become a tail call.
    Program contify,
    Program self_inline,
    // Unboxing builds each value again where it arrives, which may be long before it is needed.
    Function sink,
    Function switch,
    Function ranges,
    // Shape the loops.
    Program isolate,
    Loops rotate,
    Loops hoist,
    Loops peel,
    // Peeling takes invariant tests out of a loop, so that it may start with another.
    Loops rotate,
    Function loads,
    // The copies that `promote` makes are cells, and its stores make later reads needless.
    Loops promote,
    Loops cells,
    Loops final_values,
    Loops loads,
    Loops version,
    Loops unroll,
    // Prepare for counting references.
    Program in_place,
    Program frozen,
];

/// Makes the specialiser's output what a person would have written. It keeps names, makes no
/// loops, and changes the signatures of residual functions and lambdas only.
pub fn tidy(program: &mut Program) {
    run(program, Goal::Readable, TIDY);
}

/// Makes a program fast. Gives the name of a pass on loops for each function that it changed.
pub fn optimise(program: &mut Program) -> Vec<&'static str> {
    run(program, Goal::Fast, OPTIMISE)
}

fn run(program: &mut Program, goal: Goal, passes: &[Pass]) -> Vec<&'static str> {
    let mut reshaped = Vec::new();
    let mut module = Module::take_from(program, goal);
    let mut functions = settle(&mut module, "clean");
    for pass in passes {
        match pass.scope {
            Scope::Program(run) => run(&mut module),
            Scope::Function(run) => functions.iter().for_each(|&id| run(&mut module.graphs[id])),
            Scope::Loops(run) => {
                functions.retain(|&id| module.graphs[id].has_loops);
                for &id in &functions {
                    let graph = &mut module.graphs[id];
                    let nodes = graph.nodes.len();
                    run(graph);
                    reshaped.extend(
                        (graph.is_dirty || graph.nodes.len() != nodes).then_some(pass.name),
                    );
                }
            }
        }
        functions = settle(&mut module, pass.name);
    }
    *program = module.to_program();
    program.remove_unreachable();
    reshaped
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
