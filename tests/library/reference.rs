//! `docs/library.md` is the doc comments of `stdlib/`. `BLESS=1` writes it again.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use crate::support::{files_below, repository};

/// The page is written by hand up to here.
const START: &str =
    "<!-- The rest is generated from stdlib/: BLESS=1 cargo test --test library reference -->\n";

enum Item {
    /// From `-- # Title`.
    Heading(String),
    Entry {
        name: String,
        declaration: String,
        doc: String,
    },
}

struct Module {
    name: String,
    summary: String,
    reexports: Vec<String>,
    items: Vec<Item>,
}

fn modules() -> Vec<Module> {
    let mut modules: Vec<_> =
        files_below("stdlib", "rsd").iter().map(|path| module(path)).collect();
    modules.sort_by_key(|module| (module.name != "prelude", module.name.starts_with("io.")));
    modules
}

fn module(path: &Path) -> Module {
    let relative = path.strip_prefix(repository().join("stdlib")).unwrap().with_extension("");
    let source = fs::read_to_string(path).unwrap();
    let summary: Vec<_> = source.lines().map_while(|line| line.strip_prefix("-- ")).collect();
    let reexports = source.lines().filter_map(|line| line.strip_prefix("export import "));
    Module {
        name: relative.to_str().unwrap().replace('/', "."),
        summary: summary.join("\n"),
        reexports: reexports.map(|name| name.trim_end_matches(';').into()).collect(),
        items: items(&source),
    }
}

/// A declaration starts at the margin, and goes on over the indented lines below it.
fn items(source: &str) -> Vec<Item> {
    let (mut items, mut doc) = (Vec::new(), Vec::new());
    let mut lines = source.lines().peekable();
    while let Some(line) = lines.next() {
        if let Some(title) = line.strip_prefix("-- # ") {
            items.push(Item::Heading(title.into()));
        } else if let Some(text) = line.strip_prefix("||| ") {
            doc.push(text);
        } else if let Some(name) = exported_name(line) {
            let mut words: Vec<_> = line.split_whitespace().collect();
            while let Some(more) = lines.next_if(|next| next.starts_with(' ')) {
                words.extend(more.split_whitespace());
            }
            let (declaration, doc) = (interface(&words), std::mem::take(&mut doc).join(" "));
            items.push(Item::Entry { name: name.into(), declaration, doc });
        }
    }
    items
}

fn is_modifier(word: &str) -> bool {
    word.starts_with('"') || ["abstract", "partial", "total", "primitive"].contains(&word)
}

fn exported_name(line: &str) -> Option<&str> {
    let mut words = line.split(' ').skip_while(|word| is_modifier(word));
    match (words.next()?, words.next()?) {
        ("data" | "pattern", name) => Some(name),
        (name, ":") if !name.is_empty() => Some(name),
        _ => None,
    }
}

/// What a user sees of a declaration.
fn interface(words: &[&str]) -> String {
    let is_abstract = words[0] == "abstract";
    let shown = words.iter().copied().skip_while(|word| is_modifier(word));
    let shown = shown.take_while(|word| !(is_abstract && ["=", "where"].contains(word)));
    shown.collect::<Vec<_>>().join(" ").trim_end_matches(';').into()
}

fn render(module: &Module) -> String {
    let mut page = format!("\n## `{}`\n\n{}\n", module.name, module.summary);
    for name in &module.reexports {
        page += &format!("It brings `{name}` with it.\n");
    }
    let mut in_table = false;
    for item in &module.items {
        match item {
            Item::Heading(title) => page += &format!("\n### {title}\n"),
            Item::Entry { declaration, doc, .. } => {
                if !in_table {
                    page += "\n| Declaration | Meaning |\n|---|---|\n";
                }
                page += &format!("| `{}` | {doc} |\n", declaration.replace('|', "\\|"));
            }
        }
        in_table = matches!(item, Item::Entry { .. });
    }
    page
}

#[test]
fn the_page_is_up_to_date() {
    let path = repository().join("docs/library.md");
    let page = fs::read_to_string(&path).unwrap();
    let (introduction, _) = page.split_once(START).expect("the page has lost its marker");
    let expected = modules()
        .iter()
        .fold(format!("{introduction}{START}"), |page, module| page + &render(module));
    if std::env::var_os("BLESS").is_some() {
        fs::write(path, expected).unwrap();
    } else {
        assert!(page == expected, "docs/library.md is out of date; BLESS=1 rewrites it");
    }
}

#[test]
fn each_name_is_documented_and_has_one_home() {
    let mut homes = HashMap::new();
    for module in modules() {
        for item in module.items {
            if let Item::Entry { name, doc, .. } = item {
                assert!(!doc.is_empty(), "{}.{name} has no doc comment", module.name);
                let other = homes.insert(name.clone(), module.name.clone());
                assert_eq!(other, None, "{name} is also in {}", module.name);
            }
        }
    }
    assert_eq!(homes["foldr"], "prelude");
}
