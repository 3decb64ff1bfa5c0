//! The variables that are in scope at some point.

use std::rc::Rc;

use super::Var;

/// A persistent stack of variables, each made later than those under it.
///
/// It is Myers' random-access stack: every unknown can keep its whole scope at no cost, and a
/// search takes logarithmic time.
#[derive(Clone, Default)]
pub struct Vars(Option<Rc<Link>>);

struct Link {
    var: Var,
    len: usize,
    rest: Vars,
    skip: Vars,
}

impl Vars {
    pub fn push(&self, var: &Var) -> Vars {
        let skip = match &self.0 {
            Some(top) => match &top.skip.0 {
                Some(far) if top.len - far.len == far.len - far.skip.len() => far.skip.clone(),
                _ => self.clone(),
            },
            None => Vars::default(),
        };
        Vars(Some(Rc::new(Link {
            var: var.clone(),
            len: self.len() + 1,
            rest: self.clone(),
            skip,
        })))
    }

    pub fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |link| link.len)
    }

    /// The latest variable, and the others.
    pub fn split(&self) -> Option<(&Var, &Vars)> {
        self.0.as_ref().map(|link| (&link.var, &link.rest))
    }

    /// The variables, latest first.
    pub fn iter(&self) -> impl Iterator<Item = &Var> {
        std::iter::successors(self.split(), |(_, rest)| rest.split()).map(|(var, _)| var)
    }

    /// The variables that are no later than a serial number.
    pub fn up_to(&self, serial: u64) -> &Vars {
        let is_later = |vars: &Vars| vars.split().is_some_and(|(var, _)| var.serial() > serial);
        let mut vars = self;
        while let Some(link) = vars.0.as_ref().filter(|_| is_later(vars)) {
            vars = if is_later(&link.skip) { &link.skip } else { &link.rest };
        }
        vars
    }

    pub fn contains(&self, var: &Var) -> bool {
        self.up_to(var.serial()).split().is_some_and(|(found, _)| found == var)
    }

    /// Whether this stack was built on top of the other.
    pub fn extends(&self, other: &Vars) -> bool {
        other.0.as_ref().is_none_or(|top| {
            self.up_to(top.var.serial()).0.as_ref().is_some_and(|link| Rc::ptr_eq(link, top))
        })
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.skip.0 = None;
        let mut rest = self.rest.0.take();
        while let Some(mut link) = rest.and_then(Rc::into_inner) {
            rest = link.rest.0.take();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_exactly_the_variables_that_were_pushed() {
        let all: Vec<Var> = (0..300).map(|_| Var::named("x")).collect();
        let mut stacks = vec![Vars::default()];
        for var in all.iter().step_by(2) {
            stacks.push(stacks[stacks.len() - 1].push(var));
        }
        for (height, stack) in stacks.iter().enumerate() {
            for (at, var) in all.iter().enumerate() {
                assert_eq!(stack.contains(var), at % 2 == 0 && at / 2 < height);
            }
            assert_eq!(stack.extends(&stacks[70]), height >= 70);
        }
    }
}
