//! Constructors that carry pieces of the program into run-time data, as the textbook's
//! `Closure params body env` does.
//!
//! Each such *carrier* is split into *members*, one for each piece and shape that it is made with:
//! Mogensen's constructor specialisation. At run time a member holds its number and the leaves that
//! are ever used, in place of the pieces. One with nothing known is the constructor as written.

use std::collections::{BTreeMap, BTreeSet};

use cranelift_entity::{EntitySet, PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::ir::{Atom, ConId, Expr, FunctionId};
use crate::specialise::analysis::cuts::{Cut, matches};
use crate::specialise::analysis::facts::Facts;
use crate::specialise::analysis::function::lets;
use crate::specialise::policy::limits::MEMBER_VERSIONS;
use crate::specialise::values::generalise::Shapes;
use crate::specialise::values::heap::State;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::template::Templates;
use crate::specialise::values::value::Value;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct CutId(u32);
entity_impl!(CutId);

#[derive(Default)]
pub struct Carriers<'p> {
    /// The constructors that have been built around pieces of the program, and at which fields.
    candidates: BTreeMap<ConId, BTreeSet<usize>>,
    pub active: FxHashMap<ConId, Carrier>,
    pub cuts: PrimaryMap<CutId, Cut<'p>>,
    cuts_of: FxHashMap<FunctionId, Vec<CutId>>,
    /// The functions that build a carrier or have a cut, none of which may be left as written.
    pub users: EntitySet<FunctionId>,
    is_given_up: bool,
    /// Some code read the packed fields of a member as if they were the source's.
    is_misread: bool,
}

pub struct Carrier {
    pieces: BTreeSet<usize>,
    /// The fields that hold a member's number and leaves. The others are as the source has them.
    pub packed_fields: Vec<usize>,
    pub members: Vec<Member>,
    by_code: FxHashMap<Skeleton, Vec<usize>>,
    /// The fewest members that any switch of this round had cases for.
    pub fewest_cases: Option<usize>,
}

pub struct Member {
    code: Skeleton,
    pub template: State,
    /// For each hole, whether any cut needs it.
    pub is_used: Vec<bool>,
    is_built: bool,
}

impl<'p> Carriers<'p> {
    pub fn cuts_of(&self, function: FunctionId) -> impl Iterator<Item = (CutId, &Cut<'p>)> {
        self.cuts_of.get(&function).into_iter().flatten().map(|&id| (id, &self.cuts[id]))
    }

    /// Notes a constructor that is being built at run time.
    pub fn consider(&mut self, facts: &Facts, con: ConId, fields: &[Value]) {
        if facts.can_carry(con) {
            let is_piece = |at: &usize| fields[*at].is_marked() && fields[*at].has_syntax(facts);
            for at in (0..fields.len()).filter(is_piece) {
                self.candidates.entry(con).or_default().insert(at);
            }
        }
    }

    /// Splits each candidate whose pieces go on to an interpreter. Gives whether there was any.
    pub fn activate(&mut self, facts: &Facts<'p>) -> bool {
        if self.candidates.is_empty() {
            return false;
        }
        let (before, functions) = (self.active.len(), facts.program.reachable());
        // A constructor that is never built has no members, and so its cuts go too.
        let flow = &facts.uses.dependence;
        for ((id, _), con, fields) in flow.all_arms() {
            if facts.can_carry(con) {
                for at in (0..fields.len()).filter(|&at| facts[id].interpreted.contains(fields[at]))
                {
                    self.candidates.entry(con).or_default().insert(at);
                }
            }
        }
        for (con, pieces) in std::mem::take(&mut self.candidates) {
            if self.is_given_up || self.active.contains_key(&con) {
                continue;
            }
            let found = functions.iter().map(|&id| matches(facts.program, id, con, &pieces));
            let (cuts, plain): (Vec<_>, Vec<_>) =
                found.map(|it| (it.cuts, it.plain_fields)).unzip();
            let interprets = |cut: &Cut| facts[cut.function].interprets();
            if !cuts.iter().flatten().any(interprets) {
                continue;
            }
            for cut in cuts.into_iter().flatten() {
                self.users.insert(cut.function);
                self.cuts_of.entry(cut.function).or_default().push(self.cuts.push(cut));
            }
            self.users.extend(functions.iter().copied().filter(|&id| builds(facts, id, con)));
            let fields = 0..facts.program.constructors[con].arity as usize;
            let packed_fields =
                fields.filter(|at| !plain.iter().any(|it| it.contains(at))).collect();
            let (members, by_code, fewest_cases) = Default::default();
            self.active
                .insert(con, Carrier { pieces, packed_fields, members, by_code, fewest_cases });
        }
        self.active.len() > before
    }

    /// Notes a run-time `case`. One on a record that a cut should have made known is wrong.
    pub fn note_raw_match(&mut self, function: FunctionId, scrutinee: &Atom) {
        let is_missed = |(_, cut): (_, &Cut)| cut.arm.is_none() && *scrutinee == Atom::Var(cut.var);
        self.is_misread = self.is_misread || self.cuts_of(function).any(is_missed);
    }

    /// Leaves every constructor as it is written, from the next round on.
    pub fn give_up(&mut self) {
        *self = Carriers { is_given_up: true, ..Carriers::default() };
    }

    pub fn begin_round(&mut self) {
        self.candidates.clear();
        for carrier in self.active.values_mut() {
            carrier.fewest_cases = None;
            carrier.members.iter_mut().for_each(|member| member.is_built = false);
        }
    }

    /// Whether each switch of a finished round had a case for just the members that it built.
    pub fn check(&mut self) -> bool {
        if self.is_misread {
            self.give_up();
            return false;
        }
        let is_short = |it: &Carrier| it.fewest_cases.is_some_and(|cases| cases < it.members.len());
        if self.active.values().any(is_short) {
            return false;
        }
        let mut is_exact = true;
        for carrier in
            self.active.values_mut().filter(|it| it.members.iter().any(|it| !it.is_built))
        {
            carrier.members.retain(|member| member.is_built);
            carrier.by_code.clear();
            for (number, member) in carrier.members.iter().enumerate() {
                carrier.by_code.entry(member.code).or_default().push(number);
            }
            is_exact = false;
        }
        is_exact
    }
}

impl Carrier {
    /// The member that these fields make and what is in its holes, and whether an older member had
    /// to change for them.
    pub fn member_for(
        &mut self,
        mut fields: Vec<Value>,
        templates: &mut Templates,
    ) -> (usize, Vec<Value>, bool) {
        let mut code = Vec::new();
        for &at in &self.pieces {
            fields[at] = fields[at].clone().quoted();
            code.push(templates.skeletons.exact(&fields[at]));
        }
        let (code, state) = (templates.skeletons.tuple(code), State::from(fields));
        let (number, has_changed) = self.version_for(code, &state, templates);
        let member = &mut self.members[number];
        let leaves =
            templates.leaves(&member.template.values, &state.values).expect("it was made to fit");
        member.is_used.resize(leaves.len(), false);
        member.is_built = true;
        (number, leaves, has_changed)
    }

    fn version_for(
        &mut self,
        code: Skeleton,
        state: &State,
        templates: &mut Templates,
    ) -> (usize, bool) {
        let versions = self.by_code.entry(code).or_default();
        let fits = |&number: &usize| {
            templates
                .fit(&self.members[number].template, state)
                .is_some_and(|it| !it.hides_structure)
        };
        if let Some(number) = versions.iter().copied().find(fits) {
            return (number, false);
        }
        for (nth, &number) in (1..).zip(versions.iter()) {
            let member = &mut self.members[number];
            let general = templates.generalise(&member.template, state, Shapes::ALL_INSPECTED);
            if !general.loses_shape || nth == MEMBER_VERSIONS {
                (member.template, member.is_used) = (general.template, Vec::new());
                return (number, true);
            }
        }
        let template = templates.generalise(state, state, Shapes::ALL_INSPECTED).template;
        versions.push(self.members.len());
        self.members.push(Member { code, template, is_used: Vec::new(), is_built: false });
        (self.members.len() - 1, false)
    }
}

fn builds(facts: &Facts, function: FunctionId, con: ConId) -> bool {
    let is_it = |expr: &&Expr| matches!(expr, Expr::Construct(own, _) if *own == con);
    lets(&facts.function(function).body).iter().any(is_it)
}
