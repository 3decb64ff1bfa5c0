//! Divides a file into declarations, and hands each to its rule of the grammar.

use super::braces::enclosures;
use super::chain::Grouping;
use super::extent::{Until, extent};
use super::fixity::Fixities;
use super::form::{Form, Signed, defined_names, misplaced_modifier, signature_name};
use super::grammar::{DeclRules, Failure, Grammar, Progress, Rule, fixity_rule, import_rule};
use super::habits::Suspicion;
use super::token::{Kind, Token, span_of};
use super::tree::{Decl, DeclKind, Expr, Import, Module};
use super::{Lexed, MAX_BLOCKS, MAX_ERRORS, complaint, habits, spacing};
use crate::diagnostic::Diagnostic;

/// Gives the text of the file that `embed` names, or says why it cannot.
pub type Embed<'e> = &'e dyn Fn(&str) -> Result<String, String>;

/// What the parser needs from outside a file.
#[derive(Clone, Copy)]
pub struct Surroundings<'e> {
    pub fixities: &'e Fixities,
    pub embed: Embed<'e>,
    /// Whether the last `;` may be left out.
    pub interactive: bool,
}

pub struct Parsed {
    pub module: Module,
    /// The fixities that the file itself declares.
    pub fixities: Fixities,
    pub errors: Vec<Diagnostic>,
    pub suspicions: Vec<Suspicion>,
    /// Whether the errors left enough to type-check: all the imports, and the end of the file.
    pub is_whole: bool,
}

/// The well-formed imports of a file. [`parse`] reports the others.
pub fn imports(lexed: &Lexed) -> Vec<Import> {
    let progress = Progress::default();
    scan(&lexed.tokens, Kind::Import, &progress, &import_rule(&progress))
}

/// Parses each declaration that starts with `keyword`, looking at nothing else.
fn scan<'t, T>(
    tokens: &'t [Token],
    keyword: Kind,
    progress: &Progress,
    rule: &Rule<'t, T>,
) -> Vec<T> {
    let starts = (0..tokens.len()).filter(|&at| tokens[at].kind == keyword);
    starts
        .filter_map(|at| {
            let start = at - usize::from(at > 0 && tokens[at - 1].is_word("export"));
            let rest = &tokens[at + 1..];
            let ends = |token: &Token| {
                matches!(token.kind, Kind::Semicolon | Kind::CloseBrace) || token.kind == keyword
            };
            let rest = &rest[..rest.iter().position(ends).unwrap_or(rest.len())];
            // If only the `;` is missing, the rest of the file should still be understood.
            let line = rest.iter().position(|token| token.starts_line).unwrap_or(rest.len());
            [rest.len(), line]
                .into_iter()
                .find_map(|length| progress.run(rule, &tokens[start..at + 1 + length]).ok())
        })
        .collect()
}

pub fn parse(lexed: &Lexed, surroundings: Surroundings) -> Parsed {
    let tokens = &lexed.tokens[..];
    let progress = Progress::default();
    let mut own = Fixities::default();
    for (fixity, names) in scan(tokens, Kind::Infix, &progress, &fixity_rule(&progress)) {
        names.into_iter().for_each(|name| own.declare(name.text, fixity));
    }
    let signed = Signed::new(tokens);
    let mut fixities = surroundings.fixities.clone();
    fixities.extend(&own);
    let grouping = Grouping {
        fixities,
        dollar_applies: !signed.contains("$"),
        defines_at: signed.contains("@"),
    };
    let grammar = Grammar { progress: &progress, grouping: &grouping, embed: surroundings.embed };
    let mut reader = Reader {
        lexed,
        rest: tokens,
        progress: &progress,
        rules: grammar.declarations(lexed),
        signed,
        interactive: surroundings.interactive,
        errors: lexed.errors.clone(),
        suspicions: Vec::new(),
    };
    let mut decls = reader.declarations(0);
    let Reader { mut errors, suspicions, .. } = reader;
    habits::rejoin_constructors(&mut decls, &mut errors);
    errors.sort_by_key(|error| error.labels.first().map(|label| label.span));
    let imports = imports(lexed);
    let is_whole = errors.len() < MAX_ERRORS
        && !lexed.in_comment
        && imports.len() == tokens.iter().filter(|token| token.kind == Kind::Import).count();
    Parsed { module: Module { imports, decls }, fixities: own, errors, suspicions, is_whole }
}

/// Parses text that is one expression, with or without a `;`.
pub fn parse_expression(
    lexed: &Lexed,
    surroundings: Surroundings,
) -> Result<Expr, Vec<Diagnostic>> {
    if !lexed.errors.is_empty() {
        return Err(lexed.errors.clone());
    }
    let tokens = match &lexed.tokens[..] {
        [] => {
            return Err(vec![Diagnostic::error("expected an expression").label(lexed.end, "here")]);
        }
        [tokens @ .., last] if last.kind == Kind::Semicolon && !tokens.is_empty() => tokens,
        tokens => tokens,
    };
    let length = extent(tokens, Until::Semicolon).map_err(|error| vec![error])?;
    if let Some(extra) = tokens.get(length) {
        let error = Diagnostic::error("expected one expression");
        return Err(vec![error.label(extra.span, "nothing can follow it")]);
    }
    let progress = Progress::default();
    let grouping = Grouping {
        fixities: surroundings.fixities.clone(),
        dollar_applies: true,
        defines_at: false,
    };
    let grammar = Grammar { progress: &progress, grouping: &grouping, embed: surroundings.embed };
    progress.run(&grammar.expression(), tokens).map_err(|failure| vec![explain(failure, tokens)])
}

/// Words a failure, blaming a missing `;` if the statement at fault seems to lack one.
fn explain(failure: Failure, tokens: &[Token]) -> Diagnostic {
    match failure {
        Failure::Mistake(mistake) => mistake,
        Failure::Stuck(at, expected) => {
            let on_this_line = |gap: &spacing::Gap| {
                gap.in_braces
                    && gap.at <= at
                    && at < tokens.len()
                    && !tokens[gap.at + 1..=at].iter().any(|token| token.starts_line)
            };
            let gaps = spacing::gaps(tokens);
            match gaps.iter().rfind(|gap| gap.at <= at).filter(|gap| on_this_line(gap)) {
                Some(gap) => complaint::missing_semicolon(&tokens[gap.at - 1]),
                None => complaint::stuck(tokens, at, expected),
            }
        }
    }
}

struct Reader<'t> {
    lexed: &'t Lexed<'t>,
    rest: &'t [Token<'t>],
    progress: &'t Progress,
    rules: DeclRules<'t>,
    signed: Signed<'t>,
    interactive: bool,
    errors: Vec<Diagnostic>,
    suspicions: Vec<Suspicion>,
}

impl<'t> Reader<'t> {
    fn skip(&mut self, count: usize) {
        self.rest = &self.rest[count..];
    }

    /// Reads to the end of the file, or to the `}` of the innermost of `depth` blocks.
    fn declarations(&mut self, depth: usize) -> Vec<Decl> {
        let mut decls = Vec::new();
        while let Some(next) = self.rest.first() {
            match next.kind {
                _ if self.errors.len() >= MAX_ERRORS => self.rest = &[],
                Kind::Semicolon | Kind::Invalid => self.skip(1),
                Kind::CloseBrace if depth > 0 => break,
                Kind::CloseBrace => {
                    self.errors.push(complaint::unopened(next));
                    self.skip(1);
                }
                _ => decls.extend(self.declaration(depth)),
            }
        }
        decls
    }

    fn declaration(&mut self, depth: usize) -> Option<Decl> {
        let all = self.rest;
        let (modifiers, count) = self.signed.modifiers(all);
        let (words, body) = all.split_at(count);
        let form = self.signed.form(body);
        self.errors.extend(misplaced_modifier(words, form));
        self.skip(count);
        let kind = self.body(form, all[0].column, depth);
        let read = &all[..all.len() - self.rest.len()];
        let kind = kind.unwrap_or_else(|error| {
            // The lexer has already explained a declaration that holds an invalid token.
            if !read.iter().any(|token| token.kind == Kind::Invalid) {
                self.errors.push(error);
            }
            Some(DeclKind::Broken {
                names: defined_names(&body[..body.len() - self.rest.len()], form),
            })
        })?;
        let doc = self.lexed.docs.get(&all[0].span.start).map(|doc| doc.as_str().into());
        Some(Decl { doc, modifiers, kind, span: span_of(read) })
    }

    /// Reads a declaration after its modifiers, and moves past it whether or not it is well formed.
    /// Imports and fixities give nothing, as they have been collected already.
    fn body(
        &mut self,
        form: Form,
        column: u32,
        depth: usize,
    ) -> Result<Option<DeclKind>, Diagnostic> {
        let until = match form {
            Form::Block => Until::BlockOpens,
            Form::Dsl => Until::BlockCloses,
            Form::Clause => Until::LocalsClose,
            _ => Until::Semicolon,
        };
        let length = extent(self.rest, until).inspect_err(|_| self.resume(column))?;
        let tokens = &self.rest[..length];
        let whole = self.run(form, tokens);
        match habits::disguised(tokens, form, &self.signed, |word| self.is_used(word)) {
            Some(habit) if whole.is_ok() => {
                self.suspicions.push(Suspicion::new(habit.error, tokens))
            }
            Some(habit) => {
                self.skip(length);
                let Some(kind) = habit.meant.and_then(|(form, tokens)| self.run(form, tokens).ok())
                else {
                    return Err(habit.error);
                };
                self.errors.push(habit.error);
                return Ok(kind);
            }
            None => {}
        }
        if let Some((at, kind)) = self.first_of_several(form, tokens, column, whole.is_ok()) {
            self.errors.push(complaint::missing_semicolon(&tokens[at - 1]));
            self.skip(at);
            return Ok(kind);
        }
        if whole.is_err() && form != Form::Block {
            return Err(self.recover(form, tokens, column));
        }
        self.skip(length);
        let last = &tokens[length - 1];
        let whole = match spacing::run_on_statement(tokens) {
            Some(last) => Err(complaint::missing_semicolon(last)),
            None => whole.map_err(|failure| explain(failure, tokens)),
        };
        if form == Form::Block && last.kind == Kind::OpenBrace {
            return self.block(whole, last, depth);
        }
        let ended = !self.rest.is_empty() || self.interactive || self.lexed.in_comment;
        let ends_block = form == Form::Clause
            && last.kind == Kind::CloseBrace
            && tokens.iter().any(|token| token.kind == Kind::Where);
        if whole.is_ok() && until != Until::BlockCloses && !ended && !ends_block {
            self.errors.push(complaint::missing_semicolon(last));
        }
        whole
    }

    /// Words the error in a declaration that does not parse, and moves past it.
    ///
    /// It may lack its `;` too, so it ends before any line that plainly starts another.
    fn recover(&mut self, form: Form, tokens: &'t [Token<'t>], column: u32) -> Diagnostic {
        let enclosures = enclosures(tokens);
        // An unfinished string has swallowed its line's `;`.
        let is_cut_short = tokens.iter().any(|token| token.kind == Kind::Invalid);
        let starts_another = |&at: &usize| {
            let rest = &tokens[at + self.signed.modifiers(&tokens[at..]).1..];
            let is_plain = signature_name(rest).is_some()
                || matches!(self.signed.form(rest), Form::Data | Form::Record);
            is_cut_short || is_plain && enclosures[at].1 == 0
        };
        let mut lines = (1..tokens.len()).filter(|&at| starts_declaration(&tokens[at], column));
        let tokens = &tokens[..lines.find(starts_another).unwrap_or(tokens.len())];
        if let Some((error, owns_lines)) = habits::malformed(tokens, form, &self.signed) {
            let is_indented = self
                .rest
                .get(tokens.len() + 1)
                .is_some_and(|next| next.starts_line && next.column > column);
            if owns_lines && is_indented {
                self.resume(column)
            } else {
                self.skip(tokens.len())
            }
            return error;
        }
        self.skip(tokens.len());
        match (spacing::run_on_statement(tokens), self.run(form, tokens)) {
            (Some(last), _) => complaint::missing_semicolon(last),
            (None, Err(failure)) => explain(failure, tokens),
            (None, Ok(_)) => complaint::missing_semicolon(&tokens[tokens.len() - 1]),
        }
    }

    /// Whether a word stands anywhere in the file but at the start of a line or a declaration.
    fn is_used(&self, word: &str) -> bool {
        let is_use = |pair: &[Token]| {
            pair[1].is_word(word) && !pair[1].starts_line && pair[0].kind != Kind::Semicolon
        };
        self.lexed.tokens.windows(2).any(is_use)
    }

    fn run(&self, form: Form, tokens: &'t [Token<'t>]) -> Result<Option<DeclKind>, Failure> {
        let (progress, rules) = (self.progress, &self.rules);
        let rule = match form {
            Form::Import => return progress.run(&import_rule(progress), tokens).map(|_| None),
            Form::Fixity => return progress.run(&fixity_rule(progress), tokens).map(|_| None),
            Form::Signature => &rules.signature,
            Form::Clause => &rules.clause,
            Form::Data => &rules.data,
            Form::Record => &rules.record,
            Form::Synonym => &rules.synonym,
            Form::Primitive => &rules.primitive,
            Form::Foreign => &rules.foreign,
            Form::Dsl => &rules.dsl,
            Form::Explain => &rules.explain,
            Form::Block => &rules.block_header,
        };
        progress.run(rule, tokens).map(Some)
    }

    /// If these tokens are several declarations that lack their `;`, the first one and its length.
    ///
    /// They may even parse as one: `f : Int` and `f = 1` make the signature `f : Int f = 1`.
    fn first_of_several(
        &self,
        form: Form,
        tokens: &'t [Token<'t>],
        column: u32,
        parses: bool,
    ) -> Option<(usize, Option<DeclKind>)> {
        let runs_on = |at: usize| {
            (form == Form::Clause || tokens[at].text == tokens[0].text)
                && tokens[at].kind == Kind::Name
                && spacing::line_binds(&tokens[at..], Kind::Equals)
        };
        (1..tokens.len())
            .filter(|&at| starts_declaration(&tokens[at], column) && (!parses || runs_on(at)))
            .take(3)
            .find_map(|at| Some((at, self.run(form, &tokens[..at]).ok()?)))
    }

    /// After brackets that do not match, moves to the next line that looks like a declaration.
    fn resume(&mut self, column: u32) {
        let next = self.rest.iter().skip(1).position(|token| {
            starts_declaration(token, column)
                || token.kind == Kind::CloseBrace && token.starts_line && token.column < column
        });
        self.skip(next.map_or(self.rest.len(), |next| next + 1));
    }

    /// Reads the declarations of a block, and its `}`.
    fn block(
        &mut self,
        header: Result<Option<DeclKind>, Diagnostic>,
        opener: &Token,
        depth: usize,
    ) -> Result<Option<DeclKind>, Diagnostic> {
        if depth == MAX_BLOCKS {
            self.rest = &[];
            let error = Diagnostic::error("these blocks are nested too deeply");
            return Err(error.label(opener.span, format!("the limit is {MAX_BLOCKS}")));
        }
        let errors = self.errors.len();
        let inner = self.declarations(depth + 1);
        match self.rest {
            [] if self.errors.len() > errors => {}
            [] => self.errors.push(complaint::unclosed(opener, None)),
            _ => self.skip(1),
        }
        let mut kind = header?;
        if let Some(DeclKind::Using { decls, .. } | DeclKind::DoUsing { decls, .. }) = &mut kind {
            *decls = inner;
        }
        Ok(kind)
    }
}

fn starts_declaration(token: &Token, column: u32) -> bool {
    token.starts_line && token.column <= column && spacing::can_start(token)
}
