//! Random programs, rich in loops, checks and cells, must end the same way after the passes.
//!
//! Each folds what it computes into a log, and reports that in the message with which it stops.
//! `OPT_PROGRAMS=N` tries more of them.

use fastrand::Rng;

use crate::ir::{self, Ending, Host, Program};
use crate::opt::{optimise, tidy};

const HELPERS: &str = "
    fn note(log, x) {
      let old = ref_read(log) let scaled = int_mul(old, 31) let new = int_add(scaled, x)
      let u = ref_write(log, new) return x
    }
    fn stop(log, x) { let y = call note(log, x) let sum = ref_read(log) let t = show_int(sum) fail t }
    fn twice(f, x) { let y = apply f(x) tail apply f(y) }
    fn quotient(a, b) { let c = int_div(a, b) return c }";

/// The variables in scope, by type.
#[derive(Clone, Default)]
struct Scope {
    ints: Vec<String>,
    pairs: Vec<String>,
    cells: Vec<String>,
}

struct Generator {
    random: Rng,
    names: usize,
    /// How many functions there are to call.
    functions: usize,
}

/// Writes the end of a block.
type Finish<'a> = &'a dyn Fn(&mut Generator, &Scope) -> String;

impl Generator {
    fn name(&mut self) -> String {
        self.names += 1;
        format!("x{}", self.names)
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.random.usize(..items.len())].clone()
    }

    /// Mostly a recent variable.
    fn int(&mut self, scope: &Scope) -> String {
        match self.random.u8(..5) {
            0 => self.random.i64(-2..9).to_string(),
            1 => self.pick(&scope.ints),
            _ => self.pick(&scope.ints[scope.ints.len().saturating_sub(3)..]),
        }
    }

    fn block(&mut self, scope: &Scope, size: usize, finish: Finish) -> String {
        if size == 0 {
            return finish(self, scope);
        }
        let (a, b, x, y) = (self.int(scope), self.int(scope), self.name(), self.name());
        let (pair, cell) = (self.pick(&scope.pairs), self.pick(&scope.cells));
        let mut after = scope.clone();
        after.ints.push(x.clone());
        let kind = self.random.u8(..16);
        match kind {
            0 => after.pairs.push(y.clone()),
            1 => after.cells.push(y.clone()),
            _ => {}
        }
        let rest = self.block(&after, size - 1, finish);
        let operation = self.pick(&["add", "add", "sub", "mul", "and"]);
        let binding = match kind {
            0 => format!("let {y} = Pair({a}, {b}) let {x} = {a}"),
            1 => format!("let {y} = ref_new({a}) let {x} = {b}"),
            2 => format!("let {x} = ref_read({cell}) let {y} = ref_write({cell}, {a})"),
            3 => format!("let {x} = call note(log, {a})"),
            4 => return format!("case {pair} {{ Pair({x}, {y}) => {{ {rest} }} }}"),
            5..8 => return self.access(&a, &b, &x, &rest),
            8 => return self.branch(scope, size / 2, &x, &rest),
            9 | 10 => return self.counted_loop(scope, size / 2, &x, &rest),
            11 if self.functions > 0 => self.call(&a, &b, &pair, &x),
            12 => format!(
                "let {y} = delay quotient({a}, {b}) join k{y}({x}) {{ {rest} }}
                 case {b} {{ 0 => {{ jump k{y}(1) }} _ => {{ let v{y} = force {y} jump k{y}(v{y}) }} }}"
            ),
            _ => format!("let {x} = int_{operation}({a}, {b})"),
        };
        if kind == 12 { binding } else { format!("{binding} {rest}") }
    }

    /// Swaps `value` with an element of the array, whose index is checked.
    fn access(&mut self, index: &str, value: &str, x: &str, rest: &str) -> String {
        let (scale, base) = (self.pick(&[1, 1, 1, 2, -1]), self.random.i64(0..40));
        format!(
            "let s{x} = int_mul({index}, {scale}) let i{x} = int_add(s{x}, {base})
             let n{x} = words_length(array) let ok{x} = int_below(i{x}, n{x})
             case ok{x} {{
               False => {{ tail call stop(log, i{x}) }}
               True => {{
                 let {x} = words_read_int(array, i{x}) let u{x} = words_write_int(array, i{x}, {value})
                 {rest}
               }}
             }}"
        )
    }

    /// Two arms that meet with a tag, which is matched at once.
    fn branch(&mut self, scope: &Scope, size: usize, x: &str, rest: &str) -> String {
        let jump = |this: &mut Generator, scope: &Scope| {
            let (tag, value) = (this.int(scope), this.int(scope));
            format!("jump t{x}({}, {value})", this.pick(&["0", "1", &tag]))
        };
        let (a, b) = (self.int(scope), self.int(scope));
        let (yes, no) = (self.block(scope, size, &jump), self.block(scope, size, &jump));
        format!(
            "join k{x}({x}) {{ {rest} }}
             join t{x}(tag{x}, v{x}) {{
               case tag{x} {{
                 0 => {{ jump k{x}(v{x}) }}
                 _ => {{ let w{x} = int_xor(v{x}, tag{x}) jump k{x}(w{x}) }}
               }}
             }}
             let c{x} = int_lt({a}, {b})
             case c{x} {{ True => {{ {yes} }} False => {{ {no} }} }}"
        )
    }

    /// At most a dozen trips, up or down, with the test at the top or the bottom.
    fn counted_loop(&mut self, scope: &Scope, size: usize, x: &str, rest: &str) -> String {
        let (test, step) = self.pick(&[("lt", 1), ("le", 1), ("lt", 2), ("gt", -1), ("ge", -1)]);
        let (start, trips) = (self.int(scope), self.random.i64(-1..12) * step);
        let guard = |counter: &str, sum: &str, body: String| {
            format!(
                "let c{x} = int_{test}({counter}, end{x})
                 case c{x} {{ True => {{ {body} }} False => {{ jump k{x}({sum}) }} }}"
            )
        };
        let is_top_tested = self.random.bool();
        let again = |this: &mut Generator, scope: &Scope| {
            let (value, pair) = (this.int(scope), this.pick(&scope.pairs));
            let jump = format!("jump l{x}(j{x}, m{x}, {pair})");
            let end = if is_top_tested { jump } else { guard(&format!("j{x}"), &value, jump) };
            format!("let j{x} = int_add(i{x}, {step}) let m{x} = int_add(s{x}, {value}) {end}")
        };
        let mut inside = scope.clone();
        inside.ints.extend([format!("s{x}"), format!("i{x}")]);
        inside.pairs.push(format!("p{x}"));
        let mut body = self.block(&inside, size, &again);
        if is_top_tested {
            body = guard(&format!("i{x}"), &format!("s{x}"), body);
        }
        let pair = self.pick(&scope.pairs);
        format!(
            "join k{x}({x}) {{ {rest} }}
             let from{x} = int_and({start}, 15) let end{x} = int_add(from{x}, {trips})
             loop l{x}(i{x}, s{x}, p{x}) {{ {body} }}
             jump l{x}(from{x}, 0, {pair})"
        )
    }

    fn call(&mut self, depth: &str, value: &str, pair: &str, x: &str) -> String {
        let callee = format!("f{}(log, array, d{x}, {pair}", self.random.usize(..self.functions));
        let call = match self.random.bool() {
            true => format!("let {x} = call {callee}, {value})"),
            false => format!("let g{x} = closure {callee}) let {x} = call twice(g{x}, {value})"),
        };
        format!("let d{x} = int_and({depth}, 3) {call}")
    }

    /// It recurses `depth` times, in tail position or under an operation.
    fn function(&mut self) -> String {
        let name = format!("f{}", self.functions);
        let scope = scope(&["depth", "a"]);
        let recurse = |this: &mut Generator, scope: &Scope| {
            let (value, other, pair) = (this.int(scope), this.int(scope), this.pick(&scope.pairs));
            let call = format!("call {name}(log, array, less, {pair}, {value})");
            match this.pick(&[None, Some("add"), Some("mul"), Some("sub")]) {
                None => format!("tail {call}"),
                Some(op) => format!("let r = {call} let s = int_{op}(r, {other}) return s"),
            }
        };
        let sizes = (self.random.usize(..4), self.random.usize(..5));
        let base =
            self.block(&scope, sizes.0, &|this, scope| format!("return {}", this.int(scope)));
        let step = self.block(&scope, sizes.1, &recurse);
        self.functions += 1;
        format!(
            "fn {name}(log, array, depth, pair, a) {{
               let cell = ref_new(a)
               case depth {{ 0 => {{ {base} }} _ => {{ let less = int_sub(depth, 1) {step} }} }}
             }}"
        )
    }

    fn program(&mut self) -> String {
        let functions: Vec<_> = (0..3).map(|_| self.function()).collect();
        let report = |_: &mut Generator, scope: &Scope| {
            let note = |(index, var)| format!("let z{index} = call note(log, {var}) ");
            scope.ints.iter().enumerate().map(note).collect::<String>() + "tail call stop(log, 0)"
        };
        let body = self.block(&scope(&["zero", "five"]), 10, &report);
        format!(
            "{HELPERS} {}
             fn main(token) {{
               let zero = arg_count() let five = int_add(zero, 5) let pair = Pair(zero, five)
               let log = ref_new(0) let cell = ref_new(1) let array = words_new(60)
               {body}
             }}",
            functions.join("\n")
        )
    }
}

fn scope(ints: &[&str]) -> Scope {
    let ints = ints.iter().map(|&name| name.to_owned()).collect();
    Scope { ints, pairs: vec!["pair".to_owned()], cells: vec!["cell".to_owned()] }
}

fn ending(program: &Program) -> Ending {
    ir::evaluate(program, &Host { arguments: &[], resolve: &|_| None })
}

#[test]
fn random_programs_keep_their_meaning() {
    let count = std::env::var("OPT_PROGRAMS").map_or(100, |count| count.parse().unwrap());
    for seed in 0..count {
        let text = Generator { random: Rng::with_seed(seed), names: 0, functions: 0 }.program();
        let mut program = ir::parse(&text);
        let expected = ending(&program);
        for passes in [tidy, |program: &mut _| drop(optimise(program))] {
            let before = program.to_string();
            passes(&mut program);
            assert_eq!(ending(&program), expected, "seed {seed}:\n{before}\nbecame\n{program}");
        }
    }
}
