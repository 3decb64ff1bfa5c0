//! Programs for a machine with a store, under the three interpreters of `machine.rsd`.

use crate::choices::Chooser;
use crate::trial::Language;

pub const LANGUAGE: Language =
    Language { name: "machine", preamble: include_str!("machine.rsd"), generate };

/// The registers that a program may assign. The others count the rounds of its loops.
const VARIABLES: usize = 3;
const COUNTERS: usize = 2;

fn generate(c: &mut Chooser) -> String {
    let (ty, code, run) = match c.below(3) {
        0 => ("Step", steps(c), "direct code@"),
        1 => ("Step", steps(c), "continued code@ return"),
        _ => ("List Instruction", instructions(c), "jumping code@ 0 (b * b + 9)"),
    };
    let third = if c.one_in(2) { "(a - b)".into() } else { c.int() };
    format!(
        "code@ : {ty};\ncode@ = {code};\nprogram@ : Int -> Int -> IO ();\n\
         program@ a b = do {{ store <- {run} (start a b {third}); report store }};"
    )
}

fn sum(c: &mut Chooser, depth: u32) -> String {
    c.part(|c| match c.below(if depth == 0 { 3 } else { 5 }) {
        0 => format!("(Const {})", c.int()),
        1 | 2 => format!("(Reg {})", c.below(VARIABLES + COUNTERS)),
        _ => format!("(Apply {} {} {})", c.arithmetic(), sum(c, depth - 1), sum(c, depth - 1)),
    })
}

fn test(c: &mut Chooser) -> String {
    format!("(Test {} {} {})", c.comparison(), sum(c, 1), sum(c, 1))
}

fn steps(c: &mut Chooser) -> String {
    let depth = c.depth(4);
    format!("Seq {} {}", step(c, depth, 0), step(c, depth - 1, 0))
}

fn step(c: &mut Chooser, depth: u32, loops: usize) -> String {
    c.part(|c| {
        let sub = |c: &mut Chooser| step(c, depth - 1, loops);
        match c.below(if depth == 0 { 5 } else { 14 }) {
            0 => "Skip".into(),
            1 => format!("(Print {})", sum(c, 1)),
            2..=4 => format!("(Assign {} {})", c.below(VARIABLES), sum(c, 2)),
            5..=7 => format!("(Branch {} {} {})", test(c), sub(c), sub(c)),
            8..=10 if loops < COUNTERS => {
                format!(
                    "(counted {} {} {})",
                    VARIABLES + loops,
                    sum(c, 1),
                    step(c, depth - 1, loops + 1)
                )
            }
            _ => format!("(Seq {} {})", sub(c), sub(c)),
        }
    })
}

/// Jumps go anywhere, so loops may overlap and have several entries. Fuel ends them.
fn instructions(c: &mut Chooser) -> String {
    let most = 4 * c.depth(4) as usize;
    let instructions = c.parts(most, |c| match c.below(8) {
        0 => format!("Show {}", sum(c, 1)),
        1..=4 => format!("Move {} {}", c.below(VARIABLES), sum(c, 2)),
        5 | 6 => format!("JumpIf {} {}", test(c), c.below(most)),
        _ => format!("Jump {}", c.below(most)),
    });
    format!("[{}]", instructions.join(", "))
}
