//! Programs of `edsl.imp`: loops over references, procedures, and code that the host generates.

use crate::choices::Chooser;
use crate::trial::Language;

pub const LANGUAGE: Language =
    Language { name: "imp", preamble: include_str!("imp.rsd"), generate };

#[derive(Clone)]
struct Scope {
    ints: Vec<String>,
    cells: Vec<String>,
    /// Calls that lack one `Int`.
    procedures: Vec<String>,
}

fn generate(c: &mut Chooser) -> String {
    let mut scope = Scope {
        ints: vec!["a".into(), "b".into()],
        cells: vec!["cell".into()],
        procedures: Vec::new(),
    };
    let depth = c.depth(4);
    let mut lines = c.parts(3, |c| scope.procedure(c, depth / 2));
    let body = scope.statement(c, depth);
    lines.push(format!("body@ : IORef Int -> Int -> Int -> Imp TyUnit;\nbody@ cell a b = {body};"));
    format!(
        "do using (BIND, RETURN) {{\n{}\n}}\nprogram@ : Int -> Int -> IO ();\n\
         program@ a b = do {{ cell <- newIORef b; interp (body@ cell a b); n <- readIORef cell; putStrLn (showInt n) }};",
        lines.join("\n")
    )
}

impl Scope {
    fn procedure(&mut self, c: &mut Chooser, depth: u32) -> String {
        let name = format!("procedure{}_@", self.procedures.len());
        let mut body = self.statement(c, depth);
        if c.one_in(2) {
            let again = format!("{name} cell a (b - 1)");
            let parts = [again, self.statement(c, depth - 1)];
            let first = c.below(2);
            body = format!(
                "if b <= 0 || b > 3 then {body} else do {{ {}; {} }}",
                parts[first],
                parts[1 - first]
            );
        }
        self.procedures.push(format!("{name} cell a"));
        format!("{name} : IORef Int -> Int -> Int -> Imp TyUnit;\n{name} cell a b = {body};")
    }

    fn int(&self, c: &mut Chooser, depth: u32) -> String {
        c.part(|c| match c.below(if depth == 0 { 3 } else { 5 }) {
            0 => c.int(),
            1 | 2 => c.pick(&self.ints),
            _ => format!(
                "({} {} {})",
                c.arithmetic(),
                self.int(c, depth - 1),
                self.int(c, depth - 1)
            ),
        })
    }

    fn test(&self, c: &mut Chooser) -> String {
        format!("({} {} {})", c.comparison(), self.int(c, 1), self.int(c, 1))
    }

    /// A new `Int` variable, and a statement that may use it.
    fn binding(&self, c: &mut Chooser, depth: u32) -> (String, String) {
        let (mut inner, name) = (self.clone(), format!("x{}", self.ints.len()));
        inner.ints.push(name.clone());
        (name, inner.statement(c, depth))
    }

    fn statement(&self, c: &mut Chooser, depth: u32) -> String {
        c.part(|c| {
            let below = depth.saturating_sub(1);
            let sub = |c: &mut Chooser| self.statement(c, below);
            match c.below(if depth == 0 { 6 } else { 20 }) {
                0 => "(RETURN II)".into(),
                1 | 2 => format!("(store {} {})", c.pick(&self.cells), self.int(c, 2)),
                3 if !self.procedures.is_empty() => {
                    format!("({} {})", c.pick(&self.procedures), self.int(c, 1))
                }
                3..=5 => format!("(say {})", self.int(c, 2)),
                6..=9 => format!("(do {{ {}; {}; {} }})", sub(c), sub(c), sub(c)),
                10 => format!("(IF {} {} {})", self.test(c), sub(c), sub(c)),
                11 => format!("(if {} then {} else {})", self.test(c), sub(c), sub(c)),
                12 | 13 => {
                    let (cell, (name, rest)) = (c.pick(&self.cells), self.binding(c, depth - 1));
                    format!("(do {{ {name} <- load {cell}; {rest} }})")
                }
                14 => {
                    let (mut inner, name) = (self.clone(), format!("cell{}", self.cells.len()));
                    inner.cells.push(name.clone());
                    format!(
                        "(do {{ {name} <- allocate {}; {} }})",
                        self.int(c, 1),
                        inner.statement(c, below)
                    )
                }
                15 => {
                    let (test, yes, no, (name, rest)) =
                        (self.test(c), self.int(c, 1), c.pick(&self.cells), self.binding(c, below));
                    format!("(do {{ {name} <- IF {test} (number {yes}) (load {no}); {rest} }})")
                }
                16 => format!(
                    "(let shared : Imp TyUnit = {} in do {{ shared; {}; shared }})",
                    sub(c),
                    sub(c)
                ),
                choice => {
                    let (count, (name, body)) = (self.int(c, 1), self.binding(c, below));
                    format!(
                        "({} {count} (\\{name} => {body}))",
                        if choice == 17 { "unrolled" } else { "times" }
                    )
                }
            }
        })
    }
}
