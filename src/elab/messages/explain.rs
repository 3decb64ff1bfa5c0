//! `explain PATTERN => "message"`: a library's own words for a failed goal or a mismatch.

use crate::core::{Arg, Head, Known, MetaId, Name, Term, Value, ValueKind, Vars};
use crate::diagnostic::Span;
use crate::elab::elaborator::{Elaborator, Purpose, meta_term};
use crate::elab::inference::unify::Progress;

pub struct Explanation {
    /// The pattern, as the result of a function type whose parameters are its variables.
    pub pattern: Term,
    pub message: Name,
}

impl Elaborator<'_> {
    /// What a library says about a goal that could not be proved.
    pub fn explain_goal(&mut self, goal: &Value, span: Span) -> Option<String> {
        self.explain(&[goal], span, |_, pattern| Some(vec![(pattern.clone(), goal.clone())]))
    }

    /// What a library says about finding one value where another was expected.
    pub fn explain_mismatch(
        &mut self,
        found: &Value,
        expected: &Value,
        span: Span,
    ) -> Option<String> {
        if self.names.namespace.explanations.is_empty() {
            return None;
        }
        let sort = self.type_of_value(found).or_else(|| self.type_of_value(expected))?;
        self.explain(&[found, expected, &sort], span, |elab, pattern| {
            let (_, [ty, left, right]) = pattern.as_global()? else { return None };
            let pairs = [(ty, &sort), (left, found), (right, expected)];
            let pairs = pairs.map(|(pattern, value)| (pattern.value.clone(), value.clone()));
            (elab.known_family(pattern) == Some(Known::Equal)).then(|| pairs.to_vec())
        })
    }

    /// The first explanation whose pattern, taken apart by `pairs`, matches.
    fn explain(
        &mut self,
        subjects: &[&Value],
        span: Span,
        pairs: impl Fn(&Self, &Value) -> Option<Vec<(Value, Value)>>,
    ) -> Option<String> {
        let vars = self.vars_of(subjects);
        self.names.namespace.explanations.iter().find_map(|explanation| {
            let checkpoint = self.machine.checkpoint();
            let first = MetaId(self.origins.len() as u32);
            let mut pattern = self.machine.force(&self.machine.value(&explanation.pattern));
            let mut holes = Vec::new();
            while let Some(pi) = pattern.as_pi().filter(|pi| !pi.binder.is_explicit()) {
                let meta = self.new_meta(&vars, pi.domain.clone(), Purpose::Blank, span);
                let value = self.machine.value(&meta_term(meta));
                holes.push((format!("{{{}}}", pi.binder.var.name()), value.clone()));
                pattern = self.machine.instantiate(pi, value);
            }
            let mut progress = Progress::default();
            let matches = pairs(self, &pattern).is_some_and(|pairs| {
                pairs
                    .iter()
                    .all(|(pattern, value)| self.equate(pattern, value, &mut progress).is_ok())
            }) && self.retry(&mut progress)
                && progress.postponed.is_empty()
                && progress.solved.iter().all(|&meta| meta >= first);
            let fill = |text: String, (hole, value): &(String, Value)| {
                text.replace(hole, &self.show(value))
            };
            let message = matches.then(|| holes.iter().fold(explanation.message.to_string(), fill));
            self.machine.roll_back(checkpoint);
            message
        })
    }

    /// A scope that holds all that some values, or the unknowns in them, may mention.
    fn vars_of(&self, values: &[&Value]) -> Vars {
        let mut all = Vec::new();
        for value in values {
            let mentions = self.machine.mentions(&self.machine.quote(value));
            all.extend(mentions.vars);
            for meta in mentions.unsolved {
                all.extend(self.machine.meta_scope(meta).iter().cloned());
            }
        }
        all.sort_by_key(|var| var.serial());
        all.dedup();
        all.iter().fold(Vars::default(), |vars, var| vars.push(var))
    }

    /// The type of a value, where its head tells.
    pub fn type_of_value(&self, value: &Value) -> Option<Value> {
        let machine = &self.machine;
        let value = machine.resolve(value);
        let (mut ty, args) = match value.kind() {
            ValueKind::Set | ValueKind::Pi(_) => return Some(Value::set()),
            ValueKind::Nat(_) => return Some(machine.known(Known::Nat)),
            ValueKind::Literal(literal) => return Some(machine.known(Known::of_literal(literal))),
            ValueKind::Fin(_, bound) => {
                let bound = [Arg::explicit(bound.clone())];
                return Some(machine.apply(&machine.known(Known::Fin), &bound));
            }
            ValueKind::App(Head::Var(var), args) => (self.bindings.get(var)?.ty.clone(), args),
            ValueKind::App(Head::Global(id), args) => (machine.type_of(*id), args),
            ValueKind::App(Head::Meta(meta, env), args) if env.is_empty() => {
                (machine.meta_type(*meta), args)
            }
            _ => return None,
        };
        for arg in args {
            ty = machine.instantiate(machine.whnf(&ty).as_pi()?, arg.value.clone());
        }
        Some(ty)
    }

    pub fn is_set(&self, ty: &Value) -> bool {
        matches!(self.machine.whnf(ty).kind(), ValueKind::Set)
    }
}
