//! Each pass has an example on which it fires.

use std::collections::HashSet;

use super::after;
use crate::opt::graph::Goal;
use crate::opt::{OPTIMISE, TIDY};

/// A loop that counts `i` up to `n` and adds up a term, with more `let`s at its start.
fn counting(start: &str, term: &str) -> String {
    format!(
        "fn main(a, k, n) {{
           let first = int_add(n, k)
           loop j(i, sum) {{
             {start} let next = int_add(i, 1) let total = int_add(sum, {term})
             let more = int_lt(next, n)
             case more {{ True => {{ jump j(next, total) }} False => {{ return total }} }}
           }}
           jump j(0, first)
         }}"
    )
}

/// A program, and a text that occurs so many times before the pass and so many times after it.
fn example(pass: &str) -> (String, &'static str, [usize; 2]) {
    let (text, word, counts) = match pass {
        "newtypes" => (
            "data Wrap/1 fn main(r, x) { let w = Wrap(x) let u = ref_write(r, w) return II }",
            "Wrap(",
            [1, 0],
        ),
        "contify" => ("fn main(x) { let u = put_text(x) tail call main(x) }", "loop", [0, 1]),
        "inline_once" => (
            "fn f(x) { let u = put_text(x) return u } fn main(x) { tail call f(x) }",
            "call",
            [1, 0],
        ),
        "inline" => (
            "fn f(x) { let u = put_text(x) return u } fn main(x) { let a = call f(x) tail call f(x) }",
            "call",
            [2, 0],
        ),
        "self_inline" => (
            "fn main(n) { case n { 0 => { return 0 } _ => {
               let m = int_sub(n, 1) let a = call main(m) let b = int_sub(n, a) return b } } }",
            "case",
            [1, 2],
        ),
        "outline" => (
            "fn main(n) { let a = show_int(n) let b = text_append(a, a) fail b }",
            "call",
            [0, 1],
        ),
        "raise_arity" => (
            "fn add(a, b) { let c = int_add(a, b) return c }
             fn adder(a) { let f = closure add(a) return f }
             fn main(x) { let f = call adder(x) tail apply f(x) }",
            "closure",
            [1, 0],
        ),
        "known_closures" => (
            "fn add(a, b) { let c = int_add(a, b) return c }
             fn twice(f, x) { let y = apply f(x) tail apply f(y) }
             fn main(x) { let f = closure add(x) tail call twice(f, x) }",
            "apply",
            [2, 0],
        ),
        "defunctionalise" => (
            "fn add(a, b) { let c = int_add(a, b) return c }
             fn same(a) { return a }
             fn main(x) {
               let f = closure add(x) let g = closure same() let table = slots_new(2, f)
               let u = slots_write(table, 1, g) let h = slots_read(table, x) tail apply h(x) }",
            "tail call",
            [0, 2],
        ),
        "equal_params" => (
            "fn f(a, b) { let c = int_sub(a, b) return c } fn main(x) { tail call f(x, x) }",
            "int_sub",
            [1, 0],
        ),
        "returned_params" => (
            "fn same(a) { let u = put_text(\"t\") return a }
             fn main(x) { let y = call same(x) let z = int_sub(x, y) return z }",
            "int_sub",
            [1, 0],
        ),
        "accumulate" => (
            "fn main(n) { case n { 0 => { return 1 } _ => {
               let m = int_sub(n, 1) let a = call main(m) let b = int_mul(n, a) return b } } }",
            "call",
            [1, 0],
        ),
        "constants" => (
            "data Number/1 | Text/1
             fn show(v) { case v { Number(n) => { return n } Text(t) => { fail t } } }
             fn main(x) { let v = Number(x) tail call show(v) }",
            "fail",
            [1, 0],
        ),
        "dead_code" => (
            "fn first(a, b) { return a } fn main(x) { let y = int_mul(x, x) tail call first(x, y) }",
            "int_mul",
            [1, 0],
        ),
        "strictness" => (
            "fn f(x) { let y = int_div(1, x) return y }
             fn main(x) { let d = delay f(x) let y = force d return y }",
            "delay",
            [1, 0],
        ),
        "unbox" => (
            "data Done/0 | Returned/2
             fn step(x) { case x { 0 => { return Done } _ => { let r = Returned(x, x) return r } } }
             fn main(x) {
               let r = call step(x) case r { Done => { return 0 } Returned(a, b) => { return a } } }",
            "Returned(",
            [2, 0],
        ),
        "cells" => ("fn main(x) { let r = ref_new(x) let y = ref_read(r) return y }", "ref_", [2, 0]),
        "globals" => (
            "fn set(r) { let u = ref_write(r, 1) return u }
             fn main(token) { let r = ref_new(0) tail call set(r) }",
            "const ",
            [0, 1],
        ),
        "sink" => (
            "fn main(x) { let p = Pair(x, x)
               case x { 0 => { return p } 1 => { let q = Pair(p, 1) return q } _ => { return x } } }",
            "Pair(x, x)",
            [1, 2],
        ),
        "switch" => (
            "fn main(x) {
               let a = int_eq(x, 1) case a { True => { return 5 } False => {
               let b = int_eq(x, 2) case b { True => { return 6 } False => {
               let c = int_eq(x, 3) case c { True => { return 7 } False => { return 8 } } } } } } }",
            "case",
            [3, 1],
        ),
        "ranges" => (
            "fn main(a, i) {
               let n = words_length(a) let low = int_ge(i, 0) let high = int_lt(i, n)
               case low { False => { return 0 } True => { case high { False => { return 1 } True => {
               let ok = int_below(i, n) case ok { False => { fail \"out\" } True => { return 2 } } } } } } }",
            "fail",
            [1, 0],
        ),
        "loads" => (
            "fn main(r, x) { let u = ref_write(r, x) let y = ref_read(r) return y }",
            "ref_read",
            [1, 0],
        ),
        "in_place" => (
            "fn main(r, s) {
               let old = ref_read(r) let new = text_append(old, s) let u = ref_write(r, new) return u }",
            "ref_write",
            [1, 2],
        ),
        "frozen" => (
            "fn main(xs) { let a = frozen_from_list(xs) let x = frozen_at(a, 0) return x }",
            "frozen_",
            [2, 0],
        ),
        "rotate" => (
            "fn main(n) {
               loop j(i) { let more = int_lt(i, n) case more { False => { return i } True => {
                 let u = put_text(\"t\") let next = int_add(i, 1) jump j(next) } } }
               jump j(0) }",
            "case",
            [1, 2],
        ),
        "version" => (
            "fn main(a, n) {
               let size = words_length(a) let start = int_mul(n, n)
               loop j(i) { let ok = int_below(i, size) case ok { False => { fail \"out\" } True => {
                 let u = words_write_int(a, i, i) let next = int_add(i, 1) let more = int_lt(next, n)
                 case more { True => { jump j(next) } False => { return II } } } } }
               jump j(start) }",
            "loop",
            [1, 2],
        ),
        "final_values" => (
            "fn main(a, b) {
               loop j(x, y) {
                 let less = int_add(x, -1) let c = int_and(less, 255) let more = int_add(y, 3) let d = int_and(more, 255)
                 let done = int_eq(c, 0) case done { True => { return d } False => { jump j(c, d) } } }
               jump j(a, b) }",
            "loop",
            [1, 0],
        ),
        "hoist" => return (counting("let x = int_mul(k, k)", "x"), "int_mul(k, k)\n  loop", [0, 1]),
        "peel" => return (counting("let x = int_div(n, k)", "x"), "case", [1, 2]),
        "promote" => return (counting("let x = words_read_int(a, k)", "x"), "ref_new", [0, 1]),
        "unroll" => return (counting("", "i"), "loop", [1, 2]),
        "isolate" => {
            let start = "let x = words_read_int(a, i)";
            let text = counting(start, "x").replace("let first", "let u = put_text(k) let first");
            return (text, "call", [0, 1]);
        }
        _ => panic!("the pass `{pass}` needs an example"),
    };
    (text.to_owned(), word, counts)
}

#[test]
fn every_pass_fires() {
    // A pass that is listed again may be listed only for functions with loops, so its first entry counts.
    let mut seen = HashSet::new();
    for pass in TIDY.iter().chain(OPTIMISE).filter(|pass| seen.insert(pass.name)) {
        let (text, word, counts) = example(pass.name);
        let [before, result] = [&[], std::slice::from_ref(pass)]
            .map(|passes| after(Goal::Fast, passes, &text).to_string());
        let found = [&before, &result].map(|text| text.matches(word).count());
        assert_eq!(found, counts, "`{}` made this:\n{result}", pass.name);
    }
}
