//! Splitting a clause or an arm into one for each constructor of a variable.

use std::collections::BTreeSet;
use std::ops::Range;

use super::analysis::Analysis;
use super::places::{Edit, bytes, edited, indent_at};
use crate::elab::{Finding, Mention, Part};
use crate::syntax::{Kind, Token};

/// Names for new holes: `?stem_1` and so on, without those that the text has.
pub fn hole_names<'a>(analysis: &'a Analysis, stem: &'a str) -> impl Iterator<Item = String> + 'a {
    let holes = analysis.tokens().into_iter().filter(|token| token.kind == Kind::Hole);
    let taken: BTreeSet<_> = holes.map(|token| token.text).collect();
    (1..)
        .map(move |number| format!("?{stem}_{number}"))
        .filter(move |name| !taken.contains(&**name))
}

pub fn split(analysis: &Analysis, variable: &Mention) -> Option<(String, Edit)> {
    let tokens = analysis.tokens();
    let at = tokens
        .iter()
        .position(|token| token.span == variable.span && variable.part == Part::Binder)?;
    let (clause, sign) = clause_around(analysis, &tokens, at)?;
    let Finding::Variable(_, Some(data)) =
        analysis.look_into(&variable.name, variable.span.start as usize)?
    else {
        return None;
    };
    let (sign, tokens) = (tokens[sign].span.start as usize, &tokens[clause]);
    let place = tokens[0].span.start as usize..tokens[tokens.len() - 1].span.end as usize;
    let taken = tokens.iter().map(|token| token.text.to_owned()).collect();
    let mut patterns =
        analysis.compiler.constructor_patterns(&analysis.module, data, &variable.name, &taken);

    let mentions = analysis.mentions_of(&analysis.meaning(variable));
    let copy = |(pattern, number): (&String, Option<usize>)| {
        let replace = |it: &&Mention| match analysis.is_pun(it) {
            true => (bytes(it.span), format!("{} = {pattern}", it.name)),
            false => (bytes(it.span), pattern.clone()),
        };
        let numbered =
            |it: &Token| Some((bytes(it.span), hole_names(analysis, &it.text[1..]).nth(number?)?));
        let holes = tokens.iter().filter(|token| token.kind == Kind::Hole).filter_map(numbered);
        let mut edits: Vec<Edit> = mentions.iter().map(replace).chain(holes).collect();
        edits.retain(|(range, _)| place.contains(&range.start));
        edits.sort_by_key(|(range, _)| range.start);
        edits.dedup_by_key(|(range, _)| range.start);
        let until = |end: usize| {
            let edits = &edits[..edits.partition_point(|(range, _)| range.end <= end)];
            edited(&analysis.text[..end], edits).split_off(place.start)
        };
        (until(sign).len(), until(place.end))
    };
    // Each with the length of its left side. If there are several, their holes are numbered.
    let copies = |patterns: &[String]| -> Vec<_> {
        patterns.iter().zip((0..).map(|at| (patterns.len() > 1).then_some(at))).map(copy).collect()
    };
    let before = analysis.text[..place.start].trim_end_matches([' ', '\t']);
    let separator = match before.is_empty() || before.ends_with('\n') {
        true => format!(";\n{}", indent_at(&analysis.text, place.start)),
        false => "; ".into(),
    };
    let edit = |patterns: &[String]| {
        let texts: Vec<_> = copies(patterns).into_iter().map(|(_, text)| text).collect();
        (place.clone(), texts.join(&separator))
    };

    // The checker knows which constructors the types rule out.
    let trial = analysis.with_text(&edited(&analysis.text, &[edit(&patterns)]));
    let faults: Vec<_> =
        trial.errors().filter_map(|it| Some(it.labels.first()?.span.start as usize)).collect();
    // A fault of a whole definition is put at the name that starts its clause.
    let mut start = place.start + usize::from(!analysis.text[sign..].starts_with("=>"));
    let mut verdicts = copies(&patterns).into_iter().map(|(left_side, text)| {
        let is_possible = !faults.iter().any(|fault| (start..start + left_side).contains(fault));
        start += text.len() + separator.len();
        is_possible
    });
    patterns.retain(|_| verdicts.next() == Some(true));
    (!patterns.is_empty()).then(|| (format!("Split `{}`", variable.name), edit(&patterns)))
}

/// The tokens of the clause or arm that has a token on its left side, and which one ends that side.
fn clause_around(
    analysis: &Analysis,
    tokens: &[Token],
    at: usize,
) -> Option<(Range<usize>, usize)> {
    let offset = tokens[at].span.start as usize;
    let part = analysis.parts().iter().find(|it| it.is_clause() && it.span.contains(&offset))?;
    let index =
        |offset: usize| tokens.partition_point(|token| (token.span.start as usize) < offset);
    let (first, last) = (index(part.span.start), index(part.span.end));
    // For each open bracket, where its present item starts if it holds clauses or arms.
    let mut starts = vec![Some(first)];
    for before in first..at {
        match tokens[before].kind {
            Kind::OpenBrace if matches!(tokens[before - 1].kind, Kind::Of | Kind::Where) => {
                starts.push(Some(before + 1))
            }
            Kind::Semicolon => starts.last_mut()?.iter_mut().for_each(|start| *start = before + 1),
            kind if kind.closer().is_some() => starts.push(None),
            kind if kind.is_closer() => _ = starts.pop(),
            _ => {}
        }
    }
    let start = starts.into_iter().flatten().last()?;
    let (mut depth, mut sign, mut end) = (0, None, start);
    while end < last
        && (depth > 0 || tokens[end].kind != Kind::Semicolon && !tokens[end].kind.is_closer())
    {
        let kind = tokens[end].kind;
        depth += i32::from(kind.closer().is_some()) - i32::from(kind.is_closer());
        if depth == 0 && matches!(kind, Kind::Equals | Kind::FatArrow | Kind::Colon) {
            sign.get_or_insert(end);
        }
        end += 1;
    }
    Some((start..end, sign.filter(|&sign| at < sign && tokens[sign].kind != Kind::Colon)?))
}
