//! Terms as source text.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Arg, Arm, Binder, Context, GlobalId, Known, Match, MetaId, Name, Pattern, Term, TermKind, Test,
    Var,
};
use crate::primitive::Literal;
use crate::stack::grow;

/// How tightly a place binds, or a form holds together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Binder,
    Equation,
    Operator,
    Application,
    Atom,
}

/// Prints terms. Within one printer, different things never look alike.
pub struct Printer<'a> {
    context: &'a Context,
    pub implicits: bool,
    /// What to call each unknown.
    pub unknowns: &'a dyn Fn(MetaId) -> Name,
    names: FxHashMap<Var, String>,
    metas: FxHashMap<MetaId, String>,
    globals: FxHashMap<Name, GlobalId>,
    taken: FxHashSet<String>,
    /// Whether a pattern is being printed, where a record's fields go by their positions.
    in_pattern: bool,
    out: String,
}

pub fn is_operator(name: &str) -> bool {
    name.starts_with(|c: char| !c.is_alphanumeric() && c != '_')
}

/// A name as it is written on its own.
pub fn prefix_form(name: &str) -> String {
    if is_operator(name) { format!("({name})") } else { name.to_owned() }
}

impl<'a> Printer<'a> {
    pub fn new(context: &'a Context) -> Self {
        Printer {
            context,
            implicits: false,
            unknowns: &|_| "_".into(),
            names: FxHashMap::default(),
            metas: FxHashMap::default(),
            globals: FxHashMap::default(),
            taken: FxHashSet::default(),
            in_pattern: false,
            out: String::new(),
        }
    }

    pub fn term(&mut self, term: &Term) -> String {
        self.reserve(term);
        self.write(term, Level::Binder);
        std::mem::take(&mut self.out)
    }

    /// A type without the implicit parameters that a signature could leave out.
    pub fn signature(&mut self, mut ty: &Term) -> String {
        while let TermKind::Pi(binder, rest) = ty.kind()
            && !self.implicits
            && !binder.is_explicit()
        {
            ty = rest;
        }
        self.term(ty)
    }

    /// The left side of a clause.
    pub fn clause_head(&mut self, function: GlobalId, patterns: &[Arg<&Pattern>]) -> String {
        let args = patterns.iter().map(|arg| arg.with(self.pattern_term(arg.value))).collect();
        self.as_pattern(|p| p.term(&Term::global(function).apply(args, None)))
    }

    pub fn pattern(&mut self, pattern: &Pattern) -> String {
        self.as_pattern(|p| p.term(&p.pattern_term(pattern)))
    }

    fn as_pattern<T>(&mut self, print: impl FnOnce(&mut Self) -> T) -> T {
        self.in_pattern = true;
        let result = print(self);
        self.in_pattern = false;
        result
    }

    /// What a variable is called, from now on.
    pub fn var(&mut self, var: &Var) -> String {
        if let Some(name) = self.names.get(var) {
            return name.clone();
        }
        let name = if var.is_anonymous() { "_".to_owned() } else { self.unused(var.name()) };
        self.names.insert(var.clone(), name.clone());
        name
    }

    fn unused(&mut self, base: &str) -> String {
        let mut name = base.to_owned();
        let mut suffix = if self.taken.len() > 100 { self.taken.len() } else { 0 };
        while self.taken.contains(&name) {
            suffix += 1;
            name = format!("{base}{suffix}");
        }
        self.taken.insert(name.clone());
        name
    }

    /// Keeps bound variables from capturing the names of globals and free variables.
    fn reserve(&mut self, term: &Term) {
        let mut bound = FxHashSet::default();
        term.for_each_node(|node| match node.kind() {
            TermKind::Pi(binder, _) | TermKind::Lam(binder, _) | TermKind::Let(binder, ..) => {
                bound.insert(&binder.var);
            }
            TermKind::Match(node) => bound.extend(node.cases.arms.iter().flat_map(Arm::vars)),
            TermKind::Global(id) => drop(self.taken.insert(self.context[*id].name.to_string())),
            TermKind::Var(var) if !bound.contains(var) => drop(self.var(var)),
            _ => {}
        });
    }

    /// Names variables for as long as `body` prints.
    fn binding(&mut self, vars: &[&Var], body: impl FnOnce(&mut Self)) {
        let names: Vec<String> = vars.iter().map(|var| self.var(var)).collect();
        body(self);
        for (var, name) in vars.iter().zip(names) {
            self.names.remove(var);
            self.taken.remove(&name);
        }
    }

    fn pattern_term(&self, pattern: &Pattern) -> Term {
        self.named_pattern(pattern, false)
    }

    /// A pattern as a term. With `names`, `x@p` is `x` applied to `p`.
    fn named_pattern(&self, pattern: &Pattern, names: bool) -> Term {
        let term = match &pattern.test {
            None => return Term::var(&pattern.var),
            Some(Test::Literal(literal)) => Term::new(TermKind::Literal(literal.clone())),
            Some(Test::Nat(number)) => Term::new(TermKind::Nat(*number)),
            Some(Test::Constructor(id)) => {
                let params = self.context[*id].ty.telescope().0;
                let field = |(param, field): (&&Binder, _)| Arg {
                    value: grow(|| self.named_pattern(field, names)),
                    mode: param.mode(),
                };
                Term::global(*id)
                    .apply(params.iter().zip(&pattern.fields).map(field).collect(), None)
            }
        };
        match pattern.var.span().filter(|_| names) {
            Some(_) => Term::var(&pattern.var).apply(vec![Arg::explicit(term)], None),
            None => term,
        }
    }

    fn text(&mut self, text: &str) {
        self.out.push_str(text);
    }

    fn bracket(&mut self, place: Level, form: Level, body: impl FnOnce(&mut Self)) {
        self.text(if form < place { "(" } else { "" });
        body(self);
        self.text(if form < place { ")" } else { "" });
    }

    fn write(&mut self, term: &Term, place: Level) {
        grow(|| match term.kind() {
            TermKind::Var(var) => {
                let name = self.var(var);
                self.text(&name);
            }
            TermKind::Global(id) => self.call(*id, &[], place),
            TermKind::Set => self.text("Set"),
            TermKind::Pi(binder, body) => {
                self.bracket(place, Level::Binder, |p| p.pi(binder, body))
            }
            TermKind::Lam(binder, body) if !binder.is_explicit() && !self.implicits => {
                self.write(body, place);
            }
            TermKind::Lam(binder, body) => {
                self.bracket(place, Level::Binder, |p| p.lambda(binder, body))
            }
            TermKind::App(head, args, _) => match head.kind() {
                TermKind::Global(id) => self.call(*id, args, place),
                TermKind::Var(_) if self.in_pattern => {
                    self.write(head, Level::Atom);
                    self.text("@");
                    self.write(&args[0].value, Level::Atom);
                }
                _ => self.application(|p, place| p.write(head, place), &[], args, place),
            },
            TermKind::Let(binder, value, body) => self.bracket(place, Level::Binder, |p| {
                p.binding(&[&binder.var], |p| {
                    p.pieces(&[("let ", &Term::var(&binder.var)), (" = ", value), (" in ", body)]);
                });
            }),
            TermKind::Match(node) => self.bracket(place, Level::Binder, |p| p.cases(node)),
            TermKind::Literal(literal) => {
                let text = literal_text(literal);
                let form = if text.starts_with('-') { Level::Operator } else { Level::Atom };
                self.bracket(place, form, |p| p.text(&text));
            }
            TermKind::Nat(number) | TermKind::Fin(number, _) => self.text(&number.to_string()),
            TermKind::Hole(name, _) => self.text(&format!("?{name}")),
            TermKind::Meta(meta, _) => {
                let name = match (self.metas.get(meta), (self.unknowns)(*meta)) {
                    (Some(name), _) => name.clone(),
                    (None, name) if &*name == "_" => name.to_string(),
                    (None, name) => self.unused(&format!("?{name}")),
                };
                self.text(&name);
                self.metas.insert(*meta, name);
            }
            TermKind::Error => self.text("..."),
        });
    }

    fn pieces(&mut self, pieces: &[(&str, &Term)]) {
        for (before, term) in pieces {
            self.text(before);
            self.write(term, Level::Binder);
        }
    }

    fn pi(&mut self, binder: &Binder, body: &Term) {
        self.binding(&[&binder.var], |p| {
            let var = Term::var(&binder.var);
            if binder.is_explicit() && !body.may_mention(&binder.var) {
                p.write(&binder.ty, Level::Equation);
            } else {
                let (open, close) = if binder.is_explicit() { ("(", ")") } else { ("{", "}") };
                p.pieces(&[(open, &var), (" : ", &binder.ty)]);
                p.text(close);
            }
            p.text(match binder.staging {
                super::Staging::Dynamic => "",
                super::Staging::Shaped => " [shaped]",
                super::Staging::Static => " [static]",
            });
            p.text(if binder.var.is_lazy() { " [lazy]" } else { "" });
            p.pieces(&[(" -> ", body)]);
        });
    }

    fn lambda(&mut self, binder: &Binder, body: &Term) {
        self.binding(&[&binder.var], |p| {
            let var = Term::var(&binder.var);
            if !binder.is_explicit() {
                p.pieces(&[("\\{", &var), ("} => ", body)]);
            } else if matches!(binder.ty.kind(), TermKind::Error) {
                p.pieces(&[("\\", &var), (" => ", body)]);
            } else {
                p.pieces(&[("\\", &var), (" : ", &binder.ty), (" => ", body)]);
            }
        });
    }

    fn cases(&mut self, node: &Match) {
        let is = |arm: &Arm, known| {
            arm.patterns[0].test == self.context.known(known).map(Test::Constructor)
        };
        if let [yes, no] = &node.cases.arms[..]
            && is(yes, Known::True)
            && is(no, Known::False)
        {
            return self.pieces(&[
                ("if ", &node.scrutinee),
                (" then ", &yes.body),
                (" else ", &no.body),
            ]);
        }
        self.pieces(&[("case ", &node.scrutinee)]);
        self.text(" of {");
        let arms: Vec<_> = node.cases.arms.iter().map(|arm| (arm.span, self.arm(arm))).collect();
        // Alternatives have been made into arms that have one span.
        let written = arms
            .chunk_by(|(a, [_, first]), (b, [_, second])| a.is_some() && a == b && first == second);
        for (at, copies) in written.enumerate() {
            let patterns: Vec<_> = copies.iter().map(|(_, [pattern, _])| &**pattern).collect();
            let before = if at == 0 { " " } else { "; " };
            self.text(&format!("{before}{} => {}", patterns.join(" | "), copies[0].1[1]));
        }
        self.text(" }");
    }

    /// The pattern and the body of an arm, as text.
    fn arm(&mut self, arm: &Arm) -> [String; 2] {
        let (pattern, mut texts) =
            (self.named_pattern(&arm.patterns[0], true), [const { String::new() }; 2]);
        // The variables that the source names keep their names.
        let mut vars = arm.vars();
        vars.sort_by_key(|var| var.span().is_none());
        self.binding(&vars, |p| {
            let start = p.out.len();
            p.as_pattern(|p| p.write(&pattern, Level::Binder));
            texts[0] = p.out.split_off(start);
            p.write(&arm.body, Level::Binder);
            texts[1] = p.out.split_off(start);
        });
        texts
    }

    fn call(&mut self, id: GlobalId, args: &[Arg], place: Level) {
        let context = self.context;
        let global = &context[id];
        let explicit: Vec<&Term> = explicit(args).collect();
        let is_plain = !self.implicits || explicit.len() == args.len();
        if is_plain && self.sugar(id, &explicit, place) {
            return;
        }
        if let Some((record, name, rest)) = self.projection(id, args) {
            let field = |p: &mut Self, _| {
                p.write(record, Level::Atom);
                p.text(&format!(".{name}"));
            };
            return self.application(field, &[], rest, place);
        }
        let is_first = *self.globals.entry(global.name.clone()).or_insert(id) == id;
        if let [left, right] = explicit[..]
            && is_plain
            && is_operator(&global.name)
        {
            // Fixities are the parser's, so operators are bracketed, all but a chain of `::`.
            let chains = &*global.name == "::" && right.head_global() == Some(id);
            return self.bracket(place, Level::Operator, |p| {
                p.write(left, Level::Application);
                p.text(&format!(" {} ", global.name));
                p.write(right, if chains { Level::Operator } else { Level::Application });
            });
        }
        let name = prefix_form(&global.name);
        let name = if is_first { name } else { format!("{}.{name}", global.module) };
        if let Some(fields) = context.projections(id)
            && context.constructor(id).is_some()
            && (is_plain
                && !self.in_pattern
                && !fields.is_empty()
                && fields.len() == explicit.len())
        {
            return self.record(&name, fields.iter().copied().zip(explicit).collect(), place);
        }
        self.application(|p, _| p.text(&name), &global.ty.telescope().0, args, place);
    }

    /// If this call is a projection: the record, the field's name, and any further arguments.
    fn projection<'t>(
        &self,
        id: GlobalId,
        args: &'t [Arg],
    ) -> Option<(&'t Term, &'a Name, &'t [Arg])> {
        self.context.projected(id)?;
        let (record, rest) =
            args.get(self.context.function(id)?.params.len() - 1..)?.split_first()?;
        Some((&record.value, &self.context[id].name, rest))
    }

    /// `MkPoint { x = 1, y = 2 }`, or `{ p with x = 1 }` if the other fields are those of `p`.
    fn record(&mut self, constructor: &str, fields: Vec<(GlobalId, &Term)>, place: Level) {
        let source = |&(field, value): &(GlobalId, &Term)| {
            let (record, _, rest) =
                self.projection(value.head_global().filter(|&id| id == field)?, value.spine().1)?;
            match record.kind() {
                TermKind::Var(var) if rest.is_empty() => Some(var.clone()),
                _ => None,
            }
        };
        let original = fields.iter().find_map(source);
        let changed: Vec<_> =
            fields.iter().copied().filter(|field| source(field) != original).collect();
        let (opening, shown, form) = match original.filter(|_| !changed.is_empty()) {
            Some(original) => (format!("{{ {} with ", self.var(&original)), changed, Level::Atom),
            None => (format!("{constructor} {{ "), fields, Level::Application),
        };
        self.bracket(place, form, |p| {
            for (at, (field, value)) in shown.into_iter().enumerate() {
                let before = if at == 0 { &opening } else { ", " };
                p.pieces(&[(&format!("{before}{} = ", p.context[field].name), value)]);
            }
            p.text(" }");
        });
    }

    fn application(
        &mut self,
        head: impl FnOnce(&mut Self, Level),
        params: &[&Binder],
        args: &[Arg],
        place: Level,
    ) {
        let implicits = self.implicits;
        let is_shown = |arg: &Arg| implicits || arg.mode.is_explicit();
        if !args.iter().any(is_shown) {
            return head(self, place);
        }
        self.bracket(place, Level::Application, |p| {
            head(p, Level::Application);
            for (at, arg) in args.iter().enumerate().filter(|(_, arg)| is_shown(arg)) {
                p.text(" ");
                if arg.mode.is_explicit() {
                    p.write(&arg.value, Level::Atom);
                } else {
                    let name = params.get(at).map(|param| format!("{} = ", param.var.name()));
                    p.pieces(&[(&format!("{{{}", name.unwrap_or_default()), &arg.value)]);
                    p.text("}");
                }
            }
        });
    }

    /// Prints a call in the special syntax that it has, if it has any.
    fn sugar(&mut self, id: GlobalId, args: &[&Term], place: Level) -> bool {
        match (self.context.as_known(id), args) {
            (Some(Known::Unit), []) => self.text("()"),
            (Some(Known::Pair), [a, b]) => self.enclosed(a, " & ", b),
            (Some(Known::MkPair), [a, b]) => self.enclosed(a, ", ", b),
            (Some(Known::MkSigma), [a, b]) => self.enclosed(a, " ** ", b),
            (Some(Known::Sigma), [a, family]) => {
                let TermKind::Lam(binder, b) = family.kind() else { return false };
                self.binding(&[&binder.var], |p| {
                    p.pieces(&[("(", &Term::var(&binder.var)), (" : ", a), (" ** ", b)]);
                });
                self.text(")");
            }
            (Some(Known::Equal), [a, b]) => self.bracket(place, Level::Equation, |p| {
                p.write(a, Level::Operator);
                p.text(" = ");
                p.write(b, Level::Operator);
            }),
            (Some(Known::Cons | Known::VCons), [first, rest]) => return self.list(id, first, rest),
            _ => return false,
        }
        true
    }

    fn enclosed(&mut self, left: &Term, between: &str, right: &Term) {
        self.pieces(&[("(", left), (between, right)]);
        self.text(")");
    }

    fn list<'t>(&mut self, cons: GlobalId, first: &'t Term, mut rest: &'t Term) -> bool {
        let mut items = vec![first];
        while rest.head_global() == Some(cons)
            && let [item, tail] = explicit(rest.spine().1).collect::<Vec<_>>()[..]
        {
            items.push(item);
            rest = tail;
        }
        let end = rest.head_global().and_then(|id| self.context.as_known(id));
        let is_whole = matches!(end, Some(Known::Nil | Known::VNil));
        if is_whole {
            for (at, item) in items.into_iter().enumerate() {
                self.pieces(&[(if at == 0 { "[" } else { ", " }, item)]);
            }
            self.text("]");
        }
        is_whole
    }
}

fn explicit(args: &[Arg]) -> impl Iterator<Item = &Term> {
    args.iter().filter(|arg| arg.mode.is_explicit()).map(|arg| &arg.value)
}

fn literal_text(literal: &Literal) -> String {
    match literal {
        Literal::Int(number) => number.to_string(),
        Literal::Float(number) => format!("{:?}", number.get()),
        Literal::Char(character) => format!("{character:?}"),
        Literal::Text(bytes) => {
            let mut text = String::from('"');
            for chunk in bytes.utf8_chunks() {
                let quoted = format!("{:?}", chunk.valid());
                text.push_str(&quoted[1..quoted.len() - 1]);
                text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")));
            }
            text + "\""
        }
    }
}
