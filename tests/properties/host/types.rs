//! The types of host programs.

use crate::choices::Chooser;

#[derive(Clone, PartialEq)]
pub enum Ty {
    Int,
    Bool,
    Text,
    Float,
    Nat,
    Tree,
    Packed,
    List(Box<Ty>),
    Maybe(Box<Ty>),
    Pair(Box<Ty>, Box<Ty>),
    /// A record with a strict field, a lazy one, and two that depend on each other.
    Crate(Box<Ty>, Box<Ty>),
    Function(Box<Ty>, Box<Ty>),
    Action(Box<Ty>),
}

impl Ty {
    pub fn any(c: &mut Chooser, depth: u32) -> Ty {
        c.part(|c| {
            let sub = |c: &mut Chooser| Box::new(Ty::any(c, depth - 1));
            match c.below(if depth == 0 { 11 } else { 21 }) {
                0..=4 => Ty::Int,
                5 => Ty::Bool,
                6 => Ty::Text,
                7 => Ty::Float,
                8 => Ty::Nat,
                9 => Ty::Tree,
                10 => Ty::Packed,
                11 | 18 => Ty::List(sub(c)),
                12 => Ty::Maybe(sub(c)),
                13 => Ty::Pair(sub(c), sub(c)),
                19 | 20 => Ty::Crate(sub(c), sub(c)),
                14 | 15 => Ty::Function(sub(c), sub(c)),
                _ => Ty::Action(sub(c)),
            }
        })
    }

    /// A tag of `Packed`, and the type that it stands for.
    pub fn carried(c: &mut Chooser) -> (&'static str, Ty) {
        let (list, function) = (Ty::Int.list(), Ty::Int.to(&Ty::Int));
        c.pick(&[
            ("AsInt", Ty::Int),
            ("AsFloat", Ty::Float),
            ("AsList", list),
            ("AsFunction", function),
        ])
    }

    pub fn list(&self) -> Ty {
        Ty::List(Box::new(self.clone()))
    }

    pub fn action(&self) -> Ty {
        Ty::Action(Box::new(self.clone()))
    }

    pub fn to(&self, result: &Ty) -> Ty {
        Ty::Function(Box::new(self.clone()), Box::new(result.clone()))
    }

    /// A function from this type to text, unless it holds a function or an action.
    pub fn show(&self) -> Option<String> {
        Some(match self {
            Ty::Text => "id".into(),
            Ty::List(item) => format!("(showList {})", item.show()?),
            Ty::Maybe(item) => format!("(showMaybe {})", item.show()?),
            Ty::Pair(left, right) => format!("(showPair {} {})", left.show()?, right.show()?),
            Ty::Crate(near, far) => format!("(showCrate {} {})", near.show()?, far.show()?),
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
            Ty::Packed => f.write_str("Packed"),
            Ty::List(item) => write!(f, "(List {item})"),
            Ty::Maybe(item) => write!(f, "(Maybe {item})"),
            Ty::Pair(left, right) => write!(f, "({left} & {right})"),
            Ty::Crate(near, far) => write!(f, "(Crate {near} {far})"),
            Ty::Function(param, result) => write!(f, "({param} -> {result})"),
            Ty::Action(result) => write!(f, "(IO {result})"),
        }
    }
}
