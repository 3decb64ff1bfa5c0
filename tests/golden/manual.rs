//! Runs the programs and transcripts of a page of the manual, in order, in one scratch folder.
//!
//! | Block | Must |
//! |---|---|
//! | `residua` | Check. With a first line `-- file: NAME`, it is added to that file. |
//! | `residua refused` | Be refused. |
//! | `residua fragment` | Parse, as declarations or as an expression. |
//! | `residua from PATH` | Be part of that file of the repository. |
//! | `console` | Print what follows each `$ COMMAND`. The folder holds `examples/`. |
//! | `repl` | Be a true transcript. |
//!
//! In the last three, `...` stands for any text.

use std::fs;
use std::path::Path;

use crate::support::{Scratch, repository};
use crate::{Verdict, compare, transcript};

pub fn test(path: &Path) -> Verdict {
    let scratch = Scratch::new();
    scratch.copy(&repository().join("examples"), "examples");
    let page = fs::read_to_string(path)?;
    let mut lines = page.lines().zip(1..);
    let mut failures = Vec::new();
    while let Some((line, number)) = lines.next() {
        let Some((indent, info)) =
            line.split_once("```").filter(|(before, _)| before.trim().is_empty())
        else {
            continue;
        };
        let inside = lines.by_ref().map(|(line, _)| line).take_while(|line| line.trim() != "```");
        let text: String =
            inside.flat_map(|line| [line.strip_prefix(indent).unwrap_or(line), "\n"]).collect();
        if let Err(failure) = block(&scratch, info, &text) {
            failures.push(format!("line {number}: {}", failure.message().unwrap_or_default()));
        }
    }
    if failures.is_empty() { Ok(()) } else { Err(failures.join("\n").into()) }
}

fn block(scratch: &Scratch, info: &str, text: &str) -> Verdict {
    match info.split_whitespace().collect::<Vec<_>>()[..] {
        ["residua"] => module(scratch, text, 0),
        ["residua", "refused"] => module(scratch, text, 1),
        ["residua", "fragment"] => fragment(scratch, text),
        ["residua", "from", path] => excerpt(path, text),
        ["console"] => console(scratch, text),
        ["repl"] => compare::exactly("the transcript", text, &transcript::replay(scratch, text)?),
        ["sh" | "text" | "json" | "rust" | "c" | "toml"] => Ok(()),
        _ => Err(format!("`{info}` does not say how to test this block").into()),
    }
}

fn module(scratch: &Scratch, text: &str, status: i32) -> Verdict {
    let named = text.lines().next().and_then(|first| first.strip_prefix("-- file: "));
    let earlier = named.and_then(|name| fs::read_to_string(scratch.path().join(name)).ok());
    let name = named.unwrap_or("example.rsd");
    scratch.write(name, earlier.clone().unwrap_or_default() + text);
    let checked = scratch.residua(&["check", "--verify", name]);
    // The page goes on from the file as it was before the mistake.
    if let Some(earlier) = earlier.filter(|_| status != 0) {
        scratch.write(name, earlier);
    }
    match checked.status == status {
        true => Ok(()),
        false => Err(format!("`check` exited with {}:\n{}", checked.status, checked.stderr).into()),
    }
}

fn fragment(scratch: &Scratch, text: &str) -> Verdict {
    let parse = |source: String| {
        scratch.write("fragment.rsd", source).residua(&["check", "--syntax-only", "fragment.rsd"])
    };
    let as_declarations = parse(format!("{text};"));
    let as_statements =
        || parse(format!("it = do {{ {}\n; it }};", text.trim_end().trim_end_matches(';')));
    match as_declarations.status == 0 || as_statements().status == 0 {
        true => Ok(()),
        false => Err(as_declarations.stderr.into()),
    }
}

fn excerpt(path: &str, text: &str) -> Verdict {
    let unindented =
        |text: &str| text.lines().flat_map(|line| [line.trim(), "\n"]).collect::<String>();
    let whole = unindented(&fs::read_to_string(repository().join(path))?);
    match compare::matches(&format!("...\n{}...\n", unindented(text)), &whole) {
        true => Ok(()),
        false => Err(format!("this is no longer part of {path}").into()),
    }
}

fn console(scratch: &Scratch, text: &str) -> Verdict {
    let text = format!("\n{}", text.trim_end());
    let mut commands = text.split("\n$ ");
    compare::exactly(
        "what comes before the first command",
        "",
        commands.next().unwrap_or_default(),
    )?;
    commands.try_for_each(|exchange| {
        let (command, expected) = exchange.split_once('\n').unwrap_or((exchange, ""));
        let found = scratch.shell(command, "")?.stdout;
        compare::loosely(
            &format!("the output of `{command}`"),
            expected.trim_end(),
            found.trim_end(),
        )
    })
}
