//! Warnings about a name that has become an implicit argument, though it was hardly meant as one.

use crate::core::{Binder, Known, Name, Value, Var};
use crate::diagnostic::Diagnostic;
use crate::elab::elaborator::Elaborator;
use crate::elab::names::habit;

/// Whether a name could be a slip for another: `Tb` for `TB`, or `TyInr` for `TyInt`.
fn is_slip(name: &str, meant: &str) -> bool {
    let stem = |name: &str| {
        name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '\'').to_lowercase()
    };
    let first = |name: &str| name.chars().next().map(|letter| letter.to_ascii_lowercase());
    let length = name.chars().count();
    if name == meant || first(name) != first(meant) || length.abs_diff(meant.chars().count()) > 1 {
        return false;
    }
    // Variables such as `ts` and `T1` are near to a great many names.
    let is_distinctive =
        length > 2 || name.chars().all(char::is_alphabetic) && name.starts_with(char::is_uppercase);
    match stem(name) == stem(meant) {
        true => name.to_lowercase() == meant.to_lowercase(),
        false => {
            is_distinctive && strsim::osa_distance(&name.to_lowercase(), &meant.to_lowercase()) == 1
        }
    }
}

impl Elaborator<'_> {
    /// Warns if an implicit argument that a signature has bound of its own accord looks like a
    /// mistake. `written` are the signature's other parameters.
    pub fn suspect_implicit(&mut self, var: &Var, written: &[Binder]) {
        let (Some(span), Some(implicits)) = (var.span(), &self.implicits) else { return };
        let (name, ty) = (var.name(), self.machine.whnf(&self.type_of(var)));
        if self.block.using.iter().any(|(declared, _)| declared.text == *name) {
            return;
        }
        let warning = Diagnostic::warning(format!("`{name}` is an implicit argument here"));
        let warning = match (habit(name), self.known_family(&ty), self.names.upcoming(name, span)) {
            (Some(ours @ "O"), Some(Known::Nat), _) | (Some(ours @ "fO"), Some(Known::Fin), _) => {
                warning
                    .label(span, "this stands for any number")
                    .hint(format!("in Residua zero is `{ours}`"))
            }
            (.., Some(later)) if later.is_data && name.starts_with(char::is_uppercase) => warning
                .label(span, "this stands for anything")
                .label(later.span, "this one is declared further down")
                .hint("a name is declared before it is used"),
            _ if implicits.is_repeated(var) || name.chars().count() < 2 => return,
            _ => {
                let locals = implicits.repeated().chain(written.iter().map(|param| &param.var));
                let locals =
                    locals.map(|other| (other.name(), Some(other))).filter(|_| name.len() > 2);
                let globals = self.names.visible(None).map(|other| (other, None));
                let near = locals.chain(globals).filter(|(other, _)| is_slip(name, other));
                let fitting = near.filter(|(other, local)| self.has_like_type(other, *local, &ty));
                let Some(meant) = fitting
                    .map(|(other, _)| other)
                    .min_by_key(|other| (!other.eq_ignore_ascii_case(name), *other))
                else {
                    return;
                };
                warning
                    .label(
                        span,
                        format!("it is used only here, and stands for any `{}`", self.brief(&ty)),
                    )
                    .hint(format!("did you mean `{meant}`? If not, choose a name less like it"))
            }
        };
        self.report(warning);
    }

    /// Whether a variable, or else the global of some name, could stand where `ty` is wanted.
    fn has_like_type(&self, name: &Name, local: Option<&Var>, ty: &Value) -> bool {
        let machine = &self.machine;
        let global = || Some(machine.type_of(self.names.find(None, name).ok()?.global()?));
        let Some(mut other) = local.map(|var| self.type_of(var)).or_else(global) else {
            return false;
        };
        while let Some(pi) = machine.whnf(&other).as_pi().filter(|pi| !pi.binder.is_explicit()) {
            other = machine.instantiate(pi, Value::var(&pi.binder.var.fresh()));
        }
        let other = machine.whnf(&other);
        match (ty.as_global(), other.as_global()) {
            (Some((wanted, _)), Some((family, _))) => wanted == family,
            _ => self.is_set(ty) && self.is_set(&other),
        }
    }
}
