//! Entering names into the module that is being checked.

use super::module::Checker;
use crate::core::{Global, GlobalId, GlobalKind, Term, Totality, Visibility};
use crate::diagnostic::Diagnostic;
use crate::elab::names::{Entity, Entry};
use crate::syntax::tree::{self, Decl};

pub fn visibility(decl: &Decl) -> Visibility {
    match (decl.modifiers.private, decl.modifiers.abstract_) {
        (Some(_), _) => Visibility::Private,
        (None, Some(_)) => Visibility::Abstract,
        (None, None) => Visibility::Public,
    }
}

impl Checker<'_> {
    pub fn global(
        &self,
        name: &tree::Name,
        ty: Term,
        kind: GlobalKind,
        totality: Totality,
    ) -> Global {
        let (module, span) = (self.namespace.name.clone(), Some(name.span));
        Global {
            name: name.text.clone(),
            module,
            span,
            doc: None,
            visibility: Visibility::Public,
            ty,
            kind,
            totality,
            is_noinline: false,
        }
    }

    pub fn add(
        &mut self,
        decl: &Decl,
        name: &tree::Name,
        ty: Term,
        kind: GlobalKind,
        totality: Totality,
    ) -> Option<GlobalId> {
        let global = Global {
            doc: decl.doc.clone(),
            visibility: visibility(decl),
            is_noinline: decl.modifiers.noinline.is_some(),
            ..self.global(name, ty, kind, totality)
        };
        self.publish(name, global)
    }

    /// Adds a global to the context and to the module, unless its name is taken.
    pub fn publish(&mut self, name: &tree::Name, global: Global) -> Option<GlobalId> {
        let visibility = global.visibility;
        let id = self.clash(name).is_none().then(|| self.modules.context.add(global));
        self.enter(name, id.map_or(Entity::Broken, Entity::Global), visibility);
        id
    }

    pub fn enter(&mut self, name: &tree::Name, entity: Entity, visibility: Visibility) {
        match self.clash(name) {
            Some(diagnostic) => self.diagnostics.push(diagnostic),
            None => {
                let entry = Entry {
                    entity,
                    is_exported: visibility != Visibility::Private,
                    span: Some(name.span),
                };
                self.namespace.own.insert(name.text.clone(), entry);
            }
        }
    }

    pub fn clash(&self, name: &tree::Name) -> Option<Diagnostic> {
        let entry = self.namespace.own.get(&name.text)?;
        let is_type = match entry.entity {
            Entity::Broken => return None,
            Entity::Global(id) if id >= self.first => {
                matches!(self.modules.context[id].kind, GlobalKind::DeclaredData)
            }
            _ if self.options.interactive => return None,
            _ => false,
        };
        let mut diagnostic = Diagnostic::error(format!("`{}` is already defined", name.text))
            .label(name.span, "defined again here");
        if let Some(span) = entry.span {
            diagnostic = diagnostic.label(span, "first defined here");
        }
        let hint = || {
            format!("a type and a constructor cannot share a name; the custom is `Mk{}`", name.text)
        };
        diagnostic.hint = is_type.then(hint);
        Some(diagnostic)
    }

    pub fn reject(&mut self, name: &tree::Name, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
        self.give_up_on(name);
    }

    /// Makes sure that nothing more is said about a name whose declaration has an error.
    pub fn give_up_on(&mut self, name: &tree::Name) {
        match self.namespace.own.get(&name.text).map(|entry| &entry.entity) {
            None => self.enter(name, Entity::Broken, Visibility::Public),
            Some(&Entity::Global(id))
                if matches!(
                    self.modules.context[id].kind,
                    GlobalKind::Declared | GlobalKind::DeclaredData
                ) =>
            {
                self.modules.context.get_mut(id).totality = Totality::REFUSED;
                self.defined(id);
            }
            Some(_) => {}
        }
    }
}
