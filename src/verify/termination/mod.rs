//! Size-change termination (Lee, Jones and Ben-Amram, 2001).
//!
//! Each call gives a graph that says which arguments are no larger than, or smaller than, which
//! parameters. A group of functions terminates if every way round from one of them to itself,
//! when repeated, makes some parameter smaller.

mod shapes;

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::{FxHashMap, FxHashSet};

use super::totality::for_each_operand;
use crate::core::{Arg, Context, GlobalId, Known, Pattern, Term, TermKind, Test, Var};
use crate::diagnostic::Span;
use crate::stack::grow;
use shapes::Shapes;

/// How many graphs are composed before the check gives up.
const MAX_COMPOSITIONS: usize = 500_000;

/// How many steps comparing one argument with one pattern may take.
const MAX_COMPARISON: usize = 5_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Size {
    NoLarger,
    Smaller,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Graph {
    caller: GlobalId,
    callee: GlobalId,
    /// From a parameter of the caller to an argument of the callee.
    arcs: BTreeMap<(usize, usize), Size>,
}

impl Graph {
    fn then(&self, next: &Graph) -> Graph {
        let mut arcs = BTreeMap::new();
        for (&(from, via), &first) in &self.arcs {
            for (&(_, to), &second) in next.arcs.range((via, 0)..(via + 1, 0)) {
                let size = arcs.entry((from, to)).or_insert(Size::NoLarger);
                *size = first.max(second).max(*size);
            }
        }
        Graph { caller: self.caller, callee: next.callee, arcs }
    }

    fn may_repeat_for_ever(&self) -> bool {
        let shrinks =
            self.arcs.iter().any(|((from, to), size)| from == to && *size == Size::Smaller);
        self.caller == self.callee && !shrinks && self.then(self) == *self
    }
}

/// Checks a group of mutually recursive functions, in order of their ids. The error is a call on
/// a path that may go on for ever.
pub fn check(context: &Context, group: &[GlobalId]) -> Result<(), Option<Span>> {
    // Most recursion is on the patterns as they are written, and needs no look at their types.
    check_with(context, group, |_| Shapes::default())
        .or_else(|_| check_with(context, group, |id| Shapes::of(context, id).unwrap_or_default()))
}

fn check_with(
    context: &Context,
    group: &[GlobalId],
    shapes_of: impl Fn(GlobalId) -> Shapes,
) -> Result<(), Option<Span>> {
    let mut calls: FxHashMap<GlobalId, Vec<Graph>> = FxHashMap::default();
    let mut paths = VecDeque::new();
    for &caller in group {
        let shapes = &shapes_of(caller);
        let mut finder = Finder {
            context,
            group,
            caller,
            shapes,
            params: Vec::new(),
            opened: Default::default(),
            aliases: Default::default(),
            calls: Vec::new(),
        };
        for arm in context.function(caller).iter().flat_map(|function| &function.cases.arms) {
            finder.clause(&arm.patterns, &arm.body);
        }
        calls.insert(caller, finder.calls.iter().map(|(graph, _)| graph.clone()).collect());
        paths.extend(finder.calls);
    }
    // Every cycle passes through a call to an earlier or the same function, so only paths that
    // start at the target of such a call need be followed.
    let entries: FxHashSet<GlobalId> =
        paths.iter().filter(|(g, _)| g.callee <= g.caller).map(|(g, _)| g.callee).collect();
    paths.retain(|(graph, _)| entries.contains(&graph.caller));
    let (mut seen, mut compositions) = (FxHashSet::default(), 0);
    while let Some((path, span)) = paths.pop_front() {
        if path.may_repeat_for_ever() || compositions > MAX_COMPOSITIONS {
            return Err(span);
        }
        if seen.insert(path.clone()) {
            compositions += calls[&path.callee].len();
            paths.extend(calls[&path.callee].iter().map(|call| (path.then(call), span)));
        }
    }
    Ok(())
}

/// Finds the calls that one function makes within its group.
struct Finder<'t> {
    context: &'t Context,
    group: &'t [GlobalId],
    caller: GlobalId,
    shapes: &'t Shapes,
    /// The patterns of the clause in hand, and the variables of the lambdas that it starts with.
    params: Vec<(&'t Var, Option<&'t Pattern>)>,
    /// The patterns that variables, or else smaller parts of them, are known to match here.
    opened: FxHashMap<&'t Var, Vec<(&'t Pattern, Size)>>,
    /// The values of `let` variables.
    aliases: FxHashMap<&'t Var, &'t Term>,
    calls: Vec<(Graph, Option<Span>)>,
}

impl<'t> Finder<'t> {
    fn clause(&mut self, patterns: &'t [Pattern], mut body: &'t Term) {
        self.params = patterns.iter().map(|pattern| (&pattern.var, Some(pattern))).collect();
        while let TermKind::Lam(binder, inner) = body.kind() {
            self.params.push((&binder.var, None));
            body = inner;
        }
        self.arm(patterns, body, Vec::new());
    }

    /// Visits the body of an arm, and then forgets what is known of the variables in `opened`.
    fn arm(&mut self, patterns: &'t [Pattern], body: &'t Term, mut opened: Vec<&'t Var>) {
        let forced = patterns.first().and_then(|first| self.shapes.forced.get(&first.var));
        for (var, pattern) in forced.into_iter().flatten() {
            self.opened.entry(var).or_default().push((pattern, Size::NoLarger));
            opened.push(var);
        }
        self.visit(body, &mut FxHashSet::default());
        for var in opened {
            self.opened.entry(var).or_default().pop();
        }
    }

    fn visit(&mut self, term: &'t Term, seen: &mut FxHashSet<usize>) {
        if term.is_shared() && !seen.insert(term.address()) {
            return;
        }
        grow(|| match term.kind() {
            TermKind::Global(callee) => self.call(*callee, &[], None),
            TermKind::App(head, args, span) => {
                match head.kind() {
                    TermKind::Global(callee) => self.call(*callee, args, *span),
                    _ => self.visit(head, seen),
                }
                args.iter().for_each(|arg| self.visit(&arg.value, seen));
            }
            TermKind::Match(node) => {
                self.visit(&node.scrutinee, seen);
                for arm in &node.cases.arms {
                    let mut opened = Vec::new();
                    self.open(&node.scrutinee, &arm.patterns[0], &mut opened);
                    self.arm(&arm.patterns, &arm.body, opened);
                }
            }
            _ => {
                if let TermKind::Let(binder, value, _) = term.kind() {
                    self.aliases.insert(&binder.var, value);
                }
                for_each_operand(term, |operand| self.visit(operand, seen));
            }
        });
    }

    /// A term with `let` variables and `rewrite`s seen through.
    fn plain(&self, mut term: &'t Term) -> &'t Term {
        loop {
            term = match term.kind() {
                TermKind::Var(var) if self.aliases.contains_key(var) => self.aliases[var],
                TermKind::App(_, args, _)
                    if args.len() == 6
                        && term.head_global() == self.context.known(Known::Rewrite) =>
                {
                    &args[5].value
                }
                _ => return term,
            };
        }
    }

    /// A term without the projections round it, and how the term compares with that.
    fn record_of(&self, term: &'t Term) -> (&'t Term, Size) {
        let (mut term, mut size) = (self.plain(term), Size::NoLarger);
        while let Some(id) = term.head_global().filter(|&id| self.context.projected(id).is_some())
            && let [parameters @ .., record] = term.spine().1
            && self.context.function(id).is_some_and(|it| it.params.len() == parameters.len() + 1)
        {
            (term, size) = (self.plain(&record.value), Size::Smaller);
        }
        (term, size)
    }

    /// If a term calls a function whose results count as parts of it, that function. Otherwise the
    /// term itself.
    fn whole_of(&self, term: &'t Term) -> &'t Term {
        let (mut head, mut given) = (term, 0);
        while let TermKind::App(function, args, _) = head.kind() {
            (head, given) = (self.plain(function), given + args.len());
        }
        match head.kind() {
            TermKind::Var(var) if self.shapes.branching.get(var) >= Some(&given) => head,
            _ => term,
        }
    }

    /// Notes that a scrutinee matches a pattern.
    fn open(&mut self, scrutinee: &'t Term, pattern: &'t Pattern, opened: &mut Vec<&'t Var>) {
        let (scrutinee, size) = self.record_of(scrutinee);
        match (scrutinee.kind(), scrutinee.head_global()) {
            (TermKind::Var(var), _) => {
                self.opened.entry(var).or_default().push((pattern, size));
                opened.push(var);
            }
            (TermKind::App(_, args, _), Some(id))
                if pattern.test == Some(Test::Constructor(id)) && size == Size::NoLarger =>
            {
                for (arg, field) in args.iter().zip(&pattern.fields) {
                    grow(|| self.open(&arg.value, field, opened));
                }
            }
            _ => {}
        }
    }

    fn call(&mut self, callee: GlobalId, args: &'t [Arg], span: Option<Span>) {
        if self.group.binary_search(&callee).is_err() {
            return;
        }
        let mut arcs = BTreeMap::new();
        for (from, &(var, pattern)) in self.params.iter().enumerate() {
            for (to, arg) in args.iter().enumerate() {
                let size = self.compare(&arg.value, var, pattern, &mut { MAX_COMPARISON });
                arcs.extend(size.map(|size| ((from, to), size)));
            }
        }
        self.calls.push((Graph { caller: self.caller, callee, arcs }, span));
    }

    /// How a term compares with a variable, which may have matched a pattern.
    fn compare(
        &self,
        term: &'t Term,
        var: &Var,
        pattern: Option<&'t Pattern>,
        steps: &mut usize,
    ) -> Option<Size> {
        *steps = steps.checked_sub(1)?;
        let (term, size) = self.record_of(term);
        if matches!(term.kind(), TermKind::Var(same) if same == var) {
            return Some(size);
        }
        let mut best =
            pattern.and_then(|pattern| grow(|| self.compare_parts(term, pattern, steps)));
        for &(inner, part) in self.opened.get(var).into_iter().flatten() {
            let found = grow(|| self.compare(term, &inner.var, Some(inner), steps));
            best = best.max(found.map(|found| found.max(part)));
        }
        best.map(|best| best.max(size))
    }

    fn compare_parts(
        &self,
        term: &'t Term,
        pattern: &'t Pattern,
        steps: &mut usize,
    ) -> Option<Size> {
        let Some(Test::Constructor(id)) = pattern.test else { return None };
        let params = self.context[id].ty.telescope().0;
        let fields =
            || pattern.fields.iter().enumerate().filter(|(at, _)| params[*at].is_explicit());
        let args = term.spine().1;
        let is_zero = matches!(term.kind(), TermKind::Nat(0))
            || term.head_global() == self.context.known(Known::Zero);
        match self.context.as_known(id) {
            Some(Known::Zero) if is_zero => return Some(Size::NoLarger),
            Some(Known::Succ) if is_zero => return Some(Size::Smaller),
            Some(Known::Succ) if let TermKind::Nat(number) = term.kind() => {
                let succ = |pattern: &&Pattern| pattern.test == Some(Test::Constructor(id));
                let chain = std::iter::successors(Some(pattern), |pattern| pattern.fields.first());
                let least = chain.take_while(succ).count() as u64;
                return (*number <= least).then_some(if *number < least {
                    Size::Smaller
                } else {
                    Size::NoLarger
                });
            }
            _ => {}
        }
        let part = self.whole_of(term);
        if fields().any(|(_, field)| self.compare(part, &field.var, Some(field), steps).is_some()) {
            return Some(Size::Smaller);
        }
        if term.head_global() != Some(id) || args.len() != pattern.fields.len() {
            return None;
        }
        fields().try_fold(Size::NoLarger, |size, (at, field)| {
            Some(size.max(self.compare(&args[at].value, &field.var, Some(field), steps)?))
        })
    }
}
