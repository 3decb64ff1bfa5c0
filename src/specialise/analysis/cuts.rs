//! The stretches of source code that take the program out of some run-time constructor.
//!
//! In `case callee of { Closure params body env => run body (bind params args env) }`, the arm is
//! such a *cut*. It can be written once for each `body` that a `Closure` is ever made with.

use std::collections::BTreeSet;

use cranelift_entity::EntitySet;

use crate::ir::*;

#[derive(Clone)]
pub struct Cut<'p> {
    pub function: FunctionId,
    /// The variable that holds the constructor.
    pub var: Var,
    pub con: ConId,
    /// The end of a block. For a record, it holds every match of the variable, since projections
    /// are separate matches. For any other constructor it is just a `case`.
    pub statements: &'p [Statement],
    pub exit: &'p Exit,
    /// The arm of that `case`, or `None` for a record.
    pub arm: Option<&'p Block>,
    /// The other variables that it needs.
    pub free: Vec<Var>,
    pub ending: Ending,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Returns,
    /// It gives one value to this join point.
    Jumps(Label),
    /// It leaves in several ways, and so cannot be a function.
    Mixed,
}

/// How one function uses a constructor.
#[derive(Default)]
pub struct Matches<'p> {
    pub cuts: Vec<Cut<'p>>,
    /// The fields that are read outside any cut.
    pub plain_fields: BTreeSet<usize>,
}

/// Finds the cuts of a function for a constructor whose fields at `pieces` hold the program.
pub fn matches<'p>(
    program: &'p Program,
    id: FunctionId,
    con: ConId,
    pieces: &BTreeSet<usize>,
) -> Matches<'p> {
    let function = &program.functions[id];
    let (uses, mut arms) = (function.use_counts(), Vec::new());
    function.body.for_each_block(|block| {
        let Exit::Case(Case { scrutinee: Atom::Var(var), arms: all, .. }) = &block.exit else {
            return;
        };
        for arm in all {
            if let Pattern::Con(own, fields) = &arm.pattern
                && *own == con
            {
                let read: BTreeSet<usize> =
                    (0..fields.len()).filter(|&at| uses[fields[at]] > 0).collect();
                arms.push((*var, block, arm, read));
            }
        }
    });
    let (mut found, is_record) = (Matches::default(), program.constructors[con].family_size == 1);
    for (var, block, arm, read) in &arms {
        let mut reads = arms.iter().filter(|other| other.0 == *var).map(|other| &other.3);
        if !is_record && !read.is_disjoint(pieces) {
            let Pattern::Con(_, fields) = &arm.pattern else { continue };
            let (free, ending) = outline(&arm.body.statements, &arm.body.exit, *var, fields);
            let (exit, arm) = (&block.exit, Some(&arm.body));
            found.cuts.push(Cut {
                function: id,
                var: *var,
                con,
                statements: &[],
                exit,
                arm,
                free,
                ending,
            });
        } else if !is_record || reads.all(|read| read.is_disjoint(pieces)) {
            found.plain_fields.extend(read);
        } else if found.cuts.iter().all(|cut| cut.var != *var) {
            let (statements, exit) = around_matches(&function.body, *var);
            let (free, ending) = outline(statements, exit, *var, &[]);
            found.cuts.push(Cut {
                function: id,
                var: *var,
                con,
                statements,
                exit,
                arm: None,
                free,
                ending,
            });
        }
    }
    found
}

/// The shortest end of a block that holds every match of a variable.
fn around_matches(mut block: &Block, var: Var) -> (&[Statement], &Exit) {
    let is_match =
        |block: &Block| matches!(&block.exit, Exit::Case(case) if case.scrutinee == Atom::Var(var));
    let holds_match = |block: &Block| {
        let mut holds = false;
        block.for_each_block(|inner| holds |= is_match(inner));
        holds
    };
    loop {
        let mut children = block.children().filter(|child| holds_match(child));
        match (children.next(), children.next()) {
            (Some(only), None) if !is_match(block) => block = only,
            _ => break,
        }
    }
    let is_matching_join =
        |it: &Statement| matches!(it, Statement::Join(join) if holds_match(&join.body));
    let first =
        block.statements.iter().position(is_matching_join).unwrap_or(block.statements.len());
    (&block.statements[first..], &block.exit)
}

/// The free variables of the end of a block, but for `var` and `fields`, and how it is left.
fn outline(statements: &[Statement], exit: &Exit, var: Var, fields: &[Var]) -> (Vec<Var>, Ending) {
    let block = Block { statements: statements.to_vec(), exit: exit.clone() };
    let (mut bound, mut labels, mut endings) = (EntitySet::new(), EntitySet::new(), Vec::new());
    bound.extend(fields.iter().copied().chain([var]));
    block.for_each_block(|block| {
        for statement in &block.statements {
            match statement {
                Statement::Let(vars, _) => bound.extend(vars.iter().copied()),
                Statement::Join(join) => {
                    bound.extend(join.params.iter().copied());
                    labels.insert(join.label);
                }
            }
        }
        match &block.exit {
            Exit::Return(_) | Exit::TailCall(_) => endings.push(Ending::Returns),
            Exit::Jump(label, _) if labels.contains(*label) => {}
            Exit::Jump(label, args) if args.len() == 1 => endings.push(Ending::Jumps(*label)),
            Exit::Jump(..) => endings.push(Ending::Mixed),
            Exit::Case(case) => {
                for arm in &case.arms {
                    if let Pattern::Con(_, fields) = &arm.pattern {
                        bound.extend(fields.iter().copied());
                    }
                }
            }
            Exit::Fail(_) | Exit::Unreachable => {}
        }
    });
    let mut free = Vec::new();
    block.for_each_atom(|atom| free.extend(atom.as_var().filter(|&var| bound.insert(var))));
    endings.dedup();
    (free, if endings.len() > 1 { Ending::Mixed } else { endings.pop().unwrap_or(Ending::Returns) })
}
