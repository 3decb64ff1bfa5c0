//! Splits and joins.

use super::Lowering;
use super::terms::{Destination, Mode};
use crate::erase::graph::{Branch, Local, Node, NodeId, Split, Test};
use crate::ir::*;
use crate::primitive::{Literal, Prim};

impl Lowering<'_> {
    /// The only body of a split that has nothing to learn from its subject.
    pub(super) fn foregone(&self, split: &Split) -> Option<NodeId> {
        let reads_fields = split.branches.iter().any(|branch| match &branch.test {
            Test::Constructor(_, vars) => vars.iter().any(|&var| self.usage.is_needed(var)),
            Test::Literal(_) => false,
        });
        let needs_subject = split.chooses() || reads_fields || self.graph.must_force(split);
        split.bodies().next().filter(|_| !needs_subject)
    }

    pub(super) fn tree(&mut self, id: NodeId, mode: Mode, to: Destination) -> Exit {
        match &self.graph.nodes[id] {
            Node::Split(split) => self.split(split, mode, to),
            Node::Join { id, params, body, tree } => {
                let usage = self.usage;
                let params = params.iter().filter(|&&param| usage.is_needed(param));
                let params = params.map(|&param| self.pattern_var(param)).collect();
                let (label, body) = (self.builder.label(), self.leaf(*body, mode, to));
                self.builder.join(label, params, body);
                self.joins[*id] = Some(label);
                self.tail(*tree, mode, to)
            }
            _ => unreachable!("it is a tree"),
        }
    }

    fn split(&mut self, split: &Split, mode: Mode, to: Destination) -> Exit {
        let mut subject = self.locals[split.subject].clone();
        if self.graph.must_force(split) {
            let force = Expr::Force(self.builder.atom(&subject));
            subject = self.builder.emit(force, None);
            self.builder.name(&subject, &self.graph.locals[split.subject].source);
        }
        if split.bodies().next().is_none() {
            return Exit::Unreachable;
        }
        let scrutinee = self.builder.atom(&subject);
        let arms = split.branches.iter().map(|Branch { test, body }| {
            let pattern = self.pattern(test);
            Arm { pattern, body: self.leaf(*body, mode, to) }
        });
        let arms: Vec<_> = arms.collect();
        let default = split.default.map(|body| self.leaf(body, mode, to));
        if let Some(Arm { pattern: Pattern::Literal(Literal::Text(_)), .. }) = arms.first() {
            return self.compare_texts(&scrutinee, arms, default.unwrap_or_default());
        }
        Exit::Case(Case { scrutinee, arms, default: default.map(Box::new) })
    }

    fn leaf(&mut self, body: NodeId, mode: Mode, to: Destination) -> Block {
        self.block(|this| this.tail(body, mode, to))
    }

    fn pattern(&mut self, test: &Test) -> Pattern {
        let (constructor, vars) = match test {
            Test::Literal(literal) => return Pattern::Literal(literal.clone()),
            Test::Constructor(constructor, vars) => (*constructor, vars),
        };
        let mut stored = Vec::new();
        for (&var, &field) in vars.iter().zip(&self.graph.fields[&constructor]) {
            if self.is_stored(constructor, field) {
                stored.push(self.pattern_var(var));
            }
        }
        Pattern::Con(self.constructor_id(constructor), stored)
    }

    fn pattern_var(&mut self, local: Local) -> Var {
        let var = self.builder.var(self.graph.locals[local].source.clone());
        self.locals[local] = self.builder.operand(var);
        var
    }

    /// Turns arms for texts into a chain of comparisons.
    fn compare_texts(&mut self, scrutinee: &Atom, arms: Vec<Arm>, default: Block) -> Exit {
        let chain = arms.into_iter().rfold(default, |otherwise, Arm { pattern, body }| {
            let Pattern::Literal(text) = pattern else { unreachable!("tests are of one kind") };
            let same = self.builder.var(VarInfo::default());
            let test = Expr::Prim(Prim::TextEq, vec![scrutinee.clone(), Atom::Literal(text)]);
            let arms = [(ConId::TRUE, body), (ConId::FALSE, otherwise)]
                .map(|(truth, body)| Arm { pattern: Pattern::Con(truth, Vec::new()), body });
            let case = Case { scrutinee: Atom::Var(same), arms: arms.into(), default: None };
            Block { statements: vec![Statement::Let(vec![same], test)], exit: Exit::Case(case) }
        });
        self.builder.append(chain)
    }
}
