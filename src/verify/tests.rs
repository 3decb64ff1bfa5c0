use std::rc::Rc;

use super::typing::definition;
use crate::Compiler;
use crate::core::{
    Branch, Context, Function, GlobalId, GlobalKind, Known, Machine, Mode, Term, TermKind, Test,
    Tree, Var,
};
use crate::primitive::Literal;

const SOURCE: &str = r#"
    pick : Bool -> Int -> String -> Int;
    pick True n _ = n;
    pick False n text = n + 1;

    third : Fin 3;
    third = 2;

    pad : Vect Int n -> Vect Int (S n);
    pad xs = 0 :: xs;

    top : Vect Int (S n) -> Int;
    top (x :: _) = x;

    anyLength : Vect Int n -> Int;
    anyLength _ = 0;

    same : plus 1 1 = 2;
    same = refl;

    different : Set;
    different = plus 1 1 = 3;
"#;

fn context() -> Context {
    let file = tempfile::Builder::new().suffix(".rsd").tempfile().unwrap();
    std::fs::write(&file, SOURCE).unwrap();
    let mut compiler = Compiler::new();
    compiler.load(&file).unwrap();
    compiler.world.modules.context.clone()
}

fn find(context: &Context, name: &str) -> GlobalId {
    context.ids().rfind(|&id| &*context[id].name == name).unwrap()
}

/// Checks that a definition is accepted as it is, and refused for `reason` once it is changed.
fn assert_refused(
    name: &str,
    reason: &str,
    corrupt: impl FnOnce(&Context, &mut Term, &mut Function),
) {
    let sound = context();
    let id = find(&sound, name);
    assert_eq!(definition(&Machine::new(&sound), id), Ok(()));
    let mut corrupted = sound.clone();
    let global = corrupted.get_mut(id);
    let GlobalKind::Function(function) = &mut global.kind else {
        panic!("`{name}` is no function")
    };
    corrupt(&sound, &mut global.ty, function);
    let refusal = definition(&Machine::new(&corrupted), id).unwrap_err();
    assert!(refusal.reason.contains(reason), "{refusal:?}");
}

#[test]
fn a_body_of_another_type() {
    assert_refused("pick", "expected Int", |_, _, function| {
        function.cases.arms[0].body = Term::new(TermKind::Literal(Literal::text("one")));
    });
}

#[test]
fn a_wrong_index() {
    assert_refused("pad", "expected Vect Int (S", |_, _, function| {
        let arm = &mut function.cases.arms[0];
        arm.body = Term::var(&arm.patterns[1].var);
    });
}

#[test]
fn a_proof_of_something_else() {
    assert_refused("same", "expected", |context, ty, function| {
        *ty = Term::global(find(context, "different"));
        function.result = ty.clone();
    });
}

#[test]
fn a_variable_from_another_arm_or_from_nowhere() {
    assert_refused("pick", "not in scope", |_, _, function| {
        function.cases.arms[1].body = function.cases.arms[0].body.clone();
    });
    assert_refused("pick", "not in scope", |_, _, function| {
        function.cases.arms[0].body = Term::var(&Var::named("n"));
    });
}

#[test]
fn an_argument_in_the_wrong_mode() {
    assert_refused("pick", "wrong mode", |_, _, function| {
        let (head, args) = function.cases.arms[1].body.spine();
        let mut args = args.to_vec();
        args[0].mode = Mode { is_lazy: true, ..args[0].mode };
        function.cases.arms[1].body = head.clone().apply(args, None);
    });
}

#[test]
fn a_fin_at_its_bound() {
    assert_refused("third", "not below its bound", |_, _, function| {
        function.cases.arms[0].body = Term::new(TermKind::Fin(3, Term::new(TermKind::Nat(3))));
    });
}

#[test]
fn a_case_that_the_indices_do_not_rule_out() {
    assert_refused("top", "no branch for `VNil`", |context, ty, function| {
        let wider = find(context, "anyLength");
        *ty = context[wider].ty.clone();
        function.params = context.function(wider).unwrap().params.clone();
    });
}

#[test]
fn a_leaf_that_skips_a_test() {
    assert_refused("pick", "not tested", |_, _, function| {
        function.cases.tree = Rc::new(Tree::Leaf { arm: 0, slots: vec![0, 1, 2] });
    });
}

#[test]
fn a_leaf_with_its_slots_exchanged() {
    assert_refused("pick", "wrong slots", |_, _, function| {
        function.cases.arms[0].patterns[0].test = None;
        function.cases.tree = Rc::new(Tree::Leaf { arm: 0, slots: vec![0, 2, 1] });
    });
}

#[test]
fn a_match_on_a_value_of_another_type() {
    assert_refused("pick", "matched as another type", |context, _, function| {
        let test = Test::Constructor(context.known(Known::True).unwrap());
        let branches = vec![Branch { test, fields: Vec::new(), tree: Tree::Missing }];
        function.cases.tree = Rc::new(Tree::Split { slot: 1, branches, default: None });
    });
}

#[test]
fn a_term_that_elaboration_left_unfinished() {
    assert_refused("third", "is left in it", |_, _, function| {
        function.cases.arms[0].body = Term::error();
    });
}
