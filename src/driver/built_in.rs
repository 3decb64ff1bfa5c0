//! The modules inside the binary: `stdlib/` and `edsl/`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};

use super::declarations::{Part, Role, declarations};
use crate::ir::Origin;
use crate::syntax::Fixities;

static STDLIB: Dir = include_dir!("$CARGO_MANIFEST_DIR/stdlib");
static EDSL: Dir = include_dir!("$CARGO_MANIFEST_DIR/edsl");

/// The text of a built-in file. `stdlib/` is the root, and `edsl/` a folder in it.
pub fn file(path: &Path) -> Option<&'static str> {
    let file = match path.strip_prefix("edsl") {
        Ok(inner) => EDSL.get_file(inner),
        Err(_) => STDLIB.get_file(path),
    };
    file?.contents_utf8()
}

/// Who wrote a module. An exact copy of a built-in one counts as that, and may declare primitives.
pub fn origin(module: &str, text: &str) -> Origin {
    let path = path_of(module);
    match file(&path) == Some(text) {
        true if path.starts_with("edsl") => Origin::Bundled,
        true => Origin::Standard,
        false => Origin::User,
    }
}

/// Where a module's file is, below a folder that is searched.
pub fn path_of(module: &str) -> PathBuf {
    format!("{}.rsd", module.replace('.', "/")).into()
}

/// Every built-in module's text, by its name.
pub fn modules() -> BTreeMap<String, &'static str> {
    let mut modules = BTreeMap::new();
    let mut folders = vec![("", &STDLIB), ("edsl.", &EDSL)];
    while let Some((prefix, folder)) = folders.pop() {
        folders.extend(folder.dirs().map(|inner| (prefix, inner)));
        modules.extend(folder.files().filter_map(|file| {
            let stem = file.path().to_str()?.strip_suffix(".rsd")?;
            Some((format!("{prefix}{}", stem.replace('/', ".")), file.contents_utf8()?))
        }));
    }
    modules
}

/// Every built-in module's file, and its text.
pub fn files() -> Vec<(PathBuf, &'static str)> {
    modules().into_iter().map(|(module, text)| (path_of(&module), text)).collect()
}

/// For each name, the built-in modules that define it for others. This parses them all.
pub fn exporters() -> BTreeMap<String, Vec<String>> {
    let mut exporters = BTreeMap::<String, Vec<String>>::new();
    for (module, text) in modules() {
        // A built-in definition has a signature, which says whether it is private.
        let declares =
            |part: &Part| !matches!(part.role, Role::Clause | Role::Constant) && !part.is_private;
        for part in declarations(text, &Fixities::default()).into_iter().filter(declares) {
            for name in part.constructors.iter().chain([&part.name]) {
                let modules = exporters.entry(name.to_string()).or_default();
                if modules.last() != Some(&module) {
                    modules.push(module.clone());
                }
            }
        }
    }
    exporters
}
