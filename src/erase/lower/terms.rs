//! Terms to statements, from left to right.

use super::Lowering;
use super::builder::Operand;
use crate::diagnostic::{Diagnostic, Span};
use crate::erase::graph::{Argument, Local, Node, NodeId, Operation, Operator};
use crate::ir::*;
use crate::primitive::Prim;
use crate::stack::grow;

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Evaluate,
    /// Evaluate the term, which is an action, and run it.
    Run,
}

#[derive(Clone, Copy)]
pub enum Destination {
    Return,
    Jump(Label),
}

/// The last step of a term, whose code depends on what happens to the result.
pub enum Last {
    Value(Operand),
    Call(Call),
    /// A split or a join, which passes the result on from each of its leaves.
    Tree(NodeId, Mode),
    /// There is no result.
    Exit(Exit),
}

impl<'g> Lowering<'g> {
    pub(super) fn value(&mut self, id: NodeId) -> Operand {
        let is_inferred = self.graph.inferred.contains(id);
        if is_inferred && let Some(operand) = self.inferred.get(&id) {
            return operand.clone();
        }
        let last = self.reduce(id, Mode::Evaluate);
        let operand = self.result(last);
        if is_inferred {
            self.inferred.insert(id, operand.clone());
        }
        operand
    }

    pub(super) fn result(&mut self, last: Last) -> Operand {
        match last {
            Last::Value(operand) => operand,
            Last::Call(call @ Call { span, .. }) => self.builder.emit(Expr::Call(call), span),
            Last::Tree(..) | Last::Exit(_) => {
                let label = self.builder.label();
                let branching = self.block(|this| this.exit(last, Destination::Jump(label)));
                self.builder.merge(label, branching)
            }
        }
    }

    pub(super) fn tail(&mut self, id: NodeId, mode: Mode, to: Destination) -> Exit {
        let last = self.reduce(id, mode);
        self.exit(last, to)
    }

    pub(super) fn exit(&mut self, last: Last, to: Destination) -> Exit {
        let result = match (last, to) {
            (Last::Exit(exit), _) => return exit,
            (Last::Tree(id, mode), _) => return grow(|| self.tree(id, mode, to)),
            (Last::Call(call), Destination::Return) => return Exit::TailCall(call),
            (last, _) => self.result(last),
        };
        let results = vec![self.builder.atom(&result)];
        match to {
            Destination::Return => Exit::Return(results),
            Destination::Jump(label) => Exit::Jump(label, results),
        }
    }

    /// Emits all but the last step of a term.
    pub(super) fn reduce(&mut self, id: NodeId, mode: Mode) -> Last {
        let id = self.after_bindings(id);
        grow(|| match (&self.graph.nodes[id], mode) {
            (Node::Split(_) | Node::Join { .. }, _) => Last::Tree(id, mode),
            (Node::Operation(operation), _) => self.operation(operation, mode),
            (_, Mode::Run) => {
                let action = self.value(id);
                self.run_value(&action)
            }
            (node, Mode::Evaluate) => Last::Value(self.simple(node)),
        })
    }

    /// Emits the `let`s that a term starts with, passes the matches that need no code, and gives
    /// what is left.
    pub(super) fn after_bindings(&mut self, mut id: NodeId) -> NodeId {
        loop {
            id = match &self.graph.nodes[id] {
                Node::Let(binding, body) => {
                    if let Some(value) = self.argument(*binding) {
                        self.bind(binding.param, value);
                    }
                    *body
                }
                Node::Split(split) => match self.foregone(split) {
                    Some(body) => body,
                    None => return id,
                },
                _ => return id,
            };
        }
    }

    pub(super) fn bind(&mut self, local: Local, value: Operand) {
        self.builder.name(&value, &self.graph.locals[local].source);
        self.locals[local] = value;
    }

    /// The value of an argument, if it is needed. It is evaluated anyway if that may fail.
    fn argument(&mut self, arg: Argument) -> Option<Operand> {
        let is_needed = self.usage.is_needed(arg.param);
        let value =
            (is_needed || self.usage.may_fail(self.graph, arg)).then(|| self.value(arg.value));
        value.filter(|_| is_needed)
    }

    pub(super) fn operands(&mut self, args: &[Argument]) -> Vec<Operand> {
        args.iter().filter_map(|&arg| self.argument(arg)).collect()
    }

    fn atoms(&mut self, args: &[Argument]) -> Vec<Atom> {
        let operands = self.operands(args);
        self.builder.atoms(&operands)
    }

    /// A node that is no operation and has no tail.
    fn simple(&mut self, node: &Node) -> Operand {
        let expr = match node {
            Node::Local(local) => return self.locals[*local].clone(),
            Node::Atom(atom) => return Operand::constant(atom.clone()),
            Node::LostBound(span) => return self.lost_bound(*span),
            Node::Force(local) => Expr::Force(self.builder.atom(&self.locals[*local])),
            Node::TypeFunction => self.type_function(),
            Node::Delay(body) => {
                let (id, captured) = self.lambda(|this| this.body(*body, false));
                Expr::Delay(id, captured)
            }
            Node::Lambda { params, body, is_action } => {
                let (id, captured) = self.lambda(|this| {
                    params.iter().for_each(|&param| this.param(param, Role::Plain));
                    this.body(*body, *is_action)
                });
                Expr::Closure(id, captured)
            }
            Node::Operation(_) | Node::Let(..) | Node::Split(_) | Node::Join { .. } => {
                unreachable!("`reduce` handles it")
            }
        };
        self.builder.emit(expr, None)
    }

    fn operation(&mut self, operation: &'g Operation, mode: Mode) -> Last {
        let Operation { operator, args, span } = operation;
        match operator {
            Operator::Prim(Prim::Fail) => Last::Exit(Exit::Fail(self.atoms(args).remove(0))),
            Operator::Jump(join) => {
                let label = self.joins[*join].expect("a join is declared before its jumps");
                Last::Exit(Exit::Jump(label, self.atoms(args)))
            }
            Operator::Apply => {
                let values = args.iter().map(|&arg| self.argument(arg).unwrap_or(Operand::ERASED));
                let mut values: Vec<_> = values.collect();
                values.extend((mode == Mode::Run).then_some(Operand::TOKEN));
                self.apply(&values[0], &values[1..], *span)
            }
            _ if self.graph.is_action(operation) => match mode {
                Mode::Run => self.run(operation),
                Mode::Evaluate => Last::Value(self.suspend(operation)),
            },
            _ if mode == Mode::Run => {
                let last = self.computation(operation);
                let action = self.result(last);
                self.run_value(&action)
            }
            _ => self.computation(operation),
        }
    }

    pub(super) fn apply(
        &mut self,
        function: &Operand,
        args: &[Operand],
        span: Option<Span>,
    ) -> Last {
        let callee = Callee::Unknown(self.builder.atom(function));
        Last::Call(Call { callee, args: self.builder.atoms(args), span })
    }

    /// A known operation that is no action.
    fn computation(&mut self, Operation { operator, args, span }: &Operation) -> Last {
        // A `where` proves that each lazy constant is itself. With erasure off, that must not force it.
        if let (&Operator::Construct(id), [_, value]) = (operator, &args[..])
            && (self.usage.keeps_everything && self.context.is(id, crate::core::Known::Refl))
            && matches!(self.graph.nodes[value.value], Node::Force(_))
        {
            let proof = Expr::Construct(self.constructor_id(id), vec![Atom::Erased; 2]);
            return Last::Value(self.builder.emit(proof, *span));
        }
        let mut atoms = self.atoms(args);
        let expr = match *operator {
            Operator::Call(id) if args.len() < self.graph.definitions[id].params.len() => {
                self.partial(id, args.len(), atoms)
            }
            Operator::Call(id) if self.is_constant(id) => Expr::Constant(self.function_id(id)),
            Operator::Call(id) => {
                let callee = Callee::Known(self.function_id(id));
                return Last::Call(Call { callee, args: atoms, span: *span });
            }
            Operator::Postpone(id) => Expr::Delay(self.function_id(id), atoms),
            Operator::Construct(constructor) => {
                let id = self.constructor_id(constructor);
                // With erasure off, this drops the types of a pair.
                atoms.drain(..atoms.len() - self.constructors[id].arity as usize);
                if atoms.is_empty() {
                    return Last::Value(Operand::constant(Atom::Con(id)));
                }
                Expr::Construct(id, atoms)
            }
            Operator::Prim(prim) => Expr::Prim(prim, atoms),
            Operator::Foreign(ref foreign) => Expr::Foreign(foreign.clone(), atoms),
            Operator::Apply | Operator::Return | Operator::Bind | Operator::Jump(_) => {
                unreachable!("`operation` handles it")
            }
        };
        Last::Value(self.builder.emit(expr, *span))
    }

    fn lost_bound(&mut self, span: Option<Span>) -> Operand {
        if self.usage.keeps_everything {
            // If the program compiles with erasure on, nothing depends on this number.
            return Operand::constant(Atom::int(0));
        }
        let name = &self.graph.definitions[self.current].name;
        let title = format!("`{name}` needs the bound of a `Fin` whose type does not show it");
        let refusal = span.into_iter().fold(Diagnostic::error(title), |refusal, span| {
            refusal.label(span, "at run time this is a number, without its bound")
        });
        self.refusal
            .get_or_insert(refusal.hint("match it in a function whose parameter is a `Fin n`"));
        Operand::ERASED
    }
}
