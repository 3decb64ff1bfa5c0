//! Jumps and branches, arranged so that the likely way falls through.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};

use super::function::Emitter;

impl Emitter<'_, '_, '_> {
    pub fn jump(&mut self, target: Block, args: &[Value]) {
        let args: Vec<BlockArg> = args.iter().map(|&arg| arg.into()).collect();
        self.ins().jump(target, &args);
    }

    /// Cranelift places the second target of a branch first. A block that stays in a loop should
    /// follow at once, so that the loop is in one piece for the processor and the register allocator.
    pub fn branch(&mut self, condition: Value, yes: Block, no: Block) {
        if self.depths[yes] > self.depths[no] {
            self.branch_expecting(condition, yes, no);
        } else {
            self.branch_over(condition, yes, no);
        }
    }

    /// A branch that falls through to `yes`.
    pub fn branch_expecting(&mut self, condition: Value, yes: Block, no: Block) {
        let fails = self.ins().icmp_imm_u(IntCC::Equal, condition, 0);
        self.branch_over(fails, no, yes);
    }

    /// Goes straight to a loop's header where it can. Cranelift computes a value where it is first
    /// used, so a latch of its own would fill with work, and cost a second jump on every trip.
    fn branch_over(&mut self, condition: Value, taken: Block, next: Block) {
        let [(taken, taken_args), (next, next_args)] = [taken, next].map(|target| {
            let (target, args) = self.latches.get(&target).cloned().unwrap_or((target, Vec::new()));
            (target, self.operands(&args).into_iter().map(BlockArg::Value).collect::<Vec<_>>())
        });
        self.ins().brif(condition, taken, &taken_args, next, &next_args);
    }

    /// Emits a two-way choice whose branches meet again, each giving a value or each giving none.
    pub fn either(
        &mut self,
        condition: Value,
        yes: impl FnOnce(&mut Self) -> Option<Value>,
        no: impl FnOnce(&mut Self) -> Option<Value>,
    ) -> Option<Value> {
        let [yes_block, no_block, after] = [(); 3].map(|()| self.builder.create_block());
        self.branch_expecting(condition, yes_block, no_block);
        self.builder.switch_to_block(yes_block);
        let result = yes(self);
        self.jump(after, result.as_slice());
        self.builder.switch_to_block(no_block);
        let other = no(self);
        self.jump(after, other.as_slice());
        let machine = result.map(|result| self.builder.func.dfg.value_type(result));
        let result = machine.map(|machine| self.builder.append_block_param(after, machine));
        self.builder.switch_to_block(after);
        result
    }

    /// [`Emitter::either`] for two values, of which the second is rarely wanted.
    pub fn usually(
        &mut self,
        condition: Value,
        usual: impl FnOnce(&mut Self) -> Value,
        rare: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let rare = |emitter: &mut Self| {
            emitter.mark_rare();
            Some(rare(emitter))
        };
        self.either(condition, |emitter| Some(usual(emitter)), rare).expect("both give a value")
    }

    pub fn when(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        let [inside, after] = [(); 2].map(|()| self.builder.create_block());
        self.branch_expecting(condition, inside, after);
        self.builder.switch_to_block(inside);
        body(self);
        self.jump(after, &[]);
        self.builder.switch_to_block(after);
    }

    /// Moves the current block out of the way of the rest, unless it has to come first.
    pub fn mark_rare(&mut self) {
        let current = self.builder.current_block().expect("a block has been begun");
        if self.builder.func.layout.entry_block().is_some_and(|entry| entry != current) {
            self.builder.set_cold_block(current);
        }
    }
}
