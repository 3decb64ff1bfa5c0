//! Nested cases back to rows of nested patterns.

use cranelift_entity::SecondaryMap;

use crate::ir::*;

/// The most tests that one row spells out.
const MAX_TESTS: usize = 12;

/// One clause or arm.
#[derive(Clone)]
pub struct Row<'a> {
    /// What each examined atom is known to be. `None` is anything that no earlier row took.
    tests: Vec<(&'a Atom, Option<&'a Pattern>)>,
    pub statements: &'a [Statement],
    pub exit: &'a Exit,
}

/// How often a function mentions its variables and join points.
pub struct Counts {
    pub uses: SecondaryMap<Var, u32>,
    jumps: SecondaryMap<Label, usize>,
}

impl<'a> Row<'a> {
    pub fn new(statements: &'a [Statement], exit: &'a Exit) -> Self {
        Row { tests: Vec::new(), statements, exit }
    }

    pub fn test_of(&self, atom: &Atom) -> Option<Option<&'a Pattern>> {
        self.tests.iter().find(|(own, _)| *own == atom).map(|&(_, pattern)| pattern)
    }

    pub fn is_catch_all(&self) -> bool {
        self.tests.is_empty()
    }

    fn binds(&self, var: Var) -> bool {
        self.tests
            .iter()
            .any(|test| matches!(test.1, Some(Pattern::Con(_, fields)) if fields.contains(&var)))
    }

    fn jumps_to(&self, label: Label) -> bool {
        self.statements.is_empty() && matches!(self.exit, Exit::Jump(target, _) if *target == label)
    }
}

impl Counts {
    pub fn new(function: &Function) -> Self {
        let mut jumps = SecondaryMap::new();
        function.body.for_each_block(|block| {
            if let Exit::Jump(label, _) = block.exit {
                jumps[label] += 1;
            }
        });
        Counts { uses: function.use_counts(), jumps }
    }

    /// The rows for code that starts by examining subjects, or else that code as the one row.
    /// A join point that only serves for "none of these" becomes a last row that matches anything.
    pub fn rows<'a>(&self, code: Row<'a>, is_subject: &dyn Fn(&Case) -> bool) -> Vec<Row<'a>> {
        let mut rows = Vec::new();
        let [Statement::Join(Join { label, params, is_loop: false, body })] = code.statements
        else {
            self.expand(code, is_subject, &mut rows);
            return rows;
        };
        self.expand(Row::new(&[], code.exit), is_subject, &mut rows);
        let all = rows.len();
        let mut later = rows.iter().skip_while(|row| !row.jumps_to(*label));
        let overlaps =
            later.any(|row| !row.jumps_to(*label) && row.tests.iter().any(|it| it.1.is_none()));
        rows.retain(|row| !row.jumps_to(*label));
        if overlaps || !params.is_empty() || all - rows.len() != self.jumps[*label] {
            return vec![code];
        }
        rows.push(Row::new(&body.statements, &body.exit));
        rows
    }

    fn expand<'a>(
        &self,
        row: Row<'a>,
        is_subject: &dyn Fn(&Case) -> bool,
        rows: &mut Vec<Row<'a>>,
    ) {
        let ([], Exit::Case(case)) = (row.statements, row.exit) else { return rows.push(row) };
        let is_field =
            case.scrutinee.as_var().is_some_and(|var| row.binds(var)) && self.is_only_matched(case);
        if row.tests.len() == MAX_TESTS || !(is_field || is_subject(case)) {
            return rows.push(row);
        }
        let arms = case.arms.iter().map(|arm| (Some(&arm.pattern), &arm.body));
        for (pattern, body) in arms.chain(case.default.as_deref().map(|body| (None, body))) {
            if *body != Block::default() {
                let tests = [&row.tests[..], &[(&case.scrutinee, pattern)]].concat();
                self.expand(
                    Row { tests, statements: &body.statements, exit: &body.exit },
                    is_subject,
                    rows,
                );
            }
        }
    }

    /// Whether a pattern can take the place of the scrutinee's name. A `Bool` is left to `if`.
    pub fn is_only_matched(&self, case: &Case) -> bool {
        let is_truth =
            |arm: &Arm| matches!(arm.pattern, Pattern::Con(ConId::TRUE | ConId::FALSE, _));
        case.scrutinee.as_var().is_some_and(|var| self.uses[var] == 1)
            && !case.arms.iter().any(is_truth)
    }
}
