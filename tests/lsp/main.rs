//! `residua lsp`, through the protocol.

mod editor;
#[path = "../support/mod.rs"]
mod support;

use std::fs;

use editor::{Editor, apply, position, slice};
use serde_json::{Value, json};

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is no list"))
}

fn hover(editor: &mut Editor, fragment: &str) -> String {
    editor.ask_at("hover", fragment)["contents"]["value"].as_str().unwrap_or_default().into()
}

/// The edits of a rename, or why there are none.
fn rename(editor: &mut Editor, fragment: &str, name: &str) -> Result<Value, String> {
    let mut params = editor.at(fragment);
    params["newName"] = name.into();
    let response = editor.request("textDocument/rename", params);
    response["error"]["message"]
        .as_str()
        .map_or(Ok(response["result"]["changes"].clone()), |it| Err(it.into()))
}

fn renamed(editor: &mut Editor, fragment: &str, name: &str) -> String {
    let changes = rename(editor, fragment, name).unwrap();
    apply(&editor.texts["main.rsd"], &changes[editor.uri("main.rsd")])
}

#[test]
fn diagnostics_follow_edits_and_count_in_utf16() {
    let mut editor = Editor::with("a = 1;\r\nb = (\"😀é\", missing);\r\nc : Nat;\r\nc = ?later;");
    let found = editor.diagnostics("main.rsd");
    assert!(found[0].0 == "missing" && found[0].1.starts_with("unknown name"), "{found:?}");
    assert!(found[1].0 == "?later" && found[1].1.contains("?later : Nat"), "{found:?}");
    editor.edit("main.rsd", "missing", "a");
    editor.edit("main.rsd", "?later", "O");
    // They come with no request to prompt them.
    editor.wait(|message| message["params"]["diagnostics"] == json!([]));
}

#[test]
fn an_import_is_read_from_its_unsaved_buffer() {
    let mut editor = Editor::with("import shapes.circle;\nx : Int;\nx = radius;");
    assert!(editor.diagnostics("main.rsd")[0].1.contains("no module"));
    editor.scratch.write("shapes/unit.rsd", "one = 1;");
    editor.scratch.write("shapes/circle.rsd", "import shapes.unit; radius = one;");
    assert_eq!(editor.diagnostics("main.rsd"), []);

    editor.open("shapes/circle.rsd", "import shapes.unit; radius = \"one\";");
    assert_eq!(editor.diagnostics("shapes/circle.rsd"), []);
    assert_eq!(editor.diagnostics("main.rsd")[0].0, "radius");
    editor.edit("shapes/circle.rsd", "\"one\"", "two");
    let found = editor.diagnostics("main.rsd");
    assert!(
        found[0].0 == "shapes.circle" && found[0].1.contains("unknown name `two`"),
        "{found:?}"
    );

    let closed = json!({ "textDocument": { "uri": editor.uri("shapes/circle.rsd") } });
    editor.notify("textDocument/didClose", closed);
    assert_eq!(editor.diagnostics("main.rsd"), []);
}

const PROGRAM: &str = "import edsl.expr;

record Point = MkPoint { x : Int, y : Int };
pattern Two = S (S O);

||| How long it is.
size : {n : Nat} -> Vect a n -> Int;
size VNil = 0;
size {n} (first :: rest) = let more = size rest in natToInt n + more;

broken = size (1 +;
twice = map (\\item => item * 2) [size {n = Two} [1, 2]];
norm : Point -> Int;
norm p = case p of { MkPoint { y } => p.x + y };
square : Expr G (TyFun TyInt TyInt);
square = expr (\\v => Op (*) v v);
goal : Bool -> Nat;
goal flag = ?todo;
";

#[test]
fn hover_shows_types_and_documentation_in_a_broken_file() {
    let mut editor = Editor::with(PROGRAM);
    for (place, words) in [
        ("= si^ze rest", "size : Vect a n -> Int\n```\n\nHow long it is."),
        ("broken = ^size", "How long it is."),
        ("^map", "From `prelude`."),
        ("size ^rest in", "rest : Vect a n1"),
        ("let ^more", "more : Int"),
        ("\\^item", "item : Int"),
        ("n ^+ more", "(+) : Int -> Int -> Int"),
        ("p.^x", "x : Point -> Int"),
        ("= ^Two}", "pattern Two = S (S O);"),
        ("?to^do", "flag : Bool"),
    ] {
        let text = hover(&mut editor, place);
        assert!(text.contains(words), "at {place}: {text}");
    }
    assert_eq!(editor.ask_at("hover", "How ^long"), Value::Null);
}

#[test]
fn definitions_are_found_here_and_in_built_in_modules() {
    let mut editor = Editor::with(PROGRAM);
    for (place, declaration) in [
        ("[^size {n", "^size : "),
        ("+ ^more", "let ^more"),
        ("{^n = Two", "{^n : Nat"),
        ("p.^x", "{ ^x : Int"),
        ("v ^v)", "\\^v"),
        ("= ^Two}", "pattern ^Two"),
    ] {
        let found = editor.ask_at("definition", place);
        assert_eq!(found["range"]["start"], position(PROGRAM, declaration), "at {place}");
    }
    for (place, file, name) in [
        ("^Op (*)", "edsl/expr.rsd", "Op"),
        ("^map", "prelude.rsd", "map"),
        ("edsl.^expr;", "edsl/expr.rsd", ""),
    ] {
        let found = editor.ask_at("definition", place);
        let path = found["uri"].as_str().unwrap().strip_prefix("file://").unwrap();
        let text = fs::read_to_string(path).unwrap();
        assert!(path.ends_with(file) && slice(&text, &found["range"]) == name, "{found}");
        // The copy is known for what it is, and so may declare primitives.
        let relative = &path[path.find(".cache").unwrap()..];
        editor.open(relative, &text);
        assert_eq!(editor.diagnostics(relative), []);
    }
}

#[test]
fn references_and_renaming_reach_other_files_and_respect_scope() {
    let main = "import lib as L;\nf x = L.area x + (let area = 2 in area);\ng = L.area 2;";
    let mut editor = Editor::with(main);
    let (lib, other) = ("area : Int -> Int;\narea r = r * r; -- area", "import lib;\nh = area 1;");
    editor
        .scratch
        .write("lib.rsd", lib)
        .write("an other.rsd", other)
        .write("apart.rsd", "area = 0;");
    assert_eq!(list(&editor.ask_at("references", "L.^area x")).len(), 5);
    assert_eq!(list(&editor.ask_at("documentHighlight", "let ^area")).len(), 2);
    assert_eq!(slice(main, &editor.ask_at("prepareRename", "^L.area x")), "area");

    let changes = rename(&mut editor, "L.^area x", "surface").unwrap();
    assert_eq!(changes.as_object().unwrap().len(), 3);
    let after = |file, text| apply(text, &changes[editor.uri(file)]);
    assert_eq!(after("main.rsd", main), main.replace("L.area", "L.surface"));
    assert_eq!(after("lib.rsd", lib), "surface : Int -> Int;\nsurface r = r * r; -- area");
    assert_eq!(after("an other.rsd", other), "import lib;\nh = surface 1;");
}

#[test]
fn renaming_handles_labels_and_refuses_to_change_a_meaning() {
    let mut editor = Editor::with(PROGRAM);
    assert!(renamed(&mut editor, "+ ^y }", "up").contains("MkPoint { y = up } => p.x + up"));
    let field = renamed(&mut editor, ", ^y : Int", "up");
    assert!(
        field.contains("up : Int }") && field.contains("MkPoint { up = y } => p.x + y"),
        "{field}"
    );
    let implicit = renamed(&mut editor, "{^n : Nat", "k");
    assert!(
        ["Vect a k", "size {k = n} (", "{k = Two}"].iter().all(|it| implicit.contains(it)),
        "{implicit}"
    );
    assert!(renamed(&mut editor, "\\^v", "w").contains("\\w => Op (*) w w"));
    let block = "using (xs : Vect a n) {\n  f : xs = xs -> Fin n;\n  f _ = ?f;\n  g : xs = xs -> Nat;\n  g _ = n;\n}\n\
                 data Tree a = Leaf | Node (Tree a) a;";
    let mut other = Editor::with(block);
    assert_eq!(renamed(&mut other, "Fin ^n", "k"), block.replace(" n", " k"));
    assert_eq!(renamed(&mut other, "(^Tree a)", "Bush"), block.replace("Tree", "Bush"));
    for (place, name, reason) in [
        ("{ ^y } =>", "p", "would clash"),
        ("^norm :", "size", "would clash"),
        ("goal ^flag", "True", "would clash"),
        ("^norm :", "if", "is not a name"),
        ("^map", "over", "is built in"),
    ] {
        let refusal = rename(&mut editor, place, name).unwrap_err();
        assert!(refusal.contains(reason), "{place}: {refusal}");
    }
}

#[test]
fn completion_offers_what_fits_the_place() {
    let text =
        "import std.text as T;\nrecord P = MkP { left : Int };\n-- l\nf length' = T.tr + p.l + le";
    let mut editor = Editor::with(text);
    let mut labels = |place| {
        let items = editor.ask_at("completion", place);
        list(&items).iter().map(|it| it["label"].as_str().unwrap().to_owned()).collect::<Vec<_>>()
    };
    let plain = labels("+ le^");
    assert!(
        plain[0] == "length'" && ["length", "let"].iter().all(|it| plain.contains(&it.to_string())),
        "{plain:?}"
    );
    assert!(labels("T.tr^").contains(&"trim".into()) && !labels("T.tr^").contains(&"True".into()));
    assert_eq!(labels("p.l^"), ["left"]);
    assert!(labels("std.t^").contains(&"std.text".into()));
    assert!(labels("-- l^").is_empty());
}

#[test]
fn the_outline_and_formatting() {
    let mut editor = Editor::with(PROGRAM);
    let outline = editor.ask_at("documentSymbol", "^");
    let names = |symbols| {
        list(symbols).iter().map(|it| slice(PROGRAM, &it["selectionRange"])).collect::<Vec<_>>()
    };
    assert_eq!(names(&outline), ["Point", "Two", "size", "twice", "norm", "square", "goal"]);
    assert_eq!(names(&outline[0]["children"]), ["MkPoint", "x", "y"]);
    assert_eq!(editor.ask_at("formatting", "^"), Value::Null);

    editor.edit("main.rsd", "(1 +;", " [ 1 ];");
    let formatted = apply(&editor.texts["main.rsd"].clone(), &editor.ask_at("formatting", "^"));
    let expected = PROGRAM.replace("(1 +;", "[1];").replace("VNil =", "VNil                =");
    assert_eq!(formatted, expected);
}

#[test]
fn actions_write_a_definition_step_by_step() {
    let mut editor = Editor::with("using (n : Nat) {\n  pick : Vect a n -> Fin n -> a;\n}");
    let mut step = |place: &str, title: &str, expected: &str| {
        let text = editor.act(place, title);
        assert_eq!(
            text,
            format!("using (n : Nat) {{\n  pick : Vect a n -> Fin n -> a;\n  {expected};\n}}")
        );
        editor.open("main.rsd", &text);
    };
    step("^pick", "Add the missing", "pick VNil x2 = ?pick_1;\n  pick (x :: x1) x2 = ?pick_2");
    let split = "pick VNil x2 = ?pick_1;\n  pick (x :: x1) fO = ?pick_2_1;\n  pick (x :: x1) (fS x2) = ?pick_2_2";
    step("x1) ^x2", "Split", split);
    step("^?pick_2_1", "Fill", &split.replace("?pick_2_1", "x"));

    editor.open(
        "main.rsd",
        "f : Vect a (S n) -> Maybe Nat -> Nat;\nf xs m = case m of { Just k => S k; _ => ?e };",
    );
    assert!(
        editor
            .act("f ^xs", "Split")
            .ends_with("Nat;\nf (x :: xs) m = case m of { Just k => S k; _ => ?e };")
    );
    assert!(editor.act("Just ^k", "Split").contains("{ Just O => S O; Just (S k) => S (S k); _"));
    editor.open("main.rsd", "f : Bool -> Int;\nf True = 1; -- Yes.\ng = 2;");
    assert!(editor.act("^True", "Add the missing").contains("-- Yes.\nf False = ?f_1;\ng"));
}

#[test]
fn an_unknown_name_offers_its_import() {
    let mut editor = Editor::with("-- About.\n\n||| It.\nx = trim local;");
    editor
        .scratch
        .write("near/by.rsd", "local = \"a\";")
        .write("hidden.rsd", "private local : Int; local = 1;");
    assert!(editor.act("tr^im", "Import").starts_with("-- About.\nimport std.text;\n\n||| It."));
    assert_eq!(list(&editor.ask_at("codeAction", "^local")).len(), 1);
    assert!(editor.act("^local", "Import").contains("import near.by;"));
}

#[test]
fn a_lens_shows_the_residual_and_the_specialiser_warns_in_place() {
    let text = "power : Int -> Nat [static] -> Int;\npower x O = 1;\npower x (S k) = x * power x k;\n\
                plain = 1;\ncube x = power x 3;\n\
                main : IO ();\nmain = do { args <- getArgs; putStrLn (showInt (power 2 (length args))) };";
    let mut editor = Editor::with(text);
    let lenses = editor.ask_at("codeLens", "^");
    let names: Vec<_> = list(&lenses).iter().map(|lens| slice(text, &lens["range"])).collect();
    assert_eq!(names, ["power", "cube", "main"]);
    let residual = editor.ask("workspace/executeCommand", lenses[1]["command"].clone());
    assert!(residual.as_str().unwrap().starts_with("cube x = x * "), "{residual}");
    let shown = editor.wait(|message| message["method"] == "window/showDocument");
    let path = shown["params"]["uri"].as_str().unwrap().strip_prefix("file://").unwrap();
    assert_eq!(fs::read_to_string(path).unwrap(), residual);

    let warned = editor.wait(|message| message["params"]["diagnostics"][0]["severity"] == 2);
    assert!(slice(text, &warned["params"]["diagnostics"][0]["range"]).contains("length args"));
}

#[test]
fn stale_and_cancelled_work_is_dropped() {
    let busy = "busy : Nat -> Nat; busy O = 0; busy (S k) = plus (busy k) (busy k);";
    let claims = (0..5000).map(|n| format!("claim{n} : busy {} = 0; claim{n} = refl;\n", 99 + n));
    // Checking this to the end would take hours.
    let mut editor = Editor::with(&format!("{busy}\n{}", claims.collect::<String>()));
    let hover =
        json!({ "id": "slow", "method": "textDocument/hover", "params": editor.at("^busy") });
    let changed = json!({ "textDocument": { "uri": editor.uri("main.rsd"), "version": 9 }, "contentChanges": [{ "text": "x = y;" }] });
    let cancel = json!({ "method": "$/cancelRequest", "params": { "id": "slow" } });
    let change = json!({ "method": "textDocument/didChange", "params": changed });
    editor.write(&[hover, cancel, change].map(|message| message.to_string()));
    assert_eq!(editor.wait(|message| message["id"] == "slow")["error"]["code"], -32800);
    let published = editor.wait(|message| message["method"] == "textDocument/publishDiagnostics");
    assert_eq!(published["params"]["version"], 9);
}

#[test]
fn no_request_ends_the_server_but_the_last() {
    let mut editor = Editor::start();
    assert_eq!(editor.request("textDocument/hover", json!({}))["error"]["code"], -32002);
    editor.ask("initialize", Value::Null);
    editor.write(&["{ not JSON".into()]);
    editor.wait(|message| message["error"]["code"] == -32700);
    assert_eq!(editor.request("no/such", json!([]))["error"]["code"], -32601);
    assert_eq!(
        editor.request("textDocument/hover", json!({ "textDocument": 1 }))["error"]["code"],
        -32602
    );
    editor.notify("textDocument/didChange", json!({ "textDocument": { "uri": "file:///absent" } }));

    let features = "hover definition references documentHighlight documentSymbol prepareRename \
                    rename completion formatting codeAction codeLens";
    for text in ["", "\u{feff}é😀 = '", "a\0b\0", "import absent; f (x = {- ?h", "f 😀x = ?é; }"]
    {
        editor.open("main.rsd", text);
        for (feature, character) in
            features.split_whitespace().flat_map(|it| [0, 3, 9, 1 << 40].map(|at: u64| (it, at)))
        {
            let mut params = editor.at("^");
            params["position"] = json!({ "line": character >> 40, "character": character });
            (params["range"]["start"], params["newName"]) =
                (params["position"].clone(), "z".into());
            let response = editor.request(&format!("textDocument/{feature}"), params);
            assert_ne!(response["error"]["code"], -32603, "{feature} in {text:?}");
        }
    }
    editor.ask("shutdown", Value::Null);
    editor.notify("exit", Value::Null);
    assert!(editor.server.wait().unwrap().success());
}

#[test]
fn local_definitions_and_alternatives_are_understood() {
    let text = "go = 0;\nf : {n : Nat} -> Either Int Int -> Maybe Int -> Int;\n\
                f (Left x | Right x) Nothing = go 3 + base + natToInt n where {\n  \
                go : Nat -> Int;\n  go O = x;\n  go (S k) = go k + base;\n  base = x + natToInt n;\n};\n\
                f _ all@(Just _) = case all of { _ => go };";
    let mut editor = Editor::with(text);
    assert_eq!(editor.diagnostics("main.rsd"), []);
    assert!(hover(&mut editor, "= ^go 3").contains("go : Nat -> Int"));
    assert!(hover(&mut editor, "O = ^x").contains("x : Int"));
    assert_eq!(list(&editor.ask_at("references", "^go 3")).len(), 5);
    assert_eq!(list(&editor.ask_at("references", "^go = 0")).len(), 2);
    assert_eq!(list(&editor.ask_at("references", "case ^all")).len(), 2);
    assert_eq!(renamed(&mut editor, "+ ^base", "least"), text.replace("base", "least"));
    assert_eq!(renamed(&mut editor, "O = ^x", "y"), text.replace(" x", " y"));
    assert_eq!(
        renamed(&mut editor, "{^n", "m"),
        text.replace("{n", "{m").replace("Int n", "Int m")
    );
    assert!(editor.act("(S ^k)", "Split").contains("  go (S O) = go O + base;\n  go (S (S k)) ="));
}

#[test]
fn a_nested_where_sees_the_variables_of_each_clause_around_it() {
    let text = "f : Int -> Bool -> Int;\nf x v = g 1 'a' where {\n  g : Int -> Char -> Int;\n  \
                g y v = h y where {\n    h : Int -> Int;\n    h z = const (x + y + z) v;\n  };\n  \
                k : Int -> Bool;\n  k _ = v;\n};";
    let mut editor = Editor::with(text);
    assert_eq!(editor.diagnostics("main.rsd"), []);
    for (place, binder) in
        [("(^x +", "f ^x"), ("+ ^y +", "g ^y"), ("z) ^v", "g y ^v"), ("_ = ^v", "f x ^v")]
    {
        let found = editor.ask_at("definition", place);
        assert_eq!(found["range"]["start"], position(text, binder), "at {place}");
    }
    assert!(hover(&mut editor, "z) ^v").contains("v : Char"));
    assert_eq!(renamed(&mut editor, "+ ^y +", "count"), text.replace(" y", " count"));
}

#[test]
fn the_specialiser_explains_what_stays_at_run_time() {
    let text = "data Code = Skip | Keep;\n\
                run : Code [static] -> IORef (IORef Int) -> IO ();\n\
                run Skip _ = return ();\n\
                run Keep out = do { cell <- newIORef 1; writeIORef out cell };\n\
                kept out = run Keep out;";
    let mut editor = Editor::with(text);
    let said = editor.wait(|message| message["params"]["diagnostics"][0]["severity"] == 3);
    let message = said["params"]["diagnostics"][0]["message"].as_str().unwrap();
    assert!(message.contains("a cell is allocated"), "{message}");
}
