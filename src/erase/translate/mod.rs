//! Core terms to the untyped graph.

mod calls;
mod definitions;
mod matches;
mod types;

use std::collections::VecDeque;
use std::rc::Rc;

use cranelift_entity::{EntitySet, PrimaryMap};
use rustc_hash::FxHashMap;

use self::calls::Callee;
use self::definitions::Pending;
use self::types::{Head, Shape};
use super::Options;
use super::graph::*;
use crate::core::{Arg, Binder, Context, GlobalId, Machine, Term, TermKind, Var};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Atom, Name, Origin, VarInfo};
use crate::primitive::Place;
use crate::stack::grow;

pub fn translate(
    context: &Context,
    entry: GlobalId,
    options: &Options,
) -> Result<Graph, Diagnostic> {
    let mut translator = Translator {
        context,
        machine: Machine::new(context),
        origin: options.origin,
        place: options.place,
        graph: Graph::default(),
        callees: FxHashMap::default(),
        wrappers: FxHashMap::default(),
        pending: VecDeque::new(),
        joins: PrimaryMap::new(),
        action_matches: EntitySet::new(),
        scope: Scope::default(),
        refusal: None,
    };
    let operand = translator.temporary();
    translator.graph.kept.push(operand);
    translator.graph.locals.push(LocalInfo::default());
    translator.declare_entry(entry);
    while let Some(pending) = translator.pending.pop_front() {
        translator.define(pending);
    }
    translator.refusal.map_or(Ok(translator.graph), Err)
}

struct Translator<'a> {
    context: &'a Context,
    machine: Machine<'a>,
    origin: &'a dyn Fn(&str) -> Origin,
    place: &'a dyn Fn(Span) -> Place,
    graph: Graph,
    callees: FxHashMap<GlobalId, Rc<Callee>>,
    /// The functions that stand for constructors and primitives that lack arguments.
    wrappers: FxHashMap<GlobalId, DefinitionId>,
    pending: VecDeque<Pending<'a>>,
    joins: PrimaryMap<JoinId, ()>,
    /// The matches whose type is an action.
    action_matches: EntitySet<NodeId>,
    scope: Scope,
    refusal: Option<Diagnostic>,
}

/// What is known within one definition.
#[derive(Default)]
struct Scope {
    name: Name,
    /// The definition's group, if it is recursive.
    cycle: Option<GlobalId>,
    vars: FxHashMap<Var, Local>,
    /// The innermost call, match or clause around the term in hand, for a term that has no span.
    span: Option<Span>,
    is_in_implicit: bool,
    /// The shared parts of implicit arguments, by address. The term keeps the address in use.
    shared: FxHashMap<usize, (Term, NodeId)>,
}

impl Translator<'_> {
    fn term(&mut self, term: &Term) -> NodeId {
        if !self.scope.is_in_implicit || !term.is_shared() {
            return grow(|| self.unshared(term));
        }
        if let Some(&(_, node)) = self.scope.shared.get(&term.address()) {
            return node;
        }
        let node = grow(|| self.unshared(term));
        self.scope.shared.insert(term.address(), (term.clone(), node));
        self.graph.inferred.insert(node);
        node
    }

    fn unshared(&mut self, term: &Term) -> NodeId {
        let atom = match term.kind() {
            TermKind::Var(var) => return self.read(self.scope.vars[var]),
            TermKind::Global(id) => return self.call(*id, &[], None),
            TermKind::App(head, args, span) => {
                return self.within(*span, |this| this.application(head, args, *span));
            }
            TermKind::Lam(..) => return self.lambda(term),
            TermKind::Match(node) => return self.within(node.span, |this| this.match_term(node)),
            TermKind::Let(binder, value, body) => {
                let value = self.typed(value, self.shape(&binder.ty));
                let value =
                    if binder.var.is_lazy() { self.node(Node::Delay(value)) } else { value };
                let param = self.bind(binder);
                let body = self.term(body);
                return self.node(Node::Let(Argument { param, value }, body));
            }
            TermKind::Set | TermKind::Pi(..) => Atom::Erased,
            TermKind::Literal(literal) => Atom::Literal(literal.clone()),
            TermKind::Nat(number) | TermKind::Fin(number, _) => Atom::int(*number as i64),
            TermKind::Hole(name, span) => {
                let refusal = Diagnostic::error("a program with a hole cannot be compiled");
                return self
                    .refuse(refusal.label(*span, format!("`?{name}` is still to be written")));
            }
            TermKind::Meta(..) | TermKind::Error => {
                let title = format!("`{}` has errors, and cannot be compiled", self.scope.name);
                return self.refuse(Diagnostic::error(title));
            }
        };
        self.node(Node::Atom(atom))
    }

    fn within(&mut self, span: Option<Span>, body: impl FnOnce(&mut Self) -> NodeId) -> NodeId {
        let outer = self.scope.span;
        self.scope.span = span.or(outer);
        let node = body(self);
        self.scope.span = outer;
        node
    }

    /// A term whose type has this shape. Nothing can inspect a type, so none is computed.
    fn typed(&mut self, term: &Term, shape: Shape) -> NodeId {
        if shape.result == Head::Set { self.type_value(shape.arity) } else { self.term(term) }
    }

    fn type_value(&mut self, arity: usize) -> NodeId {
        self.node(if arity == 0 { Node::Atom(Atom::Erased) } else { Node::TypeFunction })
    }

    fn argument(&mut self, arg: &Arg) -> NodeId {
        if arg.mode.is_lazy
            && let TermKind::Var(var) = arg.value.kind()
        {
            return self.node(Node::Local(self.scope.vars[var]));
        }
        let outer = self.scope.is_in_implicit;
        self.scope.is_in_implicit |= !arg.mode.is_explicit();
        let value = self.term(&arg.value);
        self.scope.is_in_implicit = outer;
        match self.graph.nodes[value] {
            Node::Atom(_) | Node::Lambda { .. } => value,
            _ if arg.mode.is_lazy => self.node(Node::Delay(value)),
            _ => value,
        }
    }

    fn lambda(&mut self, mut term: &Term) -> NodeId {
        let mut params = Vec::new();
        while let TermKind::Lam(binder, body) = term.kind() {
            params.push(self.bind(binder));
            term = body;
        }
        let body = self.term(term);
        self.node(Node::Lambda { params, body, is_action: self.is_action(body) })
    }

    fn is_action(&self, mut id: NodeId) -> bool {
        loop {
            match &self.graph.nodes[id] {
                _ if self.action_matches.contains(id) => return true,
                Node::Let(_, body) => id = *body,
                Node::Operation(operation) => return self.graph.is_action(operation),
                _ => return false,
            }
        }
    }

    fn read(&mut self, local: Local) -> NodeId {
        let is_lazy = self.graph.locals[local].is_lazy;
        self.node(if is_lazy { Node::Force(local) } else { Node::Local(local) })
    }

    fn bind(&mut self, binder: &Binder) -> Local {
        let local = self.local(&binder.var, binder.is_explicit());
        self.alias(&binder.var, local);
        local
    }

    /// Makes a variable mean a local, which takes its name.
    fn alias(&mut self, var: &Var, local: Local) {
        if !var.is_anonymous() {
            self.graph.locals[local].source = source_of(var);
        }
        if self.scope.vars.insert(var.clone(), local).is_some() {
            // This is a second copy of a binder, so the nodes made under the first will not do.
            self.scope.shared = FxHashMap::default();
        }
    }

    fn local(&mut self, var: &Var, is_explicit: bool) -> Local {
        let info = LocalInfo { source: source_of(var), is_explicit, is_lazy: var.is_lazy() };
        self.graph.locals.push(info)
    }

    fn temporary(&mut self) -> Local {
        self.graph.locals.push(LocalInfo { is_explicit: true, ..LocalInfo::default() })
    }

    /// `let x = value in body(x)`
    fn named(&mut self, value: NodeId, body: impl FnOnce(&mut Self, Local) -> NodeId) -> NodeId {
        let param = self.temporary();
        let body = body(self, param);
        self.node(Node::Let(Argument { param, value }, body))
    }

    /// An operation that needs all of its arguments.
    fn operation(
        &mut self,
        mut operator: Operator,
        values: &[NodeId],
        span: Option<Span>,
    ) -> NodeId {
        if let Operator::Prim(prim) = &mut operator
            && let (Some(place), Some(span)) = (prim.place_mut(), span.or(self.scope.span))
        {
            *place = (self.place)(span);
        }
        let args = values.iter().map(|&value| Argument { param: Local::OPERAND, value }).collect();
        self.node(Node::Operation(Operation { operator, args, span }))
    }

    fn int(&mut self, value: i64) -> NodeId {
        self.node(Node::Atom(Atom::int(value)))
    }

    fn node(&mut self, node: Node) -> NodeId {
        self.graph.nodes.push(node)
    }

    fn refuse(&mut self, refusal: Diagnostic) -> NodeId {
        self.refusal.get_or_insert(refusal);
        self.node(Node::Atom(Atom::Erased))
    }
}

fn source_of(var: &Var) -> VarInfo {
    VarInfo { name: (!var.is_anonymous()).then(|| var.name().clone()), span: var.span() }
}
