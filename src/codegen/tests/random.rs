//! Random well-typed programs, whose native code must agree with the reference evaluator and free
//! all that it allocates.

use std::fmt::Write;

use fastrand::Rng;

/// Matching `Tree` in nested patterns exercises reuse, and `Any` makes a class of mixed values.
/// `Knot` and `Hook` let a cell hold itself.
const PRELUDE: &str = "data Leaf/0 | Node/3 | Tip/1 | Mark/3 | Real/1 | Flag/1 | Knot/1 | Hook/1
data Any/1
fn hide(x) { let any = Any(x) tail call reveal(any) }
fn reveal(any) { case any { Any(x) => { return x } } }
fn mix(a, b) { let c = int_mul(a, 1000003) let d = int_add(c, b) return d }
fn digest(tree) { case tree {
  Leaf => { return 1 }
  Tip(n) => { return n }
  Real(x) => { let n = float_to_int(x) return n }
  Flag(b) => { case b { True => { return 2 } False => { return 3 } } }
  Knot(cell) => { let inner = ref_read(cell) case inner { Tip(n) => { return n } _ => { return 4 } } }
  Hook(f) => { let g = apply f(1) return 5 }
  Node(l, text, r) => {
    let a = call digest(l) let b = text_length(text) let c = call digest(r) let e = text_byte(text, 1)
    let d = call mix(a, b) let f = call mix(d, e) tail call mix(f, c) }
  Mark(n, inner, x) => {
    let a = call digest(inner) let b = float_to_int(x) let c = call mix(a, b) tail call mix(c, n) } } }
fn graft(n, tree) { let mark = Mark(n, tree, 0.5) return mark }
fn flag(n) { let b = int_lt(n, 1) let tree = Flag(b) return tree }
fn same(x) { return x }
const built() { let text = show_int(5) let tree = Node(Leaf, text, Leaf) return tree }
const fixed() { let tip = Tip(4) let tree = Node(tip, \"ab\", Leaf) return tree }
";

const FUNCTIONS: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Int,
    Float,
    Text,
    Tree,
    /// A reference to a tree.
    Cell,
    /// A tree that may be delayed.
    Lazy,
    /// From a tree to a tree.
    Unary,
    /// From an integer and a tree to a tree.
    Binary,
}

use Type::*;

const TYPES: [Type; 12] =
    [Int, Int, Float, Text, Tree, Tree, Tree, Tree, Cell, Lazy, Unary, Binary];

struct Generator {
    rng: Rng,
    text: String,
    names: usize,
    /// The parameters of each function after its fuel. The last two are an `Int` and a `Tree`.
    signatures: Vec<Vec<Type>>,
    scope: Vec<(String, Type)>,
    joins: Vec<(String, Vec<Type>)>,
    may_call: bool,
}

impl Generator {
    fn write(&mut self, text: impl AsRef<str>) {
        let _ = writeln!(self.text, "{}", text.as_ref());
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("x{}", self.names)
    }

    fn binders(&mut self, types: &[Type]) -> String {
        let names: Vec<String> = types.iter().map(|_| self.name()).collect();
        self.scope.extend(names.iter().cloned().zip(types.iter().copied()));
        names.join(", ")
    }

    fn types(&mut self, most: usize) -> Vec<Type> {
        (0..self.rng.usize(..=most)).map(|_| TYPES[self.rng.usize(..TYPES.len())]).collect()
    }

    fn bind(&mut self, of: Type, expr: &str) -> String {
        let name = self.binders(&[of]);
        self.write(format!("let {name} = {expr}"));
        name
    }

    /// Mostly a recent variable.
    fn atom(&mut self, of: Type) -> String {
        let found: Vec<_> = self.scope.iter().rev().filter(|var| var.1 == of).take(4).collect();
        if !found.is_empty() && self.rng.u8(..8) > 0 {
            return found[self.rng.usize(..found.len())].0.clone();
        }
        match of {
            Int => ["0", "3", "-4611686018427387905"][self.rng.usize(..3)].to_owned(),
            Float => ["2.5", "1e200"][self.rng.usize(..2)].to_owned(),
            Text => "\"t\"".to_owned(),
            Tree | Lazy => "Leaf".to_owned(),
            Cell => self.bind(Cell, "ref_new(Leaf)"),
            Unary => self.bind(Unary, "closure same()"),
            Binary => self.bind(Binary, "closure graft()"),
        }
    }

    fn atoms(&mut self, types: &[Type]) -> String {
        types.iter().map(|&of| self.atom(of)).collect::<Vec<_>>().join(", ")
    }

    /// A function applied to all but its last `lacking` arguments.
    fn application(&mut self, lacking: usize) -> String {
        let function = self.rng.usize(..FUNCTIONS);
        let params = self.signatures[function].clone();
        let args = self.atoms(&params[..params.len() - lacking]);
        format!("f{function}(less{}{args})", if args.is_empty() { "" } else { ", " })
    }

    fn statement(&mut self) {
        let any = TYPES[self.rng.usize(..TYPES.len())];
        let (of, head, params): (Type, &str, &[Type]) = match self.rng.u8(..34) {
            0..4 => (Tree, "Node", &[Tree, Text, Tree]),
            4 => (Tree, "Tip", &[Int]),
            5 | 6 => (Tree, "Mark", &[Int, Tree, Float]),
            7 => (Int, "call mix", &[Int, Int]),
            8 => (Int, "call digest", &[Tree]),
            9 => (Text, "show_int", &[Int]),
            10 => (Text, "text_append", &[Text, Text]),
            11 => (Float, "float_mul", &[Float, Float]),
            12 => (Tree, "ref_read", &[Cell]),
            13 => (Cell, "ref_new", &[Tree]),
            14 => (any, "call hide", &[any]),
            28 => (Tree, "Real", &[Float]),
            29 => (Tree, "call flag", &[Int]),
            30 | 31 => (Tree, "Knot", &[Cell]),
            32 => (Tree, "Hook", &[Binary]),
            choice => return self.special_statement(choice),
        };
        let args = self.atoms(params);
        self.bind(of, &format!("{head}({args})"));
    }

    fn special_statement(&mut self, choice: u8) {
        let (of, expr) = match choice {
            15 | 33 => {
                let (name, args) = (self.name(), self.atoms(&[Cell, Tree]));
                return self.write(format!("let {name} = ref_write({args})"));
            }
            24 => {
                let (length, fill) = (["2", "300"][self.rng.usize(..2)], self.atom(Tree));
                let (slots, unit, value) = (self.name(), self.name(), self.atom(Tree));
                self.write(format!("let {slots} = slots_new({length}, {fill})"));
                self.write(format!("let {unit} = slots_write({slots}, 1, {value})"));
                (Tree, format!("slots_read({slots}, {})", self.rng.u8(..2)))
            }
            25 => {
                let (cell, unit) = (self.atom(Cell), self.name());
                self.bind(Tree, &format!("ref_read({cell})"));
                let value = self.atom(Tree);
                return self.write(format!("let {unit} = ref_write({cell}, {value})"));
            }
            16 => (Tree, format!("force {}", self.atom(Lazy))),
            17 => [(Tree, "constant built"), (Tree, "constant fixed"), (Lazy, "delay built()")]
                .map(|(of, expr)| (of, expr.to_owned()))[self.rng.usize(..3)]
            .clone(),
            18 => (Unary, format!("apply {}({})", self.atom(Binary), self.atom(Int))),
            _ if !self.may_call => return,
            19 => (Tree, format!("apply {}({})", self.atom(Unary), self.atom(Tree))),
            20 => (Tree, format!("apply {}({})", self.atom(Binary), self.atoms(&[Int, Tree]))),
            21 => (Lazy, format!("delay {}", self.application(0))),
            22 => (Unary, format!("closure {}", self.application(1))),
            23 => (Binary, format!("closure {}", self.application(2))),
            _ => (Tree, format!("call {}", self.application(0))),
        };
        self.bind(of, &expr);
    }

    fn scoped(&mut self, body: impl FnOnce(&mut Self)) {
        let (vars, joins) = (self.scope.len(), self.joins.len());
        body(self);
        self.scope.truncate(vars);
        self.joins.truncate(joins);
    }

    fn block(&mut self, depth: usize) {
        (0..self.rng.u8(..4)).for_each(|_| self.statement());
        match if depth == 0 { 9 } else { self.rng.u8(..9) } {
            0..4 => self.match_tree(depth - 1),
            4 => {
                let number = self.atom(Int);
                let bit = self.bind(Int, &format!("int_and({number}, 1)"));
                self.write(format!("case {bit} {{"));
                self.arm("0", &[], depth - 1);
                self.arm("_", &[], depth - 1);
                self.write("}");
            }
            5 | 6 => self.join(depth - 1),
            7 => self.counted_loop(depth - 1),
            _ => self.leave(),
        }
    }

    fn arm(&mut self, head: &str, fields: &[Type], depth: usize) {
        self.scoped(|this| {
            let fields = if fields.is_empty() {
                String::new()
            } else {
                format!("({})", this.binders(fields))
            };
            this.write(format!("{head}{fields} => {{"));
            this.block(depth);
            this.write("}");
        });
    }

    fn match_tree(&mut self, depth: usize) {
        let tree = self.atom(Tree);
        self.write(format!("case {tree} {{"));
        self.arm("Node", &[Tree, Text, Tree], depth);
        match self.rng.u8(..6) {
            3 => self.arm("Real", &[Float], depth),
            4 => self.arm("Knot", &[Cell], depth),
            0 => self.arm("Leaf", &[], 0),
            1 => self.arm("Mark", &[Int, Tree, Float], depth),
            2 => self.arm("Tip", &[Int], depth),
            _ => {}
        }
        self.arm("_", &[], depth / 2);
        self.write("}");
    }

    fn join(&mut self, depth: usize) {
        let (label, types) = (self.name(), self.types(3));
        self.scoped(|this| {
            let params = this.binders(&types);
            this.write(format!("join {label}({params}) {{"));
            this.block(depth);
            this.write("}");
        });
        self.joins.push((label, types));
        self.block(depth);
    }

    /// A loop that goes round at most three times. Its body sees it as one more join point.
    fn counted_loop(&mut self, depth: usize) {
        let (label, turns, fewer) = (self.name(), self.name(), self.name());
        let types = [self.types(2), vec![Tree]].concat();
        self.scoped(|this| {
            let params = this.binders(&types);
            this.write(format!("loop {label}({turns}, {params}) {{ case {turns} {{"));
            this.arm("0", &[], depth / 2);
            this.write(format!("_ => {{ let {fewer} = int_sub({turns}, 1)"));
            this.joins.push((format!("{label}({fewer}, "), types.clone()));
            this.block(depth);
            this.write("} } }");
        });
        let args = self.atoms(&types);
        self.write(format!("jump {label}(3, {args})"));
    }

    fn leave(&mut self) {
        let choice = self.rng.u8(..8);
        let exit = if !self.joins.is_empty() && choice > 0 {
            let back = self.rng.usize(..self.joins.len()).min(self.rng.usize(..2));
            let (label, types) = self.joins[self.joins.len() - 1 - back].clone();
            let opening = if label.contains('(') { "" } else { "(" };
            format!("jump {label}{opening}{})", self.atoms(&types))
        } else if self.may_call && choice < 2 {
            format!("tail call {}", self.application(0))
        } else if self.may_call && choice < 3 {
            format!("tail apply {}({})", self.atom(Unary), self.atom(Tree))
        } else if self.may_call && choice < 6 {
            let (others, call) = (self.atoms(&[Text, Tree]), self.application(0));
            let inner = self.bind(Tree, &format!("call {call}"));
            format!("return {}", self.bind(Tree, &format!("Node({inner}, {others})")))
        } else {
            let fields = self.atoms(&[Tree, Text, Tree]);
            let built = self.bind(Tree, &format!("Node({fields})"));
            format!("return {}", if self.rng.bool() { built } else { self.atom(Tree) })
        };
        self.write(exit);
    }

    fn function(&mut self, index: usize) {
        self.scoped(|this| {
            let params = this.binders(&this.signatures[index].clone());
            this.write(format!("fn f{index}(fuel, {params}) {{ case fuel {{"));
            this.may_call = false;
            this.arm("0", &[], 1);
            this.may_call = true;
            this.write("_ => { let less = int_sub(fuel, 1)");
            this.block(4);
            this.write("} } }");
        });
    }
}

/// A program that lacks its ending: the digest of its results is in `text`.
fn generate(seed: u64) -> String {
    let (names, signatures, scope, joins, may_call) = Default::default();
    let (rng, text) = (Rng::with_seed(seed), PRELUDE.to_owned());
    let mut generator = Generator { rng, text, names, signatures, scope, joins, may_call };
    generator.signatures =
        (0..FUNCTIONS).map(|_| [generator.types(5), vec![Int, Tree]].concat()).collect();
    (0..FUNCTIONS).for_each(|index| generator.function(index));
    generator.write("fn main(token) { let less = int_add(1, 1) let total = arg_count()");
    for _ in 0..5 {
        (0..5).for_each(|_| generator.statement());
        let call = generator.application(0);
        let tree = generator.bind(Tree, &format!("call {call}"));
        generator
            .write(format!("let part = call digest({tree}) let total = call mix(total, part)"));
    }
    generator.text + "let text = show_int(total)"
}

/// `RESIDUA_SEEDS` asks for more programs.
#[test]
fn native_code_agrees_with_the_evaluator() {
    let seeds = std::env::var("RESIDUA_SEEDS").map_or(40, |count| count.parse().unwrap());
    for seed in 0..seeds {
        println!("seed {seed}");
        // The optimiser brings shapes of its own, such as several results and peeled loops.
        let prepare =
            [|_: &mut _| (), |it: &mut _| drop(crate::opt::optimise(it))][seed as usize % 2];
        super::agrees_with_evaluator(&generate(seed), prepare);
    }
}
