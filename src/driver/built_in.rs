//! The modules inside the binary: `stdlib/` and `edsl/`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};

use crate::diagnostic::FileId;
use crate::ir::Origin;
use crate::syntax::tree::{Decl, DeclKind};
use crate::syntax::{self, Fixities, Surroundings};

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

pub fn origin(path: &Path) -> Origin {
    if path.starts_with("edsl") { Origin::Bundled } else { Origin::Standard }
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

/// For each name, the built-in modules that define it for others. This parses them all.
pub fn exporters() -> BTreeMap<String, Vec<String>> {
    let mut exporters = BTreeMap::<String, Vec<String>>::new();
    for (module, text) in modules() {
        // Fixities and embedded texts do not change which names are defined.
        let surroundings = Surroundings {
            fixities: &Fixities::default(),
            embed: &|_| Ok(String::new()),
            interactive: false,
        };
        let parsed = syntax::parse(&syntax::lex(FileId(0), text), surroundings);
        for name in exported_names(&parsed.module.decls) {
            let modules = exporters.entry(name.to_owned()).or_default();
            if modules.last() != Some(&module) {
                modules.push(module.clone());
            }
        }
    }
    exporters
}

fn exported_names(decls: &[Decl]) -> Vec<&str> {
    let mut names = Vec::new();
    for decl in decls.iter().filter(|decl| decl.modifiers.private.is_none()) {
        match &decl.kind {
            DeclKind::Signature { name, .. }
            | DeclKind::Synonym { name, .. }
            | DeclKind::Primitive { name, .. }
            | DeclKind::Foreign { name, .. }
            | DeclKind::Dsl { name, .. } => names.push(&*name.text),
            DeclKind::Data(data) => {
                names.push(&data.name.text);
                let visible =
                    data.constructors.iter().filter(|_| decl.modifiers.abstract_.is_none());
                names.extend(visible.flatten().map(|constructor| &*constructor.name.text));
            }
            DeclKind::Using { decls, .. } | DeclKind::DoUsing { decls, .. } => {
                names.extend(exported_names(decls));
            }
            // A built-in definition has a signature, which says whether it is private.
            DeclKind::Clause(_) | DeclKind::Explain { .. } | DeclKind::Broken { .. } => {}
        }
    }
    names
}
