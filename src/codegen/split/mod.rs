//! Cuts a huge procedure into pieces that tail-call each other.
//!
//! Cranelift takes more than linear time on a long chain of branches, so the size of what it is
//! given has to be bounded.

mod spill;

use std::mem;

use cranelift_entity::SecondaryMap;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::low::*;

/// A piece ends after about this many blocks and steps.
const PIECE_SIZE: usize = 1000;
/// Inside a loop, a cut costs time on every turn, so it is put off this long.
const PIECE_SIZE_IN_LOOP: usize = 4 * PIECE_SIZE;

pub fn split_huge_procedures(program: &mut Program) {
    for id in program.procedures.keys() {
        if program.procedures[id].blocks.values().map(size).sum::<usize>() > 2 * PIECE_SIZE {
            split(program, id);
        }
    }
}

fn size(block: &Block) -> usize {
    1 + block.steps.len()
}

fn split(program: &mut Program, id: ProcedureId) {
    let mut whole = mem::take(&mut program.procedures[id]);
    spill::spill_long_lived_vars(&mut whole);
    let liveness = Liveness::of(&whole, |_| true);
    let pieces = choose_pieces(&whole);
    let mut declare = |head| match head {
        Procedure::START => id,
        _ => program.procedures.push(Procedure::default()),
    };
    let ids: FxHashMap<BlockId, ProcedureId> = pieces.keys().map(|&h| (h, declare(h))).collect();
    for (head, blocks) in &pieces {
        let piece = Procedure {
            name: whole.name.clone(),
            results: whole.results.clone(),
            is_indirect: whole.is_indirect && *head == Procedure::START,
            ..Procedure::default()
        };
        let cutter = Cutter { whole: &whole, liveness: &liveness, ids: &ids, piece };
        program.procedures[ids[head]] = cutter.cut(blocks);
    }
}

/// The blocks of each piece, under its first block, which is the only way in.
fn choose_pieces(whole: &Procedure) -> IndexMap<BlockId, Vec<BlockId>> {
    let (predecessors, depths) = (whole.predecessors(), whole.loop_depths());
    let mut heads = FxHashSet::from_iter([Procedure::START]);
    loop {
        let mut pieces = IndexMap::<BlockId, Vec<BlockId>>::new();
        let mut head_of = SecondaryMap::with_default(Procedure::START);
        let mut sizes = SecondaryMap::<BlockId, usize>::new();
        for (id, block) in &whole.blocks {
            let mut before = predecessors[id].iter().filter(|&&p| p < id).map(|&p| head_of[p]);
            let limit = if depths[id] > 0 { PIECE_SIZE_IN_LOOP } else { PIECE_SIZE };
            let shared = before.next().filter(|&head| before.all(|other| other == head));
            let head = shared.filter(|&h| sizes[h] < limit && !heads.contains(&id)).unwrap_or(id);
            head_of[id] = head;
            sizes[head] += size(block);
            pieces.entry(head).or_default().push(id);
        }
        let is_entered_from_later_piece = |&id: &BlockId| {
            head_of[id] != id && predecessors[id].iter().any(|&p| head_of[p] != head_of[id])
        };
        let known = heads.len();
        heads.extend(whole.blocks.keys().filter(is_entered_from_later_piece));
        if heads.len() == known {
            return pieces;
        }
    }
}

struct Cutter<'a> {
    whole: &'a Procedure,
    liveness: &'a Liveness,
    ids: &'a FxHashMap<BlockId, ProcedureId>,
    piece: Procedure,
}

impl Cutter<'_> {
    fn cut(mut self, blocks: &[BlockId]) -> Procedure {
        let mut copy = |id: &BlockId| (*id, self.piece.blocks.push(self.whole.blocks[*id].clone()));
        let copies: FxHashMap<BlockId, BlockId> = blocks.iter().map(&mut copy).collect();
        self.piece.blocks[Procedure::START].params.extend(self.liveness.at_entry(blocks[0]));
        for id in self.piece.blocks.keys() {
            let mut exit = mem::take(&mut self.piece.blocks[id].exit);
            match &exit {
                Exit::Jump(target, args) if self.ids.contains_key(target) => {
                    exit = self.call_piece(*target, args);
                }
                _ => {
                    let mut exits = FxHashMap::default();
                    exit.retarget(|target| match self.ids.contains_key(&target) {
                        false => copies[&target],
                        true => *exits.entry(target).or_insert_with(|| {
                            let exit = self.call_piece(target, &[]);
                            self.piece.blocks.push(Block { exit, ..Block::default() })
                        }),
                    });
                }
            }
            self.piece.blocks[id].exit = exit;
        }
        self.renumber_vars();
        self.piece
    }

    fn call_piece(&self, head: BlockId, args: &[Operand]) -> Exit {
        let live = self.liveness.at_entry(head).iter().map(|&var| Operand::Var(var));
        Exit::TailCall(Callee::Known(self.ids[&head]), args.iter().copied().chain(live).collect())
    }

    fn renumber_vars(&mut self) {
        let Procedure { blocks, vars, .. } = &mut self.piece;
        let mut numbers = FxHashMap::default();
        let mut renumber = |var: &mut Var| {
            *var = *numbers.entry(*var).or_insert_with(|| vars.push(self.whole.vars[*var]));
        };
        for block in blocks.values_mut() {
            let results = block.steps.iter_mut().flat_map(|step| &mut step.results);
            block.params.iter_mut().chain(results).for_each(&mut renumber);
            for arg in block.operands_mut() {
                if let Operand::Var(var) = arg {
                    renumber(var);
                }
            }
        }
    }
}
