//! Record declarations: the constructor's type, and a projection for each field.
//!
//! ```text
//! record Stack a = MkStack { depth : Nat, items : Vect a depth };
//!
//! MkStack : {a : Set} -> (depth : Nat) -> Vect a depth -> Stack a
//! items   : {a : Set} -> (self : Stack a) -> Vect a self.depth
//! ```
//!
//! The projections are globals that are in no module's scope.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::module::Checker;
use crate::core::{
    Arg, Arm, Binder, Branch, Cases, Context, Env, Function, Global, GlobalId, GlobalKind, Machine,
    Pattern, Plicity, Term, Test, Totality, Tree, Value, Var,
};
use crate::diagnostic::Diagnostic;
use crate::elab::elaborator::{Elaborator, Scope};
use crate::elab::patterns::resolve::count;
use crate::syntax::tree::{self, ConstructorShape, Field, Param};

impl Elaborator<'_> {
    /// The closed type of a record's constructor.
    pub fn record_constructor(
        &mut self,
        family: GlobalId,
        data: &tree::Data,
        fields: &[Field],
    ) -> Option<Term> {
        self.refuse_repeated_names(
            data.params.iter().map(|(name, _)| name).chain(fields.iter().map(|field| &field.name)),
        );
        let (mut binders, mut scope, built) = self.record_parameters(family, data)?;
        for Field { name, ty, marks, .. } in fields {
            let param =
                Param { name: Some(name.clone()), ty: ty.clone(), implicit: false, marks: *marks };
            let (binder, inner) = self.parameter(&scope, &param);
            binders.push(binder);
            scope = inner;
        }
        self.finish_tasks();
        let ty = Term::pis(binders.into_iter(), built);
        self.default_types(&[&ty]);
        self.report_unsolved(&[&ty]);
        let mut zonker = self.machine.zonker();
        Some(zonker.term(&ty)).filter(|_| zonker.is_whole)
    }

    /// All the parameters of a record's type as implicit ones, their scope, and the type at them.
    fn record_parameters(
        &mut self,
        family: GlobalId,
        data: &tree::Data,
    ) -> Option<(Vec<Binder>, Scope, Term)> {
        let declared = self.context[family].ty.telescope().0;
        let explicit = declared.iter().filter(|param| param.is_explicit()).count();
        if explicit != data.params.len() {
            let title =
                format!("`{}` was declared with {}", data.name.text, count(explicit, "parameter"));
            self.report(Diagnostic::error(title).label(data.name.span, "a record names them all"));
            return None;
        }
        let (mut binders, mut args, mut written) = (Vec::new(), Vec::new(), data.params.iter());
        let (mut scope, mut env) = (Scope::default(), Env::default());
        for param in declared {
            let ty = self.machine.delay(&env, &param.ty);
            let var = match param.is_explicit().then(|| written.next()).flatten() {
                Some((name, _)) => Var::new(name.text.clone(), Some(name.span), false),
                None => param.var.fresh(),
            };
            env = env.bind(&param.var, Value::var(&var));
            args.push(Arg { value: Term::var(&var), mode: param.mode() });
            binders.push(Binder::new(var.clone(), self.machine.quote(&ty), Plicity::Implicit));
            scope = match var.span() {
                Some(_) => self.bind(&scope, &var, ty),
                None => self.bind_hidden(&scope, &var, ty),
            };
        }
        Some((binders, scope, Term::global(family).apply(args, None)))
    }

    fn refuse_repeated_names<'n>(&mut self, names: impl Iterator<Item = &'n tree::Name>) {
        let mut seen = FxHashMap::default();
        for name in names {
            if let Some(first) = seen.insert(&name.text, name.span) {
                self.report(
                    Diagnostic::error(format!("this record has two parts called `{}`", name.text))
                        .label(name.span, "here")
                        .label(first, "and here"),
                );
            }
        }
    }
}

impl Checker<'_> {
    /// If a data type is a record, defines its projections and gives them.
    pub fn add_projections(&mut self, family: GlobalId, data: &tree::Data) -> Vec<GlobalId> {
        let shape = data.constructors.iter().flatten().map(|constructor| &constructor.shape).next();
        let constructor = self.modules.context.data(family).and_then(|it| it.constructors.first());
        let (Some(ConstructorShape::Record(fields)), Some(&constructor)) = (shape, constructor)
        else {
            return Vec::new();
        };
        let mut projections = Vec::new();
        for field in fields {
            let context = &self.modules.context;
            let function = projection(context, constructor, &projections);
            let ty = Term::pis(function.params.iter().cloned(), function.result.clone());
            let global = Global {
                doc: field.doc.clone(),
                visibility: context[constructor].visibility,
                ..self.global(&field.name, ty, GlobalKind::Function(function), Totality::Unsettled)
            };
            projections.push(self.modules.context.add(global));
        }
        if let GlobalKind::Data(data) = &mut self.modules.context.get_mut(family).kind {
            data.projections = Some(projections.clone());
        }
        projections
    }
}

/// The projection for the field after those that have `earlier` ones.
fn projection(context: &Context, constructor: GlobalId, earlier: &[GlobalId]) -> Function {
    let (all, built) = context[constructor].ty.telescope();
    let (parameters, fields) = all.split_at(built.spine().1.len());
    let record = Binder::new(Var::named("self"), built.clone(), Plicity::Explicit);
    let machine = Machine::new(context);
    let values: Vec<_> = parameters.iter().map(|param| Value::var(&param.var)).collect();
    let env = fields.iter().zip(earlier).fold(Env::default(), |env, (field, &id)| {
        env.bind(&field.var, machine.project(id, &values, &Value::var(&record.var)))
    });
    let result = machine.quote(&machine.delay(&env, &fields[earlier.len()].ty));
    let (pattern, branch) = take_apart(context, constructor, parameters.len() + 1);
    let body = Term::var(&pattern.fields[parameters.len() + earlier.len()].var);
    let patterns = parameters.iter().map(|param| variable(&param.var)).chain([pattern]).collect();
    Function {
        params: parameters.iter().copied().cloned().chain([record]).collect(),
        result,
        cases: Cases { tree: Rc::new(branch), arms: vec![Arm { patterns, body, span: None }] },
        cycle: None,
        is_local_value: false,
    }
}

fn variable(like: &Var) -> Pattern {
    Pattern {
        var: Var::new(like.name().clone(), None, like.is_lazy()),
        test: None,
        fields: Vec::new(),
    }
}

/// A pattern that names every part of a record, and the tree that matches it against the last of
/// some subjects.
pub fn take_apart(context: &Context, constructor: GlobalId, subjects: usize) -> (Pattern, Tree) {
    let params = context[constructor].ty.telescope().0;
    let test = Test::Constructor(constructor);
    let leaf = Tree::Leaf { arm: 0, slots: (0..subjects + params.len()).collect() };
    let fields = params.iter().map(|param| param.var.fresh()).collect();
    let branches = vec![Branch { test: test.clone(), fields, tree: leaf }];
    let fields = params.iter().map(|param| variable(&param.var)).collect();
    let pattern = Pattern { var: Var::named("_"), test: Some(test), fields };
    (pattern, Tree::Split { slot: subjects - 1, branches, default: None })
}
