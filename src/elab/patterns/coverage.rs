//! Building the decision tree for checked clauses, which finds the cases that they leave out.
//!
//! The first clause that is still in play chooses what to examine. A constructor gets no branch
//! when its indices cannot be those of the value, and a case that no clause covers is excused if
//! some value in it has an empty type.

use std::mem::discriminant;

use indexmap::IndexMap;

use crate::core::{
    Branch, Context, GlobalId, Known, Pattern, Possibility, Slot, Test, Tree, Value, ValueKind, Var,
};
use crate::elab::elaborator::Elaborator;
use crate::stack::grow;

/// How many missing cases are worked out.
pub const MAX_MISSING: usize = 64;

/// How many constructors deep a type is searched to show it empty.
const REFUTATION_DEPTH: usize = 5;

/// A clause: its patterns, and its arm unless it is `impossible`.
pub struct Clause<'p> {
    pub patterns: &'p [Pattern],
    pub arm: Option<usize>,
}

/// What is left of a clause at some place in the tree.
#[derive(Clone)]
struct Row<'p> {
    clause: usize,
    tests: Vec<(Slot, &'p Pattern)>,
}

/// A value in a slot.
#[derive(Clone)]
pub struct Held {
    var: Var,
    ty: Value,
    is_explicit: bool,
    /// The test that it has passed, and the slot of its first field.
    passed: Option<(Test, Slot)>,
}

impl Held {
    pub fn new(var: &Var, ty: &Value, is_explicit: bool) -> Self {
        Held { var: var.clone(), ty: ty.clone(), is_explicit, passed: None }
    }
}

struct Builder<'e, 'a, 'p> {
    elab: &'e Elaborator<'a>,
    clauses: &'p [Clause<'p>],
    subjects: usize,
    slots: Vec<Held>,
    missing: Vec<Vec<Pattern>>,
    /// How many missing cases there are, shown or not.
    gaps: usize,
}

impl Elaborator<'_> {
    /// The tree for some clauses, and patterns for the cases that they leave out.
    pub fn cover(&self, subjects: Vec<Held>, clauses: &[Clause]) -> (Tree, Vec<Vec<Pattern>>) {
        let mut builder = self.builder(subjects, clauses);
        let rows = clauses.iter().enumerate().map(|(clause, Clause { patterns, .. })| {
            let tests = patterns.iter().enumerate();
            Row { clause, tests: tests.filter(|(_, pattern)| pattern.test.is_some()).collect() }
        });
        let tree = builder.build(&rows.collect::<Vec<_>>());
        (tree, builder.missing)
    }

    /// A tree with no leaves, which shows that these values cannot all exist.
    pub fn refutation(&self, values: Vec<Held>) -> Option<Tree> {
        self.builder(values, &[]).refute_any()
    }

    fn builder<'e, 'p>(&'e self, slots: Vec<Held>, clauses: &'p [Clause]) -> Builder<'e, 'e, 'p> {
        Builder { elab: self, clauses, subjects: slots.len(), slots, missing: Vec::new(), gaps: 0 }
    }
}

impl<'p> Row<'p> {
    /// The pattern for a slot, if one switch can make both its test and another. When other patterns
    /// decide the type of a slot, two clauses may test it at different types.
    fn test_at(&self, context: &Context, slot: Slot, like: &Test) -> Option<&'p Pattern> {
        let is_alike = |test: &Test| {
            discriminant(test) == discriminant(like) && test.family(context) == like.family(context)
        };
        let (_, pattern) = self.tests.iter().find(|(at, _)| *at == slot)?;
        pattern.test.as_ref().is_some_and(is_alike).then_some(pattern)
    }

    /// This row in a branch, whose fields start at `first`.
    fn specialise(&self, context: &Context, slot: Slot, test: &Test, first: Slot) -> Row<'p> {
        let Some(passed) = self.test_at(context, slot, test) else { return self.clone() };
        let mut tests = Vec::new();
        for &(at, pattern) in &self.tests {
            match at == slot {
                true => tests.extend(
                    (first..).zip(&passed.fields).filter(|(_, field)| field.test.is_some()),
                ),
                false => tests.push((at, pattern)),
            }
        }
        Row { clause: self.clause, tests }
    }
}

impl<'p> Builder<'_, '_, 'p> {
    fn build(&mut self, rows: &[Row<'p>]) -> Tree {
        if !self.elab.machine.spend(20 + rows.len() as u64) {
            return Tree::Missing;
        }
        let is_spent = |row: &&Row| row.tests.is_empty() && self.clauses[row.clause].arm.is_none();
        let rows = &rows[rows.iter().take_while(is_spent).count()..];
        let Some(first) = rows.first() else { return self.gap() };
        match (self.next_test(first), self.clauses[first.clause].arm) {
            (Some((slot, test)), _) => grow(|| self.split(slot, test, rows)),
            // Its other patterns have matched, and yet the types of these are not theirs.
            (None, _) if !first.tests.is_empty() => grow(|| self.build(&rows[1..])),
            (None, Some(arm)) => self.leaf(arm, self.clauses[first.clause].patterns),
            (None, None) => self.gap(),
        }
    }

    /// The first test whose value is known to have the right type, with explicit ones first.
    fn next_test(&self, row: &Row<'p>) -> Option<(Slot, &'p Test)> {
        let machine = &self.elab.machine;
        let tests =
            || row.tests.iter().filter_map(|(slot, pattern)| Some((*slot, pattern.test.as_ref()?)));
        let is_ready = |(slot, test): &(Slot, &Test)| machine.suits(test, &self.slots[*slot].ty);
        let is_open = |(slot, _): &(Slot, &Test)| {
            let ty = machine.whnf(&self.slots[*slot].ty);
            ty.is_error() || !machine.is_canonical(&ty)
        };
        let is_explicit = |(slot, _): &(Slot, &Test)| self.slots[*slot].is_explicit;
        let ready = || tests().filter(is_ready);
        // An equation may show that a literal needs no other case.
        let is_literal = |(_, test): &(Slot, &Test)| !matches!(test, Test::Constructor(_));
        let refl = self.elab.context.known(Known::Refl).map(Test::Constructor);
        let equation = ready().find(|(_, test)| Some(*test) == refl.as_ref());
        let equation = equation.filter(|_| tests().any(|test| is_literal(&test)));
        equation
            .or_else(|| ready().find(is_explicit))
            .or_else(|| ready().next())
            .or_else(|| tests().find(is_open))
    }

    fn leaf(&self, arm: usize, patterns: &[Pattern]) -> Tree {
        let mut slots = Vec::new();
        let mut stack: Vec<(Slot, &Pattern)> = patterns.iter().enumerate().rev().collect();
        while let Some((slot, pattern)) = stack.pop() {
            slots.push(slot);
            let first = self.slots[slot].passed.as_ref().map_or(0, |(_, first)| *first);
            stack.extend(
                pattern.fields.iter().enumerate().rev().map(|(at, field)| (first + at, field)),
            );
        }
        Tree::Leaf { arm, slots }
    }

    fn split(&mut self, slot: Slot, first: &Test, rows: &[Row<'p>]) -> Tree {
        let mut groups: IndexMap<&Test, Vec<usize>> = IndexMap::new();
        let mut others = Vec::new();
        for (at, row) in rows.iter().enumerate() {
            match row
                .test_at(self.elab.context, slot, first)
                .and_then(|pattern| pattern.test.as_ref())
            {
                Some(test) => groups.entry(test).or_default().push(at),
                None => others.push(at),
            }
        }
        let mut branches: Vec<Branch> = Vec::new();
        for (test, group) in &groups {
            let is_written = group.iter().any(|&at| self.clauses[rows[at].clause].arm.is_some());
            let model = rows[group[0]].test_at(self.elab.context, slot, test);
            let mut chosen = [&group[..], &others].concat();
            chosen.sort_unstable();
            let chosen: Vec<&Row> = chosen.iter().map(|&at| &rows[at]).collect();
            branches.extend(self.branch(slot, test, model.filter(|_| is_written), &chosen));
        }
        let others: Vec<Row> = others.iter().map(|&at| rows[at].clone()).collect();
        let Test::Constructor(constructor) = first else {
            let is_decided =
                others.is_empty() && groups.keys().any(|test| self.is_known(slot, test));
            let default = (!is_decided).then(|| self.build(&others).into());
            branches.retain(|branch| !is_decided || self.is_known(slot, &branch.test));
            return Tree::Split { slot, branches, default };
        };
        let rest = self.siblings(*constructor).into_iter().map(Test::Constructor);
        let rest: Vec<Test> = rest.filter(|test| !groups.contains_key(test)).collect();
        let default = self.shared_default(slot, &rest, &others);
        if default.is_none() {
            let others: Vec<&Row> = others.iter().collect();
            branches.extend(rest.iter().filter_map(|test| self.branch(slot, test, None, &others)));
        }
        Tree::Split { slot, branches, default }
    }

    /// Whether the types have already decided that a slot holds a literal.
    fn is_known(&self, slot: Slot, test: &Test) -> bool {
        let machine = &self.elab.machine;
        let value = machine.whnf(&Value::var(&self.slots[slot].var));
        match (test, value.kind()) {
            (Test::Literal(literal), ValueKind::Literal(known)) => literal == known,
            (Test::Nat(number), _) => machine.numeral(&value) == Ok(*number),
            _ => false,
        }
    }

    fn siblings(&self, constructor: GlobalId) -> Vec<GlobalId> {
        let family = self.elab.family_of_constructor(constructor);
        let data = family.and_then(|family| self.elab.context.data(family));
        data.map_or_else(Vec::new, |data| data.constructors.clone())
    }

    /// One tree for all the constructors that no clause mentions, if they are several and if it
    /// is complete without knowing which of them it has.
    fn shared_default(&mut self, slot: Slot, rest: &[Test], rows: &[Row<'p>]) -> Option<Box<Tree>> {
        if rows.is_empty() {
            return None;
        }
        let is_possible = |test: &&Test| {
            self.entering(slot, test, None, |_, case| case == Possibility::Possible).0
        };
        rest.iter().filter(is_possible).nth(1)?;
        let (shown, gaps) = (self.missing.len(), self.gaps);
        let tree = self.build(rows);
        if self.gaps == gaps || gaps >= MAX_MISSING {
            return Some(tree.into());
        }
        self.missing.truncate(shown);
        self.gaps = gaps;
        None
    }

    /// `written` is a pattern that asks for this branch, which then stays even if an outer match
    /// has excluded it.
    fn branch(
        &mut self,
        slot: Slot,
        test: &Test,
        written: Option<&Pattern>,
        rows: &[&Row<'p>],
    ) -> Option<Branch> {
        let first = self.slots.len();
        let (tree, fields) = self.entering(slot, test, written, |builder, case| {
            let is_wanted =
                case == Possibility::Possible || case == Possibility::Excluded && written.is_some();
            let rows: Vec<Row> = rows
                .iter()
                .map(|row| row.specialise(builder.elab.context, slot, test, first))
                .collect();
            is_wanted.then(|| builder.build(&rows))
        });
        Some(Branch { test: test.clone(), fields, tree: tree? })
    }

    /// Runs `work` in the branch for a test, and also gives the variables for its fields.
    fn entering<T>(
        &mut self,
        slot: Slot,
        test: &Test,
        model: Option<&Pattern>,
        work: impl FnOnce(&mut Self, Possibility) -> T,
    ) -> (T, Vec<Var>) {
        let (machine, first) = (&self.elab.machine, self.slots.len());
        let mut fields = Vec::new();
        if let Test::Constructor(id) = *test {
            let params = self.elab.context[id].ty.telescope().0;
            let name = |at: usize| model.map_or(&params[at].var, |model| &model.fields[at].var);
            fields = (0..params.len()).map(|at| name(at).fresh()).collect();
            let types = machine.field_types(id, &fields).0.into_iter().zip(&fields).zip(&params);
            self.slots
                .extend(types.map(|((ty, var), param)| Held::new(var, &ty, param.is_explicit())));
        }
        let before = (machine.assumptions(), self.slots[slot].passed.clone());
        if before.1.is_none() || !fields.is_empty() {
            self.slots[slot].passed = Some((test.clone(), first));
        }
        let possibility =
            machine.assume(&self.slots[slot].var, &self.slots[slot].ty, test, &fields);
        let result = work(self, possibility);
        machine.restore(before.0);
        self.slots[slot].passed = before.1;
        self.slots.truncate(first);
        (result, fields)
    }

    /// What to do where no clause applies.
    fn gap(&mut self) -> Tree {
        if let Some(tree) = self.refute_any() {
            return tree;
        }
        self.gaps += 1;
        if self.missing.len() < MAX_MISSING {
            self.missing.push((0..self.subjects).map(|slot| self.known_of(slot)).collect());
        }
        Tree::Missing
    }

    fn known_of(&self, slot: Slot) -> Pattern {
        let (test, first) = self.slots[slot].passed.clone().unzip();
        let arity = match test {
            Some(Test::Constructor(id)) => self.elab.context.constructor(id).map_or(0, |c| c.arity),
            _ => 0,
        };
        let fields = first.into_iter().flat_map(|first| first..first + arity);
        Pattern {
            var: Var::named("_"),
            test,
            fields: grow(|| fields.map(|at| self.known_of(at)).collect()),
        }
    }

    fn refute_any(&mut self) -> Option<Tree> {
        let open: Vec<Slot> =
            (0..self.slots.len()).filter(|&at| self.slots[at].passed.is_none()).collect();
        let directly = open.iter().find_map(|&slot| self.refute(slot, &[], REFUTATION_DEPTH));
        // Two proofs may each be possible, though not both.
        let is_indexed = |slot: &Slot| {
            let ty = self.elab.machine.whnf(&self.slots[*slot].ty);
            self.slots[*slot].is_explicit
                && ty.as_global().is_some_and(|(_, indices)| !indices.is_empty())
        };
        let proofs: Vec<Slot> = open.iter().copied().filter(is_indexed).take(8).collect();
        directly.or_else(|| proofs.iter().find_map(|&slot| self.refute(slot, &proofs, 2)))
    }

    /// A tree with no leaves, which examines a slot and then its fields or some other slots.
    fn refute(&mut self, slot: Slot, others: &[Slot], depth: usize) -> Option<Tree> {
        let (elab, first) = (self.elab, self.slots.len());
        let family = elab.machine.whnf(&self.slots[slot].ty).as_global()?.0;
        let mut branches = Vec::new();
        for &constructor in
            &elab.context.data(family).filter(|_| depth > 0 && elab.machine.spend(1))?.constructors
        {
            let test = Test::Constructor(constructor);
            let (tree, fields) = self.entering(slot, &test, None, |builder, case| {
                let fields =
                    (first..builder.slots.len()).filter(|&at| builder.slots[at].is_explicit);
                let next: Vec<Slot> =
                    fields.chain(others.iter().copied().filter(|&at| at != slot)).collect();
                (case == Possibility::Possible)
                    .then(|| next.iter().find_map(|&at| builder.refute(at, &[], depth - 1)))
            });
            if let Some(tree) = tree {
                branches.push(Branch { test, fields, tree: tree? });
            }
        }
        Some(Tree::Split { slot, branches, default: None })
    }
}
