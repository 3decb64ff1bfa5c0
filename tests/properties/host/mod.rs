//! Host programs: typed, higher-order and effectful, with `[static]` and `[lazy]` anywhere.

use crate::choices::Chooser;
use crate::trial::Language;

pub const LANGUAGE: Language =
    Language { name: "host", preamble: include_str!("host.rsd"), generate };

#[derive(Clone, PartialEq)]
enum Ty {
    Int,
    Bool,
    Text,
    Float,
    Nat,
    Tree,
    List(Box<Ty>),
    Maybe(Box<Ty>),
    Pair(Box<Ty>, Box<Ty>),
    Function(Box<Ty>, Box<Ty>),
    Action(Box<Ty>),
}

impl Ty {
    fn any(c: &mut Chooser, depth: u32) -> Ty {
        c.part(|c| {
            let sub = |c: &mut Chooser| Box::new(Ty::any(c, depth - 1));
            match c.below(if depth == 0 { 10 } else { 18 }) {
                0..=4 => Ty::Int,
                5 => Ty::Bool,
                6 => Ty::Text,
                7 => Ty::Float,
                8 => Ty::Nat,
                9 => Ty::Tree,
                10 | 11 => Ty::List(sub(c)),
                12 => Ty::Maybe(sub(c)),
                13 => Ty::Pair(sub(c), sub(c)),
                14 | 15 => Ty::Function(sub(c), sub(c)),
                _ => Ty::Action(sub(c)),
            }
        })
    }

    fn list(&self) -> Ty {
        Ty::List(Box::new(self.clone()))
    }

    fn action(&self) -> Ty {
        Ty::Action(Box::new(self.clone()))
    }

    fn to(&self, result: &Ty) -> Ty {
        Ty::Function(Box::new(self.clone()), Box::new(result.clone()))
    }

    /// A function from this type to text, unless it holds a function or an action.
    fn show(&self) -> Option<String> {
        Some(match self {
            Ty::Text => "id".into(),
            Ty::List(item) => format!("(showList {})", item.show()?),
            Ty::Maybe(item) => format!("(showMaybe {})", item.show()?),
            Ty::Pair(left, right) => format!("(showPair {} {})", left.show()?, right.show()?),
            Ty::Function(..) | Ty::Action(_) => return None,
            _ => format!("show{self}"),
        })
    }
}

impl std::fmt::Display for Ty {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Ty::Int => f.write_str("Int"),
            Ty::Bool => f.write_str("Bool"),
            Ty::Text => f.write_str("String"),
            Ty::Float => f.write_str("Float"),
            Ty::Nat => f.write_str("Nat"),
            Ty::Tree => f.write_str("Tree"),
            Ty::List(item) => write!(f, "(List {item})"),
            Ty::Maybe(item) => write!(f, "(Maybe {item})"),
            Ty::Pair(left, right) => write!(f, "({left} & {right})"),
            Ty::Function(param, result) => write!(f, "({param} -> {result})"),
            Ty::Action(result) => write!(f, "(IO {result})"),
        }
    }
}

/// A definition. A recursive one has its first argument cut short by `limit`.
#[derive(Clone)]
struct Callable {
    head: String,
    limit: Option<&'static str>,
    params: Vec<Ty>,
    result: Ty,
}

#[derive(Clone, Default)]
struct Scope {
    variables: Vec<Ty>,
    callables: Vec<Callable>,
    /// How many references to `Int`s there are.
    cells: usize,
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
        let names = types.map(|ty| {
            inner.variables.push(ty.clone());
            format!("x{}", inner.variables.len() - 1)
        });
        (inner, names)
    }

    fn define(&mut self, c: &mut Chooser, depth: u32) -> String {
        let head = format!("f{}_@", self.callables.len());
        let (mut params, result) = (c.parts(4, |c| Ty::any(c, 1)), Ty::any(c, 2));
        let mut inner = Scope { variables: params.clone(), ..self.clone() };
        let names: String = (0..params.len()).map(|at| format!(" x{at}")).collect();
        let (subject, item) = (c.below(6), Ty::any(c, 0));
        let rest = params.clone();
        let clause = |c: &mut Chooser, scope: &Scope, pattern: &str, smaller: &[&str]| {
            let mut scope = scope.clone();
            let again = |smaller| Callable {
                head: format!("{head} {smaller}"),
                limit: None,
                params: rest.clone(),
                result: result.clone(),
            };
            scope.callables.extend(smaller.iter().map(again));
            let body = match scope.callables.last().filter(|_| !smaller.is_empty()) {
                Some(again) if c.one_in(2) => scope.using(c, again, &result, depth - 1),
                _ => scope.expr(c, &result, depth - u32::from(!pattern.is_empty())),
            };
            format!("{head} {pattern}{names} = {body};")
        };
        let (limit, clauses) = match subject {
            0 | 1 => (None, vec![clause(c, &inner, "", &[])]),
            2 => {
                let (cons, [x, xs]) = inner.with([&item, &item.list()]);
                params.insert(0, item.list());
                (
                    Some("few"),
                    vec![
                        clause(c, &inner, "Nil", &[]),
                        clause(c, &cons, &format!("(Cons {x} {xs})"), &[&xs]),
                    ],
                )
            }
            3 => {
                let (more, [k]) = inner.with([&Ty::Nat]);
                params.insert(0, Ty::Nat);
                (
                    Some("(small . natToInt)"),
                    vec![clause(c, &inner, "O", &[]), clause(c, &more, &format!("(S {k})"), &[&k])],
                )
            }
            4 => {
                let (node, [l, tag, r]) = inner.with([&Ty::Tree, &Ty::Text, &Ty::Tree]);
                params.insert(0, Ty::Tree);
                (
                    Some("shallow"),
                    vec![
                        clause(c, &node, &format!("(Node {l} {tag} {r})"), &[&r, &l]),
                        clause(c, &inner, "_", &[]),
                    ],
                )
            }
            _ => {
                let base = clause(c, &inner, "0", &[]);
                let n;
                (inner, [n]) = inner.with([&Ty::Int]);
                params.insert(0, Ty::Int);
                (
                    Some("(natToInt . small)"),
                    vec![base, clause(c, &inner, &n, &[&format!("({n} - 1)")])],
                )
            }
        };
        let marks = ["", "", "", " [static]", " [static]", " [static]", " [lazy]"];
        let signature: String =
            c.part(|c| params.iter().map(|ty| format!("{ty}{} -> ", c.pick(&marks))).collect());
        let text = format!("{head} : {signature}{result};\n{}", clauses.join("\n"));
        self.callables.push(Callable { head, limit, params, result });
        text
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
            _ => unreachable!("every other type can be shown"),
        }
    }

    fn expr(&self, c: &mut Chooser, ty: &Ty, depth: u32) -> String {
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

    fn call(&self, c: &mut Chooser, callable: &Callable, depth: u32) -> String {
        let mut args: Vec<_> =
            callable.params.iter().map(|param| self.expr(c, param, depth)).collect();
        if let Some(limit) = callable.limit {
            args[0] = format!("({limit} {})", args[0]);
        }
        format!("({} {})", callable.head, args.join(" "))
    }

    /// A call, or else an expression that may use the result of one.
    fn using(&self, c: &mut Chooser, callable: &Callable, ty: &Ty, depth: u32) -> String {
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
        let (value, subject) = match c.below(self.variables.len() + 1) {
            0 => {
                let subject = Ty::any(c, 1);
                (format!("({} : {subject})", self.expr(c, &subject, depth)), subject)
            }
            at => (format!("x{}", at - 1), self.variables[at - 1].clone()),
        };
        let (first, second) = match &subject {
            Ty::Int => (self.arm(c, [], |[]| "2".into(), ty, depth), "_"),
            Ty::Bool => (self.arm(c, [], |[]| "True".into(), ty, depth), "False"),
            Ty::Text => (self.arm(c, [], |[]| "\"a\"".into(), ty, depth), "_"),
            Ty::Nat => (self.arm(c, [&subject], |[k]| format!("S {k}"), ty, depth), "O"),
            Ty::Maybe(item) => {
                (self.arm(c, [item], |[x]| format!("Just {x}"), ty, depth), "Nothing")
            }
            Ty::Tree => {
                let pattern = |[n, tag, r]: [String; 3]| format!("Node (Tip {n}) {tag} {r}");
                (self.arm(c, [&Ty::Int, &Ty::Text, &subject], pattern, ty, depth), "_")
            }
            Ty::List(item) if c.one_in(2) => {
                let fold =
                    c.pick(&[("foldr", item.to(&ty.to(ty))), ("foldl", ty.to(&item.to(ty)))]);
                let (step, start) = (self.expr(c, &fold.1, depth + 1), self.expr(c, ty, depth));
                return format!("({} ({step} : {}) {start} (few {value}))", fold.0, fold.1);
            }
            Ty::List(item) if **item == *ty && c.one_in(4) => return format!("(first {value})"),
            Ty::List(item) => (
                self.arm(c, [item, &subject], |[x, xs]| format!("Cons {x} {xs}"), ty, depth),
                "Nil",
            ),
            Ty::Pair(left, right) => {
                let arm = self.arm(c, [left, right], |[x, y]| format!("({x}, {y})"), ty, depth);
                return format!("(case {value} of {{ {arm} }} : {ty})");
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
            (Ty::List(_), 5) => binary(c, "append", ty),
            (Ty::List(item), 6 | 7) => {
                let source = Ty::any(c, 0);
                let function = source.to(item);
                format!("(map ({} : {function}) {})", sub(c, &function), sub(c, &source.list()))
            }
            (Ty::List(item), _) => format!("(Cons {} {})", sub(c, item), sub(c, ty)),
            (Ty::Maybe(item), _) => format!("(Just {})", sub(c, item)),
            (Ty::Pair(left, right), _) => format!("({}, {})", sub(c, left), sub(c, right)),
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
        let int = self.expr(c, &Ty::Int, depth);
        let statement = match choice {
            0 | 1 => format!("putStrLn (showInt {int})"),
            2 | 3 if self.cells > 0 => format!("writeIORef cell{} {int}", c.below(self.cells)),
            4 | 5 if self.cells > 0 => {
                inner.variables.push(Ty::Int);
                format!("x{} <- readIORef cell{}", self.variables.len(), c.below(self.cells))
            }
            6 if c.one_in(6) => format!("(if {int} == 2 then exit 3 else return () : IO ())"),
            2..=5 => {
                inner.cells += 1;
                format!("cell{} <- newIORef ({int} : Int)", self.cells)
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
