//! How text is grouped. The wording of errors is kept by the golden tests.

use super::reader::Parsed;
use super::tree::{DeclKind, Expr, ExprKind, Literal};
use super::*;
use crate::diagnostic::FileId;

fn parsed(text: &str) -> Parsed {
    let text = format!("infixl 6 +, -; infixl 7 *; infixr 5 ::; infix 4 ==; infixr 0 $;\n{text}");
    let embed = |path: &str| Ok(format!("<{path}>"));
    let surroundings =
        Surroundings { fixities: &Fixities::default(), embed: &embed, interactive: false };
    parse(&lex(FileId(0), &text), surroundings)
}

fn errors(text: &str) -> Vec<String> {
    parsed(text).errors.into_iter().map(|error| error.title).collect()
}

/// An expression with all its brackets.
fn show(expr: &Expr) -> String {
    match &*expr.kind {
        ExprKind::Name(path) => path.to_string(),
        ExprKind::Literal(Literal::Whole(n)) => n.to_string(),
        ExprKind::Literal(Literal::Float(x)) => format!("{x:?}"),
        ExprKind::Literal(Literal::Char(c)) => format!("{c:?}"),
        ExprKind::Literal(Literal::Text(bytes)) => format!("\"{}\"", bytes.escape_ascii()),
        ExprKind::Apply { head, args } => {
            let args: Vec<_> = args.iter().map(|arg| show(&arg.value)).collect();
            format!("({} {})", show(head), args.join(" "))
        }
        ExprKind::Pi { param, result } => {
            let name = param.name.as_ref().map_or("_", |name| &name.text);
            let marks =
                [(param.implicit, "?"), (param.marks.is_static, "!"), (param.marks.is_lazy, "~")];
            let marks: String = marks.iter().filter(|mark| mark.0).map(|mark| mark.1).collect();
            format!("(pi {marks}{name} {} {})", show(&param.ty), show(result))
        }
        ExprKind::Lambda { body, .. } => format!("(fun {})", show(body)),
        ExprKind::Let { binding, body } => {
            let ty = binding.ty.as_ref().map_or("_".into(), show);
            format!("(let {ty} {} {})", show(&binding.value), show(body))
        }
        ExprKind::Do { statements, last } => format!("(do {} {})", statements.len(), show(last)),
        ExprKind::Equal(a, b) => format!("(= {} {})", show(a), show(b)),
        ExprKind::Pair(a, b) => format!("(, {} {})", show(a), show(b)),
        ExprKind::PairType(a, b) => format!("(& {} {})", show(a), show(b)),
        ExprKind::DependentPair(a, b) => format!("(** {} {})", show(a), show(b)),
        ExprKind::Sigma { name, first, second } => {
            format!("(sigma {} {} {})", name.text, show(first), show(second))
        }
        ExprKind::List(items) => format!("[{}]", items.iter().map(show).collect::<String>()),
        other => format!("{other:?}"),
    }
}

#[test]
fn expressions_are_grouped() {
    for (text, expected) in [
        ("a - b - c * d :: e :: f", "(:: (- (- a b) (* c d)) (:: e f))"),
        ("f a $ g $ b + c", "(f a (g (+ b c)))"),
        ("x-1 + -2 * -y", "(+ (- x 1) (* -2 (- 0 y)))"),
        ("a `mod` E.b + E.(+) c", "(+ (mod a E.b) (E.+ c))"),
        (
            "(x, y : A) [static] -> {n : N} -> B [lazy] -> x = y",
            "(pi !x A (pi !y A (pi ?n N (pi ~_ B (= x y)))))",
        ),
        ("(a, b) -> f [lazy]", "(pi _ (, a b) (f [lazy]))"),
        ("(n : N ** P n & Q)", "(sigma n N (& (P n) Q))"),
        ("(n ** a, b)", "(** n (, a b))"),
        (
            "let p : a = b = refl in let f x y = x in p",
            "(let (= a b) refl (let _ (fun (fun x)) p))",
        ),
        ("handles 2 do { x <- m; let y = x; let z = y in z; }", "(handles 2 (do 2 (let _ y z)))"),
        ("f $ \\x, y : A -> B => x + y", "(f (fun (fun (+ x y))))"),
        ("f {p=?} {- a {- b -} -} 0xff 2.5e3 1_000 'c'", "(f Search 255 2500.0 1000 'c')"),
        ("-9223372036854775808", "-9223372036854775808"),
        ("f \"a\\n\\u{e9}\\xff\\\n   b\" (embed \"p\")", "(f \"a\\n\\xc3\\xa9\\xffb\" \"<p>\")"),
    ] {
        let parsed = parsed(&format!("x = {text};"));
        assert_eq!(parsed.errors, [], "{text}");
        let DeclKind::Clause(clause) = &parsed.module.decls[0].kind else { panic!("{text}") };
        assert_eq!(show(clause.body.as_ref().unwrap()), expected);
    }
}

#[test]
fn contextual_words_are_names_too() {
    let parsed = parsed(
        "total : List Int -> Int; total xs = 0; pattern : Int -> Int; pattern n = n;
         total private explain : Int; explain = 1; dsl = 2; foreign = embed;",
    );
    assert_eq!(parsed.errors, []);
    let names = parsed.module.decls.iter().map(|decl| match &decl.kind {
        DeclKind::Signature { name, .. } => &*name.text,
        DeclKind::Clause(clause) => &*clause.name.text,
        other => panic!("{other:?}"),
    });
    let expected = "total total pattern pattern explain explain dsl foreign";
    assert_eq!(names.collect::<Vec<_>>().join(" "), expected);
}

#[test]
fn layout_has_no_meaning() {
    let text = "total f : ( n : N ) -> g n = n ; f x = let y = g f in do { a ; f b } ;
                data T a : Set where A : T a | B : T a ; import m as M ;";
    assert_eq!(errors(&text.replace(' ', "\n")), [""; 0]);
}

#[test]
fn each_declaration_has_its_own_error() {
    let text =
        "a = (1;\nb = 2);\nc = \"three;\nd = 4;\ne : Int\ne = 5;\nf = do { g;\nh = if;\ni = 1";
    assert_eq!(
        errors(text),
        [
            "this `(` is never closed",
            "this `)` closes nothing",
            "this string has no closing `\"`",
            "a `;` is missing",
            "this `{` is never closed",
            "expected an expression after `if`",
            "a `;` is missing",
        ]
    );
}

#[test]
fn an_error_deep_in_open_forms_is_not_parsed_again() {
    let text =
        format!("x = {}, {};", "\\y => a + do { let z = a in (".repeat(200), ")}".repeat(200));
    assert_eq!(errors(&text), ["expected an expression, found `,`"]);
}

#[test]
fn every_encoding_gives_the_same_text() {
    let text = "é = '𝛑';\n";
    let utf16 = |unit: fn(u16) -> [u8; 2]| -> Vec<u8> {
        format!("\u{feff}{text}").encode_utf16().flat_map(unit).collect()
    };
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes();
    for bytes in [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), marked] {
        assert_eq!(unify_line_ends(decode(&bytes).unwrap()), text);
    }
    assert_eq!(decode(b"a\nb\xe9").unwrap_err().before, "a\nb");
}

#[test]
fn breadth_is_not_depth() {
    let text = format!("x = do {{ {} }};", "f (a + b); ".repeat(MAX_DEPTH + 1));
    assert_eq!(errors(&text), [""; 0]);
}

/// Whatever does not parse is reported, at a place inside the text.
#[test]
fn any_run_of_tokens_gets_an_answer() {
    let words: Vec<_> = "x f X E.y E.(+) + - :: $ 1 0x 2.5 'c' ' \"s\" \" \"\\u{ ` `m` _ ? ?h \\ -> => <- = : \
        | & ** , ; ; ( ) ( ) [ ] { } {- -} -- ||| [static] [lazy] data where let in if then else case of \
        do using import export as infixl Set rewrite impossible embed pattern primitive foreign dsl \
        explain private abstract total partial é “ \u{a0} \n \n \n"
        .split(' ')
        .collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..4000 {
        let mut word = || [words[random.usize(..words.len())], [" ", " ", ""][random.usize(..3)]];
        let text: String = (0..14).flat_map(|_| word()).collect();
        let lexed = lex(FileId(0), &text);
        let embed = |_: &str| Err("absent".into());
        let surroundings =
            Surroundings { fixities: &Fixities::default(), embed: &embed, interactive: true };
        let Parsed { module, mut errors, .. } = parse(&lexed, surroundings);
        let is_broken =
            module.decls.iter().any(|decl| matches!(decl.kind, DeclKind::Broken { .. }));
        assert!(!is_broken || !errors.is_empty(), "{text:?}");
        errors.extend(parse_expression(&lexed, surroundings).err().into_iter().flatten());
        add_guesses(&lexed, &mut errors);
        for span in errors.iter().flat_map(|error| &error.labels).map(|label| label.span) {
            assert!(text.get(span.start as usize..span.end as usize).is_some(), "{text:?}");
        }
        let is_whole = lexed.is_declaration() && !lexed.is_unfinished() && lexed.errors.is_empty();
        assert!(!is_whole || lex(FileId(0), &terminated(&text)).is_closed(), "{text:?}");
    }
}
