use super::parse::parse_unchecked;
use super::*;
use crate::primitive::Effect;

const EVERY_FORM: &str = r#"data Nil/0 | `::`/2
entry main

total standard fn split(static list, n) -> 2 {
  loop j(i) {
    case list {
      `::`(head, rest) => {
        return (head, -1.5e-7)
      }
      _ => {
        jump j(0)
      }
    }
  }
  jump j(n)
}

const ones() {
  let rest = delay ones()
  let list = `::`(1, rest)
  return list
}

lambda/1 main1(text, x) {
  case x {
    '\n' => {
      fail "a \"b\"\n\xff"
    }
    'b' => {
      unreachable
    }
  }
}

fn main(token) {
  let list = constant ones
  let forced = force list
  let (a, b) = call split(forced, erased)
  let c = int_add(a, -3)
  let f = closure main1(Nil)
  tail apply f(c, token)
}
"#;

#[test]
fn printing_undoes_parsing() {
    assert_eq!(parse(EVERY_FORM).to_string(), EVERY_FORM);
}

#[test]
fn unreachable_functions_are_removed() {
    let live = "fn live() { return 1 } fn main() { tail call live() }";
    let mut program = parse(&format!("fn dead() {{ tail call live() }} {live}"));
    program.remove_unreachable();
    assert_eq!(program.to_string(), parse(live).to_string());
}

#[test]
fn the_validator_names_each_fault() {
    for (text, fault) in [
        ("fn f() { join j(x) { return x } return x }", "not in scope"),
        ("fn f() { join j() { jump j() } jump j() }", "not in scope"),
        ("fn f() { join j(x) { return x } jump j() }", "takes 1 arguments"),
        ("fn f(x) { tail call f(x, x) }", "takes 1 arguments"),
        ("fn f(x) { let c = closure f(x) return c }", "saturated"),
        ("fn f(x) { return (x, x) }", "returns 2 values"),
        ("fn f(x) { let (a, b) = call f(x) return a }", "1 results"),
        ("fn f(token, x) { return x }", "not the last"),
        ("fn f() { return Pair }", "lacks its fields"),
        ("const f() { tail call f() }", "is called"),
        ("fn f(x) { case x { 1 => { return 1 } 1 => { return 2 } } }", "two arms"),
        ("fn f(x) { case x { True => { return 1 } II => { return 2 } } }", "different types"),
    ] {
        let problem = validate(&parse_unchecked(text)).unwrap_err();
        assert!(problem.contains(fault), "{text}: {problem}");
    }
}

#[test]
fn a_variable_is_bound_once() {
    let mut program = parse("fn f() { let x = 1 return x }");
    let body = &mut program.functions[program.entry].body;
    body.statements.push(body.statements[0].clone());
    assert!(validate(&program).unwrap_err().contains("bound twice"));
}

#[test]
fn effects_count_divergence_and_unknown_calls() {
    for (text, effect) in [
        ("fn f(x) { let y = int_div(x, 2) return y }", Effect::Pure),
        ("fn f(x) { let y = int_div(2, x) return y }", Effect::Fallible),
        ("fn f(x) { tail call f(x) }", Effect::Fallible),
        ("total fn f(x) { tail call f(x) }", Effect::Pure),
        ("fn f() { loop j() { jump j() } jump j() }", Effect::Fallible),
        ("fn f(g) { tail apply g(1) }", Effect::Fallible),
        ("fn f(g, token) { tail apply g(token) }", Effect::Acts),
        ("fn g(r) { let x = ref_read(r) return x } fn f(r) { tail call g(r) }", Effect::Observes),
        ("fn f(r) { let x = ref_read(r) let y = int_div(1, x) return y }", Effect::Acts),
        ("fn g(x) { fail x } fn f() { let c = closure g() return c }", Effect::Pure),
    ] {
        let program = parse(text);
        assert_eq!(effects(&program).of_function(program.entry), effect, "{text}");
    }
}
