use super::source;
use crate::core::Context;
use crate::ir::parse;
use crate::syntax::Fixities;

fn printed(text: &str) -> String {
    source(&parse(text), &Context::default(), &Fixities::default(), None)
}

#[test]
fn failures_keep_their_order() {
    let program = |operands| {
        printed(&format!(
            "fn f(a, b) {{ let p = int_div(1, a) let q = int_div(1, b) let r = Pair({operands}) return r }}"
        ))
    };
    assert_eq!(program("p, q"), "f a b = (intDiv 1 a, intDiv 1 b);\n");
    assert_eq!(
        program("q, p"),
        "f a b =\n  let p = intDiv 1 a in\n  let q = intDiv 1 b in\n  (q, p);\n"
    );
}

#[test]
fn a_failure_does_not_pass_an_effect() {
    let text = r#"fn main(a, token) { let p = int_div(1, a) let u = put_text("x") return p }"#;
    let expected = "main a = do {\n  let p = intDiv 1 a;\n  putStr \"x\";\n  return p;\n};\n";
    assert_eq!(printed(text), expected);
}

#[test]
fn work_stays_outside_a_lambda() {
    let text = "lambda/1 inner(square, y) { let p = Pair(y, square) return p }
        fn f(x) { let square = int_mul(x, x) let g = closure inner(square) return g }";
    assert_eq!(printed(text), "f x =\n  let square = intMul x x in\n  \\y => (y, square);\n");
}

#[test]
fn a_join_is_an_expression_unless_a_path_goes_round_it() {
    let program = |other| {
        printed(&format!(
            "fn f(c) {{
               join j(n) {{ let p = Pair(n, n) return p }}
               case c {{ True => {{ jump j(1) }} False => {{ {other} }} }}
             }}"
        ))
    };
    assert_eq!(program("jump j(2)"), "f c =\n  let n = if c then 1 else 2 in\n  (n, n);\n");
    assert_eq!(
        program("return c"),
        "f c =\n  let next n = (n, n) in\n  if c then next 1 else c;\n"
    );
}

#[test]
fn deep_code_has_bounded_indentation() {
    let depth = 300;
    let opening = "case n { 0 => { return 0 } _ => { ".repeat(depth);
    let text = printed(&format!("fn f(n) {{ {opening} return 1 {} }}", "} } ".repeat(depth)));
    assert_eq!(text.matches("case").count(), depth);
    assert!(text.lines().all(|line| line.len() <= 100));
}

#[test]
fn nested_cases_are_clauses_with_nested_patterns() {
    let text = "data None/0 | Some/1
        fn f(p, other) {
          join otherwise() { return other }
          case p {
            Pair(a, b) => {
              case a {
                None => { jump otherwise() }
                Some(n) => { case n { 1 => { return b } _ => { jump otherwise() } } }
              }
            }
          }
        }";
    assert_eq!(printed(text), "f (Some 1, b) _ = b;\nf _ other = other;\n");
}

#[test]
fn a_fallback_is_not_moved_past_a_row_that_would_catch_it() {
    let text = "fn f(n) {
          join otherwise() { return 0 }
          case n { 1 => { jump otherwise() } 2 => { jump otherwise() } _ => { return 5 } }
        }";
    assert!(printed(text).contains("1 => next ();"), "{}", printed(text));
}
