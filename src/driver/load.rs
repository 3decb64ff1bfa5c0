//! Finds, parses and checks a module, after the modules that it imports.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::{Compiler, Module, Refused, built_in};
use crate::core::PRELUDE;
use crate::diagnostic::{Diagnostic, FileId};
use crate::ir::Origin;
use crate::stack::grow;
use crate::syntax::tree::{self, Import};
use crate::syntax::{self, Fixities, Lexed, Surroundings};
use crate::{elab, interrupt};

/// Where a module's text is.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    Disk(PathBuf),
    BuiltIn(PathBuf),
}

impl Location {
    /// The same for each way of spelling a file's path.
    fn identity(&self) -> Location {
        match self {
            Location::Disk(path) => Location::Disk(super::identity(path)),
            Location::BuiltIn(_) => self.clone(),
        }
    }
}

pub fn beside(file: &Path, relative: impl AsRef<Path>) -> PathBuf {
    file.parent().unwrap_or(Path::new("")).join(relative)
}

/// What the driver knows of a module.
#[derive(Clone)]
pub struct Unit {
    /// Its name in the type checker, where no two modules have the same.
    pub name: Rc<str>,
    pub location: Location,
    pub origin: Origin,
    /// The main file, beside which its imports are looked for.
    root: PathBuf,
    /// Its file, and what has been added to it at the REPL.
    pub texts: im::Vector<FileId>,
    /// The fixities in force inside it.
    pub fixities: Fixities,
    /// The fixities that importing it brings.
    exported: Fixities,
    status: Status,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Sound,
    /// It has errors, but has been checked as far as they allow.
    Faulty,
    /// It could not be read, or lacks an import: to check what imports it would only make noise.
    Unchecked,
}

/// The modules that have been loaded. Cloning is cheap, and leaves the original as it was.
#[derive(Clone, Default)]
pub struct World {
    pub modules: elab::Modules,
    pub units: im::HashMap<Rc<str>, Unit>,
    names: im::HashMap<Location, Rc<str>>,
}

impl World {
    /// Whether the type checker has seen a module, with or without errors.
    pub fn is_checked(&self, module: &Module) -> bool {
        self.units[&module.name].status != Status::Unchecked
    }
}

/// A module that is waiting for its imports.
pub(super) struct Waiting {
    name: Rc<str>,
    identity: Location,
}

impl Compiler {
    /// Loads a main file. The module comes back even if it has errors, for the REPL's sake.
    pub(crate) fn load_main(&mut self, path: &Path) -> (Module, Result<(), Refused>) {
        let built_in = built_in::modules();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let text = self.read(path);
        let is_copy = |(module, own): &(&String, &&str)| {
            text.as_deref() == Ok(**own) && path.ends_with(built_in::path_of(module))
        };
        let name = match built_in.iter().find(is_copy) {
            Some((module, _)) => module.clone(),
            None if built_in.contains_key(&*stem) => format!("{stem}'"),
            None => stem.into(),
        };
        let unit = match &*name {
            PRELUDE => self.load_built_in(PRELUDE),
            _ => self.load_unit(&name, Location::Disk(path.into()), path, text),
        };
        self.consulted.extend(self.embeds.take_files());
        let sound = if unit.status == Status::Sound { Ok(()) } else { Err(Refused) };
        (Module { name: unit.name }, sound)
    }

    /// Loads a built-in module without importing it anywhere.
    pub(crate) fn preload(&mut self, module: &str) {
        self.load_built_in(module);
    }

    /// A module with nothing in it yet, as if it were a file in the current folder.
    pub(crate) fn empty_module(&mut self, name: &str) -> Module {
        let path = Path::new(name);
        Module {
            name: self.load_unit(name, Location::Disk(path.into()), path, Ok(String::new())).name,
        }
    }

    /// Adds declarations that were typed at the REPL to a module.
    pub(crate) fn extend(
        &mut self,
        module: &Module,
        label: &str,
        text: &str,
    ) -> Result<(), Refused> {
        let mut unit = Unit { status: Status::Sound, ..self.world.units[&module.name].clone() };
        let (file, text) = self.sources.add(label, text);
        self.absorb(&mut unit, file, &text, Input::Typed);
        self.consulted.extend(self.embeds.take_files());
        let sound = if unit.status == Status::Sound { Ok(()) } else { Err(Refused) };
        self.world.units.insert(unit.name.clone(), unit);
        sound
    }

    /// Parses an expression as it would be parsed inside a module.
    pub(crate) fn parse_expression(
        &mut self,
        module: &Module,
        text: &str,
    ) -> Result<tree::Expr, Refused> {
        let (file, text) = self.sources.add("<expression>", &syntax::unify_line_ends(text.into()));
        let unit = &self.world.units[&module.name];
        let embed = |name: &str| self.embeds.text(&unit.location, name);
        let surroundings =
            Surroundings { fixities: &unit.fixities, embed: &embed, interactive: true };
        let parsed = syntax::parse_expression(&syntax::lex(file, &text), surroundings);
        self.consulted.extend(self.embeds.take_files());
        parsed.map_err(|errors| {
            self.diagnostics.extend(errors);
            Refused
        })
    }

    fn read(&mut self, path: &Path) -> Result<String, Diagnostic> {
        self.consulted.insert(path.into());
        self.sources.read(path)
    }

    fn loaded(&self, location: &Location) -> Option<Unit> {
        Some(self.world.units[self.world.names.get(&location.identity())?].clone())
    }

    fn load_built_in(&mut self, module: &str) -> Unit {
        let path = built_in::path_of(module);
        let text =
            built_in::file(&path).expect("the module has been found among the built-in ones");
        let location = Location::BuiltIn(path);
        self.loaded(&location)
            .unwrap_or_else(|| self.load_unit(module, location, Path::new(""), Ok(text.into())))
    }

    fn load_unit(
        &mut self,
        wanted: &str,
        location: Location,
        root: &Path,
        text: Result<String, Diagnostic>,
    ) -> Unit {
        let is_prelude = location == Location::BuiltIn(built_in::path_of(PRELUDE));
        let prelude = (!is_prelude).then(|| self.load_built_in(PRELUDE));
        let (fixities, status) = prelude
            .map_or((Fixities::default(), Status::Sound), |unit| (unit.exported, unit.status));
        let (name, identity) = (self.unused_name(wanted), location.identity());
        let label = match &location {
            Location::Disk(path) => path.display().to_string(),
            Location::BuiltIn(path) => format!("<built-in>/{}", path.display()),
        };
        let origin = text.as_deref().map_or(Origin::User, |text| built_in::origin(wanted, text));
        let (root, exported) = (root.into(), Fixities::default());
        let mut unit = Unit {
            name: name.clone(),
            location,
            origin,
            root,
            texts: im::Vector::new(),
            fixities,
            exported,
            status,
        };
        self.waiting.push(Waiting { name: name.clone(), identity: identity.clone() });
        match text {
            Ok(text) => {
                let (file, text) = self.sources.add(label, &text);
                grow(|| self.absorb(&mut unit, file, &text, Input::File));
            }
            Err(error) => {
                self.diagnostics.push(error);
                unit.status = Status::Unchecked;
            }
        }
        self.waiting.pop();
        self.world.names.insert(identity, name.clone());
        self.world.units.insert(name, unit.clone());
        unit
    }

    /// A program's own `io.file` and the built-in one may both be loaded. The second gets a prime.
    fn unused_name(&self, wanted: &str) -> Rc<str> {
        let mut name = wanted.to_owned();
        while self.world.units.contains_key(&*name) || self.waiting.iter().any(|w| *w.name == name)
        {
            name.push('\'');
        }
        name.into()
    }

    /// Parses and checks some text as part of a module.
    fn absorb(&mut self, unit: &mut Unit, file: FileId, text: &str, input: Input) {
        unit.texts.push_back(file);
        let lexed = self.stats.time("parse", || syntax::lex(file, text));
        let imports = syntax::imports(&lexed).into_iter();
        let imports = imports.filter_map(|import| self.import(unit, import)).collect();
        let first_own = self.diagnostics.len();
        let (module, suspicions) = self.parse(unit, &lexed, input);
        let module = tree::Module { imports, ..module };
        if interrupt::requested() {
            unit.status = Status::Unchecked;
        }
        if unit.status == Status::Unchecked || self.syntax_only {
            return;
        }
        let exporters = |name: &str| self.exporters.get(name).cloned().unwrap_or_default();
        let embed_bytes = |name: &str| self.embeds.bytes(&unit.location, name);
        let embedded = unit.origin != Origin::User && input == Input::File;
        let options = elab::Options {
            embed_bytes: Some(&embed_bytes),
            embedded,
            interactive: input == Input::Typed,
            is_trusted: embedded && !self.verifies_built_in,
            steps: self.checking_steps.filter(|_| !embedded),
            exporters: Some(&exporters),
            index: self.index.as_ref(),
        };
        let modules = &mut self.world.modules;
        let mut diagnostics =
            self.stats.time("check", || modules.check(&unit.name, &module, options));
        syntax::add_guesses(&lexed, &mut diagnostics);
        suspicions.into_iter().for_each(|it| it.settle(&lexed, &mut diagnostics));
        if self.report(diagnostics).is_err() {
            unit.status = unit.status.max(Status::Faulty);
        }
        // Mistakes of syntax and of type read best together, from the top.
        self.diagnostics[first_own..].sort_by_key(|own| own.labels.first().map(|label| label.span));
    }

    fn parse(
        &mut self,
        unit: &mut Unit,
        lexed: &Lexed,
        input: Input,
    ) -> (tree::Module, Vec<syntax::Suspicion>) {
        let embed = |name: &str| self.embeds.text(&unit.location, name);
        let interactive = input == Input::Typed;
        let surroundings = Surroundings { fixities: &unit.fixities, embed: &embed, interactive };
        let parsed = self.stats.time("parse", || syntax::parse(lexed, surroundings));
        unit.fixities.extend(&parsed.fixities);
        unit.exported.extend(&parsed.fixities);
        if self.report(parsed.errors).is_err() {
            let status = if parsed.is_whole { Status::Faulty } else { Status::Unchecked };
            unit.status = unit.status.max(status);
        }
        (parsed.module, parsed.suspicions)
    }

    /// Loads what an import names, and gives the import as the type checker should see it.
    fn import(&mut self, unit: &mut Unit, mut import: Import) -> Option<Import> {
        let imported =
            self.find(unit, &import.module).map_err(|error| self.diagnostics.push(error));
        unit.status = unit.status.max(imported.as_ref().map_or(Status::Unchecked, |it| it.status));
        let imported = imported.ok()?;
        unit.fixities.extend(&imported.exported);
        if import.exported {
            unit.exported.extend(&imported.exported);
        }
        import.module.text = imported.name;
        Some(import)
    }

    fn find(&mut self, importer: &Unit, module: &tree::Name) -> Result<Unit, Diagnostic> {
        let relative = built_in::path_of(&module.text);
        // A built-in module means the same whatever files lie about.
        let mut candidates = Vec::new();
        if matches!(importer.location, Location::Disk(_)) && &*module.text != PRELUDE {
            candidates.push(beside(&importer.root, &relative));
            candidates.extend(self.search_path.iter().map(|folder| folder.join(&relative)));
        }
        for path in &candidates {
            self.consulted.insert(path.clone());
            let location = Location::Disk(path.clone());
            let identity = location.identity();
            if !self.sources.exists(path) {
                continue;
            }
            self.refuse_cycle(&identity, module)?;
            if let Some(unit) = self.loaded(&location) {
                return Ok(unit);
            }
            let text = self.read(path).map_err(|error| error.label(module.span, "imported here"));
            return Ok(self.load_unit(&module.text, location, &importer.root, text));
        }
        if built_in::file(&relative).is_none() {
            return Err(not_found(module, &candidates));
        }
        self.refuse_cycle(&Location::BuiltIn(relative), module)?;
        Ok(self.load_built_in(&module.text))
    }

    fn refuse_cycle(&self, identity: &Location, module: &tree::Name) -> Result<(), Diagnostic> {
        let Some(at) = self.waiting.iter().position(|waiting| waiting.identity == *identity) else {
            return Ok(());
        };
        let names: Vec<_> = self.waiting[at..].iter().map(|w| format!("`{}`", w.name)).collect();
        let path = [&names[1..], &names[..1]].concat().join(", which imports ");
        Err(Diagnostic::error("these imports form a cycle")
            .label(module.span, format!("{} imports {path}", names[0]))
            .hint("move what the modules share into one that imports none of them"))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Input {
    File,
    Typed,
}

fn not_found(module: &tree::Name, candidates: &[PathBuf]) -> Diagnostic {
    let wanted = module.text.to_lowercase();
    let tried: Vec<_> = candidates.iter().map(|path| format!("`{}`", path.display())).collect();
    let error = Diagnostic::error(format!("there is no module `{}`", module.text))
        .label(module.span, format!("it is not built in, and not at {}", tried.join(" or ")));
    let names: Vec<_> = built_in::modules().into_keys().collect();
    let last = |name: &str| name.rsplit('.').next().map(str::to_owned);
    let near = |name: &&String| strsim::osa_distance(name, &wanted) <= 2 && wanted.len() > 3;
    match names.iter().find(near).or_else(|| names.iter().find(|name| last(name) == last(&wanted)))
    {
        Some(name) => error.hint(format!("did you mean `{name}`?")),
        None => error.hint("`-I DIR` adds a folder to the search"),
    }
}
