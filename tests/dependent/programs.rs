//! Programs whose types depend on values, and mutants of them that are probably ill typed.
//!
//! The programs refine types in branches, leave run-time values to inference, rewrite goals, and
//! test one argument at several types. None can fail. A mutant makes a slip here and there.

use crate::choices::Chooser;

/// Marks each slip in a mutant.
pub const SLIP: &str = "{- slip -}";

/// A length: so many more than a variable, or than zero.
#[derive(Clone, Copy, PartialEq)]
struct Size(Option<usize>, usize);

#[derive(Clone, Copy, PartialEq)]
enum Ty {
    Int,
    Text,
    Bool,
    Coin,
    /// The type `a`, which `k, l : Kind a` decide.
    Kinded,
    /// `Val b`
    Val,
    Vect(Size),
}

/// Each `Kind`, with its type and some patterns for that, which are also its values.
const KINDS: [(&str, Ty, [&str; 2]); 4] = [
    ("KInt", Ty::Int, ["0", "1"]),
    ("KText", Ty::Text, ["\"\"", "\"t\""]),
    ("KBool", Ty::Bool, ["False", "True"]),
    ("KCoin", Ty::Coin, ["Heads", "Tails"]),
];

/// What is in scope, and what the branches round it have shown.
#[derive(Clone)]
struct Scope {
    /// The types of `y0`, `y1` and so on.
    vars: Vec<Ty>,
    /// What is known of `n0`, `n1` and so on.
    sizes: Vec<Option<Size>>,
    kind: Option<usize>,
    b: Option<bool>,
    depth: u32,
    may_slip: bool,
}

/// One line that defines `program@ : Int -> Int -> IO ()`. Each `@` is to be made unique.
pub fn program(c: &mut Chooser, may_slip: bool) -> String {
    let vars = vec![Ty::Kinded, Ty::Val, Ty::Vect(Size(Some(0), 0)), Ty::Int];
    let scope = Scope { vars, sizes: vec![None], kind: None, b: None, depth: c.depth(4), may_slip };
    let body = scope.term(c, Ty::Text);
    let calls = KINDS.iter().zip(0..).flat_map(|((kind, _, values), at)| {
        values.iter().zip(["True p", "False \"v\""]).map(move |(value, val)| {
            format!("both@ {kind} {value} {val} (intToNat (p + {at} - 2)) q;")
        })
    });
    format!(
        "{} body@ : (k, l : Kind a) -> a -> (b : Bool) -> Val b -> (n0 : Nat) -> Vect Int n0 -> Int -> String; \
         body@ k l y0 b y1 n0 y2 y3 = {body}; \
         both@ : Kind a -> a -> (b : Bool) -> Val b -> Nat -> Int -> IO (); \
         both@ k x b v n q = if atOnce@ k k x /= inTurn@ k k x then error \"the wrong clause\" \
           else putStrLn (body@ k k x b v n (copies q) q); \
         program@ : Int -> Int -> IO (); program@ p q = do {{ {} }};",
        c.part(|c| scope.clauses(c)),
        calls.collect::<Vec<_>>().join(" "),
    )
}

impl Scope {
    /// The same rows as the clauses of `atOnce`, and as one `case` after another in `inTurn`.
    fn clauses(&self, c: &mut Chooser) -> String {
        let rows = c.parts(6, |c| self.row(c).1);
        let signature = "Kind a -> Kind a -> a -> Int";
        let at_once =
            rows.iter().zip(1..).map(|(row, at)| format!("atOnce@ {} = {at};", row.join(" ")));
        let in_turn = rows.iter().enumerate().rfold("0".to_owned(), |rest, (at, row)| {
            format!("case (k, l, x) of {{ ({}) => {}; _ => {rest} }}", row.join(", "), at + 1)
        });
        format!(
            "atOnce@ : {signature}; {} atOnce@ _ _ _ = 0; inTurn@ : {signature}; inTurn@ k l x = {in_turn};",
            at_once.collect::<Vec<_>>().join(" ")
        )
    }

    /// A kind, and patterns for `k`, `l` and a value of that kind.
    fn row(&self, c: &mut Chooser) -> (usize, [String; 3]) {
        let kind = c.below(KINDS.len());
        let (name, _, values) = KINDS[kind];
        let value = match self.slips(c, 40) {
            true => format!("{SLIP} {}", c.pick(&KINDS).2[0]),
            false => c.pick(&[values[0], values[1], "_"]).into(),
        };
        let [left, right] = c.pick(&[[name, "_"], ["_", name], [name, name]]);
        (kind, [left.into(), right.into(), value])
    }

    fn slips(&self, c: &mut Chooser, once_in: usize) -> bool {
        c.one_in(once_in) && self.may_slip
    }

    fn reduce(&self, ty: Ty) -> Ty {
        match ty {
            Ty::Kinded => self.kind.map_or(ty, |kind| KINDS[kind].1),
            Ty::Val => self.b.map_or(ty, |b| if b { Ty::Int } else { Ty::Text }),
            Ty::Vect(Size(Some(var), more)) => self.sizes[var]
                .map_or(ty, |Size(base, known)| self.reduce(Ty::Vect(Size(base, known + more)))),
            _ => ty,
        }
    }

    fn some_size(&self, c: &mut Chooser) -> Size {
        Size(c.below(self.sizes.len() + 1).checked_sub(1), c.pick(&[0, 0, 1, 2]))
    }

    fn some_type(&self, c: &mut Chooser) -> Ty {
        let vector = Ty::Vect(self.some_size(c));
        c.pick(&[Ty::Int, Ty::Text, Ty::Kinded, Ty::Val, vector, vector, Ty::Bool, Ty::Coin])
    }

    fn with(&self, ty: Ty) -> Scope {
        Scope { vars: [&self.vars[..], &[ty]].concat(), ..self.clone() }
    }

    fn term(&self, c: &mut Chooser, ty: Ty) -> String {
        c.part(|c| {
            if self.slips(c, 30) {
                return format!("({SLIP} {})", self.slip(c, ty));
            }
            let Some(depth) = self.depth.checked_sub(1) else { return self.leaf(c, ty) };
            let inner = Scope { depth, ..self.clone() };
            match c.below(7) {
                0 => self.leaf(c, ty),
                1 | 2 => format!("({})", inner.branching(c, &|scope, c| scope.term(c, ty))),
                3 => format!("({})", inner.binding(c, ty)),
                _ => format!("({})", inner.operation(c, ty)),
            }
        })
    }

    /// A term of another type, or one that assumes what no branch has shown.
    fn slip(&self, c: &mut Chooser, ty: Ty) -> String {
        let careful = Scope { may_slip: false, ..self.clone() };
        match c.below(4) {
            0 => Scope { kind: Some(c.below(KINDS.len())), ..careful }.term(c, ty),
            1 => Scope { b: Some(c.one_in(2)), ..careful }.term(c, ty),
            2 => format!("y{}", c.below(self.vars.len())),
            _ => {
                let other = self.some_type(c);
                careful.term(c, other)
            }
        }
    }

    fn leaf(&self, c: &mut Chooser, ty: Ty) -> String {
        let ty = self.reduce(ty);
        let fitting = (0..self.vars.len()).filter(|&at| self.reduce(self.vars[at]) == ty);
        let mut options: Vec<String> = fitting.map(|at| format!("y{at}")).collect();
        options.extend(KINDS.iter().filter(|kind| kind.1 == ty).map(|kind| c.pick(&kind.2).into()));
        options.extend(matches!(ty, Ty::Vect(_)).then(|| "(copies y3)".into()));
        c.pick(&options)
    }

    /// A match that refines some type, with arms that `arm` makes.
    fn branching(&self, c: &mut Chooser, arm: &dyn Fn(&Scope, &mut Chooser) -> String) -> String {
        let size = c.below(self.sizes.len());
        match c.below(5) {
            0 if self.b.is_none() => {
                let [yes, no] =
                    [true, false].map(|b| arm(&Scope { b: Some(b), ..self.clone() }, c));
                format!("if b then {yes} else {no}")
            }
            1 if self.kind.is_none() => {
                let kind = c.below(KINDS.len());
                let refined = arm(&Scope { kind: Some(kind), ..self.clone() }, c);
                format!("case k of {{ {} => {refined}; _ => {} }}", KINDS[kind].0, arm(self, c))
            }
            2 if self.kind.is_none() => {
                let arms = c.parts(4, |c| {
                    let (kind, row) = self.row(c);
                    let body = arm(&Scope { kind: Some(kind), ..self.clone() }, c);
                    format!("({}) => {body};", row.join(", "))
                });
                format!("case (k, l, y0) of {{ {} _ => {} }}", arms.join(" "), arm(self, c))
            }
            3 if self.sizes[size].is_none() => {
                let (mut zero, mut more, next) = (self.clone(), self.clone(), self.sizes.len());
                zero.sizes[size] = Some(Size(None, 0));
                more.sizes[size] = Some(Size(Some(next), 1));
                more.sizes.push(None);
                format!(
                    "case n{size} of {{ O => {}; S n{next} => {} }}",
                    arm(&zero, c),
                    arm(&more, c)
                )
            }
            _ => {
                let [left, right] = [(); 2].map(|()| self.term(c, Ty::Int));
                format!("if {left} < {right} then {} else {}", arm(self, c), arm(self, c))
            }
        }
    }

    fn binding(&self, c: &mut Chooser, ty: Ty) -> String {
        let (bound, name) = (self.some_type(c), format!("y{}", self.vars.len()));
        let value = self.term(c, bound);
        let annotation = if self.slips(c, 4) { SLIP.into() } else { format!(": {}", show(bound)) };
        match (c.below(3), self.reduce(bound)) {
            (0, Ty::Vect(size)) => {
                let mut inner = self.with(Ty::Vect(Size(Some(self.sizes.len()), 0)));
                inner.sizes.push(None);
                let (n, body) = (self.sizes.len(), inner.term(c, ty));
                let pack = format!("(({} ** {value}) : (m : Nat ** Vect Int m))", length(size));
                format!("let (n{n} ** {name}) = {pack} in {body}")
            }
            (1, Ty::Vect(Size(base, more @ 1..))) => {
                let body = self.with(Ty::Vect(Size(base, more - 1))).term(c, ty);
                format!("case ({value} : {}) of {{ _ :: {name} => {body} }}", show(bound))
            }
            _ => format!("let {name} {annotation} = {value} in {}", self.with(bound).term(c, ty)),
        }
    }

    fn operation(&self, c: &mut Chooser, ty: Ty) -> String {
        let size = self.some_size(c);
        let vector = |c: &mut Chooser, size| {
            format!("({} : {})", self.term(c, Ty::Vect(size)), show(Ty::Vect(size)))
        };
        match (c.below(5), self.reduce(ty)) {
            (0, _) => {
                // Only a family that ignores its argument makes the guess well typed.
                let (family, given) = match self.slips(c, 3) {
                    true => (format!("{SLIP} Val"), Ty::Int),
                    false => (format!("(\\_ => {})", show(ty)), ty),
                };
                let value = self.term(c, given);
                format!("let given : {} = {value} in atFalse {family} given refl", show(given))
            }
            (1, Ty::Text) => format!("describe k {}", self.term(c, Ty::Kinded)),
            (2, Ty::Text) => {
                let (val, number) = (self.term(c, Ty::Val), self.term(c, Ty::Int));
                format!("showVal b {val} ++ showInt {number}")
            }
            (_, Ty::Text) => self.labelled(c),
            (1, Ty::Int) => format!("{} {}", c.pick(&["weigh", "sizeOf"]), vector(c, size)),
            (2, Ty::Int) if size.1 > 0 => format!("vlookup {} {}", size.1 - 1, vector(c, size)),
            (3, Ty::Int) => {
                let (n, xs) = (length(size), vector(c, size));
                let slip = format!("{SLIP} rewrite sym (plusZero {n}) in");
                let start = if self.slips(c, 2) { &slip } else { "" };
                format!("whenFull {n} {xs} ({start} \\_ => {})", self.term(c, Ty::Int))
            }
            (_, Ty::Int) => format!("{} - {}", self.term(c, ty), self.term(c, ty)),
            (_, Ty::Vect(Size(base, more @ 1..))) => {
                format!(
                    "{} :: {}",
                    self.term(c, Ty::Int),
                    self.term(c, Ty::Vect(Size(base, more - 1)))
                )
            }
            (_, Ty::Vect(Size(Some(n), 0))) => {
                format!("unpad n{n} (rewrite plusZero n{n} in {})", self.term(c, ty))
            }
            _ => format!("id {}", self.term(c, ty)),
        }
    }

    /// A text that is inferred in the first arm of a match, and used outside it.
    fn labelled(&self, c: &mut Chooser) -> String {
        let (outer, is_first) = (self.term(c, Ty::Text), std::cell::Cell::new(true));
        let arm = |scope: &Scope, c: &mut Chooser| match is_first.replace(false) {
            true if self.slips(c, 3) => format!("tagOf {SLIP} {}", scope.leaf(c, Ty::Text)),
            true => "tagOf text".into(),
            false => "Mark".into(),
        };
        format!("let text : String = {outer} in label ({})", self.branching(c, &arm))
    }
}

fn length(Size(base, more): Size) -> String {
    match base {
        None => more.to_string(),
        Some(var) if more == 0 => format!("n{var}"),
        Some(var) => format!("(plus {more} n{var})"),
    }
}

fn show(ty: Ty) -> String {
    match ty {
        Ty::Int => "Int".into(),
        Ty::Text => "String".into(),
        Ty::Bool => "Bool".into(),
        Ty::Coin => "Coin".into(),
        Ty::Kinded => "a".into(),
        Ty::Val => "Val b".into(),
        Ty::Vect(size) => format!("Vect Int {}", length(size)),
    }
}
