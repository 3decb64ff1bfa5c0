//! Programs of `edsl.expr`: higher-order, recursive, and partly built by the host at run time.

use crate::choices::Chooser;
use crate::trial::Language;

pub const LANGUAGE: Language = Language { name: "expr", preamble: PREAMBLE, generate };

const PREAMBLE: &str = "import edsl.expr;
isOutside : Int -> Int -> Bool;
isOutside n most = n <= 0 || n > most;";

#[derive(Clone, PartialEq)]
enum Ty {
    Int,
    Bool,
    List,
    Function(Box<Ty>, Box<Ty>),
}

impl Ty {
    fn any(c: &mut Chooser, depth: u32) -> Ty {
        c.part(|c| match c.below(if depth == 0 { 4 } else { 6 }) {
            0 | 1 => Ty::Int,
            2 => Ty::Bool,
            3 => Ty::List,
            _ => Ty::any(c, depth - 1).to(Ty::any(c, depth - 1)),
        })
    }

    fn to(self, result: Ty) -> Ty {
        Ty::Function(Box::new(self), Box::new(result))
    }

    fn text(&self) -> String {
        match self {
            Ty::Int => "TyInt".into(),
            Ty::Bool => "TyBool".into(),
            Ty::List => "(TyList TyInt)".into(),
            Ty::Function(param, result) => format!("(TyFun {} {})", param.text(), result.text()),
        }
    }
}

#[derive(Clone, Default)]
struct Scope {
    /// Outermost first.
    variables: Vec<Ty>,
    definitions: Vec<(String, Ty)>,
    /// Whether the host's `a` and `b` are in scope.
    has_inputs: bool,
}

fn generate(c: &mut Chooser) -> String {
    let (mut scope, depth) = (Scope::default(), c.depth(4));
    let mut lines = c.parts(depth as usize, |c| scope.define(c, depth - 1));
    scope.has_inputs = true;
    let call = match c.below(3) {
        0 => format!("interp Empty {} a b", scope.with(Ty::Int).with(Ty::Int).lambdas(c, depth)),
        1 => format!("interp {{T = TyInt}} Empty {}", scope.expr(c, &Ty::Int, depth)),
        _ => {
            let env = "(Extend {T = TyInt} b (Extend {T = TyInt} a Empty))";
            format!(
                "interp {{T = TyInt}} {env} {}",
                scope.with(Ty::Int).with(Ty::Int).expr(c, &Ty::Int, depth)
            )
        }
    };
    lines.push(format!(
        "program@ : Int -> Int -> IO ();\nprogram@ a b = putStrLn (showInt ({call}));"
    ));
    lines.join("\n")
}

fn var(index: usize) -> String {
    format!("(Var {})", (0..index).fold("fO".to_owned(), |inner, _| format!("(fS {inner})")))
}

fn apply(function: &str, param: &Ty, arg: &str) -> String {
    format!("(App {{A = {}}} {function} {arg})", param.text())
}

impl Scope {
    fn with(&self, ty: Ty) -> Scope {
        let mut scope = self.clone();
        scope.variables.push(ty);
        scope
    }

    /// A function of this scope's two variables.
    fn lambdas(&self, c: &mut Chooser, depth: u32) -> String {
        let body = self.expr(c, &Ty::Int, depth);
        format!("(Lam (Lam {body}) : Expr VNil (TyFun TyInt (TyFun TyInt TyInt)))")
    }

    /// A named program. A recursive one counts down or walks a list, and its step is given the
    /// result of the recursive call.
    fn define(&mut self, c: &mut Chooser, depth: u32) -> String {
        let (name, result) = (format!("code{}_@", self.definitions.len()), Ty::any(c, 1));
        let (ty, body) = match c.below(3) {
            0 => (result.clone(), self.expr(c, &result, depth)),
            1 => {
                let inner = self.with(Ty::Int);
                let is_done = "(Op isOutside (Var fO) (Val 4))";
                let (base, step) = (
                    inner.expr(c, &result, depth - 1),
                    inner.with(result.clone()).expr(c, &result, depth),
                );
                let again = apply(&name, &Ty::Int, "(Op (-) (Var fO) (Val 1))");
                let body = format!(
                    "Lam (If {is_done} {base} (Let {{A = {}}} {again} {step}))",
                    result.text()
                );
                (Ty::Int.to(result), body)
            }
            _ => {
                let inner = self.with(Ty::List);
                let base = inner.expr(c, &result, depth - 1);
                let step = inner.with(Ty::Int).with(Ty::List).with(result.clone()).expr(
                    c,
                    &result,
                    depth - 1,
                );
                let step = format!(
                    "Let {{A = {}}} {} {step}",
                    result.text(),
                    apply(&name, &Ty::List, &var(0))
                );
                (
                    Ty::List.to(result),
                    format!("Lam (LCase {{A = TyInt}} (Var fO) {base} (Lam (Lam ({step}))))"),
                )
            }
        };
        let text = format!("{name} : Expr G {};\n{name} = {body};", ty.text());
        self.definitions.push((name, ty));
        text
    }

    fn names(&self) -> Vec<(String, Ty)> {
        let variables =
            self.variables.iter().rev().enumerate().map(|(at, ty)| (var(at), ty.clone()));
        variables.chain(self.definitions.iter().cloned()).collect()
    }

    fn expr(&self, c: &mut Chooser, ty: &Ty, depth: u32) -> String {
        c.part(|c| {
            let sub = |c: &mut Chooser, ty: &Ty| self.expr(c, ty, depth.saturating_sub(1));
            match if depth == 0 { 0 } else { c.below(12) } {
                0 => self.leaf(c, ty),
                1 | 2 => format!("(If {} {} {})", sub(c, &Ty::Bool), sub(c, ty), sub(c, ty)),
                3 => {
                    let bound = Ty::any(c, 1);
                    let (value, body) =
                        (sub(c, &bound), self.with(bound.clone()).expr(c, ty, depth - 1));
                    format!("(Let {{A = {}}} {value} {body})", bound.text())
                }
                4 => {
                    let param = Ty::any(c, 1);
                    apply(&sub(c, &param.clone().to(ty.clone())), &param, &sub(c, &param))
                }
                5 => {
                    let cons = Ty::Int.to(Ty::List.to(ty.clone()));
                    format!(
                        "(LCase {{A = TyInt}} {} {} {})",
                        sub(c, &Ty::List),
                        sub(c, ty),
                        sub(c, &cons)
                    )
                }
                6 if self.has_inputs => {
                    format!("(if a > {} then {} else {})", c.below(4), sub(c, ty), sub(c, ty))
                }
                6..=8 => self.call(c, ty, depth - 1),
                _ => self.build(c, ty, depth - 1),
            }
        })
    }

    fn leaf(&self, c: &mut Chooser, ty: &Ty) -> String {
        let names: Vec<_> = self.names().into_iter().filter(|(_, own)| own == ty).collect();
        match ty {
            _ if !names.is_empty() && c.below(4) > 0 => c.pick(&names).0,
            Ty::Int if self.has_inputs && c.one_in(3) => "(Val b)".into(),
            Ty::Int => format!("(Val {})", c.int()),
            Ty::List => "LNil".into(),
            _ => self.build(c, ty, 0),
        }
    }

    /// Applies a name in scope, and binds the result if it is of another type.
    fn call(&self, c: &mut Chooser, ty: &Ty, depth: u32) -> String {
        let functions: Vec<_> =
            self.names().into_iter().filter(|it| matches!(it.1, Ty::Function(..))).collect();
        let Some((name, Ty::Function(param, result))) =
            functions.get(c.below(functions.len().max(1)))
        else {
            return self.build(c, ty, depth);
        };
        let call = apply(name, param, &self.expr(c, param, depth));
        if **result == *ty {
            return call;
        }
        format!(
            "(Let {{A = {}}} {call} {})",
            result.text(),
            self.with((**result).clone()).expr(c, ty, depth)
        )
    }

    fn build(&self, c: &mut Chooser, ty: &Ty, depth: u32) -> String {
        let int = |c: &mut Chooser| self.expr(c, &Ty::Int, depth);
        match ty {
            Ty::Int => format!("(Op {} {} {})", c.arithmetic(), int(c), int(c)),
            Ty::Bool => format!("(Op {} {} {})", c.comparison(), int(c), int(c)),
            Ty::List => format!("(LCons {} {})", int(c), self.expr(c, ty, depth)),
            Ty::Function(param, result) => {
                format!("(Lam {})", self.with((**param).clone()).expr(c, result, depth))
            }
        }
    }
}
