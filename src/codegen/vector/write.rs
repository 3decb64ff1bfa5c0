//! Writes the vector loop, and the checks that lead to it.

use rustc_hash::FxHashMap;

use super::plan::{Action, INVARIANT, Limit, Motion, Plan, is_store};
use crate::codegen::low::*;
use crate::primitive::Prim;

const LANES: usize = 2;
/// How many trips of the original loop one trip of the vector loop stands for.
const TRIPS: usize = 8;

/// Gives the new blocks in order. The first takes the place of the header for those that enter.
pub fn write(procedure: &mut Procedure, plan: &Plan, header: BlockId) -> Vec<BlockId> {
    let params = procedure.blocks[header].params.clone();
    let (blocks, first, bases, accesses) = Default::default();
    let mut writer = Writer { procedure, plan, header, blocks, first, bases, accesses };
    writer.begin();
    for &param in &params {
        let copy = writer.param(writer.procedure.vars[param]);
        writer.first.insert(param, copy);
    }
    let trips = writer.rehearse_first_trip();
    let trips = writer.arithmetic(Prim::IntAnd, trips, Operand::Int(-(TRIPS as i64)));
    writer.require(Prim::IntNe, trips, Operand::Int(0));
    writer.require_no_overlap(trips);
    writer.vector_loop(trips);
    let advance = |&param: &Var| match plan.motion(param.into()) {
        Motion::Stride(stride) if stride != 0 => {
            let distance = writer.arithmetic(Prim::IntMul, trips, Operand::Int(stride));
            writer.arithmetic(Prim::IntAdd, writer.first[&param], distance)
        }
        _ => writer.first[&param],
    };
    let args = params.iter().map(advance).collect();
    writer.current().exit = Exit::Jump(header, args);
    writer.blocks
}

struct Writer<'a> {
    procedure: &'a mut Procedure,
    plan: &'a Plan,
    header: BlockId,
    blocks: Vec<BlockId>,
    /// The loop's integers and invariants, as they are on its first trip.
    first: FxHashMap<Var, Operand>,
    /// For an array and an index, the address from which the first trip's element is counted.
    bases: FxHashMap<[Operand; 2], Operand>,
    accesses: Vec<Access>,
}

#[derive(Clone, Copy)]
struct Access {
    base: Operand,
    word: usize,
    is_store: bool,
    is_invariant: bool,
}

impl Writer<'_> {
    fn begin(&mut self) -> BlockId {
        self.blocks.push(self.procedure.blocks.push(Block::default()));
        self.blocks[self.blocks.len() - 1]
    }

    fn current(&mut self) -> &mut Block {
        &mut self.procedure.blocks[self.blocks[self.blocks.len() - 1]]
    }

    fn param(&mut self, rep: Rep) -> Operand {
        let var = self.procedure.vars.push(rep);
        self.current().params.push(var);
        var.into()
    }

    fn step(&mut self, rep: Rep, op: Op, args: &[Operand]) -> Operand {
        let var = self.procedure.vars.push(rep);
        self.current().steps.push(Step::new([var], op, args));
        var.into()
    }

    fn arithmetic(&mut self, prim: Prim, a: Operand, b: Operand) -> Operand {
        self.step(Rep::Int, Op::Prim(prim), &[a, b])
    }

    fn at_first(&self, operand: Operand) -> Operand {
        operand.as_var().and_then(|var| self.first.get(&var).copied()).unwrap_or(operand)
    }

    /// Ends the block with a switch that goes on to a new block, or else takes `other_way`.
    fn fork(&mut self, other_way: Exit, switch: impl FnOnce(BlockId, BlockId) -> Exit) {
        let from = self.blocks[self.blocks.len() - 1];
        let other = self.begin();
        self.current().exit = other_way;
        self.procedure.blocks[from].exit = switch(self.begin(), other);
    }

    fn fork_on(&mut self, relation: Prim, a: Operand, b: Operand, other_way: Exit) {
        let holds = self.step(Rep::Tag, Op::Prim(relation), &[a, b]);
        self.fork(other_way, |on, other| {
            Exit::switch(holds, Choice::new(vec![(1, on)], Some(other)), Choice::default())
        });
    }

    fn give_up(&self) -> Exit {
        let params = &self.procedure.blocks[self.header].params;
        Exit::Jump(self.header, params.iter().map(|param| self.first[param]).collect())
    }

    fn require(&mut self, relation: Prim, a: Operand, b: Operand) {
        self.fork_on(relation, a, b, self.give_up());
    }

    /// Goes through the first trip without touching its elements, and gives the number of trips
    /// that are then sure to come round again.
    fn rehearse_first_trip(&mut self) -> Operand {
        let mut trips = Operand::Int(-1);
        for action in &self.plan.actions {
            let limit = match action {
                Action::Step(step) => self.rehearse_step(step),
                Action::Test { switch, stay, limit } => {
                    let on = self.at_first(switch.on);
                    let mut copy = Exit::Switch(Switch { on, ..switch.clone() });
                    self.fork(self.give_up(), |on, other| {
                        copy.retarget(|target| if target == *stay { on } else { other });
                        copy
                    });
                    *limit
                }
            };
            if let Some(Limit { from, to, extra }) = limit {
                let gap = self.arithmetic(Prim::IntSub, self.at_first(to), self.at_first(from));
                let allowed = self.arithmetic(Prim::IntAdd, gap, Operand::Int(extra));
                trips = self.step(Rep::Int, Op::Least, &[trips, allowed]);
            }
        }
        trips
    }

    fn rehearse_step(&mut self, step: &Step) -> Option<Limit> {
        let args: Vec<Operand> = step.args.iter().map(|&arg| self.at_first(arg)).collect();
        if let Op::Read(word) | Op::Write(word) = step.op {
            let key = [step.args[0], step.args[1]];
            if !self.bases.contains_key(&key) {
                let distance = self.arithmetic(Prim::IntMul, args[1], Operand::Int(8));
                let base = self.arithmetic(Prim::IntAdd, args[0], distance);
                self.bases.insert(key, base);
            }
            let (is_store, is_invariant) = (is_store(step), self.plan.motion(key[1]) == INVARIANT);
            self.accesses.push(Access { base: self.bases[&key], word, is_store, is_invariant });
        }
        let result = *step.results.first()?;
        let motion = self.plan.motion(result.into());
        if motion != Motion::Lanes {
            let value = self.step(self.procedure.vars[result], step.op.clone(), &args);
            self.first.insert(result, value);
        }
        let may_overflow = matches!(step.op, Op::Prim(Prim::NatAdd(_))) && motion != INVARIANT;
        may_overflow.then_some(Limit { from: result.into(), to: Operand::Int(i64::MAX), extra: 0 })
    }

    /// Pairs are taken in order, so only an access next to a store would see a different value.
    /// What is read just once must not be stored to at all.
    fn require_no_overlap(&mut self, trips: Operand) {
        let accesses = std::mem::take(&mut self.accesses);
        let mut checked = Vec::new();
        for store in accesses.iter().filter(|access| access.is_store) {
            for other in accesses.iter().filter(|other| other.base != store.base) {
                if checked.contains(&[store.base, other.base]) {
                    continue;
                }
                checked.push([store.base, other.base]);
                let words_apart = other.word as i64 - store.word as i64;
                let gap = self.arithmetic(Prim::IntSub, other.base, store.base);
                let gap = self.arithmetic(Prim::IntShiftRight, gap, Operand::Int(3));
                let gap = self.arithmetic(Prim::IntAdd, gap, Operand::Int(words_apart));
                if other.is_invariant {
                    let least = self.step(Rep::Int, Op::Least, &[gap, trips]);
                    self.require(Prim::IntEq, least, trips);
                } else {
                    self.require(Prim::IntNe, gap, Operand::Int(1));
                    self.require(Prim::IntNe, gap, Operand::Int(-1));
                }
            }
        }
    }

    fn vector_loop(&mut self, trips: Operand) {
        let plan = self.plan;
        let steps = plan.actions.iter().filter_map(|action| match action {
            Action::Step(step) => Some(step),
            Action::Test { .. } => None,
        });
        let has_lanes =
            |step: &&Step| step.results.iter().all(|&r| plan.motion(r.into()) == Motion::Lanes);
        let steps: Vec<&Step> = steps.filter(has_lanes).collect();

        let mut vectors = FxHashMap::default();
        for &arg in steps.iter().flat_map(|step| &step.args) {
            if self.procedure.rep(arg) == Rep::Float && plan.motion(arg) == INVARIANT {
                vectors.insert(arg, self.step(Rep::Floats, Op::Splat, &[self.at_first(arg)]));
            }
        }
        let before = self.blocks[self.blocks.len() - 1];
        let top = self.begin();
        self.procedure.blocks[before].exit = Exit::Jump(top, vec![Operand::Int(0)]);
        let done = self.param(Rep::Int);
        for lane in (0..TRIPS).step_by(LANES) {
            steps.iter().for_each(|step| self.vector_step(step, done, lane, &mut vectors));
        }
        let next = self.arithmetic(Prim::IntAdd, done, Operand::Int(TRIPS as i64));
        self.fork_on(Prim::IntEq, next, trips, Exit::Jump(top, vec![next]));
    }

    fn vector_step(
        &mut self,
        step: &Step,
        done: Operand,
        lane: usize,
        vectors: &mut FxHashMap<Operand, Operand>,
    ) {
        let base = || self.bases[&[step.args[0], step.args[1]]];
        let (op, args) = match step.op {
            Op::Write(word) => {
                let store =
                    Step::new([], Op::Write(word + lane), &[base(), done, vectors[&step.args[2]]]);
                return self.current().steps.push(store);
            }
            Op::Read(word) => (Op::Read(word + lane), vec![base(), done]),
            _ => (step.op.clone(), step.args.iter().map(|arg| vectors[arg]).collect()),
        };
        let vector = self.step(Rep::Floats, op, &args);
        vectors.insert(step.results[0].into(), vector);
    }
}
