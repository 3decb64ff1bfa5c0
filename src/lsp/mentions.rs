//! Every name in a text, with what it means.

use std::collections::BTreeSet;
use std::path::PathBuf;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::analysis::Analysis;
use super::places::bytes;
use crate::core::Name;
use crate::diagnostic::Span;
use crate::elab::{Mention, Part};
use crate::syntax::Kind;

/// What a name means, in terms that hold in every file: the name and where it is declared.
#[derive(Clone, PartialEq)]
pub struct Meaning {
    pub name: Name,
    pub place: Option<(PathBuf, u32)>,
}

impl Analysis {
    /// In order. Each covers just its name, without a qualifier or brackets.
    pub fn mentions(&self) -> &[Mention] {
        self.mentions.get_or_init(|| {
            let mut mentions = self.recorded();
            // The checker does not visit every name: not those that are being declared, nor any in a
            // declaration that it cannot read. Each of those means what it does at the top level.
            let mut is_import = false;
            let mut others = Vec::new();
            for token in self.tokens() {
                is_import = token.kind == Kind::Import
                    || is_import && !token.starts_line && token.kind != Kind::Semicolon;
                let next = mentions.partition_point(|it| it.span.start < token.span.start);
                let is_known = mentions.get(next).is_some_and(|it| it.span.start < token.span.end);
                if matches!(token.kind, Kind::Name | Kind::Qualified | Kind::Operator)
                    && !is_known
                    && !is_import
                {
                    let mention = self.compiler.world.modules.mention(self.scope(), &token.path());
                    others.extend(mention.and_then(|mention| self.narrowed(&mention)));
                }
            }
            mentions.append(&mut others);
            mentions.sort_by_key(|mention| (mention.span, mention.part));
            mentions
        })
    }

    /// Those that the checker has seen.
    fn recorded(&self) -> Vec<Mention> {
        let here = self.index.mentions.iter().filter(|mention| mention.span.file == self.file);
        let mut mentions: Vec<_> = here.filter_map(|mention| self.narrowed(mention)).collect();
        // What a `using` block says is checked again for each signature in it, with new variables.
        // Those are one to the reader, so places that share a variable all lead to the first of them.
        let locals = || mentions.iter().filter(|mention| mention.global.is_none());
        let places = locals().flat_map(|mention| [Some(mention.span), mention.target]).flatten();
        let places = Vec::from_iter(places.collect::<BTreeSet<_>>());
        let number = |span: Span| places.partition_point(|&place| place < span);
        let mut classes = UnionFind::new(places.len());
        for mention in locals().filter(|mention| mention.part != Part::Label) {
            classes.union(number(mention.span), number(mention.target.unwrap_or(mention.span)));
        }
        let mut first = FxHashMap::default();
        for target in locals().filter_map(|mention| mention.target).collect::<BTreeSet<_>>() {
            first.entry(classes.find(number(target))).or_insert(target);
        }
        for mention in mentions.iter_mut().filter(|mention| mention.global.is_none()) {
            mention.target = mention.target.map(|span| first[&classes.find(number(span))]);
        }
        mentions.sort_by_key(|mention| (mention.span, mention.part));
        mentions.dedup_by_key(|mention| (mention.span, mention.part == Part::Label));
        mentions
    }

    fn narrowed(&self, mention: &Mention) -> Option<Mention> {
        let target = mention.target.map(|span| self.name_in(span, &mention.name).unwrap_or(span));
        Some(Mention {
            span: self.name_in(mention.span, &mention.name)?,
            target,
            ..mention.clone()
        })
    }

    /// Where a name is in a span that holds nothing else, but for brackets and a qualifier.
    fn name_in(&self, span: Span, name: &str) -> Option<Span> {
        let is_wrapping = |c: char| matches!(c, '(' | ')' | '`' | '{' | '}') || c.is_whitespace();
        let text = self.compiler.sources.get(span.file).text.get(bytes(span))?;
        let before = text.trim_end_matches(is_wrapping).strip_suffix(name)?;
        let qualifier = before.trim_matches(is_wrapping);
        let start = span.start + before.len() as u32;
        let is_qualified = qualifier.ends_with('.') && !qualifier.contains(char::is_whitespace);
        (name != "_" && (qualifier.is_empty() || is_qualified)).then_some(Span {
            start,
            end: start + name.len() as u32,
            ..span
        })
    }

    /// The name under a cursor, or else the one just before it.
    pub fn mention_at(&self, offset: usize) -> Option<&Mention> {
        let offset = offset as u32;
        let touching =
            self.mentions().iter().rfind(|it| (it.span.start..=it.span.end).contains(&offset));
        touching.or_else(|| {
            let token = self.token_at(offset as usize)?.span;
            self.mentions().iter().find(|it| (offset..token.end).contains(&it.span.start))
        })
    }

    pub fn meaning(&self, mention: &Mention) -> Meaning {
        let place = mention.target.map(|span| (self.path_of(span.file), span.start));
        Meaning { name: mention.name.clone(), place }
    }

    pub fn mentions_of(&self, meaning: &Meaning) -> Vec<&Mention> {
        let start = meaning.place.as_ref().map(|(_, start)| *start);
        let is_likely =
            |it: &&Mention| it.name == meaning.name && it.target.map(|span| span.start) == start;
        self.mentions().iter().filter(is_likely).filter(|it| self.meaning(it) == *meaning).collect()
    }

    /// Whether a mention shares its name with another, as the label and the variable of `{n}` do.
    pub fn is_pun(&self, mention: &Mention) -> bool {
        let first = self.mentions().partition_point(|it| it.span < mention.span);
        self.mentions().get(first + 1).is_some_and(|next| next.span == mention.span)
    }
}
