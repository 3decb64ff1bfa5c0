//! Which variables may still be read.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashSet;

use super::{Block, BlockId, Procedure, Rep, Var};

pub struct Liveness {
    /// Sorted, and without the block's own parameters.
    at_entry: SecondaryMap<BlockId, Vec<Var>>,
}

impl Liveness {
    /// Follows the variables whose representation is `wanted`, each from its uses back to its
    /// binding. That takes time in proportion to the size of the answer.
    pub fn of(procedure: &Procedure, wanted: fn(Rep) -> bool) -> Liveness {
        let mut bound_in = SecondaryMap::<Var, Option<BlockId>>::new();
        let mut used_in = SecondaryMap::<Var, Vec<BlockId>>::new();
        for (id, block) in &procedure.blocks {
            block.binders().for_each(|var| bound_in[var] = Some(id));
            let used = block.operands().filter_map(|operand| operand.as_var());
            used.filter(|&var| wanted(procedure.vars[var])).for_each(|var| used_in[var].push(id));
        }
        let predecessors = procedure.predecessors();
        let mut at_entry = SecondaryMap::<BlockId, Vec<Var>>::new();
        for (var, pending) in used_in.iter_mut() {
            while let Some(id) = pending.pop() {
                if bound_in[var] != Some(id) && at_entry[id].last() != Some(&var) {
                    at_entry[id].push(var);
                    pending.extend(&predecessors[id]);
                }
            }
        }
        Liveness { at_entry }
    }

    pub fn at_entry(&self, block: BlockId) -> &[Var] {
        &self.at_entry[block]
    }

    pub fn is_live_at(&self, block: BlockId, var: Var) -> bool {
        self.at_entry[block].binary_search(&var).is_ok()
    }

    /// What the blocks after this one need, apart from their parameters.
    pub fn after(&self, block: &Block) -> FxHashSet<Var> {
        block.exit.targets().into_iter().flat_map(|target| self.at_entry(target)).copied().collect()
    }
}
