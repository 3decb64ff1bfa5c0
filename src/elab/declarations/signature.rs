//! Signatures: binding the names that they leave implicit, and whatever inference leaves open.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::core::{Binder, Name, Plicity, Term, Value, Var, Vars};
use crate::diagnostic::{Diagnostic, Span};
use crate::elab::elaborator::{Elaborator, Local, Purpose, Scope};
use crate::stack::grow;
use crate::syntax::tree::{Expr, ExprKind, Path};

/// The names that the signature in hand has left implicit so far.
#[derive(Default)]
pub struct Implicits {
    vars: FxHashMap<Name, Var>,
    /// Those of them that it has used more than once.
    repeated: FxHashSet<Var>,
    /// Whether a name that no `using` block mentions may become one.
    is_open: bool,
    /// The implicit parameters that the signature writes out, which `using` types may mention.
    written: Scope,
}

impl Implicits {
    pub fn new(is_open: bool) -> Self {
        Implicits { is_open, ..Implicits::default() }
    }

    pub fn repeated(&self) -> impl Iterator<Item = &Var> {
        self.repeated.iter()
    }

    pub fn is_repeated(&self, var: &Var) -> bool {
        self.repeated.contains(var)
    }
}

/// Whether a name that is not in scope becomes an implicit parameter: `n`, `xs`, `G`, `T'`.
pub fn looks_implicit(name: &str) -> bool {
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '\'');
    let is_short = (1..=2).contains(&stem.chars().count()) && stem.chars().all(char::is_alphabetic);
    is_short || name.starts_with(|c: char| c.is_alphabetic() && !c.is_uppercase())
}

/// Where the parameters of a signature stand.
#[derive(Default)]
struct Positions {
    /// How many written parameters must come before a use of each. `None` while it is worked out.
    ranks: FxHashMap<Var, Option<usize>>,
    /// The unwritten ones, each after those that it depends on.
    added: Vec<(usize, Var)>,
}

impl Elaborator<'_> {
    /// The implicit parameter that a name already is, or that a `using` block makes it.
    pub fn known_implicit(&mut self, path: &Path) -> Option<Var> {
        let implicits = self.implicits.as_mut()?;
        if let Some(var) = implicits.vars.get(&path.name) {
            implicits.repeated.insert(var.clone());
            return Some(var.clone());
        }
        let (_, written) = self.block.using.iter().rfind(|(name, _)| name.text == path.name)?;
        let (scope, was_open) =
            (implicits.written.clone(), std::mem::replace(&mut implicits.is_open, true));
        let var = self.add_implicit(path)?;
        let ty = self.assuming(Default::default(), |elab| elab.check_type(&scope, written));
        self.unify(&self.machine.value(&ty), &self.type_of(&var), written.span);
        self.implicits.as_mut()?.is_open = was_open;
        Some(var)
    }

    /// Makes an unknown name an implicit parameter, if it may be one.
    pub fn new_implicit(&mut self, path: &Path) -> Option<Var> {
        let may = self.implicits.as_ref()?.is_open
            && path.qualifier.is_none()
            && looks_implicit(&path.name);
        may.then(|| self.add_implicit(path)).flatten()
    }

    fn add_implicit(&mut self, path: &Path) -> Option<Var> {
        let var = Var::new(path.name.clone(), Some(path.span), false);
        self.implicits.as_mut()?.vars.insert(path.name.clone(), var.clone());
        self.ambient.insert(var.clone());
        self.assuming(Default::default(), |elab| {
            let ty = elab.unknown_type(&Vars::default(), path.span);
            elab.declare(&var, ty);
        });
        Some(var)
    }

    /// A closed type from a signature. `is_open` says whether it may bind names of its own accord.
    pub fn signature(&mut self, ty: &Expr, is_open: bool) -> Term {
        let (params, _, result) = self.telescope(ty, is_open);
        self.finish_tasks();
        self.generalise(params, result, ty.span)
    }

    /// The parameters that a signature is written with, their scope, and its result.
    pub fn telescope(&mut self, mut ty: &Expr, is_open: bool) -> (Vec<Binder>, Scope, Term) {
        self.implicits = Some(Implicits::new(is_open));
        let (mut params, mut scope) = (Vec::new(), self.outer_scope());
        while let ExprKind::Pi { param, result } = &*ty.kind {
            let (binder, inner) = self.parameter(&scope, param);
            self.ambient.insert(binder.var.clone());
            if let Some(implicits) = self.implicits.as_mut().filter(|_| param.implicit) {
                implicits
                    .written
                    .names
                    .insert(binder.var.name().clone(), Local::Host(binder.var.clone()));
            }
            params.push(binder);
            (scope, ty) = (inner, result);
        }
        let result = self.check_type(&scope, ty);
        (params, scope, result)
    }

    /// Closes a type over its implicit names and its unknowns. Each goes as early as it can.
    pub fn generalise(&mut self, params: Vec<Binder>, result: Term, span: Span) -> Term {
        let mut positions = Positions::default();
        positions
            .ranks
            .extend(params.iter().zip(1..).map(|(param, rank)| (param.var.clone(), Some(rank))));
        let captured = self.block.enclosure.iter().flat_map(|enclosure| enclosure.vars());
        positions.ranks.extend(captured.map(|var| (var.clone(), Some(0))));
        let types = params.iter().map(|param| &param.ty).chain([&result]);
        for (position, ty) in types.enumerate() {
            if self.rank(ty, &mut positions).is_none_or(|rank| rank > position) {
                if !self.has_failed {
                    self.report(
                        Diagnostic::error(
                            "the implicit arguments of this type cannot be put in order",
                        )
                        .label(
                            span,
                            "one of them depends on something that is bound after its first use",
                        )
                        .hint("bind them yourself, as in `{n : Nat} -> ...`"),
                    );
                }
                return Term::error();
            }
        }
        let mut all: Vec<(usize, Binder)> = Vec::new();
        for (rank, var) in positions.added {
            self.suspect_implicit(&var, &params);
            all.push((
                rank,
                Binder::new(
                    var.clone(),
                    self.machine.quote(&self.type_of(&var)),
                    Plicity::Implicit,
                ),
            ));
        }
        all.extend(params.into_iter().enumerate());
        all.sort_by_key(|(rank, _)| *rank);
        let ty = Term::pis(all.into_iter().map(|(_, binder)| binder), result);
        self.has_failed |= self.machine.mentions(&ty).has_error;
        self.enclose(self.machine.zonker().term(&ty))
    }

    /// How many written parameters a term depends on. `None` if it depends on itself.
    fn rank(&mut self, term: &Term, positions: &mut Positions) -> Option<usize> {
        for meta in self.machine.mentions(term).unsolved {
            let ty = self.machine.meta_type(meta);
            let name = match &self.origin(meta).purpose {
                Purpose::Argument(name, _) => name.clone(),
                _ => if self.is_set(&ty) { "a" } else { "x" }.into(),
            };
            let var = Var::new(name, None, false);
            self.ambient.insert(var.clone());
            self.declare(&var, ty);
            self.machine.assign(meta, Term::var(&var));
        }
        let mut highest = 0;
        for var in self.machine.mentions(term).vars {
            if !positions.ranks.contains_key(&var) {
                self.ambient.get(&var)?;
                positions.ranks.insert(var.clone(), None);
                let rank = grow(|| self.rank(&self.machine.quote(&self.type_of(&var)), positions))?;
                positions.ranks.insert(var.clone(), Some(rank));
                positions.added.push((rank, var.clone()));
            }
            highest = highest.max(positions.ranks[&var]?);
        }
        Some(highest)
    }

    /// A function type with unknown parameter types, and an unknown result.
    pub fn unknown_function(&mut self, params: &[(Name, Span)], span: Span) -> Term {
        let (mut vars, mut binders) = (Vars::default(), Vec::new());
        for (name, span) in params {
            let var = Var::new(name.clone(), Some(*span), false);
            let ty = self.unknown(&vars, Value::set(), Purpose::Type, *span);
            self.declare(&var, self.machine.value(&ty));
            vars = vars.push(&var);
            binders.push(Binder::new(var, ty, Plicity::Explicit));
        }
        Term::pis(binders.into_iter(), self.unknown(&vars, Value::set(), Purpose::Type, span))
    }
}
