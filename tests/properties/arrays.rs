//! Loops over arrays: views that alias, counters at the ends of `Int`, floats, and steps that fail.
//!
//! A loop sees the floats `x`, `y` and `z`, the integers `p` and `q`, and the inputs `a` and `b`. Its
//! counter is `i`, its position from the start is `at`, and it carries the sums `s` and `t`.

use crate::choices::Chooser;
use crate::trial::Language;

pub const LANGUAGE: Language =
    Language { name: "arrays", preamble: include_str!("arrays.rsd"), generate };

const PARAMS: &str = "x y z p q a b";
const TYPES: &str = "Array Float j -> Array Float k -> Array Float l -> Array Int m -> Array Int n \
                     -> Int -> Int";

/// Indices that do not move.
const FIXED: [&str; 10] = ["0", "a", "1", "3", "(a + 1)", "9", "16", "(6 * a)", "(b + 5)", "24"];

fn generate(c: &mut Chooser) -> String {
    let size = c.pick(&["48", "(44 + a)", "(45 + b)", "33"]);
    let view = |c: &mut Chooser, name: &str, owners: &[&str], new: &str| {
        let skipped = c.pick(&["0", "1", "2", "a", "(a + 1)", "3", "8", "9"]);
        match c.below(3) {
            0 => format!("{name}s <- {new} {size};"),
            _ => format!("{name}s <- after {skipped} {}s;", c.pick(owners)),
        }
    };
    let views = [("y", &["x"][..], "floats"), ("z", &["x", "y"], "floats"), ("q", &["p"], "ints")];
    let views = views.map(|(name, owners, new)| c.part(|c| view(c, name, owners, new))).join(" ");
    let mut text = c.part(|c| a_loop(c, "first@"));
    let mut calls = format!("first@ {PARAMS}");
    if c.one_in(4) {
        text += &c.part(|c| a_loop(c, "second@"));
        calls += "; forFin 2 (\\round => second@ x y z p q (a + finToInt round) b)";
    }
    format!(
        "{text}program@ : Int -> Int -> IO ();\nprogram@ a b = do {{\n  \
         xs <- floats {size}; ps <- ints {size}; {views}\n  \
         case (xs, (ys, (zs, (ps, qs)))) of {{\n    \
         (MkSome x, (MkSome y, (MkSome z, (MkSome p, MkSome q)))) => do {{ {calls} }} }};\n  \
         report Floats showFloat xs; report Floats showFloat ys; report Floats showFloat zs;\n  \
         report Ints showInt ps; report Ints showInt qs }};"
    )
}

fn a_loop(c: &mut Chooser, name: &str) -> String {
    let start = c.pick(&[
        "0",
        "0",
        "a",
        "(-5)",
        "(9223372036854775807 - 17)",
        "(9223372036854775807 - 16 - a)",
        "(-9223372036854775807 + 16)",
        "(-9223372036854775807 + a - 1)",
    ]);
    let trips =
        c.pick(&["(17 + a)", "16", "17", "(8 * a)", "(a + 7)", "(20 + b)", "24", "(15 * a)"]);
    // The test that stays in the loop, its step, and whether only a bad index may end it.
    let (test, step, may_wrap) = c.pick(&[
        ("<", 1, false),
        ("<", 1, false),
        ("/=", 1, false),
        ("<=", 1, true),
        (">", -1, false),
        ("/=", -1, false),
        (">=", -1, true),
        ("<", 2, true),
    ]);
    let (end, at) = match (step > 0, c.one_in(2)) {
        (true, _) => (format!("{start} + {trips}"), format!("i - {start}")),
        (false, false) => (format!("{start} - {trips}"), format!("{start} - i")),
        (false, true) => (format!("{start} - {trips}"), format!("i - ({start} - {trips})")),
    };
    let mut body = c.part(Body::generate);
    if may_wrap {
        body.insert_str(0, "readAt Floats x at; ");
    }
    let finish = r#"putStrLn (showInt i ++ " " ++ showInt s ++ " " ++ showFloat t)"#;
    let signature = format!("{name} : {TYPES} -> IO ();\n{name} {PARAMS} =");
    let recursive = |counter: &str, first: &str, clauses: String| {
        format!(
            "{name}_from : {TYPES} -> {counter} -> Int -> Float -> IO ();\n{clauses}\n\
             {signature} {name}_from {PARAMS} {first} 0 0.0;\n"
        )
    };
    let again = format!("{name}_from {PARAMS}");
    match c.below(8) {
        0..=3 => recursive(
            "Int",
            start,
            format!(
                "{again} i s t =\n  if i {test} {end} then do {{ let at = {at}; {body}\n    \
             {again} (i + ({step})) s t }} else {finish};"
            ),
        ),
        // A `Nat` that counts down, and one that counts up and may overflow.
        4 => recursive(
            "Nat",
            &format!("(intToNat {trips})"),
            format!(
                "{again} O s t = let i = 0 in {finish};\n{again} (S left) s t = do {{\n  \
             let i = natToInt left; let at = {trips} - 1 - i; {body}\n  {again} left s t }};"
            ),
        ),
        5 => recursive(
            "Nat",
            &format!("(intToNat {start})"),
            format!(
                "{again} count s t = let i = natToInt count in let at = i - natToInt (intToNat {start}) in\n  \
             if at < {trips} then do {{ {body}\n    {again} (S count) s t }} else {finish};"
            ),
        ),
        6 => format!(
            "{signature} forFin (arrayLength y) (\\here => do {{\n  \
             let i = finToInt here; let at = {}; let s = a; t <- readArray Floats y here; {body}\n  \
             writeArray Floats y here t }});\n",
            c.pick(&["i", "i / 2"])
        ),
        _ => format!(
            "{signature} do {{\n  counter <- newIORef {start}; sum <- newIORef 0;\n  \
             while (do {{ i <- readIORef counter; return (i {test} {end}) }}) (do {{\n    \
             i <- readIORef counter; s <- readIORef sum; let at = {at}; let t = 0.5; {body}\n    \
             writeIORef sum s; writeIORef counter (i + ({step})) }});\n  \
             i <- readIORef counter; s <- readIORef sum; let t = 0.0; {finish} }};\n"
        ),
    }
}

/// The statements of one trip, and the variables that they have bound so far.
struct Body {
    /// Whether it keeps to what the vectoriser handles.
    is_elementwise: bool,
    floats: Vec<String>,
    ints: Vec<String>,
    /// The floats that were read at an index that does not move.
    fixed: Vec<String>,
}

impl Body {
    fn generate(c: &mut Chooser) -> String {
        let (floats, fixed) = Default::default();
        let ints = vec!["a".into(), "b".into()];
        let mut body = Body { is_elementwise: c.below(2) == 0, floats, ints, fixed };
        if !body.is_elementwise {
            body.ints.extend(["i", "at", "s"].map(Into::into));
            body.floats.push("t".into());
        }
        if !body.is_elementwise && c.one_in(3) {
            // Elements of one array at constant indices can be told apart, and kept in registers.
            let updates =
                (0..1 + c.below(3)).map(|_| c.part(|c| body.update(c, "p", &["0", "1", "2"])));
            return updates.map(|update| format!("\n    {update};")).collect();
        }
        let mut statements = c.parts(7, |c| body.statement(c));
        if body.is_elementwise {
            statements.push(c.part(|c| body.store_float(c)));
        }
        statements.iter().map(|statement| format!("\n    {statement};")).collect()
    }

    fn statement(&mut self, c: &mut Chooser) -> String {
        let name = format!("v{}", self.floats.len() + self.ints.len());
        let (floats, ints) = (c.pick(&["x", "y", "z"]), c.pick(&["p", "q"]));
        match c.below(if self.is_elementwise { 7 } else { 15 }) {
            0..=2 => {
                let index = self.moving(c);
                self.floats.push(name.clone());
                format!("{name} <- readAt Floats {floats} {index}")
            }
            3 => {
                self.floats.push(name.clone());
                self.fixed.push(name.clone());
                format!("{name} <- readAt Floats {floats} {}", c.pick(&FIXED))
            }
            4 => {
                self.ints.push(name.clone());
                format!("{name} <- readAt Ints {ints} {}", c.pick(&FIXED))
            }
            5 | 6 => self.store_float(c),
            7 | 8 => {
                let index = self.moving(c);
                self.ints.push(name.clone());
                format!("{name} <- readAt Ints {ints} {index}")
            }
            9 => format!("writeAt Ints {ints} {} {}", self.moving(c), self.int(c, 2)),
            10 => self.update(c, ints, &FIXED),
            11 => format!("let s = s + {}", self.int(c, 2)),
            12 => format!("let t = t +. {}", self.float(c, 2)),
            13 => format!("writeAt Floats {floats} {} {}", c.pick(&FIXED), self.float(c, 1)),
            _ => format!(
                "if {} {} {} then {} else return ()",
                c.comparison(),
                self.int(c, 1),
                self.int(c, 1),
                self.store_float(c)
            ),
        }
    }

    fn update(&self, c: &mut Chooser, array: &str, indices: &[&str]) -> String {
        let (index, more) = (c.pick(indices), self.int(c, 1));
        format!("old <- readAt Ints {array} {index}; writeAt Ints {array} {index} (old + {more})")
    }

    fn store_float(&self, c: &mut Chooser) -> String {
        format!(
            "writeAt Floats {} {} {}",
            c.pick(&["x", "y", "z"]),
            self.moving(c),
            self.float(c, 2)
        )
    }

    fn moving(&self, c: &mut Chooser) -> String {
        if self.is_elementwise || !c.one_in(3) {
            return c
                .pick(&["at", "at", "at", "(at + 1)", "(at + 2)", "(at + a)", "(at + 8)"])
                .into();
        }
        match c.below(6) {
            0 => format!("(finToInt (maskFin 15 {}))", self.int(c, 1)),
            _ => c
                .pick(&["(30 - at)", "(2 * at)", "(at * a)", "(at - 1)", "(at / 2)", "(at + b)"])
                .into(),
        }
    }

    fn float(&self, c: &mut Chooser, depth: u32) -> String {
        c.part(|c| match c.below(if depth == 0 { 5 } else { 11 }) {
            1..=3 if !self.floats.is_empty() => c.pick(&self.floats),
            0..=3 => c.pick(&["1.0", "2.5", "0.0", "(0.0 -. 3.0)", "1.0e308", "0.1"]).into(),
            4 => format!("(intToFloat {})", self.int(c, 1)),
            5 if !self.fixed.is_empty() => {
                format!("(intToFloat (100 / floatToInt {}))", c.pick(&self.fixed))
            }
            5 | 6 => {
                let function = c.pick(&["floatNegate", "floatAbs", "sqrt"]);
                format!("({function} {})", self.float(c, depth - 1))
            }
            _ => {
                let operator = c.pick(&["+.", "-.", "*.", "/."]);
                format!("({} {operator} {})", self.float(c, depth - 1), self.float(c, depth - 1))
            }
        })
    }

    fn int(&self, c: &mut Chooser, depth: u32) -> String {
        c.part(|c| match c.below(if depth == 0 { 3 } else { 7 }) {
            0 => c.int(),
            3 if !self.fixed.is_empty() => format!("(floatToInt {})", c.pick(&self.fixed)),
            1..=3 => c.pick(&self.ints),
            4 if c.one_in(3) => {
                let (left, right) = (self.int(c, depth - 1), self.int(c, depth - 1));
                let operation = c.pick(&["plus", "mult"]);
                format!("(natToInt ({operation} (intToNat {left}) (intToNat {right})))")
            }
            _ => format!(
                "({} {} {})",
                c.arithmetic(),
                self.int(c, depth - 1),
                self.int(c, depth - 1)
            ),
        })
    }
}
