//! Closures, thunks and constants, and the small procedures that run them.
//!
//! Calls of closures follow eval/apply (Marlow and Peyton Jones, "Making a Fast Curry"). A closure's
//! code takes the closure and a fixed number of uniform arguments. A caller that has some other
//! number goes through [`Stub::Apply`].

use std::iter;
use std::rc::Rc;

use super::{Builder, Lowering};
use crate::codegen::low::*;
use crate::ir::{FunctionId, Kind};
use crate::runtime::object::{CODE_WORD, LONG, VALUE_WORD, tag};

/// The most arguments that are passed to a closure at once. More are passed in several calls.
pub const MOST_ARGUMENTS: usize = 5;

/// They are written in this order, since the last two depend on which closures there are.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Stub {
    /// The code of a closure that holds this many of the function's arguments.
    Entry(FunctionId, usize),
    /// The code of a delayed call.
    Thunk(FunctionId),
    /// The code that fills the cell of a constant.
    Constant(FunctionId),
    /// The code of a thunk or constant while it is being computed.
    Cycle,
    /// Applies any closure to this many arguments.
    Apply(usize),
    /// The code of a closure that holds another and some arguments for it, and lacks the rest.
    Resume { held: usize, lacking: usize },
}

impl Lowering<'_> {
    pub fn stub(&mut self, stub: Stub) -> ProcedureId {
        *self.stubs.entry(stub).or_insert_with(|| {
            let id = self.procedures.push(Procedure::default());
            self.unwritten_stubs.insert(stub, id);
            id
        })
    }

    pub fn write_stubs(&mut self) {
        while let Some((stub, id)) = self.unwritten_stubs.pop_first() {
            let builder = match stub {
                Stub::Entry(function, captured) => self.entry_stub(function, captured),
                Stub::Thunk(function) => self.thunk_stub(function),
                Stub::Constant(function) => self.constant_stub(function),
                Stub::Cycle => self.cycle_stub(),
                Stub::Apply(count) => self.apply_stub(count),
                Stub::Resume { held, lacking } => resume_stub(held, lacking),
            };
            self.procedures[id] = builder.finish();
        }
    }

    fn name(&self, function: FunctionId, role: &str) -> String {
        format!("{}.{role}", self.source.functions[function].name)
    }

    pub fn closure(&mut self, builder: &mut Builder, id: FunctionId, args: &[Operand]) -> Operand {
        let code = Operand::Code(self.stub(Stub::Entry(id, args.len())));
        let mut fields = vec![code];
        fields.extend(builder.convert_all(args, &self.signature(id).params));
        self.record(builder, self.closure_layout(id, args.len()), fields)
    }

    fn closure_arity(&self, id: FunctionId, captured: usize) -> usize {
        (self.signature(id).params.len() - captured).min(MOST_ARGUMENTS)
    }

    fn closure_layout(&self, id: FunctionId, captured: usize) -> Rc<Layout> {
        let signature = self.signature(id);
        let fields = iter::once(Rep::Int).chain(signature.params[..captured].iter().copied());
        Layout::new(tag::closure(self.closure_arity(id, captured)), fields)
    }

    fn entry_stub(&mut self, id: FunctionId, captured: usize) -> Builder {
        let mut builder = Builder::indirect(self.name(id, "closure"), &[Rep::Value]);
        let signature = self.signature(id);
        let arity = self.closure_arity(id, captured);
        self.largest_arity = self.largest_arity.max(arity);

        let closure = builder.param(Rep::Object);
        let params = &self.source.functions[id].params[captured..captured + arity];
        let reps = params
            .iter()
            .map(|param| self.representations.uniform_rep(self.representations.var(id, param.var)));
        let passed: Vec<Operand> = reps.map(|rep| builder.param(rep)).collect();
        let layout = self.closure_layout(id, captured);
        let mut args = builder.open(closure, &layout, &signature.params[..captured]);
        args.extend(passed);

        if args.len() < signature.params.len() {
            let longer = self.closure(&mut builder, id, &args);
            builder.exit(Exit::Return(vec![longer]));
        } else {
            let args = builder.convert_all(&args, &signature.params);
            let callee = Callee::Known(signature.procedure);
            builder.return_call(callee, args, &signature.results, &[Rep::Value]);
        }
        builder
    }

    fn apply_stub(&mut self, count: usize) -> Builder {
        let mut builder = Builder::indirect(format!("apply{count}"), &[Rep::Value]);
        let mut args = vec![builder.param(Rep::Object)];
        args.extend((0..count).map(|_| builder.param(Rep::Value)));

        let arities = (1..=self.largest_arity).filter(|&arity| arity != count);
        let cases: Vec<(usize, BlockId)> = arities.map(|arity| (arity, builder.block())).collect();
        let arms = cases.iter().map(|&(arity, block)| (tag::closure(arity).into(), block));
        let objects = Choice::new(arms.collect(), None);
        builder.exit(Exit::switch(args[0], Choice::default(), objects));

        for (arity, block) in cases {
            builder.begin(block);
            if arity < count {
                let (now, later) = args.split_at(1 + arity);
                let result = builder.step(Rep::Object, Op::Call(Callee::Exact), now);
                let callee = Callee::Closure(self.stub(Stub::Apply(later.len())));
                builder.exit(Exit::TailCall(callee, [&[result], later].concat()));
            } else {
                let (held, lacking) = (count, arity - count);
                let code = Operand::Code(self.stub(Stub::Resume { held, lacking }));
                let fields = [&[code], &args[..]].concat();
                let partial = self.record(&mut builder, partial_layout(held, lacking), fields);
                builder.exit(Exit::Return(vec![partial]));
            }
        }
        builder
    }

    pub fn delay(&mut self, builder: &mut Builder, id: FunctionId, args: &[Operand]) -> Operand {
        if self.source.functions[id].kind == Kind::Constant {
            return self.shared(super::Shared::Thunk(id));
        }
        let mut args = builder.convert_all(args, &self.signature(id).params);
        if let Some(bundle) = self.bundle_layout(id) {
            args = vec![self.record(builder, bundle, args)];
        }
        let start = [Operand::Code(self.stub(Stub::Thunk(id))), Operand::BLANK];
        builder.step(
            Rep::Object,
            Op::Construct(self.thunk_layout(id)),
            &[&start[..], &args].concat(),
        )
    }

    /// A thunk has no place for a length, so very many arguments go in a record of their own.
    fn bundle_layout(&self, id: FunctionId) -> Option<Rc<Layout>> {
        let params = &self.signature(id).params;
        (1 + params.len() >= LONG.into()).then(|| Layout::new(tag::PLAIN, params.iter().copied()))
    }

    pub fn thunk_layout(&self, id: FunctionId) -> Rc<Layout> {
        let bundle = self.bundle_layout(id).map(|_| vec![Rep::Object]);
        let args = bundle.unwrap_or_else(|| self.signature(id).params.clone());
        Layout::new(tag::THUNK, [Rep::Int, Rep::Value].into_iter().chain(args))
    }

    pub fn cell_layout(&self, id: FunctionId) -> Rc<Layout> {
        let value = self.signature(id).results[0];
        Layout::new(tag::THUNK, [Rep::Int, if value == Rep::Nothing { Rep::Tag } else { value }])
    }

    /// Takes the arguments out of the thunk, so that the call may free them as it goes. A library
    /// leaves them until it has the value, since after a failure it may be asked again.
    fn thunk_stub(&mut self, id: FunctionId) -> Builder {
        self.updating_stub(self.name(id, "thunk"), |lowering, builder, thunk| {
            let signature = lowering.signature(id);
            let mut kept: Vec<(Rep, usize)> = Vec::new();
            let value = if lowering.source.functions[id].kind == Kind::Constant {
                lowering.constant(builder, id)
            } else {
                let layout = lowering.thunk_layout(id);
                let fields = &layout.fields[2..];
                let take = |&(rep, at): &(Rep, usize)| match lowering.is_library {
                    true => builder.step(rep, Op::Read(at), &[thunk, Operand::Int(0)]),
                    false => exchange(builder, thunk, at, rep),
                };
                let mut args: Vec<_> = fields.iter().map(take).collect();
                if let Some(bundle) = lowering.bundle_layout(id) {
                    let reps: Vec<Rep> = bundle.fields.iter().map(|field| field.0).collect();
                    args = builder.open(args[0], &bundle, &reps);
                }
                let call = Op::Call(Callee::Known(signature.procedure));
                let value = builder.step(signature.results[0], call, &args);
                kept.extend(fields.iter().filter(|_| lowering.is_library));
                value
            };
            let value = builder.convert(value, Rep::Value);
            let result = lowering.representations.results(id)[0];
            let value = match lowering.representations.may_be_delayed(result) {
                true => builder.step(Rep::Value, Op::Force, &[value]),
                false => value,
            };
            kept.into_iter().for_each(|(rep, at)| _ = exchange(builder, thunk, at, rep));
            value
        })
    }

    fn constant_stub(&mut self, id: FunctionId) -> Builder {
        let signature = self.signature(id);
        self.updating_stub(self.name(id, "cell"), |_, builder, _| {
            builder.step(signature.results[0], Op::Call(Callee::Known(signature.procedure)), &[])
        })
    }

    /// Whoever forces a thunk keeps it alive meanwhile, so its code takes a bare address.
    fn updating_stub(
        &mut self,
        name: String,
        compute: impl FnOnce(&mut Self, &mut Builder, Operand) -> Operand,
    ) -> Builder {
        let mut builder = Builder::indirect(name, &[]);
        let thunk = builder.param(Rep::Int);
        if !self.is_library {
            store(&mut builder, thunk, CODE_WORD, Operand::Code(self.stub(Stub::Cycle)));
        }
        let value = compute(self, &mut builder, thunk);
        store(&mut builder, thunk, VALUE_WORD, value);
        store(&mut builder, thunk, CODE_WORD, Operand::Int(0));
        builder.exit(Exit::Return(Vec::new()));
        builder
    }

    fn cycle_stub(&mut self) -> Builder {
        let mut builder = Builder::indirect("cycle".to_owned(), &[]);
        builder.param(Rep::Int);
        builder.exit(Exit::Fail(self.text(b"a value depends on itself")));
        builder
    }
}

fn partial_layout(held: usize, lacking: usize) -> Rc<Layout> {
    Layout::new(tag::closure(lacking), iter::once(Rep::Int).chain(partial_fields(held)))
}

fn partial_fields(held: usize) -> Vec<Rep> {
    iter::once(Rep::Object).chain(iter::repeat_n(Rep::Value, held)).collect()
}

fn resume_stub(held: usize, lacking: usize) -> Builder {
    let mut builder = Builder::indirect(format!("resume{held}+{lacking}"), &[Rep::Value]);
    let partial = builder.param(Rep::Object);
    let passed: Vec<Operand> = (0..lacking).map(|_| builder.param(Rep::Value)).collect();
    let mut args = builder.open(partial, &partial_layout(held, lacking), &partial_fields(held));
    args.extend(passed);
    builder.exit(Exit::TailCall(Callee::Exact, args));
    builder
}

fn store(builder: &mut Builder, object: Operand, word: usize, value: Operand) {
    builder.step(Rep::Nothing, Op::Write(word), &[object, Operand::Int(0), value]);
}

/// Takes a word out of an object, and leaves a blank.
pub fn exchange(builder: &mut Builder, object: Operand, word: usize, rep: Rep) -> Operand {
    builder.step(rep, Op::Write(word), &[object, Operand::Int(0), Operand::BLANK])
}
