//! Building the members of a [carrier](crate::specialise::memo::carriers), and switching on them.

use super::code::{Point, Sink};
use super::walk::{Scope, Site};
use crate::ir::*;
use crate::specialise::analysis::cuts::Ending;
use crate::specialise::memo::carriers::CutId;
use crate::specialise::memo::residual::{Job, Request};
use crate::specialise::values::instantiate::instantiate;
use crate::specialise::values::skeleton::Skeleton;
use crate::specialise::values::template::Templates;
use crate::specialise::values::value::{Head, Value};
use crate::specialise::{Abort, Specialiser, Step};
use crate::stack;

/// One hole of one member of a carrier.
pub type MemberHole = (ConId, usize, usize);

impl<'p> Specialiser<'_, 'p> {
    /// The run-time fields of a constructor.
    pub fn fields_of(&mut self, con: ConId, fields: Vec<Value>, place: Point) -> Step<Vec<Atom>> {
        let Some(carrier) = self.carriers.active.get_mut(&con) else {
            self.carriers.consider(self.facts, con, &fields);
            return self.reify_all_at(&fields, place);
        };
        let mut templates = Templates::new(self.facts, self.skeletons);
        let (number, leaves, has_changed) = carrier.member_for(fields.clone(), &mut templates);
        if carrier.members.len() as u64 > self.budgets.variants {
            return Err(Abort::Overrun);
        }
        self.is_void |= has_changed;
        let used = leaves.into_iter().zip(&carrier.members[number].is_used).filter(|it| *it.1);
        let items: Vec<_> = used.map(|(leaf, _)| leaf).collect();
        let packed = carrier.packed_fields.clone();

        let mut items = self.reify_all_at(&items, place)?;
        items.insert(0, Atom::int(number as i64));
        items.resize(items.len().max(packed.len()).max(2), Atom::Erased);
        while items.len() > packed.len() {
            let pair = items.split_off(items.len() - 2);
            items.push(Atom::Var(self.code.emit_at(place, Expr::Construct(ConId::PAIR, pair))));
        }
        let field = |(at, field)| match packed.binary_search(&at) {
            Ok(slot) => Ok(items[slot].clone()),
            Err(_) => self.reify_at(field, place),
        };
        fields.iter().enumerate().map(field).collect()
    }

    /// The cut that begins here, if its constructor is known only at run time. It begins at an
    /// `arm`, or else with the `rest` of a block.
    pub fn cut_at(
        &self,
        scope: &Scope,
        exit: Option<(&Exit, usize)>,
        arm: Option<&Block>,
    ) -> Option<CutId> {
        let mut cuts = self.carriers.cuts_of(scope.site.caller);
        let (id, cut) = cuts.find(|(_, cut)| match (cut.arm, arm, exit) {
            (Some(own), Some(arm), _) => std::ptr::eq(own, arm),
            (None, _, Some((exit, rest))) => {
                std::ptr::eq(cut.exit, exit) && cut.statements.len() == rest
            }
            _ => false,
        })?;
        let value = self.get(scope, &Atom::Var(cut.var));
        (arm.is_some() || !value.is_known() && !value.is_closed()).then_some(id)
    }

    /// Runs a cut through a function that all its uses share, or else in place.
    pub fn enter_cut(&mut self, scope: &mut Scope, id: CutId, sink: Sink) -> Step {
        let cut = self.carriers.cuts[id].clone();
        let whole = self.reify(&self.get(scope, &Atom::Var(cut.var)))?;
        if cut.ending == Ending::Mixed {
            return self.switch_on_members(scope, id, whole, sink);
        }
        let mut values = vec![whole.into()];
        values.extend(cut.free.iter().map(|&var| self.get(scope, &Atom::Var(var))));
        values.extend(self.facts.function(cut.function).is_action().then(|| Atom::Token.into()));
        let code = values.iter().map(|value| match value.is_program(self.facts) {
            true => self.skeletons.skeleton(value),
            false => Skeleton::HOLE,
        });
        let code: Vec<_> = code.collect();
        let (job, code) = (Job::Cut(cut.function, id), self.skeletons.tuple(code));
        let request = Request { job, code, state: values.into(), site: scope.site, bound: None };
        let Ending::Jumps(label) = cut.ending else { return self.call_residual(&request, sink) };
        match self.gather(scope.site, |this, sink| this.call_residual(&request, sink))? {
            Some(result) => self.jump(scope, label, vec![result], sink),
            None => Ok(()),
        }
    }

    /// Writes the body of that function.
    pub fn write_cut(&mut self, id: CutId, args: Vec<Value>, site: Site) -> Step {
        let cut = self.carriers.cuts[id].clone();
        let mut scope = self.scope(cut.function, site);
        if let Ending::Jumps(label) = cut.ending {
            scope.result_label = Some(label);
        }
        for (&var, arg) in cut.free.iter().zip(&args[1..]) {
            self.assign(&mut scope, var, arg.clone());
        }
        let whole = self.reify(&args[0])?;
        self.switch_on_members(&mut scope, id, whole, Sink::RETURN)
    }

    /// The cases may build more members, which get cases too.
    fn switch_on_members(&mut self, scope: &mut Scope, id: CutId, whole: Atom, sink: Sink) -> Step {
        let cut = self.carriers.cuts[id].clone();
        let (con, unknown) = (cut.con, self.get(scope, &Atom::Var(cut.var)));
        let fields = self.take_apart(
            whole.clone(),
            con,
            self.facts.program.constructors[con].arity as usize,
        );
        let packed = self.carriers.active[&con].packed_fields.iter();
        let mut slots: Vec<Var> = packed.map(|&at| fields[at]).collect();
        self.unpack(&mut slots, 2);

        let members = |this: &Self, first| {
            let numbers = first..this.carriers.active[&con].members.len();
            numbers.map(|number| (number as i64, number)).collect()
        };
        let cases = self.growing_switch(&Atom::Var(slots[0]), members, |this, number| {
            let parts = this.member_fields(con, number, slots.clone());
            let member = this.build(Head::Con(con), parts, scope.site.maker());
            if let Some(node) = member.as_node().filter(|node| !node.is_closed) {
                node.var.set(whole.as_var());
            }
            this.assign(scope, cut.var, member);
            stack::grow(|| this.walk_statements(scope, cut.statements, cut.exit, sink))
        })?;
        self.assign(scope, cut.var, unknown);
        let carrier = self.carriers.active.get_mut(&con).expect("it has a cut");
        carrier.fewest_cases = Some(carrier.fewest_cases.map_or(cases, |fewest| fewest.min(cases)));
        Ok(())
    }

    /// What is known of a member's fields, with the leaves that are packed in `slots`.
    fn member_fields(&mut self, con: ConId, number: usize, mut slots: Vec<Var>) -> Vec<Value> {
        let member = &self.carriers.active[&con].members[number];
        let (template, is_used) = (member.template.clone(), member.is_used.clone());
        self.unpack(&mut slots, 1 + is_used.iter().filter(|&&it| it).count());
        let (mut leaves, mut holes) = (slots.into_iter().skip(1), is_used.into_iter().enumerate());
        let (fields, _) =
            instantiate(self.facts, &mut self.code, &template, &[], &mut |code, _| {
                let (hole, is_used) = holes.next().unwrap_or_default();
                let packed = is_used.then(|| leaves.next()).flatten();
                let var = packed.unwrap_or_else(|| code.fresh());
                code.unpacked.extend((!is_used).then_some((var, (con, number, hole))));
                var.into()
            });
        fields
    }

    /// Notes that a cut needs a leaf that was left out of a member.
    pub fn use_member_hole(&mut self, (con, number, hole): MemberHole) {
        self.is_void = true;
        let member = self.carriers.active.get_mut(&con).map(|carrier| &mut carrier.members[number]);
        if let Some(is_used) = member.and_then(|member| member.is_used.get_mut(hole)) {
            *is_used = true;
        }
    }

    /// Takes nested pairs out of the last slot, until there are enough slots.
    fn unpack(&mut self, slots: &mut Vec<Var>, count: usize) {
        while slots.len() < count
            && let Some(last) = slots.pop()
        {
            slots.extend(self.take_apart(Atom::Var(last), ConId::PAIR, 2));
        }
    }

    fn take_apart(&mut self, whole: Atom, con: ConId, arity: usize) -> Vec<Var> {
        let fields: Vec<Var> = (0..arity).map(|_| self.code.fresh()).collect();
        let blocks = self.code.branch(whole, vec![Some(Pattern::Con(con, fields.clone()))], 1);
        self.code.switch_to(blocks[0]);
        fields
    }
}
