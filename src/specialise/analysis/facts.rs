//! What can be said of the source program before any of it is specialised.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::dependence::{Dependence, Local};
use super::function::{FunctionFacts, lets};
use super::uses::Uses;
use crate::ir::*;
use crate::primitive::{Effect, Prim};
use crate::specialise::evaluation::producer::as_fold;
use crate::specialise::values::value::{Head, Mark, Value};

pub struct Facts<'p> {
    pub program: &'p Program,
    functions: SecondaryMap<FunctionId, FunctionFacts<'p>>,
    /// The families that object programs are made of.
    syntax: EntitySet<ConId>,
    /// The constructors with a field of their own type, and the families of those.
    spines: EntitySet<ConId>,
    recursive: EntitySet<ConId>,
    selectors: SecondaryMap<ConId, Option<usize>>,
    pub uses: Uses,
}

impl<'p> std::ops::Index<FunctionId> for Facts<'p> {
    type Output = FunctionFacts<'p>;

    fn index(&self, id: FunctionId) -> &Self::Output {
        &self.functions[id]
    }
}

impl<'p> Facts<'p> {
    pub fn of(program: &'p Program) -> Facts<'p> {
        let reachable = program.reachable();
        let (functions, syntax, spines, recursive, selectors) = Default::default();
        let uses = Uses::new(Dependence::of(program, &reachable));
        let mut facts = Facts { program, functions, syntax, spines, recursive, selectors, uses };
        let effects = effects(program);
        for &id in &reachable {
            facts.functions[id] = FunctionFacts::of(&program.functions[id]);
            facts.functions[id].is_harmless = effects.of_function(id) == Effect::Pure;
            facts.functions[id].fold = as_fold(id, &program.functions[id], &effects);
        }
        facts.follow_values(&reachable);
        facts.classify_constructors();
        facts.follow_calls(&reachable);
        facts.follow_mentions(&reachable);
        facts
    }

    pub fn function(&self, id: FunctionId) -> &'p Function {
        &self.program.functions[id]
    }

    /// The first constructor of the same data type.
    pub fn family(&self, con: ConId) -> ConId {
        self.program.constructors[con].family(con)
    }

    pub fn is_syntax(&self, con: ConId) -> bool {
        self.syntax.contains(self.family(con))
    }

    pub fn is_own_syntax(&self, con: ConId) -> bool {
        self.is_syntax(con) && !is_general(self.program, con)
    }

    /// Whether a constructor belongs to no one language.
    pub fn is_general(&self, con: ConId) -> bool {
        is_general(self.program, con)
    }

    /// Whether a constructor is the interpreter's own data, which may hold pieces of the program.
    pub fn can_carry(&self, con: ConId) -> bool {
        !self.is_syntax(con) && !self.is_general(con)
    }

    pub fn is_spine(&self, con: ConId) -> bool {
        self.spines.contains(con)
    }

    pub fn is_recursive_family(&self, con: ConId) -> bool {
        self.recursive.contains(self.family(con))
    }

    /// The position of a field that is tested for being some literal, as a branch's label is.
    pub fn selector(&self, con: ConId) -> Option<usize> {
        self.selectors[con]
    }

    pub fn is_static_parameter(&self, function: FunctionId, at: usize) -> bool {
        self.function(function).params.get(at).is_some_and(|param| param.role == Role::Static)
    }

    /// Marks the arguments that `function` declares static, or hands on to one that does.
    pub fn mark_arguments(&self, function: FunctionId, args: &mut [Value]) {
        if !self[function].interprets() {
            return;
        }
        for (param, arg) in self.function(function).params.iter().zip(args) {
            let mark = match param.role {
                Role::Static if arg.as_literal().is_some() => Mark::Counter,
                Role::Static => Mark::Quoted,
                _ if self[function].wanted.contains(param.var) && arg.has_own_syntax(self) => {
                    // An unmarked closure may be a continuation, which holds the store.
                    let is_closure = matches!(arg.head(), Some(Head::Closure(_)));
                    // Nor is a list that pieces have been pushed on a piece itself.
                    let is_container = arg.con().is_some_and(|con| self.is_general(con))
                        && arg.as_node().is_some_and(|node| node.has_pieces);
                    if is_closure || is_container { Mark::Data } else { Mark::Quoted }
                }
                _ => Mark::Data,
            };
            arg.mark = arg.mark.max(mark);
        }
    }

    /// Whether a static function is given enough to be specialised to. Without its program it
    /// would be unfolded for every construct at once, whatever else is known.
    pub fn has_program(&self, function: FunctionId, args: &[Value]) -> bool {
        let params = self.function(function).params.iter().zip(args);
        let mut statics = params.filter(|(param, _)| param.role == Role::Static);
        let is_given = |arg: &Value| arg.is_known() || arg.is_closed();
        statics.clone().any(|(_, arg)| is_given(arg))
            && statics
                .all(|(param, arg)| is_given(arg) || !self[function].programs.contains(param.var))
    }

    fn follow_values(&mut self, reachable: &[FunctionId]) {
        let program = self.program;
        let flow = &self.uses.dependence;
        let statics: Vec<_> = (reachable.iter())
            .flat_map(|&id| program.functions[id].params.iter().map(move |param| (id, param)))
            .filter(|(_, param)| param.role == Role::Static)
            .map(|(id, param)| (id, param.var))
            .collect();
        for (id, var) in flow.feeding(&statics) {
            self.functions[id].wanted.insert(var);
        }
        let interpreters = reachable.iter().filter(|&&id| self.functions[id].is_static);
        let params = |&id| program.functions[id].params.iter().map(move |param| (id, param.var));
        for (id, var) in flow.feeding(&Vec::from_iter(interpreters.flat_map(params))) {
            self.functions[id].for_interpreter.insert(var);
        }
        for (id, var) in flow.compared() {
            self.functions[id].compared.insert(var);
        }
        for (id, var) in flow.deciding() {
            self.functions[id].deciding.insert(var);
        }
        // A list or a pair inside a program is syntax only for what it holds.
        for &(id, var) in &statics {
            for con in flow.matched((id, var), |con| !is_general(program, con)) {
                if con > ConId::PAIR {
                    self.syntax.insert(self.family(con));
                    self.functions[id].programs.insert(var);
                }
            }
        }
        let programs =
            statics.into_iter().filter(|&(id, var)| self.functions[id].programs.contains(var));
        for (id, var) in flow.originals_of(programs.collect()) {
            self.functions[id].interpreted.insert(var);
        }
    }

    fn classify_constructors(&mut self) {
        let (program, flow) = (self.program, &self.uses.dependence);
        let mut matched_as = FxHashMap::<ConId, Vec<Local>>::default();
        let has_siblings = |con: ConId| program.constructors[con].family_size > 1;
        let with_fields = || flow.all_arms().filter(|it| !it.2.is_empty() && has_siblings(it.1));
        for (local, con, _) in with_fields() {
            matched_as.entry(self.family(con)).or_default().push(local);
        }
        let matched_as: FxHashMap<_, _> =
            matched_as.into_iter().map(|(family, all)| (family, flow.originals_of(all))).collect();
        for ((id, _), con, fields) in with_fields() {
            let family = self.family(con);
            if fields.iter().any(|&field| matched_as[&family].contains(&(id, field))) {
                self.spines.insert(con);
                self.recursive.insert(family);
            }
        }
        for ((id, _), con, fields) in with_fields() {
            let compared =
                fields.iter().position(|&field| self.functions[id].compared.contains(field));
            if !self.is_spine(con) && !self.is_syntax(con) {
                self.selectors[con] = self.selectors[con].into_iter().chain(compared).min();
            }
        }
    }

    fn follow_calls(&mut self, reachable: &[FunctionId]) {
        for (group, callees) in groups(self.program, reachable, callees) {
            let members: FxHashSet<_> = group.iter().collect();
            let recursive_calls = callees.iter().filter(|id| members.contains(id)).count();
            let is_recursive = recursive_calls > 0;
            let calls_recursion =
                callees.iter().any(|&id| self[id].is_recursive || self[id].calls_recursion);
            let applies = callees.iter().any(|&id| self[id].applies);
            let allocates = callees.iter().any(|&id| self[id].allocates);
            let sizes = callees.iter().map(|&id| self[id].size);
            let size = if is_recursive { usize::MAX } else { sizes.fold(0, usize::saturating_add) };
            let is_variant = |expr: &&Expr| matches!(expr, Expr::Construct(con, _) if self.program.constructors[*con].family_size > 1);
            let builds_variant = callees.iter().any(|&id| self[id].builds_variant)
                || group.iter().any(|&id| lets(&self.function(id).body).iter().any(is_variant));
            for &id in &group {
                let always_fails = !is_recursive && self.only_fails(&self.function(id).body);
                let own = &mut self.functions[id];
                (own.is_recursive, own.always_fails) = (is_recursive, always_fails);
                (own.calls_recursion, own.applies) = (calls_recursion, own.applies || applies);
                // A call that only fails stays out of line.
                own.size = if always_fails { 1 } else { own.size.saturating_add(size) };
                own.builds_variant = builds_variant;
                own.allocates |= allocates;
                own.recursive_calls = recursive_calls;
                own.is_builder &= !is_recursive;
            }
        }
    }

    fn follow_mentions(&mut self, reachable: &[FunctionId]) {
        for (group, mentioned) in groups(self.program, reachable, mentions) {
            let mentions_itself = group.len() > 1 || mentioned.contains(&group[0]);
            let reaches_static = mentioned.iter().any(|&id| self[id].interprets());
            let builds_syntax = mentioned.iter().any(|&id| self[id].builds_syntax)
                || group.iter().any(|&id| self.constructs_syntax(&self.function(id).body));
            for &id in &group {
                let is_root = mentions(self.function(id)).into_iter().any(|other| {
                    let mut params = self.function(other).params.iter();
                    params.any(|param| self[other].wanted.contains(param.var))
                });
                let is_root = is_root || reaches_static && builds_syntax;
                let own = &mut self.functions[id];
                (own.mentions_itself, own.reaches_static) = (mentions_itself, reaches_static);
                (own.builds_syntax, own.is_root) = (builds_syntax, is_root);
            }
        }
    }

    fn only_fails(&self, body: &Block) -> bool {
        let mut fails = true;
        body.for_each_block(|block| match &block.exit {
            Exit::Return(_) => fails &= block.statements.iter().any(|s| self.stops(s)),
            Exit::TailCall(call) => fails &= call.function().is_some_and(|&f| self[f].always_fails),
            _ => {}
        });
        fails
    }

    /// Whether a block stops the program, without a branch.
    pub fn fails_at_once(&self, block: &Block) -> bool {
        let calls_failure = |call: &Call| call.function().is_some_and(|&f| self[f].always_fails);
        block.statements.iter().any(|statement| self.stops(statement))
            || matches!(&block.exit, Exit::Fail(_) | Exit::Unreachable)
            || matches!(&block.exit, Exit::TailCall(call) if calls_failure(call))
    }

    fn stops(&self, statement: &Statement) -> bool {
        match statement {
            Statement::Let(_, Expr::Prim(prim, _)) => *prim == Prim::Exit,
            Statement::Let(_, Expr::Call(call)) => {
                call.function().is_some_and(|&callee| self[callee].always_fails)
            }
            _ => false,
        }
    }

    fn constructs_syntax(&self, body: &Block) -> bool {
        let mut constructs = lets(body)
            .into_iter()
            .any(|expr| matches!(expr, Expr::Construct(con, _) if self.is_syntax(*con)));
        body.for_each_atom(|atom| constructs |= matches!(atom, Atom::Con(c) if self.is_syntax(*c)));
        constructs
    }
}

/// The groups of functions that lead to each other through `targets`, each with all its targets.
/// A group comes after those that it leads to.
pub fn groups(
    program: &Program,
    functions: &[FunctionId],
    targets: fn(&Function) -> Vec<FunctionId>,
) -> Vec<(Vec<FunctionId>, Vec<FunctionId>)> {
    let mut numbers = SecondaryMap::new();
    functions.iter().enumerate().for_each(|(number, &id)| numbers[id] = number);
    let targets: Vec<_> = functions.iter().map(|&id| targets(&program.functions[id])).collect();
    let edges =
        (0..functions.len()).flat_map(|from| targets[from].iter().map(move |&to| (from, to)));
    let components = Components::new(functions.len(), edges.map(|(from, to)| (from, numbers[to])));
    let with_targets = |group: &Vec<usize>| {
        let members = group.iter().map(|&number| functions[number]).collect();
        (members, group.iter().flat_map(|&number| &targets[number]).copied().collect())
    };
    components.groups().iter().map(with_targets).collect()
}

/// Whether a constructor belongs to no one language.
fn is_general(program: &Program, con: ConId) -> bool {
    &*program.constructors[con].module == "prelude"
}

fn callees(function: &Function) -> Vec<FunctionId> {
    let calls = lets(&function.body).into_iter().filter(|expr| matches!(expr, Expr::Call(_)));
    let mut found: Vec<FunctionId> = calls.filter_map(Expr::function).copied().collect();
    function.body.for_each_block(|block| {
        if let Exit::TailCall(call) = &block.exit {
            found.extend(call.function());
        }
    });
    found
}

pub fn mentions(function: &Function) -> Vec<FunctionId> {
    let mut found = Vec::new();
    function.body.for_each_function(|&id| found.push(id));
    found
}
