//! `:search`, over the names in scope and every built-in module.

use rustc_hash::FxHashMap;

use super::{Outcome, Session};
use crate::core::{GlobalId, Term, TermKind, Var, Visibility};
use crate::driver::{self, Refused};

/// How many results are listed.
const SHOWN: usize = 30;

/// How many pairs of subterms one comparison may look at.
const EFFORT: usize = 2000;

impl Session<'_> {
    pub(super) fn search(&mut self, text: &str) -> Outcome {
        let quoted = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let is_word = !text.contains([' ', '(']) && (!text.contains("->") || text == "->");
        let spelling = quoted.or(is_word.then_some(text)).map(str::to_lowercase);
        // A word may be meant as a type as well, if it names one.
        let in_scope = self.scope();
        let is_type = match spelling {
            Some(_) => in_scope.iter().any(|(name, id)| &**name == text && self.is_type(*id)),
            None => true,
        };
        let wanted = if is_type { Some(self.query(text)?) } else { None };
        let candidates = self.candidates();
        let context = &self.compiler.world.modules.context;
        let mut found: Vec<_> = (candidates.into_iter())
            .filter_map(|id| {
                let name = context[id].name.to_lowercase();
                let by_name = spelling.as_ref().filter(|part| name.contains(*part));
                let by_name = by_name.map(|part| Fit::Name { is_partial: name != *part });
                let fit =
                    by_name.or_else(|| fit(wanted.as_ref()?, &self.compiler.plain_type(id)))?;
                Some((fit, !in_scope.iter().any(|&(_, visible)| visible == id), id))
            })
            .collect();
        found.sort();
        let line = |&(_, is_outside, id): &(Fit, bool, GlobalId)| match is_outside {
            true => format!("{}  -- import {}\n", self.signature(id), context[id].module),
            false => format!("{}\n", self.signature(id)),
        };
        let list: String = found.iter().take(SHOWN).map(line).collect();
        self.say(match found.len() {
            0 => "Nothing fits.".into(),
            count if count > SHOWN => format!("{list}and {} more", count - SHOWN),
            _ => list,
        })
    }

    fn is_type(&self, id: GlobalId) -> bool {
        matches!(self.compiler.world.modules.context[id].ty.kind(), TermKind::Set)
    }

    /// Checks a type as a signature, so that its free names are variables.
    fn query(&mut self, text: &str) -> Result<Term, Refused> {
        let first_new = self.compiler.world.modules.context.ids().count();
        self.compiler.extend(&self.state.module, "<type>", &format!("it : {text}"))?;
        let id = self.compiler.world.modules.context.ids().nth(first_new).ok_or(Refused)?;
        Ok(self.compiler.plain_type(id))
    }

    /// What is in scope, and what could be imported from the built-in modules.
    fn candidates(&mut self) -> Vec<GlobalId> {
        let built_in = driver::built_in_modules();
        built_in.iter().for_each(|module| self.compiler.preload(module));
        let modules = &self.compiler.world.modules;
        let is_public = |id: GlobalId| {
            let data = modules.context.constructor(id).map(|constructor| constructor.data);
            modules.context[id].visibility != Visibility::Private
                && data.is_none_or(|data| modules.context[data].visibility == Visibility::Public)
        };
        let importable = built_in.iter().flat_map(|module| modules.scope(module));
        let mut ids: Vec<_> = importable.map(|(_, id)| id).filter(|&id| is_public(id)).collect();
        ids.extend(self.scope().into_iter().map(|(_, id)| id));
        ids.sort();
        ids.dedup();
        ids
    }
}

/// How a candidate answers a query, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Name {
        is_partial: bool,
    },
    /// The same type, or a more general one whose variables stand for this many other types.
    Type {
        instantiated: usize,
        is_reordered: bool,
    },
    /// A function that gives the wanted type.
    Result,
}

fn fit(wanted: &Term, candidate: &Term) -> Option<Fit> {
    let explicit = |ty: &Term| -> (Vec<(Var, Term)>, Term) {
        let (params, result) = ty.telescope();
        let params = params.into_iter().filter(|param| param.is_explicit());
        (params.map(|param| (param.var.clone(), param.ty.clone())).collect(), result.clone())
    };
    let ((wanted_params, wanted_result), (params, result)) =
        (explicit(wanted), explicit(candidate));
    // The candidate's variables may stand for anything; the query's only for themselves.
    let open = candidate.telescope().0.into_iter().map(|param| (param.var.clone(), None)).collect();
    let mut matcher = Matcher { open, effort: EFFORT };
    // A result that may be anything would fit every query.
    let is_vague = matches!(result.kind(), TermKind::Var(_))
        && !matches!(wanted_result.kind(), TermKind::Var(_));
    if !matcher.matches(&result, &wanted_result) {
        return None;
    }
    if wanted_params.len() != params.len() {
        return (wanted_params.is_empty() && !is_vague).then_some(Fit::Result);
    }
    let (mut unused, mut is_reordered) = (wanted_params, false);
    for (_, ty) in &params {
        let at = unused.iter().position(|(_, wanted)| {
            let mut attempt = matcher.clone();
            attempt.matches(ty, wanted).then(|| matcher = attempt).is_some()
        })?;
        is_reordered |= at > 0;
        unused.remove(at);
    }
    let values = matcher.open.values().flatten();
    let instantiated = values.filter(|value| !matches!(value.kind(), TermKind::Var(_))).count();
    Some(Fit::Type { instantiated, is_reordered })
}

/// First-order matching, which ignores implicit arguments.
#[derive(Clone)]
struct Matcher {
    open: FxHashMap<Var, Option<Term>>,
    effort: usize,
}

impl Matcher {
    fn matches(&mut self, general: &Term, wanted: &Term) -> bool {
        let Some(effort) = self.effort.checked_sub(1) else { return false };
        self.effort = effort;
        match (general.kind(), wanted.kind()) {
            (TermKind::Var(var), _) if let Some(slot) = self.open.get_mut(var) => {
                let value = slot.get_or_insert_with(|| wanted.clone()).clone();
                self.matches(&value, wanted)
            }
            (TermKind::Pi(a, rest_a), TermKind::Pi(b, rest_b)) => {
                if a.var != b.var {
                    self.open.insert(a.var.clone(), Some(Term::var(&b.var)));
                }
                self.matches(&a.ty, &b.ty) && self.matches(rest_a, rest_b)
            }
            (TermKind::App(f, xs, _), TermKind::App(g, ys, _)) => {
                let mut pairs = xs.iter().zip(ys).filter(|(x, _)| x.mode.is_explicit());
                xs.len() == ys.len()
                    && self.matches(f, g)
                    && pairs.all(|(x, y)| self.matches(&x.value, &y.value))
            }
            (TermKind::Var(a), TermKind::Var(b)) => a == b,
            (TermKind::Global(a), TermKind::Global(b)) => a == b,
            (TermKind::Literal(a), TermKind::Literal(b)) => a == b,
            (TermKind::Nat(a), TermKind::Nat(b)) | (TermKind::Fin(a, _), TermKind::Fin(b, _)) => {
                a == b
            }
            (TermKind::Set, TermKind::Set) => true,
            _ => false,
        }
    }
}
