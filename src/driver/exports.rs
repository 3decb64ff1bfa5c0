//! Which definitions a library gives to C, and how their arguments and results cross over.

use std::path::Path;

use super::{Compiler, Module, Refused, Stage};
use crate::codegen::{self, Crossing, Export, Target};
use crate::core::{Binder, GlobalId, Known, Machine, Printer, Term, Value, ValueKind};
use crate::diagnostic::Diagnostic;
use crate::ir;
use crate::syntax::tree::ExprKind;

impl Compiler {
    /// Compiles definitions to a library, and writes its header beside it.
    pub(crate) fn link_library(
        &mut self,
        module: &Module,
        names: &[String],
        path: &Path,
    ) -> Result<(), Refused> {
        let target = Target::of(path).map_err(|error| self.refuse(error))?;
        let (program, exports) = self.lower_exports(module, names, Stage::Optimised)?;
        self.protect_sources(path).map_err(|error| self.refuse(error))?;
        let native = &self.options.native;
        let build = || codegen::build_library(&program, native, &exports, &target);
        self.stats.time("codegen", build).map_err(|error| self.refuse(error))
    }

    /// The program that serves calls of these definitions, as far as a stage of the IR.
    pub(crate) fn lower_exports(
        &mut self,
        module: &Module,
        names: &[String],
        until: Stage,
    ) -> Result<(ir::Program, Vec<Export>), Refused> {
        let names = names.iter().collect::<indexmap::IndexSet<_>>();
        let ids: Vec<_> = names.iter().map(|name| self.exported(module, name)).collect();
        let mut types =
            Types { machine: Machine::new(&self.world.modules.context), opaque: Vec::new() };
        let exports = names.iter().zip(ids).map(|(name, id)| types.export(name, id?));
        let (mut accepted, mut errors) = (Vec::new(), Vec::new());
        for export in exports {
            export.map_or_else(|error| errors.push(error), |export| accepted.push(export));
        }
        drop(types);
        self.report(errors)?;
        // Each call is saturated inside a lambda, so it is specialised, and runs only when asked.
        let table = accepted.iter().rfold("()".to_owned(), |rest, Export { name, params, .. }| {
            let args = Vec::from_iter((0..params.len()).map(|index| format!("x{index}'")));
            let binders = if args.is_empty() { "()".to_owned() } else { args.join(", ") };
            format!("((\\{binders} => {name} {}), {rest})", args.join(" "))
        });
        let entry = self.define(module, "exports", &table)?;
        let mut program = self.erase(entry)?;
        codegen::dispatch(&mut program, &accepted);
        Ok((self.transform(program, until)?, accepted))
    }

    fn exported(&mut self, module: &Module, name: &str) -> Result<GlobalId, Diagnostic> {
        let refusal = |why: &str| Diagnostic::error(format!("`{name}` cannot be exported: {why}"));
        if !codegen::is_identifier(name) {
            return Err(refusal("it is not an identifier in C"));
        }
        if codegen::RESERVED.contains(&name) {
            return Err(refusal("every library has that name already"));
        }
        match self.parse_expression(module, name).as_ref().map(|expr| &*expr.kind) {
            Ok(ExprKind::Name(path)) => self.world.modules.lookup(&module.name, path),
            _ => Err(refusal("it is not the name of a definition")),
        }
    }
}

struct Types<'c> {
    machine: Machine<'c>,
    /// The types that cross as handles, by number.
    opaque: Vec<Value>,
}

impl Types<'_> {
    /// The parameters are those that the type is written with, so a synonym for a function is a value.
    fn export(&mut self, name: &str, id: GlobalId) -> Result<Export, Diagnostic> {
        let context = self.machine.context;
        let global = &context[id];
        let signature = Printer::new(context).signature(&global.ty);
        let refusal = |why: &str| {
            let refusal = Diagnostic::error(format!("`{name}` cannot be exported: {why}"));
            let label = format!("this has type `{signature}`");
            global.span.into_iter().fold(refusal, |refusal, span| refusal.label(span, &label))
        };
        let (binders, result) = global.ty.telescope();
        let mut params = Vec::new();
        for (index, binder) in binders.iter().enumerate() {
            let ty = self.machine.value(&binder.ty);
            let later = binders[index + 1..].iter().map(|binder| &binder.ty).chain([result]);
            let fault = match () {
                () if self.is_type(&ty) => Some("it is polymorphic"),
                () if self.is(&ty, Known::Equal) => Some("it takes a proof, which C could forge"),
                () if { later }.any(|ty| mentions(ty, binder)) => {
                    Some("its type depends on an argument")
                }
                () if !binder.is_explicit() => Some("it has an implicit argument"),
                () => None,
            };
            if let Some(fault) = fault {
                return Err(
                    refusal(fault).hint("export a definition that calls it, and has a plain type")
                );
            }
            params.push((self.param_name(id, index, binder), self.crossing(&ty)));
        }
        let result = self.machine.whnf(&self.machine.value(result));
        let is_action = self.is(&result, Known::Io);
        let result = match result.as_global() {
            Some((_, [inner])) if is_action => inner.value.clone(),
            _ => result.clone(),
        };
        if self.is_type(&result) {
            return Err(refusal("it gives a type"));
        }
        let result = self.crossing(&result);
        if self.machine.is_exhausted() {
            return Err(refusal("its type takes too long to evaluate"));
        }
        let doc = global.doc.as_deref().map(str::to_owned);
        Ok(Export {
            name: name.into(),
            signature: signature.clone(),
            doc,
            params,
            result,
            is_action,
        })
    }

    /// From the signature, or else from the first clause that names it.
    fn param_name(&self, id: GlobalId, index: usize, binder: &Binder) -> Option<String> {
        let arms = self.machine.context.function(id).into_iter().flat_map(|it| &it.cases.arms);
        let vars = arms.filter_map(|arm| Some(&arm.patterns.get(index)?.var));
        let var = [&binder.var].into_iter().chain(vars).find(|var| !var.is_anonymous())?;
        Some(var.name().to_string())
    }

    fn crossing(&mut self, ty: &Value) -> Crossing {
        let plain = [
            (Known::Int, Crossing::Int),
            (Known::Float, Crossing::Float),
            (Known::Bool, Crossing::Bool),
            (Known::String, Crossing::Text),
            (Known::Unit, Crossing::Unit),
        ];
        if let Some((_, crossing)) = plain.into_iter().find(|&(known, _)| self.is(ty, known)) {
            return crossing;
        }
        let known = self.opaque.iter().position(|other| self.machine.convertible(other, ty));
        Crossing::Value(known.unwrap_or_else(|| {
            self.opaque.push(ty.clone());
            self.opaque.len() - 1
        }))
    }

    fn is(&self, ty: &Value, known: Known) -> bool {
        let ty = self.machine.whnf(ty);
        ty.as_global().is_some_and(|(id, _)| self.machine.context.is(id, known))
    }

    /// Whether it is `Set`, or the type of a function to `Set`.
    fn is_type(&self, ty: &Value) -> bool {
        let mut ty = self.machine.whnf(ty);
        while let Some(pi) = ty.as_pi().filter(|_| self.machine.spend(1)) {
            let result = self.machine.instantiate(pi, Value::var(&pi.binder.var.fresh()));
            ty = self.machine.whnf(&result);
        }
        matches!(ty.kind(), ValueKind::Set)
    }
}

fn mentions(ty: &Term, binder: &Binder) -> bool {
    let mut found = false;
    ty.for_each_node(|node| {
        found |= matches!(node.kind(), crate::core::TermKind::Var(var) if *var == binder.var);
    });
    found
}
