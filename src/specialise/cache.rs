//! Keeps residuals from one request to the next.
//!
//! Each request brings a freshly erased program. It is linked into the one that the cache holds,
//! so that a definition that has not changed keeps its id, and with it the keys that mention it.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use super::Entry;
use super::facts::mentions;
use super::lessons::KeyLessons;
use super::outline::Outlines;
use super::residual::Residuals;
use crate::ir::*;

/// The residuals of earlier requests.
#[derive(Default)]
pub struct Cache {
    /// Every function that has been seen or made. One that is outdated stays, but unmentioned.
    pub(super) program: Option<Program>,
    /// The present version of each function of the source.
    current: FxHashMap<Identity, FunctionId>,
    pub(super) outlines: Outlines,
    pub(super) lessons: KeyLessons,
    pub(super) residuals: Residuals,
}

/// A function's module and name, and its position among the lambdas that share them.
type Identity = (Name, Name, usize);

impl Cache {
    /// The residual functions that it holds, oldest first.
    pub fn entries(&self) -> Vec<Entry> {
        let mut ids: Vec<_> = self.residuals.all.keys().copied().collect();
        ids.sort_unstable();
        ids.into_iter().filter_map(|id| Entry::of(&self.residuals[id])).collect()
    }

    /// Drops whatever came from a definition that is about to be replaced. A request would notice
    /// the change by itself; this keeps [`Cache::entries`] true meanwhile.
    pub fn forget(&mut self, name: &str) {
        let outdated = self.current.iter().filter(|((_, own, _), _)| &**own == name);
        self.retire(outdated.map(|(_, &id)| id).collect());
    }

    /// Drops these functions, all that mention them, and the residuals made from any of those.
    fn retire(&mut self, mut pending: Vec<FunctionId>) {
        let Some(program) = self.program.as_ref().filter(|_| !pending.is_empty()) else { return };
        let mut users = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
        for &id in self.current.values().chain(self.residuals.all.keys()) {
            let made_from =
                self.residuals.all.get(&id).map_or(&[][..], |residual| &residual.made_from);
            for &used in mentions(&program.functions[id]).iter().chain(made_from) {
                users[used].push(id);
            }
        }
        let mut retired = EntitySet::new();
        while let Some(id) = pending.pop() {
            if retired.insert(id) {
                pending.extend(&users[id]);
            }
        }
        self.current.retain(|_, id| !retired.contains(*id));
        self.residuals.all.retain(|id, _| !retired.contains(*id));
    }

    /// Adds a program to the one that it holds, and takes out the result.
    pub(super) fn link(&mut self, mut new: Program) -> Program {
        let mut seen = FxHashMap::<(Name, Name), usize>::default();
        let identities: PrimaryMap<FunctionId, Identity> = (new.functions.values())
            .map(|function| {
                let count =
                    seen.entry((function.module.clone(), function.name.clone())).or_default();
                *count += 1;
                (function.module.clone(), function.name.clone(), *count)
            })
            .collect();
        let Some(held) = &mut self.program else {
            self.current = identities.into_iter().map(|(id, identity)| (identity, id)).collect();
            return new;
        };
        link_constructors(held, &mut new);

        // Assume that each function is its namesake, and retire the namesakes that prove to differ.
        let namesake = |id: FunctionId| self.current.get(&identities[id]).copied();
        let changed = new.functions.iter().filter_map(|(id, function)| {
            let (old, mut renamed, mut is_complete) = (namesake(id)?, function.clone(), true);
            renamed.body.for_each_function_mut(|id| match namesake(*id) {
                Some(old) => *id = old,
                None => is_complete = false,
            });
            (!is_complete || renamed != held.functions[old]).then_some(old)
        });
        let changed = changed.collect();
        self.retire(changed);

        let mut held = self.program.take().expect("it was there a moment ago");
        let mut fresh = Vec::new();
        let ids: PrimaryMap<FunctionId, FunctionId> = (new.functions.into_iter())
            .map(|(id, function)| {
                *self.current.entry(identities[id].clone()).or_insert_with(|| {
                    fresh.push(held.functions.next_key());
                    held.functions.push(function)
                })
            })
            .collect();
        for id in fresh {
            held.functions[id].body.for_each_function_mut(|id| *id = ids[*id]);
        }
        held.entry = ids[new.entry];
        held
    }
}

/// Renumbers the constructors of `new` as in `held`, which gains the data types that it lacks.
fn link_constructors(held: &mut Program, new: &mut Program) {
    let mut ids = Vec::new();
    for family in new.constructors.as_values_slice().chunk_by(|_, next| next.tag > 0) {
        let known =
            held.constructors.as_values_slice().windows(family.len()).position(|w| w == family);
        let first = known.unwrap_or_else(|| {
            held.constructors.extend(family.iter().cloned());
            held.constructors.len() - family.len()
        });
        ids.extend((first..first + family.len()).map(|id| ConId::from_u32(id as u32)));
    }
    let rename = |con: &mut ConId| *con = ids[con.as_u32() as usize];
    for function in new.functions.values_mut() {
        function.body.for_each_atom_mut(|atom| {
            if let Atom::Con(con) = atom {
                rename(con);
            }
        });
        function.body.for_each_block_mut(|block| {
            for statement in &mut block.statements {
                if let Statement::Let(_, Expr::Construct(con, _)) = statement {
                    rename(con);
                }
            }
            let Exit::Case(case) = &mut block.exit else { return };
            for arm in &mut case.arms {
                if let Pattern::Con(con, _) = &mut arm.pattern {
                    rename(con);
                }
            }
        });
    }
}
