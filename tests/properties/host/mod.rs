//! Host programs: typed, higher-order and effectful, with marks and local definitions anywhere.

mod definitions;
mod expressions;
mod types;

use self::types::Ty;
use crate::choices::Chooser;
use crate::trial::Language;

pub const LANGUAGE: Language =
    Language { name: "host", preamble: include_str!("preamble.rsd"), generate };

/// A definition. A recursive one has its first argument cut short by `limit`.
#[derive(Clone)]
struct Callable {
    head: String,
    limit: Option<&'static str>,
    /// How many variables are in scope where it is defined.
    captured: usize,
    params: Vec<Ty>,
    result: Ty,
}

#[derive(Clone, Default)]
struct Scope {
    variables: Vec<Ty>,
    callables: Vec<Callable>,
    /// What each reference holds. It is never a function, which could make a cycle.
    cells: Vec<Ty>,
}

fn generate(c: &mut Chooser) -> String {
    let (mut scope, depth) = (Scope::default(), c.depth(3));
    let mut lines = vec![c.part(|c| scope.define(c, depth.max(2)))];
    lines.extend(c.parts(depth as usize, |c| scope.define(c, depth.max(2))));
    scope.variables = vec![Ty::Int, Ty::Int];
    let mut statements = Vec::new();
    for callable in &scope.callables {
        let call = c.part(|c| scope.call(c, callable, 1));
        statements.push(c.part(|c| scope.observe(c, &call, &callable.result)));
    }
    let last = scope.expr(c, &Ty::Int.action(), depth);
    statements.push(scope.observe(c, &last, &Ty::Int.action()));
    lines.push(format!(
        "program@ : Int -> Int -> IO ();\nprogram@ x0 x1 = do {{\n  {}\n}};",
        statements.join(";\n  ")
    ));
    lines.join("\n")
}

impl Scope {
    /// This scope with more variables, and their names.
    fn with<const N: usize>(&self, types: [&Ty; N]) -> (Scope, [String; N]) {
        let mut inner = self.clone();
        let names = types.map(|ty| inner.add(ty));
        (inner, names)
    }

    fn add(&mut self, ty: &Ty) -> String {
        self.variables.push(ty.clone());
        format!("x{}", self.variables.len() - 1)
    }

    /// An action that prints what can be seen of a value.
    fn observe(&self, c: &mut Chooser, value: &str, ty: &Ty) -> String {
        let inside = |c: &mut Chooser, ty: &Ty| {
            let (inner, [x]) = self.with([ty]);
            (inner.observe(c, &x, ty), x)
        };
        match (ty.show(), ty) {
            (Some(show), _) => format!("putStrLn ({show} ({value} : {ty}))"),
            (_, Ty::Function(param, result)) => {
                let call = format!("(({value} : {ty}) {})", self.expr(c, param, 1));
                self.observe(c, &call, result)
            }
            (_, Ty::Action(result)) => {
                let (rest, x) = inside(c, result);
                format!("(do {{ {x} <- ({value} : {ty}); {rest} }})")
            }
            (_, Ty::List(item) | Ty::Maybe(item)) => {
                let (rest, x) = inside(c, item);
                let pattern = if matches!(ty, Ty::List(_)) {
                    format!("Cons {x} _")
                } else {
                    format!("Just {x}")
                };
                format!(
                    "(case ({value} : {ty}) of {{ {pattern} => {rest}; _ => return () }} : IO ())"
                )
            }
            (_, Ty::Pair(left, right)) => {
                let (side, part) = c.pick(&[("fst", left), ("snd", right)]);
                self.observe(c, &format!("({side} ({value} : {ty}))"), part)
            }
            (_, Ty::Crate(near, far)) => {
                let (field, part) = c.pick(&[("near", near), ("far", far)]);
                self.observe(c, &format!("({value} : {ty}).{field}"), part)
            }
            _ => unreachable!("every other type can be shown"),
        }
    }
}
