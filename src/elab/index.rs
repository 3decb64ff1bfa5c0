//! What each name in a file turned out to mean, for an editor.
//!
//! Nothing is recorded unless the options hold an [`Index`]. A type costs far more to print than a
//! name does to record, so that is done for one place at a time: the index's focus.

use std::cell::RefMut;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Modules;
use super::elaborator::{Elaborator, Local, Purpose, Scope, meta_term};
use super::names::{Entity, Entry};
use crate::core::{Assumptions, Binder, GlobalId, Name, Term, TermKind, Value, Var};
use crate::diagnostic::Span;
use crate::syntax::tree::{self, Path};

#[derive(Default)]
pub struct Index {
    /// The checker makes up expressions too, so a mention counts only if the source has its name.
    pub mentions: Vec<Mention>,
    /// The name of a variable or a hole to find out about, and an offset inside it.
    pub focus: Option<(Name, u32)>,
    pub finding: Option<Finding>,
    /// The variable in focus, until the unknowns in its type have been solved.
    pending: Option<(Var, Assumptions)>,
    /// For each variable with the name in focus, a scope that it is used in. Its type is printed
    /// with the names of that scope.
    scopes: FxHashMap<Var, Scope>,
    /// For the variable that a clause has for an implicit parameter, where the signature binds it.
    inherited: FxHashMap<(Var, Name), Span>,
    /// For the copy that local definitions have of a variable, where the source binds the original.
    captured: FxHashMap<(Var, Name), Span>,
    /// The variables of embedded languages, with how many were bound before each.
    objects: Vec<(Name, usize, Span)>,
}

#[derive(Clone)]
pub struct Mention {
    pub span: Span,
    pub name: Name,
    pub part: Part,
    pub global: Option<GlobalId>,
    /// Where it is bound or declared. The built-in types are declared nowhere.
    pub target: Option<Span>,
}

/// The part that a name plays where it stands.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    /// It picks a field or an implicit parameter. In `{n}`, one name is both this and a variable.
    Label,
    Use,
    Binder,
}

/// What is known of the place in focus.
pub enum Finding {
    /// A variable's type, and the global at the head of that.
    Variable(String, Option<GlobalId>),
    /// What a search would put in a hole.
    Solution(String),
}

impl Index {
    fn is_focus(&self, name: &str, span: Span) -> bool {
        let is_here =
            |(wanted, at): &(Name, u32)| **wanted == *name && (span.start..span.end).contains(at);
        self.finding.is_none() && self.pending.is_none() && self.focus.as_ref().is_some_and(is_here)
    }

    fn add_local(&mut self, name: &Name, span: Span, part: Part, target: Option<Span>) {
        // A variable that is bound nowhere is the checker's own stand-in for something.
        if target.is_some() {
            self.mentions.push(Mention { span, name: name.clone(), part, global: None, target });
        }
    }
}

impl<'a> Elaborator<'a> {
    fn index(&self) -> Option<RefMut<'a, Index>> {
        self.names.options.index.map(|index| index.borrow_mut())
    }

    /// Records a name in an expression, once it has been looked up.
    pub fn note_use(&mut self, scope: &Scope, path: &Path) {
        if self.names.options.index.is_none() {
            return;
        }
        let (name, span, is_plain) = (&path.name, path.span, path.qualifier.is_none());
        let global = match scope.names.get(name).filter(|_| is_plain) {
            Some(Local::Host(var)) => match self.binder_of(var, name) {
                Some(binder) => return self.note_variable(scope, path, var, Some(binder)),
                // A constant after `where` is shared through a variable of the checker's own.
                None if var.is_lazy() => {
                    self.context.ids().rfind(|&id| self.context[id].name == *name)
                }
                None => return self.note_variable(scope, path, var, self.outer_binder(name)),
            },
            Some(Local::Lifted(call)) => self.machine.force(call).as_global().map(|(id, _)| id),
            Some(Local::Object(level)) => {
                let Some(mut index) = self.index() else { return };
                let binders = index.objects.iter().filter(|it| (&it.0, it.1) == (name, *level));
                let target = binders.map(|it| it.2).filter(|it| it.start < span.start).max();
                return index.add_local(name, span, Part::Use, target);
            }
            None => match is_plain.then(|| self.known_implicit(path)).flatten() {
                Some(var) => {
                    let declared = self.block.using.iter().rfind(|(using, _)| using.text == *name);
                    let binder = declared.map(|(using, _)| using.span).or(var.span());
                    return self.note_variable(scope, path, &var, binder);
                }
                None => self.names.resolve(path).ok().and_then(|entity| entity.global()),
            },
        };
        global.into_iter().for_each(|id| self.note_global(name, span, Part::Use, id));
    }

    /// Where the source gives a variable one of its names.
    fn binder_of(&self, var: &Var, name: &Name) -> Option<Span> {
        let own = var.span().filter(|_| var.name() == name);
        own.or_else(|| self.index()?.inherited.get(&(var.clone(), name.clone())).copied())
    }

    /// Where a variable is bound, if a local definition has captured it.
    fn outer_binder(&self, name: &Name) -> Option<Span> {
        let copy = self.block.enclosure.as_ref()?.names.get(name)?;
        let TermKind::Var(copy) = copy.kind() else { return None };
        self.index()?.captured.get(&(copy.clone(), name.clone())).copied()
    }

    /// Records where the variables of a scope are bound, given what an enclosure has for each name.
    pub fn note_captured(&self, scope: &Scope, copies: &im::HashMap<Name, Term>) {
        for (name, copy) in copies {
            if let (Some(Local::Host(var)), TermKind::Var(copy)) =
                (scope.names.get(name), copy.kind())
                && let Some(span) = self.binder_of(var, name).or_else(|| self.outer_binder(name))
                && let Some(mut index) = self.index()
            {
                index.captured.insert((copy.clone(), name.clone()), span);
            }
        }
    }

    fn note_variable(&self, scope: &Scope, path: &Path, var: &Var, binder: Option<Span>) {
        let Some(mut index) = self.index() else { return };
        index.add_local(&path.name, path.span, Part::Use, binder);
        if index.is_focus(&path.name, path.span) {
            index.pending = Some((var.clone(), self.machine.assumptions()));
        }
        if index.focus.as_ref().is_some_and(|(wanted, _)| *wanted == path.name) {
            index.scopes.entry(var.clone()).or_insert_with(|| scope.clone());
        }
    }

    /// Records the name that starts a clause, and the one in its signature.
    pub fn note_clause(&self, id: GlobalId, name: &tree::Name) {
        let spans = self.context[id].span.into_iter().chain([name.span]);
        spans.for_each(|span| self.note_global(&name.text, span, Part::Use, id));
    }

    pub fn note_global(&self, name: &Name, span: Span, part: Part, id: GlobalId) {
        let Some(mut index) = self.index() else { return };
        let (global, target) = (Some(id), self.context[id].span);
        index.mentions.push(Mention { span, name: name.clone(), part, global, target });
    }

    /// Records the `n` of `{n = value}`, if it names this parameter.
    pub fn note_label(&self, label: Option<&tree::Name>, param: &Binder) {
        let label = label.filter(|label| !param.is_explicit() && label.text == *param.var.name());
        if let (Some(label), Some(mut index)) = (label, self.index()) {
            index.add_local(&label.text, label.span, Part::Label, param.var.span());
        }
    }

    /// Records that a clause's variable goes by the name of a parameter of the signature.
    pub fn note_inherited(&self, var: &Var, param: &Binder) {
        let Some(mut index) = self.index() else { return };
        index
            .inherited
            .extend(param.var.span().map(|span| ((var.clone(), param.var.name().clone()), span)));
    }

    pub fn note_object(&self, name: &Name, level: usize, span: Span) {
        let Some(mut index) = self.index() else { return };
        index.objects.push((name.clone(), level, span));
        index.add_local(name, span, Part::Binder, Some(span));
    }

    /// Records the variables of a finished declaration, and looks into the focus if it is here.
    pub fn note_binders(&mut self) {
        let Some(mut index) = self.index() else { return };
        let file = self.latest.file;
        let usings = self.block.using.iter().map(|(name, _)| name);
        usings
            .for_each(|name| index.add_local(&name.text, name.span, Part::Binder, Some(name.span)));
        let mut bound: Vec<_> = self.bindings.iter().collect();
        bound.sort_by_key(|(var, _)| var.serial());
        for (var, binding) in bound {
            let Some(span) = var.span().filter(|span| span.file == file) else { continue };
            index.add_local(var.name(), span, Part::Binder, Some(span));
            if index.is_focus(var.name(), span) {
                index.pending = Some((var.clone(), binding.assumptions.clone()));
            }
        }
        index.objects.clear();
        index.inherited.clear();
        let hole = self.holes.iter().position(|hole| index.is_focus(&hole.name, hole.span));
        let (pending, scopes) = (index.pending.take(), std::mem::take(&mut index.scopes));
        drop(index);
        let variable = pending.map(|(var, assumptions)| {
            let ty = self.type_of(&var);
            self.assuming(assumptions, |elab| {
                let head = elab.machine.whnf(&ty).as_global().map(|(id, _)| id);
                Finding::Variable(
                    elab.show_in(&scopes.get(&var).cloned().unwrap_or_default(), &ty),
                    head,
                )
            })
        });
        if let Some(finding) = variable.or_else(|| self.solve_hole(hole?).map(Finding::Solution))
            && let Some(mut index) = self.index()
        {
            index.finding = Some(finding);
        }
    }

    /// A value as text, in which the variables of a scope keep their names.
    fn show_in(&self, scope: &Scope, value: &Value) -> String {
        let named = scope.names.values().filter_map(|local| match local {
            Local::Host(var) => Some(var),
            Local::Object(_) | Local::Lifted(_) => None,
        });
        self.show_among(&named.collect::<Vec<_>>(), &[value], false).concat()
    }

    /// What `?` would find in the place of a hole.
    fn solve_hole(&mut self, at: usize) -> Option<String> {
        let hole = &self.holes[at];
        let (scope, goal, span) = (hole.scope.clone(), hole.goal.clone(), hole.span);
        self.assuming(hole.assumptions.clone(), |elab| {
            let reported = elab.diagnostics.len();
            let placeholder = elab.new_meta(&scope.vars, goal, Purpose::Placeholder, span);
            elab.search(&scope, placeholder, true);
            let solution = elab.machine.value(&meta_term(placeholder));
            (elab.diagnostics.len() == reported).then(|| elab.show_in(&scope, &solution))
        })
    }
}

impl Modules {
    /// What a name means at the end of a module. It may be notation, or have a broken declaration.
    pub fn mention(&self, module: &str, path: &Path) -> Option<Mention> {
        let entity = self.names(module)?.resolve(path).ok()?;
        let is_same = |entry: &&Entry| match (&entry.entity, &entity) {
            (Entity::Synonym(a), Entity::Synonym(b)) => Rc::ptr_eq(a, b),
            (Entity::Dsl(a), Entity::Dsl(b)) => Rc::ptr_eq(a, b),
            (a, b) => matches!((a, b), (Entity::Broken, Entity::Broken)),
        };
        let namespaces = self.namespaces.get(module).into_iter().chain(self.namespaces.values());
        let mut entries = namespaces.filter_map(|namespace| namespace.own.get(&path.name));
        let global = entity.global();
        let target = global.map_or_else(|| entries.find(is_same)?.span, |id| self.context[id].span);
        Some(Mention { span: path.span, name: path.name.clone(), part: Part::Use, global, target })
    }

    /// The names that a module may write after a qualifier, or with none.
    pub fn visible(&self, module: &str, qualifier: Option<&str>) -> Vec<(Name, Option<GlobalId>)> {
        let Some(names) = self.names(module) else { return Vec::new() };
        let meaning = |name: &Name| names.find(qualifier, name).ok().and_then(|it| it.global());
        let mut all: Vec<_> =
            names.visible(qualifier).map(|it| (it.clone(), meaning(it))).collect();
        all.sort();
        all.dedup();
        all
    }
}
