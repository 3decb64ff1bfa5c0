//! From nested blocks to graphs, and back.

use std::mem;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use super::{End, Goal, Graph, Head, Let, Module, Node, NodeId};
use crate::ir::{self, Arm, Block, Case, Exit, Function, Join, Label, Pattern, Program, Statement};
use crate::opt::analysis::reachable;

impl Module {
    /// Takes the functions out of a program.
    pub fn take_from(program: &mut Program, goal: Goal) -> Module {
        program.remove_unreachable();
        let effects = ir::effects(program);
        let functions = mem::take(&mut program.functions);
        Module {
            graphs: functions.into_iter().map(|(_, function)| flatten(function)).collect(),
            constructors: program.constructors.clone(),
            entry: program.entry,
            effects,
            goal,
        }
    }

    /// Functions that the entry does not reach are left without bodies.
    pub fn to_program(&self) -> Program {
        let mut functions: PrimaryMap<_, _> = self.graphs.values().map(signature).collect();
        for id in reachable(self) {
            nest(&self.graphs[id], &mut functions[id]);
        }
        Program { functions, constructors: self.constructors.clone(), entry: self.entry }
    }
}

/// A function without results is given the unit as one.
fn flatten(function: Function) -> Graph {
    let Function {
        name,
        module,
        origin,
        kind,
        is_total,
        is_noinline,
        params,
        results,
        body,
        mut vars,
        ..
    } = function;
    let mut nodes = PrimaryMap::new();
    let entry = nodes.push(Node::default());
    let mut targets = FxHashMap::<Label, NodeId>::default();
    let mut pending = vec![(entry, body)];
    while let Some((id, block)) = pending.pop() {
        let mut declare = |params, body| {
            let node = nodes.push(Node { params, ..Node::default() });
            pending.push((node, body));
            node
        };
        let mut lets = Vec::new();
        for statement in block.statements {
            match statement {
                Statement::Let(bound, expr) if bound.is_empty() => {
                    lets.push(Let::new(vars.push(ir::VarInfo::default()), expr));
                }
                Statement::Let(vars, expr) => lets.push(Let { vars, expr }),
                Statement::Join(join) => {
                    targets.insert(join.label, declare(join.params, join.body));
                }
            }
        }
        let end = match block.exit {
            Exit::Return(values) if values.is_empty() => {
                End::Return(vec![ir::Atom::Con(ir::ConId::UNIT)])
            }
            Exit::Return(values) => End::Return(values),
            Exit::TailCall(call) => End::TailCall(call),
            Exit::Jump(label, args) => End::Jump(targets[&label], args),
            Exit::Case(case) => flatten_case(case, declare),
            Exit::Fail(message) => End::Fail(message),
            Exit::Unreachable => End::Unreachable,
        };
        nodes[id].lets = lets;
        nodes[id].end = end;
    }
    Graph {
        name,
        module,
        origin,
        kind,
        is_total,
        params,
        results: results.max(1) as usize,
        vars,
        nodes,
        entry,
        generation: 0,
        is_noinline,
        has_loops: false,
        is_dirty: true,
    }
}

fn flatten_case(case: Case, mut declare: impl FnMut(Vec<ir::Var>, Block) -> NodeId) -> End {
    let arms = case.arms.into_iter().map(|Arm { pattern, body }| match pattern {
        Pattern::Con(con, fields) => (Head::Con(con), fields, body),
        Pattern::Literal(literal) => (Head::Literal(literal), Vec::new(), body),
    });
    let default = case.default.map(|body| (Head::Default, Vec::new(), *body));
    let arms = arms.chain(default).map(|(head, fields, body)| (head, declare(fields, body)));
    End::Case(case.scrutinee, arms.collect())
}

fn signature(graph: &Graph) -> Function {
    Function {
        name: graph.name.clone(),
        module: graph.module.clone(),
        origin: graph.origin,
        kind: graph.kind,
        is_total: graph.is_total,
        is_noinline: graph.is_noinline,
        params: graph.params.clone(),
        results: graph.results as u32,
        body: Block::default(),
        vars: PrimaryMap::new(),
        labels: PrimaryMap::new(),
    }
}

/// Declares each join point in the block of its immediate dominator, later ones first.
fn nest(graph: &Graph, function: &mut Function) {
    let tree = graph.dominators();
    let mut labels = SecondaryMap::<NodeId, Option<Label>>::new();
    for &id in tree.order() {
        if let End::Jump(target, _) = graph.nodes[id].end {
            labels[target].get_or_insert_with(|| function.labels.push(()));
        }
    }
    let mut blocks = SecondaryMap::<NodeId, Block>::new();
    let mut joins = SecondaryMap::<NodeId, Vec<Statement>>::new();
    for &id in tree.order().iter().rev() {
        let node = &graph.nodes[id];
        let lets = node.lets.iter().cloned().map(|Let { vars, expr }| Statement::Let(vars, expr));
        let statements = lets.chain(mem::take(&mut joins[id])).collect();
        let exit = match node.end.clone() {
            End::Return(values) => Exit::Return(values),
            End::TailCall(call) => Exit::TailCall(call),
            End::Jump(target, args) => Exit::Jump(labels[target].expect("it is jumped to"), args),
            End::Case(scrutinee, arms) => nest_case(graph, scrutinee, arms, &mut blocks),
            End::Fail(message) => Exit::Fail(message),
            End::Unreachable => Exit::Unreachable,
        };
        let body = Block { statements, exit };
        match labels[id] {
            Some(label) => {
                let (params, is_loop) = (node.params.clone(), tree.is_header(id));
                joins[tree.parent(id)].push(Statement::Join(Join { label, params, is_loop, body }));
            }
            None => blocks[id] = body,
        }
    }
    function.body = mem::take(&mut blocks[graph.entry]);
    function.vars = graph.vars.clone();
}

fn nest_case(
    graph: &Graph,
    scrutinee: ir::Atom,
    arms: Vec<(Head, NodeId)>,
    blocks: &mut SecondaryMap<NodeId, Block>,
) -> Exit {
    let mut case = Case { scrutinee, arms: Vec::new(), default: None };
    for (head, arm) in arms {
        let body = mem::take(&mut blocks[arm]);
        match head {
            Head::Con(con) => {
                let pattern = Pattern::Con(con, graph.nodes[arm].params.clone());
                case.arms.push(Arm { pattern, body });
            }
            Head::Literal(literal) => {
                case.arms.push(Arm { pattern: Pattern::Literal(literal), body });
            }
            Head::Default => case.default = Some(Box::new(body)),
        }
    }
    Exit::Case(case)
}
