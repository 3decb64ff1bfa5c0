//! Keeps residuals from one request to the next.
//!
//! Each request brings a freshly erased program. It is linked into the one that the cache holds:
//! a function that is the same as one there, and mentions the same functions, takes its id. Any
//! other gets a new id, so no key can find a residual of code that has changed. Erasure depends
//! on the whole request, so one definition may be held in several versions.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use rustc_hash::FxHashMap;

use super::residual::Residuals;
use super::table::Table;
use crate::ir::*;
use crate::specialise::Entry;
use crate::specialise::analysis::facts::{groups, mentions};
use crate::specialise::values::heap::Escapes;
use crate::specialise::values::skeleton::Skeletons;

/// The residuals of earlier requests.
#[derive(Default)]
pub struct Cache {
    /// Every function that has been seen or made. One that is forgotten stays, but unmentioned.
    pub(in crate::specialise) program: Option<Program>,
    /// The groups of mutually recursive source functions, by the name of the first of each.
    groups: FxHashMap<Name, Vec<Vec<FunctionId>>>,
    pub(in crate::specialise) skeletons: Skeletons,
    pub(in crate::specialise) table: Table,
    pub(in crate::specialise) escapes: Escapes,
    pub(in crate::specialise) residuals: Residuals,
}

impl Cache {
    /// The residual functions that it holds, oldest first.
    pub fn entries(&self) -> Vec<Entry> {
        let mut ids: Vec<_> = self.residuals.all.keys().copied().collect();
        ids.sort_unstable();
        ids.into_iter().filter_map(|id| Entry::of(&self.residuals[id])).collect()
    }

    /// Drops a definition that is being replaced, all that mentions it, and the residuals that
    /// were made from any of those.
    pub fn forget(&mut self, name: &str) {
        let Some(program) = &self.program else { return };
        let sources = self.groups.values().flatten().flatten().copied();
        let mut users = SecondaryMap::<FunctionId, Vec<FunctionId>>::new();
        for id in sources.clone().chain(self.residuals.all.keys().copied()) {
            let made_from = self.residuals.all.get(&id).map_or(&[][..], |made| &made.made_from);
            for &used in mentions(&program.functions[id]).iter().chain(made_from) {
                users[used].push(id);
            }
        }
        let mut pending: Vec<_> =
            sources.filter(|&id| &*program.functions[id].name == name).collect();
        let mut forgotten = EntitySet::new();
        while let Some(id) = pending.pop() {
            if forgotten.insert(id) {
                pending.extend(&users[id]);
            }
        }
        for versions in self.groups.values_mut() {
            versions.retain(|group| !forgotten.contains(group[0]));
        }
        self.residuals.all.retain(|id, _| !forgotten.contains(*id));
    }

    /// Adds a program to the one that it holds, and takes out the result.
    pub(in crate::specialise) fn link(&mut self, mut new: Program) -> Program {
        let mut held = self.program.take().unwrap_or_else(|| Program {
            functions: PrimaryMap::new(),
            constructors: new.constructors.clone(),
            entry: new.entry,
        });
        link_constructors(&mut held, &mut new);
        let (mut ids, older) = (FxHashMap::default(), held.functions.len());
        for (mut group, _) in groups(&new, &new.reachable(), mentions) {
            group.sort_by_key(|&id| (new.functions[id].name.clone(), id));
            let mut renumbered = |version: &[FunctionId]| {
                ids.extend(group.iter().copied().zip(version.iter().copied()));
                let mut functions: Vec<_> =
                    group.iter().map(|&id| new.functions[id].clone()).collect();
                for function in &mut functions {
                    function.body.for_each_function_mut(|id| *id = ids[id]);
                }
                functions
            };
            let versions = self.groups.entry(new.functions[group[0]].name.clone()).or_default();
            let mut candidates = (versions.iter())
                .take_while(|version| (version[0].as_u32() as usize) < older)
                .filter(|version| version.len() == group.len());
            let is_held = candidates.any(|version| {
                renumbered(version).iter().eq(version.iter().map(|&id| &held.functions[id]))
            });
            if !is_held {
                let numbers = held.functions.len() as u32..;
                let version: Vec<_> = numbers.take(group.len()).map(FunctionId::from_u32).collect();
                held.functions.extend(renumbered(&version));
                versions.push(version);
            }
        }
        held.entry = ids[&new.entry];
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
