//! Which parameters, fields and variables the program uses, as a least fixed point.
//!
//! The search starts at the entry. An argument is not even looked at until its parameter turns out
//! to be used, so the time is linear in the graph.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::failure::{Overflow, fallible, may_overflow};
use super::graph::*;

pub struct Usage {
    /// The locals whose values exist at run time.
    needed: EntitySet<Local>,
    /// The locals whose values must be known to exist.
    relevant: EntitySet<Local>,
    fallible: EntitySet<NodeId>,
    /// The definitions whose calls always return.
    total: EntitySet<DefinitionId>,
    pub keeps_everything: bool,
}

impl Usage {
    pub fn analyse(graph: &Graph) -> Usage {
        let is_explicit = |local: Local| graph.locals[local].is_explicit;
        let mut relevant = Search::run(graph, &|arg| is_explicit(arg.param), &|_| true);
        relevant.extend(graph.locals.keys().filter(|&local| is_explicit(local)));

        let fails = fallible(graph, &relevant, Overflow::Fails);
        let total = graph.definitions.iter().filter(|(_, definition)| {
            definition.terminates && !definition.is_action && !fails.contains(definition.body)
        });
        let mut usage = Usage {
            needed: EntitySet::new(),
            fallible: fallible(graph, &relevant, Overflow::Ignored),
            total: set_of(total.map(|(id, _)| id)),
            relevant,
            keeps_everything: false,
        };
        let inspects = |split: &Split| split.chooses() || graph.must_force(split);
        usage.needed = Search::run(graph, &|arg| usage.may_fail(graph, arg), &inspects);
        usage
    }

    pub fn everything(graph: &Graph) -> Usage {
        let all = set_of(graph.locals.keys());
        let (fallible, total) = (EntitySet::new(), EntitySet::new());
        Usage { needed: all.clone(), relevant: all, fallible, total, keeps_everything: true }
    }

    pub fn is_needed(&self, local: Local) -> bool {
        self.needed.contains(local)
    }

    pub fn is_total(&self, definition: DefinitionId) -> bool {
        self.total.contains(definition)
    }

    /// Whether leaving out an argument could hide a failure or a loop.
    pub fn may_fail(&self, graph: &Graph, Argument { param, value }: Argument) -> bool {
        (self.relevant.contains(param) && self.fallible.contains(value))
            || (graph.locals[param].is_explicit && may_overflow(&graph.nodes[value]))
    }
}

fn set_of<K: cranelift_entity::EntityRef>(members: impl Iterator<Item = K>) -> EntitySet<K> {
    let mut set = EntitySet::new();
    set.extend(members);
    set
}

#[derive(Clone, Copy)]
enum Task {
    Evaluate(NodeId),
    Use(Local),
}

struct Search<'a> {
    graph: &'a Graph,
    /// Whether an argument is evaluated even if its parameter is unused.
    is_forced: &'a dyn Fn(Argument) -> bool,
    /// Whether a split uses its subject even if no field is used.
    inspects: &'a dyn Fn(&Split) -> bool,
    used: EntitySet<Local>,
    /// What follows if an unused local turns out to be used.
    waiting: SecondaryMap<Local, Vec<Task>>,
    tasks: Vec<Task>,
}

impl<'a> Search<'a> {
    fn run(
        graph: &'a Graph,
        is_forced: &'a dyn Fn(Argument) -> bool,
        inspects: &'a dyn Fn(&Split) -> bool,
    ) -> EntitySet<Local> {
        let mut tasks: Vec<_> = graph.kept.iter().map(|&local| Task::Use(local)).collect();
        tasks.push(Task::Evaluate(graph.definitions[Graph::ENTRY].body));
        let (used, waiting) = (EntitySet::new(), SecondaryMap::new());
        let mut search = Search { graph, is_forced, inspects, used, waiting, tasks };
        let mut evaluated = EntitySet::new();
        while let Some(task) = search.tasks.pop() {
            match task {
                Task::Evaluate(node) if evaluated.insert(node) => search.node(&graph.nodes[node]),
                Task::Use(local) if search.used.insert(local) => {
                    search.tasks.append(&mut search.waiting[local]);
                }
                _ => {}
            }
        }
        search.used
    }

    fn node(&mut self, node: &Node) {
        match node {
            Node::Atom(_) | Node::TypeFunction | Node::LostBound(_) => {}
            Node::Local(local) | Node::Force(local) => self.tasks.push(Task::Use(*local)),
            Node::Delay(body) => self.tasks.push(Task::Evaluate(*body)),
            Node::Lambda { params, body, .. } => {
                params.iter().for_each(|&param| self.escapes(param));
                self.tasks.push(Task::Evaluate(*body));
            }
            Node::Operation(Operation { operator, args, .. }) => {
                args.iter().for_each(|&arg| self.pass(arg));
                if let Operator::Call(id) | Operator::Postpone(id) = operator {
                    let Definition { params, body, .. } = &self.graph.definitions[*id];
                    params[args.len()..].iter().for_each(|&(param, _)| self.escapes(param));
                    self.tasks.push(Task::Evaluate(*body));
                }
            }
            Node::Let(binding, body) => {
                self.pass(*binding);
                self.tasks.push(Task::Evaluate(*body));
            }
            Node::Split(split) => self.split(split),
            Node::Join { body, tree, .. } => self.tasks.extend([*body, *tree].map(Task::Evaluate)),
        }
    }

    fn split(&mut self, split: &Split) {
        if (self.inspects)(split) {
            self.tasks.push(Task::Use(split.subject));
        }
        self.tasks.extend(split.bodies().map(Task::Evaluate));
        for branch in &split.branches {
            let Test::Constructor(constructor, vars) = &branch.test else { continue };
            for (&var, &field) in vars.iter().zip(&self.graph.fields[constructor]) {
                self.when_used(var, Task::Use(field));
                self.when_used(var, Task::Use(split.subject));
            }
        }
    }

    fn pass(&mut self, arg: Argument) {
        if (self.is_forced)(arg) {
            self.tasks.push(Task::Evaluate(arg.value));
        } else {
            self.when_used(arg.param, Task::Evaluate(arg.value));
        }
    }

    /// The parameter will get its argument from a call of an unknown function.
    fn escapes(&mut self, param: Local) {
        if !self.graph.locals[param].is_explicit {
            self.when_used(param, Task::Use(Local::UNKNOWN_IMPLICIT));
        }
    }

    fn when_used(&mut self, local: Local, task: Task) {
        if self.used.contains(local) { &mut self.tasks } else { &mut self.waiting[local] }
            .push(task);
    }
}
