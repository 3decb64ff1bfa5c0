//! The static values that escape into run-time data, and the switches that find them again.
//!
//! Only finitely many values escape. So when a static parameter later gets a run-time value, one
//! shared function switches on those, and calls the residual for each: bounded static variation,
//! in Jones, Gomard and Sestoft's words. A round assumes that nothing else arrives, and that is
//! checked when it is over.
//!
//! A counter, such as a return address, escapes as itself, and its switch gets a default if it needs
//! one. A constant piece of the program, such as the code to return to, escapes as a number. That
//! is sound only if the numbers and the switches meet nothing but each other.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::{ConId, Function, FunctionId, Var};
use crate::specialise::Parameter;
use crate::specialise::analysis::dependence::Local;
use crate::specialise::analysis::reaching::Reaching;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::value::{Mark, Value};

/// A set of values that one switch chooses among.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Domain {
    /// The counters of one object program.
    Counters(Skeleton),
    /// The pieces of one data type.
    Pieces(ConId),
}

pub struct Switch {
    pub domain: Domain,
    pub parameter: Parameter,
    pub scrutinee: Var,
    pub cases: usize,
}

#[derive(Default)]
pub struct Escaped {
    pub counters: FxHashMap<Skeleton, IndexSet<i64>>,
    /// For each data type whose pieces escape as numbers, those pieces.
    pub pieces: FxHashMap<ConId, IndexMap<Skeleton, Value>>,
    /// In this round: the data types of which pieces have escaped, those for which a static
    /// parameter got a run-time value, and the variables that were given a piece's number.
    pub stored_types: FxHashSet<ConId>,
    pub wanted_types: FxHashSet<ConId>,
    pub numbered: Vec<Local>,
    pub switches: FxHashMap<FunctionId, Switch>,
    /// The switches on counters that need a default.
    open: FxHashSet<(Domain, Parameter)>,
    has_given_up_pieces: bool,
    /// The switches kept changing, so each gets a default and no more rounds.
    is_frozen: bool,
}

impl Escaped {
    pub fn begin_round(&mut self) {
        (self.stored_types, self.wanted_types, self.numbered, self.switches) = Default::default();
    }

    /// Whether some residual relies on which values this one program can compute.
    pub fn is_used(&self) -> bool {
        !self.switches.is_empty() || !self.pieces.is_empty()
    }

    pub fn is_open(&self, domain: Domain, parameter: Parameter) -> bool {
        self.is_frozen || self.open.contains(&(domain, parameter))
    }

    pub fn count(&self, domain: Domain) -> usize {
        match domain {
            Domain::Counters(program) => self.counters.get(&program).map_or(0, IndexSet::len),
            Domain::Pieces(family) => self.pieces.get(&family).map_or(0, IndexMap::len),
        }
    }

    /// The number that stands for a member at run time, and the member.
    pub fn member(&self, domain: Domain, at: usize) -> (i64, Value) {
        match domain {
            Domain::Counters(program) => {
                let counter = self.counters[&program][at];
                (counter, Value::int(counter).marked(Mark::Counter))
            }
            Domain::Pieces(family) => (at as i64, self.pieces[&family][at].clone()),
        }
    }

    /// Starts numbering the pieces that were both stored and wanted. Gives whether there are any.
    pub fn number_pieces(&mut self) -> bool {
        let before = self.pieces.len();
        for &family in self.stored_types.intersection(&self.wanted_types) {
            if !self.has_given_up_pieces {
                self.pieces.entry(family).or_default();
            }
        }
        self.pieces.len() > before
    }

    pub fn give_up_pieces(&mut self) {
        (self.pieces, self.has_given_up_pieces) = (FxHashMap::default(), true);
    }

    pub fn freeze(&mut self) {
        self.give_up_pieces();
        self.is_frozen = true;
    }

    /// Learns from a finished round, and gives whether what it assumed was true.
    pub fn check(
        &mut self,
        functions: &FxHashMap<FunctionId, &Function>,
        entry: FunctionId,
    ) -> bool {
        if self.is_frozen {
            return true;
        }
        let reaching = Reaching::new(functions, entry);
        let mut switches: Vec<_> =
            self.switches.iter().filter(|it| functions.contains_key(it.0)).collect();
        switches.sort_by_key(|(id, _)| **id);
        let (mut is_complete, mut is_sealed, mut on_pieces) = (true, true, Vec::new());
        for (&id, &Switch { domain, parameter, scrutinee, cases }) in switches {
            let (values, is_exact) = reaching.integers((id, scrutinee));
            let Domain::Counters(program) = domain else {
                is_complete &= self.count(domain) == cases;
                is_sealed &= is_exact;
                on_pieces.push((id, scrutinee));
                continue;
            };
            let members = self.counters.entry(program).or_default();
            let is_case = |value: &i64| members.get_index_of(value).is_some_and(|at| at < cases);
            is_complete &= values.iter().all(is_case)
                && (is_exact || !self.open.insert((domain, parameter)) && members.len() == cases);
            members.extend(values);
        }
        if !(is_sealed && reaching.are_only_matched_by(&self.numbered, &on_pieces)) {
            self.give_up_pieces();
            return false;
        }
        is_complete
    }
}
