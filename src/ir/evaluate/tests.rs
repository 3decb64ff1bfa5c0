use super::*;
use crate::primitive::CType;

fn int(result: Step<Value>) -> Result<i64, Ending> {
    result.map(|value| match value {
        Value::Literal(Literal::Int(value)) => value,
        _ => panic!("the result is not a number"),
    })
}

/// Runs a program on a small stack.
fn result(text: &str) -> Result<i64, Ending> {
    int(run(&parse(text), &Host { arguments: &[], resolve: &|_| None }, &mut World::new(), 64))
}

#[test]
fn tail_calls_and_dropping_take_no_stack() {
    let text = "data Nil/0 | Cons/2
        fn build(n, list) {
          case n {
            0 => { return 7 }
            _ => {
              let m = int_sub(n, 1)
              let longer = Cons(list, list)
              let again = closure build(m)
              tail apply again(longer)
            }
          }
        }
        fn main() { tail call build(100000, Nil) }";
    assert_eq!(result(text), Ok(7));
}

#[test]
fn endless_recursion_overflows_the_stack() {
    let text = "fn main() { let x = call main() return x }";
    assert_eq!(result(text), Err(Ending::failed("stack overflow")));
}

#[test]
fn closures_take_too_few_or_too_many_arguments() {
    let text = "fn sub(a, b, c) { let d = int_sub(a, b) let e = int_div(d, c) return e }
        fn start(a) { let f = closure sub(a) return f }
        fn main() { let f = closure start() let g = apply f(50, 8) tail apply g(2) }";
    assert_eq!(result(text), Ok(21));
}

#[test]
fn loops_carry_several_results() {
    let text = "fn step(a, b) -> 2 { let c = int_add(a, b) return (b, c) }
        fn main() {
          loop next(a, b) {
            case a { 55 => { return b } _ => { let (c, d) = call step(a, b) jump next(c, d) } }
          }
          jump next(0, 1)
        }";
    assert_eq!(result(text), Ok(89));
}

#[test]
fn a_delayed_call_runs_once() {
    let text = "fn bump(r) { let n = ref_read(r) let m = int_add(n, 1) let u = ref_write(r, m) return m }
        fn indirect(r) { let t = delay bump(r) return t }
        fn main() { let r = ref_new(0) let t = delay indirect(r) let a = force t let b = force t return b }";
    assert_eq!(result(text), Ok(1));
}

#[test]
fn a_constant_may_hold_itself_but_not_need_itself() {
    let cycle = "const ones() { let rest = delay ones() let p = Pair(1, rest) return p }
        fn main() {
          let p = constant ones
          case p { Pair(a, rest) => { let q = force rest case q { Pair(b, c) => { return b } } } }
        }";
    assert_eq!(result(cycle), Ok(1));
    let knot =
        "const x() { let y = constant x return y } fn main() { let y = constant x return y }";
    assert_eq!(result(knot), Err(Ending::failed("a value depends on itself")));
}

#[test]
fn c_finds_arguments_in_registers_and_on_the_stack() {
    extern "C" fn mix(a: i64, x: f32, b: i64, c: i64, d: i64, e: i64, f: i64, g: i8) -> i16 {
        (a + b + c + d + e + f) as i16 * x as i16 * i16::from(g)
    }
    let mut params = vec![CType::Signed { bits: 64 }; 8];
    (params[1], params[7]) = (CType::Float, CType::Signed { bits: 8 });
    let mut args = vec![Value::int(1); 8];
    (args[1], args[7]) = (Value::Literal(Literal::float(2.0)), Value::int(255));
    let (library, symbol, result) = ("c".into(), "mix".into(), CType::Signed { bits: 16 });
    let c = Foreign { library, symbol, params, result, is_action: false, span: None };
    let host = Host { arguments: &[], resolve: &|_| Some(mix as *const u8) };
    assert_eq!(int(foreign::call(&c, &args, &host)), Ok(-12));
}
