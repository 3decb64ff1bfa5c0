//! Tests of the back end alone, on programs written in the IR.

mod random;
mod vector;

use std::io::{Read, Seek};
use std::os::fd::AsRawFd;

use super::*;

const LIST: &str = "data Nil/0 | Cons/2
fn range(n, list) {
  case n { 0 => { return list } _ => {
    let longer = Cons(n, list) let m = int_sub(n, 1) tail call range(m, longer) } }
}
fn sum(list, total) {
  case list { Nil => { return total } Cons(x, rest) => {
    let more = int_add(total, x) tail call sum(rest, more) } }
}
fn print(n) { let text = show_int(n) let done = put_text(text) return II }
";

/// Runs a program in a child, and gives its status and what it wrote to both streams.
fn run(program: &ir::Program, heap: Heap) -> (Option<i32>, String) {
    let loaded = load(program, &Options { heap, ..Options::default() }).unwrap();
    let mut file = tempfile::tempfile().unwrap();
    let redirect = || {
        for stream in [libc::STDOUT_FILENO, libc::STDERR_FILENO] {
            // SAFETY: both descriptors are open.
            unsafe { libc::dup2(file.as_raw_fd(), stream) };
        }
    };
    let status = loaded.fork(&[], redirect).unwrap().status.code();
    let mut output = String::new();
    file.rewind().and_then(|()| file.read_to_string(&mut output)).unwrap();
    (status, output)
}

/// Checks the output with both heaps and that nothing leaks, and gives the number of allocations.
fn check_program(program: &ir::Program, expected: &str) -> usize {
    assert_eq!(run(program, Heap::Pooled), (Some(0), expected.to_owned()));
    let (_, output) = run(program, Heap::Counted);
    let totals = output.strip_prefix(expected).and_then(|rest| rest.strip_prefix("heap: "));
    let allocated = totals.and_then(|totals| totals.strip_suffix(" allocated, 0 live\n"));
    allocated.unwrap_or_else(|| panic!("{output}")).parse().unwrap()
}

/// Completes a program whose `main` has just computed `text`, so that it prints that, and checks it.
fn agrees_with_evaluator(unfinished: &str, prepare: fn(&mut ir::Program)) -> ir::Program {
    let failing = ir::parse(&format!("{unfinished} fail text }}"));
    let host = ir::Host { arguments: &[], resolve: &|_| None };
    let ir::Ending::Failed(expected) = ir::evaluate(&failing, &host) else {
        panic!("the program should reach its end");
    };
    let mut printing = ir::parse(&format!("{unfinished} let done = put_text(text) return II }}"));
    prepare(&mut printing);
    check_program(&printing, &String::from_utf8(expected).unwrap());
    printing
}

fn with_lists(text: &str) -> ir::Program {
    ir::parse(&format!("{LIST} {text}"))
}

fn allocations(text: &str, expected: &str) -> usize {
    check_program(&with_lists(text), expected)
}

fn failure(text: &str) -> String {
    let (status, output) = run(&with_lists(text), Heap::Pooled);
    assert_eq!(status, Some(1));
    output
}

/// The items that `item` makes of the numbers below `count`.
fn each(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn a_traversal_touches_no_count() {
    let text = "fn main(token) {
      let list = call range(100, Nil) let a = call sum(list, 0) let b = call sum(list, a)
      tail call print(b) }";
    assert_eq!(allocations(text, "10100"), 101);
    let listing = emit(&with_lists(text), &Options::default(), Listing::Counts).unwrap();
    let sum = listing.split("\n\n").find(|procedure| procedure.contains(" sum(borrowed")).unwrap();
    assert!(!["dup", "drop", "release", "box"].iter().any(|step| sum.contains(step)), "{sum}");
}

#[test]
fn only_a_cell_that_can_hold_itself_is_tracked() {
    let is_tracked = |head: &str| {
        let text = format!(
            "fn main(token) {{
              let other = ref_new(1) let cell = ref_new(Nil)
              let list = Cons({head}, Nil) let u = ref_write(cell, list) let now = ref_read(cell)
              case now {{ Nil => {{ return II }} Cons(inner, rest) => {{
                let x = ref_read(inner) tail call print(7) }} }} }}"
        );
        allocations(&text, "7");
        emit(&with_lists(&text), &Options::default(), Listing::Counts).unwrap().contains("tracked")
    };
    assert!(is_tracked("cell") && !is_tracked("other"));
}

#[test]
fn map_works_in_place_unless_the_list_is_shared() {
    let program = |last_use| {
        format!(
            "fn double(list) {{
              case list {{ Nil => {{ return Nil }} Cons(x, rest) => {{
                let y = int_mul(x, 2) let more = call double(rest) let all = Cons(y, more)
                return all }} }} }}
            fn main(token) {{
              let list = call range(1000, Nil) let doubled = call double(list)
              let a = call sum(doubled, 0) let b = call sum({last_use}, a) tail call print(b) }}"
        )
    };
    assert_eq!(allocations(&program("doubled"), "2002000"), 1001);
    assert_eq!(allocations(&program("list"), "1501500"), 2001);
}

#[test]
fn numbers_of_any_size_survive_a_uniform_field() {
    let ints = [0, -1, (1 << 62) - 1, 1 << 62, -1 << 62, (-1 << 62) - 1, i64::MAX, i64::MIN];
    let floats = [0.0, -0.0, 1.5, -1e-70, 1e77, 1e100, 5e-324, f64::MAX];
    let round_trips =
        each(ints.len(), " ", |i| format!("let u = call both(cell, {}, {:?})", ints[i], floats[i]));
    let text = format!(
        "fn both(cell, n, x) {{
           let u = ref_write(cell, n) let m = ref_read(cell) let u = call print(m)
           let u = ref_write(cell, x) let y = ref_read(cell) let same = float_eq(x, y)
           case same {{ True => {{ return II }} False => {{ fail \"changed\" }} }} }}
         fn main(token) {{ let cell = ref_new(\"\") {round_trips} return II }}"
    );
    // The cell, a text for each integer, and boxes for four integers and one float.
    assert_eq!(allocations(&text, &ints.map(|int| int.to_string()).concat()), 1 + 8 + 4 + 1);
}

#[test]
fn tail_calls_keep_many_arguments_and_results_in_constant_stack() {
    let (params, results) =
        (each(20, ", ", |i| format!("a{i}")), each(20, ", ", |i| format!("r{i}")));
    let rotated = each(20, ", ", |i| format!("a{}", (i + 1) % 20));
    let text = format!(
        "fn even(n, {params}) -> 20 {{ case n {{ 0 => {{ return ({params}) }} _ => {{
           let m = int_sub(n, 1) tail call odd(m, 0, 0, 0, {rotated}) }} }} }}
         fn odd(n, x, y, z, {params}) -> 20 {{
           let m = int_add(n, x) let k = int_add(y, z) let l = int_add(m, k)
           tail call even(l, {params}) }}
         fn main(token) {{ let ({results}) = call even(30000001, {}) {} return II }}",
        each(20, ", ", |i| i.to_string()),
        each(20, " ", |i| format!("let u{i} = call print(r{i})")),
    );
    assert_eq!(allocations(&text, &each(20, "", |i| ((i + 1) % 20).to_string())), 20);
}

#[test]
fn a_cycle_through_a_closure_runs_in_constant_stack() {
    let text = "fn again(self, n) { case n { 0 => { return 7 } _ => { tail call step(self, n) } } }
      fn step(self, n) { let m = int_sub(n, 1) tail apply self(self, m) }
      fn main(token) { let f = closure again() let n = call step(f, 150000000) tail call print(n) }";
    assert_eq!(run(&with_lists(text), Heap::Pooled), (Some(0), "7".to_owned()));
}

#[test]
fn records_closures_and_thunks_may_be_very_wide() {
    let (fields, texts) = (
        each(300, ", ", |i| format!("t{i}")),
        each(300, " ", |i| format!("let t{i} = show_int({i})")),
    );
    let joined = each(300, " ", |i| format!("let all = text_append(all, t{i})"));
    let text = format!(
        "data Wide/300
         fn join_all({fields}, all) {{ {joined} return all }}
         fn open(wide) {{ case wide {{ Wide({fields}) => {{ tail call join_all({fields}, \"\") }} }} }}
         fn main(token) {{ {texts}
           let wide = Wide({fields}) let f = closure join_all({fields})
           let late = delay join_all({fields}, \"\") let unused = closure join_all({fields})
           let kept = ref_new(unused) let g = ref_read(kept)
           let a = call open(wide) let b = apply f(\"\") let c = force late let d = apply g(\"\")
           let u = put_text(a) let u = put_text(b) let u = put_text(c) let u = put_text(d)
           return II }}"
    );
    allocations(&text, &each(300, "", |i| i.to_string()).repeat(4));
}

#[test]
fn a_cycle_of_constants_is_static() {
    let text = "const ones() { let rest = delay twos() let list = Cons(1, rest) return list }
      const twos() { let rest = delay ones() let list = Cons(2, rest) return list }
      fn nth(n, list) { let cell = force list case cell { Cons(x, rest) => {
        case n { 0 => { return x } _ => { let m = int_sub(n, 1) tail call nth(m, rest) } } } } }
      fn main(token) { let list = constant ones let x = call nth(1001, list) tail call print(x) }";
    assert_eq!(allocations(text, "2"), 1);
}

#[test]
fn a_constant_and_a_thunk_run_at_most_once() {
    let text = "const numbers() { let u = call print(1) tail call range(3, Nil) }
      fn noisy(n) { let u = call print(n) return n }
      fn main(token) {
        let never = delay noisy(9) let once = delay noisy(2)
        let a = constant numbers let b = constant numbers let x = force once let y = force once
        let z = int_add(x, y) let s = call sum(a, z) let t = call sum(b, s) tail call print(t) }";
    assert_eq!(allocations(text, "1216"), 7);
}

#[test]
fn failures_flush_and_name_their_cause() {
    let after_printing = |code| format!("fn main(token) {{ let u = call print(1) {code} }}");
    for (code, cause) in [
        ("let x = int_div(1, 0) return II", "division by zero"),
        ("let x = nat_mul(4294967296, 4294967296) return II", "a Nat overflowed"),
        ("let x = nat_add(9223372036854775807, 1) return II", "a Nat overflowed"),
        ("let x = words_new(-1) return II", "cannot make an array of length -1"),
        (
            "let x = constant c return II } const c() { let x = constant c return x",
            "a value depends on itself",
        ),
        ("fail \"as asked\"", "as asked"),
    ] {
        assert_eq!(failure(&after_printing(code)), format!("1error: {cause}\n"));
    }
}

#[test]
fn the_least_integer_divided_by_minus_one_wraps() {
    let text = "fn both(a, b) { let q = int_div(a, b) let r = int_mod(a, b) let u = call print(q) tail call print(r) }
      fn main(token) { let u = call both(7, -2) tail call both(-9223372036854775808, -1) }";
    allocations(text, "-31-92233720368547758080");
}

#[test]
fn operands_of_the_wrong_sort_compile() {
    let text = "fn main(token) { let n = arg_count() case n { 0 => { tail call print(n) } _ => {
        let list = call range(n, Nil) let a = int_add(list, 1.5) let b = float_add(n, \"text\")
        let c = text_append(b, Nil) let d = apply n(a) let e = words_read_int(2.5, list)
        case b { Cons(x, y) => { case c { 1 => { fail n } _ => { return x } } } Nil => { fail e } } } } }";
    assert_eq!(allocations(text, "0"), 1);
}

#[test]
fn a_long_chain_of_branches_is_split() {
    let opening = each(600, " ", |i| {
        format!(
            "let odd{i} = int_and(n{i}, 1) let text = text_append(text, \".\") join j{i}(n{}) {{",
            i + 1
        )
    });
    let closing = each(600, " ", |level| {
        let i = 599 - level;
        format!(
            "}} case odd{i} {{ 0 => {{ let m = int_add(n{i}, 3) jump j{i}(m) }} _ => {{ jump j{i}(2) }} }}"
        )
    });
    let text = format!(
        "fn main(token) {{ let n0 = arg_count() let text = show_int(n0) {opening}
           let size = text_length(text) let u = call print(size) tail call print(n600) {closing} }}"
    );
    let program = with_lists(&text);
    check_program(&program, "6012");
    let listing = emit(&program, &Options::default(), Listing::Counts).unwrap();
    assert!(listing.matches(" main(").count() > 1);
}

#[test]
fn very_many_variables_may_stay_live_in_a_loop() {
    let bindings =
        each(700, " ", |i| format!("let n{i} = int_add(turn, {i}) let t{i} = show_int(n{i})"));
    let uses =
        each(700, " ", |i| format!("let u = put_text(t{i}) let total = int_add(total, n{i})"));
    let text = format!(
        "fn main(token) {{
           loop again(turn, total) {{ case turn {{ 2 => {{ tail call print(total) }} _ => {{
             {bindings} {uses} let next = int_add(turn, 1) jump again(next, total) }} }} }}
           jump again(0, 0) }}"
    );
    let expected = each(2, "", |turn| each(700, "", |i| (turn + i).to_string())) + "490000";
    // The texts, and the two arrays that the variables are spilled to.
    assert_eq!(allocations(&text, &expected), 1401 + 2);
}

#[test]
fn listings_name_what_is_called() {
    let program = with_lists("fn main(token) { tail call print(1) }");
    for listing in [Listing::Clif, Listing::Asm] {
        let text = emit(&program, &Options::default(), listing).unwrap();
        assert!(text.contains("rsd_show_int") && !text.contains("userextname"), "{text}");
    }
}

#[test]
fn arithmetic_under_a_mask_of_32_bits_is_right_in_its_low_half() {
    let operations = ["add", "sub", "mul", "and", "or", "xor", "shift_right"];
    let step = |index: usize| {
        let (outer, inner) = (operations[index / 7], operations[index % 7]);
        format!(
            "let a = int_{inner}(x, -6000000007) let b = int_{outer}(a, low)
             let low = int_and(b, 4294967295) let c = int_mul(x, 1000003) let x = int_add(c, low)"
        )
    };
    let start = "fn main(token) { let x = arg_count() let low = int_add(x, 77777777777)";
    let text = format!("{start} {} let text = show_int(x)", each(49, " ", step));
    agrees_with_evaluator(&text, |_| ());
}
