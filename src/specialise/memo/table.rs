//! The memo table's index: which calls get a residual function, and a template for each version.
//!
//! It is kept apart from the code, because the specialiser keeps it when it backtracks.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::residual::Job;
use super::results::Summary;
use crate::specialise::values::generalise::{Generalisation, Path, Shapes};
use crate::specialise::values::heap::State;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::template::Templates;
use crate::specialise::values::value::Value;

/// What a residual does, and the code that it does it to. Data is not part of a key.
pub type Key = (Job, Skeleton);

/// One version of a key. A residual belongs to the very version that it was written for.
#[derive(Default)]
pub struct Version {
    /// What all its calls agree on.
    pub template: State,
    /// What it was found to return, so that writing it again assumes that from the start.
    pub summary: RefCell<Option<Summary>>,
    /// A more general one has taken its place, so its residual is only a leftover.
    pub is_replaced: Cell<bool>,
    frames: FxHashSet<Path>,
    /// The version that this one generalises, and the length of that chain.
    parent: Option<Rc<Version>>,
    generation: u32,
}

#[derive(Default)]
struct Versions {
    all: Vec<Rc<Version>>,
    /// The places in the arguments that were taken for a frame, and then used.
    inspected: FxHashSet<Path>,
}

#[derive(Default)]
pub struct Table {
    /// Keys that recur under themselves.
    pub loops: FxHashSet<Key>,
    /// Keys that are reached twice, with the arguments of the first time.
    pub shared: FxHashMap<Key, Vec<Value>>,
    versions: FxHashMap<Key, Versions>,
}

/// A call is tried against this many of the latest versions, for one to generalise.
const CANDIDATES: usize = 8;
/// A version that has been generalised this often stops matching lists element by element.
const FINE_GENERATIONS: u32 = 6;

impl Table {
    /// A version of `key` that keeps the shape of `state`, and whether an older one gave way to it.
    /// The call may have been `unfolded_since` some time, which shows how much of the state it uses.
    pub fn version_for(
        &mut self,
        key: Key,
        state: &State,
        unfolded_since: Option<u64>,
        templates: &mut Templates,
    ) -> (Rc<Version>, bool) {
        if let Some(version) = self.fitting(key, state, templates) {
            return (version, false);
        }
        let latest = self.versions.entry(key).or_default().all.iter().rev();
        for old in latest.take(CANDIDATES).cloned().collect::<Vec<_>>() {
            let general = self.generalise(key, &old, state, false, templates);
            if !general.loses_shape {
                return (self.replace(key, Some(&old), general), true);
            }
        }
        let shapes = Shapes { unfolded_since, ..self.shapes(key) };
        let own = templates.generalise(state, state, shapes);
        (self.replace(key, None, own), false)
    }

    /// Makes the latest version fit a state, whatever shape that loses.
    pub fn force(
        &mut self,
        key: Key,
        state: &State,
        templates: &mut Templates,
    ) -> Option<Rc<Version>> {
        let mut all = self.versions.get(&key)?.all.iter().rev();
        if let Some(fitting) = all.find(|it| templates.fit(&it.template, state).is_some()) {
            return Some(fitting.clone());
        }
        let old = self.versions[&key].all.last()?.clone();
        let general = self.generalise(key, &old, state, true, templates);
        Some(self.replace(key, Some(&old), general))
    }

    fn fitting(&self, key: Key, state: &State, templates: &mut Templates) -> Option<Rc<Version>> {
        let mut all = self.versions.get(&key)?.all.iter();
        all.find(|it| templates.fit(&it.template, state).is_some_and(|fit| !fit.hides_structure))
            .cloned()
    }

    /// A template that both a version and a state fit. The table does not change.
    pub fn generalise(
        &self,
        key: Key,
        old: &Version,
        state: &State,
        is_recursive: bool,
        templates: &mut Templates,
    ) -> Generalisation {
        let is_coarse = old.generation > FINE_GENERATIONS;
        let shapes = Shapes { is_recursive, is_coarse, ..self.shapes(key) };
        templates.generalise(&old.template, state, shapes)
    }

    fn shapes(&self, key: Key) -> Shapes<'_> {
        let (inspected, is_shape_only) =
            (&self.versions[&key].inspected, matches!(key.0, Job::Cut(..)));
        Shapes { inspected: Some(inspected), is_shape_only, ..Shapes::ALL_INSPECTED }
    }

    /// Adds a version, in the place of an older one.
    pub fn replace(
        &mut self,
        key: Key,
        old: Option<&Rc<Version>>,
        general: Generalisation,
    ) -> Rc<Version> {
        let new = Rc::new(Version {
            template: general.template,
            summary: RefCell::new(None),
            is_replaced: Cell::new(false),
            frames: general.frames,
            parent: old.cloned(),
            generation: old.map_or(0, |old| old.generation + 1),
        });
        old.inspect(|old| old.is_replaced.set(true));
        let all = &mut self.versions.entry(key).or_default().all;
        match old.map(|old| all.iter().position(|version| Rc::ptr_eq(version, old))) {
            Some(Some(at)) => all[at] = new.clone(),
            // The call that is waiting for it must find it before any narrower one.
            Some(None) => all.insert(0, new.clone()),
            None => all.push(new.clone()),
        }
        new
    }

    /// The same, for a template that differs from the old one only in having more holes.
    pub fn loosen(&mut self, key: Key, old: &Rc<Version>, template: State) {
        let frames = old.frames.clone();
        self.replace(key, Some(old), Generalisation { template, frames, loses_shape: false });
    }

    pub fn remove(&mut self, key: Key, old: &Rc<Version>) {
        old.is_replaced.set(true);
        self.versions.entry(key).or_default().all.retain(|version| !Rc::ptr_eq(version, old));
    }

    /// Notes that a key's function uses what was taken for a frame, and undoes the
    /// generalisations that counted on its not doing so.
    pub fn refute_frame(&mut self, key: Key, path: Path) {
        let versions = self.versions.entry(key).or_default();
        versions.inspected.insert(path);
        let before = |version: &Rc<Version>| {
            std::iter::successors(Some(version.clone()), |version| version.parent.clone())
                .find(|version| !version.frames.contains(&path))
        };
        versions.all = versions.all.iter().filter_map(before).collect();
        versions.all.iter().for_each(|version| version.is_replaced.set(false));
    }
}
