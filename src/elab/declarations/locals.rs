//! The local definitions after `where`.
//!
//! Each is lifted to a global that is in no module's scope, and that takes its [`Enclosure`] as
//! implicit parameters. They are checked before the clause's right side, and each after those that
//! it uses.

use std::cell::RefCell;
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};
use petgraph::algo::tarjan_scc;
use petgraph::graph::DiGraph;
use rustc_hash::FxHashSet;

use super::enclosure::Enclosure;
use super::module::Checker;
use super::signature::looks_implicit;
use crate::core::{
    Global, GlobalId, GlobalKind, Known, Machine, Name, Term, TermKind, Totality, Value, Var,
    Visibility,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::Marks;
use crate::elab::elaborator::{Block, Elaborator, Scope};
use crate::elab::inference::expr::{Lambda, Source, plicity};
use crate::elab::patterns::alternatives::{Copies, copy_of};
use crate::stack::grow;
use crate::syntax::FreeNames;
use crate::syntax::tree::{self, Clause, Decl, DeclKind, Expr, ExprKind, Param, with_values};

/// A clause with no alternatives, and its right side, unless it is `impossible`.
pub type Row = (Clause, Option<Source>);

struct Local<'d> {
    name: &'d tree::Name,
    signature: Option<(&'d Decl, &'d Expr)>,
    clauses: Vec<&'d Clause>,
    uses: IndexSet<Name>,
}

/// Local definitions that all use each other, those with signatures first.
struct Group<'d> {
    members: Vec<Local<'d>>,
    is_recursive: bool,
}

/// The definitions of a `where` block, each group after those that it uses.
fn groups(decls: &[Decl]) -> Result<Vec<Group<'_>>, Box<Diagnostic>> {
    let mut locals: IndexMap<&Name, Local> = IndexMap::new();
    for decl in decls {
        let (DeclKind::Signature { name, .. } | DeclKind::Clause(Clause { name, .. })) = &decl.kind
        else {
            continue;
        };
        let fresh = || Local { name, signature: None, clauses: Vec::new(), uses: IndexSet::new() };
        let local = locals.entry(&name.text).or_insert_with(fresh);
        match &decl.kind {
            DeclKind::Clause(clause) => local.clauses.push(clause),
            DeclKind::Signature { ty, .. } if local.signature.is_none() => {
                local.signature = Some((decl, ty))
            }
            _ => {
                let error = Diagnostic::error(format!("`{}` is already defined", name.text));
                return Err(error
                    .label(name.span, "defined again here")
                    .label(local.name.span, "first defined here")
                    .into());
            }
        }
        let mut free = FreeNames::default();
        free.decl(decl);
        local.uses.extend(free.found);
    }
    let mut graph = DiGraph::<(), ()>::new();
    let nodes: Vec<_> = locals.values().map(|_| graph.add_node(())).collect();
    for (&user, local) in nodes.iter().zip(locals.values()) {
        graph.extend_with_edges(
            local.uses.iter().filter_map(|name| Some((user, nodes[locals.get_index_of(name)?]))),
        );
    }
    let mut locals: Vec<_> = locals.into_values().map(Some).collect();
    let group = |mut component: Vec<_>| {
        component.sort();
        let is_recursive = component.len() > 1 || graph.contains_edge(component[0], component[0]);
        let mut members: Vec<_> = component
            .iter()
            .filter_map(|node: &petgraph::graph::NodeIndex| locals[node.index()].take())
            .collect();
        members.sort_by_key(|member| member.signature.is_none());
        (0..members.len()).try_for_each(|at| members[at].require_parts(&members[at..]))?;
        Ok(Group { members, is_recursive })
    };
    tarjan_scc(&graph).into_iter().map(group).collect()
}

impl Local<'_> {
    /// `untyped` are the members of its group whose types are not known before its own.
    fn require_parts(&self, untyped: &[Local]) -> Result<(), Box<Diagnostic>> {
        let tree::Name { text, span } = self.name;
        let reason = match self.clauses.len() {
            0 => {
                let error = Diagnostic::error(format!("`{text}` is declared but never defined"));
                return Err(error.label(*span, "this has no clauses").into());
            }
            _ if self.signature.is_some() => return Ok(()),
            1 if !untyped.iter().any(|other| self.uses.contains(&other.name.text)) => return Ok(()),
            1 => "it is recursive",
            _ => "it has more than one clause",
        };
        let error = Diagnostic::error(format!("`{text}` needs a signature")).label(*span, reason);
        Err(error.hint(format!("write `{text} : TYPE;` above it")).into())
    }
}

/// The clauses that one with alternatives stands for.
fn expand(elab: &mut Elaborator, clause: &Clause) -> Option<Vec<(Clause, Option<Rc<Copies>>)>> {
    let expanded =
        elab.expand(clause.args.iter().map(|arg| arg.value.clone()).collect(), clause.head)?;
    let copy = |row| {
        (Clause { args: with_values(&clause.args, row), ..clause.clone() }, expanded.copies.clone())
    };
    Some(expanded.rows.into_iter().map(copy).collect())
}

impl Checker<'_> {
    /// Expands the alternatives in the clauses of a definition, and lifts their local definitions.
    pub fn rows(
        &mut self,
        id: GlobalId,
        clauses: &[&Clause],
        block: &Block,
        may_be_partial: bool,
    ) -> Option<Vec<Row>> {
        let expanded = self.elaborate(block, clauses[0].head, |elab| {
            let all: Vec<_> = clauses.iter().map(|clause| expand(elab, clause)).collect();
            Some(all.into_iter().collect::<Option<Vec<_>>>()?.concat())
        })?;
        let (all, reported): (Vec<_>, _) =
            (expanded.iter().map(|(clause, _)| clause).collect(), self.diagnostics.len());
        let mut rows = Vec::new();
        for (clause, copies) in &expanded {
            let mut body = clause.body.as_ref().map(Source::from);
            if let Some(inner) = body.take_if(|_| !clause.locals.is_empty()) {
                let enclosure = self.enclosure_of(block, clause.head, |elab, probe| {
                    elab.may_be_partial = may_be_partial;
                    elab.probe_clause(id, &all, clause, copy_of(probe, copies.as_ref()));
                });
                let enclosure = enclosure
                    .and_then(|enclosure| grow(|| self.lift(&clause.locals, enclosure, block)));
                body =
                    Some(Source::deferred(inner.span(), move |elab, scope, expected, patience| {
                        elab.has_failed |= enclosure.is_none();
                        enclosure.as_ref().map_or_else(Term::error, |it| {
                            elab.check_enclosed(scope, it, &inner, expected, patience)
                        })
                    }));
            }
            rows.push((clause.clone(), body.map(|body| copy_of(body, copies.as_ref()))));
        }
        // Each copy of a clause has its own copy of the local definitions.
        let (mut said, mut fresh) = (FxHashSet::default(), self.diagnostics.split_off(reported));
        fresh.retain(|it| {
            said.insert((it.title.clone(), it.labels.first().map(|label| label.span)))
        });
        self.diagnostics.append(&mut fresh);
        Some(rows)
    }

    /// What a right side sees, when `check` checks its clause with a probe in its place. Any error
    /// is left for when the clause is checked in earnest.
    fn enclosure_of(
        &mut self,
        block: &Block,
        span: Span,
        check: impl FnOnce(&mut Elaborator, Source),
    ) -> Option<Enclosure> {
        let (found, reported) = (Rc::new(RefCell::new(None)), self.diagnostics.len());
        let slot = found.clone();
        let probe = Source::deferred(span, move |elab, scope, _, _| {
            let (enclosure, _) = elab.capture(scope);
            elab.note_captured(scope, &enclosure.names);
            slot.replace(Some(enclosure));
            Term::error()
        });
        let enclosure = self.elaborate(block, span, |elab| {
            check(elab, probe);
            found.take()
        });
        self.diagnostics.truncate(reported);
        enclosure
    }

    /// Checks local definitions, and adds their names to the enclosure.
    fn lift(
        &mut self,
        decls: &[Decl],
        mut enclosure: Enclosure,
        block: &Block,
    ) -> Option<Enclosure> {
        let within =
            |own: &Enclosure| Block { enclosure: Some(Rc::new(own.clone())), ..block.clone() };
        for Group { members, is_recursive } in
            groups(decls).map_err(|error| self.diagnostics.push(*error)).ok()?
        {
            let uses = members.iter().flat_map(|member| &member.uses);
            let mut own = enclosure.for_uses(&Machine::new(&self.modules.context), uses);
            let mut declared = Vec::new();
            for member in &members {
                let id = self.declare_local(member, &within(&own));
                let call = id.map_or_else(Term::error, |id| own.call(id));
                own.names.insert(member.name.text.clone(), call);
                declared.extend(id.map(|id| (id, member)));
            }
            enclosure.names = own.names.clone();
            for &(id, member) in &declared {
                self.define(id, &member.clauses, &within(&own));
                if let GlobalKind::Function(function) = &mut self.modules.context.get_mut(id).kind {
                    function.is_local_value = !is_recursive;
                }
            }
            declared.iter().for_each(|(id, _)| self.share(*id, &own, &mut enclosure));
        }
        Some(enclosure)
    }

    fn declare_local(&mut self, local: &Local, block: &Block) -> Option<GlobalId> {
        let ty = match local.signature {
            Some((_, ty)) => {
                self.elaborate(block, ty.span, |elab| Some(elab.signature(ty, true)))?
            }
            None => self.infer_signature(local.clauses[0], block)?,
        };
        let modifiers = local.signature.map(|(decl, _)| decl.modifiers).unwrap_or_default();
        let global = Global {
            visibility: Visibility::Private,
            is_noinline: modifiers.noinline.is_some(),
            ..self.global(local.name, ty, GlobalKind::Declared, Totality::Unsettled)
        };
        let id = self.modules.context.add(global);
        self.modules.marks.insert(id, Marks::of(modifiers));
        Some(id)
    }

    /// If a local definition is a constant, makes it a lazy variable, which is computed only once.
    fn share(&self, id: GlobalId, own: &Enclosure, enclosure: &mut Enclosure) {
        let (context, call) = (&self.modules.context, own.call(id));
        let Some(function) =
            context.function(id).filter(|it| it.params.len() == own.vars().count())
        else {
            return;
        };
        let machine = Machine::new(context);
        let ty = own.vars().fold(machine.force(&machine.type_of(id)), |ty, var| {
            ty.as_pi().map_or_else(Value::error, |pi| machine.instantiate(pi, Value::var(var)))
        });
        let reduced = machine.whnf(&ty);
        let is_action =
            reduced.as_global().is_some_and(|(family, _)| context.is(family, Known::Io));
        let is_type = matches!(machine.quote(&reduced).telescope().1.kind(), TermKind::Set);
        let is_lambda =
            function.cases.arms.iter().any(|arm| matches!(arm.body.kind(), TermKind::Lam(..)));
        if !is_action && !is_type && !is_lambda {
            let var = Var::new(context[id].name.clone(), None, true);
            enclosure.push_known(&machine, &var, machine.quote(&ty), call);
            enclosure.names.insert(var.name().clone(), Term::var(&var));
        }
    }
}

impl Elaborator<'_> {
    /// A clause as it is checked to infer the type of its definition.
    pub fn sketch(&mut self, clause: &Clause) -> Option<Row> {
        Some((expand(self, clause)?.swap_remove(0).0, sketch_body(clause)))
    }

    /// Binds local definitions as `let` would. They cannot be lifted until the types of the
    /// clause's variables are known.
    fn assume_locals(&mut self, scope: &Scope, decls: &[Decl]) -> Option<Scope> {
        let mut scope = scope.clone();
        for group in groups(decls).map_err(|error| self.report(*error)).ok()? {
            let mut signed = Vec::new();
            for local in &group.members {
                let var = Var::new(local.name.text.clone(), Some(local.name.span), false);
                let ty = match local.signature {
                    Some((_, ty)) => {
                        let ty = self.check_type(&scope, &self.quantified(&scope, ty));
                        signed.extend(
                            local
                                .clauses
                                .iter()
                                .filter_map(|it| Some((as_lambda(it)?, ty.clone()))),
                        );
                        self.machine.value(&ty)
                    }
                    None => {
                        let (value, ty) = self.infer(&scope, &as_lambda(local.clauses[0])?);
                        self.machine.define(&var, self.machine.value(&value));
                        ty
                    }
                };
                scope = self.bind(&scope, &var, ty);
            }
            // These may decide the types of the variables. Their errors are found once they are lifted.
            let before = (self.diagnostics.len(), self.has_failed);
            for (clause, ty) in signed {
                self.check(&scope, &clause, &self.machine.value(&ty));
            }
            self.diagnostics.truncate(before.0);
            self.has_failed = before.1;
        }
        Some(scope)
    }

    /// A signature with its implicit names bound at its start.
    fn quantified(&self, scope: &Scope, ty: &Expr) -> Expr {
        let mut free = FreeNames::default();
        free.expr(ty);
        let is_implicit = |name: &Name| {
            looks_implicit(name)
                && !scope.names.contains_key(name)
                && self.names.find(None, name).is_err()
        };
        free.found.into_iter().filter(is_implicit).rfold(ty.clone(), |result, text| {
            let (name, blank) =
                (Some(tree::Name { text, span: ty.span }), Expr::new(ExprKind::Infer, ty.span));
            let param = Param { name, ty: blank, implicit: true, marks: Default::default() };
            Expr::new(ExprKind::Pi { param, result }, ty.span)
        })
    }
}

fn sketch_body(clause: &Clause) -> Option<Source> {
    let (body, locals) = (Source::from(clause.body.as_ref()?), clause.locals.clone());
    if locals.is_empty() {
        return Some(body);
    }
    Some(Source::deferred(body.span(), move |elab, scope, expected, patience| {
        let inner = elab.assume_locals(scope, &locals);
        inner.map_or_else(Term::error, |inner| elab.check_with(&inner, &body, expected, patience))
    }))
}

fn as_lambda(clause: &Clause) -> Option<Source> {
    Some(clause.args.iter().rfold(sketch_body(clause)?, |body, arg| {
        let (pattern, plicity) = (arg.value.clone(), plicity(arg.implicit.is_some()));
        Source::Lambda(Rc::new(Lambda { pattern, plicity, ty: None, body, span: clause.head }))
    }))
}
