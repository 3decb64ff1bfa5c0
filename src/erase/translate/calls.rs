//! Applications, and the prelude's names that are expanded in place.

use std::rc::Rc;

use super::Translator;
use super::types::{Head, Shape};
use crate::core::{Arg, Binder, GlobalId, GlobalKind, Known, PRELUDE, Term, TermKind};
use crate::diagnostic::{Diagnostic, Span};
use crate::erase::graph::*;
use crate::ir::{Atom, Origin};
use crate::primitive::{Foreign, Literal, Place, Prim};

/// The module whose arrays are lists to the checker, and primitive at run time.
pub(super) const FROZEN: &str = "std.frozen";

/// What a global does once it has an argument for each of `params`.
pub struct Callee {
    params: Vec<Binder>,
    /// The shape of each parameter's type.
    shapes: Vec<Shape>,
    meaning: Meaning,
}

enum Meaning {
    /// A type, after this many arguments.
    Type(usize),
    Function(DefinitionId, Recursion),
    Constructor,
    /// Takes the field at this place from a record with this constructor.
    Projection(GlobalId, usize),
    Builtin(Builtin),
    Undefined,
}

/// How a reference to a definition is made from within its own recursive group.
#[derive(Clone, Copy)]
enum Recursion {
    Direct,
    /// It is a value of this data type, and waits until it is matched.
    Postponed(GlobalId),
    /// It is a function by its type alone, and waits until it is applied.
    Expanded,
}

/// An operation on the explicit arguments alone.
enum Builtin {
    Prim(Prim),
    Foreign(Rc<Foreign>),
    Zero,
    Successor,
    Minus,
    Identity,
    Return,
    Bind,
    /// Gives the first operand if it is this constructor, and otherwise the second.
    ShortCircuit(Known),
    Rewrite,
    Apply,
}

impl Callee {
    pub(super) fn definition(&self) -> Option<DefinitionId> {
        if let Meaning::Function(id, _) = self.meaning { Some(id) } else { None }
    }
}

impl Translator<'_> {
    pub(super) fn callee(&mut self, id: GlobalId) -> Rc<Callee> {
        if let Some(callee) = self.callees.get(&id) {
            return callee.clone();
        }
        let context = self.context;
        let shape = self.shape(&context[id].ty);
        let mut params: Vec<_> = context[id].ty.telescope().0.into_iter().cloned().collect();
        let meaning = match (self.builtin(id), &context[id].kind) {
            _ if shape.result == Head::Set => Meaning::Type(shape.arity),
            (Some(builtin), _) => Meaning::Builtin(builtin),
            _ if let Some((constructor, at)) = context.projected(id) => {
                params.truncate(context.function(id).map_or(0, |function| function.params.len()));
                Meaning::Projection(constructor, at)
            }
            (_, GlobalKind::Constructor(_)) => Meaning::Constructor,
            (_, GlobalKind::Function(function)) => {
                params = self.parameters(id, function);
                let is_bare = !params.iter().any(Binder::is_explicit);
                let recursion = match self.postponed_family(function, &params) {
                    Some(family) => Recursion::Postponed(family),
                    None if is_bare && shape.arity > params.len() => Recursion::Expanded,
                    None => Recursion::Direct,
                };
                Meaning::Function(self.declare_function(id, function, params.clone()), recursion)
            }
            _ => Meaning::Undefined,
        };
        let shapes = params.iter().map(|param| self.shape(&param.ty)).collect();
        let callee = Rc::new(Callee { params, shapes, meaning });
        self.callees.insert(id, callee.clone());
        callee
    }

    fn builtin(&self, id: GlobalId) -> Option<Builtin> {
        let global = &self.context[id];
        Some(match (&global.kind, self.context.as_known(id)) {
            (GlobalKind::Primitive(prim), _) => Builtin::Prim(*prim),
            (GlobalKind::Foreign(foreign), _) => Builtin::Foreign(Rc::new(foreign.clone())),
            (_, Some(Known::Zero | Known::FinZero)) => Builtin::Zero,
            (_, Some(Known::Succ | Known::FinSucc)) => Builtin::Successor,
            (_, Some(Known::Plus)) => Builtin::Prim(Prim::NatAdd(Place::UNKNOWN)),
            (_, Some(Known::Mult)) => Builtin::Prim(Prim::NatMul(Place::UNKNOWN)),
            (_, Some(Known::Minus)) => Builtin::Minus,
            (_, Some(Known::NatToInt)) => Builtin::Prim(Prim::IntIdentity),
            (_, Some(Known::FinToNat)) => Builtin::Identity,
            (_, Some(Known::IoReturn)) => Builtin::Return,
            (_, Some(Known::IoDo | Known::Bind)) => Builtin::Bind,
            (_, Some(Known::And)) => Builtin::ShortCircuit(Known::False),
            (_, Some(Known::Or)) => Builtin::ShortCircuit(Known::True),
            (_, Some(Known::Rewrite)) => Builtin::Rewrite,
            _ => match (&*global.module, &*global.name) {
                (PRELUDE, "return") => Builtin::Return,
                (PRELUDE, "ibind") => Builtin::Bind,
                (PRELUDE, "perform") => Builtin::Identity,
                (PRELUDE, "$") => Builtin::Apply,
                (FROZEN, name) if (self.origin)(FROZEN) == Origin::Standard => {
                    Builtin::Prim(match name {
                        "MkFrozen" | "listToFrozen" => Prim::FrozenFromList,
                        "frozenLength" => Prim::WordsLength,
                        "element" => Prim::FrozenAt,
                        _ => return None,
                    })
                }
                _ => return None,
            },
        })
    }

    pub(super) fn application(&mut self, head: &Term, args: &[Arg], span: Option<Span>) -> NodeId {
        if let TermKind::Global(id) = head.kind() {
            return self.call(*id, args, span);
        }
        let function = self.term(head);
        self.apply(function, args, span)
    }

    fn apply(&mut self, function: NodeId, args: &[Arg], span: Option<Span>) -> NodeId {
        if args.is_empty() {
            return function;
        }
        let mut all = vec![Argument { param: Local::OPERAND, value: function }];
        all.extend(args.iter().map(|arg| Argument {
            param: if arg.mode.is_explicit() { Local::OPERAND } else { Local::UNKNOWN_IMPLICIT },
            value: self.argument(arg),
        }));
        self.node(Node::Operation(Operation { operator: Operator::Apply, args: all, span }))
    }

    pub(super) fn call(&mut self, id: GlobalId, args: &[Arg], span: Option<Span>) -> NodeId {
        let callee = self.callee(id);
        let (own, extra) = args.split_at(args.len().min(callee.params.len()));
        let result = match &callee.meaning {
            Meaning::Type(arity) => return self.type_value(arity.saturating_sub(args.len())),
            Meaning::Undefined => return self.undefined(id),
            _ if own.len() < callee.params.len() => {
                let function =
                    callee.definition().unwrap_or_else(|| self.wrapper(id, &callee.params));
                self.pass(Operator::Call(function), &callee, own, span.or(self.scope.span))
            }
            Meaning::Function(function, recursion) => {
                let cycle = self.context.function(id).and_then(|function| function.cycle);
                let is_recursive = cycle.is_some() && cycle == self.scope.cycle;
                match recursion {
                    Recursion::Postponed(family) if is_recursive => {
                        self.graph.postponed.insert(*family);
                        self.pass(Operator::Postpone(*function), &callee, own, span)
                    }
                    Recursion::Expanded if is_recursive && extra.is_empty() => {
                        let value = self.pass(Operator::Call(*function), &callee, own, span);
                        self.eta_expanded(value, span)
                    }
                    _ => self.pass(Operator::Call(*function), &callee, own, span),
                }
            }
            Meaning::Constructor => self.pass(Operator::Construct(id), &callee, own, span),
            Meaning::Projection(constructor, at) => {
                self.projection(&own[own.len() - 1], *constructor, *at)
            }
            Meaning::Builtin(builtin) => {
                let operands: Vec<_> = own.iter().filter(|arg| arg.mode.is_explicit()).collect();
                self.expand(builtin, &operands, span)
            }
        };
        self.apply(result, extra, span)
    }

    /// A call or a construction, whose arguments are needed only if their parameters are.
    fn pass(
        &mut self,
        operator: Operator,
        callee: &Callee,
        args: &[Arg],
        span: Option<Span>,
    ) -> NodeId {
        let params = match operator {
            Operator::Call(id) | Operator::Postpone(id) => {
                self.graph.definitions[id].params.iter().map(|&(param, _)| param).collect()
            }
            Operator::Construct(id) => self.fields(id).to_vec(),
            _ => unreachable!("only definitions and constructors have parameters"),
        };
        let args = params.into_iter().zip(args).zip(&callee.shapes).map(|((param, arg), shape)| {
            let value = match shape.result {
                Head::Set => self.type_value(shape.arity),
                _ => self.argument(arg),
            };
            Argument { param, value }
        });
        let args = args.collect();
        self.node(Node::Operation(Operation { operator, args, span }))
    }

    /// The fields of a constructor. The explicit ones are all kept for the prelude's containers,
    /// which are printed with special syntax, and when the entry's result is there to be read.
    pub(super) fn fields(&mut self, id: GlobalId) -> &[Local] {
        if !self.graph.fields.contains_key(&id) {
            let context = self.context;
            let is_container = &*context[id].module == PRELUDE && !context.is(id, Known::MkSigma);
            let keeps_explicit = is_container || !self.graph.definitions[Graph::ENTRY].is_action;
            let fields = context[id].ty.telescope().0.into_iter().map(|binder| {
                let field = self.local(&binder.var, binder.is_explicit());
                self.graph.kept.extend((keeps_explicit && binder.is_explicit()).then_some(field));
                field
            });
            let fields = fields.collect();
            self.graph.fields.insert(id, fields);
        }
        &self.graph.fields[&id]
    }

    /// `\x => function x`
    fn eta_expanded(&mut self, function: NodeId, span: Option<Span>) -> NodeId {
        let param = self.temporary();
        let arg = self.node(Node::Local(param));
        let body = self.operation(Operator::Apply, &[function, arg], span);
        self.node(Node::Lambda { params: vec![param], body, is_action: false })
    }

    fn expand(&mut self, builtin: &Builtin, args: &[&Arg], span: Option<Span>) -> NodeId {
        let operator = match builtin {
            Builtin::Prim(prim) => Operator::Prim(*prim),
            Builtin::Foreign(foreign) => Operator::Foreign(foreign.clone()),
            Builtin::Return => Operator::Return,
            Builtin::Bind => Operator::Bind,
            Builtin::Zero => return self.int(0),
            Builtin::Identity => return self.argument(args[0]),
            Builtin::Successor => return self.successor(args[0], span),
            Builtin::Minus => {
                let difference = self.expand(&Builtin::Prim(Prim::IntSub), args, span);
                return self.operation(Operator::Prim(Prim::IntToNat), &[difference], span);
            }
            Builtin::ShortCircuit(decisive) => {
                let decisive = self.known(*decisive);
                return self.match_or(args[0], decisive, |this| {
                    (this.call(decisive, &[], None), Some(this.term(&args[1].value)))
                });
            }
            Builtin::Rewrite => {
                let refl = self.known(Known::Refl);
                return self.match_or(args[0], refl, |this| (this.term(&args[1].value), None));
            }
            Builtin::Apply => {
                return self.term(&args[0].value.clone().apply(vec![args[1].clone()], span));
            }
        };
        let operands: Vec<_> = args.iter().map(|arg| self.argument(arg)).collect();
        self.operation(operator, &operands, span)
    }

    fn successor(&mut self, arg: &Arg, span: Option<Span>) -> NodeId {
        let number = self.argument(arg);
        if let Node::Atom(Atom::Literal(Literal::Int(known))) = self.graph.nodes[number]
            && let Some(next) = known.checked_add(1)
        {
            return self.int(next);
        }
        let one = self.int(1);
        self.operation(Operator::Prim(Prim::NatAdd(Place::UNKNOWN)), &[number, one], span)
    }

    /// `case record of Constructor .. field .. => field`
    fn projection(&mut self, record: &Arg, constructor: GlobalId, at: usize) -> NodeId {
        let value = self.argument(record);
        self.fields(constructor);
        self.named(value, |this, subject| {
            let fields = this.context[constructor].ty.telescope().0;
            let vars: Vec<_> = fields.iter().map(|field| this.local(&field.var, false)).collect();
            let body = this.read(vars[at]);
            let branches = vec![Branch { test: Test::Constructor(constructor, vars), body }];
            let family = this.family_of(constructor);
            this.node(Node::Split(Split { subject, family, branches, default: None }))
        })
    }

    /// A match with one branch, which ignores its fields, and perhaps a default.
    fn match_or(
        &mut self,
        subject: &Arg,
        constructor: GlobalId,
        bodies: impl FnOnce(&mut Self) -> (NodeId, Option<NodeId>),
    ) -> NodeId {
        let value = self.argument(subject);
        self.named(value, |this, subject| {
            let vars = (0..this.fields(constructor).len()).map(|_| this.temporary()).collect();
            let (body, default) = bodies(this);
            let branches = vec![Branch { test: Test::Constructor(constructor, vars), body }];
            let family = this.family_of(constructor);
            this.node(Node::Split(Split { subject, family, branches, default }))
        })
    }

    fn known(&self, known: Known) -> GlobalId {
        self.context.known(known).expect("the prelude defines it")
    }

    fn undefined(&mut self, id: GlobalId) -> NodeId {
        let global = &self.context[id];
        let refusal = Diagnostic::error(format!("`{}` has no definition to compile", global.name));
        self.refuse(
            global.span.into_iter().fold(refusal, |it, span| it.label(span, "declared here")),
        )
    }
}
