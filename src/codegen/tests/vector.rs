//! Vectorised loops must give what the reference evaluator gives.

use super::*;

/// Runs `body` for `i` from 0 while `test` holds, over `a` and `b`, for many lengths and offsets.
/// The arrays are the same one when `alias` is 1.
fn is_vectorised(test: &str, body: &str) -> bool {
    let calls = [0, 1, 7, 8, 9, 17, 40].into_iter().flat_map(|n| {
        [(0, 0), (0, 1), (1, 0), (0, 2), (3, 0), (0, 9)].into_iter().flat_map(move |(p, q)| {
            [0, 1].map(|alias| format!("let total = call trial({alias}, {n}, {p}, {q}, total)"))
        })
    });
    let text = format!(
        "fn fill(a, i) {{ case i {{ 64 => {{ return a }} _ => {{
           let x = int_to_float(i) let u = words_write_float(a, i, x)
           let j = int_add(i, 1) tail call fill(a, j) }} }} }}
         fn digest(a, i, total) {{ case i {{ 64 => {{ return total }} _ => {{
           let x = words_read_float(a, i) let y = float_mul(x, 1000.0) let n = float_to_int(y)
           let m = int_mul(total, 31) let s = int_add(m, n) let j = int_add(i, 1)
           tail call digest(a, j, s) }} }} }}
         fn work(a, b, n, p, q, first, zero) {{ loop again(i, sum) {{
           let more = {test}
           case more {{ False => {{ return sum }} True => {{
             let to = int_add(p, i) let from = int_add(i, q) let size = words_length(a)
             let fits = int_below(to, size)
             case fits {{ False => {{ fail \"range\" }} True => {{
               {body} let j = int_add(i, 1) jump again(j, sum) }} }} }} }} }}
           jump again(first, zero) }}
         fn trial(alias, n, p, q, total) {{
           let a = words_new(64) let a = call fill(a, 0)
           join go(b) {{
             let sum = call work(a, b, n, p, q, 0, 0.0) let u = words_write_float(a, 63, sum)
             tail call digest(a, 0, total) }}
           case alias {{ 1 => {{ jump go(a) }} _ => {{
             let c = words_new(64) let c = call fill(c, 0) jump go(c) }} }} }}
         fn main(token) {{ let total = arg_count() {} let text = show_int(total)",
        calls.collect::<Vec<_>>().join(" ")
    );
    let program = agrees_with_evaluator(&text, |_| ());
    emit(&program, &Options::default(), Listing::Clif).unwrap().contains("f64x2")
}

const AXPY: &str = "let x = words_read_float(b, from) let y = words_read_float(a, to)
    let z = float_mul(x, 0.3) let w = float_add(y, z) let u = words_write_float(a, to, w)";

#[test]
fn overlapping_ranges_give_the_scalar_result() {
    for test in ["int_lt(i, n)", "int_le(i, n)", "int_ne(i, n)", "int_gt(n, i)", "int_below(i, n)"]
    {
        assert!(is_vectorised(test, AXPY), "{test}");
    }
}

#[test]
fn an_element_that_is_read_on_every_trip_may_be_overwritten() {
    let body = "let k = words_read_float(b, q) let y = words_read_float(a, to)
        let w = float_add(y, k) let u = words_write_float(a, to, w)";
    assert!(is_vectorised("int_lt(i, n)", body));
}

#[test]
fn a_sum_keeps_its_order() {
    assert!(!is_vectorised("int_lt(i, n)", &format!("{AXPY} let sum = float_add(sum, w)")));
}

#[test]
fn a_failing_check_is_not_skipped() {
    let text = "fn clear(a, i) {
        let size = words_length(a) let fits = int_below(i, size)
        case fits { False => { let at = show_int(i) fail at } True => {
          let u = words_write_float(a, i, 0.0) let j = int_add(i, 1) tail call clear(a, j) } } }
      fn main(token) { let a = words_new(37) tail call clear(a, 0) }";
    assert_eq!(failure(text), "error: 37\n");
}
