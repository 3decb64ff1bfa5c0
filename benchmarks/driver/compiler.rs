//! The compiler's own speed, on generated programs at two sizes ten times apart.

use std::fs;
use std::path::Path;

use crate::Result;
use crate::figure::figure;
use crate::inputs::Workspace;
use crate::measure::{Cost, side_by_side};
use crate::table::markdown;

pub const NAME: &str = "compiler";

/// What is counted, the smaller size, and the program of a size.
type Family = (&'static str, usize, fn(usize) -> String);

const FAMILIES: [Family; 3] = [
    ("Expr definitions", 500, definitions),
    ("statements in a File block", 200, statements),
    ("dynamic `IF`s in Imp", 200, branches),
];

/// Gives a section of Markdown.
pub fn measure(residua: &Path, runs: u32, workspace: &Workspace) -> Result<String> {
    let source = workspace.builds.join("generated.rsd");
    let time = |title: &str, verb: &str, rest: &[&str]| -> Result<Cost> {
        let words = [&*residua.to_string_lossy(), verb, &source.to_string_lossy()].map(Into::into);
        let command = words.into_iter().chain(rest.iter().map(|&word| word.into())).collect();
        let costs = side_by_side(&[&(verb.into(), command)], &[], None, runs, workspace);
        Ok(costs.map_err(|problem| format!("{verb} of {title}: {problem}"))?[0].1)
    };
    let executable = workspace.builds.join("generated").to_string_lossy().into_owned();
    let show = |cost: Cost| format!("{} s, {:.0} MB", figure(cost.seconds), cost.megabytes);

    fs::write(&source, "main : IO ();\nmain = putStrLn \"Hello, world\";\n")?;
    let start = show(time("hello world", "run", &[])?);
    let mut rows = vec![["Program", "`check`", "`spec`", "`build`"].map(str::to_owned).to_vec()];
    for (things, small, generate) in FAMILIES {
        for size in [small, small * 10] {
            let title = format!("{size} {things}");
            fs::write(&source, generate(size))?;
            let mut row = vec![title.clone()];
            for (verb, rest) in
                [("check", &[][..]), ("spec", &["main"]), ("build", &["-o", &executable])]
            {
                row.push(show(time(&title, verb, rest)?));
            }
            eprintln!("{NAME}: {}", row.join("; "));
            rows.push(row);
        }
    }
    Ok(format!("### The compiler\n\n`residua run` of hello world: {start}.\n\n{}", markdown(&rows)))
}

/// Each calls two earlier ones.
fn definitions(count: usize) -> String {
    let definition = |index: usize| {
        let (previous, half) = (index - 1, index / 2);
        format!(
            "d{index} : Expr G (TyFun TyInt TyInt);
             d{index} = Lam (If (Op (<) (Var fO) (Val {index}))
                                (App d{previous} (Op (+) (Var fO) (Val 3)))
                                (App d{half} (Op (-) (Var fO) (Val 1))));\n"
        )
    };
    let (definitions, last) = ((1..count).map(definition).collect::<String>(), count - 1);
    format!(
        "import edsl.expr;
         d0 : Expr G (TyFun TyInt TyInt);
         d0 = Lam (Var fO);
         {definitions}
         main : IO ();
         main = do {{
           args <- getArgs;
           putStrLn (showInt (interp Empty d{last} (natToInt (length args))));
         }};\n"
    )
}

fn statements(count: usize) -> String {
    let pair = |index| {
        format!(
            "line{index} <- GETLINE (handle source) ?;
             PUTLINE (handle target) (\"{index} \" ++ line{index}) ?;\n"
        )
    };
    let statements: String = (0..count / 2).map(pair).collect();
    format!(
        "import edsl.file;
         do using (BIND, RETURN) {{
           number : FileSafe TyUnit;
           number = handles 2 do {{
             source <- OPEN Reading \"in.txt\";
             target <- OPEN Writing \"out.txt\";
             {statements}
             CLOSE (handle source) ?;
             CLOSE (handle target) ?;
           }};
         }}
         main : IO ();
         main = runFile number;\n"
    )
}

fn branches(count: usize) -> String {
    let branch = |index| format!("IF (mod n {index} == 0) (say \"{index}\") (return II);\n");
    let branches: String = (2..count + 2).map(branch).collect();
    format!(
        "import edsl.imp;
         do using (BIND, RETURN) {{
           say : String -> Imp TyUnit;
           say text = do {{ ACTION (putStrLn text); return II }};
           divisors : Int -> Imp TyUnit;
           divisors n = do {{ {branches} say \"done\" }};
         }}
         main : IO ();
         main = do {{ args <- getArgs; interp (divisors (natToInt (length args))) }};\n"
    )
}
