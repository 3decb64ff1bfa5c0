//! The graph to the IR: functions, constructors, and what is kept of their parameters and fields.

mod actions;
mod builder;
mod matches;
mod terms;

use std::collections::VecDeque;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use self::builder::{Builder, Built, Operand};
use self::terms::{Destination, Mode};
use super::graph::{Definition, DefinitionId, Graph, JoinId, Local, NodeId};
use super::usage::Usage;
use crate::core::{Context, GlobalId, Known};
use crate::diagnostic::Diagnostic;
use crate::ir::*;
use crate::stack::grow;

pub fn lower(context: &Context, graph: &Graph, usage: &Usage) -> Result<Program, Diagnostic> {
    let mut lowering = Lowering {
        context,
        graph,
        usage,
        functions: PrimaryMap::new(),
        function_ids: SecondaryMap::new(),
        adapters: FxHashMap::default(),
        type_function: None,
        pending: VecDeque::new(),
        constructors: Constructor::built_in(),
        constructor_ids: built_in_constructors(context),
        current: Graph::ENTRY,
        builder: Builder::default(),
        locals: SecondaryMap::with_default(Operand::ERASED),
        joins: SecondaryMap::new(),
        inferred: IndexMap::default(),
        refusal: None,
    };
    let entry = lowering.function_id(Graph::ENTRY);
    while let Some((definition, id)) = lowering.pending.pop_front() {
        lowering.define(definition, id);
    }
    let Lowering { functions, constructors, refusal, .. } = lowering;
    let functions = functions.into_iter().map(|(_, it)| it.expect("it was defined")).collect();
    refusal.map_or(Ok(Program { functions, constructors, entry }), Err)
}

fn built_in_constructors(context: &Context) -> FxHashMap<GlobalId, ConId> {
    [
        (Known::False, ConId::FALSE),
        (Known::True, ConId::TRUE),
        (Known::II, ConId::UNIT),
        (Known::MkPair, ConId::PAIR),
    ]
    .into_iter()
    .filter_map(|(known, id)| Some((context.known(known)?, id)))
    .collect()
}

struct Lowering<'a> {
    context: &'a Context,
    graph: &'a Graph,
    usage: &'a Usage,
    functions: PrimaryMap<FunctionId, Option<Function>>,
    function_ids: SecondaryMap<DefinitionId, Option<FunctionId>>,
    /// By definition and the number of arguments that it already has.
    adapters: FxHashMap<(DefinitionId, usize), FunctionId>,
    type_function: Option<FunctionId>,
    pending: VecDeque<(DefinitionId, FunctionId)>,
    constructors: PrimaryMap<ConId, Constructor>,
    constructor_ids: FxHashMap<GlobalId, ConId>,
    current: DefinitionId,
    builder: Builder,
    locals: SecondaryMap<Local, Operand>,
    joins: SecondaryMap<JoinId, Option<Label>>,
    /// The parts of implicit arguments that have been computed on the way here, oldest first.
    inferred: IndexMap<NodeId, Operand, FxBuildHasher>,
    refusal: Option<Diagnostic>,
}

impl Lowering<'_> {
    fn function_id(&mut self, definition: DefinitionId) -> FunctionId {
        *self.function_ids[definition].get_or_insert_with(|| {
            let id = self.functions.push(None);
            self.pending.push_back((definition, id));
            id
        })
    }

    /// Whether a definition has nothing left to be applied to, and so is computed once.
    fn is_constant(&self, id: DefinitionId) -> bool {
        let Definition { params, is_named, is_action, .. } = &self.graph.definitions[id];
        let is_gone = |local| !self.graph.locals[local].is_explicit && !self.usage.is_needed(local);
        *is_named && !is_action && params.iter().all(|&(local, _)| is_gone(local))
    }

    fn define(&mut self, definition: DefinitionId, id: FunctionId) {
        self.current = definition;
        let Definition { params, is_named, is_action, body, .. } =
            &self.graph.definitions[definition];
        let (built, _) = self.build(|this| {
            for &(local, role) in params.iter().filter(|(local, _)| this.usage.is_needed(*local)) {
                this.param(local, role);
            }
            this.body(*body, *is_action)
        });
        let kind = match definition {
            _ if self.is_constant(definition) => Kind::Constant,
            Graph::ENTRY => Kind::Function,
            _ if *is_named => Kind::Function,
            _ => Kind::Lambda { captured: 0 },
        };
        let function = self.function(definition, kind, built);
        let is_total = self.usage.is_total(definition);
        let is_noinline = self.graph.definitions[definition].is_noinline;
        self.functions[id] = Some(Function { is_total, is_noinline, ..function });
    }

    fn param(&mut self, local: Local, role: Role) {
        self.locals[local] = self.builder.param(self.graph.locals[local].source.clone(), role);
    }

    fn token_param(&mut self) {
        self.builder.param(VarInfo::default(), Role::Token);
    }

    /// The body of a function, after its parameters.
    fn body(&mut self, body: NodeId, is_action: bool) -> Exit {
        if is_action {
            self.token_param();
        }
        self.tail(body, if is_action { Mode::Run } else { Mode::Evaluate }, Destination::Return)
    }

    /// Lifts a lambda out of the current definition, and gives it with what it captures.
    fn lambda(&mut self, body: impl FnOnce(&mut Self) -> Exit) -> (FunctionId, Vec<Atom>) {
        let id = self.functions.push(None);
        let (built, captured) = self.build(body);
        let kind = Kind::Lambda { captured: captured.len() as u32 };
        self.functions[id] = Some(self.function(self.current, kind, built));
        (id, captured)
    }

    /// A closure of a definition with its first `given` arguments, of which `args` are the needed
    /// ones. Its caller cannot know which of the others are erased, and will pass them all.
    fn partial(&mut self, definition: DefinitionId, given: usize, args: Vec<Atom>) -> Expr {
        let target = self.function_id(definition);
        let Definition { params, is_action, .. } = &self.graph.definitions[definition];
        if params[given..].iter().all(|&(local, _)| self.usage.is_needed(local)) {
            return Expr::Closure(target, args);
        }
        if let Some(&adapter) = self.adapters.get(&(definition, given)) {
            return Expr::Closure(adapter, args);
        }
        let is_constant = self.is_constant(definition);
        let (built, _) = self.build(|this| {
            let mut args = Vec::new();
            for (index, &(local, _)) in params.iter().enumerate() {
                let is_needed = this.usage.is_needed(local);
                if is_needed || index >= given {
                    let param =
                        this.builder.param(this.graph.locals[local].source.clone(), Role::Plain);
                    args.extend(is_needed.then(|| this.builder.atom(&param)));
                }
            }
            if is_constant {
                let value = this.builder.emit(Expr::Constant(target), None);
                return Exit::Return(vec![this.builder.atom(&value)]);
            }
            if *is_action {
                this.token_param();
                args.push(Atom::Token);
            }
            Exit::TailCall(Call { callee: Callee::Known(target), args, span: None })
        });
        let adapter =
            self.function(definition, Kind::Lambda { captured: args.len() as u32 }, built);
        let adapter = self.functions.push(Some(adapter));
        self.adapters.insert((definition, given), adapter);
        Expr::Closure(adapter, args)
    }

    /// Stands for every function to types. It takes any number of arguments, and ignores them.
    fn type_function(&mut self) -> Expr {
        let id = self.type_function.unwrap_or_else(|| {
            let id = self.functions.push(None);
            let (built, _) = self.build(|this| {
                this.builder.param(VarInfo::default(), Role::Plain);
                let again = this.builder.emit(Expr::Closure(id, Vec::new()), None);
                Exit::Return(vec![this.builder.atom(&again)])
            });
            let function = self.function(self.current, Kind::Function, built);
            let (name, module) = ("_".into(), crate::core::PRELUDE.into());
            self.functions[id] =
                Some(Function { name, module, origin: Origin::Standard, ..function });
            id
        });
        self.type_function = Some(id);
        Expr::Closure(id, Vec::new())
    }

    fn build(&mut self, body: impl FnOnce(&mut Self) -> Exit) -> (Built, Vec<Atom>) {
        let nested = self.builder.nested();
        let outer = std::mem::replace(&mut self.builder, nested);
        let body = self.block(body);
        std::mem::replace(&mut self.builder, outer).finish(body, &mut self.builder)
    }

    fn block(&mut self, body: impl FnOnce(&mut Self) -> Exit) -> Block {
        let (outer, inferred) = (self.builder.open(), self.inferred.len());
        let exit = grow(|| body(self));
        self.inferred.truncate(inferred);
        self.builder.close(exit, outer)
    }

    fn function(&self, definition: DefinitionId, kind: Kind, built: Built) -> Function {
        let Definition { name, module, origin, .. } = &self.graph.definitions[definition];
        let (name, module, origin) = (name.clone(), module.clone(), *origin);
        let Built { params, vars, labels, body } = built;
        Function {
            name,
            module,
            origin,
            kind,
            is_total: false,
            is_noinline: false,
            params,
            results: 1,
            body,
            vars,
            labels,
        }
    }

    /// Whether a constructor stores a field. A pair never holds its types.
    fn is_stored(&self, constructor: GlobalId, field: Local) -> bool {
        self.usage.is_needed(field)
            && (self.graph.locals[field].is_explicit
                || !self.context.is(constructor, Known::MkPair))
    }

    fn constructor_id(&mut self, constructor: GlobalId) -> ConId {
        if !self.constructor_ids.contains_key(&constructor) {
            let data =
                self.context.constructor(constructor).and_then(|it| self.context.data(it.data));
            let family = &data.expect("a constructor has a data type").constructors;
            for (tag, &member) in (0..).zip(family) {
                let fields = self.graph.fields.get(&member).into_iter().flatten();
                let shown = fields
                    .filter(|&&it| self.is_stored(member, it) || self.graph.locals[it].is_explicit);
                let (stored, blanks): (Vec<_>, Vec<_>) =
                    shown.enumerate().partition(|&(_, &field)| self.is_stored(member, field));
                let id = self.constructors.push(Constructor {
                    name: self.context[member].name.clone(),
                    module: self.context[member].module.clone(),
                    tag,
                    family_size: family.len() as u32,
                    arity: stored.len() as u32,
                    blanks: blanks.into_iter().map(|(at, _)| at).collect(),
                });
                self.constructor_ids.insert(member, id);
            }
        }
        self.constructor_ids[&constructor]
    }
}
