//! Functions, whose recursion is sure to end soon.

use super::types::Ty;
use super::{Callable, Scope};
use crate::choices::Chooser;

/// What a function recurs over, as its first parameter.
struct Recursion {
    subject: Ty,
    /// Cuts the argument short.
    limit: &'static str,
    clauses: Vec<String>,
}

impl Scope {
    pub(super) fn define(&mut self, c: &mut Chooser, depth: u32) -> String {
        self.define_as(c, format!("f{}_@", self.callables.len()), depth)
    }

    fn define_as(&mut self, c: &mut Chooser, head: String, depth: u32) -> String {
        let (params, result) = (c.parts(4, |c| Ty::any(c, 1)), Ty::any(c, 2));
        let mut own =
            Callable { head, limit: None, captured: self.variables.len(), params, result };
        let inner =
            Scope { variables: [&self.variables[..], &own.params].concat(), ..self.clone() };
        let recursion = match c.below(8) {
            0 | 1 => None,
            2 | 3 => Some(inner.counted(c, &mut own)),
            shape => Some(inner.structural(c, shape, &own, depth - 1)),
        };
        let clauses = match recursion {
            None => vec![own.clause("", &inner.right_side(c, &own.result, depth - 1))],
            Some(Recursion { subject, limit, clauses }) => {
                own.params.insert(0, subject);
                own.limit = Some(limit);
                clauses
            }
        };
        let marks = ["", "", "", " [static]", " [static]", " [static]", " [lazy]", " [shaped]"];
        let mark = |c: &mut Chooser, ty| format!("{ty}{} -> ", c.pick(&marks));
        let signature: String = c.part(|c| own.params.iter().map(|ty| mark(c, ty)).collect());
        let modifier = if c.one_in(10) { "noinline " } else { "" };
        let text =
            format!("{modifier}{} : {signature}{};\n{}", own.head, own.result, clauses.join("\n"));
        self.callables.push(own);
        text
    }

    /// An expression, perhaps with a local constant and a local function after `where`.
    fn right_side(&self, c: &mut Chooser, ty: &Ty, depth: u32) -> String {
        if depth == 0 || !c.one_in(2) {
            return self.expr(c, ty, depth);
        }
        let (mut inner, constant) = (self.clone(), Ty::any(c, 1));
        let (value, name) = (self.expr(c, &constant, depth - 1), inner.add(&constant));
        // A local loop does not recur on the enclosing definition as well, or it could take long.
        let mut plain = inner.clone();
        plain.callables.retain(|callable| !callable.head.contains(' '));
        let function = c.part(|c| plain.define_as(c, format!("local{name}"), depth));
        inner.callables.extend(plain.callables.pop());
        let body = inner.expr(c, ty, depth);
        format!("{body} where {{\n{function}\n{name} : {constant};\n{name} = {value} }}")
    }

    /// Any expression may make the recursive calls, so they go only a few levels deep.
    fn structural(&self, c: &mut Chooser, shape: usize, own: &Callable, depth: u32) -> Recursion {
        let (item, mut inner) = (Ty::any(c, 0), self.clone());
        let (subject, limit, pattern, smaller, base) = match shape {
            4 => {
                let (x, xs) = (inner.add(&item), inner.add(&item.list()));
                (item.list(), "few", format!("(Cons {x} {xs})"), vec![xs], "Nil")
            }
            5 => {
                let k = inner.add(&Ty::Nat);
                (Ty::Nat, "(small . natToInt)", format!("(S {k})"), vec![k], "O")
            }
            6 => {
                let [l, tag, r] = [Ty::Tree, Ty::Text, Ty::Tree].map(|ty| inner.add(&ty));
                (Ty::Tree, "shallow", format!("(Node {l} {tag} {r})"), vec![r, l], "_")
            }
            _ => {
                let n = inner.add(&Ty::Int);
                (Ty::Int, "(natToInt . small)", n.clone(), vec![format!("({n} - 1)")], "0")
            }
        };
        inner.callables.extend(smaller.iter().map(|smaller| own.applied_to(smaller)));
        let step = match inner.callables.last() {
            Some(again) if c.one_in(2) => inner.using(c, again, &own.result, depth),
            _ => inner.right_side(c, &own.result, depth),
        };
        let last = self.expr(c, &own.result, depth);
        let mut clauses = vec![own.clause(base, &last), own.clause(&pattern, &step)];
        clauses.rotate_left(usize::from(base == "_"));
        Recursion { subject, limit, clauses }
    }

    /// A longer loop, of a shape that the optimiser rewrites.
    fn counted(&self, c: &mut Chooser, own: &mut Callable) -> Recursion {
        let (mut inner, shape) = (Scope { callables: Vec::new(), ..self.clone() }, c.below(6));
        let n = inner.add(&Ty::Int);
        match shape {
            0 | 1 => {}
            2 => own.result = Ty::Int.list(),
            _ => own.result = Ty::Int,
        }
        let again = |c: &mut Chooser, by: u32| {
            let depth = u32::from(own.params.iter().all(|param| param.show().is_some()));
            inner.call(c, &own.applied_to(&format!("({n} - {by})")), depth)
        };
        let int = |c: &mut Chooser| inner.expr(c, &Ty::Int, 1);
        let step = match shape {
            0 => again(c, 1),
            1 => format!(
                "if {} then {} else {}",
                inner.expr(c, &Ty::Bool, 1),
                again(c, 1),
                again(c, 2)
            ),
            2 => format!("Cons {} {}", int(c), again(c, 1)),
            3 => format!("{} {} {}", c.arithmetic(), int(c), again(c, 1)),
            4 => format!("{} {} {}", c.arithmetic(), again(c, 1), int(c)),
            _ => format!("{} {} {}", c.arithmetic(), again(c, 2), again(c, 3)),
        };
        let body = format!("if {n} <= 0 then {} else {step}", inner.expr(c, &own.result, 1));
        Recursion { subject: Ty::Int, limit: "rounds", clauses: vec![own.clause(&n, &body)] }
    }
}

impl Callable {
    fn applied_to(&self, first: &str) -> Callable {
        Callable { head: format!("{} {first}", self.head), ..self.clone() }
    }

    fn clause(&self, first: &str, body: &str) -> String {
        let names: String =
            (0..self.params.len()).map(|at| format!(" x{}", self.captured + at)).collect();
        format!("{} {first}{names} = {body};", self.head)
    }
}
