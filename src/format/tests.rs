use super::format;
use crate::diagnostic::FileId;
use crate::syntax::{self, Fixities, Surroundings};

#[track_caller]
fn formats(text: &str, expected: &str) {
    let expected = expected.trim_start_matches('\n');
    assert_eq!(format(text).unwrap(), expected);
    assert_eq!(format(expected).unwrap(), expected);
}

/// Checks that some text is in the standard style, however its lines are indented.
#[track_caller]
fn keeps(text: &str) {
    let squeezed = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "));
    formats(&squeezed.collect::<Vec<_>>().join("\n\t"), text);
}

#[test]
fn clauses_arms_and_constructors_line_up() {
    keeps(
        "
data Ty = TyInt | TyFun Ty Ty;
data Shape =
    Circle    Int
  | Rectangle Int Int;
data Phase = Ready
           | Waiting Nat;

using (G : Vect Ty n) {
  data Expr : Ty -> Set where
      Val  : Int -> Expr TyInt
      ||| A function.
    | (:>) : Expr a -> Expr b ->
             Expr (TyFun a b);

  eval : Expr t [static] -> Int;
  eval (Val x)  = x;
  eval (a :> b) = case eval a of {
    0     => -1;
    other => other - 1;
  };
  eval wrong impossible;
}

O +++ m   = m;
S k +++ m = S (k +++ m);
dsl expr { lambda = Lam; variable = Var }
next = 1;
",
    );
}

#[test]
fn a_continued_line_follows_the_structure() {
    keeps(
        r"
walk x y =
  let (a, b) = split x in
  if a then first a
  else if b then second (\z =>
    z + 1)
  else combine [a,
                b]
               (do { put a;
                     put b });
atom = labelled (
      number
  <|> name);
long : Int -> Int
    -> Int;
",
    );
}

#[test]
fn records_local_definitions_and_patterns() {
    keeps(
        "
record Point = MkPoint { x, y : Int };
record Stack a = MkStack {
  depth    : Nat,
  contents : Vect a depth [lazy],
};
noinline push : {n : Nat} -> Stack a [shaped] -> Stack a;
push {n} s@(MkStack { depth = O }) = { s with depth = (top s).depth, contents = f . g };
size (Leaf x | Twig x) = go x where {
  go : Nat -> Int;
  go O     = 0;
  go (S k) = case k of { O | S O => 1; _ => 2 };
};
",
    );
}

#[test]
fn spacing_and_punctuation() {
    formats(
        "\n\nf:Int[ static ]->Int;f x=g{ n=1 }( \\ a,b=>a+ - b )[ 1,2 ]( - )x -1 ;\n\n\n\ng = do\n{\n\n a\n ; b; c\n\n};",
        "f : Int [static] -> Int;\nf x = g {n = 1} (\\a, b => a + -b) [1, 2] (-) x - 1;\n\ng = do {\n  a;\n  b;\n  c\n};\n",
    );
    formats("data T = A |\n B |\n C;", "data T = A\n       | B\n       | C;\n");
    formats("record R = C\n{ a : A\n, b : B\n};", "record R = C {\n  a : A,\n  b : B\n};\n");
    formats(" \n", "");
}

#[test]
fn comments_stay_where_they_are() {
    keeps(
        "#!/usr/bin/env residua
||| A heading, which the gap keeps from being documentation.

||| Documentation.
f = do {
  -- Before.
  one;              -- After,
  two {- ! -} 2;    -- and lined up.
  -- Last.
};
-- The end.
",
    );
    formats(
        "  {- kept\n     as it is -}\ns = \"a\\\n     b\" ;",
        "{- kept\n     as it is -}\ns = \"a\\\n     b\";\n",
    );
}

#[test]
fn a_long_line_is_broken_from_the_outside() {
    let (a, b) = ("a".repeat(70), "b".repeat(70));
    formats(&format!("f = do {{ {a}; {b} }};"), &format!("f = do {{\n  {a};\n  {b}\n}};\n"));
    formats(
        &format!("f = if c then {a} else {b};"),
        &format!("f =\n  if c then {a}\n  else {b};\n"),
    );
    formats(&format!("f : {a} -> {b};"), &format!("f : {a} ->\n    {b};\n"));
}

#[test]
fn deep_nesting_takes_linear_room() {
    for open in ["(f\n", "Cons 1 (", "(do {\n"] {
        let close = if open.contains('{') { "})" } else { ")" };
        let text = format!("x = {}y{};", open.repeat(500), close.repeat(500));
        assert!(format(&text).unwrap().len() < 500 * 200);
    }
}

/// The syntax tree of a text without its places, if it has no syntax error.
fn tree(text: &str) -> Option<String> {
    let surroundings = Surroundings {
        fixities: &Fixities::default(),
        embed: &|_| Ok(String::new()),
        interactive: false,
    };
    let parsed = syntax::parse(&syntax::lex(FileId(0), text), surroundings);
    let shown = format!("{:?}", parsed.module);
    let pieces = shown.split("Span {").map(|piece| piece.split_once('}').map_or(piece, |it| it.1));
    parsed.errors.is_empty().then(|| pieces.collect())
}

/// The same tokens, with line breaks and comments in odd places.
fn scrambled(text: &str, random: &mut fastrand::Rng) -> String {
    let (mut scrambled, mut done) = (String::new(), 0);
    for token in syntax::lex(FileId(0), text).tokens {
        let gap = &text[done..token.span.start as usize];
        let odd = ["\n\t\t\t\t\t\t\t\t\t", " -- odd\n\t\t\t\t\t\t\t\t\t", " {- odd -} ", " "];
        let is_free = !gap.is_empty() && gap.trim().is_empty() || token.kind.is_closer();
        let odd = odd.get(random.usize(..12)).filter(|_| is_free && gap.trim().is_empty());
        scrambled.extend([odd.unwrap_or(&gap), token.text]);
        done = token.span.end as usize;
    }
    scrambled
}

#[test]
fn any_layout_keeps_its_tree_and_settles_at_once() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = walkdir::WalkDir::new(root.join("tests/programs")).sort_by_file_name();
    let files =
        files.into_iter().flatten().filter(|it| it.path().extension() == Some("rsd".as_ref()));
    let (mut random, mut tried) = (fastrand::Rng::with_seed(0), 0);
    for file in files {
        let text = std::fs::read_to_string(file.path()).unwrap_or_default();
        let text = scrambled(&syntax::unify_line_ends(text), &mut random);
        let Some(before) = tree(&text).filter(|_| text.len() < 20_000) else { continue };
        let formatted = format(&text).unwrap_or_else(|| panic!("a token changed in\n{text}"));
        assert!(tree(&formatted) == Some(before), "the tree changed in\n{formatted}");
        assert_eq!(format(&formatted).unwrap(), formatted);
        assert_eq!(formatted.matches("odd").count(), text.matches("odd").count());
        tried += 1;
    }
    assert!(tried > 100, "only {tried} programs parsed");
}
