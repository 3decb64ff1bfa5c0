use std::fmt::Write;

use super::{after, assert_same};
use crate::ir::Program;
use crate::opt::TIDY;
use crate::opt::graph::Goal;

fn tidied(text: &str) -> Program {
    after(Goal::Readable, TIDY, text)
}

#[test]
fn known_constructors_and_closures_are_used_directly() {
    let actual = tidied(
        "fn add(a, b) { let c = int_add(a, b) return c }
         fn main(x) {
           let f = closure add(x)
           let two = int_add(1, 1)
           let p = Pair(f, two)
           case p { Pair(g, y) => { tail apply g(y) } }
         }",
    );
    let expected =
        "fn add(a, b) { let c = int_add(a, b) return c } fn main(x) { tail call add(x, 2) }";
    assert_same(actual, expected);
}

#[test]
fn unused_work_goes_unless_it_can_fail() {
    let actual = tidied(
        "fn main(x) { let a = int_div(x, 2) let b = int_div(2, x) let c = Pair(a, b) return x }",
    );
    assert_same(actual, "fn main(x) { let b = int_div(2, x) return x }");
}

#[test]
fn a_tag_is_threaded_to_its_arm() {
    let actual = tidied(
        "fn main(c, x) {
           join j(tag, value) {
             case tag { 0 => { let y = int_add(value, 1) return y } 1 => { fail value } }
           }
           case c { True => { jump j(0, x) } False => { jump j(1, \"no\") } }
         }",
    );
    assert_same(
        actual,
        "fn main(c, x) {
           case c { True => { let y = int_add(x, 1) return y } False => { fail \"no\" } }
         }",
    );
}

#[test]
fn a_loop_loses_the_store_that_it_only_hands_back() {
    let actual = tidied(
        "residual fn spin(i, kept, unused) -> 3 {
           case i {
             0 => { return (i, kept, unused) }
             _ => { let j = int_sub(i, 1) tail call spin(j, kept, unused) }
           }
         }
         fn main(n, k) {
           let (a, b, c) = call spin(n, k, n)
           let sum = int_add(a, b)
           return sum
         }",
    );
    assert_same(
        actual,
        "residual fn spin(i) {
           case i { 0 => { return i } _ => { let j = int_sub(i, 1) tail call spin(j) } }
         }
         fn main(n, k) { let a = call spin(n) let sum = int_add(a, k) return sum }",
    );
}

#[test]
fn parameters_that_are_always_equal_become_one() {
    let actual = tidied(
        "residual fn spin(a, b, c) { let u = put_text(b) let v = put_text(c) tail call spin(b, a, v) }
         fn main(x) { tail call spin(x, x, x) }",
    );
    assert_same(
        actual,
        "residual fn spin(a, c) { let u = put_text(a) let v = put_text(c) tail call spin(a, v) }
         fn main(x) { tail call spin(x, x) }",
    );
}

#[test]
fn a_closure_loses_what_it_captures_in_vain_but_keeps_its_token() {
    let actual = tidied(
        "residual fn say(env, text, ignored, token) { let u = put_text(text) return u }
         fn main(e, t) { let f = closure say(e, t) return f }",
    );
    assert_same(
        actual,
        "residual fn say(text, ignored, token) { let u = put_text(text) return u }
         fn main(e, t) { let f = closure say(t) return f }",
    );
}

#[test]
fn only_residuals_are_inlined_or_lose_parameters() {
    let actual = tidied(
        "fn first(a, b) { return a }
         residual fn once(a) { tail call first(a, a) }
         fn main(x) { let y = call once(x) let z = int_mul(y, y) return z }",
    );
    assert_same(
        actual,
        "fn first(a, b) { return a }
         fn main(x) { let y = call first(x, x) let z = int_mul(y, y) return z }",
    );
}

#[test]
fn an_allocation_sinks_into_the_arms_that_use_it() {
    let actual = tidied(
        "fn main(x) {
           let inner = Pair(x, x)
           let outer = Pair(inner, x)
           case x { 0 => { return outer } 1 => { return inner } _ => { return x } }
         }",
    );
    assert_same(
        actual,
        "fn main(x) {
           case x {
             0 => { let inner = Pair(x, x) let outer = Pair(inner, x) return outer }
             1 => { let other = Pair(x, x) return other }
             _ => { return x }
           }
         }",
    );
}

#[test]
fn a_long_chain_of_residuals_becomes_one_function() {
    const LENGTH: usize = 2000;
    let mut text = format!("residual fn f{LENGTH}(x, env) {{ return x }}");
    for index in (0..LENGTH).rev() {
        let next = index + 1;
        let branch = format!("case x {{ {index} => {{ jump j(7) }} _ => {{ jump j(x) }} }}");
        let rest = format!("join j(y) {{ tail call f{next}(y, env) }}");
        writeln!(text, "residual fn f{index}(x, env) {{ {rest} {branch} }}").unwrap();
    }
    let program = tidied(&(text + "fn main(x) { tail call f0(x, x) }"));
    assert_eq!(program.functions.len(), 1);
    assert_eq!(program.to_string().matches("case").count(), LENGTH);
}
