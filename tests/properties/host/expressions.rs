//! Expressions of a given type.

use super::types::Ty;
use super::{Callable, Scope};
use crate::choices::Chooser;

impl Scope {
    pub(super) fn expr(&self, c: &mut Chooser, ty: &Ty, depth: u32) -> String {
        c.part(|c| match (if depth == 0 { 0 } else { c.below(16) }, depth.saturating_sub(1)) {
            (0 | 1, _) => self.leaf(c, ty),
            (2 | 3, depth) => {
                format!(
                    "(if {} then {} else {})",
                    self.expr(c, &Ty::Bool, depth),
                    self.expr(c, ty, depth),
                    self.expr(c, ty, depth)
                )
            }
            (4, depth) => {
                let bound = Ty::any(c, 1);
                self.binding(&self.expr(c, &bound, depth), &bound, c, ty, depth)
            }
            (5..=7, depth) if !self.callables.is_empty() => {
                let callable =
                    &self.callables[self.callables.len() - 1 - c.below(self.callables.len())];
                self.using(c, callable, ty, depth)
            }
            (5..=10, depth) => self.eliminate(c, ty, depth),
            (_, depth) => self.build(c, ty, depth),
        })
    }

    fn leaf(&self, c: &mut Chooser, ty: &Ty) -> String {
        let found: Vec<_> =
            (0..self.variables.len()).filter(|&at| self.variables[at] == *ty).collect();
        match ty {
            _ if !found.is_empty() && c.below(5) > 0 => format!("x{}", c.pick(&found)),
            Ty::Int => c.int(),
            Ty::Bool => c.pick(&["False", "True"]).into(),
            Ty::Text => c.pick(&["\"\"", "\"a\"", "\"é\\0z\""]).into(),
            Ty::Float => c.pick(&["0.0", "1.5", "(-0.0)", "0.1", "1.0e300"]).into(),
            Ty::Nat => c.pick(&["O", "(S O)", "(3 : Nat)"]).into(),
            Ty::Tree => "Leaf".into(),
            Ty::List(_) if !c.one_in(2) => "Nil".into(),
            Ty::Maybe(_) if !c.one_in(2) => "Nothing".into(),
            Ty::List(item) => format!("[{}, {}]", self.expr(c, item, 0), self.expr(c, item, 0)),
            Ty::Action(result) => format!("(return {})", self.expr(c, result, 0)),
            _ => self.build(c, ty, 0),
        }
    }

    fn binding(&self, value: &str, bound: &Ty, c: &mut Chooser, ty: &Ty, depth: u32) -> String {
        let (inner, [x]) = self.with([bound]);
        format!("(let {x} : {bound} = {value} in {})", inner.expr(c, ty, depth))
    }

    pub(super) fn call(&self, c: &mut Chooser, callable: &Callable, depth: u32) -> String {
        let mut args: Vec<_> =
            callable.params.iter().map(|param| self.expr(c, param, depth)).collect();
        if let Some(limit) = callable.limit {
            args[0] = format!("({limit} {})", args[0]);
        }
        format!("({} {})", callable.head, args.join(" "))
    }

    /// A call, or else an expression that may use the result of one.
    pub(super) fn using(
        &self,
        c: &mut Chooser,
        callable: &Callable,
        ty: &Ty,
        depth: u32,
    ) -> String {
        // One clause makes few recursive calls, or the work would be a large power of the depth.
        let mut after = self.clone();
        after.callables.retain(|other| other.head != callable.head);
        let call = after.call(c, callable, depth.min(1));
        if callable.result == *ty && !c.one_in(3) {
            call
        } else {
            after.binding(&call, &callable.result, c, ty, depth)
        }
    }

    /// Takes a value apart: a variable's, if there is one.
    fn eliminate(&self, c: &mut Chooser, ty: &Ty, depth: u32) -> String {
        let (mut value, subject) = match c.below(self.variables.len() + 1) {
            0 => {
                let subject = Ty::any(c, 1);
                (format!("({} : {subject})", self.expr(c, &subject, depth)), subject)
            }
            at => (format!("x{}", at - 1), self.variables[at - 1].clone()),
        };
        let (first, second) = match &subject {
            Ty::Int => (self.arm(c, [], |[]| "2 | 0".into(), ty, depth), "_"),
            Ty::Bool => (self.arm(c, [], |[]| "True".into(), ty, depth), "False"),
            Ty::Text => (self.arm(c, [], |[]| "\"a\"".into(), ty, depth), "_"),
            Ty::Nat => (self.arm(c, [&subject], |[k]| format!("S {k}"), ty, depth), "O"),
            Ty::Maybe(item) => {
                (self.arm(c, [item], |[x]| format!("Just {x}"), ty, depth), "Nothing")
            }
            Ty::Tree => {
                let pattern = |[n, tag, r]: [String; 3]| {
                    format!("Node (Tip {n}) {tag} {r} | Node {r} {tag} (Tip {n})")
                };
                (self.arm(c, [&Ty::Int, &Ty::Text, &subject], pattern, ty, depth), "_")
            }
            Ty::Packed => {
                let (tag, carried) = Ty::carried(c);
                value = format!("unpack {tag} {value}");
                (self.arm(c, [&carried], |[x]| format!("Just {x}"), ty, depth), "Nothing")
            }
            Ty::List(item) if c.one_in(2) => {
                let fold =
                    c.pick(&[("foldr", item.to(&ty.to(ty))), ("foldl", ty.to(&item.to(ty)))]);
                let (step, start) = (self.expr(c, &fold.1, depth + 1), self.expr(c, ty, depth));
                return format!("({} ({step} : {}) {start} (few {value}))", fold.0, fold.1);
            }
            Ty::List(item) if **item == *ty && c.one_in(4) => return format!("(first {value})"),
            Ty::List(item) => (
                self.arm(
                    c,
                    [&subject, item, &subject],
                    |[all, x, xs]| format!("{all}@(Cons {x} {xs})"),
                    ty,
                    depth,
                ),
                "Nil",
            ),
            Ty::Pair(left, right) => {
                let arm = self.arm(c, [left, right], |[x, y]| format!("({x}, {y})"), ty, depth);
                return format!("(case {value} of {{ {arm} }} : {ty})");
            }
            Ty::Crate(near, far) if c.one_in(2) => {
                let (field, part) = c.pick(&[("near", near), ("far", far)]);
                return self.binding(&format!("{value}.{field}"), part, c, ty, depth);
            }
            Ty::Crate(_, far) => {
                let pattern = |[load, far]: [String; 2]| {
                    format!("MkCrate {{ far = {far}, tag = AsInt, load = {load} }}")
                };
                (self.arm(c, [&Ty::Int, far], pattern, ty, depth), "_")
            }
            Ty::Function(param, result) => {
                return self.binding(
                    &format!("{value} {}", self.expr(c, param, depth)),
                    result,
                    c,
                    ty,
                    depth,
                );
            }
            Ty::Action(result) if matches!(ty, Ty::Action(_)) => {
                let (inner, [x]) = self.with([result]);
                return format!("(do {{ {x} <- {value}; {} }})", inner.expr(c, ty, depth));
            }
            Ty::Action(_) | Ty::Float => return self.build(c, ty, depth),
        };
        format!("(case {value} of {{ {first}; {second} => {} }} : {ty})", self.expr(c, ty, depth))
    }

    fn arm<const N: usize>(
        &self,
        c: &mut Chooser,
        fields: [&Ty; N],
        pattern: impl FnOnce([String; N]) -> String,
        ty: &Ty,
        depth: u32,
    ) -> String {
        let (inner, names) = self.with(fields);
        format!("{} => {}", pattern(names), inner.expr(c, ty, depth))
    }

    /// Makes a value with a constructor or an operation of its type.
    fn build(&self, c: &mut Chooser, ty: &Ty, depth: u32) -> String {
        let sub = |c: &mut Chooser, ty: &Ty| self.expr(c, ty, depth);
        let binary = |c: &mut Chooser, operator: &str, ty: &Ty| {
            format!("({operator} {} {})", sub(c, ty), sub(c, ty))
        };
        match (ty, c.below(8)) {
            (Ty::Int, 6) => format!("(natToInt {})", sub(c, &Ty::Nat)),
            (Ty::Int, 7) if c.one_in(8) => format!("(nth (small {}) ticks)", sub(c, ty)),
            (Ty::Int, _) => {
                let operator = c.arithmetic();
                binary(c, operator, ty)
            }
            (Ty::Bool, choice @ (4 | 5)) => binary(c, ["(&&)", "(||)"][choice - 4], ty),
            (Ty::Bool, 6) => binary(c, "strLt", &Ty::Text),
            (Ty::Bool, 7) => binary(c, "(<.)", &Ty::Float),
            (Ty::Bool, _) => {
                let operator = c.comparison();
                binary(c, operator, &Ty::Int)
            }
            (Ty::Text, 0..=3) => binary(c, "(++)", ty),
            (Ty::Text, _) => format!("(showInt {})", sub(c, &Ty::Int)),
            (Ty::Float, choice @ 0..=3) => binary(c, ["(+.)", "(-.)", "(*.)", "(/.)"][choice], ty),
            (Ty::Float, _) => format!("(intToFloat {})", sub(c, &Ty::Int)),
            (Ty::Nat, choice @ 0..=2) => binary(c, ["plus", "mult", "minus"][choice], ty),
            (Ty::Nat, 3 | 4) => format!("(S {})", sub(c, ty)),
            (Ty::Nat, _) => format!("(intToNat {})", sub(c, &Ty::Int)),
            (Ty::Tree, 0..=2) => format!("(Tip {})", sub(c, &Ty::Int)),
            (Ty::Tree, _) => format!("(Node {} {} {})", sub(c, ty), sub(c, &Ty::Text), sub(c, ty)),
            (Ty::Packed, _) => {
                let (tag, carried) = Ty::carried(c);
                format!("(Pack {tag} {})", sub(c, &carried))
            }
            (Ty::List(_), 5) => binary(c, "append", ty),
            (Ty::List(item), 6 | 7) => {
                let source = Ty::any(c, 0);
                let function = source.to(item);
                format!("(map ({} : {function}) {})", sub(c, &function), sub(c, &source.list()))
            }
            (Ty::List(item), _) => format!("(Cons {} {})", sub(c, item), sub(c, ty)),
            (Ty::Maybe(item), _) => format!("(Just {})", sub(c, item)),
            (Ty::Pair(left, right), _) => format!("({}, {})", sub(c, left), sub(c, right)),
            (Ty::Crate(near, far), choice) => {
                let (tag, carried) = Ty::carried(c);
                let field = |c: &mut Chooser, at| match at {
                    0 => format!("near = {}", sub(c, near)),
                    1 => format!("far = {}", sub(c, far)),
                    _ => format!("load = {}, tag = {tag}", sub(c, &carried)),
                };
                match choice {
                    0..=2 if depth > 0 => {
                        format!("{{ ({} : {ty}) with {} }}", sub(c, ty), field(c, choice))
                    }
                    _ => format!("(MkCrate {{ {} }})", [2, 0, 1].map(|at| field(c, at)).join(", ")),
                }
            }
            (Ty::Function(param, result), _) => {
                let (inner, [x]) = self.with([param]);
                format!("(\\{x} => {})", inner.expr(c, result, depth))
            }
            (Ty::Action(_), choice) => self.statement(c, choice, ty, depth),
        }
    }

    /// One statement, and then an action.
    fn statement(&self, c: &mut Chooser, choice: usize, ty: &Ty, depth: u32) -> String {
        let mut inner = self.clone();
        let cell = c.below(self.cells.len().max(1));
        let statement = match (choice, self.cells.get(cell)) {
            (0 | 1, _) => format!("putStrLn (showInt {})", self.expr(c, &Ty::Int, depth)),
            (2 | 3, Some(held)) => format!("writeIORef cell{cell} {}", self.expr(c, held, depth)),
            (4 | 5, Some(held)) => format!("{} <- readIORef cell{cell}", inner.add(held)),
            (6, _) if c.one_in(6) => {
                format!(
                    "(if {} then exit 3 else return () : IO ())",
                    self.expr(c, &Ty::Bool, depth)
                )
            }
            (2..=5, _) => {
                let held = c.pick(&[Ty::Int, Ty::Float, Ty::Text, Ty::Tree, Ty::Int.list()]);
                inner.cells.push(held.clone());
                format!(
                    "cell{} <- newIORef ({} : {held})",
                    self.cells.len(),
                    self.expr(c, &held, depth)
                )
            }
            _ => {
                let result = Ty::any(c, 1);
                inner.variables.push(result.clone());
                format!(
                    "x{} <- ({} : {})",
                    self.variables.len(),
                    self.expr(c, &result.action(), depth),
                    result.action()
                )
            }
        };
        let rest = if c.one_in(2) { inner.build(c, ty, depth) } else { inner.expr(c, ty, depth) };
        format!("(do {{ {statement}; {rest} }})")
    }
}
