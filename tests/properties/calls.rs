//! Programs with calls, returns, closures and mutable variables, under one of six interpreters.

use crate::choices::Chooser;
use crate::trial::Language;

pub const LANGUAGE: Language =
    Language { name: "calls", preamble: include_str!("calls.rsd"), generate };

const STYLES: [&str; 6] = ["cells", "frames", "maps", "host", "cek", "bytecode"];

fn generate(c: &mut Chooser) -> String {
    let (style, depth) = (c.pick(&STYLES), c.depth(4));
    let body = expression(c, depth, 1);
    format!("program@ : Int -> Int -> IO ();\nprogram@ a _ = interpret \"{style}\" {body} a;")
}

/// `scope` is the number of variables that it may use.
fn expression(c: &mut Chooser, depth: u32, scope: usize) -> String {
    c.part(|c| {
        let (choice, i) = (c.below(if depth == 0 { 3 } else { 18 }), c.below(scope));
        if choice == 0 {
            return format!("(Num {})", c.below(5));
        }
        let mut sub = |binders| expression(c, depth.saturating_sub(1), scope + binders);
        match choice {
            1 | 2 => format!("(Var {i})"),
            3 => format!("(Add (Assign {i} {}) {})", sub(0), sub(0)),
            4 => format!("(Add (Print {}) {})", sub(0), sub(0)),
            5 => format!("(If {} {} {})", sub(0), sub(0), sub(0)),
            6 => format!("(If (Var {i}) (Return {}) {})", sub(0), sub(0)),
            7 => format!("(Let {} {})", sub(1), sub(1)),
            8 => format!("(Fun {})", sub(1)),
            9 => format!("(Call {} {})", sub(0), sub(0)),
            10 | 11 => format!("(Print (Call (Var {i}) {}))", sub(0)),
            12 => format!("(Add (Assign {i} (Fun {})) {})", sub(1), sub(0)),
            13 => format!("(Let (Num 3) (While (Assign 0 (Add (Var 0) (Num (-1)))) {}))", sub(1)),
            14 => format!("(While {} {})", sub(0), sub(0)),
            15 => format!("(Let (Fun (Fun {})) (Call (Call (Var 0) {}) (Var 1)))", sub(3), sub(1)),
            _ => format!("(Let (Fun {}) (Add (Print (Call (Var 0) (Var 1))) {}))", sub(2), sub(1)),
        }
    })
}
