//! Turning a finished tree of blocks into IR.

use cranelift_entity::PrimaryMap;

use super::{ArgumentsId, BlockId, Code, End, Line};
use crate::ir::*;
use crate::stack;

impl Code {
    /// The finished body, with its variables and labels.
    pub fn finish(mut self) -> (Block, PrimaryMap<Var, VarInfo>, PrimaryMap<Label, ()>) {
        let body = self.assemble(BlockId(0));
        (body, self.vars, self.joins.keys().map(|_| ()).collect())
    }

    fn assemble(&mut self, id: BlockId) -> Block {
        let mut statements = Vec::new();
        self.add_lines(id, &mut statements);
        let draft = &mut self.blocks[id];
        let joins = std::mem::take(&mut draft.joins);
        let end = std::mem::replace(&mut draft.end, End::Exit(Exit::Unreachable));
        for label in joins.into_iter().rev() {
            let body = stack::grow(|| self.assemble(self.joins[label].body));
            let params = std::mem::take(&mut self.joins[label].params);
            statements.push(Statement::Join(Join { label, params, is_loop: false, body }));
        }
        let exit = match end {
            End::Exit(exit) => exit,
            End::TailCall(mut call, arguments) => {
                self.add_arguments(arguments, &mut call.args, &mut statements);
                Exit::TailCall(call)
            }
            End::Jump(label, edge) => {
                Exit::Jump(label, std::mem::take(&mut self.joins[label].edges[edge].1))
            }
            End::Case(scrutinee, branches) => {
                let mut case = Case { scrutinee, arms: Vec::new(), default: None };
                for (pattern, block) in branches {
                    let body = stack::grow(|| self.assemble(block));
                    match pattern {
                        Some(pattern) => case.arms.push(Arm { pattern, body }),
                        None => case.default = Some(Box::new(body)),
                    }
                }
                Exit::Case(case)
            }
        };
        with_tail_call(Block { statements, exit })
    }

    fn add_lines(&mut self, id: BlockId, statements: &mut Vec<Statement>) {
        let mut lines = std::mem::take(&mut self.blocks[id].lines);
        lines.sort_by_key(|line| line.time);
        for Line { vars, mut expr, arguments, .. } in lines {
            if let Expr::Call(Call { args, .. }) | Expr::Closure(_, args) | Expr::Delay(_, args) =
                &mut expr
            {
                self.add_arguments(arguments, args, statements);
            }
            statements.push(Statement::Let(vars, expr));
        }
    }

    fn add_arguments(
        &mut self,
        id: Option<ArgumentsId>,
        args: &mut Vec<Atom>,
        statements: &mut Vec<Statement>,
    ) {
        if let Some(id) = id {
            stack::grow(|| self.add_lines(self.arguments[id].prelude, statements));
            args.splice(..0, self.arguments[id].atoms.drain(..).flatten());
        }
    }
}

/// Turns a block that returns just what its last call gave into a tail call.
fn with_tail_call(mut block: Block) -> Block {
    if let (Some(Statement::Let(vars, Expr::Call(call))), Exit::Return(results)) =
        (block.statements.last(), &block.exit)
        && results.iter().map(Atom::as_var).eq(vars.iter().copied().map(Some))
    {
        block.exit = Exit::TailCall(call.clone());
        block.statements.pop();
    }
    block
}
