//! The files that `embed` and `embedBytes` name.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

use super::load::{Location, beside};
use super::{built_in, sources};
use crate::diagnostic::Diagnostic;
use crate::syntax;

type Contents = Result<Rc<[u8]>, String>;

#[derive(Clone, Default)]
pub struct Embeds {
    /// For each `--embed NAME=PATH`, the path and whether the name has been asked for.
    redirections: RefCell<BTreeMap<String, (PathBuf, bool)>>,
    /// The files that the text in hand has named. Each is read once, as it may be a pipe.
    files: RefCell<BTreeMap<PathBuf, Contents>>,
}

impl Embeds {
    pub fn redirect(&mut self, name: String, path: PathBuf) {
        self.redirections.get_mut().insert(name, (path, false));
    }

    /// What `embedBytes "name"` means in a module.
    pub fn bytes(&self, module: &Location, name: &str) -> Contents {
        let path = match (self.redirections.borrow_mut().get_mut(name), module) {
            (Some((path, is_used)), _) => {
                *is_used = true;
                path.clone()
            }
            (None, Location::Disk(path)) => beside(path, name),
            (None, Location::BuiltIn(path)) => {
                let text = built_in::file(&beside(path, name));
                let bytes = text.map(|text| text.as_bytes().into());
                return bytes.ok_or_else(|| format!("no file `{name}` is built in"));
            }
        };
        let read = |path: &PathBuf| sources::read_bytes(path).map(Rc::from);
        self.files.borrow_mut().entry(path).or_insert_with_key(read).clone()
    }

    /// What `embed "name"` means in a module.
    pub fn text(&self, module: &Location, name: &str) -> Result<String, String> {
        syntax::decode(&self.bytes(module, name)?).map_err(|fault| {
            let (line, reason) = (fault.before.matches('\n').count() + 1, fault.reason);
            let redirections = self.redirections.borrow();
            let file =
                redirections.get(name).map_or(name.into(), |(path, _)| path.to_string_lossy());
            format!("`{file}`, at line {line}, {reason}; `embedBytes` reads any file")
        })
    }

    /// The files that have been named since the last call. They will be read afresh.
    pub fn take_files(&mut self) -> impl Iterator<Item = PathBuf> + use<> {
        self.files.take().into_keys()
    }

    /// A warning for each `--embed` that has changed nothing.
    pub fn unused(&self) -> Vec<Diagnostic> {
        let warning = |name| {
            Diagnostic::warning(format!("`--embed {name}=...` has no effect"))
                .note(format!("The program has no `embed \"{name}\"` or `embedBytes \"{name}\"`."))
        };
        let redirections = self.redirections.borrow();
        redirections
            .iter()
            .filter(|(_, (_, is_used))| !is_used)
            .map(|(name, _)| warning(name))
            .collect()
    }
}
