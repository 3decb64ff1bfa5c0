//! Reading values back as terms, and replacing solved unknowns in terms.

use std::convert::Infallible;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{
    Arg, Arm, Binder, Cases, Closure, Env, Head, Machine, Match, MetaId, Pattern, Term, TermKind,
    Value, ValueKind, Var,
};
use crate::stack::grow;

/// What reading a node costs besides its one step. The result is kept, so it is dear in memory.
const READING_STEPS: u64 = 9;

/// A way to read values back. [`Machine::read_node`] does one layer, and calls this for the rest.
pub trait Reader {
    type Failure;

    fn read(&mut self, value: &Value) -> Result<Term, Self::Failure>;

    /// A new variable for a binder that is being passed.
    fn bind(&mut self, var: &Var) -> Var {
        var.fresh()
    }

    fn read_argument(&mut self, arg: &Arg<Value>) -> Result<Term, Self::Failure> {
        self.read(&arg.value)
    }

    fn read_arm(&mut self, body: &Value) -> Result<Term, Self::Failure> {
        self.read(body)
    }
}

/// The large terms that a reader has made, so that a value that is shared gives a term that is.
#[derive(Default)]
pub struct Sharing(FxHashMap<usize, (Value, Term)>);

impl Sharing {
    pub fn get(&self, value: &Value) -> Option<Term> {
        self.0.get(&value.address()).map(|(_, term)| term.clone())
    }

    pub fn keep(&mut self, value: &Value, term: Term) -> Term {
        if term.is_large() {
            self.0.insert(value.address(), (value.clone(), term.clone()));
        }
        term
    }
}

/// Unfolds nothing, not even solved unknowns.
struct Folded<'a, 'c>(&'a Machine<'c>, Sharing);

impl Reader for Folded<'_, '_> {
    type Failure = Infallible;

    fn read(&mut self, value: &Value) -> Result<Term, Infallible> {
        let (machine, value) = (self.0, self.0.force(value));
        if let Some(term) = self.1.get(&value) {
            return Ok(term);
        }
        machine.read_node(&value, self).map(|term| self.1.keep(&value, term))
    }
}

impl<'c> Machine<'c> {
    /// The term for a value, as folded as the value is.
    pub fn quote(&self, value: &Value) -> Term {
        let Ok(term) = Folded(self, Sharing::default()).read(value);
        term
    }

    pub fn read_node<R: Reader>(&self, value: &Value, reader: &mut R) -> Result<Term, R::Failure> {
        self.spend(READING_STEPS);
        let read = || {
            Ok(Term::new(match value.kind() {
                ValueKind::Thunk => return reader.read(&self.force(value)),
                ValueKind::Set => TermKind::Set,
                ValueKind::Pi(closure) => {
                    let (binder, body) = self.read_closure(closure, reader)?;
                    TermKind::Pi(binder, body)
                }
                ValueKind::Lam(closure) => {
                    let (binder, body) = self.read_closure(closure, reader)?;
                    TermKind::Lam(binder, body)
                }
                ValueKind::Literal(literal) => TermKind::Literal(literal.clone()),
                ValueKind::Nat(number) => TermKind::Nat(*number),
                ValueKind::Fin(number, bound) => TermKind::Fin(*number, reader.read(bound)?),
                ValueKind::App(head, args) => {
                    let head = self.read_head(head, reader)?;
                    return self.read_arguments(head, args, reader);
                }
                ValueKind::Error => TermKind::Error,
            }))
        };
        self.descend(read).unwrap_or_else(|| Ok(Term::error()))
    }

    pub fn read_arguments<R: Reader>(
        &self,
        head: Term,
        args: &[Arg<Value>],
        reader: &mut R,
    ) -> Result<Term, R::Failure> {
        let args = args.iter().map(|arg| Ok(arg.with(reader.read_argument(arg)?)));
        Ok(head.apply(args.collect::<Result<_, _>>()?, None))
    }

    fn read_closure<R: Reader>(
        &self,
        closure: &Closure,
        reader: &mut R,
    ) -> Result<(Binder, Term), R::Failure> {
        let ty = reader.read(&closure.domain)?;
        let var = reader.bind(&closure.binder.var);
        let body = reader.read(&self.instantiate(closure, Value::var(&var)))?;
        Ok((Binder { var, ty, ..closure.binder }, body))
    }

    fn read_head<R: Reader>(&self, head: &Head, reader: &mut R) -> Result<Term, R::Failure> {
        Ok(Term::new(match head {
            Head::Var(var) => TermKind::Var(var.clone()),
            Head::Global(id) => TermKind::Global(*id),
            Head::Hole(name, span) => TermKind::Hole(name.clone(), *span),
            Head::Meta(meta, env) => {
                let bindings = self.bindings(*meta, env).into_iter();
                let bindings = bindings.map(|(var, value)| Ok((var.clone(), reader.read(value)?)));
                TermKind::Meta(*meta, bindings.collect::<Result<_, _>>()?)
            }
            Head::Match(node, env, scrutinee) => {
                let scrutinee = reader.read(scrutinee)?;
                let mut annotation = |ty| reader.read_argument(&Arg::implicit(self.delay(env, ty)));
                let (scrutinee_ty, ty) = (annotation(&node.scrutinee_ty)?, annotation(&node.ty)?);
                let arms = node.cases.arms.iter().map(|arm| {
                    let mut env = env.clone();
                    let patterns = rebind(&arm.patterns, &mut env, reader);
                    let body = reader.read_arm(&self.delay(&env, &arm.body))?;
                    Ok(Arm { patterns, body, span: arm.span })
                });
                let cases =
                    Cases { tree: node.cases.tree.clone(), arms: arms.collect::<Result<_, _>>()? };
                TermKind::Match(Rc::new(Match {
                    scrutinee,
                    scrutinee_ty,
                    ty,
                    cases,
                    span: node.span,
                }))
            }
        }))
    }

    pub fn zonker(&self) -> Zonker<'_, 'c> {
        let (solutions, large, sharing) = Default::default();
        Zonker { machine: self, solutions, large, sharing, is_whole: true }
    }
}

fn rebind(patterns: &[Pattern], env: &mut Env, reader: &mut impl Reader) -> Vec<Pattern> {
    let rebind_one = |pattern: &Pattern| {
        let var = reader.bind(&pattern.var);
        *env = env.bind(&pattern.var, Value::var(&var));
        Pattern { var, test: pattern.test.clone(), fields: rebind(&pattern.fields, env, reader) }
    };
    grow(|| patterns.iter().map(rebind_one).collect())
}

/// Replaces unknowns by their solutions, each of which is built once and shared. One that has no
/// solution becomes an error.
pub struct Zonker<'a, 'c> {
    machine: &'a Machine<'c>,
    solutions: FxHashMap<MetaId, Term>,
    /// What has become of each large shared term, by its address.
    large: FxHashMap<usize, (Term, Term)>,
    sharing: Sharing,
    /// Whether all that it has made so far is free of errors.
    pub is_whole: bool,
}

impl Zonker<'_, '_> {
    pub fn term(&mut self, term: &Term) -> Term {
        if !term.has_gaps() {
            return term.clone();
        }
        if !(term.is_large() && term.is_shared()) {
            return self.unshared(term);
        }
        if let Some((_, known)) = self.large.get(&term.address()) {
            return known.clone();
        }
        let result = self.unshared(term);
        self.large.insert(term.address(), (term.clone(), result.clone()));
        result
    }

    fn unshared(&mut self, term: &Term) -> Term {
        grow(|| {
            Term::new(match term.kind() {
                TermKind::Pi(binder, body) => TermKind::Pi(self.binder(binder), self.term(body)),
                TermKind::Lam(binder, body) => TermKind::Lam(self.binder(binder), self.term(body)),
                TermKind::App(head, args, span) => {
                    let args = args.iter().map(|arg| arg.with(self.term(&arg.value))).collect();
                    return self.term(head).apply(args, *span);
                }
                TermKind::Let(binder, value, body) => {
                    TermKind::Let(self.binder(binder), self.term(value), self.term(body))
                }
                TermKind::Match(node) => TermKind::Match(Rc::new(Match {
                    scrutinee: self.term(&node.scrutinee),
                    scrutinee_ty: self.term(&node.scrutinee_ty),
                    ty: self.term(&node.ty),
                    cases: self.cases(&node.cases),
                    span: node.span,
                })),
                TermKind::Fin(number, bound) => TermKind::Fin(*number, self.term(bound)),
                TermKind::Meta(meta, bindings) if bindings.is_empty() => {
                    return self.solution(*meta);
                }
                TermKind::Meta(..) => {
                    let Ok(term) = self.read(&self.machine.value(term));
                    return term;
                }
                TermKind::Error => return self.gap(),
                _ => return term.clone(),
            })
        })
    }

    pub fn binder(&mut self, binder: &Binder) -> Binder {
        Binder { var: binder.var.clone(), ty: self.term(&binder.ty), ..*binder }
    }

    pub fn cases(&mut self, cases: &Cases) -> Cases {
        let arm = |arm: &Arm| Arm { body: self.term(&arm.body), ..arm.clone() };
        Cases { tree: cases.tree.clone(), arms: cases.arms.iter().map(arm).collect() }
    }

    fn gap(&mut self) -> Term {
        self.is_whole = false;
        Term::error()
    }

    fn solution(&mut self, meta: MetaId) -> Term {
        if let Some(known) = self.solutions.get(&meta) {
            return known.clone();
        }
        let term = match self.machine.solution_term(meta) {
            Some(solution) => self.term(&solution),
            None => self.gap(),
        };
        self.solutions.insert(meta, term.clone());
        term
    }
}

impl Reader for Zonker<'_, '_> {
    type Failure = Infallible;

    fn read(&mut self, value: &Value) -> Result<Term, Infallible> {
        let machine = self.machine;
        let value = machine.force(value);
        if let Some(term) = self.sharing.get(&value) {
            return Ok(term);
        }
        let term = match value.kind() {
            ValueKind::App(Head::Meta(meta, env), args) if env.is_empty() && args.is_empty() => {
                Ok(self.solution(*meta))
            }
            ValueKind::App(Head::Meta(..), _) => {
                let solved = machine.unfold_meta(&value);
                let term = solved.and_then(|value| machine.descend(|| self.read(&value)));
                term.unwrap_or_else(|| Ok(self.gap()))
            }
            ValueKind::Error => Ok(self.gap()),
            _ => machine.read_node(&value, self),
        };
        term.map(|term| self.sharing.keep(&value, term))
    }
}
