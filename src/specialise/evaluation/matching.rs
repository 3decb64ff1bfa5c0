//! Matching a value, at compile time where its constructor is known.

use indexmap::IndexMap;

use super::closed::arm_for;
use super::code::{Edge, Sink};
use super::walk::{Scope, Site};
use crate::ir::*;
use crate::specialise::analysis::function::only_passes_on;
use crate::specialise::values::sum::{Variant, is_worth_a_sum};
use crate::specialise::values::value::{Head, Value};
use crate::specialise::{Specialiser, Step};
use crate::stack;

impl<'p> Specialiser<'_, 'p> {
    /// Whether the rest of a block only passes a variable to a function that matches it.
    pub fn only_matches(&self, var: Var, rest: &[Statement], exit: &Exit) -> bool {
        let call = match (rest, exit) {
            ([], Exit::TailCall(call)) => call,
            ([Statement::Let(_, Expr::Call(call))], Exit::Return(_)) => call,
            _ => return false,
        };
        call.function().is_some_and(|&callee| {
            let mut params = self.facts.function(callee).params.iter().zip(&call.args);
            params.any(|(param, arg)| {
                *arg == Atom::Var(var)
                    && !self.facts.uses.dependence.arms((callee, param.var)).is_empty()
            })
        })
    }

    /// Makes a call whose result is matched at once. Where each of its paths knows its
    /// constructor, only those that go on alike are joined, so no tag is built and tested.
    pub fn call_and_match(
        &mut self,
        scope: &mut Scope,
        (var, call): (Var, &'p Call),
        (rest, exit): (&'p [Statement], &'p Exit),
        sink: Sink,
    ) -> Step {
        let (site, level, results) =
            (self.site_for(scope, var), self.code.level(), self.code.open_sink());
        self.on_each_path(
            |this, sink| this.start(scope, call, site, sink),
            &mut |this, result| {
                if result.head() == Some(Head::Sum) {
                    this.split(&result, site, &mut |this, result| this.deliver(results, result))
                } else {
                    this.deliver(results, result)
                }
            },
        )?;
        let mut arrivals = self.code.close_sink();
        let groups = self.group_by_arm(std::mem::take(&mut arrivals.edges), exit, site);
        let is_one_group = groups.len() == 1;
        for edges in groups {
            let Some(values) = self.join(arrivals.with_edges(edges), &[site]) else { continue };
            self.code.restore_level(if is_one_group {
                level
            } else {
                self.code.level().max(level + 1)
            });
            self.notice_counters(scope, (var, call), &values[0]);
            self.assign(scope, var, values[0].clone());
            stack::grow(|| self.walk_statements(scope, rest, exit, sink))?;
        }
        Ok(())
    }

    fn group_by_arm(&self, edges: Vec<Edge>, exit: &'p Exit, site: Site) -> Vec<Vec<Edge>> {
        let values: Vec<Value> = edges.iter().map(|edge| edge.values[0].clone()).collect();
        if values.len() < 2 || site.is_producing() || values.iter().any(|it| it.con().is_none()) {
            return vec![edges];
        }
        let holds_structure = is_worth_a_sum(self.facts, &values);
        let mut groups = IndexMap::<_, Vec<Edge>>::new();
        for (number, (edge, value)) in edges.into_iter().zip(&values).enumerate() {
            let Exit::Case(case) = exit else {
                let variant = Variant::of(self.facts, value).filter(|_| holds_structure);
                groups.entry((std::ptr::null(), variant, None)).or_default().push(edge);
                continue;
            };
            let Some((fields, body)) = arm_for(case, value) else { continue };
            let selector = value.con().and_then(|con| fields.get(self.facts.selector(con)?));
            let variant = match selector {
                Some(&field) if self.facts[site.caller].compared.contains(field) => {
                    Variant::finest(self.facts, value)
                }
                _ => Variant::of(self.facts, value).filter(|_| holds_structure),
            };
            // An arm that only passes the value on costs nothing to copy.
            let is_empty = only_passes_on(body);
            let key = (std::ptr::from_ref(body), variant, is_empty.then_some(number));
            groups.entry(key).or_default().push(edge);
        }
        groups.into_values().collect()
    }

    pub fn select(
        &mut self,
        scope: &mut Scope,
        case: &'p Case,
        scrutinee: &Value,
        sink: Sink,
    ) -> Step {
        if let Some(node) = scrutinee.as_node().filter(|node| !matches!(node.head, Head::Delay(_)))
        {
            node.touched.set(Some(self.work));
        }
        match scrutinee.head() {
            Some(Head::Delay(_)) => match self.force(scrutinee.clone(), scope.site)? {
                Some(forced) => self.select(scope, case, &forced, sink),
                None => Ok(()),
            },
            Some(Head::Sum | Head::Choice | Head::Producer(_))
                if scrutinee.is_known() || scope.site.is_producing() =>
            {
                // An arm that mentions the scrutinee again knows which alternative it is.
                let var = case.scrutinee.as_var().expect("a constant has no alternatives");
                let whole = self.get(scope, &case.scrutinee);
                self.split(scrutinee, scope.site, &mut |this, alternative| {
                    this.assign(scope, var, alternative.clone());
                    this.select(scope, case, &alternative, sink)
                })?;
                self.assign(scope, var, whole);
                Ok(())
            }
            _ if scrutinee.is_known() || scrutinee.is_closed() => {
                self.decided += 1;
                self.note_tested(std::slice::from_ref(scrutinee));
                // No arm fits only in code that its types make unreachable.
                let Some((fields, body)) = arm_for(case, scrutinee) else { return Ok(()) };
                for (&field, part) in fields.iter().zip(scrutinee.parts()) {
                    self.assign(scope, field, part);
                }
                self.walk(scope, body, sink)
            }
            _ => self.branch(scope, case, scrutinee, sink),
        }
    }

    /// Writes a case on a dynamic value, and specialises each of its arms.
    fn branch(&mut self, scope: &mut Scope, case: &'p Case, scrutinee: &Value, sink: Sink) -> Step {
        self.carriers.note_raw_match(scope.site.caller, &case.scrutinee);
        let scrutinee = self.reify(scrutinee)?;
        let mut patterns: Vec<_> = case.arms.iter().map(|arm| Some(arm.pattern.clone())).collect();
        let mut arms = Vec::new();
        for (pattern, arm) in patterns.iter_mut().zip(&case.arms) {
            let mut bindings = Vec::new();
            if let Some(Pattern::Con(_, fields)) = pattern {
                for field in fields {
                    let residual = self.code.fresh();
                    bindings.push((std::mem::replace(field, residual), residual));
                }
            }
            arms.push((bindings, &arm.body));
        }
        if let Some(default) = &case.default {
            patterns.push(None);
            arms.push((Vec::new(), default));
        }
        let ways_on = arms.iter().filter(|(_, body)| !self.facts.fails_at_once(body)).count();
        let blocks = self.code.branch(scrutinee, patterns, ways_on);
        for (block, (bindings, body)) in blocks.into_iter().zip(arms) {
            self.code.switch_to(block);
            for (field, residual) in bindings {
                self.assign(scope, field, residual.into());
            }
            match self.cut_at(scope, None, Some(body)) {
                Some(cut) => self.enter_cut(scope, cut, sink)?,
                None => self.walk(scope, body, sink)?,
            }
        }
        Ok(())
    }
}
