use super::{after, assert_same};
use crate::ir::Program;
use crate::opt::graph::Goal;
use crate::opt::*;

fn with(passes: &[Pass], text: &str) -> Program {
    after(Goal::Fast, passes, text)
}

/// The text of a program after every pass.
fn optimised(text: &str) -> String {
    with(OPTIMISE, text).to_string()
}

#[test]
fn mutual_tail_calls_become_one_loop() {
    let actual = with(
        passes![Program contify],
        "fn even(n) { case n { 0 => { return True } _ => { let m = int_sub(n, 1) tail call odd(m) } } }
         fn odd(n) { case n { 0 => { return False } _ => { let m = int_sub(n, 1) tail call even(m) } } }
         fn main(n) { tail call even(n) }",
    );
    assert_same(
        actual,
        "fn main(start) {
           loop j(n) {
             case n {
               0 => { return True }
               _ => {
                 let m = int_add(n, -1)
                 case m { 0 => { return False } _ => { let k = int_add(n, -2) jump j(k) } }
               }
             }
           }
           jump j(start)
         }",
    );
}

#[test]
fn a_noinline_function_stays_a_call() {
    let text = optimised(
        "noinline fn once(n) { let m = int_mul(n, n) return m }
         noinline fn last(n) { let m = int_add(n, 1) return m }
         fn main(n) { let m = call once(n) tail call last(m) }",
    );
    assert!(text.contains("call once(") && text.contains("call last("), "{text}");
}

#[test]
fn a_cycle_with_two_ways_in_keeps_its_tail_calls() {
    let text = "fn a(n) { let u = put_text(n) tail call b(n) }
                fn b(n) { let u = put_text(\"b\") tail call a(n) }
                fn main(c, n) { case c { True => { tail call a(n) } False => { tail call b(n) } } }";
    assert_same(with(passes![Program contify], text), text);
}

#[test]
fn map_is_copied_for_a_known_function() {
    let text = optimised(
        "data Nil/0 | Cons/2
         fn map(f, xs) {
           case xs {
             Nil => { return Nil }
             Cons(x, rest) => {
               let y = apply f(x) let ys = call map(f, rest) let list = Cons(y, ys) return list
             }
           }
         }
         fn add(a, b) { let c = int_add(a, b) return c }
         fn scale(a, b) { let c = int_mul(a, b) return c }
         fn main(n, xs) {
           let f = closure add(n) let g = closure scale(n)
           let ys = call map(f, xs) tail call map(g, ys)
         }",
    );
    assert!(!text.contains("closure") && !text.contains("apply"), "{text}");
}

#[test]
fn a_returned_closure_that_is_applied_at_once_is_never_built() {
    let text = optimised(
        "fn id(x) { return x }
         fn twice(f, x) { let y = int_add(x, x) tail apply f(y) }
         fn pick(n) {
           case n {
             0 => { let f = closure id() return f }
             _ => { let m = int_sub(n, 1) let g = call pick(m) let f = closure twice(g) return f }
           }
         }
         fn main(n, x) { let f = call pick(n) tail apply f(x) }",
    );
    assert!(!text.contains("closure"), "{text}");
}

#[test]
fn pairs_are_passed_and_returned_as_their_fields() {
    let text = optimised(
        "fn step(n, p) {
           case n {
             0 => { return p }
             _ => {
               let m = int_sub(n, 1)
               let q = call step(m, p)
               case q { Pair(a, b) => { let c = int_add(a, b) let r = Pair(b, c) return r } }
             }
           }
         }
         fn main(n, x) { let p = Pair(x, n) let q = call step(n, p) case q { Pair(a, b) => { return a } } }",
    );
    assert!(!text.contains("Pair"), "{text}");
}

#[test]
fn a_pair_that_every_trip_stores_is_built_once() {
    let text = "fn fill(r, p) {
                  let u = ref_write(r, p)
                  case p { Pair(a, b) => { let v = put_text(a) tail call fill(r, p) } }
                }
                fn main(r, x) { let p = Pair(x, x) tail call fill(r, p) }";
    assert_same(with(passes![Program unbox], text), text);
}

#[test]
fn a_local_cell_becomes_a_parameter_and_one_that_escapes_stays() {
    let actual = with(
        passes![Function cells],
        "fn main(c) {
           let local = words_new(2)
           let shared = ref_new(0)
           join j() { let x = words_read_float(local, 1) let u = ref_write(shared, x) return shared }
           case c { True => { let u = words_write_float(local, 1, 2.5) jump j() } False => { jump j() } }
         }",
    );
    assert_same(
        actual,
        "fn main(c) {
           let shared = ref_new(0)
           join j(x) { let u = ref_write(shared, x) return shared }
           case c { True => { jump j(2.5) } False => { jump j(0.0) } }
         }",
    );
}

#[test]
fn a_delay_that_is_forced_at_once_is_a_call() {
    let actual = with(
        passes![Function sink, Program strictness],
        "fn risky(x) { let y = int_div(1, x) return y }
         fn main(c, x) {
           let d = delay risky(x)
           case c { True => { let v = force d return v } False => { return 0 } }
         }",
    );
    assert_same(
        actual,
        "fn risky(x) { let y = int_div(1, x) return y }
         fn main(c, x) { case c { True => { tail call risky(x) } False => { return 0 } } }",
    );
}

#[test]
fn a_product_is_accumulated_but_a_difference_is_not() {
    let recursion = |operation: &str| {
        let text = format!(
            "fn f(n) {{
               case n {{
                 0 => {{ return 1 }}
                 _ => {{ let m = int_sub(n, 1) let r = call f(m) let s = {operation} return s }}
               }}
             }}"
        );
        optimised(&text).contains("call")
    };
    assert!(!recursion("int_mul(n, r)"));
    assert!(!recursion("int_sub(r, n)"));
    assert!(recursion("int_sub(n, r)"));
    assert!(recursion("int_mul(r, r)"));
}

#[test]
fn a_counted_loop_gets_a_copy_without_checks_or_invariant_work() {
    let text = optimised(
        "fn main(a, base, n) {
           loop j(i) {
             let more = int_lt(i, n)
             case more {
               False => { return II }
               True => {
                 let k = int_add(base, i)
                 let length = words_length(a)
                 let fits = int_below(k, length)
                 case fits {
                   False => { fail \"index\" }
                   True => { let u = words_write_float(a, k, 1.0) let next = int_add(i, 1) jump j(next) }
                 }
               }
             }
           }
           jump j(0)
         }",
    );
    let fast = text.rsplit("loop").next().unwrap();
    assert!(fast.contains("words_write_float") && !fast.contains("int_below"), "{text}");
    assert_eq!(text.matches("words_length").count(), 1, "{text}");
}

#[test]
fn comparisons_with_constants_become_one_case() {
    let actual = with(
        passes![Function switch],
        "fn main(x) {
           let a = int_eq(x, 1)
           case a { True => { return 10 } False => {
             let b = int_eq(2, x)
             case b { True => { return 20 } False => {
               let c = int_eq(x, 3)
               case c { True => { return 30 } False => { return 0 } }
             } }
           } }
         }",
    );
    assert_same(
        actual,
        "fn main(x) {
           case x { 1 => { return 10 } 2 => { return 20 } 3 => { return 30 } _ => { return 0 } }
         }",
    );
}

#[test]
fn a_parameter_that_holds_values_of_several_types_stays_boxed() {
    let text = "data None/0 | Some/2
                fn first(is_pair, v) {
                  case is_pair {
                    True => { case v { Pair(a, b) => { return a } } }
                    False => { case v { None => { return 0 } Some(a, b) => { return b } } }
                  }
                }
                fn main(x) {
                  let p = Pair(x, x) let a = call first(True, p)
                  let s = Some(a, a) tail call first(False, s)
                }";
    assert_same(with(passes![Program unbox], text), text);
}
