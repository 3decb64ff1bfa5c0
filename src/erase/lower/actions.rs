//! Actions, as functions of the token.
//!
//! Evaluating `bind first rest` evaluates `first` and `rest`, and so the arguments of the first
//! command; the command itself waits until the action is run. An action that is run at once is
//! straight-line code. One that is passed on is a single closure, however many statements it has.

use super::Lowering;
use super::builder::Operand;
use super::terms::{Destination, Last, Mode};
use crate::erase::graph::{Local, Node, NodeId, Operation, Operator};
use crate::ir::*;
use crate::stack::grow;

/// An action that has been evaluated, and for which no closure has been made.
enum Action<'g> {
    Closure(Operand),
    /// A call, a command or a `return`, with the values of its arguments.
    Step(&'g Operation, Vec<Operand>),
    Bind(Box<Action<'g>>, Continuation),
}

enum Continuation {
    Lambda(Local, NodeId),
    Closure(Operand),
}

impl<'g> Lowering<'g> {
    /// Evaluates an action and runs it.
    pub(super) fn run(&mut self, operation: &'g Operation) -> Last {
        if let (Operator::Bind, [first, rest]) = (&operation.operator, &operation.args[..])
            && let Node::Lambda { .. } | Node::Local(_) = self.graph.nodes[rest.value]
        {
            // Evaluating the continuation does nothing, so the first action need not wait for it.
            let last = self.reduce(first.value, Mode::Run);
            let result = self.result(last);
            let rest = self.continuation(rest.value);
            return self.resume(rest, result);
        }
        let action = self.prepare(operation);
        self.perform(action)
    }

    pub(super) fn run_value(&mut self, action: &Operand) -> Last {
        self.apply(action, &[Operand::TOKEN], None)
    }

    /// Evaluates an action to a closure.
    pub(super) fn suspend(&mut self, operation: &'g Operation) -> Operand {
        let (id, args) = match self.prepare(operation) {
            Action::Step(&Operation { operator: Operator::Call(definition), .. }, args) => {
                (self.function_id(definition), self.builder.atoms(&args))
            }
            action => self.lambda(|this| {
                this.token_param();
                let last = this.perform(action);
                this.exit(last, Destination::Return)
            }),
        };
        self.builder.emit(Expr::Closure(id, args), operation.span)
    }

    fn prepare(&mut self, operation: &'g Operation) -> Action<'g> {
        let (Operator::Bind, [first, rest]) = (&operation.operator, &operation.args[..]) else {
            return Action::Step(operation, self.operands(&operation.args));
        };
        let id = self.after_bindings(first.value);
        let first = match &self.graph.nodes[id] {
            Node::Operation(first) if self.graph.is_action(first) => grow(|| self.prepare(first)),
            _ => Action::Closure(self.value(id)),
        };
        Action::Bind(Box::new(first), self.continuation(rest.value))
    }

    fn continuation(&mut self, id: NodeId) -> Continuation {
        match &self.graph.nodes[id] {
            Node::Lambda { params, body, .. } if params.len() == 1 => {
                Continuation::Lambda(params[0], *body)
            }
            _ => Continuation::Closure(self.value(id)),
        }
    }

    fn perform(&mut self, action: Action) -> Last {
        let (Operation { operator, span, .. }, mut args) = match action {
            Action::Closure(action) => return self.run_value(&action),
            Action::Bind(first, rest) => {
                let last = grow(|| self.perform(*first));
                let result = self.result(last);
                return self.resume(rest, result);
            }
            Action::Step(operation, args) => (operation, args),
        };
        let expr = match operator {
            Operator::Call(definition) => {
                args.push(Operand::TOKEN);
                let callee = Callee::Known(self.function_id(*definition));
                return Last::Call(Call { callee, args: self.builder.atoms(&args), span: *span });
            }
            Operator::Prim(prim) => Expr::Prim(*prim, self.builder.atoms(&args)),
            Operator::Foreign(c) => Expr::Foreign(c.clone(), self.builder.atoms(&args)),
            Operator::Return => return Last::Value(args.remove(0)),
            _ => unreachable!("no other operation is an action"),
        };
        Last::Value(self.builder.emit(expr, *span))
    }

    fn resume(&mut self, continuation: Continuation, result: Operand) -> Last {
        match continuation {
            Continuation::Lambda(param, body) => {
                self.bind(param, result);
                self.reduce(body, Mode::Run)
            }
            Continuation::Closure(rest) => self.apply(&rest, &[result, Operand::TOKEN], None),
        }
    }
}
