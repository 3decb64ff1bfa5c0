//! Checking the declarations of a module, in order.

use std::rc::Rc;

use super::foreign;
use super::scope::visibility;
use crate::core::{DEFAULT_STEPS, GlobalId, GlobalKind, PRELUDE, Partiality, Term, Totality};
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::elab::elaborator::{Block, Elaborator};
use crate::elab::inference::notation::Synonym;
use crate::elab::messages::explain::Explanation;
use crate::elab::messages::upcoming;
use crate::elab::names::{Entity, Entry, Names, Namespace, nearest};
use crate::elab::{Marks, Modules, Options};
use crate::primitive::Prim;
use crate::stack::grow;
use crate::syntax::tree::{self, Clause, Decl, DeclKind, Expr};
use crate::verify::Kernel;

pub struct Checker<'a> {
    pub modules: &'a mut Modules,
    pub namespace: Namespace,
    pub options: Options<'a>,
    pub diagnostics: Vec<Diagnostic>,
    pub kernel: Kernel,
    /// The first declaration that was refused.
    refused: Option<Span>,
    /// The first global that this run has made. The REPL may replace earlier ones.
    pub first: GlobalId,
}

impl<'a> Checker<'a> {
    pub fn new(modules: &'a mut Modules, name: &str, options: Options<'a>) -> Self {
        let mut namespace = modules
            .namespaces
            .get(name)
            .map_or_else(|| Namespace::new(name), |known| (**known).clone());
        if name == PRELUDE && namespace.own.is_empty() {
            for id in modules.context.ids() {
                let entry = Entry { entity: Entity::Global(id), is_exported: true, span: None };
                namespace.own.insert(modules.context[id].name.clone(), entry);
            }
        }
        modules.has_errors &= !options.interactive;
        let first = GlobalId(modules.context.ids().next_back().map_or(0, |last| last.0 + 1));
        Checker {
            modules,
            namespace,
            options,
            diagnostics: Vec::new(),
            kernel: Kernel::new(
                first,
                (!options.is_trusted).then(|| options.steps().max(DEFAULT_STEPS)),
            ),
            refused: None,
            first,
        }
    }

    pub fn module(mut self, module: &tree::Module) -> Vec<Diagnostic> {
        for import in &module.imports {
            if let Some(imported) = self.modules.namespaces.get(&import.module.text) {
                self.namespace.import(import, imported);
            }
        }
        if self.options.interactive {
            self.resume_waiting();
        }
        self.namespace.expect(&module.decls);
        self.declarations(&module.decls, &Block::default());
        self.namespace.expect(&[]);
        upcoming::say_once(&mut self.diagnostics);
        if !self.options.interactive {
            self.require_definitions();
        }
        self.modules
            .namespaces
            .insert(self.namespace.name.clone(), Rc::new(self.namespace.clone()));
        self.finish()
    }

    pub fn finish(mut self) -> Vec<Diagnostic> {
        self.hear_kernel();
        self.modules.has_errors |=
            self.diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error);
        if let Some(span) = self.refused.filter(|_| !self.modules.has_errors) {
            self.diagnostics.push(
                Diagnostic::error("this cannot be checked")
                    .label(span, "it depends on something that has an error"),
            );
        }
        self.diagnostics
    }

    fn declarations(&mut self, decls: &[Decl], block: &Block) {
        let continues = |a: &Decl, b: &Decl| match (&a.kind, &b.kind) {
            (DeclKind::Clause(a), DeclKind::Clause(b)) => a.name.text == b.name.text,
            (DeclKind::Clause(clause), DeclKind::Broken { names })
            | (DeclKind::Broken { names }, DeclKind::Clause(clause)) => {
                names.iter().any(|name| name.text == clause.name.text)
            }
            _ => false,
        };
        for group in decls.chunk_by(continues) {
            if crate::interrupt::requested() {
                return;
            }
            match &group[0].kind {
                DeclKind::Clause(_) | DeclKind::Broken { .. } => self.clauses(group, block),
                _ => grow(|| self.declaration(&group[0], block)),
            }
        }
    }

    fn declaration(&mut self, decl: &Decl, block: &Block) {
        match &decl.kind {
            DeclKind::Signature { name, ty } => {
                let ty = self.signature(name, ty, block);
                ty.and_then(|ty| self.declare(decl, name, ty));
            }
            DeclKind::Data(data) => self.data(decl, data, block),
            DeclKind::Using { bindings, decls } => {
                let using = block.using.iter().chain(bindings).cloned().collect();
                self.declarations(decls, &Block { using, ..block.clone() });
            }
            DeclKind::DoUsing { bind, unit, decls } => {
                self.declarations(
                    decls,
                    &Block { monad: Some((bind.clone(), unit.clone())), ..block.clone() },
                );
            }
            DeclKind::Synonym { name, params, body } => {
                let body =
                    self.elaborate(block, decl.span, |elab| elab.close_pattern(body, params));
                let params = params.iter().map(|param| param.text.clone()).collect();
                let entity = body.map_or(Entity::Broken, |body| {
                    Entity::Synonym(Rc::new(Synonym { params, body }))
                });
                self.enter(name, entity, visibility(decl));
            }
            DeclKind::Primitive { operation, name, ty } => {
                self.primitive(decl, operation.as_ref(), name, ty, block)
            }
            DeclKind::Foreign { library, symbol, name, ty: written } => {
                let Some(ty) = self.signature(name, written, block) else { return };
                match foreign::signature(
                    &self.modules.context,
                    [library, symbol],
                    &ty,
                    written.span,
                ) {
                    Ok(foreign) => drop(self.add(
                        decl,
                        name,
                        ty,
                        GlobalKind::Foreign(foreign),
                        Totality::Total,
                    )),
                    Err(diagnostic) => self.reject(name, *diagnostic),
                }
            }
            DeclKind::Dsl { name, fields } => {
                let dsl = self.elaborate(block, decl.span, |elab| Some(elab.dsl(name, fields)));
                self.enter(
                    name,
                    dsl.map_or(Entity::Broken, |dsl| Entity::Dsl(Rc::new(dsl))),
                    visibility(decl),
                );
            }
            DeclKind::Explain { pattern, message } => {
                let pattern =
                    self.elaborate(block, decl.span, |elab| Some(elab.signature(pattern, true)));
                let explanation = pattern
                    .map(|pattern| Rc::new(Explanation { pattern, message: message.clone() }));
                self.namespace.explanations.extend(explanation);
            }
            DeclKind::Clause(_) | DeclKind::Broken { .. } => {}
        }
    }

    /// Runs an elaborator, and collects what it has to say. `None` if it found an error.
    pub fn elaborate<T>(
        &mut self,
        block: &Block,
        span: Span,
        work: impl FnOnce(&mut Elaborator) -> Option<T>,
    ) -> Option<T> {
        let names =
            Names { modules: self.modules, namespace: &self.namespace, options: self.options };
        let mut elab = Elaborator::new(names, block, span);
        let result = work(&mut elab);
        let (diagnostics, has_failed) = elab.conclude();
        self.diagnostics.extend(diagnostics);
        let result = result.filter(|_| !has_failed);
        if result.is_none() {
            self.refused.get_or_insert(span);
        }
        result
    }

    fn signature(&mut self, name: &tree::Name, ty: &Expr, block: &Block) -> Option<Term> {
        let ty = self.elaborate(block, ty.span, |elab| Some(elab.signature(ty, true)));
        if ty.is_none() {
            self.give_up_on(name);
        }
        ty
    }

    fn declare(&mut self, decl: &Decl, name: &tree::Name, ty: Term) -> Option<GlobalId> {
        let id = self.add(decl, name, ty, GlobalKind::Declared, Totality::Unsettled)?;
        self.modules.marks.insert(id, Marks::of(decl.modifiers));
        Some(id)
    }

    fn primitive(
        &mut self,
        decl: &Decl,
        operation: Option<&tree::Name>,
        name: &tree::Name,
        ty: &Expr,
        block: &Block,
    ) {
        if !self.options.embedded {
            let diagnostic = Diagnostic::error("only the built-in modules may declare primitives")
                .label(name.span, "declared here");
            return self.reject(name, diagnostic.hint("`foreign` calls a C function"));
        }
        let Some(ty) = self.signature(name, ty, block) else { return };
        let operands = ty.telescope().0.iter().filter(|param| param.is_explicit()).count();
        let kind = match operation.map(|operation| Prim::from_name(&operation.text)) {
            None => GlobalKind::Opaque,
            Some(Some(prim)) if prim.params().len() == operands => GlobalKind::Primitive(prim),
            Some(_) => {
                return self.reject(
                    name,
                    Diagnostic::error("there is no such primitive")
                        .label(decl.span, "check its name and operands"),
                );
            }
        };
        let totality = decl
            .modifiers
            .partial
            .map_or(Totality::Total, |_| Totality::Partial(Partiality::Marked));
        self.add(decl, name, ty, kind, totality);
    }

    /// The clauses of one definition, among which may be some that could not be read.
    fn clauses(&mut self, group: &[Decl], block: &Block) {
        let mut clauses: Vec<&Clause> = Vec::new();
        let mut is_whole = true;
        for decl in group {
            match &decl.kind {
                DeclKind::Clause(clause) => clauses.push(clause),
                DeclKind::Broken { names } => {
                    (is_whole, self.modules.has_errors) = (false, true);
                    names.iter().for_each(|name| self.give_up_on(name));
                }
                _ => {}
            }
        }
        if is_whole && let Some(id) = self.declared(&group[0], &clauses, block) {
            self.define(id, &clauses, block);
        }
    }

    /// The global that some clauses define.
    fn declared(&mut self, decl: &Decl, clauses: &[&Clause], block: &Block) -> Option<GlobalId> {
        let name = &clauses[0].name;
        match self.namespace.own.get(&name.text).map(|entry| entry.entity.clone()) {
            Some(Entity::Global(id))
                if matches!(self.modules.context[id].kind, GlobalKind::Declared) =>
            {
                return Some(id)
                    .filter(|&id| self.modules.context[id].totality != Totality::REFUSED);
            }
            Some(Entity::Broken) if !self.options.interactive => return None,
            _ => {}
        }
        if let Some(diagnostic) = self.clash(name) {
            self.diagnostics
                .push(diagnostic.hint("the clauses of a definition must stand together"));
            return None;
        }
        if clauses.len() > 1 {
            let diagnostic = Diagnostic::error(format!("`{}` needs a signature", name.text))
                .label(name.span, "it has more than one clause");
            let declared = self.namespace.own.iter().filter(|(_, entry)| {
                let kind = entry.entity.global().map(|id| &self.modules.context[id].kind);
                matches!(kind, Some(GlobalKind::Declared))
            });
            let hint = match nearest(&name.text, declared.map(|(name, _)| name)) {
                Some(near) => {
                    format!("`{near}` has a signature and no clauses: is one of the two misspelt?")
                }
                None => format!("write `{} : TYPE;` above it", name.text),
            };
            self.reject(name, diagnostic.hint(hint));
            return None;
        }
        let Some(ty) = self.infer_signature(clauses[0], block) else {
            self.give_up_on(name);
            return None;
        };
        self.declare(decl, name, ty)
    }

    pub fn infer_signature(&mut self, clause: &Clause, block: &Block) -> Option<Term> {
        let reported = self.diagnostics.len();
        let ty = self.elaborate(block, clause.head, |elab| {
            elab.may_be_partial = true;
            elab.undeclared
                .push((clause.name.text.clone(), "a recursive definition needs a signature"));
            Some(elab.infer_signature(clause))
        })?;
        // The clause is checked again, against this type, and its warnings are given then.
        self.diagnostics.truncate(reported);
        Some(ty)
    }

    pub fn define(&mut self, id: GlobalId, clauses: &[&Clause], block: &Block) {
        let mut marks = self.modules.marks.get(&id).cloned().unwrap_or_default();
        let is_inherited = block.enclosure.as_ref().is_some_and(|it| it.may_be_partial);
        let may_be_partial = marks.is_partial || is_inherited || self.options.interactive;
        let reported = self.diagnostics.len();
        let rows = self.rows(id, clauses, block, may_be_partial);
        let function = self.elaborate(block, clauses[0].head, |elab| {
            elab.may_be_partial = may_be_partial;
            let definition = elab.definition(id, &rows?)?;
            marks.missing = definition.missing;
            Some(definition.function)
        });
        marks.holes = self.diagnostics[reported..]
            .iter()
            .filter(|said| said.severity == Severity::Info)
            .cloned()
            .collect();
        self.modules.marks.insert(id, marks);
        let global = self.modules.context.get_mut(id);
        match function {
            Some(function) => global.kind = GlobalKind::Function(function),
            None => global.totality = Totality::REFUSED,
        }
        self.defined(id);
    }

    /// Reports what has been declared and never defined.
    fn require_definitions(&mut self) {
        for id in self.modules.context.ids().skip(self.first.0 as usize) {
            let global = &self.modules.context[id];
            let (lack, hint) = match global.kind {
                _ if global.totality != Totality::Unsettled => continue,
                GlobalKind::Declared => (
                    "clauses",
                    "a hole can stand for a definition that is to come: `name = ?todo;`",
                ),
                GlobalKind::DeclaredData => (
                    "constructors",
                    "a type with no constructors is written `data Name : Set where;`",
                ),
                _ => continue,
            };
            let title = format!("`{}` is declared but never defined", global.name);
            self.diagnostics.extend(global.span.map(|span| {
                Diagnostic::error(title).label(span, format!("this has no {lack}")).hint(hint)
            }));
            self.modules.context.get_mut(id).totality = Totality::REFUSED;
            self.defined(id);
        }
    }
}
