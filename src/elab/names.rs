//! What the names of a module mean.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::inference::dsl::Dsl;
use super::inference::notation::Synonym;
use super::messages::explain::Explanation;
use super::messages::upcoming::{self, Upcoming};
use super::{Modules, Options};
use crate::core::{GlobalId, Name, PRELUDE, Visibility, prefix_form};
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::tree::{Decl, Import, Path};

/// The qualifier of a path that the checker makes to refer to a global. No source can spell it.
const DIRECT: &str = "#";

/// Names from other languages, and what they are here.
const HABITS: &[(&str, &str)] = &[
    ("Type", "Set"),
    ("Z", "O"),
    ("Zero", "O"),
    ("zero", "O"),
    ("Succ", "S"),
    ("suc", "S"),
    ("Refl", "refl"),
    ("FZ", "fO"),
    ("fZ", "fO"),
    ("FS", "fS"),
    ("Vec", "Vect"),
    ("Integer", "Int"),
    ("Double", "Float"),
    ("true", "True"),
    ("false", "False"),
    ("None", "Nothing"),
    ("Some", "Just"),
    ("pure", "return"),
    ("print", "putStrLn"),
    ("printLn", "putStrLn"),
    ("show", "showInt"),
    ("index", "vlookup"),
    ("div", "/"),
    ("!=", "/="),
    (">>=", "bind"),
];

/// Words of other languages that have no one name here.
const MISSING_FORMS: &[(&str, &str)] = &[
    (
        "..",
        "there are no ranges: `range 1 11`, from `import std.list;`, is the numbers from 1 to 10",
    ),
    ("match", "there is no `match`: write `case e of { p => a; q => b }`"),
    ("fun", "a function is written `\\x => body`"),
    ("otherwise", "there are no guards: use `if` or `case`"),
    ("@", "`name@pattern` stands only in a pattern"),
];

#[derive(Clone)]
pub enum Entity {
    Global(GlobalId),
    Synonym(Rc<Synonym>),
    Dsl(Rc<Dsl>),
    /// Its declaration could not be read, and nothing more should be said of it.
    Broken,
}

impl Entity {
    pub fn global(&self) -> Option<GlobalId> {
        match self {
            Entity::Global(id) => Some(*id),
            _ => None,
        }
    }
}

#[derive(Clone)]
pub struct Entry {
    pub entity: Entity,
    pub is_exported: bool,
    pub span: Option<Span>,
}

/// A module that another can see.
#[derive(Clone, PartialEq, Eq)]
struct Link {
    module: Name,
    qualifier: Name,
    /// Whether its names may be used without the qualifier.
    is_open: bool,
    is_exported: bool,
}

/// A module's own names, and the modules that it sees.
#[derive(Clone)]
pub struct Namespace {
    pub name: Name,
    pub own: im::HashMap<Name, Entry>,
    links: Vec<Link>,
    pub explanations: Vec<Rc<Explanation>>,
    /// The names that the text in hand declares.
    upcoming: Rc<FxHashMap<Name, Upcoming>>,
}

impl Namespace {
    pub fn new(name: &str) -> Self {
        let (own, links, explanations, upcoming) = Default::default();
        Namespace { name: name.into(), own, links, explanations, upcoming }
    }

    /// Notes the declarations that are about to be checked.
    pub fn expect(&mut self, decls: &[Decl]) {
        let mut all = FxHashMap::default();
        upcoming::collect(decls, &mut all);
        self.upcoming = all.into();
    }

    pub fn import(&mut self, import: &Import, imported: &Namespace) {
        let written = import.module.text.trim_end_matches('\'');
        let direct = Link {
            module: imported.name.clone(),
            qualifier: import.alias.as_ref().map_or(written.into(), |alias| alias.text.clone()),
            is_open: import.alias.is_none(),
            is_exported: import.exported,
        };
        let mut links = vec![direct.clone()];
        for passed_on in imported.links.iter().filter(|link| link.is_exported) {
            if passed_on.is_open {
                links.push(Link { module: passed_on.module.clone(), ..direct.clone() });
            }
            if direct.is_open {
                links.push(Link { is_exported: import.exported, ..passed_on.clone() });
            }
        }
        for link in links {
            if !self.links.contains(&link) {
                self.links.push(link);
            }
        }
        for explanation in &imported.explanations {
            if !self.explanations.iter().any(|known| Rc::ptr_eq(known, explanation)) {
                self.explanations.push(explanation.clone());
            }
        }
    }
}

/// A path that means this global whatever is in scope.
pub fn direct_path(id: GlobalId, span: Span) -> Path {
    Path { qualifier: Some(DIRECT.into()), name: id.0.to_string().into(), span }
}

pub enum Unresolved {
    Unknown,
    /// These modules each give the name.
    Ambiguous(Vec<(Name, Entity)>),
}

/// The top-level names as one module sees them.
#[derive(Clone, Copy)]
pub struct Names<'a> {
    pub modules: &'a Modules,
    pub namespace: &'a Namespace,
    pub options: Options<'a>,
}

impl<'a> Names<'a> {
    /// The other modules in which a name with this qualifier is sought, the prelude apart.
    fn linked(self, qualifier: Option<&str>) -> impl Iterator<Item = &'a Namespace> {
        let fits = move |link: &&Link| qualifier.map_or(link.is_open, |q| *link.qualifier == *q);
        let links = self.namespace.links.iter().filter(fits);
        links.filter_map(move |link| self.modules.namespaces.get(&link.module).map(Rc::as_ref))
    }

    fn prelude(self, qualifier: Option<&str>) -> Option<&'a Namespace> {
        let prelude = self.modules.namespaces.get(PRELUDE)?;
        qualifier.is_none_or(|qualifier| qualifier == PRELUDE).then_some(prelude)
    }

    pub fn resolve(self, path: &Path) -> Result<Entity, Unresolved> {
        self.find(path.qualifier.as_deref(), &path.name)
    }

    pub fn find(self, qualifier: Option<&str>, name: &str) -> Result<Entity, Unresolved> {
        if let (Some(DIRECT), Ok(id)) = (qualifier, name.parse()) {
            return Ok(Entity::Global(GlobalId(id)));
        }
        let own = self.namespace.own.get(name).map(|entry| entry.entity.clone());
        if let (None, Some(entity)) = (qualifier, &own) {
            return Ok(entity.clone());
        }
        let exported = |module: &Namespace| {
            let entry = module.own.get(name).filter(|entry| entry.is_exported)?;
            Some((module.name.clone(), entry.entity.clone()))
        };
        let mut found: Vec<_> = self.linked(qualifier).filter_map(exported).collect();
        found.sort_by(|a, b| a.0.cmp(&b.0));
        found.dedup_by(|a, b| a.0 == b.0);
        if found.len() > 1 {
            return Err(Unresolved::Ambiguous(found));
        }
        let found = found.pop().or_else(|| self.prelude(qualifier).and_then(exported));
        let own = own.filter(|_| qualifier == Some(&self.namespace.name));
        found.map(|(_, entity)| entity).or(own).ok_or(Unresolved::Unknown)
    }

    /// The declaration of a name, if this module has it further down than a place.
    pub fn upcoming(self, name: &str, place: Span) -> Option<Upcoming> {
        self.namespace.upcoming.get(name).copied().filter(|later| later.span.start > place.start)
    }

    /// Whether some module is imported under this name.
    pub fn is_qualifier(self, qualifier: &str) -> bool {
        self.linked(Some(qualifier)).chain(self.prelude(Some(qualifier))).next().is_some()
    }

    /// Whether a global's own module lets this one use it.
    pub fn can_see(self, id: GlobalId) -> bool {
        let global = &self.modules.context[id];
        global.module == self.namespace.name || global.visibility != Visibility::Private
    }

    /// The names that may be written with a qualifier, or with none.
    pub fn visible(self, qualifier: Option<&str>) -> impl Iterator<Item = &'a Name> {
        let others = self.linked(qualifier).chain(self.prelude(qualifier));
        let exported = others.flat_map(|module| &module.own).filter(|(_, entry)| entry.is_exported);
        let own = self.namespace.own.keys().filter(move |_| qualifier.is_none());
        own.chain(exported.map(|(name, _)| name))
    }

    /// The qualifiers of the modules that are imported `as` something.
    pub fn aliases(self) -> impl Iterator<Item = &'a Name> {
        self.namespace.links.iter().filter(|link| !link.is_open).map(|link| &link.qualifier)
    }

    /// Says why a path means nothing, given the local names that might have been meant.
    pub fn complain(self, path: &Path, why: Unresolved, locals: &[&Name]) -> Diagnostic {
        if let Unresolved::Ambiguous(found) = why {
            let modules: Vec<_> = found.iter().map(|(module, _)| format!("`{module}`")).collect();
            return Diagnostic::error(format!("`{path}` is ambiguous"))
                .label(path.span, format!("imported from {}", modules.join(" and from ")))
                .hint(format!("say which, as in `{}.{}`", found[0].0, prefix_form(&path.name)));
        }
        let qualifier = path.qualifier.as_deref();
        if let (None, Some(later)) = (qualifier, self.upcoming(&path.name, path.span)) {
            return later.complain(path);
        }
        let mut searched = self.linked(qualifier).chain(self.prelude(qualifier)).peekable();
        if let (Some(qualifier), None) = (qualifier, searched.peek()) {
            return Diagnostic::error(format!("no module is imported as `{qualifier}`"))
                .label(path.span, "used here")
                .hint("to compose two functions, put spaces round the dot");
        }
        if let Some(module) = searched.find(|module| module.own.contains_key(&path.name))
            && (*module.name != *PRELUDE || path.name.starts_with(char::is_uppercase))
        {
            return Diagnostic::error(format!("`{}` is private to `{}`", path.name, module.name))
                .label(path.span, "that module does not export it");
        }
        let diagnostic =
            Diagnostic::error(format!("unknown name `{path}`")).label(path.span, "not in scope");
        match self.advice(path, locals) {
            Some(hint) => diagnostic.hint(hint),
            None => diagnostic,
        }
    }

    fn advice(self, path: &Path, locals: &[&Name]) -> Option<String> {
        let name = &*path.name;
        if path.qualifier.is_none() {
            let gives = |alias: &&Name| self.visible(Some(alias)).any(|known| *known == path.name);
            if let Some(alias) = self.aliases().find(gives) {
                return Some(format!("write `{alias}.{}`", prefix_form(name)));
            }
            if let Some((_, advice)) = MISSING_FORMS.iter().find(|(theirs, _)| *theirs == name) {
                return Some((*advice).into());
            }
            if let Some(ours) = habit(name) {
                return Some(format!("in Residua this is `{ours}`"));
            }
            let exporters = self.options.exporters.map_or_else(Vec::new, |find| find(name));
            let imports: Vec<_> =
                exporters.iter().map(|module| format!("`import {module};`")).collect();
            if !imports.is_empty() {
                return Some(format!("it comes with {}", imports.join(" or ")));
            }
        }
        let candidates = locals.iter().copied().chain(self.visible(path.qualifier.as_deref()));
        nearest(name, candidates).map(|near| format!("did you mean `{near}`?"))
    }
}

/// Our name for what another language calls this.
pub fn habit(name: &str) -> Option<&'static str> {
    HABITS.iter().find(|(theirs, _)| *theirs == name).map(|(_, ours)| *ours)
}

/// The candidate of which a name is most likely a misspelling.
pub fn nearest<'n>(name: &str, candidates: impl Iterator<Item = &'n Name>) -> Option<&'n Name> {
    const LONGEST: usize = 64;
    let (tolerance, folded) = (name.len() / 3, name.to_lowercase());
    candidates
        .filter(|candidate| {
            name.len() <= LONGEST && candidate.len().abs_diff(name.len()) <= tolerance
        })
        .map(|candidate| (strsim::osa_distance(&folded, &candidate.to_lowercase()), candidate))
        .filter(|(distance, candidate)| *distance <= tolerance.min(2) && ***candidate != *name)
        .min()
        .map(|(_, candidate)| candidate)
}
