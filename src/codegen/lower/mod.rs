//! From the IR to basic blocks: boxing becomes explicit, and what is constant becomes static data.

mod body;
mod builder;
mod case;
mod slots;
mod stubs;

use std::collections::BTreeMap;
use std::rc::Rc;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use super::calls::Cycles;
use super::low::*;
use super::representation::Representations;
use crate::ir::{self, FunctionId, Kind};
use crate::runtime::heap::Mode;
use crate::runtime::object::{VALUE_WORD, tag};
use builder::Builder;
use stubs::Stub;

pub fn lower(source: &ir::Program, heap: Mode) -> Program {
    let reachable = source.reachable();
    let representations = Representations::of(source, &reachable);
    let mut lowering = Lowering {
        source,
        is_library: source.is_library(),
        representations: &representations,
        procedures: PrimaryMap::new(),
        statics: PrimaryMap::new(),
        signatures: SecondaryMap::new(),
        known_constants: SecondaryMap::new(),
        shared: FxHashMap::default(),
        globals: Vec::new(),
        stubs: FxHashMap::default(),
        unwritten_stubs: BTreeMap::new(),
        largest_arity: 0,
        families: FxHashMap::default(),
        with_floats: case::families_with_floats(source, &reachable, &representations),
    };
    lowering.declare(&reachable);
    for id in constants_first(source, &reachable) {
        lowering.function(id);
    }
    lowering.close_cycles();
    lowering.write_stubs();
    let entry = match super::is_runnable(source) {
        true => lowering.start(heap),
        false => lowering.signature(source.entry).procedure,
    };
    Program { procedures: lowering.procedures, statics: lowering.statics, entry }
}

struct Lowering<'a> {
    source: &'a ir::Program,
    /// A library goes on after a failure, which must leave no thunk half computed.
    is_library: bool,
    representations: &'a Representations,
    procedures: PrimaryMap<ProcedureId, Procedure>,
    statics: PrimaryMap<StaticId, Static>,
    signatures: SecondaryMap<FunctionId, Option<Rc<Signature>>>,
    /// The values of the constants that need no code.
    known_constants: SecondaryMap<FunctionId, Option<Operand>>,
    shared: FxHashMap<Shared, StaticId>,
    /// The cells and arrays of slots that are static.
    globals: Vec<(StaticId, Rc<Layout>)>,
    stubs: FxHashMap<Stub, ProcedureId>,
    unwritten_stubs: BTreeMap<Stub, ProcedureId>,
    /// The most arguments that the code of any closure takes.
    largest_arity: usize,
    /// By the number of their first constructors.
    families: FxHashMap<u32, Rc<case::Family>>,
    /// The data types that pack a float, numbered likewise.
    with_floats: FxHashSet<u32>,
}

/// With an entry for each parameter and result of the IR's function.
struct Signature {
    procedure: ProcedureId,
    params: Vec<Rep>,
    results: Vec<Rep>,
}

/// A static object that there is only one of.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Shared {
    Text(Rc<[u8]>),
    /// Holds a constant once it has been computed.
    Cell(FunctionId),
    /// A delayed constant.
    Thunk(FunctionId),
}

impl Lowering<'_> {
    fn declare(&mut self, reachable: &[FunctionId]) {
        let cycles = tail_cycles(self.source, reachable);
        for &id in reachable {
            // Closures give uniform results, so all that share a cycle of tail calls with them must.
            let result_rep = if cycles.joins(id, None) {
                Representations::uniform_rep
            } else {
                Representations::rep
            };
            let params = self.source.functions[id].params.iter();
            self.signatures[id] = Some(Rc::new(Signature {
                procedure: self.procedures.push(Procedure::default()),
                params: params
                    .map(|param| self.representations.rep(self.representations.var(id, param.var)))
                    .collect(),
                results: self
                    .representations
                    .results(id)
                    .iter()
                    .map(|&n| result_rep(self.representations, n))
                    .collect(),
            }));
        }
    }

    fn signature(&self, id: FunctionId) -> Rc<Signature> {
        self.signatures[id].clone().expect("every reachable function is declared")
    }

    fn function(&mut self, id: FunctionId) {
        let procedure = body::lower(self, id);
        let start = &procedure.blocks[Procedure::START];
        if self.source.functions[id].kind == Kind::Constant
            && start.steps.is_empty()
            && let Exit::Return(values) = &start.exit
        {
            self.known_constants[id] = Some(values.first().copied().unwrap_or(Operand::BLANK));
        }
        let slot = self.signature(id).procedure;
        self.procedures[slot] = procedure;
    }

    /// A delayed constant whose value is a static object need not wait: it is that object.
    fn close_cycles(&mut self) {
        let is_thunk = |lowering: &Self, object| match &lowering.statics[object] {
            Static::Record(layout, _) => layout.tag == tag::THUNK,
            Static::Text(_) => false,
            Static::Alias(_) => true,
        };
        for (shared, &thunk) in &self.shared {
            if let Shared::Thunk(id) = *shared
                && let Some(Operand::Static(object)) = self.known_constants[id]
                && !is_thunk(self, object)
            {
                self.statics[thunk] = Static::Alias(object);
            }
        }
    }

    fn shared(&mut self, key: Shared) -> Operand {
        if let Some(&id) = self.shared.get(&key) {
            return Operand::Static(id);
        }
        let object = match key.clone() {
            Shared::Text(bytes) => Static::Text(bytes),
            Shared::Cell(id) => {
                let code = Operand::Code(self.stub(Stub::Constant(id)));
                Static::Record(self.cell_layout(id), vec![code, Operand::BLANK])
            }
            Shared::Thunk(id) => {
                let code = Operand::Code(self.stub(Stub::Thunk(id)));
                Static::Record(self.thunk_layout(id), vec![code, Operand::BLANK])
            }
        };
        let id = self.statics.push(object);
        self.shared.insert(key, id);
        Operand::Static(id)
    }

    fn text(&mut self, bytes: &[u8]) -> Operand {
        self.shared(Shared::Text(bytes.into()))
    }

    /// An immutable record, which is static if its fields are.
    fn record(
        &mut self,
        builder: &mut Builder,
        layout: Rc<Layout>,
        fields: Vec<Operand>,
    ) -> Operand {
        if fields.iter().all(|field| field.as_var().is_none()) {
            return Operand::Static(self.statics.push(Static::Record(layout, fields)));
        }
        builder.step(Rep::Object, Op::Construct(layout), &fields)
    }

    fn global(&mut self, layout: Rc<Layout>, fields: Vec<Operand>) -> Operand {
        let id = self.statics.push(Static::Record(layout.clone(), fields));
        self.globals.push((id, layout));
        Operand::Static(id)
    }

    fn constant(&mut self, builder: &mut Builder, id: FunctionId) -> Operand {
        self.known_constants[id].unwrap_or_else(|| {
            let cell = self.shared(Shared::Cell(id));
            builder.step(self.signature(id).results[0], Op::Demand, &[cell])
        })
    }

    /// Runs `main`. When objects are counted, it then lets go of the constants too.
    fn start(&mut self, heap: Mode) -> ProcedureId {
        let mut builder = Builder::new("start".to_owned(), &[]);
        let main = self.signature(self.source.entry);
        let token = builder.convert_all(&[Operand::BLANK], &main.params);
        builder.step_with_results(&main.results, Op::Call(Callee::Known(main.procedure)), &token);
        if heap == Mode::Counted && !self.is_library {
            let cells = self.shared.values().filter(|&&cell| match &self.statics[cell] {
                Static::Record(layout, _) => layout.counted > 0,
                Static::Text(_) | Static::Alias(_) => false,
            });
            for &cell in cells {
                stubs::exchange(&mut builder, Operand::Static(cell), VALUE_WORD, Rep::Value);
            }
            for (global, layout) in &self.globals {
                for &(_, word) in layout.fields.iter().filter(|field| field.0.is_counted()) {
                    stubs::exchange(&mut builder, Operand::Static(*global), word, Rep::Value);
                }
            }
        }
        builder.exit(Exit::Return(Vec::new()));
        self.procedures.push(builder.finish())
    }
}

fn tail_cycles(source: &ir::Program, reachable: &[FunctionId]) -> Cycles {
    let mut calls = Vec::new();
    for &id in reachable {
        source.functions[id].body.for_each_block(|block| {
            for statement in &block.statements {
                if let ir::Statement::Let(_, ir::Expr::Closure(target, _)) = statement {
                    calls.push((None, Some(*target)));
                }
            }
            if let ir::Exit::TailCall(call) = &block.exit {
                calls.push((Some(id), call.function().copied()));
            }
        });
    }
    Cycles::new(source.functions.len(), calls)
}

/// Puts each constant before the functions that read it, as far as cycles allow.
fn constants_first(source: &ir::Program, reachable: &[FunctionId]) -> Vec<FunctionId> {
    let mut order = Vec::new();
    let mut is_seen = SecondaryMap::<FunctionId, bool>::new();
    let mut pending: Vec<_> = reachable.iter().rev().map(|&id| (id, false)).collect();
    while let Some((id, is_ready)) = pending.pop() {
        if is_ready {
            order.push(id);
        } else if !std::mem::replace(&mut is_seen[id], true) {
            pending.push((id, true));
            source.functions[id].body.for_each_block(|block| {
                for statement in &block.statements {
                    if let ir::Statement::Let(_, ir::Expr::Constant(read)) = statement {
                        pending.push((*read, false));
                    }
                }
            });
        }
    }
    order
}
