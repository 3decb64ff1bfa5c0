//! Finds constructors that can be built in the cell of a record that has just died.
//!
//! A cell is kept only if every path that does not fail will use it. So a kept cell is never
//! wasted, and the constructor need neither test for one nor store the fields that stay the same.

use std::ops::RangeInclusive;
use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::owners::Owners;
use crate::codegen::low::*;

/// How far one search looks.
const MOST_BLOCKS: usize = 100;
/// A shared record is copied whole, inline.
const MOST_WORDS: usize = 16;

/// A block, and a position among its steps.
pub type Site = (BlockId, usize);

#[derive(Clone)]
struct Claim {
    cell: Var,
    record: Var,
    old: Rc<Layout>,
}

pub enum Prospect {
    /// Every path builds something of the right size, at one of these places.
    Certain(Vec<Site>),
    Possible,
    None,
}

pub struct Reuse<'a> {
    procedure: &'a Procedure,
    owners: &'a Owners,
    predecessors: SecondaryMap<BlockId, Vec<BlockId>>,
    claims: FxHashMap<Site, Claim>,
}

pub fn built_size(step: &Step) -> Option<usize> {
    match &step.op {
        Op::Construct(layout) if !layout.is_tracked && layout.words <= MOST_WORDS => {
            Some(layout.words)
        }
        _ => None,
    }
}

/// The sizes that may be built in a record's cell. At most a quarter of it is left empty.
pub fn fitting_sizes(layout: &Layout) -> RangeInclusive<usize> {
    (layout.words * 3).div_ceil(4)..=layout.words
}

impl<'a> Reuse<'a> {
    pub fn new(procedure: &'a Procedure, owners: &'a Owners) -> Self {
        let predecessors = procedure.predecessors();
        Reuse { procedure, owners, predecessors, claims: FxHashMap::default() }
    }

    /// What could become of a record that dies just before `from`.
    pub fn prospect(&self, record: Var, layout: &Layout, from: Site) -> Prospect {
        match self.search(record, layout.words..=layout.words, from) {
            _ if layout.words > MOST_WORDS => Prospect::None,
            Prospect::None => self.search(record, fitting_sizes(layout), from),
            found => found,
        }
    }

    fn search(&self, record: Var, sizes: RangeInclusive<usize>, from: Site) -> Prospect {
        let (mut sites, mut is_certain) = (Vec::new(), true);
        // How many of the ways into each block bring the cell along.
        let mut arrivals = FxHashMap::<BlockId, usize>::default();
        let mut pending = vec![from];
        while let Some((id, position)) = pending.pop() {
            if let Some(site) = self.best_site(record, &sizes, (id, position)) {
                sites.push(site);
                continue;
            }
            let exit = &self.procedure.blocks[id].exit;
            is_certain &= !matches!(exit, Exit::Return(_) | Exit::TailCall(..));
            for target in exit.targets() {
                if target <= from.0 || arrivals.len() > MOST_BLOCKS {
                    is_certain = false;
                    continue;
                }
                let count = arrivals.entry(target).or_default();
                *count += 1;
                pending.extend((*count == 1).then_some((target, 0)));
            }
        }
        is_certain &= arrivals.iter().all(|(&id, &count)| count == self.predecessors[id].len());
        match (sites.is_empty(), is_certain) {
            (true, _) => Prospect::None,
            (false, true) => Prospect::Certain(sites),
            (false, false) => Prospect::Possible,
        }
    }

    /// The first free constructor in the rest of the block that keeps most fields where they are.
    fn best_site(
        &self,
        record: Var,
        sizes: &RangeInclusive<usize>,
        (id, first): Site,
    ) -> Option<Site> {
        let steps = self.procedure.blocks[id].steps.iter().enumerate().skip(first);
        let free = steps.filter(|(position, step)| {
            built_size(step).is_some_and(|words| sizes.contains(&words))
                && !self.claims.contains_key(&(id, *position))
        });
        let kept =
            |step: &Step| (0..step.args.len()).filter(|&i| self.stays(step, i, record)).count();
        free.rev().max_by_key(|(_, step)| kept(step)).map(|(position, _)| (id, position))
    }

    /// Whether a constructor's field would go back to the word of `record` that it came from.
    fn stays(&self, step: &Step, field: usize, record: Var) -> bool {
        let origin = step.args[field].as_var().and_then(|var| self.owners.origins[var].as_ref());
        matches!((&step.op, origin), (Op::Construct(new), Some(origin))
            if origin.record == record
                && origin.layout.fields[origin.position].1 == new.fields[field].1)
    }

    pub fn claim(&mut self, sites: Vec<Site>, cell: Var, record: Var, old: &Rc<Layout>) {
        let claim = Claim { cell, record, old: old.clone() };
        self.claims.extend(sites.into_iter().map(|site| (site, claim.clone())));
    }

    /// The step at `site`, building in a kept cell if one has claimed it.
    pub fn step_at(&self, site: Site) -> Step {
        let step = &self.procedure.blocks[site.0].steps[site.1];
        let (Some(claim), Op::Construct(new)) = (self.claims.get(&site), &step.op) else {
            return step.clone();
        };
        let field =
            |i| if self.stays(step, i, claim.record) { Operand::Unset } else { step.args[i] };
        let args = std::iter::once(claim.cell.into()).chain((0..step.args.len()).map(field));
        let op = Op::Rebuild { old: claim.old.clone(), new: new.clone() };
        Step { results: step.results.clone(), op, args: args.collect() }
    }
}
