//! Checking one text, on top of its imports.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::SystemTime;

use super::places;
use crate::core::{Context, Name, PRELUDE};
use crate::diagnostic::{Diagnostic, FileId, Severity};
use crate::driver::{self, Compiler, Module, Part, Source, identity};
use crate::elab::{Finding, Index, Mention};
use crate::syntax::{self, Token};

/// The texts that are read in the place of files, by the files' identities.
pub type Overlays = BTreeMap<PathBuf, Rc<str>>;

/// What shows whether a file has changed.
#[derive(Clone, PartialEq)]
enum Stamp {
    Overlay(Rc<str>),
    Disk(Option<(SystemTime, u64)>),
}

/// The files that a result depends on, as they were.
#[derive(Clone, Default)]
pub struct Stamps(Vec<(PathBuf, Stamp)>);

impl Stamps {
    fn stamp(path: &Path, overlays: &Overlays) -> Stamp {
        let on_disk = || path.metadata().and_then(|it| Ok((it.modified()?, it.len()))).ok();
        overlays
            .get(&identity(path))
            .cloned()
            .map_or_else(|| Stamp::Disk(on_disk()), Stamp::Overlay)
    }

    fn add(&mut self, compiler: &Compiler, overlays: &Overlays) {
        self.0
            .extend(compiler.consulted.iter().map(|it| (it.clone(), Stamps::stamp(it, overlays))));
    }

    pub fn are_current(&self, overlays: &Overlays) -> bool {
        self.0.iter().all(|(path, stamp)| Stamps::stamp(path, overlays) == *stamp)
    }
}

/// The modules that a text imports, checked.
pub struct Imports {
    compiler: Compiler,
    /// The `import` lines, and a module that has only those.
    header: String,
    module: Module,
    pub diagnostics: Vec<Diagnostic>,
    pub stamps: Stamps,
}

fn imported_modules(text: &str) -> Vec<syntax::tree::Import> {
    syntax::imports(&syntax::lex(FileId(0), text))
}

fn header(text: &str) -> String {
    let line = |import: syntax::tree::Import| match import.alias {
        Some(alias) => format!("import {} as {};\n", import.module.text, alias.text),
        None => format!("import {};\n", import.module.text),
    };
    imported_modules(text).into_iter().map(line).collect()
}

impl Imports {
    pub fn new(template: &Compiler, path: &Path, text: &str, overlays: &Overlays) -> Imports {
        let mut compiler = template.fork();
        for (path, text) in overlays {
            compiler.sources.overlay(path, Some(text.as_bytes().into()));
        }
        // Imports are found beside the main file, and this may be a module in a folder below that.
        let built_in = driver::built_in_modules();
        for import in imported_modules(text) {
            let relative = driver::module_path(&import.module.text);
            let mut folders = path.ancestors().skip(1).enumerate();
            if let Some((1.., folder)) =
                folders.find(|(_, it)| compiler.sources.exists(&it.join(&relative)))
                && !built_in.iter().any(|name| **name == *import.module.text)
            {
                compiler.include(folder);
            }
        }
        let (header, stand_in) = (header(text), path.with_file_name("<imports>"));
        compiler.sources.overlay(&stand_in, Some(header.as_bytes().into()));
        let (module, _) = compiler.load_main(&stand_in);
        let mut stamps = Stamps::default();
        stamps.add(&compiler, overlays);
        Imports { diagnostics: compiler.take_diagnostics(), compiler, header, module, stamps }
    }

    pub fn suit(&self, text: &str, overlays: &Overlays) -> bool {
        self.header == header(text) && self.stamps.are_current(overlays)
    }
}

/// A text that has been checked.
pub struct Analysis {
    pub path: PathBuf,
    pub text: Rc<str>,
    pub imports: Rc<Imports>,
    pub compiler: Compiler,
    pub module: Module,
    pub file: FileId,
    pub diagnostics: Vec<Diagnostic>,
    pub index: Index,
    pub(super) mentions: OnceCell<Vec<Mention>>,
    parts: OnceCell<Vec<Part>>,
}

impl Analysis {
    pub fn new(
        imports: Rc<Imports>,
        path: &Path,
        text: Rc<str>,
        focus: Option<(Name, u32)>,
    ) -> Self {
        let mut compiler = imports.compiler.fork();
        compiler.sources.overlay(path, Some(text.as_bytes().into()));
        let mut index = Index::default();
        index.focus = focus;
        compiler.index = Some(RefCell::new(index));
        let (module, _) = compiler.load_main(path);
        let index = compiler.index.take().unwrap_or_default().into_inner();
        let own = compiler.world.units[&module.name].texts.front().copied();
        // A text that is too large or is not text at all has not been kept.
        let file = own.unwrap_or_else(|| compiler.sources.add(path.display().to_string(), &text).0);
        let text = compiler.sources.get(file).text.clone();
        let (diagnostics, path) = (compiler.take_diagnostics(), path.to_owned());
        let (mentions, parts) = Default::default();
        Analysis {
            path,
            text,
            imports,
            compiler,
            module,
            file,
            diagnostics,
            index,
            mentions,
            parts,
        }
    }

    pub fn stamps(&self, overlays: &Overlays) -> Stamps {
        let mut stamps = self.imports.stamps.clone();
        stamps.add(&self.compiler, overlays);
        stamps
    }

    /// Checks another text in the same place, with the same imports.
    pub fn with_text(&self, text: &str) -> Analysis {
        Analysis::new(self.imports.clone(), &self.path, text.into(), None)
    }

    /// Checks the text again, to learn about the variable or hole at an offset.
    pub fn look_into(&self, name: &str, offset: usize) -> Option<Finding> {
        let focus = Some((name.into(), offset as u32));
        Analysis::new(self.imports.clone(), &self.path, self.text.clone(), focus).index.finding
    }

    /// A compiler that has loaded the text, and may be changed.
    pub fn scratch(&self) -> Compiler {
        self.compiler.fork()
    }

    pub fn context(&self) -> &Context {
        &self.compiler.world.modules.context
    }

    pub fn source(&self) -> &Source {
        self.compiler.sources.get(self.file)
    }

    pub fn tokens(&self) -> Vec<Token<'_>> {
        syntax::lex(self.file, &self.text).tokens
    }

    /// The token at an offset, or else the one that ends there.
    pub fn token_at(&self, offset: usize) -> Option<Token<'_>> {
        let tokens = self.tokens();
        let near =
            tokens.iter().filter(|it| (it.span.start..=it.span.end).contains(&(offset as u32)));
        near.max_by_key(|token| token.kind.can_end() && !token.kind.is_closer()).copied()
    }

    pub fn parts(&self) -> &[Part] {
        self.parts.get_or_init(|| self.compiler.declarations(&self.module, &self.text))
    }

    /// The module whose names are in scope. The text's own is not checked while it lacks an import.
    pub fn scope(&self) -> &str {
        let mut modules = [&self.module, &self.imports.module].into_iter();
        modules.find(|it| self.compiler.world.is_checked(it)).map_or(PRELUDE, |it| &it.name)
    }

    pub fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error)
    }

    /// The identity of a source file, or where an editor can open it if it is built in.
    pub fn path_of(&self, file: FileId) -> PathBuf {
        match self.compiler.sources.get(file).name.as_str() {
            name if let Some(relative) = name.strip_prefix("<built-in>/") => {
                places::BUILT_IN.join(relative)
            }
            _ if file == self.file => identity(&self.path),
            name => identity(name.as_ref()),
        }
    }
}
