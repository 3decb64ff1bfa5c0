//! How a clause that is typed for a function joins, or replaces, the clauses that it has.

use std::ops::Range;

use super::Session;
use super::declare::Reading;
use crate::core::{Arm, Function, GlobalId, Pattern, TermKind};
use crate::driver::{Part, Role};
use crate::stack::grow;

/// A clause as it was written, and as it was checked.
struct Clause {
    text: String,
    /// The explicit patterns, once for each alternative. There are none if it did not check.
    rows: Vec<Vec<Pattern>>,
    /// Whether its right side is only a hole, so that nothing is lost with it.
    is_stub: bool,
}

impl Clause {
    fn new(part: &Part, function: Option<&Function>, place: &Range<usize>) -> Clause {
        let is_here = |arm: &&Arm| arm.span.is_some_and(|it| place.contains(&(it.start as usize)));
        let (params, arms) = function.map_or((&[][..], &[][..]), |it| (&it.params, &it.cases.arms));
        let arms = || arms.iter().filter(is_here);
        let row = |arm: &Arm| {
            let explicit = arm.patterns.iter().zip(params).filter(|(_, param)| param.is_explicit());
            explicit.map(|(pattern, _)| pattern.clone()).collect()
        };
        Clause {
            text: part.in_full.clone(),
            rows: arms().map(row).collect(),
            is_stub: arms().any(|arm| matches!(arm.body.kind(), TermKind::Hole(..))),
        }
    }

    /// Whether this matches everything that another does.
    fn covers(&self, other: &Clause) -> bool {
        let is_covered = |row: &Vec<Pattern>| self.rows.iter().any(|own| covers(own, row));
        !other.rows.is_empty() && other.rows.iter().all(is_covered)
    }
}

fn covers(general: &[Pattern], special: &[Pattern]) -> bool {
    let covers_one = |(general, special): (&Pattern, &Pattern)| {
        general.test.is_none()
            || general.test == special.test && grow(|| covers(&general.fields, &special.fields))
    };
    general.len() == special.len() && general.iter().zip(special).all(covers_one)
}

/// Declarations inside the `using` blocks that some part is in.
fn inside(part: &Part, text: &str) -> String {
    part.blocks.iter().rfold(text.into(), |text, header| format!("{header}\n{text}\n}}"))
}

impl Session<'_> {
    /// The ways to read an input that starts with clauses of an old function, the likeliest first.
    pub(super) fn readings(&mut self, id: GlobalId, text: &str, parts: &[Part]) -> Vec<Reading> {
        let old = self.source_of(id);
        let (signature, old_clauses) =
            old.split_at(old.iter().take_while(|part| part.role == Role::Signature).count());
        let signature: String = signature.iter().map(|it| inside(it, &it.in_full) + "\n").collect();
        let is_typed_clause =
            |part: &&Part| part.name == parts[0].name && part.is_clause() && part.blocks.is_empty();
        let typed = &parts[..parts.iter().take_while(is_typed_clause).count()];
        let (Some(first_old), Some(last_typed)) = (old_clauses.first(), typed.last()) else {
            return vec![Reading::of(format!("{signature}{text}")), Reading::of(text.into())];
        };
        let last = self.state.typed.back().cloned();
        let last = last.filter(|last| last.parts.last().is_some_and(|it| it.name == parts[0].name));
        let follows = self.is_defining && last.is_some() && !signature.is_empty();

        let modules = &self.state.world.modules;
        let function = modules.context.function(id);
        let mut clauses: Vec<_> =
            old_clauses.iter().map(|part| Clause::new(part, function, &part.span)).collect();
        let is_unfinished = clauses.iter().any(|clause| clause.is_stub);
        let mut retyped =
            last.as_ref().filter(|_| follows).map_or(Vec::new(), |it| it.retyped.clone());
        let mut is_open = follows && retyped.is_empty() || !modules.missing(id).is_empty();
        for part in typed {
            let new = self.probe(&signature, part);
            let is_same = |old: &Clause| old.covers(&new) && new.covers(old);
            let is_filled = |old: &Clause| old.is_stub && old.covers(&new);
            match clauses.iter().position(is_same).or_else(|| clauses.iter().position(is_filled)) {
                _ if part.role == Role::Constant => (clauses, is_open) = (vec![new], true),
                Some(at) => {
                    is_open |= !is_same(&clauses[at]);
                    retyped.push(new.text.clone());
                    clauses[at] = new;
                }
                None if is_open => clauses.push(new),
                // The function is being written afresh, and what has been retyped was its start.
                None => {
                    clauses.retain(|clause| retyped.contains(&clause.text));
                    clauses.push(new);
                    (retyped, is_open) = (Vec::new(), true);
                }
            }
        }

        let texts: Vec<_> = clauses.iter().map(|clause| clause.text.as_str()).collect();
        let mut definition = inside(first_old, &texts.join("\n")) + &text[last_typed.extent.end..];
        // A message should quote the line as it was typed.
        if definition.ends_with(';') && !text.ends_with(';') {
            definition.pop();
        }
        // Checking the last entry again, in place, lets the functions that call this one see the change.
        let amended = last.filter(|_| first_old.blocks.is_empty());
        let before =
            amended.as_ref().map_or(&*signature, |last| &last.text[..first_old.extent.start]);
        let text_of_all = format!("{before}{definition}");
        let mut readings = vec![Reading { text: text_of_all, amends: amended.is_some(), retyped }];
        // A whole new definition may have a type of its own.
        if clauses.len() == 1 && !is_unfinished && !(follows && parts[0].role == Role::Clause) {
            readings.push(Reading::of(text.into()));
        }
        readings
    }

    /// Checks only the patterns of a clause, so that they can be compared by what they mean.
    fn probe(&mut self, signature: &str, part: &Part) -> Clause {
        let text = format!("{signature}{} = ?body;", part.head);
        let _ = self.compiler.extend(&self.state.module, "<input>", &text);
        self.compiler.take_messages();
        let world = std::mem::replace(&mut self.compiler.world, self.state.world.clone());
        let context = &world.modules.context;
        let new = context.ids().skip(self.state.world.modules.context.ids().count());
        let function =
            new.filter(|&id| context[id].name == part.name).find_map(|id| context.function(id));
        Clause { is_stub: false, ..Clause::new(part, function, &(signature.len()..text.len())) }
    }
}
