//! Writing one procedure, a step at a time.

use std::rc::Rc;

use crate::codegen::low::*;
use crate::primitive::Prim;

/// A longer block is continued in another, so that a huge procedure can be split anywhere.
const LONGEST_BLOCK: usize = 200;

pub struct Builder {
    procedure: Procedure,
    /// The blocks that have been begun. The last is being written.
    order: Vec<BlockId>,
}

impl Builder {
    /// Results of [`Rep::Nothing`] are left out.
    pub fn new(name: String, results: &[Rep]) -> Builder {
        let results = results.iter().copied().filter(|&rep| rep != Rep::Nothing).collect();
        let mut procedure = Procedure { name, results, ..Procedure::default() };
        let start = procedure.blocks.push(Block::default());
        Builder { procedure, order: vec![start] }
    }

    /// For a procedure that is called through its address.
    pub fn indirect(name: String, results: &[Rep]) -> Builder {
        let mut builder = Builder::new(name, results);
        builder.procedure.is_indirect = true;
        builder
    }

    pub fn finish(mut self) -> Procedure {
        self.procedure.arrange(&self.order);
        self.procedure
    }

    pub fn rep(&self, operand: Operand) -> Rep {
        self.procedure.rep(operand)
    }

    pub fn block(&mut self) -> BlockId {
        self.procedure.blocks.push(Block::default())
    }

    pub fn begin(&mut self, block: BlockId) {
        self.order.push(block);
    }

    pub fn is_in_first_block(&self) -> bool {
        self.order.len() == 1
    }

    fn current(&mut self) -> &mut Block {
        &mut self.procedure.blocks[*self.order.last().expect("the first block is begun")]
    }

    /// A parameter of the current block.
    pub fn param(&mut self, rep: Rep) -> Operand {
        let var = self.var(rep);
        self.current().params.extend(var);
        var.map_or(Operand::BLANK, Operand::Var)
    }

    fn var(&mut self, rep: Rep) -> Option<Var> {
        (rep != Rep::Nothing).then(|| self.procedure.vars.push(rep))
    }

    pub fn step_with_results(&mut self, reps: &[Rep], op: Op, args: &[Operand]) -> Vec<Operand> {
        // The fields of a match stay together, so that the record is released with all in hand.
        if self.current().steps.len() >= LONGEST_BLOCK && !matches!(op, Op::Field(..)) {
            let next = self.block();
            self.exit(Exit::Jump(next, Vec::new()));
            self.begin(next);
        }
        let results: Vec<Option<Var>> = reps.iter().map(|&rep| self.var(rep)).collect();
        self.current().steps.push(Step::new(results.iter().flatten().copied(), op, args));
        results.into_iter().map(|var| var.map_or(Operand::BLANK, Operand::Var)).collect()
    }

    pub fn step(&mut self, rep: Rep, op: Op, args: &[Operand]) -> Operand {
        self.step_with_results(&[rep], op, args)[0]
    }

    /// If the last step compares a float with itself and gives this value, its outcome for a NaN.
    pub fn outcome_for_nan(&mut self, test: Operand) -> Option<bool> {
        let step = self.current().steps.last()?;
        match (&step.op, &step.args[..], &step.results[..]) {
            (Op::Prim(prim @ (Prim::FloatEq | Prim::FloatNe)), [a, b], &[result])
                if a == b && test == result.into() =>
            {
                Some(*prim == Prim::FloatNe)
            }
            _ => None,
        }
    }

    /// Says that a block, which is still empty, seldom runs.
    pub fn mark_rare(&mut self, block: BlockId) {
        self.procedure.blocks[block].steps.push(Step::new([], Op::Rare, &[]));
    }

    pub fn exit(&mut self, exit: Exit) {
        self.current().exit = exit;
    }

    /// Loads a matched record's fields, which have these representations.
    pub fn open(&mut self, record: Operand, layout: &Rc<Layout>, reps: &[Rep]) -> Vec<Operand> {
        self.step(Rep::Nothing, Op::Assume(Some(layout.clone())), &[record]);
        let mut positions =
            layout.fields.len() - reps.iter().filter(|&&r| r != Rep::Nothing).count()..;
        let load = |&rep: &Rep| match rep {
            Rep::Nothing => Operand::BLANK,
            _ => {
                let position = positions.next().expect("the range is endless");
                self.step(rep, Op::Field(layout.clone(), position), &[record])
            }
        };
        reps.iter().map(load).collect()
    }

    /// A value in another representation. If it is of the wrong sort, as it can be in code that
    /// never runs or whose result is never read, any value of the right representation will do.
    pub fn convert(&mut self, value: Operand, to: Rep) -> Operand {
        let from = self.rep(value);
        let constant = match (value, to) {
            _ if from.agrees_with(to) => Some(value),
            (_, Rep::Nothing) => Some(Operand::BLANK),
            (Operand::Immediate(word), Rep::Int | Rep::Float) => {
                Some(Packing::bare(to).unpack(word))
            }
            (_, Rep::Int | Rep::Float) if from == Rep::Value => {
                return self.step(to, Op::Unbox, &[value]);
            }
            (_, Rep::Int) => Some(Operand::Int(0)),
            (_, Rep::Float) => Some(Operand::Float(0)),
            _ => Packing::bare(from).pack(value),
        };
        constant.unwrap_or_else(|| self.step(Rep::Value, Op::Box(Packing::bare(from)), &[value]))
    }

    /// Converts values for a list of places, and leaves out those that take nothing.
    pub fn convert_all(&mut self, values: &[Operand], reps: &[Rep]) -> Vec<Operand> {
        let taken = values.iter().zip(reps).filter(|(_, rep)| **rep != Rep::Nothing);
        taken.map(|(&value, &rep)| self.convert(value, rep)).collect()
    }

    /// Returns what a call gives: by a tail call, unless its results must be converted.
    pub fn return_call(
        &mut self,
        callee: Callee,
        args: Vec<Operand>,
        given: &[Rep],
        wanted: &[Rep],
    ) {
        if given.iter().zip(wanted).all(|(given, &wanted)| given.agrees_with(wanted)) {
            return self.exit(Exit::TailCall(callee, args));
        }
        let results = self.step_with_results(given, Op::Call(callee), &args);
        let results = self.convert_all(&results, wanted);
        self.exit(Exit::Return(results));
    }
}
