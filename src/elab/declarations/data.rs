//! Data declarations.

use super::module::Checker;
use super::scope::visibility;
use super::signature::Implicits;
use crate::core::{
    Binder, Constructor, Data, Global, GlobalId, GlobalKind, Machine, Term, Totality, Value, Var,
    Visibility,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Block, Elaborator, Scope};
use crate::elab::inference::literal::construct;
use crate::elab::names::Entity;
use crate::syntax::tree::{self, ConstructorShape, Decl, Expr, ExprKind, Marks, Param};

fn arrow(name: Option<tree::Name>, (ty, marks): (Expr, Marks), result: Expr) -> Expr {
    let span = ty.span.to(result.span);
    let param = Param { name, ty, implicit: false, marks };
    Expr::new(ExprKind::Pi { param, result }, span)
}

/// The parameters, each with its type or with `_`.
fn parameters(data: &tree::Data) -> impl DoubleEndedIterator<Item = (tree::Name, Expr)> {
    let blank = |name: &tree::Name| Expr::new(ExprKind::Infer, name.span);
    data.params
        .iter()
        .map(move |(name, ty)| (name.clone(), ty.clone().unwrap_or_else(|| blank(name))))
}

impl Checker<'_> {
    pub fn data(&mut self, decl: &Decl, data: &tree::Data, block: &Block) {
        let Some(id) = self.data_header(decl, data, block) else { return };
        let Some(constructors) = &data.constructors else { return };
        let using = block.using.iter().cloned().chain(parameters(data)).collect();
        let block = Block { using, ..block.clone() };
        let constructors = constructors
            .iter()
            .filter_map(|constructor| self.constructor(id, data, constructor, &block));
        let constructors: Vec<GlobalId> = constructors.collect();
        for (tag, &constructor) in constructors.iter().enumerate() {
            let global = self.modules.context.get_mut(constructor);
            global.kind = GlobalKind::Constructor(Constructor {
                data: id,
                tag,
                arity: global.ty.telescope().0.len(),
            });
        }
        let is_whole = constructors.len() == data.constructors.iter().flatten().count();
        let global = self.modules.context.get_mut(id);
        global.kind =
            GlobalKind::Data(Data { constructors, positive: Vec::new(), projections: None });
        if !is_whole {
            global.totality = Totality::REFUSED;
        }
        let projections = self.add_projections(id, data);
        self.defined(id);
        projections.into_iter().for_each(|projection| self.defined(projection));
    }

    /// Declares the type, or finds that it has been declared.
    fn data_header(&mut self, decl: &Decl, data: &tree::Data, block: &Block) -> Option<GlobalId> {
        let earlier = match self.namespace.own.get(&data.name.text).map(|entry| &entry.entity) {
            Some(Entity::Global(id)) if data.constructors.is_some() => Some(*id),
            _ => None,
        };
        let earlier =
            earlier.filter(|&id| matches!(self.modules.context[id].kind, GlobalKind::DeclaredData));
        let Some(id) = earlier else {
            let ty = self.elaborate(block, decl.span, |elab| Some(elab.data_type(data)));
            let id = ty.clone().map(|ty| {
                self.add(decl, &data.name, ty, GlobalKind::DeclaredData, Totality::Unsettled)
            });
            if id.flatten().is_none() {
                let constructors =
                    data.constructors.iter().flatten().map(|constructor| &constructor.name);
                constructors.chain([&data.name]).for_each(|name| self.give_up_on(name));
            }
            return id.flatten();
        };
        if data.ty.is_some() {
            self.elaborate(block, decl.span, |elab| {
                let ty = elab.data_type(data);
                Some(elab.unify(
                    &elab.machine.value(&ty),
                    &elab.machine.type_of(id),
                    data.name.span,
                ))
            });
        }
        let global = self.modules.context.get_mut(id);
        global.doc = global.doc.take().or(decl.doc.clone());
        if global.visibility == Visibility::Public {
            global.visibility = visibility(decl);
            self.namespace.own[&data.name.text].is_exported =
                global.visibility != Visibility::Private;
        }
        Some(id)
    }

    fn constructor(
        &mut self,
        family: GlobalId,
        data: &tree::Data,
        constructor: &tree::Constructor,
        block: &Block,
    ) -> Option<GlobalId> {
        let (name, span) = (&constructor.name, constructor.name.span);
        let param =
            |(name, _): &(tree::Name, _)| Expr::new(ExprKind::Name(name.clone().into()), name.span);
        let params: Vec<Expr> = data.params.iter().map(param).collect();
        let built = construct(family, &params.iter().collect::<Vec<_>>(), span);
        let ty = self.elaborate(block, span, |elab| {
            if let ConstructorShape::Record(fields) = &constructor.shape {
                return elab.record_constructor(family, data, fields);
            }
            let (written, is_open) = elab.constructor_type(constructor, built);
            let ty = elab.signature(&written, is_open);
            elab.builds(family, &ty, written.span)
        });
        let Some(ty) = ty else {
            self.give_up_on(name);
            return None;
        };
        let is_hidden = self.modules.context[family].visibility != Visibility::Public;
        let visibility = if is_hidden { Visibility::Private } else { Visibility::Public };
        let kind = GlobalKind::Constructor(Constructor {
            data: family,
            tag: 0,
            arity: ty.telescope().0.len(),
        });
        let global = Global {
            doc: constructor.doc.clone(),
            visibility,
            ..self.global(name, ty, kind, Totality::Total)
        };
        self.publish(name, global)
    }
}

/// A type with every parameter in view, and its reduced result.
fn unfold_telescope(machine: &Machine, ty: &Term) -> (Vec<Binder>, Value) {
    let (mut params, mut rest) = (Vec::new(), machine.whnf(&machine.value(ty)));
    while let Some(pi) = rest.as_pi() {
        let var = pi.binder.var.fresh();
        params.push(Binder { var: var.clone(), ty: machine.quote(&pi.domain), ..pi.binder });
        rest = machine.whnf(&machine.instantiate(pi, Value::var(&var)));
    }
    (params, rest)
}

impl Elaborator<'_> {
    /// The type of a constructor, given what its fields build, and whether it may bind names itself.
    fn constructor_type(&self, constructor: &tree::Constructor, built: Expr) -> (Expr, bool) {
        let ty = match &constructor.shape {
            ConstructorShape::Typed(ty) => return (ty.clone(), true),
            ConstructorShape::Record(fields) => fields.iter().rfold(built, |result, field| {
                arrow(Some(field.name.clone()), (field.ty.clone(), field.marks), result)
            }),
            ConstructorShape::Fields(fields) => fields.iter().rfold(built, |result, field| {
                if let ExprKind::Annotated { value, ty } = &*field.kind
                    && let ExprKind::Name(path) = &*value.kind
                {
                    let name = tree::Name { text: path.name.clone(), span: path.span };
                    return arrow(Some(name), self.marked_field(ty), result);
                }
                arrow(None, self.marked_field(field), result)
            }),
        };
        (ty, false)
    }

    /// The type of a data type.
    fn data_type(&mut self, data: &tree::Data) -> Term {
        let result = data.ty.clone().unwrap_or_else(|| Expr::new(ExprKind::Set, data.name.span));
        let written = parameters(data)
            .rfold(result, |result, (name, ty)| arrow(Some(name), (ty, Marks::default()), result));
        let (params, scope, result) = self.telescope(&written, true);
        self.finish_tasks();
        let inferred: Vec<&Term> = params
            .iter()
            .zip(&data.params)
            .filter(|(_, (_, ty))| ty.is_none())
            .map(|(x, _)| &x.ty)
            .collect();
        if !inferred.is_empty() {
            let ty = self.machine.value(&Term::pis(params.iter().cloned(), result.clone()));
            let scope = self.bind(&scope, &Var::new(data.name.text.clone(), None, false), ty);
            self.infer_kinds(&scope, data);
        }
        for meta in
            inferred.iter().flat_map(|ty| self.machine.mentions(ty).unsolved).collect::<Vec<_>>()
        {
            if self.is_set(&self.machine.meta_type(meta)) {
                self.machine.assign(meta, Term::set());
            }
        }
        let ty = self.generalise(params, result, written.span);
        let (params, result) = unfold_telescope(&self.machine, &ty);
        if !self.is_set(&result) && !result.is_error() {
            let span = data.ty.as_ref().map_or(data.name.span, |ty| ty.span);
            self.report(
                Diagnostic::error("the type of a data type must end in `Set`")
                    .label(span, format!("this ends in `{}`", self.brief(&result))),
            );
        }
        Term::pis(params.into_iter(), Term::set())
    }

    /// Lets the constructors decide the types of the parameters. They are checked in earnest later.
    fn infer_kinds(&mut self, scope: &Scope, data: &tree::Data) {
        let before = (self.diagnostics.len(), self.holes.len(), self.has_failed);
        for constructor in data.constructors.iter().flatten() {
            let (ty, is_open) =
                self.constructor_type(constructor, Expr::new(ExprKind::Set, constructor.name.span));
            self.implicits = Some(Implicits::new(is_open));
            self.attempt(|elab, _| {
                elab.check_type(scope, &ty);
                elab.finish_tasks();
                !std::mem::replace(&mut elab.has_failed, before.2)
            });
        }
        self.diagnostics.truncate(before.0);
        self.holes.truncate(before.1);
    }

    /// A constructor's type with all its fields in view, if it builds the right family.
    fn builds(&mut self, family: GlobalId, ty: &Term, span: Span) -> Option<Term> {
        if ty.telescope().1.head_global() == Some(family) {
            return Some(ty.clone());
        }
        let (fields, result) = unfold_telescope(&self.machine, ty);
        if result.as_global().is_some_and(|(built, _)| built == family) {
            return Some(Term::pis(fields.into_iter(), self.machine.quote(&result)));
        }
        if !result.is_error() {
            let name = &self.context[family].name;
            let title = format!("a constructor of `{name}` must give a `{name}`");
            self.report(
                Diagnostic::error(title)
                    .label(span, format!("this gives `{}`", self.brief(&result))),
            );
        }
        None
    }
}
