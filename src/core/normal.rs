//! Reading values back for people: in full for `eval`, and briefly for messages.

use std::convert::Infallible;

use super::{
    Arg, GlobalId, GlobalKind, Head, Known, Machine, Reader, Term, TermKind, Tree, Unfolding,
    Value, ValueKind, Visibility,
};

/// The most nodes of a term that a message shows.
const MESSAGE_NODES: usize = 150;

/// By how many nodes a term may grow when it is computed for a message.
const MESSAGE_GROWTH: usize = 24;

/// The steps spent on simplifying one node for a message.
const MESSAGE_STEPS: u64 = 20_000;

impl Machine<'_> {
    /// The normal form. Implicit arguments are left out, as errors, unless they are asked for.
    pub fn normalise(&self, value: &Value, implicits: bool) -> Term {
        let value = self.whnf(value);
        let Ok(term) = Normal { machine: self, implicits }.read(&value);
        term
    }

    /// A short form, with what computes computed and with synonyms as they were written. What is
    /// left out becomes an error.
    pub fn summarise(&self, value: &Value, implicits: bool) -> Term {
        let read = |reduces| {
            let mut reader = Summary { machine: self, implicits, reduces, nodes: MESSAGE_NODES };
            let term = self.within(MESSAGE_STEPS, || reader.read(value));
            (term.map_or_else(Term::error, |Ok(term)| term), MESSAGE_NODES - reader.nodes)
        };
        let ((reduced, size), (folded, written)) = (read(true), read(false));
        if size <= written + MESSAGE_GROWTH { reduced } else { folded }
    }

    fn is_hidden(&self, id: GlobalId) -> bool {
        let global = &self.context[id];
        global.visibility == Visibility::Private
            && self.reader.as_ref().is_some_and(|reader| *reader != global.module)
    }

    /// A closed `Nat` or `Fin` as a number.
    fn read_number(&self, value: &Value) -> Option<Term> {
        let (id, _) = value.as_global()?;
        let kind = match self.context.as_known(id)? {
            Known::Zero | Known::Succ => TermKind::Nat(self.numeral(value).ok()?),
            Known::FinZero | Known::FinSucc => {
                TermKind::Fin(self.numeral(value).ok()?, Term::error())
            }
            _ => return None,
        };
        self.view(value).map(|_| Term::new(kind))
    }
}

struct Normal<'a, 'c> {
    machine: &'a Machine<'c>,
    implicits: bool,
}

impl Reader for Normal<'_, '_> {
    type Failure = Infallible;

    fn read(&mut self, value: &Value) -> Result<Term, Infallible> {
        let machine = self.machine;
        let folded = machine.resolve(value);
        if let Some((id, args)) = folded.as_global()
            && let Some(function) = machine.context.function(id)
            && function.is_self_referential()
            && args.len() <= function.params.len()
        {
            return machine.read_node(&folded, self);
        }
        let value = machine.whnf(&folded);
        if let Some(number) = machine.read_number(&value) {
            return Ok(number);
        }
        // The successors of an open number are read in one go, so that each is counted once.
        let succ = machine.context.known(Known::Succ);
        let (mut base, mut count) = (value, 0);
        while let Some((_, [arg])) = base.as_global().filter(|(id, _)| Some(*id) == succ) {
            (base, count) = (machine.whnf(&arg.value), count + 1);
            if !machine.spend(1) {
                return Ok(Term::error());
            }
        }
        let successors = succ.into_iter().flat_map(|succ| std::iter::repeat_n(succ, count));
        let base = machine.read_node(&base, self)?;
        Ok(successors.fold(base, |n, succ| Term::global(succ).apply(vec![Arg::explicit(n)], None)))
    }

    fn read_argument(&mut self, arg: &Arg<Value>) -> Result<Term, Infallible> {
        if !arg.mode.is_explicit() && !self.implicits {
            Ok(Term::error())
        } else if arg.mode.is_lazy {
            self.read_arm(&arg.value)
        } else {
            self.read(&arg.value)
        }
    }

    /// What may never be needed must not keep the rest from being shown.
    fn read_arm(&mut self, body: &Value) -> Result<Term, Infallible> {
        let machine = self.machine;
        if machine.unfolding.get() != Unfolding::All {
            return self.read(body);
        }
        machine.unfolding.set(Unfolding::Cautious);
        let term = self.read(body);
        machine.unfolding.set(Unfolding::All);
        machine.new_epoch();
        term
    }
}

struct Summary<'a, 'c> {
    machine: &'a Machine<'c>,
    implicits: bool,
    reduces: bool,
    nodes: usize,
}

impl Summary<'_, '_> {
    /// Whether a value is better shown as it was written.
    fn is_named(&self, value: &Value) -> bool {
        match value.kind() {
            ValueKind::App(Head::Global(id), _) => match &self.machine.context[*id].kind {
                GlobalKind::Function(function) => {
                    matches!(*function.cases.tree, Tree::Leaf { .. })
                        && matches!(function.result.kind(), TermKind::Set)
                }
                _ => false,
            },
            _ => false,
        }
    }
}

impl Reader for Summary<'_, '_> {
    type Failure = Infallible;

    fn read(&mut self, value: &Value) -> Result<Term, Infallible> {
        let machine = self.machine;
        let Some(left) = self.nodes.checked_sub(1) else { return Ok(Term::error()) };
        self.nodes = left;
        let mut value = machine.resolve(value);
        if self.reduces && !self.is_named(&value) {
            let reduced = machine.within(MESSAGE_STEPS, || machine.whnf(&value));
            let is_clearer = |reduced: &Value| match reduced.kind() {
                ValueKind::App(Head::Var(var), _) => {
                    !var.is_anonymous() || value.as_var().is_some()
                }
                ValueKind::App(Head::Match(..), _) | ValueKind::Lam(_) => {
                    value.as_global().is_none()
                }
                ValueKind::App(Head::Global(id), _) => !machine.is_hidden(*id),
                _ => true,
            };
            value = reduced.filter(is_clearer).unwrap_or(value);
        }
        let number = machine.within(MESSAGE_STEPS, || machine.read_number(&value)).flatten();
        number.map_or_else(|| machine.read_node(&value, self), Ok)
    }

    fn read_argument(&mut self, arg: &Arg<Value>) -> Result<Term, Infallible> {
        if arg.mode.is_explicit() || self.implicits {
            self.read(&arg.value)
        } else {
            Ok(Term::error())
        }
    }
}
