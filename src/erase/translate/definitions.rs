//! Definitions: how many parameters each takes at run time, and its body.

use cranelift_entity::packed_option::ReservedValue;

use super::calls::FROZEN;
use super::matches::Subject;
use super::{Scope, Translator};
use crate::core::{
    Arg, Binder, Function, GlobalId, Known, Staging, Term, TermKind, Totality, Tree,
};
use crate::erase::graph::*;
use crate::ir::Origin;
use crate::ir::Role;

/// A definition whose body is still to be translated.
pub struct Pending<'a> {
    id: DefinitionId,
    params: Vec<Binder>,
    body: Body<'a>,
}

enum Body<'a> {
    Clauses(&'a Function),
    /// A function of all the parameters.
    Term(Term),
}

impl<'a> Translator<'a> {
    pub(super) fn declare_entry(&mut self, entry: GlobalId) {
        let function = self.context.function(entry);
        if let Some(params) = function.and_then(|function| self.awaited(function)) {
            // The call inside must be saturated if it is to be specialised.
            self.declare_term(entry, function.map(|it| it.cases.arms[0].body.clone()), params);
        } else if self.callee(entry).definition().is_none() {
            self.declare_term(entry, None, Vec::new());
        } else if function.is_some_and(|function| function.cycle.is_none()) {
            self.graph.definitions[Graph::ENTRY].is_named = false;
        }
        let Graph { definitions, locals, kept, .. } = &mut self.graph;
        let params = definitions[Graph::ENTRY].params.iter().map(|&(param, _)| param);
        kept.extend(params.filter(|&param| locals[param].is_explicit));
    }

    /// The parameters that a definition still lacks, if it is only a call with too few arguments.
    fn awaited(&self, function: &Function) -> Option<Vec<Binder>> {
        let ([], [arm], None) = (&function.params[..], &function.cases.arms[..], function.cycle)
        else {
            return None;
        };
        let callee = arm.body.head_global()?;
        let params = self.parameters(callee, self.context.function(callee)?);
        let awaited = params.into_iter().skip(arm.body.spine().1.len());
        let awaited: Vec<_> =
            awaited.map(|param| Binder { staging: Staging::Dynamic, ..param }).collect();
        (!awaited.is_empty()).then_some(awaited)
    }

    /// A function's own parameters; then those of the lambdas that all its clauses start with, if
    /// no choice can come before them; then any more up to the last `[static]` or `[shaped]` one.
    pub(super) fn parameters(&self, id: GlobalId, function: &Function) -> Vec<Binder> {
        let mut params = function.params.clone();
        let is_plain = matches!(*function.cases.tree, Tree::Leaf { .. });
        let bodies = function.cases.arms.iter().map(|arm| {
            let lambdas = leading_lambdas(&arm.body);
            lambdas.take_while(|binder| is_plain || !binder.is_explicit()).collect::<Vec<_>>()
        });
        params.extend(bodies.min_by_key(Vec::len).into_iter().flatten().cloned());
        let (declared, _) = self.context[id].ty.telescope();
        for (param, declared) in params.iter_mut().zip(&declared) {
            param.staging = param.staging.max(declared.staging);
        }
        let last_marked = declared.iter().rposition(|param| param.staging != Staging::Dynamic);
        let marked = last_marked.map_or(0, |last| last + 1);
        params.extend(declared[..marked].iter().skip(params.len()).map(|&param| param.clone()));
        params
    }

    pub(super) fn declare_function(
        &mut self,
        global: GlobalId,
        function: &'a Function,
        params: Vec<Binder>,
    ) -> DefinitionId {
        let (context, raised) = (self.context, params.len() - function.params.len());
        let id = self.declare(global, params, Body::Clauses(function));
        let shape = self.shape(&function.result);
        let definition = &mut self.graph.definitions[id];
        definition.is_action = shape.is_action_after(context, raised);
        definition.terminates = context[global].totality == Totality::Total;
        definition.is_noinline = context[global].is_noinline;
        id
    }

    /// The function that does what a constructor or a built-in operation does when saturated.
    pub(super) fn wrapper(&mut self, global: GlobalId, params: &[Binder]) -> DefinitionId {
        if let Some(&id) = self.wrappers.get(&global) {
            return id;
        }
        let id = self.declare_term(global, None, params.to_vec());
        self.wrappers.insert(global, id);
        id
    }

    /// A function that applies a global, or a term that is equal to it, to its parameters.
    fn declare_term(
        &mut self,
        global: GlobalId,
        term: Option<Term>,
        params: Vec<Binder>,
    ) -> DefinitionId {
        let shape = self.shape(&self.context[global].ty);
        let is_action = shape.is_action_after(self.context, params.len());
        let id =
            self.declare(global, params, Body::Term(term.unwrap_or_else(|| Term::global(global))));
        self.graph.definitions[id].is_action = is_action;
        id
    }

    fn declare(&mut self, global: GlobalId, params: Vec<Binder>, body: Body<'a>) -> DefinitionId {
        let global = &self.context[global];
        let locals = params.iter().map(|param| {
            let role = match param.staging {
                Staging::Dynamic => Role::Plain,
                Staging::Shaped => Role::Shaped,
                Staging::Static => Role::Static,
            };
            (self.local(&param.var, param.is_explicit()), role)
        });
        let definition = Definition {
            params: locals.collect(),
            origin: (self.origin)(&global.module),
            name: global.name.clone(),
            module: global.module.clone(),
            is_named: matches!(body, Body::Clauses(_)),
            is_action: false,
            terminates: false,
            is_noinline: false,
            body: NodeId::reserved_value(),
        };
        let id = self.graph.definitions.push(definition);
        self.pending.push_back(Pending { id, params, body });
        id
    }

    pub(super) fn define(&mut self, Pending { id, params, body }: Pending) {
        let definition = &self.graph.definitions[id];
        let locals: Vec<_> = definition.params.iter().map(|&(local, _)| local).collect();
        self.scope = Scope { name: definition.name.clone(), ..Scope::default() };
        self.scope.vars.extend(params.iter().map(|param| param.var.clone()).zip(locals.clone()));
        self.graph.definitions[id].body = match body {
            Body::Term(term) => self.applied_body(&term, &params, &locals),
            Body::Clauses(function) => self.clauses(function, &params, &locals),
        };
    }

    fn clauses(&mut self, function: &Function, params: &[Binder], locals: &[Local]) -> NodeId {
        self.scope.cycle = function.cycle;
        let own = function.params.len();
        let subjects = params[..own].iter().zip(locals);
        let subjects = subjects
            .map(|(param, &local)| Subject {
                local,
                var: param.var.clone(),
                ty: self.machine.value(&param.ty),
            })
            .collect();
        let missing = format!("no clause of `{}` matches its arguments", self.scope.name);
        let may_wait = self.postponed_family(function, params).is_some();
        self.cases(&function.cases, subjects, &missing, &|this, body| {
            let body = this.applied_body(body, &params[own..], &locals[own..]);
            match this.graph.nodes[body] {
                Node::Operation(Operation { operator: Operator::Construct(_), .. }) => body,
                // One that is nothing but itself must fail here, rather than be waited for for ever.
                _ if may_wait => this.named(body, |this, result| this.node(Node::Force(result))),
                _ => body,
            }
        })
    }

    /// A term applied to parameters.
    fn applied_body(&mut self, mut term: &Term, params: &[Binder], locals: &[Local]) -> NodeId {
        let mut bound = 0;
        while let (TermKind::Lam(binder, body), Some(&local)) = (term.kind(), locals.get(bound)) {
            self.alias(&binder.var, local);
            (term, bound) = (body, bound + 1);
        }
        let args = params[bound..].iter().map(|p| Arg { value: Term::var(&p.var), mode: p.mode() });
        self.term(&term.clone().apply(args.collect(), None))
    }

    /// The data type of a recursive definition that has no explicit parameters, if a reference to
    /// it can wait until it is matched. Primitives take words, truth values and frozen arrays
    /// without a match.
    pub(super) fn postponed_family(
        &self,
        function: &Function,
        params: &[Binder],
    ) -> Option<GlobalId> {
        if !function.is_self_referential() || params.iter().any(Binder::is_explicit) {
            return None;
        }
        let raised = params.len() - function.params.len();
        let family = self.shape(&function.result).named_after(raised)?;
        let is_exempt = matches!(
            self.context.as_known(family),
            Some(Known::Nat | Known::Fin | Known::Bool | Known::Io)
        ) || &*self.context[family].module == FROZEN
            && (self.origin)(FROZEN) == Origin::Standard;
        (self.context.data(family).is_some() && !is_exempt).then_some(family)
    }
}

fn leading_lambdas(mut term: &Term) -> impl Iterator<Item = &Binder> {
    std::iter::from_fn(move || {
        let TermKind::Lam(binder, body) = term.kind() else { return None };
        term = body;
        Some(binder)
    })
}
