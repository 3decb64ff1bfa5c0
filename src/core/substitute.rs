//! Reading a value back with other values in place of some variables.

use std::convert::Infallible;

use super::{Head, Machine, Reader, Term, Value, ValueKind, Var};

type Replace<'f> = &'f dyn Fn(&Var) -> Option<Value>;

impl Machine<'_> {
    /// The term for a value, with solved unknowns and the chosen variables replaced. The variables
    /// in a replacement are replaced in turn.
    pub fn substitute(&self, value: &Value, replace: Replace) -> Term {
        let Ok(term) = Substitution { machine: self, replace }.read(value);
        term
    }
}

struct Substitution<'a, 'c> {
    machine: &'a Machine<'c>,
    replace: Replace<'a>,
}

impl Reader for Substitution<'_, '_> {
    type Failure = Infallible;

    fn read(&mut self, value: &Value) -> Result<Term, Infallible> {
        let machine = self.machine;
        let value = machine.resolve(value);
        if let ValueKind::App(Head::Var(var), args) = value.kind()
            && let Some(replacement) = (self.replace)(var)
        {
            let term = machine.descend(|| self.read(&machine.apply(&replacement, args)));
            return term.unwrap_or_else(|| Ok(Term::error()));
        }
        machine.read_node(&value, self)
    }
}
